"""Graded density, ice and roughness, against closed forms, the oracle and KRAKEN's method."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from jaxgeo import HalfSpace, InputError, Layer, Solver, Variation, Wall, Water, Waveguide
from jaxgeo.acoustics import gridded
from jaxgeo.acoustics.depth.envelope import envelope_of_one
from jaxgeo.acoustics.depth.propagator import MOST_TILT, ORDERS, propagator
from jaxgeo.acoustics.reflection import reflection
from jaxgeo.acoustics.solvers import for_results, resolve
from jaxgeo.analysis.checks.roughness import roughness_doubts
from jaxgeo.ocean.geometry import Geometry

from .. import hankel, seas
from ..compute.test_cuda import host_calls
from . import covered, solids

WATER = Water(depth=60.0, speed=1490.0)
SAND = HalfSpace(speed=1720.0, density=1.8, attenuation=0.4)
GRADED = Layer(thickness=20.0, speed=[1560.0, 1650.0], density=[1.3, 2.0], attenuation=0.2)
ICE = Layer(
    thickness=2.5,
    speed=[3600.0, 3100.0],
    density=[0.85, 0.93],
    attenuation=0.4,
    shear_speed=[1800.0, 1500.0],
    shear_attenuation=0.9,
)
RANGES = np.array([800.0, 2500.0])


def field(guide, frequency, depths, solver):
    grid = gridded.FieldGrid(np.array([21.0]), np.array(depths), RANGES)
    return gridded.field(guide, np.array([frequency]), grid, solver)[0, 0]


def test_a_segment_with_a_tilt_is_the_integral_of_its_equation():
    h, density, q, lams = 7.0, 1.5, (0.3, 0.004), np.array([0.05, 0.3, 0.6])
    moments = tuple(np.array([a]) for a in (*q, 0.0, 0.0, 0.0))
    segment = propagator(
        np.array([h]), np.array([density]), moments, ORDERS[2], np.array([MOST_TILT])
    )
    for lam, found in zip(lams, np.array(segment.entries(lams))[:, 0].T, strict=True):

        def slopes(z, y, lam=lam):
            rho, here = density * (1 + MOST_TILT * (z / h - 0.5)), q[0] + q[1] * (2 * z / h - 1)
            return np.append(rho * y[2:], (lam - here) / rho * y[:2])

        true = solve_ivp(slopes, (0, h), [1, 0, 0, 1], rtol=1e-11, atol=1e-12).y[:, -1]
        np.testing.assert_allclose(found, true, rtol=1e-4, atol=3e-5)


@pytest.mark.parametrize(
    ("solver", "error"),
    [
        ("wavenumber", 5e-4),
        pytest.param("complex-modes", 3e-3, marks=pytest.mark.validate),
        ("parabolic", 2e-2),
    ],
)
def test_a_density_with_a_bend_in_it_and_a_phone_within(solver, error):
    points = [[0.0, 1560.0], [6.0, 1587.0], [20.0, 1650.0]]
    bent = replace(GRADED, speed=points, density=[1.2, 1.9, 1.7])
    guide = Waveguide(water=WATER, layers=(bent,), floor=SAND)
    depths = [15.0, 45.0, 63.0, 71.0]
    coarse, fine = (
        hankel.pressure(hankel.sea_of(guide, n), 80.0, 21.0, depths, RANGES) for n in (12, 24)
    )
    assert (
        seas.errors(field(guide, 80.0, depths, solver).T, (4 * fine - coarse).T / 3).max() < error
    )


@pytest.mark.validate
def test_graded_ice_over_a_solid_whose_density_is_graded():
    solid = replace(GRADED, thickness=8.0, shear_speed=400.0, shear_attenuation=0.5)
    guide = Waveguide(
        ice=(replace(ICE, speed=3800.0), ICE), water=WATER, layers=(solid,), floor=SAND
    )
    depths = [2.0, 30.0, 55.0]
    found = field(guide, 45.0, [-1.0, *depths], None)
    true = solids.pressure(guide, 45.0, 21.0, depths, RANGES)
    assert np.isnan(found[0]).all() and seas.errors(found[1:].T, true.T).max() < 2e-3


def averaged(function, height):
    """Over a normal height, by Gauss and Hermite's rule."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    return (
        sum(w * function(height * x) for x, w in zip(nodes, weights, strict=True)) / weights.sum()
    )


@pytest.mark.parametrize("conformal", [False, True])
def test_a_rough_seabed_reflects_the_mean_over_its_heights(conformal):
    """At these steep angles a second trip through the layer, at one height, hardly counts."""
    layer = Layer(thickness=4.0, speed=1560.0, density=1.5, attenuation=0.6)
    angles, omega, floor = np.array([45.0, 60.0, 85.0]), 800 * np.pi, (1900.0, 0, 2.0, 0.4, 0)
    k, vertical = (
        omega / 1490 * np.cos(np.radians(angles)),
        omega / 1490 * np.sin(np.radians(angles)),
    )

    def raised(height):
        slices = [(4.0 + height * (not conformal), 1560.0, 0, 1.5, 0.6, 0)]
        y = solids.admittance(slices, floor, omega, k * k + 0j)
        return (1j * vertical + y) / (1j * vertical - y) * np.exp(2j * vertical * height)

    rough = replace(layer, roughness=0.35, conformal=conformal)
    guide = Waveguide(
        water=WATER, layers=(rough,), floor=HalfSpace(speed=1900.0, density=2.0, attenuation=0.4)
    )
    found = reflection(guide, np.array([400.0]), angles)[0]
    np.testing.assert_allclose(found, averaged(raised, 0.35), atol=1e-9 if conformal else 2e-3)
    assert np.abs(found - raised(0.0)).min() > 0.02


def test_a_rough_surface_and_a_rough_floor_in_the_exact_field():
    def admittance(height, floor, omega, k2):
        rate = np.sqrt(k2 - (omega / 1490) ** 2)
        y = floor and -np.sqrt(k2 - hankel.wavenumber2(omega, 1720, 0.4)) / 1.8
        r = ((rate + y) / (rate - y) if floor is True else -1) * averaged(
            lambda h: np.exp(2 * rate * h), height
        )
        return rate * (r - 1) / (r + 1)

    guide = Waveguide(surface=Wall(roughness=0.7), water=WATER, floor=replace(SAND, roughness=0.5))
    rows, depths = hankel.sea_of(guide).rows, [10.0, 30.0, 55.0]
    sea = hankel.Sea(
        rows, lambda *at: admittance(0.5, True, *at), lambda *at: admittance(0.7, False, *at)
    )
    true, found = (
        hankel.pressure(sea, 200.0, 21.0, depths, RANGES),
        field(guide, 200.0, depths, "exact"),
    )
    assert seas.errors(found.T, true.T).max() < 1e-3
    smooth = hankel.pressure(hankel.sea_of(guide), 200.0, 21.0, depths, RANGES)
    assert seas.errors(smooth.T, true.T).min() > 0.1


@pytest.mark.parametrize("shear", [None, 2100.0])
@pytest.mark.long("None")
def test_a_trapped_mode_loses_what_the_rough_faces_take_from_its_ray(shear):
    """To first order, a mode loses over its cycle what a trip up and down takes from a ray."""
    mud = Layer(thickness=12.0, speed=1560.0, density=1.5, roughness=0.1)
    floor = HalfSpace(
        speed=3800.0 if shear else 1720.0, density=2.0, shear_speed=shear, roughness=0.08
    )
    guide = Waveguide(surface=Wall(roughness=0.06), water=WATER, layers=(mud,), floor=floor)
    ((k, _),) = gridded.trapped_modes(guide, np.array([70.0]), np.zeros(1))
    k, own = k[k.real < 140 * np.pi / 1490], 140 * np.pi / 1490
    angles = np.degrees(np.arccos(k.real / own))
    tried = angles + np.array([[-1e-5], [0], [1e-5]])
    vertical = own * np.sin(np.radians(tried))
    trip = np.reshape(reflection(guide, np.array([70.0]), tried.ravel()), tried.shape)
    trip = -trip * np.exp(-2 * (0.06 * vertical) ** 2 - 120j * vertical)
    slope = np.angle(trip[2] / trip[0]) / (own * np.diff(np.cos(np.radians(tried[::2])), axis=0)[0])
    assert len(k) >= 3
    np.testing.assert_allclose(k.imag, np.log(np.abs(trip[1])) / slope, rtol=0.01)


@pytest.mark.parametrize(
    ("changes", "solver", "message"),
    [
        ({"ice": (ICE,)}, "modes", 'modes takes no ice. Set solver = "wavenumber"'),
        ({"ice": (ICE,)}, "complex-modes", "takes no ice"),
        ({"ice": (ICE,)}, "parabolic", "takes no ice"),
        ({"ice": (ICE,), "variation": Variation(ranges=[0, 1])}, "adiabatic", "No solver takes"),
        ({"surface": Wall(roughness=0.3)}, "complex-modes", "takes no roughness"),
        ({"floor": replace(SAND, roughness=0.3)}, "parabolic", "takes no roughness"),
    ],
)
def test_a_solver_that_cannot_take_one_says_so(changes, solver, message):
    with pytest.raises(InputError, match=message):
        Solver(solver).check(replace(Waveguide(water=WATER, floor=SAND), **changes))


def test_a_rough_slope_is_summed_on_trapped_modes():
    slope = Variation(ranges=[0, 2e3], depth_change=[0, 5])
    guide = Waveguide(surface=Wall(roughness=0.3), water=WATER, floor=SAND, variation=slope)
    for solver in Solver(), for_results(Solver()), Solver("adiabatic"):
        assert resolve(solver, guide).trapped


def test_a_face_that_is_too_rough_draws_a_warning():
    def doubts(height, source=21.0, floor=SAND, frequency=300.0):
        guide = Waveguide(water=WATER, floor=replace(floor, roughness=height))
        geometry = Geometry(np.array([source]), np.array([59.9]), RANGES[:, None])
        return roughness_doubts(envelope_of_one(guide, geometry), np.array([frequency]))

    # 2kσ sin 30° is 1 at 0.79 m.
    assert not doubts(0.78) and "under 0.79 m" in doubts(0.8)[0]
    soft = replace(SAND, shear_speed=150.0, shear_attenuation=0.01)
    assert "cling" in doubts(0.7, 59.9, soft, 40.0)[0] and not doubts(0.7, 21.0, soft, 40.0)


def test_a_slope_whose_soft_layer_has_audible_waves_is_refused_before_it_is_compiled():
    def planned(frequency, source, phone):
        soft = Layer(thickness=3.0, speed=1560.0, density=1.6, shear_speed=170.0)
        floor, slope = (
            replace(SAND, shear_speed=480.0),
            Variation(ranges=[0, 450], depth_change=[0, 0.01]),
        )
        guide = Waveguide(water=WATER, layers=(soft,), floor=floor, variation=slope)
        geometry = Geometry(np.array([source]), np.array([phone]), np.array([[450.0]]))
        return Solver("adiabatic").planned(envelope_of_one(guide, geometry), np.array([frequency]))

    for near in (18.0, 59.5, 59.8), (18.0, 59.5, 47.0), (200.0, 59.5, 59.0):
        with pytest.raises(InputError, match="layer1 is a soft solid"):
            planned(*near)
    assert planned(100.0, 20.0, 50.0).cost > 0


@pytest.mark.validate
@pytest.mark.parametrize(
    "problem",
    [
        covered.under_ice,
        lambda: covered.rough_sea("wavenumber"),
        lambda: covered.rough_sea("modes"),
        covered.times_over_rock,
        covered.loss_over_rock,
    ],
    ids=["ice", "rough and exact", "rough modes", "times", "incoherent"],
)
def test_each_differentiates_and_lowers_for_a_gpu(problem):
    problem = problem()
    widths = problem.upper - problem.lower
    x, steps = problem.baseline + 0.0713 * widths, np.diag(1e-5 * widths)
    gradient = jax.jit(jax.grad(problem.misfit))
    differences = (problem.misfits(x + steps) - problem.misfits(x - steps)) / 2e-5
    np.testing.assert_allclose(gradient(x) * widths, differences, rtol=1e-3, atol=1e-7)
    assert np.isfinite(gradient(problem.lower)).all()
    assert not host_calls(gradient, (x,))
