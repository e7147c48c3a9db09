"""The likelihood of a waveform, against brute force and the oracle's recordings."""

import jax
import numpy as np
import pytest
from scipy.signal import lfilter, resample
from scipy.special import logsumexp

import jaxgeo
from jaxgeo.bayes.kinds.waveform.matching import Matcher
from jaxgeo.bayes.kinds.waveform.spectra import Grid
from jaxgeo.bayes.problem import model_of

from .seas import RATE, SIGNAL, START, TRUTH, clean, noisy, problem

WRONG = [[1650.0, 4000.0], [1700.0, 3400.0]]


def misfits(case):
    return case.misfits(np.vstack([TRUTH, WRONG]))


def doubts(case, x=TRUTH):
    model = model_of(case)
    observable = model.datasets[0].observable
    return " ".join([*observable.doubts(), *observable.fit_doubts(model.predicted(x)[0], "")])


@pytest.mark.parametrize("taps, sd", [(1, 0.01), (1, 1.5), (5, 0.03), (5, 0.7)])
def test_the_start_is_marginalised_as_by_brute_force(taps, sd):
    random, grid, count = np.random.default_rng(0), Grid((50.0, 100.0), 100), 40

    def normal(*shape):
        return random.normal(size=shape) + 1j * random.normal(size=shape)

    def columns(start):
        turns = np.exp(-2j * np.pi * np.outer(grid.frequencies, start + times))
        return (response.T[..., None] * turns).reshape(-1, taps)

    response, times = normal(grid.size, 2), 0.016 * np.arange(taps)
    data = columns(0.7123) @ normal(taps) + sd * normal(2 * grid.size)
    data /= np.linalg.norm(data)
    starts = 0.7123 + np.sinh(np.linspace(-8, 8, 1501)) * 7e-5
    left = np.array([np.linalg.lstsq(columns(start), data)[1][0] for start in starts])
    expected = logsumexp(-count * np.log(left), b=50 * np.gradient(starts))
    matcher = Matcher.of(data.reshape(2, -1), np.ones((2, grid.size)), grid, times, count, True)
    marginal, least = jax.jit(Matcher.mismatches)(matcher, response[:, None])
    assert -count * np.log(marginal) == pytest.approx(expected, abs=0.05)
    assert least == pytest.approx(left.min(), abs=0.05 * float(least) / count)


def test_the_truth_explains_the_oracles_recording_whenever_it_starts():
    for shift in 0, 37:
        found = misfits(problem(samples=np.roll(clean()[:, 0], shift), window=(0, 1)))
        assert found[0] < 2e-3 and found[1:].min() > 0.05


def test_the_misfit_is_the_noises_share_in_the_band():
    """The noise is coloured, and far louder under the band than the arrival is."""
    white = np.random.default_rng(2).normal(size=10 * int(RATE))
    coloured = lfilter([1], [1, -0.95], white)
    swell = 40 * np.sin(2 * np.pi * 3.3 * np.arange(len(white)) / RATE + 1)
    samples, noise = np.split(0.3 * coloured + swell, [int(RATE)])
    case = problem(samples=samples + clean()[:, 0], noise=noise, window=(0, 1))
    signal = np.abs(np.fft.rfft(lfilter([1, -0.95], [1], clean()[:, 0]))[30:80]) ** 2
    heard = np.abs(np.fft.rfft(0.3 * white[: int(RATE)])[30:80]) ** 2
    assert misfits(case)[0] == pytest.approx(0.9 * heard.sum() / (heard + signal).sum(), rel=0.2)
    assert not doubts(case)


def test_neither_the_rate_nor_padding_adds_data():
    samples = noisy()[:, 0]
    usual = problem(samples=samples)
    faster = problem(samples=resample(samples, 4 * len(samples)), rate=4 * RATE)
    padded = problem(samples=np.pad(samples, 2000))
    for case in usual, faster, padded:
        assert model_of(case).likelihood.stacks.stacks[0].counts == 50 - 5
        np.testing.assert_allclose(misfits(case), misfits(usual), rtol=0.05)


def test_a_known_source_and_clock_fit_two_phones_and_fix_the_range():
    known = {"signature": SIGNAL, "duration": None, "emitted": -START, "samples": clean()}
    case = problem(2, farthest=9000, **known)
    period = case.field(TRUTH).shape[0] / 50
    found = case.misfits([TRUTH, TRUTH + [0, 30], TRUTH + [0, 1500 * period]])
    assert found[0] < 2e-3 and found[1] > 0.5 and found[2] == pytest.approx(1)


def test_an_arrival_that_is_wrapped_round_the_window_does_not_fit():
    """It is what a model would match if it were periodic in the window."""
    wrapped = np.roll(clean()[:, 0], -110)
    assert misfits(problem(samples=wrapped, window=(0, 1)))[0] > 0.25


def test_a_window_that_cuts_the_arrival_short_is_doubted():
    assert "outside data.window" in doubts(problem(samples=np.roll(noisy()[:, 0], 330)))


def test_a_duration_with_which_anything_fits_is_doubted():
    assert (
        "anything would fit" in model_of(problem(duration=0.5)).datasets[0].observable.doubts()[0]
    )


def test_residuals_that_follow_the_arrival_are_not_all_counted():
    assert "Set errors.sensors" in doubts(problem(samples=noisy(0.01)[:, 0]), np.array(WRONG[0]))


@pytest.mark.validate
def test_derivatives_are_those_of_finite_differences():
    case, x = problem(), TRUTH + [3, 20]
    steps = np.diag([0.01, 0.05])
    expected = [
        (case.log_likelihood(x + s) - case.log_likelihood(x - s)) / 2 / s.sum() for s in steps
    ]
    np.testing.assert_allclose(jax.grad(case.log_likelihood)(x), expected, rtol=1e-2)


@pytest.mark.validate
def test_the_bound_is_the_scatter_of_the_best_fits():
    case = problem(samples=None, window=(0, 1))
    bound, best = jaxgeo.resolve(case, 20, at=TRUTH), []
    offsets = np.stack(np.meshgrid(*[np.linspace(-4, 4, 17)] * 2), -1).reshape(-1, 2)
    xs = TRUTH + offsets @ np.linalg.cholesky(bound.covariance).T
    for seed in range(40):
        own = case.replace(data=jaxgeo.simulate(case, 20, at=TRUTH, seed=seed))
        best.append(xs[own.misfits(xs).argmin()])
    np.testing.assert_allclose(np.std(best, 0), bound.bound, rtol=0.3)
