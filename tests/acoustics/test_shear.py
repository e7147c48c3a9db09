"""Elastic seabeds, against closed forms, an oracle and the Acoustics Toolbox."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.optimize import brentq

import jaxgeo
from jaxgeo import HalfSpace, InputError, Layer, PhoneArray, Prior, Solver, Water, Waveguide
from jaxgeo.acoustics.gridded import FieldGrid, field
from jaxgeo.acoustics.reflection import plan_reflection, reflection
from jaxgeo.acoustics.seabed.impedance import at_top
from jaxgeo.acoustics.seabed.layering import layering_for, strata_of
from jaxgeo.acoustics.seabed.stack import stacked
from jaxgeo.analysis.checks.case import notices
from jaxgeo.bayes.problem import model_of
from jaxgeo.compute.arithmetic.planar import Pair
from jaxgeo.formats import kraken
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.quantities import as_members

from .. import hankel, seas
from ..envelopes import member
from ..helpers import distance
from . import hard_seas, solids
from .test_derivatives import check
from .test_reference import as_complex, expected

WATER = Water(depth=60.0, speed=1500.0)
LONG = pytest.mark.validate


def test_a_layer_of_no_thickness_changes_nothing_and_has_a_derivative():
    def coefficient(*thicknesses):
        layers = tuple(Layer(thickness=h, speed=1560.0, density=1.4) for h in thicknesses)
        guide = Waveguide(water=WATER, layers=layers, floor=HalfSpace(speed=1700.0, density=1.9))
        return reflection(guide, [500.0], np.array([20.0, 60.0]))

    np.testing.assert_allclose(coefficient(0.0), coefficient(), rtol=1e-12)
    slope = (coefficient(1e-7) - coefficient()) / 1e-7
    np.testing.assert_allclose(jax.jacfwd(coefficient)(0.0), slope, rtol=1e-5)


@pytest.mark.parametrize("name", ["reflect_graded", "reflect_rock"])
def test_reflection_agrees_with_bounce(reference, name):
    known, sea = expected(reference, name), kraken.read_seabed(reference / f"{name}.env")
    plan, angles = (
        plan_reflection(as_members(sea.waveguide), sea.frequencies),
        known["grazing_degrees"],
    )
    found = jax.jit(lambda: reflection(sea.waveguide, sea.frequencies, np.array(angles), plan))()
    assert abs(found[0] - as_complex(known["r"])).max() < 2e-4


@pytest.mark.parametrize("seed", [0, 5, 7, 9])
def test_the_impedance_of_fluids_and_solids_in_any_order(seed):
    members, _, frequency = solids.random_seas(seed, 1)
    omega, frequencies = 2 * np.pi * frequency, np.array([frequency])
    slownesses = np.linspace(0.02, 2, 60) / 1500 * (1 + 2e-3j)
    layering = layering_for(members, frequencies, slownesses)
    stack = stacked(member(strata_of(members, frequencies, layering), 0), layering, frequencies)
    k2 = (omega * slownesses) ** 2
    u, v = at_top(stack._replace(q=member(stack.q, 0)), layering.wall, Pair.of(k2))
    ours = -(v.real + 1j * v.imag) / (u.real + 1j * u.imag)
    true = solids.admittance(*solids.seabed_of(member(members, 0), frequency, 16), omega, k2)
    np.testing.assert_allclose(ours, true, rtol=2e-3)


def test_a_layer_thousands_of_wavelengths_thick_is_a_half_space():
    rock = {"speed": 3000.0, "density": 2.4, "attenuation": 0.1}
    rock |= {"shear_speed": 900.0, "shear_attenuation": 0.2}
    floor = HalfSpace(speed=5000.0, density=3.0, shear_speed=2500.0)
    thick = Waveguide(water=WATER, layers=(Layer(thickness=15_000.0, **rock),), floor=floor)
    angles, omega = np.arange(1.0, 90), 2 * np.pi * 2000
    k, vertical = (
        omega / 1500 * np.cos(np.radians(angles)),
        omega / 1500 * np.sin(np.radians(angles)),
    )
    y = solids.admittance([], solids.numbers(HalfSpace(**rock)), omega, k * k + 0j)
    found = jax.jit(lambda: reflection(thick, [2000.0], angles))()[0]
    np.testing.assert_allclose(found, (1j * vertical + y) / (1j * vertical - y), atol=1e-9)


@pytest.mark.parametrize(
    "name",
    ["scholte"]
    + [
        pytest.param(name, marks=LONG)
        for name in ("basalt", "cap_rock", "graded", "limestone", "sand")
    ],
)
def test_fields_agree_with_scooter(command, reference, name):
    found = command("field", reference / f"shear_{name}.env", "--solver", "exact", "--json").json
    true = as_complex(expected(reference, f"shear_{name}")["p_exact"])
    assert distance(as_complex(found["pressure"])[0, 0], true) < 2e-3 and not found["warnings"]


@pytest.mark.parametrize("seed", [5, *(pytest.param(n, marks=LONG) for n in range(6, 25))])
def test_random_seabeds_against_the_oracle(seed):
    envelope = solids.random_seas(seed, 10)
    assert np.isfinite(true := solids.true_fields(*envelope)).all()
    errors = seas.errors(seas.solved_fields(Solver("exact"), *envelope), true)
    print(f"{errors.max():.1e}")
    assert errors.max() < 1e-2


def test_a_scholte_wave_has_its_speed():
    """On a soft solid under deep water, with the source and the phones on the seabed."""
    speed, shear, density, frequency = 1800.0, 300.0, 1.8, 10.0

    def scholte(c):
        p, s, w = (np.sqrt(1 - (c / each) ** 2) for each in (speed, shear, 1500))
        return (1 + s * s) ** 2 - 4 * p * s + (c / shear) ** 4 * p / (density * w)

    floor = HalfSpace(speed=speed, density=density, shear_speed=shear)
    ranges, bed = np.arange(2000.0, 2400, 4), np.array([200.0])
    guide = Waveguide(water=Water(depth=200.0, speed=1500.0), floor=floor)
    pressure = field(guide, np.array([frequency]), FieldGrid(bed, bed, ranges), "exact")[0, 0, 0]
    ks = np.linspace(0.1, 0.5, 40_001)  # a window parts it from the waves in the water
    k = ks[abs(np.exp(1j * np.outer(ks, ranges)) @ (np.hanning(100) * pressure)).argmax()]
    assert 2 * np.pi * frequency / k == pytest.approx(brentq(scholte, 100, 299), rel=2e-4)


def test_small_shear_tends_to_the_fluid_and_none_is_the_fluid():
    shear = np.array([0, 1e-3, 1, 10, 100])

    def sea(ones, **solid):
        return Waveguide(
            water=Water(depth=60 * ones, speed=1500 * ones, density=ones, attenuation=0 * ones),
            layers=(
                Layer(
                    thickness=7 * ones,
                    speed=1600 * ones,
                    density=1.6 * ones,
                    attenuation=0.2 * ones,
                    **solid,
                ),
            ),
            floor=HalfSpace(speed=1800 * ones, density=2 * ones, attenuation=0.3 * ones, **solid),
        )

    one = Geometry(np.array([20.0]), np.array([10.0, 35, 60]), np.array([[1500.0]]))
    geometry = jax.tree.map(lambda a: np.array([a] * len(shear)), one)
    members = sea(np.ones(5), shear_speed=shear, shear_attenuation=np.ones(5))
    found = seas.solved_fields(Solver("exact"), members, geometry, 100.0)[:, 0]
    fluid = hankel.pressure(hankel.sea_of(sea(np.ones(()))), 100.0, 20, one.depths, [1500])[:, 0]
    errors = np.array([distance(each, fluid) for each in found])
    assert errors[:2].max() < 5e-4 and errors[2] < 2e-3 and errors[2] < errors[3] < errors[4]
    assert not sea(np.ones(()), shear_speed=0.0).has_shear


@LONG
def test_ice_above_is_the_mirror_of_rock_below():
    solid = HalfSpace(
        speed=3500.0, density=0.9, attenuation=0.3, shear_speed=1800.0, shear_attenuation=1.0
    )
    depths, ranges = np.array([5.0, 30, 58]), np.array([500.0, 1500])
    roofed = Waveguide(water=WATER, surface=solid, floor=jaxgeo.Wall())
    found = field(roofed, np.array([80.0]), FieldGrid(np.array([20.0]), depths, ranges), "exact")
    true = solids.pressure(Waveguide(water=WATER, floor=solid), 80.0, 40.0, 60 - depths, ranges)
    assert distance(found[0, 0], true) < 2e-3


@LONG
@pytest.mark.parametrize(("name", "error"), [("scholte", 5e-3), ("sand", 1e-3), ("graded", 0.2)])
def test_modes_over_the_impedance_are_near_or_say_so(command, reference, name, error):
    path = reference / f"shear_{name}.env"
    found = command("field", path, "--solver", "complex-modes", "--json").json
    true = as_complex(expected(reference, f"shear_{name}")["p_exact"])
    gap = distance(as_complex(found["pressure"])[0, 0], true)
    assert gap < error and bool(found["warnings"]) == (gap > 1e-2)


@pytest.mark.parametrize(
    ("solver", "layered"),
    [
        ("exact", False),
        pytest.param("exact", True, marks=LONG),
        pytest.param("complex-modes", False, marks=LONG),
    ],
)
@pytest.mark.long("exact-False")
def test_gradients(solver, layered):
    problem = hard_seas.limestone(Solver(solver), (hard_seas.graded_solid(),) * layered)
    x = problem.baseline + 0.0713 * (problem.upper - problem.lower)
    check(problem, jax.jit(jax.grad(problem.misfit)), x)


def case(floor=None, layers=(), depths=(10.0, 50.0), **options):
    floor = HalfSpace(**{"speed": 3000, "density": 2.4, "shear_speed": 1400} | (floor or {}))
    return jaxgeo.Case(
        frequencies=[50.0],
        waveguide=Waveguide(water=WATER, layers=layers, floor=floor),
        source=jaxgeo.Source(range=1000, depth=Prior((10, 20))),
        array=PhoneArray(depths=list(depths)),
        **options,
    )


SOFT = Layer(thickness=5, speed=1700, density=1.8, shear_speed=[100, 300])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"solver": "modes"}, 'modes takes no shear. Set solver = "wavenumber"'),
        ({"solver": "parabolic"}, "parabolic takes no shear"),
        ({"floor": {"shear_speed": Prior((1000, 2700))}}, "halfspace.shear_speed.*bulk modulus"),
        ({"layers": (replace(SOFT, shear_speed=[[0, 9], [3, 1600], [5, 9]]),)}, "layer1.*bulk"),
        ({"floor": {"shear_speed": -1}}, "between 0 and"),
        ({"floor": {"shear_speed": None, "shear_attenuation": 1}}, "there is no shear_speed"),
        ({"layers": (replace(SOFT, shear_speed=[1, 2, 3]),)}, "one for each point"),
        ({"layers": (SOFT,), "depths": (10, 62)}, "phone 2.*in a solid"),
    ],
)
def test_what_cannot_be_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        jaxgeo.Problem(case(**changes))


def test_with_no_solver_named_shear_is_never_ignored():
    assert model_of(jaxgeo.Problem(case())).engine.name == "wavenumber"
    assert model_of(jaxgeo.Problem(case({"shear_speed": 0}))).engine.name == "modes"
    assert as_members(case().waveguide).first_solid == 0


def test_a_solid_that_gives_out_energy_draws_a_warning():
    assert (
        "gives out energy" in notices(model_of(jaxgeo.Problem(case({"shear_attenuation": 1}))))[0]
    )
