"""Named arrays from NumPy, netCDF and MATLAB files. Nothing in a file is ever unpickled."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np

from jaxgeo.errors import InputError
from jaxgeo.formats.text import check_file, check_size

Arrays = dict[str, np.ndarray]

_FLOAT_FILL = 9.969209968386869e36
_COMPLEX_AXES = "complex", "ri", "reim", "re_im", "part"
_AXES = "freq", "source$", "snap|times?$"


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn the many ways in which a library fails on a damaged file into one message."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:90]
        raise InputError(
            f"{path}: it is cut off, damaged or not {kind} ({cause}). Save it again."
        ) from None


def read_numpy(path: Path) -> Arrays:
    """An `.npz`, or an `.npy` as the one array named ''."""
    check_file(path)
    with reading(path, "a NumPy file of numbers"):
        if not zipfile.is_zipfile(path):
            if path.suffix.lower() != ".npy":
                raise ValueError("no archive was found")
            return {"": np.array(np.load(path, "r", allow_pickle=False))}
        with zipfile.ZipFile(path) as archive:
            check_size(path, sum(item.file_size for item in archive.infolist()))
        with np.load(path, allow_pickle=False) as archive:
            return {name: np.asarray(archive[name]) for name in archive.files}


@contextmanager
def opened_netcdf(path: Path) -> Iterator[Any]:
    """As an xarray `Dataset`, whose variables are read when they are asked for."""
    import xarray

    check_file(path)
    with path.open("rb") as file:
        engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
    with reading(path, "netCDF"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # Without indexes nothing is read yet, but only newer xarrays can leave them out.
        if "create_default_indexes" in signature(xarray.open_dataset).parameters:
            options["create_default_indexes"] = False
        with xarray.open_dataset(path, engine=engine, **options) as data:
            yield data


def without_fills(values: np.ndarray) -> np.ndarray:
    """With a NaN for netCDF's default fill, which a file need not declare."""
    if values.dtype.kind == "f":
        return np.where(np.abs(values / _FLOAT_FILL - 1) < 1e-6, np.nan, values)
    if values.dtype.kind == "i" and values.itemsize > 1:
        fills = values <= np.iinfo(values.dtype).min + 1 + (values.itemsize == 8)
        return np.where(fills, np.nan, values) if fills.any() else values
    return values


def read_netcdf(path: Path) -> Arrays:
    """Variables and attributes, with the unit of each variable as "NAME:units", and the names of
    its axes as "NAME:axes".

    Axes named for the frequency come first, then the source's, then the snapshot's.
    "NAME:order" says where each of them lies in the file.
    """
    with opened_netcdf(path) as data:
        check_size(path, data.nbytes)
        arrays = {name: np.asarray(value) for name, value in data.attrs.items()}
        for name, variable in data.variables.items():
            values, axes = without_fills(variable.values), [str(d).lower() for d in variable.dims]
            pairs = [
                n for n, axis in enumerate(axes) if axis in _COMPLEX_AXES and values.shape[n] == 2
            ]
            if pairs:
                values = values.take(0, pairs[0]) + 1j * values.take(1, pairs[0])
                del axes[pairs[0]]
            ranks = [
                next((n for n, word in enumerate(_AXES) if re.match(word, axis)), len(_AXES))
                for axis in axes
            ]
            arrays[f"{name}:order"] = order = np.argsort(ranks, kind="stable")
            arrays[str(name)] = _joined(values).transpose(order)
            arrays[f"{name}:axes"] = np.array(axes, str)[order]
            if len(_AXES) - 1 in ranks:
                arrays[f"{name}:snapshots"] = np.array(True)
            if "units" in variable.attrs:
                arrays[f"{name}:units"] = np.array(str(variable.attrs["units"]))
    return arrays


def read_matlab(path: Path) -> Arrays:
    """Numeric variables of a v5 or v7.3 file, in MATLAB's shape. A field is "STRUCTURE.FIELD"."""
    import h5py
    import scipy.io

    check_file(path)
    arrays: Arrays = {}

    def visit(name: str, item: Any) -> None:
        if (
            isinstance(item, h5py.Dataset)
            and not name.startswith("#")
            and item.dtype.kind in "iufcV"
        ):
            check_size(path, item.nbytes + sum(each.nbytes for each in arrays.values()))
            arrays[name.replace("/", ".")] = _joined(item[()]).T

    def unpack(name: str, value: Any) -> None:
        if isinstance(value, np.ndarray) and value.dtype.names:
            for n, member in enumerate(value.ravel()[:100], 1):
                for field in value.dtype.names:
                    unpack(f"{name}{f'({n})' * (value.size > 1)}.{field}", member[field])
        elif isinstance(value, np.ndarray):
            arrays[name] = value

    with reading(path, "a MATLAB file"):
        if h5py.is_hdf5(path):
            with h5py.File(path) as file:
                file.visititems(visit)
            return arrays
        check_size(
            path,
            sum(8 * int(np.prod(shape, dtype=float)) for _, shape, _ in scipy.io.whosmat(path)),
        )
        for name, value in scipy.io.loadmat(path).items():
            unpack(name, value)
    return arrays


def _joined(values: np.ndarray) -> np.ndarray:
    """Complex numbers from a compound of two parts."""
    names = np.asarray(values).dtype.names
    return (
        values[names[0]] + 1j * values[names[1]]
        if names and len(names) == 2
        else np.asarray(values)
    )
