"""What was understood of a case. Nothing here solves a model, so it takes only a moment."""

from dataclasses import fields
from typing import Any

import numpy as np

from jaxgeo.analysis.overview.media import bounded, extremes, prior_media
from jaxgeo.bayes.case import Errors, given_options
from jaxgeo.bayes.model import Model
from jaxgeo.bayes.posterior import plain
from jaxgeo.bayes.priors import Prior
from jaxgeo.bayes.seabed.sediments import Conditional
from jaxgeo.bayes.seabed.slots import is_slot
from jaxgeo.ocean.quantities import quantities


def overview(model: Model) -> dict[str, Any]:
    """The water, the seabed, the parameters and each data set, as JSON can hold them."""
    parameters = [
        {"name": name, "unit": unit} | _prior(prior)
        for name, unit, prior in zip(model.names, model.forward.units, model.priors, strict=True)
        if not is_slot(name)
    ]
    return plain(
        {
            "title": model.case.title,
            "water": _water(model),
            "seabed": prior_media(model),
            "variation": _variation(model),
            "parameters": parameters,
            "data": [_data(model, n) for n in range(len(model.datasets))],
        }
    )


def _water(model: Model) -> dict[str, Any]:
    """`profile` has the baseline's depths and speeds, as the case or its file lists them."""
    guides = extremes(model).waveguide
    water, deep = guides.water, model.case.waveguide.water.depth is not None
    profile = water.speed[0]
    if profile.ndim < 2:
        profile = np.column_stack([[0, water.depth[0] * deep], np.broadcast_to(profile, 2)])
    return {
        "depth": bounded(water.depth) if deep else None,
        "profile": profile,
        "density": bounded(water.density.ravel()),
        "surface": getattr(guides.surface, "kind", "half-space"),
    }


def _variation(model: Model) -> dict[str, Any] | None:
    if (variation := model.span.baseline.waveguide.variation) is None:
        return None
    known = {"depth_change": "water.depth", "speed_change": "water.speed"}
    changed = [known[field.name] for field in quantities(variation) if field.name in known]
    changed += [change.of for change in variation.changes or ()]
    return {"ranges": variation.ranges, "changes": list(dict.fromkeys(changed))}


def _prior(prior: Prior) -> dict[str, Any]:
    shape = "log-uniform" if prior.log else "uniform"
    if isinstance(prior, Conditional):
        shape = "follows the density"
    elif prior.sd is not None:
        shape = f"normal, {prior.mean:g} ± {prior.sd:g}"
    elif prior.peak is not None:
        shape = f"triangular, peak at {prior.peak:g}"
    elif prior.quantiles is not None or prior.distribution is not None:
        shape = "tabulated"
    low, high = prior.bounds
    return {"prior": shape, "value": prior.baseline, "low": low, "high": high}


def _data(model: Model, number: int) -> dict[str, Any]:
    dataset, source = model.datasets[number], extremes(model, number).source
    observable, data, span = dataset.observable, dataset.case.data, dataset.span
    found = {
        "name": dataset.name,
        "title": dataset.title,
        "kind": observable.kind,
        "present": data is not None and data.values is not None,
        "simulated": bool(data is not None and data.truth),
        "frequencies": span.frequencies,
        "source": {
            key: [bounded(each) for each in np.atleast_2d(getattr(source, key).T)]
            for key in ("range", "depth")
            if f"source.{key}" in observable.needs
        },
        "settings": given_options(dataset.case.matching),
        "errors": {"variance": dataset.case.errors.treatment} | _unusual(dataset.case.errors),
    }
    if dataset.variances:
        found["errors"]["variance"] = "sampled"
    return found | observable.described()


def _unusual(errors: Errors) -> dict[str, Any]:
    """The settings that differ from their defaults. Priors and matrices are only called given."""
    found = {}
    for field in fields(errors):
        value = getattr(errors, field.name)
        if field.name in ("variance", "covariance") and not isinstance(value, str | float | None):
            value = value if isinstance(value, int) else "given"
        if plain(value) != plain(field.default):
            found[field.name] = value
    return found
