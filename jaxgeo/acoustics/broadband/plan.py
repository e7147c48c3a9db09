"""What is fixed when the broadband integral is compiled: its samples of frequency, and its path.

The path has the same complex slownesses at every frequency. It is the contour of
`wavenumber/contour.py`, but each model takes only the stretch and the step that its own seabed and
range need.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Complex, Float
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.special import erfc

from jaxgeo.acoustics.depth.audible import Stairs, round_trip, stairs_of
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.depth.plan import Plan, plan_between
from jaxgeo.acoustics.wavenumber.contour import SPARE
from jaxgeo.errors import InputError

BLOCK = 32  # nodes that are worked on together
ALIAS = 8.0  # nepers by which the path's offset damps the field of one period farther

_NEPERS = 8.0  # that a path must lose on its way to the nearest phone, to be left out
_OUTER, _INNER = 4.0, 2.6  # the half-widths of a taper, in units of its scale
_SCALE = 7.5  # of a taper in wavenumber, times the nearest range
_SMEAR = 9.2  # a taper smears the source over this many of its inverse scales in range
_RANGES, _TRIALS = 7, 160  # at which the steepest audible path is sought
_SAFE_GROWTH = 300.0  # nepers by which a shot can grow without rescaling


class Steepness(NamedTuple):
    """The least slowness that is heard, for a nearest phone at each of some ranges."""

    ranges: Float[np.ndarray, " range"]
    least: Float[np.ndarray, " range"]  # in any member of the envelope
    past: Float[np.ndarray, " range"]  # how far it may lie under that of a member's fastest medium


class Sweep(NamedTuple):
    """The plan for one band of frequencies."""

    depth: Plan  # whose frequencies are the samples
    frequencies: Float[np.ndarray, " f"]
    matrix: Float[np.ndarray, "sample f"]  # interpolates
    steepness: Steepness
    nearness: float  # the least that a model's nearest range may be, over its farthest
    period: float  # of the field in range at the highest frequency, over the farthest range
    taper: Complex[np.ndarray, " node"]  # at each end of the path, from the outside in
    blocks: int
    usual_blocks: float  # that a model in the middle of the prior takes

    @property
    def size(self) -> tuple[int, int]:
        """Real lanes at each sample, and nodes in depth."""
        return 2 * BLOCK, self.depth.size[1]


def plan(envelope: Envelope, frequencies: np.ndarray) -> Sweep:
    """Or a refusal, where the field has a part that a path of fixed slownesses cannot hold."""
    low, high = frequencies.min(), frequencies.max()
    shallower = np.minimum(envelope.deepest, envelope.lowest_pair - envelope.deepest)
    if (shallower > envelope.length.sum(1)).any():
        raise InputError("the source and a phone can both lie in the half-space.")
    nearness = (1 - envelope.spread) / (SPARE if envelope.spread else 1)
    period = 1 + _SMEAR / _SCALE * nearness * low / high
    nodes = _SCALE / (2 * np.pi) * period / nearness * high / low  # in the scale of a taper
    inward = np.arange(np.ceil((_OUTER + _INNER) * nodes)) - 1j * ALIAS / (2 * np.pi)
    taper = erfc(_OUTER - inward / nodes) / 2

    steepness, drift = _steepness(envelope, low, high), _drift(envelope, frequencies)
    slowest = np.sqrt(np.maximum(envelope.slowest.max(1), envelope.cutoff))
    farthest = np.geomspace(steepness.ranges[0], steepness.ranges[-1], 8 * _RANGES)
    steps = 1 / (high * period * farthest)
    heard = np.interp(nearness * farthest, *steepness[:2]) / drift
    counts = (slowest.max() * drift - heard) / steps + 2 * len(taper) + 2
    most, least = slowest.max() * drift + len(taper) * steps[0], (heard - len(taper) * steps).min()
    if least <= 0:
        raise InputError("even the steepest paths are heard.")

    samples, matrix = _samples(frequencies, _crossing(envelope, (heard - nodes * steps).min()))
    edges = np.array([low, high])
    depth = plan_between(envelope, edges, least**2, most**2, slowest.max() ** 2)
    if depth.growth > _SAFE_GROWTH:
        raise InputError("the waveguide is too many wavelengths thick.")
    middle = len(farthest) // 2
    beyond = np.interp(farthest[middle], steepness.ranges, steepness.past)
    usual = np.median(slowest - np.maximum(_fastest(envelope) - beyond, heard[middle]))
    return Sweep(
        depth=replace(depth, frequencies=samples),
        frequencies=frequencies,
        matrix=matrix,
        steepness=steepness,
        nearness=nearness,
        period=period,
        taper=taper,
        blocks=int(np.ceil(counts.max() / BLOCK)),
        usual_blocks=(usual / steps[middle] + 2 * len(taper)) / BLOCK + 0.5,
    )


def least_heard(stairs: Stairs, frequency: float, decay: float) -> Float[np.ndarray, " member"]:
    """The slowness beneath which every mode loses more than `decay` nepers a metre."""
    omega, water = 2 * np.pi * frequency, np.sqrt(stairs.slowness2[: stairs.water].real.min())
    trials = water * (1 - np.linspace(0, 1, _TRIALS + 1) ** 2)
    heard = ~(round_trip(stairs, omega, trials[:, None] - 1j * decay / omega) < 1)
    last = np.where(heard, np.arange(len(trials))[:, None], 0).max(0)
    return trials[np.minimum(last + 1, _TRIALS)]


def _steepness(envelope: Envelope, low: float, high: float) -> Steepness:
    ranges = np.geomspace(envelope.nearest / SPARE, envelope.farthest * SPARE, _RANGES)
    some = np.geomspace(low, high, 3)
    each = list(zip(stairs_of(envelope, some), some, strict=True))
    heard = np.array([[least_heard(*own, _NEPERS / r) for own in each] for r in ranges])
    # However faint they are, the first two modes at the highest frequency are kept.
    water = envelope.fastest[:, envelope.medium == 0].min()
    first = np.sqrt(max(water - (high * envelope.members.water.depth.min()) ** -2, 0))
    heard = np.minimum(heard, first)
    fastest = np.array([_fastest_step(stairs) for stairs, _ in each])
    return Steepness(ranges, heard.min((1, 2)), (fastest - heard).max((1, 2)))


def _fastest_step(stairs: Stairs) -> Float[np.ndarray, " member"]:
    floor = [] if stairs.floor is None else [stairs.floor[0]]
    return np.sqrt(np.vstack([stairs.slowness2, *floor]).real.min(0))


def _fastest(envelope: Envelope) -> Float[np.ndarray, " member"]:
    return np.sqrt(np.minimum(envelope.fastest.min(1), envelope.cutoff))


def _drift(envelope: Envelope, frequencies: np.ndarray) -> float:
    """The factor by which the half-space's speed may change across the band. The path follows."""
    ratios = jax.vmap(lambda floor: floor.speed_ratio(frequencies))(envelope.members.floor)
    return 1.0 if ratios is None else float((np.max(ratios, 1) / np.min(ratios, 1)).max())


def _crossing(envelope: Envelope, slowness: float) -> float:
    """The longest that a wave of this horizontal slowness takes to go down through the column."""
    vertical = np.sqrt(np.maximum(envelope.slowest - slowness**2, 0))
    buried = np.maximum(envelope.deepest - envelope.length.sum(1), 0)
    beneath = buried * np.sqrt(np.maximum(envelope.cutoff - slowness**2, 0))
    return float(((vertical * envelope.length).sum(1) + beneath).max())


def _samples(
    frequencies: np.ndarray, delay: float
) -> tuple[Float[np.ndarray, " sample"], Float[np.ndarray, "sample f"]]:
    """Chebyshev's points, and the matrix that interpolates from them.

    They are enough to hold exp(iωτ) to 1e-5, for any τ up to the `delay`.
    """
    middle, half = (frequencies.max() + frequencies.min()) / 2, np.ptp(frequencies) / 2
    phase = 2 * np.pi * half * delay
    count = int(np.ceil(phase + 4.5 * np.cbrt(phase))) + 3
    if count >= len(frequencies):
        return frequencies, np.eye(len(frequencies))
    points = chebpts1(count)
    wanted = chebvander((frequencies - middle) / half, count - 1)
    return middle + half * points, np.linalg.solve(chebvander(points, count - 1).T, wanted.T)
