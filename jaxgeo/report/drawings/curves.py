"""Figures of predicted curves, and of a baseline's reflection coefficient."""

from typing import Any

import numpy as np
from jaxtyping import Complex, Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxgeo.analysis.curves import Curves
from jaxgeo.analysis.prediction import Prediction
from jaxgeo.bayes.kinds.plots import left_out, some
from jaxgeo.bayes.kinds.registry import kind_named
from jaxgeo.report.canvas import BLUE, key, panels, root, single
from jaxgeo.report.drawings import fields


def prediction(result: Prediction | Curves, ax: Axes | None = None) -> Figure:
    """What is predicted, with the band that holds 90 % of the draws."""
    if isinstance(result, Prediction):
        return fields.prediction(result, ax)
    kind: Any = kind_named(result.kind)
    whole, ax, along = ax is None, single(ax), kind.data_type.axes[-1]
    x, lines = result.places, result.frequencies
    names = [f"{f:g} Hz" for f in lines]
    values = np.concatenate([result.quantiles, result.best[None]])
    if along == "frequency":
        x, lines, values = lines, x, values.swapaxes(1, 2)
        names = [f"{result.axis} {each:g}" for each in lines]
    order = np.argsort(x)
    for n in some(len(lines)):
        low, middle, high, _ = values[:, n, order]
        (line,) = ax.plot(x[order], middle, "." if len(x) == 1 else "-", lw=1, label=names[n])
        ax.fill_between(x[order], low, high, color=line.get_color(), alpha=0.25, lw=0)
    ax.set_xlabel(kind.label(along))
    ax.set_ylabel(kind.predicted_label)
    key([ax], whole, note=left_out(len(some(len(lines))), len(lines), "curves"))
    return root(ax)


def coefficients(
    frequencies: np.ndarray, angles: Float[np.ndarray, " angle"], r: Complex[np.ndarray, "f angle"]
) -> Figure:
    """The reflection coefficient's magnitude, and its phase. A band's is real, and has none."""
    count, order = 1 + np.iscomplexobj(r), np.argsort(angles)
    size, *phases = panels(None, count, count, (4.5, 3.2))
    for n in some(len(frequencies)):
        colour = {"color": BLUE} if len(frequencies) == 1 else {}
        size.plot(angles[order], np.abs(r[n, order]), label=f"{frequencies[n]:g} Hz", **colour)
        for phase in phases:
            phase.plot(angles[order], np.angle(r[n, order], deg=True), ".", ms=3, **colour)
    size.set(xlabel="grazing angle (°)", ylabel="|R|", ylim=(0, 1.05 * max(np.abs(r).max(), 1)))
    for phase in phases:
        phase.set(xlabel="grazing angle (°)", ylabel="phase (°)", yticks=[-180, -90, 0, 90, 180])
    key([size], True, note=left_out(len(size.lines), len(frequencies), "frequencies"))
    return root(size)
