"""Error models that need a best fit first, and the posterior of the error variance."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.linalg import norm
from scipy.optimize import minimize_scalar
from scipy.special import expit, gammaln, logsumexp

from jaxgeo.analysis.information import prior_sd
from jaxgeo.bayes.case import with_each
from jaxgeo.bayes.datasets import PreparedSet
from jaxgeo.bayes.model import Model
from jaxgeo.bayes.priors import Prior
from jaxgeo.errors import InputError
from jaxgeo.inference.methods.genetic import evolve
from jaxgeo.sampling import space
from jaxgeo.sampling.estimate import LEVELS, Estimate
from jaxgeo.sampling.peaks.optimiser import best_of
from jaxgeo.sampling.peaks.search import best_fit, multistart
from jaxgeo.sampling.run import Run

_MOST_ITERATIONS, _SETTLED = 25, 0.02
_LOGITS = -7.0, 7.0  # of the shared part of the variance, which so lies from 0.001 to 0.999
_UNKNOWN = "marginalised", "free"


def settle(run: Run[Model]) -> Model:
    """The problem with numbers in place of "estimate", "sampled", "ml", "map" or "temperature"."""
    model, best = run.target, None
    if estimated := [p for p in model.datasets if isinstance(p.case.errors.covariance, str)]:
        for dataset in estimated:
            dataset.observable.check_estimable()
        model, best = _estimate_covariance(run, best_fit(run, multistart(run)))
        run = replace(run, target=model)
    if any(dataset.case.errors.snapshot_correlation == "estimate" for dataset in model.datasets):
        best = best_fit(run, multistart(run)) if best is None else best
        model, best = _estimate_correlation(run, best)
        run = replace(run, target=model)
    each = [dataset.case.errors for dataset in model.datasets]
    open_ = [e.treatment not in ("marginalised", "given") and not e.temperature for e in each]
    if not any(open_):
        return model
    if any(e.treatment == "temperature" and not e.temperature for e in each):
        if model.datasets[0].name:
            raise InputError(
                "errors.variance: a search finds one temperature, for one data set. Give "
                "errors.temperature as a number."
            )
        misfits = evolve(run)[1][:50]
        temperature = float(max(misfits.mean() - misfits[0], 1e-12 * misfits[0]))
        return _with(model, [{"temperature": temperature}])
    phi = run.mismatches((best_fit(run, multistart(run)) if best is None else best)[None])[0]
    pairs = zip(model.datasets, open_, strict=True)
    return _with(model, [{"variance": _variance(p, phi[p.groups])} if o else {} for p, o in pairs])


def _variance(dataset: PreparedSet, phi: np.ndarray) -> list[Any]:
    """Numbers or priors for one set, from its mismatches at the best fit."""
    errors, sensors = dataset.case.errors, dataset.likelihood.sensors
    phi, sensors = (
        (phi.mean(keepdims=True), sensors.mean(keepdims=True)) if errors.shared else (phi, sensors)
    )
    if errors.treatment != "sampled":
        pooled = len(dataset.likelihood.sensors) if errors.shared else 1
        return (phi / (sensors + (errors.treatment == "map") / pooled)).tolist()
    # The bounds of Huang and others (2006). The ambient noise defaults to a tenth of the fit's.
    noise = np.minimum(errors.noise or phi / sensors / 10, phi / sensors)
    bounds = zip(0.1 * noise, 10 * phi / sensors, strict=True)
    return [Prior((float(low), float(high)), log=True) for low, high in bounds]


def _with(model: Model, changes: list[dict[str, Any]]) -> Model:
    """With the errors of each set changed, and the normalisation that they were found under."""

    def changed(dataset: PreparedSet, own: dict[str, Any]) -> dict[str, Any]:
        matching = dataset.case.matching
        if "normalise" in dataset.observable.option_names():
            matching = replace(matching, normalise=dataset.observable.normalisation)
        return {"errors": replace(dataset.case.errors, **own), "matching": matching} if own else {}

    return Model(with_each(model.case, list(map(changed, model.datasets, changes))))


def _estimate_covariance(run: Run[Model], best: np.ndarray) -> tuple[Model, np.ndarray]:
    model, last = run.target, dict[int, np.ndarray]()
    wanted = [
        n
        for n, dataset in enumerate(model.datasets)
        if isinstance(dataset.case.errors.covariance, str)
    ]
    for iteration in range(_MOST_ITERATIONS):
        run.progress("Estimating the covariance", iteration / _MOST_ITERATIONS)
        predicted = model.predicted(best)
        new = {n: model.datasets[n].observable.estimated_covariance(predicted[n]) for n in wanted}
        if last and all(norm(new[n] - last[n]) < _SETTLED * norm(last[n]) for n in wanted):
            break
        # Halving the step stops it oscillating.
        last = {n: (new[n] + last.get(n, new[n])) / 2 for n in wanted}
        changes = [{"covariance": last[n]} if n in last else {} for n in range(len(model.datasets))]
        model = _with(run.target, changes)
        best = best_of(replace(run, target=model), space.points(model, best[None]))
    else:
        run.warn(
            "covariance",
            f"The covariance from residuals did not settle in {_MOST_ITERATIONS} iterations. "
            "Treat the widths with care.",
        )
    return model, best


def _estimate_correlation(run: Run[Model], best: np.ndarray) -> tuple[Model, np.ndarray]:
    """The shares of greatest likelihood, and the best fit, each refined in turn."""
    given, shares = run.target, dict[int, float]()
    asked = [each.case.errors.snapshot_correlation == "estimate" for each in given.datasets]

    def with_shares(shares: dict[int, float]) -> Model:
        each = ({"snapshot_correlation": shares.get(n, 0.5)} for n in range(len(asked)))
        return _with(given, [own if ask else {} for own, ask in zip(each, asked, strict=True)])

    def badness(logit: float, n: int) -> float:
        """With the variance marginalised, however it is to be treated afterwards."""
        model = with_shares({n: float(expit(logit))})
        dataset, phi = model.datasets[n], model.mismatches(best[None])[0]
        likelihood = replace(dataset.likelihood, form="marginalised")
        return -float(likelihood(phi[dataset.columns], np.zeros(0)))

    for iteration in range(_MOST_ITERATIONS):
        run.progress("Estimating the errors that snapshots share", iteration / _MOST_ITERATIONS)
        last, shares = shares, {}
        for n in np.flatnonzero(asked).tolist():
            found = minimize_scalar(badness, bounds=_LOGITS, args=(n,), options={"xatol": _SETTLED})
            shares[n] = round(float(expit(found.x)), 4)
        model = with_shares(shares)
        best = best_of(replace(run, target=model), space.points(model, best[None]))
        if last and all(abs(shares[n] - last[n]) < _SETTLED * (1 - last[n]) for n in last):
            break
    else:
        run.warn(
            "covariance",
            f"The snapshots' correlation did not settle in {_MOST_ITERATIONS} iterations. Treat "
            "the widths with care.",
        )
    return model, best


def describe_errors(model: Model) -> dict[str, Any]:
    """The numbers that set the posterior's width, for the report. Several sets have theirs each."""

    def described(dataset: PreparedSet) -> dict[str, Any]:
        errors, likelihood = dataset.case.errors, dataset.likelihood
        covariance = "diagonal" if errors.diagonal else "full"
        return {
            "variance": likelihood.form,
            "temperature": errors.temperature,
            "shared": errors.shared,
            "sensors": likelihood.sensors.mean() * dataset.observable.per_sensor,
            "frequencies": errors.frequencies or len(likelihood.sensors),
            "snapshots": errors.snapshots,
            "normalise": dataset.observable.normalisation,
            "covariance": "none" if errors.covariance is None else covariance,
        } | ({"snapshot_correlation": share} if (share := errors.snapshot_correlation) else {})

    each = [described(dataset) for dataset in model.datasets]
    return {"sets": each} if model.datasets[0].name else each[0]


def variance_posterior(
    run: Run[Model], found: Estimate
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Estimates of each variance, and its density on a grid, exact and as an inverse chi-squared.

    Given a model, ν has the density ν^−(N+1) exp(−φ/ν). The exact marginal is its mean over draws.
    """
    model, draws = run.target, found.draws.reshape(-1, run.size)
    every = run.mismatches(np.vstack([found.best, draws[:: len(draws) // 500 + 1]]))

    def pooled(dataset: PreparedSet) -> np.ndarray:
        both = np.vstack(
            [dataset.likelihood.counts, dataset.likelihood.weight * every[:, dataset.groups]]
        )
        return both.sum(1, keepdims=True) if dataset.likelihood.shared else both

    (counts,), phi = np.split(np.hstack([pooled(dataset) for dataset in model.datasets]), [1])
    resolved = model.case.errors.resolved
    if resolved is None:
        spread = found.statistics.sd / prior_sd(model) if found.statistics else np.zeros(run.size)
        resolved = float(max((1 - spread[model.forward.physical] ** 2).sum(), 0))
    freedom = np.maximum(counts - resolved / len(counts) / 2, counts / 10)
    estimates = {
        "ml": phi[0] / counts,
        "map": phi[0] / (counts + 1),
        "marginal_map": phi[0] / (freedom + 1),
    }
    details: dict[str, Any] = {"resolved": resolved, **estimates}
    if not found.statistics or any(p.likelihood.form not in _UNKNOWN for p in model.datasets):
        return details, {}

    def density(grid: np.ndarray, shape: float, scale: np.ndarray) -> np.ndarray:
        terms = (
            shape * np.log(scale[:, None] / grid)
            - scale[:, None] / grid
            - np.log(grid)
            - gammaln(shape)
        )
        return np.exp(logsumexp(terms, 0) - np.log(len(scale)))

    curves, quantiles = [], []
    for values, count, free in zip(phi[~np.isnan(phi).any(1)].T, counts, freedom, strict=True):
        reach = np.exp(min(5 / np.sqrt(count), 8))
        grid = np.geomspace(
            values[0] / count / reach, np.quantile(values, 0.99) / count * reach, 200
        )
        curves.append([grid, density(grid, count, values[1:]), density(grid, free, values[:1])])
        mass = curves[-1][1] * grid
        quantiles.append(np.interp(LEVELS, (np.cumsum(mass) - mass / 2) / mass.sum(), grid))
    details |= dict(zip(("q05", "q50", "q95"), np.transpose(quantiles), strict=True))
    return details, {"variance_density": np.array(curves)}
