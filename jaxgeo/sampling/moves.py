"""Metropolis–Hastings moves of a population of particles, on the device."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxgeo.compute.resident import program
from jaxgeo.sampling import space
from jaxgeo.sampling.mixture import Mixture, crank_nicolson, proposal
from jaxgeo.sampling.noise import Noise, noise, seed_from
from jaxgeo.sampling.run import Run

_ACCEPTANCE = 0.25  # near the optimum for a random walk
_SPREAD = 2.0  # in ln, of the particles' steps about their scale, since basins differ in width
_CROSSOVER = 0.3  # the share of the parameters that half of the differential steps change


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


Move: TypeAlias = Callable[[Array, Array, Noise], Proposed]
"""From the particles' points, the scale of their steps, and random numbers."""


def particles_at(run: Run, u: Any, base: Mixture | None, wanted: Any = None) -> Particles:
    """With no `base`, the prior is the base."""
    log_base = program(space.log_prior)(u) if base is None else program(proposal)(base, u)[1]
    return Particles(u, run.queued(u, np.ones(len(u), bool) if wanted is None else wanted), log_base)


def drawn(run: Run, base: Mixture | None, count: float = np.inf) -> Particles:
    """Independent draws from the base. Only the first `count` are solved."""
    random = noise(seed_from(run.random), 0, (run.particles, run.size))
    u, wanted = random.normal, np.arange(run.particles) < count
    if base is not None:
        unused = np.zeros((2 * len(base.weights) + 1, run.particles))
        u = program(_within)(base, u, unused, np.array(1.0), np.array(1.0), random)
    return particles_at(run, u, base, wanted)


def differential(u: Array, scale: Array, random: Noise) -> Proposed:
    """Differential evolution (ter Braak 2006): a step along the line between two others."""
    return program(_differential)(u, scale, random)


def leaning_on(mixture: Mixture, fresh: float) -> Move:
    """Steps within the mixture's components, of which the share `fresh` are independent draws."""

    def move(u: Array, scale: Array, random: Noise) -> Proposed:
        belongs, before = program(proposal)(mixture, u)
        new = program(_within)(mixture, u, belongs, scale, np.array(fresh), random)
        after = program(proposal)(mixture, new)[1]
        return Proposed(new, program(_less)(before, after), np.ones(len(u), bool))

    return move


class Kernel:
    """Moves that take turns, each with a scale that adapts to its rate of acceptance."""

    def __init__(self, run: Run, moves: Sequence[Move], base: Mixture | None = None) -> None:
        self._run, self._moves, self._base = run, moves, base
        self._scales: list[Any] = [np.array(0.5)] * len(moves)

    def __call__(self, now: Particles, beta: Any, steps: int) -> Particles:
        """`beta` is one number, or one for each particle. Nothing here waits for the device."""
        seed, betas = seed_from(self._run.random), np.full(len(now.u), beta, float)
        for step in range(steps):
            turn, random = step % len(self._moves), noise(seed, step, now.u.shape)
            u, log_hastings, possible = self._moves[turn](now.u, self._scales[turn], random)
            new = particles_at(self._run, u, self._base, possible)
            now, self._scales[turn] = program(_accepted)(
                now, new, log_hastings, betas, self._scales[turn], random.dice
            )
        return now


def _steps(scale: Array, random: Noise) -> Float[Array, " particle"]:
    return jnp.minimum(scale * jnp.exp(_SPREAD * (random.dice[1] - 0.5)), 1)


def _within(mixture: Mixture, u: Array, belongs: Array, scale: Array, fresh: Array, random: Noise) -> Array:
    return crank_nicolson(mixture, u, belongs, _steps(scale, random), random.dice[2] < fresh, random)


def _less(first: Array, second: Array) -> Array:
    return first - second


def _differential(u: Array, scale: Array, random: Noise) -> Proposed:
    count, size = u.shape
    first, second, partial, always = random.dice[2:6]
    difference = u[(first * count).astype(int)] - u[(second * count).astype(int)]
    changed = random.uniform < jnp.where(partial < 0.5, _CROSSOVER, 1)[:, None]
    changed |= np.arange(size) == (always * size).astype(int)[:, None]
    new = u + _steps(scale, random)[:, None] * changed * difference
    return Proposed(new, jnp.zeros(count), jnp.ones(count, bool))


def _accepted(
    now: Particles, new: Particles, log_hastings: Array, betas: Array, scale: Array, dice: Array
) -> tuple[Particles, Array]:
    gain = new.log_base - now.log_base + betas * (new.log_ratios - now.log_ratios)
    taken = (jnp.log(dice[-1]) < gain + log_hastings) & (new.log_likelihoods > space.IMPOSSIBLE)
    moved = jax.tree.map(lambda a, b: jnp.where(taken, a.T, b.T).T, new, now)
    return moved, jnp.minimum(scale * jnp.exp(2 * (taken.mean(dtype=float) - _ACCEPTANCE)), 2)
