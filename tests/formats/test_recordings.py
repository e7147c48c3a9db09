"""From recordings to cross-spectral matrices, and on to the seabed."""

import numpy as np
import pytest
import scipy.io
import soundfile

from jaxgeo.bayes.problem import model_of
from jaxgeo.formats import datafile

from ..helpers import WORKSHOP, mismatch
from .test_files import save_v73

RATE = 1000


def tones(pressure, frequency, seconds=20, drift=0.0, noise=0.05):
    times = np.arange(seconds * RATE) / RATE
    phase = (
        2
        * np.pi
        * (frequency * times + drift * seconds / (2 * np.pi) * np.sin(2 * np.pi * times / seconds))
    )
    signal = (np.exp(1j * phase)[:, None] * pressure / abs(pressure).max()).real
    return 0.2 * (signal + noise * np.random.default_rng(0).normal(size=signal.shape))


PRESSURE = np.exp(1j * np.arange(6)) * np.linspace(0.5, 1, 6)


@pytest.mark.parametrize("name", ["a.wav", "a.FLAC", "a.npy", "a.mat", "v73.mat"])
@pytest.mark.parametrize("flags", [[], ["--tapers", 4, "--overlap", 0]])
def test_every_format_gives_the_tone_in_our_sign_convention(command, tmp_path, name, flags):
    samples, path = tones(PRESSURE, 100.3), tmp_path / name
    if name.endswith("npy"):
        np.save(path, samples.T)
    elif name.endswith("mat"):
        (save_v73 if "73" in name else scipy.io.savemat)(path, {"x": samples, "fs": RATE})
    else:
        soundfile.write(path, samples, RATE)
    rate = ["--rate", RATE] * name.endswith("npy")
    found = command(
        "csdm",
        path,
        "--frequencies",
        100.3,
        "--channels",
        "6-2",
        "--start",
        5,
        "--out",
        "d.nc",
        "--json",
        *flags,
        *rate,
    ).json
    assert found["snapshots"] == (60 if flags else 29) and not found["warnings"]
    matrix = datafile.read(tmp_path / "d.nc").csdm[0, 0]
    strengths, vectors = np.linalg.eigh(matrix)
    assert mismatch(vectors[:, -1], PRESSURE[:0:-1]) < 1e-4
    assert found["snr"][0] == pytest.approx(
        10 * np.log10(strengths[-1] / strengths[:-1].mean()), abs=1.5
    )


def test_dead_and_clipped_channels_are_pointed_out(command, tmp_path):
    samples = tones(PRESSURE, 100)
    samples[:, 1], samples[:, 4] = 0, np.clip(samples[:, 4], -0.12, 0.12)
    soundfile.write(tmp_path / "a.wav", samples, RATE)
    found = command("csdm", "a.wav", "--frequencies", 100, "--json").json
    assert (found["dead"], found["clipped"]) == ([2], [5])
    assert (
        "half the sampling rate"
        in command("csdm", "a.wav", "--frequencies", 600, "--out", "b.nc", code=2).err
    )


@pytest.mark.validate
def test_a_drifting_tone_goes_through_csdm_and_invert_to_the_seabed(command, tmp_path, workshop):
    pressure = model_of(workshop).predictions(workshop.baseline[None])[0][0, 0, 0]
    soundfile.write(tmp_path / "a.wav", tones(pressure, 100, 60, drift=1.5, noise=0.1), RATE)
    fixed, tracked = (
        command(
            "csdm",
            "a.wav",
            "--frequencies",
            100,
            "--snapshot",
            2,
            "--track",
            hz,
            "--out",
            f"{hz}.nc",
            "--json",
        ).json
        for hz in (0, 2)
    )
    assert tracked["snr"][0] > fixed["snr"][0] + 2
    (tmp_path / "case.toml").write_text(WORKSHOP + 'file = "2.nc"')
    summary = command("invert", "case.toml", "--solver", "modes", "--json").json
    for found, truth, width in zip(
        summary["parameters"], workshop.baseline, workshop.upper - workshop.lower, strict=True
    ):
        assert found["q05"] < truth < found["q95"] and abs(found["map"] - truth) < 0.05 * width
