"""The water's depth along a track, from a table or from the Acoustics Toolbox's `.bty`."""

import re
from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxgeo.errors import InputError, located
from jaxgeo.formats.fortran import Records, number
from jaxgeo.formats.notes import doubt, record
from jaxgeo.formats.rows.parsing import read_sheet
from jaxgeo.formats.rows.positions import whole_column
from jaxgeo.formats.rows.sheet import Choices, doubt_key, headings
from jaxgeo.formats.rows.vocabulary import BATHYMETRY
from jaxgeo.formats.text import read_text

Points = Float[np.ndarray, " point"]

_LATE_START = 0.05  # of a track's last range
_LONGEST = 2e7  # m, half way round the Earth
_LONGEST_SHELF, _SHELF_DEPTH = 1e6, 1000.0  # m


def read(path: Path, choices: Choices | None = None) -> tuple[Points, Points]:
    """Ranges from the source and depths, in metres. The first range is 0."""
    with located(path):
        in_km = path.suffix.lower() == ".bty"
        ranges, depths = (_bty if in_km else _table)(path, choices or Choices())
        if (np.diff(ranges) < 0).all():
            ranges, depths = ranges[::-1], depths[::-1]
        depths = -depths if (depths < 0).all() else depths
        _check_points(ranges, depths)
        steep = np.abs(np.diff(depths)).sum() > np.ptp(ranges)
        if not in_km and (ranges[-1] < depths.min() or steep):
            raise InputError(
                f"the track is only {ranges[-1]:g} m long. If the ranges are in km, head their "
                "column 'range (km)'."
            )
    _tell_start(path, ranges, depths)
    ahead = np.append(0.0, ranges[ranges > 0])
    depths = np.interp(ahead, ranges, depths)
    # Each point costs a solution of the modes, so those on a straight line go.
    bends = np.abs(np.diff(np.diff(depths) / np.diff(ahead))) > 1e-10
    kept = np.concatenate([[True], bends, [True]])
    return ahead[kept], depths[kept]


def _check_points(ranges: Points, depths: Points) -> None:
    if len(ranges) < 2 or ranges[-1] <= 0:
        raise InputError("it needs two points or more, with ranges measured from the source.")
    if len(back := np.flatnonzero(np.diff(ranges) <= 0)):
        raise InputError(
            f"point {back[0] + 2} is no farther than the one before it. List each range once, "
            "in order."
        )
    if len(dry := np.flatnonzero(depths <= 0)):
        raise InputError(f"point {dry[0] + 1} has no water. End the track before the shore.")
    if len(fills := np.flatnonzero((depths > 12_000) | (depths == 9999))):
        raise InputError(
            f"point {fills[0] + 1} is {depths[fills[0]]:g} m deep, like the mark of a gap. "
            "Remove it."
        )


def _tell_start(path: Path, ranges: Points, depths: Points) -> None:
    """Say what was done about a track that does not start at the source."""
    if behind := int(np.sum(ranges < 0)):
        left_out = f"the points behind the source, {behind:,} of {len(ranges):,}, were left out"
        record(path, "extent", f"0 to {ranges[-1]:,.6g} m", left_out)
    elif ranges[0] > 0:
        continued = f"its first depth, {depths[0]:g} m, was continued back to the source"
        record(path, "extent", f"{ranges[0]:,.6g} to {ranges[-1]:,.6g} m", continued)
        if ranges[0] > max(_LATE_START * ranges[-1], depths[0]):
            doubt(
                path,
                f"the track starts {ranges[0]:,.0f} m from the source, so {continued}. Measure the "
                "ranges from the source, or add a point at range 0.",
            )


def _table(path: Path, choices: Choices) -> tuple[Points, Points]:
    sheet = read_sheet(path, BATHYMETRY, choices, ("range", "depth"))
    if not ((ranges := sheet.optional("range")) and (depths := sheet.optional("depth"))):
        raise sheet.lacks("range and depth", "range = 1, depth = 2")
    found = whole_column(sheet, ranges, "ranges"), whole_column(sheet, depths, "water depths")
    sheet.record_unused(choices)
    return found


def _bty(path: Path, choices: Choices) -> tuple[Points, Points]:
    """Ranges are in km and depths in m, unless the case gives other units."""
    for key, given in ("use", choices.use), ("sheet", choices.sheet):
        if given:
            doubt_key(path, key, "a .bty file has a fixed layout")
    units = headings(["range (km)", "depth (m)"], BATHYMETRY, Choices(units=choices.units))
    if faults := [own.fault for own in units.values() if own.fault]:
        raise InputError(faults[0])
    records = Records(text := read_text(path))
    curved = _is_curved(records)
    _check_commas(text)
    count = records.count("the number of points", 2)
    points, surplus = [], ""
    for _ in range(count):
        points.append(records.numbers(2, "a range and a depth"))
        if not surplus and records.surplus and number(records.surplus[0]) is not None:
            surplus = records.where
    if surplus:
        doubt(path, f"from {surplus}, the numbers after a range and a depth were left out.")
    _check_ending(path, text, records, points)
    with np.errstate(over="ignore"):
        ranges, depths = (np.array(points) * [units[0].factor, units[1].factor]).T
    longest = _LONGEST_SHELF if np.abs(depths).max() < _SHELF_DEPTH else _LONGEST
    if (length := np.abs(ranges).max()) >= (_LONGEST if "range" in choices.units else longest):
        raise InputError(
            f"the track is {length / 1000:,.6g} km long, since a .bty file has its ranges in km. "
            "If they are in metres, divide them by 1000, or say which they are in the case, as in "
            'units = { range = "m" }.'
        )
    said = f"ranges in {choices.units.get('range', 'km')}"
    record(path, "water depths", f"{count:,} points", said, "joined by straight lines" * curved)
    return ranges, depths


def _check_commas(text: str) -> None:
    """Fortran takes a decimal comma for the end of a number."""
    for n, line in enumerate(text.split("\n"), 1):
        numbers = re.split(r"[^-+.,;\d\s]", line, maxsplit=1)[0]
        commas = len(re.findall(r"\d,(?=\d)", numbers))
        if commas and re.search(r"\d[\s;]+-?\d", numbers) or commas > 1 and "." not in numbers:
            raise InputError(
                f"line {n}: '{' '.join(line.split())[:40]}' has a decimal comma, which in a .bty "
                "file would end the number. Write decimal points."
            )


def _is_curved(records: Records) -> bool:
    """By the line that gives the kind of interpolation, which AcTUP's files lack."""
    if records.counts_ahead(1) == [1]:
        return False
    kind = records.string("the kind of interpolation").strip().upper()
    if kind == "LL" or kind == "CL":
        raise records.error(
            "the long form, with a seabed for each range, is not supported. Write 'L', and give "
            "the seabed under variation.changes."
        )
    if kind not in ("L", "C", "LS", "CS"):
        raise records.error(
            "the first line must be 'L' or 'C', the kind of interpolation, or the number of points."
        )
    return kind.startswith("C")


def _check_ending(path: Path, text: str, records: Records, points: list[list[float]]) -> None:
    """Points that go on along the track contradict the count. Others are leftovers."""
    last = int(records.where.split()[-1])
    for n, line in enumerate(text.split("\n")[last:], last + 1):
        point = [number(word) for word in line.replace(",", " ").split()[:2]]
        if len(point) < 2 or point[0] is None or point[1] is None:
            continue
        if point[0] > points[-1][0]:
            raise InputError(
                f"line {n}: the track goes on past the {len(points):,} points that the file's "
                "count gives. Correct the count, or remove the points past it."
            )
        doubt(
            path, f"the numbers from line {n} on are past its count of points, and were left out."
        )
        return
