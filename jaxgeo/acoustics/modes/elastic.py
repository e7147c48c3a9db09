"""The trapped modes of a waveguide that has solids, with its interface waves.

They are the real roots of the lossless Wronskian W. A count of the modes that are slower than any
k brackets each by its number, as the Prüfer angle does over a fluid. All else comes from W's
derivatives at the root: the loss to first order, the group slowness, and the square of the shape,
which is the residue of the Green's function.
"""

from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxgeo.acoustics.depth.segments import Column, columns, each_frequency, rough_faces
from jaxgeo.acoustics.depth.shooting import Shot, level, locate, prepare, rescale, shoot_from
from jaxgeo.acoustics.modes.elastic_plan import PASSES, ElasticPlan
from jaxgeo.acoustics.seabed import lossless
from jaxgeo.acoustics.seabed.lossless import Lanes
from jaxgeo.acoustics.seabed.roughness import scattered
from jaxgeo.acoustics.seabed.solids import between
from jaxgeo.acoustics.seabed.stack import Layering, Stack, stack_of
from jaxgeo.compute.arithmetic.lanes import take_rows
from jaxgeo.ocean.waveguide import Waveguide

_NUDGE = 1e-4  # in ln f, over which a material's law is differenced


class Modes(NamedTuple):
    """At each frequency, slowest first. Where the waveguide is outside the plan, k is NaN."""

    k: Float[Array, "f mode"]
    attenuation: Float[Array, "f mode"]
    slowness: Float[Array, "f mode"]  # dk/dω
    trapped: Bool[Array, "f mode"]
    down: Float[Array, "f depth mode"]  # the solution from the top, times that from the bottom,
    up: Float[Array, "f depth mode"]  # is ψ², and is 0 in a lane that is not trapped


class _Media(NamedTuple):
    """All that the frequency or the loss changes: the q of the column and of both stacks."""

    column: Any
    ends: tuple[Any, Any]


def solve(plan: ElasticPlan, waveguide: Waveguide, depths: Float[Array, " depth"]) -> Modes:
    """The depths lie in the fluid above the first solid."""
    column = _column(plan, waveguide, plan.frequencies)
    rising = jax.tree.map(lambda q: 2 * q, _parted(column)[0])
    if waveguide.dispersive:
        nudged = (plan.frequencies * np.exp(step) for step in (_NUDGE, -_NUDGE))
        above, below = (_parted(_column(plan, waveguide, each))[0] for each in nudged)
        rising = jax.tree.map(lambda a, b: (a - b) / (2 * _NUDGE), above, below)

    def one(column: Column, most: Array, omega: Array, *leaves: Array) -> Modes:
        modes = _solve(plan, column, most, structure.unflatten(leaves), depths)
        return modes._replace(slowness=modes.slowness / omega)

    leaves, structure = jax.tree.flatten(rising)
    return each_frequency(one, column, plan.most, 2 * np.pi * plan.frequencies, *leaves)


def _column(plan: ElasticPlan, waveguide: Waveguide, frequencies: np.ndarray) -> Column:
    above, below = (stack_of(waveguide, end, frequencies) for end in _layerings(plan))
    fluid = columns(between(waveguide, True, _layerings(plan)[1].first), frequencies, plan.mesh)
    faces = rough_faces(waveguide, frequencies, plan.mesh)
    return fluid._replace(solids=(above, below), faces=faces)


def _layerings(plan: ElasticPlan) -> tuple[Layering, Layering]:
    return cast(tuple[Layering, Layering], plan.solids)


def _parted(column: Column) -> tuple[_Media, _Media]:
    """Each q without its loss, and the loss, which is −Im q."""
    both = [[lossless.parted(q) for q in cast(Stack, end).q] for end in column.solids]
    plain, lost = (tuple(tuple(q[n] for q in end) for end in both) for n in (0, 1))
    higher = tuple(jnp.zeros_like(q) for q in column.q[len(column.loss) :])
    return _Media(column.q, cast(Any, plain)), _Media(column.loss + higher, cast(Any, lost))


class _Shots:
    """Through a column at one frequency, for any q in it."""

    def __init__(self, plan: ElasticPlan, column: Column, media: _Media) -> None:
        self.plan, self.transfer = plan, prepare(column._replace(q=media.column), plan)
        pairs = zip(column.solids, media.ends, strict=True)
        self.stacks = [cast(Stack, stack)._replace(q=q) for stack, q in pairs]

    def start(self, side: int, lam: Lanes, radiated: Lanes | float = 0.0) -> tuple[Lanes, ...]:
        return lossless.at_top(self.stacks[side], _layerings(self.plan)[side], lam, radiated)

    def wronskian(
        self, lam: Lanes, radiated: Lanes | float = 0.0
    ) -> tuple[Lanes, tuple[Shot, Shot]]:
        """And the shots from the top and from the bottom, at every node."""
        entries, (u, v, _) = self.transfer.matrices.entries(lam), self.start(1, lam, radiated)
        top = self.start(0, lam)
        last, down = shoot_from(self.plan, 0, top[0], top[1], entries)
        up, floor = shoot_from(self.plan, 1, u, v, entries)[1], Shot(u, v, jnp.zeros_like(u))
        both = jax.tree.map(lambda a, b: jnp.concatenate([a, b[None]]), (down, up), (last, floor))
        return last.u * v + last.v * u, both

    def count(self, lam: Lanes) -> Lanes:
        """Of the modes whose k² is greater."""

        def cross(carried: tuple[Lanes, ...], row: Array) -> tuple[tuple[Lanes, ...], None]:
            u, v, _ = rescale(self.plan, carried[0], carried[1], jnp.zeros_like(lam))
            a, b, c, d = self.transfer.matrices.crossing(row, 0, lam)
            return (
                a * u + b * v,
                c * u + d * v,
                carried[2] + ((a * u + b * v < 0) != (u < 0)),
            ), None

        rows = np.arange(len(self.transfer.h), dtype=np.uint32)
        (u, v, above), (u1, v1, below) = (
            lax.scan(cross, self.start(0, lam), rows)[0],
            self.start(1, lam),
        )
        return above + below + ((u * v1 + v * u1) * jnp.sign(u) * jnp.sign(u1) < 0)


def _solve(
    plan: ElasticPlan, column: Column, most: Array, rising: _Media, depths: Float[Array, " depth"]
) -> Modes:
    """At one frequency, with dk/d ln ω for the slowness."""
    media, lost = _parted(column)
    shots = _Shots(plan, column, media)
    found, trapped, valid = _roots(_Shots(plan, *lax.stop_gradient((column, media))), most)
    lam = lax.custom_root(
        lambda lam: shots.wronskian(lam)[0],
        found,
        lambda _, root: root,
        lambda line, y: y / line(jnp.ones_like(y)),
    )

    def wronskian(q: _Media, lam: Lanes, radiated: Lanes) -> tuple[Lanes, tuple[Shot, Shot]]:
        return _Shots(plan, column, q).wronskian(lam, radiated)

    # The changes of W with k², with the loss and with the frequency.
    none, zero = jax.tree.map(jnp.zeros_like, media), jnp.zeros_like(lam)
    leak = -lossless.rate(media.ends[1][1][-1] - lam) if plan.leaky else zero
    ways = (none, zero + 1, zero), (lost, zero, leak), (rising, zero, zero)
    (norm, lossy, higher), (down, up) = jax.vmap(
        lambda *way: jax.jvp(wronskian, (media, lam, zero), way, has_aux=True)[1:],
        out_axes=(0, None),
    )(*jax.tree.map(lambda *each: jnp.stack(each), *ways))
    weight = jnp.where(trapped, 1 / jnp.where(trapped, norm, 1), 0)
    sizes = level(down.exponent + up.exponent - down.exponent[-1:]) * weight[None]
    loss = -lossy * weight
    for face in column.faces:
        (u, v, _), (u1, v1, _) = jax.tree.map(lambda a, n=face.place: a[n], (down, up))
        loss += scattered(face, lam, u * u1, v * u1, -v * v1) * sizes[face.place]

    located = locate(shots.transfer, plan, depths)
    from_top = located.carry(down.u, down.v, lam) * take_rows(sizes, located.node)
    k = jnp.sqrt(lam) + jnp.where(valid, 0, jnp.nan)
    slope = -higher * weight / (2 * k)
    return Modes(k, loss / (2 * k), slope, trapped, from_top, located.carry(up.u, -up.v, lam))


def _roots(shots: _Shots, most: Float[Array, ""]) -> tuple[Lanes, Bool[Array, " lane"], Array]:
    """k², by bisection from the cut-off; which lanes are trapped; and whether the plan held."""
    plan, least = shots.plan, jnp.zeros(())
    for stack, layering in zip(shots.stacks, _layerings(plan), strict=True):
        if layering.wall is None:
            least = jnp.maximum(least, stack.q[layering.solids[-1] and not plan.leaky][-1])
    number, top = np.arange(1.0, plan.lanes + 1), jnp.sqrt(jnp.maximum(most - least, 0))

    def halve(low: Lanes, width: Array) -> tuple[Lanes, None]:
        middle = low + width
        return jnp.where(shots.count(least + middle**2) >= number, middle, low), None

    gamma = lax.scan(halve, jnp.zeros(plan.lanes), top * 0.5 ** np.arange(1, PASSES + 1))[0]
    trapped = (gamma > 1e-7 * top) & (number <= (plan.kept or plan.lanes))
    complete = ~trapped[-1] | (plan.kept == plan.lanes)
    valid = complete & (gamma[0] < 0.999 * top) & jnp.isfinite(shots.transfer.h.sum())
    return least + jnp.where(trapped, gamma, top / 2) ** 2, trapped, valid
