"""The evidence from any draws, with a mixture of Gaussians that is fitted to them.

Each fold of the draws has a mixture that is fitted to the others, since a density fitted to the
very draws that it weighs is biased.
"""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float, Int
from scipy.optimize import brentq
from scipy.special import expit, gammaincinv, logsumexp

from jaxgeo.sampling import space
from jaxgeo.sampling.particles.mixture import Mixture, fitted, per_component
from jaxgeo.sampling.run import DRAWS, REPLICATES, Run

_INSIDE = 0.5  # of each component's mass
_TOO_LOW = 0.1  # of the draws
_TRIALS = 1000  # for each fold, which fix its normalisation to 3 %
_FAR = 50.0  # log-odds that are certainty
_APART = 0.5  # a bridge's error, beyond which it rests on under four draws and can be tens off
_BATCHES = 16  # whose scatter gives the error, however the draws are correlated


def reverse_importance(
    run: Run,
    u: Float[np.ndarray, "*chain draw parameter"],
    log_likelihoods: Float[np.ndarray, "*chain draw"],
    effective: float = np.inf,
    function: Callable[[np.ndarray], np.ndarray] | None = None,
) -> tuple[float, float]:
    """ln Z and its standard error, by reverse importance sampling (Battle and others 2004).

    1/Z is the posterior mean of g / (L × prior) for any normalised density g. Here g is the
    mixture, cut off at an ellipsoid about each component, and wherever the posterior is lower than
    at most draws. Without the second cut, g would have mass beside a curved ridge, where no draw
    ever falls, and Z would come out high. What is left of g is normalised by sampling it.

    `effective` caps the count of independent draws, if it is known.
    `function` gives ln L, where the points have only some of the target's parameters.
    """
    u = u.reshape(-1, u.shape[-1])
    heights = log_likelihoods.ravel() + space.log_prior(u)
    _, which, copies = np.unique(u, axis=0, return_inverse=True, return_counts=True)
    folds = _folds(run.random, which.ravel())
    if len(np.unique(folds)) < 2:
        return np.nan, np.nan
    mixtures = fitted(run, [u[folds != n] for n in range(REPLICATES)])
    lowest = np.array([np.quantile(heights[folds != n], _TOO_LOW) for n in range(REPLICATES)])
    edge = 2 * gammaincinv(u.shape[1] / 2, _INSIDE)
    log_parts, distances = (a[np.arange(len(u)), folds] for a in per_component(run, mixtures, u))
    inside = (distances < edge) & (heights > lowest[folds])[:, None]
    ratios = logsumexp(np.where(inside, log_parts, -np.inf), 1) - heights
    masses = _masses(run, function or run.log_likelihoods, mixtures, edge, lowest)
    if not masses.all() or not np.isfinite(ratios.max()):
        return np.nan, np.nan
    values = np.exp(ratios - ratios.max()) / masses[folds]
    means = np.array([batch.mean() for batch in np.array_split(values, _BATCHES)])
    effective = min(effective, len(u) ** 2 / (copies**2).sum())
    error = max(means.std(ddof=1) / np.sqrt(_BATCHES), values.std() / np.sqrt(effective))
    error = np.hypot(error / values.mean(), np.sqrt((1 / masses - 1).sum() / _TRIALS) / REPLICATES)
    return float(-ratios.max() - np.log(values.mean())), float(error)


def bridge_sampling(
    run: Run,
    u: Float[np.ndarray, "draw parameter"],
    log_likelihoods: Float[np.ndarray, " draw"],
    effective: float,
    function: Callable[[np.ndarray], np.ndarray],
) -> tuple[float, float]:
    """The same by bridge sampling (Meng and Wong 1996), with Frühwirth-Schnatter's error.

    It uses draws of the mixture too, so it needs only that the two densities overlap. The mixture
    is in the unit cube, where a posterior that leans on a bound has no long tail.
    """
    folds = _folds(run.random, np.unique(u, axis=0, return_inverse=True)[1].ravel())
    if len(np.unique(folds)) < 2:
        return np.nan, np.nan
    shares = space.to_shares(u)
    mixtures = fitted(run, [shares[folds != n] for n in range(REPLICATES)])
    trials, sources, _ = _drawn(run, mixtures, DRAWS)
    inside, values = ((trials > 0) & (trials < 1)).all(1), np.full(len(trials), space.IMPOSSIBLE)
    values[inside] = function(space.from_shares(trials[inside]))

    def log_mixture(points: np.ndarray, own: np.ndarray) -> np.ndarray:
        return logsumexp(per_component(run, mixtures, points)[0][np.arange(len(own)), own], 1)

    # Less ln Z, these are the log-odds that a point came from the posterior and not the mixture.
    of_draws = log_likelihoods - log_mixture(shares, folds) + np.log(effective / len(trials))
    of_trials = values - log_mixture(trials, sources) + np.log(effective / len(trials))

    def imbalance(value: float) -> float:
        return expit(of_trials - value).sum() - effective * expit(value - of_draws).mean()

    bracket = of_draws.min() - _FAR, max(of_draws.max(), of_trials.max()) + _FAR
    if imbalance(bracket[0]) <= 0:
        return np.nan, np.nan
    value = brentq(imbalance, *bracket)
    sides = (expit(value - of_draws), effective), (expit(of_trials - value), len(trials))
    error = float(np.sqrt(sum(a.var() / a.mean() ** 2 / count for a, count in sides)))
    return (value, error) if error < _APART else (np.nan, np.nan)


def _drawn(run: Run, mixtures: Mixture, count: int) -> tuple[np.ndarray, ...]:
    """So many from each: the points, their folds, and their squared Mahalanobis distances."""
    white = run.random.standard_normal((REPLICATES * count, mixtures.means.shape[-1]))
    chosen = [run.random.choice(len(own), count, p=own) for own in mixtures.weights]
    own = np.repeat(np.arange(REPLICATES), count), np.concatenate(chosen)
    points = mixtures.means[own] + np.einsum("rij,rj->ri", mixtures.roots[own], white)
    return points, own[0], (white * white).sum(1)


def _folds(
    random: np.random.Generator, which: Int[np.ndarray, " draw"]
) -> Int[np.ndarray, " draw"]:
    """Copies of a draw all follow a random one. The earliest would bring the heavy draws first."""
    order = random.permutation(len(which))
    leaders = order[np.unique(which[order], return_index=True)[1]]
    return leaders[which] * REPLICATES // len(which)


def _masses(
    run: Run,
    function: Callable[[np.ndarray], np.ndarray],
    mixtures: Mixture,
    edge: float,
    lowest: Float[np.ndarray, " fold"],
) -> Float[np.ndarray, " fold"]:
    """Each mixture's mass that is inside its ellipsoids and above its `lowest` height."""
    trials, folds, distances = _drawn(run, mixtures, _TRIALS)
    trials, folds = trials[distances < edge], folds[distances < edge]
    high = function(trials) + space.log_prior(trials) > lowest[folds]
    return np.bincount(folds, high, REPLICATES) / _TRIALS
