"""A table of loss: its columns, and the signs of a wrong unit or a wrong sign in them."""

from dataclasses import dataclass

import numpy as np

from jaxgeo.bayes.kinds.tables.plausibility import SOUND_SPEED, Scale
from jaxgeo.data.columns import (
    DECIBELS,
    FREQUENCY,
    LENGTHS,
    PLAIN,
    RECEIVER,
    SIZE,
    SOURCE_DEPTH,
    SQUARED,
    TIME,
    WATER_DEPTH,
    Heading,
    Title,
    Vocabulary,
    Words,
    error_bars,
    in_decibels,
    qualified,
)
from jaxgeo.data.tables import Column, Table
from jaxgeo.errors import InputError


@dataclass(frozen=True, kw_only=True, eq=False)
class Loss(Table):
    """Transmission `loss` in dB re 1 m, a received `level` in dB, or the pressure's `magnitude`.

    Along a track, a `time` takes the place of the `range`. With no `depth`, the receiver is the
    one phone of the case's array.
    """

    range: Column = None
    time: Column = None
    depth: Column = None
    loss: Column = None
    level: Column = None
    magnitude: Column = None

    kind = "loss"
    axes = "frequency", "depth", "range"
    quantities = "loss", "level", "magnitude"

    @property
    def placing(self) -> tuple[str, ...]:
        if (self.range is None) == (self.time is None):
            raise InputError("it must have either a range or a time for each row. Give one.")
        along = "range" if self.time is None else "time"
        return ("frequency", along) if self.depth is None else ("frequency", "depth", along)


def _qualified(own: Heading, title: Title) -> Heading | None:
    if own.name == "magnitude" and in_decibels(title):
        return own._replace(name="level")
    return qualified(own, title)


_MEASURED = (
    Words("loss", "loss|tl|pl", "transmission|propagation|negative|minus|measured", DECIBELS),
    Words("level", "levels?|rl|spl", "received|sound|pressure|measured", DECIBELS),
    Words("magnitude", SIZE, f"p|pressure|measured|{SQUARED}", PLAIN | DECIBELS),
)
VOCABULARY = Vocabulary(
    (
        FREQUENCY,
        Words("range", "r|ranges?|rng|distances?|dist", "horizontal|receiver", LENGTHS),
        TIME,
        RECEIVER,
        *_MEASURED,
        error_bars(*_MEASURED),
        SOURCE_DEPTH,
        WATER_DEPTH,
    ),
    _qualified,
)


def doubts_of(table: Table, scale: Scale) -> list[str]:
    highest, depth, columns = table.frequency.max(), scale.water_depth, table.columns()
    scale.check_cut_off(highest)
    if depth:
        farthest, deepest = (np.max(columns.get(name, np.inf)) for name in ("range", "depth"))
        water = f"in {depth:g} m of water"
        if farthest < min(max(depth, 10 * SOUND_SPEED / highest), 200):
            scale.suspect("range", "km", "m", f"it reaches only {farthest:g} {water}")
        if deepest < 1e-3 * depth:
            scale.suspect("depth", "km", "m", f"it reaches only {deepest:g} {water}")
    return [] if table.values is None else _of_values(table, scale.calibrated)


def _of_values(table: Table, calibrated: bool) -> list[str]:
    values, quantity = table.columns()[table.quantity], table.quantity
    ranges, negative = table.columns().get("range"), np.median(values) < 0
    trend = 0.0 if ranges is None else _trend(table, np.log(ranges))
    if quantity == "magnitude":
        if negative:
            raise InputError("most magnitudes are negative. If they are in dB, head them 'level'.")
        if trend > 0.5 and np.median(values) > 20:
            return ["The magnitudes grow with range. If they are a loss in dB, head them 'loss'."]
        return []
    if quantity == "level":
        return ["The levels grow with range. If they are a loss, head them 'loss'."] * (trend > 0.5)
    cure = "If it is the negative of the loss, head it 'negative loss' or 'level'."
    if negative and (calibrated or trend < -0.3):
        raise InputError(f"the loss is negative, as if sound grew with range. {cure}")
    if negative and trend < 0.3:
        return [f"The loss is negative. {cure}"]
    return [f"The loss falls with range. {cure}"] * (trend < -0.5)


def _trend(table: Table, along: np.ndarray) -> float:
    """The correlation of the values with something, each taken about its frequency's mean."""
    tone = np.unique(table.frequency, return_inverse=True)[1]
    a, b = (
        each - (np.bincount(tone, each) / np.bincount(tone))[tone]
        for each in (table.columns()[table.quantity], along)
    )
    spread = np.ptp(along) > 0.4  # over less, interference hides any trend
    return float(spread * (a @ b) / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-300))
