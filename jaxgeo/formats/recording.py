"""Recordings in WAV, FLAC, `.npy` and MATLAB files, read a block at a time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from jaxgeo.data.spectra import Recording
from jaxgeo.errors import InputError
from jaxgeo.formats.arrays import read_matlab, reading
from jaxgeo.formats.text import check_file

MAX_WHOLE_BYTES = 400_000_000  # of a MATLAB v5 file, which cannot be read in blocks

_RATES = ("fs", "rate", "sample_rate", "samplerate", "sampling_rate", "sr")


def open_recording(path: Path, rate: float | None = None) -> Recording:
    """In an array, the longer axis is time. `rate` is in Hz, for a file that does not state it."""
    check_file(path, 2**60)
    openers = {".wav": _audio, ".flac": _audio, ".w64": _audio, ".npy": _numpy, ".mat": _matlab}
    if path.suffix.lower() not in openers:
        raise InputError(f"{path}: this kind of recording is unknown. Use WAV, FLAC, .npy or .mat.")
    with reading(path, "a recording"):
        own, shape, block = openers[path.suffix.lower()](path)
    if (rate := rate or own) is None or not 0 < rate < 1e9:
        raise InputError(f"{path}: its sampling rate is unknown. Give --rate in Hz.")

    def read(first: int, last: int) -> np.ndarray:
        with reading(path, "a recording"):
            values = block(first, last)
            if len(values) < last - first:
                raise ValueError("it ends early")
        return values

    return Recording(rate, *shape, read, str(path))


Opened = tuple[float | None, tuple[int, int], Callable[[int, int], np.ndarray]]


def _audio(path: Path) -> Opened:
    import soundfile

    file = soundfile.SoundFile(path)

    def read(first: int, last: int) -> np.ndarray:
        file.seek(first)
        return file.read(last - first, always_2d=True)

    return file.samplerate, (file.frames, file.channels), read


def _numpy(path: Path) -> Opened:
    # A map that stayed open would keep every page that it had read in memory.
    return None, *_blocks(path, lambda: np.load(path, "r", allow_pickle=False))


def _matlab(path: Path) -> Opened:
    import h5py
    import scipy.io

    arrays: dict[str, Any] = {}
    if h5py.is_hdf5(path):
        h5py.File(path).visititems(
            lambda name, item: arrays.update(
                {name.rpartition("/")[2]: item} if isinstance(item, h5py.Dataset) else {}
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
    rates = [
        float(np.ravel(a)[0])
        for name, a in arrays.items()
        if name.lower() in _RATES and a.size == 1
    ]
    tables = [a for a in arrays.values() if a.ndim == 2 and min(a.shape) > 1 and max(a.shape) >= 32]
    if len(tables) != 1:
        raise InputError(
            f"{path}: it holds {len(tables)} matrices that could be the recording. Save just one."
        )
    return next(iter(rates), None), *_blocks(path, lambda: tables[0])


def _blocks(
    path: Path, array: Callable[[], Any]
) -> tuple[tuple[int, int], Callable[[int, int], np.ndarray]]:
    shape = array().shape
    if len(shape) != 2 or array().dtype.kind not in "iuf":
        raise InputError(
            f"{path}: it must hold real samples as [time, channel] or [channel, time]."
        )
    if shape[0] >= shape[1]:
        return shape, lambda first, last: np.array(array()[first:last])
    return shape[::-1], lambda first, last: np.array(array()[:, first:last]).T
