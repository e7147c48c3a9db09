"""A netCDF file of one profile or several, as a `Sheet` with a row for each sample."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from jaxgeo.data.columns import Heading
from jaxgeo.errors import InputError
from jaxgeo.formats.arrays import opened_netcdf, without_fills
from jaxgeo.formats.notes import doubt
from jaxgeo.formats.rows.cells import check_rows
from jaxgeo.formats.rows.headers import heading
from jaxgeo.formats.rows.sheet import Choices, Column, Sheet, headings
from jaxgeo.formats.rows.vocabulary import CAST
from jaxgeo.formats.text import MAX_TEXT_BYTES, check_file, check_size

SUFFIXES = ".nc", ".nc4", ".cdf", ".netcdf"


def read_sheet(path: Path, choices: Choices, most: int) -> Sheet:
    check_file(path, MAX_TEXT_BYTES)
    with opened_netcdf(path) as data:
        every = {str(name): each for name, each in data.variables.items()}
        numeric = {n: each for n, each in every.items() if each.dtype.kind in "iuf" and each.size}
        names, titles = list(numeric), [_title(name, each) for name, each in numeric.items()]
        named = headings(titles, CAST, choices)
        check_size(path, sum(8 * numeric[names[place]].size for place in named), MAX_TEXT_BYTES)
        latitudes = [numeric[names[p]] for p, own in named.items() if own.name == "latitude"]
        above = "\n".join(f"latitude {float(np.ravel(each.values)[0]):f}" for each in latitudes)
        above += "".join(f"\n{key} {value}"[:99] for key, value in data.attrs.items())
        named = {p: own for p, own in named.items() if own.name not in ("cast", "latitude", "flag")}
        named = _without_raw(names, named, numeric, choices)
        sizes = _sizes([(own.name, numeric[names[p]]) for p, own in named.items()], titles)
        check_rows(count := int(np.prod(list(sizes.values()), dtype=float)), most)
        columns = []
        for place, own in named.items():
            if set((variable := numeric[names[place]]).dims) <= set(sizes) and variable.size > 1:
                values = _sound(path, names[place], variable, every).set_dims(sizes).values.ravel()
                values = own.offset + own.factor * values
                columns.append(Column(titles[place], place, own, values, noun="variable"))
    if (casts := count // list(sizes.values())[-1]) > 1:
        numbers = np.repeat(np.arange(1, casts + 1), count // casts)
        columns.append(Column("profile", -1, Heading("cast"), numbers, labels=numbers.astype(str)))
    return Sheet(path, titles, columns, np.arange(1, count + 1), above)


def _title(name: str, variable: Any) -> str:
    """The name with the unit, and with the name that CF gives it if its own says too little."""
    unit = str(variable.attrs.get("units", "")).strip()
    unit = f" ({unit})" if re.search(r"[a-df-zA-Z]", unit) else ""
    described = str(variable.attrs.get("standard_name", variable.attrs.get("long_name", "")))
    described = re.sub(r"(_in_)?sea_(water_?)?", "", described)
    own, standard = (heading(each + unit, CAST) for each in (name, described))
    vague = standard and not own or re.search("(?i)potential|conservative|floor", described)
    about = re.search(r"(?i)_(qc|err|flag|std)", name)
    return f"{name}: {described}{unit}" if vague and not about else name + unit


def _without_raw(
    names: list[str], named: dict[int, Heading], variables: dict[str, Any], choices: Choices
) -> dict[int, Heading]:
    """Where a variable has a processed twin with values, as Argo's and Turo's do, that is meant."""
    plain = {p: re.sub(r"(?i)_adjusted|proc(essed)?_?", "", names[p]).lower() for p in named}
    twins = {p for p in named if plain[p] != names[p].lower()}
    filled = {p for p in twins if np.isfinite(without_fills(variables[names[p]].values)).any()}
    raw = {p for p in set(named) - twins if plain[p] in {plain[twin] for twin in filled}}
    gone = raw | (twins - filled)
    return {p: own for p, own in named.items() if p not in gone or own.name in choices.use}


def _sizes(found: list[tuple[str, Any]], titles: list[str]) -> dict[str, int]:
    """The axes of the measurements, with the one that runs down a profile last."""
    levels = [each for name, each in found if name in ("depth", "pressure") and each.size > 1]
    measured = [each for name, each in found if name in ("speed", "temperature")]
    pairs = [(a, b) for a in measured for b in levels if set(b.dims) <= set(a.dims)]
    if not pairs:
        raise InputError(
            f"it holds {', '.join(titles)[:160] or 'nothing'}, and no sound speed or temperature "
            'against depth. Say which they are, as in use = { depth = "z", speed = "c" }.'
        )
    values, level = pairs[0]
    long = [axis for axis in level.dims if level.sizes[axis] > 1]
    down = min(long, key=lambda axis: bool(re.search("(?i)prof|cast|stat|time|traj", axis)))
    return {axis: values.sizes[axis] for axis in sorted(values.dims, key=lambda axis: axis == down)}


def _sound(path: Path, name: str, variable: Any, every: dict[str, Any]) -> Any:
    """With a NaN for each fill value, and for each value whose flag of quality is 3 or 4."""
    values = without_fills(variable.values).astype(float)
    flags = every.get(f"{name}_QC", every.get(f"{name}_qc"))
    if flags is not None and flags.shape == values.shape:
        bad = np.isin(flags.values.astype("S1"), [b"3", b"4"]) & np.isfinite(values)
        if bad.any():
            doubt(path, f"{bad.sum():,} values of {name} are flagged as bad, and were left out.")
            values[bad] = np.nan
    return type(variable.to_base_variable())(variable.dims, values)
