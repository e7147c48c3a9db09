"""Data and covariances in files: CSV, `.npz`, `.npy`, netCDF, MATLAB and SAGA's `.in`."""

from pathlib import Path
from typing import Any

import numpy as np

from jaxgeo.compute.atomic import check_free, staged
from jaxgeo.data.columns import COLUMNS
from jaxgeo.data.observations import Observations
from jaxgeo.data.tables import TABLES, Table
from jaxgeo.errors import InputError, located
from jaxgeo.formats.notes import record
from jaxgeo.formats.pressures import Expected, check_depths, read_pressures
from jaxgeo.formats.rows import files as rows
from jaxgeo.formats.rows import workbook
from jaxgeo.formats.rows.columns import SUFFIXES
from jaxgeo.formats.rows.parsing import read_numbers
from jaxgeo.formats.rows.sheet import Choices
from jaxgeo.formats.saga import data as saga
from jaxgeo.formats.variables import READERS, VERSION, Variables

WRITTEN = ".nc", ".npz"

_SAGA = (".in", ".obs", ".cov")


def read(
    path: Path,
    excluded: tuple[int, ...] = (),
    choices: Choices | None = None,
    expected: Expected | None = None,
) -> Observations:
    """Observations from a file of any of the formats. It may lack the `excluded` phones."""
    choices, expected = choices or Choices(), expected or Expected()
    if path.suffix.lower() in (*SUFFIXES, *workbook.SUFFIXES):
        data, depths = rows.read_pressure(path, excluded, choices)
        with located(path):
            check_depths(path, depths, expected.depths, "depth")
        return data
    if path.suffix.lower() in _SAGA:
        return saga.read(path)
    return read_pressures(Variables(path, choices), excluded, expected)


def read_table(
    path: Path, kind: str, choices: Choices | None = None
) -> tuple[Table, set[str] | None]:
    """A table, and the columns whose units its file states: None, if jaxgeo itself wrote it."""
    if path.suffix.lower() not in READERS:
        return rows.read_table(path, kind, choices or Choices())
    file, noun = Variables(path, choices or Choices()), TABLES[kind]
    with located(path):
        names = *noun.axes, *file.preferred(noun.quantities)
        file.check_choices((*noun.axes, *noun.quantities))
        keys = {name: key for name in names if (key := file.choose(name))}
        found = {name: file.converted(key, name, COLUMNS[kind]) for name, key in keys.items()}
    columns: dict[str, Any] = {name: np.squeeze(values) for name, (values, _) in found.items()}
    if not set(noun.axes) < set(columns) or len({a.shape for a in columns.values() if a.ndim}) > 1:
        raise InputError(
            f"{path}: it must hold {', '.join(noun.axes)} and {' or '.join(noun.quantities)}, with "
            f"a value for each datum. Save them under those names, or write use = {{ {names[0]} = "
            '"…" }.'
        )
    for name, key in keys.items():
        record(path, name, f"variable {key}", f"{columns[name].size:,} values")
    table = noun(**columns, truth=file.truth, origin=str(path))
    return table, None if file.is_ours else {name for name in found if found[name][1]}


def read_matrix(path: Path) -> np.ndarray:
    """One real matrix: a bare `.npy`, rows of numbers as text, or an array named covariance."""
    if path.suffix.lower() not in READERS:
        return read_numbers(path)
    file = Variables(path, Choices())
    with located(path):
        if (key := "" if "" in file.arrays else file.choose("covariance")) is None:
            raise InputError("it holds no covariance. Save the matrix under that name.")
    record(path, "covariance", f"variable {key}" if key else "its one array")
    return file.arrays[key]


def read_covariance(path: Path, frequencies: np.ndarray) -> np.ndarray:
    """Matrices [frequency, phone, phone]: a bare `.npy`, or the matrices of any data file."""
    if path.suffix.lower() == ".npy":
        return Variables(path, Choices()).arrays.get("", np.zeros(0))
    matrices = read(path).at(frequencies)
    if matrices.csdm is None or matrices.csdm.shape[1] > 1:
        raise InputError(
            f"{path}: it must hold one matrix for each frequency, as csdm or covariance."
        )
    return matrices.csdm[:, 0]


def check_target(path: Path, matrices: bool = True) -> None:
    """Refuse a path that data cannot be written to. Text cannot hold `matrices`."""
    check_free(path)
    if path.suffix.lower() not in (WRITTEN if matrices else (*WRITTEN, *SUFFIXES)):
        kinds, ends = ("netCDF or NumPy", "") if matrices else ("text, netCDF or NumPy", ".csv, ")
        raise InputError(f"{path}: data are written as {kinds}. End the name in {ends}.nc or .npz.")


def write(path: Path, data: Observations | Table) -> None:
    """Write netCDF, `.npz` or text, whole or not at all. Text keeps no truth."""
    check_target(path, isinstance(data, Observations) and data.csdm is not None)
    suffix, numbers = path.suffix.lower(), dict[str, Any](jaxgeo_data_version=VERSION)
    if suffix in SUFFIXES:
        text = rows.as_text(data, "," if suffix == ".csv" else "\t")
        with staged(path) as temporary:
            temporary.write_text(text, encoding="utf-8")
        return
    truth = {
        "truth_names": (["parameter"], np.array(list(data.truth), str)),
        "truth": (["parameter"], np.array(list(data.truth.values()), float)),
    }
    if isinstance(data, Table):
        variables = {name: (["row"], values) for name, values in data.columns().items()}
    else:
        variables, numbers["snapshots"] = _variables(data, suffix == ".npz"), data.snapshots or 0
    with staged(path) as temporary:
        if suffix == ".npz":
            with temporary.open("wb") as file:
                np.savez(file, **{k: v for k, (_, v) in (variables | truth).items()}, **numbers)
            return
        import xarray

        dataset = xarray.Dataset(variables | (truth if data.truth else {}), attrs=numbers)
        dataset.to_netcdf(temporary, engine="h5netcdf")


def _variables(data: Observations, whole: bool) -> dict[str, tuple[list[str], np.ndarray]]:
    """Each array with its axes. Unless they are kept `whole`, complex numbers are split."""
    name, axes = (
        ("pressure", ["phone"]) if data.csdm is None else ("csdm", ["phone", "other_phone"])
    )
    single = data.values.shape[1] == 1
    values, axes = (data.values[:, 0], axes) if single else (data.values, ["source", *axes])
    parts = {name: values} if whole else {f"{name}_real": values.real, f"{name}_imag": values.imag}
    return {
        "frequencies" if whole else "frequency": (["frequency"], data.frequencies),
        **{key: (["frequency", *axes], part) for key, part in parts.items()},
    }
