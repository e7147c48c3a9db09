"""Data and fits as plain curves, which the report draws without knowing what they are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

MOST_GROUPS = 8

Values = Float[np.ndarray, " point"]


class Curve(NamedTuple):
    """Data along `x`, with the best fit and some bands about it, the widest first."""

    label: str
    x: Values
    data: Values
    best: Values | None = None
    bands: Sequence[tuple[str, Values, Values]] = ()  # the name, the lower edge and the upper


class Plot(NamedTuple):
    """One pair of axes."""

    curves: Sequence[Curve]
    xlabel: str
    ylabel: str
    title: str = ""
    downward: bool = False  # whether greater values lie lower
    limits: tuple[float, float | None] | None = None
    period: float | None = None  # of values that wrap round, which no line should join


def some(count: int, most: int = MOST_GROUPS) -> list[int]:
    """Evenly spread indices, where there are too many to draw."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()
