"""One waveguide that changes with range, from a whole waveguide at each of several ranges."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from jaxgeo.errors import InputError
from jaxgeo.ocean.variation import Change, Variation
from jaxgeo.ocean.waveguide import Waveguide


def joined(profiles: list[Waveguide], ranges: list[Any], interpolate: Any) -> Waveguide:
    """With a change for every number. A layer that some profiles lack thins to nothing there."""
    fullest = max((profile.layers for profile in profiles), key=len)
    thin = tuple(replace(layer, thickness=0.0) for layer in fullest)
    profiles = [replace(p, layers=p.layers + thin[len(p.layers) :]) for p in profiles]
    every, own, changes = [profile.parts for profile in profiles], {}, []
    for name, first in every[0].items():
        for n, named in enumerate(every[1:], 2):
            _check_alike(name, n, first, named[name])
        for field in fields(first):
            values = [getattr(named[name], field.name) for named in every]
            if _can_change(name, field) and values != [None] * len(values):
                values = [0.0 if value is None else value for value in values]
                own[f"{name}.{field.name}"] = values[0]
                changes.append(Change(of=f"{name}.{field.name}", to=tuple(values[1:])))
    variation = Variation(ranges=ranges, changes=tuple(changes), interpolate=interpolate)
    return replace(profiles[0].with_values(own), variation=variation)


def tidied(waveguide: Waveguide, shaped: set[str]) -> Waveguide:
    """Without the changes that change nothing, or shear or roughness that is 0 everywhere.

    A field with a number in `shaped` stays, since a shape function adds to it.
    """

    def idle(name: str, values: list[Any], value: Any) -> bool:
        touched = any(f".{name}" in f".{target}" for target in shaped)
        return not touched and all(_plain(each) and np.array_equal(each, value) for each in values)

    def own(name: str) -> Any:
        owner, field = name.split(".")
        return getattr(waveguide.parts[owner], field, None)

    variation = waveguide.variation
    changes = [
        c
        for c in (variation and variation.changes) or ()
        if not idle(c.of, [own(c.of), *c.to], own(c.of))
    ]
    gone = [
        f"{name}.{field}"
        for name in waveguide.parts
        if (speed := own(f"{name}.shear_speed")) is not None
        and idle(f"{name}.shear", [speed], np.zeros(np.shape(speed)))
        and _plain(own(f"{name}.shear_attenuation") or 0.0)
        and not any(change.of == f"{name}.shear_speed" for change in changes)
        for field in ("shear_speed", "shear_attenuation")
    ]
    gone += [
        name
        for name in (f"{part}.roughness" for part in waveguide.parts)
        if idle(name, [own(name)], 0.0) and not any(change.of == name for change in changes)
    ]
    if variation is not None:
        variation = replace(
            variation, changes=tuple(c for c in changes if c.of not in gone) or None
        )
    return replace(waveguide.with_values(dict.fromkeys(gone)), variation=variation)


def _plain(value: Any) -> bool:
    return all(map(_plain, value)) if isinstance(value, list) else isinstance(value, float | int)


def _can_change(name: str, field: Any) -> bool:
    """Only numbers can, and of the surface's only its roughness."""
    return "domain" in field.metadata and (name != "surface" or field.name == "roughness")


def _check_alike(name: str, number: int, first: Any, other: Any) -> None:
    fixed = [f.name for f in fields(first) if not _can_change(name, f)]
    if type(first) is not type(other) or any(getattr(first, f) != getattr(other, f) for f in fixed):
        raise InputError(
            f"profile {number}: its {name} differs from the first profile's in kind, in "
            "interpolation or in its law of loss, which cannot change with range. Make them alike."
        )
