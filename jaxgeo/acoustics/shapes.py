"""The shapes that belong to roots, real or complex, and the derivatives of both."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Inexact

from jaxgeo.acoustics.plan import Plan
from jaxgeo.acoustics.shooting import Guide, Shot, decay, level, locate, rescales, shoot
from jaxgeo.compute.fusion import stored


class Shapes(NamedTuple):
    """Each mode's (p, p′/ρ) at the nodes, at any scale, with its integrals of p²/ρ."""

    u: Inexact[Array, "node mode"]
    v: Inexact[Array, "node mode"]
    parts: Inexact[Array, "segment mode"]
    tails: tuple[Inexact[Array, " mode"], ...]  # over the half-spaces above and below
    norm: Inexact[Array, " mode"]

    def at(
        self,
        guide: Guide,
        plan: Plan,
        gamma: Inexact[Array, " mode"],
        depths: Float[Array, " depth"],
    ) -> Inexact[Array, "depth mode"]:
        """The pressure at some depths."""
        places = locate(guide, plan, depths)
        values = places.carry(self.u, self.v, gamma * gamma)
        if plan.buried and plan.walls[1] is None:
            values *= jnp.exp(-places.beyond[:, None] * decay(guide, 1, gamma)[None])
        return values


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def eigenpairs(plan: Plan, guide: Guide, gamma: Array, trapped: Array) -> tuple[Array, Shapes]:
    """The roots, made differentiable, and their shapes."""
    return gamma, _shapes(guide, plan, gamma)


@eigenpairs.defjvp
def _eigenpairs_jvp(plan: Plan, primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    """First-order perturbation: the change in the Wronskian is a sum over the mode's own shape."""
    guide, gamma, trapped = primals
    gamma, _ = eigenpairs(
        plan, guide, gamma, trapped
    )  # so that higher derivatives see the root move
    shapes, linear = jax.linearize(lambda g, root: _shapes(g, plan, root), guide, gamma)
    u, v = shapes.u, shapes.v

    def wronskian(g: Guide) -> Array:
        total = across(u, v, g.matrices.entries(gamma * gamma)).sum(0)
        for side, end in enumerate(g.ends):
            total += 0 if end is None else u[-side] ** 2 * decay(g, side, gamma) / end[1]
        return total

    change = jax.jvp(wronskian, (guide,), (tangents[0],))[1]
    moved = change * jnp.where(trapped, -1 / (2 * gamma * shapes.norm), 0)
    return (gamma, shapes), (moved, linear(tangents[0], moved))


def _shapes(guide: Guide, plan: Plan, gamma: Inexact[Array, " mode"]) -> Shapes:
    """Join the two shots where each mode is largest, so that both grow towards the join."""
    down, up = shoot(guide, plan, gamma)
    length2 = lax.stop_gradient(guide.h.mean() ** 2) / 10
    overlap = down.u * jnp.conj(up.u) - length2 * down.v * jnp.conj(up.v)
    size = lax.stop_gradient(jnp.abs(overlap.real) + jnp.abs(overlap.imag))
    if rescales(plan):
        total = down.exponent + up.exponent
        size *= level(total - total.max(0, keepdims=True))
    node = lax.broadcasted_iota(size.dtype, size.shape, 0)
    join = jnp.where(size == size.max(0, keepdims=True), node, 0).max(0, keepdims=True)

    def at_join(values: Array) -> Array:
        return jnp.where(node == join, values, 0).sum(0, keepdims=True)

    def energy(shot: Shot) -> Array:
        return at_join((shot.u * jnp.conj(shot.u) + length2 * shot.v * jnp.conj(shot.v)).real)

    above = node <= join
    unit = lax.stop_gradient(lax.rsqrt(energy(down)))
    scale = jnp.where(above, unit, unit * at_join(overlap) / energy(up))
    if rescales(plan):
        shifts = (shot.exponent - at_join(shot.exponent) for shot in (down, up))
        scale *= level(jnp.where(above, *shifts))
    u, v = stored((scale * jnp.where(above, down.u, up.u), scale * jnp.where(above, down.v, -up.v)))

    # ∫p²/ρ over a segment is the Wronskian of p and ∂p/∂λ at its bottom.
    parts = across(u, v, guide.matrices.slopes(gamma * gamma))
    tails = tuple(
        0 * gamma if end is None else u[-side] ** 2 / (2 * decay(guide, side, gamma) * end[1])
        for side, end in enumerate(guide.ends)
    )
    ones = 1 + 0 * guide.matrices.mean  # a constant would turn the product into a slow reduction
    return Shapes(u, v, parts, tails, over_segments(ones, parts) + sum(tails))


def across(u: Array, v: Array, t: tuple[Array, ...]) -> Inexact[Array, "segment mode"]:
    """The Wronskian of (u, v) at each segment's bottom with the matrix `t` times it at the top."""
    return u[1:] * (t[2] * u[:-1] + t[3] * v[:-1]) - v[1:] * (t[0] * u[:-1] + t[1] * v[:-1])


def over_segments(
    weights: Array, values: Inexact[Array, "segment mode"]
) -> Inexact[Array, " mode"]:
    """A weighted sum. As a product it keeps XLA from computing `values` in a scalar loop."""
    return jnp.matmul(weights.astype(values.dtype), values, precision="highest")
