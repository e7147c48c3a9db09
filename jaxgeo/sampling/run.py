"""What every method works with: batches of models, random numbers, progress and a checkpoint."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeAlias, TypeVar

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Bool, Float, Int

from jaxgeo.compute import devices
from jaxgeo.compute.checkpoint import Checkpoint
from jaxgeo.compute.resident import fetch, in_chunks, program
from jaxgeo.errors import Doubt
from jaxgeo.sampling import space
from jaxgeo.sampling.target import Marginal, Target, quantiles

DRAWS = 4000
GROWTH = 1.5
"""Of the draws, between one judgement and the next."""
REPLICATES = 4
"""Independent repeats of a step, which are the fewest whose scatter says much.

They run side by side: each has a quarter of the rows of every array of particles.
"""
_GRAIN = 64  # particles come in multiples of this, which every later division leaves whole
_ACCELERATED = 16384  # particles, which fill an accelerator

T = TypeVar("T", bound=Target, covariant=True)

Progress: TypeAlias = Callable[[str, float], None]
"""Told the name of a stage, and the share of it that is done."""


def enough_particles(size: int) -> int:
    """For every replicate to fit covariances of this many parameters."""
    return int(np.clip(160 * size, 1024, 4096))


def by_replicate(rows: Any) -> Any:
    return rows.reshape(REPLICATES, -1, *rows.shape[1:])


@dataclass
class Tally:
    """What a run has done so far, in all its stages."""

    evaluations: int = 0
    failures: int = 0  # models for which the target gave NaN
    warnings: list[str] = field(default_factory=list)
    queued: Int[Any, "2"] = field(default_factory=lambda: np.zeros(2, int))  # more, on a device

    def settled(self) -> "Tally":
        """A copy, with what the device has counted."""
        evaluations, failures = fetch(self.queued) + [self.evaluations, self.failures]
        return Tally(evaluations.item(), failures.item(), self.warnings)


@dataclass(frozen=True)
class Run(Generic[T]):
    """`effort` multiplies the limits on the work, and the particles unless they are `pinned`."""

    target: T
    random: np.random.Generator
    effort: float = 1.0
    progress: Progress = lambda stage, done: None
    checkpoint: Checkpoint = field(default_factory=lambda: Checkpoint(None, {}, False))
    tally: Tally = field(default_factory=Tally)
    pinned: int | None = None

    @property
    def size(self) -> int:
        return len(self.target.names)

    @property
    def particles(self) -> int:
        """Their count is that of every array on the device, so each program compiles once."""
        usual = _ACCELERATED if devices.accelerated() else enough_particles(self.size)
        count = self.pinned or self.scaled(usual, REPLICATES * _GRAIN)
        return count + -count % _GRAIN

    def scaled(self, count: float, least: int = 64) -> int:
        return max(int(count * self.effort), least)

    def mismatches(self, xs: Float[np.ndarray, "row parameter"]) -> Float[np.ndarray, "row group"]:
        phi = self.checkpoint.remember(lambda: self.target.mismatches(xs), xs)
        self.tally.evaluations += len(xs)
        self.tally.failures += int(np.isnan(phi).any(1).sum())
        return phi

    def evaluate(self, xs: Float[np.ndarray, "row parameter"]) -> tuple[np.ndarray, np.ndarray]:
        """The misfits and ln L. A model that could not be computed is impossible."""
        misfits, values = self.target.from_mismatches(xs, self.mismatches(xs))
        misfits = np.where(np.isnan(misfits), np.inf, misfits)
        return misfits, np.where(np.isnan(values), space.IMPOSSIBLE, values)

    def queued(self, u: Float[Any, "row parameter"], wanted: Bool[Any, " row"]) -> Array:
        """ln L at the wanted points of probit space, left on the device. Others are impossible."""
        return self.queued_at(program(parameters_at, priors=tuple(self.target.priors))(u), wanted)

    def queued_at(self, xs: Float[Any, "row parameter"], wanted: Bool[Any, " row"]) -> Array:
        """The same at rows of parameters."""
        phi = self.checkpoint.remember(lambda: self.target.queued(xs, wanted), xs, wanted)
        values, self.tally.queued = program(_counted)(
            self.target.traced_likelihood(), xs, phi, wanted, self.tally.queued
        )
        return values

    def log_likelihoods(self, u: Float[np.ndarray, "row parameter"]) -> Float[np.ndarray, " row"]:
        """The same for any number of points on the host."""
        return in_chunks(self.queued, u, self.particles)

    def refined(self) -> "Run[T]":
        """The run on the same target in full precision."""
        target: Any = self.target.refined()
        return self if target is self.target else replace(self, target=target)

    def during(self, stage: str, step: int = 0, steps: int = 1) -> "Run[T]":
        """The run, with whatever it reports counted as one of the steps of this stage."""
        return replace(self, progress=lambda _, done: self.progress(stage, (step + done) / steps))

    def warn(self, kind: str, message: str) -> None:
        if message not in self.tally.warnings:
            self.tally.warnings.append(Doubt(message, kind))


def parameters_at(u: Array, priors: tuple[Marginal, ...]) -> Array:
    return quantiles(priors, space.to_shares(u))


def _counted(
    likelihood: Partial, xs: Array, phi: Array, wanted: Array, counts: Array
) -> tuple[Array, Array]:
    values, failed = likelihood(xs, phi), wanted & jnp.isnan(phi).any(1)
    possible = wanted & (values > space.IMPOSSIBLE)
    counts += jnp.array([wanted.sum(), failed.sum()])
    return jnp.where(possible, values, space.IMPOSSIBLE), counts
