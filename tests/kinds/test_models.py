"""What each kind predicts and how it is scored, against closed forms."""

import json
from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest
from scipy.linalg import toeplitz

import jaxgeo
from jaxgeo import Dispersion, Errors, InputError, Loss, Reflection
from jaxgeo.bayes.problem import model_of
from jaxgeo.data.residuals import autoregressive_covariance

from .seas import (
    ANGLES,
    PICKS,
    SEA,
    SOURCE,
    TRACK,
    TRUTH,
    pekeris_modes,
    pekeris_power,
    problem,
    rayleigh,
)

NOISE = np.random.default_rng(0).normal(size=200)
LONG = partial(pytest.param, marks=pytest.mark.validate)


def predicted(case, x=TRUTH):
    return model_of(case).predictions(np.array([x]))[0][0]


def rms(values):
    return np.sqrt(np.mean(values**2))


def powers(table, **options):
    rows = zip(table.frequency, table.depth, table.range, strict=True)
    return np.array([pekeris_power(*row, *TRUTH, **options) for row in rows])


def times(table, x=TRUTH):
    rows = zip(table.frequency, table.mode.astype(int), strict=True)
    return SOURCE.range * np.array([pekeris_modes(f, *x)[4][mode - 1] for f, mode in rows])


@pytest.mark.parametrize("incoherent", [False, True])
def test_loss_is_that_of_pekeris(incoherent):
    expected = -10 * np.log10(powers(TRACK, coherent=not incoherent))
    np.testing.assert_allclose(
        predicted(problem(TRACK, incoherent=incoherent)), expected, atol=2e-3
    )


@pytest.mark.validate
def test_a_band_is_the_mean_power_at_scattered_receivers():
    shares = np.random.default_rng(1).random((2, 12))
    table = Loss(frequency=150, depth=5 + 40 * shares[0], range=500 + 2000 * shares[1])
    edges = np.linspace(150 / 2 ** (1 / 6), 150 * 2 ** (1 / 6), 121)
    fine = [powers(replace(table, frequency=f)) for f in (edges[1:] + edges[:-1]) / 2]
    found = predicted(problem(table, bandwidth=1 / 3))
    np.testing.assert_allclose(found, -10 * np.log10(np.mean(fine, 0)), atol=0.05)


def test_an_unknown_level_is_fitted_at_each_frequency_and_a_known_one_is_not():
    high, exact = TRACK.frequency > 120, -10 * np.log10(powers(TRACK))
    noise = NOISE[: len(exact)]
    table = replace(TRACK, loss=exact + noise + np.where(high, 12, -30))
    centred = noise - np.where(high, noise[high].mean(), noise[~high].mean())
    assert problem(table).misfits([TRUTH]) == pytest.approx(rms(centred), abs=1e-3)
    known = problem(table, calibrated=True).misfits([TRUTH])
    assert known == pytest.approx(rms(table.loss - exact), abs=1e-3)
    shared = model_of(problem(table, shared_level=True)).datasets[0].observable.replica(exact)
    assert rms(table.loss - shared) == pytest.approx(np.std(table.loss - exact))


def test_a_model_with_no_field_cannot_pass_for_a_flat_curve():
    table = replace(TRACK, frequency=TRACK.frequency / 20, loss=60.0)
    assert problem(table).misfits([TRUTH]) == pytest.approx(30)


def test_magnitudes_have_a_gain_at_each_frequency():
    sizes, high = np.sqrt(powers(TRACK)), TRACK.frequency > 120
    data = sizes * np.where(high, 700, 3000) + 0.1 * NOISE[: len(sizes)]
    left = np.linalg.lstsq(np.column_stack([sizes * high, sizes * ~high]), data)[1]
    found = problem(replace(TRACK, magnitude=data)).misfits([TRUTH])
    assert found == pytest.approx(np.sqrt(left / len(data)), rel=1e-3)


def test_times_are_those_of_pekeris():
    np.testing.assert_allclose(predicted(problem(PICKS)), times(PICKS), rtol=1e-6)


@pytest.mark.validate
def test_the_information_in_times_is_that_of_pekeris():
    steps = np.diag([0.01, 1e-4])
    slopes = np.array(
        [(times(PICKS, TRUTH + h) - times(PICKS, TRUTH - h)) / (2 * h.sum()) for h in steps]
    )
    slopes -= slopes.mean(1, keepdims=True)  # the origin of time takes the mean
    found = jaxgeo.resolve(problem(PICKS), at=TRUTH, sd=0.002)
    np.testing.assert_allclose(found.fisher, slopes @ slopes.T / 0.002**2, rtol=1e-3)


def test_the_origin_of_time_is_marginalised():
    data, noise = times(PICKS), 0.003 * NOISE[:8]
    model = model_of(problem(replace(PICKS, time=data + noise + 36_000)))
    misfit, log_likelihood = model.from_mismatches(TRUTH[None], model.mismatches(TRUTH[None]))
    assert misfit == pytest.approx(np.std(noise), rel=1e-3)
    assert log_likelihood == pytest.approx(-7 / 2 * np.log(8 * np.var(noise) / 2), abs=0.01)


def test_a_pick_that_is_cut_off_counts_against_the_model():
    slow, table = [1651.0, 1.7], replace(PICKS, frequency=np.repeat([46, 80, 110, 150], 2))
    assert len(pekeris_modes(46, *slow)[0]) == 1
    # Even a pick at the very time that the mode has at cut-off is no excuse.
    data = np.abs(predicted(problem(table), slow))
    assert data[1] == pytest.approx(SOURCE.range / slow[0])
    misfit = problem(replace(table, time=data)).misfits([slow])
    assert misfit == pytest.approx(np.ptp(data) / np.sqrt(8))
    assert len(jaxgeo.simulate(problem(table), at=slow).time) == 7


@pytest.mark.validate
def test_times_over_a_changing_seabed_are_integrals_along_the_way():
    change = jaxgeo.Change(of="halfspace.speed", to=[1900])
    sea = replace(SEA, variation=jaxgeo.Variation(ranges=[0, 3000], changes=[change]))
    shares = (np.arange(200) + 0.5) / 200
    speeds = np.interp(shares * SOURCE.range, [0, 3000], [TRUTH[0], 1900])
    expected = np.mean([times(PICKS, [speed, TRUTH[1]]) for speed in speeds], 0)
    np.testing.assert_allclose(
        predicted(problem(PICKS).replace(waveguide=sea)), expected, rtol=1e-4
    )


@pytest.mark.validate
def test_interpolated_modes_follow_dense_picks():
    table = Dispersion(frequency=np.linspace(60, 150, 91)[:, None], mode=[1, 2])
    rough = model_of(problem(table)).surrogate()
    assert rough.forward.field.cost < model_of(problem(table)).forward.field.cost / 3
    np.testing.assert_allclose(rough.predictions(TRUTH[None])[0][0], times(table), rtol=1e-4)


@pytest.mark.parametrize("quantity", ["magnitude", "loss"])
def test_reflection_is_rayleighs_at_ragged_angles(quantity):
    frequencies = np.random.default_rng(0).permutation([500] * 37 + [900] * 3 + [2000] * 10)
    table = Reflection(frequency=frequencies, angle=np.linspace(1, 90, 50), wanted=quantity)
    expected = rayleigh(table.angle, *TRUTH)
    expected = expected if quantity == "magnitude" else -20 * np.log10(expected)
    np.testing.assert_allclose(predicted(problem(table)), expected, atol=1e-8)


def test_correlated_errors_give_the_gaussians_density_in_any_order():
    matrix = 0.02**2 * toeplitz(0.7 ** np.arange(48))
    order, residuals = np.random.default_rng(0).permutation(48), 0.02 * NOISE[:48]
    table = replace(ANGLES, magnitude=rayleigh(ANGLES.angle, *TRUTH) + residuals).rows(order)
    errors = Errors(covariance=matrix[np.ix_(order, order)], variance=1.0)
    case = problem(table).replace(errors=errors)
    model, square = model_of(case), residuals @ np.linalg.solve(matrix, residuals)
    log_likelihood = jax.jit(case.log_likelihood)(TRUTH) + model.datasets[0].likelihood.constant(
        model.datasets[0].observable
    )
    assert log_likelihood == pytest.approx(-(square + np.linalg.slogdet(2 * np.pi * matrix)[1]) / 2)


def test_an_autoregression_is_recovered_across_gaps():
    random, truth = np.random.default_rng(0), toeplitz(0.8 ** np.arange(400))
    errors = (np.linalg.cholesky(truth) @ random.normal(size=(400, 3))).T
    curve, place = np.nonzero(random.random(errors.shape) > 0.2)
    found = autoregressive_covariance(errors[curve, place], curve, place + 400 * curve)
    expected = truth[np.ix_(place, place)] * (curve[:, None] == curve)
    assert abs(found - expected).max() < 0.1 and np.linalg.eigvalsh(found)[0] > 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: problem(PICKS).replace(source=None), "source: it is missing"),
        (lambda: problem(TRACK).replace(source=jaxgeo.Source(range=9)), "source.depth: it is"),
        (lambda: problem(PICKS, calibrated=True), "does not apply to dispersion"),
        (lambda: problem(TRACK, bandwidth=50), "Give octaves"),
        (lambda: problem(replace(TRACK, level=1.0), calibrated=True), "received level"),
        (lambda: problem(Loss(frequency=[90, 99], range=900, depth=9, loss=60)), "shared_level"),
        (lambda: problem(replace(TRACK, depth=500)), "outside the waveguide"),
        (lambda: problem(ANGLES).replace(errors=Errors(covariance=np.eye(3))), "48 rows"),
        (lambda: problem(ANGLES).replace(errors=Errors(covariance=np.ones((48, 48)))), "loading"),
        (lambda: jaxgeo.invert(problem(ANGLES)), "the case has none"),
        (lambda: Dispersion(frequency=50, mode=[0, 1]), "row 1: the mode is 0"),
        (lambda: Reflection(frequency=[1, 2], angle=[1, 2, 3]), "differ in shape"),
    ],
)
def test_bad_cases_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("name", ["pekeris", *map(LONG, ["slow_mud", "two_ducts"])])
def test_group_speeds_are_krakens(name, reference, command):
    expected = json.loads((reference / "group_speeds.json").read_text())[name]["group_speed"]
    found = command("modes", reference / f"{name}.env", "--json").json["group_speed"]
    np.testing.assert_allclose(found, [expected], rtol=1e-4)


@pytest.mark.parametrize("name", [LONG("reflect_graded"), "reflect_rock"])
def test_the_command_gives_bounces_coefficients(name, reference, command):
    expected = json.loads((reference / f"{name}.json").read_text())
    angles = ",".join(map(str, expected["grazing_degrees"]))
    found = command("reflection", reference / f"{name}.env", "--angles", angles, "--json").json
    assert found["frequencies"] == [expected["frequency"]]
    assert abs((np.array(found["r"][0]) - expected["r"]) @ [1, 1j]).max() < 1e-3
