"""The names of the numbers in a case: `layer1.thickness`, `water.speed3`, `array.rotation2`.

A value that changes with range is `range2.layer1.thickness` at the second range, and so on.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from jaxgeo.bayes.case import Case, Shape
from jaxgeo.errors import InputError, suggestion
from jaxgeo.ocean.geometry import Receivers, Source
from jaxgeo.ocean.quantities import Domain, quantities
from jaxgeo.ocean.variation import Change, Variation
from jaxgeo.ocean.waveguide import Waveguide

_FORMS = {
    "number": "a number",
    "ends": "[top, bottom]",
    "list": "a list",
    "profile": "[[depth, value], …]",
    "table": "a list of equally long lists",
}
_DEPTH = Domain("m", 0, 20_000, ())


class Scene(NamedTuple):
    """The waveguide, the source and the array of a case."""

    waveguide: Waveguide
    source: Source
    array: Receivers
    shapes: tuple[Shape, ...] = ()

    @classmethod
    def of(cls, case: Case) -> "Scene":
        return cls(case.waveguide, case.source, case.array, tuple(case.shapes))


class Number(NamedTuple):
    """One number of a field, and what the user wrote there."""

    name: str
    domain: Domain
    written: Any


def map_fields(scene: Scene, change: Callable[[str, Domain, Any], Any]) -> Scene:
    """Replace each numeric field by `change(name, domain, value)`, in the case's order."""

    def mapped(name: str, thing: Any) -> Any:
        changes = {
            f.name: change(f"{name}.{f.name}", _domain(thing, f), getattr(thing, f.name))
            for f in sorted(quantities(thing), key=lambda f: _RANK.get(f.name, len(_RANK)))
        }
        if getattr(thing, "material", None):
            changes["material"] = mapped(f"{name}.material", thing.material)
        return replace(thing, **changes)

    guide = scene.waveguide
    waveguide = Waveguide(
        surface=mapped("surface", guide.surface),
        ice=tuple(mapped(f"ice{n}", layer) for n, layer in enumerate(guide.ice, 1)),
        water=mapped("water", guide.water),
        layers=tuple(mapped(f"layer{n}", layer) for n, layer in enumerate(guide.layers, 1)),
        floor=mapped("halfspace", guide.floor),
        variation=guide.variation and mapped("variation", guide.variation),
    )
    if guide.variation is not None and guide.variation.changes:
        changes = []
        for each in guide.variation.changes:
            domain = _changed_domain(guide, each)
            values = (change(f"range{n}.{each.of}", domain, to) for n, to in enumerate(each.to, 2))
            changes.append(replace(each, to=tuple(values)))
        variation = replace(cast(Variation, waveguide.variation), changes=tuple(changes))
        waveguide = replace(waveguide, variation=variation)
    source, array = map_source(scene.source, mapped), mapped("array", scene.array)
    shapes = tuple(mapped(f"shape{n}", shape) for n, shape in enumerate(scene.shapes, 1))
    return Scene(waveguide, source, array, shapes)


def map_source(source: Source, mapped: Callable[[str, Any], Any]) -> Source:
    """A source's track is named by itself, as `track.speed`."""
    return replace(mapped("source", source), track=source.track and mapped("track", source.track))


_RANK = {name: n for n, name in enumerate(["range", "depth", "thickness", "speed", "density"])}


def _domain(thing: Any, field: Any) -> Domain:
    if field.name.endswith("attenuation") and getattr(thing, "attenuation_unit", "") == "dB/m/kHz":
        return field.metadata["domain"]._replace(unit="dB/m/kHz")
    return field.metadata["domain"]


def _changed_domain(guide: Waveguide, change: Change) -> Domain:
    """That of the field which a change names."""
    domains = {
        f"{name}.{f.name}": _domain(medium, f)
        for name, medium in guide.parts.items()
        for f in quantities(medium)
        if name != "surface" or f.name == "roughness"
    }
    if change.of not in domains:
        raise InputError(
            f"variation.changes: the waveguide has no '{change.of}' to change. Give it a value "
            f"at the source, or correct the name. {suggestion(str(change.of), domains)}"
        )
    variation = cast(Variation, guide.variation)
    if sum(each.of == change.of for each in variation.changes or ()) > 1:
        raise InputError(f"variation.changes: {change.of} is changed twice. Keep one.")
    count = len(_flatten(variation.ranges)[1]) - 1
    if not isinstance(change.to, tuple) or len(change.to) != count:
        raise InputError(
            f"variation.changes: for {change.of}, `to` must list a value for each range after "
            f"the first. Give {count}."
        )
    return domains[change.of]


def numbers_of(name: str, domain: Domain, value: Any) -> tuple[tuple[int, ...], list[Number]]:
    """The shape of a field, and each of its numbers."""
    shape, items = _flatten(value)
    stem = name.removesuffix("s") if name.endswith("amplitudes") else name
    if shape == () and "number" in domain.forms:
        labels = [(name, domain)]
    elif shape == (2,) and "ends" in domain.forms:
        labels = [(f"{name}_top", domain), (f"{name}_bottom", domain)]
    elif shape and len(shape) == 1 and "list" in domain.forms:
        labels = [(f"{stem}{n + 1}", domain) for n in range(len(items))]
    elif shape and shape[1:] == (2,) and "profile" in domain.forms:
        points, depth = range(1, shape[0] + 1), name.removesuffix("speed") + "depth"
        labels = [
            pair for n in points for pair in ((f"{depth}{n}", _DEPTH), (f"{name}{n}", domain))
        ]
    elif shape and len(shape) == 2 and "table" in domain.forms:
        labels = [(f"{name}{i + 1}_{j + 1}", domain) for i, j in np.ndindex(shape)]
    else:
        raise InputError(
            f"{name}: it has the wrong form. Give {' or '.join(_FORMS[f] for f in domain.forms)}."
        )
    return shape, [Number(*label, item) for label, item in zip(labels, items, strict=True)]


def written(scene: Scene) -> dict[str, Any]:
    """What stands for every number, by name."""
    found: dict[str, Any] = {}
    map_fields(
        scene, lambda *field: found.update((p.name, p.written) for p in numbers_of(*field)[1])
    )
    return found


def substitute(scene: Scene, values: Mapping[str, Any]) -> Scene:
    """The scene with other numbers, priors or ties at the named numbers."""

    def change(name: str, domain: Domain, value: Any) -> Any:
        shape, listed = numbers_of(name, domain, value)
        items = np.empty(len(listed), object)
        items[:] = [values.get(number.name, number.written) for number in listed]
        return items.reshape(shape).tolist()

    return map_fields(scene, change)


def _flatten(value: Any) -> tuple[tuple[int, ...] | None, list[Any]]:
    """The shape of nested lists, or None if they are ragged or empty, and their items."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return (), [value]
    each = [_flatten(item) for item in value]
    shapes = {shape for shape, _ in each}
    if len(shapes) != 1 or (inner := shapes.pop()) is None:
        return None, []
    return (len(each), *inner), [item for _, items in each for item in items]
