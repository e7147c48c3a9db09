"""Spectrograms and traces of a recording, and of its fit."""

from contextlib import suppress

import jax
import numpy as np
from jaxtyping import Complex, Float

from jaxgeo.acoustics import dispersion
from jaxgeo.acoustics.depth.envelope import envelope_of_one
from jaxgeo.bayes.kinds.plots import Box, Curve, Image, Images, Line, Plot, left_out, some
from jaxgeo.bayes.kinds.waveform.data import Waveform
from jaxgeo.bayes.kinds.waveform.predictor import direct_time
from jaxgeo.bayes.kinds.waveform.spectra import Grid, filtered, widened
from jaxgeo.bayes.names import Scene
from jaxgeo.compute.precision import in_float64
from jaxgeo.errors import InputError

_COLUMNS, _ROWS = 240, 120  # of a spectrogram
_DEPTH = 30.0  # dB, that its colours span
_PER_CYCLE = 6  # points of a trace, at the highest frequency
_MOST_POINTS, _SOURCE_POINTS = 4000, 200
_MOST_PHONES, _MOST_MODES = 3, 8


def recording(data: Waveform) -> Images:
    """The first phone, with some of the time and the frequencies around those that are matched."""
    low, high = data.band
    band = max(low - data.bandwidth / 2, low / 4), min(high + data.bandwidth / 2, data.rate / 2)
    length = len(data.samples) / data.rate
    grid = Grid(band, int(1.3 * length * np.ptp(band)) + 1)
    spectrum = grid.spectrum(filtered(data.samples[:, :1], data.rate, band), data.rate)[:, 0]
    image = _spectrogram("", data, grid, spectrum, data.start, length)
    matched = (low <= image.y) & (image.y <= high)
    image = image._replace(values=image.values - image.values[matched].max())
    box = Box("matched", data.window, data.band)
    return Images([image], "time (s)", "frequency (Hz)", "level (dB)", (-_DEPTH - 10, 0), box)


def packed(
    data: Waveform,
    grid: Grid,
    replica: Complex[np.ndarray, "phone f"],
    source: Complex[np.ndarray, " f"],
    start: float,
) -> Float[np.ndarray, " value"]:
    """What a result keeps of one model: the traces that are drawn, the source's, and its start."""
    times = _source_times(data)
    signal = grid.analytic(source, start + times[0], 1 / (times[1] - times[0]), len(times))
    signal = signal.real / max(np.abs(signal.real).max(), 1e-300)
    return np.concatenate([_traces(data, grid, replica).T.ravel(), signal, [start]])


def fit(
    data: Waveform,
    grid: Grid,
    measured: Complex[np.ndarray, "phone f"],
    band: Float[np.ndarray, "4 value"],
    scene: Scene | None,
) -> list[Plot | Images]:
    """`band` has the 5, 50 and 95 % points of what is `packed`, and then the best model's."""
    traces, phones = _traces(data, grid, measured), some(len(measured), _MOST_PHONES)
    low, _, high, best = band[:, : traces.size].reshape(4, len(phones), -1) / np.abs(traces).max()
    traces, rate = traces.T / np.abs(traces).max(), len(traces) / data.length
    times = np.arange(traces.shape[1]) / rate
    signal, start = np.split(band[3, traces.size :], [-1])
    sent, wide = _source_times(data), grid._replace(band=widened(grid.band))
    # The curves are those of an impulse at the middle of the source's energy.
    start = start[0] + np.average(sent, weights=signal**2 + 1e-300)
    plots: list[Plot | Images] = []
    for n, phone in enumerate(phones):
        name = f"phone {phone + 1}, " * (len(measured) > 1)
        both = [
            _spectrogram(title, data, wide, wide.spectrum(own[:, None], rate)[:, 0], *_span(data))
            for title, own in ((f"{name}measured", traces[n]), ("modelled", best[n]))
        ]
        lines = [] if scene is None else _arrivals(data, grid, scene, phone, start)
        panels = [
            own._replace(values=own.values - both[0].values.max(), lines=lines) for own in both
        ]
        plots.append(Images(panels, "time (s)", "frequency (Hz)", "level (dB)", (-_DEPTH, 0)))
        curve = Curve("", data.window[0] + times, traces[n], best[n], [("90 %", low[n], high[n])])
        plots.append(
            Plot([curve], "time (s)", "whitened pressure", f"{name}waveforms", traces=True)
        )
    title, note = "the source's estimated signal", left_out(len(phones), len(measured), "phones")
    curve = Curve("", sent, signal)
    return [*plots, Plot([curve], "time (s)", "relative size", title, traces=True, note=note)]


def _span(data: Waveform) -> tuple[float, float]:
    return data.window[0], data.length


def _traces(data: Waveform, grid: Grid, spectra: np.ndarray) -> Float[np.ndarray, "time phone"]:
    cycles = data.band[1] * data.length
    count = int(np.clip(_MOST_POINTS, 3 * cycles, _PER_CYCLE * cycles))
    shown = spectra[some(len(spectra), _MOST_PHONES)]
    return grid.analytic(shown.T, 0.0, count / data.length, count).real


def _source_times(data: Waveform) -> Float[np.ndarray, " time"]:
    known = 0 if data.signature is None else len(data.signature) / data.signature_rate
    margin = 3 / data.bandwidth
    first, last = -margin, known + data.duration + margin
    count = int(np.clip(_PER_CYCLE * data.band[1] * (last - first), _SOURCE_POINTS, _MOST_POINTS))
    return np.linspace(first, last, count)


def _spectrogram(
    title: str, data: Waveform, grid: Grid, spectrum: np.ndarray, start: float, length: float
) -> Image:
    """Under a Gaussian window that resolves the matched stretch and the band equally well."""
    sd = np.sqrt(data.bandwidth / data.length / (2 * np.pi)) * 2
    rows, rate = np.linspace(*grid.band, _ROWS), _COLUMNS / length
    bells = np.exp(-0.5 * ((grid.frequencies[:, None] - rows) / sd) ** 2)
    sizes = np.abs(grid.analytic(spectrum[:, None] * bells, 0.5 / rate, rate, _COLUMNS))
    times = start + (np.arange(_COLUMNS) + 0.5) / rate
    return Image(title, times, rows, 20 * np.log10(sizes.T + 1e-100))


@in_float64
def _arrivals(data: Waveform, grid: Grid, scene: Scene, phone: int, start: float) -> list[Line]:
    """Of each trapped mode, where the waveguide has such modes."""
    geometry, frequencies = scene.array.geometry(scene.source), np.linspace(*data.band, _ROWS)
    envelope = envelope_of_one(scene.waveguide, geometry)
    with suppress(InputError):
        plan = dispersion.plan(envelope, frequencies, _MOST_MODES)
        guide = jax.tree.map(lambda a: a[0], envelope.members)
        slownesses = np.asarray(jax.jit(lambda own: dispersion.group_slownesses(plan, own))(guide))
        distance = np.broadcast_to(geometry.ranges[0], scene.array.count)[phone]
        offsets = scene.array.time_offsets
        start += (scene.source.delay or 0) - (0 if offsets is None else offsets[phone])
        direct = start + float(direct_time(guide, geometry.ranges))
        start -= grid.period * np.round((direct - data.length / 2) / grid.period)
        times = data.window[0] + start + distance * np.where(slownesses > 0, slownesses, np.nan)
        return [Line(str(n + 1), own[::-1], frequencies[::-1]) for n, own in enumerate(times.T)]
    return []
