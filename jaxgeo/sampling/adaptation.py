"""Adapt a mixture to the posterior for each replicate.

Particles move through the basins, the mixture is fitted to them, and they are resampled towards
the places that it covers least. They move a little hotter than the posterior, so that they reach
the ends of its ridges.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import softmax

from jaxgeo.compute.resident import fetch, program
from jaxgeo.sampling import space
from jaxgeo.sampling.basins import Basins
from jaxgeo.sampling.particles.mixture import (
    COMPONENTS,
    NEGLIGIBLE,
    SNAPSHOTS,
    Mixture,
    apportioned,
    of_covariances,
    proposal,
    refitted,
    seats,
    side_by_side,
    straightened,
    supported,
)
from jaxgeo.sampling.particles.moves import (
    Kernel,
    Particles,
    differential,
    drawn,
    particles_at,
    within,
)
from jaxgeo.sampling.particles.smc import reweighted, unweighted
from jaxgeo.sampling.peaks.optimiser import Peaks
from jaxgeo.sampling.peaks.search import Search, independent, merged
from jaxgeo.sampling.run import REPLICATES, Run, by_replicate
from jaxgeo.sampling.weighing import Pooled
from jaxgeo.sampling.weights import effective_size, resample

DEEPEST = 12.0
"""How far ln of a peak's mass may lie under the best, and be tried. Laplace can be far off."""
_BETA = 0.85
_FLATTENING = 0.5  # the power of the weights, so that a small basin keeps enough particles
_KEPT = 0.3  # the least share of the particles that a resampling leaves effective
_TRAVEL = 0.2  # between snapshots, so that over a fit a particle forgets its start
_EFFICIENT = 0.15  # beyond which another fit costs more than it saves
_FIRST_FITS, _LATER_FITS = 4, 2  # at the most: a later round starts from the posterior
_CONSTRAINED = 30.0  # a precision, over the prior's
_NEAR = 0.5  # of Laplace's widths, within which particles start, since a ridge bends


class Start(NamedTuple):
    mixtures: Mixture
    u: Float[np.ndarray, "particle parameter"]
    components: int  # that each mixture uses


class Adapted(NamedTuple):
    mixtures: Mixture
    particles: Particles
    components: int
    efficiency: float  # the effective share of some fresh draws


def adapt(run: Run, start: Start, number: int = 1) -> Adapted:
    """Move and fit in turn, until the mixtures' draws are efficient. Later rounds move farther."""
    mixtures, now = start.mixtures, particles_at(run, start.u, None)
    for n in range(fits := _FIRST_FITS if number == 1 else _LATER_FITS):
        run.progress("Adapting the proposals", n / fits)
        kernel = Kernel(run, [within(mixtures)] * 3 + [differential])
        moved = [
            now := kernel.mutate(now, _BETA, _TRAVEL * number**2) for _ in range(1 + SNAPSHOTS)
        ][1:]
        cooling = (1 - _BETA) * np.hstack([by_replicate(a.log_likelihoods) for a in fetch(moved)])
        snapshots = [each.u for each in moved]
        mixtures = refitted(run, mixtures, start.components, snapshots, softmax(cooling, 1))
        # With their weights squared, the components get particles by the roots of their masses.
        squared = mixtures._replace(weights=mixtures.weights**2)
        covered = now._replace(log_base=program(proposal)(squared, now.u)[1])
        chosen = reweighted(run, unweighted(covered), _KEPT, _FLATTENING, np.inf)[0].ancestors
        chosen, now, trial = fetch((chosen, now, drawn(run, mixtures)))
        now, sizes = now.taken(chosen), map(effective_size, by_replicate(trial.log_ratios))
        if (efficiency := sum(sizes) / run.particles) > _EFFICIENT:
            break
    return Adapted(mixtures, now, start.components, efficiency)


def constrained(peaks: Peaks) -> Bool[np.ndarray, " parameter"]:
    """The parameters that the data fix, once the others are given.

    Their mixtures are fitted in the unit cube. Probit space would bend the ridges along which they
    trade off, as two thicknesses do whose sum is known. It suits those that keep their prior.
    """
    return softmax(peaks.log_masses) @ peaks.precisions.diagonal(0, 1, 2) > _CONSTRAINED


def from_searches(run: Run, searches: Sequence[Search], linear: np.ndarray) -> Start:
    """Each replicate starts from searches of its own.

    Up to half of its particles are their tempered ones, which know a broad basin better than
    Laplace does, where they fit as well.
    """
    ranked = sorted(independent(searches), key=lambda each: -each.peaks.log_masses[0])
    peaks = [merged(ranked[n::REPLICATES]) for n in range(REPLICATES)]
    start = from_peaks(run, peaks, linear)
    u, values, _ = map(np.stack, zip(*(each.tempered for each in ranked[:REPLICATES]), strict=True))
    fitting = values + space.log_prior(u) > [[each.heights[0] - run.size] for each in peaks]
    fitting[:, 1::2] = False
    return start._replace(u=np.where(fitting.reshape(-1, 1), np.concatenate(u), start.u))


def from_peaks(run: Run, peaks: Sequence[Peaks], linear: np.ndarray) -> Start:
    """Laplace's Gaussians at each replicate's peaks, and particles near their centres."""
    peaks = [each.taken(each.log_masses >= each.log_masses[0] - DEEPEST) for each in peaks]
    rows = run.particles // REPLICATES
    count = max(supported(SNAPSHOTS * rows, run.size), *(len(each.u) for each in peaks))
    count = min(count, COMPONENTS)
    laplace = (
        of_covariances(
            softmax(_FLATTENING * each.log_masses), each.u, np.linalg.inv(each.precisions)
        )
        for each in peaks
    )
    mixtures = side_by_side([apportioned(run, each, count) for each in laplace])
    replicate, row = np.divmod(np.arange(run.particles), rows)
    own, normal = (replicate, row // 2 % count), run.random.standard_normal((len(row), run.size))
    offsets = np.einsum("rij,rj->ri", mixtures.roots[own], normal)
    return Start(straightened(mixtures, linear), mixtures.means[own] + _NEAR * offsets, count)


def from_draws(run: Run, pooled: Pooled, mixtures: Mixture, basins: Basins, count: int) -> Start:
    """Every replicate starts from the weighted draws of all, and from some of their components.

    Each basin keeps a component of its own. One that had to span two basins would cover neither,
    and would make them seem to be one.
    """
    every = Mixture(*map(np.concatenate, mixtures))
    masses = np.bincount(pooled.components, pooled.weights, len(every.weights)) + 1e-300
    log_weights = pooled.log_weights - (1 - _FLATTENING) * np.log(masses[pooled.components])
    shares = np.bincount(basins.groups, masses**_FLATTENING)
    shares *= shares >= NEGLIGIBLE * shares.sum()
    count = min(max(count, np.count_nonzero(shares)), COMPONENTS)
    places = np.bincount(seats(shares, count)[0])

    def of_basin(basin: int) -> np.ndarray:
        own = run.random.permutation(np.flatnonzero(basins.groups == basin))
        return own[resample(run.random, _FLATTENING * np.log(masses[own]), places[basin])]

    def one() -> tuple[Mixture, np.ndarray]:
        chosen = np.concatenate([of_basin(basin) for basin in np.flatnonzero(places)])
        kept, copies = np.unique(chosen, return_counts=True)
        own = every.of(kept)._replace(weights=copies / count)
        rows = resample(run.random, log_weights, run.particles // REPLICATES)
        return apportioned(run, own, count), pooled.u[run.random.permutation(rows)]

    chosen, u = zip(*(one() for _ in range(REPLICATES)), strict=True)
    return Start(side_by_side(list(chosen)), np.concatenate(u), count)


def together(run: Run, start: Start, other: Adapted) -> Start:
    """With half of the particles and of the components from each."""
    both = Mixture(*map(np.hstack, zip(start.mixtures, other.mixtures, strict=True)))
    count = min(start.components + other.components, COMPONENTS)
    mixtures = side_by_side([apportioned(run, both.of(n), count) for n in range(REPLICATES)])
    return Start(
        mixtures, np.where(np.arange(run.particles)[:, None] % 2, start.u, other.particles.u), count
    )
