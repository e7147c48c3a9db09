"""Figures of the posterior distribution."""

from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter

from jaxgeo.analysis.regions import SHARES, thresholds
from jaxgeo.bayes.kinds.plots import some
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import model_of
from jaxgeo.bayes.seabed.slots import COUNT
from jaxgeo.report.canvas import (
    GREEN,
    GREY,
    ORANGE,
    SHADES,
    label,
    lasting,
    legend,
    panels,
    root,
    single,
    variance_labels,
)

_MOST_PAIRED = 14


def marginals(posterior: Posterior, ax: Axes | None = None) -> Figure:
    """Each parameter's marginal over its prior, with the best fit and any known truth."""
    shown = lasting(posterior) or posterior.names
    axes, data = panels(ax, len(shown), 4, (2.5, 1.7)), posterior.problem.case.data
    for n, (panel, name) in enumerate(zip(axes, shown, strict=True)):
        (low, high), (grid, prior) = _span(posterior, n), posterior.arrays["prior_density"][n]
        panel.plot(grid, prior, color=GREY, lw=1, ls="--", label="prior")
        if (nodes := posterior.arrays.get(f"nodes_{n}")) is not None:
            density = posterior.arrays[f"marginal_{n}"] / np.gradient(nodes)
            panel.fill_between(nodes, density, step="mid", color=SHADES[1], lw=0, label="posterior")
        elif name == COUNT and posterior.layer_count:
            panel.bar(*posterior.layer_count.values(), color=SHADES[1], label="posterior")
            low, high = grid[0] - 0.5, grid[-1] + 0.5
        elif posterior.statistics:
            panel.stairs(
                *np.histogram(posterior[name], 36, (low, high), density=True),
                fill=True,
                color=SHADES[1],
                label="posterior",
            )
        panel.axvline(posterior.best[n], color=ORANGE, lw=1.5, label="best fit", clip_on=False)
        if data and name in data.truth:
            panel.axvline(data.truth[name], color=GREEN, lw=1.5, ls=":", label="truth")
        panel.set(xlim=(low, high), ylim=(0, None), yticks=[])
        panel.set_xlabel(label(posterior, n), fontsize=9)
        panel.xaxis.set_major_locator(MaxNLocator(3))
        panel.ticklabel_format(axis="x", useOffset=False)
        panel.tick_params(labelsize=8)
        panel.spines[["top", "left", "right"]].set_visible(False)
    handles, names = axes[0].get_legend_handles_labels()
    if ax is None:
        root(axes[0]).legend(
            handles, names, loc="outside lower center", ncols=4, frameon=False, fontsize=9
        )
    return root(axes[0])


def pairs(posterior: Posterior, ax: Axes | None = None) -> Figure:
    """The 50, 75 and 95 % regions of each pair of parameters."""
    shown = some(len(lasting(posterior)), _MOST_PAIRED)
    side = len(shown) - 1
    ax, spans = (
        single(ax, (2.5 + 0.65 * max(side, 5),) * 2),
        {n: _span(posterior, n) for n in shown},
    )

    def placed(
        values: np.ndarray, n: int, cell: int
    ) -> np.ndarray:  # all pairs share one axes, which is quick
        return cell + 0.04 + 0.92 * np.clip((values - spans[n][0]) / np.ptp(spans[n]), 0, 1)

    for (column, i), (row, j) in combinations(enumerate(shown), 2):
        x, y, mass = _joint(posterior, i, j, spans)
        density = mass / np.outer(np.gradient(x), np.gradient(y))
        levels = np.append(
            thresholds(density, mass)[::-1] * (1 - np.array([3e-9, 2e-9, 1e-9])), 2 * density.max()
        )
        ax.contourf(
            placed(x, i, column), placed(y, j, side - row), density.T, levels, colors=SHADES
        )
        ax.plot(
            column + np.array([0.04, 0.96, 0.96, 0.04, 0.04]),
            side - row + np.array([0.04, 0.04, 0.96, 0.96, 0.04]),
            color=GREY,
            lw=0.5,
        )
        ax.plot(
            placed(posterior.best[i], i, column),
            placed(posterior.best[j], j, side - row),
            "+",
            color=ORANGE,
        )
    names = [f"{label(posterior, n)}\n{spans[n][0]:.5g} to {spans[n][1]:.5g}" for n in shown]
    ax.set_xticks(np.arange(side) + 0.5, names[:-1], rotation=90 * (side > 2), fontsize=8)
    ax.set_yticks(np.arange(side) + 0.5, names[:0:-1], fontsize=8)
    ax.set(xlim=(0, max(side, 1)), ylim=(0, max(side, 1)), aspect=1, frame_on=False)
    ax.tick_params(length=0)
    keys = [
        Patch(color=colour, label=f"{share:.0%}")
        for colour, share in zip(SHADES[::-1], SHARES, strict=True)
    ]
    ax.legend(
        handles=[*keys, Line2D([], [], color=ORANGE, marker="+", ls="", label="best fit")],
        loc="upper right",
        frameon=False,
    )
    return root(ax)


def variance(posterior: Posterior, ax: Axes | None = None) -> Figure:
    """The posterior of the error variance, and its inverse chi-squared approximation."""
    curves, datasets = posterior.arrays["variance_density"], model_of(posterior.problem).datasets
    names, first = variance_labels(posterior) if len(curves) > 1 else ["posterior"], 0
    # Each set's variance is in its own unit.
    axes = (
        [single(ax, (6, 3.5))] if len(datasets) == 1 else panels(ax, len(datasets), 3, (3.6, 2.8))
    )
    for dataset, panel in zip(datasets, axes, strict=True):
        count = 1 if dataset.likelihood.shared else len(dataset.observable.labels)
        for n in some(count):
            grid, exact, approximate = curves[first + n]
            (line,) = panel.plot(grid, exact, label=names[first + n])
            panel.plot(grid, approximate, color=line.get_color(), ls="--", lw=1)
        panel.plot([], [], color=GREY, ls="--", lw=1, label="inverse χ²")
        panel.ticklabel_format(scilimits=(-2, 3))
        panel.set(xlabel="error variance", ylabel="density", ylim=(0, None))
        legend(panel, frameon=False, fontsize=8)
        first += count
    return root(axes[0])


def convergence(posterior: Posterior, ax: Axes | None = None) -> Figure:
    """What shows that the replicates of a run agree."""
    ax, arrays = single(ax, (6, 3.5)), posterior.arrays
    if "running_evidence" in arrays:
        for n, trace in enumerate(arrays["running_evidence"]):
            ax.plot(*trace.T, label=f"replicate {n + 1}")
        ax.axhline(posterior.log_evidence or 0, color=GREY, ls="--", label="pooled")
        ax.set(xlabel="importance draws", ylabel="ln Z")
    elif "populations" in arrays:
        ax.plot(*arrays["populations"].T, "o", label="its best model")
        ax.set(
            xlabel="independent search",
            ylabel="log density",
            xticks=arrays["populations"][:, 0],
        )
    elif "nodes_0" in arrays:
        for n in some(len(posterior.names)):
            mass = arrays[f"marginal_{n}"]
            ax.plot(np.linspace(0, 1, len(mass)), mass, ".-", lw=0.8, label=posterior.names[n])
        ax.set(
            xlabel="place along the axis: a peak should span several nodes",
            ylabel="probability of the node",
        )
    else:
        for n, half in enumerate(np.array_split(posterior.log_likelihoods.ravel(), 2)):
            ax.plot(np.sort(half), np.linspace(0, 1, len(half)), label=f"half {n + 1} of the draws")
        ax.set(xlabel="ln L", ylabel="share of draws below")
    ax.ticklabel_format(useOffset=False)
    ax.legend(frameon=False, fontsize=8)
    return root(ax)


def _span(posterior: Posterior, n: int) -> tuple[float, float]:
    """The prior's bounds, or closer in where the posterior fills little of them."""
    low, high, values = (
        posterior.problem.lower[n],
        posterior.problem.upper[n],
        posterior.draws[..., n],
    )
    first, last = np.quantile(values, [0.001, 0.999])
    first, last = min(first, posterior.best[n]), max(last, posterior.best[n])
    if not 0 < last - first < 0.25 * (high - low):
        return low, high
    return max(low, first - 0.3 * (last - first)), min(high, last + 0.3 * (last - first))


def _joint(
    posterior: Posterior, i: int, j: int, spans: dict[int, tuple[float, float]]
) -> tuple[np.ndarray, ...]:
    if (mass := posterior.arrays.get(f"marginal_{i}_{j}")) is not None:
        return posterior.arrays[f"nodes_{i}"], posterior.arrays[f"nodes_{j}"], mass
    counts = np.histogram2d(
        posterior.draws[..., i].ravel(), posterior.draws[..., j].ravel(), 40, [spans[i], spans[j]]
    )[0]
    return (
        np.linspace(*spans[i], 40),
        np.linspace(*spans[j], 40),
        gaussian_filter(
            counts,
            [
                np.clip(12 * posterior.draws[..., n].std() / np.ptp(spans[n]) - 0.5, 0.7, 2.2)
                for n in (i, j)
            ],
        ),
    )
