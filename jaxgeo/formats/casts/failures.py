"""The depth below which a probe no longer measures the sea, as when its wire has broken."""

import numpy as np

from jaxgeo.formats.casts.plausible import Values

_SETTLED = 5.0  # m, by which a probe has taken the water's temperature
_DEEP, _STRETCH, _DEEP_CHANGE = 100.0, 10.0, 20.0  # m, m and m/s: no deep sea changes so fast
_JUMP, _STEEPEST = 10.0, 15.0  # m/s, and m/s in 1 m: no thermocline is so sharp
_SCALE = -2.2, 33.0  # °C. No sea is colder, and none is warmer below its surface.
_FEWEST_PINNED = 5  # samples
_RUNAWAY = 0.7  # °C in 1 m


def in_speed(depths: Values, speeds: Values) -> float | None:
    """The depth just above where the speed first changes faster than a sea's can, for good."""
    before = np.interp(depths - _STRETCH, depths, speeds)
    deep = depths[(np.abs(speeds - before) > _DEEP_CHANGE) & (depths > _DEEP)] - _STRETCH
    jumps, steps = np.abs(np.diff(speeds)), np.diff(depths)
    sharp = (steps > 0) & (jumps > np.maximum(_JUMP, _STEEPEST * steps)) & (depths[:-1] > _SETTLED)
    tops = depths[:-1][sharp]
    above, below = (np.interp(tops + away, depths, speeds) for away in (-_SETTLED, _STRETCH))
    found = np.concatenate([deep, tops[np.abs(below - above) > _JUMP]])
    return float(found.min()) if len(found) else None


def in_temperature(depths: Values, degrees: Values) -> float | None:
    """The last depth before the temperature runs to an end of the sensor's scale, and stays."""
    known = np.abs(degrees) < 100
    depths, degrees = depths[known], degrees[known]
    if len(depths) <= _FEWEST_PINNED:
        return None
    top = np.median(degrees[depths <= depths[0] + _SETTLED])
    pinned = (degrees <= _SCALE[0]) | (degrees >= max(_SCALE[1], top + 1))
    remaining = np.arange(len(depths), 0, -1)
    stays = pinned & (np.cumsum(pinned[::-1])[::-1] > 0.9 * remaining)
    if not (first := int(np.argmax(stays & (remaining >= _FEWEST_PINNED)))):
        return None
    calm = np.abs(np.diff(degrees[:first])) <= _RUNAWAY * np.diff(depths[:first])
    return float(depths[np.flatnonzero(calm)[-1] + 1 if calm.any() else first - 1])
