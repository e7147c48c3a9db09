"""Figures of modes and of transmission loss."""

import numpy as np
from jaxtyping import Complex, Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxgeo.analysis.prediction import Prediction
from jaxgeo.bayes.kinds.plots import left_out, some
from jaxgeo.report.canvas import BLUE, GREY, ORANGE, SHADES, key, panels, root, single

_MOST_MODES = 20


def mode_shapes(
    depths: Float[np.ndarray, " depth"],
    shapes: Float[np.ndarray, "depth mode"],
    ax: Axes | None = None,
) -> Figure:
    """Modes side by side, each scaled to its own peak."""
    ax, shown = single(ax, (8, 4.5)), some(shapes.shape[1], _MOST_MODES)
    for offset, n in enumerate(shown):
        ax.axvline(offset, color=GREY, lw=0.4)
        ax.plot(
            offset + 0.45 * shapes[:, n] / max(np.abs(shapes[:, n]).max(), 1e-300),
            depths,
            color=BLUE,
            lw=1,
        )
    ax.set_xticks(range(len(shown)), [str(n + 1) for n in shown])
    ax.set(xlabel="mode", ylabel="depth (m)", ylim=(depths[-1], 0))
    return root(ax)


def transmission_loss(
    ranges: Float[np.ndarray, " range"],
    depths: Float[np.ndarray, " depth"],
    pressure: Complex[np.ndarray, "depth range"],
    ax: Axes | None = None,
) -> Figure:
    """Loss against range and depth, or along whichever of them has more than one point."""
    ax, loss = single(ax, (8, 4)), -20 * np.log10(np.maximum(np.abs(pressure), 1e-15))
    if len(depths) == 1 or len(ranges) == 1:
        ax.plot(ranges if len(depths) == 1 else depths, loss.ravel(), color=BLUE)
        ax.set(
            xlabel="range (m)" if len(depths) == 1 else "depth (m)", ylabel="transmission loss (dB)"
        )
        ax.invert_yaxis()
    else:
        _loss_map(ax, ranges, depths, loss, "transmission loss (dB)")
    return root(ax)


def prediction(result: Prediction, ax: Axes | None = None) -> Figure:
    """The loss's 90 % band along one line and, over an area, its median and width."""
    shown, area = (
        some(len(result.frequencies), 4),
        len(result.depths) > 1 and len(result.ranges) > 1,
    )
    every = panels(ax, len(shown) * (1 + 2 * area), 1 + 2 * area, (4.2 if area else 8, 3))
    axes, band = iter(every), f" over {result.bandwidth:.3g} octaves" if result.bandwidth else ""
    for n in shown:
        line, by_range, middle = next(axes), len(result.ranges) > 1, len(result.depths) // 2
        along, cut = (
            (result.ranges, np.s_[..., middle, :]) if by_range else (result.depths, np.s_[..., 0])
        )
        low, median, high = result.quantiles[:, n][cut]
        line.fill_between(along, low, high, color=SHADES[1], lw=0, label="5 to 95 %")
        line.plot(along, median, color=BLUE, lw=1, label="median")
        line.plot(along, result.best[n][cut], color=ORANGE, lw=0.7, ls="--", label="best fit")
        where = f"{result.depths[middle]:g} m deep" if by_range else f"{result.ranges[0]:g} m away"
        line.set(
            title=f"{result.frequencies[n]:g} Hz{band}, {where}",
            xlabel="range (m)" if by_range else "depth (m)",
            ylabel=f"{'incoherent' if result.incoherent else 'transmission'} loss (dB)",
        )
        line.invert_yaxis()
        if area:
            low, median, high = result.quantiles[:, n]
            _loss_map(next(axes), result.ranges, result.depths, median, "median loss (dB)")
            _loss_map(
                next(axes),
                result.ranges,
                result.depths,
                high - low,
                "width of the band (dB)",
                "magma",
            )
    key(every, ax is None, note=left_out(len(shown), len(result.frequencies), "frequencies"))
    return root(line)


def _loss_map(
    ax: Axes,
    ranges: np.ndarray,
    depths: np.ndarray,
    loss: np.ndarray,
    name: str,
    colours: str = "viridis_r",
) -> None:
    low, high = np.nanquantile(loss, [0.005, 0.95])
    rows, columns = np.argsort(depths), np.argsort(ranges)
    mesh = ax.pcolormesh(
        ranges[columns],
        depths[rows],
        loss[rows][:, columns],
        cmap=colours,
        vmin=low,
        vmax=min(high, low + 50),
        rasterized=True,
    )
    ax.set(xlabel="range (m)", ylabel="depth (m)")
    ax.invert_yaxis()
    ax.figure.colorbar(mesh, ax=ax, label=name, extend="max")
