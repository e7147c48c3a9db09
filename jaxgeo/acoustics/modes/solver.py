"""The field of the trapped modes."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.depth.plan import Plan
from jaxgeo.acoustics.depth.segments import columns, each_frequency
from jaxgeo.acoustics.engine import Band, Engine, Options
from jaxgeo.acoustics.modes import trapped
from jaxgeo.acoustics.waves import sum_modes, wave
from jaxgeo.compute.fusion import stored
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.waveguide import Waveguide

# A second plan doubles the time to compile. It must save this share, and this much, of the work.
_WORTH_A_PLAN = 0.2, 500


class TrappedModes(Engine):
    name = "modes"
    takes = frozenset({"roughness", "half-space above", "rigid surface", "wall below"})
    exact = False
    checked_by = "wavenumber"
    trapped = True

    def plan(self, envelope: Envelope, frequencies: np.ndarray, options: Options) -> Plan:
        return trapped.plan(envelope, frequencies, options, audible=True)

    def pressure(
        self, plan: Plan, waveguide: Waveguide, geometry: Geometry
    ) -> Complex[Array, "f source phone"]:
        column = columns(waveguide, plan.frequencies, plan.mesh)
        field = each_frequency(
            lambda one, *faint: _field(trapped.solve(one, plan, *faint), plan, geometry),
            column,
            *([] if plan.faint is None else [plan.faint]),
        )
        return (
            field * jnp.where(geometry.ranges < plan.nearest, jnp.nan, 1)[None]
            if plan.nearest
            else field
        )

    def bands(self, envelope: Envelope, frequencies: np.ndarray, options: Options) -> list[Band]:
        """One plan, or a smaller one besides for the low frequencies."""
        (whole,) = super().bands(envelope, frequencies, options)
        if np.ptp(frequencies) == 0:
            return [whole]
        # Lanes and segments both grow with the frequency.
        under = frequencies[None] <= frequencies[:, None]
        low = under[np.argmax(under.sum(1) * (frequencies.max() ** 2 - frequencies**2))]
        both = [
            Band(self.plan(envelope, frequencies[low], options), np.flatnonzero(low)),
            Band(self.plan(envelope, frequencies[~low], options), np.flatnonzero(~low)),
        ]
        saved = whole.work() - sum(band.work() for band in both)
        return both if saved >= max(_WORTH_A_PLAN[0] * whole.work(), _WORTH_A_PLAN[1]) else [whole]

    def doubts(self, envelope: Envelope, frequencies: np.ndarray) -> list[str]:
        """Whether some member of the envelope has no mode at the lowest frequency, by its phase."""
        upper, lower = (
            np.sqrt(np.maximum(s - envelope.cutoff[:, None], 0))
            for s in (envelope.upper, envelope.lower)
        )
        phase = np.pi * frequencies.min() * ((upper + lower) * envelope.length).sum(1)
        if (phase > np.pi / 2 * (envelope.walls[0] == "free")).all():
            return []
        return [
            "Part of the prior traps no mode, and there the solver 'modes' gives no field, so "
            "those seabeds are ruled out whatever the data say. Use --solver exact."
        ]


def _field(modes: trapped.Modes, plan: Plan, geometry: Geometry) -> Complex[Array, "source phone"]:
    """p = exp(3πi/4) √(2π/r) Σ ψ(z_s) ψ(z) exp(−ikr) / √k, with the real part of k in the root."""
    waves = wave(_amplitude(modes), 0.75 * np.pi, modes.k, modes.attenuation, geometry.ranges)
    excited, heard = modes.at(geometry.source_depths, plan), modes.at(geometry.depths, plan)
    return lax.complex(*(sum_modes(excited, part, heard) for part in waves))


@stored
def _amplitude(modes: trapped.Modes) -> Float[Array, " mode"]:
    return modes.weight * jnp.sqrt(2 * np.pi / modes.k.astype(modes.weight.dtype))
