"""Small cases of each kind, and their closed forms."""

import numpy as np
from scipy.optimize import brentq

from jaxgeo import (
    Case,
    DataSet,
    Dispersion,
    HalfSpace,
    Loss,
    Matching,
    Prior,
    Problem,
    Reflection,
    Source,
    Water,
    Waveguide,
)

DEPTH, WATER = 50.0, 1500.0
SEA = Waveguide(
    water=Water(depth=DEPTH, speed=WATER),
    floor=HalfSpace(speed=Prior((1650, 1800)), density=Prior((1.4, 2.2)), attenuation=0.3),
)
SOURCE = Source(range=4000.0, depth=15.0)
TRUTH = np.array([1710.0, 1.7])

PICKS = Dispersion(frequency=[[60], [80], [110], [150]], mode=[1, 2])
TRACK = Loss(frequency=[[[100]], [[150]]], depth=[[20], [35]], range=np.linspace(600, 2400, 10))
ANGLES = Reflection(frequency=[[500], [1000]], angle=np.linspace(8, 80, 24))


def problem(data, solver="modes", **settings):
    case = Case(
        waveguide=SEA, source=SOURCE, data=data, solver=solver, matching=Matching(**settings)
    )
    return Problem(case)


def joint(*sets):
    return problem([each if isinstance(each, DataSet) else DataSet(each) for each in sets])


def rayleigh(angles, speed, density, attenuation=0.3):
    """|R| of a fluid half-space."""
    index = WATER / speed / (1 + 1j * attenuation * np.log(10) / 40 / np.pi)
    up, down = (
        density * np.sin(np.radians(angles)),
        np.sqrt(index**2 - np.cos(np.radians(angles)) ** 2),
    )
    return abs((up - down) / (up + down))


def pekeris_modes(frequency, speed, density):
    """Of each trapped mode: k, the vertical wavenumber, ∫ψ²/ρ in water and floor, and dk/dω."""
    omega = 2 * np.pi * frequency
    most = omega * np.sqrt(WATER**-2 - speed**-2.0)

    def phase(kz, number):
        return kz * DEPTH + np.arctan2(density * kz, np.sqrt(most**2 - kz**2)) - number * np.pi

    numbers = range(1, int(most * DEPTH / np.pi + 0.5) + 1)
    kz = np.array([brentq(phase, 0, most, (n,), xtol=1e-15) for n in numbers])
    k, gamma = np.sqrt((omega / WATER) ** 2 - kz**2), np.sqrt(most**2 - kz**2)
    water = DEPTH / 2 - np.sin(2 * kz * DEPTH) / (4 * kz)
    floor = np.sin(kz * DEPTH) ** 2 / (2 * gamma * density)
    slowness = omega / k * (water / WATER**2 + floor / speed**2) / (water + floor)
    return k, kz, water, floor, slowness


def pekeris_power(frequency, depth, distance, speed, density, coherent=True, source=SOURCE.depth):
    """|p|² of the trapped modes, with the floor's loss as a perturbation."""
    k, kz, water, floor, _ = pekeris_modes(frequency, speed, density)
    tangent = 0.3 * np.log(10) / 40 / np.pi
    decay = (2 * np.pi * frequency / speed) ** 2 * tangent * floor / (water + floor) / k
    shapes = np.sin(kz * source) * np.sin(kz * depth) / (water + floor)
    terms = shapes * np.exp((-1j * k - decay) * distance) * np.sqrt(2 * np.pi / (k * distance))
    return abs(terms.sum()) ** 2 if coherent else (abs(terms) ** 2).sum()
