"""The one result of every method."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxgeo.bayes.problem import Problem
from jaxgeo.bayes.seabed.profile import PROPERTIES
from jaxgeo.bayes.seabed.slots import COUNT, is_slot
from jaxgeo.sampling.estimate import Estimate

VERSION = 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Posterior(Estimate):
    """An estimate with the problem that it answers, and what was learnt in checking it.

    `draws` are equally weighted, and `best` has the greatest density. `evidences` holds (ln Z, its
    standard error or None) by estimator, the one to trust first.
    """

    problem: Problem  # with its error model settled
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

    def __getitem__(self, name: str) -> Float[np.ndarray, " draw"]:
        """The draws of one parameter."""
        return self.draws[..., {known: n for n, known in enumerate(self.names)}[name]].ravel()

    @property
    def profile(self) -> dict[str, Any] | None:
        """The seabed against `depth` below the seafloor, if there is one.

        `speed`, `density` and `attenuation` (dB/λ) each have `q05`, `q50` and `q95`. `interface` is
        the probability that one lies within half a step of each depth.
        """
        if "profile" not in self.arrays:
            return None
        each = zip(PROPERTIES, self.arrays["profile"], strict=True)
        bands = {name: dict(zip(("q05", "q50", "q95"), own, strict=True)) for name, own in each}
        depth, interface = self.arrays["seabed"][0], self.arrays["profile_interface"]
        return {"depth": depth, **bands, "interface": interface}

    @property
    def layer_count(self) -> dict[str, np.ndarray] | None:
        """Each `count` of the unknown layers, and its `probability`, if the case has those."""
        if (layers := self.problem.case.layers) is None:
            return None
        if COUNT not in self.names:
            return {"count": np.array([int(layers.count)]), "probability": np.ones(1)}
        fewest, most = self.problem.priors[self.names.index(COUNT)].bounds
        counts = np.arange(int(fewest), int(most) + 1)
        return {"count": counts, "probability": (self[COUNT][:, None] == counts).mean(0)}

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
        slots = [row for row in parameters if is_slot(row["name"])]
        seabed = {"layer_count": self.layer_count, "profile": self.profile, "layer_slots": slots}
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
                "parameters": [row for row in parameters if not is_slot(row["name"])],
                **{name: value for name, value in seabed.items() if value},
                **({} if self.basins is None else {"basins": self.basins}),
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
