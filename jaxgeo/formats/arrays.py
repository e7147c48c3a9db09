"""Named arrays from NumPy, netCDF and MATLAB files. Nothing in a file is ever unpickled."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from jaxgeo.errors import InputError
from jaxgeo.formats.text import check_file, check_size

Arrays = dict[str, np.ndarray]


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


def read_netcdf(path: Path) -> Arrays:
    """Variables and attributes. Axes named for the frequency come first, for the source next."""
    import xarray

    check_file(path)
    with path.open("rb") as file:
        engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
    with (
        reading(path, "netCDF"),
        xarray.open_dataset(path, engine=engine, decode_times=False) as data,
    ):
        check_size(path, data.nbytes)
        arrays = {name: np.asarray(value) for name, value in data.attrs.items()}
        for name, variable in data.variables.items():
            parts = [
                d
                for d in variable.dims
                if str(d).lower() in ("complex", "ri", "reim", "re_im", "part")
            ]
            if parts and variable.sizes[parts[0]] == 2:
                variable = variable.isel({parts[0]: 0}) + 1j * variable.isel({parts[0]: 1})
            ranks = [
                0 if str(d).lower().startswith("freq") else 1 if d == "source" else 2
                for d in variable.dims
            ]
            arrays[str(name)] = _joined(variable.values).transpose(np.argsort(ranks, kind="stable"))
    return arrays


def read_matlab(path: Path) -> Arrays:
    """Numeric variables of a v5 or v7.3 file, and of any structure in it, in MATLAB's shape."""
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
            check_size(path, item.nbytes)
            arrays[name.rpartition("/")[2]] = _joined(item[()]).T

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
            if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
                arrays |= {field: np.asarray(value[field].item()) for field in value.dtype.names}
            elif isinstance(value, np.ndarray):
                arrays[name] = value
    return arrays


def _joined(values: np.ndarray) -> np.ndarray:
    """Complex numbers from a compound of two parts."""
    names = np.asarray(values).dtype.names
    return (
        values[names[0]] + 1j * values[names[1]]
        if names and len(names) == 2
        else np.asarray(values)
    )
