"""Figures of the posterior distribution."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxgeo.bayes.kinds.plots import left_out, some
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import model_of
from jaxgeo.bayes.seabed.slots import COUNT
from jaxgeo.report.canvas import (
    GREEN,
    GREY,
    ORANGE,
    ROUND,
    SHADES,
    key,
    label,
    lasting,
    panels,
    print_width,
    root,
    single,
    variance_labels,
)


def marginals(posterior: Posterior, ax: Axes | None = None) -> Figure:
    """Each parameter's marginal over its prior, with the best fit and any known truth."""
    shown = lasting(posterior) or posterior.names
    axes, data = panels(ax, len(shown), 4, (2.5, 1.7)), posterior.problem.case.data
    for n, (panel, name) in enumerate(zip(axes, shown, strict=True)):
        (low, high), (grid, prior) = span(posterior, n), posterior.arrays["prior_density"][n]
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
        panel.set_xlabel(label(posterior, n), fontsize=7 if print_width() else 9)
        panel.xaxis.set_major_locator(MaxNLocator(3, steps=ROUND))
        panel.ticklabel_format(axis="x", useOffset=False)
        panel.tick_params(labelsize=8)
        panel.spines[["top", "left", "right"]].set_visible(False)
    if ax is None:
        key(axes, True)
    return root(axes[0])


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
        note = left_out(len(some(count)), count, "variances")
        key([panel], ax is None and len(axes) == 1, note=note)
        first += count
    return root(axes[0])


def convergence(posterior: Posterior, ax: Axes | None = None) -> Figure:
    """What shows that the replicates of a run agree."""
    whole, ax, arrays = ax is None, single(ax, (6, 3.5)), posterior.arrays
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
            xlabel="place along the axis:\na peak should span several nodes",
            ylabel="probability of the node",
        )
    else:
        for n, half in enumerate(np.array_split(posterior.log_likelihoods.ravel(), 2)):
            ax.plot(np.sort(half), np.linspace(0, 1, len(half)), label=f"half {n + 1} of the draws")
        ax.set(xlabel="ln L", ylabel="share of draws below")
    ax.ticklabel_format(useOffset=False)
    key([ax], whole)
    return root(ax)


def span(posterior: Posterior, n: int, little: float = 0.25) -> tuple[float, float]:
    """The prior's bounds, or closer in where the posterior fills `little` of them."""
    low, high, values = (
        posterior.problem.lower[n],
        posterior.problem.upper[n],
        posterior.draws[..., n],
    )
    first, last = np.quantile(values, [0.001, 0.999])
    first, last = min(first, posterior.best[n]), max(last, posterior.best[n])
    if not 0 < last - first < little * (high - low):
        return low, high
    return max(low, first - 0.3 * (last - first)), min(high, last + 0.3 * (last - first))
