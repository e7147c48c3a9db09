"""Elba's water and array over five graded layers: thirty parameters, at three frequencies."""

from dataclasses import replace

import numpy as np

import jaxgeo
from jaxgeo import Errors, Layer, Matching, Prior


def thirty_parameters(cases, truth=0, solver=None):
    """With data simulated at 25 dB from a seabed that is drawn from the prior."""
    case = jaxgeo.load(cases / "elba_two_layers.toml", solver=solver).case
    layers = tuple(
        Layer(
            thickness=Prior((0.5, 6)),
            speed=[Prior((1480 + 20 * n, 1600 + 20 * n)) for _ in range(2)],
            density=Prior((1.4, 2.1)),
            attenuation=Prior((0, 0.5)),
        )
        for n in range(5)
    )
    guide = case.waveguide
    water, floor = (
        replace(guide.water, depth=127.5),
        replace(guide.floor, speed=Prior((1600, 1800))),
    )
    bare = jaxgeo.Problem(
        replace(
            case,
            frequencies=[100, 170, 330],
            waveguide=replace(guide, water=water, layers=layers, floor=floor),
            array=replace(case.array, depth=None),
            data=None,
            order=(),
            matching=Matching(),
            errors=Errors(),
        )
    )
    at = np.random.default_rng(truth).uniform(bare.lower, bare.upper)
    return bare.replace(data=jaxgeo.simulate(bare, 25, at=at, seed=truth))
