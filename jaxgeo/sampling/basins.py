"""Divide a posterior into basins, and say which searches found each.

The mixtures' components are joined where they share many draws, and where one's best draw climbs
into another. A basin is what stays apart.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse.csgraph import connected_components
from scipy.special import softmax

from jaxgeo.sampling import space
from jaxgeo.sampling.particles.mixture import Mixture, located, per_component
from jaxgeo.sampling.particles.moves import Particles
from jaxgeo.sampling.peaks.optimiser import climb
from jaxgeo.sampling.peaks.search import Search
from jaxgeo.sampling.run import DRAWS, Run, by_replicate
from jaxgeo.sampling.weighing import Pooled
from jaxgeo.sampling.weights import resample

_OVERLAP = 0.05  # the share of the smaller that two hold in common, as at 3.7 sd between equals


class Explored(NamedTuple):
    """What was found by the replicates of a run, which shared nothing."""

    searches: list[Search]
    particles: list[Particles]  # where each replicate's went, from the peaks of its own searches


class Basins(NamedTuple):
    """By falling mass."""

    labels: Int[np.ndarray, " draw"]
    masses: Float[np.ndarray, " basin"]
    starts: Int[np.ndarray, " basin"]  # how many climbed into it
    finds: Int[np.ndarray, " basin"]  # how many searches reached it, by a start or by particles
    groups: Int[np.ndarray, " component"]  # the basin of each


def grouped(run: Run, pooled: Pooled, mixtures: Mixture) -> Int[np.ndarray, " component"]:
    """A label for each component of all the mixtures, which those of one basin share."""
    u = pooled.u[resample(run.random, pooled.log_weights, DRAWS)]
    belongs = softmax(per_component(run, mixtures, u)[0].reshape(len(u), -1), 1)
    shared = belongs.T @ belongs
    groups = _joined(np.arange(len(shared)), shared)
    labels, heights = groups[pooled.components], _heights(pooled)
    live = np.unique(labels)
    starts = pooled.u[[np.where(labels == n, heights, -np.inf).argmax() for n in live]]
    links = np.zeros_like(shared)
    if len(live) > 1:
        links[live, groups[located(run, mixtures, climb(run, starts).u)[1]]] = 1
    return _joined(connected_components(links, directed=False)[1][groups], shared)


def basins_of(
    run: Run, pooled: Pooled, mixtures: Mixture, groups: np.ndarray, explored: Explored
) -> Basins:
    count, weights = len(groups), pooled.weights
    masses = np.bincount(groups[pooled.components], weights, count)
    order = np.argsort(-masses, kind="stable")
    groups, masses = np.argsort(order)[groups], masses[order]
    labels, live = groups[pooled.components], masses > 0
    # A lesser peak beside a basin would be given to it too, so one must top its typical draw.
    typical = np.bincount(labels, weights * _heights(pooled), count) / np.where(live, masses, 1)

    def reached(u: np.ndarray, hits: Any = 1) -> Float[np.ndarray, " basin"]:
        basin, heights = groups[located(run, mixtures, u)[1]], run.log_likelihoods(u)
        high = heights + space.log_prior(u) >= typical[basin]
        return np.bincount(basin, hits * high, count)[live]

    starts = np.array([reached(peaks.u, peaks.hits) for peaks, _ in explored.searches], int)
    moved = [reached(u) for each in explored.particles for u in by_replicate(each.u)]
    finds = np.maximum(np.count_nonzero(starts, 0), np.count_nonzero(moved, 0))
    return Basins(labels, masses[live], starts.sum(0), finds, groups)


def _heights(pooled: Pooled) -> Float[np.ndarray, " draw"]:
    return pooled.log_likelihoods + space.log_prior(pooled.u)


def _joined(
    groups: Int[np.ndarray, " component"], shared: Float[np.ndarray, "component component"]
) -> Int[np.ndarray, " component"]:
    """Join the two groups that overlap most, until none overlap much."""
    while True:
        members = np.eye(len(groups))[groups]
        common = members.T @ shared @ members
        masses = common.sum(1)
        overlaps = np.triu(common, 1) / np.maximum(np.minimum.outer(masses, masses), 1e-300)
        if overlaps.max() <= _OVERLAP:
            return groups
        first, second = np.unravel_index(overlaps.argmax(), overlaps.shape)
        groups = np.where(groups == second, first, groups)
