"""Weigh the counts of layers, by reversible jumps within parallel tempering.

No mixture of Gaussians fits such a posterior, since a spare layer may lie anywhere. So Markov
chains start from the peaks, those of each replicate from those of one search that succeeded.
"""

from collections.abc import Sequence
from itertools import cycle, islice
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxgeo.compute.resident import fetch, program
from jaxgeo.sampling import space
from jaxgeo.sampling.diagnostics import StandardErrors, chain_errors, not_weighed
from jaxgeo.sampling.jumps.darting import darting
from jaxgeo.sampling.jumps.slots import Models, Slots, in_cube, models_of, proposed
from jaxgeo.sampling.particles.moves import Kernel, Move, Particles, Proposed, particles_at
from jaxgeo.sampling.particles.noise import Noise
from jaxgeo.sampling.peaks.search import Search, distinct, successful
from jaxgeo.sampling.run import REPLICATES, Run
from jaxgeo.sampling.weights import resample

_TEMPERATURES = 4
_SPACING = 1.5  # in ln beta, times √size, at which about half of the exchanges are accepted
_STEPS = 6  # between exchanges, of which the last is a dart
_EXCHANGES, _THINNING = 64, 8  # in a round, and between the states that are kept
_MOST_ROUNDS = 100
_STRIDES = 256  # for each count
_CANDIDATES = 6  # among which a stride's second model is the nearest to its first


class Chains(NamedTuple):
    """At the posterior's temperature, with each replicate's side by side."""

    u: Float[np.ndarray, "chain draw parameter"]
    log_likelihoods: Float[np.ndarray, "chain draw"]
    betas: Float[np.ndarray, " temperature"]
    errors: StandardErrors
    fault: str | None


def run_chains(run: Run, slots: Slots, searches: Sequence[Search]) -> Chains:
    """Rounds until the rule is met. The first third of all that was run is the burn-in."""
    count = max(run.particles // (4 * _TEMPERATURES * REPLICATES), 4)
    betas = np.exp(-_SPACING / np.sqrt(run.size) * np.arange(_TEMPERATURES))
    best = islice(cycle(successful(searches) or [max(searches, key=_best_mass)]), REPLICATES)
    starts = [peaks.u[resample(run.random, peaks.log_masses, count)] for peaks, _ in best]
    now = fetch(particles_at(run, np.tile(np.vstack(starts), (_TEMPERATURES, 1)), None))
    chains, each = count * REPLICATES, np.repeat(betas, count * REPLICATES)
    recent, kept, most = [now], list[Particles](), run.scaled(_MOST_ROUNDS, 4)
    dart = darting(slots, distinct([each.peaks for each in searches]))
    for n in range(1, most + 1):
        jump = _jumping(slots, _strides(run, slots, recent))
        kernel, recent = Kernel(run, [jump] * (_STEPS - 1) + [dart]), []
        for exchange in range(_EXCHANGES):
            dice = run.random.random((_TEMPERATURES - 1, chains))
            now = program(_exchanged)(
                kernel.step(now, each, _STEPS), betas, dice, np.array(exchange % 2)
            )
            recent += [now] * ((exchange + 1) % _THINNING == 0)
        recent = fetch(recent)
        kept += [state.taken(np.arange(chains)) for state in recent]
        u, values, _ = (np.stack(a, 1) for a in zip(*kept[len(kept) // 3 :], strict=True))
        errors = _errors(run, slots, u)
        fault = not_weighed(errors)
        run.progress("Sampling the layers", 1 - 0.9**n)
        if not fault and n > 2:
            break
    return Chains(u, values, betas, errors, fault)


def _best_mass(search: Search) -> float:
    return float(search.peaks.log_masses[0])


def _errors(run: Run, slots: Slots, u: np.ndarray) -> StandardErrors:
    u = u[:, :: -(-u.shape[1] // _EXCHANGES)]  # more would add time, and little else
    flat = u.reshape(-1, run.size)
    features, counts = run.target.features(space.parameters(run.target, flat)), slots.count_of(flat)
    return chain_errors(len(u), features, {f"{n} layers": counts == n for n in np.unique(counts)})


def _jumping(slots: Slots, strides: Float[np.ndarray, "count stride entry"]) -> Move:
    table = jnp.asarray(strides)
    return lambda u, scale, random: program(_jump, slots=slots)(u, table, random)


def _jump(u: Array, strides: Array, random: Noise, slots: Slots) -> Proposed:
    now, fields = models_of(slots, space.to_shares(u), slots.count_of(u)), len(slots.indices)
    stride = strides[now.count, (random.dice[4] * _STRIDES).astype(int)].T
    normal, dice = random.normal.T[:fields], jnp.vstack([random.dice, random.uniform.T])
    new, log_hastings, inside = proposed(slots, now, stride, dice, normal)
    moved = space.from_shares(in_cube(slots, new))
    # The move is made in the unit cube, where the prior is flat.
    log_hastings += space.log_prior(u) - space.log_prior(moved)
    return Proposed(moved, log_hastings, inside, jnp.zeros(len(u)))


def _exchanged(now: Particles, betas: Array, dice: Array, parity: Array) -> Particles:
    """Even and odd neighbours take turns (Syed, Bouchard-Côté, Deligiannidis and Doucet 2022)."""
    values = now.log_likelihoods.reshape(len(betas), -1)
    agreed = jnp.log(dice) < -jnp.diff(betas)[:, None] * jnp.diff(values, axis=0)
    agreed &= np.arange(len(dice))[:, None] % 2 == parity
    shifts = jnp.pad(agreed, ((0, 1), (0, 0))).astype(int) - jnp.pad(agreed, ((1, 0), (0, 0)))
    return now.taken(np.arange(shifts.size) + values.shape[1] * shifts.ravel())


def _strides(
    run: Run, slots: Slots, states: list[Particles]
) -> Float[np.ndarray, "count stride entry"]:
    """Differences between models of one count whose layers end near the same places."""
    u = np.vstack([state.u for state in states])
    models: Models = models_of(slots, space.to_shares(u), slots.count_of(u))
    points = np.vstack([*models.layers, models.others]).T
    strides = 0.01 * run.random.standard_normal((slots.most + 1, _STRIDES, points.shape[1]))
    for count in np.unique(models.count):
        if len(own := np.unique(points[models.count == count], axis=0)) > 4 * _CANDIDATES:
            first = own[run.random.integers(len(own), size=_STRIDES), None]
            differences = own[run.random.integers(len(own), size=(_STRIDES, _CANDIDATES))] - first
            distances = np.abs(differences[..., :count]).sum(2)
            nearest = np.where(differences.any(2), distances, np.inf).argmin(1)
            strides[count] = differences[np.arange(_STRIDES), nearest]
    return strides
