"""Products that JAX treats as one operation, so that their derivatives are products too.

Left to itself, reverse mode turns their slices and broadcasts into pads and short sums, which XLA
does not vectorise. One operation is also traced sooner than the dozens that it stands for.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeAlias

import jax.numpy as jnp
from jax.core import ShapedArray
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

from jaxgeo.compute.fusion import stored
from jaxgeo.compute.precision import in_float64

Product: TypeAlias = Callable[[Any, Any], Array]
Shape: TypeAlias = tuple[int, ...]

_FEW_ROWS = 32  # are added one by one, which vectorises. More would be slow to compile


def bilinear(
    product: Product, shape: Callable[[Shape, Shape], Shape], to_left: Product, to_right: Product
) -> Product:
    """The same `product`, of two real arrays whose leading axes broadcast.

    Its transposes are `to_left(cotangent, right)` and `to_right(left, cotangent)`.
    """
    primitive = Primitive(product.__name__)

    def bind(a: Any, b: Any) -> Array:
        rank = max(a.ndim, b.ndim)
        return primitive.bind(*(each[(None,) * (rank - each.ndim)] for each in (a, b)))

    def batched(factors: tuple[Array, Array], axes: tuple[int | None, ...]) -> tuple[Array, int]:
        return primitive.bind(*map(batching.bdim_at_front, factors, axes, (1, 1))), 0

    primitive.def_impl(product)
    primitive.def_abstract_eval(
        lambda a, b: ShapedArray(shape(a.shape, b.shape), jnp.promote_types(a.dtype, b.dtype))
    )
    mlir.register_lowering(primitive, mlir.lower_fun(in_float64(product), multiple_results=False))
    batching.primitive_batchers[primitive] = batched
    ad.defbilinear(
        primitive,
        lambda cotangent, a, b: _summed(to_left(cotangent, b), a.aval.shape),
        lambda cotangent, a, b: _summed(to_right(a, cotangent), b.aval.shape),
    )
    return bind


def _summed(values: Array, shape: Shape) -> Array:
    """Over the axes along which a factor of this shape was broadcast."""
    values = stored(jnp.asarray)(values)
    for axis, rows in enumerate(values.shape):
        if rows != shape[axis] and rows <= _FEW_ROWS:
            values = stored(reduce)(jnp.add, jnp.split(values, rows, axis))
        elif rows != shape[axis]:
            values = values.sum(axis, keepdims=True)
    return values
