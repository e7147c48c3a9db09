"""Importance sampling from a mixture that adapts to the posterior (Cappé and others 2008)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxgeo.inference.mixture import Mixture, blend, fit
from jaxgeo.inference.run import Score, log_normal
from jaxgeo.inference.tempering import Particles
from jaxgeo.inference.weights import effective_size, flattened, resample

_ADAPTATIONS, _ROUNDS = 4, 12


class Sample(NamedTuple):
    """Points of probit space, drawn from `proposal`."""

    u: Float[np.ndarray, "draw parameter"]
    scores: Float[np.ndarray, " draw"]
    log_weights: Float[np.ndarray, " draw"]
    proposal: Mixture


def draw(score: Score, random: np.random.Generator, proposal: Mixture, count: int) -> Sample:
    u = proposal.sample(random, count)
    scores = score(u)
    return Sample(u, scores, scores + log_normal(u) - proposal.log_density(u), proposal)


def pool(samples: Sequence[Sample]) -> Sample:
    """Weigh every point as if from the blend of the proposals, so each covers the others' gaps."""
    u, scores = (np.concatenate([sample[n] for sample in samples]) for n in range(2))
    proposal = blend([sample.proposal for sample in samples], [len(sample.u) for sample in samples])
    return Sample(u, scores, scores + log_normal(u) - proposal.log_density(u), proposal)


def weigh(
    score: Score,
    random: np.random.Generator,
    particles: Particles,
    wanted: float,
    progress: Callable[[float], None] = lambda done: None,
) -> Sample:
    """Adapt a proposal to the particles' basins, then draw until the effective size is `wanted`."""
    count, seen = 3 * len(particles.u), []
    proposal = fit(particles.u, steps=8).widened()
    for adaptation in range(_ADAPTATIONS):
        seen.append(draw(score, random, proposal, count))
        if effective_size(seen[-1].log_weights) > 0.4 * count:
            break
        known = pool(seen)
        power = flattened(known.log_weights, 60 * particles.u.shape[1])
        rows, copies = np.unique(resample(random, power * known.log_weights, count), return_counts=True)
        # The particles keep a say, so that a basin is not dropped on a few unlucky weights.
        weights = np.append(copies, np.full(len(particles.u), 0.3 * count / len(particles.u)))
        proposal = fit(np.vstack([known.u[rows], particles.u]), weights, most=20, steps=8).widened()
        progress(0.5 * (adaptation + 1) / _ADAPTATIONS)
    parts: list[Sample] = []
    while len(parts) < _ROUNDS:
        parts.append(draw(score, random, proposal, count))
        size = effective_size(np.concatenate([part.log_weights for part in parts]))
        progress(0.5 + 0.5 * min(max(size / wanted, len(parts) / _ROUNDS), 1))
        if size >= wanted:
            break
    u, scores, log_weights = (np.concatenate([part[n] for part in parts]) for n in range(3))
    return Sample(u, scores, log_weights, proposal)
