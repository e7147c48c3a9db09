"""Levenberg–Marquardt from many starts at once, in probit space, on the device."""

from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from scipy.special import gammaln

from jaxgeo.compute import devices
from jaxgeo.compute.resident import chunks, fetch, program, steps_between_looks
from jaxgeo.sampling import space
from jaxgeo.sampling.jumps.slots import canonical, free_of
from jaxgeo.sampling.peaks.creases import along_creases
from jaxgeo.sampling.peaks.derivatives import Expansion, expansion, values_at
from jaxgeo.sampling.run import REPLICATES, Run, enough_particles

_PARTICLES_PER_START = 8  # so a batch of starts, with their neighbours, fills a device as well
_CHUNK = 64  # starts that a CPU takes at once
_DAMPING = 30.0  # at first, in units of the prior's precision, so that a start stays near its place
_EASING = 4.0  # what the damping is divided or multiplied by, after a step that gains or fails
_LONGEST = 1.0  # step along any parameter, beyond which the map to probit space bends too much
_HOPELESS = 0.01  # a gain under this share of the way to the highest peak counts as none


class _Goal(NamedTuple):
    """The objective is ln L − barrier × |u|²/2, plus (1 − barrier) × the parameters' own ln prior.

    A barrier of 1 gives the density in probit space. As it fades, as in an interior-point method,
    the peak moves to that of the parameters' density, which may be on a bound.
    """

    fading: float  # what the barrier is multiplied by at each iteration
    tolerance: float  # a gain that counts as none
    patience: int  # iterations without a gain
    iterations: int

    def settings(self, iteration: int) -> Float[np.ndarray, "3"]:
        """The barrier, the tolerance and the patience, which is endless while the barrier fades."""
        barrier = max(self.fading**iteration, _LEAST_BARRIER)
        fading = self.fading < 1 and barrier > _LEAST_BARRIER
        return np.array([barrier, self.tolerance, np.inf if fading else self.patience])


_PEAK = _Goal(1.0, 0.02, 3, 60)
_BEST_FIT = _Goal(0.4, 1e-6, 6, 200)
_LEAST_BARRIER = 1e-7


class Peaks(NamedTuple):
    """Local maxima of the density in probit space, with Laplace's approximation to each."""

    u: Float[np.ndarray, "peak parameter"]
    heights: Float[np.ndarray, " peak"]  # ln of prior × L
    precisions: Float[np.ndarray, "peak parameter parameter"]
    log_masses: Float[np.ndarray, " peak"]
    hits: Int[np.ndarray, " peak"]  # how many starts reached it

    def taken(self, rows: Any) -> "Peaks":
        return Peaks(*(a[rows] for a in self))


class Rivals(NamedTuple):
    """The search that each start belongs to, and the highest peak that this search knows."""

    searches: Int[np.ndarray, " start"]
    heights: Float[np.ndarray, " start"]


class _State(NamedTuple):
    u: Float[Any, "start parameter"]
    at: Expansion
    trial: Float[Any, "start parameter"]
    damping: Float[Any, " start"]
    height: Float[Any, " start"]
    stalls: Int[Any, " start"]
    active: Bool[Any, " start"]


def batch_of(run: Run) -> int:
    """How many starts climb together. A lower effort does not make them fewer."""
    return REPLICATES * (
        max(run.particles, enough_particles(run.size)) // _PARTICLES_PER_START // REPLICATES
    )


def climb(
    run: Run, starts: Float[np.ndarray, "start parameter"], rivals: Rivals | None = None
) -> Peaks:
    """The peak that each start reaches. Those far below their `rivals` are left unfinished."""
    starts, slots = canonical(run.target.slots, starts), run.target.slots
    u, values, curvatures = _optimised(run, starts, _PEAK, rivals)
    precisions, free = curvatures + np.eye(run.size), free_of(slots, u)
    precisions *= 1 + 1e-12 * np.eye(run.size)
    heights = values + space.log_prior(u * free)
    log_masses = values - ((u * free) ** 2).sum(1) / 2 - np.linalg.slogdet(precisions)[1] / 2
    if slots:  # the same layers can fill their slots in any order
        log_masses += gammaln(slots.count_of(u) + 1)
        order = slots.order_of(u)
        u = np.take_along_axis(u, order, 1)
        precisions = precisions[np.arange(len(u))[:, None, None], order[..., None], order[:, None]]
    return Peaks(u, heights, precisions, log_masses, np.ones(len(u), int))


def polish(run: Run, starts: Float[np.ndarray, "start parameter"]) -> tuple[np.ndarray, np.ndarray]:
    """From points of probit space to the parameters of greatest density nearby, and ln of that."""
    run, starts = run.during("Polishing the best fit"), canonical(run.target.slots, starts)
    u, values, curvatures = _optimised(run, starts, _BEST_FIT, None)
    if run.target.has_creases and not run.target.slots:
        best = (values + run.target.log_prior(space.parameters(run.target, u))).argmax()
        u, values, run = u.copy(), values.copy(), run.refined()
        u[best] = along_creases(run, u[best], curvatures[best])
        values[best] = run.log_likelihoods(u[best, None])[0]
    xs = space.parameters(run.target, u)
    return xs, values + run.target.log_prior(xs)


def best_of(run: Run, starts: Float[np.ndarray, "start parameter"]) -> np.ndarray:
    xs, heights = polish(run, starts)
    return xs[heights.argmax()]


def _optimised(
    run: Run, starts: np.ndarray, goal: _Goal, rivals: Rivals | None
) -> tuple[np.ndarray, ...]:
    """The points that were reached, with ln L and its curvature. A checkpoint keeps only these."""
    run, size = run.refined(), run.size
    rivals = rivals or Rivals(np.arange(len(starts)), np.full(len(starts), -np.inf))
    record = run.checkpoint.remember(partial(_iterated, run, starts, goal, rivals), starts)
    run.tally.evaluations += int(record[0])
    run.tally.failures += int(record[1])
    u, values, curvatures = np.hsplit(record[2:].reshape(len(starts), -1), [size, size + 1])
    return u, values[:, 0], curvatures.reshape(-1, size, size)


def _iterated(run: Run, u: np.ndarray, goal: _Goal, rivals: Rivals) -> np.ndarray:
    """The starts that still climb are packed into chunks, so the finished ones cost nothing."""
    zeros, counts = np.zeros(len(u)), list[Any]()
    unknown = Expansion(zeros - np.inf, 0 * u, np.zeros((*u.shape, run.size)), zeros, 0 * u)
    now = _State(u, unknown, u, zeros + _DAMPING, zeros - np.inf, zeros.astype(int), zeros == 0)
    now, free = jax.tree.map(np.array, now), free_of(run.target.slots, u)
    size, steps = batch_of(run) if devices.accelerated() else _CHUNK, steps_between_looks(4)
    for first in range(0, goal.iterations, steps):
        run.progress("Climbing", first / goal.iterations)
        leaders = np.full(rivals.searches.max() + 1, -np.inf)
        np.maximum.at(leaders, rivals.searches, np.maximum(rivals.heights, now.height))
        live, moved = np.flatnonzero(now.active), []
        for rows, wanted in chunks(live, now.active[live], size):
            some = jax.tree.map(itemgetter(rows), now)._replace(active=wanted)
            for n in range(first, first + steps):
                given, rising = (
                    (free[rows], leaders[rivals.searches[rows]], goal.settings(n)),
                    some.active,
                )
                # A failed trial needs no derivatives, though they cost an accelerator nothing.
                if n and not devices.accelerated():
                    at = values_at(run.target, some.trial, some.active)
                    rising, count = program(_rising)(some, *at, free[rows], goal.settings(n))
                    counts.append(count)
                tried, count = expansion(run.target, some.trial, free[rows], rising)
                some = program(_step)(some, tried, *given)
                counts.append(count)
            moved.append(some)
        for whole, *pieces in zip(*map(jax.tree.leaves, [now, *fetch(moved)]), strict=True):
            whole[live] = np.concatenate(pieces)[: len(live)]
        if not now.active.any():
            break
    table = np.column_stack([now.u, now.at.value, now.at.curvature.reshape(len(u), -1)])
    return np.append(np.sum(fetch(counts), 0), table)


def _objective(u: Array, value: Array, log_prior: Array, barrier: Array) -> Float[Array, " start"]:
    return value + barrier * space.log_prior(u) + (1 - barrier) * log_prior


def _rising(
    now: _State, values: Array, log_priors: Array, free: Array, settings: Array
) -> tuple[Bool[Array, " start"], Int[Array, "2"]]:
    """Which trials would be taken. With the counts of models and of failures."""
    before = _objective(now.u * free, now.at.value, now.at.log_prior, settings[0])
    after = _objective(now.trial * free, values, log_priors, settings[0])
    counts = jnp.array([now.active.sum(), (now.active & jnp.isnan(values)).sum()])
    return now.active & (after > before), counts


def _step(now: _State, tried: Expansion, free: Array, leaders: Array, settings: Array) -> _State:
    """Take or leave each trial, and make the next."""
    (barrier, tolerance, patience), identity = settings, np.eye(now.u.shape[1])
    before = _objective(now.u * free, now.at.value, now.at.log_prior, barrier)
    after = _objective(now.trial * free, tried.value, tried.log_prior, barrier)
    taken = now.active & (after > before)
    u, at = jax.tree.map(
        lambda a, b: jnp.where(taken, a.T, b.T).T, (now.trial, tried), (now.u, now.at)
    )
    # After a failure the damping is at least the curvature along that step, which halves it.
    last = now.trial - now.u
    along = jnp.einsum("si,sij,sj->s", last, at.curvature, last) / ((last**2).sum(1) + 1e-300)
    damping = jnp.where(taken, now.damping / _EASING, jnp.maximum(now.damping * _EASING, along))
    height = jnp.where(taken, after, before)
    behind = jnp.maximum(leaders - height, 0)
    stalls = jnp.where(taken & (after - before > tolerance + _HOPELESS * behind), 0, now.stalls + 1)
    gradient = at.gradient - barrier * u + (1 - barrier) * at.prior_gradient
    matrix = at.curvature * (1 + 1e-12 * identity) + (barrier + damping)[:, None, None] * identity
    factor = jnp.linalg.cholesky(matrix), True
    step = jax.scipy.linalg.cho_solve(factor, (free * gradient)[..., None])[..., 0]
    trial = u + jnp.clip(jnp.nan_to_num(step), -_LONGEST, _LONGEST)
    active = now.active & (stalls < patience)
    return _State(u, at, trial, damping, height, stalls, active)
