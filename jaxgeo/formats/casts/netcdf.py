"""A netCDF file of one profile or several, as a `Sheet` with a row for each sample."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from jaxgeo.data.columns import Heading
from jaxgeo.errors import InputError
from jaxgeo.formats.arrays import opened_netcdf, without_fills
from jaxgeo.formats.casts.flags import flag_variables, flags_in, with_flags
from jaxgeo.formats.rows.cells import check_rows
from jaxgeo.formats.rows.headers import heading
from jaxgeo.formats.rows.sheet import Choices, Column, Sheet, doubt_key, headings
from jaxgeo.formats.rows.vocabulary import CAST
from jaxgeo.formats.text import MAX_TEXT_BYTES, check_file, check_size

SUFFIXES = ".nc", ".nc4", ".cdf", ".netcdf"


def read_sheet(path: Path, choices: Choices, most: int) -> tuple[Sheet, int | None]:
    """Also the number of the profile that the file marks as primary, if it marks just one."""
    check_file(path, MAX_TEXT_BYTES)
    if choices.sheet is not None:
        doubt_key(path, "sheet", "this is no workbook")
    with opened_netcdf(path) as data:
        every = {str(name): each for name, each in data.variables.items()}
        numeric = {n: each for n, each in every.items() if each.dtype.kind in "iuf" and each.size}
        names, titles = list(numeric), [_title(name, each) for name, each in numeric.items()]
        named = headings(titles, CAST, choices)
        flags = {index: flag_variables(names[index], every) for index in named}
        of_flags = {name for each in flags.values() for name in each}
        named = {
            index: own
            for index, own in named.items()
            if own.name not in ("cast", "flag") and names[index] not in of_flags
        }
        check_size(path, sum(8 * numeric[names[index]].size for index in named), MAX_TEXT_BYTES)
        sizes = _sizes([(own.name, numeric[names[n]]) for n, own in named.items()], titles)
        check_rows(count := int(np.prod(list(sizes.values()), dtype=float)), most)
        columns = []
        for index, own in named.items():
            variable = numeric[names[index]]
            if own.name == "latitude" and not set(variable.dims) <= set(sizes):
                variable = variable[(0,) * variable.ndim]
            if set(variable.dims) <= set(sizes) and (variable.size > 1 or own.name == "latitude"):
                values = _by_row(variable, without_fills(variable.values).astype(float), sizes)
                values = own.offset + own.factor * values
                column = Column(titles[index], index, own, values, kind="variable")
                for name in flags[index] if choices.use.get("flag") is not False else ():
                    column = _flagged(path, column, name, every[name], sizes, names)
                columns.append(column)
        above = "\n".join(f"{key} {value}"[:99] for key, value in data.attrs.items())
        casts = count // list(sizes.values())[-1]
        primary = _primary(every, casts)
    if casts > 1:
        numbers = np.repeat(np.arange(1, casts + 1), count // casts)
        columns.append(Column("profile", -1, Heading("cast"), numbers, labels=numbers.astype(str)))
    return Sheet(path, titles, columns, np.arange(1, count + 1), above), primary


def _by_row(variable: Any, values: np.ndarray, sizes: dict[str, int]) -> np.ndarray:
    """Values in the shape of a variable, with one for each row of the sheet."""
    return type(variable.to_base_variable())(variable.dims, values).set_dims(sizes).values.ravel()


def _flagged(
    path: Path, column: Column, name: str, flags: Any, sizes: dict[str, int], names: list[str]
) -> Column:
    if not set(flags.dims) <= set(sizes):
        return column
    found = _by_row(flags, flags_in(path, name, flags), sizes)
    return with_flags(column, found, [names.index(name)] if name in names else [])


def _primary(variables: dict[str, Any], casts: int) -> int | None:
    """Beside its main profile, an Argo file may hold those of other sensors or of the surface."""
    schemes = variables.get("VERTICAL_SAMPLING_SCHEME")
    if schemes is None or schemes.shape != (casts,):
        return None
    found = np.flatnonzero(np.char.lower(schemes.values.astype("S7")) == b"primary")
    return int(found[0]) + 1 if len(found) == 1 else None


def _title(name: str, variable: Any) -> str:
    """The name with the unit, and with the name that CF gives it if its own says too little."""
    unit = str(variable.attrs.get("units", "")).strip()
    unit = f" ({unit})" if re.search(r"[a-df-zA-Z]", unit) else ""
    described = str(variable.attrs.get("standard_name", variable.attrs.get("long_name", "")))
    described = re.sub(r"(_in_)?sea_(water_?)?", "", described)
    own, standard = (heading(each + unit, CAST) for each in (name, described))
    special = re.search("(?i)potential|conservative|floor|absolute|reference.salinity", described)
    vague = standard and not own or special
    about = re.search(r"(?i)_(qc|err|flag|std)", name)
    return f"{name}: {described}{unit}" if vague and not about else name + unit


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
