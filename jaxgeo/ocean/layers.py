"""A number of uniform layers that is itself unknown."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxgeo.compute.namespace import namespace
from jaxgeo.ocean.media import DEEPEST, FASTEST, SLOWEST, Fluid, Layer
from jaxgeo.ocean.quantities import Quantity, pytree, quantities, quantity

MOST_LAYERS = 24


@pytree
class Layers(Fluid):
    """Uniform layers, of which there are `count`, beneath the waveguide's own.

    Their bottoms lie anywhere within `depth` of the first one's top, and the half-space starts at
    the last. Each layer has its own value from a prior, and all share a plain number.
    """

    count: Quantity = quantity("", 0, MOST_LAYERS)
    depth: Quantity = quantity("m", 1e-3, DEEPEST)
    speed: Quantity = quantity("m/s", SLOWEST, FASTEST, default=None)
    density: Quantity = quantity("g/cm³", 1e-4, 25, default=None)
    attenuation: Quantity = quantity("dB/λ", 0, 100, default=0.0)
    shear_speed: Quantity = quantity("m/s", 0, FASTEST, default=None)
    shear_attenuation: Quantity = quantity("dB/λ", 0, 100, default=None)


def properties(layers: Layers) -> list[str]:
    """The fields of which each layer has a value, speed first."""
    given = [f.name for f in quantities(layers) if f.name not in ("count", "depth")]
    return sorted(given, key=lambda name: (name != "speed", name != "density"))


def ordering(count: Any, bottoms: Float[Any, "... slot"]) -> tuple[Any, Callable[[Any], Any]]:
    """The bottoms from the top down, and what puts other values of the slots in that order."""
    xp, slots = namespace(bottoms), np.arange(bottoms.shape[-1])
    used = slots + 0.5 < xp.asarray(count)[..., None]
    bottoms = xp.where(used, bottoms, xp.where(used, bottoms, 0).max(-1, keepdims=True))
    # Ranks from comparisons, since a sort cannot be compiled into the solver's one kernel.
    own, other = bottoms[..., :, None], bottoms[..., None, :]
    above = (other < own) | ((other == own) & (slots < slots[:, None]))
    in_slot = above.sum(-1)[..., None, :] == slots[:, None]

    def ordered(each: Any) -> Any:
        return xp.where(in_slot, each[..., None, :], 0).sum(-1)

    return ordered(bottoms), ordered


def in_order(
    layers: Layers, count: Any, bottoms: Float[Any, "... slot"], values: dict[str, Any]
) -> tuple[Layer, ...]:
    """The first `count` slots from the top down, and then the others, with no thickness."""
    bottoms, ordered = ordering(count, bottoms)
    columns = {name: ordered(each) for name, each in values.items()}
    columns["thickness"] = namespace(bottoms).diff(bottoms, prepend=0.0)
    return tuple(
        Layer(
            **{name: each[..., n] for name, each in columns.items()},
            attenuation_unit=layers.attenuation_unit,
            absorption=layers.absorption,
        )
        for n in range(bottoms.shape[-1])
    )
