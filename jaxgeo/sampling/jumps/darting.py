"""Darts: moves from one peak to another with the same count, which no walk could make.

A model keeps its place in Laplace's Gaussian while that is carried from one peak to the other. The
two are drawn alike and without regard to the model, so only the change of volume needs correcting.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from scipy.special import softmax

from jaxgeo.compute.resident import program
from jaxgeo.sampling import space
from jaxgeo.sampling.jumps.slots import Slots, are_ordered, free_of, in_cube, models_of
from jaxgeo.sampling.particles.mixture import Mixture, of_covariances, side_by_side
from jaxgeo.sampling.particles.moves import Move, Proposed
from jaxgeo.sampling.particles.noise import Noise
from jaxgeo.sampling.peaks.optimiser import Peaks

_PEAKS = 8  # of each count, by falling mass
_REACH = 4.0  # the squared Mahalanobis distance for each parameter, beyond which no dart is tried


class _Board(NamedTuple):
    """The leading axis is the count."""

    gaussians: Mixture
    free: Bool[Any, "count parameter"]


def darting(slots: Slots, peaks: Peaks) -> Move:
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
    board = _Board(Mixture(*map(jnp.asarray, side_by_side(mixtures))), jnp.asarray(masks))
    return lambda u, scale, random: program(_dart, slots=slots)(u, board, random)


def _dart(u: Float[Array, "row parameter"], board: _Board, random: Noise, slots: Slots) -> Proposed:
    gaussians, count = board.gaussians, slots.count_of(u)
    below, free = jnp.cumsum(gaussians.weights, 1)[count, :-1], board.free[count]
    here, there = ((count, (below < dice[:, None]).sum(1)) for dice in random.dice[:2])
    white = (gaussians.inverses[here] * (free * (u - gaussians.means[here]))[:, None]).sum(2)
    carried = gaussians.means[there] + (gaussians.roots[there] * white[:, None]).sum(2)
    new = models_of(slots, space.to_shares(jnp.where(free, carried, u)), count)
    moved = space.from_shares(in_cube(slots, new))
    volumes = jnp.log(gaussians.roots.diagonal(0, 2, 3)).sum(2)
    # What is not free only follows the rest, and its prior must not count.
    spare = space.log_prior(u * ~free) - space.log_prior(moved * ~free)
    near = (white**2).sum(1) < _REACH * u.shape[1]
    possible = (here[1] != there[1]) & near & are_ordered(slots, new)
    return Proposed(moved, volumes[there] - volumes[here] + spare, possible, jnp.zeros(len(u)))
