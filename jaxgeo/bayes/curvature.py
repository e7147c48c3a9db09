"""Gauss and Newton's curvature of ln L, for many models at once, from their neighbours."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from jaxgeo.bayes.forward import Shared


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
