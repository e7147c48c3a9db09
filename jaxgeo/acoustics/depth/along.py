"""The flat waveguides that lie along the range, in an envelope that changes with it."""

import jax
import numpy as np
from jaxtyping import Float

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.sections import Alignment, alignment, local


def sections_of(
    envelope: Envelope, aligned: Alignment, shares: Float[np.ndarray, "n range"]
) -> Envelope:
    """The envelope of flat waveguides that its members have at some ranges, member by member."""
    at_each = jax.vmap(lambda one: jax.vmap(lambda row: local(one, aligned, row))(shares))
    flat = jax.tree.map(
        lambda a: np.reshape(np.asarray(a), (-1, *a.shape[2:])), jax.jit(at_each)(envelope.members)
    )
    deepest, pair = (
        np.repeat(a, len(shares))[:, None] for a in (envelope.deepest, envelope.lowest_pair)
    )
    ranges = np.array([[[envelope.nearest], [envelope.farthest]]])
    made = Envelope.of(flat, Geometry(deepest, pair - deepest, ranges))
    return made._replace(
        phones=envelope.phones, spread=envelope.spread, highest_pair=envelope.highest_pair
    )


def aligned_for(envelope: Envelope) -> Alignment:
    return alignment(jax.tree.map(lambda leaf: leaf[0], envelope.members))
