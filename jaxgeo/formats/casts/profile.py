"""One profile of speed against depth from a file, with an account of all that was done to it."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxgeo.errors import InputError, located
from jaxgeo.formats.casts import descent, failures, flags, netcdf
from jaxgeo.formats.casts.descent import Rows
from jaxgeo.formats.casts.instruments import instrument_layout, is_expendable, latitude_in
from jaxgeo.formats.casts.kongsberg import atmosphere_in
from jaxgeo.formats.casts.seawater import Samples, record_samples, solid_samples, water_samples
from jaxgeo.formats.casts.selection import chosen_cast, counted, one_cast, without_raw
from jaxgeo.formats.notes import doubt, record
from jaxgeo.formats.rows.parsing import read_sheet
from jaxgeo.formats.rows.sheet import Choices, Column, Sheet, doubt_key
from jaxgeo.formats.rows.vocabulary import CAST

MAX_ROWS = 1_000_000

_LIMITS = {  # of the keys that only a cast in water has
    "latitude": (-90, 90),
    "salinity": (0, 50),
    "deepest": (0, 20_000),
    "atmosphere": (0, 20),
}


@dataclass(frozen=True, kw_only=True)
class CastChoices(Choices):
    """What a case says of a cast.

    cast: one of several, by its name or its number.
    deepest: in m, the last depth to keep.
    atmosphere: in dbar, what its pressures include of the air's.
    """

    cast: int | str | None = None
    latitude: float | None = None
    salinity: float | None = None
    deepest: float | None = None
    atmosphere: float | None = None

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            if not low <= (getattr(self, name) or 0) <= high:
                raise InputError(f"{name}: give a number from {low} to {high:,}.")


class Cast(NamedTuple):
    path: Path
    points: Float[np.ndarray, "point 2"]  # depth and speed, downward
    stated: bool  # whether the file gives the unit of its depths


def read_cast(path: Path, choices: CastChoices | None = None, water: bool = True) -> Cast:
    """The profile of the `water`, or else of a layer, which is taken as it stands."""
    choices = choices or CastChoices()
    with located(path):
        sheet, labelled = _sheet(path, choices)
        samples = _samples(sheet, choices, water)
        account = _Account(sheet, samples)
        rows = _descent(account, None if labelled else choices.cast)
        rows = _sound_rows(account, rows, choices.deepest) if water else rows
    depths, speeds, means = descent.merged(samples.depths[rows], samples.speeds[rows])
    if means:
        account.changes.append(f"rows of equal depth were averaged, at {counted(means, 'depth')}")
    if len(depths) > descent.MOST_POINTS:
        depths, speeds = descent.thinned(depths, speeds)
        account.changes.append(f"neighbouring rows were averaged, to leave {len(depths):,} points")
    account.tell(len(rows))
    _tell_unused(sheet, samples, choices, water)
    return Cast(path, np.column_stack([depths, speeds]), samples.level.heading.stated)


def _sheet(path: Path, choices: CastChoices) -> tuple[Sheet, bool]:
    """One cast without its flagged values, and whether the file's columns told which."""
    primary = None
    if path.suffix.lower() in netcdf.SUFFIXES:
        sheet, primary = netcdf.read_sheet(path, choices, MAX_ROWS)
    else:
        sheet = read_sheet(path, CAST, choices, ("depth", "speed"), MAX_ROWS, instrument_layout)
        sheet = sheet if choices.use.get("flag") is False else flags.without_flagged(sheet)
    sheet, labelled = one_cast(sheet, choices.cast, primary)
    return without_raw(sheet), labelled


def _samples(sheet: Sheet, choices: CastChoices, water: bool) -> Samples:
    air = atmosphere_in(sheet.above) if choices.atmosphere is None else choices.atmosphere
    try:
        if water:
            samples = water_samples(sheet, _latitude(sheet, choices), choices.salinity, air)
        else:
            samples = solid_samples(sheet)
    except InputError:
        spared = {c.heading.name for c in sheet.columns if not flags.is_all_flagged(c)}
        if not (
            lost := flags.all_flagged(c for c in sheet.columns if c.heading.name not in spared)
        ):
            raise
        raise InputError(
            f"{lost}. Give another cast or, to use those values all the same, write "
            "use = { flag = false }."
        ) from None
    if lost := flags.all_flagged(sheet.columns):
        doubt(sheet.path, f"{lost}, and was left out.")
    return samples


def _tell_unused(sheet: Sheet, samples: Samples, choices: CastChoices, water: bool) -> None:
    """Name the columns and the keys that had no effect on the profile."""
    idle = dict.fromkeys(() if water else _LIMITS, "this is a layer's profile")
    if water and isinstance(samples.source, Column):
        idle["salinity"] = f"the speed was read from its {samples.source.source}"
    if water and samples.level.heading.name == "depth":
        idle["atmosphere"] = f"the depth was read from its {samples.level.source}"
        if "salinity" in idle:
            idle["latitude"] = "the file gives both the depth and the speed"
    for key, why in idle.items():
        if getattr(choices, key) is not None:
            doubt_key(sheet.path, key, why)
    if "latitude" not in idle and choices.latitude is None:
        for column in sheet.candidates("latitude")[:1]:
            sheet.mark_used(column)
    sheet.record_unused(choices)


def check_reach(cast: Cast, depth: float) -> None:
    """Say how a cast was extended or cut to fill water of this depth, and doubt its deep end."""
    (top, first), (bottom, last) = cast.points[[0, -1]]
    far, notes = max(0.1 * depth, 2.0), []
    if top > 0:
        notes.append(f"{first:.1f} m/s continues from {top:.4g} m up to the surface")
    if bottom < depth:
        notes.append(f"{last:.1f} m/s continues from {bottom:.4g} m down to {depth:g} m")
    if bottom > depth:
        notes.append(f"it is cut at the seabed, at {depth:g} m")
    record(cast.path, "extent", f"{top:.4g} to {bottom:.5g} m", *notes)
    if depth - bottom > far and len(cast.points) > 1:
        unit = " If its depths are in km, head them 'depth (km)'." * bool(bottom < depth / 100)
        doubt(
            cast.path,
            f"the cast ends at {bottom:.4g} m, {depth - bottom:.4g} m above the seabed, so its "
            f"last speed, {last:.1f} m/s, was extended down to {depth:g} m. Add deeper points if "
            f"you know them.{unit}",
        )
    if top > far and len(cast.points) > 1:
        doubt(
            cast.path,
            f"the cast starts at {top:.4g} m, so its first speed, {first:.1f} m/s, was extended up "
            "to the surface. Add shallower points if you know them.",
        )
    if not cast.stated and 3.1 < bottom / depth < 3.4:
        doubt(
            cast.path,
            f"the cast reaches {bottom:.4g} in {depth:g} m of water, as it would in feet. Head its "
            "depths 'depth (ft)' or 'depth (m)'.",
        )
    failure = failures.in_speed(*cast.points.T) if len(cast.points) > 100 else None
    if failure is not None and failure < depth:
        doubt(
            cast.path,
            f"below {failure:.4g} m the speed changes faster than a sea's does, as when a probe "
            f"fails or lands. If it did, write deepest = {failure:.4g} beside the file's name.",
        )


class _Account:
    """Keeps count of the rows that are left out, and why."""

    def __init__(self, sheet: Sheet, samples: Samples) -> None:
        self.sheet, self.samples = sheet, samples
        self.changes, self.left_out = list[str](), list[str]()

    def without(self, rows: Rows, gone: np.ndarray, why: str) -> Rows:
        if gone.all():
            raise InputError(
                f"no row is left without those {why}. Check the columns and the units that it "
                "names."
            )
        if gone.any():
            line = self.sheet.lines[rows[gone].min()]
            self.left_out.append(f"{counted(gone.sum(), 'row')} {why} (from line {line})")
        return rows[~gone]

    def tell(self, kept: int) -> None:
        said = [f"left out {', '.join(self.left_out)}"] * bool(self.left_out) + self.changes
        record_samples(
            self.sheet, self.samples, f"{kept:,} of {len(self.sheet.lines):,} rows", *said
        )
        if said := said + self.samples.conversions:
            doubt(self.sheet.path, f"{'; '.join(said)}.")


def _flagged(samples: Samples) -> Bool[np.ndarray, " row"]:
    of_speed = [samples.source] if isinstance(samples.source, Column) else samples.others
    return np.any([flags.flagged(column) for column in (samples.level, *of_speed)], 0)


def _latitude(sheet: Sheet, choices: CastChoices) -> float | None:
    if choices.latitude is not None:
        return choices.latitude
    columns = (
        column.values[np.abs(column.values) <= 90] for column in sheet.candidates("latitude")
    )
    return next((float(known[0]) for known in columns if len(known)), latitude_in(sheet.above))


def _sound_rows(account: _Account, rows: Rows, deepest: float | None) -> Rows:
    """Without spikes, and without what an expendable probe sends after its wire breaks."""
    depths, speeds, dry, *_ = account.samples
    if dry.any() and depths[rows].max() < 1:
        raise InputError(
            f"the instrument was in air, and never deeper than {depths[rows].max():.2g} m, so this "
            "is no cast. Give another file."
        )
    rows = account.without(
        rows, descent.spikes(depths[rows], speeds[rows]), "with a spike in the speed"
    )
    if deepest is not None:
        return account.without(rows, depths[rows] > deepest, "below deepest")
    sheet = account.sheet
    columns = [column for column in sheet.candidates("temperature") if not column.heading.fault]
    pinned = failures.in_temperature(depths[rows], columns[0].values[rows]) if columns else None
    if is_expendable(sheet.above):
        for column in columns[:1]:
            sheet.mark_used(column)
        found = [
            z for z in (pinned, failures.in_speed(depths[rows], speeds[rows])) if z is not None
        ]
        if found:
            why = f"below {min(found):.4g} m, where the probe failed or landed, or its wire broke"
            return account.without(rows, depths[rows] > min(found), why)
    elif pinned is not None:
        doubt(
            sheet.path,
            f"below {pinned:.4g} m the temperature stays at the end of a sensor's scale, as after "
            f"a break in a probe's wire. If so, write deepest = {pinned:.4g} beside the file's "
            "name.",
        )
    return rows


def _descent(account: _Account, wanted: int | str | None) -> Rows:
    """The rows of one pass through the water, from the top down."""
    depths, speeds, dry, *_ = account.samples
    rows = np.arange(len(depths))
    rows = account.without(rows, dry, "taken in air")
    gaps = np.isnan(depths + speeds)
    rows = account.without(rows, (gaps & _flagged(account.samples))[rows], "flagged as bad")
    rows = account.without(rows, gaps[rows], "with a gap or a fill value")
    rows = account.without(rows, depths[rows] < 0, "above the top")
    if descent.is_shuffled(depths[rows]):
        account.changes.append("the rows were sorted by depth")
        return rows[np.argsort(depths[rows])]
    rows = account.without(rows, descent.jumps(depths[rows]), "with a spike in the depth")
    casts = descent.casts_among(depths[rows], descent.dips(depths[rows]))
    chosen = 0
    if len(casts) > 1 or wanted is not None:
        described = [
            f"to {depths[rows[each]].max():.4g} m from line {account.sheet.lines[rows[each.start]]}"
            for each in casts[:8]
        ]
        chosen = chosen_cast([str(n + 1) for n in range(len(casts))], wanted, described)
    within = np.zeros(len(rows), bool)
    within[casts[chosen]] = True
    rows = account.without(
        rows, ~within, "of other casts" if len(casts) > 1 else "of a soak or a rinse"
    )
    kept, upward = descent.leg(depths[rows])
    indices = np.arange(len(rows))
    other = indices < kept.min() if upward else indices > kept.max()
    loops = ~other & ~np.isin(indices, kept)
    account.without(rows, other, "before the up-cast" if upward else "of the up-cast")
    account.without(rows, loops, "at depths that were passed again")
    if upward and other.any():
        account.changes.append("the up-cast was used, since the down-cast misses much of the water")
    return rows[kept]
