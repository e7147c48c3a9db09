"""Where a table of loss was measured: at its own depths and ranges, or where the case says."""

from numbers import Real
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxgeo.bayes.case import Case
from jaxgeo.bayes.kinds.loss.predictor import ReceiverGrid
from jaxgeo.bayes.priors import as_prior
from jaxgeo.data.tables import Table
from jaxgeo.errors import InputError
from jaxgeo.ocean.geometry import PhoneArray

MOVING = "array.depths", "array.depth", "array.offset"
"""The fields that move an array's phones up and down."""

_SPARSEST = 8  # cells of the grid of ranges and depths for each that is wanted


def receivers(case: Case, table: Table) -> dict[str, Any]:
    """The fields of a layout that say where each row lies."""
    columns, tracked = table.columns(), case.source.track is not None
    if tracked != ("time" in columns):
        raise InputError(
            f"{table.origin}: its rows lie at ranges, and a track needs times. Leave one out."
            if tracked
            else f"{table.origin}: its rows lie at times, so it needs a track. Add one."
        )
    if "depth" not in columns and not has_one_phone(case.array):
        raise InputError(f"{table.origin}: it has no depth. Give one, or an array of one phone.")
    along, across = np.unique(columns["time" if tracked else "range"], return_inverse=True)
    depths, down = np.unique(columns.get("depth", 0.0 * across), return_inverse=True)
    if following := follows_array(case):
        down = np.argsort(_depth_bounds(case.array)[0], kind="stable")[down]
    cell = across * len(depths) + down
    grid = ReceiverGrid(depths=depths, ranges=None if tracked else along[:, None])
    wanted, one_by_one = np.unique(cell, return_inverse=True)
    if len(along) * len(depths) > _SPARSEST * len(wanted) and not tracked:
        across, down = np.divmod(wanted, len(depths))
        cell, grid = one_by_one, ReceiverGrid(depths=depths[down], ranges=along[None, across])
    times = along if tracked else None
    return {"array": grid, "cell": cell, "times": times, "array_depths": following}


def has_one_phone(array: Any) -> bool:
    return isinstance(array, PhoneArray) and np.size(np.array(array.depths, object)) == 1


def follows_array(case: Case) -> bool:
    """Whether the receivers are the case's phones.

    They are if the table has no depths, or if its depths are values that the phones' unknown ones
    may have. Without a track, an array of several phones is some other data set's.
    """
    if case.data.depth is None:
        return True
    if not has_one_phone(case.array) and not (
        isinstance(case.array, PhoneArray) and case.source.track is not None
    ):
        return False
    (low, high), depths = np.sort(_depth_bounds(case.array)), np.unique(case.data.depth)
    if len(depths) != len(low) or not (high > low).any():
        return False
    return bool(((low <= depths) & (depths <= high)).all())


def _depth_bounds(array: PhoneArray) -> Float[np.ndarray, "2 phone"]:
    def bounds(written: Any) -> Float[np.ndarray, "2 1"]:
        if isinstance(written, Real):
            return np.full((2, 1), float(written))
        prior = as_prior(written)  # or else it is a tie, which may be anything
        return np.reshape(prior.bounds if prior else (-1e9, 1e9), (2, 1))

    depths = np.hstack([bounds(each) for each in np.ravel(np.array(array.depths, object))])
    if array.depth is not None:
        depths = depths - depths[:, :1].mean() + bounds(array.depth)
    return depths if array.offset is None else depths + bounds(array.offset)
