"""Checks that the numbers of a case agree with each other, everywhere in its prior."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxgeo.bayes.case import Case
from jaxgeo.bayes.names import Scene
from jaxgeo.data.observations import MAX_PHONES
from jaxgeo.errors import InputError
from jaxgeo.ocean.absorption import Tabulated
from jaxgeo.ocean.geometry import Geometry, PhoneArray
from jaxgeo.ocean.media import HalfSpace, Layer, Medium
from jaxgeo.ocean.sections import depth_at, sections
from jaxgeo.ocean.waveguide import Waveguide, check_faces, is_solid

_SLACK = 1e-6  # metres
_SHEAR = 0.75**0.5  # of the speed, at which the bulk modulus is 0


def check_water(case: Case) -> None:
    """Refuse a profile in water of no depth, which only some uses of a case allow."""
    water = case.waveguide.water
    if water.depth is None and np.ndim(np.array(water.speed, object)) > 1:
        raise InputError("water.depth: it is missing, and a profile of speeds needs it. Add it.")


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
    for name, medium in _named(waveguide):
        if not isinstance(medium, Medium):
            continue
        points = len(medium.speed) if np.ndim(medium.speed) == 2 else 2
        expect(
            f"{name}.attenuation",
            medium.attenuation,
            {1, points} | {min(points, 2)},
            "one for each point",
        )
        expect(f"{name}.density", medium.density, {2, points}, "one for each point")
        if isinstance(medium, Layer):
            own = np.ndim(medium.shear_speed) == 2
            sizes = {1, 2, len(medium.shear_speed) if own else points}
            for field in ["shear_attenuation"] if own else ["shear_speed", "shear_attenuation"]:
                expect(f"{name}.{field}", getattr(medium, field), sizes, "one for each point")
        if isinstance(medium.absorption, Tabulated):
            expect(
                f"{name}.absorption", medium.absorption.values[0], {1, points}, "one for each point"
            )
    for name, medium in waveguide.parts.items():
        if getattr(medium, "shear_attenuation", None) is not None and medium.shear_speed is None:
            raise InputError(f"{name}.shear_attenuation: there is no shear_speed. Give one.")
    if (variation := waveguide.variation) is not None:
        _check_changes(waveguide)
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

    They may lie up to a wavelength inside a fluid half-space, where the field has all but died
    away, but not in a solid, or beneath one or a rough face.
    """
    check_media(members)
    variation, floor = members.variation, members.floor
    if variation is not None and variation.depth_change is not None:
        depths = np.stack([section.water.depth for section in sections(members)], 1)
        if (depths + variation.depth_change <= 0).any():
            raise InputError("variation.depth_change: it leaves no water. Make it smaller.")
    if np.isnan(geometry.ranges).any():
        raise InputError(
            "array: two phones can differ in depth by more than their spacing. Narrow the bounds."
        )
    solid = members.open_layers is not None
    room = 0 * members.water.depth
    if isinstance(floor, HalfSpace) and not solid:
        room = floor.speed / frequencies.min()
    at_source = depth_at(members, np.zeros((1, 1)), members.open_layers)
    at_phones = depth_at(members, geometry.ranges, members.open_layers)
    # A depth that serves many ranges may pass under a fluid seabed at some of them.
    at_phones = at_phones.min(1) if solid else at_phones.max(1)
    for name, depths, bottoms in (
        ("source.depth", geometry.source_depths, at_source),
        ("array", geometry.depths, at_phones),
    ):
        depths, bottoms = np.broadcast_arrays(depths, bottoms)
        outside = ~((depths >= -_SLACK) & (depths <= bottoms + room[:, None] + _SLACK))
        if outside.any():
            member, n = np.argwhere(outside)[0]
            what = f"phone {n + 1}" if name == "array" else "the source"
            where, cure = "waveguide", ", or add a layer to bury it in"
            if solid:
                where, cure = "fluid", ": pressure is not computed in a solid, or beneath one"
                cure += " or a rough face" * (members.open_layers != members.first_solid)
            raise InputError(
                f"{name}: {what} can be at a depth of {depths[member, n]:.6g} m, outside the "
                f"{where}, which then runs from 0 to {bottoms[member, n]:.6g} m. Change its "
                f"depth or the bounds{cure}."
            )
    if not (geometry.ranges > 0).all():
        raise InputError("source.range: a phone can be at or behind the source. Move them apart.")


def check_media(members: Waveguide) -> None:
    """Refuse a profile that turns back, and a solid that cannot exist, in any member."""
    check_faces(members)
    if members.variation is not None and (np.diff(members.variation.ranges) <= 0).any():
        raise InputError("variation.ranges: they can cross. Narrow their bounds.")
    for name, medium in _named(members):
        for field in "speed", "shear_speed":
            if (profile := np.asarray(getattr(medium, field, None))).ndim == 3:
                depths = np.minimum(profile[..., 0], medium.extent[:, None])
                if len(back := np.argwhere(np.diff(depths) < -_SLACK)):
                    raise InputError(
                        f"{name}.{field}: point {back[0, 1] + 2} can lie above the one before it. "
                        "List depths downward from the top of the medium."
                    )
        if is_solid(medium):
            speeds, shear = _both_speeds(medium)
            worst = np.argmax(shear / speeds)
            if shear[worst] > _SHEAR * speeds[worst]:
                raise InputError(
                    f"{name}.shear_speed: it can be {shear[worst]:.6g} m/s where the speed is "
                    f"{speeds[worst]:.6g} m/s, and no solid has that: its bulk modulus would be "
                    f"negative. Keep it under {_SHEAR:.3f} of the speed, by narrower bounds or "
                    "by a tie."
                )


def _both_speeds(medium: Layer | HalfSpace) -> tuple[np.ndarray, np.ndarray]:
    """The speed and the shear speed, in every member, at the points of both profiles."""
    if isinstance(medium, HalfSpace):
        return medium.speed, medium.shear_speed

    def both(layer: Layer) -> list[Any]:
        profiles, power = (layer.profile(), layer.shear_profile()), 1 if layer.linear == "c" else -2
        depths = jnp.minimum(jnp.concatenate([each.depths for each in profiles]), layer.thickness)
        return [
            jnp.interp(depths, z, jnp.maximum(c, 1e-3) ** power) ** (1 / power) for z, c in profiles
        ]

    speeds, shear = jax.jit(jax.vmap(both))(medium)
    return np.ravel(speeds), np.ravel(shear)


def _check_changes(waveguide: Waveguide) -> None:
    """Refuse what cannot be blended from one range to the next."""
    every, variation = [section.parts for section in sections(waveguide)], waveguide.variation
    for name, first in every[0].items():
        shear = {np.shape(getattr(named[name], "shear_speed", 0)) for named in every}
        if len(shear) > 1 and max(map(len, shear)) == 2:
            raise InputError(
                f"variation.changes: {name}.shear_speed is a profile. Give it as many points at "
                "every range."
            )
        law = getattr(first, "absorption", None)
        moved = len({np.shape(getattr(named[name], "speed", 0)) for named in every}) > 1
        moved |= name == "water" and variation is not None and variation.speed_change is not None
        if isinstance(law, Tabulated) and len(law.values[0]) > 1 and moved:
            raise InputError(
                f"{name}.absorption: it has a value for each point, and the points change with "
                "range. Give one value for each frequency."
            )


def _named(waveguide: Waveguide) -> list[tuple[str, Any]]:
    """The ends and the media at every range, by name."""
    return [
        (f"range{n}.{name}" if n > 1 else name, medium)
        for n, section in enumerate(sections(waveguide), 1)
        for name, medium in section.parts.items()
    ]
