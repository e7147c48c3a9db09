"""A recorded impulse, and what the user says of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Float

from jaxgeo.data.observations import MAX_FREQUENCIES, MAX_PHONES
from jaxgeo.data.spectra import MAX_SNAPSHOT
from jaxgeo.errors import InputError

MOST_TAPS = 128
_FEWEST = 4  # independent data, beyond those that the source's signal takes up
_FEWEST_QUIET = 8  # independent samples of the noise


@dataclass(frozen=True, kw_only=True, eq=False)
class Waveform:
    """Pressure against time, as `samples[time, phone]` at `rate` Hz, with the first at `start` s.

    band: the lowest and the highest frequency that are matched, in Hz.
    window: the stretch that is matched, in s. By default it is all of the samples.
    duration: the longest that the source's unknown signal may be, in s.
    signature, signature_rate: the source's signal, if it is known. Its rate is by default `rate`.
    emitted: the time at which the source's signal began, if it is known.
    noise: samples with no arrival in them, whose spectrum whitens the others.

    Without `samples` it says only what to simulate, and needs a `window`.
    """

    band: Any
    samples: Any = None
    rate: Any = None
    start: float = 0.0
    window: Any = None
    duration: Any = None
    signature: Any = None
    signature_rate: Any = None
    emitted: float | None = None
    noise: Any = None
    truth: Mapping[str, float] = field(default_factory=dict)
    origin: str = "data"

    kind: ClassVar[str] = "waveform"
    lists_frequencies: ClassVar[bool] = True

    def __post_init__(self) -> None:
        def put(**values: Any) -> None:
            for name, value in values.items():
                object.__setattr__(self, name, value)

        put(band=interval("band", self.band, "the lowest and the highest frequency in Hz"))
        put(
            **{
                name: series(name, getattr(self, name))
                for name in ("samples", "noise", "signature")
            }
        )
        put(signature_rate=self.signature_rate or (None if self.signature is None else self.rate))
        self._check_rates()
        put(window=self._window())
        put(duration=self._duration())
        self._check_counts()

    @property
    def values(self) -> Float[np.ndarray, "time phone"] | None:
        return self.samples

    @property
    def bandwidth(self) -> float:
        return self.band[1] - self.band[0]

    @property
    def length(self) -> float:
        """Of the window."""
        return self.window[1] - self.window[0]

    @property
    def count(self) -> int:
        """The independent complex data at each phone, whatever the rate."""
        return round(self.length * self.bandwidth)

    @property
    def taps(self) -> int:
        """The complex numbers that describe the source's unknown signal."""
        return int(np.ceil(self.duration * self.bandwidth)) + 2 if self.duration else 1

    @property
    def frequencies(self) -> Float[np.ndarray, " f"]:
        """One for each independent datum."""
        return midpoints(self.band, self.count)

    def _check_rates(self) -> None:
        if self.band[0] <= 0:
            raise InputError("band: it must begin above 0 Hz. Give the lowest frequency to match.")
        for name, key in ("samples", "rate"), ("noise", "rate"), ("signature", "signature_rate"):
            if getattr(self, name) is None:
                continue
            if not 0 < (rate := getattr(self, key) or 0) < 1e9:
                raise InputError(f"{key}: give the sampling rate in Hz.")
            if self.band[1] > rate / 2:
                raise InputError(
                    f"band: it reaches {self.band[1]:g} Hz, and at a rate of {rate:g} Hz the "
                    f"{name} can hold only {rate / 2:g} Hz. Lower it."
                )

    def _window(self) -> tuple[float, float]:
        if self.window is not None:
            window = interval("window", self.window, "its start and its end in s")
        if self.samples is None:
            if self.window is None:
                raise InputError("window: with no recording, give one, such as [0, 1].")
            return window
        if self.window is None:
            # Silence that pads a file is no measurement, and must not count as well fitted.
            changes = np.flatnonzero(np.diff(self.samples, axis=0).any(1))
            first, last = (changes[0], changes[-1] + 2) if len(changes) else (0, len(self.samples))
            return self.start + first / self.rate, self.start + last / self.rate
        end, slack = self.start + len(self.samples) / self.rate, 1 / self.rate
        if window[0] < self.start - slack or window[1] > end + slack:
            raise InputError(
                f"window: it runs from {window[0]:g} to {window[1]:g} s, and the samples from "
                f"{self.start:g} to {end:g} s. Keep it within them."
            )
        return window

    def _duration(self) -> float:
        if self.duration is None and self.signature is None:
            raise InputError(
                "duration: it is missing. Give the longest that the source's own signal may be, "
                "in s, or give that signal as signature."
            )
        if not 0 <= (duration := self.duration or 0.0) < self.length:
            raise InputError(
                f"duration: it is {duration:g} s, and the window only {self.length:g} s, so "
                "anything would fit. Give the source's own length in s, which is 0 or more."
            )
        return float(duration)

    def _check_counts(self) -> None:
        if self.count > MAX_FREQUENCIES:
            raise InputError(
                f"window: {self.length:g} s of this band hold {self.count:,} frequencies, over the "
                f"limit of {MAX_FREQUENCIES:,}. Give one around one arrival, or narrow the band."
            )
        if self.taps > MOST_TAPS:
            raise InputError(
                f"duration: a signal so long has {self.taps} unknowns in this band, over the limit "
                f"of {MOST_TAPS}. Shorten it, narrow the band, or give the signal as signature."
            )
        if self.count < self.taps + _FEWEST:
            raise InputError(
                f"window: it holds {self.count} independent data in the band, and the source's "
                f"signal has {self.taps} unknowns, so anything would fit. Widen the band or the "
                "window, or shorten duration."
            )
        if self.signature is not None and self.signature.shape[1] > 1:
            raise InputError("signature: it has several channels. Give the source's signal alone.")
        if self.noise is None:
            return
        if len(self.noise) / self.rate * self.bandwidth < _FEWEST_QUIET:
            raise InputError(
                f"quiet: it is too short to show the noise's spectrum. Give at least "
                f"{_FEWEST_QUIET / self.bandwidth:.2g} s, or leave it out."
            )
        if self.samples is not None and self.noise.shape[1] != self.samples.shape[1]:
            raise InputError("noise: give it a column for each phone, as the samples have.")


def midpoints(band: tuple[float, float], count: int) -> Float[np.ndarray, " f"]:
    """Of equal parts of a band."""
    return band[0] + (band[1] - band[0]) * (np.arange(count) + 0.5) / count


def interval(name: str, given: Any, ends: str) -> tuple[float, float]:
    try:
        first, last = (float(each) for each in given)
    except (TypeError, ValueError):
        first = last = np.nan
    if not -np.inf < first < last < np.inf:
        raise InputError(f"{name}: give {ends}, as [a, b] with a under b.")
    return first, last


def series(name: str, given: Any) -> Float[np.ndarray, "time phone"] | None:
    if given is None:
        return None
    values = np.asarray(given)
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or values.dtype.kind not in "iuf" or min(values.shape) < 1:
        raise InputError(f"{name}: give real numbers, as [time] or [time, phone].")
    if values.shape[1] > min(MAX_PHONES, len(values)) or values.size > MAX_SNAPSHOT:
        raise InputError(
            f"{name}: their shape is {values.shape}. Give [time, phone], with up to "
            f"{MAX_SNAPSHOT:,} samples in all."
        )
    if not np.isfinite(values).all():
        raise InputError(f"{name}: some are not finite. Mend them, or choose another stretch.")
    return values.astype(float)
