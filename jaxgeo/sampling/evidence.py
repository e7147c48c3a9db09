"""The evidence from any draws, by reverse importance sampling (Battle and others 2004).

1/Z is the posterior mean of g / (L × prior) for any normalised density g. Here g is a mixture that
is cut off at an ellipsoid about each component, and wherever the posterior is lower than at most
draws. Without the second cut, g would have mass beside a curved ridge, where no draw ever falls,
and Z would come out high. What is left of g is normalised by sampling it. Each fold of the draws
has one that is fitted to the others, since a density fitted to the very draws it weighs is biased.
"""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float, Int
from scipy.special import gammaincinv, logsumexp

from jaxgeo.sampling import space
from jaxgeo.sampling.particles.mixture import Mixture, fitted, per_component
from jaxgeo.sampling.run import REPLICATES, Run

_INSIDE = 0.5  # of each component's mass
_TOO_LOW = 0.1  # of the draws
_TRIALS = 1000  # for each fold, which fix its normalisation to 3 %
_BATCHES = 16  # whose scatter gives the error, however the draws are correlated


def reverse_importance(
    run: Run,
    u: Float[np.ndarray, "*chain draw parameter"],
    log_likelihoods: Float[np.ndarray, "*chain draw"],
    effective: float = np.inf,
    function: Callable[[np.ndarray], np.ndarray] | None = None,
) -> tuple[float, float]:
    """ln Z and its standard error. `effective` caps the count of independent draws, if known.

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
    white = run.random.standard_normal((REPLICATES * _TRIALS, mixtures.means.shape[-1]))
    chosen = [run.random.choice(len(own), _TRIALS, p=own) for own in mixtures.weights]
    inside = (white * white).sum(1) < edge
    folds = np.repeat(np.arange(REPLICATES), _TRIALS)[inside]
    own = folds, np.concatenate(chosen)[inside]
    trials = mixtures.means[own] + np.einsum("rij,rj->ri", mixtures.roots[own], white[inside])
    high = function(trials) + space.log_prior(trials) > lowest[folds]
    return np.bincount(folds, high, REPLICATES) / _TRIALS
