"""Shots through a column from both of its ends, and their values between the nodes."""

from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Inexact, Int

from jaxgeo.acoustics.depth.caps import Cap, across
from jaxgeo.acoustics.depth.plan import Plan
from jaxgeo.acoustics.depth.propagator import (
    Entries,
    Moments,
    Order,
    Propagator,
    propagator,
    restrict,
)
from jaxgeo.acoustics.depth.segments import Column, End
from jaxgeo.acoustics.seabed.impedance import at_top
from jaxgeo.acoustics.seabed.stack import Layering, Stack
from jaxgeo.compute.arithmetic.lanes import take, take_rows
from jaxgeo.compute.arithmetic.planar import Pair, ones_like, root
from jaxgeo.compute.fusion import stored

STEP = 2.0**20


class Transfer(NamedTuple):
    """A column that is ready to shoot through, in the plan's precision.

    Every q, and so every λ = γ², is measured from `reference`, usually the cut-off, which keeps
    single precision accurate. A half-space whose q is the reference has None for it.
    """

    h: Float[Array, " segment"]
    density: Float[Array, " segment"]
    q: Moments
    matrices: Propagator
    peak: Float[Array, ""]  # no q is greater
    ends: tuple[tuple[Array | None, Array] | None, ...]  # each half-space's q and density
    reference: Inexact[Array, ""]
    caps: tuple[Cap | None, ...]  # which lie beyond the segments
    solids: tuple[Stack | None, Stack | None]
    tilt: Float[Array, " segment"] | None

    def only(self, segments: slice) -> "Transfer":
        """With the values of some segments, but the matrices of all."""
        own = {name: getattr(self, name) for name in ("h", "density", "q", "tilt")}
        return self._replace(**jax.tree.map(lambda a: a[segments], own))

    def matrices_afresh(self, order: Order) -> Propagator:
        return propagator(self.h, self.density, self.q, order, self.tilt)


class Shot(NamedTuple):
    """(u, v) × level(exponent). v is the derivative over ρ, along the shot."""

    u: Inexact[Array, "... lane"]
    v: Inexact[Array, "... lane"]
    exponent: Float[Array, "... lane"]


def prepare(column: Column, plan: Plan, reference: Array | None = None) -> Transfer:
    """Make the matrices of a column, with q measured from `reference`, or else from cut-off."""
    spaces = [end.q for end in column.ends if end is not None]
    own = reference is None and len(spaces) == 1
    if reference is None:
        reference = spaces[0] if own else jnp.stack([jnp.zeros(()), *spaces]).max()
    real = np.dtype(plan.dtype)
    kind = np.result_type(real, np.complex64) if jnp.iscomplexobj(column.q[0]) else real
    # Identical ducts have roots that no precision can part. A skew of 1e-11 in q parts them.
    skew = 1 + np.linspace(0, 1e-11, len(column.h))
    q = tuple(a.astype(kind) for a in (column.q[0] * skew - reference, *column.q[1:]))
    h, density = column.h.astype(real), _felt_density(column, real)
    peak = (q[0].real + sum(jnp.abs(moment.real) for moment in q[1:])).max()
    ends = tuple(
        end and (None if own else (end.q - reference).astype(kind), _felt_density(end, real))
        for end in column.ends
    )
    caps = tuple(Cap(h[n], density[n], q[0][n]) if plan.caps[n] else None for n in (0, -1))
    if caps[0] is not None:  # which is water
        caps = caps[0]._replace(density=density[0].real), caps[1]
    tilt = None if column.tilt is None else column.tilt.astype(real)
    h, density, q, tilt = jax.tree.map(lambda a: between_caps(plan, a), (h, density, q, tilt))
    matrices = propagator(h, density, q, plan.order, tilt)
    peak = lax.stop_gradient(peak)
    return Transfer(h, density, q, matrices, peak, ends, reference, caps, column.solids, tilt)


def _felt_density(of: Column | End, real: np.dtype) -> Inexact[Array, "..."]:
    return of.density.astype(real) if of.density_ratio is None else of.density * of.density_ratio


def between_caps(plan: Plan, values: Inexact[Array, " segment"]) -> Array:
    return values[int(plan.caps[0]) : len(values) - plan.caps[1]]


def decay(transfer: Transfer, side: int, gamma: Inexact[Array, " lane"]) -> Inexact[Array, " lane"]:
    """The rate at which the field dies away into a half-space. `side` is 0 above and 1 below."""
    end = transfer.ends[side]
    if end is None or end[0] is None:
        return gamma
    return root(gamma * gamma - end[0])


def reaches(transfer: Transfer, plan: Plan, lam: Inexact[Array, " lane"]) -> Bool[Array, " lane"]:
    """Whether the propagator is accurate at each λ."""
    z = (lam[None] - transfer.matrices.mean[:, None]) * transfer.matrices.h2[:, None]
    return (z.real**2 + z.imag**2).max(0) <= (1.1 * plan.order.reach) ** 4


def start(transfer: Transfer, plan: Plan, side: int, gamma: Array) -> tuple[Array, Array]:
    """The (u, v) with which a shot enters the segments."""
    u, v = at_boundary(transfer, plan, side, gamma)
    return (u, v) if (cap := transfer.caps[side]) is None else across(cap, gamma * gamma, u, v)


def at_boundary(transfer: Transfer, plan: Plan, side: int, gamma: Array) -> tuple[Array, Array]:
    """The (u, v) that meets the boundary condition on one side."""
    one, end = ones_like(gamma), transfer.ends[side]
    if transfer.solids[side] is not None:
        u, v = on_solid(transfer, plan, side, Pair.of(gamma * gamma + transfer.reference))
        return cast(Any, (u, v) if isinstance(gamma, Pair) else (one, (v / u).joined()))
    if end is not None:
        return one, decay(transfer, side, gamma) / end[1]
    return (one, 0 * one) if plan.walls[side] == "rigid" else (0 * one, one)


def on_solid(transfer: Transfer, plan: Plan, side: int, lam: Pair) -> tuple[Pair, Pair]:
    """The (u, v), at any scale, that the solid on one side allows at k² = `lam`."""
    return at_top(cast(Stack, transfer.solids[side]), cast(Layering, plan.solids[side]).wall, lam)


def rescales(plan: Plan) -> bool:
    """Whether products of shots, or their derivatives, could overflow."""
    return plan.growth > np.log(np.finfo(plan.dtype).max) / 5


def rescale(plan: Plan, u: Array, v: Array, exponent: Array) -> tuple[Array, Array, Array]:
    """Keep a shot in range, by a power of two and so without rounding."""
    if not rescales(plan):
        return u, v, exponent
    large = jnp.abs(u.real) + jnp.abs(u.imag) > STEP
    factor = jnp.where(large, 1 / STEP, jnp.ones_like(exponent))
    return u * factor, v * factor, jnp.where(large, exponent + 1, exponent)


def level(exponent: Float[Array, "..."]) -> Float[Array, "..."]:
    """The factor that an exponent stands for."""
    return jnp.exp(exponent * float(np.log(STEP)))


def shoot(
    transfer: Transfer, plan: Plan, side: int, gamma: Inexact[Array, " lane"], entries: Entries
) -> tuple[Shot, Shot]:
    """The shot from the surface (`side` 0) or the floor: at its end, and at each segment's top.

    `gamma` and the entries may be pairs, and the shots then are too.
    """
    return shoot_from(plan, side, *start(transfer, plan, side, gamma), entries)


def shoot_from(plan: Plan, side: int, u: Array, v: Array, entries: Entries) -> tuple[Shot, Shot]:
    """As `shoot`, from any (u, v)."""

    def cross(state: Shot, t: Entries) -> tuple[Shot, Shot]:
        u, v, exponent = rescale(plan, *state)
        new = Shot(t[3 * side] * u + t[1] * v, t[2] * u + t[3 - 3 * side] * v, exponent)
        return new, new if side else state

    first = Shot(u, v, jnp.zeros_like(u.real))
    return lax.scan(cross, first, entries, reverse=bool(side))


class Located(NamedTuple):
    """Depths, as the node above each and the step down from it."""

    node: Int[Array, " depth"]
    step: Propagator
    beyond: Float[Array, " depth"]  # the distance into the half-space

    @stored
    def carry(
        self, u: Array, v: Array, lam: Array, rows: Array | None = None
    ) -> Inexact[Array, "... depth lane"]:
        """The pressure at each depth, from (u, v) at the nodes or other `rows`; v is downward."""
        above = (take_rows(a, self.node if rows is None else rows) for a in (u, v))
        return sum(t * a for t, a in zip(self.step.entries(lam, (0, 1)), above, strict=True))


def locate(transfer: Transfer, plan: Plan, depths: Float[Array, " depth"]) -> Located:
    """Find the segment that holds each depth."""
    bottoms = jnp.cumsum(transfer.h)
    depths = depths.astype(transfer.h.dtype)
    node = (bottoms[None, :-1] < depths[:, None]).sum(1, dtype=jnp.int32)
    bottom, h, density, *q = (
        take(a, node) for a in (bottoms, transfer.h, transfer.density, *transfer.q)
    )
    beyond = jnp.where(depths > bottom, depths - bottom, 0)
    if plan.caps[1] or plan.mesh.short or plan.solids[1]:  # no depth was planned to lie beneath
        depths = jnp.where(beyond > 1e-3, jnp.nan, depths)
    span = depths - beyond - (bottom - h)
    share, tilt = span / jnp.where(h > 0, h, 1), None
    if transfer.tilt is not None:
        whole = take(transfer.tilt, node)
        mean = 1 + whole * (share - 1) / 2
        density, tilt = density * mean, whole * share / mean
    step = propagator(span, density, restrict(tuple(q), share), plan.order, tilt)
    return Located(node, step, beyond)
