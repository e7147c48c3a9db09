"""The solvers against a plain integral, and that against other people's fields."""

import json
from dataclasses import replace

import numpy as np
import pytest

from jaxgeo import HalfSpace, Layer, Solver, Water, Waveguide
from jaxgeo.acoustics.depth.envelope import Envelope, envelope_of_one
from jaxgeo.acoustics.gridded import FieldGrid, field
from jaxgeo.acoustics.modes import solver as trapped_solver
from jaxgeo.acoustics.modes import trapped
from jaxgeo.acoustics.solvers import engine_named
from jaxgeo.acoustics.wavenumber import contour
from jaxgeo.analysis.checks.field import field_doubts
from jaxgeo.formats import kraken
from jaxgeo.ocean.geometry import Geometry

from .. import hankel, seas
from ..helpers import pekeris

slow = pytest.mark.validate


def worst(found, true):
    return (np.linalg.norm(found - true, axis=0) / np.linalg.norm(true, axis=0)).max()


def grid_of(reference, name):
    path = reference / f"{name}.env"
    sea, known = kraken.read(path), json.loads(path.with_suffix(".json").read_text())
    return sea, kraken.read_grid(path, sea), np.array(known["p_exact"]) @ [1, 1j]


@pytest.mark.parametrize(
    ("name", "pieces"),
    [
        ("pekeris", 1),
        ("near_field", 4),
        ("soft_halfspace", 4),
        ("hard_wide_span", 1),
        pytest.param("hard_deep_lossy", 2, marks=slow),
        pytest.param("hard_thick_sediment", 96, marks=slow),
    ],
)
def test_the_oracle_matches_the_references(reference, name, pieces):
    sea, grid, known = grid_of(reference, name)
    rows, (source,) = hankel.sea_of(sea.waveguide, pieces), grid.source_depths
    assert worst(hankel.pressure(rows, *sea.frequencies, source, *grid[1:3]), known) < 5e-3


@slow
@pytest.mark.parametrize("name", ["hard_wide_span", "hard_deep_lossy", "hard_thick_sediment"])
@pytest.mark.parametrize("solver", ["exact", "complex-modes"])
def test_the_hard_references(reference, name, solver):
    sea, grid, known = grid_of(reference, name)
    assert worst(field(sea.waveguide, sea.frequencies, grid, solver)[0, 0], known) < 1e-2


def against_the_oracle(guide, frequency, source, depths, ranges, solver):
    grid = FieldGrid(np.array([source]), np.array(depths, float), np.array(ranges, float))
    true = hankel.pressure(hankel.sea_of(guide), frequency, source, depths, ranges)
    return worst(field(guide, np.array([frequency]), grid, solver)[0, 0], true)


def test_the_near_field_does_not_wrap_round_to_the_end_of_a_wide_span():
    guide, ranges = pekeris(1580.0, 1.0), [40, 300, 2000, 7000, 7500, 8000]
    assert against_the_oracle(guide, 20.0, 35.0, [10, 50, 90], ranges, "wavenumber") < 1e-3


@pytest.mark.validate
def test_complex_modes_over_a_deep_lossy_floor_under_thick_sediment():
    """The loss moves each root by more than the spacing of the roots."""
    sediment = Layer(
        thickness=600.0, speed=[1700.0, 2300.0], density=1.8, attenuation=0.6, linear="1/c2"
    )
    guide = Waveguide(
        water=Water(depth=2500.0, speed=[1500.0, 1530.0], linear="1/c2"),
        layers=(sediment,),
        floor=HalfSpace(speed=2600.0, density=2.2, attenuation=1.2),
    )
    depths, ranges = [100, 900, 2400], [9000, 15000]
    assert against_the_oracle(guide, 30.0, 500.0, depths, ranges, "complex-modes") < 1e-2


@pytest.mark.parametrize("seed", [24, 55])
@pytest.mark.long("55")
def test_the_exact_field_of_some_random_seas(seed):
    envelope = seas.random_seas(seed, 3)
    errors = seas.errors(
        seas.solved_fields(Solver("exact"), *envelope), seas.true_fields(*envelope)
    )
    assert 0 < errors.max() < 1e-2


@pytest.mark.validate
def test_the_integral_refuses_to_leave_out_a_loud_path(monkeypatch):
    monkeypatch.setattr(contour, "steepest_over", lambda envelope, f, nepers: 0 * f + 1600.0**-2)
    geometry = Geometry(np.array([30.0]), np.array([20.0, 70.0]), np.array([[9000.0]]))
    guide = pekeris(1900.0)
    planned = Solver("wavenumber").planned(envelope_of_one(guide, geometry), np.array([60.0]))
    assert np.isnan(planned(guide, geometry)).all()


def test_a_solver_that_is_off_or_too_quiet_is_doubted():
    true, engine = np.full((2, 4), 1e-4 + 0j), engine_named("complex-modes")
    assert not field_doubts(engine, 1.005 * true, lambda name: true)
    assert "off by up to 3%" in field_doubts(engine, true * [[1], [1.03]], lambda name: true)[0]
    assert "160 dB" in field_doubts(engine_named("wavenumber"), 1e-5 * true, None)[0]


def test_a_mode_at_cut_off_is_left_out_with_a_warning(command, tmp_path):
    (tmp_path / "a.toml").write_text(
        'version = 1\nfrequencies = [60]\nfloor = "free"\n[water]\ndepth = 100\nspeed = 1500\n'
        "[source]\nrange = 800\ndepth = 31\n[array]\ndepths = [17, 58]\n"
    )
    result = command("field", "a.toml", "--solver", "modes", "--json")
    vertical = np.arange(1, 8) * np.pi / 100
    k = np.sqrt((2 * np.pi * 60 / 1500) ** 2 - vertical**2)
    terms = np.sin(31 * vertical) / 50 * np.sqrt(2 * np.pi / (800 * k)) * np.exp(-800j * k)
    found = np.array(result.json["pressure"])[0, 0] @ [1, 1j]
    np.testing.assert_allclose(abs(found), abs(np.sin(np.outer([17, 58], vertical)) @ terms), 1e-4)
    assert "cut-off" in result.err and "cut-off" in result.json["warnings"][0]


def short_cut_errors(members, geometry, frequency, monkeypatch):
    """Of the trapped sum, against that of every mode on every segment; and both costs."""
    envelope, frequencies = Envelope.of(members, geometry), np.array([frequency])
    short, cost = seas.solved_fields(Solver(), members, geometry, frequency), []
    cost.append(Solver().planned(envelope, frequencies).cost)
    whole = trapped.plan
    monkeypatch.setattr(trapped_solver.trapped, "plan", lambda *given, audible: whole(*given))
    cost.append(Solver().planned(envelope, frequencies).cost)
    return seas.errors(short, seas.solved_fields(Solver(), members, geometry, frequency)), cost


# The bound on a path's loss ignores phase, so that it holds between the members too. It cannot show
# that the paths through the lossy layer have died out this near, and so they are all kept.
keeps_all = pytest.mark.xfail(reason="no work is saved", raises=AssertionError, strict=True)


@pytest.mark.parametrize(
    ("kind", "depths_away"),
    [
        ("lossy", (150, 200)),
        pytest.param("uniform", (150, 200), marks=slow),
        pytest.param("lossy", (40, 90), marks=[slow, keeps_all]),
        pytest.param("uniform", (40, 90), marks=slow),
    ],
)
@pytest.mark.validate
def test_short_cuts_through_a_thick_seabed_save_work_and_keep_the_field(
    kind, depths_away, monkeypatch
):
    members, geometry, _ = seas.random_seas(55, 6)
    ones = np.ones(6)
    depth = members.water.depth
    thick = Layer(
        thickness=3 * depth,
        speed=1750 * ones if kind == "uniform" else np.outer(ones, [1700, 3200]),
        density=1.9 * ones,
        attenuation=np.linspace(0.3, 0.6, 6) * (1 if kind == "lossy" else 0.01),
    )
    mud = replace(thick, thickness=0.1 * depth, speed=np.linspace(1440, 1560, 6))
    floor = replace(members.floor, speed=(1800 if kind == "uniform" else 4000) * ones)
    far = geometry._replace(ranges=np.outer(ones, depths_away)[..., None] * depth.mean())
    guides = replace(members, layers=(mud, thick), floor=floor)
    errors, cost = short_cut_errors(guides, far, 15_000 / depth.mean(), monkeypatch)
    # A plan keeps a margin of two modes' angle, and takes 0.37 to 0.38 of the work, not a third.
    assert 0 < errors.max() < 1e-3 and cost[0] < 0.4 * cost[1]
