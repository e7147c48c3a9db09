"""Recordings in WAV, AIFF, FLAC, SIO, NumPy, netCDF and MATLAB files, read a block at a time."""

from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxgeo.data.spectra import MAX_SNAPSHOT, Recording
from jaxgeo.errors import InputError, located
from jaxgeo.formats.arrays import reading
from jaxgeo.formats.notes import doubt
from jaxgeo.formats.recording import audio, matrices, sio
from jaxgeo.formats.recording.opened import Opened
from jaxgeo.formats.rows.sheet import Choices
from jaxgeo.formats.text import check_file
from jaxgeo.formats.variables import Variables

_NAMED = ".nc", ".npz"
_IN_A_CASE = "or in a case as rate under [data]"


def open_recording(path: Path, rate: float | None = None, variable: str | None = None) -> Recording:
    """In an array, the longer axis is time. `rate` is in Hz, and `variable` is MATLAB's."""
    check_file(path, 2**60)
    with located(path), reading(path, "a recording"):
        rates, shape, block = _opened(path, variable)
    said = " and ".join(f"{value:g} Hz as {name}" for name, value in rates.items())
    if rate is None and len(set(rates.values())) > 1:
        raise InputError(f"{path}: it has {said}. Give the sampling rate by --rate, {_IN_A_CASE}.")
    if rate and rates and rate not in rates.values():
        doubt(path, f"it has {said}, and --rate {rate:g} was used instead.")
    if (rate := rate or next(iter(rates.values()), None)) is None or not 0 < rate < 1e9:
        raise InputError(f"{path}: its sampling rate is unknown. Give --rate in Hz, {_IN_A_CASE}.")
    if not all(shape):
        raise InputError(f"{path}: it holds no samples. Copy it again.")

    def read(first: int, last: int) -> Float[np.ndarray, "frame channel"]:
        with reading(path, "a recording"):
            values = block(first, last)
            if len(values) < last - first:
                raise ValueError("it ends early")
        return values

    return Recording(rate, *shape, read, str(path))


def read_signal(path: Path) -> tuple[Float[np.ndarray, "frame 1"], float]:
    """The whole of a short recording of one channel, and its rate."""
    found = open_recording(path)
    if found.channels > 1 or found.frames > MAX_SNAPSHOT:
        raise InputError(f"{path}: a source's signal has one channel, and is short. Cut it down.")
    return found.read(0, found.frames), found.rate


def kept_in(path: Path) -> dict[str, Any]:
    """The arrays of a recording that jaxgeo wrote, with its `truth`. Any other has none."""
    if path.suffix.lower() not in _NAMED or not (file := Variables(path, Choices())).is_ours:
        return {}
    with located(path):
        return matrices.beside_samples(file.arrays) | {"truth": file.truth}


def _opened(path: Path, variable: str | None) -> Opened:
    if (suffix := path.suffix.lower()) == ".mat":
        return matrices.open_matlab(path, variable)
    if suffix in _NAMED:
        file = Variables(path, Choices())
        return matrices.open_named(path, file.arrays, "samples" if file.is_ours else variable)
    if variable is not None:
        doubt(path, "--variable was not used, since this is no MATLAB file. Leave it out.")
    if suffix == ".npy":
        return matrices.open_numpy(path)
    if suffix in audio.SUFFIXES:
        return audio.open_audio(path)
    if suffix == ".sio" or sio.byte_order(path):
        return sio.open_sio(path)
    raise InputError(
        "this kind of recording is unknown. Use WAV, AIFF, FLAC, SIO, .npy, .npz, .nc or .mat."
    )
