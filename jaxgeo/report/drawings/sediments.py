"""The figure of porous sediments against frequency."""

import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxgeo.analysis.sediments import against_frequency, has_porous_media
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.errors import InputError
from jaxgeo.report.canvas import GREY, key, panels, root
from jaxgeo.sampling.estimate import LEVELS


def sediments(posterior: Posterior, ax: Axes | None = None) -> Figure:
    """The phase speed and the attenuation of each porous medium against frequency.

    Each has its median and its 90 % credible band, or after a search its best fit.
    """
    if not has_porous_media(posterior):
        raise InputError("sediments: the case has no porous material. Draw the seabed instead.")
    (frequencies, media), axes = against_frequency(posterior), panels(ax, 2, 2, (3.8, 3))
    measured = posterior.problem.frequencies
    for n, (panel, label) in enumerate(
        zip(axes, ("phase speed (m/s)", "attenuation (dB/m)"), strict=True), 1
    ):
        panel.axvspan(
            measured.min(), measured.max(), color=GREY, alpha=0.2, label="the data's band"
        )
        for medium in media:
            values = np.asarray(medium[n])
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of all NaN
                low, middle, high = np.nanquantile(values[bool(posterior.statistics) :], LEVELS, 0)
            (line,) = panel.plot(frequencies, middle, label=medium.name)
            panel.fill_between(frequencies, low, high, color=line.get_color(), alpha=0.25, lw=0)
        panel.set(xscale="log", xlabel="frequency (Hz)", ylabel=label, xlim=frequencies[[0, -1]])
    axes[1].set_yscale("log")
    key(axes, ax is None)
    return root(axes[0])
