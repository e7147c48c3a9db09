"""The column that tells how deep each sample is, and whether it counts the air's weight too."""

import re

import numpy as np
from jaxtyping import Bool

from jaxgeo.errors import InputError
from jaxgeo.formats.casts.plausible import FILLERS, Values, typical, within
from jaxgeo.formats.notes import doubt
from jaxgeo.formats.rows.sheet import Column, Sheet, bare

_DEEPEST = {"depth": 12_001.0, "pressure": 12_500.0}  # sonars' files are padded to 12,000 m
_AIR = 10.1325  # dbar
_NEAR_AIR = 9.3, 13.5  # dbar, where a cast starts if its pressure includes the air's
_ABSOLUTE = re.compile(r"(?i:(?<![a-z])(abs(olute)?|psia)(?![a-z])|absolute)|Abs(?![a-z])|^[Aa]bsP")
# By its own words, or by a name that Sea-Bird, Argo, SeaDataNet or WOCE defines so.
_GAUGE = re.compile(r"(?i:sea|gauge|psig|^pr(d|s|50)?[me]\b)|^(PRES(?!S)|CTDPRS)")


def varies(column: Column) -> bool:
    known = column.values[np.isfinite(column.values)]
    return bool(column.fault) or len(known) > 1 and known.min() < known.max()


def level_column(sheet: Sheet) -> Column:
    """The column of depths, or else of pressures."""
    found = sheet.choose("depth", varies, 0.05)
    if not found or found.heading.rank:
        gauge = [c for c in sheet.candidates("pressure") if bare(c.title).startswith("sea")]
        found = gauge[0] if gauge else sheet.choose("pressure", varies, 0.05) or found
    if found or len(sheet.lines) == 1 and (found := sheet.choose("depth")):
        return found
    if still := [c for c in sheet.candidates("depth") if not c.heading.fault]:
        raise InputError(
            f"its {still[0].source} has one value or none, so it is not the depth of each sample. "
            "Name that column, as in use = { depth = 1 }."
        )
    if heights := sheet.candidates("height"):
        raise InputError(
            f"its {heights[0].source} is measured up from the seabed. Give depths below the "
            "surface."
        )
    raise sheet.lacks("depth and speed", "depth = 1, speed = 2")


def downward(level: Column) -> Values:
    """Without fillers, and turned over if the file counts upward."""
    fillers = level.heading.factor * np.array(FILLERS)
    deepest = _DEEPEST[level.heading.name]
    values = within(level.values, (-deepest, deepest))
    # Such a number is a true depth where its neighbours are close to it.
    marked = np.isin(values, fillers) | np.isin(values, (999.0, 999.9, 999.99))
    if marked.any() and (others := values[~marked & np.isfinite(values)]).size:
        rows = np.flatnonzero(~marked & np.isfinite(values))
        near = np.interp(np.arange(len(values)), rows, others)
        values = np.where(marked & ~(np.abs(values - near) < 0.5 * np.abs(values)), np.nan, values)
    known = values[np.isfinite(values)]
    if not len(known):
        raise InputError(
            f"its {level.source} has no {level.heading.name} that the sea can have. If its unit is "
            f'another, say so, as in units = {{ {level.heading.name} = "mm" }}.'
        )
    upward = -known.min() > known.max() and np.median(known) <= 0
    return 0.0 - values if upward else values


def tare(sheet: Sheet, level: Column, levels: Values, dry: Bool[np.ndarray, " row"]) -> float:
    """What the sensor reads in air, if that is about one atmosphere."""
    is_pressure = level.heading.name == "pressure"
    if is_pressure and _ABSOLUTE.search(level.title):
        return _AIR
    in_air, least = typical(levels[dry]), np.nanmin(levels)
    if 8.5 < in_air < 11.5 and least > 8:
        return in_air
    if is_pressure and _NEAR_AIR[0] < least < _NEAR_AIR[1] and not _GAUGE.search(level.title):
        doubt(
            sheet.path,
            f"its {level.source} starts at {least:.4g} dbar, so it may be an absolute pressure, "
            "which includes the atmosphere. Every depth would then be 10 m too great. If it is, "
            f"write atmosphere = {_AIR:.2f} beside the file's name, and if not, atmosphere = 0.",
        )
    return 0.0
