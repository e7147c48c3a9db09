"""What every writer is given, and the text that all of them write alike."""

from collections.abc import Callable, Iterable, Sequence
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from jaxgeo.formats.export.columns import SPEED, Column
from jaxgeo.ocean.waveguide import Waveguide

_TITLE_BYTES = 70  # of which the Acoustics Toolbox keeps a few more
_SAME_SPEED = 0.01  # m/s


class Places(NamedTuple):
    """In metres and in increasing order. Their grid holds every source and every phone."""

    sources: Float[np.ndarray, " source"]
    depths: Float[np.ndarray, " depth"]
    ranges: Float[np.ndarray, " range"]


class Job(NamedTuple):
    """One model at one frequency. A writer turns it into texts, by the suffixes of their files."""

    title: str
    waveguide: Waveguide
    places: Places
    columns: Callable[[Sequence[float]], list[Column]]
    """At any ranges."""
    reflection: Callable[[], tuple[np.ndarray, Complex[np.ndarray, " angle"]]]
    """Grazing angles, and the coefficient of the seabed at the source."""
    warn: Callable[[str], None]

    def knots(self) -> Float[np.ndarray, " range"]:
        """The ranges between which the sea changes linearly, from 0 to the farthest phone."""
        if (variation := self.waveguide.variation) is None:
            return np.zeros(1)
        farthest = self.places.ranges[-1]
        return np.unique([0, *variation.ranges[variation.ranges < farthest], farthest])


def title_line(title: str, which: str) -> str:
    """One short line, whatever the user's title holds."""
    plain = " ".join("".join(c if c.isprintable() else " " for c in title).split())
    room = _TITLE_BYTES - len(which) - 2
    short = plain.encode()[:room].decode(errors="ignore")
    return f"{short}: {which}" if short else which


def quoted(text: str) -> str:
    """As Fortran reads a string."""
    return "'" + text.replace("'", "''") + "'"


def line(values: Iterable[Any], comment: str = "") -> str:
    text = " ".join(a if isinstance(a, str) else f"{a + 0:.11g}" for a in values)
    return f"{text:<30}  ! {comment}" if comment else text


def listed(values: np.ndarray, comment: str) -> list[str]:
    """A count and then the values, as the Acoustics Toolbox reads them."""
    return [line([len(values)], comment), fill(line(values), 90, break_on_hyphens=False) + " /"]


def joined(lines: Iterable[str]) -> str:
    return "\n".join(lines) + "\n"


def common_water(columns: Sequence[Column]) -> tuple[Column, bool]:
    """The deepest of some columns, and whether its water's profile serves them all."""
    deepest = max(columns, key=lambda column: column.water.bottom)

    def gap(column: Column) -> float:
        depths = np.append(column.water.points[:, 0], deepest.water.points[:, 0])
        depths = depths[depths <= column.water.bottom]
        return np.abs(column.water.at(depths) - deepest.water.at(depths))[:, SPEED].max()

    return deepest, max(map(gap, columns)) < _SAME_SPEED


def warn_of_complex_density(job: Job, columns: Sequence[Column], program: str) -> None:
    for part in columns[0].parts:
        if part.lag:
            job.warn(
                f"{program} takes no complex density, so {part.name} has only the real part of its "
                "own. The seabed then loses a little more or less than the model does."
            )
