"""From text to lines, from lines to cells, and from cells to numbers."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxgeo.errors import InputError
from jaxgeo.formats.fortran import number
from jaxgeo.formats.text import MAX_TEXT_BYTES, read_text

SEPARATORS = "\t", ";", "|", ",", " "
MOST_PREAMBLE = 2_000  # lines
GAP = re.compile(r"(?i)|[+-]?nan|n\.?/?a\.?|#n/a|null|none|missing|[-–—?.*]+")

_LONGEST_LINE = 1_000_000
_COMMENT = re.compile(r"\s*(?!#[A-Z/0]+[!?]|#N/A)[#!%*]")  # but not a spreadsheet's error
_PHRASES = re.compile(  # that stay in one cell between blanks
    r"(?i)[(\[][^()\[\]]*[)\]]|\"[^\"]*\"|\b(grazing|incidence|arrival|travel|transmission|bottom|"
    r"reflection|receiver|received|source|water|negative|descent) (?=\w)\w"
    r"|\b(angle) (from|of) (the )?\w|\bmode n(umber|o)\b"
)
_BROKEN_CELL = re.compile(r'"(?<![^,;\t\n]")[^"\n]{0,999}\n[^"]{0,999}"(?![^,;\t\n])[^\n]*')
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(([., '])\d{3})+")

Lines = list[tuple[int, str]]


def lines_of(path: Path, most: int) -> Lines:
    """The lines that hold anything, with their numbers. There may be `most` rows."""
    text = read_text(path, MAX_TEXT_BYTES)
    check_rows(text.count("\n"), most, 2 * most + MOST_PREAMBLE)  # every other one may be blank
    if '"' in text:
        text = _BROKEN_CELL.sub(lambda m: m[0].replace("\n", " ") + "\n" * m[0].count("\n"), text)
    return filled(text.split("\n"), most)


def filled(every: Iterable[str], most: int) -> Lines:
    lines = [(n, line) for n, line in enumerate(every, 1) if line.strip(' \t,;|"`-=')]
    check_rows(len(lines), most, MOST_PREAMBLE)
    for at, (n, line) in enumerate(lines):
        if len(line) > _LONGEST_LINE:
            raise InputError(f"line {n} is too long to be a row. Give each row a line of its own.")
        if not line.isascii():
            line = line.replace("²", "^2").replace("\u2212", "-")  # a square would become a plain 2
            lines[at] = n, unicodedata.normalize("NFKC", line)
    return lines


def check_rows(count: int, most: int, slack: int = 0) -> None:
    if count > most + slack:
        raise InputError(f"it has {count:,} rows, over the limit of {most:,}. Thin it.")


def without_comments(lines: Lines) -> Lines:
    """A star before a row of numbers only marks the row, so that row stays."""
    kept = []
    for entry in lines:
        if not _COMMENT.match(line := entry[1]):
            kept.append(entry)
        elif line.lstrip().startswith("*"):
            words = re.findall(r"[^\s,;|*]+", line)
            if 2 * count_numbers(words) > len(words):
                kept.append((entry[0], line.replace("*", "", 1)))
    return kept


def cells_of(line: str, separator: str, units: bool = False) -> list[str]:
    """Between blanks a name keeps its unit in brackets, unless the row is all `units`."""
    if separator == " ":
        line = " ".join(line.split())
        line = line if units else re.sub(r" (?=[(\[])", "", line)
        line = re.sub(r"(?i)(sound) (?=speed|vel)|(speed) of ", lambda m: m[1] or m[2], line)
        line = _PHRASES.sub(lambda found: "_".join(found[0].split()), line)
        return [cell.strip("\"'") for cell in line.split()]
    try:
        cells = [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def numbers_between_others(line: str, width: int) -> list[str] | None:
    """The cells of a row of `width` numbers, in whichever separator gives that."""
    for separator in SEPARATORS:
        decimal = separator == "," and width == 2 and "." not in line  # as 10,5 may be
        if separator in line and not decimal:
            cells = cells_of(line, separator)
            if len(cells) == width == count_numbers(cells):
                return cells
    return None


def number_in(cell: str) -> float | None:
    if len(cell) > 400:
        return None
    if re.fullmatch(r"[+-]?\d{1,3}(,\d{3})+\.\d*", cell):
        cell = cell.replace(",", "")
    elif re.fullmatch(r"[+-]?\d{1,3}([. ]\d{3})+,\d+", cell):
        cell = re.sub(r"[. ]", "", cell)
    return (
        None if cell.endswith(",") or re.search(r"\d[+-]", cell) else number(cell.replace(",", "."))
    )


def count_numbers(cells: Iterable[str]) -> int:
    return sum(number_in(cell) is not None for cell in cells)


def decimal_mark(cells: Iterable[str], separator: str, small: bool) -> str:
    """The mark that some cell shows to be the decimal one, as 1,000 and 1.000 do not.

    If none does, it is "". If cells differ, or semicolons hint at decimal commas, it is "?".
    Where the numbers are known to be `small`, any mark that does not separate cells shows it.
    """
    marked = {
        cell: found[1]
        for cell in map(str.strip, cells)
        if (found := re.search(r"([.,])\d*([eEdD][+-]?\d+)?$", cell[-60:]))
    }
    marks = {mark for cell, mark in marked.items() if not _GROUPED.fullmatch(cell)}
    if small and not marks:
        marks = set(marked.values()) - {separator}
    return marks.pop() if len(marks) == 1 else "?" * (bool(marks) or separator == ";")


def numbers_in(
    cells: Sequence[str], mark: str
) -> tuple[Float[np.ndarray, " row"], tuple[int, str] | None]:
    """A gap is a NaN. So is any cell that is no number, and the first such comes with its fault."""
    unusual = re.compile({",": "[._]", "?": "[.,_]"}.get(mark, "[,_]")).search
    try:
        if not unusual(text := "\n".join(cells)):
            plain = text.replace(",", ".").split("\n") if mark == "," else cells
            if not np.isinf(values := np.fromiter(map(float, plain), float, len(cells))).any():
                return values, None
    except ValueError:
        pass
    values, fault = np.full(len(cells), np.nan), None
    for row, cell in enumerate(cells):
        try:
            if not unusual(cell) and abs(value := float(cell.replace(",", "."))) < np.inf:
                values[row] = value
                continue
        except ValueError:
            pass
        if isinstance(found := _number(cell.strip(), mark), float):
            values[row] = found
        else:
            fault = fault or (row, f"'{cell.strip()[:30]}', {found}")
    return values, fault


def _number(cell: str, mark: str) -> float | str:
    """A cell's number, with the marks between its thousands taken out, or else its fault."""
    if GAP.fullmatch(cell):
        return np.nan
    if grouped := _GROUPED.fullmatch(cell):
        if (grouped[2], mark) in ((",", ""), (",", "?"), (".", "?")):
            return (
                "could have a decimal mark or a thousands' one. Save the numbers with decimal "
                "points and no other mark, between commas or tabs."
            )
        if grouped[2] != (mark or "."):
            cell = cell.replace(grouped[2], "")
    value = number_in(cell)
    return "is not a number. Repair or remove the line." if value is None else value
