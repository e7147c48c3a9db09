"""Rank models of the same data by their evidence (Battle and others 2004)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax

from jaxgeo.bayes.case import fingerprint
from jaxgeo.bayes.preparation import normalisation
from jaxgeo.bayes.problem import Problem
from jaxgeo.errors import InputError
from jaxgeo.inference.posterior import Posterior, plain

_UNSTATED_ERROR = 0.1  # in ln Z, of a grid


@dataclass(frozen=True)
class Comparison:
    """One dictionary for each model, the most probable first."""

    models: list[dict[str, Any]]
    warnings: list[str]

    def summary(self) -> dict[str, Any]:
        return plain({"models": self.models, "warnings": self.warnings})


def compare(posteriors: Mapping[str, Posterior]) -> Comparison:
    """Give the models equal prior odds. Each ln Z is put on the scale of the first model's."""
    check_comparable({name: posterior.problem for name, posterior in posteriors.items()})
    problems = [posterior.problem for posterior in posteriors.values()]
    constants = [problem._likelihood.constant(problem._prepared) for problem in problems]
    models: list[dict[str, Any]] = []
    warnings = []
    for (name, posterior), constant in zip(posteriors.items(), constants, strict=True):
        if not posterior.evidences:
            raise InputError(
                f"{name}: the method '{posterior.method}' gives no evidence. Use auto."
            )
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
    if len({_improper(problem) for problem in problems}) > 1:
        warnings.append(
            "The models marginalise different numbers of variances. The prior 1/ν has no norm, and "
            'is taken as 1 for each factor of e. For a proper comparison set variance = "sampled".'
        )
    return Comparison(models, warnings)


def check_comparable(problems: Mapping[str, Problem]) -> None:
    if len(problems) < 2:
        raise InputError("compare: give two or more different cases or results.")
    (first, reference), *others = problems.items()
    for name, problem in others:
        data = [
            p._prepared.data.conj() if p.case.matching.conjugate else p._prepared.data
            for p in (reference, problem)
        ]
        alike = data[0].shape == data[1].shape and np.allclose(
            *data, rtol=1e-6, atol=1e-9 * np.abs(data[0]).max()
        )
        if not alike or _view(problem) != _view(reference):
            raise InputError(
                f"{name}: it is fitted to different data from {first}, so their evidences cannot "
                "be compared. Use the same data, phones and frequencies."
            )
        if _counts(problem) != _counts(reference):
            raise InputError(
                f"{name}: its effective numbers or its temperature differ from those of {first}. "
                "Make [errors] agree."
            )


def _view(problem: Problem) -> tuple[Any, ...]:
    problem._need_data()
    return (
        problem.case.matching.coherent,
        problem.case.matching.filter_angle,
        problem._prepared.sensors.tolist(),
    )


def _counts(problem: Problem) -> str:
    errors = problem.case.errors
    tempered = errors.temperature and (
        errors.temperature,
        errors.shared,
        errors.covariance,
        normalisation(problem.case),
    )
    return fingerprint(problem._likelihood.weight * problem._likelihood.sensors, tempered)


def _improper(problem: Problem) -> int:
    likelihood = problem._likelihood
    return (likelihood.form == "marginalised") * (
        1 if likelihood.shared else len(likelihood.sensors)
    )
