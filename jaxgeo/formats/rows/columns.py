"""The columns of a table of data, in any order and with gaps."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxgeo.data.columns import Vocabulary
from jaxgeo.data.tables import UNITS
from jaxgeo.errors import InputError
from jaxgeo.formats.notes import doubt
from jaxgeo.formats.rows.parsing import read_sheet
from jaxgeo.formats.rows.sheet import Choices, Column, Sheet, Unread, bare

SUFFIXES = ".csv", ".tsv", ".tab", ".txt", ".text", ".asc"

_FILLERS = -999.0, -999.9, -999.99, -9999.0, -99999.0, 9999.0, 99999.0
_DEEPER_THAN_ERRORS = 5.0  # from which a column named sd is as likely to hold depths in metres


class Columns(NamedTuple):
    """In jaxgeo's units. A gap is a NaN."""

    values: dict[str, Float[np.ndarray, " row"]]
    stated: set[str]  # those whose unit the header gives
    lines: Int[np.ndarray, " row"]
    unread: list[Unread]


def read_columns(
    path: Path,
    vocabulary: Vocabulary,
    axes: tuple[str, ...],
    quantities: tuple[str, ...],
    choices: Choices,
    *,
    fixed: Collection[str] = (),
    together: bool = False,
) -> Columns:
    """The columns that a header names, which must include the `axes` that are not `fixed`.

    The `quantities` stand for each other, unless they go `together`. A row with a gap in each of
    them is left out.
    """
    sheet = read_sheet(path, vocabulary, choices)
    wanted = (" and " if together else " or ").join(quantities)
    chosen = set(quantities) & set(choices.use)
    passed = set(quantities) - chosen if chosen and not together else set()
    names = dict.fromkeys(column.heading.name for column in sheet.columns)
    found = {name: own for name in names if name not in passed and (own := sheet.optional(name))}
    if not found or any(name not in found and name not in fixed for name in axes):
        needed = [name for name in axes if name not in fixed] or list(axes)
        first = next((name for name in needed if name not in found), needed[0])
        error = sheet.lacks(f"{', '.join(needed)} and {wanted}", f"{first} = 1")
        raise InputError(f"{error} Check data.kind too.")
    if sheet.short:
        raise InputError(
            f"line {sheet.short[0]}: it has fewer cells than the header's {len(sheet.titles)}. "
            "Give each column one cell, with NaN for a gap."
        )
    if "sd" in found and np.isnan(found["sd"].values).all():
        del found["sd"]
    for column in found.values():
        _check_cells(sheet, column)
    measured = [found[name] for name in quantities if name in found]
    kept = ~np.isnan([column.values for column in measured or found.values()]).all(0)
    if not kept.any():
        raise InputError(f"no row has a value. Give {wanted}, a row for each datum.")
    for name in found.keys() & {*axes, "sd"}:
        if (gaps := np.isnan(found[name].values) & kept).any():
            raise InputError(f"line {sheet.lines[gaps][0]}: the {name} is missing. Fill it in.")
    if not kept.all() and not together:
        doubt(
            path,
            f"{np.sum(~kept):,} of its {len(kept):,} rows had no value and were left out, the "
            f"first at line {sheet.lines[~kept][0]}.",
        )
    values = {name: _rooted(column.values, column) for name, column in found.items()}
    if "sd" in found:
        _check_meant_as_errors(found, measured, vocabulary, choices)
        values["sd"] = _error_bars(found["sd"], measured)
    for name, column in found.items():
        root = "its square root was taken" if column.heading.power == 0.5 else ""
        sheet.record(name, column, root, f"{kept.sum():,} rows")
    unread = sheet.passed_over({column.position for column in found.values()})
    return Columns(
        {name: column[kept] for name, column in values.items()},
        {name for name, column in found.items() if column.heading.stated},
        sheet.lines[kept],
        [each._replace(labels=each.labels[kept]) for each in unread],
    )


def _rooted(values: np.ndarray, column: Column) -> Float[np.ndarray, " row"]:
    """With the power in a column's title undone. Noise may have made a square negative."""
    power = column.heading.power
    return values if power == 1 else np.sign(values) * np.abs(values) ** power


def _error_bars(sd: Column, measured: list[Column]) -> Float[np.ndarray, " row"]:
    """In jaxgeo's unit. Where their title names none, they are in that of the values."""
    if len(measured) != 1:
        return sd.values
    (own,), heading = measured, measured[0].heading
    if sd.heading.stated and sd.heading.decibels != (UNITS.get(heading.name) == "dB"):
        raise InputError(
            f"the column '{sd.title[:60]}' is not in the unit of '{own.title[:60]}'. Give the "
            "error bars in that, or leave them out with use = { sd = false }."
        )
    errors = sd.values * (1 if sd.heading.stated else abs(heading.factor))
    if heading.power == 1:
        return errors
    return (_rooted(own.values + errors, own) - _rooted(own.values - errors, own)) / 2


def _check_meant_as_errors(
    found: dict[str, Column], measured: list[Column], vocabulary: Vocabulary, choices: Choices
) -> None:
    """KRAKEN's users call the source's depth SD, as they call the receiver's RD."""
    sd, has_source = found["sd"], any(w.name == "source.depth" for w in vocabulary.columns)
    settled = "sd" in (*choices.use, *choices.units) or "source.depth" in found
    if settled or not has_source or sd.heading.stated or bare(sd.title) != "sd":
        return
    spread = np.nanstd(measured[0].values / measured[0].heading.factor) if measured else 0.0
    beside_rd = "depth" in found and bare(found["depth"].title) == "rd"
    if beside_rd or np.nanmedian(sd.values) > max(_DEEPER_THAN_ERRORS, spread):
        raise InputError(
            f"the column '{sd.title}' may be the source depth or a standard deviation. Which is "
            f"it? Head it 'source depth' or 'standard deviation', or write use = {{ sd = "
            f'"{sd.title}" }} for error bars.'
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
