"""A waveguide at one frequency and one range, as the plain tables that other programs read.

Every law of loss, and every material, is worked out at that frequency. So a table holds only
speeds, densities and dB per wavelength.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxgeo.ocean.media import NEPER_PER_DB, HalfSpace, Layer, Wall
from jaxgeo.ocean.sections import Alignment, alignment, local, shares_at
from jaxgeo.ocean.waveguide import Waveguide

DEPTH, SPEED, SHEAR, DENSITY, LOSS, SHEAR_LOSS = range(6)
"""The entries of a point, in the Acoustics Toolbox's order."""
THINNEST = 1e-3
"""In metres, of a medium and between two points of one."""

_DB_PER_TANGENT = 2 * np.pi / NEPER_PER_DB
_SPEED_ERROR = 2e-3  # m/s, where one way of interpolating stands for the other


class Slab(NamedTuple):
    """A medium, a half-space with one point, or a wall with none.

    Depths are from the top of the water. `roughness` is of the face that is nearer the water.
    """

    name: str
    points: Float[np.ndarray, "point 6"]
    roughness: float = 0.0
    linear: str = "c"
    wall: str | None = None
    lag: float = 0.0  # Im ρ / Re ρ, which the points leave out

    @property
    def top(self) -> float:
        return float(self.points[0, DEPTH])

    @property
    def bottom(self) -> float:
        return float(self.points[-1, DEPTH])

    @property
    def solid(self) -> bool:
        return bool(self.points[:, SHEAR].any())

    def at(self, depths: Any) -> Float[np.ndarray, "depth 6"]:
        """Its points at other depths. Beyond its ends it continues as it is there."""
        power = np.ones(6)
        power[[SPEED, SHEAR]] = 1 if self.linear == "c" else -2
        power[~self.points.all(0)] = 1
        values = [np.interp(depths, self.points[:, DEPTH], own) for own in (self.points**power).T]
        return np.column_stack([depths, (np.transpose(values) ** (1 / power))[:, 1:]])

    def linear_in(self, linear: str) -> "Slab":
        """With enough points that this may be taken as linear between them."""
        if linear == self.linear:
            return self
        speeds = np.maximum(self.points[:, [SPEED, SHEAR]], 1)
        bulge = (3 / 8 * np.diff(speeds, axis=0) ** 2 / np.minimum(speeds[1:], speeds[:-1])).max(1)
        counts = np.clip(np.ceil(np.sqrt(bulge / _SPEED_ERROR)), 1, 200)
        counts = np.minimum(counts, np.maximum(np.diff(self.points[:, DEPTH]) // THINNEST, 1))
        knots = np.append(0, counts.cumsum())
        depths = np.interp(np.arange(knots[-1] + 1), knots, self.points[:, DEPTH])
        return self._replace(points=self.at(depths), linear=linear)


class Column(NamedTuple):
    """From the top down. Only layers that have a thickness at some range are listed."""

    frequency: float
    range: float
    surface: Slab
    ice: tuple[Slab, ...]
    water: Slab
    layers: tuple[Slab, ...]
    floor: Slab

    @property
    def media(self) -> tuple[Slab, ...]:
        return *self.ice, self.water, *self.layers

    @property
    def parts(self) -> tuple[Slab, ...]:
        return self.surface, *self.media, self.floor

    @property
    def wavelength(self) -> float:
        """The shortest in the water."""
        return float(self.water.points[:, SPEED].min() / self.frequency)


def tabulator(
    like: Waveguide, frequencies: Float[np.ndarray, " f"]
) -> Callable[[Waveguide, int, Sequence[float]], list[Column]]:
    """From a waveguide like this one, a frequency's index and some ranges, to their columns."""
    one = partial(_numbers, alignment(like), frequencies)
    compiled = jax.jit(jax.vmap(one, (None, 0)))

    def columns(guide: Waveguide, tone: int, ranges: Sequence[float]) -> list[Column]:
        size = 1 << (len(ranges) - 1).bit_length()  # so that few sizes are compiled
        found = jax.tree.map(np.asarray, compiled(guide, np.resize(np.array(ranges, float), size)))
        kept = {
            name
            for name, own in found.items()
            if name == "water" or "extent" not in own or own["extent"].max() >= THINNEST
        }
        return [
            _column(
                guide, {name: {k: v[n] for k, v in found[name].items()} for name in kept}, tone
            )._replace(frequency=float(frequencies[tone]), range=float(at))
            for n, at in enumerate(ranges)
        ]

    return columns


def _numbers(
    aligned: Alignment, frequencies: np.ndarray, guide: Waveguide, at: jax.Array
) -> dict[str, dict[str, Any]]:
    """Of each part at one range, in pure JAX."""
    if guide.variation is not None:
        guide = local(guide, aligned, shares_at(guide.variation, at))
    felt = dict(zip(["water", *guide.seabed], guide.densities, strict=True))
    found: dict[str, dict[str, Any]] = {}
    for name, part in guide.parts.items():
        roughness = getattr(part, "roughness", None)
        found[name] = own = {"roughness": 0.0 if roughness is None else roughness}
        if isinstance(part, Wall):
            continue
        density = felt.get(name, part.density)
        for key in "speed_ratio", "density_ratio":
            ratio = getattr(part, key)(frequencies)
            own[key] = jnp.ones(len(frequencies)) if ratio is None else ratio
        if isinstance(part, HalfSpace):
            shear = 0.0 if part.shear_speed is None else part.shear_speed
            own["sound"] = jnp.array([[0.0, part.speed, density]])
            own["shear"] = jnp.array([[0.0, shear]])
            own["loss"] = part.loss_tangent(frequencies)[:, None]
            own["shear_loss"] = part.shear_tangent(frequencies)[:, None]
            continue
        own["sound"] = jnp.stack([*part.profile(), part.density_profile(density)], 1)
        own |= {"extent": part.extent, "loss": part.loss_tangent(frequencies)}
        if isinstance(part, Layer):
            own["shear"] = jnp.stack(part.shear_profile(), 1)
            own["shear_loss"] = part.shear_tangent(frequencies)
    return found


def _column(guide: Waveguide, numbers: dict[str, dict[str, np.ndarray]], tone: int) -> Column:
    names = [name for name in guide.parts if name in numbers]
    above = sum(name in guide.above for name in names)
    extents = [max(float(numbers[name]["extent"]), THINNEST) for name in names[1:-1]]
    edges = np.cumsum([0, 0, *extents, 0])
    edges = (edges - edges[above]).round(7)
    slabs = [
        _slab(name, guide.parts[name], numbers[name], tone, *edges[n : n + 2])
        for n, name in enumerate(names)
    ]
    ice, layers = tuple(slabs[1:above]), tuple(slabs[above + 1 : -1])
    return Column(0.0, 0.0, slabs[0], ice, slabs[above], layers, slabs[-1])


def _slab(
    name: str, part: Any, own: dict[str, np.ndarray], tone: int, top: float, bottom: float
) -> Slab:
    roughness, linear = float(own["roughness"]), getattr(part, "linear", "c")
    if isinstance(part, Wall):
        return Slab(name, np.zeros((0, 6)), roughness, wall=part.kind)
    ratio, (depths, speeds, densities) = own["density_ratio"][tone], own["sound"].T
    sound = np.zeros((len(depths), 6))
    sound[:, DEPTH], sound[:, SPEED] = top + depths, speeds * own["speed_ratio"][tone]
    sound[:, DENSITY], sound[:, LOSS] = densities * ratio.real, _DB_PER_TANGENT * own["loss"][tone]
    waves = [sound]
    if "shear" in own and own["shear"][:, 1].any():
        waves.append(shear := np.zeros((len(own["shear"]), 6)))
        shear[:, DEPTH], shear[:, SHEAR] = top + own["shear"][:, 0], own["shear"][:, 1]
        shear[:, SHEAR_LOSS] = _DB_PER_TANGENT * own["shear_loss"][tone]
    each = [Slab(name, _without_jumps(wave), linear=linear) for wave in waves]
    at = _spaced(np.concatenate([wave.points[:, DEPTH] for wave in each]), top, bottom)
    points = np.sum([wave.at(at) for wave in each], 0)
    points[:, DEPTH] = at
    return Slab(name, points, roughness, linear, lag=float(abs(ratio.imag / ratio.real)))


def _without_jumps(points: Float[np.ndarray, "point 6"]) -> Float[np.ndarray, "point 6"]:
    """Other programs want depths that increase, so a jump in a profile becomes a steep ramp."""
    points = points[np.append(True, np.diff(points, axis=0).any(1))]
    steps = 2 * THINNEST * np.arange(len(points))
    points[:, DEPTH] = np.maximum.accumulate(points[:, DEPTH] - steps) + steps
    return points


def _spaced(depths: np.ndarray, top: float, bottom: float) -> Float[np.ndarray, " point"]:
    """The ends of a medium, and those depths within it that are clear of each other."""
    inner = np.unique(depths[(depths >= top + THINNEST) & (depths <= bottom - THINNEST)])
    inner = inner[np.diff(inner, prepend=top) >= THINNEST]
    return np.unique([top, *inner.round(7), bottom])
