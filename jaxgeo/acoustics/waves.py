"""Waves that travel out in range, and their sum.

Cosine and sine are polynomials here, which vectorise on a CPU where the library's do not.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike
from jaxtyping import Array, Complex, Float, Inexact
from scipy.special import factorial

from jaxgeo.compute import devices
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


@stored
def phasor(angle: Float[Array, "... lane"]) -> Float[Array, "... 2 lane"]:
    """exp(i × angle), stacked."""
    angles = jnp.broadcast_arrays(angle[..., None, :], np.array([[0], [np.pi / 2]]))
    return cos_sin(angles[0] - angles[1], angle.dtype)[0]


def travel(k: Complex[Array, " lane"], ranges: Float[Array, "s p"]) -> Complex[Array, "s p lane"]:
    """exp(−ikr) / √r."""
    return jax.lax.complex(*wave(1.0, 0.0, k.real, -k.imag, ranges))


@stored
def wave(
    amplitude: Float[Array, " #lane"] | float,
    phase: float,
    k: Float[Array, " lane"],
    attenuation: Float[Array, " lane"],
    ranges: Float[Array, "s p"],
) -> tuple[Float[Array, "s p lane"], Float[Array, "s p lane"]]:
    """The real and imaginary parts of A exp(iφ − ikr − αr) / √r, in the precision of α."""
    cos, sin = cos_sin(phase - k[None, None] * ranges[..., None], attenuation.dtype)
    size = _fading(amplitude, attenuation, *_spreading(ranges.astype(attenuation.dtype)))
    return size * cos, size * sin


@stored
def _spreading(ranges: Float[Array, "s p"]) -> tuple[Array, Array]:
    return ranges[..., None], jax.lax.rsqrt(ranges)[..., None]


@stored
def _fading(amplitude: Array | float, attenuation: Array, ranges: Array, spread: Array) -> Array:
    return amplitude * jnp.exp(-attenuation[None, None] * ranges) * spread


def sum_modes(
    excited: Inexact[Array, "#source mode"],
    travel: Inexact[Array, "#source #phone mode"],
    heard: Inexact[Array, "#phone mode"],
) -> Inexact[Array, "source phone"]:
    """Sum over modes, in the order that makes a matrix product of a grid of sources."""
    if travel.shape[1] == 1:
        excited, travel = travel[:, 0], excited[:, None]
    return jnp.einsum("sm,spm->sp", excited, travel * heard[None], precision="highest")


def sum_at_ranges(
    k: Complex[Array, " mode"],
    amplitudes: Complex[Array, "phone mode"],
    ranges: Float[Array, "source 1"],
) -> Complex[Array, "source phone"]:
    """The same for sources at one depth. A CPU vectorises a real vector times a matrix."""
    k, amplitudes = stored(lambda: (k, amplitudes.T))()
    real, imag = amplitudes.real, amplitudes.imag
    matrix = stored(jnp.block)([[real, imag], [-imag, real]])
    waves = stored(jnp.hstack)([part[:, 0] for part in wave(1.0, 0.0, k.real, -k.imag, ranges)])
    product = partial(jnp.matmul, b=matrix, precision="highest")
    field = jax.lax.map(product, waves) if devices.on_cpu() else product(waves)
    return jax.lax.complex(*jnp.split(field, 2, 1))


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
