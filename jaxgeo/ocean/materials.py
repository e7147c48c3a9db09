"""Materials, whose speed, loss and density follow a law of the frequency.

A layer or a half-space may be made of one. Solvers ask the medium for its `speed_ratio` and its
`loss_tangent`, which together give its complex slowness, and know no material by name. Time goes
as exp(+iωt), so a lossy speed is c(1 + iδ) with δ above 0.
"""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxgeo.compute.fusion import stored
from jaxgeo.compute.namespace import namespace
from jaxgeo.ocean.quantities import Quantity, pytree, quantity

STATED_AT = 1000.0
"""The frequency in Hz at which a porous medium states its speed, as any medium states its loss."""

_KG_PER_M3 = 1000.0  # in 1 g/cm³
_FRACTION_TERMS = 16  # which hold Biot's correction to 3e-5 at every frequency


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

    @property
    def complex_density(self) -> bool:
        """Whether it has a `density_ratio`, which not every solver takes."""
        return False

    def density_ratio(self, frequencies: Float[np.ndarray, " f"]) -> Complex[Array, " f"]:
        """The density that sound feels, over the one that its medium states."""
        return jnp.ones(len(frequencies))

    def without_dispersion(self) -> "Material":
        return _SteadySpeed(of=self)


@pytree
class _SteadySpeed(Material):
    of: Material

    def loss_tangent(self, frequencies: Float[np.ndarray, " f"]) -> Float[Array, " f"]:
        return self.of.loss_tangent(frequencies)

    @property
    def complex_density(self) -> bool:
        return self.of.complex_density

    def density_ratio(self, frequencies: Float[np.ndarray, " f"]) -> Complex[Array, " f"]:
        return self.of.density_ratio(frequencies)


@pytree
class Porous(Material):
    """Grains with fluid between them. It gives its medium a speed and a density of its own."""

    source: ClassVar[str]
    """The work to cite for it."""

    porosity: Quantity = quantity("", 0.01, 0.99)
    grain_density: Quantity = quantity("g/cm³", 1, 25, default=2.65)
    grain_modulus: Quantity = quantity("Pa", 1e9, 1e12, default=3.6e10)
    fluid_density: Quantity = quantity("g/cm³", 0.5, 2, default=1.024)
    fluid_modulus: Quantity = quantity("Pa", 1e8, 1e10, default=2.3e9)

    @property
    def bulk_density(self) -> Quantity:
        return self.porosity * self.fluid_density + (1 - self.porosity) * self.grain_density

    @property
    def bulk_modulus(self) -> Quantity:
        """Wood's, of the grains as a suspension."""
        return 1 / (self.porosity / self.fluid_modulus + (1 - self.porosity) / self.grain_modulus)

    def complex_speed(self, frequencies: Any) -> Complex[Any, "..."]:
        """In m/s. The frequencies are broadcast against its numbers, in NumPy or in JAX."""
        raise NotImplementedError

    @property
    def stated_speed(self) -> Quantity:
        return self.complex_speed(STATED_AT).real

    def speed_ratio(self, frequencies: Float[np.ndarray, " f"]) -> Float[Array, " f"]:
        return stored(jnp.asarray)(self.complex_speed(frequencies).real / self.stated_speed)

    def loss_tangent(self, frequencies: Float[np.ndarray, " f"]) -> Float[Array, " f"]:
        speed = self.complex_speed(frequencies)
        return stored(jnp.asarray)(speed.imag / speed.real)


@pytree
class GrainShearing(Porous):
    """Buckingham's (2007) viscous grain shearing, for the compressional wave.

    The grains' contacts add `compressional_rigidity` (γp) and `shear_rigidity` (γs) to Wood's
    modulus. `strain_hardening` is the exponent n, and `time_constant` is the viscoelastic τ.
    """

    kind = "viscous grain shearing"
    source = "Buckingham, 2007"

    compressional_rigidity: Quantity = quantity("Pa", 0, 1e11)
    shear_rigidity: Quantity = quantity("Pa", 0, 1e11, default=0.0)
    strain_hardening: Quantity = quantity("", 0, 0.99)
    time_constant: Quantity = quantity("s", 1e-8, 1e6, default=1.2e-4)

    def complex_speed(self, frequencies: Any) -> Complex[Any, "..."]:
        omega, n = 2 * np.pi * frequencies, self.strain_hardening
        hardening = (1j * omega) ** n  # (iωT)ⁿ, where T is 1 s
        viscous = (1 - 1j / (omega * self.time_constant)) ** (n - 1)
        rigidity = self.compressional_rigidity + 4 / 3 * self.shear_rigidity
        modulus = self.bulk_modulus + rigidity * hardening * viscous
        return _root(modulus / (_KG_PER_M3 * self.bulk_density))


@pytree
class EffectiveDensityFluid(Porous):
    """Williams's (2001) fluid, which is Biot's sediment with no stiffness in its frame.

    The pore fluid slips past the grains, so the density is complex and falls with frequency.
    """

    kind = "effective density fluid"
    source = "Williams, 2001"

    permeability: Quantity = quantity("m²", 1e-20, 1e-5)
    tortuosity: Quantity = quantity("", 1, 10, default=1.25)
    viscosity: Quantity = quantity("Pa s", 1e-5, 10, default=1e-3)

    @property
    def complex_density(self) -> bool:
        return True

    def effective_density(self, frequencies: Any) -> Complex[Any, "..."]:
        """In g/cm³."""
        fluid, bulk = self.fluid_density, self.bulk_density
        inertia = 2 * np.pi * frequencies * _KG_PER_M3 * fluid / self.viscosity  # in 1/m²
        pore_size2 = 8 * self.tortuosity * self.permeability / self.porosity
        drag = _biot_correction(1j * pore_size2 * inertia) / (inertia * self.permeability)
        moving = fluid * (self.tortuosity / self.porosity - 1j * drag)
        return (bulk * moving - fluid**2) / (moving + bulk - 2 * fluid)

    def complex_speed(self, frequencies: Any) -> Complex[Any, "..."]:
        return _root(self.bulk_modulus / (_KG_PER_M3 * self.effective_density(frequencies)))

    def density_ratio(self, frequencies: Float[np.ndarray, " f"]) -> Complex[Array, " f"]:
        return stored(jnp.asarray)(self.effective_density(frequencies) / self.bulk_density)


def _biot_correction(w2: Complex[Any, "..."]) -> Complex[Any, "..."]:
    """w I₁(w) / 4 I₂(w), for flow in a tube that departs from Poiseuille's.

    It is a continued fraction, whose tail is right for both a small and a large w.
    """
    order = _FRACTION_TERMS + 2
    ratio = order - 0.5 + _root(w2 + order**2 - 0.25)
    for lower in range(order - 1, 1, -1):
        ratio = 2 * lower + w2 / ratio
    return ratio / 4


def _root(values: Complex[Any, "..."]) -> Complex[Any, "..."]:
    return namespace(values).sqrt(values)


MATERIALS: list[type[Material]] = [GrainShearing, EffectiveDensityFluid]
"""Those that a case file can name."""
