"""One profile of speed against depth from a file, with an account of all that was done to it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxgeo.errors import InputError, located
from jaxgeo.formats.casts import descent, netcdf
from jaxgeo.formats.casts.descent import Rows
from jaxgeo.formats.casts.instruments import instrument_layout, is_expendable, latitude_in
from jaxgeo.formats.casts.seawater import Samples, record_samples, solid_samples, water_samples
from jaxgeo.formats.notes import doubt, record
from jaxgeo.formats.rows.parsing import read_sheet
from jaxgeo.formats.rows.sheet import Choices, Sheet
from jaxgeo.formats.rows.vocabulary import CAST

MAX_ROWS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class CastChoices(Choices):
    """cast: one of several, by its name or its number. deepest: in m, the last depth to keep."""

    cast: int | str | None = None
    latitude: float | None = None
    salinity: float | None = None
    deepest: float | None = None

    def __post_init__(self) -> None:
        for name, low, high in ("latitude", -90, 90), ("salinity", 0, 50), ("deepest", 0, 20_000):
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
        if path.suffix.lower() in netcdf.SUFFIXES:
            sheet = netcdf.read_sheet(path, choices, MAX_ROWS)
        else:
            sheet = read_sheet(path, CAST, choices, ("depth", "speed"), MAX_ROWS, instrument_layout)
        sheet, labelled = _labelled(sheet, choices.cast)
        samples = (
            water_samples(sheet, _latitude(sheet, choices), choices.salinity)
            if water
            else solid_samples(sheet)
        )
        account = _Account(sheet, samples)
        rows = _descent(account, None if labelled else choices.cast)
        rows = _sound_part(account, rows, choices.deepest) if water else rows
    depths, speeds, means = descent.merged(samples.depths[rows], samples.speeds[rows])
    if means:
        account.changes.append(f"rows of equal depth were averaged, at {_counted(means, 'depth')}")
    if len(depths) > descent.MOST_POINTS:
        depths, speeds = descent.thinned(depths, speeds)
        account.changes.append(f"neighbouring rows were averaged, to leave {len(depths):,} points")
    account.tell(len(rows))
    return Cast(path, np.column_stack([depths, speeds]), samples.level.heading.stated)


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
    failure = descent.first_failure(*cast.points.T) if len(cast.points) > 100 else None
    if failure is not None and failure < depth:
        doubt(
            cast.path,
            f"the speed changes by over 20 m/s in the 10 m below {failure:.4g} m, as when a probe "
            f"fails or lands. If it did, write deepest = {failure:.0f} beside the file's name.",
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
            self.left_out.append(f"{_counted(gone.sum(), 'row')} {why} (from line {line})")
        return rows[~gone]

    def tell(self, kept: int) -> None:
        said = [f"left out {', '.join(self.left_out)}"] * bool(self.left_out) + self.changes
        record_samples(
            self.sheet, self.samples, f"{kept:,} of {len(self.sheet.lines):,} rows", *said
        )
        if said := said + self.samples.conversions:
            doubt(self.sheet.path, f"{'; '.join(said)}.")


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def _latitude(sheet: Sheet, choices: CastChoices) -> float | None:
    if choices.latitude is not None:
        return choices.latitude
    columns = (
        column.values[np.abs(column.values) <= 90] for column in sheet.candidates("latitude")
    )
    return next((float(known[0]) for known in columns if len(known)), latitude_in(sheet.above))


def _labelled(sheet: Sheet, wanted: int | str | None) -> tuple[Sheet, bool]:
    """Only the wanted cast, where columns tell several apart, and whether they do."""
    columns = [column.labels for column in sheet.candidates("cast")]
    columns = [each for each in columns if 1 < len(set(each)) <= len(each) / 2]
    if not columns:
        return sheet, False
    names, which, name = dict[str, int](), np.empty(len(sheet.lines), int), ""
    for row, cells in enumerate(zip(*columns, strict=True)):
        name = " ".join(cells).strip() or name  # which may stand only on a cast's first row
        which[row] = names.setdefault(name, len(names))
    if len(names) == 1:
        return sheet, False
    listed = [
        name.rstrip("0").rstrip(".,") if "." in name and name[0].isdigit() else name
        for name in names
    ]
    rows = which == _chosen(listed, wanted, [f"'{name[:20]}'" for name in listed])
    record(sheet.path, "cast", f"cast {wanted}", f"of {len(names):,}")
    kept = [column._replace(values=column.values[rows]) for column in sheet.columns]
    return replace(sheet, columns=kept, lines=sheet.lines[rows]), True


def _chosen(names: list[str], wanted: int | str | None, described: list[str]) -> int:
    """By its name, or else by its place in the file where the names are not numbers."""
    numbered = [int(name) if name.isdecimal() and len(name) < 20 else None for name in names]
    if str(wanted) in names:
        return names.index(str(wanted))
    if isinstance(wanted, int) and wanted in numbered:
        return numbered.index(wanted)
    if isinstance(wanted, int) and 1 <= wanted <= len(names) and None in numbered:
        return wanted - 1
    example = numbered[0] if None not in numbered else 1
    raise InputError(
        f"it holds {_counted(len(names), 'cast')}: {', '.join(described[:8])}"
        f"{', …' * (len(names) > 8)}. Choose one in the case, as in "
        f'{{ file = "…", cast = {example} }}.'
    )


def _sound_part(account: _Account, rows: Rows, deepest: float | None) -> Rows:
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
    why = "below deepest"
    if deepest is None and is_expendable(account.sheet.above):
        deepest = descent.first_failure(depths[rows], speeds[rows])
        why = f"below {deepest or 0:.4g} m, where the probe failed or landed"
    return rows if deepest is None else account.without(rows, depths[rows] > deepest, why)


def _descent(account: _Account, wanted: int | str | None) -> Rows:
    """The rows of one pass through the water, from the top down."""
    depths, speeds, dry, *_ = account.samples
    rows = np.arange(len(depths))
    rows = account.without(rows, dry, "taken in air")
    rows = account.without(rows, np.isnan(depths + speeds)[rows], "with a gap or a fill value")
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
        chosen = _chosen([str(n + 1) for n in range(len(casts))], wanted, described)
    within = np.zeros(len(rows), bool)
    within[casts[chosen]] = True
    rows = account.without(
        rows, ~within, "of other casts" if len(casts) > 1 else "of a soak or a rinse"
    )
    kept, upward = descent.leg(depths[rows])
    places = np.arange(len(rows))
    other = places < kept.min() if upward else places > kept.max()
    loops = ~other & ~np.isin(places, kept)
    account.without(rows, other, "before the up-cast" if upward else "of the up-cast")
    account.without(rows, loops, "at depths that were passed again")
    if upward and other.any():
        account.changes.append("the up-cast was used, since the down-cast misses much of the water")
    return rows[kept]
