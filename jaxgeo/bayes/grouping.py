"""Steps of a difference that move different snapshots, and so can be taken in one model.

That is the grouping of Curtis, Powell and Reid (1974). With a range for each snapshot, the cost of
a Jacobian would otherwise go as the square of their number.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Int

from jaxgeo.bayes.datasets import PreparedSet

_OF_SNAPSHOTS = "source.range", "source.depth"


class Grouping(NamedTuple):
    """Of the points of a difference: the first, and then one step along each parameter."""

    host: Int[np.ndarray, " point"]  # the point whose model takes each one's step
    moved: Bool[np.ndarray, "point source"]

    def joined(
        self, xs: Float[Array, "row point parameter"], wanted: Bool[Array, "row point"]
    ) -> tuple[Float[Array, "row point parameter"], Bool[Array, "row point"]]:
        """With the steps of each group at its host, which alone is wanted."""
        points = np.arange(len(self.host))
        stepped = jnp.diagonal(xs[:, 1:], 0, 1, 2)[:, None]
        hosts = points[:, None] == self.host[1:]
        return jnp.where(hosts, stepped, xs[:, :1]), wanted & (self.host == points)

    def parted(
        self, fields: Complex[Array, "row*point f source phone"]
    ) -> Complex[Array, "row*point f source phone"]:
        """What each point would have given by itself."""
        each = fields.reshape(-1, len(self.host), *fields.shape[1:])
        own = jnp.where(self.moved[:, None, :, None], each[:, self.host], each[:, :1])
        return own.reshape(fields.shape)


def grouping(
    datasets: list[PreparedSet], physical: Int[np.ndarray, " physical"], size: int
) -> Grouping | None:
    """For a case of one data set, if any of its `size` parameters can share a model."""
    if datasets[0].name or not datasets[0].observable.by_source:
        return None
    parameters, sources = datasets[0].span.parameters, datasets[0].predictor.shape[1]
    host, moved = np.arange(size + 1), np.ones((size + 1, sources), bool)
    for field in _OF_SNAPSHOTS:
        slopes = parameters.affine[field].slopes if field in parameters.affine else {}
        taken, group = np.zeros(sources, bool), []
        for n, slope in slopes.items():
            own = np.broadcast_to(slope != 0, sources)
            if parameters.moves(n) == {field} and not (own & taken).any():
                group.append(point := physical[n] + 1)
                host[point], moved[point], taken = group[0], own, taken | own
    return None if (host == np.arange(size + 1)).all() else Grouping(host, moved)
