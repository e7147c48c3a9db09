"""How a waveform is declared, read and written."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from jaxgeo.acoustics.broadband.choice import stand_in
from jaxgeo.acoustics.engine import Engine
from jaxgeo.bayes.case import Case, Errors
from jaxgeo.bayes.kinds.kind import Entry, Kind, Variables
from jaxgeo.bayes.kinds.waveform.data import Waveform, interval
from jaxgeo.bayes.kinds.waveform.predictor import Response, Window
from jaxgeo.bayes.span import Span
from jaxgeo.data.spectra import MAX_SNAPSHOT, Recording
from jaxgeo.errors import InputError

_CONTEXT = 0.5  # of the window's length, that is kept on each side to filter and to draw
_CLIPPED = 3  # samples in a row at a channel's extreme


class WaveformKind(Kind):
    kind = "waveform"
    predictor = Response
    audible = True
    keys = (
        *("band", "window", "duration", "signature", "emitted", "quiet"),
        *("channels", "rate", "variable"),
    )

    @dataclass(frozen=True)
    class Options:
        """Without the `surrogate`, the search too runs on the field that the result rests on."""

        surrogate: bool = True

    @classmethod
    def check(cls, case: Case) -> None:
        super().check(case)
        if case.frequencies is not None:
            raise InputError("frequencies: a waveform takes data.band instead. Leave it out.")
        if case.errors.covariance is not None:
            raise InputError(
                "errors.covariance: a waveform is whitened by its noise's spectrum. Give "
                "data.quiet instead."
            )

    @classmethod
    def feels(cls, field: str, case: Case) -> bool:
        """A delay is lost in the clock's origin, unless that is known."""
        return field != "source.delay" or case.data.emitted is not None

    @classmethod
    def layout(cls, case: Case) -> Window:
        data: Waveform = case.data
        return Window(
            frequencies=data.frequencies,
            band=data.band,
            length=round(data.length, 9),  # so that windows of one length share their code
            lead=None if data.emitted is None else data.emitted - data.window[0],
            whole=data.samples is None,
            surrogate=cls.options_of(case).surrogate,
        )

    @classmethod
    def stand_in(cls, engine: Engine, span: Span) -> Engine:
        wanted = cast(Window, span.layout).surrogate
        return stand_in(engine, span.envelope, span.frequencies) if wanted else engine

    @classmethod
    def read(cls, entry: Entry) -> Waveform:
        given = {key: entry.setting(key, list[float]) for key in ("band", "window")}
        given |= {key: entry.setting(key, float) for key in ("duration", "emitted")}
        quiet, channels = entry.setting("quiet", list[float]), entry.setting("channels", list[int])
        rate, variable = entry.setting("rate", float), entry.setting("variable", str)
        recording = entry.recording("file", rate, variable) if entry.has_file else None
        signature = entry.recording("signature") if entry.setting("signature", str) else None
        try:
            if recording is not None:
                given |= _cut(entry, recording, given["window"], quiet, channels)
            if signature is not None:
                whole = _stretch("signature", signature, 0, (0, signature.frames / signature.rate))
                given |= {"signature": whole, "signature_rate": signature.rate}
            return Waveform(**given)
        except InputError as error:
            own = str(error).partition(":")[0] in (*cls.keys, "file")
            raise InputError(f"{entry.name}{'.' if own else '.file: '}{error}") from None

    @classmethod
    def variables(cls, data: Waveform, whole: bool) -> Variables:
        axes = {"samples": ("time", "phone"), "noise": ("quiet_time", "phone")}
        axes |= {"signature": ("signature_time", "channel")}
        held = "samples", "rate", "start", "noise", "signature", "signature_rate"
        return {
            name: (axes.get(name, ()), np.asarray(value))
            for name in held
            if (value := getattr(data, name)) is not None
        }

    @classmethod
    def stored(cls, data: Waveform) -> tuple[str, dict[str, Any]]:
        keys = "band", "window", "duration", "emitted"
        return ".nc", {key: getattr(data, key) for key in keys}

    @classmethod
    def recording(cls, data: Waveform) -> tuple[np.ndarray, float]:
        if data.start:
            raise InputError(f"WAV cannot hold a start at {data.start:g} s. End the name in .nc.")
        return data.samples, data.rate

    @classmethod
    def unmatched(cls, case: Case) -> dict[str, Any]:
        return {"data": replace(case.data, samples=None, noise=None), "errors": Errors()}


def _cut(
    entry: Entry, recording: Recording, window: Any, quiet: Any, channels: list[int] | None
) -> dict[str, Any]:
    """The fields of a `Waveform` that come from its file. Only what is needed of that is read."""
    kept, rate = entry.kept(), recording.rate
    start = first = float(kept.get("start", 0.0))
    end = last = start + recording.frames / rate
    if window is not None:
        window = _within("window", window, start, end, rate)
        margin = _CONTEXT * (window[1] - window[0])
        first, last = max(window[0] - margin, start), min(window[1] + margin, end)
        first = start + np.floor((first - start) * rate) / rate
    used = np.arange(recording.channels) if channels is None else np.array(channels, int) - 1
    if not (len(set(used)) == len(used) > 0 and 0 <= used.min() <= used.max() < recording.channels):
        raise InputError(f"channels: give distinct numbers from 1 to {recording.channels}.")
    samples = _stretch("window", recording, start, (first, last))[:, used]
    noise = kept["noise"][:, used] if "noise" in kept else None
    if quiet is not None:
        quiet = _within("quiet", quiet, start, end, rate)
        noise = _stretch("quiet", recording, start, quiet)[:, used]
    if clipped := [n + 1 for n, own in zip(used, samples.T, strict=True) if _is_clipped(own)]:
        entry.doubt(
            f"channel {clipped[0]} seems to be clipped, which no waveguide can explain. Use "
            "another channel or another arrival."
        )
    found = {key: kept[key] for key in kept.keys() & {"signature", "signature_rate", "truth"}}
    found |= {"samples": samples, "rate": rate, "start": first, "noise": noise}
    return found | {"origin": recording.origin}


def _within(name: str, given: Any, start: float, end: float, rate: float) -> tuple[float, float]:
    first, last = interval(name, given, "its start and its end in s")
    if first < start - 1 / rate or last > end + 1 / rate:
        raise InputError(
            f"{name}: it runs from {first:g} to {last:g} s, and the recording from {start:g} to "
            f"{end:g} s. Keep it within that."
        )
    return first, last


def _stretch(name: str, recording: Recording, start: float, times: Any) -> np.ndarray:
    ends = np.round((np.array(times) - start) * recording.rate)
    first, last = np.clip(ends, 0, recording.frames).astype(int).tolist()
    if not 0 < (count := (last - first) * recording.channels) <= MAX_SNAPSHOT:
        raise InputError(
            f"{name}: {times[1] - times[0]:g} s of the recording are {count:,} samples. Give a "
            f"stretch around one arrival, with 1 to {MAX_SNAPSHOT:,}."
        )
    return np.asarray(recording.read(first, last))


def _is_clipped(samples: np.ndarray) -> bool:
    """Whether it rests at an extreme more than once. A slow peak may do so once, by rounding."""
    if len(samples) < _CLIPPED or samples.min() == samples.max():
        return False
    runs = np.lib.stride_tricks.sliding_window_view(samples, _CLIPPED)
    resting = (runs == samples.max()).all(1) | (runs == samples.min()).all(1)
    return np.count_nonzero(np.diff(resting.astype(int), prepend=0) > 0) > 1
