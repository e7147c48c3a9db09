"""Adiabatic modes, against closed forms, KRAKEN and the parabolic equation."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import jaxgeo
from jaxgeo import HalfSpace, InputError, Layer, Prior, Solver, Variation, Wall, Water, Waveguide
from jaxgeo.acoustics.adiabatic import track
from jaxgeo.acoustics.gridded import FieldGrid, field
from jaxgeo.acoustics.solvers import engine_named
from jaxgeo.analysis.checks.case import notices
from jaxgeo.analysis.checks.field import field_doubts
from jaxgeo.bayes.problem import model_of
from jaxgeo.ocean import sections
from jaxgeo.ocean.variation import Change

from ..helpers import distance, mismatch
from . import hard_seas
from .test_derivatives import check
from .test_reference import as_complex, expected

LONG = pytest.mark.validate
FLOOR = HalfSpace(speed=1700.0, density=1.7, attenuation=0.3)
GRID = FieldGrid(np.array([30.0]), np.arange(10.0, 71, 10), np.array([1300.0, 2700, 4100, 5500]))


def shoaling(rise=30.0, length=5000.0, floor=FLOOR, **more):
    variation = Variation(ranges=[0, length], depth_change=[0, -rise], **more)
    return Waveguide(water=Water(depth=110.0, speed=1500.0), floor=floor, variation=variation)


def at(waveguide, solver, frequency=100.0, grid=GRID):
    return field(waveguide, np.array([frequency]), grid, solver)[0, 0]


def test_an_ideal_wedge_has_its_closed_form():
    """The slope starts away from the source, and ends short of the last phones."""
    variation = Variation(ranges=[500, 2000, 5000], depth_change=[0, -8, 12])
    guide = replace(shoaling(floor=Wall()), variation=variation)
    r, m = np.linspace(0, 5500, 5501), np.arange(1, 7)[:, None]
    depth = 110 + np.interp(r, variation.ranges, variation.depth_change)
    k = np.sqrt((2 * np.pi * 100 / 1500) ** 2 - (m * np.pi / depth) ** 2)
    there = GRID.ranges.astype(int)
    phases = (np.cumsum(k, 1) - (k + k[:, :1]) / 2)[:, there]
    shapes = np.sin(m[..., None] * np.pi * GRID.depths[:, None] / depth[there])
    terms = (
        2
        * np.sin(m * np.pi * 30 / 110)
        * np.exp(-1j * phases)
        / np.sqrt(110 * depth[there] * phases)
    )
    true = np.exp(0.75j * np.pi) * np.sqrt(2 * np.pi) * (shapes * terms[:, None]).sum(0)
    assert distance(at(guide, None, grid=GRID._replace(max_modes=6)), true) < 3e-3


@pytest.mark.parametrize(
    ("name", "solver", "error"),
    [
        pytest.param(name, solver, error, marks=[] if (name, solver) == ("upslope", None) else LONG)
        for name in ("upslope", "thickening", "front")
        for solver, error in ((None, 2e-2), ("adiabatic", 4e-2))
    ],
)
def test_fields_agree_with_kraken(command, reference, name, solver, error):
    options = ["--solver", solver] * bool(solver)
    found = command("field", reference / f"adiabatic_{name}.env", *options, "--json").json
    true = as_complex(expected(reference, f"adiabatic_{name}")["p_adiabatic"])
    assert distance(as_complex(found["pressure"])[0, 0], true) < error
    assert found["solver"] == "adiabatic"


@pytest.mark.validate
def test_modes_that_are_cut_off_leak_away_as_the_parabolic_equation_has_it():
    """Two modes are cut off on the way. Dropping them there would cost 20 to 30 %."""
    found, true = (at(shoaling(), solver) for solver in ("adiabatic", "parabolic"))
    assert np.sqrt(mismatch(found, true)).max() < 0.07
    assert not field_doubts(engine_named("adiabatic"), found.T, lambda name: true.T)


@LONG
def test_coupling_draws_a_warning():
    cliff = replace(shoaling(), variation=Variation(ranges=[600, 700], depth_change=[0, -30]))
    found = at(cliff, "adiabatic").T
    (doubt,) = field_doubts(engine_named("adiabatic"), found, lambda name: at(cliff, name).T)
    assert "couple" in doubt and "--solver parabolic" in doubt


@LONG
@pytest.mark.parametrize("shear", [None, 400.0])
def test_without_a_change_it_is_the_flat_field(shear):
    guide = shoaling(0.0, floor=replace(FLOOR, shear_speed=shear))
    assert distance(at(guide, "adiabatic"), at(replace(guide, variation=None), "exact")) < 1e-2


@LONG
def test_a_little_shear_leaves_the_field_of_a_slope():
    grid = GRID._replace(ranges=np.array([2700.0, 5500]))
    solid, fluid = (shoaling(floor=replace(FLOOR, shear_speed=c)) for c in (20.0, None))
    assert distance(at(solid, "adiabatic", grid=grid), at(fluid, "adiabatic", grid=grid)) < 2e-2


@LONG
@pytest.mark.parametrize("ranges", [GRID.ranges, np.array([4100.0])])
def test_the_nodes_lie_close_enough(monkeypatch, ranges):
    layer = Layer(thickness=4.0, speed=[1560.0, 1600.0], density=1.6, attenuation=0.2)
    changes = [Change(of="layer1.thickness", to=[20.0]), Change(of="halfspace.speed", to=[1800.0])]
    guide = shoaling(20.0, changes=changes, depths=[0, 60], speed_change=[[0, 0], [8, 0]])
    guide, grid = replace(guide, layers=(layer,)), GRID._replace(ranges=ranges)
    found = at(guide, "adiabatic", 150.0, grid)
    for name in "_HEARD_IN", "_PASSED":
        monkeypatch.setattr(track, name, 0.25)
    print(error := distance(found, at(guide, "adiabatic", 150.0, grid)))
    assert error < 5e-3
    assert np.sqrt(mismatch(found, at(guide, "parabolic", 150.0, grid))).max() < 0.1


@LONG
@pytest.mark.parametrize(
    ("solver", "shear"),
    [(None, None), ("adiabatic", None), ("adiabatic", Prior((300, 500)))],
    ids=["trapped", "complex", "solid"],
)
def test_gradients(solver, shear):
    problem = hard_seas.slope(Solver(solver), shear)
    x = problem.baseline + 0.0713 * (problem.upper - problem.lower)
    check(problem, jax.jit(jax.grad(problem.misfit)), x)


def test_profiles_of_unlike_points_are_each_kept_at_their_ranges():
    first, second = (
        [[0, 1510], [20, 1505], [25, 1490], [110, 1488]],
        [[0, 1500], [22, 1499], [90, 1492]],
    )
    changes = [Change(of="water.speed", to=[second, [1495, 1497]])]
    variation = Variation(ranges=np.array([0.0, 1, 2]), changes=changes)
    guide = Waveguide(water=Water(depth=110.0, speed=first), floor=FLOOR, variation=variation)
    aligned, depths = sections.alignment(guide), np.linspace(0, 110, 23)
    for shares, given in zip(np.eye(3), [first, second, [[0, 1495], [110, 1497]]], strict=True):
        profile = sections.local(guide, aligned, shares).water.profile()
        np.testing.assert_allclose(
            np.interp(depths, *profile), np.interp(depths, *np.transpose(given))
        )


def problem(waveguide, **options):
    source, array = (
        jaxgeo.Source(range=4000, depth=Prior((10, 20))),
        jaxgeo.PhoneArray(depths=[9, 70]),
    )
    return jaxgeo.Problem(
        jaxgeo.Case(frequencies=[100.0], waveguide=waveguide, source=source, array=array, **options)
    )


def test_which_field_a_slope_rests_on():
    own = model_of(problem(shoaling()))
    assert (own.engine.name, own.engine.trapped) == ("adiabatic", True)
    rested = own.with_result_solver().engine
    assert (rested.name, rested.trapped, rested.checked_by) == ("adiabatic", False, "parabolic")
    assert own.replace(solver="exact").engine.name == "parabolic"
    solid = model_of(problem(shoaling(floor=replace(FLOOR, shear_speed=400.0))))
    assert solid.engine is rested and solid.replace(solver="exact").engine is rested
    assert not notices(own) and "couple" in notices(model_of(problem(shoaling(length=300.0))))[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([Change(of="halfspace.sped", to=[1800])], "no 'halfspace.sped'.*halfspace.speed"),
        ([Change(of="halfspace.speed", to=[1700, 1800])], "Give 1"),
        ([Change(of="halfspace.speed", to=[1.8])], "range2.halfspace.speed.*km/s"),
        ([Change(of="halfspace.speed", to=[1800])] * 2, "twice"),
        ([Change(of="water.depth", to=[25])], "leaves no water"),
        ([Change(of="water.depth", to=[45])], "phone 2"),
    ],
)
def test_a_change_that_cannot_be_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        problem(shoaling(changes=changes))
