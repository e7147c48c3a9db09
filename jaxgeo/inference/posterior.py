"""The one result of every method."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxgeo.bayes.problem import Problem

VERSION = 1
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


@dataclass(frozen=True, kw_only=True, eq=False)
class Posterior:
    """What a method found. `draws` are equally weighted, and `best` has the greatest density.

    A search has no statistics, and its one draw is the best model. `evidences` holds (ln Z, its
    standard error or None) by estimator, the one to trust first. `details` and `arrays` hold the
    diagnostics that the report shows.
    """

    draws: Float[np.ndarray, "chain draw parameter"]
    best: Float[np.ndarray, " parameter"]
    statistics: Statistics | None
    converged: bool
    problem: Problem  # with its error model settled
    evidences: Mapping[str, tuple[float, float | None]] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    log_likelihoods: Float[np.ndarray, "chain draw"] = field(default_factory=lambda: np.zeros(0))
    misfit: float = np.nan
    warnings: tuple[str, ...] = ()
    method: str = ""
    seed: int = 0
    options: dict[str, Any] = field(default_factory=dict)
    given: Problem | None = None  # the problem as it was given, if settling changed it
    evaluations: int = 0
    seconds: float = 0.0

    @property
    def names(self) -> list[str]:
        return self.problem.names

    @property
    def log_evidence(self) -> float | None:
        return next((value for value, _ in self.evidences.values()), None)

    def __getitem__(self, name: str) -> Float[np.ndarray, " draw"]:
        """The draws of one parameter."""
        return self.draws[..., {known: n for n, known in enumerate(self.names)}[name]].ravel()

    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`."""
        s, data = self.statistics, self.problem.case.data
        table = (
            np.full((5, len(self.best)), None)
            if s is None
            else np.vstack([s.mean, s.sd, s.quantiles])
        )
        parameters = [
            {
                "name": name,
                "unit": unit,
                "map": best,
                **dict(zip(("mean", "sd", "q05", "q50", "q95"), row, strict=True)),
            }
            | ({"truth": data.truth[name]} if data and name in data.truth else {})
            for name, unit, best, row in zip(
                self.names, self.problem.units, self.best, table.T, strict=True
            )
        ]
        return plain(
            {
                "version": VERSION,
                "title": self.problem.case.title,
                "method": self.method,
                "solver": self.problem.case.solver.name,
                "seed": self.seed,
                "options": self.options,
                "misfit": self.misfit,
                "log_evidence": self.log_evidence,
                "log_evidence_error": next((error for _, error in self.evidences.values()), None),
                "evidences": self.evidences,
                "converged": self.converged,
                "warnings": self.warnings,
                "evaluations": self.evaluations,
                "seconds": self.seconds,
                "parameters": parameters,
                "covariance": s and s.covariance,
                "details": self.details,
            }
        )


def plain(value: Any) -> Any:
    """Lists, dictionaries and numbers that JSON can hold. What is not finite becomes None."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
