"""The ranges at which the modes are solved, and how their values are carried to the phones.

The track is cut into panels, with a node at each end. One that changes much has a node in its
middle too, and its modes are then quadratic in range. The last panel ends at the farthest phone.
"""

from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxgeo.acoustics.depth.along import aligned_for, sections_of
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.errors import InputError
from jaxgeo.ocean.media import HalfSpace
from jaxgeo.ocean.sections import Alignment
from jaxgeo.ocean.variation import Variation
from jaxgeo.ocean.waveguide import Waveguide

MAX_NODES = 4_000

# The most that the steepest mode's phase in depth may change in a panel: where phones lie within
# it, where only the phase in range is wanted of it, and where it has no node in its middle.
_HEARD_IN, _PASSED, _STRAIGHT = 0.8, 2.5, 0.05
_DEEPENING = 0.1  # the most that the water's depth may change in one, as a share
_MEMBERS = 600  # flat waveguides, with which the depth problem is planned
_SPARE = 1.11  # the ranges for which the field holds, over those that were planned for


class Track(NamedTuple):
    aligned: Alignment
    stretch: Int[np.ndarray, " node"]  # each lies between this range of the variation and the next
    along: Float[np.ndarray, " node"]  # as a share of the way
    panels: Int[np.ndarray, "panel 2"]  # their first and last nodes
    interpolate: str
    farthest: float


class Carriers(NamedTuple):
    """Weights that take values at the nodes to each source and phone."""

    value: Float[Array, "s p node"]
    integral: Float[Array, "s p node"]  # over range, from the source
    passed: Bool[Array, "s p node"]  # whether a mode must live at the node to be heard


def plan(envelope: Envelope, frequencies: np.ndarray) -> tuple[Track, Envelope]:
    """The track, and the flat waveguides that lie along it."""
    variation, aligned = cast(Variation, envelope.members.variation), aligned_for(envelope)
    ranges, farthest = variation.ranges, _SPARE * envelope.farthest
    # Roots over a solid are followed from node to node, which must then lie close.
    interpolate = "media" if envelope.members.has_shear else variation.interpolate
    count = max(int((ranges.min(0)[:-1] < farthest).sum()), 0)
    count = ranges.shape[1] - 1 if interpolate == "stretched modes" else count
    flat = sections_of(envelope, aligned, np.eye(ranges.shape[1])[: count + 1])
    stretch, along, panels = [0], [0.0], []
    phases, depths = _changes(flat, count + 1, 2 * np.pi * frequencies.max())
    reached = np.clip((farthest - ranges[:, :-1]) / np.diff(ranges), 0, 1).max(0)
    fine = envelope.spread > 0.03 or envelope.members.has_shear
    for n, (phase, depth) in enumerate(zip(phases, depths, strict=True)):
        steps = 1
        if interpolate == "media" and (phase * reached[n] > _STRAIGHT):
            need = max(phase / (_HEARD_IN if fine else _PASSED), depth / _DEEPENING)
            steps = 2 * int(np.ceil(need * reached[n]))
        width = min(steps, 2)
        panels += [(len(along) - 1 + m, len(along) - 1 + m + width) for m in range(0, steps, width)]
        stretch, along = stretch + [n] * steps, along + list(np.arange(1, steps + 1) / steps)
    if len(along) > MAX_NODES:
        raise InputError(
            f"variation: the adiabatic sum needs modes at {len(along):,} ranges, over the limit of "
            f"{MAX_NODES:,}. Smooth the changes, or lower the frequency."
        )
    nodes = np.array(stretch), np.array(along), np.array(panels, int).reshape(-1, 2)
    # A mode's loss goes as 1/H³, so one that is faint in the shallows may yet be heard beyond them.
    water = flat.members.water.depth.reshape(-1, count + 1)
    shoaling = max((water.min(1) / water.max(1)).min() ** 3, 0.1)
    flat = _thinned(flat)._replace(nearest=shoaling * envelope.nearest)
    return Track(aligned, *nodes, interpolate, farthest), flat


def nodes(
    track: Track, variation: Variation, ranges: Float[Array, "s p"]
) -> tuple[Float[Array, " node"], Float[Array, "node range"]]:
    """The range of each node, and the weight that each of the variation's ranges has there."""
    count = len(variation.ranges)
    first, second = track.stretch, np.minimum(track.stretch + 1, count - 1)
    start, stop = jnp.asarray(variation.ranges)[first], jnp.asarray(variation.ranges)[second]
    share = jnp.asarray(track.along)
    if track.interpolate == "media" and count > 1:
        share *= jnp.clip((1.0001 * ranges.max() - start) / (stop - start), 0, 1)
    weights = np.eye(count)[first] * (1 - share)[:, None] + np.eye(count)[second] * share[:, None]
    return start + share * (stop - start), weights


def carriers(track: Track, at: Float[Array, " node"], ranges: Float[Array, "s p"]) -> Carriers:
    (first, last), unit = track.panels.T, np.eye(len(track.along))
    whole = unit[last] - unit[first]
    half = np.where((last - first == 2)[:, None], unit[first + 1] - unit[first], whole / 2)
    r, start, stop = ranges[..., None], at[first][None, None], at[last][None, None]
    length = stop - start
    t = (r - start) / jnp.where(length > 0, length, 1)
    t = jnp.where(t < 1, jnp.where(t > 0, t, 0), 1)
    beyond, source = jnp.where(t < 1, 0, r - stop), unit[0][None, None]
    value = source + (4 * t * (1 - t)) @ half + (t * (2 * t - 1)) @ whole
    integral = source * r + (length * t * t * (2 - 4 * t / 3)) @ half
    integral += (length * t * t * (2 * t / 3 - 0.5) + beyond) @ whole
    owner = np.searchsorted(last, np.arange(1, len(unit)))
    passed = jnp.concatenate([r > 0, (t > 0)[..., owner]], -1)
    return Carriers(value, integral, passed | (track.interpolate == "stretched modes"))


def coupling(members: Waveguide, farthest: float, omega: float) -> float:
    """About the share of a mode that the steepest slope sends into its neighbours.

    Between walls, first-order theory gives slope × kH / π² for each. A stretch that is short beside
    the modes' beat acts as a step, whose effect is bounded by its own height.
    """
    variation = cast(Variation, members.variation)
    own = next((c.to for c in variation.changes or () if c.of == "water.depth"), ())
    depths = np.stack([members.water.depth, *own], 1) + 0 * variation.ranges
    depths = depths + (0 if variation.depth_change is None else variation.depth_change)
    k, rise = omega / 1500, np.abs(np.diff(depths))
    sent = np.minimum(rise / np.diff(variation.ranges) * k * depths[:, 1:] / np.pi**2, k * rise / 4)
    return float((sent * (variation.ranges[:, :-1] < farthest)).max(initial=0))


def _changes(flat: Envelope, count: int, omega: float) -> tuple[np.ndarray, np.ndarray]:
    """How far the modes' shapes, in radians, and the water's depth change over each stretch."""

    def by_range(values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, count, *values.shape[1:])

    def change(values: np.ndarray) -> np.ndarray:
        return np.abs(np.diff(by_range(values), axis=1))

    slowness2, water = (flat.upper + flat.lower) / 2, flat.medium == 0
    # Paths steeper than 30° are soon lost, and one flatter than 10° is always allowed for.
    top = slowness2[:, water].max()
    least = np.clip(flat.cutoff, 0.75 * top, 0.97 * top)[:, None]
    vertical = np.sqrt(np.maximum(slowness2 - least, 0.01 * top))
    phases = omega * np.add.reduceat(
        vertical * flat.length, np.flatnonzero(np.diff(flat.medium, prepend=-1)), axis=1
    )
    # A change of speed bends the lowest modes, by its size beside their spacing in k².
    lengths = by_range(flat.length)[:, 1:]
    bent = omega**2 * (change(slowness2) * lengths)[..., water].sum(2) * lengths[..., water].sum(2)
    total = change(phases).sum(2) + np.minimum(bent / 30, bent**0.5 / 2)
    total += change(np.log(flat.density + flat.denser / 2)).max(2)
    for medium in (*flat.members.layers, flat.members.floor):
        if isinstance(medium, HalfSpace):
            total += change(np.log(medium.density)) + 3 * change(np.log(medium.speed))
        if (shear := getattr(medium, "shear_speed", None)) is not None:
            total += change(shear.reshape(len(shear), -1)).max(2) / 100
    return total.max(0), change(np.log(flat.members.water.depth)).max(0)


def _thinned(flat: Envelope) -> Envelope:
    """Some of the members, with those in which any interval is at an extreme."""
    if len(flat.length) <= _MEMBERS:
        return flat
    leaves = [a.reshape(len(a), -1) for a in jax.tree.leaves(flat.members)]
    every = np.hstack([*leaves, flat.length, flat.upper, flat.lower, flat.length.sum(1)[:, None]])
    some = np.random.default_rng(0).permutation(len(every))[:_MEMBERS]
    kept = np.unique(np.concatenate([[0], some, every.argmin(0), every.argmax(0)]))
    names = "length", "density", "denser", "upper", "lower", "cutoff"
    return flat._replace(
        members=jax.tree.map(lambda a: a[kept], flat.members),
        deepest=np.full(len(kept), flat.deepest.max()),
        lowest_pair=np.full(len(kept), flat.lowest_pair.max()),
        **{name: getattr(flat, name)[kept] for name in names},
    )
