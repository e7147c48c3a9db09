"""The residuals of a table, after fitting what is marginalised: offsets or gains.

φ is half their sum of squares. Real errors of variance ν then have the likelihood that complex ones
have, ν^(−N/2) exp(−φ/ν), and every treatment of the variance carries over.
"""

from typing import Any, NamedTuple, Protocol, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxgeo.compute.fusion import stored
from jaxgeo.compute.namespace import namespace
from jaxgeo.ocean.quantities import pytree, setting


class Dense(NamedTuple):
    """The share that each row has in each unknown."""

    matrix: Float[Any, "unknown row"]

    def sums(self, values: Float[Any, " row"]) -> Float[Any, " unknown"]:
        return _product(self.matrix, values)

    def spread(self, values: Float[Any, " unknown"]) -> Float[Any, " row"]:
        return _product(values, self.matrix)

    def squares(self) -> Float[Any, " row"]:
        return (self.matrix**2).sum(0)


@pytree
class Segments:
    """The same where each row has a share in only one, in memory that grows as the rows do."""

    owners: Int[Any, " row"]
    factors: Float[Any, " row"]
    count: int = setting(1)

    def sums(self, values: Float[Any, " row"]) -> Float[Any, " unknown"]:
        terms = values * self.factors
        if isinstance(terms, np.ndarray):
            return np.bincount(self.owners, terms, self.count)
        return jax.ops.segment_sum(terms, self.owners, self.count)

    def spread(self, values: Float[Any, " unknown"]) -> Float[Any, " row"]:
        return values[self.owners] * self.factors

    def squares(self) -> Float[Any, " row"]:
        return self.factors**2


Membership: TypeAlias = Dense | Segments


class Nuisance(Protocol):
    """A pytree of further terms that are fitted to the data, the unknown offsets among them."""

    @property
    def unknowns(self) -> int:
        """How many numbers it fits besides the offsets."""

    def fitted(self, predicted: Float[Any, " row"]) -> Float[Any, " row"]:
        """In the data's unit."""


@pytree
class Residuals:
    """A table's values, ready to be matched. All but `weights` are whitened."""

    data: Float[Array, " row"]
    weights: Float[Array, " row"] | None = None
    whitener: Float[Array, "row row"] | None = None  # it acts from the right
    unweighting: Float[Array, "*row row"] | None = None  # undoes both, where there are error bars
    nuisance: Nuisance | None = None
    offsets: Membership | None = None  # an orthonormal basis of the unknown ones
    gains: Membership | None = None  # 1 in the rows that share an unknown factor
    penalty: Float[Array, ""] | None = None  # what a row adds to the squares, if a model lacks it
    plain_penalty: Float[Array, ""] | None = None  # the same, without the error bars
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
        predicted = predicted if self.nuisance is None else self.nuisance.fitted(predicted)
        replica = self.whitened(predicted if predicted.ndim == 1 else predicted[0])
        if self.offsets is not None:
            return replica + self.offsets.spread(self.offsets.sums(self.data - replica))
        if self.gains is None:
            return replica
        size, data = replica, self.data
        if predicted.ndim == 2:
            size, data = self.whitened(predicted[1]), xp.abs(data)
        power = xp.maximum(self.gains.sums(size * size), 1e-100)
        return replica * self.gains.spread(self.gains.sums(size * data) / power)

    def leverages(self, fitted: Float[np.ndarray, " row"]) -> Float[np.ndarray, " row"]:
        """How far each row draws its own fitted value, through the unknown offset or gain."""
        if self.offsets is not None:
            return self.offsets.squares()
        if self.gains is None:
            return np.zeros(len(fitted))
        return fitted**2 / np.maximum(self.gains.spread(self.gains.sums(fitted**2)), 1e-300)

    def absent(self, predicted: Float[Any, " row"]) -> Bool[Any, " row"]:
        """The rows that a prediction says it cannot give."""
        return (predicted < self.given[0]) | (predicted > self.given[1])

    def vectors(self, predicted: Float[Any, "..."]) -> Float[Any, "1 row"]:
        return self.fitted(predicted)[None] * 0.5**0.5

    def residuals(self, predicted: Float[Array, "..."]) -> Float[Array, "1 row"]:
        return self.data * 0.5**0.5 - self.vectors(predicted)

    def mismatches(self, predicted: Float[Array, "..."]) -> Float[Array, " group"]:
        """φ and, where there are error bars, φ without them, which gives the misfit."""
        predicted = stored(jnp.asarray)(predicted.astype(float))
        residuals, last = self.data - self.fitted(predicted), jnp.atleast_2d(predicted)[-1]

        def half_squares(values: Array, penalty: Array | None) -> Array:
            squares = _product(values, values)
            if penalty is not None:
                squares += penalty * self.absent(last).sum()
            return squares / 2

        phi = jnp.maximum(half_squares(residuals, self.penalty), self.floor)
        if (back := self.unweighting) is None:
            return phi[None]
        plain = residuals * back if back.ndim == 1 else _product(residuals, back)
        return jnp.stack([phi, half_squares(plain, self.plain_penalty)])


def _product(a: Any, b: Any) -> Any:
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        return a @ b
    return jnp.matmul(a, b, precision="highest")
