"""The sheets of an `.xlsx` workbook, as lines of cells between tabs."""

import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from jaxgeo.errors import InputError
from jaxgeo.formats.arrays import reading
from jaxgeo.formats.rows.cells import MOST_PREAMBLE, Lines, check_rows, filled
from jaxgeo.formats.text import MAX_TEXT_BYTES, check_file, check_size

SUFFIXES = ".xlsx", ".xlsm"

_MOST_COLUMNS = 1_000
_LAST_ROW = 2**20  # of any sheet
_PLAIN = str.maketrans('\t\n\r"', "   '")


def pages_of(path: Path, most: int) -> dict[str, Lines]:
    """Each sheet by its name. A formula gives the value that was saved with it."""
    import openpyxl

    check_file(path, MAX_TEXT_BYTES)
    with reading(path, "an .xlsx workbook"), warnings.catch_warnings(), path.open("rb") as file:
        _check_unpacked(path, most)
        warnings.simplefilter("ignore")  # of styles and extensions that it does not know
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        pages, room = {}, [MAX_TEXT_BYTES]
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # which some programs write wrongly
            pages[sheet.title] = filled(_lines(sheet.iter_rows(values_only=True), room), most)
    return pages


def _check_unpacked(path: Path, most: int) -> None:
    with zipfile.ZipFile(path) as archive:
        check_size(path, sum(item.file_size for item in archive.infolist()), MAX_TEXT_BYTES)
        for item in archive.infolist():
            if "worksheets/" in item.filename:
                with archive.open(item) as page:
                    blocks = iter(lambda: page.read(2**24), b"")
                    check_rows(sum(b.count(b"</row>") for b in blocks), most, MOST_PREAMBLE)


def _lines(rows: Iterable[tuple[Any, ...]], room: list[int]) -> Iterator[str]:
    """`room` counts down the characters, since one long text can stand in any number of cells."""
    for n, row in enumerate(rows, 1):
        cells = [
            cell[:200].translate(_PLAIN) if isinstance(cell, str) else "" if cell is None else cell
            for cell in row[:_MOST_COLUMNS]
        ]
        line = "\t".join(map(str, cells))
        room[0] -= len(line) + len(row)
        if n > _LAST_ROW or room[0] < 0:
            raise InputError("its sheets hold too many cells. Keep only what the case needs.")
        yield line
