"""Find the complex roots, trapped and leaky, all at once.

The Wronskian is an entire function of γ, the rate of decay into the half-space, so cut-off is no
special point. The roots start from those of a real problem, which Sturm's theorem counts: the
lossless trapped modes and, past cut-off, the modes over a rigid floor, one of which lies beside
every resonance. Aberth's iteration (1973) then moves them together, each repelled by the others,
so that two cannot settle on the same root. The last lane starts from γ = 0 instead, to catch a mode
that has only just been cut off.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Complex, Float

from jaxgeo.acoustics import roots
from jaxgeo.acoustics.plan import Plan
from jaxgeo.acoustics.segments import Column
from jaxgeo.acoustics.shooting import Guide, prepare, rescale, start

_MOST_PASSES = 60


class Roots(NamedTuple):
    gamma: Complex[Array, " mode"]
    found: Bool[Array, " mode"]
    valid: Bool[Array, ""]  # every root that could be heard has converged


def find(
    column: Column, guide: Guide, plan: Plan, least: Float[Array, ""], deepest: float
) -> Roots:
    """The roots with k² above `least`. Those with Im k below −`deepest` need not converge."""
    real = roots.find(prepare(column, plan, least), plan)
    used, floor = real.trapped, column.ends[1]
    excess = real.gamma**2 + least - (0 if floor is None else floor.q)
    spacing = np.pi / guide.h.sum()
    # Off the axes, on which the iteration would stay for a lossless guide.
    first = jnp.sqrt(excess + 0j) + jnp.where(excess > 0, 1e-4j, 1e-2j - 0.05) * spacing
    spare = np.arange(plan.lanes) == plan.lanes - 1
    used, first = used & ~spare, jnp.where(spare, (0.01j - 0.02) * spacing, first)
    others = used[:, None] & ~np.eye(plan.lanes, dtype=bool)
    beyond = (used.sum() + 0.5) * spacing  # the vertical wavenumber of the first root left out
    edge = jnp.where(used, excess, jnp.inf).min() - beyond * spacing

    def heard(gamma: Array) -> Array:
        k = jnp.sqrt(gamma * gamma + guide.reference)
        proper = True if floor is None else gamma.real + gamma.imag > -0.1 * spacing
        return (
            used
            & proper
            & (k.imag > -deepest)
            & ((gamma * gamma).real > edge + 3 * beyond * spacing)
        )

    def advance(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        gamma, _, passes = state
        value, slope = jax.jvp(
            lambda g: wronskian(guide, plan, g), (gamma,), (jnp.ones_like(gamma),)
        )
        lam = gamma * gamma
        apart = lam[None] - lam[:, None]
        weight = jnp.where(others, 1 / (apart.real**2 + apart.imag**2 + 1e-300), 0)
        # The roots that are left out repel too: about as an even row of them from the edge on.
        gap = jnp.maximum(lam.real - edge, beyond * spacing / 2)
        tail = jnp.log1p(4 * beyond**2 / gap) / (2 * beyond * spacing)
        repulsion = 2 * gamma * ((jnp.conj(apart) * weight).sum(0) + tail)
        step = value / (slope - value * repulsion)
        size = jnp.abs(step)
        step = jnp.where(
            (used | spare) & jnp.isfinite(size), step * jnp.minimum(1, spacing / size), 0
        )
        return gamma - step, size < 1e-6 * spacing, passes + 1

    def unsettled(state: tuple[Array, Array, Array]) -> Array:
        gamma, settled, passes = state
        wanted = heard(gamma) | (spare & (jnp.abs(gamma) < 0.3 * spacing) & (passes < 10))
        return ((wanted & ~settled).any() | (passes < 3)) & (passes < _MOST_PASSES)

    gamma, settled, _ = lax.while_loop(
        unsettled, advance, (first, ~(used | spare), jnp.zeros((), int))
    )
    fresh = jnp.where(used, jnp.abs(gamma - gamma[-1]), jnp.inf).min() > 1e-4 * spacing
    found = settled & (used | (spare & fresh & (floor is not None) & (jnp.abs(gamma) < spacing)))
    valid = real.valid & ~(heard(gamma) & ~settled).any()
    return Roots(jnp.where(found, gamma, first[0]), found, valid)


def wronskian(guide: Guide, plan: Plan, gamma: Complex[Array, " lane"]) -> Complex[Array, " lane"]:
    """The Wronskian, up to a power of two. It is zero at a mode."""

    def cross(state: tuple[Array, ...], t: tuple[Array, ...]) -> tuple[tuple[Array, ...], None]:
        u, v, exponent = rescale(plan, *state)
        return (t[0] * u + t[1] * v, t[2] * u + t[3] * v, exponent), None

    top = (*start(guide, plan, 0, gamma), jnp.zeros_like(gamma.real))
    u, v, _ = lax.scan(cross, top, guide.matrices.entries(gamma * gamma))[0]
    floor = start(guide, plan, 1, gamma)
    return u * floor[1] + v * floor[0]
