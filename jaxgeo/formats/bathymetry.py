"""The water's depth along a track, from a table or from the Acoustics Toolbox's `.bty`."""

from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxgeo.errors import InputError, located
from jaxgeo.formats.fortran import Records
from jaxgeo.formats.notes import record
from jaxgeo.formats.rows.parsing import read_sheet
from jaxgeo.formats.rows.positions import whole_column
from jaxgeo.formats.rows.sheet import Choices
from jaxgeo.formats.rows.vocabulary import BATHYMETRY
from jaxgeo.formats.text import read_text


def read(
    path: Path, choices: Choices | None = None
) -> tuple[Float[np.ndarray, " point"], Float[np.ndarray, " point"]]:
    """Ranges from the source and depths, in metres. The first range is 0."""
    with located(path):
        in_km = path.suffix.lower() == ".bty"
        ranges, depths = _bty(path) if in_km else _table(path, choices or Choices())
        if (np.diff(ranges) < 0).all():
            ranges, depths = ranges[::-1], depths[::-1]
        if len(ranges) < 2 or ranges[-1] <= 0:
            raise InputError("it needs two points or more, with ranges measured from the source.")
        if len(back := np.flatnonzero(np.diff(ranges) <= 0)):
            raise InputError(
                f"point {back[0] + 2} is no farther than the one before it. List each range once, "
                "in order."
            )
        depths = -depths if (depths < 0).all() else depths
        if len(dry := np.flatnonzero(depths <= 0)):
            raise InputError(f"point {dry[0] + 1} has no water. End the track before the shore.")
        if len(fills := np.flatnonzero((depths > 12_000) | (depths == 9999))):
            raise InputError(
                f"point {fills[0] + 1} is {depths[fills[0]]:g} m deep, like the mark of a gap. "
                "Remove it."
            )
        steep = np.abs(np.diff(depths)).sum() > np.ptp(ranges)
        if not in_km and (ranges[-1] < depths.min() or steep):
            raise InputError(
                f"the track is only {ranges[-1]:g} m long. If the ranges are in km, head their "
                "column 'range (km)'."
            )
    ahead = np.append(0.0, ranges[ranges > 0])
    depths = np.interp(ahead, ranges, depths)
    # Each point costs a solution of the modes, so those on a straight line go.
    bends = np.abs(np.diff(np.diff(depths) / np.diff(ahead))) > 1e-10
    kept = np.concatenate([[True], bends, [True]])
    return ahead[kept], depths[kept]


def _table(path: Path, choices: Choices) -> tuple[np.ndarray, np.ndarray]:
    sheet = read_sheet(path, BATHYMETRY, choices, ("range", "depth"))
    if not ((ranges := sheet.optional("range")) and (depths := sheet.optional("depth"))):
        raise sheet.lacks("range and depth", "range = 1, depth = 2")
    return whole_column(sheet, ranges, "ranges"), whole_column(sheet, depths, "water depths")


def _bty(path: Path) -> tuple[np.ndarray, np.ndarray]:
    records = Records(read_text(path))
    kind = records.string("the kind of interpolation").strip().upper()
    if kind == "LL" or kind == "CL":
        raise records.error(
            "the long form, with a seabed for each range, is not supported. Write 'L', and give "
            "the seabed under variation.changes."
        )
    if kind not in ("L", "C", "LS", "CS"):
        raise records.error("the first line must be 'L' or 'C', the kind of interpolation.")
    count = records.count("the number of points", 2)
    ranges, depths = np.array([records.numbers(2, "a range and a depth") for _ in range(count)]).T
    record(path, "water depths", f"{count:,} points", "ranges in km")
    return 1000 * ranges, depths
