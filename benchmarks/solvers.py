"""The other solvers: complex and adiabatic modes, and the parabolic equation against pyram."""

from dataclasses import replace

import numpy as np

from benchmarks.harness import apart, found, load, once, per_model, typical
from jaxgeo.bayes.problem import model_of

MESH = {"range_step": 2.5, "depth_step": 0.15, "terms": 4}


def _complex_modes(name):
    return per_model(load(name, "complex-modes")) / per_model(load(name))


def _parabolic(realisations):
    import jaxgeo

    problem = load("workshop97")
    small, large = (
        once(lambda n=n: jaxgeo.modelling_covariance(problem, realisations=n, **MESH))
        for n in (32, realisations)
    )
    return small, large


def _pyram():
    from jaxgeo import Variation
    from tests.oracles import pyram_field

    speeds = np.random.default_rng(0).normal(0, 2, (81, 81))
    variation = Variation(
        ranges=np.linspace(0, 1000, 81), depths=np.linspace(0, 100, 81), speed_change=speeds
    )
    guide = replace(model_of(load("workshop97")).span.baseline.waveguide, variation=variation)
    return typical(lambda: pyram_field(guide, 100.0, 20.0, np.array([50.0]), 1000.0, 2.5, 0.15))


def _adiabatic(name, flat):
    """On a slope of 3 %, over the nodes times one flat solution."""
    from jaxgeo import Solver, Variation

    level = load(name, solver=flat)
    envelope = model_of(level).span.envelope
    slope = Variation(
        ranges=[0, envelope.farthest], depth_change=[0, 0.03 * envelope.members.water.depth[0]]
    )
    sloping = level.replace(
        waveguide=replace(level.case.waveguide, variation=slope),
        solver=Solver() if flat == "modes" else Solver("adiabatic"),
    )
    nodes = model_of(sloping).datasets[0].predictor.field.bands[0].plan.profiles
    return per_model(sloping) / (nodes * per_model(level))


def solvers():
    name = found("elba", "workshop97")[0]
    yield "complex-modes over modes", name, apart(_complex_modes, name, cores=1), "×"
    for flat in "modes", "complex-modes":
        ratio = apart(_adiabatic, name, flat, cores=1)
        yield f"adiabatic over its nodes × {flat}", name, ratio, "×"
    small, large = apart(_parabolic, 160, cores=1)
    yield "parabolic: one realisation, one core", "workshop97", 1e3 * (large - small) / 128, "ms"
    yield "pyram: one realisation, one core", "workshop97", 1e3 * apart(_pyram, cores=1), "ms"
    yield (
        "parabolic: 1,000 realisations, two cores",
        "workshop97",
        apart(_parabolic, 1000, cores=2)[1],
        "s",
    )
