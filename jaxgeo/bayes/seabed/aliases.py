"""Aliases of a layered seabed: its thicknesses in another order, or with an interface moved.

Echoes tell how far apart the interfaces are much better than which lies above which. So such a
seabed fits almost as well, and no short step leads from it to the true one.
"""

import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxgeo.bayes.priors import Prior
from jaxgeo.sampling.jumps.slots import Slots

_FIXED = re.compile(r"layer(\d+)\.([\w.]+)")


class Stack(NamedTuple):
    """Layers from the top down, of which each row uses the first `count`."""

    fields: Float[np.ndarray, "row field layer"]  # the thickness, and then the values
    count: Int[np.ndarray, " row"]

    def reordered(
        self, sources: Int[np.ndarray, "row layer"]
    ) -> Float[np.ndarray, "row field layer"]:
        sources = np.clip(sources, 0, self.fields.shape[2] - 1)
        return np.take_along_axis(self.fields, sources[:, None], 2)


def aliases(
    names: list[str],
    priors: list[Prior],
    slots: Slots | None,
    xs: Float[np.ndarray, "row parameter"],
    random: np.random.Generator,
) -> Float[np.ndarray, "row parameter"] | None:
    """One for each row, which may lie outside the prior. A single layer has none."""
    indices = np.array(slots.indices) if slots else _fixed_indices(names)
    if indices is None:
        return None
    rows, most = len(xs), indices.shape[1]
    # The last column stands for any value that a layer has no prior for.
    xs = np.column_stack([xs, np.full(rows, np.nan)])
    middling = [prior.quantile(random.uniform(0.15, 0.85, rows)) for prior in priors]
    fresh = np.column_stack([*middling, xs[:, -1]])
    varying = slots is not None and slots.counter is not None
    count = xs[:, slots.counter].astype(int) if slots and varying else np.full(rows, most)
    stack, spare = Stack(xs[:, indices], count), fresh[:, indices]
    thickest = priors[indices[0, 0]].bounds[1]
    if slots:
        stack.fields[:, 0] = np.diff(stack.fields[:, 0], prepend=0)
    change = random.choice([-1, 0, 1], rows, p=[0.2, 0.4, 0.4]) * varying
    wanted = np.clip(count + change, slots.fewest if slots else most, most)
    kind = random.random(rows)
    loses = (wanted < count) | ((wanted == count) & (kind < 0.6) & (count > 0))
    stack = _without_one(stack, loses, random)
    stack = _with_one(stack, stack.count < wanted, spare, thickest, random)
    fields = _shuffled(stack, (kind > 0.6) | (random.random(rows) < 0.15), random)
    # The values that suited the old order may hold the new one back.
    redrawn = random.random(rows) < 0.4
    fields[redrawn, 1:] = spare[redrawn, 1:]
    if slots:
        fields[:, 0] = np.cumsum(fields[:, 0], 1)
    new = xs.copy()
    new[:, indices] = np.where(np.isnan(fields), spare, fields)
    floor = np.array([name.startswith("halfspace.") for name in [*names, ""]])
    new = np.where(floor & (random.random((rows, 1)) < 0.5), fresh, new)
    if slots and varying:
        new[:, slots.counter] = wanted
    return new[:, :-1]


def _fixed_indices(names: list[str]) -> Int[np.ndarray, "field layer"] | None:
    """Of the layers whose thickness is free, with −1 for a value that is not."""
    found = {(m[2], int(m[1])): n for n, name in enumerate(names) if (m := _FIXED.fullmatch(name))}
    layers = sorted(layer for field, layer in found if field == "thickness")
    fields = sorted({field for field, _ in found}, key=lambda field: (field != "thickness", field))
    if len(layers) < 2:
        return None
    return np.array([[found.get((field, layer), -1) for layer in layers] for field in fields])


def _without_one(stack: Stack, loses: np.ndarray, random: np.random.Generator) -> Stack:
    """A layer goes. Either a neighbour takes its room, or all beneath it shift up."""
    layer, rows = np.arange(stack.fields.shape[2]), len(loses)
    lost = (random.random(rows) * stack.count).astype(int)[:, None]
    heir = (layer == lost - random.integers(2, size=(rows, 1))) & (random.random((rows, 1)) < 0.6)
    fields = stack.reordered(layer + loses[:, None] * (layer >= lost))
    fields[:, 0] += loses[:, None] * heir * stack.reordered(lost)[:, 0]
    return Stack(fields, stack.count - loses)


def _with_one(
    stack: Stack, gains: np.ndarray, spare: np.ndarray, thickest: float, random: np.random.Generator
) -> Stack:
    """A layer comes. Either it is cut from another, or all beneath it shift down."""
    layer, rows = np.arange(stack.fields.shape[2]), len(gains)
    cuts = (random.random(rows) < 0.5) & (stack.count > 0)
    at = (random.random(rows) * (stack.count + ~cuts)).astype(int)[:, None]
    at = np.where(~cuts[:, None] & (random.random((rows, 1)) < 0.4), 0, at)
    fields = stack.reordered(layer - (layer > at))
    room = np.where(cuts[:, None], stack.reordered(at)[:, 0], thickest / 2)
    thickness = room * random.random((rows, 1))
    fields[:, 0] -= cuts[:, None] * (layer == at + 1) * thickness
    fields[:, 0] = np.where(layer == at, thickness, fields[:, 0])
    new = (layer == at + cuts[:, None] * random.integers(2, size=(rows, 1)))[:, None]
    fields[:, 1:] = np.where(new, spare[:, 1:], fields[:, 1:])
    return Stack(np.where(gains[:, None, None], fields, stack.fields), stack.count + gains)


def _shuffled(stack: Stack, chosen: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The chosen rows have a run of their layers reversed."""
    layer, count = np.arange(stack.fields.shape[2]), stack.count[:, None]
    first = (random.random(count.shape) * (count - 1)).astype(int)
    last = first + 1 + (random.random(count.shape) * (count - 1 - first)).astype(int)
    within = chosen[:, None] & (layer >= first) & (layer <= last) & (last < count)
    return stack.reordered(np.where(within, first + last - layer, layer))
