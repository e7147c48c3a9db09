"""The pings of Jan Dettmer's simulated track, with his priors."""

import numpy as np

from jaxgeo import Case, HalfSpace, Layer, Layers, Prior, Problem, Reflection, Water, Waveguide

MEDIUM = {
    "speed": Prior((1450, 1750)),
    "density": Prior((1.2, 2.2)),
    "attenuation": Prior((0.001, 1)),
    "attenuation_unit": "dB/m/kHz",
}


def truth_of(cases, ping):
    """Rows of thickness, speed, density and attenuation, down to the half-space."""
    table = np.genfromtxt(cases / "reflection_track_truth.csv", delimiter=",", skip_header=1)
    return table[table[:, 0] == ping, 1:]


def _problem(cases, ping, fixed=(), layers=None):
    table = np.genfromtxt(cases / "reflection_track.csv", delimiter=",", names=True)
    own = table[table["ping"] == ping]
    water = Water(speed=1512, density=1.029)
    case = Case(
        waveguide=Waveguide(water=water, layers=fixed, floor=HalfSpace(**MEDIUM)),
        layers=layers,
        data=Reflection(**{name: own[name] for name in ("frequency", "angle", "magnitude")}),
    )
    return Problem(case)


def with_true_count(cases, ping):
    """The problem, and the truth as its parameters."""
    truth = truth_of(cases, ping)
    layers = (Layer(thickness=Prior((0, 2.5)), **MEDIUM),) * (len(truth) - 1)
    problem, fields = _problem(cases, ping, layers), ["thickness", *MEDIUM]
    media = [f"layer{n}" for n in range(1, len(truth))] + ["halfspace"]
    places = (name.split(".") for name in problem.names)
    return problem, np.array([truth[media.index(a), fields.index(b)] for a, b in places])


def with_unknown_count(cases, ping):
    return _problem(cases, ping, layers=Layers(count=Prior((1, 8)), depth=4, **MEDIUM))
