"""A stack without its loss, at a real wavenumber: what it allows at its top, and its own modes.

The count is of the modes that are slower than k when nothing presses on the top. In a fluid each
is a zero of the pressure, by Sturm's theorem. In a solid they are counted as by Wittrick and
Williams (1971): each step adds the negative eigenvalues of the stiffness at its bottom, with its
top held still. Both need steps that are under half a vertical wavelength thick.
"""

from itertools import groupby
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxgeo.acoustics.seabed.impedance import Minors, across_solid, from_rates, rescaled
from jaxgeo.acoustics.seabed.stack import Layering, Stack
from jaxgeo.acoustics.waves import cos_sin
from jaxgeo.compute.arithmetic.planar import Pair
from jaxgeo.compute.fusion import stored

_SERIES = 1e-2  # (κh)² under which four terms of Taylor's series are good to rounding

Lanes = Float[Array, " lane"]


def parted(q: Pair) -> tuple[Array, Array]:
    """The lossless (ω/c)², and that times twice the loss tangent, from the lossy one."""
    size = jnp.sqrt(q.real**2 + q.imag**2)
    plain = 2 * size**2 / (size + q.real)
    return plain, -2 * plain * q.imag / (size + q.real)


def at_top(
    stack: Stack, layering: Layering, lam: Lanes, radiated: Lanes | float = 0.0
) -> tuple[Lanes, Lanes, Lanes]:
    """(p, −p′/ρ) at any scale, and the count. The stack is of one frequency, and its q are real.

    A half-space's shear wave that would travel has a rate of decay of `radiated`.
    """
    zero = jnp.zeros_like(lam)
    state: Any
    if layering.wall is None:
        end, solid = stack.only(-1), layering.solids[-1]
        rates = [rate(lam - q) for q in end.q[: 1 + solid]]
        state = zero + end.density, rates[0]
        if solid:
            state = from_rates(end.density, end.q[1], lam, rates[0], rates[1] + radiated)
    else:
        free, rigid = (zero + float(layering.wall == kind) for kind in ("free", "rigid"))
        solid = any(layering.solids[-2:-1])
        state = Minors(free, zero, zero, zero, rigid) if solid else (rigid, free)
    count, layers = zero, reversed(range(len(layering.counts)))
    for solid, group in groupby(layers, layering.solids.__getitem__):
        run = list(group)
        steps = stack.only(slice(layering.steps_in(run[-1]), layering.steps_in(run[0] + 1)))
        cross = _through_solid if solid else _through_fluid
        state, count = lax.scan(
            lambda carried, step, cross=cross: (cross(*carried, step, lam), None),
            (_as_solid if solid else _as_fluid)(state, count),
            steps,
            reverse=True,
        )[0]
    state, count = _as_fluid(state, count)
    return state[0], state[1], count


def _as_solid(state: Any, count: Lanes) -> tuple[Any, Lanes]:
    """A solid slides on a fluid. Its count is of the modes when the top is held still."""
    if isinstance(state, Minors):
        return state, count
    (u, v), zero = state, jnp.zeros_like(count)
    return Minors(v, u, zero, zero, zero), count + (u * v < 0)


def _as_fluid(state: Any, count: Lanes) -> tuple[Any, Lanes]:
    if not isinstance(state, Minors):
        return state, count
    # The stiffness has the determinant −st/uw, and −us/uw on its diagonal.
    freed = jnp.where(state.st * state.uw > 0, 1, 2 * (state.us * state.uw > 0))
    return (state.st, state.wt), count + freed


def _through_fluid(
    state: tuple[Lanes, Lanes], count: Lanes, step: Stack, lam: Lanes
) -> tuple[Any, Lanes]:
    (u, v), (cosh, sinh, bent, _) = state, _waves(lam - step.q[0], step.h)
    top = cosh * u + sinh * v * step.density, bent * u / step.density + cosh * v
    return rescaled(top), count + ((top[0] < 0) != (u < 0))


def _through_solid(y: Minors, count: Lanes, step: Stack, lam: Lanes) -> tuple[Any, Lanes]:
    waves, zero = [_waves(lam - q, step.h) for q in step.q], jnp.zeros_like(lam)
    top = across_solid(y, step, lam, *waves)
    # The step's own stiffness is the same at both of its faces, when the other is held still.
    held = across_solid(Minors(zero, zero, zero, zero, zero + 1), step, lam, *waves)
    pulls = held.us * jnp.abs(y.uw) < y.us * jnp.sign(y.uw) * jnp.abs(held.uw)
    return top, count + jnp.where(top.uw * y.uw < 0, 1, 2 * (pulls & (step.h > 0)))


def rate(excess: Lanes) -> Lanes:
    return jnp.where(excess > 0, jnp.sqrt(jnp.where(excess > 0, excess, 1)), 0)


@stored
def _waves(excess: Lanes, h: Float[Array, ""]) -> tuple[Lanes, ...]:
    """cosh κh, sinh(κh)/κ, κ sinh κh and 1, for κ² = `excess`, each less any great growth."""
    z = excess * h * h
    small, sways = jnp.abs(z) < _SERIES, z < 0
    x = jnp.sqrt(jnp.abs(jnp.where(small, 1, z)))
    scale = jnp.exp(-jnp.minimum(jnp.where(small | sways, 0, x), 150))
    cos, sin = cos_sin(x, np.float64)
    cosh = jnp.where(sways, cos, (1 + scale**2) / 2)
    sinh = jnp.where(sways, sin, (1 - scale**2) / 2) / x
    cosh = jnp.where(small, 1 + z / 2 * (1 + z / 12 * (1 + z / 30 * (1 + z / 56))), cosh)
    sinh = jnp.where(small, 1 + z / 6 * (1 + z / 20 * (1 + z / 42 * (1 + z / 72))), sinh) * h
    return cosh, sinh, excess * sinh, scale
