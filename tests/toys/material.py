"""A material: its speed is a power of the frequency, and is the stated one at 100 Hz."""

from jaxgeo.ocean.materials import Material
from jaxgeo.ocean.quantities import Quantity, pytree, quantity


@pytree
class PowerLaw(Material):
    kind = "power law"
    exponent: Quantity = quantity("", -0.5, 0.5)

    def speed_ratio(self, frequencies):
        return (frequencies / 100) ** self.exponent
