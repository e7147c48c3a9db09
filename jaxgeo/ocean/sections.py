"""The waveguide at one range of a sea that changes with range."""

from dataclasses import replace
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxgeo.ocean.media import Water
from jaxgeo.ocean.quantities import quantities
from jaxgeo.ocean.variation import Variation
from jaxgeo.ocean.waveguide import Waveguide

Alignment: TypeAlias = dict[str, list[np.ndarray]]
"""For a medium whose profile has more points at some ranges: which to take, at each range."""

_BY_POINT = "attenuation", "shear_speed", "shear_attenuation"


def sections(waveguide: Waveguide) -> list[Waveguide]:
    """The waveguide at each of its variation's ranges, if it has `changes`, with only those."""
    changes = (waveguide.variation and waveguide.variation.changes) or ()
    found = [replace(waveguide, variation=None)]
    for n in range(len(changes[0].to) if changes else 0):
        found.append(found[0].with_values({change.of: change.to[n] for change in changes}))
    return found


def alignment(waveguide: Waveguide) -> Alignment:
    """Pair the points of unlike profiles, each with that of the fullest which is nearest."""
    found, every = {}, [section.parts for section in sections(waveguide)]
    for name in every[0]:
        speeds = [np.asarray(getattr(named[name], "speed", 0)) for named in every]
        if all(a.ndim < 2 for a in speeds) or _alike([named[name] for named in every]):
            continue
        shares = [
            a[:, 0] / max(float(named[name].extent), 1e-9) if a.ndim == 2 else np.arange(2.0)
            for a, named in zip(speeds, every, strict=True)
        ]
        found[name] = [_spread(own, max(shares, key=len)) for own in shares]
    return found


def shares_at(variation: Variation, at: Array | float) -> Float[Array, " range"]:
    """The weight that each of the variation's ranges has at another."""
    count = np.arange(len(variation.ranges), dtype=float)
    return jnp.maximum(1 - jnp.abs(jnp.interp(at, variation.ranges, count) - count), 0)


def blended(waveguide: Waveguide, aligned: Alignment, shares: Float[Array, " range"]) -> Waveguide:
    """With its `changes` made, for a range at which the sections have these weights."""
    every, values = [section.parts for section in sections(waveguide)], {}
    names = [change.of for change in (waveguide.variation and waveguide.variation.changes) or ()]
    for name, picks in aligned.items():
        for named, pick in zip(every, picks, strict=True):
            named[name] = _at_points(named[name], pick)
        names += [f"{name}.{field}" for field in _pointwise(every[0][name])]
    for name in dict.fromkeys(names):
        owner, field = name.split(".")
        each = [jnp.asarray(getattr(named[owner], field), float) for named in every]
        values[name] = jnp.tensordot(shares, jnp.stack(jnp.broadcast_arrays(*each)), 1)
    return waveguide.with_values(values)


def local(waveguide: Waveguide, aligned: Alignment, shares: Float[Array, " range"]) -> Waveguide:
    """The flat waveguide of a range at which the variation's ranges have these weights."""
    variation, waveguide = waveguide.variation, blended(waveguide, aligned, shares)
    if variation is None:
        return waveguide
    water = waveguide.water
    if variation.speed_change is not None:
        water = _with_added(water, variation.depths, shares @ variation.speed_change)
    if variation.depth_change is not None:
        # The seabed cuts the profile, and does not stretch it.
        water = _at_points(water, np.arange(2)) if np.ndim(water.speed) == 1 else water
        water = replace(water, depth=water.depth + shares @ variation.depth_change)
    return replace(waveguide, water=water, variation=None)


def depth_at(
    members: Waveguide, ranges: Float[np.ndarray, "#member ..."], kept: int | None = None
) -> Float[np.ndarray, "member ..."]:
    """The depth of the floor or of the bottom of the `kept` layers, in NumPy."""
    variation = members.variation
    depths = np.stack(
        [s.water.depth + sum(m.thickness for m in s.layers[:kept]) for s in sections(members)], 1
    )
    ranges = np.broadcast_to(ranges, (len(depths), *ranges.shape[1:]))
    if variation is None:
        return depths.reshape(-1, *(1,) * (ranges.ndim - 1)) + 0 * ranges
    depths = depths + (
        0 * variation.ranges if variation.depth_change is None else variation.depth_change
    )
    return np.array(
        [np.interp(*each) for each in zip(ranges, variation.ranges, depths, strict=True)]
    )


def _alike(media: list[Any]) -> bool:
    fields = [f.name for f in quantities(media[0])]
    return all(len({np.shape(getattr(m, name)) for m in media}) == 1 for name in fields)


def _spread(own: np.ndarray, fullest: np.ndarray) -> np.ndarray:
    """An index into `own` for each point of `fullest`, which takes every point, in order."""
    order = np.arange(len(own))
    lead = np.abs(own[:, None] - fullest[None]).argmin(1) - order
    starts = np.maximum.accumulate(np.clip(lead, 0, len(fullest) - len(own)) * (order > 0)) + order
    return np.searchsorted(starts, np.arange(len(fullest)), "right") - 1


def _pointwise(medium: Any) -> list[str]:
    """The fields that can have a value at each point of a medium's profile."""
    given = [name for name in _BY_POINT if getattr(medium, name, None) is not None]
    own = np.ndim(getattr(medium, "shear_speed", None) if "shear_speed" in given else 0) == 2
    graded = ["density"] * (np.ndim(medium.density) > 0)
    return ["speed", *graded, *(given[:1] if own else given)]


def _at_points(medium: Any, pick: np.ndarray) -> Any:
    """With a profile of these of its points, and its other values at each."""
    depths, speeds = medium.profile()
    if np.ndim(medium.speed) == 2:
        depths, speeds = depths[:-1], speeds[:-1]
    values = {
        name: medium.at_points(jnp.asarray(getattr(medium, name), float), depths)[pick]
        for name in _pointwise(medium)[1:]
    }
    return replace(medium, speed=jnp.stack([depths, speeds], 1)[pick], **values)


def _with_added(given: Water, at: Float[Array, " depth"], change: Float[Array, " depth"]) -> Water:
    """With a change of speed, on the points of both."""
    count = len(given.speed) if np.ndim(given.speed) == 2 else 2
    water, power = _at_points(given, np.arange(count)), 1 if given.linear == "c" else -2
    own, speeds = water.speed.T
    depths = jnp.concatenate([own, at])
    speeds = jnp.append(speeds, jnp.interp(at, own, speeds**power) ** (1 / power))
    listed = [name for name in _pointwise(water)[1:] if np.ndim(getattr(given, name))]
    others = [jnp.append(a, jnp.interp(at, own, a)) for a in (getattr(water, n) for n in listed)]
    rows = jnp.stack([depths, speeds + jnp.interp(depths, at, change), *others], 1)
    # Ranks by counting, since a sort cannot be part of one kernel.
    order = np.arange(len(depths))
    ties = (depths[None] == depths[:, None]) & (order[None] < order[:, None])
    ranks = ((depths[None] < depths[:, None]) | ties).sum(1)
    rows = (order[:, None] == ranks[None]).astype(float) @ rows
    return replace(given, speed=rows[:, :2], **dict(zip(listed, rows.T[2:], strict=True)))
