"""Mismatches and likelihoods against the direct formulas."""

import jax
import numpy as np
import pytest
from scipy.integrate import quad

from jaxgeo import InputError, Matching, Observations, Prior
from jaxgeo.bayes.kinds.pressure.whitening import endfire_filter
from jaxgeo.bayes.problem import model_of

from ..helpers import correlated, every_kind, prior_draws, with_errors, with_noise


@pytest.fixture(scope="module")
def problem():
    return every_kind()


@pytest.fixture(scope="module")
def field(problem):
    return model_of(problem).predictions(prior_draws(problem, 1))[0][0]


def mismatches(problem, field):
    return np.asarray(
        model_of(problem).datasets[0].observable.matcher.mismatches(jax.numpy.asarray(field))
    )


def direct(matrix, w, inverse=None):
    inverse = np.eye(len(w)) if inverse is None else inverse
    power = np.trace(inverse @ matrix).real
    return 1 - (w.conj() @ inverse @ matrix @ inverse @ w / (w.conj() @ inverse @ w)).real / power


@pytest.mark.parametrize("options", [{}, {"snapshots": 3}, {"snapshots": 30}, {"expected": True}])
@pytest.mark.parametrize("errors", [{}, {"diagonal": False}, {"diagonal": True}])
def test_the_whitened_mismatch_equals_the_explicit_inverse(problem, field, options, errors):
    covariance = np.array([correlated(8, seed) for seed in range(2)])
    noisy = with_noise(problem, 10, **options)
    values = noisy.case.data.values[:, 0]
    matrices = values if values.ndim == 3 else np.einsum("fi,fj->fij", values, values.conj())
    inverses = (
        np.linalg.inv(covariance * (np.eye(8) if errors.get("diagonal") else 1))
        if errors
        else [None] * 2
    )
    noisy = with_errors(noisy, covariance=covariance, **errors) if errors else noisy
    expected = list(map(direct, matrices, field[:, 0], inverses))
    np.testing.assert_allclose(mismatches(noisy, field), expected, rtol=1e-10)


def test_a_near_perfect_fit_keeps_its_digits(problem, field):
    w = field[:, 0]
    error = np.roll(w, 1, 1)
    error -= w * ((w.conj() * error).sum(1) / (abs(w) ** 2).sum(1))[:, None]
    error *= (np.linalg.norm(w, axis=1) / np.linalg.norm(error, axis=1))[:, None]
    close = problem.replace(data=Observations(problem.frequencies, 3j * (w + 1e-10 * error)))
    np.testing.assert_allclose(mismatches(close, field), 1e-20, rtol=1e-4)
    np.testing.assert_array_equal(mismatches(close, 0 * field), 1)


def test_matching_across_frequency_and_leaving_out_phones(problem, field):
    data = problem.case.data.values[:, 0]
    found = mismatches(
        problem.replace(
            matching=Matching(coherent="frequencies", exclude_phones=(1, 8), conjugate=True)
        ),
        field,
    )
    np.testing.assert_allclose(
        found,
        [
            direct(np.outer(d.conj(), d), w)
            for d, w in zip(data.T[1:-1], field[:, 0].T[1:-1], strict=True)
        ],
    )


def test_each_treatment_of_the_variance(problem):
    phi, none = np.array([0.02, 0.05]), np.zeros(0)

    def score(free=none, **errors):
        return with_errors(problem, **errors)._model.likelihood(phi, free)

    assert score() == pytest.approx(-8 * np.log(phi).sum())
    assert score(shared=True) == pytest.approx(-16 * np.log(phi.mean()))
    assert score(sensors=5, frequencies=1, snapshots=3) == pytest.approx(-15 * np.log(phi).mean())
    assert score(variance=[0.01, 0.1]) == pytest.approx(-2.5)
    assert score(temperature=0.1) == pytest.approx(-np.sqrt(phi.prod()) / 0.1)
    assert score(np.array([0.01, 0.1]), variance=Prior((1e-3, 1), log=True)) == pytest.approx(
        -8 * np.log(1e-3) - 2.5
    )


def test_the_constant_makes_a_marginalised_likelihood_the_integral_of_a_fixed_one(problem):
    def whole(phi, **errors):
        one = with_errors(problem, shared=True, snapshots=2, **errors)
        return model_of(one).likelihood(phi, np.zeros(0)) + model_of(one).datasets[
            0
        ].likelihood.constant(model_of(one).datasets[0].observable)

    phi = np.array([0.02, 0.05])
    marginal = whole(phi)
    assert quad(lambda v: np.exp(whole(phi, variance=np.exp(v)) - marginal), -7, -4)[
        0
    ] == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.triu(correlated(8)), "not Hermitian"),
        (correlated(8) - 2 * np.eye(8), "not positive definite"),
        (correlated(7), "size"),
        (correlated(8)[:, :3] @ correlated(8)[:3], "fewer samples than phones"),
        (np.nan * np.eye(8), "NaN"),
    ],
)
def test_a_bad_covariance_is_refused_by_its_cause(problem, matrix, cause):
    with pytest.raises(InputError, match=f"errors.covariance.*{cause}"):
        with_errors(problem, covariance=np.array([matrix] * 2))


def test_the_wavenumber_filter_passes_endfire_and_stops_the_rest():
    x = 2.0 * np.arange(128)
    beams = endfire_filter(1.1, x, 60)
    gains = (
        np.linalg.norm(
            beams @ np.exp(-1.1j * np.outer(x, np.cos(np.deg2rad([0, 30, 55, 75, 90, 170])))),
            axis=0,
        )
        ** 2
        / 128
    )
    np.testing.assert_allclose(gains, [1, 1, 1, 0, 0, 0], atol=0.05)  # a sharp edge leaks


def test_every_path_gives_the_same_misfit(problem):
    xs = prior_draws(problem, 301)
    pure = np.array([problem.misfit(x) for x in xs])
    np.testing.assert_allclose(problem.misfits(xs), pure, rtol=1e-10)
    assert problem.misfits(xs[:0]).shape == (0,)
    assert problem.log_density(xs[0]) == pytest.approx(
        -16 * np.log(pure[0]) + problem.log_prior(xs[0])
    )
    assert problem.log_density(problem.upper + 1e3) == -np.inf


def test_the_numpyro_model_has_the_same_density(problem):
    from numpyro.infer.util import log_density

    x = prior_draws(problem, 1)[0]
    assert log_density(problem.model, (), {}, dict(zip(problem.names, x, strict=True)))[
        0
    ] == pytest.approx(problem.log_density(x))


def test_simulated_noise_has_the_stated_power(problem):
    data = with_noise(problem, 10, snapshots=20_000).case.data.csdm[0, 0]
    strengths = np.linalg.eigvalsh(data)
    assert strengths[-1] / strengths[:-1].mean() == pytest.approx(11, rel=0.02)
