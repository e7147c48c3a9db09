"""The default: tempering finds the basins, importance sampling weighs them, and gradients polish.

Two independent halves must agree. If they do not, two larger ones are run. Where the importance
weights stay too uneven, NUTS draws from the weighted points instead.
"""

from dataclasses import replace

import numpy as np

from jaxgeo.inference import hamiltonian, space
from jaxgeo.inference.agreement import disagreement, evidence_gap, unconverged
from jaxgeo.inference.evidence import reverse_importance
from jaxgeo.inference.halves import Half, two_halves
from jaxgeo.inference.importance import Sample, pool
from jaxgeo.inference.polish import polish, starting_points
from jaxgeo.inference.posterior import Posterior
from jaxgeo.inference.run import DRAWS, Run
from jaxgeo.inference.weights import effective_size, log_mean, resample

_ATTEMPTS = 2
_LEAST_SIZE = 400  # effective draws


def auto(run: Run) -> Posterior:
    halves: list[Half] = []
    for attempt in range(_ATTEMPTS):
        halves += two_halves(replace(run, effort=run.effort * 2**attempt))
        pooled = pool([half.sample for half in halves])
        size, fault = effective_size(pooled.log_weights), _fault(run, halves[-2:], pooled)
        if fault is None and size >= _LEAST_SIZE:
            break
    # Heavy tails hide from the weights' own standard error, and show between the halves.
    evidence, error = log_mean(pooled.log_weights)
    scatter = np.std([log_mean(half.sample.log_weights)[0] for half in halves[-2:]])
    evidences = {"importance sampling": (evidence, float(np.hypot(1.5 * error, scatter)))}
    if size < _LEAST_SIZE and run.problem.case.solver.name == "modes":
        chains = hamiltonian.sample_from(run, halves[-2:], None)
        return replace(chains, evidences={**evidences, **chains.evidences})
    if fault := fault or (f"only {size:.0f} draws are effective" if size < _LEAST_SIZE else None):
        run.warn(unconverged(fault))
    chosen = resample(run.random, pooled.log_weights, DRAWS)
    u, scores = pooled.u[chosen].reshape(2, -1, run.size), pooled.scores[chosen].reshape(2, -1)
    return Posterior(
        problem=run.problem,
        draws=space.parameters(run.problem, u),
        log_likelihoods=scores,
        best=polish(run, starting_points(run, pooled.u[chosen], pooled.scores[chosen])).x[0],
        statistics=pooled.statistics(run.problem),
        converged=fault is None,
        evidences=evidences | {"reverse importance": reverse_importance(u, scores, size)},
        details={"effective_draws": size},
        arrays={"running_evidence": np.array([_running(half.sample) for half in halves])},
    )


def _fault(run: Run, halves: list[Half], pooled: Sample) -> str | None:
    if not all(half.particles.arrived for half in halves):
        return "the posterior is too narrow for the tempering to reach"
    (first, error), (second, other) = (log_mean(half.sample.log_weights) for half in halves)
    one, other_half = (half.sample.statistics(run.problem) for half in halves)
    allowance = min(3 * np.hypot(error, other), 0.25)
    gap = evidence_gap(first, second, 0.2 + allowance) or disagreement(
        run.problem.names, one, other_half, allowance / 2
    )
    if gap:
        return f"its two halves differ in {gap}"
    if log_mean(pooled.log_weights)[0] > max(first, second) + 0.3:
        return "a basin that was found once was not found again"
    return None


def _running(sample: Sample) -> np.ndarray:
    """ln Z against the number of draws, at 50 marks."""
    counts = np.linspace(len(sample.u) / 50, len(sample.u), 50).astype(int)
    return np.column_stack(
        [counts, np.logaddexp.accumulate(sample.log_weights)[counts - 1] - np.log(counts)]
    )
