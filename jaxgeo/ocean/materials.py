"""Materials, whose speed and loss follow a law of the frequency.

A layer or a half-space may be made of one. Solvers ask the medium for its `speed_ratio` and its
`loss_tangent`, which together give its complex slowness, and know no material by name.
"""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxgeo.ocean.quantities import pytree


@pytree
class Material:
    """A law of the frequency. Its own numbers are quantities, so any of them can be a prior."""

    kind: ClassVar[str]
    """Its name in a case file."""

    def speed_ratio(self, frequencies: Float[np.ndarray, " f"]) -> Float[Array, " f"] | None:
        """The speed over the one that its medium states, or None if they are the same."""
        return None

    def loss_tangent(self, frequencies: Float[np.ndarray, " f"]) -> Float[Array, " f"]:
        """The loss in nepers per radian, which is added to its medium's own."""
        return jnp.zeros(len(frequencies))

    def without_dispersion(self) -> "Material":
        return _LossOnly(of=self)


@pytree
class _LossOnly(Material):
    of: Material

    def loss_tangent(self, frequencies: Float[np.ndarray, " f"]) -> Float[Array, " f"]:
        return self.of.loss_tangent(frequencies)


MATERIALS: list[type[Material]] = []
"""Those that a case file can name."""
