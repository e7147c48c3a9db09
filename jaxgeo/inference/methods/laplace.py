"""Laplace's approximation, with bounds, loose parameters and several basins allowed for.

About each peak every mismatch is taken to be quadratic, with the Fisher matrix or the exact Hessian
for its curvature, and with its slope, which is not zero at a bound. With a fixed variance that
makes the likelihood Gaussian; a marginalised one keeps its heavier tails. The highest of these
forms is integrated against the true prior numerically, which needs no acoustics. So the Occam
factor cannot exceed the prior's volume, and basins that overlap are not counted twice.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import jax
import numpy as np

from jaxgeo.analysis.information import sensitivity
from jaxgeo.bayes.forward import Forward
from jaxgeo.bayes.model import Model
from jaxgeo.compute.fusion import compiled
from jaxgeo.compute.sharing import built_once
from jaxgeo.errors import InputError
from jaxgeo.sampling import space
from jaxgeo.sampling.adaptation import DEEPEST, adapt, constrained, from_peaks
from jaxgeo.sampling.agreement import disagreement, evidence_gap, unconverged
from jaxgeo.sampling.diagnostics import not_found
from jaxgeo.sampling.estimate import Estimate, Weighted
from jaxgeo.sampling.particles.mixture import Mixture
from jaxgeo.sampling.peaks.optimiser import polish
from jaxgeo.sampling.peaks.search import highest, merged, multistart, search_details
from jaxgeo.sampling.run import DRAWS, REPLICATES, Run
from jaxgeo.sampling.target import Target
from jaxgeo.sampling.weighing import Pooled, pool, weigh
from jaxgeo.sampling.weights import resample

_MOST_BASINS = 5
_OWN_DRAWS, _CHECKING_DRAWS = 20_000, 8000
_LEAST_SIZE = 100  # effective draws of the check
_AGREEMENT = 0.3  # in ln Z

Form = Callable[[np.ndarray], np.ndarray]


class _Expanded(Target):
    """The highest of the forms, with the true priors."""

    def __init__(self, model: Model, forms: list[Form]) -> None:
        self.names, self.priors, self._forms = model.names, model.priors, forms

    def mismatches(self, xs: np.ndarray) -> np.ndarray:
        return -np.max([form(xs) for form in self._forms], 0)[:, None]

    def from_mismatches(self, xs: np.ndarray, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return phi[:, 0], -phi[:, 0]


def laplace(run: Run[Model], curvature: Literal["fisher", "hessian"] = "fisher") -> Estimate:
    if curvature not in ("fisher", "hessian"):
        raise InputError(f"curvature: '{curvature}' is unknown. Use fisher or hessian.")
    model, searches = run.target, multistart(run)
    peaks = merged(searches)
    peaks = peaks.taken(
        np.flatnonzero(peaks.log_masses > peaks.log_masses[0] - DEEPEST)[:_MOST_BASINS]
    )
    fits, heights = polish(run, np.vstack([peaks.u, highest(searches)]))
    forms: list[Form] = []
    for fit in fits[: len(peaks.u), None]:
        if all(form(fit) < run.evaluate(fit)[1] - 1 for form in forms):
            run.progress("Expanding about the peaks", len(forms) / _MOST_BASINS)
            forms.append(_expand(run, fit[0], curvature))
    own = Run(_Expanded(model, forms), run.random, run.effort, run.progress, pinned=run.particles)
    mixtures = adapt(own, from_peaks(own, [peaks] * REPLICATES, constrained(peaks))).mixtures
    ours, check = _weighed(own, mixtures, _OWN_DRAWS), _weighed(run, mixtures, _CHECKING_DRAWS)
    gap = evidence_gap(ours.log_evidence, check.log_evidence, _AGREEMENT) or disagreement(
        model.names, ours.statistics(model), check.statistics(model)
    )
    size = check.effective_size
    if poor := bool(gap or size < _LEAST_SIZE):
        cause = f"differs from it in {gap}" if gap else f"finds only {size:.0f} effective draws"
        run.warn(
            "unconverged",
            f"Laplace's Gaussian approximation is poor here: importance sampling {cause}. Use "
            "--method auto.",
        )
    if fault := not_found(searches):
        run.warn("unconverged", unconverged(fault, run.effort))
    to_parameters = partial(space.parameters, model)
    return Estimate(
        draws=to_parameters(ours.u[None, resample(run.random, ours.log_weights, DRAWS)]),
        weighted=Weighted.of(to_parameters, ours.u, ours.log_weights),
        best=fits[heights.argmax()],
        statistics=ours.statistics(model),
        converged=not poor and not fault,
        evidences={
            name: (each.log_evidence, each.evidence_error)
            for name, each in (("laplace", ours), ("importance sampling", check))
        },
        details={"basins": len(forms), "effective_draws": size} | search_details(searches),
    )


def _weighed(run: Run, mixtures: Mixture, draws: int) -> Pooled:
    count = -(-run.scaled(draws) // run.particles)
    return pool(run, [weigh(run, mixtures, 0) for _ in range(count)], mixtures, True)


def _expand(run: Run[Model], peak: np.ndarray, curvature: str) -> Form:
    """ln L as a function of the parameters, from each mismatch's expansion about a peak."""
    model = run.target
    phi, widths = run.mismatches(peak[None])[0], model.upper - model.lower
    if curvature == "fisher":
        matrices, power, slopes = sensitivity(model, peak)
        for dataset in model.datasets:
            own = dataset.groups
            matrices[own] *= dataset.observable.strength(phi[own], power[own])[:, None, None]
    else:
        matrices, slopes = map(np.asarray, _hessian(model.forward)(peak, model.shared.matchers))
        strengths, axes = np.linalg.eigh(matrices / 2 * np.outer(widths, widths))
        matrices = (
            axes
            * np.maximum(strengths, 0)[:, None]
            @ axes.swapaxes(1, 2)
            / np.outer(widths, widths)
        )

    def form(x: np.ndarray) -> np.ndarray:
        step = x - peak
        bend = np.column_stack([((step @ matrix) * step).sum(1) for matrix in matrices])
        return model.from_mismatches(x, np.maximum(phi + step @ slopes.T + bend, 0.1 * phi))[1]

    return form


@built_once
def _hessian(forward: Forward) -> Any:
    slopes = jax.jacfwd(lambda x, matchers: matchers.mismatches(forward.predict(x)))
    return compiled(jax.jacfwd(lambda x, matchers: (slopes(x, matchers),) * 2, has_aux=True))
