"""Find the wavenumber of every trapped mode, one mode to a lane.

The unknown is γ = √(k² − q_c), with q_c the cut-off, in which the problem is smooth through
cut-off. One shot goes down from the surface and one up from the floor. Where they meet, their
Prüfer angles add up to mπ at mode m; the angle is monotonic, so it brackets each mode by its
number and none can be missed or found twice. Inside the bracket the iteration interpolates the
Wronskian, which stays smooth where the angle jumps, as it does for a mode in a distant duct,
once its exponential trend is divided out.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxgeo.acoustics.plan import Plan
from jaxgeo.acoustics.shooting import STEP, Guide, rescale, start
from jaxgeo.compute.fusion import stored

_MOST_PASSES = 150


class Roots(NamedTuple):
    gamma: Float[Array, " mode"]
    trapped: Bool[Array, " mode"]
    valid: Bool[Array, ""]  # the waveguide fits the plan, and every lane converged


class _Probe(NamedTuple):
    gamma: Float[Array, " lane"]
    wronskian: Float[Array, " lane"]
    exponent: Float[Array, " lane"]  # ln of a factor on it


class _Lanes(NamedTuple):
    """The state of the search for each mode."""

    number: Float[Array, " lane"]
    slope: Float[Array, " lane"]  # of γ against the angle, in the grid's cell
    trend: Float[Array, " lane"]
    gamma: Float[Array, " lane"]
    low: Float[Array, " lane"]
    high: Float[Array, " lane"]
    last: _Probe
    before: _Probe
    done: Bool[Array, " lane"]


def find(guide: Guide, plan: Plan) -> Roots:
    """The roots, largest first. Not differentiable: see `shapes`."""
    mean, h2, lanes = guide.matrices.mean, guide.matrices.h2, plan.lanes
    guide = guide._replace(peak=jnp.maximum(guide.peak, jnp.finfo(mean.dtype).tiny ** 0.25))
    # The grid ends at cut-off or, where modes are left out, at the edge of the propagator's reach.
    bottom = jnp.clip((mean - plan.order.reach**2 / jnp.maximum(h2, 1e-12)).max(), 0, guide.peak)
    first, count = _bracket(guide, plan, bottom)
    trapped = ~first.done

    # Most modes settle in three or four passes. The few that take longer then go on alone.
    few = 8 * (lanes // 32)
    found, passes = _iterate(
        guide, plan, first, jnp.zeros((), int), few, lambda g: _gaps(g, trapped, guide.peak)
    )
    if few:
        slow, most = jnp.argsort(found.done)[:few], found
        rest = jax.tree.map(lambda a: a[slow], most)
        rest = _iterate(
            guide,
            plan,
            rest,
            passes,
            0,
            lambda g: _gaps(most.gamma.at[slow].set(g), trapped, guide.peak)[slow],
        )[0]
        found = most._replace(
            gamma=most.gamma.at[slow].set(rest.gamma), done=most.done.at[slow].set(rest.done)
        )

    kept = plan.kept or lanes + 1
    complete = (bottom == 0) & (count < lanes + 1)
    if kept <= lanes:
        complete, trapped = (bottom == 0) | trapped[kept - 1], trapped & (first.number <= kept)
    reached = (((guide.peak - mean) * h2).max() <= 1.1 * plan.order.reach**2) | ~trapped[0]
    gamma = jnp.where(trapped, found.gamma, first.last.gamma[0])
    return Roots(gamma, trapped, complete & reached & found.done.all())


def _bracket(guide: Guide, plan: Plan, bottom: Array) -> tuple[_Lanes, Float[Array, ""]]:
    """Brackets and first guesses from the angle on a grid, and the angle at the grid's end."""
    dtype, lanes = bottom.dtype, plan.lanes
    number = jnp.arange(1, lanes + 1, dtype=dtype)

    def gamma_at(x: Array) -> Array:  # even in the vertical wavenumber, as the modes nearly are
        return stored(jnp.sqrt(bottom + (guide.peak - bottom) * (1 - (x / lanes) ** 2)))

    angle, probed = stored(_probe(guide, plan, gamma_at(number)))
    angles = jnp.append(jnp.zeros(1, dtype), angle)
    cell = jnp.minimum(
        jnp.matmul(1 + 0 * angle, (angle[:, None] < number[None]).astype(dtype)), lanes - 1
    )
    under, over = (stored(angles[cell.astype(np.int32) + n]) for n in range(2))
    rise = jnp.maximum(over - under, 1e-6)
    guess = gamma_at(cell + jnp.clip((number - under) / rise, 1e-3, 1 - 1e-4))
    low, high = gamma_at(cell + 1), gamma_at(cell)
    trend, absent = _trend(guide, guess, high - low), ~(number < angle[-1])
    return _Lanes(
        number, (high - low) / rise, trend, guess, low, high, probed, probed, absent
    ), angle[-1]


def _iterate(
    guide: Guide,
    plan: Plan,
    lanes: _Lanes,
    passes: Array,
    left: int,
    gaps: Callable[[Array], Array],
) -> tuple[_Lanes, Array]:
    """Refine until no more than `left` lanes are unsettled."""
    eps = jnp.finfo(lanes.gamma.dtype).eps

    def advance(state: tuple[_Lanes, Array]) -> tuple[_Lanes, Array]:
        s, passes = state
        angle, now = _probe(guide, plan, s.gamma)
        miss, now = stored((angle - s.number, now))
        # The sum has lost the last digits of a small angle, which the Wronskian still has.
        ahead = jnp.where(
            jnp.abs(miss) < 0.5, now.wronskian * (1 - 2 * (s.number % 2)) > 0, miss > 0
        )
        low, high = jnp.where(ahead, s.gamma, s.low), jnp.where(ahead, s.high, s.gamma)
        step = stored(jnp.where(passes == 0, miss * s.slope, _interpolate(now, s, passes)))
        new, moved, slack = s.gamma + step, jnp.abs(s.gamma - s.last.gamma), 4 * eps * s.gamma
        good = (new >= low - slack) & (new <= high + slack) & (jnp.abs(miss) < 1)
        good &= (passes < 6) | (jnp.abs(step) < 0.7 * moved) | (passes % 2 == 0)
        # Interpolation leaves an error of about the product of the distances to its points.
        gap = gaps(s.gamma)
        third = jnp.where(passes > 1, jnp.clip(jnp.abs(s.gamma - s.before.gamma) / gap, 1e-3, 1), 1)
        close = jnp.abs(step) * moved * third < min(0.3 * eps**0.5, 3e-6) * gap * gap
        done = (good & (passes > 0) & close) | (high - low <= 8 * eps * jnp.sqrt(guide.peak))
        gamma = jnp.where(s.done, s.gamma, jnp.where(good, new, (low + high) / 2))
        return s._replace(
            gamma=gamma, low=low, high=high, last=now, before=s.last, done=s.done | done
        ), passes + 1

    return lax.while_loop(
        lambda s: ((~s[0].done).sum() > left) & (s[1] < _MOST_PASSES), advance, (lanes, passes)
    )


def _trend(guide: Guide, gamma: Array, width: Array) -> Float[Array, " lane"]:
    """How fast the Wronskian grows with γ, from the evanescent part of the column (WKB)."""
    excess = (gamma * gamma)[None] - guide.matrices.mean[:, None]
    spread = stored(2 * gamma * width)[None] + jnp.abs(guide.q[1])[:, None]
    rates = jnp.sqrt(jnp.maximum(excess + spread, 0)) - jnp.sqrt(jnp.maximum(excess - spread, 0))
    return stored(gamma * jnp.matmul(guide.h, rates / spread))


def _interpolate(now: _Probe, lanes: _Lanes, passes: Array) -> Float[Array, " lane"]:
    """The step to the root of the hyperbola through three probes, or of the line through two."""

    def ratio(other: _Probe) -> Array:
        growth = now.exponent - other.exponent - lanes.trend * (now.gamma - other.gamma)
        return now.wronskian / other.wronskian * jnp.exp(growth)

    last, before = lanes.last, lanes.before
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


def _probe(guide: Guide, plan: Plan, gamma: Array) -> tuple[Array, _Probe]:
    """The total Prüfer angle in units of π, and the Wronskian."""
    lam, j = gamma * gamma, plan.match
    t11, t12, t21, t22 = guide.matrices.entries(lam)
    rows = np.arange(len(guide.h))
    u1, v1, zeros1, e1 = _count((t11, t12, t21, t22), rows[:j], start(guide, plan, 0, gamma), plan)
    u2, v2, zeros2, e2 = _count(
        (t22, t12, t21, t11), rows[j:][::-1], start(guide, plan, 1, gamma), plan
    )
    scale = jnp.sqrt(jnp.maximum(guide.matrices.mean[j] - lam, guide.peak / plan.lanes**2 / 4))
    scale = scale / guide.density[j]
    angle = zeros1 + zeros2 + _half_turns(scale * u1, v1) + _half_turns(scale * u2, v2)
    return angle, _Probe(gamma, u1 * v2 + u2 * v1, (e1 + e2) * float(np.log(STEP)))


def _count(
    entries: tuple[Array, ...], rows: np.ndarray, state: tuple[Array, Array], plan: Plan
) -> tuple[Array, ...]:
    """Shoot across some segments, counting the zeros on the way."""

    def cross(carry: tuple[Array, ...], row: Array) -> tuple[tuple[Array, ...], None]:
        u, v, zeros, exponent = carry
        u, v, exponent = rescale(plan, u, v, exponent)
        a, b, c, d = (lax.dynamic_index_in_dim(t, row, keepdims=False) for t in entries)
        u1, v1 = a * u + b * v, c * u + d * v
        # With no change of sign there are two zeros if the solution that starts at one has another.
        even = jnp.where(b < 0, zeros + 2, zeros) if plan.order.reach > np.pi else zeros
        return (u1, v1, jnp.where((u1 < 0) != (u < 0), zeros + 1, even), exponent), None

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
