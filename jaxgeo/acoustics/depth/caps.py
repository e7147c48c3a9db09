"""A uniform medium at the top or the bottom of a column, crossed in one closed-form step.

A shot starts at the boundary and only grows inward, so one step is stable however thick the medium
is. Whatever grows as exp(κh) is divided out.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from jaxgeo.acoustics.waves import cos_sin
from jaxgeo.compute.arithmetic.planar import Pair, root
from jaxgeo.compute.fusion import stored


class Cap(NamedTuple):
    h: Float[Array, ""]
    density: Float[Array, ""]
    q: Inexact[Array, ""]


class Step(NamedTuple):
    """cosh κh and sinh(κh)/κ, both times `scale`, for κ² = `excess`."""

    cosh: Float[Array, "... lane"]
    sinh: Float[Array, "... lane"]
    scale: Float[Array, "... lane"]
    excess: Float[Array, " lane"]
    rate: Float[Array, " lane"]  # |κ|


@stored
def _rates(cap: Cap, lam: Float[Array, " lane"]) -> tuple[Array, Array]:
    """κ² and |κ|, nudged off zero by a millionth of the spacing of the modes."""
    excess, small = lam - cap.q, 1e-5 / jnp.maximum(cap.h, 1) ** 2
    excess = excess + jnp.where(jnp.abs(excess) < small, 2 * small, 0)
    return excess, jnp.sqrt(jnp.abs(excess))


def step(cap: Cap, lam: Float[Array, " lane"], h: Float[Array, "... 1"] | None = None) -> Step:
    """Across the whole cap, or the first `h` of it."""
    excess, rate = _rates(cap, lam)
    shape = np.shape(h)[:-1]
    x, sways = (cap.h if h is None else h) * rate.reshape(*(1 for _ in shape), -1), excess < 0
    sways, inverse = (jnp.broadcast_to(a, x.shape) for a in (sways, 1 / rate))
    scale = stored(jnp.exp)(-jnp.minimum(jnp.where(sways, 0, x), 150))
    cos, sin = cos_sin(x, x.dtype)
    cosh = jnp.where(sways, cos, (1 + scale**2) / 2)
    sinh = jnp.where(sways, sin, (1 - scale**2) / 2) * inverse
    return Step(*stored(lambda: (cosh, sinh))(), scale, excess, rate)


@stored
def across(cap: Cap, lam: Array, u: Array, v: Array) -> tuple[Array, Array]:
    """(u, v) at the cap's inner edge, from those at the boundary. They may be real, or pairs."""
    if isinstance(lam, Pair):
        excess = lam - cap.q
        rate = stored(root)(excess)
        back = fading(rate, 2 * cap.h)
        cosh, sinh = (back + 1) * 0.5, (-back + 1) / (2 * rate)
    else:
        cosh, sinh, _, excess, _ = step(cap, lam)
    return cosh * u + sinh * v * cap.density, excess * sinh * u / cap.density + cosh * v


def half_turns(cap: Cap, lam: Float[Array, " lane"]) -> Float[Array, " lane"]:
    """Any solution has this many zeros in the cap, or one more."""
    excess, rate = _rates(cap, lam)
    return jnp.where(excess < 0, jnp.floor(cap.h * rate / np.pi), 0)


def square(cap: Cap, lam: Array, u: Array, v: Array) -> tuple[Array, Array]:
    """∫p²/ρ over the cap for the solution of `across`, and its value at the boundary."""
    (u1, v1), (_, _, scale, excess, _) = across(cap, lam, u, v), step(cap, lam)
    constant = cap.density * v * v - excess * u * u / cap.density
    return (u1 * v1 - scale**2 * (u * v + cap.h * constant)) / (2 * excess), scale * u


def within(
    cap: Cap, lam: Array, u: Array, v: Array, depths: Float[Array, " depth"]
) -> Float[Array, "depth lane"]:
    """The solution of `across` at distances from the boundary. It is NaN beyond the cap."""
    depths = jnp.where(depths > cap.h + 1e-5, jnp.nan, depths)[:, None]
    cosh, sinh, _, excess, rate = step(cap, lam, depths)
    rest = jnp.exp(-jnp.minimum((cap.h - depths) * jnp.where(excess < 0, 0, rate)[None], 150))
    return (cosh * u[None] + sinh * (v * cap.density)[None]) * rest


@stored
def fading(rate: Pair, distance: Float[Array, "..."]) -> Pair:
    """exp(−κ × distance)."""
    size = stored(jnp.exp)(-jnp.minimum(rate.real * distance, 150))
    return Pair(*cos_sin(-rate.imag * distance, size.dtype)) * size
