"""From a recording to its level against time and frequency."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.signal import periodogram

from jaxgeo.data.observations import MAX_FREQUENCIES
from jaxgeo.data.spectra import (
    CLIPPED,
    MAX_SNAPSHOT,
    Recording,
    block_of,
    checked_channels,
    share_at_limits,
    stretches,
)
from jaxgeo.data.tables import MAX_ROWS
from jaxgeo.errors import InputError

_BINS = 4  # of the transform in each band, so that a band's edges are sharp


class Spectrogram(NamedTuple):
    """The mean power in dB re 1 unit²/Hz. It is NaN where the recording is silent."""

    frequencies: Float[np.ndarray, " f"]
    times: Float[np.ndarray, " time"]
    levels: Float[np.ndarray, "f channel time"]
    warnings: list[str]


def spectrogram(
    recording: Recording,
    band: Sequence[float],
    resolution: float,
    every: float,
    start: float = 0.0,
    end: float | None = None,
    channels: Sequence[int] | None = None,
    progress: Callable[[str, float], None] = lambda stage, done: None,
) -> Spectrogram:
    """Welch's estimate, in bands of `resolution` Hz and stretches of `every` seconds."""
    edges, rate = _edges(band, resolution, recording.rate), recording.rate
    if not every * resolution >= 1:
        raise InputError(
            f"--every: bands of {resolution:g} Hz need {1 / resolution:g} s or more. Give that, or "
            "a coarser --resolution."
        )
    used, window = checked_channels(recording, channels), min(_BINS / resolution, every)
    firsts, length = stretches(recording, max(window, 32 / rate), 0.5, start, end, every)
    if length * recording.channels > MAX_SNAPSHOT:
        raise InputError(f"--resolution: it needs over {MAX_SNAPSHOT:,} samples. Make it coarser.")
    if (rows := (len(edges) - 1) * len(used) * len(firsts)) > MAX_ROWS:
        raise InputError(
            f"the table would have {rows:,} rows, over the limit of {MAX_ROWS:,}. Narrow --band, "
            "or give a longer --every or a coarser --resolution."
        )
    power, flat = np.zeros((len(edges) - 1, len(used), len(firsts))), np.zeros(len(used))
    for (n, _), first in np.ndenumerate(firsts):
        progress("Reading the recording", n / len(firsts))
        block = block_of(recording, first, length, used)
        flat += share_at_limits(block) * (np.ptp(block, axis=1) > 0) / firsts.size
        bins, densities = periodogram(block, rate, "hann")
        power[:, :, n] += np.transpose([_in_bands(own, bins[1], edges) for own in densities])
    if not (heard := power > 0).any():
        raise InputError("it is silent. Choose other --channels, or another --start and --end.")
    times, warnings = (firsts.mean(1) + (length - 1) / 2) / rate, []
    if (clipped := used[flat > CLIPPED] + 1).size:
        warnings.append(f"These channels look clipped, which fills the nulls: {clipped.tolist()}.")
    if (silent := ~heard.all((0, 1))).any():
        warnings.append(
            f"{silent.sum():,} of its {len(times):,} stretches are silent on some channel, and "
            f"are left out there. The first is at {times[silent][0]:.1f} s."
        )
    levels = 10 * np.log10(np.where(heard, power / firsts.shape[1], np.nan))
    return Spectrogram((edges[1:] + edges[:-1]) / 2, times, levels, warnings)


def _edges(band: Sequence[float], resolution: float, rate: float) -> Float[np.ndarray, " edge"]:
    if len(band) != 2 or not 0 < band[0] < band[1] <= rate / 2:
        raise InputError(
            f"--band: give a lower and a higher frequency, above 0 and up to {rate / 2:g} Hz, "
            "which is half the sampling rate."
        )
    width = band[1] - band[0]
    if not width / MAX_FREQUENCIES <= resolution <= width:
        raise InputError(f"--resolution: give {width / MAX_FREQUENCIES:.3g} to {width:g} Hz.")
    return band[0] + resolution * np.arange(int(width / resolution + 1e-9) + 1)


def _in_bands(density: np.ndarray, step: float, edges: np.ndarray) -> Float[np.ndarray, " band"]:
    """The mean in each band. A bin that an edge cuts is shared between the two."""
    first, last = round(edges[0] / step), round(edges[-1] / step)
    below = np.append(0, np.cumsum(density[first : last + 1]))
    bounds = (first + np.arange(len(below)) - 0.5) * step
    return np.diff(np.interp(edges, bounds, below)) * step / np.diff(edges)
