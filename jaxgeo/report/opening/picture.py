"""The picture of a case: the water, the experiment, the seabed's prior and the data."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxgeo.analysis.overview.media import extremes
from jaxgeo.bayes.datasets import PreparedSet
from jaxgeo.bayes.kinds.plots import some
from jaxgeo.bayes.model import Model
from jaxgeo.bayes.seabed.profile import against_depth
from jaxgeo.ocean.media import Wall
from jaxgeo.ocean.sections import depth_at
from jaxgeo.ocean.waveguide import Waveguide
from jaxgeo.report.canvas import BLUE, GREY, ORANGE, SHADES, Sheet, key, printable
from jaxgeo.report.plots import draw_data

_INK, _SEA, _SEDIMENTS, _FLOOR = "#1c2430", "#eaf3fb", ("#efe2c4", "#dfcba0"), "#c4b29a"
_LABEL = 160  # which of a section's 200 ranges has the names of the media
_MOST_SETS, _MOST_MARKS = 6, 400


def picture(model: Model, overview: dict[str, Any]) -> Figure:
    """The baseline and the extent of the prior, above each data set that has values."""
    guides, sets = extremes(model).waveguide, overview["data"]
    bare = isinstance(guides.floor, Wall) and not guides.layers and overview["water"]["depth"]
    top = [] if bare else [(partial(_seabed, guides), 1.0)]
    if overview["water"]["depth"]:
        top = [(partial(_water, guides), 1.0), (partial(_section, model, sets, guides), 1.9), *top]
    datasets = [
        dataset for dataset, each in zip(model.datasets, sets, strict=True) if each["present"]
    ]
    data = [(partial(_data, dataset), 1.5) for dataset in datasets[:_MOST_SETS]]
    if len(top) == 1:
        top, data = top + data[:1], data[1:]
    rows = [top, *(data[n : n + 2] for n in range(0, len(data), 2))]
    heights = [3.9] + [2.8] * (len(rows) - 1)
    figure = Sheet(figsize=(9.5 if len(top) > 1 else 5, sum(heights)), layout="constrained")
    subfigures = figure.subfigures(len(rows), squeeze=False, height_ratios=heights)[:, 0]
    for subfigure, row in zip(subfigures, rows, strict=True):
        draws, ratios = zip(*row, strict=True)
        axes = subfigure.subplots(1, len(row), squeeze=False, width_ratios=ratios)[0]
        for draw, ax in zip(draws, axes, strict=True):
            draw(ax)
    return figure


def _water(guides: Waveguide, ax: Axes) -> None:
    deepest = guides.water.depth[0]
    depths = np.linspace(0, deepest * (1 - 1e-9), 400)
    speeds = against_depth([guides.water], Wall(), "speed", depths, len(guides.water.depth))
    _speeds(ax, depths, speeds, "sound speed")
    if guides.water.speed.ndim == 3:  # the points show where a cast has been extended
        at, given = guides.water.speed[0].T
        ax.plot(given[at <= deepest], at[at <= deepest], ".", color=_INK, ms=3)
    ax.set(ylabel="depth (m)", ylim=(_lowest(guides), 0))
    ax.axhline(deepest, color=GREY, lw=0.8)
    _title(ax, "The water")


def _seabed(guides: Waveguide, ax: Axes) -> None:
    depths = np.linspace(0, max(1.25 * np.max(guides.bottom - guides.water.depth), 5), 400)
    for field in ["speed", "shear_speed"][: 1 + (guides.first_solid is not None)]:
        speeds = against_depth(guides.layers, guides.floor, field, depths, len(guides.water.depth))
        _speeds(ax, depths, speeds, field)
    ax.set(ylabel="depth below the seafloor (m)", ylim=(depths[-1], 0))
    _title(ax, "The seabed, and its prior")
    if guides.first_solid is not None:
        key([ax], False)


def _speeds(ax: Axes, depths: np.ndarray, speeds: np.ndarray, name: str) -> None:
    """The first model, over the band that holds them all."""
    colour, shade = (ORANGE, "#fbdcc4") if name == "shear_speed" else (BLUE, SHADES[0])
    ax.fill_betweenx(depths, np.fmin.reduce(speeds), np.fmax.reduce(speeds), color=shade, lw=0)
    ax.plot(speeds[0], depths, color=colour, label=name.replace("_", " "))
    ax.set_xlabel("speed (m/s)")
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.ticklabel_format(axis="x", useOffset=False)


def _section(model: Model, sets: list[dict[str, Any]], guides: Waveguide, ax: Axes) -> None:
    """The baseline's media along the range. The bar on a source spans its prior."""
    for dataset, each in zip(model.datasets, sets, strict=True):
        _marks(ax, dataset, each)
    farthest = max(ax.dataLim.x1, 1.0)
    ranges, lowest = np.linspace(-0.05, 1.08, 200) * farthest, _lowest(guides, farthest)
    count = len(guides.layers)
    edges = [0 * ranges, *(depth_at(guides, ranges[None], n)[0] for n in range(count + 1))]
    edges.append(np.full_like(ranges, lowest))
    names = ["water", *list(guides.seabed)[:-1], getattr(guides.floor, "kind", "halfspace")]
    colours = [_SEA, *(_SEDIMENTS[n % 2] for n in range(count)), _FLOOR]
    for name, colour, upper, lower in zip(names, colours, edges, edges[1:], strict=False):
        ax.fill_between(ranges, upper, lower, color=colour, lw=0, zorder=0)
        if name != "water" and lower[_LABEL] - upper[_LABEL] > 0.05 * lowest:
            middle = (upper[_LABEL] + lower[_LABEL]) / 2
            ax.text(ranges[_LABEL], middle, name, ha="center", va="center", fontsize=8)
    ax.set(xlabel="range from the source (m)", xlim=ranges[[0, -1]], ylim=(lowest, 0))
    _title(ax, "The experiment")
    key([ax], False)


def _marks(ax: Axes, dataset: PreparedSet, each: dict[str, Any]) -> None:
    for depth in each["source"].get("depth", [])[:_MOST_MARKS]:
        ax.plot([0, 0], [depth["low"], depth["high"]], color=ORANGE, lw=1)
        ax.plot(0, depth["value"], "*", color=ORANGE, ms=12, label="source")
    if dataset.observable.phones() is not None:
        geometry = dataset.span.geometry
        ranges, depths = np.broadcast_arrays(geometry.ranges[0], geometry.depths[0])
    else:
        for distance in each["source"].get("range", []):
            ax.plot([distance["value"]] * 2, [0, dataset.span.baseline.waveguide.water.depth], ":")
            ax.lines[-1].set(color=_INK, label="phone, at any depth")
        return
    shown = some(ranges.size, _MOST_MARKS)
    ax.plot(ranges.ravel()[shown], depths.ravel()[shown], ".", color=_INK, ms=4, label="phones")


def _lowest(guides: Waveguide, farthest: float = 2e7) -> float:
    """A little under the baseline's deepest interface, wherever along the range that lies."""
    given = [0.0] if guides.variation is None else guides.variation.ranges[0]
    return 1.15 * depth_at(guides, np.minimum(given, farthest)[None])[0].max()


def _data(dataset: PreparedSet, ax: Axes) -> None:
    draw_data(dataset.observable.data_plot(), ax)
    _title(ax, "The data" + f": {printable(dataset.title)}" * bool(dataset.title))
    key([ax], False)


def _title(ax: Axes, text: str) -> None:
    ax.set_title(text, fontsize=10, parse_math=False)
