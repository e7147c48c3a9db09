"""Work whose arrays stay on a device.

JAX returns from a call before the device has done it. So a sampler is a chain of small compiled
programs and of the solver's, each fed the unfinished results of the last, and the host only keeps
the queue full. It waits in `fetch`, and nowhere else.
"""

import inspect
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import make_single_device_sharding
from jaxtyping import Bool

from jaxgeo.compute import devices
from jaxgeo.compute.fusion import compiled
from jaxgeo.compute.namespace import namespace
from jaxgeo.compute.precision import in_float64

T = TypeVar("T")


@lru_cache(maxsize=512)
def program(function: Callable[..., T], **fixed: Any) -> Callable[..., T]:
    """A function with some arguments `fixed`, compiled for this process's first device.

    Each process does this work for itself, on one thread, so no sum depends on how many there are.
    """
    if not inspect.isfunction(function) or "<" in function.__qualname__:
        raise TypeError(f"{function!r} could close over more than its arguments.")
    home = make_single_device_sharding(jax.local_devices()[0])
    whole = partial(function, **fixed)
    return in_float64(compiled(whole, light=True, in_shardings=home, out_shardings=home))


def fetch(tree: T) -> T:
    """Wait for some arrays, and bring them to the host."""
    return devices.fetch(tree)


def steps_between_looks(usual: int) -> int:
    """How many steps to queue before asking whether they were enough. Asking a CPU is free."""
    return usual if devices.accelerated() else 1


def chunks(rows: Any, wanted: Bool[Any, " row"], size: int) -> list[tuple[Any, Any]]:
    """The rows and their mask in pieces of one size, so that one program serves any number."""
    xp, more = namespace(rows), -len(rows) % size
    rows = xp.concatenate([rows, xp.zeros((more, *rows.shape[1:]), rows.dtype)])
    wanted = xp.concatenate([wanted, xp.zeros(more, bool)])
    return [(rows[n : n + size], wanted[n : n + size]) for n in range(0, len(rows), size)]


def in_chunks(function: Callable[[Any, Any], T], rows: np.ndarray, size: int) -> T:
    """`function(rows, wanted)`, which takes `size` rows, for any number of them, with one wait."""
    padded = rows if len(rows) else np.zeros((1, *rows.shape[1:]))
    pieces = chunks(padded, np.arange(len(padded)) < len(rows), size)
    results = fetch([function(*piece) for piece in pieces])
    return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(rows)], *results)


def on_host(
    function: Callable[[np.ndarray], np.ndarray], rows: Any, wanted: Any, fill: float = np.nan
) -> np.ndarray:
    """A function in NumPy, in a chain of programs. It has to wait for its rows."""
    rows, wanted = fetch((rows, wanted))
    some = function(rows[wanted])
    results = np.full((len(rows), *some.shape[1:]), fill)
    results[wanted] = some
    return results
