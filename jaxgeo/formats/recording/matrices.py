"""Recordings that were saved as a matrix, by NumPy, MATLAB or netCDF."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxgeo.errors import InputError, suggestion
from jaxgeo.formats.arrays import read_matlab
from jaxgeo.formats.recording.opened import Opened

MAX_WHOLE_BYTES = 400_000_000  # of a MATLAB v5 file, which cannot be read in blocks

_FEWEST = 32  # samples
_RATES = ("fs", "rate", "sample_rate", "samplerate", "sampling_rate", "sr")


def open_numpy(path: Path) -> Opened:
    # A map that stayed open would keep every page that it had read in memory.
    return Opened({}, *_blocks(path, lambda: np.load(path, "r", allow_pickle=False)))


def open_matlab(path: Path, variable: str | None) -> Opened:
    import h5py
    import scipy.io

    arrays: dict[str, Any] = {}
    if h5py.is_hdf5(path):
        h5py.File(path).visititems(
            lambda name, item: arrays.update(
                {name.replace("/", "."): item} if isinstance(item, h5py.Dataset) else {}
            )
        )
    elif (
        sum(8 * np.prod(shape, dtype=float) for _, shape, _ in scipy.io.whosmat(path))
        > MAX_WHOLE_BYTES
    ):
        raise InputError(
            f"{path}: a MATLAB v5 file this large cannot be read in blocks. Save it with -v7.3."
        )
    else:
        arrays = read_matlab(path)
    return open_named(path, arrays, variable)


def open_named(path: Path, arrays: Mapping[str, Any], variable: str | None) -> Opened:
    """The one matrix among some arrays or, where there is none, the one vector."""
    rates = {
        name: float(np.ravel(a)[0])
        for name, a in arrays.items()
        if name.lower().rpartition(".")[2] in _RATES and a.size == 1
    }
    names = [n for n, a in arrays.items() if a.ndim in (1, 2) and max(a.shape) >= _FEWEST]
    if variable is None:
        names = [n for n in names if arrays[n].size > max(arrays[n].shape)] or names
    if variable is not None and variable not in names:
        raise InputError(f"{path}: it has no matrix '{variable}'. {suggestion(variable, names)}")
    if variable is None and len(names) != 1:
        cure = f"Choose among {', '.join(names[:8])} by --variable." if names else "Save one."
        raise InputError(
            f"{path}: it holds {len(names)} matrices that could be the recording. {cure}"
        )
    return Opened(rates, *_blocks(path, lambda: arrays[variable or names[0]]))


def beside_samples(arrays: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """What jaxgeo keeps with the samples, each checked for its shape."""
    phones, kept = arrays["samples"].shape[1:], dict[str, Any]()
    for name, shape in {
        "start": (),
        "signature_rate": (),
        "signature": (1,),
        "noise": phones,
    }.items():
        if (values := arrays.get(name)) is not None:
            fits = values.shape[1:] == shape if shape else values.size == 1
            if not fits or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
                raise InputError(f"its {name} is not as jaxgeo wrote it. Write the file again.")
            kept[name] = values if shape else values.item()
    return kept


def _blocks(
    path: Path, array: Callable[[], Any]
) -> tuple[tuple[int, int], Callable[[int, int], np.ndarray]]:
    shape = array().shape
    if len(shape) == 1 and array().dtype.kind in "iuf":
        return (shape[0], 1), lambda first, last: np.array(array()[first:last])[:, None]
    if len(shape) != 2 or array().dtype.kind not in "iuf":
        raise InputError(
            f"{path}: it must hold real samples as [time, channel] or [channel, time]."
        )
    if shape[0] >= shape[1]:
        return shape, lambda first, last: np.array(array()[first:last])
    return shape[::-1], lambda first, last: np.array(array()[:, first:last]).T
