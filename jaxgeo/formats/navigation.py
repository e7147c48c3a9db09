"""A straight track, fitted to a table of positions from GPS or AIS, or to one of ranges."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool, Float
from scipy.optimize import least_squares

from jaxgeo.bayes.priors import Prior
from jaxgeo.data.columns import LENGTHS, TIMES, Vocabulary, Words
from jaxgeo.errors import InputError, located
from jaxgeo.formats.notes import doubt, record
from jaxgeo.formats.rows.cells import GAP
from jaxgeo.formats.rows.parsing import read_sheet
from jaxgeo.formats.rows.sheet import Choices, Column, Sheet
from jaxgeo.ocean.geometry import Track

_DEGREES = {"°|degs?|degrees?|dd": 1.0}
_POSITIONS = Vocabulary(
    (
        Words("time", "t|times?|timestamp|(base)?datetime", "base|date|utc|gps|elapsed", TIMES),
        Words("latitude", "lat|latitude", "n|north|decimal|gps", _DEGREES),
        Words("longitude", "lon|long|longitude", "e|east|decimal|gps", _DEGREES),
        Words("range", "r|ranges?|rng|distances?|dist", "horizontal|source", LENGTHS),
        Words("ship", "mmsi|ship", "number|no", {}),
    ),
    small=True,
)
_RADIUS, _FLATTENING = 6_378_137.0, 1 / 298.257223563  # of WGS 84
_FASTEST, _FARTHEST = 50.0, 5e5  # m/s and m, past which a unit or a position must be wrong
_STRAIGHT = 10.0  # m by which the fixes may miss the track, as those of a plain GPS do
_BEYOND = 0.1  # of the time that the fixes span, for which a track is carried on past them
_DATE = re.compile(r".+\d[T ]\d\d?:\d\d")  # in any order, so that a wrong one is told the right one


@dataclass(frozen=True, kw_only=True)
class TrackChoices(Choices):
    """What a case says of a table of positions.

    latitude, longitude: of the first phone, in degrees north and east.
    start: the time in the table at which the data's clock reads 0.
    ship: the MMSI, in a table of several ships.
    sd: how far the source may be from the fitted track, in m. It makes the numbers priors.
    """

    latitude: float | None = None
    longitude: float | None = None
    start: float | datetime | None = None
    ship: int | None = None
    sd: float | None = None

    def __post_init__(self) -> None:
        if abs(self.latitude or 0) > 90 or abs(self.longitude or 0) > 360:
            raise InputError("give the latitude and the longitude in decimal degrees.")
        if self.sd is not None and self.sd <= 0:
            raise InputError("sd: give metres, above 0.")


def read_track(path: Path, choices: TrackChoices, spanned: Float[np.ndarray, " time"]) -> Track:
    """The track that fits the fixes over the times that the data have `spanned`."""
    with located(path):
        sheet = read_sheet(path, _POSITIONS, choices)
        times, places = _times(sheet, choices.start), _places(sheet, choices)
        rows = _of_one_ship(sheet, choices.ship)
        if (gaps := rows & np.isnan(times + places.sum(1))).any():
            first = sheet.lines[gaps][0]
            doubt(path, f"{gaps.sum():,} rows had no fix and were left out, from line {first}.")
        rows &= ~gaps
        rows[rows] = _during(times[rows], spanned, 4 - places.shape[1])
        times, places = times[rows], places[rows]
        ranges = np.linalg.norm(places, axis=1)
        track = _along(times, places) if places.shape[1] == 2 else _at_ranges(times, ranges)
        if track.speed > _FASTEST or ranges.min() > _FARTHEST:
            raise InputError(
                f"its source moves at {track.speed:.3g} m/s, {ranges.min() / 1e3:,.1f} km away. "
                "Check the units, and the signs of the latitude and the longitude."
            )
    missed = np.abs(track.ranges(times) - ranges)
    said = f"{track.speed:.2f} m/s, and {track.closest:.0f} m away at {track.time:.1f} s"
    record(path, "track", f"{len(times):,} fixes", said, f"it misses them by {missed.max():.1f} m")
    if missed.max() > 3 * max(choices.sd or 0, _STRAIGHT):
        doubt(
            path,
            f"a straight track at a steady speed misses its range by {missed.max():.0f} m at line "
            f"{sheet.lines[rows][missed.argmax()]}. Remove a bad fix, or use the data of one "
            "straight leg.",
        )
    sheet.record_unused(choices)
    return track if choices.sd is None else _uncertain(track, choices.sd, times)


def _times(sheet: Sheet, start: float | datetime | None) -> Float[np.ndarray, " row"]:
    """On the data's clock. A date with no zone is in UTC."""
    if len(found := sheet.candidates("time")) != 1 or not _is_dated(sheet, found[0]):
        if (column := sheet.optional("time")) is None:
            raise sheet.lacks("time", "time = 1")
        if isinstance(start, datetime):
            raise InputError("its times are numbers, and start is a date. Give it as a number.")
        sheet.record("time", column)
        return column.values - (start or 0.0)
    if not isinstance(start, datetime):
        raise InputError(
            "its times are dates. Say when the data's clock reads 0, as in start = "
            "2022-05-30T14:00:00Z under [track]."
        )
    sheet.record("time", column := found[0])
    labels, texts = sheet.texts_of([column.position])[column.position]
    seconds = np.full(len(texts), np.nan)
    for n, text in enumerate(texts):
        try:
            if not GAP.fullmatch(text):
                seconds[n] = _stamp(datetime.fromisoformat(text)) - _stamp(start)
        except ValueError:
            raise InputError(
                f"line {sheet.lines[labels == n][0]}: '{text[:40]}' is no date and time. Write it "
                "as 2022-05-30T14:00:00."
            ) from None
    return seconds[labels]


def _is_dated(sheet: Sheet, column: Column) -> bool:
    texts = sheet.texts_of([column.position]).get(column.position)
    return texts is not None and any(map(_DATE.match, texts.distinct))


def _stamp(moment: datetime) -> float:
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _places(sheet: Sheet, choices: TrackChoices) -> Float[np.ndarray, "row axis"]:
    """East and north of the first phone, in m, or else the range alone."""
    placed = choices.latitude is not None and choices.longitude is not None
    if not placed and (column := sheet.optional("range")):
        sheet.record("range", column)
        if (wrong := column.values < 0).any():
            raise InputError(f"line {sheet.lines[wrong][0]}: the range is negative. Remove it.")
        return column.values[:, None]
    angles = []
    for name, most in ("latitude", 90), ("longitude", 360):
        if (column := sheet.optional(name)) is None:
            raise sheet.lacks("latitude and longitude, or range", f"{name} = 2")
        if (wrong := np.abs(column.values) > most).any():
            raise InputError(
                f"line {sheet.lines[wrong][0]}: the {name} is {column.values[wrong][0]:g}. Give "
                "decimal degrees, or leave the cell empty."
            )
        sheet.record(name, column)
        angles.append(column.values)
    if not placed:
        raise InputError(
            "it holds places on a map. Give the first phone's latitude and longitude under [track]."
        )
    latitude, longitude = np.deg2rad([choices.latitude, choices.longitude])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    up = np.append(np.cos(latitude) * np.array([east[1], -east[0]]), np.sin(latitude))
    offsets = _geocentric(*np.deg2rad(angles)) - _geocentric(latitude, longitude)
    across = offsets @ np.column_stack([east, np.cross(up, east)])
    # The plane that touches the sea shortens far distances, and a chord all but keeps them.
    lengths = np.linalg.norm(offsets, axis=1) / np.maximum(np.linalg.norm(across, axis=1), 1e-9)
    return across * lengths[:, None]


def _geocentric(latitude: Any, longitude: Any) -> Float[np.ndarray, "... 3"]:
    squared = _FLATTENING * (2 - _FLATTENING)  # eccentricity
    normal = _RADIUS / np.sqrt(1 - squared * np.sin(latitude) ** 2)
    out, up = normal * np.cos(latitude), normal * (1 - squared) * np.sin(latitude)
    return np.stack([out * np.cos(longitude), out * np.sin(longitude), up], -1)


def _of_one_ship(sheet: Sheet, ship: int | None) -> Bool[np.ndarray, " row"]:
    if (column := sheet.optional("ship")) is None:
        if ship is not None:
            raise sheet.lacks("the ship's MMSI", "ship = 1")
        return np.ones(len(sheet.lines), bool)
    sheet.record("ship", column)
    ships = np.unique(column.values[~np.isnan(column.values)])
    if ship is None and len(ships) < 2:
        return np.ones(len(sheet.lines), bool)
    if ship not in ships:
        listed = ", ".join(f"{each:.0f}" for each in ships[:12]) + ", …" * (len(ships) > 12)
        raise InputError(f"it has the ships {listed}. Choose one, as ship under [track].")
    return column.values == ship


def _during(times: np.ndarray, spanned: np.ndarray, fewest: int) -> Bool[np.ndarray, " fix"]:
    """The fixes within the data's times and, if those are too few, the nearest outside them."""
    if len(distinct := np.unique(times)) < fewest:
        raise InputError(f"it has fixes at {len(distinct)} times. A track needs {fewest} or more.")
    first, last = (spanned.min(), spanned.max()) if len(spanned) else distinct[[0, -1]]
    if max(distinct[0] - first, last - distinct[-1]) > _BEYOND * np.ptp(distinct):
        raise InputError(
            f"its fixes run from {distinct[0]:.10g} to {distinct[-1]:.10g} s, and the data from "
            f"{first:.10g} to {last:.10g} s. Set start under [track] to the table's time at which "
            "the data's clock reads 0, or give fixes for all the data."
        )
    outside = np.sort(np.maximum(first - distinct, distinct - last))
    return np.maximum(first - times, times - last) <= max(outside[fewest - 1], 0)


def _along(times: np.ndarray, places: Float[np.ndarray, "fix 2"]) -> Track:
    velocity, middle = np.polyfit(times - times.mean(), places, 1)
    delay = -(middle @ velocity) / max(velocity @ velocity, 1e-12)
    closest, speed = np.hypot(*(middle + velocity * delay)), np.hypot(*velocity)
    return Track(closest=float(closest), speed=float(speed), time=float(times.mean() + delay))


def _at_ranges(times: np.ndarray, ranges: np.ndarray) -> Track:
    """Ranges do not show the bearing, so the source is put due north at the middle time."""
    since = times - times.mean()

    def places(middle: float, across: float, away: float) -> np.ndarray:
        return np.column_stack([across * since, middle + away * since])

    curve, slope, square = np.polyfit(since, ranges**2, 2)
    middle = np.sqrt(max(square, ranges.min() ** 2, 1.0))
    away = slope / (2 * middle)
    guess = middle, np.sqrt(max(curve - away**2, 1e-4)), away
    fitted = least_squares(lambda x: np.hypot(*places(*x).T) - ranges, guess, x_scale="jac").x
    return _along(times, places(*fitted))


def _uncertain(track: Track, sd: float, times: np.ndarray) -> Track:
    """Each prior moves the source by about `sd`: sideways, at the farthest fix, and along."""

    def normal(mean: float, spread: float, least: float = -np.inf) -> Prior:
        between = max(mean - 4 * spread, least), mean + 4 * spread
        return Prior(between, mean=mean, sd=spread, value=mean)

    if track.speed * np.ptp(times) < sd:
        raise InputError(f"track: the source moves by under {sd:g} m. Give a source.range instead.")
    return Track(
        closest=normal(track.closest, sd, 0.0),
        speed=normal(track.speed, sd / float(np.abs(times - track.time).max()), 0.0),
        time=normal(track.time, sd / track.speed),
    )
