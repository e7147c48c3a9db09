"""Small cases of waveforms, and recordings of them that are made by the oracle."""

from functools import cache

import numpy as np
from scipy.signal import windows

from jaxgeo import Case, HalfSpace, PhoneArray, Prior, Problem, Source, Water, Waveform, Waveguide

from .. import hankel

RATE, BAND, DURATION = 500.0, (30.0, 80.0), 0.06
TRUTH = np.array([1700.0, 4000.0])  # the half-space's speed, and the range
DEPTHS = [45.0, 20.0]
START = 2.55  # s after the source began, at which the recordings do
SIGNAL = np.random.default_rng(1).normal(size=30) * windows.tukey(30)
CASE = """
water = { depth = 50, speed = 1500 }
halfspace = { speed = { between = [1600, 1800] }, density = 1.8, attenuation = 0.3 }
source = { range = { between = [2000, 6000] }, depth = 15 }
array = { depths = [45] }
[data]
kind = "waveform"
band = [30, 80]
"""


def sea(speed):
    floor = HalfSpace(speed=speed, density=1.8, attenuation=0.3)
    return Waveguide(water=Water(depth=50, speed=1500), floor=floor)


def problem(phones=1, solver="exact", farthest=6000, **given):
    data = {"band": BAND, "rate": RATE, "duration": DURATION, "samples": noisy()[:, :phones]}
    case = Case(
        waveguide=sea(Prior((1600, 1800))),
        source=Source(range=Prior((2000, farthest)), depth=15),
        array=PhoneArray(depths=DEPTHS[:phones]),
        data=Waveform(**data | given),
        solver=solver,
    )
    return Problem(case)


def oracle_series(oracle, source, depths, distance, signal, band, start, period=4.0, rate=RATE):
    """[time, phone], from the oracle at every frequency. `band` is a function of frequency."""
    frequencies = np.fft.rfftfreq(count := round(period * rate), 1 / rate)
    spectra = np.zeros((len(frequencies), len(depths)), complex)
    for n in np.flatnonzero(band(frequencies) > 0):
        spectra[n] = -hankel.pressure(oracle, frequencies[n], source, depths, [distance])[:, 0]
    sent = np.fft.rfft(signal, count) * band(frequencies) * np.exp(2j * np.pi * frequencies * start)
    return np.fft.irfft(spectra * sent[:, None], count, axis=0)


def skirted(low, first, last, high):
    return lambda f: np.sin(np.pi / 2 * np.interp(f, [low, first, last, high], [0, 1, 1, 0])) ** 2


@cache
def clean():
    """One second of the truth, from `START`, with unit power."""
    oracle, band = hankel.sea_of(sea(TRUTH[0])), skirted(18, 28, 82, 95)
    whole = oracle_series(oracle, 15, DEPTHS, TRUTH[1], SIGNAL, band, START, 2.0)[: int(RATE)]
    return whole / whole.std()


def noisy(sd=0.5, seed=0):
    return clean() + np.random.default_rng(seed).normal(0, sd, clean().shape)
