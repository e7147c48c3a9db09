"""Read a whole case."""

import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxgeo.acoustics.solvers import Solver
from jaxgeo.bayes.case import MAX_SETS, Case, DataSet, Matching, Shape, single_cases, with_each
from jaxgeo.bayes.parameters import Parameters, inputs_of
from jaxgeo.data.observations import checked_frequencies
from jaxgeo.errors import InputError, located, suggestion
from jaxgeo.formats.rows.positions import read_positions
from jaxgeo.formats.rows.sheet import Choices
from jaxgeo.formats.text import read_text
from jaxgeo.formats.toml.data import (
    DataEntry,
    Simulated,
    examined,
    placed_for,
    read_errors,
)
from jaxgeo.formats.toml.source import read_source, source_for
from jaxgeo.formats.toml.values import (
    Values,
    as_table,
    check_keys,
    names_file,
    needed,
    numbered,
    typed,
)
from jaxgeo.formats.toml.waveguide import TABLES, read_waveguide
from jaxgeo.ocean.geometry import PhoneArray, Source
from jaxgeo.ocean.layers import Layers
from jaxgeo.ocean.towed import TowedArray

VERSION = 1
ARRAYS = {"phones": PhoneArray, "towed": TowedArray}

_SETTINGS = {
    "version": int,
    "title": str,
    "solver": str,
    "max_modes": int,
    "precision": str,
    "order": tuple[str, ...],
    "waveguide": str,
}
_TABLES = "frequencies", *TABLES, "layers", "source", "track", "array", "shape", "data", "errors"
_OWN = "frequencies", "title", "source", "track", "array", "errors"  # of each of several sets


def read(
    path: Path,
    with_data: bool = True,
    frequencies: np.ndarray | None = None,
    document: dict[str, Any] | None = None,
) -> tuple[Case, list[Simulated | None]]:
    """The case and, for each data set that asks for it, how to simulate it.

    `frequencies` stand in place of the case's, and a `document` in place of the file's text.
    """
    with located(path):
        document = document or parse(path)
        if frequencies is not None:
            document["frequencies"] = frequencies.tolist()
            data_tables(document).get("data", {}).pop("frequencies", None)
        return _Reader(path, with_data).case(document)


def parse(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {error}. Correct that line.") from None
    if typed(int, document.get("version", VERSION), "version") != VERSION:
        raise InputError(f"version: this jaxgeo reads version {VERSION}. Upgrade jaxgeo.")
    return document


def data_tables(document: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The tables of data by name: "data" for a case's only one, or else "data1" and so on."""
    listed = numbered(document, "data") or [(1, {})]
    if len(listed) > MAX_SETS:
        raise InputError(f"data: there are {len(listed)} sets. Give 1 to {MAX_SETS}.")
    if len(listed) == 1 and not set(as_table(listed[0][1], "data")) & set(_OWN[1:]):
        return {"data": listed[0][1]}
    if isinstance(document["data"], dict):
        return {"data": document["data"]}
    return {f"data{n}": as_table(given, "data") for n, given in listed}


def _copied(item: Any) -> Any:
    """Its tables and lists, since a prior that has `each` is written out in them."""
    if isinstance(item, dict):
        return {key: _copied(each) for key, each in item.items()}
    return list(map(_copied, item)) if isinstance(item, list) else item


def _served(entries: list[DataEntry], placements: dict[str, dict[str, Any]]) -> list[Any]:
    """The data whose source is where the case's own is."""
    own = [placements[entry.name].get("source", Source()) for entry in entries]
    pairs = zip(entries, own, strict=True)
    return [entry.data for entry, source in pairs if source.range is source.track is None]


class _Reader(Values):
    def __init__(self, path: Path, with_data: bool) -> None:
        super().__init__(path)
        self.with_data = with_data
        self.water_depth: float | None = None  # where it is one fixed number

    def case(self, document: dict[str, Any]) -> tuple[Case, list[Simulated | None]]:
        check_keys(document := _copied(document), [*_SETTINGS, *_TABLES], "")
        settings = {
            key: typed(kind, document[key], key)
            for key, kind in _SETTINGS.items()
            if key in document
        }
        frequencies, tables = self.frequencies(document, ""), data_tables(document)
        one, entries = "data" in tables, []
        water = document.get("water") if "variation" not in document else None
        depth = water.get("depth") if isinstance(water, dict) else None
        self.water_depth = depth if isinstance(depth, int | float) and 0 < depth < 1e6 else None
        usual = self.placement(document, "")
        placements = {
            name: {} if one else self.placement(tables[name], f"{name}.") for name in tables
        }
        for name, given in tables.items():
            own = self.frequencies(given, f"{name}.")
            wanted, keys = frequencies if own is None else own, _OWN[:1] if one else _OWN
            placed = placed_for(placements[name], usual)
            entries.append(DataEntry(self, given, name, wanted, placed, self.with_data, keys))
        if one and "frequencies" in tables["data"]:
            if frequencies is not None:
                raise InputError("frequencies: [data] lists them too. Keep one list.")
            frequencies = wanted
        # What the data say of their snapshots completes the sources.
        usual = self.completed(document, "", usual, _served(entries, placements))
        for (name, given), entry in zip(tables.items(), entries, strict=True):
            if not one:
                placements[name] = self.completed(given, f"{name}.", placements[name], [entry.data])
        sets = [
            self.data_set(name, tables[name], placements[name], entry)
            for name, entry in zip(tables, entries, strict=True)
        ]
        heard = [own.data.frequencies if own.data else own.frequencies for own in sets]
        heard = [each for each in (frequencies, *heard) if each is not None]
        every = np.unique(np.concatenate(heard)) if heard else needed(document, "frequencies")
        case = Case(
            title=settings.get("title", ""),
            frequencies=frequencies,
            waveguide=read_waveguide(self, document, every),
            layers=self.build(Layers, document["layers"], "layers")
            if "layers" in document
            else None,
            **usual,
            shapes=tuple(
                self.build(Shape, each, f"shape{n}") for n, each in numbered(document, "shape")
            ),
            data=sets[0].data if one else sets,
            matching=sets[0].matching if one else Matching(),
            solver=Solver(
                settings.get("solver"),
                settings.get("max_modes"),
                settings.get("precision", "double"),
            ),
        )
        self.check_casts(case.waveguide)
        case = self.with_errors(case, document, tables)
        order = settings.get("order", ()) + self.order(document, case)
        return examined(replace(case, order=order), entries), [each.simulated for each in entries]

    def frequencies(self, given: dict[str, Any], prefix: str) -> np.ndarray | None:
        if "frequencies" not in given:
            return None
        return checked_frequencies(self.value(given["frequencies"], f"{prefix}frequencies"))

    def data_set(
        self, name: str, given: dict[str, Any], placement: dict[str, Any], entry: DataEntry
    ) -> DataSet:
        return DataSet(
            entry.data,
            self.frequencies(given, f"{name}."),
            **placement,
            matching=entry.matching,
            title=typed(str, given.get("title", ""), f"{name}.title"),
        )

    def placement(self, given: dict[str, Any], prefix: str) -> dict[str, Any]:
        """The source and the array, where they are given. The data say which numbers they need."""
        found = {}
        if "source" in given or "track" in given:
            found["source"] = read_source(self, given, prefix)
        if "array" in given:
            found["array"] = self.array(
                as_table(given["array"], f"{prefix}array"), f"{prefix}array"
            )
        return found

    def completed(
        self, given: dict[str, Any], prefix: str, placement: dict[str, Any], data: list[Any]
    ) -> dict[str, Any]:
        if "source" not in placement:
            return placement
        return placement | {"source": source_for(self, given, prefix, placement["source"], data)}

    def with_errors(self, case: Case, document: dict[str, Any], tables: dict[str, Any]) -> Case:
        each, one = single_cases(case), "data" in tables
        usual = read_errors(
            self, document.get("errors", {}), "errors", each[0], self.with_data, one
        )
        changes = [
            {"errors": read_errors(self, given["errors"], f"{name}.errors", own, self.with_data)}
            if "errors" in given
            else {}
            for (name, given), own in zip(tables.items(), each, strict=True)
        ]
        return with_each(replace(case, errors=usual), changes)

    def array(self, given: dict[str, Any], name: str) -> Any:
        given = dict(given)
        if (kind := typed(str, given.pop("kind", "phones"), f"{name}.kind")) not in ARRAYS:
            raise InputError(f"{name}.kind: '{kind}' is unknown. {suggestion(kind, ARRAYS)}")
        if names_file(given.get("depths")):
            path, choices = self.chosen(Choices, given.pop("depths"), f"{name}.depths")
            given = read_positions(path, choices, self.water_depth) | given
        if kind == "towed":
            needed(given, "phones", f"{name}.")
        return self.build(ARRAYS[kind], given, name)

    def order(self, given: Any, case: Case) -> tuple[str, ...]:
        """The names of the priors, in the order in which the file has them."""
        names = {id(p.prior): p.name for p in Parameters(*inputs_of(case)).free}

        def walk(item: Any) -> list[str]:
            if isinstance(item, dict) and id(item) in self.priors:
                return [names[key]] if (key := id(self.priors[id(item)])) in names else []
            inner = (
                item.values() if isinstance(item, dict) else item if isinstance(item, list) else []
            )
            return [name for each in inner for name in walk(each)]

        return tuple(walk(given))
