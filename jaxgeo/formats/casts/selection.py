"""One cast among the several that a file may hold, and the processed columns among the raw."""

import re
from dataclasses import replace

import numpy as np

from jaxgeo.errors import InputError
from jaxgeo.formats.casts.flags import flagged
from jaxgeo.formats.notes import record
from jaxgeo.formats.rows.sheet import Sheet, bare

_PROCESSED = re.compile(r"_adjusted|proc(essed)?_?")


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * int(count != 1)}"


def one_cast(sheet: Sheet, wanted: int | str | None, primary: int | None) -> tuple[Sheet, bool]:
    """Only the wanted cast, or else the file's `primary` one, and whether its columns name it."""
    columns = sheet.candidates("cast")
    naming = [each for each in columns if 1 < len(set(each.labels)) <= len(each.labels) / 2]
    for column in columns:
        if any(column is each for each in naming) or len(set(column.labels)) == 1:
            sheet.mark_used(column)
    names, which, name = dict[str, int](), np.empty(len(sheet.lines), int), ""
    for row, cells in enumerate(zip(*(column.labels for column in naming), strict=True)):
        name = " ".join(cells).strip() or name  # which may stand only on a cast's first row
        which[row] = names.setdefault(name, len(names))
    if len(names) < 2:
        own = {str(column.labels[0]).strip() for column in columns}
        return sheet, isinstance(wanted, str) and wanted in own
    listed = [
        name.rstrip("0").rstrip(".,") if "." in name and name[0].isdigit() else name
        for name in names
    ]
    why = "which the file marks as primary" * (wanted is None)
    wanted = primary if wanted is None else wanted
    rows = which == chosen_cast(listed, wanted, [f"'{name[:20]}'" for name in listed])
    record(sheet.path, "cast", f"cast {wanted}", f"of {len(names):,}", why)
    kept = [
        c._replace(values=c.values[rows], flags=None if c.flags is None else c.flags[rows])
        for c in sheet.columns
    ]
    return replace(sheet, columns=kept, lines=sheet.lines[rows]), True


def chosen_cast(names: list[str], wanted: int | str | None, described: list[str]) -> int:
    """By its name, or else by its place in the file where the names are not numbers."""
    numbered = [int(name) if name.isdecimal() and len(name) < 20 else None for name in names]
    if str(wanted) in names:
        return names.index(str(wanted))
    if isinstance(wanted, int) and wanted in numbered:
        return numbered.index(wanted)
    if isinstance(wanted, int) and 1 <= wanted <= len(names) and None in numbered:
        return wanted - 1
    example = numbered[0] if None not in numbered else 1
    raise InputError(
        f"it holds {counted(len(names), 'cast')}: {', '.join(described[:8])}"
        f"{', …' * (len(names) > 8)}. Choose one in the case, as in "
        f'{{ file = "…", cast = {example} }}.'
    )


def without_raw(sheet: Sheet) -> Sheet:
    """Where a column has a processed twin, as Argo's and Turo's do, that is meant.

    A twin with neither values nor bad flags is yet to be filled in.
    """
    raw = {(c.heading.name, bare(c.title)): c.position for c in sheet.columns}
    gone = set()
    for column in sheet.columns:
        plain, count = _PROCESSED.subn("", bare(column.title))
        if count and (index := raw.get((column.heading.name, plain))) is not None:
            filled = np.isfinite(column.values).any() or flagged(column).any()
            gone.add(index if filled else column.position)
    return replace(
        sheet, columns=[column for column in sheet.columns if column.position not in gone]
    )
