"""What a column's heading says: which quantity it holds, and in what unit."""

import re
from functools import lru_cache

from jaxgeo.data.columns import Heading, Title, Vocabulary, Words
from jaxgeo.formats.rows.vocabulary import PHRASES, ZEROS


@lru_cache(4096)
def heading(cell: str, vocabulary: Vocabulary) -> Heading | None:
    """What a cell of the header names for this kind of table, if anything."""
    if len(cell) > 200 or re.match(r"[\s+-]*\d", cell):
        return None
    outside, inside = _words(_spelt_out(cell, vocabulary))
    found = [
        _with_unit(words, outside, inside, cell)
        for words in vocabulary.columns
        if _names(words, outside, inside)
    ]
    if not (own := min(found, key=lambda each: bool(each.fault), default=None)) or own.fault:
        return own
    title = Title(cell, set(outside), {*outside, *inside})
    return vocabulary.qualified(own, title) if vocabulary.qualified else own


def heading_as(name: str, cell: str, unit: str | None, vocabulary: Vocabulary) -> Heading:
    """The heading of a column that is said to hold `name`, in `unit` or else in its own."""
    own = heading(cell, vocabulary)
    if unit is None and own and own.name == name:
        return own._replace(rank=0)
    words = next(each for each in vocabulary.columns if each.name == name)
    if unit is not None:
        return _with_unit(words, [], _words(f"({unit})")[1], f"{cell} ({unit})")
    return _with_unit(words._replace(never="#"), *_words(cell), cell)


def _spelt_out(cell: str, vocabulary: Vocabulary) -> str:
    code = re.split(r"[:(\[]", cell)[0].replace(" ", "").lower()
    for pattern, meaning in vocabulary.abbreviations.items():
        if found := re.fullmatch(pattern, code):
            return found.expand(meaning)
    return cell


def _words(cell: str) -> tuple[list[str], list[str]]:
    """The words of the name, and those that follow it in brackets or after a mark."""
    for pattern, word in PHRASES.items():
        cell = re.sub(pattern, f" {word} ", cell, flags=re.I)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower().replace("_", " ")
    text = re.sub(r"(db\W*)(re|rel|ref)\b.*", r"\1", text)
    label, *rest = re.split(r"[(\[{/,;]", text, maxsplit=1)
    return re.findall(r"[^\W\d]+|[°%]", label), re.findall(r"[^\W\d]+|[°%]", "".join(rest))


def _known(words: Words, word: str) -> bool:
    return bool(
        re.fullmatch("|".join([words.names, words.others, "in|units?", *words.units]), word)
    )


def _names(words: Words, outside: list[str], inside: list[str]) -> bool:
    longest = max((len(word) for word in outside if re.fullmatch(words.names, word)), default=0)
    if not longest or words.never and any(re.fullmatch(words.never, w) for w in outside + inside):
        return False
    # A single letter among strange words names nothing.
    return bool(words.never and longest > 1) or all(_known(words, word) for word in outside)


def _with_unit(words: Words, outside: list[str], inside: list[str], cell: str) -> Heading:
    rest = [word for word in outside + inside if not re.fullmatch(words.names, word)]
    found = {p: f for p, f in words.units.items() if any(re.fullmatch(p, word) for word in rest)}
    strange = not all(_known(words, word) for word in inside)
    if len(found) > 1 or strange and not (found and words.never):
        listed = ", ".join(_shown(pattern, words.name) for pattern in words.units)
        cure = f"Use one of: {listed}." if listed and words.name != "magnitude" else "Leave it out."
        return Heading(words.name, fault=f"the unit of the column '{cell[:60]}' is unknown. {cure}")
    pattern, factor = next(iter(found.items()), ("", 1.0))
    return Heading(words.name, factor, ZEROS.get(pattern, 0.0), bool(found))


def _shown(pattern: str, name: str) -> str:
    unit = re.sub(r"\[u.\]\??|s\?|\[ag\]\?", "", pattern.split("|")[0])
    if name == "conductivity":
        return unit.replace("s", "S/")
    return f"{unit}/s" if name == "speed" else unit.replace("gkg", "g/kg")
