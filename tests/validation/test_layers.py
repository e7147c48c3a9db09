"""An unknown number of layers: three pings with known truths, a sea trial, and calibration."""

from dataclasses import replace
from functools import cache
from math import lgamma

import numpy as np
import pytest
from scipy import stats

import jaxgeo
from jaxgeo import Layers, Prior, Problem, Reflection

from .. import track
from ..layered import DEPTH, drawn, magnitudes, problem_for

# Jan Dettmer's simulated track: the thicknesses, and the speeds and densities to the half-space.
PINGS = {
    1: ([1, 0.5, 1.6], [1480, 1600, 1550, 1680], [1.3, 1.75, 1.5, 1.95]),
    50: (
        [0.6, 0.4, 0.5, 0.42, 0.26, 1.45],
        [1482, 1480, 1642, 1521, 1610, 1550, 1672],
        [1.31, 1.3, 1.77, 1.41, 1.8, 1.5, 1.92],
    ),
    130: ([1, 1.6], [1520, 1549, 1680], [1.4, 1.5, 1.95]),
}


def held(profile, deepest, bottoms, speeds, densities):
    """The share of the true speed and density that the 90 % bands hold."""
    above = profile["depth"] < deepest
    layer = np.searchsorted(bottoms, profile["depth"])
    truths = {"speed": np.take(speeds, layer), "density": np.take(densities, layer)}
    return [
        ((profile[name]["q05"] <= a + 1e-9) & (a - 1e-9 <= profile[name]["q95"]))[above].mean()
        for name, a in truths.items()
    ]


@cache
def two_runs(cases, ping):
    table = np.genfromtxt(cases / f"reflection_ping{ping}.csv", delimiter=",", names=True)
    data = Reflection(**{name: table[name] for name in table.dtype.names})
    problem = track.with_unknown_count(cases, ping).replace(data=data)
    return [jaxgeo.invert(problem, seed=seed) for seed in range(2)]


def pings(shortfall):
    """All three, of which the last is known to fall short."""
    expected = pytest.mark.xfail(reason=shortfall, raises=AssertionError)
    return pytest.mark.parametrize("ping", [1, 50, pytest.param(130, marks=expected)])


@pytest.mark.parametrize("ping", PINGS)
def test_two_seeds_converge_and_agree_on_the_counts_and_the_evidence(ping, cases):
    runs = two_runs(cases, ping)
    counts = np.array([run.layer_count["probability"] for run in runs])
    print([(run.converged, run.misfit, run.log_evidence) for run in runs], counts.round(2))
    assert all(run.converged and run.misfit <= 0.037 for run in runs)
    assert np.ptp(counts, axis=0).max() < 0.1
    (first, error), (second, other) = (next(iter(run.evidences.values())) for run in runs)
    assert abs(first - second) < 3 * np.hypot(error, other)


@pings("0.43 sd at one depth, which lies on an interface, so that its median is of either layer")
def test_two_seeds_agree_on_the_median_at_every_depth(ping, cases):
    runs, gaps = two_runs(cases, ping), []
    for name in "speed", "density", "attenuation":
        low, middle, high = np.swapaxes([list(run.profile[name].values()) for run in runs], 0, 1)
        sds = (high - low).mean(0) / 2 / stats.norm.ppf(0.95)
        gaps.append(np.ptp(middle, axis=0) / sds)
    print("the largest gaps", np.sort(gaps, None)[-3:])
    assert np.max(gaps) < 0.3


@pings("66 % of the density, since the true posterior has the half-space's at its 4 % point")
def test_the_bands_hold_the_truth(ping, cases):
    thicknesses, *values = PINGS[ping]
    runs = two_runs(cases, ping)
    print(shares := np.array([held(a.profile, 4, np.cumsum(thicknesses), *values) for a in runs]))
    assert shares.min() >= 0.8


def test_ping_130_has_the_tail_that_a_separate_sampler_gives_it(cases):
    """Its share is of a Metropolis sampler over two layers, on a plain recursion for |R|."""
    for run in two_runs(cases, 130):
        assert abs((run["halfspace.density"] < 1.95).mean() - 0.038) < 0.02


@pytest.mark.parametrize("ping", [1, 20, 100])
def test_the_chains_agree_with_importance_sampling_of_one_count(ping, cases):
    fixed = jaxgeo.invert(track.with_true_count(cases, ping)[0], seed=1, checks=False)
    found = jaxgeo.invert(track.with_unknown_count(cases, ping), seed=1, checks=False)
    count = len(track.truth_of(cases, ping)) - 1
    # Ordered bottoms within 4 m have the density n! / 4ⁿ, and the fixed thicknesses 1 / 2.5ⁿ.
    expected = fixed.log_evidence + lgamma(count + 1) + count * np.log(2.5 / 4) - np.log(8)
    own = found.log_evidence + np.log(found.layer_count["probability"][count - 1])
    print(own, expected, found.evidences)
    assert fixed.converged and found.converged and abs(own - expected) < 0.3


@pytest.mark.xfail(reason="252 draws are effective, of 400 needed", raises=AssertionError)
def test_elba_converges_with_up_to_four_layers(cases):
    case = jaxgeo.load(cases / "elba_two_layers.toml").case
    layers = Layers(
        count=Prior((1, 4)),
        depth=30,
        speed=Prior((1450, 1650)),
        density=Prior((1.5, 2)),
        attenuation=Prior((0, 0.4)),
    )
    case = replace(case, layers=layers, waveguide=replace(case.waveguide, layers=()), order=())
    found = jaxgeo.invert(Problem(case))
    print(found.layer_count, found.seconds, found.warnings)
    assert found.converged


def test_counts_and_bands_are_calibrated():
    frequency, angle = np.repeat([300.0, 700.0], 16), np.tile(np.linspace(20, 80, 16), 2)
    random, ranks, shares, chances = np.random.default_rng(0), [], [], []
    for seed, count in enumerate(random.integers(0, 4, 50)):
        seabed = drawn(count, 1, random)
        data = magnitudes(*seabed, frequency, angle)[0] + 0.04 * random.normal(size=32)
        problem = problem_for(frequency, angle, data, 0.04, Prior((0, 3)))
        found = jaxgeo.invert(problem, seed=seed, effort=0.25, checks=False)
        each = found.layer_count["probability"]
        ranks.append(sum(each[:count]) + random.random() * each[count])
        chances.append(each[count])
        shares.append(held(found.profile, DEPTH, *(a[0] for a in seabed))[0])
    p = stats.kstest(ranks, "uniform").pvalue
    print("p", p, "bands", np.mean(shares), "the true count", np.mean(chances))
    assert p > 0.01 and abs(np.mean(shares) - 0.9) < 0.08
    assert np.mean(chances) > 0.35  # the prior would be calibrated too, and gives 0.25
