"""Which solver an inversion will rest on and roughly how long it will take, from plans alone."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from jaxgeo.acoustics.solvers import ENGINES, EXACT, Solver, or_exact, serving
from jaxgeo.bayes.case import Case
from jaxgeo.bayes.core import Core
from jaxgeo.bayes.parameters import Parameters, nouns_of
from jaxgeo.errors import InputError

# These are rounded from runs of `auto` on the machine of docs/performance.md.
_SECONDS_PER_COST = 5e-8
_COMPILING = 30.0
_MODELS_PER_PARAMETER = 50_000


def likely_core(case: Case) -> Core:
    """The problem with the solver that an inversion tries first.

    Where that one is costly an inversion also tries a cheaper one, which means compiling both.
    """
    parameters = Parameters(*nouns_of(case))
    guides = parameters.build_many(parameters.extremes()).waveguide
    solver = serving(or_exact(case.solver), guides)
    exact = [each for each in ENGINES if each.exact and not each.refuses(guides)]
    for engine in sorted(exact, key=lambda each: each.checked_by is not None):
        with suppress(InputError):
            if solver.name == EXACT:
                return Core(replace(case, solver=Solver(engine.name)))
    return Core(replace(case, solver=solver))


def forecast(case: Case, core: Core) -> dict[str, Any]:
    """For the default method, in seconds on one core. `core` is the case's `likely_core`."""
    one = _SECONDS_PER_COST * core.forward.field.cost
    return {
        "solver": core.engine.name,
        "exact": core.engine.exact if core.forward.chosen else None,
        "explores_on": None,
        "model_seconds": one,
        "run_seconds": _COMPILING
        + _MODELS_PER_PARAMETER * len(core.names) * one * (3 if core.slots else 1),
    }
