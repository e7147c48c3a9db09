"""The SIO files of the Scripps Institution of Oceanography, in which SWellEx-96 is published.

A file is a series of records of one length. The first is the header. Each of the others holds the
next samples of one channel, and the channels take turns. No sampling rate is stated.
"""

import struct
from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxgeo.errors import InputError
from jaxgeo.formats.notes import doubt
from jaxgeo.formats.recording.opened import Opened

_HEADER_BYTES = 32  # of its eight integers
_MARK = 32677  # the last of them, which shows the order of the bytes
_TYPES = {(2, 0): "i2", (2, 1): "i2", (4, 0): "i4", (4, 1): "f4", (8, 1): "f8"}  # by size, is real
_TRIAL = 4096  # samples


def byte_order(path: Path) -> str | None:
    """As NumPy marks it, if this is an SIO file."""
    with path.open("rb") as file:
        mark = file.read(_HEADER_BYTES)[_HEADER_BYTES - 4 :]
    return next((order for order in "><" if mark == struct.pack(f"{order}i", _MARK)), None)


def open_sio(path: Path) -> Opened:
    if not (order := byte_order(path)):
        raise InputError(f"it is no SIO file, since its header lacks {_MARK}. Copy it again.")
    header = np.fromfile(path, f"{order}u4", _HEADER_BYTES // 4).tolist()
    _, _, record, channels, size, is_real, promised, _ = header
    if (size, is_real) not in _TYPES or record < _HEADER_BYTES or record % size or not channels:
        raise InputError(
            f"its SIO header gives {channels:,} channels, records of {record:,} bytes and samples "
            f"of {size:,}, which cannot be read. Copy it again."
        )
    count, length = max(path.stat().st_size - record, 0) // size, record // size
    turns, rest = divmod(count, channels * length)
    held = turns * length + max(rest - (channels - 1) * length, 0)
    frames = _frames(path, held, promised, length) if held else 0
    kind = order + _TYPES[size, is_real]
    if frames and kind.endswith("i4") and _are_real(path, order, record):
        doubt(
            path, "its header calls its samples integers, and they were read as the reals they are."
        )
        kind = f"{order}f4"

    def read(first: int, last: int) -> Float[np.ndarray, "frame channel"]:
        # A map that stayed open would keep every page that it had read in memory.
        samples = np.memmap(path, kind, "r", record, (count,))
        turn, within = np.divmod(np.arange(first, min(last, frames))[:, None], length)
        return np.array(samples[turn * channels * length + within + length * np.arange(channels)])

    return Opened({}, (frames, channels), read)


def _frames(path: Path, held: int, promised: int, length: int) -> int:
    """Of the samples that are `held` for every channel, up to two records' may be padding."""
    if held < promised:
        doubt(
            path,
            f"it is cut short: it holds {held:,} of the {promised:,} samples that its header "
            "promises for each channel. Copy it again if you need all of it.",
        )
    elif promised and held < promised + 2 * length:
        return promised
    else:
        doubt(
            path,
            f"its header gives {promised:,} samples for each channel, and it holds {held:,}. All "
            "were read. If the last are no sound, give --end.",
        )
    return held


def _are_real(path: Path, order: str, start: int) -> bool:
    """Taken for reals, integers of either sign are NaNs, or absurdly large or small."""
    sizes = np.abs(np.fromfile(path, f"{order}f4", _TRIAL, offset=start))
    return bool(sizes.any() and ((sizes == 0) | (sizes > 1e-20) & (sizes < 1e12)).all())
