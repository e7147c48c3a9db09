"""Figures of how the best model fits the data."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from jaxgeo.bayes.datasets import PreparedSet
from jaxgeo.bayes.kinds.plots import left_out, some
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import model_of
from jaxgeo.errors import InputError
from jaxgeo.report.canvas import (
    BLUE,
    GREY,
    group_labels,
    key,
    panels,
    root,
    single,
)
from jaxgeo.report.plots import draw_fits
from jaxgeo.report.tables import Table


def fit(posterior: Posterior, ax: Axes | None = None, *, number: int | None = None) -> Figure:
    """The data beside the best fit: of every set, or of the one with this `number`, from 1."""
    datasets = model_of(posterior.problem).datasets
    if number is not None and not 1 <= number <= len(datasets):
        raise InputError(f"number: the result has the data sets 1 to {len(datasets)}.")
    datasets = datasets if number is None else [datasets[number - 1]]
    axes = [ax] if len(datasets) == 1 else panels(ax, len(datasets), 1, (9, 4))
    for dataset, panel in zip(datasets, axes, strict=True):
        plots = dataset.observable.fit_plots(_arrays_of(posterior, dataset))
        figure = draw_fits(plots, dataset.title, panel)
    return figure


def fit_table(posterior: Posterior, dataset: PreparedSet) -> Table | None:
    """What stands beside the figure of a set's fit, with a row for every group of its data."""
    if (listing := dataset.observable.fit_listing(_arrays_of(posterior, dataset))) is None:
        return None
    each = zip(dataset.observable.labels, listing.values, strict=True)
    return Table(["data", listing.name], [[label, f"{value:.4f}"] for label, value in each])


def _arrays_of(posterior: Posterior, dataset: PreparedSet) -> dict[str, np.ndarray]:
    keys = {name: dataset.key(name) for name in ("fit_data", "fit_replica", "fit_band")}
    arrays = {name: posterior.arrays[own] for name, own in keys.items() if own in posterior.arrays}
    return arrays | {"best": posterior.best[model_of(posterior.problem).forward.physical]}


def ambiguity(posterior: Posterior, ax: Axes | None = None) -> Figure:
    """The misfit against the source's range and depth, in the best-fitting environment."""
    if "ambiguity" not in posterior.arrays:
        raise InputError("ambiguity: only a checked inversion of one set of pressures has one.")
    ax, arrays = single(ax), posterior.arrays
    mesh = ax.pcolormesh(
        arrays["ambiguity_ranges"],
        arrays["ambiguity_depths"],
        arrays["ambiguity"],
        cmap="viridis_r",
        rasterized=True,
    )
    ax.plot(*arrays["ambiguity_source"], "o", ms=14, mfc="none", color="white")
    ax.set(xlabel="source range (m)", ylabel="source depth (m)")
    ax.invert_yaxis()
    ax.figure.colorbar(mesh, ax=ax, label="misfit")
    return root(ax)


def residuals(posterior: Posterior, ax: Axes | None = None) -> Figure:
    """Standardised residuals, their autocorrelation, and their quantiles against the normal's."""
    series, lags, normal = panels(ax, 3, 3, (3.2, 2.8))
    datasets = model_of(posterior.problem).datasets
    values, correlations = (
        [row for dataset in datasets for row in posterior.arrays[dataset.key(name)]]
        for name in ("residuals", "autocorrelation")
    )
    names, shortest = group_labels(posterior), min(map(len, values))
    for n in some(len(values)):
        series.plot(np.arange(1, len(values[n]) + 1), values[n].real, ".-", lw=0.6, ms=3)
        lags.plot(correlations[n][: min(len(values[n]) // 2, 100) + 1], lw=1, label=names[n])
    complex_ = all(map(np.iscomplexobj, values))
    band = 1.96 / np.sqrt((1 + complex_) * shortest)
    lags.axhspan(-band, band, color=GREY, alpha=0.25, lw=0)
    each = [2**0.5 * np.append(a.real, a.imag) if np.iscomplexobj(a) else a for a in values]
    ranked = np.sort(np.concatenate([a[a != 0] for a in each]))
    normal.plot(
        ndtri((np.arange(len(ranked)) + 0.5) / max(len(ranked), 1)), ranked, ".", color=BLUE, ms=3
    )
    normal.axline((0, 0), slope=1, color=GREY, lw=1)
    series.set(
        xlabel="datum" if datasets[0].name else datasets[0].observable.along,
        ylabel="standardised residual" + ",\nreal part" * complex_,
    )
    lags.set(xlabel="lag", ylabel="autocorrelation")
    normal.set(xlabel="normal quantile", ylabel="residual quantile")
    key([lags], ax is None, note=left_out(len(some(len(values))), len(values), "groups"))
    return root(series)
