"""Find the complex roots, trapped and leaky, all at once.

The Wronskian is an entire function of γ, the rate of decay into the half-space, so cut-off is no
special point. The roots start from those of a real problem, which Sturm's theorem counts: the
lossless trapped modes and, past cut-off, the modes over a rigid floor, one of which lies beside
every resonance. Aberth's iteration (1973) then moves them together, each repelled by the others,
so that two cannot settle on the same root.

Roots just across the branch line, Re γ + Im γ = 0, count in part, and two spare lanes look for
them. One starts from γ = 0, for a mode that has just been cut off. The other starts from −γ of the
root nearest the line: under a fast layer a mode barely feels the half-space, and has a twin there.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Complex, Float

from jaxgeo.acoustics.depth import roots
from jaxgeo.acoustics.depth.plan import Plan
from jaxgeo.acoustics.depth.propagator import Entries
from jaxgeo.acoustics.depth.segments import Column
from jaxgeo.acoustics.depth.shapes import eigenpairs
from jaxgeo.acoustics.depth.shooting import Transfer, prepare, shoot, start
from jaxgeo.compute.arithmetic.lanes import total, weighted_sum

SPARE = 2

_MOST_PASSES = 60


class Roots(NamedTuple):
    gamma: Complex[Array, " mode"]
    found: Bool[Array, " mode"]
    valid: Bool[Array, ""]  # every root that could be heard has converged


class _Search(NamedTuple):
    gamma: Complex[Array, " lane"]
    settled: Bool[Array, " lane"]
    passes: Array
    extra: Array  # passes since the ordinary lanes settled
    busy: Bool[Array, ""]


def find(
    column: Column, transfer: Transfer, plan: Plan, least: Float[Array, ""], deepest: float
) -> Roots:
    """The roots with k² above `least`. Those with Im k below −`deepest` need not converge."""
    real = roots.find(lossless := prepare(column, plan, least), plan)
    used, floor = real.trapped, column.ends[1]
    excess = real.gamma**2 + least - (0 if floor is None else floor.q)
    spacing = np.pi / transfer.h.sum()
    # Off the axes, on which the iteration would stay for a lossless transfer.
    shapes = eigenpairs(plan, lossless, real.gamma, used)[1]
    tail = jnp.where(excess > 0, shapes.tails[1], 0)
    lost = weighted_sum(column.loss[0], shapes.squares) + (
        0 if floor is None else floor.loss * tail
    )
    lost /= total(shapes.squares, column.h) + tail
    lam = real.gamma**2 + least - transfer.reference - 1j * lost
    plain, moved = jnp.sqrt(excess + 0j), np.exp(0.25j * np.pi) * jnp.sqrt(-1j * lam)
    # First order fails near cut-off, so it is used only where the modes are too close for less.
    first = jnp.where((used & (jnp.abs(moved - plain) > 2 * spacing)).any(), moved, plain)
    first += jnp.where(excess > 0, 1e-4j, 1e-2j - 0.05) * spacing
    lane = np.arange(plan.lanes)
    spare, twin = lane >= plan.lanes - SPARE, lane == plan.lanes - 1
    used, first = used & ~spare, jnp.where(spare, (0.01j - 0.02) * spacing, first)
    others = used[:, None] & ~np.eye(plan.lanes, dtype=bool)
    beyond = (used.sum() + 0.5) * spacing  # the vertical wavenumber of the first root left out
    edge = jnp.where(used, excess, jnp.inf).min() - beyond * spacing

    def heard(gamma: Array) -> Array:
        lam = gamma * gamma
        loud = jnp.abs(jnp.sqrt(lam + transfer.reference).imag) < deepest
        return used & loud & (lam.real > edge + 3 * beyond * spacing)

    def side(gamma: Array) -> Array:  # about the angle from the branch line
        return (gamma.real + gamma.imag) / (jnp.abs(gamma) + 0.3 * spacing) + 9 * (floor is None)

    def advance(s: _Search) -> _Search:
        gamma = jnp.where(used & (side(s.gamma) < -0.3) & (s.passes < 8), -s.gamma, s.gamma)
        sides = jnp.where(heard(gamma), side(gamma), jnp.inf)
        waiting = (heard(gamma) & ~s.settled).any() & (s.passes < 20)
        gamma = jnp.where(twin & waiting, -gamma[sides.argmin()], gamma)
        value, slope = wronskian(transfer, plan, gamma)
        lam = gamma * gamma
        apart = lam[None] - lam[:, None]
        weight = jnp.where(others & ~twin[None], 1 / (apart.real**2 + apart.imag**2 + 1e-300), 0)
        # The roots that are left out repel too: about as an even row of them from the edge on.
        gap = jnp.maximum(lam.real - edge, beyond * spacing / 2)
        tail = jnp.log1p(4 * beyond**2 / gap) / (2 * beyond * spacing) * ~twin
        step = value / (slope - value * 2 * gamma * ((jnp.conj(apart) * weight).sum(0) + tail))
        size = jnp.abs(step)
        step = jnp.where(
            (used | spare) & jnp.isfinite(size), step * jnp.minimum(1, spacing / size), 0
        )
        gamma, settled, extra = (
            gamma - step,
            size < 1e-6 * spacing,
            jnp.where(waiting, 0, s.extra + 1),
        )
        hopeful = jnp.where(twin, sides.min() < 0.3, spare & (jnp.abs(gamma) < 0.3 * spacing))
        needed = heard(gamma) & ((side(gamma) > -0.3) | (s.passes < 20))
        busy = ((needed | (hopeful & (extra < 6))) & ~settled).any()
        return _Search(gamma, settled, s.passes + 1, extra, busy)

    none = jnp.zeros((), int)
    gamma, settled, *_ = lax.while_loop(
        lambda s: (s.busy | (s.passes < 3)) & (s.passes < _MOST_PASSES),
        advance,
        _Search(first, ~(used | spare), none, none, none == 0),
    )
    earlier = ((used | spare) & settled)[:, None] & (lane[:, None] < lane[None])
    fresh = ~(earlier & (jnp.abs(gamma[:, None] - gamma[None]) < 1e-5 * spacing)).any(0)
    found = settled & (used | (spare & fresh & (floor is not None)))
    owed = (heard(gamma) & (side(gamma) > -0.1)) | (
        heard(first) & (side(first) > 0.7) & (excess > 0)
    )
    valid = real.valid & ~(owed & ~settled).any()
    return Roots(jnp.where(found, gamma, first[0]), found, valid)


def wronskian(
    transfer: Transfer, plan: Plan, gamma: Complex[Array, " lane"]
) -> tuple[Array, Array]:
    """The Wronskian, up to a power of two, which is zero at a mode, and its slope against γ.

    The slope only steers the search, so it leaves out the loss's gradient within a segment.
    """

    def across(gamma: Array, entries: Entries) -> Array:
        u, v, _ = shoot(transfer, plan, 0, gamma, entries)[0]
        floor = start(transfer, plan, 1, gamma)
        return u * floor[1] + v * floor[0]

    exact, lam = transfer.matrices, gamma * gamma
    rough = exact._replace(coefficients=tuple(terms.real for terms in exact.coefficients))
    slopes = tuple(2 * gamma[None] * slope for slope in rough.slopes(lam))
    return jax.jvp(across, (gamma, exact.entries(lam)), (jnp.ones_like(gamma), slopes))
