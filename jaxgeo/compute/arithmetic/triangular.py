"""Cholesky's factor and solutions with it, for code that several devices run at once.

On a CPU, jaxlib shares a batch of matrices among its threads, and keeps one of them waiting for the
rest. Once every thread waits, as when each device has such a batch, the process hangs for ever. A
single matrix is never shared, so here a CPU takes them one at a time.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Inexact

from jaxgeo.compute import devices
from jaxgeo.compute.namespace import namespace


def cholesky(matrices: Inexact[Any, "*batch n n"]) -> Inexact[Any, "*batch n n"]:
    """The lower factor L, of A = L Lᴴ."""
    if namespace(matrices) is np:
        return np.linalg.cholesky(matrices)
    return jnp.vectorize(_cholesky, signature="(n,n)->(n,n)")(matrices)


def solve(
    lower: Inexact[Any, "*batch n n"], right: Inexact[Any, "*batch n m"], adjoint: bool = False
) -> Inexact[Any, "*batch n m"]:
    """L⁻¹ B or, with `adjoint`, L⁻ᴴ B."""
    if namespace(lower) is np and namespace(right) is np:
        return np.linalg.solve(lower.conj().swapaxes(-1, -2) if adjoint else lower, right)
    one = jnp.vectorize(partial(_solve, transposed=adjoint), signature="(n,n),(n,m)->(n,m)")
    return one(lower.conj() if adjoint else lower, right.astype(jnp.result_type(lower, right)))


def _singly(function: Callable[..., Array]) -> Callable[..., Array]:
    """Reverse mode cannot see through this, so its callers state their own derivatives."""
    return jax.custom_batching.sequential_vmap(function) if devices.on_cpu() else function


@jax.custom_jvp
def _cholesky(matrix: Array) -> Array:
    return _singly(lambda one: jnp.linalg.cholesky(one))(matrix)


@_cholesky.defjvp
def _cholesky_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    lower, change = _cholesky(*primals), (tangents[0] + tangents[0].conj().T) / 2
    whitened = solve(lower, solve(lower, change).conj().T)
    halved = whitened * (np.tri(len(lower)) - np.eye(len(lower)) / 2).astype(lower.dtype)
    return lower, jnp.matmul(lower, halved, precision="highest")


def _solve(lower: Array, right: Array, transposed: bool) -> Array:
    def solver(transposed: bool) -> Callable[[Any, Array], Array]:
        one = _singly(lambda a, b: solve_triangular(a, b, int(transposed), lower=True))
        return lambda _, b: one(lower, b)

    product = partial(jnp.matmul, lower.T if transposed else lower, precision="highest")
    return lax.custom_linear_solve(product, right, solver(transposed), solver(not transposed))
