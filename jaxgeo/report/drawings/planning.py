"""Figures of bounds and of competing models."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxgeo.analysis.comparison import Comparison
from jaxgeo.analysis.information import Resolution
from jaxgeo.report.canvas import BLUE, GREY, key, panels, root, single


def resolution(result: Resolution, ax: Axes | None = None) -> Figure:
    """Each Cramér–Rao bound over its prior's width, and the correlations."""
    rows = np.arange(len(result.names))
    bars, matrix = panels(ax, 2, 2, (5, 2.2 + 0.2 * len(rows)))
    bars.barh(rows, np.minimum(result.bound / result.prior_sd, 1e3), color=BLUE, log=True)
    bars.axvline(1, color=GREY, ls="--")
    bars.set_yticks(rows, result.names)
    bars.set(xlabel=f"bound / prior sd, at {result.snr:g} dB", ylim=(len(rows) - 0.5, -0.5))
    image = matrix.imshow(result.summary()["correlation"], cmap="RdBu_r", vmin=-1, vmax=1)
    matrix.set_xticks(rows, result.names, rotation=90, fontsize=8)
    matrix.set_yticks([])
    matrix.figure.colorbar(image, ax=matrix, label="correlation")
    return root(bars)


def comparison(result: Comparison, ax: Axes | None = None) -> Figure:
    """Each model's evidence by each estimator, with two standard errors."""
    models = result.models
    whole, top = ax is None, models[0]["log_evidence"]
    ax = single(ax, (7, 1.8 + 0.5 * len(models)))
    for n, name in enumerate(dict.fromkeys(own for model in models for own in model["evidences"])):
        points = [
            (row + 0.12 * n, *m["evidences"][name])
            for row, m in enumerate(models)
            if name in m["evidences"]
        ]
        rows, values, errors = np.nan_to_num(np.array(points, float)).T
        ax.errorbar(values - top, rows, xerr=2 * errors, fmt="o", label=name)
    ax.set_yticks(
        range(len(models)),
        [f"{m['name']}\nP = {m['probability']:.2g}" for m in models],
        parse_math=False,
    )
    ax.set(xlabel="ln Z, from the best model's", ylim=(len(models) - 0.5, -0.5))
    key([ax], whole)
    return root(ax)
