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


def survey_case(cases, folder):
    """The whole track as a case file, with up to eight layers."""
    medium = "\n".join(
        f"{name} = {{ between = {list(prior.bounds)} }}"
        if name != "attenuation_unit"
        else f'{name} = "{prior}"'
        for name, prior in MEDIUM.items()
    )
    (path := folder / "track.toml").write_text(
        "water = { speed = 1512, density = 1.029 }\n"
        f"[layers]\ncount = {{ between = [1, 8] }}\ndepth = 4\n{medium}\n[halfspace]\n{medium}\n"
        f"[data]\nkind = 'reflection'\nfile = '{cases / 'reflection_track.csv'}'\nby = 'ping'\n"
    )
    return path


def shares_held(cases, survey):
    """For each station, the share of the top 4 m at which the 90 % band holds the true speed."""
    section, shares = survey.section, []
    for n, station in enumerate(survey.stations):
        truth = truth_of(cases, station["station"])
        speeds = truth[np.searchsorted(np.cumsum(truth[:-1, 0]), section["depth"]), 1]
        inside = (section["speed_q05"][n] <= speeds) & (speeds <= section["speed_q95"][n])
        shares.append(inside[section["depth"] < 4].mean())
    return np.array(shares)
