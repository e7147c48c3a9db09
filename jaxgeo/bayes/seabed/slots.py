"""An unknown number of layers, as a fixed number of parameters with independent priors.

Each layer that there may be has a slot, with a bottom and its own values: `layers.bottom1`,
`layers.speed1` and so on. A model uses the first `layers.count` slots, in order of depth.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from operator import attrgetter
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxgeo.bayes.priors import Prior, Values, as_prior
from jaxgeo.bayes.seabed.porous import from_material
from jaxgeo.compute.namespace import namespace
from jaxgeo.errors import InputError
from jaxgeo.ocean.layers import MOST_LAYERS, Layers, in_order, ordering, properties
from jaxgeo.ocean.media import Layer
from jaxgeo.ocean.quantities import Domain, quantities
from jaxgeo.sampling.jumps.slots import Slots

COUNT = "layers.count"

_SLOT = re.compile(r"layers\.([a-z_.]+?)(\d+)(_offset)?")


@dataclass(frozen=True, eq=False)
class Count(Prior):
    """Uniform over the whole numbers `between` its bounds, both included."""

    def quantile(self, p: Values) -> Values:
        xp, (low, high) = namespace(p), self.bounds
        return xp.minimum(xp.floor(low + p * (high - low + 1)), high)

    def log_density(self, x: Values) -> Values:
        low, high = self.bounds
        inside = (x >= low) & (x <= high)
        return namespace(x).where(inside, -np.log(high - low + 1), -np.inf)


def is_slot(name: str) -> bool:
    return bool(_SLOT.fullmatch(name))


def slot_fields(layers: Layers) -> list[tuple[str, Domain, Any]]:
    """The name, the kind and the content of each field, with a list for those of the slots."""
    kinds = {f.name: f.metadata["domain"] for f in quantities(layers)} | _of_material(layers)
    if listed := [name for name in kinds if np.ndim(np.array(attrgetter(name)(layers), object))]:
        raise InputError(
            f"layers.{listed[0]}: these layers are uniform. Give a number or a prior, or put a "
            "graded [[layer]] above them."
        )
    count, deepest = _count(layers.count), _greatest(layers.depth, "depth")
    most = int(_greatest(count, "count"))
    bottoms = [Prior((0.0, deepest), value=deepest * (n + 1) / (most + 1)) for n in range(most)]
    own = [*properties(layers), *_of_material(layers)]
    lists = {name: [attrgetter(name)(layers)] * most for name in own}
    fields = [(COUNT, kinds["count"], count), ("layers.depth", kinds["depth"], layers.depth)]
    kinds["bottom"] = kinds["depth"]._replace(least=0)
    for name, content in ({"bottom": bottoms} | lists).items():
        unit = kinds[name].unit
        if name.endswith("attenuation") and layers.attenuation_unit == "dB/m/kHz":
            unit = layers.attenuation_unit
        fields.append((f"layers.{name}", kinds[name]._replace(unit=unit, forms=("list",)), content))
    return fields


def built(layers: Layers, value: Callable[[str], Any]) -> tuple[Layer, ...]:
    """The layers, given the value of each of their fields."""
    stretch = value("layers.depth")[..., None] / _greatest(layers.depth, "depth")
    count, bottoms = value(COUNT), value("layers.bottom") * stretch
    values = {name: value(f"layers.{name}") for name in properties(layers)}
    found = in_order(layers, count, bottoms, values)
    if (material := layers.material) is not None:
        ordered = ordering(count, bottoms)[1]
        own = {f.name: ordered(value(f"layers.material.{f.name}")) for f in quantities(material)}
        found = tuple(
            replace(layer, material=replace(material, **{k: v[..., n] for k, v in own.items()}))
            for n, layer in enumerate(found)
        )
    return tuple(replace(layer, **from_material("layers", layer)) for layer in found)


def _of_material(layers: Layers) -> dict[str, Domain]:
    fields = quantities(layers.material) if layers.material else ()
    return {f"material.{f.name}": f.metadata["domain"] for f in fields}


def slots_of(names: list[str], priors: list[Prior], layers: Layers, floor: Any) -> Slots:
    """Where the slots lie among the parameters. What lies past the last is the half-space."""
    own = [(m[1], int(m[2]), n) for n, name in enumerate(names) if (m := _SLOT.fullmatch(name))]
    fields = sorted({field for field, *_ in own}, key=lambda field: (field != "bottom", field))
    indices = tuple(
        tuple(n for field, _, n in sorted(own, key=lambda a: a[1]) if field == wanted)
        for wanted in fields
    )

    def past(field: str, prior: Prior) -> tuple[int, float, float]:
        if (name := f"halfspace.{field}") in names:
            shares = prior.share(priors[names.index(name)].quantile(np.array([0.25, 0.75])))
            return names.index(name), float(1.5 * shares[0] - shares[1] / 2), 2 * np.ptp(shares)
        owner, _, own = field.rpartition(".")
        given = getattr(getattr(floor, owner, None) if owner else floor, own, None)
        return 0, 0.5 if given is None else float(prior.share(np.asarray(given, float))), 0.0

    count = names.index(COUNT) if COUNT in names else None
    return Slots(
        count,
        int(layers.count if count is None else priors[count].bounds[0]),
        indices,
        tuple(
            past(field, priors[at[0]]) for field, at in zip(fields[1:], indices[1:], strict=True)
        ),
    )


def thickest(names: list[str], corners: Float[np.ndarray, "corner parameter"]) -> np.ndarray:
    """These corners of the unit cube again, with each layer in turn taking the whole depth."""
    bottoms = [n for n, name in enumerate(names) if name.startswith("layers.bottom")]
    rows = np.repeat(corners[None], len(bottoms), 0)
    rows[..., bottoms] = np.triu(np.ones((len(bottoms),) * 2))[:, None]
    rows[..., [name in (COUNT, "layers.depth") for name in names]] = 1
    return rows.reshape(-1, len(names))


def _count(written: Any) -> Any:
    prior = as_prior(written)
    ends = prior.bounds if prior else [written] * 2
    shaped = prior and (prior.log or prior.between is None or prior.peak is not None or prior.sd)
    if (
        shaped
        or (prior and prior.distribution is not None)
        or not all(isinstance(end, Real) and 0 <= float(end) <= MOST_LAYERS for end in ends)
        or any(end % 1 for end in (*ends, (prior and prior.value) or 0))
        or not ends[1]
    ):
        raise InputError(
            f"layers.count: give whole numbers up to {MOST_LAYERS}, as in "
            "{ between = [1, 8] }, or one such number."
        )
    return Count(prior.bounds, value=prior.value) if prior else written


def _greatest(written: Any, name: str) -> float:
    greatest = prior.bounds[1] if (prior := as_prior(written)) else written
    if not isinstance(greatest, Real) or not 0 < float(greatest) < np.inf:
        raise InputError(f"layers.{name}: give a number above 0, or a prior.")
    return float(greatest)
