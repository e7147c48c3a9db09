"""The waveguide: water and layers, fluid or solid, between a surface and a floor."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from jaxgeo.errors import InputError
from jaxgeo.ocean.media import HalfSpace, Layer, Medium, Wall, Water
from jaxgeo.ocean.quantities import Quantity, pytree
from jaxgeo.ocean.variation import Variation

MAX_LAYERS = 500

Boundary: TypeAlias = HalfSpace | Wall


class Interface(NamedTuple):
    """Where two media meet. Pressure and normal motion are continuous across it.

    ORCA's jump in density is that from a layer's `bottom_density`. The same jump from its one
    density comes of multiplying all the densities beneath by `density_scale`.
    """

    density_scale: Quantity | None = None


@pytree
class Waveguide:
    """Water and layers between a surface and a floor. They may change with range.

    Layers of `ice`, listed from the top down, lie between the surface and the water. Depths are
    measured from the top of the water.
    """

    water: Water
    floor: Boundary
    layers: tuple[Layer, ...] = ()
    surface: Boundary = Wall()
    variation: Variation | None = None
    ice: tuple[Layer, ...] = ()

    def __post_init__(self) -> None:
        if isinstance(self.layers, list | tuple):  # JAX also builds pytrees of placeholders
            check_layer_count(len(self.layers))
        if isinstance(self.ice, list | tuple):
            check_layer_count(len(self.ice), "ice")

    @property
    def media(self) -> tuple[Medium, ...]:
        """The water and the layers, from the top down."""
        return (self.water, *self.layers)

    @property
    def above(self) -> dict[str, Any]:
        """The surface and the ice from the top down, by the names that they have in a case."""
        return {"surface": self.surface} | {f"ice{n}": each for n, each in enumerate(self.ice, 1)}

    @property
    def seabed(self) -> dict[str, Any]:
        """The layers and the floor, likewise."""
        layers = {f"layer{n}": layer for n, layer in enumerate(self.layers, 1)}
        return layers | {"halfspace": self.floor}

    @property
    def parts(self) -> dict[str, Any]:
        """The ends and the media, likewise."""
        return self.above | {"water": self.water} | self.seabed

    def with_values(self, values: Mapping[str, Quantity]) -> "Waveguide":
        """With other values in the fields that are named, as in "layer1.thickness"."""
        named = self.parts
        for name, value in values.items():
            owner, field = name.split(".")
            named[owner] = replace(named[owner], **{field: value})
        surface, *ice = (named[name] for name in self.above)
        *layers, floor = (named[name] for name in self.seabed)
        media = {"ice": tuple(ice), "water": named["water"], "layers": tuple(layers)}
        return replace(self, surface=surface, floor=floor, **media)

    @property
    def interfaces(self) -> tuple["Interface", ...]:
        """The one at the bottom of each medium, from the seafloor down."""
        return tuple(
            Interface(None if below is None else _last(medium.density) / below)
            for medium in self.media
            for below in [getattr(medium, "bottom_density", None)]
        )

    @property
    def densities(self) -> list[Quantity | None]:
        """Of each medium and then the floor, as the solvers take them. A wall has none."""
        found, scale = [], None
        for medium, above in zip(
            (*self.media, self.floor), (Interface(), *self.interfaces), strict=True
        ):
            if above.density_scale is not None:
                scale = above.density_scale * (1.0 if scale is None else scale)
            density = getattr(medium, "density", None)
            if density is not None and scale is not None:
                density = jnp.asarray(density) * scale
            found.append(density)
        return found

    @property
    def dispersive(self) -> bool:
        """Whether any of it is made of a material."""
        return any(getattr(each, "material", None) for each in self.parts.values())

    @property
    def bottom(self) -> Quantity:
        """The depth of the floor."""
        return sum(medium.extent for medium in self.media)

    def with_any(self, field: str) -> list[str]:
        """The parts in which a field is above 0 at some range, or may be, if it is being traced."""
        changes = (self.variation and self.variation.changes) or ()
        later = {change.of: change.to for change in changes}
        return [
            name
            for name, part in self.parts.items()
            if any(map(_above_0, [getattr(part, field, None), *later.get(f"{name}.{field}", ())]))
        ]

    @property
    def first_solid(self) -> int | None:
        """The count of layers above the first solid in the seabed, if it has one."""
        return self._layers_above(self.with_any("shear_speed"))

    @property
    def open_layers(self) -> int | None:
        """The count of layers above the first solid or rough part of the seabed, if it has one.

        Pressure is computed only down to there.
        """
        return self._layers_above(self.with_any("shear_speed") + self.with_any("roughness"))

    def _layers_above(self, names: list[str]) -> int | None:
        return next((n for n, name in enumerate(self.seabed) if name in names), None)

    @property
    def has_shear(self) -> bool:
        """Whether any of it is a solid. Ice always counts as one."""
        return bool(self.ice or self.with_any("shear_speed"))

    @property
    def fluid_bottom(self) -> Quantity:
        """The depth of the first solid or rough part of the seabed, or else of the floor."""
        return self.water.depth + sum(m.thickness for m in self.layers[: self.open_layers])


def is_solid(medium: Medium | Boundary) -> bool:
    """Whether it has a shear speed above 0 anywhere, or may have, if that is being traced."""
    return _above_0(getattr(medium, "shear_speed", None))


def _above_0(speed: Quantity) -> bool:
    return speed is not None and (isinstance(speed, jax.core.Tracer) or bool(np.any(speed)))


def _last(value: Quantity) -> Quantity:
    return value[-1] if isinstance(value, list | tuple) or np.ndim(value) else value


def check_faces(waveguide: Waveguide) -> None:
    """Refuse a roughness that only a solid touches, or that one hides from the water."""
    nearest, first = list(waveguide.above)[-1], waveguide.first_solid
    seabed = list(waveguide.seabed)[: None if first is None else first + 1]
    for name in waveguide.with_any("roughness"):
        if name != nearest and name not in seabed:
            owner = nearest if name in waveguide.above else seabed[-1]
            raise InputError(
                f"{name}.roughness: that face lies beyond the solid {owner}, where roughness is "
                f"not supported. Set it to 0, and give {owner} the roughness that the water meets."
            )


def check_layer_count(count: int, name: str = "layer") -> None:
    if count > MAX_LAYERS:
        raise InputError(
            f"{name}: there are {count:,} layers, over the limit of {MAX_LAYERS}. Join thin ones, "
            "or give one layer a profile of speeds."
        )
