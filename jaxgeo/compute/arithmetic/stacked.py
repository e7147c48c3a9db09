"""Complex numbers as one real array, with their two parts along its second-last axis.

Unlike a `Pair`, such an array is made by one kernel, and goes into a matrix product as it lies.
"""

from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float

from jaxgeo.compute.arithmetic.bilinear import Product, bilinear
from jaxgeo.compute.arithmetic.planar import Pair
from jaxgeo.compute.arithmetic.polynomial import remainder
from jaxgeo.compute.fusion import stored

Stacked: TypeAlias = Float[Any, "... 2 lane"]

CONJUGATE = np.array([[1.0], [-1.0]])


def stack(values: Pair | Complex[Any, "... lane"]) -> Stacked:
    if isinstance(values.real, np.ndarray):
        return np.stack([values.real, values.imag], -2)
    parts = jnp.broadcast_arrays(
        CONJUGATE > 0, values.real[..., None, :], values.imag[..., None, :]
    )
    return jnp.where(*parts)  # XLA does not vectorise what it fuses with a concatenation


def unstack(values: Stacked) -> Pair:
    return Pair(values[..., 0, :], values[..., 1, :])


def scaled(values: Stacked, factors: Float[Any, "..."]) -> Stacked:
    """The product with real factors, which broadcast from the last axis."""
    return jnp.multiply(*jnp.broadcast_arrays(values, factors))


def outer(factors: Float[Array, "..."], values: Stacked) -> Stacked:
    """Each real factor times all the values. In reverse mode it is a matrix product."""
    return lax.dot_general(factors, values, (((), ()), ((), ())), "highest")


def conjugate(values: Stacked) -> Stacked:
    return scaled(values, CONJUGATE)


def _times(a: Stacked, b: Stacked) -> Stacked:
    turned = scaled(a[..., 1:, :], -CONJUGATE)
    return scaled(b, a[..., :1, :]) + scaled(b[..., ::-1, :], turned)


times: Product = bilinear(
    _times,
    np.broadcast_shapes,
    to_left=lambda cotangent, b: times(conjugate(b), cotangent),
    to_right=lambda a, cotangent: times(conjugate(a), cotangent),
)


def power(values: Stacked) -> Float[Array, "... 1 lane"]:
    return values[..., :1, :] ** 2 + values[..., 1:, :] ** 2


def inverse(values: Stacked) -> Stacked:
    return conjugate(values) / power(values)


def polynomial(coefficients: list[Complex[Array, "... 1"]], z: Pair) -> Stacked:
    """Σ cₙzⁿ, as the remainder on division by z's real quadratic."""
    x, y = z.real[..., None, :], z.imag[..., None, :]
    own = [stack(c) for c in coefficients]
    high, low = remainder(own, x, y)
    turned, _ = remainder([scaled(c[..., ::-1, :], -CONJUGATE) for c in own], x, y)
    return high * x + low + turned * y


def _matmul(
    a: Float[Any, "... row inner 2 lane"], b: Float[Any, "... inner column 2 lane"]
) -> Float[Array, "... row column 2 lane"]:
    terms = [_times(a[..., n, None, :, :], b[..., None, n, :, :, :]) for n in range(a.shape[-3])]
    return sum(terms[1:], terms[0])


def _adjoint(matrices: Float[Any, "... n m 2 lane"]) -> Float[Array, "... m n 2 lane"]:
    return conjugate(matrices.swapaxes(-4, -3))


_product: Product = bilinear(
    _matmul,
    lambda a, b: np.broadcast_shapes((*a[:-3], 1, *a[-2:]), (*b[:-4], 1, *b[-3:])),
    to_left=lambda cotangent, b: _product(cotangent, _adjoint(b)),
    to_right=lambda a, cotangent: _product(_adjoint(a), cotangent),
)
matmul = stored(_product)
"""The product of small matrices, in every lane."""


def dot(a: Float[Array, "s p term 2 lane"], b: Float[Array, "s p term 2 lane"]) -> Pair:
    """The sum of their products over the terms and the lanes, as [s, p]."""
    parts = jnp.einsum("sptal,sptbl->spab", a, b, precision="highest")
    return Pair(parts[..., 0, 0] - parts[..., 1, 1], parts[..., 0, 1] + parts[..., 1, 0])


def transformed(values: Stacked, matrix: Float[Any, "part*lane 2*column"]) -> Stacked:
    """The product with a complex matrix that is `as_real`. The values may lack imaginary parts."""
    rows = values.reshape(*values.shape[:-2], -1)
    product = jnp.matmul(rows, matrix[: rows.shape[-1]], precision="highest")
    return product.reshape(*values.shape[:-2], 2, -1)


def as_real(matrix: Complex[np.ndarray, "... n m"]) -> Float[np.ndarray, "... 2*n 2*m"]:
    return np.block([[matrix.real, matrix.imag], [-matrix.imag, matrix.real]])
