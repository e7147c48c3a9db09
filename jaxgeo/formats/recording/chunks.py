"""Where the samples lie in a WAV or AIFF file, by its header and by what it really holds.

Such a file is a series of chunks, each with a name and a size. A recorder writes the size of the
samples' chunk last, so after a power cut or past 4 GB that size is wrong.
"""

import re
import struct
from typing import BinaryIO, NamedTuple

_MOST_CHUNKS = 10_000
_TAIL = 2**16  # bytes at the end of a file, in which notes may follow samples of unknown length
_UNKNOWN_SIZES = 2**31 - 1, 2**32 - 1  # which a recorder writes before it knows the size
_NOTES = re.compile(rb"LIST|list|id3 |ID3|TAG|bext|iXML|cue |JUNK|junk|guan|ANNO|COMT|MARK|APPL")
_NAME = re.compile(rb"[\w ]{4}")
_RECORDINGS = b"RIFF", b"RIFX", b"RF64", b"FORM", b"riff", b"data", b"SSND"


class _Layout(NamedTuple):
    first: int  # the offset of the first chunk
    head: struct.Struct  # of a chunk: its name and its size
    counted: int = 0  # the bytes of that head which its size includes
    alignment: int = 2


_LITTLE, _BIG = _Layout(12, struct.Struct("<4sI")), _Layout(12, struct.Struct(">4sI"))
_LAYOUTS = {
    b"RIFF": _LITTLE,
    b"RF64": _LITTLE,
    b"RIFX": _BIG,
    b"FORM": _BIG,
    b"riff": _Layout(40, struct.Struct("<4s12xQ"), 24, 8),  # Wave64
}


class Extent(NamedTuple):
    """Of the samples, in bytes."""

    start: int
    promised: int | None  # by the header
    held: int
    ignored: int = 0  # of another recording or of zeros, which follow them


def extent_of(file: BinaryIO) -> Extent | None:
    """None if the file is of another kind."""
    size = file.seek(0, 2)
    layout = _LAYOUTS.get(_bytes(file, 0, 4))
    if not layout or not (found := _declared(file, layout)) or found[0] > size:
        return None
    start, promised = found
    if promised is not None:
        if (end := start + promised) >= size:
            return Extent(start, promised, size - start)
        for after in end + -end % layout.alignment, end:
            following = _bytes(file, after, _TAIL)
            if following.startswith(_RECORDINGS) or not any(
                following + _bytes(file, size - 64, 64)
            ):
                return Extent(start, promised, promised, size - end)
            if _NOTES.match(following) or _ends_in_chunks(file, layout, after, size):
                return Extent(start, promised, promised)
    tail = max(start, size - _TAIL)
    notes = (tail + each.start() for each in _NOTES.finditer(_bytes(file, tail, _TAIL)))
    end = next((at for at in notes if _ends_in_chunks(file, layout, at, size, 20)), size)
    return Extent(start, promised, end - start)


def _declared(file: BinaryIO, layout: _Layout) -> tuple[int, int | None] | None:
    """Where the header says that the samples start, and their size if it says that."""
    at, long_size = layout.first, None
    for _ in range(_MOST_CHUNKS):
        if not (chunk := _chunk(file, layout, at)):
            break
        name, size, after = chunk
        start = at + layout.head.size
        if name == b"ds64":  # RF64's sizes, of the file and of the samples
            long_size = int.from_bytes(_bytes(file, start + 8, 8), "little")
        elif name == b"data":
            return start, long_size if size in _UNKNOWN_SIZES else size
        elif name == b"SSND":  # which begins with an offset and the size of a block
            skipped = 8 + int.from_bytes(_bytes(file, start, 4), "big")
            return start + skipped, None if size in _UNKNOWN_SIZES else max(size - skipped, 0)
        at = after
    return None


def _ends_in_chunks(
    file: BinaryIO, layout: _Layout, at: int, size: int, most: int = _MOST_CHUNKS
) -> bool:
    for _ in range(most):
        if not (chunk := _chunk(file, layout, at)) or not _NAME.fullmatch(chunk[0]):
            return False
        if 0 <= (at := chunk[2]) - size < layout.alignment:
            return True
    return False


def _chunk(file: BinaryIO, layout: _Layout, at: int) -> tuple[bytes, int, int] | None:
    """The name and the size of the chunk at this offset, and the offset of the next."""
    if len(head := _bytes(file, at, layout.head.size)) < layout.head.size:
        return None
    name, size = layout.head.unpack(head)
    size = max(size - layout.counted, 0)
    return name, size, at + len(head) + size + -size % layout.alignment


def _bytes(file: BinaryIO, at: int, count: int) -> bytes:
    file.seek(min(max(at, 0), file.seek(0, 2)))
    return file.read(count)
