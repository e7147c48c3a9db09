"""Complex numbers as two real arrays. XLA vectorises those on a CPU, and not its own kind."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Pair:
    """It does arithmetic with its own kind, and with real or complex arrays and numbers."""

    real: Float[Any, "..."]
    imag: Float[Any, "..."]

    __array_ufunc__ = None  # so that NumPy leaves mixed arithmetic to this class

    @classmethod
    def of(cls, values: Any) -> "Pair":
        return cls(values.real, values.imag)

    def joined(self) -> Complex[Array, "..."]:
        return lax.complex(self.real, self.imag)

    def map(self, function: Callable[..., Any], *others: "Pair") -> "Pair":
        """Apply a real linear function to each part."""
        return jax.tree.map(function, self, *others)

    def __getitem__(self, index: Any) -> "Pair":
        return Pair(self.real[index], self.imag[index])

    def __len__(self) -> int:
        return len(self.real)

    def __neg__(self) -> "Pair":
        return Pair(-self.real, -self.imag)

    def __add__(self, other: Any) -> "Pair":
        return Pair(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Any) -> "Pair":
        return Pair(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Any) -> "Pair":
        if _is_real(other):
            return Pair(self.real * other, self.imag * other)
        a, b, c, d = self.real, self.imag, other.real, other.imag
        return Pair(a * c - b * d, a * d + b * c)

    def __truediv__(self, other: Any) -> "Pair":
        return self * (1 / other)

    def __rtruediv__(self, other: Any) -> "Pair":
        size = self.real**2 + self.imag**2
        return Pair(self.real / size, -self.imag / size) * other

    __radd__, __rmul__ = __add__, __mul__


def _is_real(value: Any) -> bool:
    return not isinstance(value, Pair) and not np.iscomplexobj(value)


def where(condition: Any, a: Pair, b: Pair) -> Pair:
    return a.map(lambda x, y: jnp.where(condition, x, y), b)


def ones_like(values: Any) -> Any:
    if isinstance(values, Pair):
        return Pair(jnp.ones_like(values.real), jnp.zeros_like(values.real))
    return jnp.ones_like(values)


def root(values: Any) -> Any:
    """The principal square root, of a pair or an array. That of a negative real number is 0."""
    if not isinstance(values, Pair):
        return jnp.sqrt(values if jnp.iscomplexobj(values) else jnp.maximum(values, 0))
    x, y = values.real, values.imag
    large = jnp.sqrt((jnp.sqrt(x * x + y * y) + jnp.abs(x)) / 2)
    small = y / (2 * large)
    return where(x >= 0, Pair(large, small), Pair(jnp.abs(small), jnp.where(y < 0, -large, large)))
