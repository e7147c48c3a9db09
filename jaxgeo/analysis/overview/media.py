"""The numbers of each medium of the seabed and the ice, with their range over many models."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxgeo.bayes.model import Model
from jaxgeo.bayes.names import Scene
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import model_of
from jaxgeo.bayes.seabed.porous import as_stated
from jaxgeo.bayes.seabed.profile import PROPERTIES, profile
from jaxgeo.ocean.media import Wall
from jaxgeo.ocean.quantities import quantities
from jaxgeo.ocean.waveguide import Waveguide
from jaxgeo.sampling.estimate import LEVELS

FIELDS = "thickness speed density attenuation shear_speed shear_attenuation roughness".split()

Spread = dict[str, float]
"""A number's `value`, and the `low` and `high` ends of its range."""


def extremes(model: Model, number: int = 0) -> Scene:
    """The scene of one data set at the baseline, and then at the corners of the prior."""
    parameters = model.datasets[number].span.parameters
    return parameters.build_many(parameters.extremes())


def bounded(values: Float[np.ndarray, " member"]) -> Spread:
    """The first of the values, with the least and the greatest."""
    return {"value": values[0], "low": values.min(), "high": values.max()}


def prior_media(model: Model) -> list[dict[str, Any]]:
    """The baseline, and the bounds of the prior."""
    found = _media(guides := extremes(model).waveguide, bounded)
    if not model.slots:
        return found
    # The unknown layers share one row, whose thickness is that of them all.
    own, rows = len(model.case.waveguide.layers), len(found) - 1 - model.slots.most
    counts = dict.fromkeys([model.slots.fewest, model.slots.most])
    name = f"{' to '.join(map(str, counts))} layers, together"
    total = bounded(sum(layer.thickness for layer in guides.layers[own:])) | {"unit": "m"}
    return [*found[:rows], found[rows] | {"name": name, "thickness": total}, found[-1]]


def posterior_media(posterior: Posterior, basin: int | None = None) -> list[dict[str, Any]]:
    """The median, and the interval that holds 90 % of the draws, or of those in one basin."""

    def credible(values: np.ndarray) -> Spread:
        """A parameter keeps its own quantiles, which may come from more draws than were kept."""
        own, statistics = np.flatnonzero((values == draws.T).all(1)), posterior.statistics
        ends = (
            statistics.quantiles[:, own[0]]
            if statistics and len(own) and basin is None
            else np.quantile(values, LEVELS)
        )
        return dict(zip(("low", "value", "high"), ends, strict=True))

    model, draws = model_of(posterior.problem), posterior.draws.reshape(-1, len(posterior.names))
    draws = draws if basin is None else draws[posterior.arrays["basin"].ravel() == basin]
    guides = model.scenes(draws).waveguide
    if model.slots:
        return _at_depths(model, guides, credible)
    found = _media(guides, credible)
    # On a coarse grid an unknown can have an interval of no width, and must not pass for fixed.
    for medium, prior in zip(
        found, prior_media(model) if posterior.statistics else (), strict=False
    ):
        for key in medium.keys() - {"name"}:
            medium[key]["free"] = prior[key]["high"] - prior[key]["low"] > 1e-9
    return found


def _at_depths(
    model: Model, guides: Waveguide, spread: Callable[[np.ndarray], Spread]
) -> list[dict[str, Any]]:
    """Layers that come and go have no values of their own, so some depths stand for them."""
    depths = model.thickest * (np.arange(8) + 0.5) / 8
    values = profile(guides, depths)
    found: list[dict[str, Any]] = [
        {"name": f"at {depth:.3g} m"}
        | {
            name: spread(values[name][:, n]) | {"unit": unit}
            for name, unit in zip(PROPERTIES, ("m/s", "g/cm³", "dB/λ"), strict=True)
            if np.isfinite(values[name][:, n]).all()
        }
        for n, depth in enumerate(depths)
    ]
    media = _media(guides, spread)
    return [*media[: -len(guides.seabed)], *found, media[-1]]


def _media(guides: Waveguide, spread: Callable[[np.ndarray], Spread]) -> list[dict[str, Any]]:
    """Ties and shape functions are included, since the numbers come from whole waveguides."""
    guides = as_stated(guides)
    found: list[dict[str, Any]] = []
    for name, medium in (guides.above | guides.seabed).items():
        if name == "surface" and medium.roughness is None:
            continue
        walled = name == "halfspace" and isinstance(medium, Wall)
        found.append({"name": f"{medium.kind} floor" if walled else name})
        for field in (f for f in quantities(medium) if f.name in FIELDS):
            unit = field.metadata["domain"].unit
            if field.name.endswith("attenuation") and medium.attenuation_unit == "dB/m/kHz":
                unit = medium.attenuation_unit
            for end, values in _ends(getattr(medium, field.name), medium).items():
                found[-1][field.name + end] = spread(values) | {"unit": unit}
    return found


def _ends(values: Float[np.ndarray, "member ..."], medium: Any) -> dict[str, np.ndarray]:
    """A uniform field as it is, and any other at the top and the bottom of its medium."""
    if values.ndim == 1:
        return {"": values}
    if values.ndim == 3:
        power, each = 1 if medium.linear == "c" else -2, zip(values, medium.extent, strict=True)
        ends = [np.interp([0, end], a[:, 0], np.maximum(a[:, 1], 1e-6) ** power) for a, end in each]
        values = np.array(ends) ** (1 / power)
    return {"_top": values[:, 0], "_bottom": values[:, -1]}
