"""The shapes that belong to roots, real or complex, and the derivatives of both."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Inexact

from jaxgeo.acoustics.depth import caps
from jaxgeo.acoustics.depth.plan import Plan
from jaxgeo.acoustics.depth.propagator import Entries
from jaxgeo.acoustics.depth.shooting import (
    STEP,
    Shot,
    Transfer,
    at_boundary,
    decay,
    level,
    locate,
    rescales,
    shoot,
    start,
)
from jaxgeo.compute.arithmetic.lanes import largest, total, weighted_sum
from jaxgeo.compute.fusion import stored


class Shapes(NamedTuple):
    """Each mode's (p, p′/ρ) at both ends of each segment, at any scale, and its ∫p²/ρ."""

    top: tuple[Inexact[Array, "segment mode"], Inexact[Array, "segment mode"]]
    bottom: tuple[Inexact[Array, "segment mode"], Inexact[Array, "segment mode"]]
    squares: Inexact[Array, "segment mode"]
    tails: tuple[Inexact[Array, " mode"], ...]  # over the half-spaces above and below
    capped: tuple[Inexact[Array, " mode"], ...]  # over the caps
    sizes: tuple[Inexact[Array, " mode"], ...]  # each mode over the start of each shot
    norm: Inexact[Array, " mode"]

    def at(
        self,
        transfer: Transfer,
        plan: Plan,
        gamma: Inexact[Array, " mode"],
        depths: Float[Array, " depth"],
    ) -> Inexact[Array, "depth mode"]:
        """The pressure at some depths."""
        if (cap := transfer.caps[0]) is not None:
            u, v = (self.sizes[0] * a for a in at_boundary(transfer, plan, 0, gamma))
            return stored(caps.within)(cap, gamma * gamma, u, v, depths)
        located = locate(transfer, plan, depths)
        values = located.carry(*self.top, gamma * gamma)
        if plan.buried and plan.walls[1] is None:
            values *= jnp.exp(-located.beyond[:, None] * decay(transfer, 1, gamma)[None])
        return values


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def eigenpairs(
    plan: Plan, transfer: Transfer, gamma: Array, trapped: Array
) -> tuple[Array, Shapes]:
    """The roots, made differentiable, and their shapes."""
    return gamma, _shapes(transfer, plan, gamma)


@eigenpairs.defjvp
def _eigenpairs_jvp(plan: Plan, primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    """First-order perturbation: the change in the Wronskian is a sum over the mode's own shape."""
    transfer, gamma, trapped = primals
    gamma, _ = eigenpairs(plan, transfer, gamma, trapped)  # so that higher derivatives see it move
    shapes, linear = jax.linearize(lambda g, root: _shapes(g, plan, root), transfer, gamma)

    def wronskian(g: Transfer) -> Array:
        value = across(shapes.top, shapes.bottom, g.matrices.entries(gamma * gamma)).sum(0)
        for side, size in enumerate(shapes.sizes):
            if g.ends[side] or g.caps[side] or g.solids[side]:
                (u, v), (u1, v1) = (start(each, plan, side, gamma) for each in (transfer, g))
                value += size**2 * (u * v1 - v * u1)
        return value

    change = jax.jvp(wronskian, (transfer,), (tangents[0],))[1]
    moved = jnp.where(trapped, change / jnp.where(trapped, -2 * gamma * shapes.norm, 1), 0)
    return (gamma, shapes), (moved, linear(tangents[0], moved))


def _shapes(transfer: Transfer, plan: Plan, gamma: Inexact[Array, " mode"]) -> Shapes:
    t = _matrices(transfer, gamma)
    top = _joined(transfer, plan, *(shoot(transfer, plan, side, gamma, t)[1] for side in range(2)))
    bottom = _carried(t, *top)
    squares = _squares(transfer, gamma, top, bottom)
    beyond = (_beyond(transfer, plan, side, gamma, each) for side, each in enumerate([top, bottom]))
    tails, capped, sizes = zip(*beyond, strict=True)
    norm = total(squares, transfer.h) + sum(tails) + sum(capped)
    return Shapes(top, bottom, squares, tails, capped, sizes, norm)


def _beyond(
    transfer: Transfer, plan: Plan, side: int, gamma: Array, nodes: tuple[Array, Array]
) -> tuple[Array, Array, Array]:
    """∫p²/ρ over the half-space and over the cap on one side, and the mode's size there."""
    # In reverse mode an index would not vectorise.
    edge = np.arange(len(transfer.h)) == side * (len(transfer.h) - 1)
    size = outer = weighted_sum(edge, nodes[0])
    capped = 0 * gamma
    if (cap := transfer.caps[side]) is not None:
        (u, v), length2 = start(transfer, plan, side, gamma), _length2(transfer)
        slope = (1 - 2 * side) * weighted_sum(edge, nodes[1])
        size = (size * u + length2 * slope * v) / (u * u + length2 * v * v)
        capped, outer = caps.square(cap, gamma * gamma, *at_boundary(transfer, plan, side, gamma))
        capped, outer = size**2 * capped, size * outer
    end = transfer.ends[side]
    tail = 0 * gamma if end is None else outer**2 / (2 * decay(transfer, side, gamma) * end[1])
    if transfer.solids[side] is not None:  # the slope of its admittance against k²
        slope = jax.jvp(partial(at_boundary, transfer, plan, side), (gamma,), (0.5 / gamma,))[1][1]
        tail = outer**2 * slope
    return tail, capped, size


def _length2(transfer: Transfer) -> Float[Array, ""]:
    """A squared length, with which to weigh v against u."""
    return lax.stop_gradient(
        1 / jnp.abs(transfer.peak) if any(transfer.caps) else transfer.h.mean() ** 2 / 10
    )


@stored
def _matrices(transfer: Transfer, gamma: Inexact[Array, " mode"]) -> Entries:
    return transfer.matrices.entries(gamma * gamma)


@stored
def _joined(transfer: Transfer, plan: Plan, down: Shot, up: Shot) -> tuple[Array, Array]:
    """Join the two shots where each mode is largest, so that both grow towards the join."""
    length2 = _length2(transfer)
    overlap = down.u * jnp.conj(up.u) - length2 * down.v * jnp.conj(up.v)
    size = lax.stop_gradient(jnp.abs(overlap.real) + jnp.abs(overlap.imag))
    node = lax.broadcasted_iota(size.dtype, size.shape, 0)
    octaves = (down.exponent + up.exponent) * np.log2(STEP) if rescales(plan) else 0.0
    join = largest(size, octaves)[None]

    def at_join(values: Array) -> Array:
        return total(jnp.where(node == join, values, 0), transfer.h)[None]

    energy = (up.u * jnp.conj(up.u) + length2 * up.v * jnp.conj(up.v)).real
    above = node <= join
    scale = jnp.where(above, 1, at_join(overlap) / at_join(energy))
    if rescales(plan):
        shifts = (shot.exponent - at_join(shot.exponent) for shot in (down, up))
        scale *= level(jnp.where(above, *shifts))
    return scale * jnp.where(above, down.u, up.u), scale * jnp.where(above, down.v, -up.v)


@stored
def _carried(t: Entries, u: Array, v: Array) -> tuple[Array, Array]:
    return t[0] * u + t[1] * v, t[2] * u + t[3] * v


@stored
def _squares(
    transfer: Transfer, gamma: Array, top: tuple[Array, Array], bottom: tuple[Array, Array]
) -> Inexact[Array, "segment mode"]:
    """∫p²/ρ over each segment, which is the Wronskian of p and ∂p/∂λ at its bottom."""
    return across(top, bottom, transfer.matrices.slopes(gamma * gamma))


def across(
    top: tuple[Array, Array], bottom: tuple[Array, Array], t: Entries
) -> Inexact[Array, "segment mode"]:
    """The Wronskian of (u, v) at each segment's bottom with the matrix `t` times it at the top."""
    u, v = top
    return bottom[0] * (t[2] * u + t[3] * v) - bottom[1] * (t[0] * u + t[1] * v)
