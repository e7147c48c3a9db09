"""The bytes of recordings, as recorders write them."""

import io
import struct

import numpy as np
import soundfile

RATE = 1000


def audio(samples, form, subtype="PCM_16", endian="FILE"):
    soundfile.write(file := io.BytesIO(), samples, RATE, subtype, endian, form)
    return file.getvalue()


def sio(samples, length=128, promised=None, is_real=None):
    """`samples` is [frame, channel], in the type and the order of bytes that the file has."""
    (frames, channels), size = samples.shape, samples.itemsize
    records = [
        np.resize(samples[first : first + length, channel], length).astype(samples.dtype).tobytes()
        for first in range(0, frames, length)
        for channel in range(channels)
    ]
    header = struct.pack(
        f"{samples.dtype.str[0]}8i",
        *(1, len(records), length * size, channels, size),
        samples.dtype.kind == "f" if is_real is None else is_real,
        frames if promised is None else promised,
        32677,
    )
    return header.ljust(length * size) + b"".join(records)
