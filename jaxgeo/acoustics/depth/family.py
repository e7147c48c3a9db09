"""The family of waveguides, ranges and depths that one compiled solver must serve."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxgeo.acoustics.depth.segments import interval_media, intervals, linear_in_speed
from jaxgeo.ocean.absorption import Tabulated
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.noun import as_members
from jaxgeo.ocean.waveguide import HalfSpace, Medium, Wall, Waveguide


class Family(NamedTuple):
    """Waveguides at the extremes of a prior, as intervals with 1/c² at both ends of each."""

    members: Waveguide  # every leaf has a leading axis of members
    length: Float[np.ndarray, "member interval"]
    density: Float[np.ndarray, "member interval"]
    upper: Float[np.ndarray, "member interval"]
    lower: Float[np.ndarray, "member interval"]
    by_speed: Bool[np.ndarray, " interval"]
    kinked: Bool[np.ndarray, " interval"]  # the loss changes its gradient at the top of it
    medium: Int[np.ndarray, " interval"]
    cutoff: Float[np.ndarray, " member"]  # 1/c² of the slower half-space, or 0 between walls
    nearest: float
    farthest: float
    deepest: Float[np.ndarray, " member"]  # source or phone
    phones: int
    lowest_pair: Float[np.ndarray, " member"]  # the depths of the deepest source and phone, added
    spread: float  # the most that the ranges of one member differ, as a share of its farthest
    aperture: float  # the most that a phone's range differs from the mean of all, for one source

    @classmethod
    def of(cls, members: Waveguide, geometry: Geometry) -> "Family":
        """From a waveguide and a geometry whose leaves have a leading axis of members."""
        parts = jax.tree.map(np.asarray, jax.jit(jax.vmap(intervals))(members))
        members, geometry = jax.tree.map(np.asarray, (members, geometry))
        one = jax.tree.map(lambda leaf: leaf[0], members)
        by_speed = linear_in_speed(one)
        ends = parts.top, parts.top + (parts.bottom - parts.top) * parts.visible
        upper, lower = (np.where(by_speed, value**-2.0, value) for value in ends)
        return cls(
            members=members,
            length=parts.length,
            density=parts.density,
            upper=upper,
            lower=lower,
            by_speed=by_speed,
            kinked=np.concatenate([_loss_kinks(medium) for medium in one.media]),
            medium=interval_media(one),
            cutoff=_cutoff(members),
            nearest=float(geometry.ranges.min()),
            farthest=float(geometry.ranges.max()),
            deepest=np.maximum(geometry.depths.max(1), geometry.source_depths.max(1)),
            phones=geometry.depths.shape[1],
            lowest_pair=geometry.depths.max(1) + geometry.source_depths.max(1),
            spread=float((1 - geometry.ranges.min((1, 2)) / geometry.ranges.max((1, 2))).max()),
            aperture=float(np.abs(geometry.ranges - geometry.ranges.mean(2, keepdims=True)).max()),
        )

    def with_only(self, members: Waveguide) -> "Family":
        """For the same waveguides with other ends, and perhaps without their last layers."""
        kept = self.medium <= len(members.layers)
        names = "length", "density", "upper", "lower", "by_speed", "kinked", "medium"
        parts = {name: getattr(self, name)[..., kept] for name in names}
        return self._replace(members=members, cutoff=_cutoff(members), **parts)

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
        return bool((np.ptp(ends, axis=1) <= 1e-14 * ends[:, 0]).all() and not self.graded[medium])

    @property
    def walls(self) -> tuple[str | None, str | None]:
        """The kind of the surface and of the floor, or None for a half-space."""
        ends = self.members.surface, self.members.floor
        top, floor = (end.kind if isinstance(end, Wall) else None for end in ends)
        return top, floor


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
        if np.size(row) == len(depths):
            kinks[1:-1] |= np.abs(np.diff(np.diff(row) / spans)) * depths[-1] > 0.1 * np.max(row)
    return kinks


def family_of_one(waveguide: Waveguide, geometry: Geometry) -> Family:
    """The family that holds a single waveguide."""
    return Family.of(*as_members((waveguide, geometry)))
