"""Adapt a mixture to the posterior for each replicate, from the peaks that the searches found.

Particles move through the basins, the mixture is fitted to them, and they are resampled towards
the places that it covers least. They move a little hotter than the posterior, so that they reach
the ends of its ridges.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import softmax

from jaxgeo.compute.resident import fetch, program
from jaxgeo.sampling import space
from jaxgeo.sampling.mixture import (
    COMPONENTS,
    SNAPSHOTS,
    Mixture,
    apportioned,
    of_covariances,
    proposal,
    refitted,
    side_by_side,
    supported,
)
from jaxgeo.sampling.moves import Kernel, Particles, differential, drawn, particles_at, within
from jaxgeo.sampling.optimiser import Peaks
from jaxgeo.sampling.run import REPLICATES, Run, by_replicate
from jaxgeo.sampling.smc import reweighted, unweighted
from jaxgeo.sampling.weights import effective_size
import os; DEBUG=os.environ.get("DEBUG"); P=lambda k,v: float(os.environ.get(k,v))

DEEPEST = 12.0
"""How far ln of a peak's mass may lie under the best, and be tried. Laplace can be far off."""
_BETA = P("BETA",0.85)
_FLATTENING = 0.5  # the power of the weights, so that a small basin keeps enough particles
_KEPT = 0.3  # the least share of the particles that a resampling leaves effective
_TRAVEL = P("AT",0.2)  # between snapshots, so that over a round a particle forgets its start
_EFFICIENT = P("EFF",0.15)  # the effective share of fresh draws, beyond which a round costs more than it saves
_MOST_ROUNDS = int(P("AR",4))


class Adapted(NamedTuple):
    mixtures: Mixture
    u: Float[Any, "particle parameter"]
    count: int  # of each mixture's components


def from_peaks(run: Run, peaks: Peaks, tempered: Sequence[Particles] = ()) -> Adapted:
    """Laplace's Gaussians, and particles near their centres.

    Up to half are `tempered` ones instead, which know a broad basin better, if they fit as well.
    """
    peaks = peaks.taken(peaks.log_masses >= peaks.log_masses[0] - DEEPEST)
    each, weights = run.particles // REPLICATES, softmax(_FLATTENING * peaks.log_masses)
    count = min(max(len(weights), supported(int(P("SUP",8) * each), run.size)), COMPONENTS)
    every = of_covariances(weights, peaks.u, np.linalg.inv(peaks.precisions))
    mixtures = side_by_side([apportioned(run, every, count) for _ in range(REPLICATES)])
    replicate, row = np.divmod(np.arange(run.particles), each)
    own, normal = (replicate, row // 2 % count), run.random.standard_normal((len(row), run.size))
    u = mixtures.means[own] + np.einsum("rij,rj->ri", mixtures.roots[own], normal) * P("W0",0.5)
    if tempered:
        others, values, _ = map(np.concatenate, zip(*tempered, strict=True))
        fitting = values + space.log_prior(others) > peaks.heights[0] - run.size
        u = np.where((fitting & (row % 2 == 0))[:, None], others, u)
    return Adapted(mixtures, u, count)


def adapt(run: Run, start: Adapted) -> Adapted:
    """Rounds of moves and fits, until the mixtures' draws are efficient."""
    mixtures, now = start.mixtures, particles_at(run, start.u, None)
    for n in range(_MOST_ROUNDS):
        run.progress("Adapting the proposals", n / _MOST_ROUNDS)
        kernel, snapshots = Kernel(run, [within(mixtures), differential]), []
        now = kernel.mutate(now, _BETA, _TRAVEL)
        for _ in range(SNAPSHOTS):
            now = kernel.mutate(now, _BETA, _TRAVEL)
            snapshots.append(now.u)
        mixtures = refitted(run, mixtures, start.count, snapshots)
        covered = now._replace(log_base=program(proposal)(mixtures, now.u)[1])
        chosen = reweighted(run, unweighted(covered), _KEPT, _FLATTENING, np.inf)[0].ancestors
        chosen, now, trial = fetch((chosen, now, drawn(run, mixtures)))
        now, sizes = now.taken(chosen), list(map(effective_size, by_replicate(trial.log_ratios)))
        if DEBUG: print("  adapt", n, start.count, np.round(sizes).tolist(), np.std(fetch(covered).log_ratios).round(2), now.log_likelihoods.mean().round(2), np.mean(fetch(kernel._scales),1).round(2), run.tally.settled().evaluations, flush=True)
        if sum(sizes) > _EFFICIENT * run.particles:
            break
    return Adapted(mixtures, now.u, start.count)
