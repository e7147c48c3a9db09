"""Small problems under ice, in a rough sea, and over rock."""

import numpy as np

from jaxgeo import (
    Case,
    Dispersion,
    HalfSpace,
    Layer,
    Loss,
    Matching,
    PhoneArray,
    Prior,
    Problem,
    Source,
    Wall,
    Water,
    Waveguide,
    simulate,
)

from ..helpers import with_noise

WATER = Water(depth=60.0, speed=1440.0)


def sand(**more):
    return HalfSpace(speed=Prior((1680, 1760), value=1727), density=1.8, attenuation=0.4, **more)


def under_ice():
    ice = Layer(
        thickness=Prior((1, 4), value=2.3),
        speed=3400,
        density=[0.88, 0.92],
        attenuation=0.4,
        shear_speed=1700,
        shear_attenuation=0.9,
    )
    case = Case(
        frequencies=[70.0, 120.0],
        waveguide=Waveguide(ice=(ice,), water=WATER, floor=sand()),
        source=Source(range=1500.0, depth=21.0),
        array=PhoneArray(depths=np.linspace(8, 56, 12)),
    )
    return with_noise(Problem(case), 30)


def rough_sea(solver=None):
    mud = Layer(
        thickness=5,
        speed=1520,
        density=[1.3, Prior((1.4, 2), value=1.66)],
        attenuation=0.1,
        roughness=0.2,
    )
    surface = Wall(roughness=Prior((0, 0.7), value=0.42))
    case = Case(
        frequencies=[150.0, 300.0],
        waveguide=Waveguide(surface=surface, water=WATER, layers=(mud,), floor=sand()),
        source=Source(range=3000.0, depth=21.0),
        array=PhoneArray(depths=np.linspace(4, 56, 14)),
        solver=solver or Case.solver,
    )
    return with_noise(Problem(case), 30)


def over_rock(data, **settings):
    rock = HalfSpace(
        speed=3800,
        density=Prior((2.0, 2.8), value=2.45),
        attenuation=0.1,
        shear_speed=Prior((1900, 2300), value=2130),
        shear_attenuation=0.2,
    )
    guide, source = Waveguide(water=WATER, floor=rock), Source(range=5000.0, depth=21.0)
    return Problem(Case(waveguide=guide, source=source, data=data, matching=Matching(**settings)))


def times_over_rock():
    problem = over_rock(Dispersion(frequency=[[24], [28], [33], [40], [50]], mode=[1, 2]))
    return problem.replace(data=simulate(problem, sd=2e-3))


def loss_over_rock():
    problem = over_rock(
        Loss(frequency=40, depth=30, range=np.linspace(2e3, 9e3, 8)), incoherent=True
    )
    return problem.replace(data=simulate(problem, sd=0.5))
