"""Data and covariances in files: CSV, `.npz`, `.npy`, netCDF, MATLAB and SAGA's `.in`."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxgeo.bayes.kinds.kind import Data
from jaxgeo.bayes.kinds.registry import kind_named, kind_of
from jaxgeo.compute.atomic import check_free, staged
from jaxgeo.data.observations import Observations
from jaxgeo.errors import InputError, located
from jaxgeo.formats.arrays import Arrays
from jaxgeo.formats.notes import doubt, record
from jaxgeo.formats.pressures import Expected, check_depths, read_pressures
from jaxgeo.formats.rows import files as rows
from jaxgeo.formats.rows import workbook
from jaxgeo.formats.rows.columns import SUFFIXES
from jaxgeo.formats.rows.files import TableFile
from jaxgeo.formats.rows.parsing import read_numbers
from jaxgeo.formats.rows.sheet import Choices, Unread
from jaxgeo.formats.rows.unread import account_for
from jaxgeo.formats.saga import data as saga
from jaxgeo.formats.variables import READERS, VERSION, Variables

WRITTEN = ".nc", ".npz"

_SAGA = (".in", ".obs", ".cov")


def read(
    path: Path,
    excluded: tuple[int, ...] = (),
    choices: Choices | None = None,
    expected: Expected | None = None,
    ignored: Collection[str] = (),
) -> Observations:
    """Observations from a file of any of the formats. It may lack the `excluded` phones."""
    choices, expected = choices or Choices(), expected or Expected()
    if expected.axes and path.suffix.lower() not in READERS:
        raise InputError(f"{path}: it holds no arrays whose axes could be named. Leave out axes.")
    if path.suffix.lower() in (*SUFFIXES, *workbook.SUFFIXES):
        listed: Any = () if expected.frequencies is None else expected.frequencies
        constants = {"frequency": float(listed[0])} if len(listed) == 1 else {}
        data, depths = rows.read_pressure(
            path, excluded, choices, constants, ignored, expected.timed
        )
        with located(path):
            check_depths(path, depths, expected.depths, "depth")
        return data
    if ignored or (path.suffix.lower() in _SAGA and choices != Choices()):
        doubt(path, "it has no columns, so what [data] says of columns was not used.")
    if path.suffix.lower() in _SAGA:
        return saga.read(path)
    return read_pressures(Variables(path, choices), excluded, expected)


def read_table(
    path: Path,
    name: str,
    choices: Choices | None = None,
    constants: Mapping[str, float | None] | None = None,
    ignored: Collection[str] = (),
    axes: tuple[str, ...] = (),
) -> TableFile:
    """A table of the kind with this name, and with its usual axes unless `axes` are given.

    It may leave out the axes that have `constants`, and it then lacks any whose constant is None.
    """
    kind: Any = kind_named(name)
    choices, constants = choices or Choices(), constants or {}
    axes, quantities = axes or kind.data_type.axes, kind.data_type.quantities
    if path.suffix.lower() not in READERS:
        return rows.read_table(path, kind, choices, constants, ignored, axes)
    file = Variables(path, choices)
    with located(path):
        file.check_choices((*axes, *quantities, "sd"))
        measured = file.preferred(quantities)
        keys = {own: key for own in (*axes, *measured, "sd") if (key := file.choose(own))}
        found = {own: file.converted(key, own, kind.vocabulary) for own, key in keys.items()}
        columns: dict[str, Any] = {own: np.squeeze(values) for own, (values, _) in found.items()}
        columns = _from_grid(file, keys, columns)
        shapes = {values.shape for values in columns.values() if values.ndim} or {()}
        if {*axes} - {*columns, *constants} or not columns.keys() & measured or len(shapes) > 1:
            raise InputError(
                f"it must hold {', '.join(axes)} and {' or '.join(quantities)}, with a value for "
                f'each datum. Save them under those names, or write use = {{ {axes[0]} = "…" }}.'
            )
        shape, stated = shapes.pop(), {own for own in found if found[own][1]}
        if "sd" in columns and "sd" not in stated:
            own = next(each for each in measured if each in keys)
            columns["sd"] = columns["sd"] * abs(file.factor(keys[own], own, kind.vocabulary))
        stated |= rows.complete(path, columns, constants, shape)
        table = kind.data_type(**columns, truth=file.truth, origin=str(path))
        points = [np.broadcast_to(columns[axis], shape).ravel() for axis in table.placing]
        account_for(path, [_unread(file, key, shape) for key in file.unread], points, ignored)
    for own, key in keys.items():
        record(path, own, f"variable {key}", f"{columns[own].size:,} values")
    return TableFile(table, None if file.is_ours else stated, {})


def _from_grid(file: Variables, keys: Mapping[str, str], columns: Arrays) -> Arrays:
    """Data on a grid, with each of its coordinates repeated for every datum."""
    axes = {own: file.axes_of(key) for own, key in keys.items()}
    widest = max(columns, key=lambda own: columns[own].ndim, default="")
    if len({values.shape for values in columns.values() if values.ndim}) < 2 and (
        len({each for each in axes.values() if each}) < 2
    ):
        return columns
    whole, shape = axes[widest], columns[widest].shape
    if len(set(whole)) < len(whole):
        raise InputError(
            f"{keys[widest]}: two of its axes have one length, so it is ambiguous which is which. "
            "Save it as netCDF with named axes, or save a value of each variable for every datum."
        )

    def spread(values: np.ndarray, own: tuple[str | int, ...]) -> np.ndarray:
        if not own or len(set(own)) < len(own) or not set(own) <= set(whole):
            return values
        ordered = values.transpose(np.argsort([whole.index(axis) for axis in own]))
        lacking = tuple(n for n, axis in enumerate(whole) if axis not in own)
        return np.broadcast_to(np.expand_dims(ordered, lacking), shape)

    return {own: spread(values, axes[own]) for own, values in columns.items()}


def _unread(file: Variables, key: str, shape: tuple[int, ...]) -> Unread:
    """A variable as a column. One of another shape is the same for every row."""
    values = np.squeeze(file.arrays[key])
    values = values if values.shape == shape else np.zeros(shape)
    return Unread(key, 0, np.unique(values.ravel(), return_inverse=True)[1])


def read_arrays(path: Path, names: Collection[str], choices: Choices) -> dict[str, Any]:
    """The real arrays of these names, and as `truth` what they were simulated from."""
    file = Variables(path, choices)
    with located(path):
        file.check_choices(names)
        keys = {
            name: file.choose(name, lambda values: values.dtype.kind in "iuf") for name in names
        }
        for name, key in keys.items():
            if key is None or file.arrays[key].dtype.kind not in "iuf":
                raise InputError(f"it holds {file.listed}. Save real numbers as {name}.")
            record(path, name, f"variable {key}")
    if unread := file.unread:
        doubt(path, f"its variables {', '.join(unread[:12])} were not used.")
    found = {name: file.arrays[str(key)].astype(float) for name, key in keys.items()}
    return found | {"truth": file.truth}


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


def write(path: Path, data: Data) -> None:
    """Write netCDF, `.npz` or text, whole or not at all. Text keeps no truth."""
    kind, suffix = kind_of(data), path.suffix.lower()
    columns = kind.columns(data) if suffix not in WRITTEN else None
    check_target(path, columns is None)
    if columns is not None:
        with staged(path) as temporary:
            text = rows.as_text(columns, "," if suffix == ".csv" else "\t")
            temporary.write_text(text, encoding="utf-8")
        return
    truth = {
        "truth_names": (("parameter",), np.array(list(data.truth), str)),
        "truth": (("parameter",), np.array(list(data.truth.values()), float)),
    }
    variables = kind.variables(data, suffix == ".npz")
    numbers: dict[str, Any] = {"jaxgeo_data_version": VERSION} | kind.attributes(data)
    with staged(path) as temporary:
        if suffix == ".npz":
            with temporary.open("wb") as file:
                np.savez(file, **{k: v for k, (_, v) in (variables | truth).items()}, **numbers)
            return
        import xarray

        dataset = xarray.Dataset(variables | (truth if data.truth else {}), attrs=numbers)
        dataset.to_netcdf(temporary, engine="h5netcdf")
