"""Draw the plain curves and images that a kind of data gives."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxgeo.bayes.kinds.plots import Curve, Image, Images, Plot
from jaxgeo.report.canvas import ORANGE, SHADES, columns_of, key, panels, printable, root

_INK = "#1c2430"
_CROWDED = 80  # points, from which they are drawn smaller
_UPRIGHT_PAIRS = 4  # in a row
_ROW = 9.0, 2.9  # inches, of a row of images


def draw_data(plot: Plot | Images, ax: Axes) -> None:
    """Each curve in its own colour, or the first of the images."""
    if isinstance(plot, Images):
        return _draw_images(plot._replace(panels=plot.panels[:1]), [ax])
    for curve in plot.curves:
        named = {"label": curve.label} if curve.label else {}
        ax.plot(curve.x, curve.data, "-" if plot.traces else ".-", lw=0.6, ms=3.5, **named)
    _frame(plot, ax)


def draw_fits(plots: Sequence[Plot | Images], title: str, ax: Axes | None) -> Figure:
    """A row for each set of images, over the curves. `title` is the data set's, if it has one."""
    images = [plot for plot in plots if isinstance(plot, Images)]
    curves = [plot for plot in plots if isinstance(plot, Plot)]
    if images:
        pairs = [curves[n : n + 2] for n in range(0, len(curves), 2)]
        rows, drawn = panels(ax, len(images) + len(pairs), 1, _ROW), []
        for n, (each, row) in enumerate(zip(images, rows, strict=False)):
            axes = panels(row, len(each.panels), len(each.panels), _ROW)
            _draw_images(each, axes)
            _head(axes[0], title * (n == 0), each.panels[0].title)
        for pair, row in zip(pairs, rows[len(images) :], strict=True):
            drawn += _draw_curves(pair, "", row)
    else:
        axes = drawn = _draw_curves(curves, title, ax)
    notes = " ".join(dict.fromkeys(plot.note for plot in curves)).strip()
    key(drawn[::-1] or axes, ax is None, note=notes)
    return root(axes[0])


def _draw_curves(plots: list[Plot], title: str, ax: Axes | None) -> list[Axes]:
    """A panel for each plot. Those that are upright come in pairs, under the first one's title."""
    if upright := plots[0].upright:
        pairs = len(plots) // 2
        across = -(-pairs // -(-pairs // _UPRIGHT_PAIRS))
        axes = panels(ax, len(plots), 2 * across, (min(6 / across, 3) if pairs < 4 else 1.2, 3), 2)
    else:
        size = (8, 3.6) if len(plots) == 1 else (4.5, 2.4 if len(plots) <= 8 else 1.4)
        axes = panels(ax, len(plots), 2, size)
    columns = columns_of(axes)
    for n, (plot, panel) in enumerate(zip(plots, axes, strict=True)):
        for curve in plot.curves:
            _draw_fit(curve, plot, panel)
        _frame(plot, panel)
        if n + columns < len(plots) and _labels(plot)[0] == _labels(plots[n + columns])[0]:
            panel.set_xlabel("")
        if n % columns and _labels(plot)[1] == _labels(plots[n - 1])[1]:
            panel.set_ylabel("")
            panel.tick_params(labelleft=not upright)
        _head(panel, title * (n == 0), plot.title, place="left" if upright else "center")
    return axes


def _labels(plot: Plot) -> tuple[str, str]:
    """Of the horizontal axis and the vertical."""
    return (plot.ylabel, plot.xlabel) if plot.upright else (plot.xlabel, plot.ylabel)


def _head(ax: Axes, *titles: str, place: str = "center") -> None:
    text = ", ".join(map(printable, filter(None, titles)))
    ax.set_title(text, fontsize=9, parse_math=False, loc=place)


def _draw_images(images: Images, axes: list[Axes]) -> None:
    values = np.concatenate([image.values.ravel() for image in images.panels])
    values = values[np.isfinite(values)]
    low, high = images.limits or ((values.min(), values.max()) if values.size else (0, 1))
    for n, (image, ax) in enumerate(zip(images.panels, axes, strict=True)):
        mesh = ax.pcolormesh(image.x, image.y, image.values, vmin=low, vmax=high, rasterized=True)
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # the lines may not widen them
        _draw_lines(image, ax)
        if box := images.box:
            x, y = np.take(box.x, [0, 1, 1, 0, 0]), np.take(box.y, [0, 0, 1, 1, 0])
            ax.plot(x, y, "--", color=ORANGE, lw=1.2, label=box.label)
        ax.set(xlabel=images.xlabel, ylabel=images.ylabel * (n == 0))
        ax.tick_params(labelleft=n == 0)
        _head(ax, image.title)
    ax.figure.colorbar(mesh, ax=ax, label=images.label)


def _draw_lines(image: Image, ax: Axes) -> None:
    """Each line, named at the first of its points that lies within the image."""
    for line in image.lines:
        ax.plot(line.x, line.y, color="white", lw=0.8)
        within = (image.x[0] <= line.x) & (line.x <= image.x[-1])
        within &= (image.y[0] <= line.y) & (line.y <= image.y[-1])
        for n in np.flatnonzero(within)[:1]:
            at, words = (line.x[n], line.y[n]), {"color": "white", "fontsize": 8}
            ax.annotate(line.label, at, (3, 2), textcoords="offset points", **words)


def _draw_fit(curve: Curve, plot: Plot, ax: Axes) -> None:
    def points(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (values, curve.x) if plot.upright else (curve.x, values)

    between = ax.fill_betweenx if plot.upright else ax.fill_between
    for (name, low, high), shade in zip(curve.bands, SHADES, strict=False):
        between(curve.x, low, high, color=shade, lw=0, label=name)
    style, size = "-" if plot.traces else ".", 4 if len(curve.x) < _CROWDED else 2
    named = {"label": "data"} if curve.best is not None else {}
    ax.plot(*points(curve.data), style, color=_INK, ms=size, lw=0.6, zorder=3, **named)
    if curve.best is not None:
        style, name = ("-", "best fit") if plot.period is None else ("x", "")
        ax.plot(*points(curve.best), style, color=ORANGE, lw=1, ms=4, mew=0.8, label=name)
    if curve.label:
        at = curve.x[0], curve.data[0]
        ax.annotate(curve.label, at, (4, 4), textcoords="offset points", fontsize=8)


def _frame(plot: Plot, ax: Axes) -> None:
    along, values = (ax.yaxis, ax.xaxis) if plot.upright else (ax.xaxis, ax.yaxis)
    limit = ax.set_xlim if plot.upright else ax.set_ylim
    along.set_label_text(plot.xlabel)
    values.set_label_text(plot.ylabel)
    if all(curve.x.dtype.kind == "i" for curve in plot.curves):
        along.set_major_locator(MaxNLocator(integer=True))
    if plot.limits:
        limit(*plot.limits)
    if half := (plot.period or 0) / 2:
        limit(-1.08 * half, 1.08 * half)
        values.set_ticks([-half / 2, 0, half / 2] if plot.upright else [-half, 0, half])
    if plot.downward or plot.upright:
        ax.invert_yaxis()
