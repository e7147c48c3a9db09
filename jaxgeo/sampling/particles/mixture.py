"""Mixtures of Gaussians as proposals, one for each replicate: their densities, draws and fits.

A proposal also holds a wider copy of each component and a little of the prior, so that no
importance weight is unbounded (Hesterberg's defensive mixture).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxgeo.compute.resident import fetch, in_chunks, program
from jaxgeo.sampling import space
from jaxgeo.sampling.particles.noise import Noise
from jaxgeo.sampling.run import REPLICATES, Run, by_replicate

COMPONENTS = 24
"""The most in a mixture."""
_GRAIN = 8  # components come in multiples of this, so that few sizes are compiled
SNAPSHOTS = 8
"""Arrays of particles, to which the mixtures are fitted."""
NEGLIGIBLE = 1e-3
"""A component's weight, under which it gives up its place."""
_SHARES = np.array([0.79, 0.2, 0.01])  # of the components, their wider copies, and the prior
_WIDER = 2.0  # over √size, which moves a copy's shell of draws out by the same in any dimension
_EM_STEPS = 6  # more gain little, since each fit starts from the last
_SHRINKAGE = 2  # points for each parameter, that a component's last covariance counts as


class Mixture(NamedTuple):
    """The leading axis, where there is one, is that of the replicates."""

    weights: Float[Any, "*replicate component"]
    means: Float[Any, "*replicate component parameter"]
    roots: Float[Any, "*replicate component parameter parameter"]  # Cholesky's, of the covariances
    inverses: Float[Any, "*replicate component parameter parameter"]  # of the roots
    linear: Bool[Any, "*replicate component parameter"]  # where they are Gaussian in the shares

    def of(self, index: Any) -> "Mixture":
        return Mixture(*(a[index] for a in self))


def side_by_side(each: list[Mixture]) -> Mixture:
    return Mixture(*map(np.stack, zip(*each, strict=True)))


def of_covariances(weights: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> Mixture:
    roots = np.linalg.cholesky(covariances * (1 + 1e-12 * np.eye(means.shape[1])))
    return Mixture(
        weights / weights.sum(), means, roots, np.linalg.inv(roots), np.zeros(means.shape, bool)
    )


def straightened(mixtures: Mixture, linear: Bool[np.ndarray, " parameter"]) -> Mixture:
    """From Gaussians in probit space to some that are much the same near their centres."""
    weights, means, roots, inverses, _ = mixtures
    slopes = np.exp(linear * space.log_prior(means[..., None]))
    return Mixture(
        weights,
        np.where(linear, space.to_shares(means), means),
        roots * slopes[..., None],
        inverses / slopes[..., None, :],
        np.broadcast_to(linear, means.shape),
    )


def proposal(mixtures: Mixture, u: Array) -> tuple[Float[Array, "term row"], Float[Array, " row"]]:
    """Each particle's shares in the terms of its own replicate's proposal, and the log-density."""
    belongs, densities = jax.vmap(_proposal)(mixtures, by_replicate(u))
    return jnp.concatenate(belongs, 1), densities.ravel()


def crank_nicolson(
    mixtures: Mixture, u: Array, belongs: Array, steps: Array, random: Noise
) -> tuple[Float[Array, "row parameter"], Bool[Array, " row"]]:
    """Steps that keep the proposal's density (Cotter and others 2013). One of 1 is a fresh draw.

    A step stays within one term of the proposal, which is chosen by the chances in `belongs`.
    Returns the new points, and whether each is within the prior's bounds.
    """
    replicate, size = jnp.arange(len(u)) * REPLICATES // len(u), u.shape[1]
    own, wider, prior = _SHARES
    terms = [own * mixtures.weights, wider * mixtures.weights, np.full((REPLICATES, 1), prior)]
    chances = jnp.where(steps == 1, jnp.hstack(terms).T[:, replicate], belongs)
    below = np.tri(len(chances))[:-1] @ chances
    copy, component = jnp.divmod((below < random.dice[0]).sum(0), mixtures.weights.shape[1])
    coloured = (mixtures.roots[replicate, component] * random.normal[:, None]).sum(2)
    coloured *= jnp.where(copy == 1, _width(size), 1)[:, None]
    in_prior, steps = (copy == 2)[:, None], steps[:, None]
    centres = jnp.where(in_prior, 0, mixtures.means[replicate, component])
    offsets = jnp.where(in_prior, random.normal, coloured)
    linear = mixtures.linear[0, 0] & ~in_prior
    now = jnp.where(linear, space.to_shares(u), u)
    new = centres + jnp.sqrt(1 - steps**2) * (now - centres) + steps * offsets
    inside = (~linear | ((new > 0) & (new < 1))).all(1)
    return jnp.where(linear, space.from_shares(new), new), inside


def located(
    run: Run, mixtures: Mixture, u: Float[np.ndarray, "row parameter"]
) -> tuple[Float[np.ndarray, "row replicate"], Int[np.ndarray, " row"]]:
    """For points on the host: ln of every proposal, and the likeliest of all the components."""
    return in_chunks(lambda some, _: program(_located)(mixtures, some), u, run.particles)


def per_component(
    run: Run, mixtures: Mixture, u: Float[np.ndarray, "row parameter"]
) -> tuple[Float[np.ndarray, "row replicate component"], ...]:
    """Likewise, ln of each weighted component, and the squared Mahalanobis distance from it."""
    return in_chunks(lambda some, _: program(_per_component)(mixtures, some), u, run.particles)


def seats(weights: Float[np.ndarray, " party"], count: int) -> tuple[Int[np.ndarray, " seat"], ...]:
    """By Adams's method, which gives all a seat before any has two: each one's holder and rank."""
    claims = weights[:, None] / (np.arange(count) + 1e-9)
    return np.divmod(np.argsort(-claims, None, "stable")[:count], count)


def apportioned(run: Run, mixture: Mixture, count: int) -> Mixture:
    """With `count` components in use. Each that matters stays, and heavy ones are split."""
    weights = mixture.weights * (mixture.weights >= min(NEGLIGIBLE, mixture.weights.max()))
    slots = np.arange(room := count + -count % _GRAIN)
    parents, copy = seats(weights, room)
    used, roots = slots < count, mixture.roots[parents]
    weights = used * weights[parents] / np.bincount(parents, used)[parents].clip(1)
    normal = run.random.standard_normal(roots.shape[:2])
    shifts = np.einsum("kij,kj->ki", roots, normal) * (copy > 0)[:, None] / np.sqrt(roots.shape[1])
    means = mixture.means[parents] + shifts
    return Mixture(weights / weights.sum(), means, roots, *(a[parents] for a in mixture[3:]))


def supported(points: int, size: int) -> int:
    """How many components these points can fit, with about six for each number in a covariance."""
    count = int(np.clip(points // (3 * size**2), 1, COMPONENTS))
    return count - count % _GRAIN or count


def refitted(
    run: Run,
    mixtures: Mixture,
    count: int,
    snapshots: list[Float[Any, "particle parameter"]],
    masses: Float[np.ndarray, "replicate point"],
) -> Mixture:
    """With `count` components. Points that have a mass shape them alike, and weigh them by it."""
    starts = side_by_side([apportioned(run, mixtures.of(n), count) for n in range(REPLICATES)])
    return fetch(program(_refitted)(starts, snapshots, masses))


def fitted(run: Run, sets: list[Float[np.ndarray, "_row parameter"]]) -> Mixture:
    """A mixture for each set of points on the host, from one Gaussian, which two fits forget."""
    rows, size = SNAPSHOTS * run.particles // REPLICATES, sets[0].shape[1]
    sets = [run.random.permutation(np.unique(u, axis=0))[:rows] for u in sets]
    mixtures = side_by_side(list(map(_one_gaussian, sets)))
    snapshots = list(np.hstack([np.resize(u, (SNAPSHOTS, rows // SNAPSHOTS, size)) for u in sets]))
    counted = np.array([np.arange(rows) < len(u) for u in sets], float)
    for _ in range(2):
        mixtures = refitted(run, mixtures, supported(min(map(len, sets)), size), snapshots, counted)
    return mixtures


def _one_gaussian(u: Float[np.ndarray, "row parameter"]) -> Mixture:
    covariance = np.atleast_2d(np.cov(u.T, bias=True))
    covariance += np.diag(covariance.diagonal() / len(u) + 1e-24)
    return of_covariances(np.ones(1), u.mean(0)[None], covariance[None])


def _width(size: int) -> float:
    return 1 + _WIDER / np.sqrt(size)


def _own(mixture: Mixture, u: Array) -> Float[Array, "row parameter"]:
    """The coordinates in which the components are Gaussian."""
    return jnp.where(mixture.linear[0], space.to_shares(u), u)


def _components(mixture: Mixture, u: Array) -> tuple[Float[Array, "component row"], ...]:
    centres = (mixture.inverses * mixture.means[:, None]).sum(2, keepdims=True)
    white = (mixture.inverses.reshape(-1, u.shape[1]) @ u.T).reshape(*centres.shape[:2], -1)
    distances = ((white - centres) ** 2).sum(1)
    volumes = jnp.log(np.sqrt(2 * np.pi) * mixture.roots.diagonal(0, 1, 2)).sum(1)
    return (jnp.log(mixture.weights) - volumes)[:, None] - distances / 2, distances


def _responsibilities(log_terms: Float[Array, "component row"]) -> tuple[Array, Array]:
    """Each component's share of each row, and ln of the total."""
    peak = log_terms.max(0)
    terms = jnp.exp(log_terms - peak)
    total = terms.sum(0)
    return terms / total, peak + jnp.log(total)


def _proposal(mixture: Mixture, u: Array) -> tuple[Array, Array]:
    size, (own, distances) = u.shape[1], _components(mixture, _own(mixture, u))
    own += (mixture.linear[0] * space.log_prior(u[..., None])).sum(1)
    wider = own + distances / 2 * (1 - _width(size) ** -2) - size * np.log(_width(size))
    terms = zip((own, wider, space.log_prior(u)[None]), np.log(_SHARES), strict=True)
    return _responsibilities(jnp.vstack([term + share for term, share in terms]))


def _located(mixtures: Mixture, u: Array) -> tuple[Array, Array]:
    belongs, densities = lax.map(lambda mixture: _proposal(mixture, u), mixtures)
    own = jnp.add(*jnp.split(belongs[:, :-1], 2, 1))
    own *= jnp.exp(densities - densities.max(0))[:, None]
    return densities.T, own.reshape(-1, len(u)).argmax(0)


def _per_component(mixtures: Mixture, u: Array) -> tuple[Array, ...]:
    return tuple(
        a.transpose(2, 0, 1) for a in lax.map(lambda m: _components(m, _own(m, u)), mixtures)
    )


def _refitted(mixtures: Mixture, snapshots: list[Array], masses: Array) -> Mixture:
    u = jnp.concatenate(list(map(by_replicate, snapshots)), 1)
    return lax.map(lambda each: _maximised(*each), (mixtures, u, masses))


def _maximised(mixture: Mixture, u: Array, masses: Array) -> Mixture:
    """By EM. Each covariance is shrunk towards what it was, so few points cannot collapse it."""
    size, counted, u = u.shape[1], masses > 0, _own(mixture, u)
    before, pseudo = mixture.roots @ mixture.roots.swapaxes(1, 2), _SHRINKAGE * size

    def moments(component: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        weights, last, covariance = component
        total = weights.sum()
        mean = (weights @ u + 1e-9 * last) / (total + 1e-9)
        offsets = u.T - mean[:, None]
        return mean, (offsets * weights @ offsets.T + pseudo * covariance) / (total + pseudo)

    def step(_: Any, now: Mixture) -> Mixture:
        belongs = _responsibilities(_components(now, u)[0])[0] * counted
        means, covariances = lax.map(moments, (belongs, now.means, before))
        roots = jnp.linalg.cholesky(covariances * (1 + 1e-12 * np.eye(size)))
        identity = jnp.broadcast_to(np.eye(size), roots.shape)
        inverses = jax.scipy.linalg.solve_triangular(roots, identity, lower=True)
        return Mixture(belongs.sum(1) / counted.sum(), means, roots, inverses, now.linear)

    fit = lax.fori_loop(0, _EM_STEPS, step, mixture)
    return fit._replace(
        weights=_responsibilities(_components(fit, u)[0])[0] @ masses / masses.sum()
    )
