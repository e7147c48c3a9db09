"""The shapes that belong to roots, real or complex, and the derivatives of both."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Inexact

from jaxgeo.acoustics.plan import Plan
from jaxgeo.acoustics.propagator import Entries
from jaxgeo.acoustics.shooting import STEP, Guide, decay, level, locate, rescales, shoot
from jaxgeo.compute.fusion import stored


class Shapes(NamedTuple):
    """Each mode's (p, p′/ρ) at both ends of each segment, at any scale, and its ∫p²/ρ."""

    top: tuple[Inexact[Array, "segment mode"], Inexact[Array, "segment mode"]]
    bottom: tuple[Inexact[Array, "segment mode"], Inexact[Array, "segment mode"]]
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
        values = places.carry(*self.top, gamma * gamma)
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
    gamma, _ = eigenpairs(plan, guide, gamma, trapped)  # so that higher derivatives see it move
    shapes, linear = jax.linearize(lambda g, root: _shapes(g, plan, root), guide, gamma)

    def wronskian(g: Guide) -> Array:
        total = across(shapes.top, shapes.bottom, g.matrices.entries(gamma * gamma)).sum(0)
        for side, (end, u) in enumerate(
            zip(g.ends, _at_ends(shapes.top, shapes.bottom), strict=True)
        ):
            total += 0 if end is None else u**2 * decay(g, side, gamma) / end[1]
        return total

    change = jax.jvp(wronskian, (guide,), (tangents[0],))[1]
    moved = jnp.where(trapped, change / jnp.where(trapped, -2 * gamma * shapes.norm, 1), 0)
    return (gamma, shapes), (moved, linear(tangents[0], moved))


def _shapes(guide: Guide, plan: Plan, gamma: Inexact[Array, " mode"]) -> Shapes:
    """Join the two shots where each mode is largest, so that both grow towards the join."""
    t = stored(guide.matrices.entries(gamma * gamma))
    down, up = (shoot(guide, plan, side, gamma, t)[1] for side in range(2))
    length2 = lax.stop_gradient(guide.h.mean() ** 2) / 10
    overlap = down.u * jnp.conj(up.u) - length2 * down.v * jnp.conj(up.v)
    size = lax.stop_gradient(jnp.abs(overlap.real) + jnp.abs(overlap.imag))
    node = lax.broadcasted_iota(size.dtype, size.shape, 0)
    join = _largest(size, down.exponent + up.exponent if rescales(plan) else 0)[None]
    ones = 1 + 0 * guide.h  # a constant would turn the products into slow reductions

    def at_join(values: Array) -> Array:
        return over_segments(ones, jnp.where(node == join, values, 0))[None]

    energy = (up.u * jnp.conj(up.u) + length2 * up.v * jnp.conj(up.v)).real
    above = node <= join
    scale = jnp.where(above, 1, at_join(overlap) / at_join(energy))
    if rescales(plan):
        shifts = (shot.exponent - at_join(shot.exponent) for shot in (down, up))
        scale *= level(jnp.where(above, *shifts))
    u, v = stored((scale * jnp.where(above, down.u, up.u), scale * jnp.where(above, down.v, -up.v)))
    top, bottom = (u, v), stored((t[0] * u + t[1] * v, t[2] * u + t[3] * v))

    # ∫p²/ρ over a segment is the Wronskian of p and ∂p/∂λ at its bottom.
    parts = stored(across(top, bottom, guide.matrices.slopes(gamma * gamma)))
    tails = tuple(
        0 * gamma if end is None else u**2 / (2 * decay(guide, side, gamma) * end[1])
        for side, (end, u) in enumerate(zip(guide.ends, _at_ends(top, bottom), strict=True))
    )
    return Shapes(top, bottom, parts, tails, over_segments(ones, parts) + sum(tails))


def _largest(size: Float[Array, "segment mode"], exponent: Array | int) -> Float[Array, " mode"]:
    """Where size × level(exponent) is greatest, to a factor of two. A reduction is slower."""
    form, rows = jnp.finfo(size.dtype), 2 ** len(size).bit_length()
    octave = lax.bitcast_convert_type(size, f"int{form.bits}") >> form.nmant
    octave = octave.astype(float) + exponent * np.log2(STEP)
    ranks = octave * rows + np.arange(len(size), dtype=float)[:, None]
    top = lax.scan(lambda a, b: (jnp.where(b > a, b, a), None), jnp.zeros(size.shape[1]), ranks)[0]
    return stored((top - rows * jnp.floor(top / rows)).astype(size.dtype))


def _at_ends(top: tuple[Array, Array], bottom: tuple[Array, Array]) -> tuple[Array, Array]:
    """The pressure at the surface and at the floor. In reverse, an index would not vectorise."""
    first = np.arange(len(top[0])) == 0
    return over_segments(first, top[0]), over_segments(first[::-1], bottom[0])


def across(
    top: tuple[Array, Array], bottom: tuple[Array, Array], t: Entries
) -> Inexact[Array, "segment mode"]:
    """The Wronskian of (u, v) at each segment's bottom with the matrix `t` times it at the top."""
    u, v = top
    return bottom[0] * (t[2] * u + t[3] * v) - bottom[1] * (t[0] * u + t[1] * v)


def over_segments(
    weights: Array, values: Inexact[Array, "segment mode"]
) -> Inexact[Array, " mode"]:
    """A weighted sum. As a product it keeps XLA from computing `values` in a scalar loop."""
    return jnp.matmul(weights.astype(values.dtype), values, precision="highest")
