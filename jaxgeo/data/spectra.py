"""From a recording to cross-spectral matrices, one snapshot at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import fft
from scipy.signal import windows

from jaxgeo.data.observations import MAX_PHONES, MAX_SNAPSHOTS, Observations, checked_frequencies
from jaxgeo.errors import InputError

MAX_SNAPSHOT = 20_000_000  # samples of all channels
CLIPPED = 5e-4  # the share of a channel's samples that repeat its extremes

_MOST_ENTRIES = 50_000_000  # of all the matrices
_KAISER = 2.5 * np.pi
_PADDING = 4  # of the spectrum in which a tone is tracked


class Recording(NamedTuple):
    """`read(first, last)` gives those frames of every channel."""

    rate: float
    frames: int
    channels: int
    read: Callable[[int, int], Float[np.ndarray, "frame channel"]]
    origin: str = "recording"


@dataclass(frozen=True, eq=False)
class Spectra:
    data: Observations
    snr: Float[np.ndarray, " f"]  # dB, for the whole array, against the neighbouring frequencies
    tracks: Float[np.ndarray, "snapshot f"]
    dead: list[int]  # channels of the file, counted from 1
    clipped: list[int]
    warnings: list[str]


def cross_spectra(
    recording: Recording,
    frequencies: Sequence[float],
    snapshot: float = 1.0,
    overlap: float = 0.5,
    tapers: int = 0,
    start: float = 0.0,
    end: float | None = None,
    channels: Sequence[int] | None = None,
    track: float = 0.0,
    progress: Callable[[str, float], None] = lambda stage, done: None,
    every: float | None = None,
) -> Spectra:
    """Average ppᴴ over Kaiser–Bessel snapshots or, with `tapers`, that many DPSS tapers of each.

    Times are in seconds. With `track`, each snapshot is taken at the strongest frequency within
    that many Hz of each tone. With `every`, each stretch of that length has its own matrices, and
    the time of its middle.
    """
    tones, rate = checked_frequencies(frequencies), recording.rate
    used = checked_channels(recording, channels)
    firsts, length = stretches(recording, snapshot, overlap, start, end, every)
    _check(recording, tones, length, tapers, track)
    shape, each = (len(tones), len(firsts), len(used), len(used)), firsts.shape[1]
    if every and (len(firsts) > MAX_SNAPSHOTS or np.prod(shape, dtype=float) > _MOST_ENTRIES):
        raise InputError(f"--every: it makes {len(firsts):,} stretches, too many. Lengthen them.")
    shapes = (
        windows.dpss(length, (tapers + 1) / 2, tapers)
        if tapers
        else windows.kaiser(length, _KAISER)[None]
    )
    shapes = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
    bins, times = fft.rfftfreq(length, 1 / rate), np.arange(length) / rate
    csdm, spectrum = np.zeros(shape, complex), np.zeros(len(bins))
    tracks, power, flat = [], np.zeros(len(used)), np.zeros(len(used))
    for n, first in enumerate(firsts.ravel()):
        progress("Reading the recording", n / firsts.size)
        block = block_of(recording, first, length, used)
        flat += share_at_limits(block) / firsts.size
        block -= block.mean(1, keepdims=True)
        power += np.einsum("cn,cn->c", block, block)
        now = np.abs(fft.rfft(block * shapes[0])) ** 2
        spectrum += now.mean(0) / firsts.size
        tracks.append(
            _peaks(block * shapes[0], times, bins, now.sum(0), tones, track) if track else tones
        )
        for matrix, frequency in zip(csdm[:, n // each], tracks[-1], strict=True):
            values = _transform(block, shapes * np.exp(-2j * np.pi * frequency * times))
            matrix += values @ values.conj().T / (each * len(shapes))
    middles = None if every is None else (firsts.mean(1) + (length - 1) / 2) / rate
    data = Observations(
        tones, csdm=csdm, snapshots=each * len(shapes), origin=recording.origin, times=middles
    )
    dead = power <= 1e-3 * np.median(power)
    found = Spectra(
        data=data,
        snr=_snr(csdm.mean(1), tones, bins, spectrum, track + (4 + tapers) * rate / length),
        tracks=np.array(tracks),
        dead=(used[dead] + 1).tolist(),
        clipped=(used[(flat > CLIPPED) & ~dead] + 1).tolist(),
        warnings=[],
    )
    found.warnings.extend(_warnings(found, used, track))
    return found


def checked_channels(recording: Recording, channels: Sequence[int] | None) -> Int[np.ndarray, " n"]:
    """The indices of some channels that are counted from 1, or of all."""
    used = np.arange(recording.channels) if channels is None else np.array(channels) - 1
    if not (
        0 < len(set(used)) == len(used) <= MAX_PHONES
        and 0 <= used.min() <= used.max() < recording.channels
    ):
        raise InputError(
            f"--channels: list up to {MAX_PHONES:,} different ones, from 1 to {recording.channels}."
        )
    return used


def block_of(
    recording: Recording, first: int, length: int, used: np.ndarray
) -> Float[np.ndarray, "channel frame"]:
    block = np.array(recording.read(int(first), int(first) + length)[:, used].T, float, order="C")
    if not np.isfinite(block).all():
        channel = used[np.isfinite(block).all(1).argmin()] + 1
        raise InputError(
            f"channel {channel} has a NaN near {first / recording.rate:.1f} s. Choose other "
            "--channels, or another --start and --end."
        )
    return block


def share_at_limits(block: Float[np.ndarray, "channel frame"]) -> Float[np.ndarray, " channel"]:
    at_limit = (block == block.max(1, keepdims=True)) | (block == block.min(1, keepdims=True))
    return (at_limit[:, 1:] & at_limit[:, :-1]).mean(1)


def stretches(
    recording: Recording,
    snapshot: float,
    overlap: float,
    start: float,
    end: float | None,
    every: float | None,
) -> tuple[Int[np.ndarray, "stretch snapshot"], int]:
    """The first frame of each snapshot, and their length. Without `every` there is one stretch."""
    duration, rate = recording.frames / recording.rate, recording.rate
    end = duration if end is None else end
    if not 0 <= start < end <= duration + 1 / rate:
        raise InputError(
            f"--start and --end: the recording lasts {duration:g} s. Give times within it, in "
            "order."
        )
    if not 0 <= overlap <= 0.95:
        raise InputError("--overlap: give a share from 0 to 0.95.")
    if every is not None and not snapshot <= every <= end - start:
        raise InputError(
            f"--every: give from {snapshot:g} s, the length of one transform, to the "
            f"{end - start:g} s that are in use."
        )
    if not 32 / rate <= snapshot <= end - start:
        raise InputError(
            f"--snapshot: give from {32 / rate:g} s to the {end - start:g} s that are in use."
        )
    length, last = int(snapshot * rate), min(round(end * rate), recording.frames)
    first, step = min(round(start * rate), last - length), max(int(length * (1 - overlap)), 1)
    frames = last - first if every is None else min(every * rate, last - first)
    begins = first + (frames * np.arange(int((last - first) / frames + 1e-9))).astype(int)
    return begins[:, None] + np.arange(0, int(frames) - length + 1, step), length


def _check(
    recording: Recording,
    tones: np.ndarray,
    length: int,
    tapers: int,
    track: float,
) -> None:
    if not 0 <= tapers <= min(64, length // 4):
        raise InputError("--tapers: give 1 to 64, and far fewer than a snapshot has samples.")
    if length * max(recording.channels, tapers) > MAX_SNAPSHOT:
        raise InputError(
            f"--snapshot: it holds over the limit of {MAX_SNAPSHOT:,} samples. Shorten it."
        )
    if not (track >= 0 and tones.min() > track and tones.max() + track < recording.rate / 2):
        raise InputError(
            f"--frequencies: with --track, they must lie between 0 and {recording.rate / 2:g} Hz, "
            "half the sampling rate."
        )
    if len(tones) > 1 and np.diff(np.sort(tones)).min() <= 2 * track:
        raise InputError("--track: the bands of two tones overlap. Narrow it.")


def _transform(block: np.ndarray, waves: np.ndarray) -> np.ndarray:
    return block @ waves.real.T + 1j * (block @ waves.imag.T)


def _peaks(
    block: np.ndarray,
    times: np.ndarray,
    bins: np.ndarray,
    power: np.ndarray,
    tones: np.ndarray,
    track: float,
) -> np.ndarray:
    """The strongest bin near each tone, refined between bins."""
    peaks = []
    for tone in tones:
        near = np.flatnonzero(np.abs(bins - tone) <= track + bins[1] / 2)
        trials = (
            bins[near[power[near].argmax()]] + np.linspace(-1, 1, 2 * _PADDING + 1) * bins[1] * 0.75
        )
        heights = np.log(
            (np.abs(_transform(block, np.exp(-2j * np.pi * np.outer(trials, times)))) ** 2).sum(0)
            + 1e-300
        )
        top = np.clip(heights.argmax(), 1, len(trials) - 2)
        low, middle, high = heights[top - 1 : top + 2]
        share = np.clip((high - low) / max(2 * (2 * middle - low - high), 1e-12), -1, 1)
        peaks.append(trials[top] + share * (trials[1] - trials[0]))
    return np.clip(peaks, tones - track, tones + track)


def _snr(
    csdm: np.ndarray, tones: np.ndarray, bins: np.ndarray, spectrum: np.ndarray, gap: float
) -> np.ndarray:
    distance = np.abs(bins - tones[:, None])
    noise = np.array(
        [np.median(spectrum[np.argsort(np.where(row > gap, row, np.inf))[:40]]) for row in distance]
    )
    signal = np.einsum("fii->f", csdm).real - csdm.shape[1] * noise
    return 10 * np.log10(np.maximum(signal / np.maximum(noise, 1e-300), 1e-3))


def _warnings(found: Spectra, used: np.ndarray, track: float) -> list[str]:
    warnings = []
    for kind, channels in ("dead", found.dead), ("clipped", found.clipped):
        if channels:
            phones = [used.tolist().index(channel - 1) + 1 for channel in channels]
            warnings.append(
                f"These channels look {kind}: {channels}. To leave them out, set exclude_phones = "
                f"{phones} under [data]."
            )
    for tone, snr, path in zip(found.data.frequencies, found.snr, found.tracks.T, strict=True):
        if snr < 10 * np.log10(len(used)) - 3:
            warnings.append(
                f"At {tone:g} Hz there is little above the noise. Check the frequency, or give "
                "--track or a longer --snapshot."
            )
        elif track and abs(path.mean() - tone) > 1e-3 * tone:
            warnings.append(
                f"The tone at {tone:g} Hz lies at {path.mean():.2f} Hz on average. Use that "
                "frequency here and in the case."
            )
    return warnings
