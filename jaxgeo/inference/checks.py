"""The checks that every run makes of its model, its data and its errors."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxgeo.bayes.problem import Problem
from jaxgeo.errors import InputError
from jaxgeo.inference.polish import in_double
from jaxgeo.inference.posterior import Posterior
from jaxgeo.inference.residuals import Fit, autocovariance, normality_test, runs_test
from jaxgeo.inference.run import Run, Tally
from jaxgeo.inference.search import best_fit

_SIGNIFICANCE = 0.01
_SHIFT = 0.3  # in standard deviations


def notices(problem: Problem) -> list[str]:
    """What can be said before any work."""
    case, family, found = problem.case, problem._forward.family, []
    if case.solver.name == "modes" and not problem._forward.always_traps():
        found.append(
            "Part of the prior traps no mode, and there the solver 'modes' gives no field, so "
            "those "
            "seabeds are ruled out whatever the data say. Use --solver wavenumber."
        )
    if family.walls[1] is None and (family.deepest > family.length.sum(1) + 1e-6).any():
        found.append(
            "The source or a phone can lie in the half-space. Check their depths and the bounds."
        )
    if case.errors.loading:
        found.append(
            f"The covariance's diagonal is loaded by {case.errors.loading:g} of its mean, as "
            "errors.loading asks."
        )
    return found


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
        f"{own:.1%}. "
        "They probably have the opposite sign convention. "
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


def _exact(problem: Problem) -> Problem | None:
    """The problem with the wavenumber integral, if its own solver is a sum of modes."""
    with suppress(InputError):
        if problem.case.solver.name in ("modes", "complex-modes"):
            return problem.replace(solver="wavenumber")
    return None


def compile_ahead(problem: Problem, own: bool, exact: bool) -> None:
    """Compile what the checks will need. Much of that takes one core, so it suits a thread."""
    if jax.process_count() == 1:  # processes must make their calls in the same order
        for each in filter(None, [problem if own else None, _exact(problem) if exact else None]):
            each.misfits(each.baseline[None])


def check_model(run: Run, posterior: Posterior) -> dict[str, Any]:
    """Recompute some draws with the wavenumber integral, and see how far it would move the means.

    To first order a change Δ in ln L moves a mean by its covariance with Δ.
    """
    problem = run.problem
    if problem.case.solver.name not in ("modes", "complex-modes"):
        return {}
    run.progress("Checking the model against the exact field", 0.0)
    if (exact := _exact(problem)) is None:
        run.warn(
            "The model was not checked against the exact field, which is too large to compute here."
        )
        return {}
    xs = _some(posterior, int(np.clip(2e9 / exact._forward.row_bytes, 24, 256)))
    (misfits, ours), (others, theirs) = (
        replace(run, problem=p, tally=Tally()).evaluate(xs) for p in (problem, exact)
    )
    details = {"misfit": misfits[0], "exact_misfit": others[0]}
    fits = (
        f"The best fit's misfit is {misfits[0]:.4g} with {problem.case.solver.name} and "
        f"{others[0]:.4g} with the exact field."
    )
    if posterior.statistics is None:
        if abs(theirs[0] - ours[0]) > 2:
            run.warn(
                f"The solver is approximate here, enough to shift the fit. {fits} Use --solver "
                "wavenumber."
            )
        return details
    change = np.clip(theirs - ours, -1e6, 1e6)[1:]
    terms = (
        (xs[1:] - xs[1:].mean(0))
        / np.maximum(posterior.statistics.sd, 1e-300)
        * (change - change.mean())[:, None]
    )
    shifts = np.abs(terms.mean(0))
    details |= {"shift": shifts, "log_likelihood_sd": change.std()}
    if shifts.max() > _SHIFT or change.std() > 1:
        name, size = problem.names[shifts.argmax()], shifts.max()
        amount = f"about {size:.1f} sd" if size < 2 else "2 sd or more"
        flags = "--solver wavenumber" + (
            " or --solver complex-modes" if problem.case.solver.name == "modes" else ""
        )
        run.warn(
            f"The solver is approximate here: the exact field would shift the posterior, {name} "
            f"most, by {amount}. {fits} Use {flags}."
        )
    return details


def check_precision(run: Run, posterior: Posterior) -> dict[str, Any]:
    if (double := in_double(run)) is run:
        return {}
    xs = _some(posterior, 1024)
    error = float(np.abs(run.evaluate(xs)[1] - double.evaluate(xs)[1]).max())
    if not error < 0.05:
        run.warn(
            f"Single precision moves ln L by up to {error:.2g} here, enough to move the "
            "posterior. Use --precision double."
        )
    return {"log_likelihood_error": error}


def check_residuals(
    run: Run, fit: Fit, best: np.ndarray
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Test each group's standardised residuals for correlation and for normality."""
    prepared, errors = run.problem._prepared, run.problem.case.errors
    standard, lags = np.zeros_like(fit.whitened), np.zeros(fit.whitened.shape)
    runs, normality = np.ones((2, len(standard)))
    for n, (residuals, size) in enumerate(
        zip(fit.whitened, prepared.sensors.astype(int), strict=True)
    ):
        standard[n, :size] = own = residuals[:size] / max(
            np.sqrt(np.mean(np.abs(residuals[:size]) ** 2)), 1e-300
        )
        lags[n, :size] = autocovariance(own).real / max(autocovariance(own)[0].real, 1e-300)
        runs[n], normality[n] = runs_test(own), normality_test(own)
    # A residual far below a matrix's own noise, or at rounding, has no say in the widths.
    power, phi = (np.abs(fit.whitened) ** 2).sum(1) / prepared.scale, run.mismatches(best[None])[0]
    tested = (power > 0.1 * phi) & (power > 1e-9 * prepared.target.trace)
    raw = np.abs(fit.data - fit.replica) ** 2
    place, phones = (
        int((raw / (raw.mean(1, keepdims=True) + 1e-300)).mean(0).argmax()),
        prepared.target.phones,
    )
    worst = (
        f"phone {(phones[place] if phones else place) + 1}"
        if prepared.target.coherent == "phones"
        else f"sensor {place + 1}"
    )
    for values, fault, cure in (
        (
            runs,
            "are correlated (runs test",
            "Set errors.sensors to the number of independent sensors"
            + (
                "."
                if errors.covariance is not None
                else ', or covariance = "estimate" under [errors].'
            ),
        ),
        (
            normality,
            "are not normal (Shapiro–Wilk test",
            f"The largest is at {worst}: if a channel is bad, list it in data.exclude_phones.",
        ),
    ):
        if tested.any() and values[tested].min() * tested.sum() < _SIGNIFICANCE:
            run.warn(
                f"The residuals {fault}, p = {values[tested].min():.1g}), so the intervals are "
                f"probably too narrow. {cure}"
            )
    arrays = {
        "fit_data": fit.data,
        "fit_replica": fit.replica,
        "residuals": standard,
        "autocorrelation": lags,
    }
    return {"runs_p": runs, "normality_p": normality}, arrays


def _some(posterior: Posterior, count: int) -> np.ndarray:
    """The best model, then evenly spaced draws."""
    draws = posterior.draws.reshape(-1, len(posterior.best))
    return np.vstack(
        [
            posterior.best,
            draws[np.linspace(0, len(draws) - 1, min(count - 1, len(draws))).astype(int)],
        ]
    )
