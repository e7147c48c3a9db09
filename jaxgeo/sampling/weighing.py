"""Weigh fresh draws from the replicates' frozen mixtures, and pool them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import logsumexp

from jaxgeo.sampling import space
from jaxgeo.sampling.estimate import Statistics
from jaxgeo.sampling.mixture import Mixture, log_proposal
from jaxgeo.sampling.run import Run
from jaxgeo.sampling.smc import Sample, smc
from jaxgeo.sampling.target import Target
from jaxgeo.sampling.weights import jackknife

_KEPT = 0.7  # of the particles at each stage of tempering, so that few ancestors die out
_LIGHTEST = 20.0  # in ln, under the mean weight: lighter draws are dropped


class Pooled(NamedTuple):
    """The draws of all replicates. Each set of weights adds up to an estimate of the evidence."""

    u: Float[np.ndarray, "draw parameter"]
    log_likelihoods: Float[np.ndarray, " draw"]
    log_weights: Float[np.ndarray, " draw"]
    ancestors: Int[np.ndarray, " draw"]  # in order, and out of `count`
    replicates: Int[np.ndarray, " draw"]
    without: Float[np.ndarray, "replicate draw"]  # ln of the weights with one replicate left out
    count: int  # of the independent draws that were made

    @property
    def log_evidence(self) -> float:
        return float(logsumexp(self.log_weights))

    @property
    def weights(self) -> Float[np.ndarray, " draw"]:
        return np.exp(self.log_weights - self.log_evidence)

    @property
    def ancestral_weights(self) -> Float[np.ndarray, " ancestor"]:
        """What each independent draw's descendants weigh together."""
        return np.bincount(self.ancestors, self.weights, self.count)

    @property
    def effective_size(self) -> float:
        return float(1 / (self.ancestral_weights**2).sum())

    @property
    def evidence_error(self) -> float:
        """The standard error of ln Z, by the ancestors or the replicates, whichever is larger."""
        ancestral = np.sqrt(max(1 / self.effective_size - 1 / self.count, 0))
        return max(float(ancestral), jackknife(logsumexp(self.without, 1)))

    def statistics(self, target: Target) -> Statistics:
        return Statistics.of(space.parameters(target, self.u), self.weights)


def weigh(run: Run, mixture: Mixture | None, steps: int) -> Sample:
    """One population, tempered with this many steps a stage or, with none, simply weighted."""
    return smc(run, mixture, _KEPT if steps else 0.0, steps)[0]


def pool(
    run: Run, samples: Sequence[Sequence[Sample]], mixtures: Sequence[Mixture] = ()
) -> Pooled:
    """From as many samples of each replicate.

    Untempered draws come with their `mixtures`, and are weighed as if from the blend of those, so
    that each covers the others' gaps (the balance heuristic of Veach and Guibas).
    """
    every, each = [sample for own in samples for sample in own], len(samples)
    u, values, log_weights, ancestors = map(np.concatenate, zip(*every, strict=True))
    count, places = len(u), np.arange(len(u))
    ancestors += places - places % len(every[0].u)
    heavy = log_weights >= logsumexp(log_weights) - np.log(count) - _LIGHTEST
    u, values, log_weights, ancestors = (a[heavy] for a in (u, values, log_weights, ancestors))
    replicates = ancestors * each // count
    densities = np.zeros((each, len(u)))
    if mixtures:
        densities = np.array([log_proposal(run, mixture, u) for mixture in mixtures])
    log_weights += densities[replicates, np.arange(len(u))] - np.log(count / each)
    without = [
        np.where(replicates == n, -np.inf, log_weights - logsumexp(np.delete(densities, n, 0), 0))
        for n in range(each)
    ]
    log_weights -= logsumexp(densities, 0)
    return Pooled(u, values, log_weights, ancestors, replicates, np.array(without), count)
