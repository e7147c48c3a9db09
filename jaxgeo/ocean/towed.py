"""Towed arrays, which lie along the bearing of the source with the first phone nearest to it."""

import jax.numpy as jnp
import numpy as np
from scipy.interpolate import CubicSpline

from jaxgeo.ocean.geometry import Positions, Receivers
from jaxgeo.ocean.quantities import Quantity, pytree, quantity, setting


@pytree
class TowedArray(Receivers):
    """`phones` at equal `spacing` along a cable whose shape is a parabola or a cubic spline.

    With one `depth`, the middle of the chord is at that depth. With a list, a spline runs through
    those depths at equal distances from the first phone to the last. `tilt` lowers the tail and
    `bow` the middle.
    """

    phones: int = setting(2)
    spacing: Quantity = quantity("m", 1e-3)
    depth: Quantity = quantity("m", forms="number list")
    tilt: Quantity = quantity("°", -45, 45, default=None)
    bow: Quantity = quantity("m", default=None)

    @property
    def count(self) -> int:
        return self.phones

    def positions(self) -> Positions:
        along = np.linspace(0, 1, self.phones)
        depths = jnp.atleast_1d(jnp.asarray(self.depth, float))
        if len(depths) > 1:
            basis = CubicSpline(np.linspace(0, 1, len(depths)), np.eye(len(depths)))(along)
            depths = jnp.matmul(basis, depths, precision="highest")
        if self.tilt is not None:
            length = self.spacing * (self.phones - 1)
            depths = depths + length * jnp.sin(jnp.deg2rad(self.tilt)) * (along - 0.5)
        if self.bow is not None:
            depths = depths + 4 * self.bow * along * (1 - along)
        drops = jnp.diff(jnp.broadcast_to(depths, along.shape))
        steps = jnp.sqrt(self.spacing**2 - drops**2)  # the cable keeps its length
        return Positions(depths, jnp.cumsum(jnp.append(0.0, steps)))
