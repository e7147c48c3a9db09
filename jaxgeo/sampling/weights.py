"""Weighted draws, on the host or on a device."""

from typing import Any

import numpy as np
from jaxtyping import Float, Int
from scipy.special import logsumexp

from jaxgeo.compute.namespace import namespace


def normalised(log_weights: Float[Any, " draw"]) -> Float[Any, " draw"]:
    weights = namespace(log_weights).exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_size(log_weights: Float[Any, " draw"]) -> Any:
    """Kish's effective number of draws."""
    return 1 / (normalised(log_weights) ** 2).sum()


def log_mean(log_weights: Float[np.ndarray, " draw"]) -> tuple[float, float]:
    """ln of the mean weight, and its standard error."""
    count = len(log_weights)
    error = np.sqrt(max(1 / effective_size(log_weights) - 1 / count, 0))
    return float(logsumexp(log_weights) - np.log(count)), float(error)


def jackknife(estimates: Float[np.ndarray, " replicate"]) -> float:
    """The standard error, from estimates that each leave one replicate out."""
    return float(np.std(estimates) * np.sqrt(len(estimates) - 1))


def systematic(weights: Float[Any, " draw"], count: int, mark: Any) -> Int[Any, " count"]:
    """Systematic resampling, from one uniform number."""
    xp = namespace(weights)
    sums = xp.cumsum(weights)
    return xp.searchsorted(sums, (mark + xp.arange(count)) / count * sums[-1] * (1 - 1e-12))


def resample(
    random: np.random.Generator, log_weights: np.ndarray, count: int
) -> Int[np.ndarray, " count"]:
    """Rows in their own order, so the copies of a draw are neighbours.

    That is how a chain repeats a point, and so an estimate of the effective size from the
    autocorrelation, as ArviZ's is, sees them for what they are.
    """
    return systematic(normalised(log_weights), count, random.random())
