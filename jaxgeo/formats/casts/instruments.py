"""The layouts of instruments' files, known by their content and not by their names.

A file that has an ordinary header, as those of CastAway and Valeport's newer software do, needs
nothing here.
"""

import re
from collections.abc import Callable
from typing import Any

from jaxgeo.errors import InputError
from jaxgeo.formats.casts import archives, kongsberg
from jaxgeo.formats.rows.cells import MOST_PREAMBLE, Lines, cells_of, count_numbers, number_in
from jaxgeo.formats.rows.layout import TextTable, find_table, without_header
from jaxgeo.formats.rows.vocabulary import CAST

_SEA_BIRD_WIDTH = 11  # of a cell
_PAIR = ["depth (m)", "sound speed (m/s)"]


def instrument_layout(lines: Lines) -> TextTable | None:
    head = "\n".join(line[:2000].strip() for _, line in lines[:MOST_PREAMBLE])
    for mark, dialect in _DIALECTS:
        if (found := re.search(mark, head, re.I | re.M)) and (own := dialect(lines, head, found)):
            return own._replace(above=own.above or head[:20_000])
    return None


def _after(lines: Lines, head: str, found: re.Match[str]) -> Lines:
    return lines[head.count("\n", 0, found.end()) + 1 :]


def _titled(titles: list[str], lines: Lines, **facts: Any) -> TextTable:
    """The rows in whatever separator they have, with titles that the format gives."""
    found = without_header(lines[:200]) if lines else TextTable([], " ", [])
    return TextTable(titles, found.separator, lines, **facts)


def _sea_bird(lines: Lines, head: str, _: re.Match[str]) -> TextTable:
    titles = re.findall(r"(?m)^# *name +\d+ *= *(.*)", head)
    if not (end := re.search(r"(?m)^\*END\*", head)):
        raise InputError("its Sea-Bird header has no line *END*. It may be cut off: copy it again.")
    width, body = _SEA_BIRD_WIDTH, _after(lines, head, end)
    size = width * len(titles)
    for at, (n, line) in enumerate(body):
        # A number that fills its cell touches the one before it.
        touching = line[width:size:width].strip() and len(line.split()) < len(titles)
        if touching and len(line.rstrip()) == size:
            body[at] = n, " ".join(line[k : k + width] for k in range(0, size, width))
    count = re.search(r"(?m)^# *nvalues *= *(\d{1,9})", head)
    return TextTable(titles, " ", body, promised=int(count[1]) if count else None)


def _underway(lines: Lines, head: str, _: re.Match[str]) -> TextTable:
    titles = ["scan", "conductivity (S/m)", "temperature (C)", "pressure (dbar)"]
    return TextTable(titles, " ", [entry for entry in lines if entry[1].lstrip()[:1].isdigit()])


def _sippican(lines: Lines, head: str, found: re.Match[str]) -> TextTable:
    if not (fields := list(re.finditer(r"(?m)^Field\d+ *:\s*(.*)", head))):
        titles, body = re.split(r"\s+-\s+", found[0]), _after(lines, head, found)
    else:
        titles, body = [each[1] for each in fields], _after(lines, head, fields[-1])
    return TextTable(
        titles, " ", [entry for entry in body if not entry[1].lstrip().startswith("//")]
    )


def _kongsberg(lines: Lines, head: str, found: re.Match[str]) -> TextTable:
    count = re.search(r"\s(\d{1,9})\s*\)", found[0])
    return _titled(_PAIR, _after(lines, head, found), promised=int(count[1]) if count else None)


def _saiv(lines: Lines, head: str, _: re.Match[str]) -> TextTable:
    """Its header leaves out the units, and marks a depth by how that was worked out."""
    table, units = find_table(lines, CAST), {r"Depth ?\([udp]\)": "m", r"Cond\.?": "mS/cm"}
    titles = [
        next((f"{title} ({units[name]})" for name in units if re.fullmatch(name, title)), title)
        for title in table.titles
    ]
    return table._replace(titles=titles, strays=())


def _hypack(lines: Lines, head: str, found: re.Match[str]) -> TextTable:
    return _titled(["depth", "sound speed"], _after(lines, head, found))


def _caris(lines: Lines, head: str, _: re.Match[str]) -> TextTable:
    starts = [n for n, line in lines if line.lstrip()[:7].lower() == "section"]
    if not starts:
        raise InputError("it is a CARIS file with no Section. It may be cut off: copy it again.")
    headers = set(starts)
    body = [(n, line) for n, line in lines if n > starts[0] and n not in headers]
    return _titled(_PAIR, body, cast_starts=starts)


def _valeport(lines: Lines, head: str, found: re.Match[str]) -> TextTable:
    """DataLog's `.000`, some versions of which write each unit after the name before its own."""
    names, _, units = zip(*(cell.partition(";") for cell in found[0].split("\t")), strict=True)
    if any(
        "VELOCITY" in n and u.strip() in ("DBAR", "M") for n, u in zip(names, units, strict=True)
    ):
        units = ("", *units[:-1])
    titles = [f"{n} ({u.strip()})" if u.strip() else n for n, u in zip(names, units, strict=True)]
    return TextTable(titles, "\t", _after(lines, head, found))


def _valeport_mini(lines: Lines, head: str, found: re.Match[str]) -> TextTable | None:
    if not (model := re.search(r"(?im)^(?:mini|rapid) ?(SVP|SVT|SV|CTD) *:", head)):
        return None
    speed, temperature = "sound speed (m/s)", "temperature (C)"
    others = {"SV": [speed], "CTD": [temperature, "conductivity (mS/cm)"]}
    titles = [f"pressure ({found[1]})", *others.get(model[1].upper(), [temperature, speed])]
    return _titled(titles, _after(lines, head, found))


def _aml(lines: Lines, head: str, found: re.Match[str]) -> TextTable | None:
    if not (listed := re.search(r"(?im)^Columns=(.*)\nUnits=(.*)", head)):
        return None
    pairs = zip(listed[1].split(","), listed[2].split(","), strict=False)
    return TextTable([f"{name} ({unit})" for name, unit in pairs], ",", _after(lines, head, found))


def _aml_sensors(lines: Lines, head: str, found: re.Match[str]) -> TextTable | None:
    """With no header, the columns are the sensors' in the order of their slots."""
    body, sensors = _after(lines, head, found), re.findall(r"(?im)^SensorName=\S+ (.*)", head)
    if not body or not sensors or not count_numbers(cells := cells_of(body[0][1], ",")):
        return None

    def shown(**titles: str) -> list[str]:
        return [t for key, t in titles.items() if re.search(f"(?im)^Display{key}=yes", head)]

    measured = {
        "SV": "sound speed (m/s)",
        "C": "conductivity (mS/cm)",
        "T": "temperature (C)",
        "P": "pressure (dbar)",
    }
    fitted = re.findall(r"(\w+)(?:\.X\w*)? SN ", " ".join(sensors).upper())
    titles = shown(Date="date", Time="time") + [measured.get(each, each) for each in fitted]
    titles += shown(Battery="battery")
    derived = shown(Salinity="salinity (psu)", Density="density", SoundVelocity="calc. SV (m/s)")
    if len(cells) not in (len(titles), len(titles + derived)) or number_in(cells[-1]) is None:
        return TextTable([""] * len(cells), ",", body)
    return TextTable((titles + derived)[: len(cells)], ",", body)


_DIALECTS: list[tuple[str, Callable[[Lines, str, re.Match[str]], TextTable | None]]] = [
    (archives.ODF_MARK, lambda lines, *_: archives.odf_layout(lines)),
    (archives.ODV_MARK, lambda lines, *_: archives.odv_layout(lines)),
    (r"^# *name +0 *=", _sea_bird),
    (r"^\* *DeviceType=.*UCTD", _underway),
    (r"^Field1 *:|^Depth \(\w+\) - .*", _sippican),
    (r"\A\( *SoundVelocity.*", _kongsberg),
    (kongsberg.MARK, lambda lines, *_: kongsberg.datagram_layout(lines)),
    (r"^Ser[\t;,]Meas\b", _saiv),
    (r"\AFTP NEW.*", _hypack),
    (r"\A\[SVP_VERSION_2\]", _caris),
    (r"^Date ?/ ?Time\t.*;.*", _valeport),
    (r"^Pressure units: *(\w+)", _valeport_mini),
    (r"^\[MeasurementData\]", _aml),
    (r"^\[data\]", _aml_sensors),
]


def is_expendable(header: str) -> bool:
    return bool(
        re.search(r"MK21|\bA?X(BT|CTD|SV)\b|(?m:^Probe Type *: *(T-?\d|Deep Blue))", header)
    )


def latitude_in(text: str) -> float | None:
    """The degrees from the equator that a file's header gives. Their sign does not matter."""
    patterns = (
        r"\A\( *SoundVelocity(?: +\S+){3} +-?(\d+\.?\d*)()",
        r"(?m)^(\d\d)(\d\d(?:\.\d*)?),[NS],",  # as a datagram of Kongsberg's ends
        r"(?<!default )(?<![a-z])lat(?:itude)?\b[ \t.:=,;|]*-?(\d+\.?\d*)(?:[ °]+(\d+\.?\d*))?",
    )
    for pattern in patterns:
        for found in re.finditer(pattern, text, re.I):
            degrees, minutes = found.groups()
            # Instruments write 0 or 999 where they have no fix.
            if 0 < (latitude := float(degrees) + min(float(minutes or 0), 60) / 60) <= 90:
                return latitude
    return None
