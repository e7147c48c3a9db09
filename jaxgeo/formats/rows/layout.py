"""Where the table lies among the lines of a file: its header, its separator and its rows."""

import re
from collections.abc import Collection, Mapping, Sequence
from statistics import median_high
from typing import NamedTuple

import numpy as np

from jaxgeo.data.columns import Vocabulary
from jaxgeo.errors import InputError
from jaxgeo.formats.rows.cells import (
    GAP,
    MOST_PREAMBLE,
    SEPARATORS,
    Lines,
    cells_of,
    count_numbers,
    number_in,
    numbers_between_others,
    without_comments,
)
from jaxgeo.formats.rows.headers import heading

_MARKS = "#!%* "
_SUMMARY = re.compile(
    r"(?i)\W*(grand |sub-?)?(totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|count"
    r"|std(ev)?)\W*"
)


class TextTable(NamedTuple):
    titles: list[str]  # a column that has none has ""
    separator: str
    body: Lines
    above: str = ""  # the text before the table
    cast_starts: Sequence[int] = ()  # the lines at which each of several casts begins
    promised: int | None = None  # the number of rows that the file says it has
    strays: Sequence[tuple[int, str]] = ()  # the lines above the table that look like rows
    fills: Mapping[int, Sequence[float]] = {}  # for a column, the numbers that mark a gap


def find_table(
    lines: Lines,
    vocabulary: Vocabulary,
    named: Collection[str] = (),
    separators: Sequence[str] = SEPARATORS,
) -> TextTable:
    """Under the line that names the most columns, or else with no header.

    A title in `named`, in lower case, counts as a name.
    """
    best: tuple[int, int, int, list[str], str] | None = None
    for at, (_, line) in enumerate(lines[:MOST_PREAMBLE]):
        if best and at > best[1] + (20 if best[0] > 1 else 200):
            break
        if len(line) > 10_000 or not re.search(r"[^\W\deE]", line):
            continue
        for separator in separators:
            for titles in _splits(line, separator):
                indices = _named(titles, vocabulary, named)
                if len(set(indices.values())) > (best[0] if best else 0) and (
                    found := _below(lines[at + 1 : at + 30], titles, indices, separator, vocabulary)
                ):
                    best = len(set(indices.values())), at, at + 1 + found[0], found[1], separator
    if best is None:
        return without_header(lines, separators)
    _, at, start, titles, separator = best
    heads = {line for _, line in lines[at:start]}  # which joined files repeat
    body = without_comments([entry for entry in lines[start:] if entry[1] not in heads])
    strays = [
        (n, line)
        for n, line in lines[:at]
        if _begins_like_a_row(line, len(titles)) and len(cells_of(line, separator)) == len(titles)
    ]
    above = "\n".join(line for _, line in lines[:at])
    return TextTable(titles, separator, body, above, strays=strays)


def _begins_like_a_row(line: str, width: int) -> bool:
    first = re.split(r"[\s,;|]+", line[:200].strip(" \t,;|"))[: min(width, 2)]
    return count_numbers(first) == len(first)


def _splits(line: str, separator: str) -> list[list[str]]:
    line = line.lstrip(_MARKS + ";" * (separator == " "))
    aligned = [re.split(r"\s{2,}|\t", line.strip())] if separator == " " else []
    return [cells_of(line, separator), *aligned]


def _named(titles: list[str], vocabulary: Vocabulary, named: Collection[str]) -> dict[int, str]:
    return {
        index: own.name if (own := heading(title, vocabulary)) else title
        for index, title in enumerate(titles)
        if title.lower() in named or number_in(title) is None and heading(title, vocabulary)
    }


def _below(
    lines: Lines, titles: list[str], indices: dict[int, str], separator: str, vocabulary: Vocabulary
) -> tuple[int, list[str]] | None:
    """If rows of these columns follow: the count of rows of units, and the titles with units."""
    if count_numbers(titles if len(set(indices.values())) < 2 else titles[:1]):
        return None
    skipped = 0
    if lines:
        line = lines[0][1].lstrip("#!* " + ";" * (separator == " "))
        if joined := _with_units(titles, cells_of(line, separator, True), vocabulary):
            titles, skipped = joined, 1
    rows = [cells_of(line, separator) for _, line in without_comments(lines[skipped:])[:4]]
    rows = [cells for cells in rows if cells != [";"]]
    fitting = [
        cells
        for cells in rows
        if (len(cells) == len(titles) or len(indices) > 1 and (separator != " " or len(rows) == 1))
        and any(number_in(cells[index]) is not None for index in indices if index < len(cells))
    ]
    enough = 2 * len(fitting) >= len(rows) and (rows or len(indices) > 1)
    return (skipped, titles) if enough else None


def _with_units(titles: list[str], cells: list[str], vocabulary: Vocabulary) -> list[str] | None:
    """The titles joined with a row of words under them, if it gives the unit of some column."""
    if any(number_in(cell) not in (None, 1) for cell in cells) or len(cells) > len(titles):
        return None
    if cells and all(cell.startswith("[") for cell in cells):  # leading columns may have none
        cells = [""] * (len(titles) - len(cells)) + cells
    joined, found = list(titles), False
    for index, (title, cell) in enumerate(zip(titles, cells, strict=False)):
        both = f"{title} ({cell.strip('[]()_')})"
        if GAP.fullmatch(cell) or number_in(cell) or not (own := heading(both, vocabulary)):
            continue
        found |= own.stated or bool(own.fault and not count_numbers(cells))
        if not ((alone := heading(title, vocabulary)) and alone.stated):
            joined[index] = both
    return joined if found else None


def without_header(lines: Lines, separators: Sequence[str] = SEPARATORS) -> TextTable:
    """The rows of numbers that end the file, with whatever title stands over them."""
    data = without_comments(lines)
    last = [line for _, line in data[-50:]]
    separator = max(separators, key=lambda each: _score(last, each))
    width = median_high([count_numbers(cells_of(line, separator)) for line in last] or [0])
    rows = [cells_of(line, separator) for _, line in data[:MOST_PREAMBLE]]
    sizes = median_high([len(cells_of(line, separator)) for line in last] or [0])
    first = next((n for n, row in enumerate(rows) if _is_row(row, width, sizes)), None)
    if first is None:
        raise InputError(
            "no columns of numbers were found. Give a header, and a row for each point."
        )
    size = len(rows[first])
    # Rows that lead up to the first sound one and hold a number are faulty data, and no title.
    while first and (
        numbers_between_others(data[first - 1][1], size)
        or len(cells := rows[first - 1]) == size
        and (number_in(cells[0]) is not None or re.match(r"#|\W*\d|\w+ \d+$", cells[0]))
    ):
        first -= 1
    over = rows[first - 1] if first and len(rows[first - 1]) == size else []
    titles = over if over and not count_numbers(over) else [""] * size
    above = "\n".join(line for n, line in lines[:MOST_PREAMBLE] if n < data[first][0])
    count = str(len(data) - first)  # which may stand over the rows
    strays = [(n, s) for n, s in data[:first] if _begins_like_a_row(s, size) and s.strip() != count]
    return TextTable(titles, separator, data[first:], above, strays=strays)


def _is_row(cells: list[str], width: int, size: int) -> bool:
    """A row of data, even a faulty one, and not a title that happens to hold a number."""
    missing, count = sum(bool(GAP.fullmatch(cell)) for cell in cells), count_numbers(cells)
    words = sum(cell.isalpha() for cell in cells) - missing
    return count > 0 and count + missing >= width and words < count and len(cells) == size


def _score(lines: list[str], separator: str) -> tuple[float, float]:
    """The share of cells that are numbers, and then their count."""
    rows = [cells_of(line, separator) for line in lines] or [[]]
    count = median_high([count_numbers(cells) for cells in rows])
    whole = np.median([count_numbers(cells) / max(len(cells), 1) for cells in rows])
    even = len({len(cells) for cells in rows[-5:] + rows[:1]}) == 1
    return float(whole) + 0.01 * even, float(count)


def without_ending(table: TextTable) -> tuple[TextTable, Lines]:
    """Without the totals and remarks that follow the rows, which are returned too."""
    body, end = table.body, len(table.body)
    usual = count_numbers(cells_of(body[(end - 1) // 2][1], table.separator)) if body else 0
    while end > max(1, len(body) - 50):
        cells = cells_of(line := body[end - 1][1], table.separator)
        count, words = count_numbers(cells), len(re.findall(r"[^\W\d]{2,}", line))
        remark = count < min(usual, words) and not any(GAP.fullmatch(c) for c in cells if c)
        if not (remark or not re.search(r"\w", line) or any(map(_SUMMARY.fullmatch, cells[:3]))):
            break
        end -= 1
    return table._replace(body=body[:end]), body[end:]
