"""Polynomials with a row of coefficients for each segment, evaluated in every lane."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Inexact

from jaxgeo.compute.fusion import stored


@jax.custom_jvp
@jax.jit  # traced once for each shape
def polynomials(
    coefficients: tuple[Inexact[Array, "term segment"], ...], z: Inexact[Array, "segment lane"]
) -> tuple[Inexact[Array, "segment lane"], ...]:
    """Σ cₙzⁿ for each array of coefficients."""
    return tuple(horner(list(terms[..., None]), z) for terms in coefficients)


@polynomials.defjvp
def _polynomials_jvp(primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    """A product with the powers of z. In reverse, Horner's rule would be a slow sum a term."""
    (coefficients, z), (changes, step) = primals, tangents
    count = len(coefficients[0])
    orders, powers = np.arange(1, count, dtype=z.real.dtype)[:, None], _powers(z, count)
    evaluate = stored(polynomials)
    slopes = evaluate(tuple(orders * terms[1:] for terms in coefficients), z)
    return evaluate(coefficients, z), tuple(
        jnp.einsum("ns,snl->sl", change, powers, precision="highest") + slope * step
        for change, slope in zip(changes, slopes, strict=True)
    )


@stored
def _powers(z: Inexact[Array, "segment lane"], count: int) -> Inexact[Array, "segment term lane"]:
    """By squaring, which vectorises."""
    orders, powers = np.arange(count)[None, :, None], jnp.ones((), z.dtype)
    for bit in range((count - 1).bit_length()):
        taken = (orders >> bit & 1).astype(z.real.dtype)
        powers, z = powers * (taken * z[:, None] + (1 - taken)), z * z
    return powers


def horner(coefficients: Sequence[Any], z: Array) -> Array:
    """Σ cₙzⁿ."""
    if jnp.iscomplexobj(z):
        return _goertzel(coefficients, z)
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * z + coefficient
    return total


def remainder(terms: Sequence[Any], x: Array, y: Array) -> tuple[Array, Array]:
    """The a and b for which Σ cₙzⁿ = az + b, if z = x + iy and the terms are real."""
    twice, square, high, low = 2 * x, x**2 + y**2, terms[-1], terms[-2]
    for term in terms[-3::-1]:
        high, low = low + twice * high, term - square * high
    return high, low


def _goertzel(coefficients: Sequence[Any], z: Array) -> Array:
    """Σ cₙzⁿ as the remainder on division by z's real quadratic, in ⅔ of the arithmetic."""
    x, y, real = z.real, z.imag, not jnp.iscomplexobj(coefficients[0])
    a, b = remainder([c.real for c in coefficients], x, y)
    c, d = (0, 0) if real else remainder([c.imag for c in coefficients], x, y)
    return lax.complex(a * x + b - c * y, a * y + d + c * x)
