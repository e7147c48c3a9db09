"""What the figures share: colours, panels, and saving."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import model_of
from jaxgeo.bayes.seabed.slots import is_slot
from jaxgeo.compute.atomic import check_free, staged
from jaxgeo.errors import InputError

BLUE, ORANGE, GREY, GREEN = "#1f6fb2", "#d95f02", "#8a8a8a", "#1b7837"
SHADES = "#d3e4f3", "#86b5dc", BLUE


def single(ax: Axes | None, size: tuple[float, float] = (7, 4)) -> Axes:
    return ax or Figure(figsize=size, layout="constrained").add_subplot()


def panels(ax: Axes | None, count: int, columns: int, size: tuple[float, float]) -> list[Axes]:
    """Divide the cell of `ax`, or a new figure, between panels of this size in inches."""
    columns = min(columns, count)
    rows = -(-count // columns)
    ax = single(ax, (max(columns * size[0], 5), rows * size[1] + 0.4))
    figure, cell = ax.figure, ax.get_subplotspec()
    if cell is None:
        raise InputError("this figure has several panels. Give it axes made by subplots().")
    ax.remove()
    grid = cell.subgridspec(rows, columns)
    return [figure.add_subplot(grid[n]) for n in range(count)]


def root(ax: Axes) -> Figure:
    return ax.get_figure(root=True)


def lasting(posterior: Posterior) -> list[str]:
    """The names of the parameters, without the slots of unknown layers, which come last."""
    return [name for name in posterior.names if not is_slot(name)]


def label(posterior: Posterior, n: int) -> str:
    unit = posterior.problem.units[n]
    return posterior.names[n] + (f" ({unit})" if unit else "")


def group_labels(posterior: Posterior) -> list[str]:
    """A name for each group of the data."""
    return [label for own in model_of(posterior.problem).datasets for label in own.labels]


def variance_labels(posterior: Posterior) -> list[str]:
    """A name for each error variance."""
    model = model_of(posterior.problem)
    return [
        name
        for dataset in model.datasets
        for name in ([dataset.title or "all"] if dataset.likelihood.shared else dataset.labels)
    ]


def legend(ax: Axes, **options: Any) -> None:
    """A legend in which users' titles stay text."""
    lines = [line for line in ax.lines if not line.get_label().startswith("_child")]
    names = [printable(line.get_label()).lstrip("_") for line in lines]
    for text in ax.legend(lines, names, **options).get_texts():
        text.set_parse_math(False)


def key(axes: Sequence[Axes], whole: bool, handles: Sequence[Artist] = ()) -> None:
    """One legend for some panels, which covers none of them.

    It goes under the figure if they are the `whole` of it, and otherwise over the first.
    """
    found = [*handles, *(each for ax in axes for each in ax.get_legend_handles_labels()[0])]
    named = {printable(str(each.get_label())): each for each in found[::-1]}
    names = list(dict.fromkeys(printable(str(each.get_label())) for each in found))
    if not names:
        return
    figure = root(axes[0])
    room = figure.get_figwidth() * (1 if whole else axes[0].get_position().width * len(axes))
    columns = max(int(room / (0.6 + 0.065 * max(map(len, names)))), 1)
    style: dict[str, Any] = {"ncols": min(columns, len(names)), "frameon": False, "fontsize": 8}
    entries = [named[name] for name in names], names
    if whole:
        made = figure.legend(*entries, loc="outside lower center", **style)
    else:
        above = (0, 1.12 if axes[0].get_title() else 1)
        made = axes[0].legend(*entries, loc="lower left", bbox_to_anchor=above, **style)
    for text in made.get_texts():
        text.set_parse_math(False)


def printable(text: str, most: int = 60) -> str:
    return "".join(c if c.isprintable() else " " for c in text[:most])


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path}: a figure is saved as .png, .pdf or .svg. End its name in one.")
    check_free(path, "--figure")


def save(figure: Figure, title: str, *paths: Path, replace: bool = False) -> None:
    """Save under a user's title, which stays text whatever it holds."""
    if title:
        figure.suptitle(
            printable(title, 200),
            parse_math=False,
            fontsize=10,
            wrap=False,
        )
    options: dict[str, Any] = {".pdf": {"metadata": {"CreationDate": None}}, ".png": {"dpi": 110}}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        for path in paths:
            with staged(path, replace) as temporary:
                figure.savefig(temporary, **options.get(path.suffix.lower(), {}))
            figure.set_layout_engine("none")  # it is laid out now
