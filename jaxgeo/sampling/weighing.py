"""Weigh fresh draws from the replicates' frozen mixtures, and pool them."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int
from scipy.special import logsumexp

from jaxgeo.compute.resident import fetch
from jaxgeo.sampling import space
from jaxgeo.sampling.estimate import Statistics
from jaxgeo.sampling.particles.mixture import Mixture, located
from jaxgeo.sampling.particles.moves import Kernel, differential, drawn, within
from jaxgeo.sampling.particles.smc import Population, smc, unweighted
from jaxgeo.sampling.run import REPLICATES, Run, by_replicate
from jaxgeo.sampling.target import Target
from jaxgeo.sampling.weights import jackknife

_KEPT = 0.995  # at each stage: small rises let the particles follow beta into the tails
_WIDER = 1.3  # than its mixture, tempering starts: particles leave a tail sooner than they find one
# A draw under this share of the typical weight is solved by chance, which adds at most that share
# to the variance. Every draw has some chance, in case the surrogate is wrong about it.
_LIGHT, _LEAST_CHANCE = 0.25, 1 / 32
_LIGHTEST = 20.0  # in ln, under the mean weight: lighter draws are dropped


class Pooled(NamedTuple):
    """The draws of all replicates. Each set of weights adds up to an estimate of the evidence."""

    u: Float[np.ndarray, "draw parameter"]
    log_likelihoods: Float[np.ndarray, " draw"]
    log_weights: Float[np.ndarray, " draw"]
    ancestors: Int[np.ndarray, " draw"]  # in order, and out of `made`
    replicates: Int[np.ndarray, " draw"]
    components: Int[np.ndarray, " draw"]  # the likeliest among those of all the mixtures
    without: Float[np.ndarray, "replicate draw"]  # ln of the weights with one replicate left out
    made: int  # independent draws

    @property
    def log_evidence(self) -> float:
        return float(logsumexp(self.log_weights))

    @property
    def weights(self) -> Float[np.ndarray, " draw"]:
        return np.exp(self.log_weights - self.log_evidence)

    @property
    def ancestral_weights(self) -> Float[np.ndarray, " ancestor"]:
        """What each independent draw's descendants weigh together."""
        return np.bincount(self.ancestors, self.weights, self.made)

    @property
    def effective_size(self) -> float:
        return float(1 / (self.ancestral_weights**2).sum())

    @property
    def evidence_error(self) -> float:
        """The standard error of ln Z, by the ancestors or the replicates, whichever is larger."""
        ancestral = np.sqrt(max(1 / self.effective_size - 1 / self.made, 0))
        return max(float(ancestral), jackknife(logsumexp(self.without, 1)))

    def statistics(self, target: Target) -> Statistics:
        return Statistics.of(space.parameters(target, self.u), self.weights)


def weigh(run: Run, mixtures: Mixture, travel: float, from_prior: bool = False) -> Population:
    """Draws that are tempered with this much `travel` a stage or, with none, simply weighted."""
    if travel and not from_prior:
        mixtures = mixtures._replace(
            roots=mixtures.roots * _WIDER, inverses=mixtures.inverses / _WIDER
        )
    start = drawn(run, None if from_prior else mixtures)
    if not travel:
        return unweighted(start := fetch(start))._replace(log_weights=start.log_ratios)
    moves = [within(mixtures), differential] if from_prior else [within(mixtures)]
    stages = smc(run, Kernel(run, moves, not from_prior), start, _KEPT, travel)
    return fetch(deque(stages, 1).pop())


def corrected(run: Run, sample: Population) -> Population:
    """Draws that were weighed on a surrogate, with the weights of the run's own target.

    Most are too light to be worth solving. Those are solved by chance, and weigh as much more if
    they are, so every sum stays unbiased. That is Russian roulette, or rejection control (Liu, Chen
    and Wong 1998).
    """
    u, rough, _ = sample.particles
    weights = np.exp(sample.log_weights - sample.log_weights.max())
    chances = np.clip(weights * weights.sum() / (weights @ weights) / _LIGHT, _LEAST_CHANCE, 1)
    solved = (run.random.random(len(u)) < chances) & (rough > space.IMPOSSIBLE)
    values = fetch(run.queued(u, solved))
    log_weights = np.where(solved, sample.log_weights - rough - np.log(chances), 0) + values
    particles = sample.particles._replace(log_likelihoods=values)
    return sample._replace(particles=particles, log_weights=log_weights)


def pool(run: Run, samples: Sequence[Population], mixtures: Mixture, blended: bool) -> Pooled:
    """Untempered draws may be `blended`: weighed as if from the mean of the replicates' proposals.

    Each then covers the others' gaps. That is the balance heuristic of Veach and Guibas.
    """
    u, values, _, log_weights, ancestors = (
        np.concatenate(np.hstack(list(map(by_replicate, leaves))))
        for leaves in zip(*map(jax.tree.leaves, samples), strict=True)
    )
    count, rows, each = len(u), np.arange(len(u)), run.particles // REPLICATES
    ancestors = rows - rows % each + ancestors % each
    heavy = log_weights >= logsumexp(log_weights) - np.log(count) - _LIGHTEST
    u, values, log_weights, ancestors = (a[heavy] for a in (u, values, log_weights, ancestors))
    replicates = ancestors * REPLICATES // count
    densities, components = located(run, mixtures, u)
    densities = densities.T if blended else np.zeros((REPLICATES, len(u)))
    log_weights += densities[replicates, np.arange(len(u))] - np.log(count / REPLICATES)
    log_weights -= (every := logsumexp(densities, 0))
    if blended:  # what the other proposals would reach, by draws no heavier than the heaviest now
        others = np.array([logsumexp(np.delete(densities, n, 0), 0) for n in range(REPLICATES)])
        without = np.minimum(log_weights, log_weights.max() + others - every)
    else:
        rest = log_weights + np.log(REPLICATES / (REPLICATES - 1))
        without = np.where(replicates == np.arange(REPLICATES)[:, None], -np.inf, rest)
    return Pooled(u, values, log_weights, ancestors, replicates, components, without, count)
