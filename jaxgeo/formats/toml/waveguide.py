"""The tables of the water, the seabed and their changes with range."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from jaxgeo.errors import InputError
from jaxgeo.formats import bathymetry, kraken
from jaxgeo.formats.rows.sheet import Choices
from jaxgeo.formats.toml.values import (
    Values,
    as_table,
    check_keys,
    names_file,
    needed,
    numbered,
    typed,
)
from jaxgeo.ocean.media import HalfSpace, Layer, Wall, Water
from jaxgeo.ocean.variation import Change, Variation
from jaxgeo.ocean.waveguide import Waveguide, check_layer_count

TABLES = "ice", "water", "layer", "halfspace", "floor", "surface", "variation"


def read_waveguide(values: Values, document: dict[str, Any], frequencies: np.ndarray) -> Waveguide:
    """The tables, which change and add to a KRAKEN file's waveguide where one is named."""
    base = None
    if "waveguide" in document:
        base = kraken.read(values.file(document["waveguide"], "waveguide"), frequencies).waveguide
    elif ("halfspace" in document) == ("floor" in document):
        raise InputError(
            'halfspace: give either a [halfspace] table, or floor = "rigid" or "free".'
        )
    water = document.get("water", {}) if base else needed(document, "water")
    variation = base.variation if base else None
    if "variation" in document:
        variation, water = _variation(values, document["variation"], variation, water, base)
    ice = _layers(values, document, "ice", base.ice if base else ())
    layers = _layers(values, document, "layer", base.layers if base else ())
    floor = "halfspace" if "halfspace" in document else "floor"
    return Waveguide(
        water=values.build(Water, water, "water", base and base.water),
        ice=ice,
        layers=layers,
        floor=_boundary(values, document.get(floor), floor, base and base.floor),
        surface=_boundary(
            values, document.get("surface"), "surface", base.surface if base else Wall()
        ),
        variation=variation,
    )


def _layers(
    values: Values, document: dict[str, Any], name: str, base: tuple[Layer, ...]
) -> tuple[Layer, ...]:
    layers = dict(enumerate(base, 1))
    check_layer_count(len(tables := numbered(document, name)), name)
    for n, each in tables:
        layers[n] = values.build(Layer, each, f"{name}{n}", layers.get(n))
    return tuple(layers.values())


def _variation(
    values: Values, given: Any, base: Variation | None, water: Any, file: Waveguide | None
) -> tuple[Variation, Any]:
    """The table, and the water's with the depth that a bathymetry gives it."""
    given = dict(as_table(given, "variation"))
    check_keys(given, [*(f.name for f in fields(Variation)), "bathymetry"], "variation.")
    changes = {change.of: change for change in (base and base.changes) or ()}
    own = [_change(values, each, f"variation.changes{n}") for n, each in numbered(given, "changes")]
    given.pop("changes", None)
    if "bathymetry" in given:
        if base is not None or {"ranges", "depth_change"} & set(given):
            raise InputError(
                "variation.bathymetry: it gives the ranges and the depths. Leave out the others."
            )
        ranges, depths = bathymetry.read(
            *values.chosen(Choices, given.pop("bathymetry"), "variation.bathymetry")
        )
        given |= {"ranges": ranges.tolist(), "depth_change": (depths - depths[0]).tolist()}
        water = {"depth": file.water.depth if file else float(depths[0])} | as_table(water, "water")
        if isinstance(depth := water["depth"], int | float) and abs(depth - depths[0]) > 0.01:
            raise InputError(
                f"water.depth: it is {depth:g} m, and the bathymetry has {depths[0]:g} m at the "
                "source. Make them agree, or give a prior, which then moves the whole seabed."
            )
    kept = [change for name, change in changes.items() if name not in {c.of for c in own}]
    variation = values.build(Variation, given, "variation", base)
    return replace(variation, changes=(*kept, *own) or None), water


def _change(values: Values, given: Any, name: str) -> Change:
    check_keys(as_table(given, name), ["of", "to"], f"{name}.")
    of, to = (
        typed(str, needed(given, "of", f"{name}."), f"{name}.of"),
        needed(given, "to", f"{name}."),
    )
    if isinstance(to, list) and of.endswith("speed"):
        to = [
            values.profile(a, f"{name}.to", of == "water.speed", n) if names_file(a) else a
            for n, a in enumerate(to, 1)
        ]
    return Change(of=of, to=values.value(to, f"{name}.to"))


def _boundary(values: Values, given: Any, name: str, base: Any) -> Any:
    if given is None:
        return base
    if name != "halfspace" and not isinstance(given, dict):
        given = {"kind": given}
    # A roughness alone leaves the surface the kind that it was.
    kept = name == "surface" and set(given) <= {"roughness"}
    walled = name == "floor" or (name == "surface" and "kind" in given)
    kind = type(base) if kept else Wall if walled else HalfSpace
    return values.build(kind, given, name, base if isinstance(base, kind) else None)
