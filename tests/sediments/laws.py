"""Two sands, and their laws as the papers write them, in NumPy and SciPy."""

import numpy as np
from scipy.special import jve

from jaxgeo import EffectiveDensityFluid, GrainShearing

SHEARING = GrainShearing(
    porosity=0.385,
    grain_density=2.69,
    grain_modulus=3.2e10,
    fluid_density=1.023,
    fluid_modulus=2.395e9,
    compressional_rigidity=3.796e8,
    shear_rigidity=1.711e7,
    strain_hardening=0.0617,
    time_constant=1.2e-4,
)
SLIPPING = EffectiveDensityFluid(
    porosity=0.4, fluid_density=1.0, fluid_modulus=2.25e9, permeability=1e-10
)


def wood(sand):
    """The modulus and the density, in SI."""
    n = sand.porosity
    modulus = sand.grain_modulus * sand.fluid_modulus
    modulus /= n * sand.grain_modulus + (1 - n) * sand.fluid_modulus
    return modulus, 1000 * (n * sand.fluid_density + (1 - n) * sand.grain_density)


def speed_and_density(sand, frequency):
    """Both are complex, with time as exp(+iωt). The density is in g/cm³."""
    (modulus, bulk), omega = wood(sand), 2 * np.pi * frequency
    if isinstance(sand, GrainShearing):
        n, share = sand.strain_hardening, sand.compressional_rigidity + 4 * sand.shear_rigidity / 3
        g = (1 + 1 / (1j * omega * sand.time_constant)) ** (n - 1)
        speed = np.sqrt(modulus / bulk * (1 + share / modulus * (1j * omega) ** n * g))
        return speed, bulk / 1000
    b, a, fluid, grain = sand.porosity, sand.tortuosity, sand.fluid_density, sand.grain_density
    e = np.sqrt(8 * a * sand.permeability / b * omega * 1000 * fluid / sand.viscosity)
    t = -np.sqrt(1j) * jve(1, e * np.sqrt(1j)) / jve(0, e * np.sqrt(1j))
    drag = 1j * b * e / 4 * t / (1 - 2j / e * t) * sand.viscosity / omega / sand.permeability / 1000
    above = a * (1 - b) * grain + b * (a - 1) * fluid + drag * bulk / 1000 / fluid
    density = np.conj(fluid * above / (b * (1 - b) * grain + (a - 2 * b + b * b) * fluid + drag))
    return np.sqrt(modulus / 1000 / density), density


def as_fluid(sand, frequency):
    """The speed, the density and the dB/λ that stand for it at one frequency."""
    speed, density = speed_and_density(sand, frequency)
    return speed.real, density, speed.imag / speed.real * 40 * np.pi / np.log(10)


def coefficient(frequency, k, layers, floor, water=(1500.0, 1.0)):
    """R at the horizontal wavenumbers `k`, by the recursion of input impedances.

    Each layer is (thickness, complex speed, density), and the floor is the last two of those.
    """

    def wave(speed, density):
        vertical = -1j * np.sqrt(k**2 - (2 * np.pi * frequency / speed) ** 2 + 0j)
        return vertical, density / vertical

    below = wave(*floor)[1]
    for thickness, *medium in layers[::-1]:
        vertical, own = wave(*medium)
        tan = np.tan(vertical * thickness)
        below = own * (below + 1j * own * tan) / (own + 1j * below * tan)
    above = wave(water[0] * (1 + 1e-14j), water[1])[1]
    return (below - above) / (below + above)
