"""Known answers on real data. Each test prints the figures that the docs quote."""

from dataclasses import replace

import numpy as np
import pytest

import jaxgeo
from jaxgeo import Layer, Prior
from jaxgeo.bayes.problem import model_of

from ..helpers import with_errors

ELBA = np.array(  # 5, 50 and 95 %, and the standard deviation
    [
        [5364.3, 73.95, 1464.6, 1503.9, 1569.4, 127.03, 111.15, 1.631, 1.728, 0.012, 0.031, 2.26],
        [5391.4, 74.66, 1518.5, 1535.3, 1587.5, 127.38, 111.82, 1.885, 1.964, 0.117, 0.177, 7.66],
        [5416.4, 75.49, 1539.8, 1592.6, 1648.6, 127.92, 112.59, 1.988, 2.177, 0.194, 0.367, 9.82],
        [15.7, 0.49, 23.4, 28.2, 31.1, 0.285, 0.444, 0.108, 0.143, 0.060, 0.105, 2.66],
    ]
)


EXACT_ELBA = np.array(
    [
        [5356.7, 73.82, 1456.3, 1505.9, 1565.4, 127.05, 111.21, 1.631, 1.731, 0.007, 0.052, 1.72],
        [5383.0, 74.41, 1494.6, 1552.6, 1572.0, 127.46, 111.78, 1.899, 1.977, 0.077, 0.176, 4.30],
        [5407.1, 75.13, 1530.3, 1595.2, 1619.6, 127.94, 112.61, 1.991, 2.181, 0.193, 0.347, 9.52],
        [15.3, 0.39, 23.3, 28.6, 17.8, 0.282, 0.413, 0.111, 0.144, 0.061, 0.088, 2.60],
    ]
)


def trapped(cases, name, **options):
    return jaxgeo.load(cases / f"{name}.dat", solver="modes", **options)


@pytest.mark.parametrize("seed", range(5))
def test_exact_elba(cases, seed):
    found = jaxgeo.invert(jaxgeo.load(cases / "elba.dat"), seed=seed, checks=False)
    speeds, gaps = found["halfspace.speed"], abs(found.statistics.quantiles - EXACT_ELBA[:3])
    fast, fastest, gaps = (speeds > 1602).mean(), (speeds > 1632).mean(), gaps / EXACT_ELBA[3]
    # The 95 % point of this speed falls in the gap between two basins, at 1619 and 1644 m/s, and
    # jumps from one to the other as the second passes 5 %. So that basin's mass is tested instead,
    # against the 6.2 % of 120,000 importance draws on the exact field alone.
    others = np.delete(gaps, 2 * 12 + 4).max()
    print(
        f"ln Z {found.log_evidence:.2f}, {fast:.3f}, {fastest:.3f}, {others:.2f}, {gaps[2, 4]:.2f}"
    )
    assert found.converged and abs(found.log_evidence - 133.99) < 0.25 and others < 0.3
    assert abs(fast - 0.085) < 0.04 and abs(fastest - 0.062) < 0.025


@pytest.mark.parametrize("seed", range(5))
def test_elba(cases, seed):
    found = jaxgeo.invert(trapped(cases, "elba"), seed=seed, checks=False)
    fast, gap = (
        (found["halfspace.speed"] > 1602).mean(),
        abs((found.statistics.quantiles - ELBA[:3]) / ELBA[3]).max(),
    )
    print(
        f"misfit {found.misfit:.5f}, ln Z {found.log_evidence:.2f}, fast {fast:.3f}, {gap:.2f} "
        f"sd, {found.evaluations} models"
    )
    assert found.converged and found.misfit <= 0.0340 and gap < 0.35
    assert abs(found.log_evidence - 134.90) < 0.3 and abs(fast - 0.376) < 0.08


@pytest.mark.parametrize(
    ("name", "goal"), [("genlmisa_ga", 1e-4), ("asiaexcsdm135", 0.1395), ("ys3", 0.191)]
)
def test_the_search_reaches_the_best_known_fit(cases, name, goal):
    problem = trapped(cases, name)
    misfits = [jaxgeo.invert(problem, "search", seed, checks=False).misfit for seed in range(5)]
    print(misfits)
    assert sum(misfit <= goal for misfit in misfits) >= 4


@pytest.mark.parametrize(
    ("name", "goal"), [("genlmisa_ga", 1e-4), ("asiaexcsdm135", 0.1395), ("ys3", 0.191)]
)
def test_auto_converges(cases, name, goal):
    found = jaxgeo.invert(trapped(cases, name), checks=False)
    print(f"misfit {found.misfit:.5g}, {found.evidences}, {found.evaluations} models")
    assert found.converged and found.misfit <= goal


def test_the_grids_of_the_workshops(cases):
    found = jaxgeo.invert(trapped(cases, "sdc"), "grid", checks=False).statistics
    sd = np.array([8.54, 20.91, 48.80, 38.97])
    np.testing.assert_array_less(abs(found.mean - [35.38, 1533.28, 1632.22, 1692.97]), 0.02 * sd)
    np.testing.assert_allclose(found.sd, sd, rtol=0.005)
    np.testing.assert_allclose(
        (found.covariance / np.outer(sd, sd))[[0, 1], 2], [0.600, -0.498], atol=0.005
    )
    best = jaxgeo.invert(trapped(cases, "sspmisa"), "grid", checks=False).best
    np.testing.assert_allclose(best, [1499.4, 1481.6, 9300, 78], atol=0.01)


def test_every_sampler_matches_the_grid_on_sdc(cases):
    problem = trapped(cases, "sdc")
    grid = jaxgeo.invert(problem, "grid", checks=False)
    # The trapezoidal rule on the same nodes stands for a grid many times finer.
    nodes = np.stack(
        np.meshgrid(*map(np.linspace, problem.lower, problem.upper, [21] * 4)), -1
    ).reshape(-1, 4)
    weights = 0.5 ** ((nodes == problem.lower) | (nodes == problem.upper)).sum(1)
    evidence = np.log(np.average(np.exp(-problem.misfits(nodes) / 0.00833), weights=weights))
    for method in "auto", "smc", "nuts", "hmc", "gibbs", "montecarlo":
        found = jaxgeo.invert(problem, method, checks=False)
        shift, ratio = (
            (found.statistics.mean - grid.statistics.mean) / grid.statistics.sd,
            found.statistics.sd / grid.statistics.sd,
        )
        print(
            method,
            abs(shift).max().round(3),
            abs(ratio - 1).max().round(3),
            round(found.log_evidence - evidence, 3),
        )
        assert found.converged and abs(shift).max() < 0.15 and abs(ratio - 1).max() < 0.15
        assert abs(found.log_evidence - evidence) < 0.2


def test_the_near_field_deck_recovers_its_seabed(cases):
    plain, flipped = (
        jaxgeo.load(cases / "sdc_nearfield.dat", conjugate=flag) for flag in (False, True)
    )
    assert any("--conjugate" in w for w in jaxgeo.invert(plain, "search", effort=0.3).warnings)
    found = jaxgeo.invert(flipped, checks=False)
    print(found.misfit, found.best)
    np.testing.assert_array_less(
        abs(found.best - flipped.baseline), 0.1 * (flipped.upper - flipped.lower)
    )
    np.testing.assert_array_less(
        abs(found.statistics.mean - flipped.baseline), 2 * found.statistics.sd
    )


@pytest.mark.parametrize("name", ["elba", "ys3", "sspmisa"])
def test_single_precision_is_close_or_warns(cases, name):
    found = jaxgeo.invert(
        trapped(cases, name, precision="single"),
        "montecarlo" if name == "ys3" else "auto",
        effort=0.3,
        checks=False,
    )
    double = trapped(cases, name)
    xs = found.draws.reshape(-1, len(found.best))[::16]
    error = abs(
        found.log_likelihoods.ravel()[::16]
        - model_of(double).from_mismatches(xs, model_of(double).mismatches(xs))[1]
    ).max()
    print(error, found.details["precision_check"])
    assert error < 0.05 or any("--precision double" in w for w in found.warnings)


def test_seabeds_of_elba_are_ranked_alike_by_two_seeds(cases):
    one = trapped(cases, "elba")
    guide = one.case.waveguide
    deeper = Layer(
        thickness=Prior((0, 20)), speed=Prior((1500, 1650)), density=1.9, attenuation=0.15
    )
    none, two = (
        one.replace(waveguide=replace(guide, layers=layers), order=())
        for layers in [(), (*guide.layers, deeper)]
    )
    problems, runs = {"half-space": none, "one layer": one, "two layers": two}, []
    for seed in range(2):
        ranked = jaxgeo.compare(
            {name: jaxgeo.invert(p, seed=seed, checks=False) for name, p in problems.items()}
        ).models
        runs.append(
            {
                m["name"]: (
                    round(m["log_evidence"], 3),
                    round(m["log_evidence_error"], 3),
                    m["converged"],
                )
                for m in ranked
            }
        )
    print(runs)
    for name in problems:
        (first, error, one), (second, other, two) = (run[name] for run in runs)
        assert one and two and abs(first - second) < 3 * np.hypot(error, other)


def test_a_covariance_from_elbas_residuals(cases):
    problem = trapped(cases, "elba")
    plain, estimated = (
        jaxgeo.invert(p, "search", checks=False)
        for p in (problem, with_errors(problem, covariance="estimate"))
    )
    print(plain.details["residuals"], estimated.details["residuals"], estimated.warnings)
    before, after = (found.details["residuals"]["runs_p"][0] for found in (plain, estimated))
    assert before < after
    # One phone dominates the residuals, which no Toeplitz matrix describes.
    assert any("phone 24" in warning for warning in estimated.warnings)
