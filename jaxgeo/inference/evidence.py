"""The evidence from any draws, by reverse importance sampling (Battle and others 2004).

1/Z is the posterior mean of g / (L × prior) for any normalised density g. Here g is a mixture,
normalised inside the bounds by sampling it. Each component is cut off at an ellipsoid, so its tails
are lighter than the posterior's. It is fitted to one half of the draws and used on the other, since
a density fitted to the very draws that it weighs is biased.
"""

import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Float
from scipy.special import gammaincinv, logsumexp

from jaxgeo.bayes.problem import Problem
from jaxgeo.errors import InputError
from jaxgeo.inference import space
from jaxgeo.inference.mixture import fit

_INSIDE = 0.5  # of each component's mass
_BATCHES = 16


def evidence(problem: Problem, draws: ArrayLike) -> tuple[float, float]:
    """ln Z and its standard error, from posterior draws as [chain, draw, parameter] or in rows."""
    xs = np.asarray(draws, float)
    xs = problem._checked(xs.reshape(-1, *xs.shape[-1:]), 2)
    if len(np.unique(xs, axis=0)) < 100 or not np.isfinite(problem.log_prior(xs)).all():
        raise InputError("draws: give at least 100 different ones, all within the priors' bounds.")
    shares = np.column_stack(
        [prior.share(x) for prior, x in zip(problem.priors, xs.T, strict=True)]
    )
    return reverse_importance(
        space.from_shares(shares), problem._score(xs, problem._mismatches(xs))[1]
    )


def reverse_importance(
    u: Float[np.ndarray, "*chain draw parameter"],
    scores: Float[np.ndarray, "*chain draw"],
    effective: float = np.inf,
) -> tuple[float, float]:
    """ln Z and its standard error. `effective` caps the count of independent draws, if known."""
    u, random = u.reshape(-1, u.shape[-1]), np.random.default_rng(0)
    heights = scores.ravel() + space.log_prior(u)
    _, earliest, which = np.unique(u, axis=0, return_index=True, return_inverse=True)
    first = earliest[which.ravel()] < np.median(earliest)
    ratios, edge = np.empty(len(u)), 2 * gammaincinv(u.shape[1] / 2, _INSIDE)
    for fitted in first, ~first:  # copies of a draw are all on one side
        if not fitted.any():
            return np.nan, np.nan
        mixture = fit(u[fitted], most=12)
        components = random.choice(len(mixture.weights), 20_000, p=mixture.weights)
        trials = mixture.means[components] + mixture.noise(random, components)
        within = mixture.distances(trials)[components, np.arange(len(trials))] < edge
        mass, distances = np.mean(within & space.inside(trials)), mixture.distances(u[~fitted])
        density = logsumexp(np.where(distances < edge, mixture.log_parts(distances), -1e300), 0)
        ratios[~fitted] = density - np.log(mass) - heights[~fitted]
    values = np.exp(ratios - ratios.max())
    means = np.array([batch.mean() for batch in np.array_split(values, _BATCHES)])
    error = max(
        means.std(ddof=1) / np.sqrt(_BATCHES), values.std() / np.sqrt(min(effective, len(u)))
    )
    return float(-ratios.max() - np.log(values.mean())), float(error / values.mean())
