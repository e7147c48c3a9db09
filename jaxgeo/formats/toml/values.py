"""From TOML's tables and values to layers and the like, numbers, priors and ties."""

from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

from jaxgeo.bayes.priors import Prior, Tied
from jaxgeo.bayes.seabed.sediments import sediment
from jaxgeo.errors import InputError, located, suggestion
from jaxgeo.formats.casts.profile import Cast, CastChoices, check_reach, read_cast
from jaxgeo.formats.text import beside
from jaxgeo.ocean.layers import Layers
from jaxgeo.ocean.materials import MATERIALS, Material
from jaxgeo.ocean.media import HalfSpace, Layer, Water
from jaxgeo.ocean.waveguide import Waveguide

_PRIOR = [f.name for f in fields(Prior) if f.name != "distribution"]
_TIE, _SPACING = ["same_as", "plus", "times"], ["first", "last", "count"]
_ABOVE = "version title solver max_modes precision order waveguide floor frequencies".split()


class Values:
    """Reads the values of the case file at `path`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.priors: dict[int, Prior] = {}  # by the identity of the table that each was read from
        self.casts: list[tuple[Cast, int]] = []  # of the water, each with the index of its range

    def build(self, kind: type, given: Any, name: str, base: Any = None) -> Any:
        known, hints, values = {f.name: f for f in fields(kind)}, get_type_hints(kind), {}
        sedimentary = kind in (Layer, Layers, HalfSpace)
        check_keys(as_table(given, name), [*known, *["sediment"] * sedimentary], f"{name}.")
        if "sediment" in given:
            values, given = _sediment(given, name), {k: v for k, v in given.items() if k in known}
        for key, value in given.items():
            if key == "material":
                values[key] = self.material(value, f"{name}.material")
            elif "domain" not in known[key].metadata:
                values[key] = typed(hints[key], value, f"{name}.{key}")
            elif names_file(value) and "profile" in known[key].metadata["domain"].forms:
                values[key] = self.profile(value, f"{name}.{key}", kind is Water)
            else:
                values[key] = self.value(value, f"{name}.{key}")
        if base is not None:
            return replace(base, **values)
        for key, field in known.items():
            if field.default is MISSING and key not in values:
                needed(given, key, f"{name}.")
        return kind(**values)

    def material(self, given: Any, name: str) -> Material:
        given, known = dict(as_table(given, name)), {each.kind: each for each in MATERIALS}
        kind = typed(str, needed(given, "kind", f"{name}."), f"{name}.kind")
        if kind not in known:
            cure = suggestion(kind, known) if known else "Leave the material out."
            raise InputError(f"{name}.kind: '{kind}' is unknown. {cure}")
        return self.build(known[given.pop("kind")], given, name)

    def value(self, given: Any, name: str) -> Any:
        """Numbers and lists as they are; inline tables as priors, ties or even spacings."""
        if isinstance(given, list):
            return [self.value(item, name) for item in given]
        if not isinstance(given, dict):
            return given
        keys = next((keys for keys in (_TIE, _SPACING) if set(given) & set(keys)), _PRIOR)
        check_keys(given, keys, f"{name}.")
        if keys is _SPACING:
            first, last, count = (
                typed(int if k == "count" else float, needed(given, k, f"{name}."), f"{name}.{k}")
                for k in keys
            )
            if not 1 <= count <= 100_000:
                raise InputError(
                    f"{name}.count: it is {count:,}, outside the limit of 1 to 100,000."
                )
            return np.linspace(first, last, count).tolist()
        if keys is _TIE:
            to = typed(str, needed(given, "same_as", f"{name}."), f"{name}.same_as")
            return Tied(
                to,
                self.value(given.get("plus", 0.0), name),
                typed(float, given.get("times", 1), f"{name}.times"),
            )
        with located(name):
            hints = get_type_hints(Prior)
            self.priors[id(given)] = Prior(
                **{key: typed(hints[key], value, key) for key, value in given.items()}
            )
        return self.priors[id(given)]

    def file(self, name: Any, where: str) -> Path:
        with located(where):
            path = beside(self.path, typed(str, name, "the file's name"))
        if not path.is_file():
            raise InputError(f"{where}: there is no file {path}. Name it relative to the case.")
        return path

    def chosen(self, kind: Any, given: Any, where: str) -> tuple[Path, Any]:
        """A file and what to take from it, written as its name or as `{ file = …, … }`."""
        given = dict(given) if isinstance(given, dict) else {"file": given}
        path = self.file(given.pop("file", None), where)
        return path, choices_in(kind, given, where)

    def profile(self, given: Any, where: str, water: bool, at: int = 0) -> list[list[float]]:
        cast = read_cast(*self.chosen(CastChoices, given, where), water)
        self.casts += [(cast, at)] * water
        return cast.points.tolist()

    def check_casts(self, waveguide: Waveguide) -> None:
        """Hold each cast against the depth of the water where it lies."""
        variation = waveguide.variation
        changes = {change.of: change.to for change in (variation and variation.changes) or ()}
        depths = [waveguide.water.depth, *changes.get("water.depth", ())]
        added = (variation and variation.depth_change) or []
        for cast, at in self.casts:
            depth = baseline_of(depths[at if at < len(depths) else 0])
            depth += baseline_of(added[at]) if isinstance(added, list) and at < len(added) else 0
            if depth > 0:
                check_reach(cast, depth)


def names_file(given: Any) -> bool:
    return isinstance(given, str) or isinstance(given, dict) and "file" in given


def choices_in(kind: Any, given: dict[str, Any], where: str) -> Any:
    hints = get_type_hints(kind)
    check_keys(given, hints, f"{where}.")
    values = {key: typed(hints[key], value, f"{where}.{key}") for key, value in given.items()}
    with located(where):
        return kind(**values)


def baseline_of(value: Any) -> float:
    """A number, or a prior's baseline. Anything else gives a NaN."""
    if isinstance(value, Prior):
        return value.baseline
    return float(value) if isinstance(value, int | float) and abs(value) < 1e99 else np.nan


def _sediment(given: dict[str, Any], name: str) -> dict[str, Any]:
    """The priors of a named sediment. The table's own numbers then take their places."""
    if "attenuation_unit" in given and "attenuation" not in given:
        raise InputError(
            f"{name}.attenuation_unit: a sediment's attenuation is in dB/λ. Leave the unit out, "
            "or give the attenuation too."
        )
    with located(name):
        return sediment(typed(str, given["sediment"], "sediment"))


def check_keys(given: dict[str, Any], keys: Any, prefix: str) -> None:
    for key in given:
        if key not in keys:
            cure = (
                "Move it above the first table."
                if prefix and key in _ABOVE
                else suggestion(key, keys)
            )
            raise InputError(f"{prefix}{key}: there is no such key. {cure}")


def needed(given: dict[str, Any], key: str, prefix: str = "") -> Any:
    if key not in given:
        raise InputError(f"{prefix}{key}: it is missing. Add it.")
    return given[key]


def as_table(given: Any, name: str) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"{name}: it must be a table. Write it under [{name}].")
    return given


def numbered(document: dict[str, Any], key: str) -> list[tuple[int, Any]]:
    given = document.get(key, [])
    return list(enumerate(given if isinstance(given, list) else [given], 1))


def typed(kind: Any, value: Any, name: str) -> Any:
    try:
        return TypeAdapter(
            kind, config=ConfigDict(extra="forbid", allow_inf_nan=False)
        ).validate_python(value)
    except ValidationError as error:
        cause = error.errors()[-1 if isinstance(value, dict) and "values" in value else 0]["msg"]
        raise InputError(f"{name}: {str(value)[:60]!r} is not valid. {cause}.") from None
