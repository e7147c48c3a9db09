"""From a text file or a workbook to a `Sheet`."""

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

import numpy as np

from jaxgeo.data.columns import Heading, Vocabulary
from jaxgeo.data.tables import MAX_ROWS
from jaxgeo.errors import InputError, located, suggestion
from jaxgeo.formats.notes import doubt, record
from jaxgeo.formats.rows import workbook
from jaxgeo.formats.rows.cells import (
    Lines,
    cells_of,
    check_rows,
    count_numbers,
    decimal_mark,
    lines_of,
    number_in,
    numbers_between_others,
    numbers_in,
)
from jaxgeo.formats.rows.headers import heading
from jaxgeo.formats.rows.layout import TextTable, find_table, without_ending, without_header
from jaxgeo.formats.rows.sheet import LABELS, Choices, Column, Sheet, Texts, doubt_key, headings
from jaxgeo.formats.rows.stations import MOST_ROWS, OfStation, station_table

_BLOCK = 20_000  # rows that are held as text at once
_MOST_COLUMNS = 64  # that name something


def read_sheet(
    path: Path,
    vocabulary: Vocabulary,
    choices: Choices,
    usual: Collection[str] = (),
    most: int = MAX_ROWS,
    dialect: Callable[[Lines], TextTable | None] = lambda _: None,
) -> Sheet:
    """The table, in up to `most` rows. With no header its columns are the `usual`.

    `dialect` finds the table in the files that it knows.
    """

    def whole(titles: set[str]) -> TextTable:
        named = titles | {each.lower() for each in choices.use.values() if isinstance(each, str)}
        return _table(
            path, vocabulary, choices.sheet, named, MOST_ROWS if titles else most, dialect
        )

    if isinstance(choices, OfStation):
        table, spent = station_table(choices, whole, _texts)
    else:
        table, spent = whole(set()), []
    check_rows(len(table.body), most)
    named = headings(table.titles, vocabulary, choices, usual)
    sheet = _parsed(path, table, {n: own for n, own in named.items() if n not in spent}, vocabulary)
    return replace(sheet, texts_of=lambda some: _texts(table, [n for n in some if n not in spent]))


def _table(
    path: Path,
    vocabulary: Vocabulary,
    sheet: str | None,
    named: set[str],
    most: int,
    dialect: Callable[[Lines], TextTable | None],
) -> TextTable:
    if path.suffix.lower() in (".xls", ".ods", ".xlsb", ".numbers"):
        raise InputError("this kind of spreadsheet is not read. Save it as .xlsx or .csv.")
    if path.suffix.lower() in workbook.SUFFIXES:
        table = _in_workbook(path, vocabulary, named, sheet, most)
    else:
        lines = lines_of(path, most)
        table = dialect(lines) or find_table(lines, vocabulary, named)
        if sheet is not None:
            doubt_key(path, "sheet", "this is no workbook")
    table, ending = without_ending(table)
    if not table.body:
        raise InputError("it has no rows under its header. Save or copy it again.")
    if table.strays:
        number, line = table.strays[0]
        more = f", with {len(table.strays) - 1:,} more like it," * (len(table.strays) > 1)
        doubt(
            path,
            f"line {number}, '{' '.join(line.split())[:40]}', was left out{more} as a title. If it "
            f"is a row, make it like line {table.body[0][0]}, and put it under any header.",
        )
    if ending:
        doubt(
            path,
            f"line {ending[0][0]}, '{' '.join(ending[0][1].split())[:40]}', was left out"
            f"{' with all that follows' * (len(ending) > 1)}, as a total or a remark.",
        )
    if len(table.body) < (table.promised or 0):
        doubt(
            path,
            f"it has {len(table.body):,} of the {table.promised:,} rows that its header "
            "promises. If it was cut off, copy it again.",
        )
    return table


def read_numbers(path: Path) -> np.ndarray:
    """Rows of one length that hold only numbers, such as a matrix."""
    with located(path):
        table = without_header(lines_of(path, MAX_ROWS))
        rows = [
            [number_in(cell) for cell in cells_of(line, table.separator)] for _, line in table.body
        ]
        for (n, _), row in zip(table.body, rows, strict=True):
            if None in row or len(row) != len(table.titles):
                raise InputError(f"line {n}: give {len(table.titles)} plain numbers, and no gap.")
    record(path, "covariance", f"{len(rows):,} rows of numbers")
    return np.array(rows, float)


def _in_workbook(
    path: Path, vocabulary: Vocabulary, named: set[str], sheet: str | None, most: int
) -> TextTable:
    """On the sheet that is asked for, or else on the one that names the most columns."""
    pages, found = workbook.pages_of(path, most), {}
    if sheet is not None and sheet not in pages:
        raise InputError(f"it has no sheet '{sheet[:40]}'. {suggestion(sheet, pages)}")
    for name in pages if sheet is None else [sheet]:
        if any(count_numbers(line.split("\t")) for _, line in pages[name][-50:]):
            try:
                table = find_table(_without_margin(pages[name]), vocabulary, named, "\t")
            except InputError:
                continue
            names = {own.name for title in table.titles if (own := heading(title, vocabulary))}
            measured = len(names - {"cast", "latitude", "seabed", "map"})
            found[name] = (min(measured, 2), len(table.body) > 1), table
    if not found:
        raise InputError(
            "no columns of numbers were found. Give a header, and a row for each point."
        )
    best = [name for name in found if found[name][0] == max(score for score, _ in found.values())]
    if len(best) > 1:
        raise InputError(
            f"the sheets '{best[0]}' and '{best[1]}' both hold such a table. Choose one in the "
            f'case, as in sheet = "{best[0]}".'
        )
    others = ", ".join(name for name in pages if name != best[0] and pages[name])
    record(path, "table", f"sheet {best[0]}", f"in preference to {others[:200]}" * bool(others))
    return found[best[0]][1]


def _without_margin(lines: Lines) -> Lines:
    margin = min(len(line) - len(line.lstrip("\t")) for _, line in lines)
    return [(n, line[margin:]) for n, line in lines] if margin else lines


def _parsed(
    path: Path, table: TextTable, named: dict[int, Heading], vocabulary: Vocabulary
) -> Sheet:
    body, indices, short, long = table.body, sorted(named), list[int](), list[int]()
    if len(indices) > _MOST_COLUMNS:
        raise InputError(
            f"{len(indices)} of its columns could be meant. Remove those that are not."
        )
    sample = _cells(table, body[:200] + body[:: len(body) // 200 + 1], indices, [], [])
    numeric = [cell for p in indices if named[p].name not in LABELS for cell in sample[p]]
    mark = decimal_mark(numeric, table.separator, vocabulary.small)
    values = {index: np.empty(len(body)) for index in indices}
    labels, faults = {index: list[str]() for index in indices}, dict.fromkeys(indices, "")
    for start in range(0, len(body), _BLOCK):
        for index, cells in _cells(
            table, body[start : start + _BLOCK], indices, short, long
        ).items():
            name = named[index].name
            if name in LABELS:
                labels[index] += cells
            if name == "cast" or faults[index]:
                values[index][start : start + _BLOCK] = np.nan
                continue
            values[index][start : start + _BLOCK], fault = numbers_in(cells, mark)
            if fault:
                faults[index] = f"line {body[start + fault[0]][0]}: the {name}, {fault[1]}"
    # An instrument garbles a line now and then, and a cast can spare it.
    if len(long) > (len(body) // 200 if vocabulary.logged else 0):
        raise InputError(
            f"line {long[0]}: it has more cells than the {len(table.titles)} of the "
            f"{'header' if any(table.titles) else 'first row'}. Give each column one cell, with "
            "NaN for a gap."
        )
    lines = np.fromiter(map(itemgetter(0), body), int, len(body))
    for index in set(table.fills) & set(values):
        values[index][np.isin(values[index], table.fills[index])] = np.nan
    with np.errstate(over="ignore"):
        columns = [
            Column(
                table.titles[p], p, own, own.offset + own.factor * values[p], faults[p], labels[p]
            )
            for p, own in sorted(named.items())
        ]
    if table.cast_starts:
        casts = np.searchsorted(table.cast_starts, lines, "right")
        columns.append(Column("Section", -1, Heading("cast"), casts, labels=casts.astype(str)))
    return Sheet(path, table.titles, columns, lines, table.above, short)


def _texts(table: TextTable, indices: list[int]) -> dict[int, Texts]:
    labels, texts = dict[int, np.ndarray](), {index: {"": 0} for index in indices}
    for start in range(0, len(table.body), _BLOCK):
        block = table.body[start : start + _BLOCK]
        for index, cells in _cells(table, block, indices, [], []).items():
            known = texts[index]
            if any(codes := [known.setdefault(cell.strip(), len(known)) for cell in cells]):
                if index not in labels:
                    labels[index] = np.zeros(len(table.body), int)
                labels[index][start : start + _BLOCK] = codes
    return {index: Texts(codes, list(texts[index])) for index, codes in labels.items()}


def _cells(
    table: TextTable, lines: Lines, indices: list[int], short: list[int], long: list[int]
) -> dict[int, list[str]]:
    """The cells of each wanted column. A line that is too `short` or too `long` is listed there."""
    separator, width = table.separator, len(table.titles)
    between, rows = separator.strip(" ") or None, list[list[str] | dict[int, str]]()
    for n, line in lines:
        if '"' in line or len(cells := line.split(between, width + 1)) != width:
            cells = cells_of(line, separator)
            if len(cells) == 1 < width:
                cells = numbers_between_others(line, width) or cells
            if len(cells) > width:
                long.append(n)
                cells = []
            # Between blanks an empty cell shifts the others, unless it is the last of a few.
            elif between is None and len(cells) < width - (len(indices) == width):
                short.append(n)
                cells = []
        rows.append(cells if len(cells) == width else defaultdict(str, enumerate(cells)))
    return {index: list(map(itemgetter(index), rows)) for index in indices}
