"""Cut a waveguide into segments, and take the moments of its profile over each."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int

from jaxgeo.acoustics.depth.propagator import LEGENDRE, MOMENTS, Moments
from jaxgeo.acoustics.seabed.roughness import Face, faces_of
from jaxgeo.acoustics.seabed.stack import BY_FREQUENCY, Stack, by_step
from jaxgeo.compute.arithmetic.lanes import take
from jaxgeo.compute.arithmetic.polynomial import horner
from jaxgeo.compute.fusion import stored
from jaxgeo.ocean.media import DEEPEST, HalfSpace, Medium, Water
from jaxgeo.ocean.quantities import Quantity
from jaxgeo.ocean.waveguide import Boundary, Waveguide

T = TypeVar("T")

_NODES, _WEIGHTS = (a / 2 for a in np.polynomial.legendre.leggauss(4))
_NODES = _NODES + 0.5


class Mesh(NamedTuple):
    """Each segment as pieces of the intervals between profile points, padded with empty pieces.

    A piece runs from `start` to `stop`, as shares of its interval, so segments stretch with the
    profile. Intervals are numbered through all media.
    """

    interval: Int[np.ndarray, "piece segment"]
    start: Float[np.ndarray, "piece segment"]
    stop: Float[np.ndarray, "piece segment"]
    clear: int = 0  # the segments at the top that lie well clear of the seafloor
    short: bool = False  # whether it stops above the floor, at a depth that no sound reaches

    def some(self, which: slice) -> "Mesh":
        """Some of the segments, without the padding that only the others need."""
        pieces = (self.stop[:, which] > 0).sum(0).max()
        return Mesh(*(a[:pieces, which] for a in (self.interval, self.start, self.stop)))


class Intervals(NamedTuple):
    """The parts of all profiles that lie inside their media, between one point and the next."""

    length: Float[Array, " interval"]
    visible: Float[Array, " interval"]  # the share that is above the bottom of its medium
    density: Float[Array, " interval"]  # at its top
    denser: Float[Array, " interval"]  # at its bottom, by this
    top: Float[Array, " interval"]  # c, or 1/c² where that is what is linear
    bottom: Float[Array, " interval"]


class End(NamedTuple):
    """A half-space at one frequency: the real and the lossy part of q, and the density."""

    q: Float[Array, ""]
    loss: Float[Array, ""]
    density: Float[Array, ""]
    density_ratio: Complex[Array, ""] | None = None


class Column(NamedTuple):
    """A waveguide at one frequency, as Legendre moments of q = (ω/c)² and of `loss`.

    `loss` is q times twice the loss tangent, which is −Im q. An end is None at a wall.
    `tilt` is the change in the density across each segment over its mean, if it has a gradient.
    """

    h: Float[Array, " segment"]
    density: Float[Array, " segment"]
    q: Moments
    loss: Moments
    ends: tuple[End | None, End | None]
    solids: tuple[Stack | None, Stack | None] = (None, None)  # which stand in for the walls
    tilt: Float[Array, " segment"] | None = None
    faces: Any = ()  # the rough ones, each placed by the segments above it
    density_ratio: Any = None  # complex, for each segment, where a material changes a density


def lossy(column: Column) -> Column:
    """The column with its loss in q itself: the speed is c(1 + iδ), δ being the loss tangent."""
    tangent = column.loss[0] / (2 * column.q[0])
    q = [moment / (1 + 1j * tangent) ** 2 for moment in column.q]
    q[1] -= 1j * (column.loss[1] - 2 * tangent * column.q[1])
    top, floor = (
        end and end._replace(q=end.q / (1 + 0.5j * end.loss / end.q) ** 2) for end in column.ends
    )
    return column._replace(q=tuple(q), ends=(top, floor))


def each_frequency(function: Callable[..., T], column: Column, *others: Any) -> T:
    """Map a function of one column over the frequencies, and over the first axis of `others`."""
    top, floor = (end and End(0, 0, None, 0) for end in column.ends)
    above, below = (stack and BY_FREQUENCY for stack in column.solids)
    moments = (0,) * len(column.q), (0,) * len(column.loss)
    axes = Column(None, None, *moments, (top, floor), (above, below), None, 0, 0)
    return jax.vmap(function, in_axes=(axes, *(0 for _ in others)))(
        column, *map(jnp.asarray, others)
    )


@stored
def intervals(waveguide: Waveguide) -> Intervals:
    """List the intervals of every medium, from the top down."""
    each = map(_intervals, waveguide.media, waveguide.densities)
    return Intervals(*map(jnp.concatenate, zip(*each, strict=True)))


def interval_media(waveguide: Waveguide) -> Int[np.ndarray, " interval"]:
    """The index of the medium that holds each interval."""
    counts = [len(m.speed) if np.ndim(m.speed) == 2 else 1 for m in waveguide.media]
    return np.repeat(np.arange(len(counts)), counts)


def linear_in_speed(waveguide: Waveguide) -> np.ndarray:
    """Whether c, and not 1/c², is linear in each interval."""
    return np.array([m.linear == "c" for m in waveguide.media])[interval_media(waveguide)]


def columns(waveguide: Waveguide, frequencies: Float[np.ndarray, " f"], mesh: Mesh) -> Column:
    """The column at every frequency, for `each_frequency`."""
    found, by_speed = intervals(waveguide), linear_in_speed(waveguide)
    tangents = [medium.loss_tangent(frequencies) for medium in waveguide.media]
    # An interval that was empty throughout the plan's envelope has no segment, and must stay empty.
    unplanned = np.setdiff1d(
        np.arange(mesh.interval.max() if mesh.short else len(found.length)), mesh.interval
    )
    outside = found.length[unplanned].sum() > 1e-6
    groups = [_moments(found, by_speed, tangents, mesh.some(slice(mesh.clear, None)))]
    if mesh.clear:
        # These depend on the water's profile alone. Unless it varies, they are computed once.
        water = waveguide.water
        groups.insert(0, _water_moments(water, DEEPEST, frequencies, mesh.some(slice(mesh.clear))))
        outside |= water.depth < water.profile().depths[mesh.interval[:, : mesh.clear].max() + 1]
    h, slowness2, loss = jax.tree.map(lambda *each: jnp.concatenate(each, -1), *groups)
    density, tilt = _densities(found, mesh, any(np.ndim(m.density) for m in waveguide.media))
    column = Column(
        h + jnp.where(outside, jnp.nan, 0),
        density,
        *_at_frequencies(slowness2, loss, frequencies),
        ends=(
            _end(waveguide.surface, frequencies, getattr(waveguide.surface, "density", None)),
            _end(waveguide.floor, frequencies, waveguide.densities[-1]),
        ),
        tilt=tilt,
        faces=rough_faces(waveguide, frequencies, mesh),
    )
    return _dispersed(column, waveguide, frequencies, mesh)


def rough_faces(
    waveguide: Waveguide, frequencies: Float[np.ndarray, " f"], mesh: Mesh
) -> tuple[Face, ...]:
    """Those of the fluid that a mesh covers, at its ends and within it."""
    media = interval_media(waveguide)[mesh.interval[0]]
    return tuple(
        replace(face, place=int((media < face.place).sum()))
        for face in faces_of(waveguide, frequencies)
        if face.place <= media[-1] + 1
    )


def water_column(water: Water, frequencies: Float[np.ndarray, " f"], mesh: Mesh) -> Column:
    """The top of `columns`, for a mesh whose segments all lie in the water."""
    h, slowness2, loss = _water_moments(water, water.depth, frequencies, mesh)
    density, tilt = _densities(_intervals(water, water.density), mesh, np.ndim(water.density) > 0)
    moments = _at_frequencies(slowness2, loss, frequencies)
    return Column(h, density, *moments, ends=(None, None), tilt=tilt)


def _densities(
    found: Intervals, mesh: Mesh, graded: bool
) -> tuple[Float[Array, " segment"], Float[Array, " segment"] | None]:
    """The mean density of each segment and, if any medium's is `graded`, its tilt."""
    if not graded:
        return found.density[mesh.interval[0]], None
    h, _, share = _shares(found.length, mesh)
    top, denser = (take(a, mesh.interval) for a in (found.density, found.denser))
    mean = (share * (top + denser * (mesh.start + mesh.stop) / 2)).sum(0)
    change = (denser * (mesh.stop - mesh.start)).sum(0)
    return mean, jnp.where(h > 0, change / mean, 0)


def _water_moments(
    water: Water, depth: Any, frequencies: np.ndarray, mesh: Mesh
) -> tuple[Float[Array, " segment"], Moments, Moments]:
    found = _intervals(replace(water, depth=depth), water.density)
    by_speed = np.full(len(found.length), water.linear == "c")
    return _moments(found, by_speed, [water.loss_tangent(frequencies)], mesh)


def _at_frequencies(
    slowness2: Moments, loss: Moments, frequencies: np.ndarray
) -> tuple[Moments, Moments]:
    omega2 = (2 * np.pi * frequencies[:, None]) ** 2
    return tuple(omega2 * a[None] for a in slowness2), tuple(omega2 * a for a in loss)


def losses(
    waveguide: Waveguide, frequencies: Float[np.ndarray, " f"]
) -> tuple[Float[Array, "f interval"], Float[Array, "f interval"], End | None]:
    """The loss tangent at the top and at the bottom of each interval, and the floor."""
    floor = _end(waveguide.floor, frequencies, waveguide.densities[-1])
    return *_at_both_ends([m.loss_tangent(frequencies) for m in waveguide.media]), floor


def _at_both_ends(tangents: list[Float[Array, "f point"]]) -> tuple[Array, Array]:
    tops, bottoms = [a[:, :-1] for a in tangents], [a[:, 1:] for a in tangents]
    return jnp.concatenate(tops, 1), jnp.concatenate(bottoms, 1)


@stored
def _moments(
    found: Intervals, by_speed: np.ndarray, tangents: list[Float[Array, "f point"]], mesh: Mesh
) -> tuple[Float[Array, " segment"], Moments, Moments]:
    """The thickness of each segment, and its moments of 1/c² and of the loss, by Gauss's rule."""
    at, nodes = mesh.interval, _NODES[:, None, None]
    h, above, share = _shares(found.length, mesh)
    t = above[None] + share[None] * nodes
    along = (mesh.start + (mesh.stop - mesh.start) * nodes) * take(found.visible, at)[None]

    def between(top: Array, bottom: Array) -> Float[Array, "node piece segment"]:
        return take(top, at)[None] + take(bottom - top, at)[None] * along

    @stored
    def weighted_slowness2(value: Array) -> Float[Array, "node piece segment"]:
        slowness2 = jnp.where(by_speed[at][None], 1 / (value * value), value)
        return slowness2 * share[None] * _WEIGHTS[:, None, None]

    def moments(values: Array, count: int) -> Moments:
        shapes = (horner(((2 * n + 1) * LEGENDRE[n, : n + 1]).tolist(), t) for n in range(count))
        return tuple(jnp.sum(sum(values * shape), 0) for shape in shapes)

    weighted = weighted_slowness2(between(found.top, found.bottom))
    loss = jax.vmap(lambda top, bottom: moments(2 * weighted * between(top, bottom), 2))(
        *_at_both_ends(tangents)
    )
    return h, moments(weighted, MOMENTS), loss


@stored
def _shares(lengths: Float[Array, " interval"], mesh: Mesh) -> tuple[Array, Array, Array]:
    """The thickness of each segment, and the shares of it above each piece and in each piece."""
    pieces = take(lengths, mesh.interval) * (mesh.stop - mesh.start)
    h = pieces.sum(0)
    # A segment of no thickness takes the speed at its top, which its derivative needs.
    empty, first = h[None] <= 0, np.arange(len(pieces))[:, None] == 0
    share = jnp.where(empty, first, pieces / jnp.where(empty, 1, h[None]))
    return h, jnp.cumsum(share, 0) - share, share


def _intervals(medium: Medium, density: Quantity) -> Intervals:
    depths, speeds = medium.profile()
    spans = depths[1:] - depths[:-1]
    room = medium.extent - depths[:-1]
    cut = depths[1:] > medium.extent
    inside = jnp.where(room >= 0, room, 0)
    visible = jnp.where(cut, inside / jnp.where(spans > 0, spans, 1), 1)
    length = jnp.where(cut, inside, jnp.where(room >= 0, spans, 0))
    values = speeds if medium.linear == "c" else speeds**-2
    if np.ndim(density):
        density = medium.density_profile(density)
        # A gradient may run on through zero at points that lie beneath the medium.
        density, denser = jnp.maximum(density[:-1], 1e-4), jnp.diff(density) * visible
    else:
        density = jnp.broadcast_to(jnp.asarray(density, float), length.shape)
        denser = jnp.zeros_like(length)
    return Intervals(length, visible, density, denser, values[:-1], values[1:])


def _end(boundary: Boundary, frequencies: np.ndarray, density: Quantity | None) -> End | None:
    if not isinstance(boundary, HalfSpace):
        return None
    speed, ratio = jnp.asarray(boundary.speed), boundary.speed_ratio(frequencies)
    q = (2 * np.pi * frequencies / (speed if ratio is None else speed * ratio)) ** 2
    loss = 2 * q * boundary.loss_tangent(frequencies)
    return End(q, loss, jnp.asarray(density, float), boundary.density_ratio(frequencies))


def _dispersed(column: Column, waveguide: Waveguide, frequencies: np.ndarray, mesh: Mesh) -> Column:
    """With each segment's speed and density as its material has them at each frequency."""
    media, of_segments = waveguide.media, interval_media(waveguide)[mesh.interval[0]]
    speed = by_step([medium.speed_ratio(frequencies) for medium in media], of_segments)
    if speed is None:
        return column
    density = by_step([medium.density_ratio(frequencies) for medium in media], of_segments)
    q, loss = (tuple(speed**-2 * moment for moment in each) for each in (column.q, column.loss))
    return column._replace(q=q, loss=loss, density_ratio=density)
