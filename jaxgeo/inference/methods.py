"""The list of methods, and the steps that every inversion goes through."""

import inspect
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from jaxgeo import __version__
from jaxgeo.bayes.case import fingerprint
from jaxgeo.bayes.problem import Problem
from jaxgeo.compute import devices
from jaxgeo.compute.checkpoint import Checkpoint
from jaxgeo.errors import InputError, suggestion
from jaxgeo.inference import views
from jaxgeo.inference.auto import auto
from jaxgeo.inference.checks.case import notices
from jaxgeo.inference.checks.errors import check_residuals
from jaxgeo.inference.checks.sign import check_sign, unexplained
from jaxgeo.inference.checks.solver import check_model, check_precision, compile_ahead
from jaxgeo.inference.error_models import describe_errors, settle, variance_posterior
from jaxgeo.inference.genetic import genetic
from jaxgeo.inference.gibbs import gibbs
from jaxgeo.inference.grid import check_grid, grid
from jaxgeo.inference.hamiltonian import hmc, nuts
from jaxgeo.inference.laplace import laplace
from jaxgeo.inference.montecarlo import montecarlo
from jaxgeo.inference.polish import in_double
from jaxgeo.inference.posterior import Posterior, plain
from jaxgeo.inference.residuals import fit_at
from jaxgeo.inference.run import Progress, Run
from jaxgeo.inference.search import search
from jaxgeo.inference.smc import smc
from jaxgeo.inference.tiles import cell_by_cell

METHODS: dict[str, Callable[..., Posterior]] = {
    "auto": auto,
    "search": search,
    "grid": grid,
    "nuts": nuts,
    "hmc": hmc,
    "smc": smc,
    "gibbs": gibbs,
    "ga": genetic,
    "montecarlo": montecarlo,
    "laplace": laplace,
}


def invert(
    problem: Problem,
    method: str = "auto",
    seed: int = 0,
    *,
    effort: float = 1.0,
    checks: bool = True,
    checkpoint: str | Path | None = None,
    resume: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Posterior:
    """The posterior of a problem. The same seed gives the same result.

    `effort` multiplies the method's particles, chains or draws. Without `checks`, the exact field
    and the other sign convention are not tried, and no ambiguity surface is drawn. Progress is kept
    in the folder `checkpoint`, from which `resume` carries on. `options` go to the method:
    `points`, `zoom` and `allow_long` for "grid", and `curvature` for "laplace".
    """
    began = time.perf_counter()
    check_request(problem, method, seed, effort, options)
    settings = {"method": method, "seed": seed, "effort": effort} | options
    identity = {key: str(plain(value)) for key, value in settings.items() if key != "allow_long"}
    identity = {
        "data set": fingerprint(problem.case.data),
        "case": fingerprint(problem.case),
        "method or option": str(identity),
    }
    store = Checkpoint(None if checkpoint is None else Path(checkpoint), identity, resume)
    run = Run(
        problem, np.random.default_rng(seed), effort, progress or (lambda stage, done: None), store
    )
    run.tally.warnings += notices(problem)
    run.tally.warnings += store.notes
    try:
        # BLAS's idle threads would spin on the cores that solve.
        with threadpool_limits(1, "blas"), ThreadPoolExecutor(1) as beside:
            run = replace(run, problem=settle(run))
            unused = method == "grid" and not cell_by_cell(run.problem)
            compiling = beside.submit(compile_ahead, run.problem, unused, checks)
            posterior = METHODS[method](run, **options)
            compiling.result()
            evaluations, failures = run.tally.evaluations, run.tally.failures
            posterior = _examined(run, posterior, checks)
    finally:
        store.flush()
    if failures:
        run.warn(
            f"The solver failed on {failures:,} of {evaluations:,} models, which were taken as "
            "impossible."
        )
    return replace(
        posterior,
        method=method,
        seed=seed,
        options=plain(options | ({} if effort == 1 else {"effort": effort})),
        given=None if run.problem is problem else problem,
        converged=bool(posterior.converged and failures <= 0.01 * evaluations),
        evidences={
            name: pair for name, pair in posterior.evidences.items() if np.isfinite(pair[0])
        },
        warnings=tuple(run.tally.warnings),
        evaluations=evaluations,
        seconds=time.perf_counter() - began,
    )


def check_request(
    problem: Problem, method: str, seed: int, effort: float, options: dict[str, Any]
) -> None:
    if method not in METHODS:
        raise InputError(f"method: there is no '{method}'. {suggestion(method, METHODS)}")
    for name in options:
        if name not in list(inspect.signature(METHODS[method]).parameters)[1:]:
            raise InputError(f"{name}: the method '{method}' has no such option. Leave it out.")
    if not 0 <= seed < 2**63 or not 0 < effort <= 1000:
        raise InputError(
            "seed and effort: give a seed of 0 or more, and an effort above 0 and up to 1000."
        )
    problem._need_data()
    if not problem.names:
        raise InputError(
            "the case has no free parameter. Make a number a prior: { between = [a, b] }."
        )
    if method == "grid":
        check_grid(problem, options.get("points"), options.get("allow_long", False))


def _examined(run: Run, posterior: Posterior, checks: bool) -> Posterior:
    """Add the best fit's misfit, the error model's numbers, the checks and the figures' data."""
    problem, best = run.problem, posterior.best
    (misfit,), (score,) = in_double(run).evaluate(best[None])
    scores = posterior.log_likelihoods
    if not scores.size:
        distinct, copies = np.unique(
            posterior.draws.reshape(-1, run.size), axis=0, return_inverse=True
        )
        scores = run.evaluate(distinct)[1][copies].reshape(posterior.draws.shape[:2])
    if not unexplained(problem, best) < 0.999:
        run.warn(
            "No model in the prior fits the data at all, so this result only repeats the prior. "
            "Check the solver, the geometry and the sign convention."
        )
    variance, arrays = variance_posterior(run, posterior)
    residuals, more = check_residuals(run, fit_at(problem, best), best)
    arrays |= more | views.priors(posterior) | views.seabed(posterior)
    evidence = posterior.log_evidence
    details = {
        "log_likelihood": score,
        "log_occam_factor": None if evidence is None else evidence - score,
        "errors": describe_errors(problem),
        "variance": variance,
        "versions": _versions(),
        "residuals": residuals,
        "precision_check": check_precision(run, posterior),
    }
    if checks:
        check_sign(run, best)
        details["model_check"] = check_model(run, posterior)
        arrays |= views.ambiguity(posterior)
    return replace(
        posterior,
        misfit=float(misfit),
        log_likelihoods=scores,
        details=plain(posterior.details | details),
        arrays=posterior.arrays | arrays,
    )


def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("jax", "numpyro", "numpy")}
    hardware = "{devices} × {kind}".format(**devices.describe())
    return {"jaxgeo": __version__, **libraries, "devices": hardware}
