"""Whether the data have the opposite sign convention."""

from dataclasses import replace

import numpy as np

from jaxgeo.bayes.problem import Problem
from jaxgeo.inference.run import Run, Tally
from jaxgeo.inference.search import best_fit


def conjugated(problem: Problem) -> Problem:
    matching = problem.case.matching
    return problem.replace(matching=replace(matching, conjugate=not matching.conjugate))


def unexplained(problem: Problem, x: np.ndarray) -> float:
    """The share of the power that some replica could match and this model's does not."""
    target = problem._prepared.target
    return float(
        np.mean((problem._mismatches(x[None])[0] - target.rest) / (target.trace - target.rest))
    )


def sign_warning(problem: Problem, own: float, other: float) -> list[str]:
    if not other < 0.4 * own or own < 0.05:
        return []
    cure = "Give --conjugate, or set conjugate = true under [data]."
    return [
        f"The conjugated data fit far better: {other:.1%} of their power is unexplained, against "
        f"{own:.1%}. They probably have the opposite sign convention. "
        + (
            "Leave out --conjugate, and conjugate = true under [data]."
            if problem.case.matching.conjugate
            else cure
        )
    ]


def check_sign(run: Run, best: np.ndarray) -> None:
    """Where the fit is poor, search briefly on the conjugated data."""
    if (own := unexplained(run.problem, best)) < 0.05:
        return
    other = conjugated(run.problem)
    side = replace(
        run,
        problem=other,
        effort=0.4 * min(run.effort, 1),
        tally=Tally(),
        progress=lambda stage, done: run.progress("Checking the sign convention", done),
    )
    candidates = best_fit(side, 1), other.baseline
    for message in sign_warning(run.problem, own, min(unexplained(other, x) for x in candidates)):
        run.warn(message)
