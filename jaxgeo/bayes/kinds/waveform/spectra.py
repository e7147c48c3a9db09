"""Between time series and their spectra, at evenly spaced frequencies within a band."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Complex, Float
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.signal import czt

from jaxgeo.bayes.kinds.waveform.data import midpoints

_SKIRT = 0.5  # of the filter beyond each end of the band, as a share of that frequency
_MARGIN = 0.15  # of the bandwidth, over which a synthetic signal fades out beyond each end


class Grid(NamedTuple):
    """The midpoints of equal parts of a band. A series that is made from them repeats."""

    band: tuple[float, float]
    size: int

    @property
    def frequencies(self) -> Float[np.ndarray, " f"]:
        return midpoints(self.band, self.size)

    @property
    def period(self) -> float:
        return self.size / (self.band[1] - self.band[0])

    def spectrum(self, samples: Float[np.ndarray, "time phone"], rate: float) -> np.ndarray:
        """∫ p(t) exp(−iωt) dt as [f, phone], with t from the first sample."""
        turn = 2j * np.pi / rate
        ratio, first = np.exp(-turn / self.period), np.exp(turn * self.frequencies[0])
        return czt(samples, self.size, ratio, first, axis=0) / rate

    def analytic(
        self, spectrum: Complex[np.ndarray, "f ..."], start: float, rate: float, count: int
    ) -> Complex[np.ndarray, "time ..."]:
        """The series with this spectrum. Its real part is the pressure."""
        turn, frequencies = 2j * np.pi, self.frequencies
        moved = spectrum.T * np.exp(turn * frequencies * start)
        sums = czt(moved, count, np.exp(turn / rate / self.period))
        return (sums * np.exp(turn * frequencies[0] * np.arange(count) / rate)).T * 2 / self.period


def widened(band: tuple[float, float]) -> tuple[float, float]:
    """With room for `fading`."""
    margin = _MARGIN * (band[1] - band[0])
    return band[0] - min(margin, _SKIRT * band[0]), band[1] + margin


def fading(frequencies: Any, band: tuple[float, float], outer: tuple[float, float]) -> np.ndarray:
    """1 within the band, from which it falls as a cosine to 0 at the `outer` ends."""
    within = np.interp(frequencies, [outer[0], *band, outer[1]], [0, 1, 1, 0])
    return np.sin(np.pi / 2 * within) ** 2


def filtered(
    samples: Float[np.ndarray, "time phone"], rate: float, band: tuple[float, float]
) -> Float[np.ndarray, "time phone"]:
    """Without what lies well outside the band, which cutting a window would spread into it.

    Each end is mirrored about its own trend, so that a loud swell does not stop there with a step.
    """

    def beyond(end: np.ndarray) -> np.ndarray:
        near = end[: max(int(rate / band[1] / 2), 2)]
        level = np.polynomial.polynomial.polyfit(np.arange(len(near)), near, 1)[0]
        mirrored = 2 * level - end[1 : 1 + int(8 * rate / band[0])]
        return mirrored * np.cos(np.linspace(0, np.pi / 2, len(mirrored)))[:, None] ** 2

    samples = samples - samples.mean(0)
    before, after = beyond(samples)[::-1], beyond(samples[::-1])
    size = fft.next_fast_len(len(before) + len(samples) + len(after), True)
    spectrum = fft.rfft(np.vstack([before, samples, after]), size, axis=0)
    outer = band[0] * (1 - _SKIRT), band[1] * (1 + _SKIRT)
    gain = fading(fft.rfftfreq(size, 1 / rate), band, outer)
    return fft.irfft(spectrum * gain[:, None], size, axis=0)[len(before) :][: len(samples)]


def smoothed_power(
    samples: Float[np.ndarray, "time phone"], rate: float, grid: Grid, width: float
) -> Float[np.ndarray, "f phone"]:
    """The spectral density within the band, averaged under a bell whose sd is `width` Hz."""
    length = len(samples) / rate
    fine = Grid(grid.band, int(np.ceil(2 * length * (grid.band[1] - grid.band[0]))) + 1)
    power = np.abs(fine.spectrum(samples, rate)) ** 2 / length
    smooth = gaussian_filter1d(power, width * fine.period, axis=0, mode="reflect")
    return np.stack([np.interp(grid.frequencies, fine.frequencies, own) for own in smooth.T], 1)
