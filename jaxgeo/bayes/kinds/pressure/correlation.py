"""Errors that snapshots share, because the model is wrong in the same way for all of them.

A phone's wrong gain, or a mode's wrong phase or shape, is a linear map of the field: the error is
E w, with one E for all snapshots. If E is random, two snapshots' errors are as alike as their
fields are. So at each frequency and phone, the covariance between snapshots is

    C = (1 − ρ) I + ρ W Wᴴ

where the rows of W are the fitted replicas of data of unit length. C is scaled to a determinant of
1, which leaves its size to the variance, and the likelihood no further term.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Complex, Float

from jaxgeo.bayes.kinds.pressure.mismatch import Bartlett, as_complex
from jaxgeo.compute.arithmetic import triangular
from jaxgeo.compute.namespace import namespace
from jaxgeo.ocean.quantities import pytree, setting

MAX_CORRELATED = 500  # snapshots, whose cube is the cost

Vectors = Complex[Any, "f snapshot sensor"]


class Whitening(NamedTuple):
    """Across the snapshots, for one model."""

    replicas: Vectors  # of unit length
    matrix: Complex[Any, "f snapshot snapshot"]  # the inverse of C's Cholesky factor
    size: Float[Any, " f"]  # what C was divided by

    def residuals(self, data: Vectors) -> Vectors:
        """What is left of each snapshot once the amplitudes are fitted, and the others heard."""
        xp, replicas = namespace(self.replicas), self.replicas
        inverse = _adjoint(self.matrix) @ self.matrix
        normal = inverse * (replicas @ _adjoint(replicas)).conj()
        normal = normal + 1e-14 * xp.eye(normal.shape[-1])  # for a replica with no field
        pull = (replicas.conj() * (inverse @ data)).sum(-1, keepdims=True)
        lower = triangular.cholesky(normal)
        amplitudes = triangular.solve(lower, triangular.solve(lower, pull), adjoint=True)
        return self.matrix @ (data - amplitudes * replicas)


def unit(vectors: Vectors) -> Vectors:
    power = (vectors.real**2 + vectors.imag**2).sum(-1, keepdims=True)
    return vectors / namespace(vectors).sqrt(power + 1e-200)


def whitening(replicas: Vectors, data: Vectors, share: Any) -> Whitening:
    """For data of unit length, with the `share` ρ."""
    xp, replicas = namespace(replicas), unit(replicas)
    fitted = replicas * (replicas.conj() * data).sum(-1, keepdims=True)
    covariance = (1 - share) * xp.eye(data.shape[1]) + share * fitted @ _adjoint(fitted)
    lower = triangular.cholesky(covariance)
    inverse = triangular.solve(lower, xp.eye(data.shape[1]))
    size = xp.exp(2 * xp.log(xp.diagonal(lower, 0, 1, 2).real).mean(1))
    return Whitening(replicas, inverse * xp.sqrt(size)[:, None, None], size)


def _adjoint(matrices: Any) -> Any:
    return matrices.conj().swapaxes(-1, -2)


@pytree
class Correlated:
    """A matcher of snapshots that share errors. Of a matrix, the leading vector shares them."""

    independent: Bartlett
    share: Float[Any, ""]
    snapshots: int = setting(1)

    def vectors(self, field: Complex[Any, "f source phone"]) -> Float[Any, "group 2*sensor"]:
        return self.independent.vectors(field)

    def residuals(self, field: Complex[Array, "f source phone"]) -> Float[Array, "group 2*sensor"]:
        return self._whitened(field)[0]

    def mismatches(self, field: Complex[Array, "f source phone"]) -> Float[Array, " group"]:
        residuals, size = self._whitened(field)
        # What lies off the leading vector is each snapshot's own, and is weighted as such.
        own = self.independent.others_mismatches(field) * size.repeat(self.snapshots)
        phi = (residuals**2).sum(1) + own / (1 - self.share)
        return jnp.maximum(phi, 1e-32 * self.independent.trace)

    def _whitened(self, field: Array) -> tuple[Float[Array, "group 2*sensor"], Float[Array, " f"]]:
        replicas, data = (
            as_complex(a).reshape(len(field), self.snapshots, -1)
            for a in (self.vectors(field).astype(float), self.independent.leading[..., 0])
        )
        across = whitening(replicas, data, self.share)
        left = across.residuals(data).reshape(-1, data.shape[-1])
        parts = jnp.concatenate([left.real, left.imag], 1)
        return parts * jnp.sqrt(self.independent.power)[:, None], across.size
