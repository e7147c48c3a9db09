"""The incoherent sum of the trapped modes, which is the field averaged over their interference."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.depth.plan import Plan
from jaxgeo.acoustics.depth.segments import Column, columns, each_frequency
from jaxgeo.acoustics.engine import Engine, Options
from jaxgeo.acoustics.modes import elastic, elastic_plan, listing, trapped
from jaxgeo.acoustics.waves import sum_modes
from jaxgeo.compute.fusion import stored
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.waveguide import Waveguide


class IncoherentModes(Engine):
    """Its field is real. No other solver has the like, so none checks it and none leads to it."""

    name = "modes"
    takes = listing.TAKES
    exact = False

    def plan(self, envelope: Envelope, frequencies: np.ndarray, options: Options) -> Plan:
        if not envelope.members.has_shear:
            return trapped.plan(envelope, frequencies, options)
        return elastic_plan.plan(envelope, frequencies, options.max_modes, summed=True)

    def pressure(
        self, plan: Plan, waveguide: Waveguide, geometry: Geometry
    ) -> Float[Array, "f source phone"]:
        """|p|² = (2π/r) Σ ψ(z_s)² ψ(z)² exp(−2αr) / k."""

        def summed(k: Array, attenuation: Array, excited: Array, heard: Array) -> Array:
            ranges = geometry.ranges[..., None]
            fading = stored(jnp.exp)(-2 * attenuation * ranges) / ranges
            power = sum_modes(excited * 2 * np.pi / k, fading, heard)
            return jnp.sqrt(jnp.maximum(power, 1e-60))

        def over_fluid(column: Column) -> Float[Array, "source phone"]:
            modes = trapped.solve(column, plan)
            squares = (modes.at(z, plan) ** 2 * modes.weight for z in geometry[:2])
            return summed(modes.k, modes.attenuation, *squares)

        if not isinstance(plan, elastic_plan.ElasticPlan):
            return each_frequency(over_fluid, columns(waveguide, plan.frequencies, plan.mesh))
        modes = elastic.solve(plan, waveguide, jnp.concatenate(geometry[:2]))
        squares = jnp.split(modes.down * modes.up, [len(geometry.source_depths)], 1)
        return jax.vmap(summed)(modes.k, modes.attenuation, *squares)

    def doubts(self, envelope: Envelope, frequencies: np.ndarray) -> list[str]:
        return elastic_plan.doubts(envelope, frequencies, summed=True)
