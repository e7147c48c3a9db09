"""Sums, look-ups and searches across lanes, in the forms that XLA vectorises on a CPU."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Inexact, Int

from jaxgeo.compute.fusion import stored


def weighted_sum(weights: Array, values: Inexact[Array, "row ..."]) -> Inexact[Array, "..."]:
    """Over the rows. As a product it keeps XLA from computing `values` in a scalar loop."""
    return jnp.matmul(weights.astype(values.dtype), values, precision="highest")


def total(values: Inexact[Array, "row ..."], like: Float[Array, " row"]) -> Inexact[Array, "..."]:
    """The sum over rows, as a product with ones that are hidden from XLA by way of `like`."""
    return weighted_sum(1 + 0 * like, values)


def count_below(values: Float[Array, " lane"], marks: Float[Array, " mark"]) -> Array:
    """How many of the values lie below each mark, as a float."""
    return total((values[:, None] < marks[None]).astype(values.dtype), values)


@stored
def take(values: Inexact[Array, " lane"], places: Array) -> Inexact[Array, "..."]:
    """The values at places that are whole numbers within bounds, of any dtype."""
    return values.at[places.astype(np.int32)].get(mode="promise_in_bounds")


def take_rows(values: Inexact[Array, "row lane"], rows: Int[Array, "..."]) -> Array:
    """Some rows, all within bounds."""
    if rows.shape == (1,):  # XLA would make this a slice, whose reverse it does not vectorise
        return weighted_sum(np.arange(len(values)) == rows[0], values)[None]
    return values.at[rows].get(mode="promise_in_bounds")


@stored
def largest(size: Float[Array, "row lane"], octaves: Array | float) -> Float[Array, " lane"]:
    """The row where size × 2^octaves is greatest, to a factor of two. A reduction is slower."""
    form, rows = jnp.finfo(size.dtype), 2 ** len(size).bit_length()
    octave = lax.bitcast_convert_type(size, f"int{form.bits}") >> form.nmant
    ranks = (octave.astype(float) + octaves) * rows + np.arange(len(size), dtype=float)[:, None]
    top = lax.scan(lambda a, b: (jnp.where(b > a, b, a), None), jnp.zeros(size.shape[1]), ranks)[0]
    return (top - rows * jnp.floor(top / rows)).astype(size.dtype)


@stored
def single(values: Float[Array, "..."]) -> Float[Array, "..."]:
    """In single precision, converted once."""
    return values.astype(np.float32)
