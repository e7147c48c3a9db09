"""The covariance from residuals, the tests of residuals, and the covariance of modelling errors."""

import numpy as np
import pytest
from scipy.linalg import toeplitz

import jaxgeo
from jaxgeo.data.residuals import damping, normality_test, runs_test, toeplitz_covariance

from ..helpers import distance, with_errors, with_noise


def known(size, rate=0.8):
    return toeplitz((rate * np.exp(0.7j)) ** np.arange(size))


def errors(covariance, count):
    white = np.random.default_rng(0).normal(size=(count, len(covariance), 2)) @ [1, 1j] / np.sqrt(2)
    return white @ np.linalg.cholesky(covariance).T, white


def test_the_mean_estimate_is_the_damped_truth_phase_included():
    truth = known(48)
    estimates = np.array([toeplitz_covariance(r) for r in errors(truth, 500)[0]])
    assert distance(estimates.mean(0), truth * toeplitz(damping(48))) < 0.1
    assert np.linalg.eigvalsh(estimates).min() > 0


def test_the_runs_test_rejects_before_whitening_and_holds_its_rate_after():
    coloured, white = errors(known(48), 1000)
    estimated = [np.linalg.solve(np.linalg.cholesky(toeplitz_covariance(r)), r) for r in coloured]
    before, after, refitted, normal = (
        np.mean([test(r) < 0.05 for r in rows])
        for test, rows in [
            (runs_test, coloured),
            (runs_test, white),
            (runs_test, estimated),
            (normality_test, white),
        ]
    )
    assert before > 0.9 and 0.03 < after < 0.07 and refitted < 0.07 and 0.03 < normal < 0.07


def test_correlated_errors_draw_a_warning_that_the_estimate_lifts(workshop):
    problem = with_noise(workshop, 25, covariance=toeplitz(0.95 ** np.arange(20)), seed=2)
    plain, estimated = (
        jaxgeo.invert(p, "search", checks=False)
        for p in (problem, with_errors(problem, covariance="estimate"))
    )
    assert any("too narrow" in w and "estimate" in w for w in plain.warnings)
    assert not any("correlated" in w or "settle" in w for w in estimated.warnings)
    assert estimated.problem.case.errors.covariance[0, 1, 0].real > 0.3


@pytest.mark.validate
def test_modelling_errors_grow_as_their_causes_and_add_to_the_noise(workshop):
    def run(size):
        return jaxgeo.modelling_covariance(
            workshop, speed_rms=size, depth_sd=size / 10, sediment_sd=size, realisations=32, snr=30
        )

    small, large = run(0.1), run(0.2)
    assert small.ratios["noise"] == pytest.approx(30 - 10 * np.log10(20))
    for cause in "sound speed", "water depth", "sediment speed":
        assert small.ratios[cause] - large.ratios[cause] == pytest.approx(6.02, abs=0.3)
    assert np.linalg.eigvalsh(small.covariance).min() > 0
