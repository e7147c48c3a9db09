"""Hints to the compiler."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import cache, partial, wraps
from importlib.metadata import version
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxgeo.compute import devices
from jaxgeo.compute.precision import in_float64

P = ParamSpec("P")
T = TypeVar("T")

THREADS_OPTION = "xla_cpu_multi_thread_eigen"  # off, so that no sum depends on the number of cores
_NEWEST_TESTED = 0, 12  # of jaxlib
_BARRIER_PASS = "cse_barrier_expander"  # the one that drops barriers before loops are fused
_BARRIERS_HOLD = ContextVar("barriers_hold", default=False)  # in the program being traced
# Kernels that are chosen by timing them would round differently in each run and each process.
# Matrix products go to NVIDIA's library, since XLA's own can fail to compile without that timing.
_GPU_OPTIONS = {"xla_gpu_autotune_level": 0, "xla_gpu_enable_triton_gemm": False}


def compiled(
    function: Callable[..., Any],
    large_products: bool = False,
    one_kernel: bool = False,
    light: bool = False,
    **options: Any,
) -> Any:
    """`jax.jit`, without the CPU's library kernels, which pay only for large matrix products.

    A `light` function runs on one thread, and is compiled in half the time.
    """
    wanted = _cpu_options(large_products, one_kernel, light) if devices.on_cpu() else _GPU_OPTIONS
    chosen = _known(tuple(wanted.items()))

    @wraps(function)
    def traced(*arguments: Any, **named: Any) -> Any:
        before = _BARRIERS_HOLD.set(_BARRIER_PASS in chosen.get("xla_disable_hlo_passes", ""))
        try:
            return function(*arguments, **named)
        finally:
            _BARRIERS_HOLD.reset(before)

    return jax.jit(traced, compiler_options=chosen, **options)


def unknown_options() -> list[str]:
    """The options for a CPU that this jaxlib's compiler does not have."""
    wanted = _cpu_options(large_products=True, one_kernel=True, light=True)
    return sorted(wanted.keys() - _known(tuple(wanted.items())).keys())


def _cpu_options(large_products: bool, one_kernel: bool, light: bool) -> dict[str, Any]:
    kernels = "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT" if large_products else ""
    options: dict[str, Any] = {
        "xla_cpu_experimental_ynn_fusion_type": kernels,
        "xla_disable_hlo_passes": "tree_reduction_rewriter",  # it stores what it is about to sum
        "xla_cpu_prefer_vector_width": 512,  # bits. XLA would use half of AVX-512's registers
    }
    if one_kernel:  # level 3 unrolls short loops into scalar code before it can vectorise them
        options["xla_backend_optimization_level"] = 2
    if light:
        options |= {
            THREADS_OPTION: False,
            "xla_cpu_use_fusion_emitters": False,
            "xla_backend_optimization_level": 2,
            "xla_llvm_disable_expensive_passes": True,
        }
        if _keeps_barriers():
            options["xla_disable_hlo_passes"] += f",{_BARRIER_PASS}"
    return options


@cache
def _known(options: tuple[tuple[str, Any], ...]) -> dict[str, Any]:
    """Those that the compiler takes, for XLA drops options from one release to the next.

    They are tried together, and one by one only if that fails.
    """
    try:
        jax.jit(jnp.negative).lower(0.0).compile(dict(options))
    except jax.errors.JaxRuntimeError:
        return dict(each for each in options if len(options) > 1 and _known((each,)))
    return dict(options)


@cache
def _keeps_barriers() -> bool:
    """Whether XLA can be made to. It leans on the name of one of its passes."""
    lowered = jax.jit(lambda x: -lax.optimization_barrier(x * x)).lower(0.0)
    try:
        return "opt-barrier" in str(
            lowered.compile({"xla_disable_hlo_passes": _BARRIER_PASS}).as_text()
        )
    except jax.errors.JaxRuntimeError:
        return False


def stored(function: Callable[P, T]) -> Callable[P, T]:
    """Have a function's results computed once and kept. Their values do not change.

    XLA copies cheap arithmetic into every loop that uses it, however long the chain grows, and its
    CPU backend drops barriers before it does so, except in a `light` program. It never copies a
    division, so elsewhere this divides by ones that it cannot see through, and an infinity becomes
    a NaN. A GPU is left to its own choices.
    """

    @wraps(function)
    def storing(*arguments: P.args, **options: P.kwargs) -> T:
        results = function(*arguments, **options)
        if _BARRIERS_HOLD.get():
            return jax.tree.map(lax.optimization_barrier, results)
        return jax.tree.map(_store, results) if devices.on_cpu() else results

    return storing


@jax.jit  # traced once for each shape
def _store(leaf: jax.Array) -> jax.Array:
    if jnp.iscomplexobj(leaf):
        return lax.complex(_store(leaf.real), _store(leaf.imag))
    return _DIVIDED.bind(leaf) if leaf.dtype.kind == "f" else leaf


# A primitive, so that tangents and cotangents are stored too, and each by ones of its own.
_DIVIDED = Primitive("stored")
_DIVIDED.def_impl(lambda leaf: leaf)
_DIVIDED.def_abstract_eval(lambda leaf: leaf)
mlir.register_lowering(_DIVIDED, mlir.lower_fun(in_float64(lambda a: a / (1 + 0 * a)), False))
ad.deflinear2(_DIVIDED, lambda cotangent, _: [_DIVIDED.bind(cotangent)])
batching.defvectorized(_DIVIDED)


@partial(jax.custom_jvp, nondiff_argnums=(1, 2))
def repeated(vector: jax.Array, count: int, axis: int) -> jax.Array:
    """A vector, repeated along one axis of a matrix.

    In reverse mode that becomes a sum, which XLA vectorises only as a product with hidden ones.
    """
    return lax.broadcast_in_dim(
        vector, (len(vector), count) if axis else (count, len(vector)), (1 - axis,)
    )


@repeated.defjvp
def _repeated_jvp(count: int, axis: int, primals: tuple, tangents: tuple) -> tuple[Any, Any]:
    (vector,), (change,) = primals, tangents
    ones = 1 + 0 * lax.stop_gradient(vector[0]) * jnp.arange(count).astype(vector.dtype)
    pair = (change, ones) if axis else (ones, change)
    return repeated(vector, count, axis), lax.dot_general(*pair, (((), ()), ((), ())), "highest")


@jax.custom_batching.custom_vmap
def in_any_row(condition: jax.Array) -> jax.Array:
    """The condition or, under `vmap`, whether it holds in any row.

    A loop that ends on this is spared the selects with which `vmap` holds its finished rows still.
    Its body must then leave them alone by itself.
    """
    return condition


@in_any_row.def_vmap
def _in_any_row(size: int, batched: list[bool], condition: jax.Array) -> tuple[jax.Array, bool]:
    return in_any_row(condition.any()), False


def makes_one_kernel() -> bool:
    """Whether `as_one_kernel` can be used. It leans on XLA's internals, so only where tested."""
    return not devices.accelerated() and not untested_release()


def untested_release() -> str | None:
    """What to tell a user whose jaxlib is too new for `as_one_kernel`."""
    installed, (major, minor) = version("jaxlib"), _NEWEST_TESTED
    if tuple(int(part) for part in installed.split(".")[:2]) <= _NEWEST_TESTED:
        return None
    return (
        f"jaxlib {installed} is newer than any that it was tested with. "
        f"Install 'jax<{major}.{minor + 1}' to have it."
    )


def as_one_kernel(loop: Callable[[Any, jax.Array], T], inputs: Any, count: jax.Array) -> T:
    """`loop(inputs, count)`, compiled for a CPU as one piece of machine code.

    XLA does this by itself for tiny loops only. It saves the launch of each of a model's hundreds
    of kernels, so that models need not be batched, and one stays in the first-level cache. A sort
    or a call to a library cannot be part of it, and fails to compile.
    """
    leaves, structure = jax.tree.flatten(inputs)

    # XLA aborts on an input that is not read. So the count reads them all, and none is empty.
    def reading_all(full: list[jax.Array], count: jax.Array) -> T:
        never = sum(0 * jnp.ravel(leaf)[0].real.astype(float) > 1 for leaf in full)
        each = iter(full)
        every = [next(each) if a.size else np.zeros(a.shape, a.dtype) for a in leaves]
        return loop(structure.unflatten(every), count + never)

    results = jax.jit(reading_all)([leaf for leaf in leaves if leaf.size], count)
    return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")
