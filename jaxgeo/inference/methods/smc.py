"""Sequential Monte Carlo from the prior.

Its replicates can all lose the same narrow basin, so it must also agree with the default method.
"""

from dataclasses import replace

from jaxgeo.inference.methods.auto import estimate
from jaxgeo.sampling.agreement import disagreement, evidence_gap
from jaxgeo.sampling.algorithm import sample, weighed
from jaxgeo.sampling.estimate import Estimate
from jaxgeo.sampling.run import Run

_STEPS = 3  # of each stage, for each parameter
_AGREEMENT = 0.3  # in ln Z


def smc(run: Run) -> Estimate:
    check = sample(run)
    found = weighed(run, check.searches, check.mixtures, _STEPS * run.size, from_prior=True)
    ours, theirs = found.pooled, check.pooled
    gap = evidence_gap(ours.log_evidence, theirs.log_evidence, _AGREEMENT) or disagreement(
        run.target.names, ours.statistics(run.target), theirs.statistics(run.target)
    )
    fault = gap and f"importance sampling, as in --method auto, differs from it in {gap}"
    result = estimate(run, found._replace(fault=fault or found.fault), "tempering")
    checked = {"importance sampling": (theirs.log_evidence, check.errors.log_evidence)}
    return replace(result, evidences={**result.evidences, **checked})
