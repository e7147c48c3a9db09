"""The path of the wavenumber integral, with its nodes and weights, for an envelope of waveguides.

The path runs above the poles, where the trapezoidal rule converges geometrically. That rule makes
the field periodic in range, and the path's offset damps what wraps round from farther away. The
path is tapered where nothing reaches the nearest phone. Where even the steepest paths matter, it
comes in through the origin from the third quadrant, in which the integrand dies away.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Int
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.special import erfc, expit, hankel2e

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.seabed.solids import fluid_part, slowest_heard, steepest_over

SPARE = 1.11
"""The ranges for which the field holds, over those that were planned for."""

_ALIAS = 10.0  # nepers by which the offset damps the field of one period farther
_OUTER, _INNER = 4.2, 2.7  # the half-widths of a taper, in units of its scale
_SMEAR = 10.0  # a taper smears the source over this many of its inverse scales in range
_CROWDING, _RAY = 0.25, 0.35  # ln of the ratio of neighbouring nodes, on each side of the origin
_CROWDED = 34  # nodes between the origin and the first whole step
_BEND = 1.25  # the bend at the origin smears the source too, and needs this much more period
_HANKEL_ERROR = 2e-4
_MANY, _SPREAD = 8, 0.2  # frequencies, and the spread of the ranges, as of a spectrogram


class Nodes(NamedTuple):
    """Of the path at one frequency."""

    k: Complex[np.ndarray, " node"]
    dk: Complex[np.ndarray, " node"]  # their weights
    edge: Float[np.ndarray, " node"]  # a window on the steepest paths that are kept
    step: float  # between those that are evenly spaced


class Path(NamedTuple):
    """At one frequency, from `low` to `high` with a taper of this `scale` at each end."""

    low: float
    high: float
    scale: float
    edge: float  # the steepest paths that are kept lie under this wavenumber
    steps: int  # the fewest that resolve the farthest range

    def nodes(self) -> Nodes:
        low, high, scale, edge, steps = self
        step = (high - low) / steps
        offset = _ALIAS * step / (2 * np.pi)
        if low > 0:
            k = low + step * np.arange(steps + 1) + 1j * offset
            dk = step * erfc((low - k) / scale + _OUTER) / 2
            window = erfc((k.real - edge) / scale) / 2
        else:
            s = _CROWDING * np.arange(-_CROWDED, steps + 1)
            along = step / _CROWDING * np.logaddexp(0, s)
            rise = np.tanh(along / offset)
            k, dk = along + 1j * offset * rise, step * expit(s) * (1 + 1j * (1 - rise**2))
            span = np.log(2.2 * scale / step)
            ray = -(2.2 + 2.2j) * scale * np.exp(-np.arange(0, span + 8, _RAY))
            k, dk = np.append(ray, k), np.append(-_RAY * ray, dk)
            window = np.zeros(len(k))
        return Nodes(k, dk * erfc((k - high) / scale + _OUTER) / 2, window, step)


def paths_for(envelope: Envelope, frequencies: np.ndarray, slowest: float) -> list[Path]:
    """Fine enough for the farthest range, and wide enough for the nearest."""
    omegas, nearest, farthest = 2 * np.pi * frequencies, *ranges_served(envelope)
    # Steeper paths are under a hundredth of a field that has lost 120 dB.
    least = omegas * np.sqrt(steepest_over(envelope, frequencies, max(9, 19 - np.log(nearest))))
    most, width = omegas * np.sqrt(slowest), _OUTER + _INNER
    last = omegas * np.sqrt(slowest_heard(envelope, frequencies))
    fewest_nodes = np.sqrt((last - least) * _SMEAR / (2 * width * farthest))
    scales = np.maximum(8.5 / envelope.nearest, fewest_nodes)
    if common := len(frequencies) >= _MANY and envelope.spread > _SPREAD:
        scales = np.full_like(scales, np.median(scales))
    lows, highs = np.maximum(least - width * scales, 0), last + width * scales
    periods = np.maximum(farthest + _SMEAR / scales, _BEND * farthest * (lows == 0))
    steps = np.ceil((highs - lows) * periods / (2 * np.pi)).astype(int)
    if common:  # the same nodes, whose kernel then serves every frequency
        bent = lows.min() < 2 * np.pi / farthest
        step = 2 * np.pi / max(periods.max(), _BEND * farthest * bent)
        lows = step * np.floor(lows / step)
        steps = np.ceil((highs - lows) / step).astype(int)
        highs = lows + step * steps
    # The last mode that is kept should be inaudible already, and the solver checks that it is.
    vertical = np.sqrt(most**2 - least**2) - 1.2 * np.pi / envelope.members.water.depth.max()
    last = np.sqrt(most**2 - np.maximum(vertical, 0) ** 2) - _INNER * scales
    edges = np.maximum(last, lows + _OUTER * scales)
    return [Path(*each) for each in zip(lows, highs, scales, edges, steps.tolist(), strict=True)]


def ranges_served(envelope: Envelope) -> tuple[float, float]:
    return envelope.nearest / SPARE, envelope.farthest * SPARE


def slowest_fluid(envelope: Envelope) -> float:
    """The greatest squared slowness of a fluid above the solids."""
    column = fluid_part(envelope)
    return max(column.slowest.max(), column.cutoff.max())


def hankel_weights(
    k: Complex[np.ndarray, "block node"],
    dk: Complex[np.ndarray, "block node"],
    nearest: float,
    farthest: float,
) -> tuple[Complex[np.ndarray, "block term node"], Int[np.ndarray, "block node"]]:
    """−H₀⁽²⁾(kr) k dk over exp(−ikr)/√r, as a Chebyshev series in ln r; and the terms needed."""
    points = chebpts1(24)
    ranges = nearest * (farthest / nearest) ** ((points + 1) / 2)
    z = np.multiply.outer(ranges, k)
    far = np.cumprod([1, *(1j * (2 * n - 1) ** 2 / (8 * n) for n in range(1, 7))])
    ratio, near = np.polyval(far[::-1], 1 / z), np.abs(z) < 60
    ratio[near] = hankel2e(0, z[near]) * np.sqrt(np.pi * z[near] / 2) * np.exp(-0.25j * np.pi)
    terms = np.tensordot(np.linalg.inv(chebvander(points, len(points) - 1)), ratio, 1)
    needed = len(terms) - (np.abs(terms[::-1]) > _HANKEL_ERROR).argmax(0)
    far_field = np.exp(1.25j * np.pi) * np.sqrt(2 / np.pi * k) * dk
    return (terms[: needed.max()] * far_field).swapaxes(0, 1), needed
