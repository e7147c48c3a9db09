"""A table of arrival times: its columns, and the signs of a wrong unit in them."""

from dataclasses import dataclass

import numpy as np

from jaxgeo.bayes.kinds.tables.plausibility import Scale
from jaxgeo.data.columns import (
    FREQUENCY,
    LENGTHS,
    SOURCE_DEPTH,
    TIMES,
    WATER_DEPTH,
    Vocabulary,
    Words,
    error_bars,
    qualified,
)
from jaxgeo.data.tables import Column, Table

_SLOWEST_MODE = 500.0  # m/s, under any group speed that is picked


@dataclass(frozen=True, kw_only=True, eq=False)
class Dispersion(Table):
    """The `time` in seconds at which each `mode`, counted from 1, arrives. Any origin will do."""

    mode: Column
    time: Column = None

    kind = "dispersion"
    axes = "mode", "frequency"
    quantities = ("time",)


_TIME = Words("time", "t|times?|toa|delays?|arrivals?", "of|travel|relative|picked", TIMES)
VOCABULARY = Vocabulary(
    (
        FREQUENCY,
        Words("mode", "modes?|m", "number|no|nr|num|order", {}),
        _TIME,
        error_bars(_TIME),
        Words("source.range", "ranges?|distances?", "source|shot", LENGTHS),
        SOURCE_DEPTH,
        WATER_DEPTH,
    ),
    qualified,
)


def doubts_of(table: Table, scale: Scale) -> list[str]:
    scale.check_cut_off(table.frequency.max())
    spread, distance = np.ptp(table.columns().get("time", 0.0)), scale.source_range
    if distance and spread > distance / _SLOWEST_MODE:
        scale.suspect("time", "ms", "s", f"no modes spread over {spread:.3g} s in {distance:g} m")
    return []
