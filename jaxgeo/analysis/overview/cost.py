"""Which solver an inversion will rest on and roughly how long it will take, from plans alone."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from jaxgeo.acoustics.solvers import ENGINES, EXACT, Solver, for_results
from jaxgeo.bayes.case import Case
from jaxgeo.bayes.model import Model
from jaxgeo.bayes.parameters import Parameters, inputs_of
from jaxgeo.errors import InputError

# These are rounded from runs of `auto` on the Zen 5 of docs/performance.md.
_SECONDS_PER_COST = 5e-8
_COMPILING = 30.0
_MODELS_PER_PARAMETER = 50_000


def likely_model(case: Case) -> Model:
    """The problem with the solver that an inversion tries first.

    Where that one is costly an inversion also tries a cheaper one, which means compiling both.
    """
    parameters = Parameters(*inputs_of(case))
    guides = parameters.build_many(parameters.extremes()).waveguide
    solver = for_results(case.solver)
    exact = [each for each in ENGINES if each.exact and not each.refuses(guides)]
    if solver.name == EXACT:
        for engine in sorted(exact, key=lambda each: each.checked_by is not None):
            with suppress(InputError):
                return Model(replace(case, solver=Solver(engine.name, solver.max_modes)))
    return Model(replace(case, solver=solver))


def forecast(case: Case, model: Model) -> dict[str, Any]:
    """For the default method, in seconds on one core. `model` is the case's `likely_model`."""
    one = _SECONDS_PER_COST * model.forward.field.cost
    return {
        "solver": model.engine.name,
        "exact": model.engine.exact if model.takes_solver else None,
        "explores_on": None,
        "model_seconds": one,
        "run_seconds": _COMPILING
        + _MODELS_PER_PARAMETER * len(model.names) * one * (3 if model.slots else 1),
    }
