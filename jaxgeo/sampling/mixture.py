"""A mixture of Gaussians as a proposal: its density, its draws, and its fit by EM.

The proposal also holds a wider copy of each component and a little of the prior, so that no
importance weight is unbounded (Hesterberg's defensive mixture).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxgeo.compute.resident import fetch, in_chunks, program
from jaxgeo.sampling import space
from jaxgeo.sampling.noise import Noise
from jaxgeo.sampling.run import Run

COMPONENTS = 24
BATCHES = 4
"""Of particles, to which a mixture is fitted."""
_NEGLIGIBLE = 1e-3  # a component's weight, under which it gives up its place
_SHARES = np.array([0.79, 0.2, 0.01])  # of the components, their wider copies, and the prior
_WIDER = 2.0  # over √size, which moves a copy's shell of draws out by the same in any dimension
_EM_STEPS = 6  # more gain little, since each fit starts from the last
_SHRINKAGE = 2  # points for each parameter, that a component's last covariance counts as


class Mixture(NamedTuple):
    weights: Float[Any, " component"]
    means: Float[Any, "component parameter"]
    roots: Float[Any, "component parameter parameter"]  # Cholesky factors of the covariances
    inverses: Float[Any, "component parameter parameter"]  # of the roots


def log_components(mixture: Mixture, u: Array) -> tuple[Float[Array, "component row"], ...]:
    """ln of each component's weight times its density, and the squared Mahalanobis distances."""

    def distance(component: tuple[Array, Array]) -> Array:
        mean, inverse = component
        return ((inverse @ (u.T - mean[:, None])) ** 2).sum(0)

    distances = lax.map(distance, (mixture.means, mixture.inverses))
    volumes = jnp.log(np.sqrt(2 * np.pi) * mixture.roots.diagonal(0, 1, 2)).sum(1)
    return (jnp.log(mixture.weights) - volumes)[:, None] - distances / 2, distances


def responsibilities(log_parts: Float[Array, "component row"]) -> tuple[Array, Array]:
    """Each component's share of each row, and ln of the total."""
    peak = log_parts.max(0)
    parts = jnp.exp(log_parts - peak)
    total = parts.sum(0)
    return parts / total, peak + jnp.log(total)


def _width(size: int) -> float:
    return 1 + _WIDER / np.sqrt(size)


def proposal(mixture: Mixture, u: Array) -> tuple[Float[Array, "part row"], Float[Array, " row"]]:
    """The responsibilities of the components, their copies and the prior; and the log-density."""
    size, (own, distances) = u.shape[1], log_components(mixture, u)
    wider = own + distances / 2 * (1 - _width(size) ** -2) - size * np.log(_width(size))
    parts = own, wider, space.log_prior(u)[None]
    return responsibilities(jnp.vstack([a + np.log(s) for a, s in zip(parts, _SHARES, strict=True)]))


def crank_nicolson(
    mixture: Mixture, u: Array, belongs: Array, steps: Array, fresh: Array, random: Noise
) -> Float[Array, "row parameter"]:
    """Steps that keep the proposal's density (Cotter and others 2013), or else `fresh` draws.

    A step stays within one part of the proposal, which is chosen by the chances in `belongs`.
    """
    count, size = mixture.means.shape
    weights = jnp.concatenate([jnp.outer(_SHARES[:2], mixture.weights).ravel(), _SHARES[2:]])
    below = np.tri(len(weights))[:-1] @ jnp.where(fresh, weights[:, None], belongs)
    copy, own = jnp.divmod((below < random.dice[0]).sum(0), count)
    coloured = (mixture.roots[own] * random.normal[:, None]).sum(2)
    coloured *= jnp.where(copy == 1, _width(size), 1)[:, None]
    in_prior, steps = (copy == 2)[:, None], jnp.where(fresh, 1, steps)[:, None]
    centres = jnp.where(in_prior, 0, mixture.means[own])
    offsets = jnp.where(in_prior, random.normal, coloured)
    return centres + jnp.sqrt(1 - steps**2) * (u - centres) + steps * offsets


def log_proposal(run: Run, mixture: Mixture, u: Float[np.ndarray, "row parameter"]) -> np.ndarray:
    """The proposal's log-density at any number of points on the host."""
    return in_chunks(lambda some, _: program(proposal)(mixture, some)[1], u, run.particles)


def parts_of(
    run: Run, mixture: Mixture, u: Float[np.ndarray, "row parameter"]
) -> tuple[Float[np.ndarray, "row component"], Float[np.ndarray, "row component"]]:
    """Likewise, `log_components`."""
    return in_chunks(lambda some, _: program(_parts)(mixture, some), u, run.particles)


def _parts(mixture: Mixture, u: Array) -> tuple[Array, Array]:
    log_parts, distances = log_components(mixture, u)
    return log_parts.T, distances.T


def apportioned(run: Run, mixture: Mixture) -> Mixture:
    """With the usual count of components. Each that matters stays, and heavy ones are split."""
    weights = mixture.weights * (mixture.weights >= min(_NEGLIGIBLE, mixture.weights.max()))
    claims = weights[:, None] / (np.arange(COMPONENTS) + 1e-9)  # Adams's method
    parents, copy = np.divmod(np.argsort(-claims, None, "stable")[:COMPONENTS], COMPONENTS)
    weights = weights[parents] / np.bincount(parents)[parents]
    roots = mixture.roots[parents]
    normal = run.random.standard_normal(roots.shape[:2])
    shifts = np.einsum("kij,kj->ki", roots, normal) * (copy > 0)[:, None] / np.sqrt(roots.shape[1])
    means = mixture.means[parents] + shifts
    return Mixture(weights / weights.sum(), means, roots, mixture.inverses[parents])


def refitted(run: Run, mixture: Mixture, batches: list[Any], counted: Any = None) -> Mixture:
    """To `BATCHES` arrays of particles, of which only those that are `counted` count."""
    counted = np.ones(BATCHES * run.particles) if counted is None else counted
    return fetch(program(_maximised)(apportioned(run, mixture), batches, counted))


def fitted(run: Run, u: Float[np.ndarray, "row parameter"]) -> Mixture:
    """To any number of points on the host, from one Gaussian. Each fit forgets more of that."""
    u, rows = run.random.permutation(np.unique(u, axis=0)), BATCHES * run.particles
    covariance = np.atleast_2d(np.cov(u.T, bias=True))
    covariance += np.diag(covariance.diagonal() / len(u) + 1e-24)
    mixture = of_covariances(np.ones(1), u.mean(0)[None], covariance[None])
    batches, counted = np.split(np.resize(u, (rows, u.shape[1])), BATCHES), np.arange(rows) < len(u)
    for _ in range(2):
        mixture = refitted(run, mixture, batches, counted.astype(float))
    return mixture


def _maximised(mixture: Mixture, batches: list[Array], counted: Array) -> Mixture:
    """By EM. Each covariance is shrunk towards what it was, so few points cannot collapse it."""
    u = jnp.concatenate(batches)
    size = u.shape[1]
    before, pseudo = mixture.roots @ mixture.roots.swapaxes(1, 2), _SHRINKAGE * size

    def moments(component: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        weights, last, covariance = component
        total = weights.sum()
        mean = (weights @ u + 1e-9 * last) / (total + 1e-9)
        offsets = u.T - mean[:, None]
        return mean, (offsets * weights @ offsets.T + pseudo * covariance) / (total + pseudo)

    def step(_: Any, now: Mixture) -> Mixture:
        belongs = responsibilities(log_components(now, u)[0])[0] * counted
        means, covariances = lax.map(moments, (belongs, now.means, before))
        roots = jnp.linalg.cholesky(covariances * (1 + 1e-12 * np.eye(size)))
        identity = jnp.broadcast_to(np.eye(size), roots.shape)
        inverses = jax.scipy.linalg.solve_triangular(roots, identity, lower=True)
        return Mixture(belongs.sum(1) / counted.sum(), means, roots, inverses)

    return lax.fori_loop(0, _EM_STEPS, step, mixture)


def of_covariances(weights: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> Mixture:
    roots = np.linalg.cholesky(covariances * (1 + 1e-12 * np.eye(means.shape[1])))
    return Mixture(weights / weights.sum(), means, roots, np.linalg.inv(roots))
