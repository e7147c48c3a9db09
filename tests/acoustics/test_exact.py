"""The exact solvers against images, each other, pyram, and the argument principle."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from jaxgeo import Solver, Variation, Wall, Water, Waveguide
from jaxgeo.acoustics.complex_modes import roots as complex_roots
from jaxgeo.acoustics.complex_modes import solver as complex_modes
from jaxgeo.acoustics.depth.envelope import envelope_of_one
from jaxgeo.acoustics.depth.segments import columns, each_frequency
from jaxgeo.acoustics.gridded import FieldGrid, field
from jaxgeo.acoustics.parabolic import solver as parabolic
from jaxgeo.bayes.problem import model_of
from jaxgeo.ocean.geometry import Geometry

from .. import oracles
from ..envelopes import envelope, member, random_waveguides
from ..helpers import distance, mismatch, pekeris

FREQUENCY = np.array([110.0])
GEOMETRY = Geometry(np.array([17.0]), np.linspace(3, 39, 10), np.array([[1800.0], [3000.0]]))


@pytest.fixture(scope="module")
def guides():
    return random_waveguides(100, seed=2, loss=1.0, slowest_floor=1450)


@pytest.fixture(scope="module")
def solvers(guides):
    names = "complex-modes", "wavenumber"
    return [
        jax.jit(Solver(name).planned(envelope(guides, GEOMETRY), FREQUENCY).__call__)
        for name in names
    ]


@pytest.mark.validate
def test_complex_modes_agree_with_the_integral_on_random_waveguides(guides, solvers):
    gaps = np.array(
        [distance(*(solve(member(guides, n), GEOMETRY) for solve in solvers)) for n in range(100)]
    )
    assert (gaps < 1e-2).sum() >= 95, np.sort(gaps)[-10:]
    assert not np.isnan(gaps).any()


@pytest.mark.validate
def test_the_field_is_smooth_through_cut_off(guides, solvers):
    guide = member(guides, 3)
    speeds = np.linspace(1600, 1800, 201)  # several modes are cut off on the way
    floors = (replace(guide.floor, speed=speed, attenuation=np.float64(0.01)) for speed in speeds)
    fields = np.array(
        [[solve(replace(guide, floor=floor), GEOMETRY) for solve in solvers] for floor in floors]
    )
    assert max(distance(*pair) for pair in fields) < 3e-3


@pytest.mark.validate
def test_the_argument_principle_counts_the_same_roots(guides):
    plan = complex_modes.plan(envelope(guides, GEOMETRY), FREQUENCY)
    # A wedge of the γ plane that holds the trapped roots and the first leaky ones.
    corners = np.array(
        [0.004 - 0.003j, 0.3 - 0.003j, 0.3 + 0.05j, 0.1j + 0.05, 0.1j - 0.02, 0.004j - 0.002]
    )
    path = np.concatenate(
        [np.linspace(a, b, 1500) for a, b in zip(corners, np.roll(corners, -1), strict=True)]
    )

    def one(column, least):
        guide, roots = complex_modes.solve(column, least, plan)
        return roots.gamma, roots.found, complex_roots.wronskian(guide, plan.depth, path)[0]

    solve = jax.jit(
        lambda w: each_frequency(one, columns(w, FREQUENCY, plan.depth.mesh), plan.least)
    )

    def winding(values):
        return np.round(np.angle(np.roll(values, -1, -1) / values).sum(-1) / (2 * np.pi))

    for n in np.flatnonzero(guides.floor.speed > 1550)[:40]:
        gamma, found, values = (np.asarray(a[0]) for a in solve(member(guides, n)))
        assert winding(path - gamma[found, None]).sum() == winding(values), n


@pytest.mark.parametrize(("floor", "sign"), [("rigid", 1), ("free", -1)])
def test_the_integral_matches_the_images_of_an_ideal_waveguide(floor, sign):
    water = Water(depth=100.0, speed=1500.0, attenuation=0.02)
    grid = FieldGrid(np.array([36.0]), np.linspace(5, 95, 10), np.array([300.0, 700.0]))
    k = 2 * np.pi * 80 / (1500 * (1 + 0.02j * np.log(10) / (40 * np.pi)))
    images = np.arange(-2000, 2001)[:, None, None]
    expected = 0
    for side in 1, -1:
        lengths = np.hypot(grid.ranges, grid.depths[:, None] - (200 * images + side * 36))
        expected -= (side * (-sign) ** abs(images) * np.exp(-1j * k * lengths) / lengths).sum(0)
    found = field(
        Waveguide(water=water, floor=Wall(kind=floor)), np.array([80.0]), grid, "wavenumber"
    )
    assert distance(found[0, 0], expected) < 1e-3


def test_the_integral_holds_in_a_uniform_ocean_and_inside_its_floor():
    """With no contrast at the floor the field is Lloyd's mirror, wherever the two ends lie."""
    guide = pekeris(1500.0)
    guide = replace(guide, floor=replace(guide.floor, density=1.0))
    grid = FieldGrid(
        np.array([30.0, 110.0]), np.array([10.0, 99.0, 105.0, 115.0]), np.array([400.0])
    )
    direct, mirrored = (
        np.hypot(400, grid.depths - side * grid.source_depths[:, None]) for side in (1, -1)
    )
    k = 2 * np.pi * 80 / 1500
    expected = np.exp(-1j * k * mirrored) / mirrored - np.exp(-1j * k * direct) / direct
    assert distance(field(guide, np.array([80.0]), grid, "wavenumber")[0, ..., 0], expected) < 1e-3


@pytest.mark.parametrize("solver", ["modes", "wavenumber"])
def test_reciprocity_with_an_end_in_the_sediment(workshop, solver):
    depths = np.array([20.0, 77.0, 112.0])
    found = field(
        model_of(workshop).span.baseline.waveguide,
        FREQUENCY,
        FieldGrid(depths, depths, np.array([900.0])),
        solver,
    )
    np.testing.assert_allclose(found[0, ..., 0], found[0, ..., 0].T, rtol=1e-6)


def test_the_parabolic_equation_agrees_with_the_integral_on_a_flat_seabed(workshop):
    grid = FieldGrid(np.array([20.0]), np.linspace(5, 100, 20), np.array([500.0, 1000.0, 2345.6]))
    ours, exact = (
        field(model_of(workshop).span.baseline.waveguide, FREQUENCY, grid, s)[0, 0]
        for s in ("parabolic", "wavenumber")
    )
    assert distance(ours, exact) < 1e-2


@pytest.mark.validate
def test_the_parabolic_equation_agrees_with_pyram_in_a_perturbed_ocean(workshop):
    flat, ranges, depths = (
        model_of(workshop).span.baseline.waveguide,
        np.linspace(0, 1000, 21),
        np.linspace(0, 100, 11),
    )
    change = np.random.default_rng(0).normal(0, 6, (21, 11))
    guide = replace(flat, variation=Variation(ranges=ranges, depths=depths, speed_change=change))
    geometry = Geometry(np.array([20.0]), np.linspace(5, 95, 19), np.array([[1000.0]]))
    plan = parabolic.plan(envelope_of_one(guide, geometry), np.array([100.0]), 2.5, 0.15, 4)
    ours = np.asarray(jax.jit(lambda: parabolic.pressure(plan, guide, geometry))())[0, 0]
    theirs, unperturbed = (
        oracles.pyram_field(g, 100.0, 20.0, geometry.depths, 1000.0, 2.5, 0.15)
        for g in (guide, flat)
    )
    assert mismatch(ours, theirs) < 1e-2 < mismatch(ours, unperturbed)


def test_a_gentle_slope_keeps_the_energy_of_the_adiabatic_mode():
    """At 10 Hz one mode is trapped, and on a gentle slope it follows the depth."""
    from jaxgeo.acoustics.gridded import trapped_modes

    guide, frequency, z = pekeris(2000.0), np.array([12.0]), np.array([50.0])
    slope = Variation(ranges=np.array([0.0, 20e3]), depth_change=np.array([0.0, -25.0]))
    found = field(
        replace(guide, variation=slope), frequency, FieldGrid(z, z, np.array([20e3])), "parabolic"
    )
    # Scaling the depth is scaling the frequency, so one solution serves both ends.
    (k, here), (_, there) = trapped_modes(guide, frequency * [1, 0.75], z * [1, 1 / 0.75])
    start = np.sqrt(2 * np.pi / (20e3 * k[0].real)) * here[0, 0] * there[1, 0] / np.sqrt(0.75)
    assert abs(found.item()) == pytest.approx(abs(start), rel=0.04)
