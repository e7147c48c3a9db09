"""A file that holds many stations, each with its own seabed. It is read once, and then cut."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from jaxgeo.data.columns import LENGTHS, Vocabulary, Words
from jaxgeo.errors import InputError, suggestion
from jaxgeo.formats.rows.cells import decimal_mark, numbers_in
from jaxgeo.formats.rows.headers import heading_as
from jaxgeo.formats.rows.layout import TextTable
from jaxgeo.formats.rows.sheet import Choices, Texts, index_of

MOST_ROWS = 10_000_000
"""In a whole survey. The limit of a table applies to each station."""

_DISTANCE = Vocabulary((Words("distance", "distances?", "", LENGTHS),))


@dataclass(eq=False)
class Split:
    """`by` and `distance` name columns or variables. The first reading fills in the rest."""

    by: str
    distance: str | None
    whole: Any = None
    rows: dict[str, Int[np.ndarray, " _row"]] = field(default_factory=dict)  # in the file's order
    distances: dict[str, float] = field(default_factory=dict)  # in metres

    def divide(self, labels: Texts, distances: Float[np.ndarray, " row"] | None) -> None:
        """A station's distance is the mean of those that its rows give."""
        order = np.argsort(labels.labels, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(labels.labels[order])) + 1)
        rows = {labels.distinct[labels.labels[own[0]]]: own for own in sorted(groups, key=min)}
        for label, own in rows.items() if distances is not None else ():
            if not len(known := distances[own][np.isfinite(distances[own])]):  # type: ignore[index]
                raise InputError(f"{self.by} {label[:40]} has no distance. Give it a number.")
            self.distances[label] = float(known.mean())
        self.rows = rows

    def rows_of(self, label: str | None) -> Int[np.ndarray, " row"]:
        """With no label, those of the first station."""
        if label is not None and label not in self.rows:
            raise InputError(f"it has no {self.by} {label[:40]}. {suggestion(label, self.rows)}")
        return self.rows[next(iter(self.rows)) if label is None else label]


@dataclass(frozen=True, kw_only=True)
class OfStation(Choices):
    """Choices that take one station of a file."""

    split: Split
    label: str | None


def station_table(
    choices: OfStation,
    read: Callable[[set[str]], TextTable],
    texts_of: Callable[[TextTable, list[int]], dict[int, Texts]],
) -> tuple[TextTable, list[int]]:
    """The station's rows, and the columns that only tell the stations apart.

    `read` gives the whole table, and is told the titles that its header should have.
    """
    split = choices.split
    if split.whole is None:
        keys = {"by": split.by} | ({"distance": split.distance} if split.distance else {})
        table = read({title.lower() for title in keys.values()})
        own = [index_of(table.titles, title, key) for key, title in keys.items()]
        empty = Texts(np.zeros(len(table.body), int), [""])
        labels, *others = (texts_of(table, [index]).get(index, empty) for index in own)
        if not labels.labels.all():
            raise InputError(
                f"line {table.body[labels.labels.argmin()][0]}: it has no {split.by}, or more "
                "cells than the header. Give each row its station, and each column one cell."
            )
        split.divide(labels, _lengths(table, own[1], others[0]) if others else None)
        split.whole = table, own
    table, own = split.whole
    body = [table.body[n] for n in split.rows_of(choices.label)]
    return table._replace(body=body, promised=None), own


def in_metres(title: str, unit: str | None = None) -> float:
    """The factor for the distances under a title."""
    own = heading_as("distance", title, unit, _DISTANCE)
    if own.fault:
        raise InputError(own.fault)
    return own.factor


def _lengths(table: TextTable, index: int, texts: Texts) -> Float[np.ndarray, " row"]:
    values, fault = numbers_in(texts.distinct, decimal_mark(texts.distinct, table.separator, False))
    if fault:
        line = table.body[(texts.labels == fault[0]).argmax()][0]
        raise InputError(f"line {line}: the distance, {fault[1]}")
    return values[texts.labels] * in_metres(table.titles[index])
