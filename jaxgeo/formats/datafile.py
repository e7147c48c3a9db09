"""Data and covariances in files: `.npz`, `.npy`, netCDF, MATLAB and SAGA's `.in`."""

from pathlib import Path
from typing import Any

import numpy as np

from jaxgeo.compute.atomic import check_free, staged
from jaxgeo.data.observations import Observations, checked_frequencies
from jaxgeo.errors import InputError, located
from jaxgeo.formats.arrays import Arrays, read_matlab, read_netcdf, read_numpy
from jaxgeo.formats.saga import data as saga

VERSION = 1
WRITTEN = (".nc", ".npz")

_READERS = {".npz": read_numpy, ".npy": read_numpy, ".mat": read_matlab} | dict.fromkeys(
    (".nc", ".nc4", ".cdf", ".netcdf"), read_netcdf
)
_SAGA = (".in", ".obs", ".cov")
_ALIASES = {
    "frequencies": ("frequency", "freqs", "freq", "f"),
    "csdm": ("covariance",),
    "pressure": (),
}


def read(path: Path) -> Observations:
    """Observations from a file of any of the formats."""
    if path.suffix.lower() in _SAGA:
        return saga.read(path)
    arrays = _arrays(path)
    with located(path):
        frequencies = _named(arrays, "frequencies")
        found = {
            name: values
            for name in ("pressure", "csdm")
            if (values := _named(arrays, name)) is not None
        }
        if frequencies is None or not found:
            listed = (
                ", ".join(name or "one unnamed array" for name in list(arrays)[:12]) or "nothing"
            )
            raise InputError(
                f"it holds {listed}. Save frequencies, and pressure or csdm, under those names."
            )
        frequencies = checked_frequencies(frequencies)
        if "pressure" in found and found["pressure"].dtype.kind in "iuf":
            raise InputError("pressure is real, so its phases are lost. Save the complex values.")
        matlab = path.suffix.lower() == ".mat"
        fields: dict[str, Any] = {
            n: _frequency_first(n, v, len(frequencies), matlab) for n, v in found.items()
        }
        if (
            "snapshots" in arrays
            and arrays["snapshots"].dtype.kind in "iuf"
            and arrays["snapshots"].size == 1
        ):
            fields["snapshots"] = int(np.nan_to_num(arrays["snapshots"]).item()) or None
        if {"truth_names", "truth"} <= set(arrays) and arrays["truth"].dtype.kind == "f":
            fields["truth"] = dict(
                zip(
                    map(str, arrays["truth_names"].ravel()),
                    arrays["truth"].ravel().tolist(),
                    strict=False,
                )
            )
    return Observations(frequencies, **fields, origin=str(path))


def read_covariance(path: Path, frequencies: np.ndarray) -> np.ndarray:
    """Matrices [frequency, phone, phone]: a bare `.npy`, or the matrices of any data file."""
    if path.suffix.lower() == ".npy":
        return _arrays(path).get("", np.zeros(0))
    matrices = read(path).at(frequencies)
    if matrices.csdm is None or matrices.csdm.shape[1] > 1:
        raise InputError(
            f"{path}: it must hold one matrix for each frequency, as csdm or covariance."
        )
    return matrices.csdm[:, 0]


def check_target(path: Path) -> None:
    """Refuse a path that data cannot be written to."""
    check_free(path)
    if path.suffix.lower() not in WRITTEN:
        raise InputError(
            f"{path}: data are written as netCDF or NumPy. End the name in .nc or .npz."
        )


def write(path: Path, data: Observations) -> None:
    """Write netCDF or `.npz`, whole or not at all."""
    check_target(path)
    name, axes = (
        ("pressure", ["phone"]) if data.csdm is None else ("csdm", ["phone", "other_phone"])
    )
    single = data.values.shape[1] == 1
    values, axes = (data.values[:, 0], axes) if single else (data.values, ["source", *axes])
    numbers: dict[str, Any] = {"jaxgeo_data_version": VERSION, "snapshots": data.snapshots or 0}
    truth: dict[str, Any] = {
        "truth_names": np.array(list(data.truth), str),
        "truth": np.array(list(data.truth.values()), float),
    }
    with staged(path) as temporary:
        if path.suffix.lower() == ".npz":
            with temporary.open("wb") as file:
                np.savez(file, frequencies=data.frequencies, **{name: values}, **numbers, **truth)
            return
        import xarray

        variables: dict[str, Any] = {
            key: ("parameter", value) for key, value in truth.items() if data.truth
        }
        variables |= {
            f"{name}_{part}": (["frequency", *axes], getattr(values, part))
            for part in ("real", "imag")
        }
        xarray.Dataset(variables, {"frequency": data.frequencies}, numbers).to_netcdf(
            temporary, engine="h5netcdf"
        )


def _arrays(path: Path) -> Arrays:
    if path.suffix.lower() not in _READERS:
        raise InputError(
            f"{path}: this kind of file is unknown. Use .npz, .nc, .mat or SAGA's .in."
        )
    arrays = {name.lower(): values for name, values in _READERS[path.suffix.lower()](path).items()}
    if np.ravel(arrays.get("jaxgeo_data_version", VERSION)).tolist() != [VERSION]:
        raise InputError(f"{path}: a later jaxgeo wrote it. Upgrade jaxgeo.")
    return arrays


def _named(arrays: Arrays, name: str) -> np.ndarray | None:
    for key in (name, *_ALIASES[name]):
        for real, imaginary in ("real", "imag"), ("re", "im"):
            parts = [arrays.get(f"{key}_{part}", np.array(None)) for part in (real, imaginary)]
            if all(part.dtype.kind in "iuf" and part.shape == parts[0].shape for part in parts):
                return parts[0] + 1j * parts[1]
        if key in arrays:
            return arrays[key]
    return None


def _frequency_first(name: str, values: np.ndarray, count: int, any_order: bool) -> np.ndarray:
    """Move the frequency's axis to the front, where the sizes or the symmetry tell which it is."""
    if values.dtype.kind not in "iufc":
        return values
    options = [
        np.moveaxis(values, axis, 0) for axis, size in enumerate(values.shape) if size == count
    ]
    if name == "csdm":
        options = [a for a in options if a.ndim > 2 and a.shape[-1] == a.shape[-2]]
        symmetric = [
            a
            for a in options
            if np.abs(a - a.conj().swapaxes(-1, -2)).max(initial=0)
            <= 1e-4 * np.abs(a).max(initial=0)
        ]
        options = symmetric or options[:1]
    if any_order and len(options) > 1 and count > 1:
        raise InputError(
            f"{name}: two of its axes have the length {count}, so it is ambiguous which is the "
            "frequency. Save it as netCDF with named axes, or as .npz with the frequency first."
        )
    return options[0] if options else values
