"""Seas of every kind, as results that took no inversion."""

from dataclasses import replace
from functools import cache

import numpy as np

import jaxgeo
from jaxgeo import Case, HalfSpace, Layer, PhoneArray, Prior, Source, Variation, Wall, Water
from jaxgeo.sampling.estimate import Statistics

from ..sediments.laws import SHEARING

FREQUENCY, RANGE, DEPTHS = 80.0, 1500.0, np.linspace(6, 54, 9)
WATER = Water(
    depth=60.0,
    speed=[[0, 1515], [15, 1512], [35, 1492], [70, 1489]],
    density=1.03,
    absorption="thorp",
)
MUD = Layer(
    thickness=Prior((4, 12)),
    speed=[1530, 1600],
    density=1.5,
    attenuation=0.2,
    attenuation_unit="dB/m/kHz",
    linear="1/c2",
)
SAND = HalfSpace(speed=1750.0, density=1.9, attenuation=0.6)
ROCK = HalfSpace(
    speed=3500.0, density=2.4, attenuation=0.1, shear_speed=1800.0, shear_attenuation=0.2
)
CHALK = Layer(
    thickness=10.0,
    speed=2200.0,
    density=2.1,
    attenuation=0.3,
    shear_speed=[600, 800],
    shear_attenuation=0.8,
)
ICE = Layer(
    thickness=3.0,
    speed=3000.0,
    density=0.9,
    attenuation=0.3,
    shear_speed=1600.0,
    shear_attenuation=0.7,
)
FLUID = jaxgeo.Waveguide(water=WATER, layers=(MUD,), floor=SAND)
SEAS = {
    "fluid": FLUID,
    "solid": replace(FLUID, layers=(MUD, CHALK), floor=ROCK),
    "sloping": replace(FLUID, variation=Variation(ranges=[0, 600, 2000], depth_change=[0, 3, 14])),
    "ice": replace(FLUID, ice=(ICE,)),
    "graded": replace(FLUID, layers=(replace(MUD, density=[1.3, 1.8]),)),
    "rough": replace(FLUID, surface=Wall(roughness=0.6)),
    "porous": replace(FLUID, floor=HalfSpace(material=SHEARING)),
    "capped": replace(FLUID, layers=(MUD, CHALK)),
}


def result_of(case, shares=(0.7, 0.2, 0.4, 0.9)):
    """The best model and three draws, each at one quantile of every prior."""
    problem = jaxgeo.Problem(case)
    best, *draws = np.transpose([prior.quantile(np.array(shares)) for prior in problem.priors])
    spread = np.cov(np.transpose(draws)).reshape(len(best), -1)
    return jaxgeo.Posterior(
        problem=problem,
        best=best,
        draws=np.array([draws]),
        log_likelihoods=np.zeros((1, len(draws))),
        statistics=Statistics(np.mean(draws, 0), spread, np.quantile(draws, [0.05, 0.5, 0.95], 0)),
        converged=True,
    )


def case_in(waveguide, **others):
    placed = {"source": Source(range=RANGE, depth=21.0), "array": PhoneArray(depths=DEPTHS)}
    return Case(**{"frequencies": [FREQUENCY], "waveguide": waveguide} | placed | others)


@cache
def result(name):
    solver = "parabolic" if name == "sloping" else "wavenumber"
    return result_of(case_in(SEAS[name], solver=solver))


def our_field(name):
    return np.asarray(result(name).problem.field(result(name).best))[0, 0]
