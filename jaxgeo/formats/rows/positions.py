"""The positions of an array's phones, from a table."""

import re
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int

from jaxgeo.errors import InputError, located
from jaxgeo.formats.notes import doubt
from jaxgeo.formats.rows.parsing import read_sheet
from jaxgeo.formats.rows.sheet import Choices, Column, Sheet, ambiguous
from jaxgeo.formats.rows.vocabulary import ARRAY

_DEEPEST = 12_000.0
_FILLERS = 999.9, 999.99, 9999.0


def read_positions(
    path: Path, choices: Choices | None = None, water_depth: float | None = None
) -> dict[str, list[float]]:
    """The phones' depths, and x and y where the file has them, in the order of the channels.

    Heights above the seabed are taken from `water_depth`, unless the file has its own.
    """
    choices = choices or Choices()
    with located(path):
        sheet = read_sheet(path, ARRAY, choices, ("depth",))
        found = {"depths": _depths(sheet, water_depth)}
        for name in "xy":
            if column := sheet.optional(name):
                found[name] = _offsets(sheet, column)
        maps = [c for c in sheet.candidates("map") if len(np.unique(c.values)) > 1]
        if maps and len(found) == 1:
            raise InputError(
                f"the column '{maps[0].title}' holds places on a map. Give x and y as offsets from "
                "the first phone, in m: x away from the source, and y across its bearing. To leave "
                "it out, write use = { map = false }."
            )
        order = _order(sheet)
    sheet.record_unused(choices)
    return {name: values[order].tolist() for name, values in found.items()}


def whole_column(sheet: Sheet, column: Column, what: str) -> Float[np.ndarray, " row"]:
    """The values of a column that may have no gaps, recorded as `what`."""
    if (gaps := ~np.isfinite(column.values)).any():
        raise InputError(
            f"line {sheet.lines[gaps][0]}: the {column.heading.name} is missing. Repair or remove "
            "the line."
        )
    sheet.record(what, column, f"{len(gaps):,} rows")
    if column.conversion:
        doubt(sheet.path, f"{column.conversion}, to give metres.")
    return column.values


def _depths(sheet: Sheet, water_depth: float | None) -> Float[np.ndarray, " phone"]:
    if column := sheet.optional("depth"):
        depths = whole_column(sheet, column, "phone depths")
        depths = np.abs(depths) if (depths <= 0).all() else depths
    elif column := sheet.optional("height"):
        if seabed := sheet.optional("seabed"):
            below, said = np.abs(whole_column(sheet, seabed, "water depth")), seabed.source
        elif water_depth is not None:
            below, said = water_depth, f"water depth of {water_depth:g} m"
        else:
            raise InputError(
                f"the column '{column.title}' holds heights above the seabed, and the case has no "
                "one water depth to take them from. Give the phones' depths below the surface."
            )
        depths = below - whole_column(sheet, column, "phone heights")
        doubt(sheet.path, f"heights above the seabed were turned into depths, by the {said}.")
    else:
        raise sheet.lacks("the phones' depth", "depth = 2")
    if (wrong := (depths < 0) | (depths > _DEEPEST) | np.isin(depths, _FILLERS)).any():
        raise InputError(
            f"line {sheet.lines[wrong][0]}: a phone cannot be at a depth of {depths[wrong][0]:g} "
            "m. If that marks a gap, give the true depth, or any depth and data.exclude_phones."
        )
    return depths


def _offsets(sheet: Sheet, column: Column) -> Float[np.ndarray, " phone"]:
    values, name = whole_column(sheet, column, f"phone {column.heading.name}"), column.heading.name
    nearest = np.abs(values).min()
    if nearest > 1000 or np.abs(values).max() > 1e5:
        raise InputError(
            f"the column '{column.title}' reaches {np.abs(values).max():,.0f} m, like a coordinate "
            "on a map or a range. Give offsets from the first phone: x away from the source, and y "
            f"across its bearing. To leave it out, write use = {{ {name} = false }}."
        )
    if nearest > 5:
        doubt(
            sheet.path,
            f"{name} is at least {nearest:g} m for every phone, and is added to the source's range "
            "as an offset. If it is a coordinate, measure it from the first phone.",
        )
    return values


def _order(sheet: Sheet) -> Int[np.ndarray, " phone"]:
    """The rows in the order of their channels' numbers."""
    rows, numbered = np.arange(len(sheet.lines)), []
    for column in sheet.candidates("phone"):
        found = [re.fullmatch(r"\D*(\d{1,9})([.,]0*)?\s*", label) for label in column.labels]
        if all(found):
            numbered.append((column, np.array([int(each[1]) for each in found if each])))
        elif sum(map(bool, found)) > len(found) / 2:
            raise InputError(
                f"line {sheet.lines[found.index(None)]}: the phone's number is missing. Add it."
            )
    if not numbered:
        return rows
    (column, numbers), order = numbered[0], np.argsort(numbered[0][1], kind="stable")
    for other, its in numbered[1:]:
        if (np.argsort(its, kind="stable") != order).any():
            raise ambiguous("phone", column, other, sheet.titles)
    steps, moved = np.diff(numbers[order]), (order != rows).any()
    if (steps == 0).any() or moved and (steps != 1).any():
        raise InputError(
            f"the column '{column.title}' repeats or skips numbers, so it does not tell the order "
            "of the channels. Number them from 1, or keep the rows' order with "
            "use = { phone = false }."
        )
    if moved:
        doubt(sheet.path, f"the rows were put in the order of the column '{column.title}'.")
    elif (steps != 1).any() and numbers.max() <= 2 * len(rows):
        doubt(
            sheet.path,
            f"the column '{column.title}' skips a number. The rows were counted as phones 1 to "
            f"{len(rows)}, so the data must lack that channel too.",
        )
    sheet.record("order of the phones", column)
    return order
