"""What the figures share: colours, panels, and saving."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from textwrap import fill
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import model_of
from jaxgeo.bayes.seabed.slots import is_slot
from jaxgeo.compute.atomic import check_free, staged
from jaxgeo.errors import InputError

BLUE, ORANGE, GREY, GREEN = "#1f6fb2", "#d95f02", "#8a8a8a", "#1b7837"
SHADES = "#d3e4f3", "#86b5dc", BLUE
ROUND = [1, 2, 5, 10]  # the steps between ticks
FORMATS = "png", "pdf", "svg", "eps", "tiff"
SCREEN_DPI, PRINT_DPI = 110, 600

_CENTIMETRES = 2.54  # in an inch
_NARROWEST, _WIDEST = 5, 60  # cm
_SQUEEZE = 0.6  # of a panel's width on the screen, that is still legible in small type
_SMALLER = 0.75  # type in print, over that on the screen
_PAGE = 9.0  # inches, of the tallest figure in print
_UNDER_LABELS = 30 / 72  # inches, from axes down to a legend
_UNNAMED = "_child", "_nolegend", "_container"  # matplotlib's own labels
_IN_PRINT = {"font.size": 8, "axes.titlesize": 8, "lines.linewidth": 1, "axes.linewidth": 0.6}
_width = ContextVar[float | None]("width", default=None)


class Sheet(Figure):
    """A figure whose fonts are embedded as TrueType, since journals refuse Type 3."""

    def savefig(self, *args: Any, **options: Any) -> None:
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*args, **options)


@contextmanager
def printed(width: float | None) -> Iterator[None]:
    """Within this, a new figure is laid out for print at `width` cm, with type of 7 to 9 points.

    Panels move to further rows where they would not be legible side by side.
    """
    if width is not None and not _NARROWEST <= width <= _WIDEST:
        raise InputError(f"width: give centimetres, from {_NARROWEST} to {_WIDEST}.")
    token = _width.set(width and width / _CENTIMETRES)
    try:
        with rc_context(_IN_PRINT if width else {}):
            yield
    finally:
        _width.reset(token)


def print_width() -> float | None:
    """In inches, while figures are being `printed`."""
    return _width.get()


def single(ax: Axes | None, size: tuple[float, float] = (7, 4)) -> Axes:
    return ax or _new(print_width() or size[0], _height(size, print_width()))


def panels(
    ax: Axes | None, count: int, columns: int, size: tuple[float, float], together: int = 1
) -> list[Axes]:
    """Divide the cell of `ax`, or a new figure, between panels of this size in inches.

    In print there may be fewer columns, but panels stay `together` in rows of a multiple of that.
    """
    columns, width = min(columns, count), print_width()
    if width and ax is None:
        fitting = int(width / (_SQUEEZE * size[0] * together))
        columns = min(columns, max(fitting, 1) * together)
    rows = -(-count // columns)
    height = rows * _height(size, width and width / columns) + 0.4
    ax = ax or _new(width or max(columns * size[0], 5), height)
    figure, cell = ax.figure, ax.get_subplotspec()
    if cell is None:
        raise InputError("this figure has several panels. Give it axes made by subplots().")
    ax.remove()
    grid = cell.subgridspec(rows, columns)
    return [figure.add_subplot(grid[n]) for n in range(count)]


def _new(width: float, height: float) -> Axes:
    height = min(height, _PAGE) if print_width() else height
    return Sheet(figsize=(width, height), layout="constrained").add_subplot()


def _height(size: tuple[float, float], width: float | None) -> float:
    """Of a panel that is drawn at another width. Its labels take as much room as before."""
    return size[1] * min(max(width / size[0], _SQUEEZE), _SMALLER) if width else size[1]


def columns_of(axes: Sequence[Axes]) -> int:
    """How many of some `panels` came to lie side by side."""
    return int(axes[0].get_gridspec().ncols)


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


def key(axes: Sequence[Axes], whole: bool, handles: Sequence[Artist] = (), note: str = "") -> None:
    """One legend for some panels, which covers none of them. Users' titles in it stay text.

    It goes under the figure if they are the `whole` of it, and otherwise under the first.
    """
    drawn = [each for ax in axes for each in (*ax.lines, *ax.collections, *ax.patches)]
    named: dict[str, Any] = {}
    for each in (*handles, *drawn, *(each for ax in axes for each in ax.containers)):
        if (name := str(each.get_label() or "")) and not name.startswith(_UNNAMED):
            named.setdefault(printable(name).lstrip("_"), each)
    if not named:
        return
    figure = root(axes[0])
    room = figure.get_figwidth() * (1 if whole else axes[0].get_position().width)
    widths = [0.35 + 0.06 * len(name) for name in named]  # in inches, roughly
    columns = len(named) if sum(widths) < room else max(int(room / max(widths)), 1)
    style: dict[str, Any] = {
        "ncols": columns,
        "frameon": False,
        "fontsize": 8,
        "handlelength": 1.4,
        "columnspacing": 1,
        "title": fill(note, int(16 * room)) or None,
        "title_fontsize": 8,
    }
    if whole:
        made = figure.legend(named.values(), named, loc="outside lower center", **style)
    else:
        under = axes[0].transAxes + ScaledTranslation(0, -_UNDER_LABELS, figure.dpi_scale_trans)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
        made = axes[0].legend(named.values(), named, **place, **style)
    for text in made.get_texts():
        text.set_parse_math(False)


def printable(text: str, most: int = 60) -> str:
    return "".join(c if c.isprintable() else " " for c in text[:most])


def check_figure_path(path: Path) -> None:
    if path.suffix.lower()[1:] not in FORMATS:
        kinds = ", ".join(f".{kind}" for kind in FORMATS)
        raise InputError(f"{path}: a figure is saved as one of {kinds}. End its name in one.")
    check_free(path, "--figure")


def save(
    figure: Figure, title: str, *paths: Path, replace: bool = False, dpi: float = SCREEN_DPI
) -> None:
    """Save under a user's title, which stays text whatever it holds."""
    if title:
        figure.suptitle(printable(title, 200), parse_math=False, fontsize=10, wrap=False)
    options: dict[str, Any] = {
        ".pdf": {"metadata": {"CreationDate": None}},
        ".tiff": {"pil_kwargs": {"compression": "tiff_lzw"}},
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        for path in paths:
            with staged(path, replace) as temporary:
                figure.savefig(temporary, dpi=dpi, **options.get(path.suffix.lower(), {}))
            figure.set_layout_engine("none")  # it is laid out now
