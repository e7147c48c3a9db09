"""What every kind of table declares alike: how it is read, planned, checked and written."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from jaxgeo.bayes.case import Case, Errors
from jaxgeo.bayes.kinds.kind import Entry, Kind, Variables
from jaxgeo.bayes.kinds.tables.plausibility import Scale, check_fillers
from jaxgeo.bayes.names import Scene
from jaxgeo.data.columns import Vocabulary
from jaxgeo.data.tables import UNITS, Table
from jaxgeo.errors import Doubt, InputError, located, suggestion

_OF_THE_CASE = {"depth": "array.depths", "range": "source.range"}  # what else may fix an axis
_AXIS_NAMES = {"angle": "grazing angle", "time": "arrival time"}


class TableKind(Kind):
    """Its `keys` are "quantity", and the plural of each axis but the frequency."""

    data_type: ClassVar[type[Table]]
    suffix = ".csv"
    noise_options = ("sd",)

    @classmethod
    def doubts_of(cls, table: Table, scale: Scale) -> list[str]:
        """Refuse values that cannot be right, and warn of those that are only unlikely."""
        return []

    @classmethod
    def label(cls, column: str) -> str:
        """For the axis of a figure."""
        return _AXIS_NAMES.get(column, column) + (f" ({UNITS[column]})" if column in UNITS else "")

    @classmethod
    def axes_for(cls, entry: Entry) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The axes of a case's table, and those of them that it may do without."""
        return cls.data_type.axes, ()

    @classmethod
    def vocabulary_for(cls, axes: tuple[str, ...]) -> Vocabulary:
        """The columns of a file that has these axes."""
        return cls.vocabulary

    @classmethod
    def read(cls, entry: Entry) -> Table:
        axes, optional = cls.axes_for(entry)
        listable = [axis for axis in axes if axis != "frequency"]
        lists = {axis: entry.setting(f"{axis}s", list[float]) or None for axis in listable}
        quantity = entry.setting("quantity", str)
        if quantity not in (None, *cls.data_type.quantities):
            cure = suggestion(quantity, cls.data_type.quantities)
            raise InputError(f"{entry.name}.quantity: '{quantity}' is unknown. {cure}")
        if not entry.has_file:
            given = {axis: own for axis, own in lists.items() if own or axis not in optional}
            table = cls._planned(entry, {"frequency": entry.frequencies} | given)
        else:
            table = entry.table(dict.fromkeys(optional) | _constants(entry, lists), axes=axes)
            _check_lists(entry, table, lists)
        if table.values is not None:
            if quantity not in (None, table.quantity):
                entry.doubt(
                    f"its values were read as {table.quantity}. {entry.name}.quantity, which is "
                    f"'{quantity}', only says what to simulate, and was not used."
                )
            return table
        if entry.has_file and entry.with_data and not entry.simulates:
            raise InputError(
                f"{table.origin}: its header names no column of values. Head one "
                f"{' or '.join(table.quantities)}."
            )
        return replace(table, wanted=quantity or table.quantity)

    @classmethod
    def _planned(cls, entry: Entry, lists: Mapping[str, Any]) -> Table:
        """A row for every combination of the frequencies and the other axes' values."""
        for axis, listed in lists.items():
            if listed is None:
                key = "frequencies" if axis == "frequency" else f"{entry.name}.{axis}s"
                raise InputError(
                    f"{key}: it is missing. List where the data are to lie, or name a file of "
                    f"them as {entry.name}.file."
                )
        axes = [axis for axis in cls.axes_for(entry)[0] if axis in lists]
        grid = np.meshgrid(*(lists[axis] for axis in axes), indexing="ij", sparse=True)
        return cls.data_type(**dict(zip(axes, grid, strict=True)), origin=entry.name)

    @classmethod
    def examined(cls, case: Case, extremes: Scene, stated: set[str]) -> Table:
        waveguide, source, *_ = extremes
        scale = Scale(
            None if case.waveguide.water.depth is None else waveguide.water.depth.max(),
            None if source.range is None else source.range.max(),
            case.matching.calibrated,
            stated,
        )
        with located(origin := case.data.origin):
            check_fillers(case.data)
            doubts = cls.doubts_of(case.data, scale)
        return replace(
            case.data, notes=tuple(Doubt(f"{origin}: {each}", "file") for each in doubts)
        )

    @classmethod
    def variables(cls, data: Table, whole: bool) -> Variables:
        return {name: (("row",), values) for name, values in data.columns().items()}

    @classmethod
    def columns(cls, data: Table) -> Mapping[str, np.ndarray]:
        return data.columns()

    @classmethod
    def stored(cls, data: Table) -> tuple[str, dict[str, Any]]:
        return (".csv", {"quantity": data.wanted}) if data.values is None else (".nc", {})

    @classmethod
    def unmatched(cls, case: Case) -> dict[str, Any]:
        return {"matching": replace(case.matching, exclude_frequencies=()), "errors": Errors()}


def _constants(entry: Entry, lists: Mapping[str, list[float] | None]) -> dict[str, float]:
    """The axes that the case fixes at one value, which a file may therefore leave out."""
    found = {}
    for axis, listed in ({"frequency": entry.frequencies} | dict(lists)).items():
        if listed is not None and len(listed) == 1:
            found[axis] = float(listed[0])
        elif listed is None and axis in _OF_THE_CASE:
            fixed = entry.fixed(_OF_THE_CASE[axis])
            found |= {} if fixed is None else {axis: fixed}
    return found


def _check_lists(entry: Entry, table: Table, lists: Mapping[str, list[float] | None]) -> None:
    """A list says where to simulate, so beside a file it must not seem to say anything else."""
    for axis, listed in lists.items():
        if axis not in table.placing:
            continue
        own, key = np.unique(getattr(table, axis)), f"{entry.name}.{axis}s"
        given = own if listed is None else np.unique(listed)
        if len(given) == len(own) and np.allclose(own, given, rtol=1e-4, atol=0):
            continue
        held = " to ".join(dict.fromkeys(f"{end:g}" for end in own[[0, -1]]))
        if len(given) == 1:
            raise InputError(
                f"{table.origin}: its {axis} is {held}, and {key} is {given[0]:g}. Correct one of "
                f"them, or leave out {key}."
            )
        entry.doubt(f"its own {axis}s, of {held}, were used, and {key} was not. Leave that out.")
