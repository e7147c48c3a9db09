"""Rank models of the same data by their evidence (Battle and others 2004)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax

from jaxgeo.bayes.datasets import PreparedSet
from jaxgeo.bayes.posterior import Posterior, plain
from jaxgeo.bayes.problem import Problem, model_of
from jaxgeo.compute.sharing import fingerprint
from jaxgeo.errors import InputError

_UNSTATED_ERROR = 0.1  # in ln Z, of a grid


@dataclass(frozen=True)
class Comparison:
    """One dictionary for each model, the most probable first."""

    models: list[dict[str, Any]]
    warnings: list[str]

    def summary(self) -> dict[str, Any]:
        return plain({"models": self.models, "warnings": self.warnings})


def compare(posteriors: Mapping[str, Posterior]) -> Comparison:
    """Rank models of the same data by their evidence, given each one's posterior by name.

    The models have equal prior odds, and each ln Z is put on the scale of the first model's. The
    result has `models`, a dictionary for each with the most probable first, and `warnings`.
    """
    check_comparable({name: posterior.problem for name, posterior in posteriors.items()})
    fitted = [model_of(posterior.problem) for posterior in posteriors.values()]
    constants = [
        sum(p.likelihood.constant(p.observable) for p in model.datasets) for model in fitted
    ]
    models: list[dict[str, Any]] = []
    warnings = []
    for (name, posterior), constant in zip(posteriors.items(), constants, strict=True):
        if not posterior.evidences:
            cure = "Raise --effort." if posterior.method == "auto" else "Use auto."
            raise InputError(f"{name}: the method '{posterior.method}' gives no evidence. {cure}")
        evidences = {
            key: (value + constant - constants[0], error)
            for key, (value, error) in posterior.evidences.items()
        }
        value, error = next(iter(evidences.values()))
        models.append(
            {
                "name": name,
                "parameters": len(posterior.names),
                "misfit": posterior.misfit,
                "log_evidence": value,
                "log_evidence_error": _UNSTATED_ERROR if error is None else error,
                "log_occam_factor": posterior.details["log_occam_factor"],
                "evidences": evidences,
                "converged": posterior.converged,
            }
        )
        if not posterior.converged:
            warnings.append(f"{name} has not converged, so its place is uncertain.")
    models.sort(key=lambda model: -model["log_evidence"])
    for model, probability in zip(
        models, softmax([m["log_evidence"] for m in models]), strict=True
    ):
        model["probability"] = float(probability)
    for first, second in zip(models, models[1:], strict=False):
        gap, error = (
            first["log_evidence"] - second["log_evidence"],
            np.hypot(first["log_evidence_error"], second["log_evidence_error"]),
        )
        if gap < 2 * error:
            warnings.append(
                f"{first['name']} and {second['name']} differ by {gap:.2f} ± {error:.2f} in ln Z, "
                "which is within the error."
            )
    if len(solvers := dict.fromkeys(model.engine.name for model in fitted)) > 1:
        warnings.append(
            f"The results rest on different solvers, {' and '.join(solvers)}, which can move ln Z "
            "as much as the models do. Invert them all with one."
        )
    if len({sum(map(_improper, model.datasets)) for model in fitted}) > 1:
        warnings.append(
            "The models marginalise different numbers of variances. The prior 1/ν has no norm, and "
            'is taken as 1 for each factor of e. For a proper comparison set variance = "sampled".'
        )
    return Comparison(models, warnings)


def check_comparable(problems: Mapping[str, Problem]) -> None:
    if len(problems) < 2:
        raise InputError("compare: give two or more different cases or results.")
    models = {name: model_of(problem) for name, problem in problems.items()}
    for model in models.values():
        model.need_data()
    (first, reference), *others = models.items()
    for name, model in others:
        pairs = list(zip(reference.datasets, model.datasets, strict=False))
        if len(model.datasets) != len(reference.datasets) or not all(
            _same_data(*pair) for pair in pairs
        ):
            raise InputError(
                f"{name}: it is fitted to different data from {first}, so their evidences cannot "
                "be compared. Use the same data, phones, frequencies and unknown levels."
            )
        if any(_counts(ours) != _counts(theirs) for ours, theirs in pairs):
            raise InputError(
                f"{name}: its effective numbers or its temperature differ from those of {first}. "
                "Make [errors] agree."
            )


def _same_data(first: PreparedSet, second: PreparedSet) -> bool:
    data, views = zip(first.observable.identity(), second.observable.identity(), strict=True)
    alike = data[0].shape == data[1].shape and np.allclose(
        *data, rtol=1e-6, atol=1e-9 * np.abs(data[0]).max()
    )
    return alike and views[0] == views[1]


def _counts(dataset: PreparedSet) -> str:
    errors = dataset.case.errors
    tempered = errors.temperature and (
        errors.temperature,
        errors.shared,
        errors.covariance,
        dataset.observable.normalisation,
    )
    return fingerprint(dataset.likelihood.counts, tempered)


def _improper(dataset: PreparedSet) -> int:
    likelihood = dataset.likelihood
    return (likelihood.form == "marginalised") * (
        1 if likelihood.shared else len(likelihood.sensors)
    )
