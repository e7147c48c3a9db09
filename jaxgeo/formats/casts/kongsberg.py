"""Kongsberg's datagrams of sound speed, S00 to S53, whose number tells what the columns hold."""

import re

from jaxgeo.errors import InputError
from jaxgeo.formats.rows.cells import Lines
from jaxgeo.formats.rows.layout import TextTable

MARK = r"\A\$\w\wS\d\d,"

_KNOWN = re.compile(r"0[0-6]|[1-5][0-3]")
_OF_PRESSURE, _OF_CONDUCTIVITY = re.compile(r"0[45]|[45]."), re.compile(r"0[35]|[35].")
# The number, the data set, the count of rows, the time, the date, and then the first row.
_HEADER = re.compile(r"\s*\$\w\wS(\d\d),[^,]*,([^,]*),(?:[^,]*,){4}(.*)")
# The latitude, the longitude and the air's pressure in MPa, any of which may be empty.
_TRAILER = re.compile(r"(?m)^ *(?:[\d.]*,[NS],[\d.]*,[EW]?|,,,)(?:,(\d{0,3}\.?\d{0,9}))?(?![\d.])")
_END = re.compile(r"(\*\w\w)?\\\s*$")  # with a checksum
_DBAR = 100.0  # in one MPa


def datagram_layout(lines: Lines) -> TextTable:
    numbers, starts, promised, body, notes = set[str](), list[int](), 0, Lines(), list[str]()
    for n, line in lines:
        if header := _HEADER.match(line):
            numbers.add(header[1])
            starts.append(n)
            promised += int(header[2]) if re.fullmatch(r"\d{1,9}", header[2]) else 0
            line = header[3]
        if _TRAILER.match(line):
            notes.append(line[:200])
        elif (row := _END.sub("", line)).strip(", "):
            body.append((n, row))
    if len(numbers) != 1:
        raise InputError(
            "its datagrams are of several kinds, or lack their headers. Keep one whole datagram."
        )
    if not _KNOWN.fullmatch(number := numbers.pop()):
        raise InputError(
            f"line {starts[0]}: S{number} is none of Kongsberg's datagrams of sound speed. Export "
            "the cast as S00 to S06, or as .asvp."
        )
    titles = [
        "pressure (MPa)" if _OF_PRESSURE.fullmatch(number) else "depth (m)",
        "sound speed (m/s)",
        "temperature (C)",
        "conductivity (S/m)" if _OF_CONDUCTIVITY.fullmatch(number) else "salinity (psu)",
        "absorption",
    ]
    above = "\n".join([lines[0][1][:200].strip(), *notes[:100]])
    return TextTable(titles, ",", body, above, starts, promised)


def atmosphere_in(header: str) -> float | None:
    """In dbar, what a datagram says that its pressures include. Other files give None."""
    if not re.match(MARK, header):
        return None
    found = _TRAILER.search(header)
    return _DBAR * float(found[1]) if found and (found[1] or "").strip(".") else 0.0
