"""Find the wavenumber of every trapped mode, one mode to a lane.

The unknown is γ = √(k² − q_c), with q_c the cut-off, in which the problem is smooth through
cut-off. One shot goes down from the surface and one up from the floor. Where they meet, their
Prüfer angles add up to mπ at mode m; the angle is monotonic, so it brackets each mode by its
number and none can be missed or found twice. Inside the bracket the iteration interpolates the
Wronskian, which stays smooth where the angle jumps, as it does for a mode in a distant duct.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxgeo.acoustics.plan import Plan
from jaxgeo.acoustics.propagator import REACH
from jaxgeo.acoustics.shooting import Guide, level, rescale, rescales, start

_MOST_PASSES = 150


class Roots(NamedTuple):
    gamma: Float[Array, " mode"]
    trapped: Bool[Array, " mode"]
    valid: Bool[Array, ""]  # the waveguide fits the plan, and every lane converged


class _Probe(NamedTuple):
    gamma: Float[Array, " lane"]
    wronskian: Float[Array, " lane"]
    exponent: Float[Array, " lane"]


class _Search(NamedTuple):
    gamma: Float[Array, " lane"]
    low: Float[Array, " lane"]
    high: Float[Array, " lane"]
    last: _Probe
    before: _Probe
    done: Bool[Array, " lane"]
    passes: Array


def find(guide: Guide, plan: Plan) -> Roots:
    """The roots, largest first. Not differentiable: see `modes`."""
    mean, h2 = guide.matrices.mean, guide.matrices.h2
    dtype, lanes = mean.dtype, plan.lanes
    number = jnp.arange(1, lanes + 1, dtype=dtype)
    peak = jnp.maximum(guide.peak, jnp.finfo(dtype).tiny ** 0.25)
    # The grid ends at cut-off or, where modes are left out, at the edge of the propagator's reach.
    bottom = jnp.clip((mean - REACH / jnp.maximum(h2, 1e-12)).max(), 0, peak)

    def gamma_at(x: Array) -> Array:
        return jnp.sqrt(bottom + (peak - bottom) * (1 - x * x))

    grid = number / lanes
    angle, probed = _probe(guide, plan, gamma_at(grid), peak)
    trapped = number < angle[-1]

    angles = jnp.append(jnp.zeros(1, dtype), angle)
    below = jnp.minimum((angle[None] < number[:, None]).sum(1), lanes - 1)
    rise = jnp.maximum(angles[below + 1] - angles[below], 1e-6)
    cell = below.astype(dtype)
    x = (cell + jnp.clip((number - angles[below]) / rise, 1e-3, 1 - 1e-4)) / lanes
    low, high = gamma_at((cell + 1) / lanes), gamma_at(cell / lanes)
    slope = (high - low) / rise
    eps = jnp.finfo(dtype).eps

    def advance(s: _Search) -> _Search:
        angle, now = _probe(guide, plan, s.gamma, peak)
        miss = angle - number
        # The sum has lost the last digits of a small angle, which the Wronskian still has.
        ahead = jnp.where(jnp.abs(miss) < 0.5, now.wronskian * (1 - 2 * (number % 2)) > 0, miss > 0)
        low, high = jnp.where(ahead, s.gamma, s.low), jnp.where(ahead, s.high, s.gamma)
        step = jnp.where(
            s.passes == 0,
            miss * slope,
            _interpolate(now, s.last, s.before, s.passes, rescales(plan)),
        )
        new = s.gamma + step
        moved = jnp.abs(s.gamma - s.last.gamma)
        slack = 4 * eps * s.gamma
        good = (new >= low - slack) & (new <= high + slack) & (jnp.abs(miss) < 1)
        good &= (s.passes < 6) | (jnp.abs(step) < 0.7 * moved) | (s.passes % 2 == 0)
        gap = _gaps(s.gamma, trapped, peak)
        close = jnp.abs(step) * moved < eps**0.5 * gap * gap
        done = (good & (s.passes > 0) & close) | (high - low <= 8 * eps * jnp.sqrt(peak))
        new = jnp.where(good, new, (low + high) / 2)
        gamma = jnp.where(s.done, s.gamma, new)
        return _Search(gamma, low, high, now, s.last, s.done | done, s.passes + 1)

    found = lax.while_loop(
        lambda s: ~s.done.all() & (s.passes < _MOST_PASSES),
        advance,
        _Search(gamma_at(x), low, high, probed, probed, ~trapped, jnp.zeros((), int)),
    )
    enough = angle[-1] < lanes + 1 if plan.kept is None or plan.kept > lanes else True
    complete = (bottom == 0) & enough
    if plan.kept is not None and plan.kept <= lanes:
        complete |= trapped[plan.kept - 1]
        trapped &= number <= plan.kept
    reached = (((peak - mean) * h2).max() <= 1.1 * REACH) | ~trapped[0]
    gamma = jnp.where(trapped, found.gamma, gamma_at(grid[0]))
    return Roots(gamma, trapped, complete & reached & found.done.all())


def _interpolate(
    now: _Probe, last: _Probe, before: _Probe, passes: Array, rescaled: bool
) -> Float[Array, " lane"]:
    """The step to the root of the hyperbola through three probes, or of the line through two."""

    def ratio(other: _Probe) -> Array:
        return (
            now.wronskian
            / other.wronskian
            * (level(now.exponent - other.exponent) if rescaled else 1)
        )

    a, b = last.gamma - now.gamma, before.gamma - now.gamma
    r, s = ratio(last), ratio(before)
    secant = a * r / (r - 1)
    hyperbola = a * b * (r - s) / (b * (r - 1) - a * (s - 1))
    return jnp.where(
        (passes > 1) & (jnp.abs(hyperbola - secant) < 0.5 * jnp.abs(secant)), hyperbola, secant
    )


def _gaps(gamma: Array, trapped: Array, peak: Array) -> Float[Array, " lane"]:
    """The distance to the nearest other root, which sets the scale of the Wronskian's curvature."""
    top = jnp.sqrt(peak)[None]
    above = jnp.concatenate([2 * top, gamma[:-1]])
    below = jnp.concatenate([jnp.where(trapped, gamma, -top)[1:], -top])
    return jnp.minimum(jnp.abs(above - gamma), jnp.abs(gamma - below))


def _probe(guide: Guide, plan: Plan, gamma: Array, peak: Array) -> tuple[Array, _Probe]:
    """The total Prüfer angle in units of π, and the Wronskian."""
    lam, j = gamma * gamma, plan.match
    t11, t12, t21, t22 = guide.matrices.entries(lam)
    rows = np.arange(len(guide.h))
    u1, v1, zeros1, e1 = _count((t11, t12, t21, t22), rows[:j], start(guide, plan, 0, gamma), plan)
    u2, v2, zeros2, e2 = _count(
        (t22, t12, t21, t11), rows[j:][::-1], start(guide, plan, 1, gamma), plan
    )
    scale = jnp.sqrt(jnp.maximum(guide.matrices.mean[j] - lam, peak / plan.lanes**2 / 4))
    scale = scale / guide.density[j]
    angle = zeros1 + zeros2 + _half_turns(scale * u1, v1) + _half_turns(scale * u2, v2)
    return angle, _Probe(gamma, u1 * v2 + u2 * v1, e1 + e2)


def _count(
    entries: tuple[Array, ...], rows: np.ndarray, state: tuple[Array, Array], plan: Plan
) -> tuple[Array, ...]:
    """Shoot across some segments, counting the zeros on the way."""

    def cross(carry: tuple[Array, ...], row: Array) -> tuple[tuple[Array, ...], None]:
        u, v, zeros, exponent = carry
        u, v, exponent = rescale(plan, u, v, exponent)
        a, b, c, d = (lax.dynamic_index_in_dim(t, row, keepdims=False) for t in entries)
        u1, v1 = a * u + b * v, c * u + d * v
        return (u1, v1, jnp.where((u1 < 0) != (u < 0), zeros + 1, zeros), exponent), None

    none = jnp.zeros_like(state[0])
    return lax.scan(cross, (*state, none, none), rows.astype(np.uint32), unroll=2)[0]


def _half_turns(u: Array, v: Array) -> Array:
    """The angle of (v, u) modulo π, in units of π, to 1e-5. It vectorises, as arctan does not."""
    v = jnp.where(u < 0, -v, v)
    u, size = jnp.abs(u), jnp.abs(v)
    t = (u - size) / (u + size)
    t2 = t * t
    arctan = t * (0.99921 + t2 * (-0.32118 + t2 * (0.14626 + t2 * (np.pi / 4 - 0.82429))))
    quarter = 0.25 + arctan / np.pi
    return jnp.where(v < 0, 1 - quarter, quarter)
