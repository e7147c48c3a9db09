"""Whether the seabed's track covers the ranges of the data, and leaves the phones in water."""

import numpy as np

from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.sections import depth_at
from jaxgeo.ocean.variation import Variation
from jaxgeo.ocean.waveguide import Waveguide

_NO_RANGE = 1.0  # m, which stands in where data have no range, as a reflection's do not
_COVERED = 0.75  # the share of the farthest range that a track should reach
_FAR_LONGER, _LONG = 300.0, 1e5  # a ratio to the farthest range, and a length in m
_BURIED = 0.5  # m. A phone that lies on the seabed may be this far off.


def track_doubts(members: Waveguide, geometry: Geometry) -> list[str]:
    """Both have a leading axis of members of the prior, of which the first is the baseline."""
    farthest = float(np.max(geometry.ranges))
    if members.variation is None or farthest <= _NO_RANGE:
        return []
    return _extent(members.variation, farthest) + _buried(members, members.variation, geometry)


def _extent(variation: Variation, farthest: float) -> list[str]:
    """Only of a bathymetry. The last of a series of whole profiles is meant to continue."""
    if variation.depth_change is None:
        return []
    ranges, changes = np.asarray(variation.ranges), np.asarray(variation.depth_change)
    if (end := ranges[:, -1].max()) < _COVERED * farthest:
        return [
            f"The bathymetry ends at {end:,.0f} m and the data reach {farthest:,.0f} m, so its "
            "last depth is continued over the rest. Extend the track, if only by a point that "
            "repeats that depth."
        ]
    if end > max(_FAR_LONGER * farthest, _LONG):
        return [
            f"The bathymetry is {end / 1000:,.0f} km long and the data reach only "
            f"{farthest:,.0f} m. Check the unit of its ranges, which in a .bty file is the km."
        ]
    sloping = np.diff(changes) != 0
    alone = variation.speed_change is None and not variation.changes
    if alone and sloping.any() and (start := ranges[:, :-1][sloping].min()) >= farthest:
        return [
            f"The bathymetry is level as far as {start:,.0f} m and the data end at "
            f"{farthest:,.0f} m, so its slopes have no effect. Check that its ranges are "
            "measured from the source."
        ]
    return []


def _buried(members: Waveguide, variation: Variation, geometry: Geometry) -> list[str]:
    """At the baseline, a phone that is in the seabed at its own range, but not at every range."""
    ranges = np.asarray(geometry.ranges)
    ranges, depths, water = np.broadcast_arrays(
        ranges[0], np.asarray(geometry.depths)[0], depth_at(members, ranges, 0)[0]
    )
    deepest = depth_at(members, np.asarray(variation.ranges), 0)[0].max()
    inside = np.where(depths <= deepest, depths - water, 0.0)
    if inside.max() <= _BURIED:
        return []
    worst = np.unravel_index(inside.argmax(), inside.shape)
    return [
        f"A phone at a depth of {depths[worst]:g} m lies inside the seabed at a range of "
        f"{ranges[worst]:,.0f} m, where the water is {water[worst]:.4g} m deep. Check the "
        "bathymetry and the phones' depths."
    ]
