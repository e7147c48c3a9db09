"""The covariance of what a model leaves out, by Monte Carlo through the parabolic equation.

The method is that of Huang, Gerstoft and Hodgkiss: each cause is simulated alone, and their
covariances about their own means are added to the ambient noise.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxgeo.acoustics.depth.envelope import envelope_of_one
from jaxgeo.acoustics.parabolic import solver as parabolic
from jaxgeo.bayes.case import listed_frequencies
from jaxgeo.bayes.problem import Problem, model_of
from jaxgeo.compute.batch import Batched
from jaxgeo.compute.precision import in_float64
from jaxgeo.errors import InputError
from jaxgeo.ocean.variation import Variation
from jaxgeo.ocean.waveguide import Waveguide

MAX_NODES = 4_000_000  # of one random field
_NODES_PER_LENGTH = 8
_CHUNK = 64


@dataclass(frozen=True, eq=False)
class ModellingErrors:
    """The total covariance, and the signal-to-error ratio in dB of each cause and of all."""

    frequencies: Float[np.ndarray, " f"]
    covariance: Complex[np.ndarray, "f phone phone"]
    ratios: dict[str, Float[np.ndarray, " f"]]


@in_float64
def modelling_covariance(
    problem: Problem,
    *,
    speed_rms: float = 2.0,
    range_length: float = 100.0,
    depth_length: float = 10.0,
    depth_sd: float = 0.0,
    sediment_sd: float = 0.0,
    snr: float = 40.0,
    realisations: int = 1000,
    seed: int = 0,
    range_step: float | None = None,
    depth_step: float | None = None,
    terms: int | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> ModellingErrors:
    """The covariance of the errors that come of what a model leaves out.

    It is simulated about the baseline, for all the case's frequencies and phones. The result has
    the `covariance`, which `Errors` takes, and in `ratios` each cause's signal-to-error ratio.

    The water's speed varies by `speed_rms`, with the correlation exp(−(Δr/`range_length`)² −
    (Δz/`depth_length`)²). The water depth and the seabed's speed are each off by one normal number.
    `snr` sets the ambient noise. `range_step`, `depth_step` and `terms` replace the solver's mesh.
    """
    only = model_of(problem).datasets[0]
    if only.name or not only.observable.covariance_by_frequency:
        kind = problem.case.data.kind
        raise InputError(
            f"covariance: it simulates the errors of pressure at an array, and these are {kind} "
            'data. Set covariance = "estimate" under [errors].'
        )
    waveguide, source, array, _ = model_of(problem).span.baseline
    frequencies, geometry = listed_frequencies(problem.case), array.geometry(source)
    if waveguide.has_shear or (waveguide.variation and waveguide.variation.changes):
        raise InputError(
            "covariance: it takes a fluid seabed, and no variation.changes. Leave those out, or "
            'set covariance = "estimate" under [errors].'
        )
    sizes = [speed_rms, depth_sd, sediment_sd]
    lengths = [range_length, depth_length, *(v for v in (range_step, depth_step) if v is not None)]
    if not (
        all(0 <= v < 300 for v in sizes)
        and any(sizes)
        and all(0 < v < np.inf for v in lengths)
        and seed >= 0
        and snr > -300
        and 2 <= (terms or 2) <= 8
    ):
        raise InputError(
            "covariance: give positive lengths and steps, 2 to 8 terms, and at least one "
            "deviation above 0."
        )
    if not array.count < realisations <= 1_000_000:
        raise InputError(
            f"realisations: a covariance needs more samples than phones. Give {array.count + 1} "
            "to 1,000,000."
        )
    deepest = float(waveguide.water.depth) + 6 * depth_sd
    spans = (float(geometry.ranges.max()), range_length), (deepest, depth_length)
    counts = [int(_NODES_PER_LENGTH * span / length) + 2 for span, length in spans]
    if counts[0] * counts[1] > MAX_NODES or max(counts) > 8000:
        raise InputError(
            "covariance: the correlation lengths are too short for this waveguide. Lengthen them."
        )
    ranges, depths = (
        np.linspace(0, span, count) for (span, _), count in zip(spans, counts, strict=True)
    )
    base = _resampled(waveguide.variation, ranges, depths)
    widest = replace(
        waveguide, variation=replace(base, depth_change=base.depth_change + 6 * depth_sd)
    )
    plan = parabolic.plan(
        envelope_of_one(widest, geometry), frequencies, range_step, depth_step, terms
    )

    def field(_: None, row: tuple[Array, Array, Array]) -> Array:
        variation = replace(
            base, speed_change=base.speed_change + row[0], depth_change=base.depth_change + row[1]
        )
        return parabolic.pressure(
            plan, replace(_faster(waveguide, row[2]), variation=variation), geometry
        )

    lanes, nodes = plan.size
    runner = Batched(
        field, 8 * len(frequencies) * lanes * nodes, 16 * len(frequencies) * array.count, 16
    )
    random, across, down = (
        np.random.default_rng(seed),
        _root(ranges, range_length),
        _root(depths, depth_length),
    )

    def simulate(count: int, speed: float, depth: float, sediment: float) -> np.ndarray:
        speeds = across @ random.standard_normal((count, across.shape[1], down.shape[1])) @ down.T
        offsets = np.clip(random.standard_normal((2, count)), -6, 6)
        return runner(None, (speed * speeds, depth * offsets[0], sediment * offsets[1]))

    power = (np.abs(simulate(1, 0, 0, 0)[0]) ** 2).sum(-1).mean(-1)
    covariances = {"noise": (power / 10 ** (snr / 10))[:, None, None] * np.eye(array.count)}
    for name, causes in zip(
        ("sound speed", "water depth", "sediment speed"), np.diag(sizes), strict=True
    ):
        fields = []
        for first in range(0, realisations * causes.any(), _CHUNK):
            (progress or (lambda *_: None))(f"Errors in {name}", first / realisations)
            fields.append(simulate(min(_CHUNK, realisations - first), *causes))
        if fields:
            errors = np.concatenate(fields) - np.concatenate(fields).mean(0)
            covariances[name] = np.einsum("nfsi,nfsj->fij", errors, errors.conj()) / (
                (realisations - 1) * errors.shape[2]
            )
    total: Any = sum(covariances.values())
    ratios = {
        name: 10 * np.log10(power / np.maximum(np.einsum("fii->f", c).real, 1e-300))
        for name, c in (covariances | {"all": total}).items()
    }
    return ModellingErrors(frequencies, total, ratios)


def _root(points: np.ndarray, length: float) -> Float[np.ndarray, "point mode"]:
    """A square root of the Gaussian correlation between points."""
    strengths, shapes = np.linalg.eigh(np.exp(-(((points[:, None] - points) / length) ** 2)))
    kept = strengths > 1e-8 * strengths[-1]
    return shapes[:, kept] * np.sqrt(strengths[kept]) * np.sign(shapes[0, kept])


def _resampled(given: Variation | None, ranges: np.ndarray, depths: np.ndarray) -> Variation:
    """The case's own variation, if it has one, at these points."""
    speeds, changes = np.zeros((len(ranges), len(depths))), np.zeros(len(ranges))
    if given and given.depth_change is not None:
        changes = np.interp(ranges, given.ranges, given.depth_change)
    if given and given.speed_change is not None:
        rows = np.array([np.interp(depths, given.depths, row) for row in given.speed_change])
        speeds = np.column_stack([np.interp(ranges, given.ranges, column) for column in rows.T])
    return Variation(ranges=ranges, depth_change=changes, depths=depths, speed_change=speeds)


def _faster(waveguide: Waveguide, change: Array) -> Waveguide:
    """With the layers' speeds raised or, if there are none, the half-space's."""

    def raised(medium: Any) -> Any:
        return replace(
            medium,
            speed=medium.speed
            + (change * jnp.array([0, 1]) if np.ndim(medium.speed) == 2 else change),
        )

    if waveguide.layers:
        return replace(waveguide, layers=tuple(map(raised, waveguide.layers)))
    return replace(waveguide, floor=raised(waveguide.floor))
