"""Darts: moves from one peak to another with the same count, which no walk could make.

A model keeps its place in Laplace's Gaussian while that is carried from one peak to the other. The
two are drawn alike and without regard to the model, so only the change of volume needs correcting.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from scipy.special import softmax

from jaxgeo.compute.fusion import stored
from jaxgeo.sampling import space
from jaxgeo.sampling.jumps.slots import Models, Slots, are_ordered, free_of, in_cube, models_of
from jaxgeo.sampling.particles.mixture import Mixture, of_covariances, side_by_side
from jaxgeo.sampling.peaks.optimiser import Peaks

_PEAKS = 8  # of each count, by falling mass
_REACH = 4.0  # the squared Mahalanobis distance for each parameter, beyond which no dart is tried


class Board(NamedTuple):
    """The leading axis is the count."""

    gaussians: Mixture
    free: Bool[Any, "count parameter"]


def board_of(slots: Slots, peaks: Peaks) -> Board:
    """The peaks must be distinct, and by falling mass."""
    counts, free = slots.count_of(peaks.u), free_of(slots, peaks.u)
    both, identity = free[:, None] & free[..., None], np.eye(free.shape[1])
    covariances = np.linalg.inv(np.where(both, peaks.precisions, identity))
    mixtures, masks = [], []
    for count in range(slots.most + 1):
        own = np.flatnonzero(counts == count)[:_PEAKS]
        rows = np.resize(own if len(own) else [0], _PEAKS)
        used = np.arange(_PEAKS) < max(len(own), 1)
        weights = softmax(np.where(used, peaks.log_masses[rows] / 2, -np.inf))
        mixtures.append(of_covariances(weights, peaks.u[rows], covariances[rows]))
        masks.append(free[rows[0]])
    return Board(Mixture(*map(jnp.asarray, side_by_side(mixtures))), jnp.asarray(masks))


def darted(
    slots: Slots, now: Models, board: Board, dice: Float[Array, "die row"]
) -> tuple[Models, Float[Array, " row"], Bool[Array, " row"]]:
    """New models, ln of the Hastings ratios in the unit cube, and whether each is to be tried."""
    gaussians, count, u = board.gaussians, now.count, stored(space.from_shares)(in_cube(slots, now))
    below, free = jnp.cumsum(gaussians.weights, 1)[count, :-1], board.free[count]
    here, there = ((count, (below < die[:, None]).sum(1)) for die in dice[:2])
    white = (gaussians.inverses[here] * (free * (u - gaussians.means[here]))[:, None]).sum(2)
    carried = gaussians.means[there] + (gaussians.roots[there] * white[:, None]).sum(2)
    moved = jnp.where(free, carried, u)
    new = models_of(slots, space.to_shares(moved), count)
    volumes = jnp.log(gaussians.roots.diagonal(0, 2, 3)).sum(2)
    log_hastings = volumes[there] - volumes[here] + space.log_prior(moved) - space.log_prior(u)
    near = (white**2).sum(1) < _REACH * u.shape[1]
    return new, log_hastings, (here[1] != there[1]) & near & are_ordered(slots, new)
