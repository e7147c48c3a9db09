"""A table as named columns of numbers, and the one rule by which a column is chosen."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped

from jaxgeo.data.columns import Heading, Vocabulary
from jaxgeo.errors import InputError, suggestion
from jaxgeo.formats.notes import doubt, record
from jaxgeo.formats.rows.headers import heading, heading_as

LABELS = "cast", "phone"  # columns that may hold names

_MOST_NAMED = 100  # of the columns that were passed over


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What a case says of a table.

    use: for each quantity, its column's title or number, or false if none is to be read as it.
    units: for each quantity, its unit.
    """

    use: Mapping[str, bool | int | str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None


class Column(NamedTuple):
    title: str
    position: int  # from 0
    heading: Heading
    values: Float[np.ndarray, " row"]  # in jaxgeo's unit, with a NaN for a gap
    fault: str = ""  # of the first cell that is no number
    labels: Sequence[str] = ()
    kind: str = "column"  # or a variable
    flags: Shaped[np.ndarray, " row"] | None = None  # of each value that was left out, or else ""
    flag_columns: tuple[int, ...] = ()

    @property
    def source(self) -> str:
        return f"{self.kind} {self.title[:60] or self.position + 1}"

    @property
    def conversion(self) -> str:
        """What was done to its values, if anything."""
        name, factor, offset, *_ = self.heading
        added = f", and {offset:.6g} added" * bool(offset)
        return f"the {name} was multiplied by {factor:.6g}{added}" * ((factor, offset) != (1, 0))


class Unread(NamedTuple):
    """A column that was passed over. Its `labels` are equal in rows whose text is equal."""

    title: str
    position: int  # from 0
    labels: Int[np.ndarray, " row"]  # 0 for an empty cell


class Texts(NamedTuple):
    """A column's cells, each as the number of its text among the `distinct`. The first is ""."""

    labels: Int[np.ndarray, " row"]
    distinct: list[str]


@dataclass(frozen=True)
class Sheet:
    """The columns whose headings name a quantity. `lines` numbers the rows as the file does.

    `texts_of` reads any columns as text, and leaves out those that are empty.
    """

    path: Path
    titles: list[str]
    columns: list[Column]
    lines: Int[np.ndarray, " row"]
    above: str = ""
    short: Sequence[int] = ()  # lines between blanks that lack a cell, and so are all gaps
    texts_of: Callable[[list[int]], dict[int, Texts]] = lambda _: {}
    used: set[int] = field(default_factory=set)  # the columns that were recorded or marked

    def passed_over(self, used: Collection[int]) -> list[Unread]:
        """Each column that holds anything, and whose position is not among the `used`."""
        others = [index for index in range(len(self.titles)) if index not in used]
        found = self.texts_of(others) if others else {}
        return [Unread(self.titles[index], index, found[index].labels) for index in sorted(found)]

    def candidates(self, name: str) -> list[Column]:
        return [column for column in self.columns if column.heading.name == name]

    def choose(
        self, name: str, fits: Callable[[Column], bool] = lambda _: True, alike: float = 0.0
    ) -> Column | None:
        """The one column of this name whose unit is known and whose values fit.

        Several are one if most of their values are within `alike` of each other.
        """
        found = [c for c in self.candidates(name) if not c.heading.fault and fits(c)]
        found = [c for c in found if not np.isnan(c.values).all()] or found
        best = [c for c in found if c.heading.rank == min(each.heading.rank for each in found)]
        for other in best[1:]:
            if differ(best[0].values, other.values) > alike:
                raise ambiguous(name, best[0], other, self.titles)
        if best and best[0].fault and name not in LABELS:
            raise InputError(best[0].fault)
        return best[0] if best else None

    def optional(self, name: str) -> Column | None:
        """As `choose`, but a column of this name in an unknown unit is refused, not passed over."""
        if (column := self.choose(name)) is None and (faulty := self.candidates(name)):
            raise InputError(faulty[0].heading.fault)
        return column

    def lacks(self, wanted: str, example: str) -> InputError:
        """The refusal of a table that does not name the `wanted` columns."""
        if faulty := [c for c in self.columns if c.heading.fault and c.heading.name in wanted]:
            return InputError(faulty[0].heading.fault)
        key = f"say which they are, as in use = {{ {example} }}"
        if not any(self.titles):
            return InputError(
                f"it has {len(self.titles)} columns and no header. Add one that names {wanted}, or "
                f"{key}."
            )
        return InputError(
            f"its header, '{', '.join(self.titles)[:120]}', must name {wanted}. Rename the "
            f"columns, or {key}."
        )

    def record(self, what: str, column: Column, *notes: str) -> None:
        others = [c.source for c in self.candidates(column.heading.name) if c is not column]
        passed = f"in preference to {', '.join(others[:4])}" * bool(others)
        record(self.path, what, column.source, passed, column.conversion, *notes)
        self.mark_used(column)

    def mark_used(self, column: Column) -> None:
        self.used.update([column.position, *column.flag_columns])

    def record_unused(self, choices: Choices) -> None:
        """Name each column that was not used, and doubt each choice that came to nothing."""
        others = [t[:60] or str(n + 1) for n, t in enumerate(self.titles) if n not in self.used]
        if others:
            kind = (self.columns[0].kind if self.columns else "column") + "s" * (len(others) > 1)
            more = f" and {len(others) - _MOST_NAMED:,} more" * (len(others) > _MOST_NAMED)
            record(
                self.path, "nothing", f"{kind} {', '.join(others[:_MOST_NAMED])}{more}", "not used"
            )
        read = {column.heading.name for column in self.columns if column.position in self.used}
        wanted = [name for name, chosen in choices.use.items() if chosen is not False]
        for key, names in ("use", wanted), ("units", choices.units):
            for name in names:
                if name not in read:
                    doubt_key(self.path, f"{key}.{name}", f"no {name} was taken from this file")


def doubt_key(path: Path, key: str, why: str) -> None:
    doubt(path, f"the key {key} was not used, since {why}. Leave it out.")


def differ(a: Float[np.ndarray, " row"], b: Float[np.ndarray, " row"]) -> float:
    """The difference that 19 rows in 20 stay within. Columns that share no row differ wholly."""
    both = np.isfinite(a) & np.isfinite(b)
    if not both.any():
        return 0.0 if np.isnan(a).all() and np.isnan(b).all() else np.inf
    return float(np.quantile(np.abs(a[both] - b[both]), 0.95, method="higher"))


def ambiguous(name: str, one: Column, other: Column, titles: list[str]) -> InputError:
    key = f'"{one.title}"' if one.title and titles.count(one.title) == 1 else one.position + 1
    return InputError(
        f"the {one.kind}s '{one.title[:60]}' and '{other.title[:60]}' could both be the {name}. "
        f"Choose one in the case, as in use = {{ {name} = {key} }}."
    )


def headings(
    titles: list[str], vocabulary: Vocabulary, choices: Choices, usual: Collection[str] = ()
) -> dict[int, Heading]:
    """The meaning of each column, by its index from 0.

    Columns that name nothing are the `usual` ones in order, if there are as many.
    """
    found = {
        index: own for index, title in enumerate(titles) if (own := heading(title, vocabulary))
    }
    if not found and len(titles) == len(usual):
        found = {
            index: heading_as(name, titles[index], None, vocabulary)
            for index, name in enumerate(usual)
        }
    names = list(dict.fromkeys(words.name for words in vocabulary.columns))
    for name in (*choices.use, *choices.units):
        if name not in names:
            raise InputError(f"'{name}' is no column of such a table. {suggestion(name, names)}")
    found = {index: own for index, own in found.items() if own.name not in choices.use}
    for name, chosen in choices.use.items():
        if chosen is not False:
            index = index_of(titles, chosen, f"use.{name}")
            found[index] = heading_as(name, titles[index], None, vocabulary)
    for index, own in found.items():
        if own.name in choices.units:
            found[index] = heading_as(own.name, titles[index], choices.units[own.name], vocabulary)
    return found


def index_of(titles: list[str], chosen: int | str, key: str) -> int:
    """Of the column that the case's `key` names."""
    if isinstance(chosen, str):
        wanted = chosen.strip().lower()
        for indices in (
            [n for n, title in enumerate(titles) if title == chosen],
            [n for n, title in enumerate(titles) if title.lower() == wanted],
            [n for n, title in enumerate(titles) if bare(title) == wanted],
        ):
            if len(indices) == 1:
                return indices[0]
    elif chosen is not True and 1 <= chosen <= len(titles):
        return chosen - 1
    raise InputError(
        f"{key}: {str(chosen)[:60]!r} is not just one of its columns. Give a number from 1 to "
        f"{len(titles)}, or a title from: {', '.join(filter(None, titles))[:200] or 'none'}."
    )


def bare(title: str) -> str:
    """A title in lower case, without its unit or its description."""
    for mark in "([:;":
        title = title.partition(mark)[0]
    return title.strip().lower()
