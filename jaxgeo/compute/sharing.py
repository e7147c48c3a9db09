"""Build and compile once for equal arguments, with no key that could leave something out."""

import hashlib
import inspect
import threading
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any, TypeVar

import jax
import numpy as np

from jaxgeo.compute.precision import in_float64

T = TypeVar("T")

_KEPT = 96
_built: dict[tuple[Any, str], tuple[Any, Any]] = {}
_lock = threading.RLock()


def built_once(build: Callable[..., T]) -> Callable[..., T]:
    """Share what `build` makes among all calls whose arguments have the same fingerprint.

    `build` must be a plain function at the top of a module. It then has nothing to close over but
    its arguments, and those are the key.
    """
    if not inspect.isfunction(build) or not build.__qualname__.isidentifier():
        raise TypeError(f"{build!r} could close over more than its arguments.")

    @wraps(build)
    @in_float64
    def shared(*arguments: Any) -> T:
        key = build, fingerprint(*arguments)
        with _lock:
            # The arguments are kept alive, since some may be known only by their address.
            _built[key] = entry = _built.pop(key, None) or (build(*arguments), arguments)
            if len(_built) > _KEPT:
                del _built[next(iter(_built))]
        return entry[0]

    return shared


# Stored checkpoints have these fields in their fingerprints even where they are empty.
_COUNTED_EMPTY = (
    "layers",
    "targets",
    "exclude_phones",
    "exclude_frequencies",
    "shapes",
    "order",
    "curve",
)


def fingerprint(*things: Any) -> str:
    """A digest that changes whenever a number or a setting in them does.

    Dataclasses, sequences, arrays and NumPyro's distributions are looked into. An object of any
    other class is equal only to itself.
    """
    digest = hashlib.sha256()

    def add(thing: Any) -> None:
        if is_dataclass(thing) and not isinstance(thing, type):
            digest.update(type(thing).__name__.encode())
            for f in fields(thing):
                # Defaults are left out, so that a new field does not orphan stored checkpoints.
                value = getattr(thing, f.name)
                usual = isinstance(value, str | float | int | None) and value == f.default
                usual |= isinstance(value, tuple) and not value and f.name not in _COUNTED_EMPTY
                if not usual and f.name not in ("origin", "title", "notes"):
                    add([f.name, value])
        elif isinstance(thing, list | tuple):
            digest.update(b"[%d" % len(thing))
            for item in thing:
                add(item)
        elif isinstance(thing, np.ndarray | jax.Array) and thing.dtype.kind in "biufc":
            digest.update(repr(thing.shape).encode() + np.asarray(thing, complex).tobytes())
        elif isinstance(thing, np.ndarray):
            add(thing.tolist())
        elif hasattr(thing, "log_prob"):
            add([repr(jax.tree.structure(thing)), *jax.tree.leaves(thing)])
        elif isinstance(thing, int | float):
            digest.update(repr(float(thing)).encode() + b",")
        elif isinstance(thing, str | np.generic | None) or _is_plain(thing):
            digest.update(repr(thing).encode() + b",")
        else:
            digest.update(b"@%d," % id(thing))

    add(things)
    return digest.hexdigest()


def _is_plain(thing: Any) -> bool:
    """Whether its `repr` tells all."""
    if isinstance(thing, dict):
        return all(isinstance(v, str | int | float | np.generic) for v in (*thing, *thing.values()))
    return isinstance(thing, range | complex)
