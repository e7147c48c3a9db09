"""A solver, a kind of data, a material and a method are each one file and one line."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

import jaxgeo
from jaxgeo import Case, HalfSpace, Layer, Matching, PhoneArray, Prior, Problem, Source
from jaxgeo.acoustics import solvers
from jaxgeo.acoustics.gridded import FieldGrid, field
from jaxgeo.bayes.kinds.registry import KINDS
from jaxgeo.inference import methods
from jaxgeo.ocean.materials import MATERIALS

from .. import hankel
from ..helpers import distance, pekeris
from ..kinds import seas
from ..toys.material import PowerLaw
from ..toys.method import rejection
from ..toys.observable import Beams, BeamSizes
from ..toys.solver import Mirror

DEPTHS = np.linspace(5, 95, 24)
CASE = """
frequencies = [100]
solver = "mirror"
water = { depth = 100, speed = 1500 }
halfspace = { speed = 1700, density = 1.5 }
source = { range = 500, depth = { between = [18, 28], value = 23 } }
array = { depths = { first = 5, last = 95, count = 24 } }
data = { kind = "beams", file = "beams.nc", beams = 24 }
"""
DISPERSIVE = """
frequencies = [50, 400]
water = { speed = 1500 }
data = { kind = "reflection", angles = { first = 8, last = 80, count = 24 }, simulate.sd = 0.01 }
[halfspace]
speed = 1700
density = 1.7
attenuation = 0.3
material = { kind = "power law", exponent = { between = [0, 0.05], value = 0.02 } }
"""


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    monkeypatch.setattr(solvers, "ENGINES", [*solvers.ENGINES, Mirror()])
    monkeypatch.setitem(methods.METHODS, "rejection", methods.Method(rejection))
    KINDS.append(BeamSizes)
    MATERIALS.append(PowerLaw)
    yield
    KINDS.remove(BeamSizes)
    MATERIALS.remove(PowerLaw)


def beams(depth):
    direct, mirrored = (np.hypot(500, DEPTHS - side * depth) for side in (1, -1))
    k = 2 * np.pi * 100 / 1500
    pressure = np.exp(-1j * k * mirrored) / mirrored - np.exp(-1j * k * direct) / direct
    return abs(pressure @ np.exp(2j * np.pi * np.outer(range(24), np.linspace(-0.1, 0.1, 24))))


def assert_is_brute_force(found, measured):
    nodes = np.linspace(18, 28, 2001)
    values = -12 * np.log(((beams(nodes[:, None]) - measured) ** 2).sum(1))
    assert found.converged and found.summary()["solver"] == "mirror"
    mean = softmax(values) @ nodes
    sd = np.sqrt(softmax(values) @ (nodes - mean) ** 2)
    assert found.statistics.mean[0] == pytest.approx(mean, abs=0.1 * sd)
    assert found.log_evidence == pytest.approx(logsumexp(values) - np.log(2001), abs=0.1)


@pytest.mark.parametrize("method", ["rejection", "auto", "laplace"])
def test_the_toys_run_through_invert(method):
    measured = beams(23.0) + np.random.default_rng(0).normal(0, 1.5e-3, 24)
    case = Case(
        frequencies=[100],
        waveguide=pekeris(),
        source=Source(range=500, depth=Prior((18, 28))),
        array=PhoneArray(depths=DEPTHS),
        data=Beams(np.array([100.0]), measured[None]),
        matching=Matching(others={"beams": 24}),
        solver="mirror",
    )
    assert_is_brute_force(jaxgeo.invert(Problem(case), method), measured)


def test_a_new_kind_is_simulated_read_inverted_saved_and_drawn(command, tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    command("simulate", "case.toml", "--snr", 25)
    assert "beams, in 24 values" in command("show", "case.toml").out
    command("invert", "case.toml", "--method", "grid", "--points", 401, "--out", "result")
    found = jaxgeo.load_result("result")
    assert dict(found.problem.case.matching.others) == {"beams": 24}
    assert_is_brute_force(found, measured := found.problem.case.data.values[0])
    data, best = jaxgeo.figures.fit(found).axes[0].lines
    np.testing.assert_allclose(data.get_ydata(), measured)
    np.testing.assert_allclose(best.get_ydata(), beams(found.best[0]), rtol=1e-6)
    assert (tmp_path / "result" / "figures" / "fit.png").exists()
    with pytest.raises(jaxgeo.InputError, match="data.beams: it does not apply to pressure"):
        jaxgeo.load("workshop97").replace(matching=found.problem.case.matching)


def layered(frequency=None):
    """Of two materials or, at one frequency, with the speeds that they have there."""

    def medium(kind, speed, exponent, **others):
        if frequency is None:
            return kind(speed=speed, material=PowerLaw(exponent=exponent), **others)
        return kind(speed=speed * (frequency / 100) ** exponent, **others)

    layer = medium(Layer, 1560.0, 0.05, thickness=15.0, density=1.4, attenuation=0.2)
    floor = medium(HalfSpace, 1800.0, -0.04, density=1.9, attenuation=0.8)
    return replace(pekeris(), layers=(layer,), floor=floor)


@pytest.mark.parametrize(
    ("solver", "tolerance"),
    [
        ("wavenumber", 1e-3),
        ("complex-modes", 1e-2),
        ("adiabatic", 1e-2),
        ("parabolic", 5e-2),
        ("modes", 5e-2),
    ],
)
@pytest.mark.long("adiabatic", "complex-modes")
def test_a_new_material_goes_through_every_solver(solver, tolerance):
    frequencies, guide = np.array([40.0, 60.0]), layered()
    if solver == "adiabatic":
        guide = replace(guide, variation=jaxgeo.Variation(ranges=[0, 3000], depth_change=[0, 1e-3]))
    found = field(
        guide, frequencies, FieldGrid(np.array([30.0]), DEPTHS, np.array([3000.0])), solver
    )
    for frequency, own in zip(frequencies, found[:, 0, :, 0], strict=True):
        true, stated = (
            hankel.pressure(hankel.sea_of(layered(f)), frequency, 30, DEPTHS, [3000])[:, 0]
            for f in (frequency, 100)
        )
        assert distance(own, true) < tolerance and distance(stated, true) > 0.2


def test_a_new_materials_dispersion_is_in_the_group_speed():
    floor = HalfSpace(speed=1750.0, density=1.7, material=PowerLaw(exponent=0.05))
    picks = jaxgeo.Dispersion(frequency=60, mode=[1, 2])
    case = Case(waveguide=replace(seas.SEA, floor=floor), source=seas.SOURCE, data=picks)
    k = [seas.pekeris_modes(f, 1750 * (f / 100) ** 0.05, 1.7)[0] for f in (59.99, 60.01)]
    true = 4000 * (k[1] - k[0]) / (2 * np.pi * 0.02)
    np.testing.assert_allclose(jaxgeo.simulate(Problem(case), sd=0).time, true, rtol=1e-6)


def test_a_new_material_is_read_inverted_saved_and_drawn(command, tmp_path):
    (tmp_path / "case.toml").write_text(DISPERSIVE)
    command("invert", "case.toml", "--method", "grid", "--points", 401, "--out", "result")
    found = jaxgeo.load_result("result")
    assert found.converged and found.names == ["halfspace.material.exponent"]
    assert found.statistics.mean[0] == pytest.approx(0.02, abs=3 * found.statistics.sd[0])
    data = found.problem.case.data
    true = seas.rayleigh(data.angle, 1700 * (data.frequency / 100) ** 0.03, 1.7)
    np.testing.assert_allclose(found.problem.field([0.03]), true, atol=1e-8)
    assert "halfspace.material.exponent" in (tmp_path / "result" / "report.html").read_text()
