"""Divide a posterior into basins, and say which searches found each.

The components of a mixture are joined where one's best draw climbs into another, and where they
share many draws. A basin is what stays apart.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse.csgraph import connected_components
from scipy.special import softmax

from jaxgeo.sampling import space
from jaxgeo.sampling.mixture import Mixture, parts_of
from jaxgeo.sampling.optimiser import climb
from jaxgeo.sampling.run import Run
from jaxgeo.sampling.search import Search
from jaxgeo.sampling.weighing import Pooled

_OVERLAP = 0.05  # the share of the smaller that two hold in common, as at 3.7 sd between equals


class Basins(NamedTuple):
    """By falling mass."""

    labels: Int[np.ndarray, " draw"]
    masses: Float[np.ndarray, " basin"]
    hits: Int[np.ndarray, "basin search"]  # how many starts of each search ended in it
    mixture: Mixture
    groups: Int[np.ndarray, " component"]  # the basin of each

    def label_of(self, run: Run, u: Float[np.ndarray, "row parameter"]) -> Int[np.ndarray, " row"]:
        return self.groups[_belonging(run, self.mixture, u).argmax(1)]


def basins_of(run: Run, pooled: Pooled, mixture: Mixture, searches: Sequence[Search]) -> Basins:
    count, weights = len(mixture.weights), pooled.weights
    heights = pooled.log_likelihoods + space.log_prior(pooled.u)
    belongs = _belonging(run, mixture, pooled.u)
    own = belongs.argmax(1)
    live = np.unique(own)
    starts = pooled.u[[np.where(own == n, heights, -np.inf).argmax() for n in live]]
    links = np.zeros((count, count))
    links[live, _belonging(run, mixture, climb(run, starts).u).argmax(1)] = 1
    groups = connected_components(links, directed=False)[1]
    if DEBUG: print("groups", np.bincount(groups[own], weights).round(3))
    groups = _joined(groups, belongs.T * weights @ belongs)
    masses = np.bincount(groups[own], weights, count)
    order = np.argsort(-masses, kind="stable")
    groups, masses = np.argsort(order)[groups], masses[order[: (masses > 0).sum()]]
    labels = groups[own]
    # A lesser peak beside a basin would be given to it too, so one must top its typical draw.
    typical = np.bincount(labels, weights * heights, count) / np.pad(masses, (0, count - len(masses)), constant_values=1)
    hits = np.zeros((count, len(searches)), int)
    for n, (peaks, _) in enumerate(searches):
        reached = groups[_belonging(run, mixture, peaks.u).argmax(1)]
        hits[:, n] = np.bincount(reached, peaks.hits * (peaks.heights >= typical[reached]), count)
    return Basins(labels, masses, hits[: len(masses)], mixture, groups)


def _belonging(run: Run, mixture: Mixture, u: np.ndarray) -> Float[np.ndarray, "row component"]:
    return softmax(parts_of(run, mixture, u)[0], 1)


def _joined(
    groups: Int[np.ndarray, " component"], shared: Float[np.ndarray, "component component"]
) -> Int[np.ndarray, " component"]:
    """Join the two groups that overlap most, until none overlap much."""
    while True:
        members = np.eye(len(groups))[groups]
        common = members.T @ shared @ members
        masses = common.sum(1)
        overlaps = np.triu(common, 1) / np.maximum(np.minimum.outer(masses, masses), 1e-300)
        if DEBUG: print("overlap", overlaps.max().round(3), end=" ")
        if overlaps.max() <= _OVERLAP:
            return groups
        first, second = np.unravel_index(overlaps.argmax(), overlaps.shape)
        groups = np.where(groups == second, first, groups)
import os; DEBUG=os.environ.get("DEBUG")
