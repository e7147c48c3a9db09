"""Solutions in uniform water, as the amplitudes of the two waves exp(±γz), with γ² = k² − q."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxgeo.acoustics.depth.caps import Cap
from jaxgeo.acoustics.wavenumber.shots import Matrix
from jaxgeo.acoustics.waves import phasor
from jaxgeo.compute.arithmetic import stacked
from jaxgeo.compute.arithmetic.planar import Pair, root
from jaxgeo.compute.fusion import stored

_SIGNS = np.array([1.0, -1.0])[:, None, None]  # of γ in each wave
_ONE = np.array([[1.0], [0.0]])
_FIRST = np.array([True, False])[:, None, None]
_FADED = 340.0  # nepers. The square of anything fainter would be a slow, subnormal number


class Waves(NamedTuple):
    """At a block's samples."""

    rate: Pair  # γ, as [sample]
    density: Float[Array, ""]
    rescales: bool

    @classmethod
    def of(cls, cap: Cap, k: Pair, rescales: bool) -> "Waves":
        return cls(stored(root)(k * k - cap.q), cap.density, rescales)

    def amplitudes(self, shot: Matrix) -> Matrix:
        """Of the solutions that have this (p, p′/ρ) at z = 0."""
        impedance = stacked.inverse(stacked.stack(self.rate)) * self.density
        return (
            Matrix(jnp.where(_FIRST, _ONE, stacked.scaled(impedance, _SIGNS[:, None])) / 2) @ shot
        )

    def shot(self, amplitudes: Matrix) -> Matrix:
        """The inverse of `amplitudes`."""
        admittance = stacked.stack(self.rate) / self.density
        both = jnp.where(_FIRST[:, None], _ONE, stacked.scaled(admittance, _SIGNS))
        return Matrix(both) @ amplitudes

    def at(self, z: Float[Array, "..."]) -> Matrix:
        """Both waves, as a row."""
        z = z[..., None, None, None]
        growth = stacked.scaled(jnp.where(z >= 0, z, -z)[..., None], self.rate.real)
        fading = stored(jnp.exp)(-jnp.minimum(growth, _FADED))
        sizes = (1, fading * fading) if self.rescales else (stored(jnp.reciprocal)(fading), fading)
        turns = phasor(stacked.scaled(z, self.rate.imag))
        turns = stacked.scaled(turns, np.where(_FIRST, 1, stacked.CONJUGATE))
        grows = jnp.equal(*jnp.broadcast_arrays(z[..., None] >= 0, _FIRST))
        entries = turns * jnp.where(grows, *sizes)
        return Matrix(entries, growth[..., 0, 0, 0, :] if self.rescales else None)

    def moved(self, amplitudes: Matrix, z: Float[Array, ""]) -> Matrix:
        """For waves that are measured from `z`."""
        waves = self.at(z)
        diagonal = stacked.scaled(waves.entries, np.eye(2)[..., None, None])
        return waves._replace(entries=diagonal) @ amplitudes
