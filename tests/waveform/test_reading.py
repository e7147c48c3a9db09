"""Waveforms in case files: what is read, what is refused, and what is written back."""

import numpy as np
import pytest
import scipy.io
import soundfile

import jaxgeo
from jaxgeo import InputError
from jaxgeo.formats.load import load_line, read
from jaxgeo.formats.toml import writer

from .seas import CASE, SIGNAL

SAMPLES = np.random.default_rng(0).normal(0, 0.1, (5000, 2))
USUAL = 'file = "shot.wav"\nduration = 0.05\n'


@pytest.fixture
def case(tmp_path):
    soundfile.write(tmp_path / "shot.wav", SAMPLES[:, 0], 500, "DOUBLE")
    soundfile.write(tmp_path / "both.wav", SAMPLES, 500, "DOUBLE")
    soundfile.write(tmp_path / "source.wav", SIGNAL, 800, "DOUBLE")
    soundfile.write(tmp_path / "silent.wav", np.zeros(500), 500)
    soundfile.write(tmp_path / "clipped.wav", np.clip(np.sin(np.arange(500) / 3), -0.5, 0.5), 500)

    def written(lines):
        usual = CASE.replace("band = [30, 80]\n", "") if "band" in lines else CASE
        (tmp_path / "case.toml").write_text(usual + lines)
        return tmp_path / "case.toml"

    return written


@pytest.mark.parametrize(
    "lines",
    [
        'file = "shot.wav"',
        'file = "both.wav"\nchannels = [1]',
        'file = "shot.npy"\nrate = 500',
        'file = "shot.npz"',
        'file = "shot.mat"\nvariable = "p"',
    ],
)
def test_one_phone_is_read_from_any_recording(case, tmp_path, lines):
    np.save(tmp_path / "shot.npy", SAMPLES[:, 0])
    np.savez(tmp_path / "shot.npz", pressure=SAMPLES[:, 0], fs=500)
    scipy.io.savemat(tmp_path / "shot.mat", {"p": SAMPLES[:, 0], "t": np.arange(5000), "fs": 500})
    data = read(case(lines + "\nduration = 0.05\nwindow = [2, 3]\nquiet = [5, 9]"))[0].data
    assert (data.rate, data.start, data.window, data.count) == (500, 1.5, (2, 3), 50)
    np.testing.assert_array_equal(data.samples[:, 0], SAMPLES[750:1750, 0])
    np.testing.assert_array_equal(data.noise[:, 0], SAMPLES[2500:4500, 0])


@pytest.mark.parametrize(
    "lines, cure",
    [
        ('file = "shot.wav"', "data.duration: it is missing"),
        ('file = "shot.wav"\nduration = 80', "data.duration: it is 80 s"),
        ('file = "shot.wav"\nduration = -1', "0 or more"),
        ('file = "shot.wav"\nduration = 5', "over the limit of 128"),
        (USUAL + "band = [30, 300]", "can hold only 250 Hz"),
        (USUAL + "band = [80, 30]", "with a under b"),
        (USUAL + "band = [0, 30]", "above 0 Hz"),
        (USUAL + "band = [5, 245]", "over the limit of 2,048"),
        (USUAL + "window = [9, 11]", "the recording from 0 to 10 s"),
        (USUAL + "window = [1, 1.1]", "anything would fit"),
        (USUAL + "quiet = [1, 1.05]", "data.quiet: it is too short"),
        (USUAL + "channels = [2]", "data.channels: give distinct numbers from 1 to 1"),
        (USUAL + 'signature = "both.wav"', "several channels"),
        (USUAL + 'signature = "silent.wav"', "it is silent"),
        (USUAL + "conjugate = true", "does not apply to waveform"),
        (USUAL + '[errors]\ncovariance = "estimate"', "data.quiet instead"),
        ('file = "both.wav"\nduration = 0.05', "2 channels, and the array has 1"),
        ('file = "silent.wav"\nduration = 0.05', "no sound"),
        ("duration = 0.05\nsimulate = { snr = 10 }", "data.window: with no recording"),
    ],
)
def test_bad_input_is_refused_with_its_cure(case, lines, cure):
    with pytest.raises(InputError, match=f"case.toml.*{cure}"):
        jaxgeo.load(case(lines))


def test_clipping_is_doubted(case):
    assert "clipped" in read(case('file = "clipped.wav"\nduration = 0.05'))[0].notes[0]
    assert not read(case(USUAL))[0].notes


def test_a_written_case_is_read_back_whole(case, tmp_path):
    lines = USUAL + 'window = [2.0013, 3]\nquiet = [5, 9]\nsignature = "source.wav"\nemitted = -0.5'
    problem = jaxgeo.load(case(lines + "\nsurrogate = false"))
    writer.write(tmp_path / "again" / "case.toml", problem)
    again = jaxgeo.load(tmp_path / "again").case
    assert again.matching == problem.case.matching != jaxgeo.Matching()
    for name, value in vars(problem.case.data).items():
        assert name == "origin" or np.array_equal(getattr(again.data, name), value), name


def test_the_windows_of_one_file_are_the_stations_of_a_survey(case):
    line = load_line(case(USUAL + 'by = "window"\nwindow = [[1.3, 2.3], [6, 7]]'), None, False)
    assert [each().case.data.window for each in line.problems] == [(1.3, 2.3), (6, 7)]
    assert line.axis.values == [1.3, 6]


def test_show_draws_the_band_and_the_window(case, command, tmp_path):
    path = case(USUAL + "window = [2, 3]")
    printed = command("show", path, "--figure", "case.png").out
    assert "from 2 to 3 s and 30 to 80 Hz: 50 independent data" in printed
    assert (tmp_path / "case.png").stat().st_size
