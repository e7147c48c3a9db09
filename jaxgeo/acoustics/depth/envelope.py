"""The envelope of a prior: the waveguides, ranges and depths that one compiled solver serves."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxgeo.acoustics.depth.segments import interval_media, intervals, linear_in_speed
from jaxgeo.ocean.absorption import Tabulated
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.media import HalfSpace, Medium, Wall
from jaxgeo.ocean.quantities import as_members
from jaxgeo.ocean.waveguide import Waveguide

_BEND = 1e-3  # in the density over its medium, as a share of it, that a segment may straddle
_IN_LINE = 1e-8  # m, which is no more than rounding

_intervals_of_each = jax.jit(jax.vmap(intervals))


class Envelope(NamedTuple):
    """Waveguides at the extremes of a prior, as intervals with 1/c² at both ends of each."""

    members: Waveguide  # every leaf has a leading axis of members
    length: Float[np.ndarray, "member interval"]
    density: Float[np.ndarray, "member interval"]  # at the top of each
    denser: Float[np.ndarray, "member interval"]  # at its bottom, by this
    upper: Float[np.ndarray, "member interval"]
    lower: Float[np.ndarray, "member interval"]
    by_speed: Bool[np.ndarray, " interval"]
    kinked: Bool[np.ndarray, " interval"]  # the loss or the density bends at the top of it
    medium: Int[np.ndarray, " interval"]
    cutoff: Float[np.ndarray, " member"]  # 1/c² of the slower half-space, or 0 between walls
    nearest: float
    farthest: float
    deepest: Float[np.ndarray, " member"]  # source or phone
    phones: int
    lowest_pair: Float[np.ndarray, " member"]  # the depths of the deepest source and phone, added
    spread: float  # the most that the ranges of one member differ, as a share of its farthest
    aperture: float  # the most that a phone's range differs from the mean of all, for one source
    highest_pair: float = 0.0  # the least sum of the depths of a source and a phone
    range_shape: tuple[int, ...] = (1, 1)  # of one member's ranges, as [source, phone]
    in_line: bool = False  # whether there are sources that all see the phones at the same offsets

    @classmethod
    def of(cls, members: Waveguide, geometry: Geometry) -> "Envelope":
        """From a waveguide and a geometry whose leaves have a leading axis of members."""
        found = jax.tree.map(np.asarray, _intervals_of_each(members))
        members, geometry = jax.tree.map(np.asarray, (members, geometry))
        one = jax.tree.map(lambda leaf: leaf[0], members)
        by_speed = linear_in_speed(one)
        ends = found.top, found.top + (found.bottom - found.top) * found.visible
        upper, lower = (np.where(by_speed, value**-2.0, value) for value in ends)
        offsets = geometry.ranges - geometry.ranges.mean(2, keepdims=True)
        return cls(
            members=members,
            length=found.length,
            density=found.density,
            denser=found.denser,
            upper=upper,
            lower=lower,
            by_speed=by_speed,
            kinked=np.concatenate(
                [
                    _loss_kinks(first) | _density_kinks(every)
                    for first, every in zip(one.media, members.media, strict=True)
                ]
            ),
            medium=interval_media(one),
            cutoff=_cutoff(members),
            nearest=float(geometry.ranges.min()),
            farthest=float(geometry.ranges.max()),
            deepest=np.maximum(geometry.depths.max(1), geometry.source_depths.max(1)),
            phones=geometry.depths.shape[1],
            lowest_pair=geometry.depths.max(1) + geometry.source_depths.max(1),
            spread=float((1 - geometry.ranges.min((1, 2)) / geometry.ranges.max((1, 2))).max()),
            aperture=float(np.abs(offsets).max()),
            highest_pair=float((geometry.depths.min(1) + geometry.source_depths.min(1)).min()),
            range_shape=geometry.ranges.shape[1:],
            in_line=offsets.shape[1] > 1 and bool(np.ptp(offsets, axis=1).max() < _IN_LINE),
        )

    def over(self, frequencies: Float[np.ndarray, " f"]) -> "Envelope":
        """With the speeds that its materials have across these frequencies, in further members."""
        if not self.members.dispersive:
            return self
        across = np.unique(np.quantile(frequencies, [0, 0.5, 1]))
        members = jax.tree.map(
            lambda *each: np.concatenate(each), *(_at_frequency(self.members, f) for f in across)
        )
        deepest, pair = (np.tile(a, len(across)) for a in (self.deepest, self.lowest_pair))
        ranges = np.array([[[self.nearest], [self.farthest]]])
        made = Envelope.of(members, Geometry(deepest[:, None], (pair - deepest)[:, None], ranges))
        kept = "phones", "spread", "aperture", "highest_pair", "range_shape", "in_line"
        return made._replace(**{name: getattr(self, name) for name in kept})

    def including(self, other: "Envelope") -> "Envelope":
        """For the same waveguides, with the ranges and depths of both."""
        most = "farthest", "deepest", "lowest_pair", "spread", "aperture"
        wider = {name: np.maximum(getattr(self, name), getattr(other, name)) for name in most}
        for name in "nearest", "highest_pair":
            wider[name] = min(getattr(self, name), getattr(other, name))
        return self._replace(**wider, in_line=self.in_line and other.in_line)

    def with_only(self, members: Waveguide) -> "Envelope":
        """For the same waveguides with other ends, and perhaps without their last layers."""
        kept = self.medium <= len(members.layers)
        names = "length", "density", "denser", "upper", "lower", "by_speed", "kinked", "medium"
        fields = {name: getattr(self, name)[..., kept] for name in names}
        return self._replace(members=members, cutoff=_cutoff(members), **fields)

    @property
    def slowest(self) -> Float[np.ndarray, "member interval"]:
        return np.maximum(self.upper, self.lower)

    @property
    def fastest(self) -> Float[np.ndarray, "member interval"]:
        return np.minimum(self.upper, self.lower)

    @property
    def graded(self) -> Bool[np.ndarray, " medium"]:
        """Whether the attenuation varies within each medium."""
        return np.array(
            [
                np.ptp(m.attenuation.reshape(len(m.speed), -1), axis=1).any()
                or isinstance(m.absorption, Tabulated)
                for m in self.members.media
            ]
        )

    def uniform(self, medium: int) -> bool:
        """Whether nothing changes with depth within a medium, in any member."""
        ends = np.hstack([s[:, self.medium == medium] for s in (self.upper, self.lower)])
        graded = self.graded[medium] or self.denser[:, self.medium == medium].any()
        return bool((np.ptp(ends, axis=1) <= 1e-14 * ends[:, 0]).all() and not graded)

    @property
    def walls(self) -> tuple[str | None, str | None]:
        """The kind of the surface and of the floor, or None for a half-space."""
        ends = self.members.surface, self.members.floor
        top, floor = (end.kind if isinstance(end, Wall) else None for end in ends)
        return top, floor


def _at_frequency(members: Waveguide, frequency: float) -> Waveguide:
    """With the speeds that the materials have at one frequency as the stated ones."""
    values, factors = dict[str, Any](), {}
    for name, medium in members.parts.items():
        if not getattr(medium, "material", None):
            continue
        ratio = jax.vmap(lambda own: own.speed_ratio(np.array([frequency])))(medium)
        if ratio is not None:
            factors[f"{name}.speed"] = np.asarray(ratio)[:, 0]
            values[f"{name}.speed"] = _faster(medium.speed, factors[f"{name}.speed"])
            values[f"{name}.material"] = medium.material.without_dispersion()
    variation = members.variation
    if variation is not None and variation.changes:
        changes = tuple(
            replace(each, to=tuple(_faster(to, factors[each.of]) for to in each.to))
            if each.of in factors
            else each
            for each in variation.changes
        )
        members = replace(members, variation=replace(variation, changes=changes))
    return members.with_values(values)


def _faster(speed: Float[np.ndarray, "member ..."], factor: np.ndarray) -> np.ndarray:
    """A profile keeps its depths."""
    if speed.ndim == 3:
        return speed * np.stack([np.ones_like(factor), factor], 1)[:, None]
    return (speed.T * factor).T


def _cutoff(members: Waveguide) -> Float[np.ndarray, " member"]:
    spaces = [end for end in (members.surface, members.floor) if isinstance(end, HalfSpace)]
    return np.max([0.0 * members.water.depth, *(space.speed**-2.0 for space in spaces)], axis=0)


def _loss_kinks(medium: Medium) -> Bool[np.ndarray, " interval"]:
    """A segment holds loss as a straight line, so one must end wherever the loss has a corner."""
    if np.ndim(medium.speed) < 2:
        return np.zeros(1, bool)
    depths = medium.speed[:, 0]
    kinks, spans = np.zeros(len(depths), bool), np.maximum(np.diff(depths), 1e-9)
    for row in medium.attenuation, *getattr(medium.absorption, "values", ()):
        if np.size(row) == len(depths) > 2:
            kinks[1:-1] |= np.abs(np.diff(np.diff(row) / spans)) * depths[-1] > 0.1 * np.max(row)
    return kinks


def _density_kinks(media: Medium) -> Bool[np.ndarray, " #interval"]:
    """Likewise for the density, in any member."""
    if media.density[0].size < 3:
        return np.zeros(1, bool)
    depths = media.speed[..., 0]
    slopes = np.diff(media.density) / np.maximum(np.diff(depths), 1e-9)
    bends = np.abs(np.diff(slopes, append=0)) * depths[:, -1:] > _BEND * media.density[:, 1:]
    return np.append(False, bends.any(0))


def envelope_of_one(waveguide: Waveguide, geometry: Geometry) -> Envelope:
    """The envelope that holds a single waveguide."""
    return Envelope.of(*as_members((waveguide, geometry)))
