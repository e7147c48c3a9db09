"""What can be said of a case before any work."""

from collections.abc import Sequence
from functools import partial

from jaxgeo.acoustics.solvers import Solver
from jaxgeo.analysis.checks.bathymetry import track_doubts
from jaxgeo.analysis.checks.roughness import roughness_doubts
from jaxgeo.bayes.model import Model
from jaxgeo.errors import Doubt


def notices(model: Model) -> list[str]:
    """All the warnings, for the solver that the model has."""
    found = reading_doubts(model)
    for dataset in model.datasets:
        span, errors = dataset.span, dataset.case.errors
        envelope = span.envelope
        found += [
            Doubt(text, "approximate") for text in dataset.engine.doubts(envelope, span.frequencies)
        ]
        feels = partial(dataset.observable.feels, case=dataset.case)
        too_rough = roughness_doubts(envelope, span.frequencies, feels)
        found += [Doubt(text, "approximate") for text in too_rough]
        found += [Doubt(text) for text in track_doubts(envelope.members, span.geometry)]
        if envelope.walls[1] is None and (envelope.deepest > envelope.length.sum(1) + 1e-6).any():
            found.append(
                Doubt(
                    "The source or a phone can lie in the half-space. Check their depths and the "
                    "bounds."
                )
            )
        if errors.loading:
            text = (
                f"The covariance's diagonal is loaded by {errors.loading:g} of its mean, as "
                "errors.loading asks."
            )
            found.append(Doubt(text, "covariance"))
    heeds = any(each.engine.trapped or each.engine.name == "modes" for each in model.datasets)
    if model.case.solver.max_modes and not heeds:
        found.append(
            Doubt(
                f"max_modes is not used, since it limits trapped modes and the solver is "
                f'{model.engine.name}. Leave it out, or set solver = "modes".'
            )
        )
    return list(dict.fromkeys(found))


def solver_doubts(model: Model, solver: Solver) -> list[Doubt]:
    """Of a solver that was named for data that leave no choice of one."""
    own = model.engine.name
    if model.takes_solver or (solver.asked in (None, own) and solver.precision == "double"):
        return []
    unused = "precision" if solver.asked in (None, own) else f"solver, {solver.name},"
    return [Doubt(f"The {unused} is not used, since these data leave no choice. Leave it out.")]


def reading_doubts(model: Model) -> list[str]:
    """The warnings that come of reading a case and its data."""
    of_data = [doubt for dataset in model.datasets for doubt in dataset.observable.doubts()]
    return [*model.case.notes, *of_data, *unfelt_doubts(idle_priors(model))]


def unfelt_fields(model: Model) -> list[str]:
    """The numeric fields of the case that move no prediction of any of its data sets."""

    def is_felt(field: str) -> bool:
        owner, _, rest = field.partition(".")
        return any(
            dataset.observable.feels(rest if owner == dataset.name else field, dataset.case)
            for dataset in model.datasets
            if owner == dataset.name or not owner.startswith("data")
        )

    return [field for field in model.span.parameters.fields if not is_felt(field)]


def idle_priors(model: Model) -> list[str]:
    """The parameters that move only such fields, as the source's range where the rows have one."""
    parameters, unfelt = model.span.parameters, set(unfelt_fields(model))
    each = enumerate(parameters.free)
    return [free.name for n, free in each if (moved := parameters.moves(n)) and moved <= unfelt]


def unfelt_doubts(names: Sequence[str]) -> list[Doubt]:
    text = (
        f"These data do not depend on {', '.join(names)}, so the posterior will only repeat the "
        "prior there. Give a number in its place."
    )
    return [Doubt(text)] if names else []
