"""Whether the approximations of the solver, or single precision, move the posterior."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxgeo.acoustics.solvers import engine_named
from jaxgeo.bayes.model import Model
from jaxgeo.bayes.seabed.slots import is_slot
from jaxgeo.errors import InputError
from jaxgeo.sampling.estimate import Estimate
from jaxgeo.sampling.run import Run, Tally

_SHIFT = 0.3  # in standard deviations
_COSTLY = 5e7  # of a model, from which only the best is checked


def checker_of(model: Model) -> Model | None:
    """The problem with the solver that its own is checked by, if that can take it."""
    with suppress(InputError):
        if model.engine.checked_by:
            return model.replace(solver=model.engine.checked_by)
    return None


def compile_ahead(model: Model, own: bool, exact: bool) -> None:
    """Compile what the checks will need. Much of that takes one core, so it suits a thread."""
    if jax.process_count() == 1:  # processes must make their calls in the same order
        for each in filter(None, [model if own else None, checker_of(model) if exact else None]):
            each.mismatches(each.baseline[None])


def check_model(run: Run[Model], found: Estimate) -> dict[str, Any]:
    """Recompute some draws with the checking solver, and warn if it would move the means."""
    model = run.target
    if not model.engine.checked_by:
        return {}
    run.progress("Checking the model against the exact field", 0.0)
    if (exact := checker_of(model)) is None:
        refused = engine_named(model.engine.checked_by).refuses(model.span.envelope.members)
        run.warn(
            "unchecked",
            f"The model is unchecked: {model.engine.checked_by}, which would check it, takes no "
            f"{refused[0]}."
            if refused
            else "The model was not checked against the exact field, which is too large to "
            "compute here.",
        )
        return {}
    details = difference(run, found, exact)
    details["exact_misfit"], change = details.pop("other_misfit"), details.pop("change")
    other = "the exact field" if exact.engine.exact else f"the {exact.engine.name} equation"
    fits = (
        f"The best fit's misfit is {details['misfit']:.4g} with {model.engine.name} and "
        f"{details['exact_misfit']:.4g} with {other}. "
        + ("Name no solver, and the run ends on that." if model.engine.trapped else "")
    ).strip()
    cure = "" if model.engine.trapped else f" Use --solver {exact.engine.name}."
    limit = _SHIFT
    if not exact.engine.exact:  # it has errors of its own
        cure, limit = f" The modes may couple.{cure}", 2 * _SHIFT
    if "shift" not in details:
        if abs(change) > 2:
            run.warn(
                "approximate",
                f"The solver is approximate here, enough to shift the fit. {fits}{cure}",
            )
    elif (shifts := details["shift"]).max() > limit or details["log_likelihood_sd"] > 1:
        run.warn(
            "approximate",
            f"The solver is approximate here: {other} would shift the posterior, "
            f"{model.names[shifts.argmax()]} most, by {amount(shifts.max())}. {fits}{cure}",
        )
    return details


def amount(shift: float) -> str:
    """A shift in words. It is of first order, so a large one is only known to be large."""
    return f"about {shift:.1f} sd" if shift < 2 else "2 sd or more"


def difference(run: Run[Model], found: Estimate, other: Model) -> dict[str, Any]:
    """How another solver would change the best fit and, in standard deviations, each mean.

    To first order a change Δ in ln L moves a mean by its covariance with Δ.
    """
    cost = max(model.forward.field.cost for model in (run.target, other))
    xs = _some(found, int(np.clip(4e7 / cost, 24, 256)) if cost < _COSTLY else 1)
    (misfits, ours), (others, theirs) = (
        replace(run, target=model, tally=Tally()).evaluate(xs) for model in (run.target, other)
    )
    change = np.clip(theirs - ours, -1e6, 1e6)
    details = {"misfit": misfits[0], "other_misfit": others[0], "change": change[0]}
    if found.statistics is None or len(xs) == 1:
        return details
    offsets = (xs[1:] - xs[1:].mean(0)) / np.maximum(found.statistics.sd, 1e-300)
    shifts = np.abs((change[1:] - change[1:].mean()) @ offsets) / len(offsets)
    shifts[[is_slot(name) for name in other.names]] = 0
    return details | {"shift": shifts, "log_likelihood_sd": change[1:].std()}


def check_precision(run: Run[Model], found: Estimate) -> dict[str, Any]:
    if (double := run.refined()) is run:
        return {}
    xs = _some(found, 1024)
    error = float(np.abs(run.evaluate(xs)[1] - double.evaluate(xs)[1]).max())
    if not error < 0.05:
        run.warn(
            "approximate",
            f"Single precision moves ln L by up to {error:.2g} here, enough to move the "
            "posterior. Use --precision double.",
        )
    return {"log_likelihood_error": error}


def _some(found: Estimate, count: int) -> np.ndarray:
    """The best model, then evenly spaced draws."""
    draws = found.draws.reshape(-1, len(found.best))
    return np.vstack(
        [
            found.best,
            draws[np.linspace(0, len(draws) - 1, min(count - 1, len(draws))).astype(int)],
        ]
    )
