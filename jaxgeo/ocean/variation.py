"""How a waveguide changes with the range from the source."""

from typing import Literal

from jaxgeo.ocean.quantities import Quantity, pytree, quantity, setting


@pytree
class Change:
    """A field of the waveguide, named as in "layer1.thickness", that changes with range.

    It has its own value at the first of the variation's ranges, and `to` has one for each of the
    others, in any form that the field takes.
    """

    of: str = setting("")
    to: tuple[Quantity, ...]

    def __post_init__(self) -> None:
        if isinstance(self.to, list) or getattr(self.to, "ndim", 0) > 0:
            object.__setattr__(self, "to", tuple(self.to))


@pytree
class Variation:
    """Changes with the range from the source, linear between `ranges` and constant beyond them.

    `depth_change` is added to the water depth, and the layers follow the seabed. `speed_change`
    is added to the water's speed, with a row for each range and a column for each of `depths`.
    `changes` replace any other numbers of the waveguide.

    `interpolate` tells the adiabatic sum what is linear between the ranges: the "media", the
    "modes" at each depth, as in KRAKEN, or the "stretched modes" at each share of the water's
    depth, as in SNAPRD.
    """

    ranges: Quantity = quantity("m", 0, forms="list")
    depth_change: Quantity = quantity("m", forms="list", default=None)
    depths: Quantity = quantity("m", 0, forms="list", default=None)
    speed_change: Quantity = quantity("m/s", -500, 500, "table", default=None)
    changes: tuple[Change, ...] | None = None
    interpolate: Literal["media", "modes", "stretched modes"] = setting("media")

    def __post_init__(self) -> None:
        if isinstance(self.changes, list):
            object.__setattr__(self, "changes", tuple(self.changes))
