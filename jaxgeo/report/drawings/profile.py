"""The figure of a seabed with an unknown number of layers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.seabed.profile import PROPERTIES
from jaxgeo.report.canvas import BLUE, ORANGE, ROUND, SHADES, columns_of, key, panels, root

LABELS = {
    "speed": "sound speed (m/s)",
    "density": "density (g/cm³)",
    "attenuation": "attenuation (dB/λ)",
    "shear_speed": "shear speed (m/s)",
    "shear_attenuation": "shear attenuation (dB/λ)",
}
_OF_SOLIDS = {"shear_speed": "seabed_shear", "shear_attenuation": "seabed_shear_attenuation"}


def of_solids(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The shear wave's 5, 50 and 95 % points and its best fit, where the seabed has one."""
    return {name: arrays[own][1:] for name, own in _OF_SOLIDS.items() if own in arrays}


def unknown_layers(posterior: Posterior, ax: Axes | None) -> Figure:
    """Each property's density at each depth, and the probabilities of interfaces and of counts."""
    arrays, solids = posterior.arrays, of_solids(posterior.arrays)
    *axes, interfaces, numbers = panels(ax, 5 + len(solids), 5 - bool(solids), (2.1, 4.2))
    depths, counts = arrays["seabed"][0], posterior.layer_count
    assert counts
    cells = np.append(depths, 2 * depths[-1] - depths[-2]) - depths[1] / 2
    for n, (own, shares) in enumerate(zip(axes, arrays["profile_density"], strict=False)):
        shades = shares / np.maximum(shares.max(1, keepdims=True), 1e-300)
        own.pcolormesh(arrays["profile_edges"][n], cells, shades, cmap="Blues", rasterized=True)
    bands = dict(zip(PROPERTIES, arrays["profile"], strict=True)) | solids
    for own, (name, (low, middle, high, *_)) in zip(axes, bands.items(), strict=True):
        own.plot(middle, depths, color=ORANGE, lw=1.2, label="median")
        own.plot(low, depths, color=ORANGE, lw=0.6, ls="--", label="5 and 95 %")
        own.plot(high, depths, color=ORANGE, lw=0.6, ls="--")
        own.set_xlabel(LABELS[name])
    interfaces.stairs(
        arrays["profile_interface"], cells, orientation="horizontal", fill=True, color=BLUE
    )
    interfaces.set_xlabel(f"interface within {depths[1] / 2:.2g} m")
    for n, own in enumerate([*axes, interfaces]):
        first = n % columns_of(axes) == 0
        own.set(ylim=(depths[-1], 0), ylabel="depth below the seafloor (m)" * first)
        own.tick_params(labelleft=first)
        own.xaxis.set_major_locator(MaxNLocator(3, steps=ROUND))
    key(axes, ax is None)
    numbers.bar(counts["count"], counts["probability"], color=SHADES[1])
    numbers.set(xlabel="number of layers", ylabel="probability")
    numbers.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    return root(axes[0])
