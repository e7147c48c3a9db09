"""An inverted seabed in another sea: under other water, or along another track."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Float

from jaxgeo.errors import Doubt, InputError
from jaxgeo.ocean.absorption import Tabulated
from jaxgeo.ocean.media import DEEPEST, FASTEST, SLOWEST, Water
from jaxgeo.ocean.variation import Variation
from jaxgeo.ocean.waveguide import Waveguide


class Sea(NamedTuple):
    """What takes the place of the case's own. A flat seafloor is a bathymetry of one point."""

    profile: Float[np.ndarray, "point 2"] | None = None  # depths and speeds
    bathymetry: Float[np.ndarray, "point 2"] | None = None  # ranges and depths

    @classmethod
    def of(
        cls, water_depth: float | None, profile: ArrayLike | None, bathymetry: ArrayLike | None
    ) -> "Sea":
        """From what a user gave."""
        if water_depth is not None and bathymetry is not None:
            raise InputError("--water-depth: the bathymetry gives the depths. Leave one out.")
        if water_depth is not None and not 0 < water_depth <= DEEPEST:
            raise InputError(f"--water-depth: give metres, above 0 and up to {DEEPEST:g}.")
        floor: Any = bathymetry if water_depth is None else water_depth
        return cls(
            _points(profile, "profile", "[depth, speed]", SLOWEST, FASTEST),
            _points(floor, "bathymetry", "[range, depth]", 1e-3, DEEPEST),
        )

    @property
    def is_another(self) -> bool:
        return self.profile is not None or self.bathymetry is not None

    def replaces(self, field: str) -> bool:
        """Whether a field of the case, such as "water.speed", no longer counts."""
        if self.bathymetry is not None and field.startswith(("water.depth", "variation", "range")):
            return True
        return self.profile is not None and ("water.speed" in field or "speed_change" in field)

    def around(self, members: Waveguide) -> Waveguide:
        """These waveguides, which have a leading axis of members, in this sea."""
        water, variation = members.water, members.variation

        def each(values: Any) -> np.ndarray:
            return np.repeat(np.asarray(values)[None], len(water.depth), 0)

        if self.profile is not None:
            water = replace(_uniform(water), speed=each(self.profile), linear="c")
            variation = variation and _with_steady_water(variation)
        if self.bathymetry is not None:
            ranges, depths = self.bathymetry.T
            water, variation = replace(water, depth=each(depths[0])), None
            if np.ptp(depths):
                variation = Variation(ranges=each(ranges), depth_change=each(depths - depths[0]))
        return replace(members, water=water, variation=variation)

    def doubts(self, members: Waveguide) -> list[Doubt]:
        """Of what it must assume, for the case's own waveguides."""
        found, variation, there = [], members.variation, self.around(members)
        changed = [change.of for change in (variation and variation.changes) or ()]
        changed += ["water.speed"] * bool(variation and variation.speed_change is not None)
        lost = [name for name in changed if name != "water.depth"]
        lost = [name for name in lost if self.profile is None or not name.startswith("water.")]
        if self.bathymetry is not None and lost:
            found.append(
                f"The case's changes with range in {', '.join(dict.fromkeys(lost))} belong to its "
                "own track. Here the values at its source hold all along."
            )
        if (
            self.is_another
            and there.water.speed.ndim == 3
            and len(points := there.water.speed[0]) > 1
        ):
            deepest = (
                there.water.depth[0] if self.bathymetry is None else self.bathymetry[:, 1].max()
            )
            if deepest - points[-1, 0] > max(0.1 * deepest, 2.0):
                found.append(
                    f"The water's profile ends at {points[-1, 0]:.4g} m, so its last speed was "
                    f"extended down to {deepest:.4g} m. Give a --profile that reaches the seabed."
                )
        return [Doubt(text, "assumed") for text in found]


def _points(
    given: ArrayLike | None, name: str, form: str, least: float, most: float
) -> Float[np.ndarray, "point 2"] | None:
    """Starting at 0. One number stands for the same value everywhere."""
    if given is None:
        return None
    try:
        points = np.array(given, float)
    except (TypeError, ValueError):
        points = np.zeros(0)
    points = np.array([[0.0, points]]) if points.shape == () else points
    if points.shape[1:] != (2,) or not len(points) or not np.isfinite(points).all():
        raise InputError(f"{name}: give one number, or a list of {form} in metres and m/s.")
    if points[0, 0] < 0 or (np.diff(points[:, 0]) <= 0).any():
        raise InputError(f"{name}: in each {form} the first must increase, from 0 or more.")
    if len(wrong := points[(points[:, 1] < least) | (points[:, 1] > most), 1]):
        raise InputError(f"{name}: it has {wrong[0]:g}. Keep it between {least:g} and {most:g}.")
    return np.vstack([[0.0, points[0, 1]], points]) if points[0, 0] else points


def _uniform(water: Water) -> Water:
    """With the mean of whatever had a value at each point of its old profile."""
    means = {
        name: values.mean(1)
        for name in ("density", "attenuation")
        if (values := getattr(water, name)).shape[1:] > (2,)
    }
    if isinstance(law := water.absorption, Tabulated):
        means["absorption"] = replace(law, values=tuple((np.mean(row),) for row in law.values))
    return replace(water, **means)


def _with_steady_water(variation: Variation) -> Variation | None:
    changes = tuple(
        change
        for change in variation.changes or ()
        if change.of == "water.depth" or not change.of.startswith("water.")
    )
    if not changes and variation.depth_change is None:
        return None
    return replace(variation, depths=None, speed_change=None, changes=changes or None)
