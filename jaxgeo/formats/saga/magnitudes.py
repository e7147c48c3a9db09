"""SAGA's decks for data without phase: a table against range (`D`) or a plain list (`d`)."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxgeo.bayes.case import Case, Matching
from jaxgeo.bayes.kinds.loss.table import Loss
from jaxgeo.bayes.names import Scene, written
from jaxgeo.data.tables import MAX_ROWS
from jaxgeo.errors import InputError, located
from jaxgeo.formats.fortran import Records
from jaxgeo.formats.text import MAX_TEXT_BYTES, read_text

FORMATS = {"D", "d"}
_OWN = {*FORMATS, "n", "X", "G", "l", "l2", "s", "R"}  # the options that only such a deck has

_OBJECTIVES: dict[str, dict[str, Any]] = {
    "n": {"shared_level": True, "objective": "squares"},
    "N": {"shared_level": True, "objective": "share"},
    "X": {"calibrated": True, "objective": "share"},
}
_OF_PHASES = {"c", "e", "T", "f", "f1", "k", "k1", "F", "F1", "F2", "F3", "F4"}


def matching_of(records: Records, options: set[str]) -> Matching | None:
    """How the deck's objective compares the data with a replica, if they have no phase."""
    if not options & _OWN:
        return None
    chosen, decibels = options & set(_OBJECTIVES), options & {"l", "l2"}
    if len(chosen) != 1 or len(options & FORMATS) != 1 or options & _OF_PHASES:
        raise records.error(
            f"SAGA option '{min(options & _OWN)}' is for data without phase, which take one "
            "format, 'D' or 'd', and one objective, 'n', 'N' or 'X'. Remove it, or give those."
        )
    if decibels and (chosen != {"X"} or options & {"s", "R"}):
        raise records.error("levels in dB take the objective 'X', with no 's' or 'R'. Change that.")
    if {"s", "R"} <= options:
        raise records.error("options 's' and 'R' undo each other. Keep one.")
    if chosen == {"N"} and "G" not in options:
        raise records.error("the objective 'N' matches phases, and these data have none. Add 'G'.")
    return Matching(
        **_OBJECTIVES[chosen.pop()],
        real_part=not decibels and "G" not in options,
        range_weight=0.5 * (("s" in options) - ("R" in options)),
    )


def with_table(case: Case, path: Path, options: set[str]) -> Case:
    """The deck's case, with its ranges and receivers moved into the table in the file `path`.

    With option `D` the case's two ranges are the ends of those that are used.
    """
    given = written(Scene.of(case))
    for name, value in given.items():
        placed = name.startswith(("array.", "source.range", "source.delay"))
        plain = name.startswith(("array.depths", "source.range"))
        if placed and not (isinstance(value, float | int) and (plain or not value)):
            raise InputError(
                f"{name}: data without phase lie at fixed ranges and depths. Remove the option or "
                "the pointer that sets it."
            )
    frequencies, depths = np.array(case.frequencies, float), np.ravel(case.array.depths)
    ranges = np.ravel(case.source.range)
    with located(path):
        records = Records(read_text(path, MAX_TEXT_BYTES), comments=True)
        if "D" in options:
            ranges, values = _against_range(records, ranges, len(frequencies) * len(depths))
        else:
            values = _listed(records, len(frequencies) * len(depths) * len(ranges), options)
        values = values.reshape(len(frequencies), len(depths), len(ranges))
        if "l2" in options and not values.all():
            raise InputError("a value is 0, which has no level in dB. Remove it.")
    fields: dict[str, Any] = (
        {"loss": values if "l" in options else -20 * np.log10(np.abs(values))}
        if options & {"l", "l2"}
        else {"magnitude": np.abs(values) if "G" in options else values}
    )
    table = Loss(
        frequency=frequencies[:, None, None],
        depth=depths[:, None],
        range=ranges,
        **fields,
        origin=str(path),
    )
    errors = case.errors
    return replace(
        case,
        frequencies=None,
        source=replace(case.source, range=None, delay=None),
        array=None,
        data=table,
        # SAGA's rank is the power of the misfit in the likelihood, which two real data raise by 1.
        errors=replace(errors, sensors=errors.sensors and 2 * errors.sensors, frequencies=None),
    )


def _against_range(
    records: Records, ends: np.ndarray, curves: int
) -> tuple[np.ndarray, np.ndarray]:
    rows: list[list[float]] = []
    while not records.ended() and len(rows) <= MAX_ROWS:
        row = records.numbers(1 + curves, "a range, and a value for each frequency and depth")
        rows += [row] * bool(ends[0] <= row[0] <= ends[-1])
    if not rows:
        raise InputError(
            f"it has no range from {ends[0]:g} to {ends[-1]:g} m. Give both in metres, the lower "
            "first."
        )
    return np.array(rows)[:, 0], np.array(rows)[:, 1:].T


def _listed(records: Records, count: int, options: set[str]) -> np.ndarray:
    values, what = list[float](), "three numbers and a value, for each frequency, depth and range"
    while len(values) < min(count, MAX_ROWS + 1):
        token = records.tokens(4, what)[3]
        value = records.complex(token, what) if "(" in str(token) else records.parse(token, what)
        values.append(abs(value) if options & {"G", "l2"} else value.real)
    if len(values) < count:
        raise InputError(f"it needs {count:,} rows, over the limit of {MAX_ROWS:,}. Use fewer.")
    return np.array(values)
