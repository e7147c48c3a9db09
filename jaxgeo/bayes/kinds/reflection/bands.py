"""The mean of the reflected power over a band about each frequency."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from jaxgeo.errors import InputError
from jaxgeo.ocean.waveguide import Waveguide

MAX_POINTS = 256  # in one band

_PER_BEAT = 3.0  # Gauss's rule needs π/2, and the second echo beats twice as fast
_FEWEST = 5


class Bands(NamedTuple):
    """Gauss's rule in each band. A band with fewer nodes than another repeats its last."""

    frequencies: Float[np.ndarray, " node"]
    band: Int[np.ndarray, " node"]
    nodes: Int[np.ndarray, "band point"]
    weights: Float[np.ndarray, "band point"]

    def mean(self, values: Float[Array, "node angle"]) -> Float[Array, "band angle"]:
        if len(self.frequencies) == len(self.nodes):
            return values
        return (values[self.nodes] * self.weights[..., None]).sum(1)


def check_band(octaves: float | None, points: int | None, names: tuple[str, str]) -> None:
    if octaves is not None and not 0 < octaves <= 2:
        raise InputError(
            f"{names[0]}: it is {octaves:g}. Give octaves, above 0 and up to 2: 0.333 for "
            "third-octave bands."
        )
    if points is not None and not (octaves and 2 <= points <= MAX_POINTS):
        raise InputError(f"{names[1]}: give 2 to {MAX_POINTS}, with a bandwidth.")


def bands_about(
    centres: Float[np.ndarray, " band"],
    octaves: float | None,
    members: Waveguide,
    points: int | None = None,
) -> Bands:
    """Unless `points` are given, they resolve the beats of the latest echo in any of the members.

    With no width, each band is its centre.
    """
    low, high = (centres * 2 ** (side * (octaves or 0) / 2) for side in (-1, 1))
    counts = np.full(len(centres), points or 1)
    if octaves and not points:
        counts = np.ceil(_PER_BEAT * _latest_echo(members) * (high - low)).astype(int) + _FEWEST
    if counts.max() > MAX_POINTS:
        raise InputError(
            f"bandwidth: echoes from so far down need {counts.max():,} frequencies in a band, "
            f"over the limit of {MAX_POINTS}. Make the layers thinner, or give band_points."
        )
    at, weights = np.hstack([np.polynomial.legendre.leggauss(count) for count in counts])
    band, point = np.repeat(np.arange(len(counts)), counts), np.arange(counts.max())[None]
    nodes = (np.cumsum(counts) - counts)[:, None] + np.minimum(point, counts[:, None] - 1)
    frequencies = low[band] + (high - low)[band] * (at + 1) / 2
    return Bands(frequencies, band, nodes, weights[nodes] / 2 * (point < counts[:, None]))


def _latest_echo(members: Waveguide) -> float:
    """In seconds, from the bottom of the layers at normal incidence."""
    slowest = jax.vmap(lambda layer: layer.profile().speeds.min())
    return float(np.max(sum(2 * layer.thickness / slowest(layer) for layer in members.layers)))
