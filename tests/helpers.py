"""Cases and measures that several test files share."""

from dataclasses import replace

import numpy as np

import jaxgeo
from jaxgeo import Case, HalfSpace, Layer, PhoneArray, Prior, Problem, Source, Water, Waveguide
from jaxgeo.formats.load import BUILT_IN

WORKSHOP = BUILT_IN["workshop97"].read_text().replace("simulate = { snr = 30, seed = 0 }", "")


def pekeris(speed=1700.0, attenuation=0.0):
    floor = HalfSpace(speed=speed, density=1.5, attenuation=attenuation)
    return Waveguide(water=Water(depth=100.0, speed=1500.0), floor=floor)


def every_kind(solver="modes"):
    """A small problem with a parameter of every kind, and a layer that can vanish."""
    layer = Layer(
        thickness=Prior((0, 8), value=5.3),
        speed=[Prior((1450, 1600), peak=1500), 1600],
        density=Prior((1.3, 1.9)),
        attenuation=Prior((0, 0.5)),
    )
    case = Case(
        frequencies=[60.0, 85.0],
        waveguide=Waveguide(
            water=Water(
                depth=Prior((58, 62), value=60.3), speed=[[0, 1510], [20, 1508], [62, 1490]]
            ),
            layers=(layer,),
            floor=HalfSpace(
                speed=Prior(mean=1700, sd=30, between=(1650, 1750)), density=1.9, attenuation=0.3
            ),
        ),
        source=Source(range=Prior((900, 1000)), depth=Prior((10, 30), value=21.1)),
        array=PhoneArray(depths=np.linspace(5.1, 57.1, 8), tilt=Prior((-2, 3))),
        solver=solver,
    )
    return with_noise(Problem(case), 20)


def with_noise(problem, snr, **options):
    return problem.replace(data=jaxgeo.simulate(problem, snr, **options))


def with_errors(problem, **changes):
    return problem.replace(errors=replace(problem.case.errors, **changes))


def prior_draws(problem, count, seed=0):
    shares = np.random.default_rng(seed).random((len(problem.names), count))
    return np.array([p.quantile(s) for p, s in zip(problem.priors, shares, strict=True)]).T


def differences(problem, function, x, step=1e-4):
    """Fourth-order differences of a batched function, per width of each prior."""
    moves = step * np.diag(problem.upper - problem.lower)
    near, far = (function(x + n * moves) - function(x - n * moves) for n in (1, 2))
    return (8 * near - far) / (12 * step)


def distance(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


def mismatch(a, b):
    """Bartlett's, along the first axis."""
    return 1 - abs((a * b.conj()).sum(0)) ** 2 / (abs(a) ** 2).sum(0) / (abs(b) ** 2).sum(0)


def correlated(size, seed=0):
    """A complex covariance that is not Toeplitz."""
    root = np.random.default_rng(seed).normal(size=(size, size + 3, 2)) @ [1, 1j]
    return root @ root.conj().T / size
