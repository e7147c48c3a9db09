"""Errors that snapshots share: the test for them, the likelihood, and the naming of bad data."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import jaxgeo
from jaxgeo import Errors, InputError, Matching, Observations
from jaxgeo.bayes.problem import model_of
from jaxgeo.data.residuals import coherence_test

from ..tows import complex_normal, field_at, ranges_at, recorded, tow

TONES, TIMES = [90.0, 130.0, 170.0], np.linspace(0, 200, 8)


@pytest.fixture(scope="module")
def field():
    return field_at(TONES, ranges_at(TIMES))


def doubts(pressure, **more):
    """At the truth, by kind."""
    model = model_of(tow(Observations(TONES, pressure, times=TIMES), **more))
    found = model.datasets[0].observable.fit_doubts(model.predicted(model.baseline)[0], "")
    return {doubt.kind: doubt for doubt in found}


@pytest.mark.parametrize(("snapshots", "phones"), [(2, 16), (5, 16), (60, 6)])
def test_independent_residuals_pass_as_often_as_they_should(snapshots, phones):
    random = np.random.default_rng(0)
    residuals = complex_normal(random, (1500, 1, snapshots, phones))
    residuals -= residuals.mean(-1, keepdims=True)  # as a fitted amplitude would
    values = np.array([coherence_test(each).p for each in residuals])
    assert 0.003 < (values < 0.01).mean() < 0.02 and 0.07 < (values < 0.1).mean() < 0.13


def test_shared_errors_are_noticed_until_they_are_allowed_for(field):
    random = np.random.default_rng(1)
    assert not doubts(recorded(field, random, 0, 20))
    shared = recorded(field, random, 0.1, 20)
    assert "snapshot_correlation" in doubts(shared)["shared errors"]
    assert not doubts(shared, errors=Errors(snapshot_correlation=0.5))


def test_a_bad_snapshot_and_a_bad_tone_are_named_and_can_be_left_out(field):
    random = np.random.default_rng(2)
    pressure = recorded(field, random, 0, 12)
    pressure[:, 5] = complex_normal(random, (3, 12))
    assert "exclude_snapshots = [6]" in doubts(pressure)["poor fit"]
    assert not doubts(pressure, matching=Matching(exclude_snapshots=(6,)))
    pressure[1] = complex_normal(random, (8, 12))
    found = doubts(pressure, matching=Matching(exclude_snapshots=(6,)))
    assert "the tone at 130 Hz" in found["poor fit"]


def dense(data, replicas, share):
    """The whitener of all snapshots and phones together, and a column for each amplitude."""
    fitted = replicas * ((replicas.conj() * data).sum(1) / (abs(replicas) ** 2).sum(1))[:, None]
    across = (1 - share) * np.eye(len(data)) + share * fitted @ fitted.conj().T
    covariance = np.kron(across, np.eye(data.shape[1]))
    return np.linalg.inv(np.linalg.cholesky(covariance)), block_diag(*replicas).T


def test_the_likelihood_is_that_of_the_whole_covariance(field):
    pressure = recorded(field, np.random.default_rng(3), 0.2, 15)
    errors = Errors(snapshot_correlation=0.7, shared=False)
    model = model_of(tow(Observations(TONES, pressure, times=TIMES), errors=errors))
    x, expected = np.array([1690.0, 805.0]), 0.0
    for data, replicas in zip(pressure, model.predicted(x)[0], strict=True):
        data = data / np.linalg.norm(data, axis=1, keepdims=True)
        whitener, columns = dense(data, replicas, 0.7)
        amplitudes = np.linalg.lstsq(whitener @ columns, whitener @ data.ravel())[0]
        left = (whitener @ (data.ravel() - columns @ amplitudes)).reshape(data.shape)
        expected += 2 * np.linalg.slogdet(whitener)[1] - 12 * np.log((abs(left) ** 2).sum(1)).sum()
    assert model.from_mismatches(x[None], model.mismatches(x[None]))[1][0] == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.validate
def test_with_nothing_shared_matrices_have_their_usual_likelihood(field):
    random = np.random.default_rng(4)
    records = np.stack([recorded(field, random, 0, 10) for _ in range(3)], -1)
    data = Observations(TONES, csdm=records @ records.conj().swapaxes(-1, -2), times=TIMES)
    models = model_of(tow(data)), model_of(tow(data, errors=Errors(snapshot_correlation=1e-9)))
    usual, own = (model.mismatches(np.array([[1690.0, 805.0]])) for model in models)
    np.testing.assert_allclose(own, usual, rtol=1e-7)


@pytest.mark.validate
def test_repeats_of_one_field_tell_as_much_as_their_effective_number():
    """That is n / (1 + (n − 1)ρ), as for any mean of equally correlated numbers."""
    data = Observations(TONES, times=np.zeros(8))
    own, usual = (
        jaxgeo.resolve(tow(data, errors=Errors(snapshot_correlation=share))).fisher
        for share in (0.6, 0)
    )
    np.testing.assert_allclose(own, usual / (1 + 7 * 0.6), rtol=1e-6)


def test_one_snapshot_has_nothing_to_share(field):
    data = Observations(TONES, field[:, :1], times=TIMES[:1])
    with pytest.raises(InputError, match="needs 2 to"):
        tow(data, errors=Errors(snapshot_correlation="estimate"))
