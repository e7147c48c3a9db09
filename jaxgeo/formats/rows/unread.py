"""Name whatever a file of data holds that was not read, or refuse it where that would mislead."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from jaxgeo.errors import InputError, suggestion
from jaxgeo.formats.notes import doubt, record
from jaxgeo.formats.rows.sheet import Unread

_MOST_NAMED = 12


def account_for(
    path: Path, unread: Sequence[Unread], axes: Sequence[np.ndarray], ignored: Collection[str]
) -> None:
    """`axes` say where each row lies, and `ignored` are titles that the case says to pass over."""
    titles = [each.title for each in unread]
    for title in ignored:
        if title not in titles:
            cure = suggestion(title, titles) if titles else "Leave it out."
            raise InputError(f"ignore: '{title[:60]}' is not a column that goes unread. {cure}")
    if ignored:
        record(path, "nothing", ", ".join(ignored), "as the case asks")
    # A column with no title and no two cells alike only numbers the rows.
    others = [
        each
        for each in unread
        if each.title not in ignored and (each.title or _count(each.labels) < len(each.labels))
    ]
    if not others:
        return
    points = np.unique(np.column_stack(axes), axis=0, return_inverse=True)[1].ravel()
    distinct = _count(points)
    for each in sorted(others, key=lambda each: _count(each.labels)):
        if _count(points * (each.labels.max() + 1) + each.labels) > distinct:
            cure = f'write ignore = ["{each.title[:60]}"]' if each.title else "remove the column"
            raise InputError(
                f"the column {_named(each)} tells apart rows that are otherwise the same, in "
                f"{_count(each.labels):,} ways, and would be passed over. Give each its own case "
                f"or [[data]], or name it as data.by for jaxgeo survey, or, if they are repeats "
                f"over one seabed, {cure}."
            )
    listed = ", ".join(map(_named, others[:_MOST_NAMED])) + ", …" * (len(others) > _MOST_NAMED)
    doubt(
        path,
        f"its column{'s' * (len(others) > 1)} {listed} {'were' if others[1:] else 'was'} not used. "
        "If that is right, say so with ignore = […] under [data].",
    )


def _count(labels: np.ndarray) -> int:
    return len(np.unique(labels))


def _named(column: Unread) -> str:
    return f"'{column.title[:60]}'" if column.title else f"number {column.position + 1}"
