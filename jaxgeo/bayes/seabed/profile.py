"""The properties of many seabeds against depth."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxgeo.bayes.seabed.porous import as_stated
from jaxgeo.ocean.media import Medium
from jaxgeo.ocean.waveguide import Boundary, Waveguide

PROPERTIES = "speed", "density", "attenuation"


def profile(
    guides: Waveguide, depths: Float[np.ndarray, " depth"]
) -> dict[str, Float[np.ndarray, "model depth"]]:
    """Each property below the seafloor, with the attenuation in dB/λ at 1 kHz.

    The waveguides have a leading axis of models. Beneath a wall, all are NaN.
    """
    guides, count = as_stated(guides), len(guides.water.depth)
    found = {
        name: against_depth(guides.layers, guides.floor, name, depths, count) for name in PROPERTIES
    }
    found["attenuation"] *= per_wavelength(guides, "speed", depths)
    return found


def per_wavelength(
    guides: Waveguide, speed: str, depths: Float[np.ndarray, " depth"]
) -> Float[np.ndarray, "model depth"]:
    """What takes an attenuation from its own unit to dB/λ, for the wave that has this `speed`."""
    per_metre, speeds = (
        against_depth(guides.layers, guides.floor, field, depths, len(guides.water.depth))
        for field in ("attenuation_unit", speed)
    )
    return np.where(per_metre > 0, speeds / 1000, 1)


def against_depth(
    media: Sequence[Medium], floor: Boundary, field: str, depths: np.ndarray, count: int
) -> Float[np.ndarray, "model depth"]:
    """A field of `count` models, at depths below the top of the first medium."""

    def values(medium: Any) -> np.ndarray:
        given = getattr(medium, field, np.nan if medium is floor else None)
        given = given == "dB/m/kHz" if isinstance(given, str) else given
        return np.asarray(given) if np.ndim(given) else np.full(count, given or 0.0, float)

    found, tops = np.repeat(values(floor)[:, None], len(depths), 1), np.zeros((count, 1))
    for medium in media:
        own, extents, below = values(medium), medium.extent[:, None], depths - tops
        if own.ndim > 1:
            power = -2 if medium.linear != "c" and field.endswith("speed") else 1
            each = zip(own, medium.speed, medium.extent, below, strict=True)
            own = np.array([_between_points(*one, power) for one in each])
        found = np.where((below >= 0) & (below < extents), own.reshape(count, -1), found)
        tops = tops + extents
    return found


def _between_points(
    given: np.ndarray, speed: np.ndarray, extent: float, depths: np.ndarray, power: int
) -> Float[np.ndarray, " depth"]:
    if given.ndim == 2:
        at, given = given.T
    else:
        at = speed[:, 0] if given.size > 2 else np.array([0, extent])
    powers = np.maximum(np.broadcast_to(given, len(at)), 1e-6 * (power < 0)) ** power
    return np.interp(depths, at, powers) ** (1 / power)
