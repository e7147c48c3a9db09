"""From samples in the order in which they were taken to one profile that runs downward."""

import numpy as np
from jaxtyping import Bool, Int
from scipy.ndimage import median_filter

from jaxgeo.formats.casts.plausible import Values

Rows = Int[np.ndarray, " kept"]

MOST_POINTS = 2_000
_SOAK = 20.0  # m, the deepest that an instrument waits before a cast
_SPIKE = 10.0  # m/s
_STEP = 2.0  # m/s


def is_shuffled(depths: Values) -> bool:
    """Whether these are the points of one profile in no order, as no instrument moves."""
    steps = np.diff(depths)
    return bool(
        len(steps) > 1
        and np.mean(steps[1:] * steps[:-1] < 0) > 0.35
        and np.median(np.abs(steps)) > 0.1 * np.ptp(depths)
        and len(np.unique(depths)) == len(depths)
    )


def jumps(depths: Values) -> Bool[np.ndarray, " row"]:
    """Single depths that lie far from both their neighbours, while those are close."""
    if len(depths) < 20:
        return np.zeros(len(depths), bool)
    before, after = depths[1:-1] - depths[:-2], depths[1:-1] - depths[2:]
    far = np.maximum(5 * np.abs(before - after), max(5.0, 20 * np.median(np.abs(before))))
    return np.pad(np.minimum(np.abs(before), np.abs(after)) > far, 1)


def dips(depths: Values) -> list[slice]:
    """Each time that the instrument went down and came most of the way back."""
    top, least = depths.min(), max(0.15 * np.ptp(depths), 1.5)
    turns = np.flatnonzero(np.diff(np.sign(np.diff(depths)))) + 1
    turns = np.concatenate([[0], turns, [len(depths) - 1]])
    starts, deepest, back = [0], -np.inf, None
    for row, depth in zip(turns.tolist(), (depths[turns] - top).tolist(), strict=True):
        if back is not None and depth > back[1] + least:
            starts.append(back[0])
            deepest, back = depth, None
        elif depth < min(0.3 * deepest, deepest - least) and (back is None or depth <= back[1]):
            back = row, depth
        deepest = max(deepest, depth)
    ends = [*(start + 1 for start in starts[1:]), len(depths)]
    return [slice(*pair) for pair in zip(starts, ends, strict=True)]


def casts_among(depths: Values, found: list[slice]) -> list[slice]:
    """Without the soaks and rinses: shallow dips from which the instrument was hauled back.

    A few stray rows are no cast either.
    """
    deepest = depths.max()

    def is_soak(dip: slice) -> bool:
        own = depths[dip]
        hauled = np.abs(np.diff(own)).max(initial=0) < 0.6 * np.ptp(own)
        returned = own[-1] < 0.5 * own.max()
        return bool(hauled and returned and own.max() < min(_SOAK, 0.7 * deepest))

    few = min(8, max(dip.stop - dip.start for dip in found) // 20)
    return [dip for dip in found if dip.stop - dip.start > few and not is_soak(dip)] or found


def leg(depths: Values) -> tuple[Rows, bool]:
    """The rows of the way down from the top, or of the way up if they cover the water far better.

    Of several passes of one depth on the way down, the last is kept, which leaves out the entry
    and the soak.
    """
    if (np.diff(depths) >= 0).all():
        return np.arange(len(depths)), False
    legs = []
    for order in np.arange(len(depths)), np.arange(len(depths))[::-1]:
        own = depths[order]
        end = own.argmax() + 1
        end += np.argmin(np.append(own[end:] == own[end - 1], False))
        legs.append(order[:end][own[:end] <= np.minimum.accumulate(own[:end][::-1])[::-1]])
    down, up = (len(np.unique((20 * depths[rows] / np.ptp(depths)).round())) for rows in legs)
    upward = down < 0.7 * up or (np.diff(depths) <= 0).all()
    return legs[int(upward)], bool(upward)


def spikes(depths: Values, speeds: Values) -> Bool[np.ndarray, " row"]:
    """One or two samples that stand far from their close neighbours. A step is no spike."""
    if len(depths) < 20:
        return np.zeros(len(depths), bool)
    apart = np.abs(speeds - median_filter(speeds, 5, mode="mirror"))
    spacing = np.gradient(depths)
    # At an end, a steep gradient looks like a spike unless the next change is allowed for.
    apart[0] -= 5 * abs(speeds[2] - speeds[1])
    apart[-1] -= 5 * abs(speeds[-3] - speeds[-2])
    return (apart > _SPIKE) & (spacing < 2.5) & (spacing > 0)


def merged(depths: Values, speeds: Values) -> tuple[Values, Values, int]:
    """Samples of one depth take their mean, unless they are two that make a step.

    Also the number of depths at which a mean was taken.
    """
    first = np.flatnonzero(np.diff(depths, prepend=-np.inf))
    counts = np.diff(first, append=len(depths))
    last = first + counts - 1
    jump = speeds[last] - speeds[first]
    trend = speeds[np.minimum(last + 1, len(speeds) - 1)] - speeds[np.maximum(first - 1, 0)]
    step = (counts == 2) & (np.abs(jump) > np.where(jump * trend > 0, _STEP / 8, _STEP))
    plain, stepped = (
        np.abs(np.diff(_means(speeds, each))).sum()
        for each in (first, np.union1d(first, last[step]))
    )
    if step.sum() > 3 and stepped > 2.5 * plain:  # a saw-tooth, as of two casts sorted together
        step[:] = False
    starts = np.union1d(first, last[step])
    return depths[starts], _means(speeds, starts), int(np.sum((counts > 1) & ~step))


def thinned(depths: Values, speeds: Values) -> tuple[Values, Values]:
    """The means of equal runs of samples, since every point costs time in every model."""
    if len(depths) <= MOST_POINTS:
        return depths, speeds
    changes = np.abs(np.diff(speeds))
    steps = np.argsort(changes)[-20:]
    steps = steps[changes[steps] > _STEP]
    edges = np.concatenate([steps, steps + 1, steps + 2, [1, len(depths) - 1]])
    even = np.linspace(0, len(depths), MOST_POINTS - len(edges), endpoint=False).astype(int)
    starts = np.union1d(even, edges[edges < len(depths)])
    return np.maximum.accumulate(_means(depths, starts)), _means(speeds, starts)


def _means(values: Values, starts: Rows) -> Values:
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))
