"""Data and fits as plain curves and images, which the report draws without knowing them."""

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
    traces: bool = False  # whether the data are a time series, which is drawn as a line
    upright: bool = False  # whether `x` is a depth, which runs down the side
    note: str = ""  # what the figure leaves out


class Line(NamedTuple):
    """A curve over an image, which NaN breaks."""

    label: str
    x: Values
    y: Values


class Image(NamedTuple):
    """Values at the centres of cells along two rising axes. NaN is left blank."""

    title: str
    x: Float[np.ndarray, " x"]
    y: Float[np.ndarray, " y"]
    values: Float[np.ndarray, "y x"]
    lines: Sequence[Line] = ()


class Box(NamedTuple):
    """A rectangle over an image, such as the part of it that is matched."""

    label: str
    x: tuple[float, float]
    y: tuple[float, float]


class Images(NamedTuple):
    """Panels side by side, with the same axes and one colour scale."""

    panels: Sequence[Image]
    xlabel: str
    ylabel: str
    label: str  # of the colour scale
    limits: tuple[float, float] | None = None  # of the colour scale, which else spans the values
    box: Box | None = None


class Listing(NamedTuple):
    """Numbers that stand beside the figure of a fit, one for each group of the data."""

    name: str
    values: Float[np.ndarray, " group"]


def left_out(drawn: int, count: int, things: str) -> str:
    """A note for a figure that draws only `some`."""
    return f"Of {count:,} {things}, {drawn} evenly spread ones are drawn." * (drawn < count)


def some(count: int, most: int = MOST_GROUPS) -> list[int]:
    """Evenly spread indices, where there are too many to draw."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()
