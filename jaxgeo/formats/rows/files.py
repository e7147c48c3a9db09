"""Tables of every kind, and pressures with a row for each phone, to and from files."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxgeo.bayes.kinds.tables.kind import TableKind
from jaxgeo.data.observations import COLUMNS, MAX_PHONES, Observations
from jaxgeo.data.tables import Table, first_fault
from jaxgeo.errors import InputError, located
from jaxgeo.formats.notes import doubt, record
from jaxgeo.formats.rows.columns import Columns, read_columns
from jaxgeo.formats.rows.sheet import Choices
from jaxgeo.formats.rows.unread import account_for

_ALIKE = 0.01  # the share by which one number may vary as it is written down


class TableFile(NamedTuple):
    table: Table
    stated: set[str] | None  # the columns whose unit it gives: None, if jaxgeo itself wrote it
    repeated: dict[str, float]  # what it says of the case's own numbers, such as "source.depth"


def read_table(
    path: Path,
    kind: type[TableKind],
    choices: Choices,
    constants: Mapping[str, float | None],
    ignored: Collection[str],
    axes: tuple[str, ...],
) -> TableFile:
    """The table in a text file, with the `constants` for any of its `axes` that it leaves out."""
    quantities = kind.data_type.quantities
    with located(path):
        values, stated, lines, unread = read_columns(
            path, kind.vocabulary_for(axes), axes, quantities, choices, fixed=constants
        )
        repeated = _repeated(path, values)
        if "depth" in values and (values["depth"] <= 0).all():
            values["depth"] = np.abs(values["depth"])
        if "angle" in values:  # a right angle in radians has been rounded
            values["angle"] = _snapped(values["angle"])
        for name, column in values.items():
            if (wrong := first_fault(name, column)) is not None:
                raise InputError(f"line {lines[wrong[0]]}: {wrong[1]}")
        stated |= complete(path, values, constants, len(lines))
        account_for(path, unread, [values[name] for name in axes if name in values], ignored)
    fields: dict[str, Any] = values
    return TableFile(kind.data_type(**fields, origin=str(path)), stated, repeated)


def complete(
    path: Path, columns: dict[str, np.ndarray], constants: Mapping[str, float | None], rows: Any
) -> set[str]:
    """Add the columns that the case fixes and the file lacks, and return their names."""
    fixed = {name: value for name, value in constants.items() if value is not None}
    lacking = {name: value for name, value in fixed.items() if name not in columns}
    for name, value in lacking.items():
        columns[name] = np.full(rows, value)
        record(path, name, "the case", f"{value:g} in every row")
    return set(lacking)


def _repeated(path: Path, columns: dict[str, np.ndarray]) -> dict[str, float]:
    """Take out the columns that repeat one number of the case, whose names have a dot."""
    found = {}
    for name in [name for name in columns if "." in name]:
        known = (column := columns.pop(name))[~np.isnan(column)]
        if not len(known):
            continue
        if np.ptp(known) <= _ALIKE * np.abs(known).max():
            found[name] = abs(float(known.mean()))
            continue
        runs = f"its {name.replace('.', ' ')} runs from {known.min():g} to {known.max():g} m"
        if name.startswith("source"):
            raise InputError(
                f"{runs}, and a table has one source. Split it, and give each source its own "
                "[[data]]."
            )
        doubt(path, f"{runs}, and was not used. A seabed that slopes goes under [variation].")
    return found


def _snapped(angles: np.ndarray) -> np.ndarray:
    return np.where(np.abs(angles - 45) < 45.02, np.clip(angles, 0, 90), angles)


def read_pressure(
    path: Path,
    excluded: tuple[int, ...],
    choices: Choices,
    constants: Mapping[str, float],
    ignored: Collection[str],
    timed: bool = False,
) -> tuple[Observations, np.ndarray | None]:
    """The data, and each phone's depth if the file has that.

    Every phone must be there at every frequency, unless it is `excluded`. If the data are `timed`,
    their times tell the snapshots apart.
    """
    with located(path):
        columns = read_columns(
            path,
            COLUMNS.without(["source" if timed else "time"]),
            ("frequency", *["time"] * timed, "phone"),
            ("real", "imag"),
            choices,
            fixed=constants,
            together=True,
        )
        complete(path, values := columns.values, constants, len(columns.lines))
        if not {"real", "imag"} <= set(values):
            raise InputError("its header must name real and imag. Add them, or check data.kind.")
        frequencies, tone = np.unique(values["frequency"], return_inverse=True)
        source, phone = (_counted(columns, name) for name in ("source", "phone"))
        times, source = np.unique(values["time"], return_inverse=True) if timed else (None, source)
        last = [n for n in excluded if n <= MAX_PHONES]
        shape = len(frequencies), source.max() + 1, max(phone.max() + 1, *last, 1)
        if np.prod(shape, dtype=float) > 1000 * len(tone) + 10_000:
            raise InputError("most phones are missing. Give each a row at every frequency.")
        cells = np.ravel_multi_index((tone, source, phone), shape)
        if len(again := np.setdiff1d(np.arange(len(cells)), np.unique(cells, True)[1])):
            raise InputError(
                f"line {columns.lines[again[0]]}: this frequency and phone came before. Keep one "
                "row, or number the transmissions in a column named source."
            )
        account_for(path, columns.unread, [cells], ignored)
        pressure = np.full(shape, np.nan, complex)
        pressure.flat[cells] = values["real"] + 1j * values["imag"]
        left_out = np.isin(np.arange(1, shape[2] + 1), excluded)
        if len(gaps := np.argwhere(np.isnan(pressure) & ~left_out)):
            raise InputError(
                f"it has nothing for phone {gaps[0, 2] + 1} at {frequencies[gaps[0, 0]]:g} Hz. Add "
                "the row, or list the phone in data.exclude_phones."
            )
    depths = np.full(shape[2], np.nan)
    depths[phone] = values.get("depth", np.nan)
    data = Observations(frequencies, np.nan_to_num(pressure), origin=str(path), times=times)
    return data, depths if "depth" in values else None


def _counted(columns: Columns, name: str) -> np.ndarray:
    """A column of numbers from 1, as indices from 0."""
    values = columns.values.get(name, np.ones(len(columns.lines)))
    if not (sound := (values >= 1) & (values <= MAX_PHONES) & (values == values.round())).all():
        raise InputError(
            f"line {columns.lines[sound.argmin()]}: the {name} is {values[sound.argmin()]:g}. "
            f"Count in whole numbers from 1, up to {MAX_PHONES:,}."
        )
    return values.astype(int) - 1


def as_text(columns: Mapping[str, np.ndarray], separator: str) -> str:
    """A header and the rows, with every digit."""
    rows = (map(repr, row) for row in np.column_stack(list(columns.values())).tolist())
    lines = [list(columns), *([cell.removesuffix(".0") for cell in row] for row in rows)]
    return "".join(separator.join(cells) + "\n" for cells in lines)
