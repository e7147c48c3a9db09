"""The last of a climb where ln L has creases, on which steps that trust its slope stop short."""

import numpy as np
from jaxtyping import Float
from scipy.optimize import differential_evolution

from jaxgeo.sampling import space
from jaxgeo.sampling.run import Run

_MEMBERS = 8  # for each parameter
_WIDTH = 0.1  # of the first population, in Laplace's standard deviations
_SETTLED, _GENERATIONS = 1e-4, 300  # the scatter of its ln density that ends it, and a limit
_FARTHEST = 8.0  # in probit space


def along_creases(
    run: Run,
    u: Float[np.ndarray, " parameter"],
    curvature: Float[np.ndarray, "parameter parameter"],
) -> Float[np.ndarray, " parameter"]:
    """A point of at least this one's density, by differential evolution (Storn and Price 1997).

    Its steps are differences between its members, so they come to lie along any crease.
    """

    def depths(columns: Float[np.ndarray, "parameter member"]) -> Float[np.ndarray, " member"]:
        priors = run.target.log_prior(space.parameters(run.target, columns.T))
        return -np.maximum(run.log_likelihoods(columns.T) + priors, space.IMPOSSIBLE)

    strengths, directions = np.linalg.eigh(curvature)
    random, widths = np.random.default_rng(0), _WIDTH / np.sqrt(1 + np.maximum(strengths, 0))
    steps = random.standard_normal((_MEMBERS * run.size, run.size)) * widths @ directions.T
    steps[0] = 0
    return differential_evolution(
        depths,
        np.column_stack([np.minimum(u, -_FARTHEST), np.maximum(u, _FARTHEST)]),
        strategy="currenttobest1bin",
        init=u + steps,
        recombination=1,
        maxiter=_GENERATIONS,
        tol=0,
        atol=_SETTLED,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=random,
    ).x
