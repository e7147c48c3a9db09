"""The receivers of any data, as the phones of an array."""

from jaxgeo.bayes.case import Case
from jaxgeo.bayes.problem import Problem, model_of
from jaxgeo.errors import InputError


def at_phones(problem: Problem) -> Problem:
    """As a problem of pressure, at the receivers of its first set that has any."""
    if problem.case.data is None:
        return problem
    for dataset in model_of(problem).datasets:
        if (placed := dataset.observable.phones()) is not None:
            case = Case(
                frequencies=dataset.span.frequencies,
                waveguide=dataset.span.baseline.waveguide,
                source=placed[0],
                array=placed[1],
                solver=problem.case.solver,
                title=problem.case.title,
            )
            return Problem(case)
    raise InputError(
        "these data lie at no receivers, so the case has no field. Use jaxgeo modes or "
        "jaxgeo reflection."
    )
