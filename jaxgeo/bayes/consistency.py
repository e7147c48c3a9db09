"""Checks that the nouns of a case agree with each other, everywhere in its prior."""

from typing import Any

import numpy as np

from jaxgeo.bayes.places import Scene
from jaxgeo.data.observations import MAX_PHONES
from jaxgeo.errors import InputError
from jaxgeo.ocean.absorption import Tabulated
from jaxgeo.ocean.geometry import Geometry, PhoneArray
from jaxgeo.ocean.waveguide import HalfSpace, Waveguide

_SLACK = 1e-6  # metres


def check_sizes(scene: Scene) -> None:
    """Refuse lists whose lengths disagree."""
    waveguide, source, array, _ = scene

    def expect(name: str, value: Any, sizes: set[int], what: str) -> None:
        if np.ndim(value) and len(value) not in sizes:
            raise InputError(f"{name}: it lists {len(value)} values. Give {max(sizes)}, {what}.")

    if not 1 <= array.count <= MAX_PHONES:
        raise InputError(f"array: it has {array.count:,} phones. The limit is 1 to {MAX_PHONES:,}.")
    for name in ("depths", "x", "y", "range_offsets", "time_offsets"):
        sizes = {1, array.count} if name == "depths" else {array.count}
        expect(f"array.{name}", getattr(array, name, None), sizes, "one for each phone")
    if isinstance(array, PhoneArray):
        expect("array.rotation", array.rotation, {3}, "about z, y and z")
        if (
            array.bow is not None
            and array.length is None
            and np.ptp(np.ravel(array.depths)[[0, -1]]) == 0
        ):
            raise InputError("array.bow: the first and last phones are level. Give array.length.")
    if np.size(source.range) > 1:
        expect("source.depth", source.depth, {1, np.size(source.range)}, "one for each range")
    for name, medium in zip(_media(waveguide), waveguide.media, strict=True):
        points = len(medium.speed) if np.ndim(medium.speed) == 2 else 2
        expect(
            f"{name}.attenuation",
            medium.attenuation,
            {1, points} | {min(points, 2)},
            "one for each point",
        )
        if isinstance(medium.absorption, Tabulated):
            expect(
                f"{name}.absorption", medium.absorption.values[0], {1, points}, "one for each point"
            )
    if (variation := waveguide.variation) is not None:
        for name, axis in ("ranges", variation.ranges), ("depths", variation.depths):
            if axis is not None and (np.diff(axis) <= 0).any():
                raise InputError(f"variation.{name}: they must increase. Sort them.")
        for name in ("depth_change", "speed_change"):
            expect(
                f"variation.{name}",
                getattr(variation, name),
                {len(variation.ranges)},
                "one for each range",
            )
        if variation.speed_change is not None:
            if variation.depths is None:
                raise InputError("variation.speed_change: give variation.depths for its columns.")
            expect(
                "variation.speed_change",
                variation.speed_change[0],
                {len(variation.depths)},
                "in each row, one for each depth",
            )


def check_depths(members: Waveguide, geometry: Geometry, frequencies: np.ndarray) -> None:
    """Refuse a profile that turns back, and a source or phone that can leave the waveguide.

    They may lie up to a wavelength inside a half-space, where the field has all but died away.
    """
    for name, medium in zip(_media(members), members.media, strict=True):
        if np.ndim(medium.speed) == 3:
            depths = np.minimum(medium.speed[..., 0], medium.extent[:, None])
            if len(back := np.argwhere(np.diff(depths) < -_SLACK)):
                raise InputError(
                    f"{name}.speed: point {back[0, 1] + 2} can lie above the one before it. "
                    "List depths downward from the top of the medium."
                )
    change = members.variation.depth_change if members.variation else None
    if change is not None and (members.water.depth + change.min(1) <= 0).any():
        raise InputError("variation.depth_change: it leaves no water. Make it smaller.")
    floor = members.floor
    limit = members.bottom + (
        floor.speed / frequencies.min() if isinstance(floor, HalfSpace) else 0
    )
    for name, depths in ("source.depth", geometry.source_depths), ("array", geometry.depths):
        outside = ~((depths >= -_SLACK) & (depths <= limit[:, None] + _SLACK))
        if outside.any():
            member, n = np.argwhere(outside)[0]
            what = f"phone {n + 1}" if name == "array" else "the source"
            raise InputError(
                f"{name}: {what} can be at a depth of {depths[member, n]:.6g} m, outside the "
                f"waveguide, which then runs from 0 to {members.bottom[member]:.6g} m. Change its "
                "depth or the bounds, or add a layer to bury it in."
            )
    if np.isnan(geometry.ranges).any():
        raise InputError(
            "array: two phones can differ in depth by more than their spacing. Narrow the bounds."
        )
    if not (geometry.ranges > 0).all():
        raise InputError("source.range: a phone can be at or behind the source. Move them apart.")


def _media(waveguide: Waveguide) -> list[str]:
    return ["water", *(f"layer{n + 1}" for n in range(len(waveguide.layers)))]
