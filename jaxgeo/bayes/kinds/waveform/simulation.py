"""A recording that is made from a waveguide's response."""

from dataclasses import replace

import numpy as np
from jaxtyping import Complex
from scipy.signal import windows

from jaxgeo.bayes.kinds.observable import Noise
from jaxgeo.bayes.kinds.waveform.data import Waveform
from jaxgeo.bayes.kinds.waveform.predictor import POLARITY
from jaxgeo.bayes.kinds.waveform.preparation import known_spectrum
from jaxgeo.bayes.kinds.waveform.spectra import Grid, fading
from jaxgeo.data.spectra import MAX_SNAPSHOT
from jaxgeo.errors import InputError

_QUIET = 8  # windows' lengths of noise alone, that are kept with the data
_ROUND = 100.0  # Hz, of which a rate is a multiple


def rate_for(band: tuple[float, float]) -> float:
    """Twice what the band needs, so that a plot of the samples looks like the wave."""
    return _ROUND * np.ceil(4 * band[1] / _ROUND)


def recorded(
    data: Waveform, grid: Grid, response: Complex[np.ndarray, "f phone"], noise: Noise
) -> Waveform:
    """From the clock's origin to the window's end, in white noise.

    The source sends its signature, or else a sweep across the band that lasts for the `duration`.
    The ratio `snr` is that of the powers in the band and the window, over all the phones.
    """
    if noise.covariance is not None:
        raise InputError("covariance: a waveform's simulated noise is white. Leave it out.")
    if not response.any():
        raise InputError(
            "simulate: nothing arrives within data.window. Check that against data.emitted and the "
            "range or, if the model traps no mode, use the solver exact."
        )
    rate, start = data.rate or rate_for(data.band), min(data.window[0], 0.0)
    if (count := int(np.ceil((data.window[1] - start) * rate))) * response.shape[1] > MAX_SNAPSHOT:
        start, count = data.window[0], int(np.ceil(data.length * rate))
    source = known_spectrum(data, grid) * (_sweep(data, grid) if data.signature is None else 1)
    if grid.band != data.band:
        source *= fading(grid.frequencies, data.band, grid.band)
    spectrum = POLARITY * response * source[:, None]
    lead = 0.0 if data.emitted is not None else _best_start(grid, spectrum, data.length)
    times = start + np.arange(count) / rate - data.window[0]
    # Earlier than this, the series would repeat.
    heard = times > -min(data.length, grid.period - data.length) / 2
    samples = np.zeros((count, response.shape[1]))
    samples[heard] = grid.analytic(spectrum, lead + times[heard][0], rate, heard.sum()).real

    within = Grid(data.band, 2 * data.count).spectrum(samples[times >= 0], rate)
    samples /= np.sqrt(np.mean(np.abs(within) ** 2) * rate / data.length)  # as unit noise is
    sd = 10 ** (-noise.snr / 20)
    quiet = noise.random.normal(0, 1, (int(_QUIET * data.length * rate), response.shape[1]))
    samples += noise.random.normal(0, sd, samples.shape)
    return replace(data, samples=samples, rate=rate, start=start, noise=quiet * (sd or 1))


def _sweep(data: Waveform, grid: Grid) -> Complex[np.ndarray, " f"]:
    """Its spectrum. The frequency rises evenly, from one end of the grid to the other."""
    if not data.duration:
        return np.ones(grid.size, complex)
    shares = (np.arange(16 * data.taps) + 0.5) / (16 * data.taps)
    cycles = data.duration * shares * (grid.band[0] + np.ptp(grid.band) * shares / 2)
    return np.exp(2j * np.pi * (cycles - np.outer(grid.frequencies, data.duration * shares))).mean(
        1
    )


def _best_start(grid: Grid, spectrum: Complex[np.ndarray, "f phone"], length: float) -> float:
    """Of the stretch of this length that holds the arrival best, away from its own ends."""
    count = 2 * grid.size
    power = (np.abs(np.fft.ifft(spectrum, count, axis=0)) ** 2).sum(1)
    weights = windows.tukey(size := round(count * length / grid.period), 0.3)
    weights *= np.linspace(1, 0.98, size)  # of equals, the one that leaves most room for the tail
    held = np.fft.irfft(np.fft.rfft(power) * np.fft.rfft(weights, count).conj(), count)
    return float(held.argmax() * grid.period / count)
