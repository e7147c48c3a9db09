"""How a kind of table declares its columns: the words that head them, and their units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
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
    qualified: Callable[[Heading, Title], Heading | None] = lambda heading, title: heading
    abbreviations: Mapping[str, str] = field(default_factory=dict)  # by regular expression
    small: bool = False
    logged: bool = False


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
SIZE = "magnitudes?|mag|amplitudes?|amp|abs|modulus"
RECEIVER = Words("depth", "z|zr|rd|depths?", "receivers?|rx|rcv|(hydro)?phone", LENGTHS)


def _turned(own: Heading, title: Title, level: bool = False) -> Heading:
    words = title.words
    from_normal = words & {"normal", "vertical", "incidence", "incident"}
    if own.name == "angle" and from_normal and not words & {"grazing", "horizontal"}:
        return own._replace(factor=-own.factor, offset=90.0)
    if own.name == "loss" and (words & {"negative", "minus"} or title.text.lstrip()[:1] == "-"):
        return own._replace(factor=-1.0)
    if own.name == "magnitude" and words & {"db", "decibel", "decibels"}:
        return own._replace(name="level") if level else Heading("loss", -1.0, stated=True)
    return own


_COLUMNS = {
    "pressure": [
        FREQUENCY,
        Words("phone", PHONE, "number|no", {}),
        Words("source", "sources?", "number|no", {}),
        Words("real", "real|re", "part|p|pressure", PLAIN),
        Words("imag", "imag|im|imaginary", "part|p|pressure", PLAIN),
        RECEIVER,
    ],
    "loss": [
        FREQUENCY,
        Words("range", "r|ranges?|rng|distances?|dist", "horizontal|receiver", LENGTHS),
        RECEIVER,
        Words("loss", "loss|tl|pl", "transmission|propagation|negative|minus|measured", DECIBELS),
        Words("level", "levels?|rl|spl", "received|sound|pressure|measured", DECIBELS),
        Words("magnitude", SIZE, "p|pressure|measured", PLAIN | DECIBELS),
        Words("source.depth", "zs|depths?", "source|src|tx", LENGTHS),
    ],
    "dispersion": [
        FREQUENCY,
        Words("mode", "modes?|m", "number|no|nr|num|order", {}),
        Words("time", "t|times?|toa|delays?|arrivals?", "of|travel|relative|picked", TIMES),
        Words("source.range", "ranges?|distances?", "source|shot", LENGTHS),
    ],
    "reflection": [
        FREQUENCY,
        Words(
            "angle",
            "angles?|theta|θ|grazing|incidence",
            "incident|of|from|to|the|normal|vertical|horizontal",
            ANGLES,
        ),
        Words("loss", "loss|bl|rl", "bottom|reflection|negative|minus|measured", DECIBELS),
        Words(
            "magnitude",
            f"{SIZE}|r|coefficient|coeff?",
            "reflection|of|measured",
            PLAIN | DECIBELS | {"%|percent": 0.01},
        ),
    ],
}
COLUMNS = {
    kind: Vocabulary(tuple(own), lambda a, b, level=kind == "loss": _turned(a, b, level))
    for kind, own in _COLUMNS.items()
}
