"""Layers and the floor beneath them, as a stack of uniform steps.

A graded layer becomes pairs of steps, which take the medium at 1/6 and 5/6 of the way through the
pair. That is the commutator-free Magnus rule of Blanes and Moan (2006), which is of fourth order
where a staircase of midpoints is of second.
"""

from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Float, Inexact, Int

from jaxgeo.acoustics.seabed.roughness import faces_of
from jaxgeo.compute.arithmetic.planar import Pair
from jaxgeo.compute.namespace import namespace
from jaxgeo.ocean.media import HalfSpace, Layer
from jaxgeo.ocean.quantities import Quantity
from jaxgeo.ocean.waveguide import Boundary, Waveguide

_FLUID = 1e-5  # m/s: the shear speed of a fluid among solids, which makes it slip to 1e-8
_LEAST_LOSS = 1e-13  # keeps a vertical wavenumber off zero, and on its side of the cut

Counts: TypeAlias = tuple[tuple[int, ...], ...]
"""For each layer, the pairs of steps in each interval of its profile. It is () if uniform."""


class Wave(NamedTuple):
    """A speed and its loss tangent, at depths below the top of a layer."""

    depths: Float[Any, " point"]
    speeds: Float[Any, " point"]
    tangents: Float[Any, "f point"]


class Stratum(NamedTuple):
    """A layer or a half-space, with its compressional wave and, among solids, its shear wave."""

    thickness: Float[Any, ""]
    density: Float[Any, " #point"]  # at the points of the first wave, if it has a gradient
    waves: tuple[Wave, ...]
    speed_ratio: Float[Any, " f"] | None = None  # of the first wave, where it has a material
    density_ratio: Complex[Any, " f"] | None = None


class Stack(NamedTuple):
    """Steps from the top down. A half-space is the last of them, and its thickness is unused."""

    h: Float[Any, " step"]
    density: Float[Any, " step"]
    q: Any  # a Pair for (ω/c)² of each wave, as [f, step]
    faces: Any = ()  # the rough ones, each placed by the steps above it
    density_ratio: Any = None  # complex, as [f, step], where a material changes a density

    def only(self, steps: slice | int) -> "Stack":
        """Some steps of a stack at one frequency, without the faces."""
        return jax.tree.map(lambda a: a[steps], self._replace(faces=()))


BY_FREQUENCY = Stack(None, None, 0, 0, 0)
"""The axes that `vmap` takes a stack's frequencies from."""


class Layering(NamedTuple):
    """What is fixed about a stack when it is compiled."""

    first: int  # the layers above it
    counts: Counts
    by_speed: tuple[bool, ...]  # whether c, and not 1/c², is linear in each layer
    wall: str | None
    solids: tuple[bool, ...]  # whether each layer is one, and then the floor
    rough: tuple[int, ...] = ()  # the places of its rough faces, as `faces_of` gives them
    overhead: bool = False  # whether it lies above the water, and so is stacked upside down

    @property
    def solid(self) -> bool:
        return any(self.solids)

    @property
    def steps(self) -> int:
        return self.steps_in(len(self.counts)) + (self.wall is None)

    def steps_in(self, layers: int) -> int:
        """In its first few layers."""
        return sum(max(2 * sum(each), 1) for each in self.counts[:layers])


def stack_of(
    waveguide: Waveguide, layering: Layering, frequencies: Float[np.ndarray, " f"]
) -> Stack:
    """The stack that a layering was made for, with its rough faces."""
    faces = tuple(
        replace(face, place=layering.steps_in(max(face.place - 1 - layering.first, 0)))
        for face in faces_of(waveguide, frequencies)
        if face.place in layering.rough
    )
    if not layering.steps:
        none = jnp.zeros((len(frequencies), 0))
        return Stack(none[0], none[0], (Pair(none, none),), faces)
    end = roof_as_seabed(waveguide) if layering.overhead else waveguide
    media = strata(end, frequencies, layering.first, layering.solid)
    return stacked(media, layering, frequencies)._replace(faces=faces)


def roof_as_seabed(waveguide: Waveguide) -> Waveguide:
    """With the ice as its layers and the surface as its floor. Each layer is still upright."""
    return Waveguide(water=waveguide.water, layers=waveguide.ice[::-1], floor=waveguide.surface)


def strata(
    waveguide: Waveguide, frequencies: Float[np.ndarray, " f"], first: int, solid: bool
) -> list[Stratum]:
    """The layers after the `first` few, and the floor if it is a half-space."""
    _, *densities, beneath = waveguide.densities
    pairs = list(zip(waveguide.layers, densities, strict=True))[first:]
    layers = [_layer(layer, density, frequencies, solid) for layer, density in pairs]
    return layers + half_space(waveguide.floor, frequencies, solid, beneath)


def half_space(
    end: Boundary, frequencies: np.ndarray, solid: bool, density: Quantity | None = None
) -> list[Stratum]:
    """It alone, or nothing for a wall. `density` stands in place of its own."""
    if not isinstance(end, HalfSpace):
        return []
    pairs = [(end.speed, end.loss_tangent(frequencies))]
    if solid:
        speed = 0.0 if end.shear_speed is None else end.shear_speed
        pairs.append((speed, end.shear_tangent(frequencies)))
    waves = [Wave(jnp.zeros(1), jnp.asarray(c, float)[None], loss[:, None]) for c, loss in pairs]
    density = jnp.asarray(end.density if density is None else density, float)[None]
    ratios = end.speed_ratio(frequencies), end.density_ratio(frequencies)
    return [Stratum(jnp.zeros(()), density, tuple(waves), *ratios)]


def stacked(
    media: list[Stratum], layering: Layering, frequencies: Float[np.ndarray, " f"]
) -> Stack:
    """The steps, in the arrays of `media`: JAX's, or NumPy's while planning."""
    xp, ends = namespace(media[0].density), int(layering.wall is None)
    each = zip(
        media, layering.counts + ((),) * ends, layering.by_speed + (True,) * ends, strict=True
    )
    steps = [_steps(*one) for one in each]
    if layering.overhead:
        steps = [[values[..., ::-1] for values in own] for own in steps]
    h, density, *waves = (xp.concatenate(own, -1) for own in zip(*steps, strict=True))

    def squared(speeds: Any, tangents: Any) -> Pair:
        # Where there is no shear wave, what stands for it dies away at once.
        tangents = xp.where(speeds[None] > _FLUID, tangents + _LEAST_LOSS, 1.0)
        k = 2 * np.pi * frequencies[:, None] / xp.maximum(speeds, _FLUID)[None]
        size = (k / (1 + tangents**2)) ** 2
        return Pair(size * (1 - tangents**2), -2 * size * tangents)

    sound, *shear = map(squared, waves[::2], waves[1::2])
    owners = np.repeat(np.arange(len(media)), [len(own[0]) for own in steps])
    if (ratio := by_step([medium.speed_ratio for medium in media], owners)) is not None:
        sound = sound * ratio**-2
    ratio = by_step([medium.density_ratio for medium in media], owners)
    return Stack(h, density, (sound, *shear), density_ratio=ratio)


def by_step(ratios: list[Any], owners: Int[np.ndarray, " step"]) -> Inexact[Any, "f step"] | None:
    """From each medium's ratio at each frequency, where None stands for 1."""
    if (some := next((ratio for ratio in ratios if ratio is not None), None)) is None:
        return None
    xp = namespace(some)
    return xp.stack([xp.ones_like(some) if ratios[n] is None else ratios[n] for n in owners], 1)


def _layer(layer: Layer, density: Quantity, frequencies: np.ndarray, solid: bool) -> Stratum:
    waves = [Wave(*layer.profile(), layer.loss_tangent(frequencies))]
    if solid:
        waves.append(Wave(*layer.shear_profile(), layer.shear_tangent(frequencies)))
    thickness, density = (jnp.asarray(a, float) for a in (layer.thickness, density))
    density = layer.density_profile(density) if density.ndim else density[None]
    ratios = layer.speed_ratio(frequencies), layer.density_ratio(frequencies)
    return Stratum(thickness, density, tuple(waves), *ratios)


def _steps(medium: Stratum, counts: tuple[int, ...], by_speed: bool) -> list[Any]:
    """The thicknesses, the densities, and each wave's speeds and loss tangents."""
    if not counts:
        tops = (a for wave in medium.waves for a in (wave.speeds[:1], wave.tangents[:, :1]))
        return [medium.thickness[None], medium.density[:1], *tops]
    xp, depths = namespace(medium.density), medium.waves[0].depths
    edges = xp.where(depths < medium.thickness, depths, medium.thickness)
    at = np.repeat(np.arange(len(counts)), 2 * np.array(counts))
    along = np.concatenate([(np.arange(n)[:, None] + [[1 / 6, 5 / 6]]).ravel() / n for n in counts])
    spans = (edges[1:] - edges[:-1])[at]
    depths, found = edges[at] + spans * along, list[Any]()
    for points, speeds, tangents in medium.waves:
        widths = (points[1:] - points[:-1])[:, None]
        passed = (depths[None] - points[:-1, None]) / xp.where(widths > 1e-12, widths, 1e-12)
        passed = xp.concatenate([xp.ones_like(depths)[None], xp.clip(passed, 0, 1)])
        weights = passed - xp.concatenate([passed[1:], xp.zeros_like(depths)[None]])
        if not found:
            graded = len(medium.density) > 1
            found.append(
                medium.density @ weights if graded else medium.density * xp.ones_like(depths)
            )
        power = 1 if by_speed else -2
        # What is linear is the complex speed, or its power, as in KRAKEN.
        values = xp.maximum(speeds, _FLUID / 2) ** power
        here = values @ weights
        found += [here ** (1 / power), (tangents * values[None]) @ weights / here[None]]
    return [spans / (2 * np.array(counts))[at], *found]
