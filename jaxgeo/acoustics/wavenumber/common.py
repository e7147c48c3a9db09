"""The integral at many frequencies and many ranges, as one matrix product.

Hankel's kernel depends on k and r, and not on the frequency. So where the frequencies' paths have
their nodes in common, it is worked out once, and multiplies a matrix that holds G at them all.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxgeo.acoustics.wavenumber.plan import Block, Integral
from jaxgeo.acoustics.wavenumber.ranges import kernel, sum_nanoseconds
from jaxgeo.compute.arithmetic import stacked
from jaxgeo.compute.arithmetic.planar import Pair
from jaxgeo.ocean.geometry import Geometry

_SAME = 1e-9  # the phase at the farthest range, within which two nodes are one
_MOST_ENTRIES = 2**22  # of the matrix of G, and of the kernel
_KERNEL, _PRODUCT, _PLACING = 8.0, 0.3, 3.0  # nanoseconds for one complex number


class CommonNodes(NamedTuple):
    """Every node of a plan, once."""

    k: Pair
    weights: Float[np.ndarray, "term 2 node"]
    index: Int[np.ndarray, "block node"]  # where each lies in a block
    tapers: Float[np.ndarray, "block node"]  # the share of its weight that it has there

    def placed(
        self, block: Block, green: Float[Array, "1 phone 2 own"]
    ) -> Float[Array, "phone 2 node"]:
        index, taper = (jnp.asarray(a)[block.number] for a in (self.index, self.tapers))
        return stacked.scaled(green[0].at[..., index].get(mode="promise_in_bounds"), taper)

    def summed(
        self, plan: Integral, green: Float[Array, "f phone 2 node"], ranges: Float[Array, "range 1"]
    ) -> Pair:
        """The field, as [frequency, range, phone]."""
        waves = kernel(plan, plan.blocks._replace(k=self.k, weights=self.weights), ranges)[:, 0]
        parts = jnp.einsum("fpan,rbn->fparb", green, waves, precision="highest")
        real, imag = parts[:, :, 0], parts[:, :, 1]
        field = Pair(real[..., 0] - imag[..., 1], real[..., 1] + imag[..., 0])
        return field.map(lambda part: part.swapaxes(1, 2))


def common_nodes(plan: Integral, geometry: Geometry) -> CommonNodes | None:
    """Those of a plan, if they make the sum cheaper. The phones must share their ranges."""
    (ranges, own), phones = geometry.ranges.shape, len(geometry.depths)
    if own > 1 or len(geometry.source_depths) > 1 or min(ranges, len(plan.points)) == 1:
        return None
    k, weights = plan.blocks.k.real + 1j * plan.blocks.k.imag, plan.blocks.weights
    first_terms = weights[:, 0, 0] + 1j * weights[:, 0, 1]
    # The heaviest copy of each node comes first, and stands for the others.
    heaviest = np.argsort(-np.abs(first_terms), None, "stable")[: np.count_nonzero(first_terms)]
    block, position = np.unravel_index(heaviest, k.shape)
    rounded = np.round(k[block, position] * plan.farthest / _SAME)
    _, first, node = np.unique(rounded, return_index=True, return_inverse=True)

    count, rows = len(first), len(plan.points) * phones
    cost = count * (ranges * (_KERNEL + rows * _PRODUCT) + len(k) * phones * _PLACING)
    separately = len(k) * sum_nanoseconds(plan, phones, ranges)
    if cost > separately or count * max(rows, ranges, len(k)) > _MOST_ENTRIES:
        return None
    index, tapers = np.zeros((len(k), count), np.int32), np.zeros((len(k), count))
    copies = first_terms[block, position]
    index[block, node], tapers[block, node] = position, (copies / copies[first][node]).real
    chosen = block[first], position[first]
    own_weights = np.moveaxis(weights[chosen[0], :, :, chosen[1]], 0, -1)
    return CommonNodes(Pair.of(k[chosen]), own_weights, index, tapers)
