"""A solver: Lloyd's mirror, which hears only the direct path and the surface."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxgeo.acoustics.engine import Engine


class Plan(NamedTuple):
    frequencies: np.ndarray
    size: tuple[int, int] = (2, 1)


class Mirror(Engine):
    name = "mirror"
    exact = False

    def plan(self, envelope, frequencies, options):
        return Plan(frequencies)

    def pressure(self, plan, waveguide, geometry):
        k = 2 * np.pi * plan.frequencies[:, None, None] / waveguide.water.speed
        direct, mirrored = (
            jnp.hypot(geometry.ranges, geometry.depths - side * geometry.source_depths[:, None])
            for side in (1, -1)
        )
        return jnp.exp(-1j * k * mirrored) / mirrored - jnp.exp(-1j * k * direct) / direct
