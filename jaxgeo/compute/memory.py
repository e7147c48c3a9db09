"""Carry on with smaller batches when an accelerator runs out of memory."""

import logging
from collections.abc import Callable
from typing import TypeVar

import jax

from jaxgeo.errors import InputError

T = TypeVar("T")

_STEP = 4  # each size is compiled afresh, so halving would take too many tries
_MOST = 4**7  # which leaves one row of the largest batch
_divisor = 1


def reduced(size: int) -> int:
    """A size in rows or bytes, made as much smaller as running out of memory has called for."""
    return max(size // _divisor, 1)


def ran_out(error: Exception) -> bool:
    """Whether this is XLA's error for it, which JAX raises under more than one class."""
    return isinstance(error, RuntimeError | ValueError) and "RESOURCE_EXHAUSTED" in str(error)


def advice() -> str:
    if jax.default_backend() == "cpu":
        return "the memory ran out. Close other programs, or use fewer frequencies or particles."
    return (
        "the GPU ran out of memory. Stop other programs on it (nvidia-smi lists them), give fewer "
        "--particles, or set JAX_PLATFORMS=cpu to use the CPU."
    )


def retrying(attempt: Callable[[], T]) -> T:
    """Call `attempt`, whose sizes come from `reduced`, until it fits. Later work stays as small.

    The processes of a cluster must all make the same calls, so there it has only one try.
    """
    global _divisor
    before = _divisor
    while True:
        try:
            return attempt()
        except Exception as error:
            if not ran_out(error) or jax.process_count() > 1:
                raise
            if _divisor >= _MOST:
                _divisor = before
                raise InputError(advice()) from None
        _divisor *= _STEP
        logging.getLogger("jaxgeo").warning("The memory ran out. Trying smaller batches.")
