"""A column `sd` weights ln L, and leaves the misfit a plain rms."""

from dataclasses import replace

import numpy as np
import pytest

import jaxgeo
from jaxgeo import Errors, InputError
from jaxgeo.bayes.problem import model_of

from .seas import ANGLES, PICKS, TRUTH, problem, rayleigh

BARS = np.random.default_rng(0).permutation(np.geomspace(0.02, 0.4, 48))
WITH_BARS = replace(ANGLES, sd=BARS)


def test_the_likelihood_is_weighted_and_the_misfit_is_not():
    case = problem(data := jaxgeo.simulate(problem(WITH_BARS), at=TRUTH))
    residuals = data.magnitude - rayleigh(data.angle, *TRUTH)
    chi2 = ((residuals / BARS) ** 2).sum()
    assert 25 < chi2 < 75
    assert case.misfits([TRUTH]) == pytest.approx(np.sqrt(np.mean(residuals**2)))
    assert case.log_likelihood(TRUTH) == pytest.approx(-24 * np.log(chi2 / 2))
    known = case.replace(errors=Errors(variance=1.0))
    assert known.log_likelihood(TRUTH) == pytest.approx(-chi2 / 2)
    correlation = 0.5 ** abs(np.subtract.outer(range(48), range(48)))
    correlated = case.replace(errors=Errors(variance=1.0, covariance=correlation))
    full = residuals @ np.linalg.solve(correlation * np.outer(BARS, BARS), residuals)
    assert correlated.log_likelihood(TRUTH) == pytest.approx(-full / 2)
    assert correlated.misfit(TRUTH) == pytest.approx(np.sqrt(np.mean(residuals**2)))
    with pytest.raises(InputError, match="column of error bars"):
        jaxgeo.simulate(case, sd=0.1)


def test_an_unknown_origin_is_the_weighted_mean():
    times, sd = np.random.default_rng(1).normal(size=(2, 8)) * [[1], [0.1]] + [[0], [0.5]]
    observable = model_of(problem(replace(PICKS, time=times, sd=sd))).datasets[0].observable
    predicted = np.linspace(2, 3, 8)
    origin = np.average(times - predicted, weights=sd**-2)
    np.testing.assert_allclose(observable.replica(predicted), predicted + origin)


def test_the_bound_is_that_of_weighted_least_squares():
    steps = np.diag([1e-2, 1e-5])
    slopes = [
        (rayleigh(ANGLES.angle, *(TRUTH + h)) - rayleigh(ANGLES.angle, *(TRUTH - h)))
        / (2 * h.sum())
        for h in steps
    ]
    weighted = np.array(slopes) / BARS
    found = jaxgeo.resolve(problem(WITH_BARS), at=TRUTH)
    np.testing.assert_allclose(found.fisher, weighted @ weighted.T, rtol=1e-4)


@pytest.mark.parametrize("method", ["auto", "laplace"])
def test_a_posterior_is_that_of_brute_force_and_is_saved(method, tmp_path):
    data = jaxgeo.simulate(problem(WITH_BARS), at=TRUTH)
    found = jaxgeo.invert(problem(data), method, checks=False)
    nodes = np.stack(np.meshgrid(*np.linspace([1650, 1.4], [1800, 2.2], 301).T), -1).reshape(-1, 2)
    chi2 = (((data.magnitude - rayleigh(data.angle, *nodes.T[..., None])) / BARS) ** 2).sum(1)
    weights = (chi2 / chi2.min()) ** -24
    mean = np.average(nodes, 0, weights)
    sd = np.sqrt(np.average((nodes - mean) ** 2, 0, weights))
    assert found.converged and (abs(found.statistics.mean - mean) < 0.2 * sd).all()
    assert found.details["data"][0]["rms"] == pytest.approx(found.misfit)
    if method == "auto":
        jaxgeo.save(found, tmp_path / "result")
        np.testing.assert_array_equal(
            jaxgeo.load_result(tmp_path / "result").problem.case.data.sd, BARS
        )


@pytest.mark.validate
def test_the_intervals_hold_their_share_of_truths():
    bare, random, inside = problem(WITH_BARS), np.random.default_rng(0), []
    for seed in range(100):
        truth = random.uniform(bare.lower, bare.upper)
        case = bare.replace(data=jaxgeo.simulate(bare, at=truth, seed=seed))
        low, _, high = jaxgeo.invert(case, "grid", points=201, checks=False).statistics.quantiles
        inside.append((low <= truth) & (truth <= high))
    print(shares := np.mean(inside, 0))
    assert ((shares >= 0.8) & (shares <= 0.97)).all()
