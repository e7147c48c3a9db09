"""Levels against time and frequency: their pictures, and the times and tones that fit badly."""

import numpy as np
from jaxtyping import Float

from jaxgeo.bayes.kinds.plots import Image, Images, some
from jaxgeo.data.residuals import far_worse
from jaxgeo.data.tables import Table
from jaxgeo.errors import Doubt

_FEWEST_FREQUENCIES = 8  # of a picture; fewer are drawn as curves
_MOST_DEPTHS, _MOST_NAMED = 3, 8


def is_spectrogram(table: Table) -> bool:
    return "time" in table.placing and len(table.frequencies) >= _FEWEST_FREQUENCIES


def spectrograms(
    table: Table, panels: dict[str, Float[np.ndarray, " row"]], label: str
) -> list[Images]:
    """A row of panels for each of some depths. All are drawn about the first one's mean spectrum.

    A ship's tones would otherwise hide the fringes, which are what the seabed shapes.
    """
    columns, first = table.columns(), next(iter(panels.values()))
    (frequencies, tone), (times, snapshot), (depths, phone) = (
        np.unique(columns.get(name, 0 * first), return_inverse=True)
        for name in ("frequency", "time", "depth")
    )
    spectrum = (np.bincount(tone, first) / np.bincount(tone))[tone]
    low, high = np.quantile(first - spectrum, [0.01, 0.99])

    def image(title: str, values: np.ndarray, n: int) -> Image:
        grid, own = np.full((len(frequencies), len(times)), np.nan), phone == n
        grid[tone[own], snapshot[own]] = (values - spectrum)[own]
        title += f", at {depths[n]:g} m" * (len(depths) > 1)
        return Image(title, times, frequencies, grid)

    labels = "time (s)", "frequency (Hz)", f"{label},\nless its mean at each frequency"
    return [
        Images([image(*panel, n) for panel in panels.items()], *labels, (low, high))
        for n in some(len(depths), _MOST_DEPTHS)
    ]


def poor_fits(table: Table, residuals: Float[np.ndarray, " row"], whose: str) -> list[Doubt]:
    """Of the frequencies and the times whose weighted residuals stand out."""
    doubts = []
    for axis, noun, unit, cure in (
        ("frequency", "tone", "Hz", "list them in data.exclude_frequencies"),
        ("time", "snapshot", "s", "remove their rows"),
    ):
        values, owners, counts = np.unique(table.columns()[axis], False, True, True)
        variances = np.bincount(owners, residuals**2) / counts + 1e-12
        if len(bad := np.flatnonzero(far_worse(np.log(variances), counts / 2))):
            ratios = np.sqrt(variances / np.median(variances))
            listed = ", ".join(
                f"the {noun} at {values[n]:.10g} {unit} ({ratios[n]:.1f} times the usual error)"
                for n in bad[:_MOST_NAMED]
            )
            text = (
                f"Some data {whose}fit far worse than the rest: {listed}"
                f"{', and more' * (len(bad) > _MOST_NAMED)}. If they are faulty, {cure}."
            )
            doubts.append(Doubt(text, "poor fit"))
    return doubts
