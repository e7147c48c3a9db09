"""The exact field across a band, as a wavenumber integral at fixed slownesses.

    p(ω) = −∫ N(s, ω) / W(s, ω) H₀⁽²⁾(ωsr) ω² s ds

The field is sharp in frequency only through 1/W and the kernel. At a fixed slowness s, the
Wronskian W and the numerator N hold no delay longer than one crossing of the column, however far
away the source is. So they are solved at a few frequencies, about as many as there are modes that
cut off in the band, and a fixed matrix takes them to all the others.
"""

from functools import partial
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Complex, Float, Int
from numpy.polynomial.chebyshev import chebpts1, chebvander

from jaxgeo.acoustics.broadband.plan import ALIAS, BLOCK, Sweep, plan
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.depth.segments import Column, columns, each_frequency, lossy
from jaxgeo.acoustics.depth.shooting import locate, prepare, reaches
from jaxgeo.acoustics.engine import Band, Engine, Options
from jaxgeo.acoustics.wavenumber.ranges import travelled
from jaxgeo.acoustics.wavenumber.shots import Matrix, inverted
from jaxgeo.acoustics.wavenumber.tone import _at_points
from jaxgeo.acoustics.waves import phasor
from jaxgeo.compute import devices
from jaxgeo.compute.arithmetic import stacked
from jaxgeo.compute.arithmetic.planar import Pair, root
from jaxgeo.compute.fusion import in_any_row, stored
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.media import HalfSpace
from jaxgeo.ocean.waveguide import Waveguide

_WIDEST = 3.2  # ratio of a band's ends. The lowest sets the tapers, and the highest the step
# In units of cost, at one node: of a segment at one sample, and of a phone at one frequency.
_SEGMENT, _PHONE = 0.3, 0.12


class BroadbandIntegral(Engine):
    """The solver `wavenumber`, for many frequencies at a few phones."""

    name = "wavenumber"
    takes = frozenset({"rigid surface"})
    quietest = 1e-8
    one_kernel = False

    def plan(self, envelope: Envelope, frequencies: np.ndarray, options: Options) -> Sweep:
        return plan(envelope, frequencies)

    def bands(self, envelope: Envelope, frequencies: np.ndarray, options: Options) -> list[Band]:
        octaves = np.log(frequencies / frequencies.min())
        count = max(np.ceil(octaves.max() / np.log(_WIDEST)), 1)
        numbers = np.minimum(count * octaves // max(octaves.max(), 1e-9), count - 1)
        each = [np.flatnonzero(numbers == n) for n in np.unique(numbers)]
        return [Band(self.plan(envelope, frequencies[own], options), own) for own in each]

    def pressure(
        self, plan: Sweep, waveguide: Waveguide, geometry: Geometry
    ) -> Complex[Array, "f source phone"]:
        return pressure(plan, waveguide, geometry)

    def cost(self, bands: list[Band], phones: int) -> float:
        def of_node(sweep: Sweep) -> float:
            samples, count = sweep.matrix.shape
            return _SEGMENT * samples * (sweep.size[1] + phones) + _PHONE * count * (1 + phones) / 2

        return sum(BLOCK * band.plan.usual_blocks * of_node(band.plan) for band in bands)

    def at_once(self, band: Band) -> tuple[int, int]:
        return sum(band.plan.matrix.shape), 2 * BLOCK


class Path(NamedTuple):
    """One model's nodes, which run down from the slowness `first`."""

    first: Float[Array, ""]
    step: Float[Array, ""]
    count: Int[Array, ""]

    @property
    def offset(self) -> Float[Array, ""]:
        return ALIAS / (2 * np.pi) * self.step

    @property
    def last(self) -> Float[Array, ""]:
        return self.first - self.step * (self.count - 1)

    def squares(self, x: Float[Any, " point"]) -> Float[Array, " point"]:
        """The squared slownesses from the last, at −1, to the first, at 1."""
        return (self.first**2 * (1 + x) + self.last**2 * (1 - x)) / 2


class Nodes(NamedTuple):
    """Of one block or, along a further first axis, of all."""

    used: Bool[Array, ""]
    square: Float[Array, "2 node"]  # of the slowness
    weight: Float[Array, "2 node"]
    growth: Float[Array, " node"]  # of a shot through the column, in nepers over ω
    chebyshev: Float[Array, "2*point 2*node"]  # takes a polynomial in k² from points to nodes


class Tables(NamedTuple):
    """The depth problem at each sample of frequency, with its matrices at a few points of k²."""

    omega: Float[Array, " sample"]
    segments: Float[Array, "segment sample 2 2 2 point"]
    steps: Float[Array, "depth sample 1 2 2 point"]  # to each source, and then to each phone
    floor: Complex[Array, " sample"]  # its q
    density: Float[Array, ""]  # of the floor
    node: Int[Array, " depth"]
    beyond: Float[Array, " depth"]  # the distance into the half-space


def pressure(
    plan: Sweep, waveguide: Waveguide, geometry: Geometry
) -> Complex[Array, "f source phone"]:
    """The field. It is NaN if the model needs a longer path or a finer mesh than were planned."""
    column = lossy(columns(waveguide, plan.depth.frequencies, plan.depth.mesh))
    samples, omega = (_omega(waveguide, f) for f in (plan.depth.frequencies, plan.frequencies))
    ranges = geometry.ranges
    path, fits = lax.stop_gradient(_path(plan, column, samples, omega, ranges))
    tables, reached = _tables(plan, column, samples, path, geometry)
    above = geometry.depths[None] < geometry.source_depths[:, None]
    shape = np.broadcast_shapes(above.shape, ranges.shape)

    # The kernel turns by one angle from each node to the next, so Horner's rule makes the sum.
    angles = ranges[None, ..., None] * (omega * path.step)[None, None, None]
    turn = stacked.unstack(phasor(BLOCK * angles))

    def add(sums: Pair, nodes: Nodes) -> Pair:
        return sums * turn + _green(plan, tables, nodes, above)

    def add_if_used(sums: Pair, nodes: Nodes) -> tuple[Pair, None]:
        if devices.accelerated():  # which would wait for the host at each choice
            return add(sums, nodes), None
        return lax.cond(in_any_row(nodes.used), add, lambda a, _: a, sums, nodes), None

    sums = Pair(*jnp.zeros((2, BLOCK, *shape, len(omega))))
    sums = lax.scan(add_if_used, sums, _nodes(plan, column, samples, path), reverse=True)[0]
    turn = stacked.unstack(phasor(angles))
    while len(sums) > 1:
        sums, turn = stored(lambda a, z: (a[::2] + a[1::2] * z, z * z))(sums, turn)

    waves = travelled(Pair(omega * path.first, omega * path.offset), ranges)
    field = sums[0] * stacked.unstack(waves)
    r, k = ranges[..., None], omega[None, None] * path.first
    hankel = Pair(jnp.ones(()), 1 / (8 * k * r)) * np.exp(1.25j * np.pi)
    field = field * hankel * (jnp.sqrt(2 / np.pi * omega[None, None] / r) * omega[None, None])
    return jnp.moveaxis((field * jnp.where(fits & reached, path.step, jnp.nan)).joined(), -1, 0)


def _omega(waveguide: Waveguide, frequencies: np.ndarray) -> Float[Array, " f"]:
    """ω, stretched so that the half-space's branch point keeps its place among the nodes."""
    ratio = cast(HalfSpace, waveguide.floor).speed_ratio(frequencies)
    return 2 * np.pi * jnp.asarray(frequencies) / (1 if ratio is None else ratio)


def _path(
    plan: Sweep, column: Column, samples: Array, omega: Array, ranges: Array
) -> tuple[Path, Bool[Array, ""]]:
    nearest, farthest = ranges.min(), ranges.max()
    floor, spread = cast(Any, column.ends[1]).q.real, sum(abs(q.real) for q in column.q[1:])
    slowest = jnp.sqrt(jnp.maximum((column.q[0].real + spread).max(1), floor)) / samples
    fastest = jnp.sqrt(jnp.minimum((column.q[0].real - spread).min(1), floor)) / samples
    least, past = (jnp.interp(nearest, plan.steepness.ranges, a) for a in plan.steepness[1:])
    stretch = 2 * np.pi * plan.depth.frequencies / samples
    heard = jnp.maximum(fastest - past * stretch, least * stretch).min()
    step = 2 * np.pi / (omega.max() * plan.period * farthest)
    count = jnp.ceil((slowest.max() - heard) / step).astype(int) + 2 * len(plan.taper)
    fits = (count <= plan.blocks * BLOCK) & (nearest >= 0.999 * plan.nearness * farthest)
    path = Path(slowest.max() + len(plan.taper) * step, step, count)
    return path, fits & (nearest >= plan.steepness.ranges[0]) & (path.last > 0)


def _tables(
    plan: Sweep, column: Column, samples: Array, path: Path, geometry: Geometry
) -> tuple[Tables, Bool[Array, ""]]:
    points = path.squares(chebpts1(plan.depth.order.degree + 1))
    depths = jnp.concatenate([geometry.source_depths, geometry.depths])

    def at(one: Column, omega: Array) -> tuple[Array, ...]:
        transfer = prepare(one, plan.depth, jnp.zeros(()))
        node, step, beyond = locate(transfer, plan.depth, depths)
        lam = omega**2 * points
        matrices = _at_points(transfer.matrices, lam, 2), _at_points(step, lam, 1)
        return *matrices, node, beyond, reaches(transfer, plan.depth, lam).all()

    segments, steps, node, beyond, reached = each_frequency(at, column, samples)
    floor, sources = cast(Any, column.ends[1]), len(geometry.source_depths)
    buried = (beyond[0, :sources].max() > 1e-6) & (beyond[0, sources:].max() > 1e-6)
    segments, steps = (stored(jnp.swapaxes)(a, 0, 1) for a in (segments, steps))
    tables = Tables(samples, segments, steps, floor.q, floor.density, node[0], beyond[0])
    return tables, reached.all() & ~buried


def _nodes(plan: Sweep, column: Column, samples: Array, path: Path) -> Nodes:
    numbers = np.arange(plan.blocks * BLOCK, dtype=np.int32).reshape(-1, BLOCK)
    slowness = Pair(path.first - path.step * jnp.minimum(numbers, path.count - 1), path.offset)
    square = stored(lambda: slowness * slowness)()

    def taper(inward: Any) -> Pair:
        values = np.concatenate([[0], plan.taper, [1]])
        return Pair.of(jnp.take(values, jnp.clip(inward + 1, 0, len(values) - 1)))

    ending = taper(path.count - 1 - numbers)
    weight = taper(numbers) * Pair(ending.real, -ending.imag) * root(slowness)
    excess = square.real[None] - (column.q[0][-1].real / samples[-1] ** 2)[:, None, None]
    growth = jnp.tensordot(column.h, jnp.sqrt(jnp.maximum(excess, 0)), 1)

    count, half = plan.depth.order.degree + 1, (path.first**2 - path.last**2) / 2
    twice = stacked.stack((square - path.squares(0.0)) * (2 / half))
    terms = [jnp.zeros_like(twice) + np.array([[[1.0], [0.0]]]), twice / 2]
    while len(terms) < count:
        terms.append(stored(jnp.subtract)(stacked.times(twice, terms[-1]), terms[-2]))
    inverse = np.linalg.inv(chebvander(chebpts1(count), count - 1))
    lagrange = jnp.einsum("np,nbcl->bpcl", inverse, jnp.stack(terms), precision="highest")
    turned = stacked.scaled(lagrange[:, :, ::-1], -stacked.CONJUGATE)
    return Nodes(
        used=numbers[:, 0] < path.count,
        square=stacked.stack(square),
        weight=stacked.stack(weight),
        growth=lax.stop_gradient(growth),
        chebyshev=jnp.concatenate([lagrange, turned], 1).reshape(plan.blocks, 2 * count, -1),
    )


def _green(plan: Sweep, tables: Tables, nodes: Nodes, above: Bool[Array, "#source #phone"]) -> Pair:
    """N/W with the nodes' weights, as [node, source, phone, f]."""
    omega = tables.omega[:, None]
    excess = stacked.unstack(nodes.square)[None] * omega**2 - Pair.of(tables.floor[:, None])
    decay = stored(root)(excess)
    scale = stored(jnp.exp)(-omega * nodes.growth[None])
    floor = jnp.stack([stacked.stack(Pair(scale, 0 * scale)), stacked.stack(decay * -scale)], 1)
    floor = floor * jnp.stack([1.0, 1 / tables.density])[None, :, None, None]
    free = plan.depth.walls[0] == "free"
    top = jnp.zeros_like(floor).at[:, int(free), 0].set(1)

    segments = stacked.transformed(tables.segments, nodes.chebyshev)
    _, down = lax.scan(lambda u, t: (stacked.matmul(t, u), u), top[:, :, None], segments)
    rise = lambda y, t: (stacked.matmul(inverted(Matrix(t)).entries, y),) * 2  # noqa: E731
    surface, up = lax.scan(rise, floor[:, :, None], segments, reverse=True)
    wronskian = surface[:, 0, 0] if free else -surface[:, 1, 0]

    steps = stacked.transformed(tables.steps, nodes.chebyshev)
    u, y = (stacked.matmul(steps, shot[tables.node])[:, :, 0, 0] for shot in (down, up))
    if plan.depth.buried:
        fading = jax.vmap(partial(travelled, distances=tables.beyond[None]), out_axes=2)
        y = stacked.times(y, fading(decay * -1j)[0])
    u, sources = stored(stacked.times)(u, nodes.weight[None, None]), len(above)
    numerator = stored(jnp.where)(
        above[..., None, None, None],
        stacked.times(u[None, sources:], y[:sources, None]),
        stacked.times(u[:sources, None], y[None, sources:]),
    )

    def spread(values: Float[Array, "source phone sample 2 node"]) -> Pair:
        rows = stored(jnp.transpose)(values, (3, 4, 0, 1, 2))
        return Pair(*(jnp.matmul(part, plan.matrix, precision="highest") for part in rows))

    numerator, wronskian = spread(numerator), spread(wronskian[None, None])
    size = stored(lambda: 1 / (wronskian.real**2 + wronskian.imag**2))()
    return numerator * Pair(wronskian.real, -wronskian.imag) * size
