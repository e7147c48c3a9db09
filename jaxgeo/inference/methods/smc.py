"""Sequential Monte Carlo from the prior.

Its replicates can all lose the same narrow basin, so it must also agree with the default method.
"""

from dataclasses import replace
from functools import partial

from jaxgeo.inference.methods.auto import estimate
from jaxgeo.sampling.agreement import disagreement, evidence_gap
from jaxgeo.sampling.algorithm import sample, weighed
from jaxgeo.sampling.estimate import Estimate
from jaxgeo.sampling.run import Run
from jaxgeo.sampling.weighing import weigh

_TRAVEL, _POPULATIONS = 0.25, 8  # at each stage, and the most that are tempered
_AGREEMENT = 0.3  # in ln Z


def smc(run: Run) -> Estimate:
    check = sample(run)
    draw = partial(weigh, mixtures=check.mixtures, travel=_TRAVEL, from_prior=True)
    found = weighed(run, check.explored, check.mixtures, draw, True, run.scaled(_POPULATIONS, 2))
    ours, theirs = found.pooled, check.pooled
    gap = evidence_gap(ours.log_evidence, theirs.log_evidence, _AGREEMENT) or disagreement(
        run.target.names, ours.statistics(run.target), theirs.statistics(run.target)
    )
    fault = gap and f"importance sampling, as in --method auto, differs from it in {gap}"
    result = estimate(run, found._replace(fault=fault or found.fault), "tempering")
    checked = {"importance sampling": (theirs.log_evidence, check.errors.log_evidence)}
    return replace(result, evidences={**result.evidences, **checked})
