"""Find the wavenumber of every trapped mode, one mode to a lane.

The unknown is γ = √(k² − q_c), with q_c the cut-off, in which the problem is smooth through
cut-off. One shot goes down from the surface and one up from the floor. Where they meet, their
Prüfer angles add up to mπ at mode m; the angle is monotonic, so it brackets each mode by its
number and none can be missed or found twice. Inside the bracket the iteration interpolates the
Wronskian, which stays smooth where the angle jumps, as it does for a mode in a distant duct,
once its exponential trend is divided out.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxgeo.acoustics.depth.caps import half_turns
from jaxgeo.acoustics.depth.plan import Plan
from jaxgeo.acoustics.depth.shooting import STEP, Transfer, rescale, start
from jaxgeo.compute.arithmetic.lanes import count_below, single, take, total, weighted_sum
from jaxgeo.compute.fusion import in_any_row, stored

_MOST_PASSES = 150


class Roots(NamedTuple):
    gamma: Float[Array, " mode"]
    trapped: Bool[Array, " mode"]
    valid: Bool[Array, ""]  # the waveguide fits the plan, and every lane converged


class _Probe(NamedTuple):
    gamma: Float[Array, " lane"]
    wronskian: Float[Array, " lane"]
    exponent: Float[Array, " lane"]  # as in a shot


class _Lanes(NamedTuple):
    """The state of the search for each mode."""

    number: Float[Array, " lane"]
    sign: Float[Array, " lane"]  # of the Wronskian, just short of the mode
    slope: Float[Array, " lane"]  # of γ against the angle, in the grid's cell
    trend: Float[Array, " lane"]
    gamma: Float[Array, " lane"]
    low: Float[Array, " lane"]
    high: Float[Array, " lane"]
    last: _Probe
    before: Float[Array, " lane"]  # the γ that was probed before the last
    ratio: Float[Array, " lane"]  # of the last Wronskian to that one
    busy: Float[Array, " lane"]  # 1 or 0, since booleans would not vectorise beside floats


@stored
def find(transfer: Transfer, plan: Plan, faint: Float[Array, ""] | None = None) -> Roots:
    """The roots, largest first, at least down to k² = `faint`. Not differentiable: see `shapes`."""
    mean, h2, lanes = transfer.matrices.mean, transfer.matrices.h2, plan.lanes
    transfer = transfer._replace(
        peak=jnp.maximum(transfer.peak, jnp.finfo(mean.dtype).tiny ** 0.25)
    )
    # The grid ends at cut-off or, where modes are left out, at the edge of the propagator's reach.
    bottom = jnp.clip((mean - plan.order.reach**2 / jnp.maximum(h2, 1e-12)).max(), 0, transfer.peak)
    first, count = _bracket(transfer, plan, bottom)
    trapped = first.busy > 0

    # Most modes settle in three or four passes. The few that take longer then go on alone.
    few = 8 * (lanes // 32)
    found, passes = _iterate(transfer, plan, first, jnp.zeros((), int), few)
    gamma, left = found.gamma, found.busy
    if few:
        ranks = jnp.cumsum(found.busy)
        indices = count_below(ranks, jnp.arange(few, dtype=gamma.dtype) + 1)
        slow = jnp.minimum(indices, lanes - 1)
        rest = _iterate(transfer, plan, jax.tree.map(lambda a: take(a, slow), found), passes, 0)[0]
        rank = jnp.clip(ranks - 1, 0, few - 1)
        gamma = jnp.where(found.busy > 0, take(rest.gamma, rank), gamma)
        left = rest.busy + (found.busy.sum() > few)

    kept = plan.kept or lanes + 1
    complete = (bottom == 0) & (count < lanes + 1)
    if kept <= lanes:
        complete = (bottom == 0) | trapped[kept - 1]
    if faint is not None:
        last = jnp.where(count < lanes + 1, bottom, gamma[-1] ** 2)
        complete |= last <= faint - transfer.reference
    reached = (((transfer.peak - mean) * h2).max() <= 1.1 * plan.order.reach**2) | ~trapped[0]
    gamma = jnp.where(trapped, gamma, first.last.gamma[0])
    return Roots(gamma, trapped, complete & reached & (left.sum() == 0))


@stored
def _bracket(transfer: Transfer, plan: Plan, bottom: Array) -> tuple[_Lanes, Float[Array, ""]]:
    """Brackets and first guesses from the angle on a grid, and the angle at the grid's end."""
    dtype, lanes = bottom.dtype, plan.lanes
    number = jnp.arange(1, lanes + 1, dtype=dtype)

    @stored
    def gamma_at(x: Array) -> Array:  # even in the vertical wavenumber, as the modes nearly are
        return jnp.sqrt(bottom + (transfer.peak - bottom) * (1 - (x / lanes) ** 2))

    angle, probed = _probe(transfer, plan, gamma_at(number))
    cell = jnp.minimum(count_below(angle, number), lanes - 1)
    under, over = jnp.where(cell > 0, take(angle, jnp.abs(cell - 1)), 0), take(angle, cell)
    rise = jnp.maximum(over - under, 1e-6)
    guess = gamma_at(cell + jnp.clip((number - under) / rise, 1e-3, 1 - 1e-4))
    low, high = gamma_at(cell + 1), gamma_at(cell)
    slope, trend = (high - low) / rise, _trend(transfer, guess, high - low)
    busy = ((number < angle[-1]) & (number <= (plan.kept or lanes))).astype(dtype)
    sign = 1 - 2 * (number % 2)
    first = _Lanes(number, sign, slope, trend, guess, low, high, probed, low, number, busy)
    return first, angle[-1]


def _iterate(
    transfer: Transfer, plan: Plan, lanes: _Lanes, passes: Array, left: int
) -> tuple[_Lanes, Array]:
    """Refine until no more than `left` lanes are busy."""
    return lax.while_loop(
        lambda s: in_any_row(total(s[0].busy, s[0].busy) > left) & (s[1] < _MOST_PASSES),
        lambda s: (_advance(transfer, plan, *s), s[1] + 1),
        (lanes, passes),
    )


def _advance(transfer: Transfer, plan: Plan, s: _Lanes, passes: Array) -> _Lanes:
    """Probe each lane, narrow its bracket, and interpolate or else bisect."""
    eps = jnp.finfo(s.gamma.dtype).eps
    angle, now = _probe(transfer, plan, s.gamma)
    miss = angle - s.number
    # The sum has lost the last digits of a small angle, which the Wronskian still has.
    ahead = jnp.where(jnp.abs(miss) < 0.5, now.wronskian * s.sign, miss) > 0
    low, high = jnp.where(ahead, s.gamma, s.low), jnp.where(ahead, s.high, s.gamma)

    # The root of the hyperbola through three probes, or of the line through two.
    a, b = s.last.gamma - s.gamma, s.before - s.gamma
    growth = (now.exponent - s.last.exponent) * float(np.log(STEP)) + s.trend * a
    r = now.wronskian * jnp.exp(growth) / s.last.wronskian
    secant = a * r / (r - 1)
    hyperbola = a * b * r * (1 - s.ratio) / (b * (r - 1) - a * (r * s.ratio - 1))
    bend = jnp.abs(hyperbola - secant)
    step = jnp.where((passes > 1) & (bend < 0.5 * jnp.abs(secant)), hyperbola, secant)
    step = jnp.where(passes == 0, miss * s.slope, step)
    new, slack = s.gamma + step, 4 * eps * s.gamma
    good = (new >= low - slack) & (new <= high + slack) & (jnp.abs(miss) < 1)
    good &= (passes < 6) | (jnp.abs(step) < 0.7 * jnp.abs(a)) | (passes % 2 == 0)
    # The error is the product of the distances to the probes, over the square of the scale on
    # which the Wronskian bends: the spacing of the roots, or less beside a close one.
    tolerance = min(0.3 * eps**0.5, 3e-6) * s.slope
    close = jnp.abs(step * a * b) < tolerance * s.slope**2
    close &= (passes > 1) & (bend * bend * jnp.abs(b) <= tolerance * jnp.abs(step * a))
    # Towards a pair of roots the steps shrink slowly, and must go on until the two are parted.
    close &= (bend <= 0.03 * jnp.abs(step)) | (jnp.abs(step) <= 16 * slack)
    narrow = (high - low) ** 2 <= 64 * eps**2 * transfer.peak
    done = (good & close) | narrow | (now.wronskian == 0) & good
    return s._replace(
        gamma=jnp.where(s.busy > 0, jnp.where(good, new, (low + high) / 2), s.gamma),
        low=low,
        high=high,
        last=now,
        before=s.last.gamma,
        ratio=r,
        busy=jnp.where(done, 0, s.busy),
    )


@stored
def _trend(transfer: Transfer, gamma: Array, width: Array) -> Float[Array, " lane"]:
    """How fast the Wronskian grows with γ, from the evanescent part of the column (WKB)."""
    exact = gamma**2, 2 * gamma * width, transfer.q[0], abs(transfer.q[1]), transfer.h
    # Single precision will do, since only the pace of the search rests on it.
    lam, width, mean, tilt, h = map(single, exact)
    excess, spread = lam[None] - mean[:, None], width[None] + tilt[:, None] + 1e-30
    rates = jnp.sqrt(jnp.maximum(excess + spread, 0)) - jnp.sqrt(jnp.maximum(excess - spread, 0))
    return gamma * weighted_sum(h, rates / spread)


@stored
def _probe(transfer: Transfer, plan: Plan, gamma: Array) -> tuple[Array, _Probe]:
    """The total Prüfer angle in units of π, and the Wronskian."""
    lam, j = gamma * gamma, plan.match - plan.caps[0]
    above, below = np.split(np.arange(len(transfer.h), dtype=np.uint32), [max(j, 0)])
    cap = {-1: transfer.caps[0], len(transfer.h): transfer.caps[1]}.get(j)
    q, density = (
        (transfer.matrices.mean[j], transfer.density[j]) if cap is None else (cap.q, cap.density)
    )
    u1, v1, zeros1, e1 = _count(transfer, plan, gamma, 0, above)
    u2, v2, zeros2, e2 = _count(transfer, plan, gamma, 1, below[::-1])
    scale = jnp.sqrt(jnp.maximum(q - lam, transfer.peak / plan.lanes**2 / 4)) / density
    angle = zeros1 + zeros2 + _half_turns(scale * u1, v1) + _half_turns(scale * u2, v2)
    return angle, _Probe(gamma, u1 * v2 + u2 * v1, e1 + e2)


def _count(
    transfer: Transfer, plan: Plan, gamma: Array, side: int, rows: np.ndarray
) -> tuple[Array, ...]:
    """Shoot from one side across some segments, counting the zeros on the way."""
    lam = gamma * gamma

    def cross(carry: tuple[Array, ...], row: Array) -> tuple[tuple[Array, ...], None]:
        u, v, zeros, exponent = carry
        u, v, exponent = rescale(plan, u, v, exponent)
        a, b, c, d = transfer.matrices.crossing(row, side, lam)
        u1, v1 = a * u + b * v, c * u + d * v
        # With no change of sign there are two zeros if the solution that starts at one has another.
        even = jnp.where(b < 0, zeros + 2, zeros) if plan.order.reach > np.pi else zeros
        return (u1, v1, jnp.where((u1 < 0) != (u < 0), zeros + 1, even), exponent), None

    (u, v), zeros = start(transfer, plan, side, gamma), jnp.zeros_like(gamma)
    if (cap := transfer.caps[side]) is not None:
        zeros = half_turns(cap, lam)
        zeros += (zeros > 2 * jnp.floor(zeros / 2)) != (u < 0)
    return lax.scan(cross, (u, v, zeros, jnp.zeros_like(gamma)), rows)[0]


def _half_turns(u: Array, v: Array) -> Array:
    """The angle of (v, u) modulo π, in units of π, to 1e-5. It vectorises, as arctan does not."""
    v = jnp.where(u < 0, -v, v)
    u, size = jnp.abs(u), jnp.abs(v)
    t = (u - size) / (u + size)
    t2 = t * t
    arctan = t * (0.99921 + t2 * (-0.32118 + t2 * (0.14626 + t2 * (np.pi / 4 - 0.82429))))
    quarter = 0.25 + arctan / np.pi
    return jnp.where(v < 0, 1 - quarter, quarter)
