"""The steps that every inversion goes through, whatever its method."""

import inspect
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from jaxgeo import __version__
from jaxgeo.analysis import views
from jaxgeo.analysis.checks.case import notices
from jaxgeo.analysis.checks.errors import check_residuals
from jaxgeo.analysis.checks.fit import check_fit
from jaxgeo.analysis.checks.sign import check_sign
from jaxgeo.analysis.checks.solver import check_model, check_precision, compile_ahead
from jaxgeo.analysis.seabed import seabed
from jaxgeo.bayes.model import Model
from jaxgeo.bayes.posterior import Posterior, plain
from jaxgeo.bayes.problem import Problem, model_of
from jaxgeo.compute import devices
from jaxgeo.compute.precision import in_float64
from jaxgeo.errors import InputError, as_doubts, suggestion
from jaxgeo.inference.error_models import describe_errors, settle, variance_posterior
from jaxgeo.inference.methods import METHODS, Method
from jaxgeo.inference.resumption import opened
from jaxgeo.sampling.estimate import Estimate
from jaxgeo.sampling.run import Progress, Run


@in_float64
def invert(
    problem: Problem,
    method: str = "auto",
    seed: int = 0,
    *,
    effort: float = 1.0,
    particles: int | None = None,
    checks: bool = True,
    checkpoint: str | Path | None = None,
    resume: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Posterior:
    """The posterior of a problem. On a CPU, the same seed gives the same result.

    It rests on the exact field, unless the problem names a solver. Look at its `converged` and
    `warnings` before you use its numbers.

    effort: multiplies the method's particles, chains or draws, and the most work that it may do.
    particles: pins their number, which is otherwise larger on an accelerator.
    checks: if false, no other solver is compared, the other sign convention is not tried, and no
        ambiguity surface is drawn.
    checkpoint, resume: progress is kept in this folder, and `resume` carries on from it.
    progress: a function that is called with the name of each stage and the share of it done.
    options: go to the method. "grid" takes `points`, `zoom` and `allow_long`, and "laplace" takes
        `curvature`.
    """
    request = Request(method, seed, effort, particles, checks, options)
    folder = None if checkpoint is None else Path(checkpoint)
    return finish(begin(problem, request, progress, folder, resume))


class Request(NamedTuple):
    """The arguments of `invert` that shape its result."""

    method: str
    seed: int
    effort: float
    particles: int | None
    checks: bool
    options: dict[str, Any]

    @property
    def pinned(self) -> dict[str, int]:
        return {} if self.particles is None else {"particles": int(self.particles)}


class Begun(NamedTuple):
    """An inversion whose solver and error model are settled."""

    problem: Problem
    given: Model  # before the error model was settled
    run: Run[Model]
    request: Request
    seconds: float


def begin(
    problem: Problem,
    request: Request,
    progress: Progress | None = None,
    checkpoint: Path | None = None,
    resume: bool = False,
) -> Begun:
    began, (method, seed, effort, _, _, options) = time.perf_counter(), request
    check_request(problem, request)
    settings = {"method": method, "seed": seed, "effort": effort} | options | request.pinned
    problem, store = opened(problem, checkpoint, resume, settings)
    given = model_of(problem).with_result_solver()
    run = Run(
        given, np.random.default_rng(seed), effort, progress or (lambda stage, done: None), store
    )
    run = replace(run, pinned=request.pinned.get("particles") or store.facts.get("particles"))
    store.facts["particles"] = run.particles
    run.tally.warnings += notices(given) + store.notes
    with working(run):
        run = replace(run, target=settle(run))
    return Begun(problem, given, run, request, time.perf_counter() - began)


@contextmanager
def working(run: Run) -> Iterator[None]:
    """However the block ends, the checkpoint keeps what it did."""
    try:
        with threadpool_limits(1, "blas"):  # its idle threads would spin on the cores that solve
            yield
    finally:
        run.checkpoint.flush()


def finish(begun: Begun, sample: Callable[[Run], Estimate] | None = None) -> Posterior:
    """`sample` stands in place of the method's own function."""
    began, (problem, given, run, request, _) = time.perf_counter() - begun.seconds, begun
    (method, seed, effort, _, checks, options), chosen = request, METHODS[request.method]
    with working(run), ThreadPoolExecutor(1) as beside:
        unused = not chosen.batches(run.target)
        compiling = beside.submit(compile_ahead, run.target, unused, checks)
        found = (sample or chosen.sample)(run, **options)
        compiling.result()
        tally = run.tally.settled()
        found, misfit = _examined(run, found, checks)
    evaluations, failures = tally.evaluations, tally.failures
    if failures:
        run.warn(
            "failures",
            f"The solver failed on {failures:,} of {evaluations:,} models, which were taken as "
            "impossible.",
        )
    warnings = as_doubts(run.tally.warnings)
    found = replace(
        found,
        converged=bool(found.converged and failures <= 0.01 * evaluations),
        details=found.details
        | ({"particles": run.particles} if chosen.explores else {})
        | {"warnings": [{"kind": each.kind, "cure": each.cure} for each in warnings]}
        | {"ladder": None},  # a key of earlier results, whose runs began on a cheaper solver
        basins=plain(found.basins),
        evidences={name: pair for name, pair in found.evidences.items() if np.isfinite(pair[0])},
    )
    problem = problem if given is model_of(problem) else Problem(given.case)
    return Posterior(
        **vars(found),
        problem=problem if run.target is given else Problem(run.target.case),
        given=None if run.target is given else problem,
        misfit=misfit,
        method=method,
        seed=seed,
        options=plain(options | request.pinned | ({} if effort == 1 else {"effort": effort})),
        warnings=warnings,
        evaluations=evaluations,
        seconds=time.perf_counter() - began,
    )


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"method: there is no '{name}'. {suggestion(name, METHODS)}")
    return METHODS[name]


def check_request(problem: Problem, request: Request) -> None:
    method, seed, effort, particles, _, options = request
    chosen = method_named(method)
    if particles is not None and not (64 <= particles <= 2**20 and particles == int(particles)):
        raise InputError("particles: give a whole number from 64 to 1,048,576.")
    for name in options:
        if name not in list(inspect.signature(chosen.sample).parameters)[1:]:
            raise InputError(f"{name}: the method '{method}' has no such option. Leave it out.")
    if not 0 <= seed < 2**63 or not 0 < effort <= 1000:
        raise InputError(
            "seed and effort: give a seed of 0 or more, and an effort above 0 and up to 1000."
        )
    model_of(problem).need_data()
    if not problem.names:
        raise InputError(
            "the case has no free parameter. Make a number a prior: { between = [a, b] }."
        )
    if not chosen.layers:
        model_of(problem).need_fixed_layers(f"the method {method}")
    chosen.check(model_of(problem), **options)


def _examined(run: Run[Model], found: Estimate, checks: bool) -> tuple[Estimate, float]:
    """With the error model's numbers, the checks and the figures' data; and the best misfit."""
    model, best = run.target, found.best
    (misfit,), (at_best,) = run.refined().evaluate(best[None])
    values = found.log_likelihoods
    if not values.size:
        distinct, copies = np.unique(found.draws.reshape(-1, run.size), axis=0, return_inverse=True)
        values = run.evaluate(distinct)[1][copies].reshape(found.draws.shape[:2])
    if not model.unexplained(best) < 0.999:
        run.warn(
            "no fit",
            "No model in the prior fits the data at all, so this result only repeats the prior. "
            "Check the solver, the geometry and the sign convention.",
        )
    variance, arrays = variance_posterior(run, found)
    residuals, more = check_residuals(run, best)
    fits, bands = check_fit(run, found, checks)
    arrays |= more | bands | views.priors(model) | seabed(model, found)
    evidence = found.log_evidence
    details = {
        "log_likelihood": at_best,
        "log_occam_factor": None if evidence is None else evidence - at_best,
        "errors": describe_errors(model),
        "variance": variance,
        "versions": _versions(),
        "residuals": residuals,
        "precision_check": check_precision(run, found),
        **fits,
    }
    if checks:
        check_sign(run, best)
        details["model_check"] = check_model(run, found)
        arrays |= views.ambiguity(model, best)
    details, arrays = plain(found.details | details), found.arrays | arrays
    return replace(found, log_likelihoods=values, details=details, arrays=arrays), float(misfit)


def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("jax", "numpyro", "numpy")}
    hardware = "{devices} × {kind}".format(**devices.describe())
    return {"jaxgeo": __version__, **libraries, "devices": hardware}
