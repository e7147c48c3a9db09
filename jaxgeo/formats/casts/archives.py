"""The text layouts in which data centres hand out casts: ODV's spreadsheet, and Canada's ODF."""

import re

from jaxgeo.errors import InputError
from jaxgeo.formats.fortran import number
from jaxgeo.formats.rows.cells import MOST_PREAMBLE, Lines, cells_of
from jaxgeo.formats.rows.headers import heading
from jaxgeo.formats.rows.layout import TextTable
from jaxgeo.formats.rows.vocabulary import CAST

ODV_MARK = r"^Cruise(?::[\w:]*)?([\t;])Station(?::[\w:]*)?\1Type\b"
ODF_MARK = r"\AODF_HEADER"

_ODV_TYPE = re.compile(r":(METAVAR|PRIMARYVAR|(INDEXED_)?TEXT|DOUBLE|FLOAT|INTEGER|SHORT|BYTE)\b.*")
_SEADATANET_CODE = re.compile(r"SDN:LOCAL:([^<]{1,99})</subject>\s*<object>SDN:P011?::(\w+)")
_ODF_QUANTITIES = {
    "DEPH": "depth",
    "PRES": "pressure",
    "TEMP": "temperature",
    "TE90": "temperature",
    "PSAL": "salinity",
    "ASAL": "absolute salinity",
    "CNDC": "conductivity",
    "SVEL": "sound speed",
}
_QUOTED = re.compile(r"'[^']*'")


def odv_layout(lines: Lines) -> TextTable | None:
    """A station's own columns may be filled on its first row alone."""
    rows = [entry for entry in lines if not entry[1].lstrip().startswith("//")]
    if not rows or not (found := re.match(ODV_MARK, header := rows[0][1].strip(), re.I)):
        return None
    above = "\n".join(line[:2000] for n, line in lines[:MOST_PREAMBLE] if n < rows[0][0])
    codes = dict(_SEADATANET_CODE.findall(above))
    titles = [_odv_title(cell, codes) for cell in cells_of(header, found[1])]
    listed = re.search(r"<MissingValueIndicators>([^<]*)", above)
    marks = [n for word in (listed[1].split() if listed else ()) if (n := number(word)) is not None]
    body = [entry for entry in rows[1:] if entry[1] != rows[0][1]]
    return TextTable(titles, found[1], body, above, fills=dict.fromkeys(range(len(titles)), marks))


def _odv_title(cell: str, codes: dict[str, str]) -> str:
    """With the scheme of a bare column of flags, and the code of a name that says too little."""
    if (title := _ODV_TYPE.sub("", cell)).upper() in ("QF", "QV"):
        return "QV:ODV"
    name, bracket, unit = title.partition("[")
    coded = f"{name.strip()}: {codes.get(name.strip())} {bracket}{unit}".strip()
    is_coded = name.strip() in codes and not heading(title, CAST) and heading(coded, CAST)
    return coded if is_coded else title


def odf_layout(lines: Lines) -> TextTable:
    """A PARAMETER_HEADER describes each column. Version 3 has commas, and a row of the codes."""
    end = next((n for n, (_, line) in enumerate(lines) if line.strip("- \t") == "DATA"), None)
    if end is None:
        raise InputError("its ODF header has no line -- DATA --. It may be cut off: copy it again.")
    parameters, facts = _odf_blocks(lines[:end])
    if not parameters:
        raise InputError("its ODF header has no PARAMETER_HEADER. Copy it again.")
    parameters.sort(key=lambda each: number(each.get("PRINT_FIELD_ORDER", "")) or 0)
    body = [
        (n, _QUOTED.sub("text", line) if "'" in line else line) for n, line in lines[end + 1 :]
    ]  # a time has a blank in it
    separator = "," if body and "," in body[0][1] else " "
    if body and cells_of(body[0][1], separator)[:1] == [_odf_code(parameters[0])]:
        body = body[1:]
    nulls = [number(each.get("NULL_VALUE", "")) for each in parameters]
    count = number(facts.get("NUM_CYCLE", ""))
    return TextTable(
        [_odf_title(each) for each in parameters],
        separator,
        body,
        f"{facts.get('DATA_TYPE', '')}\nlatitude {facts.get('INITIAL_LATITUDE', '')}",
        promised=None if count is None else int(count),
        fills={index: [null] for index, null in enumerate(nulls) if null is not None},
    )


def _odf_blocks(header: Lines) -> tuple[list[dict[str, str]], dict[str, str]]:
    """The keys of each parameter, and those of all the other blocks."""
    parameters, facts = list[dict[str, str]](), dict[str, str]()
    block = facts
    for _, line in header:
        key, equals, value = (each.strip(" \t,'") for each in line.partition("="))
        if equals:
            block.setdefault(key, value)
        elif key == "PARAMETER_HEADER":
            parameters.append(block := {})
        elif key.endswith("_HEADER"):
            block = facts
    return parameters, facts


def _odf_code(parameter: dict[str, str]) -> str:
    return parameter.get("CODE") or parameter.get("WMO_CODE") or parameter.get("NAME", "")


def _odf_title(parameter: dict[str, str]) -> str:
    """A code has four letters, and then the number of the sensor."""
    code, unit = _odf_code(parameter), parameter.get("UNITS", "").strip("()")
    if not (quantity := _ODF_QUANTITIES.get(code.partition("_")[0])):
        return code
    second = "secondary " * ((number(code.partition("_")[2]) or 1) > 1)
    return f"{code}: {second}{quantity}" + f" ({unit})" * (unit.lower() not in ("", "none"))
