"""A waveform, with the source's signal and the clock's origin unknown."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import jax
import numpy as np
from jaxtyping import Complex, Float
from scipy.ndimage import uniform_filter1d

from jaxgeo.bayes.case import Case
from jaxgeo.bayes.kinds.kind import Variables
from jaxgeo.bayes.kinds.observable import Fit, Noise, Observable
from jaxgeo.bayes.kinds.plots import Images, Plot
from jaxgeo.bayes.kinds.waveform import pictures
from jaxgeo.bayes.kinds.waveform.data import Waveform
from jaxgeo.bayes.kinds.waveform.kind import WaveformKind
from jaxgeo.bayes.kinds.waveform.matching import Fitted, Matcher
from jaxgeo.bayes.kinds.waveform.predictor import POLARITY, Window
from jaxgeo.bayes.kinds.waveform.preparation import Prepared, known_spectrum, prepare, tap_times
from jaxgeo.bayes.kinds.waveform.simulation import recorded
from jaxgeo.bayes.span import Span
from jaxgeo.compute.precision import in_float64
from jaxgeo.errors import Doubt, InputError
from jaxgeo.ocean.geometry import Receivers, Source

_ANYTHING = 0.75  # of what is explained, from which the source's signal alone does as well
_FREE = 1 / 3  # the share of the data that the source's unknowns may take up
_CUT_OFF = 0.1  # the model's energy outside the window, over that which is unexplained
_BUNCHED = 0.5  # the share of the data that count, under which the residuals are not noise
_STRETCH = 8  # independent data, over which the residuals' power is averaged
_FOR_LOSS = 4  # frequencies, of predicted loss

_fitted = in_float64(jax.jit(Matcher.fitted))


class Arrival(WaveformKind, Observable):
    """All the phones are one group, since they share the source's signal."""

    matcher: Matcher
    has_error_bars = keeps_band = True  # a second mismatch is the misfit's
    along, counted = "sample", "complex samples"
    outlier_cure = "if that is a click or another call, move data.window off it."
    fit_caption = (
        "The whitened recording beside the best model, with the source's signal fitted. The white "
        "curves are the arrival times of the model's trapped modes."
    )

    def __init__(self, case: Case, span: Span, shape: tuple[int, ...]) -> None:
        self._waveform = data = cast(Waveform, case.data)
        self._span, phones = span, shape[2]
        self._grid = grid = cast(Window, span.layout).grid_of(shape[0])
        self.labels, self.most = ["the waveform"], np.ones(1)
        self.sensors = np.array([phones * data.count - data.taps], float)
        if data.samples is None:
            self._prepared = Prepared(np.zeros((grid.size, phones)), np.ones((grid.size, phones)))
            self.data = np.zeros((data.count, phones), complex)
        elif data.samples.shape[1] != phones:
            raise InputError(
                f"data.file: it has {data.samples.shape[1]} channels, and the array has {phones} "
                "phones. Give a depth for each, or choose some by data.channels."
            )
        else:
            self._prepared = prepare(data, grid)
            self.data = self._own_samples(data)
        spectrum, gains = self._prepared
        self.log_determinant = self.sensors * np.log(gains**-2.0 / grid.period).mean()
        self.matcher = Matcher.of(
            (spectrum * gains).T,
            (gains / gains.mean()).T * known_spectrum(data, grid),
            grid,
            tap_times(data),
            case.errors.sensors or self.sensors[0],
            scans=data.emitted is None,
        )

    def fit(self, predicted: Complex[np.ndarray, "f 1 phone"]) -> Fit:
        """As whitened complex samples, one for each independent datum, phone after phone."""
        data, replica = (
            self._baseband(each).T.reshape(1, -1)
            for each in (self.matcher.data, self._fitted(predicted).replica)
        )
        return Fit(data, replica, data - replica)

    def simulated(self, predicted: np.ndarray, noise: Noise) -> Waveform:
        return recorded(self._waveform, self._grid, predicted[:, 0], noise)

    @property
    def sizes(self) -> np.ndarray:
        return np.array([self.data.size])

    def name_of(self, index: int) -> str:
        data = self._waveform
        phone, sample = divmod(index, data.count)
        time = data.window[0] + (sample + 0.5) * data.length / data.count
        return f"{time:.3f} s" + f" on phone {phone + 1}" * (self.data.shape[1] > 1)

    def doubts(self) -> list[str]:
        data = self._waveform
        if data.taps > _FREE * self.data.size:
            reason = f"has {data.taps} unknowns, for {self.data.size} independent data"
        elif data.samples is not None and (alone := self._alone()) > _ANYTHING:
            reason = f"explains {alone:.0%} of the recording with no waveguide at all"
        else:
            return []
        return [self._too_long(reason)]

    def fit_doubts(self, predicted: np.ndarray, title: str) -> list[Doubt]:
        fitted, whose, doubts = self._fitted(predicted), f" of {title}" * bool(title), []
        explained, alone = 1 - fitted.unexplained, self._alone()
        if alone > _ANYTHING * explained and not self.doubts():
            reason = f"explains {alone:.0%} with no waveguide, and {explained:.0%} with the best"
            doubts.append(self._too_long(f"{reason} one", whose))
        outside = self._outside(fitted.replica) - self._outside(self.matcher.data)
        if outside > _CUT_OFF * fitted.unexplained:
            text = (
                f"The best model{whose} puts {outside / explained:.1%} of its energy outside "
                "data.window, which counts against it. If the arrival goes on there, the result "
                "is biased: lengthen the window."
            )
            doubts.append(Doubt(text))
        if (count := self._effective(predicted)) < _BUNCHED * self.matcher.count:
            text = (
                f"The residuals{whose} are bunched in time or in frequency, as a model's own "
                f"errors are, so only about {count:.0f} of the {self.sensors[0]:.0f} data are "
                f"independent and the intervals are too narrow. Set errors.sensors = {count:.0f}."
            )
            doubts.append(Doubt(text, "correlated"))
        return doubts

    def field_of(self, predicted: np.ndarray) -> np.ndarray:
        """With the frequencies last, so that fields are compared over the band."""
        return predicted.T

    def silent(self, predicted: np.ndarray) -> bool:
        return not predicted.any()

    def identity(self) -> tuple[np.ndarray, Any]:
        data = self._waveform
        noise = None if data.noise is None else data.noise.std(0).round(12).tolist()
        return self.data, (self.sensors.tolist(), data.band, data.emitted is None, noise)

    def noiseless(self, predict: Callable[[], np.ndarray]) -> dict[str, Any]:
        noise = Noise(np.inf, None, 1, False, None, np.random.default_rng(0))
        made, coloured = self.simulated(predict(), noise), self._waveform.noise
        return {"data": made if coloured is None else replace(made, noise=coloured)}

    def signal_to_noise(
        self,
        predict: Callable[[], np.ndarray],
        power: Float[np.ndarray, " group"],
        snr: float,
        sd: float | None,
        random_signal: bool,
    ) -> Float[np.ndarray, " group"]:
        """`snr` is that of each independent datum."""
        return np.full_like(power, self.data.size * 10 ** (snr / 10))

    def observed(self) -> Variables:
        data = self._waveform
        times = data.start + np.arange(len(data.samples)) / data.rate
        return {"time": (("time",), times), "samples": (("time", "phone"), data.samples)}

    def replica(self, predicted: np.ndarray) -> Float[np.ndarray, " datum"]:
        fitted = self._fitted(predicted)
        data, source = self._waveform, POLARITY * fitted.source * self.matcher.filters[0]
        source /= self._prepared.gains[:, 0]
        start = fitted.start if data.emitted is None else data.emitted - data.window[0]
        return pictures.packed(data, self._grid, fitted.replica, source, float(start))

    def fit_facts(self, predicted: np.ndarray) -> dict[str, Any]:
        return {
            "independent_data": self.data.size,
            "source_unknowns": self._waveform.taps,
            "explained_without_waveguide": self._alone(),
        }

    def described(self) -> dict[str, Any]:
        data, geometry = self._waveform, self._span.geometry
        source = [f"unknown within {data.duration:g} s"] if data.duration else []
        source += ["given"] * (data.signature is not None)
        whitening = "its own smoothed spectrum" if data.noise is None else "the noise's spectrum"
        clock = "" if data.emitted is None else f", from {data.emitted:g} s"
        positions = {"depths": geometry.depths[0], "ranges": geometry.ranges[0, 0]}
        return {
            "phones": {key: np.broadcast_to(a, self.data.shape[1]) for key, a in positions.items()},
            "band": data.band,
            "window": data.window,
            "description": (
                f", from {data.window[0]:.6g} to {data.window[1]:.6g} s and {data.band[0]:g} to "
                f"{data.band[1]:g} Hz: {self.data.size:,} independent data"
                + f", whitened by {whitening}" * (data.samples is not None)
                + f". The source's signal is {', and in part '.join(source) or 'an impulse'}{clock}"
            ),
        }

    def phones(self) -> tuple[Source, Receivers]:
        return self._span.baseline.source, self._span.baseline.array

    def usual_frequencies(self, own: Float[np.ndarray, " f"]) -> Float[np.ndarray, " some"]:
        return np.linspace(*self._waveform.band, _FOR_LOSS)

    def data_plot(self) -> Images:
        return pictures.recording(self._waveform)

    def fit_plots(self, arrays: Mapping[str, np.ndarray]) -> Sequence[Plot | Images]:
        scene = self._span.scene(arrays["best"]) if "best" in arrays else None
        return pictures.fit(
            self._waveform, self._grid, self.matcher.data, arrays["fit_band"], scene
        )

    def _fitted(self, predicted: np.ndarray) -> Fitted:
        return jax.tree.map(np.asarray, _fitted(self.matcher, predicted))

    def _own_samples(self, data: Waveform) -> Complex[np.ndarray, "f phone"]:
        """The spectrum at the data's own frequencies, which no prior changes."""
        own = self._grid._replace(size=data.count)
        return prepare(data, own).spectrum

    def _baseband(
        self, spectra: Complex[np.ndarray, "phone f"]
    ) -> Complex[np.ndarray, "time phone"]:
        """Across the window, scaled to keep the energy."""
        data, grid = self._waveform, self._grid
        rate = data.count / data.length
        carrier = np.exp(-2j * np.pi * np.mean(data.band) * np.arange(data.count) / rate)
        series = grid.analytic(spectra.T, 0.5 / rate, rate, data.count) * carrier[:, None]
        return series * np.sqrt(grid.period / rate) / 2

    def _outside(self, spectra: Complex[np.ndarray, "phone f"]) -> float:
        """The energy beyond the window."""
        return float((np.abs(spectra) ** 2).sum() - (np.abs(self._baseband(spectra)) ** 2).sum())

    def _alone(self) -> float:
        """The most of the energy that lies within the source's duration, on each phone."""
        power = np.abs(self._baseband(self.matcher.data)) ** 2
        if not self._waveform.duration:
            return 0.0
        taps = self._waveform.taps
        return float(taps * uniform_filter1d(power, taps, 0, mode="constant").max(0).sum())

    def _effective(self, predicted: np.ndarray) -> float:
        """The data that count, from how evenly the residuals' power is spread."""
        residuals = self.fit(predicted).whitened.reshape(self.data.shape[1], -1)
        share = 1.0
        for each in residuals, np.fft.fft(residuals):
            power = uniform_filter1d(np.abs(each) ** 2, _STRETCH, 1, mode="wrap") + 1e-100
            # Noise that is averaged over a stretch still varies by this much.
            share *= min((1 + 1 / _STRETCH) * power.mean() ** 2 / (power**2).mean(), 1)
        return float(share * self.sensors[0])

    def _too_long(self, reason: str, whose: str = "") -> Doubt:
        return Doubt(
            f"data.duration{whose} is so long that almost anything would fit: the source's own "
            f"signal {reason}. Shorten it, give data.signature, or use an arrival that has spread "
            "further."
        )
