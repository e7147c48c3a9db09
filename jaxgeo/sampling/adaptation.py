"""Adapt a mixture to the posterior, from the peaks that the searches found.

Particles move through the basins, the mixture is fitted to them, and they are resampled towards
the places that it covers least. They move a little hotter than the posterior, so that they reach
the ends of its ridges.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float, Int
from scipy.special import softmax

from jaxgeo.compute.resident import fetch, program
from jaxgeo.sampling import space
from jaxgeo.sampling.mixture import BATCHES, COMPONENTS, Mixture, apportioned, of_covariances, proposal, refitted
from jaxgeo.sampling.moves import Kernel, Particles, differential, drawn, leaning_on, particles_at
from jaxgeo.sampling.optimiser import Peaks
from jaxgeo.sampling.run import Run
from jaxgeo.sampling.smc import Sample, reweighted
from jaxgeo.sampling.weights import effective_size

BETA = 0.85
DEEPEST = 12.0
"""How far ln of a peak's mass may lie under the best, and be tried. Laplace can be far off."""
_FLATTENING = 0.5  # the power of the weights, so that a small basin keeps enough particles
_KEPT = 0.3  # the least share of the particles that a resampling leaves effective
_EFFICIENT = 0.15  # in the Kullback–Leibler divergence, that is worth another round
_MOST_ROUNDS = 4


class Adapted(NamedTuple):
    mixture: Mixture
    u: Float[Any, "particle parameter"]


def from_peaks(run: Run, peaks: Peaks, tempered: Sample | None) -> Adapted:
    """Laplace's Gaussians, and particles near their centres.

    Up to half are tempered ones instead, which know a broad basin better, if they fit as well.
    """
    peaks = peaks.taken(peaks.log_masses >= peaks.log_masses[0] - DEEPEST)
    weights = softmax(_FLATTENING * peaks.log_masses)
    every = of_covariances(weights, peaks.u, np.linalg.inv(peaks.precisions))
    mixture = apportioned(run, every)
    own = np.arange(run.particles) % COMPONENTS
    normal = run.random.standard_normal((run.particles, run.size))
    u = mixture.means[own] + np.einsum("rij,rj->ri", mixture.roots[own], normal) / 2
    if tempered is not None:
        heights = tempered.log_likelihoods + space.log_prior(tempered.u)
        fitting = heights > peaks.heights[0] - run.size
        taken = fitting & (np.arange(run.particles) // COMPONENTS % 2 == 0)
        u = np.where(taken[:, None], tempered.u, u)
    return Adapted(mixture, u)


def adapt(run: Run, start: Adapted, steps: int) -> Adapted:
    """Rounds of about this many steps, until a new fit serves the particles little better."""
    mixture, now = start.mixture, particles_at(run, start.u, None)
    efficiency = 0.0
    between = 2 * max(steps // (2 * BATCHES), 1)
    for n in range(_MOST_ROUNDS):
        run.progress("Adapting", n / _MOST_ROUNDS)
        kernel, snapshots = Kernel(run, [leaning_on(mixture, 0.0), differential]), []
        now = kernel(now, BETA, between)
        for _ in range(BATCHES):
            snapshots.append((now := kernel(now, BETA, between)).u)
        mixture = refitted(run, mixture, snapshots)
        covered = now._replace(log_base=program(proposal)(mixture, now.u)[1])
        settings = np.array([_KEPT, _FLATTENING, run.random.random()])
        chosen, now, trial = fetch((program(reweighted)(covered, settings)[-1], now, drawn(run, mixture)))
        now, last, efficiency = now.taken(chosen), efficiency, effective_size(trial.log_ratios) / len(chosen)
        if DEBUG: print("  adapt", n, round(efficiency,4), np.std(fetch(covered).log_ratios).round(2), now.log_likelihoods.mean().round(2), fetch(kernel._scales), (mixture.weights>1e-3).sum())
        if efficiency > _EFFICIENT:
            break
    return Adapted(mixture, now.u)


import os; DEBUG=os.environ.get("DEBUG")
