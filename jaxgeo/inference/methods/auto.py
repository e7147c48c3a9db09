"""The default: search for the basins, adapt proposals to them, and weigh fresh draws."""

from functools import partial
from typing import Any

import numpy as np

from jaxgeo.inference.methods.layers import with_layers
from jaxgeo.sampling import space
from jaxgeo.sampling.agreement import unconverged
from jaxgeo.sampling.algorithm import Weighed, sample
from jaxgeo.sampling.estimate import LEVELS, Estimate, Statistics, Weighted
from jaxgeo.sampling.evidence import reverse_importance
from jaxgeo.sampling.particles.mixture import located
from jaxgeo.sampling.peaks.optimiser import polish
from jaxgeo.sampling.peaks.search import Search, highest, multistart, search_details
from jaxgeo.sampling.run import DRAWS, REPLICATES, Run
from jaxgeo.sampling.surrogate import exploring
from jaxgeo.sampling.weighing import Pooled
from jaxgeo.sampling.weights import resample

_LISTED = 1e-3  # the least mass of a basin that is listed
_TELLING = 2  # parameters that are named as setting a basin apart
_MARKS = 50  # at which the running evidence is kept


def auto(run: Run) -> Estimate:
    return after_searching(run, multistart(exploring(run)))


def after_searching(run: Run, searches: list[Search]) -> Estimate:
    if run.target.slots:
        return with_layers(run, run.target.slots, searches)
    found = sample(run, searches)
    return estimate(run, found, "bridging" if found.tempered else "importance sampling")


def estimate(run: Run, found: Weighed, estimator: str) -> Estimate:
    pooled, errors, to_parameters = (
        found.pooled,
        found.errors,
        partial(space.parameters, run.target),
    )
    if found.fault:
        run.warn("unconverged", unconverged(found.fault, run.effort))
    # Taken basin by basin, the draws give each its mass to within one draw.
    order = np.argsort(found.basins.labels, kind="stable")
    chosen = np.sort(order[resample(run.random, pooled.log_weights[order], DRAWS)])
    # Relatives lie side by side, as in a chain, so that a reader of the draws sees how few count.
    chosen = chosen[np.argsort(pooled.ancestors[chosen], kind="stable")].reshape(REPLICATES, -1)
    u, log_likelihoods = pooled.u[chosen], pooled.log_likelihoods[chosen]
    reverse = reverse_importance(run, u, log_likelihoods, errors.effective_draws)
    basins, best = _described(run, found)
    return Estimate(
        draws=to_parameters(u),
        log_likelihoods=log_likelihoods,
        weighted=Weighted.of(to_parameters, pooled.u, pooled.log_weights),
        best=best,
        statistics=pooled.statistics(run.target),
        converged=not found.fault,
        evidences={
            estimator: (pooled.log_evidence, errors.log_evidence),
            "reverse importance": reverse,
        },
        basins=basins,
        details={"effective_draws": errors.effective_draws, "pareto_k": errors.pareto_k}
        | search_details(found.explored.searches),
        arrays={"running_evidence": _running(pooled), "basin": found.basins.labels[chosen]},
    )


def _described(run: Run, found: Weighed) -> tuple[list[dict[str, Any]], np.ndarray]:
    """The basins, and the best model of all."""
    pooled, (labels, masses, starts, finds, _) = found.pooled, found.basins
    xs, weights = space.parameters(run.target, pooled.u), pooled.weights
    heights, count = pooled.log_likelihoods + run.target.log_prior(xs), (masses >= _LISTED).sum()
    tops = [np.where(labels == n, heights, -np.inf).argmax() for n in range(count)]
    fits, densities = polish(
        run, np.vstack([pooled.u[tops], peaks := highest(found.explored.searches)])
    )
    # A basin may have several peaks. Each fit goes to the basin that its start was in.
    owners = np.append(
        np.arange(count), found.basins.groups[located(run, found.mixtures, peaks)[1]]
    )
    misfits = run.refined().evaluate(fits)[0]
    each = [Statistics.of(xs[labels == n], weights[labels == n]) for n in range(count)]
    basins = []
    for n, own in enumerate(each):
        best, rival = (
            np.where(owners == n, densities, -np.inf).argmax(),
            each[min(n == 0, count - 1)],
        )
        distances = np.abs(own.mean - rival.mean) / np.hypot(own.sd, rival.sd).clip(1e-300)
        telling = np.argsort(-distances)[: _TELLING * (count > 1)]
        keys = [f"q{100 * level:02.0f}" for level in LEVELS]
        basins.append(
            {
                "mass": masses[n],
                "mass_error": found.errors.masses[f"basin {n + 1}"],
                "misfit": misfits[best],
                "searches": finds[n],
                "starts": starts[n],
                "set_apart_by": [
                    {
                        "name": run.target.names[m],
                        **dict(zip(keys, own.quantiles[:, m], strict=True)),
                    }
                    for m in telling
                ],
                "best": dict(zip(run.target.names, fits[best], strict=True)),
            }
        )
    return basins, fits[densities.argmax()]


def _running(pooled: Pooled) -> np.ndarray:
    """For each replicate, ln Z against the number of its draws."""
    counts = np.linspace(0, each := pooled.made // REPLICATES, _MARKS + 1).astype(int)[1:]
    sums = pooled.ancestral_weights.reshape(REPLICATES, each).cumsum(1)[:, counts - 1]
    values = pooled.log_evidence + np.log(np.maximum(sums, 1e-300) * pooled.made / counts)
    return np.stack(np.broadcast_arrays(counts, values), -1)
