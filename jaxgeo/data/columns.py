"""How a kind of table declares its columns: the words that head them, and their units."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np


class Words(NamedTuple):
    """A heading of `name` has one of the `names`, and may have `others` and one of the `units`.

    Where there are words that it may `never` have, it may have any word but those.
    """

    name: str
    names: str
    others: str
    units: dict[str, float]
    never: str = ""


class Heading(NamedTuple):
    """A column's values become those of `name` as `offset` + `factor` × value."""

    name: str
    factor: float = 1.0
    offset: float = 0.0
    stated: bool = False  # whether the heading gives the unit
    fault: str = ""
    rank: int = 0  # of two that fit, the lower is meant: one that was measured, say
    power: float = 1.0  # to which they are then raised
    decibels: bool = False  # of error bars that are said to be in dB


class Title(NamedTuple):
    """A cell of a header, in lower-case words."""

    text: str
    label: set[str]  # the words before any bracket
    words: set[str]  # all of them


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The columns that a kind of table may have.

    `qualified` applies what the rest of a title says of its column, such as a sign. Numbers that
    are `small` have no marks of thousands. A table that was `logged` may have a garbled line.
    """

    columns: tuple[Words, ...]
    qualified: Callable[[Heading, Title], Heading | None] | None = None
    abbreviations: Mapping[str, str] = field(default_factory=dict)  # by regular expression
    small: bool = False
    logged: bool = False

    def without(self, names: Collection[str]) -> "Vocabulary":
        """In which these columns mean nothing."""
        return replace(self, columns=tuple(c for c in self.columns if c.name not in names))


LENGTHS = {
    "m|met(er|re)s?": 1.0,
    "km|kilomet(er|re)s?": 1e3,
    "cm|centimet(er|re)s?": 1e-2,
    "mm|millimet(er|re)s?": 1e-3,
    "ft|feet|foot": 0.3048,
    "yds?|yards?": 0.9144,
    "kyds?": 914.4,
    "nmi|nm": 1852.0,
    "fm|fathoms?": 1.8288,
}
TIMES = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|milliseconds?": 1e-3,
    "[uμ]s|[uμ]secs?|microseconds?": 1e-6,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
}
ANGLES = {"°|degs?|degrees?": 1.0, "rads?|radians?": 180 / np.pi}
PLAIN = {"linear|lin|unitless|dimensionless|none|au|arb|[uμ]?pa|v": 1.0}
DECIBELS = {"db|decibels?": 1.0}
PHONE = "(hydro)?phones?|channels?|chan|ch|sensors?|receivers?|elements?"
FREQUENCY = Words(
    "frequency",
    "f|freqs?|frequency|frequencies",
    "cent(er|re)|band",
    {"hz|hertz": 1.0, "khz|kilohertz": 1e3},
)
TIME = Words("time", "t|times?", "snapshot|elapsed|cent(er|re)", TIMES)
SIZE = "magnitudes?|mag|amplitudes?|amp|abs|modulus"
RECEIVER = Words("depth", "z|zr|rd|depths?", "receivers?|rx|rcv|(hydro)?phone", LENGTHS)


SOURCE_DEPTH = Words("source.depth", "zs|source|src|tx|shot", "depths?", LENGTHS)
WATER_DEPTH = Words("water.depth", "water|bottom|seabed|seafloor", "depths?", LENGTHS)
SQUARED = "squared?|sq|power|intensity|energy"
"""The words of a title whose column holds the square of a magnitude."""

_DEVIATION = "sd|std|stdev|stddev|stderr|sigma|σ|deviation"
_EXPONENT = re.compile(r"(?:\^|\*\*)\s*[({]?\s*(\d+\.?\d*)")
_ARITHMETIC = re.compile(r"[*/×^+]\s*[({]?\s*-?\.?\d|\bx\s*\d")


def error_bars(*measured: Words) -> Words:
    """The column `sd`, of any of these quantities. In a unit of length it is a source's depth."""
    others = "|".join(each for own in measured for each in (own.names, own.others))
    units = {pattern: factor for own in measured for pattern, factor in own.units.items()}
    return Words("sd", _DEVIATION, f"standard|dev|of|errors?|{others}", units | LENGTHS)


def in_decibels(title: Title) -> bool:
    return bool(title.words & {"db", "decibel", "decibels"})


def qualified(own: Heading, title: Title) -> Heading | None:
    """With what any table's title may say: a sign, a power, or arithmetic that is not undone."""
    text = re.sub(r"(?i)\b(re|rel|ref)\b.*", "", title.text)
    if own.name in ("source.depth", "water.depth") and not title.words & {"depth", "depths", "zs"}:
        return None
    if own.name == "sd":
        if any(re.fullmatch("|".join(LENGTHS), word) for word in title.words):
            return own._replace(name="source.depth") if title.label == {"sd"} else None
        return own._replace(decibels=in_decibels(title))
    if own.name == "loss" and (title.words & {"negative", "minus"} or text.lstrip()[:1] == "-"):
        own = own._replace(factor=-1.0)
    if own.name == "magnitude":
        squared = "|2" in text or any(re.fullmatch(SQUARED, word) for word in title.words)
        exponent = float(found[1]) if (found := _EXPONENT.search(text)) else 2.0 if squared else 1.0
        if exponent and not (exponent == 1 and re.search(r"(?i)[rp|)_]2\b", text)):
            own, text = own._replace(power=1 / exponent), _EXPONENT.sub("", text)
        else:
            return own._replace(
                fault=f"the column '{title.text[:60]}' may or may not hold a square. Head it "
                "'magnitude' or 'magnitude^2'."
            )
    if _ARITHMETIC.search(text):
        return own._replace(
            fault=f"the title '{title.text[:60]}' says that its values were scaled. Give the plain "
            f"{own.name}, with its unit in brackets."
        )
    return own
