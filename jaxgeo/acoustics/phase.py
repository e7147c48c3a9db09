"""Cosine and sine as polynomials, which vectorise on a CPU where the library's do not."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike
from jaxtyping import Array, Complex, Float
from scipy.special import factorial

from jaxgeo.compute.fusion import stored

_ORDERS = np.arange(22)
_TAYLOR = (-1.0) ** (_ORDERS // 2) * np.pi**_ORDERS / factorial(_ORDERS)


def cos_sin(angle: Float[Array, "..."], dtype: DTypeLike) -> tuple[Array, Array]:
    """Both, in `dtype`. Whole turns are removed first, in the angle's own precision."""
    half_turns = angle / np.pi
    whole = jnp.floor(half_turns + 0.5)
    sign = (1 - 2 * (whole - 2 * jnp.floor(whole / 2))).astype(dtype)
    cos, sin = _cos_sin_pi((half_turns - whole).astype(dtype))
    return sign * cos, sign * sin


def travel(k: Complex[Array, " lane"], ranges: Float[Array, "s p"]) -> Complex[Array, "s p lane"]:
    """exp(−ikr) / √r."""
    (real, imag), ranges = (
        stored((k.real[None, None], k.imag[None, None])),
        stored(ranges[..., None]),
    )
    cos, sin = cos_sin(real * ranges, float)
    size = stored(jnp.exp(imag * ranges) * stored(jax.lax.rsqrt(ranges)))
    return jax.lax.complex(*stored((size * cos, -size * sin)))


@jax.custom_jvp
def _cos_sin_pi(t: Array) -> tuple[Array, Array]:
    t2 = t * t
    cos, sin = (jnp.full_like(t, c) for c in _TAYLOR[-2:])
    for even, odd in _TAYLOR[:-2].reshape(-1, 2)[::-1].tolist():
        cos, sin = cos * t2 + even, sin * t2 + odd
    return cos, sin * t


@_cos_sin_pi.defjvp
def _cos_sin_pi_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], ...]:
    cos, sin = _cos_sin_pi(*primals)
    return (cos, sin), (-np.pi * sin * tangents[0], np.pi * cos * tangents[0])
