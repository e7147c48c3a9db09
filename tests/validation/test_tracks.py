"""Moving sources: a real ship, real snapshots, a long tow, and tows whose errors are shared."""

import numpy as np

import jaxgeo
from jaxgeo import Errors, Observations
from jaxgeo.bayes.problem import model_of

from ..elba_tow import elba_tow
from ..helpers import prior_draws
from ..tows import field_at, ranges_at, recorded, tow


def test_the_ship_passes_where_ais_has_it(cases):
    found = jaxgeo.invert(jaxgeo.load(cases / "ship_apollo.toml"))
    closest, speed = (np.median(found[f"track.{name}"]) for name in ("closest", "speed"))
    print(found.converged, closest, speed, found.seconds)
    assert found.converged and abs(closest / 1520 - 1) < 0.1 and abs(speed / 8.4 - 1) < 0.1


def test_five_snapshots_are_ranged_and_their_shared_errors_are_noticed(cases):
    found = jaxgeo.invert(jaxgeo.load(cases / "sbcex17_snapshots.toml"))
    ranges = np.array([np.median(found[f"source.range{n}"]) for n in range(1, 6)])
    print(found.converged, ranges, found.seconds)
    assert found.converged and (abs(ranges - 1850) <= 40).all()
    assert "shared errors" in [warning.kind for warning in found.warnings]


def test_a_tow_past_elbas_array_gives_the_track_and_the_seabed(cases):
    problem = elba_tow(jaxgeo.load(cases / "elba.dat"))
    found = jaxgeo.invert(problem)
    offsets = (found.statistics.mean - problem.baseline) / found.statistics.sd
    print(found.converged, dict(zip(found.names, offsets.round(1), strict=True)), found.seconds)
    assert found.converged and (abs(offsets) < 3).all()


def test_a_long_tow_is_solved_by_complex_modes_which_agree_with_the_integral(cases):
    problem = elba_tow(jaxgeo.load(cases / "elba.dat"))
    assert model_of(problem).forward.engine.name == "complex-modes"
    integral = problem.replace(solver="wavenumber")
    for x in prior_draws(problem, 8):
        ours, theirs = problem.field(x), integral.field(x)
        assert (np.linalg.norm(ours - theirs, axis=2) < 1e-3 * np.linalg.norm(theirs, axis=2)).all()


def test_tows_with_shared_errors_are_calibrated_by_the_error_model_for_them():
    """The phones' gains are wrong throughout a tow, by as much as the noise."""
    tones, times, held = [90.0, 130.0, 170.0], np.linspace(0, 200, 8), {"estimate": [], 0: []}
    field = field_at(tones, ranges_at(times))
    for seed in range(50):
        data = Observations(
            tones, recorded(field, np.random.default_rng(seed), 0.1, 20), times=times
        )
        for share, own in held.items():
            problem = tow(data, errors=Errors(snapshot_correlation=share))
            found = jaxgeo.invert(problem, seed=seed, effort=0.25, checks=False)
            low, _, high = found.statistics.quantiles
            own.append((low <= problem.baseline) & (problem.baseline <= high))
    print({share: np.mean(own, 0) for share, own in held.items()})
    assert 0.8 <= np.mean(held["estimate"]) <= 0.97 and np.mean(held[0]) < 0.8
