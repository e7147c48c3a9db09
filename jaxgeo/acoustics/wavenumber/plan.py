"""What is fixed when the integral is compiled: its blocks of nodes, and the samples of each."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Complex, Float, Int
from numpy.polynomial.chebyshev import chebpts1, chebvander
from threadpoolctl import threadpool_limits

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.depth.plan import Plan, plan_between
from jaxgeo.acoustics.depth.segments import losses
from jaxgeo.acoustics.seabed.solids import fluid_part, layerings
from jaxgeo.acoustics.wavenumber import contour
from jaxgeo.acoustics.wavenumber.basis import Basis, Staircases
from jaxgeo.acoustics.wavenumber.blocks import Blocks, Price, plain_blocks, sampled_blocks
from jaxgeo.acoustics.wavenumber.contour import Nodes, Path
from jaxgeo.compute.arithmetic.planar import Pair
from jaxgeo.compute.arithmetic.stacked import as_real, stack
from jaxgeo.compute.sharing import built_once
from jaxgeo.errors import InputError
from jaxgeo.ocean.media import Water

STEP_LOSS = 4e-5
"""Im q × h² of a segment, that may be ignored on the last step to a source or a phone."""
MAX_WORK = 200_000_000  # wavenumbers at all frequencies × segments
MAX_WAVENUMBERS = 4_000_000

_MEMBERS = 56  # of an envelope, that a plan looks at
_FIELD_ERROR = 2e-4  # that interpolation may cause, if its errors add up at every bounce
_LOOSEST = 1e-5  # tolerance, however few the bounces
_DEEPER = 1.01  # than the deepest member's, a source or a phone may be
_SAFE_GROWTH = 300.0  # nepers by which a shot can grow without rescaling
_HANKEL_CHANGE = 2e-5  # across an array, that may be ignored
_UNEVEN, _FAINT = 1e-9, 1e-9  # a phase error of the FFT, and a weight, that count as none
# Nanoseconds, of a segment and of a phone at one sample, and of an entry of a basis.
_SEGMENT, _PHONE, _ENTRY = 25.0, 10.0, 0.3


class Block(NamedTuple):
    """Some nodes at one frequency. A plan holds all its blocks, along a further first axis."""

    number: Int[Any, ""]
    frequency: Int[Any, ""]
    step: Float[Any, ""]
    origin: Pair  # where the first node would lie if all were evenly spaced
    k: Pair  # [node]
    weights: Float[Any, "term 2 node"]  # of the Chebyshev polynomials in ln r
    edge: Float[Any, " steep"]  # picks out the steepest paths that are kept
    samples: Pair  # [sample]: the k at which the depth problem is solved
    basis: Basis | None  # if they are not all the nodes
    lagrange: Float[Any, "2*point 2*sample"]  # takes a polynomial in k² from points to samples
    step_lagrange: Float[Any, "2*point 2*sample"]  # the same, and adds the plan's `step_loss`


class Integral(NamedTuple):
    """A plan, and the bounds within which it holds."""

    depth: Plan
    blocks: Block
    points: Float[np.ndarray, "f point"]  # of k², at which the segments' matrices are worked out
    ends: Complex[np.ndarray, "f 2"]  # k² at both ends of the path
    known: int  # the segments at the top that no parameter moves
    water: Water  # of any member, which gives those
    reached: int  # the segments down to the deepest source or phone, and at least the known ones
    step_loss: Float[np.ndarray, " f"] | None  # Im q at all sources and phones, to `STEP_LOSS`
    nearest: float
    farthest: float
    slowest: float
    aperture: float | None  # how far from their mean range the phones may be and share a kernel
    in_line: bool  # whether every source sees them at the same offsets from it
    bent: int  # the nodes at the start of a block that may be unevenly spaced
    even_terms: int  # of the weights, that the other nodes need
    rescales: bool  # whether a shot could overflow

    @property
    def shape(self) -> tuple[int, int, int]:
        """The blocks, and the nodes and samples of each."""
        return *self.blocks.k.real.shape, self.blocks.samples.real.shape[1]

    @property
    def size(self) -> tuple[int, int]:
        """Real lanes at each frequency, and nodes in depth."""
        blocks, _, samples = self.shape
        return 2 * blocks * samples // len(self.points), self.depth.size[1]

    def nanoseconds(self, phones: int) -> float:
        """Roughly the time of one model."""
        blocks, nodes, samples = self.shape
        return blocks * _nanoseconds(self.depth, self.known, phones, nodes, samples)


def plan(envelope: Envelope, frequencies: np.ndarray) -> Integral:
    """Sample finely enough for the farthest range, and widely enough for the nearest."""
    return (_plan_once if len(envelope.length) > 1 else _plan)(envelope, frequencies)


def _plan(envelope: Envelope, frequencies: np.ndarray) -> Integral:
    slowest, (nearest, farthest) = contour.slowest_fluid(envelope), contour.ranges_served(envelope)
    paths, column = contour.paths_for(envelope, frequencies, slowest), fluid_part(envelope)
    span = np.array([path[:2] for path in paths]).T ** 2
    least, most = span / (2 * np.pi * frequencies) ** 2
    depth = plan_between(column, frequencies, least, most, slowest, short_cuts=True)
    depth = replace(depth, solids=layerings(envelope, frequencies, least, most))
    _check_size(paths, depth)
    members, aperture = _staircases(column, depth), _shared_aperture(envelope, depth)
    known, deepest = _known(column, depth, members), envelope.deepest.max()
    nodes, price = (
        [path.nodes() for path in paths],
        partial(_nanoseconds, depth, known, envelope.phones),
    )
    blocks, bases = _sampled(envelope, nodes, members, aperture or 0.0, price)

    middle, half = span.mean(0)[:, None], np.ptp(span, axis=0)[:, None] / 2
    points, own = middle + half * chebpts1(depth.order.degree + 1), blocks.frequency
    samples = np.take_along_axis(blocks.k, bases.samples, 1) if bases else blocks.k
    steep = np.flatnonzero(blocks.edge.max(0) > _FAINT).max(initial=-1) + 1
    step_loss = _step_loss(_segments_above(deepest + 1e-6, members[0]), members)
    reached = 0 if depth.caps[0] else _segments_above(_DEEPER * deepest + 1e-6, members[0])
    origin, bent = _evenly_spaced(blocks, farthest)
    weights, terms = contour.hankel_weights(blocks.k, blocks.dk, nearest, farthest)
    shifted = samples**2 - 1j * (0 if step_loss is None else step_loss[own, None])
    growth = (
        (each.h * np.sqrt(np.maximum(top - each.q.real, 0))).sum(1).max()
        for each, top in zip(members, span[1], strict=True)
    )
    return Integral(
        depth=depth,
        blocks=Block(
            number=np.arange(len(own)),
            frequency=own,
            step=blocks.step,
            origin=Pair.of(origin),
            k=Pair.of(blocks.k),
            weights=stack(weights),
            edge=blocks.edge[:, :steep],
            samples=Pair.of(samples),
            basis=bases,
            lagrange=_lagrange(points.shape[1], (samples**2 - middle[own]) / half[own]),
            step_lagrange=_lagrange(points.shape[1], (shifted - middle[own]) / half[own]),
        ),
        points=points,
        ends=np.array([path.k[[0, -1]] ** 2 for path in nodes]),
        known=known,
        reached=max(reached, known),
        water=jax.tree.map(lambda leaf: leaf[0], envelope.members.water),
        step_loss=step_loss,
        nearest=nearest,
        farthest=farthest,
        slowest=slowest,
        aperture=aperture,
        in_line=envelope.in_line,
        bent=bent,
        even_terms=int(terms[:, bent:].max(initial=1)),
        rescales=bool(max(growth) > _SAFE_GROWTH),
    )


_plan_once = built_once(_plan)


def _check_size(paths: list[Path], depth: Plan) -> None:
    count = sum(path.steps for path in paths)
    if count > (limit := min(MAX_WORK // depth.size[1], MAX_WAVENUMBERS)):
        raise InputError(
            f"solver: the integral needs {count:,} wavenumbers at these frequencies and "
            f"ranges, over the limit of {limit:,}. Use complex-modes."
        )


def _staircases(column: Envelope, depth: Plan) -> list[Staircases]:
    """At each frequency. A cap at the bottom is crossed at the nodes, and is no part of them."""
    mesh = depth.mesh.some(slice(depth.mesh.start.shape[1] - depth.caps[1]))
    at, middle = mesh.interval, (mesh.start + mesh.stop) / 2
    pieces = column.length[:, at] * (mesh.stop - mesh.start)
    weights = pieces + 1e-12 * (mesh.stop > 0)  # a segment may be empty

    def mean(top: np.ndarray, bottom: np.ndarray) -> Float[np.ndarray, "member segment"]:
        return np.average(top[:, at] + (bottom - top)[:, at] * middle, 1, weights)

    lost = jax.jit(jax.vmap(lambda member: losses(member, depth.frequencies)[:2]))(column.members)
    tops, bottoms = np.asarray(lost).swapaxes(1, 2)
    slowness2, density = mean(column.upper, column.lower), column.density[:, at[0]]
    density = density + column.denser[:, at[0]] * middle[0]
    return [
        Staircases(pieces.sum(1), density, slowness2 * (omega / (1 + 1j * mean(*tangents))) ** 2)
        for omega, *tangents in zip(2 * np.pi * depth.frequencies, tops, bottoms, strict=True)
    ]


def _known(column: Envelope, depth: Plan, members: list[Staircases]) -> int:
    """The first segments of water that are the same in every member. The last is never one."""
    if len(column.length) == 1 or depth.caps[0]:
        return 0

    def fixed(*arrays: np.ndarray) -> np.ndarray:
        return np.all([np.abs(a - a[0]) <= 1e-13 * np.abs(a[0]) for a in arrays], (0, 1))

    same = fixed(column.length, column.upper, column.lower, column.denser) & (column.medium == 0)
    segments = fixed(*(a for m in members for a in m))[:-1]
    return int(np.cumprod(same[depth.mesh.interval].all(0)[: len(segments)] & segments).sum())


def _segments_above(depth: float, members: Staircases) -> int:
    """Those that could begin above a depth."""
    thinnest = members.h.min(0)
    return int((np.cumsum(thinnest) - thinnest < depth).sum())


def _step_loss(segments: int, members: list[Staircases]) -> Float[np.ndarray, " f"] | None:
    """The loss at each frequency, if it is much the same throughout the first segments."""
    lost = np.array([each.q.imag[:, :segments].ravel() for each in members])
    usual, h = np.median(lost, 1), members[0].h[:, :segments].ravel()
    return usual if (np.abs(lost - usual[:, None]) * h**2 < STEP_LOSS).all() else None


def _shared_aperture(envelope: Envelope, depth: Plan) -> float | None:
    """Across a short array only the kernel's phase changes, and that is smooth in k."""
    aperture, k = contour.SPARE * envelope.aperture, 2 * np.pi * depth.frequencies.min()
    k *= np.sqrt(envelope.fastest[:, envelope.medium == 0].min())
    short = aperture < envelope.members.water.depth.min() / 2 and not depth.buried
    return aperture if short and aperture < _HANKEL_CHANGE * 8 * k * envelope.nearest**2 else None


def _nanoseconds(depth: Plan, known: int, phones: int, nodes: int, samples: int) -> float:
    """Of one block."""
    segments = depth.mesh.start.shape[1]
    each_sample = _SEGMENT * (segments - known) + _PHONE * phones * (1 + 2 * depth.caps[0])
    each_node = _SEGMENT * (1 + depth.size[1] - segments) + _ENTRY * samples * (samples < nodes)
    return samples * each_sample + nodes * each_node


def _sampled(
    envelope: Envelope, paths: list[Nodes], members: list[Staircases], aperture: float, price: Price
) -> tuple[Blocks, Basis | None]:
    if len(envelope.length) == 1:  # making a basis costs more than solving at every node once
        return plain_blocks(paths), None
    bounces = envelope.farthest / envelope.members.water.depth.min()
    tolerance = min(_FIELD_ERROR / bounces, _LOOSEST)
    some = np.random.default_rng(0).permutation(len(envelope.length))[:_MEMBERS]
    members = [Staircases(*(a[some] for a in each)) for each in members]
    with threadpool_limits(1, "blas"):  # so that a plan does not depend on the number of cores
        found = sampled_blocks(paths, members, aperture, tolerance, price)
    return found or (plain_blocks(paths), None)


def _lagrange(
    count: int, x: Complex[np.ndarray, "block sample"]
) -> Float[np.ndarray, "block 2*point 2*sample"]:
    """Lagrange's polynomials on Chebyshev's points, as the real matrix of a complex product."""
    inverse = np.linalg.inv(chebvander(chebpts1(count), count - 1))
    values = (chebvander(x, count - 1) @ inverse).swapaxes(1, 2)
    return as_real(values)


def _evenly_spaced(blocks: Blocks, farthest: float) -> tuple[Complex[np.ndarray, " block"], int]:
    """The origin of each block's even nodes, and the most that come before those."""
    origins = blocks.k - blocks.step[:, None] * np.arange(blocks.k.shape[1])
    used = blocks.k != np.roll(blocks.k, 1, 1)
    origin = origins[np.arange(len(used)), np.maximum(used.sum(1) - 1, 0)]
    uneven = used & (np.abs(origins - origin[:, None]) * farthest > _UNEVEN)
    return origin, int(np.flatnonzero(uneven.any(0)).max(initial=-1) + 1)
