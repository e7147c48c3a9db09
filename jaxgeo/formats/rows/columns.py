"""The columns of a table of data, in any order and with gaps."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxgeo.data.columns import COLUMNS
from jaxgeo.errors import InputError
from jaxgeo.formats.notes import doubt
from jaxgeo.formats.rows.parsing import read_sheet
from jaxgeo.formats.rows.sheet import Choices, Column, Sheet

SUFFIXES = ".csv", ".tsv", ".tab", ".txt", ".text", ".asc"

_FILLERS = -999.0, -999.9, -999.99, -9999.0, -99999.0, 9999.0, 99999.0


class Columns(NamedTuple):
    """In jaxgeo's units. A gap is a NaN."""

    values: dict[str, Float[np.ndarray, " row"]]
    stated: set[str]  # those whose unit the header gives
    lines: Int[np.ndarray, " row"]


def read_columns(
    path: Path, kind: str, axes: tuple[str, ...], quantities: tuple[str, ...], choices: Choices
) -> Columns:
    """The columns that a header names, which must include the `axes`.

    A row with a gap in each of the `quantities` is left out.
    """
    sheet = read_sheet(path, COLUMNS[kind], choices)
    wanted = (" and " if kind == "pressure" else " or ").join(quantities)
    passed = set(quantities) - set(choices.use) if set(quantities) & set(choices.use) else set()
    names = dict.fromkeys(column.heading.name for column in sheet.columns)
    found = {
        name: column
        for name in names
        if (name not in passed or kind == "pressure") and (column := sheet.optional(name))
    }
    if missing := [name for name in axes if name not in found]:
        error = sheet.lacks(f"{', '.join(axes)} and {wanted}", f"{missing[0]} = 1")
        raise InputError(f"{error} Check data.kind too.")
    if sheet.short:
        raise InputError(
            f"line {sheet.short[0]}: it has fewer cells than the header's {len(sheet.titles)}. "
            "Give each column one cell, with NaN for a gap."
        )
    for column in found.values():
        _check_cells(sheet, column)
    measured = [found[name].values for name in quantities if name in found]
    kept = ~np.isnan(measured or [column.values for column in found.values()]).all(0)
    if not kept.any():
        raise InputError(f"no row has a value. Give {wanted}, a row for each datum.")
    for name in axes:
        if (gaps := np.isnan(found[name].values) & kept).any():
            raise InputError(f"line {sheet.lines[gaps][0]}: the {name} is missing. Fill it in.")
    if not kept.all() and kind != "pressure":
        doubt(
            path,
            f"{np.sum(~kept):,} of its {len(kept):,} rows had no value and were left out, the "
            f"first at line {sheet.lines[~kept][0]}.",
        )
    for name, column in found.items():
        sheet.record(name, column, f"{kept.sum():,} rows")
    return Columns(
        {name: column.values[kept] for name, column in found.items()},
        {name for name, column in found.items() if column.heading.stated},
        sheet.lines[kept],
    )


def _check_cells(sheet: Sheet, column: Column) -> None:
    if column.fault:
        raise InputError(column.fault)
    name, factor, offset, *_ = column.heading
    fillers = np.array(_FILLERS if name in ("loss", "level") else _FILLERS[:5])
    if (marks := np.isin(column.values, offset + factor * fillers)).any():
        raise InputError(
            f"line {sheet.lines[marks][0]}: the {name} is "
            f"{(column.values[marks][0] - offset) / factor:g}, which looks like the mark of a gap. "
            "Leave the cell empty, or write NaN."
        )
