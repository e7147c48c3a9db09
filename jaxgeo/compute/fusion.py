"""A hint to the compiler."""

from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from jaxgeo.compute import devices

T = TypeVar("T")


def stored(tree: T) -> T:
    """The same arrays, computed once and kept.

    XLA copies cheap arithmetic into every loop that uses it, however long the chain grows, and its
    CPU backend drops barriers before it does so. It never copies a division, so this divides by
    ones that it cannot see through. An infinity becomes a NaN. A GPU is left to its own choices.
    """
    return jax.tree.map(_store, tree) if devices.on_cpu() else tree


def _store(leaf: jax.Array) -> jax.Array:
    if jnp.iscomplexobj(leaf):
        return lax.complex(_store(leaf.real), _store(leaf.imag))
    return leaf / (1 + 0 * lax.stop_gradient(leaf))
