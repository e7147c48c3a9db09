"""What was measured: complex pressures or cross-spectral matrices at some frequencies."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Complex, Float, Int

from jaxgeo.data.columns import FREQUENCY, PHONE, PLAIN, RECEIVER, TIME, Vocabulary, Words
from jaxgeo.errors import InputError, located

MAX_PHONES = 2_048
MAX_FREQUENCIES = 2_048
MAX_SNAPSHOTS = 10_000
SAME_FREQUENCY = 0.05
"""Frequencies this many Hz apart are the same one."""

COLUMNS = Vocabulary(
    (
        FREQUENCY,
        Words("phone", PHONE, "number|no", {}),
        Words("source", "sources?", "number|no", {}),
        TIME,
        Words("real", "real|re", "part|p|pressure", PLAIN),
        Words("imag", "imag|im|imaginary", "part|p|pressure", PLAIN),
        RECEIVER,
    )
)
"""Of complex values as text, with a row for each phone and frequency."""


@dataclass(frozen=True, eq=False)
class Observations:
    """Either `pressure[frequency, phone]` or `csdm[frequency, phone, phone]`, the mean of ppᴴ.

    With several sources or snapshots, an axis of them follows the frequency; it is added if it is
    absent. `times` are those of the snapshots in s, which a track needs. With times and no values,
    the data only say where to simulate.
    `truth` holds the parameters of simulated data, and `origin` names the data in messages.
    """

    frequencies: Float[np.ndarray, " f"]
    pressure: Complex[np.ndarray, "f source phone"] | None = None
    csdm: Complex[np.ndarray, "f source phone phone"] | None = None
    snapshots: int | None = None
    truth: Mapping[str, float] = field(default_factory=dict)
    origin: str = "data"
    times: Float[np.ndarray, " source"] | None = None
    kind: ClassVar[str] = "pressure"

    def __post_init__(self) -> None:
        with located(self.origin):
            planned = self.values is None and self.times is not None
            if (self.pressure is None) == (self.csdm is None) and not planned:
                raise InputError("it must hold either pressure or csdm. Give exactly one of them.")
            object.__setattr__(self, "frequencies", checked_frequencies(self.frequencies))
            if not planned:
                name, axes = ("pressure", 1) if self.csdm is None else ("csdm", 2)
                values = _checked_values(name, getattr(self, name), self.frequencies, axes)
                object.__setattr__(self, name, values)
            if self.times is not None:
                object.__setattr__(self, "times", _checked_times(self.times, self.values))

    @property
    def values(self) -> Complex[np.ndarray, "f source phone ..."]:
        """Whichever of the two it holds."""
        return self.pressure if self.csdm is None else self.csdm

    @property
    def sources(self) -> int:
        """How many transmissions or snapshots it has."""
        return np.size(self.times) if self.values is None else self.values.shape[1]

    def at(self, frequencies: Float[np.ndarray, " f"]) -> "Observations":
        """Those at some frequencies, in their order."""
        with located(self.origin):
            rows = match_frequencies(self.frequencies, frequencies)
        name = "pressure" if self.csdm is None else "csdm"
        changes: dict[str, Any] = {"frequencies": self.frequencies[rows], name: self.values[rows]}
        return replace(self, **changes)


def checked_frequencies(given: Any) -> Float[np.ndarray, " f"]:
    """Distinct positive frequencies, as an array."""
    frequencies = np.atleast_1d(np.squeeze(_numbers("frequencies", given, float)))
    if frequencies.ndim > 1 or not len(frequencies):
        raise InputError("frequencies: give one list of them, in Hz.")
    if len(frequencies) > MAX_FREQUENCIES:
        raise InputError(
            f"frequencies: there are {len(frequencies):,}, over the limit of "
            f"{MAX_FREQUENCIES:,}. Use fewer."
        )
    if not ((frequencies >= 1e-3) & (frequencies <= 1e7)).all():
        wrong = frequencies[~((frequencies >= 1e-3) & (frequencies <= 1e7))][0]
        raise InputError(
            f"frequencies: one is {wrong:g}, outside the limits of 0.001 Hz and 10 MHz. Give "
            "positive numbers of Hz between those."
        )
    if len(np.unique(frequencies)) < len(frequencies):
        raise InputError("frequencies: one of them is repeated. List each once.")
    return frequencies


def match_frequencies(have: np.ndarray, wanted: np.ndarray) -> Int[np.ndarray, " wanted"]:
    """Where each wanted frequency is."""
    distance = np.abs(have[None] - wanted[:, None])
    if (missing := distance.min(1) > SAME_FREQUENCY + 1e-9).any():
        listed = ", ".join(f"{f:g}" for f in have[:12]) + (", …" if len(have) > 12 else "")
        raise InputError(
            f"it has nothing at {wanted[missing][0]:g} Hz, only at {listed} Hz. "
            f"Make the case's frequencies agree with these to {SAME_FREQUENCY} Hz."
        )
    return distance.argmin(1)


def check_hermitian(name: str, matrix: Complex[np.ndarray, "n n"]) -> None:
    """Refuse a matrix that differs from its conjugate transpose by more than printing would."""
    error = np.abs(matrix - matrix.conj().T)
    if error.max() > 1e-4 * np.abs(matrix).max():
        i, j = np.unravel_index(error.argmax(), error.shape)
        raise InputError(
            f"{name} is not Hermitian: entry ({i + 1}, {j + 1}) is not the conjugate of "
            f"({j + 1}, {i + 1}). Form it as the mean of p·conj(p)ᵀ."
        )


def _numbers(name: str, given: Any, kind: type) -> np.ndarray:
    try:
        values = np.asarray(given)
        if values.dtype.kind in ("iufc" if kind is complex else "iuf"):
            return values.astype(kind)
    except ValueError:
        pass
    raise InputError(f"{name}: it must be an array of {'' if kind is complex else 'real '}numbers.")


def _checked_times(given: Any, values: np.ndarray | None) -> Float[np.ndarray, " source"]:
    times = np.atleast_1d(np.squeeze(_numbers("time", given, float)))
    if times.ndim > 1 or not 1 <= len(times) <= MAX_SNAPSHOTS:
        raise InputError(f"time: give one list of 1 to {MAX_SNAPSHOTS:,} times, in s.")
    if values is not None and len(times) != values.shape[1]:
        raise InputError(
            f"time: it has {len(times):,} values, and there are {values.shape[1]:,} snapshots. "
            "Give one for each, or name the order of the axes as data.axes."
        )
    if not (sound := np.abs(times) < 1e11).all():
        raise InputError(
            f"time: that of snapshot {sound.argmin() + 1} is {times[sound.argmin()]:g}. Give "
            "seconds, or remove the snapshot."
        )
    return times


def _checked_values(name: str, given: Any, frequencies: np.ndarray, axes: int) -> np.ndarray:
    values = _numbers(name, given, complex)
    shape, count = values.shape, len(frequencies)
    if values.ndim == axes and count == 1:
        values = values[None]
    if values.ndim == axes + 1:
        values = values[:, None]
    if (
        values.ndim != axes + 2
        or len(values) != count
        or len(set(values.shape[2:])) > 1
        or not values.size
    ):
        raise InputError(
            f"{name}: its shape is {shape}, with {count} frequencies. "
            f"Make it [frequency{', phone' * axes}]."
        )
    if values.shape[2] > MAX_PHONES:
        raise InputError(
            f"{name}: it has {values.shape[2]:,} phones, over the limit of {MAX_PHONES:,}."
        )
    if len(bad := np.argwhere(~(np.abs(values) < 1e100))):
        raise InputError(
            f"{name}: a value is missing, a NaN or an infinity at {frequencies[bad[0, 0]]:g} Hz, "
            f"phone {bad[0, -1] + 1}. Repair it, or list the phone in exclude_phones (and in "
            "Python set it to 0)."
        )
    if axes == 2:
        for (row, _), matrix in zip(
            np.ndindex(values.shape[:2]), values.reshape(-1, *values.shape[2:]), strict=True
        ):
            check_hermitian(f"csdm at {frequencies[row]:g} Hz", matrix)
    return values
