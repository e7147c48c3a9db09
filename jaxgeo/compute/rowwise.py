"""Scalar functions for users' own JAX code, which stay in batches under `vmap` and `grad`."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxgeo.compute.batch import batch_size

Function: TypeAlias = Callable[[Any, Float[Array, " parameter"]], Any]

_TAPE = 8  # the memory of a gradient, over that of a value


def rowwise(function: Function, row_bytes: int) -> Function:
    """The scalar `function(shared, x)`, with derivatives in `x` alone.

    A plain `vmap` of its gradient would hold every row's intermediate values at once, far outside
    the cache. This one finishes a batch of rows before it starts the next.
    """
    both = jax.value_and_grad(function, 1)
    value = jax.custom_jvp(_in_batches(function, batch_size(row_bytes)))
    gradient = jax.custom_jvp(_in_batches(both, batch_size(_TAPE * row_bytes)))

    @value.defjvp
    def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
        result, slopes = gradient(*primals)
        return result, (slopes * tangents[1]).sum().astype(result.dtype)

    @gradient.defjvp
    def _(primals: tuple, tangents: tuple) -> tuple[Any, Any]:
        return jax.jvp(partial(both, primals[0]), primals[1:], tangents[1:])

    return value


def _in_batches(function: Function, most: int) -> Function:
    function = jax.jit(function)  # so that it is traced once
    one = jax.custom_batching.custom_vmap(function)

    @one.def_vmap
    def _(count: int, batched: list, shared: Any, rows: Array) -> tuple[Any, Any]:
        each = jax.vmap(partial(function, shared))
        if count <= most:
            results = each(rows)
        else:
            blocks = jnp.pad(rows, ((0, -count % most), (0, 0)), "edge")
            results = jax.lax.map(each, blocks.reshape(-1, most, rows.shape[1]))
            results = jax.tree.map(lambda a: a.reshape(-1, *a.shape[2:])[:count], results)
        return results, jax.tree.map(lambda _: True, results)

    return lambda shared, x: one(shared, x)
