"""The state of chains whose model has a varying number of layers, and the moves between states.

Each layer ends at a position on a line, and has some values that hold from the end of the layer
before it. All is in the unit cube, where every prior is uniform, and the layers are kept in order.
A birth cuts a layer in two, and a death joins two (Green 1995).
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxgeo.compute.namespace import namespace, special
from jaxgeo.sampling.particles.noise import DICE

_JUMPS, _SINGLE = 0.36, 0.2  # the shares of births and deaths, and of steps in one parameter
_NARROWEST = 2e-3  # of a step in one parameter
_ANYWHERE = 0.3  # the share of new interfaces that are not put beside an old one
_BESIDE = 0.01  # the median distance of the others from it, with Cauchy's long tails
# The data notice a new part by its contrast times its length. These are the sizes of that product.
_STRENGTHS = np.array([0.001, 0.005, 0.05])
_WIDEST = 0.35  # of a contrast, which then spans the prior


class Slots(NamedTuple):
    """Which parameters belong to the layers. A model uses as many slots as its count says."""

    counter: int | None  # the index of the count among the parameters, unless it is fixed
    fewest: int
    indices: tuple[tuple[int, ...], ...]  # of each slot's position, and then of each of its values
    beyond: tuple[tuple[int, float, float], ...]  # each value past the last: index, offset, slope

    @property
    def most(self) -> int:
        return len(self.indices[0])

    def others(self, size: int) -> Int[np.ndarray, " other"]:
        taken = {*np.ravel(self.indices), self.counter}
        return np.array([n for n in range(size) if n not in taken], int)

    def count_of(self, u: Float[Any, "row parameter"]) -> Int[Any, " row"]:
        """How many slots are in use, at points of probit space."""
        xp = namespace(u)
        if self.counter is None:
            return xp.full(len(u), self.most)
        above = special(u).ndtr(u[:, self.counter]) * (self.most - self.fewest + 1)
        return xp.minimum(self.fewest + above.astype(int), self.most)

    def order_of(self, u: Float[np.ndarray, "row parameter"]) -> Int[np.ndarray, "row parameter"]:
        """The columns that put the slots in use in order of position."""
        indices, used = np.array(self.indices), np.arange(self.most) < self.count_of(u)[:, None]
        slots = np.argsort(np.where(used, u[:, indices[0]], np.inf), 1, "stable")
        order = np.tile(np.arange(u.shape[1]), (len(u), 1))
        order[:, indices] = indices[:, slots].swapaxes(0, 1)
        return order


def free_of(slots: Slots | None, u: np.ndarray) -> Bool[np.ndarray, "row parameter"]:
    """The parameters along which ln L has a slope: neither the count nor a spare slot's."""
    free = np.ones(u.shape, bool)
    if slots and slots.counter is not None:
        free[:, np.array(slots.indices)] = np.arange(slots.most) < slots.count_of(u)[:, None, None]
        free[:, slots.counter] = False
    return free


def canonical(slots: Slots | None, u: np.ndarray) -> Float[np.ndarray, "row parameter"]:
    """The one point that stands for all those with the same model."""
    if slots is None:
        return u
    same = np.take_along_axis(u, slots.order_of(u), 1) * free_of(slots, u)
    if slots.counter is not None:
        share = (slots.count_of(u) - slots.fewest + 0.5) / (slots.most - slots.fewest + 1)
        same[:, slots.counter] = special(u).ndtri(share)
    return same


class Models(NamedTuple):
    """Rows are the last axis, along which a CPU vectorises."""

    count: Int[Any, " row"]
    layers: Float[Any, "field slot row"]  # the positions, in order, and then the values
    others: Float[Any, "other row"]


def models_of(slots: Slots, p: Float[Any, "row parameter"], count: Int[Any, " row"]) -> Models:
    """From points of the unit cube whose slots are in order."""
    return Models(count, p.T[np.array(slots.indices)], p.T[slots.others(p.shape[1])])


def are_ordered(slots: Slots, models: Models) -> Bool[Array, " row"]:
    spare = np.arange(1, slots.most)[:, None] >= models.count
    return (spare | (jnp.diff(models.layers[0], axis=0) > 0)).all(0)


def in_cube(slots: Slots, models: Models) -> Float[Any, "row parameter"]:
    """Spare slots repeat the last layer, and so have no length."""
    xp, (count, layers, others) = namespace(models.layers), models
    slot = np.arange(slots.most)[:, None]
    last = xp.where(slot == count - 1, layers, 0).sum(1, keepdims=True)
    columns = [xp.where(slot < count, layers, last).reshape(-1, len(count)), others]
    if slots.counter is not None:
        columns.append((count[None] - slots.fewest + 0.5) / (slots.most - slots.fewest + 1))
    size = sum(map(len, columns))
    indices = [*np.ravel(slots.indices), *slots.others(size), slots.counter][:size]
    return xp.concatenate(columns)[np.argsort(indices)].T


def proposed(
    slots: Slots,
    now: Models,
    stride: Float[Array, "entry row"],
    dice: Float[Array, "die row"],
    normal: Float[Array, "field row"],
) -> tuple[Models, Float[Array, " row"], Bool[Array, " row"]]:
    """New models, ln of the Hastings ratios, and whether each lies in the prior.

    `stride` is a typical difference between two models with this count. There are as many `dice`
    as a step's noise has, and then one for each value.
    """
    jumps = _JUMPS * (slots.counter is not None)
    walked = _walked(now, stride, dice[0] < jumps + _SINGLE, dice, normal[0])
    jumped, ratio = _jumped(slots, now, dice[0] < jumps / 2, dice, normal[1:])
    jumping = dice[0] < jumps
    new = Models(*(jnp.where(jumping, a, b) for a, b in zip(jumped, walked, strict=True)))
    used = np.arange(slots.most)[:, None] < new.count
    inside = (~used | ((new.layers > 0) & (new.layers < 1)).all(0)).all(0)
    inside &= are_ordered(slots, new)
    inside &= ((new.others > 0) & (new.others < 1)).all(0)
    inside &= (new.count >= slots.fewest) & (new.count <= slots.most)
    return new, jnp.where(jumping, ratio, 0), inside


def _walked(now: Models, stride: Array, single: Array, dice: Array, normal: Array) -> Models:
    """A step in one parameter, or along the stride in all or in a few neighbouring layers."""
    (fields, most, _), others = now.layers.shape, len(now.others)
    slot, other = np.arange(most)[:, None], np.arange(others)[:, None]
    chosen = (dice[1] * (others + fields * now.count)).astype(int) - others
    entry = slot * fields + np.arange(fields)[:, None, None]
    # Half of the time, the same field of all later layers goes along. That changes just one length,
    # or just one contrast.
    along = (entry % fields == chosen % fields) & (entry > chosen) & (chosen >= 0) & (dice[3] < 0.5)
    alone = (entry == chosen) | along, other - others == chosen
    step = normal * _NARROWEST ** dice[2]
    whole, centre = dice[3] < 0.5, dice[1] * (now.count + 2) - 1
    together = whole | (abs(slot - centre) < 1.5), whole | (centre > now.count - 1)
    scale = jnp.sign(normal) * jnp.where(whole, 0.8, 1.3) * 0.15 ** dice[2]
    strides = stride[: fields * most].reshape(now.layers.shape), stride[fields * most :]
    layers, rest = (
        old + jnp.where(single, one * step, some * scale * way)
        for old, one, some, way in zip(now[1:], alone, together, strides, strict=True)
    )
    return Models(now.count, layers, rest)


def _jumped(
    slots: Slots, now: Models, born: Array, dice: Array, normal: Array
) -> tuple[Models, Array]:
    """The two parts of a layer keep its mean, by length, so the data hardly notice the cut.

    What lies past the last layer has no length. There one part or the other keeps the old values.
    """
    (count, layers, others), slot = now, np.arange(slots.most)[:, None]
    ends, values = layers[0], layers[1:]
    tops = jnp.pad(ends, ((1, 0), (0, 0)))

    def picked(rows: Array, index: Array) -> Array:
        return jnp.where(np.arange(rows.shape[-2])[:, None] == index, rows, 0).sum(-2)

    near = picked(tops, (dice[5] * (count + 1)).astype(int)) + _BESIDE * jnp.tan(np.pi * dice[1])
    cut = jnp.where(dice[3] < _ANYWHERE, dice[1], near)
    at = jnp.where(born, ((ends < cut) & (slot < count)).sum(0), (dice[1] * count).astype(int))
    inner = at < count - ~born  # whether the lower part is a layer
    picks, offset, slope = beyond(slots, len(others))
    past = offset + slope * (picks @ others)
    top, cut = picked(tops, at), jnp.where(born, cut, picked(ends, at))
    length = jnp.where(inner, picked(ends, at + ~born) - top, 1)
    share = jnp.where(inner, (cut - top) / length, (dice[2] < 0.5) & (slope > 0))  # of the upper
    upper, lower = picked(values, at), jnp.where(inner, picked(values, at + ~born), past)
    whole = jnp.where(born, lower, share * upper + (1 - share) * lower)
    extent = jnp.where(inner, share * (1 - share) * length, jnp.where(share, 1 - cut, cut - top))
    widths = jnp.minimum(_STRENGTHS[:, None, None] / jnp.maximum(extent, 1e-9), _WIDEST)
    kind = (dice[DICE : DICE + len(values)] * len(_STRENGTHS)).astype(int)
    contrast = jnp.where(born, picked(widths.swapaxes(0, 1), kind[:, None]) * normal, upper - lower)
    densities = jnp.exp(-((contrast / widths) ** 2) / 2) / (np.sqrt(2 * np.pi) * widths)
    index = np.arange(slots.most + 1)[:, None]
    lasting = (index <= count) & (born | (index != at + 1))
    beside = (lasting * _BESIDE / (np.pi * ((cut - tops) ** 2 + _BESIDE**2))).sum(0) / lasting.sum(
        0
    )
    density = jnp.log(densities.mean(0).prod(0) * (_ANYWHERE + (1 - _ANYWHERE) * beside))
    lower = whole - born * share * contrast
    # The upper part is put in or taken out, and the lower part then takes its new values.
    new = jnp.concatenate([cut[None], lower + contrast])[:, None]
    shifted = jnp.where(born, jnp.roll(layers, 1, 1), jnp.roll(layers, -1, 1))
    layers = jnp.where(slot < at, layers, jnp.where(born & (slot == at), new, shifted))
    values = jnp.where(inner & (slot == at + born), lower[:, None], layers[1:])
    shift = ~inner * (slope > 0) * (lower - past) / np.where(slope > 0, slope, 1)
    layers = jnp.concatenate([layers[:1], values])
    moved = Models(count + 2 * born - 1, layers, others + picks.T @ shift)
    return moved, jnp.where(born, -density, density)


def beyond(slots: Slots, others: int) -> tuple[Float[np.ndarray, "value _other"], ...]:
    """Past the last layer, the values are offset + slope × (picks @ the other parameters)."""
    indices, offset, slope = np.reshape(slots.beyond, (-1, 3)).T[..., None]
    size = np.size(slots.indices) + others + (slots.counter is not None)
    return 1.0 * (indices == slots.others(size)) * (slope > 0), offset, slope
