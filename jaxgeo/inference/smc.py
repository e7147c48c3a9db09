"""Tempered sequential Monte Carlo alone, in four independent populations."""

import numpy as np
from scipy.special import logsumexp

from jaxgeo.inference.agreement import disagreement, evidence_gap, unconverged
from jaxgeo.inference.evidence import reverse_importance
from jaxgeo.inference.halves import particle_count
from jaxgeo.inference.polish import polish, starting_points
from jaxgeo.inference.posterior import Posterior, Statistics
from jaxgeo.inference.run import Run, from_probit
from jaxgeo.inference.tempering import temper

_POPULATIONS = 4


def smc(run: Run) -> Posterior:
    populations = []
    for n in range(_POPULATIONS):

        def progress(done: float, n: int = n) -> None:
            run.progress("Tempering", (n + done) / _POPULATIONS)

        populations.append(temper(run.score, run.random, particle_count(run), run.size, progress, thoroughness=1.5))
    u, scores, evidences, arrived = map(np.array, zip(*populations, strict=True))
    draws = from_probit(run.problem, u)
    halves = (Statistics.of(half.reshape(-1, run.size)) for half in np.split(draws, 2))
    gap = evidence_gap(*evidences.reshape(2, -1).mean(1), 0.7) or disagreement(run.problem.names, *halves)
    fault = gap and f"its two halves differ in {gap}"
    if fault := fault if arrived.all() else "the posterior is too narrow for the tempering to reach":
        run.warn(unconverged(fault))
    estimate = logsumexp(evidences) - np.log(_POPULATIONS), evidences.std(ddof=1) / np.sqrt(_POPULATIONS)
    return Posterior(
        problem=run.problem,
        draws=draws,
        log_likelihoods=scores,
        best=polish(run, starting_points(run, u.reshape(-1, run.size), scores.ravel())).x[0],
        statistics=Statistics.of(draws.reshape(-1, run.size)),
        converged=not fault,
        evidences={"tempering": estimate, "reverse importance": reverse_importance(u, scores)},
    )
