"""Find the complex roots over a solid seabed, which the water feels only as an impedance.

They start from the modes over a rigid floor, each moved by the phase that the seabed adds to a
reflection. One more lane starts from the Scholte wave, and the rest look for modes that live in
solid layers. Aberth's iteration then moves them all together. Nothing counts these roots, so the
sum is approximate.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Complex, Float

from jaxgeo.acoustics.complex_modes.roots import Roots
from jaxgeo.acoustics.depth import roots
from jaxgeo.acoustics.depth.plan import Plan
from jaxgeo.acoustics.depth.propagator import Entries
from jaxgeo.acoustics.depth.segments import Column
from jaxgeo.acoustics.depth.shapes import eigenpairs
from jaxgeo.acoustics.depth.shooting import Transfer, on_solid, prepare, reaches, shoot
from jaxgeo.compute.arithmetic.lanes import weighted_sum
from jaxgeo.compute.arithmetic.planar import Pair

_MOST_PASSES = 30
# Steps, over the roots' spacing. Some roots close in slowly, and derivatives assume a true root.
_SETTLED, _POLISHED = 1e-5, 1e-7


class _Search(NamedTuple):
    lam: Complex[Array, " lane"]
    moved: Float[Array, " lane"]
    passes: Array


def find(
    column: Column, transfer: Transfer, plan: Plan, least: Float[Array, ""], deepest: float
) -> Roots:
    """The roots with k² above `least`, as k. Those with Im k below −`deepest` need not converge."""
    rigid = prepare(column._replace(solids=(None, None)), plan, least)
    real = roots.find(rigid, plan)
    shapes = eigenpairs(plan, rigid, real.gamma, real.trapped)[1]
    lam = real.gamma**2 + least - 1j * weighted_sum(column.loss[0], shapes.squares) / shapes.norm
    u, v = (a.joined() for a in on_solid(transfer, plan, 1, Pair.of(lam)))
    vertical = 1j * jnp.sqrt(lam - transfer.q[0][-1]) / transfer.density[-1]
    turn = jnp.log((vertical * u + 1j * v) / (vertical * u - 1j * v)) / 2j
    lam -= shapes.bottom[0][-1] ** 2 / shapes.norm * vertical * turn

    stack, lane, count = transfer.solids[1], np.arange(plan.lanes), real.trapped.sum()
    assert stack is not None and plan.solids[1] is not None
    scholte = ((stack.q[1].real[0] / 0.78) ** 4 + transfer.peak**4) ** 0.25
    between = transfer.peak - (transfer.peak - least) * ((lane - count) / (plan.lanes - count)) ** 2
    spare = jnp.where(lane == count, scholte, between) * (1 - 2e-3j)
    lam = jnp.where(real.trapped, lam, spare)
    used = (real.trapped | (lane == count) | bool(plan.solids[1].counts)) & reaches(
        transfer, plan, lam
    )
    return refine(transfer, plan, lam, used, deepest)._replace(valid=real.valid)


def refine(
    transfer: Transfer,
    plan: Plan,
    lam: Complex[Array, " lane"],
    used: Bool[Array, " lane"],
    deepest: float,
) -> Roots:
    """From guesses at k², in the lanes that are `used`. A lane that finds no root is dropped."""
    spacing, lane = np.pi / transfer.h.sum(), np.arange(plan.lanes)
    first = jnp.where(used, lam, transfer.peak * (1 - 1e-2j))
    others = used[:, None] & (lane[:, None] != lane[None])
    # The roots that are left out repel too: about as an even row of them beyond the last.
    lowest = jnp.where(used, first.real, transfer.peak).min()
    beyond = jnp.sqrt(jnp.maximum(transfer.peak - lowest, 0)) + spacing / 2

    def loud(lam: Array) -> Array:
        return used & (jnp.abs(jnp.sqrt(lam).imag) < deepest) & (lam.real > lowest)

    def advance(s: _Search) -> _Search:
        value, slope = _wronskian(transfer, plan, s.lam)
        apart = s.lam[None] - s.lam[:, None]
        weight = jnp.where(others, 1 / (apart.real**2 + apart.imag**2 + 1e-300), 0)
        gap = jnp.maximum(s.lam.real - transfer.peak + beyond**2, beyond * spacing / 2)
        tail = jnp.log1p(4 * beyond**2 / gap) / (2 * beyond * spacing)
        step = value / (slope - value * ((jnp.conj(apart) * weight).sum(0) + tail))
        size, room = jnp.abs(step), spacing * (jnp.sqrt(jnp.abs(transfer.peak - s.lam)) + spacing)
        step = jnp.where(used & jnp.isfinite(size), step * jnp.minimum(1, room / size), 0)
        return _Search(s.lam - step, size / room, s.passes + 1)

    def busy(s: _Search) -> Array:
        rough = loud(s.lam) & ~(s.moved < _POLISHED)
        return ((s.passes < 3) | rough.any()) & (s.passes < _MOST_PASSES)

    start = _Search(first, jnp.ones_like(first.real), jnp.zeros((), int))
    lam, moved, _ = lax.while_loop(busy, advance, start)
    found = (
        used & (moved < _SETTLED) & (lam.imag < 1e-9 * transfer.peak) & reaches(transfer, plan, lam)
    )
    earlier = found[:, None] & (lane[:, None] < lane[None])
    found &= ~(earlier & (jnp.abs(lam[:, None] - lam[None]) < 1e-5 * spacing**2)).any(0)
    return Roots(
        jnp.sqrt(jnp.where(found, lam, transfer.peak * (1 - 1e-2j))), found, jnp.array(True)
    )


def _wronskian(transfer: Transfer, plan: Plan, lam: Complex[Array, " lane"]) -> tuple[Array, Array]:
    """The Wronskian, which has no poles in this form, and its slope against k²."""

    def across(lam: Array, entries: Entries) -> Array:
        u, v, _ = shoot(transfer, plan, 0, lam, entries)[
            0
        ]  # from a wall, where only its shape counts
        below = on_solid(transfer, plan, 1, Pair.of(lam))
        return u * below[1].joined() + v * below[0].joined()

    entries, slopes = transfer.matrices.entries(lam), transfer.matrices.slopes(lam)
    return jax.jvp(across, (lam, entries), (jnp.ones_like(lam), slopes))
