"""The evidence from any draws, by reverse importance sampling (Battle and others 2004).

1/Z is the posterior mean of g / (L × prior) for any normalised density g. Here g is a mixture that
is cut off at an ellipsoid about each component, and wherever the posterior is lower than at most
draws. Without the second cut, g would have mass beside a curved ridge, where no draw ever falls,
and Z would come out high. What is left of g is normalised by sampling it. It is fitted to one half
of the draws and used on the other, since a density fitted to the very draws it weighs is biased.
"""

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import gammaincinv, logsumexp

from jaxgeo.sampling import space
from jaxgeo.sampling.mixture import fitted, parts_of
from jaxgeo.sampling.run import Run

_INSIDE = 0.5  # of each component's mass
_TOO_LOW = 0.1  # of the draws
_TRIALS = 2000
_BATCHES = 16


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
    first = _first_half(run.random, which.ravel())
    if first.all() or not first.any():
        return np.nan, np.nan
    ratios, masses = np.empty(len(u)), np.empty(2)
    for n, own in enumerate([first, ~first]):
        lowest = np.quantile(heights[own], _TOO_LOW)
        density, masses[n] = _cut_mixture(run, function or run.log_likelihoods, u[own], lowest, u[~own])
        ratios[~own] = np.where(heights[~own] > lowest, density - heights[~own], -np.inf)
    if not masses.all() or not np.isfinite(ratios.max()):
        return np.nan, np.nan
    values = np.exp(ratios - ratios.max()) / masses[first.astype(int)]
    means = np.array([batch.mean() for batch in np.array_split(values, _BATCHES)])
    effective = min(effective, len(u) ** 2 / (copies**2).sum())
    error = max(means.std(ddof=1) / np.sqrt(_BATCHES), values.std() / np.sqrt(effective))
    error = np.hypot(error / values.mean(), np.sqrt((1 / masses - 1).sum() / _TRIALS) / 2)
    return float(-ratios.max() - np.log(values.mean())), float(error)


def _first_half(
    random: np.random.Generator, which: Int[np.ndarray, " draw"]
) -> Bool[np.ndarray, " draw"]:
    """Copies of a draw all follow a random one. The earliest would bring the heavy draws first."""
    order = random.permutation(len(which))
    leaders = order[np.unique(which[order], return_index=True)[1]]
    return leaders[which] < len(which) / 2


def _cut_mixture(
    run: Run, function: Callable[[np.ndarray], np.ndarray], own: space.Points, lowest: float, u: space.Points
) -> tuple[Float[np.ndarray, " draw"], float]:
    """ln of a mixture inside its ellipsoids at `u`, and its mass there that is above `lowest`."""
    mixture, edge = fitted(run, own), 2 * gammaincinv(u.shape[1] / 2, _INSIDE)
    white = run.random.standard_normal((_TRIALS, u.shape[1]))
    white = white[(white * white).sum(1) < edge]
    chosen = run.random.choice(len(mixture.weights), len(white), p=mixture.weights)
    trials = mixture.means[chosen] + np.einsum("rij,rj->ri", mixture.roots[chosen], white)
    mass = (function(trials) + space.log_prior(trials) > lowest).sum() / _TRIALS
    log_parts, distances = parts_of(run, mixture, u)
    return logsumexp(np.where(distances < edge, log_parts, -np.inf), 1), mass
