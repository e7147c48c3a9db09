"""Flags of quality: which column has them, and which values they mark as not to be used."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool, Shaped

from jaxgeo.formats.notes import doubt
from jaxgeo.formats.rows.sheet import Column, Sheet, bare

Flags = Shaped[np.ndarray, "*sample"]  # the flag of each bad value as text, and "" elsewhere

MEASURED = "depth", "pressure", "speed", "temperature", "salinity", "conductivity"

_TEXT = "U4"
_USUAL = 3, 4  # probably bad and bad, in the scheme that most data centres share
_SCHEMES = {
    "ARGO|SEADATANET|GTSPP|OCEANSITES|IODE|ESEAS|WOCE\\w*": "34",
    "ODV": "48",
    "BODC": "KLMN",
    "PANGAEA": "?/",
    "WOD": "123456789",
}
_SUFFIXES = "_qc", "_quality_control", "_flag_w"
_NAMES_FLAGS = re.compile(r"(?i)qc|flag|quality")
_BAD = re.compile(
    r"(?i)bad|suspect|fail|questionable|doubtful|erroneous|invalid|reject|spike|wrong|improbable"
    r"|out_?(of|side)|(?<![a-z])not?_(good|use(?!d)|valid|accept|pass)|unacceptable"
)
_HARMLESS = re.compile(
    r"(?i)good|pass|accept|valid|correct|ok|unknown|changed|adjusted|interpolated|estimated|nominal"
    r"|(?<![a-z])no(t|ne)?(?![a-z])|un(evaluated|checked|tested|used)|missing"
)


def without_flagged(sheet: Sheet) -> Sheet:
    """With a NaN for each value of a table that a column of flags marks as bad."""
    measured = [column for column in sheet.columns if column.heading.name in MEASURED]
    found = {column.position: dict(_flag_columns(sheet, column)) for column in measured}
    if not (wanted := sorted({index for each in found.values() for index in each})):
        return sheet
    texts, columns = sheet.texts_of(wanted), []
    for column in sheet.columns:
        for index, bad in found.get(column.position, {}).items():
            if index in texts:
                codes = [re.sub(r"[.,]0*$", "", text) for text in texts[index].distinct]
                flags = np.array([code if code in set(bad) else "" for code in codes], _TEXT)
                column = with_flags(column, flags[texts[index].labels], [index])
        columns.append(column)
    return replace(sheet, columns=columns)


def with_flags(column: Column, flags: Flags, indices: Collection[int]) -> Column:
    """`indices` are those of the columns that the flags came from."""
    return column._replace(
        values=np.where(flags == "", column.values, np.nan),
        flags=flags if column.flags is None else np.where(flags == "", column.flags, flags),
        flag_columns=(*column.flag_columns, *indices),
    )


def flagged(column: Column) -> Bool[np.ndarray, " row"]:
    return np.zeros(len(column.values), bool) if column.flags is None else column.flags != ""


def is_all_flagged(column: Column) -> bool:
    return bool(flagged(column).any() and np.isnan(column.values).all())


def all_flagged(columns: Iterable[Column]) -> str:
    """A clause that names the columns of which the flags left nothing, if there are any."""
    if not (columns := list(filter(is_all_flagged, columns))):
        return ""
    codes = {code for c in columns if c.flags is not None for code in np.unique(c.flags) if code}
    named = " and ".join(f"{c.heading.name} ({c.kind} {c.title.split()[0][:40]})" for c in columns)
    return f"every {named} is flagged {' or '.join(sorted(codes)[:4])}, which marks it as bad"


def _flag_columns(sheet: Sheet, column: Column) -> Iterator[tuple[int, str]]:
    """Each column that flags this one, with the characters that mark a bad value in it."""
    name, usual = bare(column.title), "".join(map(str, _USUAL))
    own = {name + suffix for suffix in _SUFFIXES}
    if re.fullmatch(r"\w{4}_\d\d", name):  # a code of ODF's
        own.add(f"q{name}")
    for index, title in enumerate(sheet.titles):
        follows = index == column.position + 1
        if title.upper().startswith("QV:"):  # ODV's, with its scheme and perhaps its variable
            scheme, _, of = title[3:].partition(":")
            if bare(of) in (name, "sample") if of else follows:
                bad = [b for known, b in _SCHEMES.items() if re.fullmatch(known, scheme, re.I)]
                if bad:
                    yield index, bad[0]
                else:
                    doubt(
                        sheet.path,
                        f"the flags in its column {title[:40]} are of an unknown scheme, and were "
                        "not applied. Remove any rows that they mark as bad.",
                    )
        elif bare(title) in own or follows and title.startswith("QQQQ"):
            yield index, usual


def flag_variables(name: str, variables: dict[str, Any]) -> list[str]:
    """Those that a netCDF variable points to, and those that are named after it."""
    pointed = str(variables[name].attrs.get("ancillary_variables", "")).replace(",", " ").split()
    named = [name + each for suffix in _SUFFIXES for each in (suffix, suffix.upper())]
    return [
        other
        for other in dict.fromkeys(pointed + named)
        if other in variables and other != name and _holds_flags(other, variables[other].attrs)
    ]


def _holds_flags(name: str, attributes: dict[str, Any]) -> bool:
    described = f"{name} {attributes.get('standard_name', '')} {attributes.get('long_name', '')}"
    return "flag_meanings" in attributes or bool(_NAMES_FLAGS.search(described))


def flags_in(path: Path, name: str, variable: Any) -> Flags:
    """By the meanings that a netCDF variable declares, or else by the usual scheme."""
    values = variable.values
    if values.dtype.kind not in "iufb":  # characters
        values = np.ascontiguousarray(values.astype("S1")).view("u1").astype(int) - ord("0")
    values = np.nan_to_num(np.reshape(values, variable.shape).astype(float), nan=-1.0)
    codes = np.clip(values, -1, 2**53).astype(int)
    bad = np.zeros(codes.shape, bool)
    meanings = str(variable.attrs.get("flag_meanings", "")).split()
    masks, listed = (_integers(variable.attrs.get(key)) for key in ("flag_masks", "flag_values"))
    if not meanings or len(meanings) != len(masks or listed):
        return np.where(np.isin(codes, _USUAL), codes.astype(_TEXT), "")
    for n, meaning in enumerate(meanings):
        value = (listed if len(listed) == len(meanings) else masks)[n]
        marked = (codes >= 0) & ((codes & masks[n] if masks else codes) == value)
        if _BAD.search(meaning):
            bad |= marked
        elif marked.any() and not _HARMLESS.search(meaning):
            doubt(
                path,
                f"{name} marks {marked.sum():,} of its samples as '{meaning[:60]}', and they were "
                "kept. If that means bad, remove them.",
            )
    return np.where(bad, codes.astype(_TEXT), "")


def _integers(attribute: Any) -> list[int]:
    """Of a list of numbers, which some programs write as text."""
    words = " ".join(map(str, np.ravel([] if attribute is None else attribute)[:100]))
    return [int(word) for word in re.findall(r"(?<![\d.])-?\d{1,15}", words)][:100]
