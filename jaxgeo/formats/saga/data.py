"""SAGA's `.in` files of covariance matrices or pressure vectors."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jaxgeo.data.observations import MAX_PHONES, SAME_FREQUENCY, Observations, match_frequencies
from jaxgeo.errors import InputError, located
from jaxgeo.formats.fortran import Records, number
from jaxgeo.formats.notes import record
from jaxgeo.formats.text import MAX_TEXT_BYTES, read_text

_BY_ORDER = "phones are matched by their order, and not by the file's depths"


def read(path: Path) -> Observations:
    """Every block. A frequency that comes again belongs to the next source range."""
    with located(path):
        blocks = list(_blocks(path))
        frequencies = list(dict.fromkeys(f for f, _ in blocks))
        rows = [[values for f, values in blocks if f == frequency] for frequency in frequencies]
        if len({len(row) for row in rows}) != 1:
            raise InputError("its frequencies have different numbers of blocks. It may be cut off.")
    values = np.array(rows)
    name = "csdm" if values.ndim == 4 else "pressure"
    record(path, name, f"{len(blocks):,} blocks", _BY_ORDER)
    return Observations(np.array(frequencies), **{name: values}, origin=str(path))


def read_for_deck(path: Path, frequencies: list[float], repeats: int, matrices: bool) -> np.ndarray:
    """Values as [frequency, repeat, ...], sought forward through the file as SAGA does."""
    order = np.ndindex((len(frequencies), repeats) if matrices else (repeats, len(frequencies)))
    found, seen, blocks = {}, [], _blocks(path)
    with located(path):
        for index in order:
            row, repeat = index if matrices else index[::-1]
            for frequency, values in blocks:  # noqa: B007
                seen.append(frequency)
                if abs(frequency - frequencies[row]) <= SAME_FREQUENCY + 1e-9:
                    break
            else:
                match_frequencies(np.array(seen or [0.0]), np.array([frequencies[row]]))
                raise InputError(
                    f"it has no further block at {frequencies[row]:g} Hz. List the deck's "
                    "frequencies in the file's order, and give a block for every range."
                )
            if (values.ndim == 2) != matrices:
                kind = (
                    "matrices, for option 'c'"
                    if values.ndim == 2
                    else "vectors, for option 'e' or 'T'"
                )
                raise InputError(f"it holds {kind}. Make the deck's options agree.")
            found[row, repeat] = values
    what = "csdm" if matrices else "pressure"
    record(path, what, f"{len(found):,} of its first {len(seen):,} blocks", _BY_ORDER)
    return np.array([[found[row, n] for n in range(repeats)] for row in range(len(frequencies))])


def _blocks(path: Path) -> Iterator[tuple[float, np.ndarray]]:
    records, shape = Records(read_text(path, MAX_TEXT_BYTES), comments=True), None
    if "Hydrophone" in records.peek() and number((records.peek(1).split() or [""])[0]) is None:
        records.raw("the heading")
    while not records.ended():
        records.raw("a block's title")
        frequency = records.numbers(1, "the frequency")[0]
        count = records.count("the number of phones", 1, MAX_PHONES)
        for _ in range(count):
            records.numbers(1, "a phone's depth")
        axes = 1 + (
            len(
                (records.peek().strip() or records.peek(1))
                .partition("(")[0]
                .replace(",", " ")
                .split()
            )
            > 1
        )
        if (shape := shape or (count,) * axes) != (count,) * axes:
            raise records.error(
                f"this block's size differs from the first's, {shape}. Make them alike."
            )
        what = f"the data at {frequency:g} Hz"
        values = np.empty(count**axes, complex)
        for n in range(len(values)):
            *indices, value = records.tokens(axes + 1, what)
            if axes == 1 and records.parse(indices[0], what) != n + 1:
                raise records.error(
                    f"expected the line of phone {n + 1}. Number them in order from 1."
                )
            values[n] = records.complex(value, what)
        yield frequency, values.reshape(shape)
