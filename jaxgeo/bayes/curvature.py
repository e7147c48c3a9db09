"""Gauss and Newton's curvature of ln L, for many models at once, from their neighbours."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from jaxgeo.bayes.model import Shared


def gauss_newton(
    shared: Shared,
    free: Float[Array, "row point variance"],
    phi: Float[Array, "row*point group"],
    predicted: Inexact[Array, "row*point ..."],
) -> tuple[Float[Array, "row point"], Float[Array, "row step step"]]:
    """ln L at the points, and −∂²ln L in the steps from each row's first point to its others."""
    (matcher, likelihood), shape = shared, free.shape[:2]
    phi = phi.reshape(*shape, -1)
    residuals = jax.vmap(matcher.residuals)(predicted)
    residuals = residuals.reshape(*shape, *residuals.shape[1:])
    # The weight of each group's squares, at the first point's mismatches and each one's variances.
    held = jnp.broadcast_to(phi[:, :1], phi.shape)
    weights = jnp.maximum(-jax.grad(lambda at: likelihood(at, free).sum())(held), 1e-300)
    jacobian = (residuals[:, 1:] - residuals[:, :1]) * jnp.sqrt(2 * weights[:, :1, :, None])
    of_variances = jnp.log(weights[:, 1:] / weights[:, :1]) * jnp.sqrt(weights * held)[:, :1]
    both = jnp.concatenate([jacobian.reshape(shape[0], shape[1] - 1, -1), of_variances], 2)
    return likelihood(phi, free), both @ both.swapaxes(1, 2)
