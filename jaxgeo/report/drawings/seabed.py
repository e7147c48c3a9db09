"""The figure of the seabed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxgeo.analysis.seabed import UPPER
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import model_of
from jaxgeo.bayes.seabed.profile import PROPERTIES
from jaxgeo.report.canvas import BLUE, ORANGE, ROUND, SHADES, columns_of, key, panels, root, single
from jaxgeo.report.drawings.profile import LABELS, of_solids, unknown_layers


def seabed(posterior: Posterior, ax: Axes | None = None) -> Figure:
    """The seabed's speed against depth, and each other property that was inverted.

    Each has its 90 % credible band, down to just beneath the deepest medium that was inverted.
    Beside them is a section along the range, if the sea changes.
    With an unknown number of layers, it shows each property's density against depth instead.
    """
    if "profile_density" in posterior.arrays:
        return unknown_layers(posterior, ax)
    arrays, sampled = posterior.arrays, bool(posterior.statistics)
    arrays = {name: arrays.get(UPPER + name, values) for name, values in arrays.items()}
    shown, depths = _shown(posterior, arrays), arrays["seabed"][0]
    count = len(shown) + ("section" in arrays)
    across = count if count < 5 else 3
    axes = panels(ax, count, across, (2.7, 3.6)) if count > 1 else [single(ax, (5.5, 4.5))]
    columns = columns_of(axes) if count > 1 else 1
    for n, (own, (name, (low, middle, high, best))) in enumerate(
        zip(axes, shown.items(), strict=False)
    ):
        if sampled:
            own.fill_betweenx(depths, low, high, color=SHADES[0], label="5 to 95 %")
            own.plot(middle, depths, color=BLUE, label="median")
        own.plot(best, depths, color=ORANGE, ls="--", label="best fit")
        own.set(xlabel=LABELS[name], ylim=(depths[-1], 0))
        own.set_ylabel("depth below the seafloor (m)" * (n % columns == 0))
        own.tick_params(labelleft=n % columns == 0)
        own.set_title("at the source" * ("section" in arrays))
        own.xaxis.set_major_locator(MaxNLocator(4 if count > 1 else 6, steps=ROUND))
    key(axes, ax is None)
    if "section" in arrays:
        _section(axes[-1], arrays, sampled)
    return root(axes[0])


def _shown(posterior: Posterior, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The 5, 50 and 95 % points and the best fit, of both speeds and of whatever else is free."""
    affine = model_of(posterior.problem).span.parameters.affine
    found = {"speed": arrays["seabed"][1:]}
    if "profile_best" in arrays:
        each = zip(PROPERTIES, arrays["profile"], arrays["profile_best"], strict=True)
        found |= {name: np.vstack([bands, best]) for name, bands, best in each}
    found |= of_solids(arrays)
    free = {
        word
        for name, field in affine.items()
        if field.slopes and name.startswith(("layer", "halfspace"))
        for word in name.split(".")
    }
    free |= set(PROPERTIES) if "material" in free else set()
    return {name: values for name, values in found.items() if name in free or "speed" in name}


def _section(ax: Axes, arrays: dict[str, np.ndarray], sampled: bool) -> None:
    """The best model, with the 90 % bands of the seafloor and of the deepest interface."""
    ranges, depths = arrays["section_ranges"], arrays["section_depths"]
    mesh = ax.pcolormesh(ranges, depths, arrays["section"].T, cmap="YlGnBu", rasterized=True)
    for low, _, high in arrays["section_bands"] if sampled else ():
        ax.fill_between(ranges, low, high, color=ORANGE, alpha=0.5, lw=0)
    ax.plot(ranges, arrays["section_interfaces"].T, color=ORANGE, lw=0.8)
    ax.set(title="best fit", xlabel="range (m)", ylabel="depth (m)", ylim=(depths[-1], 0))
    ax.figure.colorbar(mesh, ax=ax, label=LABELS["speed"])
