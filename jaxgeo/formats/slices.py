"""One station's part of an array file."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxgeo.errors import InputError, suggestion
from jaxgeo.formats.arrays import Arrays
from jaxgeo.formats.rows.sheet import Texts
from jaxgeo.formats.rows.stations import OfStation, Split, in_metres


class _Whole(NamedTuple):
    arrays: Arrays
    axes: dict[str, int]  # along which the stations lie, in each variable that has them
    listed: bool  # whether a station has several entries, as the rows of a table


def station_arrays(choices: OfStation, read: Callable[[], Arrays]) -> Arrays:
    split = choices.split
    if split.whole is None:
        split.whole = _divided(split, read())
    (arrays, axes, listed), rows = split.whole, split.rows_of(choices.label)
    own = dict(arrays)
    for name, axis in axes.items():
        own[name] = arrays[name].take(rows if listed else rows[0], axis)
        if f"{name}:axes" in arrays and not listed:
            own[f"{name}:axes"] = np.delete(arrays[f"{name}:axes"], axis)
            own[f"{name}:order"] = np.delete(arrays[f"{name}:order"], axis)
            if arrays[f"{name}:axes"][axis].startswith(("snap", "time")):
                own.pop(f"{name}:snapshots", None)
    return {name: a for name, a in own.items() if name not in (split.by, split.distance)}


def _divided(split: Split, arrays: Arrays) -> _Whole:
    variables = {name: values for name, values in arrays.items() if ":" not in name}
    named = {name: list(arrays[f"{name}:axes"]) for name in variables if f"{name}:axes" in arrays}
    axis = next(iter(named.get(split.by, ())), split.by.lower())
    axes = {name: own.index(axis) for name, own in named.items() if axis in own}
    if split.by not in variables and not axes:
        known = dict.fromkeys([*variables, *(each for own in named.values() for each in own)])
        raise InputError(
            f"by: it has no variable or axis '{split.by[:40]}'. {suggestion(split.by, known)}"
        )
    if split.by in variables:
        labels = variables[split.by]
    else:
        labels = 1 + np.arange(next(variables[name].shape[n] for name, n in axes.items()))
    if labels.squeeze().ndim > 1 or not labels.size or labels.dtype.kind not in "iufUSO":
        raise InputError(f"by: '{split.by}' is not a list. Give each station a number or a name.")
    texts = [_text(label) for label in labels.ravel().tolist()]
    if "" in texts:
        raise InputError(f"entry {texts.index('') + 1} of '{split.by}' is missing. Fill it in.")
    axes = axes or _by_length(variables, len(texts), split.by)
    distinct, indices = np.unique(texts, return_inverse=True)
    split.divide(Texts(indices, distinct.tolist()), _distances(split, arrays, len(texts)))
    return _Whole(arrays, axes, len(distinct) < len(texts))


def _text(label: object) -> str:
    if isinstance(label, float):
        return "" if np.isnan(label) else repr(label).removesuffix(".0")
    return (label.decode(errors="replace") if isinstance(label, bytes) else str(label)).strip()


def _by_length(variables: Arrays, count: int, by: str) -> dict[str, int]:
    """Axes with no names are told by their length, where that leaves no doubt."""
    found = {name: np.flatnonzero(np.equal(a.shape, count)) for name, a in variables.items()}
    for name, axes in found.items():
        if len(axes) > 1 and name != by:
            raise InputError(
                f"{name}: two of its axes have the length {count}, so it is ambiguous which is the "
                f"{by}. Save it as netCDF with named axes."
            )
    return {name: int(axes[0]) for name, axes in found.items() if len(axes)}


def _distances(split: Split, arrays: Arrays, count: int) -> np.ndarray | None:
    if split.distance is None:
        return None
    values = arrays.get(split.distance, np.zeros(0))
    if values.size != count or values.dtype.kind not in "iuf":
        raise InputError(
            f"distance: it has no variable '{split.distance[:40]}' with a number for each "
            f"{split.by}. Save one, or leave out distance."
        )
    unit = arrays.get(f"{split.distance}:units")
    return values.ravel() * in_metres(split.distance, None if unit is None else str(unit))
