"""The incoherent sum of the trapped modes, which is the field averaged over their interference."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.depth.plan import Plan
from jaxgeo.acoustics.depth.segments import Column, columns, each_frequency
from jaxgeo.acoustics.engine import Engine, Options
from jaxgeo.acoustics.modes import trapped
from jaxgeo.acoustics.waves import sum_modes
from jaxgeo.compute.fusion import stored
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.waveguide import Waveguide


class IncoherentModes(Engine):
    """Its field is real. No other solver has the like, so none checks it and none leads to it."""

    name = "modes"
    takes = frozenset({"roughness", "half-space above", "rigid surface", "wall below"})
    exact = False

    def plan(self, envelope: Envelope, frequencies: np.ndarray, options: Options) -> Plan:
        return trapped.plan(envelope, frequencies, options)

    def pressure(
        self, plan: Plan, waveguide: Waveguide, geometry: Geometry
    ) -> Float[Array, "f source phone"]:
        """|p|² = (2π/r) Σ ψ(z_s)² ψ(z)² exp(−2αr) / k."""

        def one(column: Column) -> Float[Array, "source phone"]:
            modes, ranges = trapped.solve(column, plan), geometry.ranges[..., None]
            excited, heard = (modes.at(z, plan) ** 2 * modes.weight for z in geometry[:2])
            fading = stored(jnp.exp)(-2 * modes.attenuation * ranges) / ranges
            power = sum_modes(excited * 2 * np.pi / modes.k, fading, heard)
            return jnp.sqrt(jnp.maximum(power, 1e-60))

        return each_frequency(one, columns(waveguide, plan.frequencies, plan.mesh))
