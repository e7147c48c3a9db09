"""Draw the plain curves that a kind of data gives."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxgeo.bayes.kinds.plots import Curve, Plot
from jaxgeo.report.canvas import ORANGE, SHADES, panels, printable, root

_INK = "#1c2430"
_CROWDED = 80  # points, from which they are drawn smaller


def draw_data(plot: Plot, ax: Axes) -> None:
    """Each curve in its own colour."""
    for curve in plot.curves:
        named = {"label": curve.label} if curve.label else {}
        ax.plot(curve.x, curve.data, ".-", lw=0.6, ms=3.5, **named)
    _frame(plot, ax)


def draw_fits(plots: list[Plot], title: str, ax: Axes | None) -> Figure:
    """A panel for each plot, in two columns. `title` is the data set's, if it has one."""
    size = (8, 3.6) if len(plots) == 1 else (4.5, 2.4 if len(plots) <= 8 else 1.4)
    axes = panels(ax, len(plots), 2, size)
    for n, (plot, panel) in enumerate(zip(plots, axes, strict=True)):
        for curve in plot.curves:
            _draw_fit(curve, plot.period is None, panel)
        _frame(plot, panel)
        if n < len(plots) - 2:
            panel.set_xlabel("")
        if n % 2 and plot.ylabel == plots[n - 1].ylabel:
            panel.set_ylabel("")
        heading = ", ".join(filter(None, [printable(title) * (n == 0), plot.title]))
        panel.set_title(heading, fontsize=9, parse_math=False)
    named = dict(zip(*axes[0].get_legend_handles_labels()[::-1], strict=True))
    names = list(named)[::-1]
    axes[0].legend([named[name] for name in names], names, fontsize=7, ncols=2)
    return root(axes[0])


def _draw_fit(curve: Curve, joined: bool, ax: Axes) -> None:
    for (name, low, high), shade in zip(curve.bands, SHADES, strict=False):
        ax.fill_between(curve.x, low, high, color=shade, lw=0, label=name)
    if curve.best is not None:
        ax.plot(
            curve.x, curve.best, "-" if joined else "x", color=ORANGE, lw=1, ms=4, label="best fit"
        )
    ax.plot(
        curve.x, curve.data, ".", color=_INK, ms=4 if len(curve.x) < _CROWDED else 2, label="data"
    )
    if curve.label:
        at = curve.x[0], curve.data[0]
        ax.annotate(curve.label, at, (4, 4), textcoords="offset points", fontsize=8)


def _frame(plot: Plot, ax: Axes) -> None:
    ax.set(xlabel=plot.xlabel, ylabel=plot.ylabel)
    if all(curve.x.dtype.kind == "i" for curve in plot.curves):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if plot.limits:
        ax.set_ylim(*plot.limits)
    if half := (plot.period or 0) / 2:
        ax.set(ylim=(-1.08 * half, 1.08 * half), yticks=[-half, 0, half])
    if plot.downward:
        ax.invert_yaxis()
