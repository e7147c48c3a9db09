"""Weigh the counts of layers, by reversible jumps within parallel tempering.

No mixture of Gaussians fits such a posterior, since a spare layer may lie anywhere. So Markov
chains start from the peaks, those of each replicate from those of one search that succeeded.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle, islice
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxgeo.compute.fusion import stored
from jaxgeo.compute.resident import fetch, program
from jaxgeo.sampling import space
from jaxgeo.sampling.diagnostics import StandardErrors, chain_errors, not_weighed
from jaxgeo.sampling.jumps.darting import Board, board_of, darted
from jaxgeo.sampling.jumps.slots import (
    Models,
    Slots,
    canonical,
    free_of,
    in_cube,
    models_of,
    proposed,
)
from jaxgeo.sampling.particles.noise import Noise, noise, seed_from
from jaxgeo.sampling.peaks.optimiser import Peaks
from jaxgeo.sampling.peaks.search import Search, merged, successful
from jaxgeo.sampling.run import DRAWS, GROWTH, REPLICATES, Run
from jaxgeo.sampling.target import Marginal, quantiles
from jaxgeo.sampling.weights import resample

_TEMPERATURES = 4
_SPACING = 1.5  # in ln beta, times √size, at which about half of the exchanges are accepted
_STEPS = 6  # between exchanges, of which the last is a dart
_EXCHANGES, _THINNING = 64, 8  # in a round, and between the states that are kept
_MOST_ROUNDS = 100
_STRIDES = 256  # for each count
_OFFERED = 32  # points, among which a chain's start is chosen
_CANDIDATES = 6  # among which a stride's second model is the nearest to its first


class Chains(NamedTuple):
    """At the posterior's temperature, with each replicate's side by side."""

    u: Float[np.ndarray, "chain draw parameter"]
    log_likelihoods: Float[np.ndarray, "chain draw"]
    betas: Float[np.ndarray, " temperature"]
    errors: StandardErrors
    fault: str | None
    spent: float  # the share of the most rounds

    def error_of(self, count: int) -> float:
        """The standard error of a count's probability, which mixes more slowly than the profile."""
        return self.errors.masses.get(_name_of(count), 0.0)


class State(NamedTuple):
    """The chains of every temperature, the coldest first. They move in the unit cube."""

    models: Models
    log_likelihoods: Float[Any, " row"]


def run_chains(run: Run, slots: Slots, searches: Sequence[Search]) -> Iterator[Chains]:
    """The chains once they meet the rule, then each time that they have grown, and at their end.

    The first third of all that was run is the burn-in.
    """
    count = max(run.particles // (16 * REPLICATES), 4)
    betas = np.exp(-_SPACING / np.sqrt(run.size) * np.arange(_TEMPERATURES))
    best = islice(cycle(successful(searches) or [max(searches, key=_best_mass)]), REPLICATES)
    starts = [peaks.taken(resample(run.random, peaks.log_masses, count)) for peaks, _ in best]
    peaks, chains = Peaks(*map(np.concatenate, zip(*starts, strict=True))), count * REPLICATES
    u = np.vstack([_spread(run, slots, peaks, beta) for beta in betas])
    models = models_of(slots, space.to_shares(u), slots.count_of(u))
    now = State(models, fetch(run.queued(u, np.ones(len(u), bool))))
    recent, kept, most = [now], list[tuple[np.ndarray, np.ndarray]](), run.scaled(_MOST_ROUNDS, 4)
    board, least = board_of(slots, merged(searches)), float(run.scaled(DRAWS))
    for n in range(1, most + 1):
        strides, recent = jnp.asarray(_strides(run, slots, recent)), []
        for exchange in range(_EXCHANGES):
            now = stepped(
                run, slots, now, np.repeat(betas, chains), [strides] * (_STEPS - 1) + [board]
            )
            dice = run.random.random((_TEMPERATURES - 1, chains))
            now = program(_exchanged)(now, betas, dice, np.array(exchange % 2))
            recent += [now] * ((exchange + 1) % _THINNING == 0)
        recent = fetch(recent)
        kept += [
            (space.from_shares(in_cube(slots, models)[:chains]), values[:chains])
            for models, values in recent
        ]
        u, values = (np.stack(a, 1) for a in zip(*kept[len(kept) // 3 :], strict=True))
        run.progress("Sampling the layers", 1 - 0.9**n)
        if n == most or (n > 2 and values.size >= least):
            fault = not_weighed(errors := _errors(run, slots, u, values))
            if n == most or not fault:
                yield Chains(u, values, betas, errors, fault, n / most)
                least = GROWTH * values.size


def _best_mass(search: Search) -> float:
    return float(search.peaks.log_masses[0])


def _spread(run: Run, slots: Slots, peaks: Peaks, beta: float) -> np.ndarray:
    """A point about each peak, chosen by weight among some draws from Laplace's Gaussian.

    Strides are differences between chains, so chains that began at the peaks would be slow to part.
    """
    free = free_of(slots, peaks.u)
    normal = free * run.random.standard_normal((_OFFERED, *free.shape))
    precisions = beta * peaks.precisions + (1 - beta) * np.eye(run.size)
    roots = np.linalg.cholesky(np.linalg.inv(precisions) * (1 + 1e-12 * np.eye(run.size)))
    u = peaks.u + free * np.einsum("cij,ocj->oci", roots, normal)
    u = canonical(slots, u.reshape(-1, run.size)).reshape(u.shape)
    values = run.log_likelihoods(u.reshape(-1, run.size)).reshape(_OFFERED, -1)
    log_weights = beta * values + space.log_prior(u) - space.log_prior(normal)
    chosen = (log_weights + run.random.gumbel(size=values.shape)).argmax(0)
    return u[chosen, np.arange(len(free))]


def _name_of(count: int) -> str:
    return f"{count} layers"


def _errors(run: Run, slots: Slots, u: np.ndarray, values: np.ndarray) -> StandardErrors:
    kept = np.s_[:, :: -(-u.shape[1] // _EXCHANGES)]  # more would add time, and little else
    flat = u[kept].reshape(-1, run.size)
    features, counts = run.target.features(space.parameters(run.target, flat)), slots.count_of(flat)
    events = {_name_of(n): counts == n for n in np.unique(counts)}
    return chain_errors(len(u), features | {"ln L": values[kept].ravel()}, events)


def stepped(run: Run, slots: Slots, now: State, betas: Any, moves: Sequence[Any]) -> State:
    """A Metropolis–Hastings step for each table of strides, and a dart for each board."""
    seed, priors = seed_from(run.random), tuple(run.target.priors)
    for step, move in enumerate(moves):
        random = noise(seed, step, (len(betas), len(slots.indices)))
        new, xs, log_hastings, possible = program(_proposed, slots=slots, priors=priors)(
            now.models, move, random
        )
        new = State(new, run.queued_at(xs, possible))
        now = program(_accepted)(now, new, betas, log_hastings, random.dice)
    return now


def _proposed(
    now: Models, move: Any, random: Noise, slots: Slots, priors: tuple[Marginal, ...]
) -> tuple[Models, Array, Array, Array]:
    if isinstance(move, Board):
        new, log_hastings, possible = darted(slots, now, move, random.dice)
    else:
        stride = move[now.count, (random.dice[4] * _STRIDES).astype(int)].T
        dice = jnp.vstack([random.dice, random.uniform.T])
        new, log_hastings, possible = proposed(slots, now, stride, dice, random.normal.T)
    new = stored(lambda models: models)(new)
    return new, quantiles(priors, in_cube(slots, new).clip(0, 1)), log_hastings, possible


def _accepted(now: State, new: State, betas: Array, log_hastings: Array, dice: Array) -> State:
    gain = betas * (new.log_likelihoods - now.log_likelihoods) + log_hastings
    taken = (jnp.log(dice[-1]) < gain) & (new.log_likelihoods > space.IMPOSSIBLE)
    return jax.tree.map(partial(jnp.where, taken), new, now)


def _exchanged(now: State, betas: Array, dice: Array, parity: Array) -> State:
    """Even and odd neighbours take turns (Syed, Bouchard-Côté, Deligiannidis and Doucet 2022)."""
    values = now.log_likelihoods.reshape(len(betas), -1)
    agreed = jnp.log(dice) < -jnp.diff(betas)[:, None] * jnp.diff(values, axis=0)
    agreed &= np.arange(len(dice))[:, None] % 2 == parity
    shifts = jnp.pad(agreed, ((0, 1), (0, 0))).astype(int) - jnp.pad(agreed, ((1, 0), (0, 0)))
    rows = np.arange(shifts.size) + values.shape[1] * shifts.ravel()
    return jax.tree.map(lambda a: a[..., rows], now)


def _strides(
    run: Run, slots: Slots, states: list[State]
) -> Float[np.ndarray, "count stride entry"]:
    """Differences between models of one count whose layers end near the same places."""
    models = jax.tree.map(lambda *each: np.concatenate(each, -1), *(s.models for s in states))
    used = np.arange(slots.most)[:, None] < models.count
    points = np.vstack([*(models.layers * used), models.others]).T
    strides = 0.01 * run.random.standard_normal((slots.most + 1, _STRIDES, points.shape[1]))
    for count in np.unique(models.count):
        if len(own := np.unique(points[models.count == count], axis=0)) > 4 * _CANDIDATES:
            first = own[run.random.integers(len(own), size=_STRIDES), None]
            differences = own[run.random.integers(len(own), size=(_STRIDES, _CANDIDATES))] - first
            distances = np.abs(differences[..., :count]).sum(2)
            nearest = np.where(differences.any(2), distances, np.inf).argmin(1)
            strides[count] = differences[np.arange(_STRIDES), nearest]
    return strides
