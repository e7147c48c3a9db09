"""A case as TOML, with its data beside it."""

import json
from dataclasses import MISSING, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxgeo.bayes.case import (
    Case,
    DataSet,
    DataSets,
    given_options,
    listed_frequencies,
    single_cases,
)
from jaxgeo.bayes.kinds.registry import KINDS, kind_of
from jaxgeo.bayes.priors import Tied, as_prior
from jaxgeo.bayes.problem import Problem
from jaxgeo.compute.atomic import check_free, staged
from jaxgeo.data.observations import Observations, checked_frequencies
from jaxgeo.formats import datafile
from jaxgeo.formats.toml.case import ARRAYS, VERSION
from jaxgeo.ocean.materials import Material
from jaxgeo.ocean.media import Wall

Tables = list[tuple[str, dict[str, Any]]]


def write(path: Path, problem: Problem, prefix: str = "") -> None:
    """Write the case, and beside it its data and covariances, with `prefix` before their names."""
    case, files = problem.case, dict[str, Any]()

    def beside(name: str, content: Any) -> str:
        files[name := f"{prefix}{name}"] = content
        return name

    def data(own: Case, number: Any) -> dict[str, Any]:
        kind = kind_of(own.data)
        named = {} if kind is KINDS[0] else {"kind": kind.kind}
        suffix, keys = kind.stored(own.data)
        file = own.data and "file" not in keys and beside(f"data{number}{suffix}", own.data)
        return named | {"file": file} | keys | given_options(own.matching)

    def errors(own: Case, number: Any) -> dict[str, Any]:
        if isinstance(matrices := own.errors.covariance, str | None):
            return _changed(own.errors)
        if kind_of(own.data).covariance_by_frequency:
            held = Observations(listed_frequencies(own), csdm=np.asarray(matrices))
            name = beside(f"covariance{number}.nc", held)
        else:
            name = beside(f"covariance{number}.npy", np.asarray(matrices))
        return _changed(own.errors) | {"covariance": name}

    if isinstance(case.data, DataSets):
        tables: Tables = []
        for n, (given, own) in enumerate(zip(case.data, single_cases(case), strict=True), 1):
            # A set's title keeps it a set, even if it is the only one.
            named = {"title": given.title, "frequencies": _frequencies(given.frequencies)}
            tables.append(("[[data]]", named | data(own, n)))
            tables += [*_placement(given, "data."), ("[data.errors]", errors(own, n))]
    else:
        tables = [
            ("[data]", data(case, "")),
            ("[errors]", errors(case, "")),
        ]
    for target in (path, *map(path.with_name, files)):
        check_free(target)
    with staged(path) as temporary:
        temporary.write_text(_text(case, problem.names, tables), encoding="utf-8")
        for name, content in files.items():
            save = np.save if isinstance(content, np.ndarray) else datafile.write
            save(path.with_name(name), content)


def _frequencies(given: Any) -> np.ndarray | None:
    return None if given is None else checked_frequencies(given)


def _placement(owner: Case | DataSet, prefix: str) -> Tables:
    tables: Tables = []
    if source := owner.source:
        tables.append((f"[{prefix}source]", _changed(replace(source, track=None))))
        tables += [(f"[{prefix}track]", _changed(source.track))] if source.track else []
    if owner.array:
        kind = next(name for name, thing in ARRAYS.items() if isinstance(owner.array, thing))
        array = {"kind": kind, "phones": owner.array.count} if kind == "towed" else {}
        tables.append((f"[{prefix}array]", array | _changed(owner.array)))
    return tables


def _text(case: Case, order: list[str], of_data: Tables) -> str:
    guide, solver = case.waveguide, case.solver
    top = {
        "version": VERSION,
        "title": case.title or None,
        "frequencies": _frequencies(case.frequencies),
        "solver": solver.asked and solver.name,
        "max_modes": solver.max_modes,
        "precision": None if solver.precision == "double" else solver.precision,
        "order": order,
    }
    tables: Tables = [("[[ice]]", _changed(layer)) for layer in guide.ice]
    tables += [("[water]", _changed(guide.water))]
    tables += [("[[layer]]", _changed(layer)) for layer in guide.layers]
    tables += [("[layers]", _changed(case.layers))] if case.layers else []
    for key, name, end in (
        ("floor", "halfspace", guide.floor),
        ("surface", "surface", guide.surface),
    ):
        if not isinstance(end, Wall):
            tables.append((f"[{name}]", _changed(end)))
        elif end.roughness is not None:
            tables.append((f"[{key}]", {"kind": end.kind, "roughness": end.roughness}))
        elif (key, end.kind) != ("surface", "free"):
            top[key] = end.kind
    tables += [("[variation]", _changed(guide.variation))] if guide.variation else []
    tables += _placement(case, "")
    tables += [("[[shape]]", _changed(shape)) for shape in case.shapes] + of_data
    return "\n".join(_lines(head, values) for head, values in [("", top), *tables] if values)


def _lines(head: str, values: dict[str, Any]) -> str:
    lines = [
        f"{key} = {_value(value, 90 - len(key))}"
        for key, value in values.items()
        if value is not None
    ]
    return "\n".join(filter(None, [head, *lines])) + "\n"


def _changed(thing: Any) -> dict[str, Any]:
    """The fields that differ from their defaults, those with no default first."""
    values = {}
    for field in sorted(fields(thing), key=lambda f: f.default is not MISSING):
        value = getattr(thing, field.name)
        if not (isinstance(value, str | float | int | tuple | None) and value == field.default):
            values[field.name] = value
    return values


def _value(value: Any, room: int = 10**9) -> str:
    if (prior := as_prior(value)) is not None:
        value = _changed(prior)
        if value.pop("distribution", None) is not None:
            value.pop("between", None)
            value["quantiles"] = np.unique(prior.quantile(np.linspace(0, 1, 401)))
    elif isinstance(value, Tied):
        value = {"same_as" if key == "to" else key: item for key, item in _changed(value).items()}
    elif isinstance(value, Material):
        value = {"kind": value.kind} | _changed(value)
    elif is_dataclass(value):
        value = _changed(value)
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        items = [_value(item) for item in value]
        if len(line := f"[{', '.join(items)}]") <= room:
            return line
        each = max(1, 90 // (max(map(len, items)) + 2))
        return (
            "[\n"
            + "".join(
                f"    {', '.join(items[n : n + each])},\n" for n in range(0, len(items), each)
            )
            + "]"
        )
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
