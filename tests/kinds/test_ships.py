"""Levels of a passing ship, from the recording to the picture of the fit."""

import numpy as np
import pytest
import soundfile
from scipy.optimize import least_squares

import jaxgeo
from jaxgeo import InputError, Loss, Matching
from jaxgeo.bayes.problem import model_of
from jaxgeo.formats import datafile
from jaxgeo.formats.toml import writer

from ..tows import SEA, TRACK, field_at, ranges_at

TONES, TIMES = np.linspace(60, 117, 20), np.linspace(0, 600, 30)


@pytest.fixture(scope="module")
def power():
    return np.abs(field_at(TONES, ranges_at(TIMES), [40.0])[..., 0]) ** 2


def heard(power, noise=0.3):
    """Of a ship that has loud tones, and is 6 dB louder astern."""
    spectrum = 10 ** (np.random.default_rng(0).normal(size=(len(TONES), 1)) / 2)
    signal = 1e15 * spectrum * 10 ** (0.3 * np.tanh((TIMES - 60) / 150)) * power
    return 10 * np.log10(signal + noise * np.median(signal))


def ship(folder, levels, array="depths = [40]", data="", **columns):
    table = Loss(frequency=TONES[:, None], time=TIMES, level=levels, **columns)
    (folder / "ship.csv").unlink(missing_ok=True)
    datafile.write(folder / "ship.csv", table)
    (folder / "case.toml").write_text(
        f'{SEA}{TRACK}[source]\ndepth = 20\n[array]\n{array}\n[data]\nkind = "loss"\n'
        f'file = "ship.csv"\n{data}'
    )
    return jaxgeo.load(folder / "case.toml")


def test_spectrum_aspect_and_noise_are_allowed_for_by_default(power, tmp_path):
    problem = ship(tmp_path, heard(power))
    true, wrong = problem.misfits([problem.baseline, problem.baseline + [30, 0, 0, 0]])
    assert true < 0.1 < 0.5 < wrong
    for without in Matching(aspect=False), Matching(noise_floor=False):
        model = model_of(problem.replace(matching=without))
        fit = model.datasets[0].observable.fit(10 * np.log10(power).ravel())
        assert np.std(fit.data - fit.replica) > 0.7


def test_the_fit_is_that_of_least_squares_with_gaps_and_error_bars(power, tmp_path):
    random = np.random.default_rng(1)
    sd = random.uniform(0.3, 1, power.shape)
    levels = np.where(random.random(sd.shape) < 0.1, np.nan, random.normal(heard(power), sd))
    kept = ~np.isnan(levels)

    def residuals(x):
        spectrum, noise, aspect, drift = np.split(x, [20, 40, 70])
        total = np.exp(spectrum[:, None] + aspect) * power / power.mean() + np.exp(noise)[:, None]
        return ((10 * np.log10(total) + drift - levels) / sd)[kept]

    start = np.concatenate([[np.nanmean(levels) / 4.34] * 40, np.zeros(60)])
    least = least_squares(residuals, start, ftol=1e-5).cost
    observable = model_of(ship(tmp_path, levels, sd=sd)).datasets[0].observable
    left = observable.fit(10 * np.log10(power)[kept]).whitened
    assert least < (left**2).sum() / 2 < 1.05 * least


@pytest.mark.parametrize("columns", [{}, {"depth": 41.0}])
def test_the_receivers_depth_may_be_unknown(columns, power, tmp_path):
    problem = ship(tmp_path, heard(power), "depths = [{ between = [35, 45] }]", **columns)
    assert problem.names[-1] == "array.depths1"
    xs = [[*problem.baseline[:-1], depth] for depth in (38, 39, 40, 41, 42)]
    assert problem.misfits(xs).argmin() == 2
    writer.write(tmp_path / "again.toml", problem, "again-")
    assert jaxgeo.load(tmp_path / "again.toml").case.data.placing == problem.case.data.placing


def test_a_bad_time_is_named_and_both_spectrograms_are_drawn(power, tmp_path):
    random = np.random.default_rng(2)
    levels = random.normal(heard(power), 0.5)
    levels[:, 0] += random.normal(0, 4, len(TONES))
    observable = model_of(ship(tmp_path, levels)).datasets[0].observable
    *_, doubt = observable.fit_doubts(predicted := 10 * np.log10(power).ravel(), "")
    assert "the snapshot at 0 s" in doubt
    best = observable.replica(predicted)
    measured, modelled = observable.fit_plots({"fit_band": np.array([best] * 4)})[0].panels
    np.testing.assert_allclose(measured.values, levels - levels.mean(1, keepdims=True), atol=1e-9)
    np.testing.assert_allclose((measured.values - modelled.values).ravel(), levels.ravel() - best)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("ranges = [1000]", "lie at times"),
        ("range_weight = 0.5", "ranges are unknown"),
        ("[errors]\nsnapshot_correlation = 0.5", "does not apply to loss"),
    ],
)
def test_what_a_track_cannot_heed_is_refused(data, message, power, tmp_path):
    with pytest.raises(InputError, match=message):
        ship(tmp_path, heard(power), data=data)


def test_a_recording_gives_its_spectral_density(command, tmp_path):
    """White noise of variance v has 2v/rate in each hertz, and a tone's band holds its power."""
    t = np.arange(64_000) / 500
    sound = np.random.default_rng(0).normal(0, 0.01, len(t))
    sound += 0.2 * np.cos(2 * np.pi * 31.1 * t) * (t >= 64)
    soundfile.write(tmp_path / "r.wav", np.column_stack([0 * sound, sound]), 500, "FLOAT")
    words = "spectrogram", "r.wav", "--band", "20,100", "--resolution", 2, "--every", 32
    assert "--channels" in command(*words, code=2).err
    assert "silent" in command(*words, "--channels", 1, code=2).err
    command(*words, "--channels", 2)
    frequency, time, level = np.loadtxt("r-levels.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(np.unique(time), [16, 48, 80, 112], atol=0.01)
    tone = (frequency == 31) & (time > 64)
    np.testing.assert_allclose(level[tone], [10 * np.log10(0.2**2 / 2 / 2)] * 2, atol=0.05)
    assert np.mean(10 ** (level[frequency > 40] / 10)) == pytest.approx(2 * 0.01**2 / 500, 0.04)
