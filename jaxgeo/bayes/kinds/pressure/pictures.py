"""The fit of complex pressures, in magnitude and in phase."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Int

from jaxgeo.bayes.kinds.plots import Curve, Plot, left_out, some
from jaxgeo.ocean.geometry import Geometry

_MOST_UPRIGHT, _MOST_LEVEL = 16, 8  # groups, that are drawn against depth and against anything else
_DEPTH = "depth (m)"


class Axis(NamedTuple):
    """What the values within a group are drawn against."""

    label: str
    values: Float[np.ndarray, " sensor"]


def along_array(geometry: Geometry, phones: Int[np.ndarray, " phone"], count: int) -> Axis:
    """Depth or, where the array is longer than it is tall, range. It has `count` phones in all."""
    depths, ranges = (
        np.broadcast_to(a, count)[phones] for a in (geometry.depths, geometry.ranges[0])
    )
    if np.ptp(depths) >= np.ptp(ranges):
        return Axis(_DEPTH, depths)
    return Axis("range (m)", ranges)


def fit_plots(
    data: Complex[np.ndarray, "group sensor"],
    replica: Complex[np.ndarray, "group sensor"],
    axis: Axis,
    labels: Sequence[str],
    kinds: dict[str, list[str]],
) -> list[Plot]:
    """Two for each group. `kinds` names the groups' two axes, and each place on them."""
    upright, order, plots = axis.label == _DEPTH, np.argsort(axis.values, kind="stable"), []
    groups, note = _chosen(kinds, _MOST_UPRIGHT if upright else _MOST_LEVEL)
    for n in groups:
        both = np.array([data[n], replica[n]])[:, order] / data[n, np.abs(data[n]).argmax()]
        sizes, phases = (
            Plot([Curve("", axis.values[order], *values)], axis.label, name, upright=upright)
            for name, values in (("magnitude", np.abs(both)), ("phase (°)", np.angle(both, True)))
        )
        plots.append(sizes._replace(title=labels[n], limits=(0, None), note=note))
        plots.append(phases._replace(period=360))
    return plots


def _chosen(kinds: dict[str, list[str]], most: int) -> tuple[list[int], str]:
    """As much of the first axis as there is room for, at as many places on the second."""
    first, second = map(len, kinds.values())
    rows = some(first, most)
    columns = some(second, most // len(rows))
    notes = [
        f"Of {len(names):,} {things}, only {', '.join(names[n] for n in own)} "
        f"{'is' if len(own) == 1 else 'are'} drawn."
        if len(own) <= 3
        else left_out(len(own), len(names), things)
        for (things, names), own in zip(kinds.items(), (rows, columns), strict=True)
        if len(own) < len(names)
    ]
    return [row * second + column for column in columns for row in rows], " ".join(notes)
