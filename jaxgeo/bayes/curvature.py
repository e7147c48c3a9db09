"""Gauss and Newton's curvature of ln L, for many models at once, from their neighbours."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Inexact, Int

from jaxgeo.bayes.datasets import PreparedSet
from jaxgeo.bayes.forward import Shared

_OF_SNAPSHOTS = "source.range", "source.depth"


def gauss_newton(
    shared: Shared,
    free: Float[Array, "row point variance"],
    phi: Float[Array, "row*point group"],
    predicted: list[Inexact[Array, "row*point ..."]],
) -> tuple[Float[Array, "row point"], Float[Array, "row step step"]]:
    """ln L at the points, and −∂²ln L in the steps from each row's first point to its others."""
    (matchers, likelihoods), (rows, points) = shared, free.shape[:2]
    phi = phi.reshape(rows, points, -1)
    # The weight of each group's squares, at the first point's mismatches and each one's variances.
    held = jnp.broadcast_to(phi[:, :1], phi.shape)
    weights = jnp.maximum(-jax.grad(lambda at: likelihoods(at, free).sum())(held), 1e-300)

    def of_set(residuals: Float[Array, "row*point group value"], first: int) -> Array:
        residuals = residuals.reshape(rows, points, *residuals.shape[1:])
        own = weights[:, :1, first : first + residuals.shape[2], None]
        steps = residuals[:, 1:] - residuals[:, :1]
        return (steps * jnp.sqrt(2 * own)).reshape(rows, points - 1, -1)

    firsts = [first for first, _ in likelihoods.columns]
    of_data = map(of_set, jax.vmap(matchers.residuals)(predicted), firsts)
    of_variances = jnp.log(weights[:, 1:] / weights[:, :1]) * jnp.sqrt(weights * held)[:, :1]
    jacobian = jnp.concatenate([*of_data, of_variances], 2)
    return likelihoods(phi, free), jacobian @ jacobian.swapaxes(1, 2)


class Grouping(NamedTuple):
    """Steps that move different snapshots can share a model (Curtis, Powell and Reid 1974).

    With a range for each snapshot, a Jacobian's cost would otherwise go as the square of their
    number. The points are the first, and then one step along each parameter.
    """

    host: Int[np.ndarray, " point"]  # the point whose model takes each one's step
    moved: Bool[np.ndarray, "point source"]

    def joined(
        self, xs: Float[Array, "row point parameter"], wanted: Bool[Array, "row point"]
    ) -> tuple[Float[Array, "row point parameter"], Bool[Array, "row point"]]:
        """With the steps of each group at its host, which alone is wanted."""
        points = np.arange(len(self.host))
        stepped = jnp.diagonal(xs[:, 1:], 0, 1, 2)[:, None]
        hosts = points[:, None] == self.host[1:]
        return jnp.where(hosts, stepped, xs), wanted & (self.host == points)

    def parted(
        self, fields: Complex[Array, "row*point f source phone"]
    ) -> Complex[Array, "row*point f source phone"]:
        """What each point would have given by itself."""
        each = fields.reshape(-1, len(self.host), *fields.shape[1:])
        own = jnp.where(self.moved[:, None, :, None], each[:, self.host], each[:, :1])
        return own.reshape(fields.shape)


def grouping(
    datasets: list[PreparedSet], physical: Int[np.ndarray, " physical"], size: int
) -> Grouping | None:
    """For a case of one data set, if any of its `size` parameters can share a model."""
    if datasets[0].name or not datasets[0].observable.by_source:
        return None
    parameters, sources = datasets[0].span.parameters, datasets[0].predictor.shape[1]
    host, moved = np.arange(size + 1), np.ones((size + 1, sources), bool)
    for field in _OF_SNAPSHOTS:
        slopes = parameters.affine[field].slopes if field in parameters.affine else {}
        taken, group = np.zeros(sources, bool), []
        for n, slope in slopes.items():
            own = np.broadcast_to(slope != 0, sources)
            if parameters.moves(n) == {field} and not (own & taken).any():
                group.append(point := physical[n] + 1)
                host[point], moved[point], taken = group[0], own, taken | own
    return None if (host == np.arange(size + 1)).all() else Grouping(host, moved)
