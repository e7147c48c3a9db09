"""WAV, AIFF and FLAC files, including those whose header gives a wrong length."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxgeo.formats.notes import doubt
from jaxgeo.formats.recording.chunks import Extent, extent_of
from jaxgeo.formats.recording.opened import Opened

SUFFIXES = ".wav", ".bwf", ".rf64", ".w64", ".aif", ".aiff", ".aifc", ".flac"

_SAMPLE_BYTES = {"PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
_SAMPLE_BYTES |= dict.fromkeys(("PCM_S8", "PCM_U8", "ULAW", "ALAW"), 1)
_SLACK = 0.05  # s, by which a length may be wrong and draw no warning
_LONGEST_HEADER = 2**24  # bytes


def open_audio(path: Path) -> Opened:
    import soundfile

    with path.open("rb") as raw:
        extent = extent_of(raw)
    try:
        file, readable = soundfile.SoundFile(path), True
    except RuntimeError:  # the library may have stumbled over what follows the promised samples
        if not extent or extent.start > _LONGEST_HEADER:
            raise
        with path.open("rb") as raw:
            file, readable = soundfile.SoundFile(io.BytesIO(raw.read(extent.start))), False

    def read(first: int, last: int) -> Float[np.ndarray, "frame channel"]:
        file.seek(first)
        return file.read(last - first, always_2d=True)

    opened = Opened({"its rate": file.samplerate}, (file.frames, file.channels), read)
    if not extent:
        return opened
    if file.subtype not in _SAMPLE_BYTES:  # compressed, so only the library can find a frame
        if extent.promised not in (None, extent.held):
            doubt(
                path,
                f"its header gives {extent.promised:,} bytes of sound, and it holds "
                f"{extent.held:,}. Only {file.frames / file.samplerate:.4g} s can be read. Copy it "
                "again.",
            )
        return opened
    frame = file.channels * _SAMPLE_BYTES[file.subtype]
    longer = _check_length(path, extent, frame * file.samplerate)
    if longer or extent.promised is None or not readable:
        return _without_header(path, file, extent, frame)
    return opened


def _check_length(path: Path, extent: Extent, bytes_a_second: int) -> bool:
    """Doubt a length that is wrong, and tell whether the file holds more than it promises."""
    held = extent.held / bytes_a_second
    promised = held if extent.promised is None else extent.promised / bytes_a_second
    if promised > held + _SLACK:
        doubt(
            path,
            f"it is cut short: it holds {held:.4g} s of the {promised:.3g} s that its header "
            "promises, and the rest is missing. Copy it again if you need all of it.",
        )
    if extent.ignored / bytes_a_second > _SLACK:
        doubt(
            path,
            f"{extent.ignored:,} bytes of another recording or of padding follow its {held:.4g} s, "
            "and were left out. If files were joined, give them one at a time.",
        )
    if longer := held > promised + _SLACK:
        doubt(
            path,
            f"its header gives a length of {promised:.4g} s, and it holds {held:.4g} s, as when a "
            "recorder is cut off. All of it was read. If its end is no sound, give --end.",
        )
    return longer


def _without_header(path: Path, file: Any, extent: Extent, frame: int) -> Opened:
    """The samples as bare bytes, in the form that the header gives them."""
    import soundfile

    frames, usual = extent.held // frame, "BIG" if file.format == "AIFF" else "LITTLE"
    form = {"samplerate": file.samplerate, "channels": file.channels, "subtype": file.subtype}
    form |= {"format": "RAW", "endian": usual if file.endian == "FILE" else file.endian}

    def read(first: int, last: int) -> Float[np.ndarray, "frame channel"]:
        with path.open("rb") as raw:
            raw.seek(extent.start + first * frame)
            block = raw.read((min(last, frames) - first) * frame)
        return soundfile.read(io.BytesIO(block), always_2d=True, **form)[0]

    return Opened({"its rate": file.samplerate}, (frames, file.channels), read)
