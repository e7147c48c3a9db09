"""The depth and the sound speed of each sample, from whichever columns a cast has (TEOS-10)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import gsw
import numpy as np
from jaxtyping import Bool

from jaxgeo.errors import InputError
from jaxgeo.formats.casts.flags import is_all_flagged
from jaxgeo.formats.casts.levels import downward, level_column, tare, varies
from jaxgeo.formats.casts.plausible import SEA_BIRD_FILLER, Values, typical, within
from jaxgeo.formats.notes import doubt, record
from jaxgeo.formats.rows.sheet import Column, Sheet, bare, differ

SPEEDS = 1350.0, 1800.0  # m/s, of any natural water
_TEMPERATURES, _SALINITIES = (-3.0, 45.0), (0.0, 50.0)
_FOOT = 0.3048
_DISAGREE = 3.0  # m/s


class Samples(NamedTuple):
    """Each row's depth and speed, either of which is a NaN where the row has none."""

    depths: Values
    speeds: Values
    dry: Bool[np.ndarray, " row"]  # taken in air
    level: Column  # of the depth or the pressure
    source: Column | str  # of the speed
    changes: list[str]  # on the way from that column to the depths
    others: Sequence[Column] = ()  # from which the speed was computed, or by which it was checked

    @property
    def conversions(self) -> list[str]:
        if isinstance(self.source, str):
            of_speed = f"the sound speed was computed from {self.source}, by TEOS-10"
        else:
            of_speed = self.source.conversion
        return [each for each in (of_speed, self.level.conversion, *self.changes) if each]


def solid_samples(sheet: Sheet) -> Samples:
    """Of a layer of the seabed, whose speed can be almost anything."""
    level = sheet.choose("depth", varies) or sheet.choose("depth")
    speed = sheet.choose("speed")
    if not level or not speed:
        raise sheet.lacks("depth and speed", "depth = 1, speed = 2")
    speeds = within(np.where(speed.values == 9999, np.nan, speed.values), (0.0, 20_000.0))
    return Samples(downward(level), speeds, np.zeros(len(speeds), bool), level, speed, [])


@np.errstate(all="ignore")
def water_samples(
    sheet: Sheet, latitude: float | None, salinity: float | None, atmosphere: float | None
) -> Samples:
    """A speed that the file gives is preferred to one from its temperature and salinity.

    `atmosphere` is what its pressures include of the air's, in dbar, if that is known.
    """
    level, changes = level_column(sheet), list[str]()
    at, levels = 45.0 if latitude is None else latitude, downward(level)
    is_pressure = level.heading.name == "pressure"
    speed = _speed(sheet)

    def water_at(levels: Values) -> _Water | None:
        wet = np.maximum(levels, 0)
        return _water(sheet, wet if is_pressure else gsw.p_from_z(-wet, at), salinity)

    try:
        water = water_at(levels)
    except InputError:
        if speed is None:
            raise
        water = None  # which would only have checked the speed
    if speed and _may_be_conductivity(sheet, speed, water):
        speed = None
    source: Column | str
    if speed:
        speeds, source = within(speed.values, SPEEDS if _is_speed(speed) else (1, 2e4)), speed
        dry = (speed.values == 0) & ~(levels > np.nanmin(levels) + 2)
    elif water:
        speeds, source, dry = water.speeds, water.source, np.zeros(len(levels), bool)
    else:
        raise _no_speed(sheet)
    if water:
        dry |= _is_dry(levels, water.salinities)
    air = atmosphere if is_pressure and atmosphere is not None else tare(sheet, level, levels, dry)
    if air:
        levels = levels - air
        water = water and water_at(levels)
        speeds = water.speeds if water and not speed else speeds
        changes.append(f"{air:.2f} was taken from the {level.heading.name}, as that of the air")
    if is_pressure:
        levels = _depths(levels, at, water)
        assumed = ", for want of the key latitude" * (latitude is None)
        changes.append(f"the depth was computed from the pressure, at latitude {at:.3g}°{assumed}")
    if speed and water and (gap := typical(np.abs(speeds - water.speeds)[~dry])) > _DISAGREE:
        doubt(
            sheet.path,
            f"its {speed.source} differs by {gap:.1f} m/s from the speed that {water.source} give. "
            "The former was used. For the latter, write use = { speed = false }.",
        )
    if water:  # A probe that loses a sample writes a 0 for it, and works a speed out of that.
        lost = _dropped(water.salinities) | _dropped(water.temperatures)
        speeds = np.where(lost, np.nan, speeds)
    for flag in sheet.candidates("flag"):
        speeds = np.where(flag.values == SEA_BIRD_FILLER, np.nan, speeds)
        sheet.mark_used(flag)
    others = water.columns if water else ()
    return Samples(levels, speeds, dry | (levels < 0), level, source, changes, others)


def _is_speed(column: Column) -> bool:
    values = column.values
    return bool(SPEEDS[0] <= typical(values[(values > 100) & (values < 9000)]) <= SPEEDS[1])


def _speed(sheet: Sheet) -> Column | None:
    """The column of speeds. Formulas for it differ by up to 1 m/s, and sensors should not."""
    formulas = all(column.heading.rank for column in sheet.candidates("speed") if _is_speed(column))
    if found := sheet.choose("speed", _is_speed, 1.5 if formulas else 0.02):
        return found
    for column in sheet.candidates("speed"):
        usual, stated = typical(column.values), column.heading.stated
        if column.heading.fault or bare(column.title) == "c" and sheet.candidates("temperature"):
            continue
        for unit, factor in ("ft/s", _FOOT), ("km/s", 1e3), ("cm/s", 0.01):
            if SPEEDS[0] <= usual * factor <= SPEEDS[1]:
                raise InputError(
                    f"its {column.source} is about {usual:g}, which for water looks like {unit}. "
                    f"If it is, head it 'speed ({unit})', or write units = {{ speed = \"{unit}\" "
                    "}."
                )
        if stated and 100 <= usual <= 9000:
            doubt(
                sheet.path,
                f"its {column.source} is about {usual:g} m/s, and water's is from {SPEEDS[0]:g} "
                f"to {SPEEDS[1]:g}. Check the sensor and the unit.",
            )
            return sheet.choose("speed", _fits((100, 9000)))
    return None


class _Water(NamedTuple):
    salinities: Values  # practical
    temperatures: Values
    speeds: Values
    source: str
    columns: list[Column]


def _water(sheet: Sheet, pressures: Values, salinity: float | None) -> _Water | None:
    """From the temperature, with the salinity or the conductivity."""
    temperature = sheet.choose("temperature", _fits(_TEMPERATURES), 0.02)
    if not temperature:
        return None
    degrees, used = within(temperature.values, _TEMPERATURES), [temperature]
    if salinity is not None:
        salinities = np.full(len(degrees), salinity)
    elif column := sheet.choose("salinity", _fits(_SALINITIES), 0.02):
        salinities, used = within(column.values, _SALINITIES), [*used, column]
    elif any(map(is_all_flagged, sheet.candidates("salinity"))):
        return None  # since the conductivity is what made it bad
    elif column := sheet.choose("conductivity", lambda each: each.heading.stated, 0.02):
        wet = np.maximum(within(column.values, (-0.5, 100)), 0)
        salinities = np.where(wet < 0.005, 0.0, gsw.SP_from_C(wet, degrees, pressures))
        salinities, used = within(salinities, _SALINITIES), [*used, column]
    else:
        return None
    speeds = gsw.sound_speed_t_exact(gsw.SR_from_SP(salinities), degrees, pressures)
    names = [each.source for each in used] + [f"a salinity of {salinity}"] * (salinity is not None)
    return _Water(salinities, degrees, within(speeds, SPEEDS), " and ".join(names), used)


def _fits(limits: tuple[float, float]) -> Callable[[Column], bool]:
    return lambda column: limits[0] <= typical(column.values) <= limits[1]


def _may_be_conductivity(sheet: Sheet, speed: Column, water: _Water | None) -> bool:
    """Whether a bare C beside a temperature is no speed. In µS/cm, a lake's looks like one."""
    if speed.title.strip().lower() != "c" or speed.heading.stated:
        return False
    if water:
        if conductive := differ(speed.values, water.speeds) > _DISAGREE:
            doubt(sheet.path, f"its {speed.source} is not this water's speed, and was left out.")
        return conductive
    for column in filter(_fits(_TEMPERATURES), sheet.candidates("temperature")):
        fresh, salt = gsw.sound_speed_t_exact([0, 42], typical(column.values), [0, 3000])
        if speed.title.strip() == "C" or not fresh - 10 < typical(speed.values) < salt + 10:
            raise InputError(
                f"its {speed.source} could be the sound speed or the conductivity. Give its unit "
                "in "
                "the header, as 'C (m/s)' or 'C (uS/cm)', or write units = { speed = \"m/s\" }."
            )
    return False


def _no_speed(sheet: Sheet) -> InputError:
    for column in sheet.candidates("speed"):
        if column.fault or column.heading.fault:
            return InputError(column.fault or column.heading.fault)
    temperatures = [c for c in sheet.candidates("temperature") if np.isfinite(typical(c.values))]
    speeds = [c for c in sheet.candidates("speed") if bare(c.title) != "c" or not temperatures]
    if speeds and np.isnan(speeds[0].values).all():
        return InputError(
            f"the speed is missing from every row of its {speeds[0].source}. Fill it in."
        )
    if speeds and not temperatures:
        return InputError(
            f"its {speeds[0].source} is about {np.nan_to_num(typical(speeds[0].values)):g}, and "
            "water's speed is near 1500 m/s. Name the right column, as in use = { speed = 2 }."
        )
    if not temperatures:
        return sheet.lacks("depth and speed", "depth = 1, speed = 2")
    if not any(map(_fits(_TEMPERATURES), temperatures)) or temperatures[0].heading.fault:
        usual = typical(temperatures[0].values)
        return InputError(
            temperatures[0].heading.fault
            or f"its {temperatures[0].source} is about {usual:g}, which no sea has in °C. If the "
            f'unit is another, say so, as in units = {{ temperature = "{"FK"[usual > 200]}" }}.'
        )
    unlabelled = sheet.candidates("conductivity") + [
        column for column in sheet.candidates("speed") if bare(column.title) == "c"
    ]
    if unlabelled and not unlabelled[0].heading.stated:
        return InputError(
            f"its {unlabelled[0].source} has no unit that is known. For a conductivity, head it "
            "'conductivity (mS/cm)', or with S/m or uS/cm."
        )
    return InputError(
        "it has a temperature, and must name depth and speed, or a salinity as well. Give one for "
        f'the whole cast, as in {{ file = "{sheet.path.name}", salinity = 35 }}.'
    )


def _is_dry(levels: Values, salinities: Values) -> Bool[np.ndarray, " row"]:
    """Near the top of a cast, a cell that holds air reads almost no salt."""
    if not np.isfinite(levels + salinities).any():
        return np.zeros(len(levels), bool)
    top = np.nanmin(levels + 0 * salinities)
    near, below = levels < top + 1.5, salinities[(levels >= top + 1.5) & (levels < top + 5)]
    return near & (salinities < np.minimum(0.3 * typical(below), 3))


def _dropped(values: Values) -> Bool[np.ndarray, " row"]:
    """Zeros among values that are far from zero."""
    zero = np.abs(values) < 0.05
    if not (others := np.flatnonzero(~zero & np.isfinite(values))).size or zero.mean() > 0.5:
        return np.zeros(len(values), bool)
    before = others[np.maximum(np.searchsorted(others, np.arange(len(values))) - 1, 0)]
    return zero & (np.abs(values[before]) > 1.5)


def _depths(pressures: Values, latitude: float, water: _Water | None) -> Values:
    depths = -gsw.z_from_p(pressures, latitude)
    if water and (salinity := typical(water.salinities)) < 2:  # a lake is lighter than the sea
        own = gsw.rho_t_exact(salinity, typical(water.temperatures), 0)
        return depths * gsw.rho_t_exact(35.16504, 0, 0) / own
    return depths


def record_samples(sheet: Sheet, samples: Samples, *notes: str) -> None:
    sheet.record("depth", samples.level, *samples.changes)
    if isinstance(samples.source, str):
        record(sheet.path, "sound speed", samples.source, "computed by TEOS-10", *notes)
    else:
        sheet.record("sound speed", samples.source, *notes)
    purpose = "only to check the speed" * isinstance(samples.source, Column)
    for column in samples.others:
        sheet.record(column.heading.name, column, purpose)
