"""From a recording to the whitened spectrum that is matched."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from jaxgeo.bayes.kinds.waveform.data import Waveform
from jaxgeo.bayes.kinds.waveform.spectra import Grid, filtered, smoothed_power
from jaxgeo.errors import InputError

# The sd of the bell that smooths a spectrum, in independent frequencies. It then averages 3.5 times
# as many, so that the filter's own errors cost a few per cent of the information.
_SMOOTHING = 6.0
_OF_THE_BAND = 0.1  # the least of that for the data's own spectrum, whose nulls must be kept
_DEAD = 1e-12  # of a channel's power, that lies in the band


class Prepared(NamedTuple):
    spectrum: Complex[np.ndarray, "f phone"]  # of the window, with time from its start
    gains: Float[np.ndarray, "f phone"]  # that whiten it, and give it unit energy


def prepare(data: Waveform, grid: Grid) -> Prepared:
    times = data.start + np.arange(len(data.samples)) / data.rate - data.window[0]
    within = (times > -0.5 / data.rate) & (times < data.length - 0.5 / data.rate)
    samples = _in_band(data, data.samples, "window", within)
    spectrum = grid.spectrum(samples, data.rate)
    spectrum *= np.exp(-2j * np.pi * grid.frequencies * times[within][0])[:, None]
    width = max(_SMOOTHING / data.length, _OF_THE_BAND * data.bandwidth)
    if data.noise is not None:
        samples = _in_band(data, data.noise, "quiet", slice(None))
        width = _SMOOTHING / min(len(samples) / data.rate, _SMOOTHING * data.length)
    gains = smoothed_power(samples, data.rate, grid, width) ** -0.5
    return Prepared(spectrum, gains / np.linalg.norm(spectrum * gains))


def known_spectrum(data: Waveform, grid: Grid) -> Complex[np.ndarray, " f"]:
    """What is known of the source's spectrum, with the delay to its start if that is known."""
    known = np.ones(grid.size, complex)
    if data.signature is not None:
        known = grid.spectrum(data.signature, data.signature_rate)[:, 0]
        if not known.any():
            raise InputError("data.signature: it is silent. Give the source's signal.")
    lead = 0.0 if data.emitted is None else data.emitted - data.window[0]
    return known / np.abs(known).max() * np.exp(-2j * np.pi * grid.frequencies * lead)


def tap_times(data: Waveform) -> Float[np.ndarray, " tap"]:
    """They span the duration, or a little more where so short a one would crowd them."""
    spacing = max(data.duration / max(data.taps - 1, 1), 0.5 / data.bandwidth)
    return data.duration / 2 + spacing * (np.arange(data.taps) - (data.taps - 1) / 2)


def _in_band(
    data: Waveform, samples: np.ndarray, name: str, part: np.ndarray | slice
) -> np.ndarray:
    kept = filtered(samples, data.rate, data.band)[part]
    flat = np.ptp(samples[part], axis=0) == 0
    if (dead := np.flatnonzero(flat | (kept.var(0) <= _DEAD * samples.var(0)))).size:
        raise InputError(
            f"data.{name}: phone {dead[0] + 1} has no sound there in the band. Choose another "
            "stretch, or leave the phone out of data.channels and of the array."
        )
    return kept
