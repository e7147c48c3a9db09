"""ln L with its gradient and curvature in probit space, by differences of batches of models.

That costs a model for each parameter, and compiles no derivative of the solver.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxgeo.compute.fusion import stored
from jaxgeo.compute.resident import fetch, program
from jaxgeo.sampling import space
from jaxgeo.sampling.run import parameters_at
from jaxgeo.sampling.target import Marginal, Target, are_independent, joint_density, quantiles

_STEP = 1e-5  # far above a solver's rounding, and far below the bend of its residuals
_SECOND_STEP = 1e-4  # second differences magnify the rounding more


class Expansion(NamedTuple):
    """ln L to second order about some points, and ln of the parameters' own prior to first."""

    value: Float[Any, " row"]
    gradient: Float[Any, "row parameter"]
    curvature: Float[Any, "row parameter parameter"]  # −∂²ln L, made positive
    log_prior: Float[Any, " row"]
    prior_gradient: Float[Any, "row parameter"]


def expansion(
    target: Target, u: Float[Any, "row parameter"], free: Bool[Any, "row parameter"], wanted: Any
) -> tuple[Expansion, Int[Any, "2"]]:
    """Along the `free` parameters of the wanted rows. With the counts of models and of failures."""
    xs, asked, prior = program(_neighbours, priors=tuple(target.priors))(u, free, wanted)
    if target.has_residuals:
        return program(_from_residuals)(u, *target.gauss_newton(xs, asked), asked, prior)
    own, counts = _from_values(target, *fetch((u, wanted)))
    return Expansion(*own, *prior), counts


def values_at(
    target: Target, u: Float[Any, "row parameter"], wanted: Bool[Any, " row"]
) -> tuple[Float[Array, " row"], Float[Array, " row"]]:
    """Only the `value` and the `log_prior` of an expansion, for the cost of one model."""
    xs = program(parameters_at, priors=(priors := tuple(target.priors)))(u)
    phi = target.queued(xs, wanted)
    return program(_values, priors=priors)(target.traced_likelihood(), xs, phi)


def _values(likelihood: Any, xs: Array, phi: Array, priors: tuple[Marginal, ...]) -> tuple:
    return likelihood(xs, phi), jnp.maximum(joint_density(priors, xs), space.IMPOSSIBLE)


def _neighbours(
    u: Array, free: Array, wanted: Array, priors: tuple[Marginal, ...]
) -> tuple[Float[Array, "row point parameter"], Bool[Array, "row point"], tuple[Array, Array]]:
    size = u.shape[1]
    moved = np.eye(size + 1, size, -1, bool)
    here, there = stored(space.to_shares)(jnp.stack([u, u + _STEP]))[:, :, None]
    if are_independent(priors):  # then two quantiles of each serve all the neighbours
        ends = stored(partial(quantiles, priors))(jnp.stack([here, there]))
        xs = jnp.where(moved, ends[1], ends[0])
    else:
        xs = quantiles(priors, jnp.where(moved, there, here))
    density = jnp.maximum(joint_density(priors, xs), space.IMPOSSIBLE)
    asked = wanted[:, None] & jnp.pad(free, ((0, 0), (1, 0)), constant_values=True)
    return xs, asked, (density[:, 0], free * (density[:, 1:] - density[:, :1]) / _STEP)


def _from_residuals(
    u: Array, values: Array, curvature: Array, asked: Array, prior: tuple[Array, Array]
) -> tuple[Expansion, Array]:
    known = asked & jnp.isfinite(values)
    usable = known[:, 1:] & known[:, :1]
    both = usable[:, None] & usable[..., None] & jnp.isfinite(curvature)
    curvature = jnp.where(both, curvature, 0) / _STEP**2
    # A forward difference is the slope half a step ahead.
    slopes = jnp.where(usable, values[:, 1:] - values[:, :1], 0) / _STEP
    gradient = slopes + curvature.diagonal(0, 1, 2) * _STEP / 2
    # The map to probit space bends too, which is what holds a peak that leans on a bound.
    curvature += jnp.maximum(u * gradient, 0)[..., None] * np.eye(u.shape[1])
    value = jnp.where(known[:, 0], values[:, 0], space.IMPOSSIBLE)
    counts = jnp.array([asked.sum(), (asked & jnp.isnan(values)).sum()])
    return Expansion(value, gradient, curvature, *prior), counts


def _from_values(target: Target, u: np.ndarray, wanted: np.ndarray) -> tuple[tuple, np.ndarray]:
    """Without residuals the curvature takes a model for each pair of parameters."""
    size = u.shape[1]
    axes, (i, j) = np.eye(size + 1, size, -1), np.triu_indices(size + 1)
    near = (u[wanted, None] + _SECOND_STEP * (axes[i] + axes[j])).reshape(-1, size)
    xs = space.parameters(target, near)
    found = target.from_mismatches(xs, target.mismatches(xs))[1].reshape(-1, len(i))
    values = np.full((len(u), size + 1, size + 1), np.nan)
    rows = np.flatnonzero(wanted)[:, None]
    values[rows, i, j] = values[rows, j, i] = np.where(np.isfinite(found), found, np.nan)
    slopes = values[:, 0, 1:] - values[:, 0, :1]
    second = values[:, 1:, 1:] - values[:, 1:, :1] - slopes[:, None]
    slopes, second = np.nan_to_num(slopes), np.nan_to_num(second)
    gradient = (slopes - second.diagonal(0, 1, 2) / 2) / _SECOND_STEP
    strengths, directions = np.linalg.eigh(second / _SECOND_STEP**2)
    curvature = directions * np.abs(strengths)[:, None] @ directions.swapaxes(1, 2)
    value = np.nan_to_num(values[:, 0, 0], nan=space.IMPOSSIBLE)
    return (value, gradient, curvature), np.array([found.size, np.isnan(found).sum()])
