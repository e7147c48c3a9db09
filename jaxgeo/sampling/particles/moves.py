"""Metropolis–Hastings moves of the replicates' particles, on the device."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxgeo.compute.resident import fetch, program
from jaxgeo.sampling import space
from jaxgeo.sampling.particles.mixture import Mixture, crank_nicolson, proposal
from jaxgeo.sampling.particles.noise import Noise, noise, seed_from
from jaxgeo.sampling.run import REPLICATES, Run, by_replicate

_ACCEPTANCE = 0.25  # near the optimum for a random walk
_SPREAD = 2.0  # in ln, of the particles' steps about their scale, since basins differ in width
_CROSSOVER = 0.3  # the share of the parameters that half of the differential steps change
_BLOCK = 4  # steps between looks at how far the particles have travelled
_SLOWEST = 64  # the most steps for each unit of travel


class Particles(NamedTuple):
    """Points of probit space. At a given beta their density is base^(1 − β) (prior × L)^β."""

    u: Float[Any, "particle parameter"]
    log_likelihoods: Float[Any, " particle"]
    log_base: Float[Any, " particle"]

    @property
    def log_ratios(self) -> Float[Any, " particle"]:
        """Of prior × L to the base."""
        return self.log_likelihoods + space.log_prior(self.u) - self.log_base

    def taken(self, rows: Any) -> "Particles":
        return Particles(*(a[rows] for a in self))


class Proposed(NamedTuple):
    u: Float[Any, "particle parameter"]
    log_hastings: Float[Any, " particle"]
    possible: Bool[Any, " particle"]
    travel: Float[Any, " particle"]  # the squared length of the step, with 1 for a fresh draw


Move: TypeAlias = Callable[[Array, Array, Noise], Proposed]
"""From the particles' points, each replicate's scale of steps, and random numbers."""


def particles_at(run: Run, u: Any, base: Mixture | None, wanted: Any = None) -> Particles:
    """With no `base`, the prior is the base."""
    log_base = program(space.log_prior)(u) if base is None else program(proposal)(base, u)[1]
    wanted = np.ones(len(u), bool) if wanted is None else wanted
    return Particles(u, run.queued(u, wanted), log_base)


def drawn(run: Run, base: Mixture | None, count: float = np.inf) -> Particles:
    """Independent draws from the base. Only the first `count` of each replicate are solved."""
    random = noise(seed_from(run.random), 0, (run.particles, run.size))
    u, wanted = random.normal, np.arange(run.particles) % (run.particles // REPLICATES) < count
    if base is not None:
        u, _, inside, _ = program(_within)(base, u, np.full(REPLICATES, np.inf), random)
        wanted = wanted & inside
    return particles_at(run, u, base, wanted)


def differential(u: Array, scales: Array, random: Noise) -> Proposed:
    """Differential evolution (ter Braak 2006): a step along the line between two others."""
    return program(_differential)(u, scales, random)


def within(mixtures: Mixture) -> Move:
    """Steps within the mixtures' components. The longest are independent draws."""
    return lambda u, scales, random: program(_within)(mixtures, u, scales, random)


class Kernel:
    """Moves that take turns, each with a scale that adapts to its rate of acceptance.

    The particles' base is the prior, unless it is the density that the moves are `keeping`.
    """

    def __init__(self, run: Run, moves: Sequence[Move], keeping: bool = False) -> None:
        self._run, self._moves, self._from_prior = run, moves, np.array(not keeping)
        self._scales: list[Any] = [np.full(REPLICATES, 0.5)] * len(moves)
        self._travelled: Any = np.array(0.0)

    def step(self, now: Particles, beta: Any, steps: int) -> Particles:
        """`beta` is one number, or one for each particle. Nothing here waits for the device."""
        seed, betas = seed_from(self._run.random), np.full(len(now.u), beta, float)
        for step in range(steps):
            turn, random = step % len(self._moves), noise(seed, step, now.u.shape)
            proposed = self._moves[turn](now.u, self._scales[turn], random)
            values = self._run.queued(proposed.u, proposed.possible)
            now, self._scales[turn], self._travelled = program(_accepted)(
                now,
                proposed,
                values,
                (betas, self._from_prior),
                (self._scales[turn], self._travelled),
                random.dice,
            )
        return now

    def mutate(self, now: Particles, beta: float, travel: float) -> Particles:
        """Step until the mean squared jumps add up to `travel`, which takes longer on a ridge."""
        self._travelled = np.array(0.0)
        now = self.step(now, beta, _BLOCK)
        for _ in range(1, int(travel * _SLOWEST / _BLOCK)):
            if fetch(self._travelled) >= travel:
                break
            now = self.step(now, beta, _BLOCK)
        return now


def _steps(scales: Array, random: Noise) -> Float[Array, " particle"]:
    spread = by_replicate(jnp.exp(_SPREAD * (random.dice[1] - 0.5)))
    return jnp.minimum(scales[:, None] * spread, 1).ravel()


def _within(mixtures: Mixture, u: Array, scales: Array, random: Noise) -> Proposed:
    steps, (belongs, before) = _steps(scales, random), proposal(mixtures, u)
    new, inside = crank_nicolson(mixtures, u, belongs, steps, random)
    log_hastings, travel = before - proposal(mixtures, new)[1], 1 - jnp.sqrt(1 - steps**2)
    return Proposed(new, log_hastings, inside, travel)


def _differential(u: Array, scales: Array, random: Noise) -> Proposed:
    (count, size), each = u.shape, len(u) // REPLICATES
    first, second = jnp.arange(count) // each * each + (random.dice[2:4] * each).astype(int)
    partial, always = random.dice[4:6]
    changed = random.uniform < jnp.where(partial < 0.5, _CROSSOVER, 1)[:, None]
    changed |= np.arange(size) == (always * size).astype(int)[:, None]
    steps = _steps(scales, random)
    new = u + steps[:, None] * changed * (u[first] - u[second])
    travel = steps**2 * changed.mean(1, dtype=float)
    return Proposed(new, jnp.zeros(count), jnp.ones(count, bool), travel)


def _accepted(
    now: Particles,
    proposed: Proposed,
    values: Array,
    density: tuple[Array, Array],
    tuning: tuple[Array, Array],
    dice: Array,
) -> tuple[Particles, Array, Array]:
    (betas, from_prior), (scales, travelled) = density, tuning
    # A move that keeps the base has the base's own ratio for its Hastings ratio.
    bases = space.log_prior(proposed.u), now.log_base - proposed.log_hastings
    new = Particles(proposed.u, values, jnp.where(from_prior, *bases))
    gain = new.log_base - now.log_base + betas * (new.log_ratios - now.log_ratios)
    taken = (jnp.log(dice[-1]) < gain + proposed.log_hastings) & (values > space.IMPOSSIBLE)
    moved = jax.tree.map(lambda a, b: jnp.where(taken, a.T, b.T).T, new, now)
    scales *= jnp.exp(2 * (by_replicate(taken).mean(1, dtype=float) - _ACCEPTANCE))
    return moved, jnp.minimum(scales, 2), travelled + (taken * proposed.travel).mean()
