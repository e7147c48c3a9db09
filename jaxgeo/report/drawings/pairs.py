"""The figure of each pair of parameters. All its cells share one pair of axes, which is quick."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter

from jaxgeo.analysis.regions import SHARES, thresholds
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.errors import InputError, suggestion
from jaxgeo.report.canvas import (
    GREY,
    ORANGE,
    ROUND,
    SHADES,
    key,
    lasting,
    print_width,
    root,
    single,
)
from jaxgeo.report.drawings.distributions import span

_MOST_PAIRED = 14
_CELL, _MARGIN = 0.55, 0.5  # inches: of the smallest legible cell, and of the ticks beside them
_FILLED = 0.6  # of its prior, under which a posterior is drawn closer
_GAP = 0.04  # of a cell, on each of its sides


def pairs(
    posterior: Posterior, ax: Axes | None = None, *, names: Sequence[str] | None = None
) -> Figure:
    """The 50, 75 and 95 % regions of each pair of parameters, or of those with these `names`.

    Where there is no room for all, it shows those that are most correlated.
    """
    whole, width = ax is None, print_width()
    most = min(int((width - _MARGIN) / _CELL), _MOST_PAIRED) if width else _MOST_PAIRED
    shown = _most_correlated(posterior, most) if names is None else _named(posterior, names)
    side, spans = len(shown) - 1, {n: span(posterior, n, _FILLED) for n in shown}
    inches = width or 2.5 + 0.65 * max(side, 5)
    ax = single(ax, (inches, inches * (1.4 if width else 1)))

    def placed(values: np.ndarray, n: int, cell: int) -> np.ndarray:
        shares = np.clip((values - spans[n][0]) / np.ptp(spans[n]), 0, 1)
        return cell + _GAP + (1 - 2 * _GAP) * shares

    for (column, i), (below, j) in combinations(enumerate(shown), 2):
        (x, y, mass), row = _joint(posterior, i, j, spans), side - below
        density = mass / np.outer(np.gradient(x), np.gradient(y))
        apart = 1 - np.array([3e-9, 2e-9, 1e-9])  # so that equal levels still increase
        levels = np.append(thresholds(density, mass)[::-1] * apart, 2 * density.max())
        ax.contourf(placed(x, i, column), placed(y, j, row), density.T, levels, colors=SHADES)
        corner, size = (column + _GAP, row + _GAP), 1 - 2 * _GAP
        ax.add_artist(Rectangle(corner, size, size, fill=False, ec=GREY, lw=0.5, clip_on=False))
        best = placed(posterior.best[i], i, column), placed(posterior.best[j], j, row)
        ax.plot(*best, "+", color=ORANGE)

    type_size = 7 if width else 8
    for axis, order in (ax.xaxis, shown[:-1]), (ax.yaxis, shown[:0:-1]):
        ticks = [_round_numbers(*spans[n], 3 if inches / len(shown) < 1 else 4) for n in order]
        places = [
            placed(own, n, cell) for cell, (n, own) in enumerate(zip(order, ticks, strict=True))
        ]
        axis.set_ticks(np.hstack([[], *places]), [f"{a:.10g}" for a in np.hstack([[], *ticks])])
    for cell, n in enumerate(shown):  # a name stands over its column, and beside its row
        unit, at = posterior.problem.units[n], (cell + _GAP, side - cell + 0.5 * (cell > 0))
        lines = *posterior.names[n].rsplit(".", 1), *[f"({unit})"] * bool(unit)
        ax.text(*at, "\n".join(lines), fontsize=type_size, va="center" if cell else "bottom")
    ax.set(xlim=(_GAP, side + 1), ylim=(_GAP, side + 0.6), frame_on=False)
    ax.tick_params(length=2.5, width=0.5, labelsize=type_size)
    ax.tick_params(axis="x", rotation=90)

    each = zip(SHADES[::-1], SHARES, strict=True)
    keys = [Patch(color=colour, label=f"{share:.0%}") for colour, share in each]
    keys.append(Line2D([], [], color=ORANGE, marker="+", ls="", label="best fit"))
    count = len(lasting(posterior))
    note = f"These are the most correlated {len(shown)} of {count} parameters."
    key([ax], whole, keys, note * (names is None and len(shown) < count))
    return root(ax)


def _round_numbers(low: float, high: float, steps: int) -> np.ndarray:
    """Two or more, clear of the ends, where they would meet those of the next cell."""
    margin = 0.07 * (high - low)
    ticks = MaxNLocator(steps, steps=ROUND).tick_values(low + margin, high - margin).round(14) + 0
    return ticks[(ticks >= low + 0.99 * margin) & (ticks <= high - 0.99 * margin)]


def _most_correlated(posterior: Posterior, most: int) -> list[int]:
    count = len(lasting(posterior))
    if count <= most:
        return list(range(count))
    correlations = np.corrcoef(posterior.draws.reshape(-1, len(posterior.names))[:, :count].T)
    strongest = np.nan_to_num(np.abs(correlations - np.eye(count))).max(0)
    return sorted(np.argsort(-strongest, kind="stable")[:most].tolist())


def _named(posterior: Posterior, names: Sequence[str]) -> list[int]:
    if unknown := [name for name in names if name not in posterior.names]:
        raise InputError(
            f"names: '{unknown[0]}' is unknown. {suggestion(unknown[0], posterior.names)}"
        )
    if len(set(names)) < 2:
        raise InputError("names: give two parameters or more.")
    return [posterior.names.index(name) for name in dict.fromkeys(names)]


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
