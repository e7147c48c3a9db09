"""What a method finds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import logsumexp

LEVELS = (0.05, 0.5, 0.95)


class Statistics(NamedTuple):
    mean: Float[np.ndarray, " parameter"]
    covariance: Float[np.ndarray, "parameter parameter"]
    quantiles: Float[np.ndarray, "level parameter"]

    @classmethod
    def of(
        cls, xs: Float[np.ndarray, "draw parameter"], weights: np.ndarray | None = None
    ) -> "Statistics":
        weights = np.ones(len(xs)) if weights is None else weights
        mean = np.average(xs, 0, weights)
        covariance = (xs - mean).T * weights @ (xs - mean) / weights.sum()
        return cls(
            mean, covariance, np.quantile(xs, LEVELS, 0, method="inverted_cdf", weights=weights)
        )

    @property
    def sd(self) -> Float[np.ndarray, " parameter"]:
        return np.sqrt(np.maximum(self.covariance.diagonal(), 0))


class Weighted(NamedTuple):
    """Draws, and ln of weights that add up to 1."""

    draws: Float[np.ndarray, "draw parameter"]
    log_weights: Float[np.ndarray, " draw"]

    @classmethod
    def of(
        cls, to_parameters: Callable[[Any], np.ndarray], rows: Any, log_weights: Any
    ) -> "Weighted":
        """Without the lightest rows, which together hold under a millionth."""
        log_weights = log_weights - logsumexp(log_weights)
        heavy = log_weights > np.log(1e-6 / len(rows))
        return cls(to_parameters(rows[heavy]), log_weights[heavy])


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """`draws` are equally weighted, with copies side by side. `best` has the greatest density.

    A search has no statistics, and its one draw is the best model. `evidences` holds (ln Z, its
    standard error or None) by estimator, the one to trust first. `details` and `arrays` hold the
    diagnostics that the report shows.
    """

    draws: Float[np.ndarray, "chain draw parameter"]
    best: Float[np.ndarray, " parameter"]
    statistics: Statistics | None
    converged: bool
    evidences: Mapping[str, tuple[float, float | None]] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    log_likelihoods: Float[np.ndarray, "chain draw"] = field(default_factory=lambda: np.zeros(0))
    weighted: Weighted | None = None  # what `draws` were resampled from, if they were
    basins: list[dict[str, Any]] | None = None  # by falling mass, where the method tells them apart

    @property
    def log_evidence(self) -> float | None:
        return next((value for value, _ in self.evidences.values()), None)
