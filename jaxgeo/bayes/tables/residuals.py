"""The residuals of a table, after fitting what is marginalised: offsets or gains.

φ is half their sum of squares. Real errors of variance ν then have the likelihood that complex ones
have, ν^(−N/2) exp(−φ/ν), and every treatment of the variance carries over.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxgeo.compute.fusion import stored
from jaxgeo.compute.namespace import namespace
from jaxgeo.ocean.noun import noun, setting


@noun
class Residuals:
    """A table's values, ready to be matched. All but `weights` are whitened."""

    data: Float[Array, " row"]
    weights: Float[Array, " row"] | None = None
    whitener: Float[Array, "row row"] | None = None  # it acts from the right
    offsets: Float[Array, "unknown row"] | None = None  # an orthonormal basis of the unknown ones
    gains: Float[Array, "unknown row"] | None = None  # 1 in the rows that share an unknown factor
    penalty: Float[Array, ""] | None = None  # what a row adds to the squares, if a model lacks it
    given: tuple[float, float] = setting((-np.inf, np.inf))  # a prediction beyond these says so
    signed: bool = setting(False)  # whether that is said by a minus sign on the value
    floor: Float[Array, ""]  # rounding, under which φ is not let fall

    def whitened(self, values: Float[Any, " row"]) -> Float[Any, " row"]:
        values = values if self.weights is None else values * self.weights
        return values if self.whitener is None else _product(values, self.whitener)

    def fitted(self, predicted: Float[Any, "..."]) -> Float[Any, " row"]:
        """The whitened replica that lies nearest the data.

        A prediction of two rows is a real part and a magnitude, of which SAGA matches the first and
        takes the gain from the second.
        """
        xp = namespace(predicted)
        predicted = xp.abs(predicted) if self.signed else predicted
        replica = self.whitened(predicted if predicted.ndim == 1 else predicted[0])
        if self.offsets is not None:
            return replica + _product(_product(self.offsets, self.data - replica), self.offsets)
        if self.gains is None:
            return replica
        size, data = replica, self.data
        if predicted.ndim == 2:
            size, data = self.whitened(predicted[1]), xp.abs(data)
        power = xp.maximum(_product(self.gains, size * size), 1e-100)
        return replica * _product(_product(self.gains, size * data) / power, self.gains)

    def vectors(self, predicted: Float[Any, "..."]) -> Float[Any, "1 row"]:
        return self.fitted(predicted)[None] * 0.5**0.5

    def residuals(self, predicted: Float[Array, "..."]) -> Float[Array, "1 row"]:
        return self.data * 0.5**0.5 - self.vectors(predicted)

    def mismatches(self, predicted: Float[Array, "..."]) -> Float[Array, " 1"]:
        predicted = stored(jnp.asarray)(predicted.astype(float))
        residuals = self.data - self.fitted(predicted)
        squares = _product(residuals, residuals)
        if self.penalty is not None:
            last = jnp.atleast_2d(predicted)[-1]
            squares += self.penalty * ((last < self.given[0]) | (last > self.given[1])).sum()
        return jnp.maximum(squares / 2, self.floor)[None]


def _product(a: Any, b: Any) -> Any:
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return a @ b
    return jnp.matmul(a, b, precision="highest")
