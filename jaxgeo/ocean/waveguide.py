"""The waveguide: water and layers, fluid or solid, between a surface and a floor."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxgeo.errors import InputError
from jaxgeo.ocean.absorption import Absorption, db_per_km
from jaxgeo.ocean.materials import Material
from jaxgeo.ocean.quantities import Quantity, pytree, quantity, setting
from jaxgeo.ocean.variation import Variation

NEPER_PER_DB = np.log(10) / 20
SLOWEST, FASTEST, DEEPEST = 100.0, 20_000.0, 20_000.0
MAX_LAYERS = 500
_ROUGHEST = 100.0

_TANGENT_PER_DB = NEPER_PER_DB / (2 * np.pi)  # for each dB a wavelength


class Profile(NamedTuple):
    """Speeds at depths below the top of a medium. The last point is at or below its bottom."""

    depths: Float[Array, " point"]
    speeds: Float[Array, " point"]


@pytree
class Fluid:
    """What absorbs sound in any medium.

    `attenuation` is in `attenuation_unit`. The loss per metre grows as the frequency to the power
    `attenuation_exponent`, and is the stated one at 1 kHz. `absorption` is added to it. A
    `material` makes the speed and the loss follow a law of the frequency. A porous one takes the
    place of `speed` and `density`.
    """

    attenuation: Quantity = quantity("dB/λ", 0, 100, "number ends list", default=0.0)
    attenuation_exponent: Quantity = quantity("", 0, 4, default=None)
    attenuation_unit: Literal["dB/wavelength", "dB/m/kHz"] = setting("dB/wavelength")
    absorption: Absorption = setting("none")
    material: Material | None = None

    def speed_ratio(self, frequencies: Float[np.ndarray, " f"]) -> Float[Array, " f"] | None:
        """The speed at each frequency over the stated one, or None if they are the same."""
        return self.material and self.material.speed_ratio(frequencies)

    def density_ratio(self, frequencies: Float[np.ndarray, " f"]) -> Complex[Array, " f"] | None:
        """The density at each frequency over the stated one, or None if they are the same."""
        changes = self.material and self.material.complex_density
        return self.material.density_ratio(frequencies) if self.material and changes else None

    def _loss_tangent(
        self,
        attenuation: Float[Array, " #point"],
        speeds: Float[Array, " point"],
        frequencies: Float[np.ndarray, " f"],
    ) -> Float[Array, "f point"]:
        volume = (
            db_per_km(self.absorption, frequencies) / 1000 / frequencies[:, None] * speeds[None]
        )
        own = (self._per_wavelength(attenuation, speeds, frequencies) + volume) * _TANGENT_PER_DB
        return own + self.material.loss_tangent(frequencies)[:, None] if self.material else own

    def _per_wavelength(
        self, attenuation: Array, speeds: Array, frequencies: np.ndarray
    ) -> Float[Array, "#f #point"]:
        f = frequencies[:, None]
        if self.attenuation_unit == "dB/m/kHz":
            attenuation = attenuation * speeds / 1000
        per_wavelength = attenuation[None]
        if self.attenuation_exponent is not None:
            per_wavelength = per_wavelength * (f / 1000) ** (self.attenuation_exponent - 1)
        return per_wavelength

    def _shear_tangent(
        self, attenuation: Array, speeds: Float[Array, " point"], frequencies: np.ndarray
    ) -> Float[Array, "f point"]:
        tangent = self._per_wavelength(attenuation, speeds, frequencies) * _TANGENT_PER_DB
        return jnp.broadcast_to(tangent, (len(frequencies), len(speeds)))


@pytree
class Medium(Fluid):
    """A fluid of finite thickness whose speed varies with depth.

    `speed` is one number, [top, bottom], or [[depth, speed], ...] with depths from the top of the
    medium. A profile is cut where the medium ends, and its last speed continues if it ends first.
    Between points either c or 1/c² is linear, as `linear` says. `density` is one number, [top,
    bottom], or a value for each point of `speed`, and is linear in depth.
    """

    speed: Quantity = quantity("m/s", SLOWEST, FASTEST, "number ends profile")
    density: Quantity = quantity("g/cm³", 1e-4, 25, "number ends list", default=1.0)
    linear: Literal["c", "1/c2"] = setting("c")

    @property
    def extent(self) -> Quantity:
        """The distance from top to bottom."""
        raise NotImplementedError

    def profile(self) -> Profile:
        """The speed as points, whichever way it was given."""
        speed = jnp.asarray(self.speed, float)
        if speed.ndim < 2:
            return Profile(np.arange(2.0) * jnp.asarray(self.extent), jnp.broadcast_to(speed, (2,)))
        depths, speeds = speed.T
        end = jnp.where(self.extent >= depths[-1], self.extent, depths[-1])
        return Profile(jnp.append(depths, end), jnp.append(speeds, speeds[-1]))

    def at_points(self, values: Array, depths: Float[Array, " point"]) -> Float[Array, " point"]:
        """From one value, [top, bottom], or a value for each point."""
        if values.size != 2 or len(depths) == 2:
            return jnp.broadcast_to(values, depths.shape)
        share = depths / jnp.where(self.extent > 0, self.extent, 1.0)
        return values[0] + (values[1] - values[0]) * share

    def density_profile(self, density: Quantity) -> Float[Array, " point"]:
        """At each point of the profile, from its `density` as `Waveguide.densities` gives it."""
        values = jnp.asarray(density, float)
        if values.size > 2:
            return jnp.append(values, values[-1])
        return self.at_points(values, self.profile().depths)

    def at_bottom(self, values: Float[Array, "... point"]) -> Float[Array, "..."]:
        """Where the medium ends, of what is linear between the points of its profile."""
        depths = self.profile().depths
        passed = (self.extent - depths[:-1]) / jnp.maximum(jnp.diff(depths), 1e-12)
        return values[..., 0] + jnp.diff(values) @ jnp.where(passed < 1, jnp.maximum(passed, 0), 1)

    def loss_tangent(self, frequencies: Float[np.ndarray, " f"]) -> Float[Array, "f point"]:
        """The loss in nepers per radian at each point of the profile."""
        depths, speeds = self.profile()
        attenuation = jnp.atleast_1d(jnp.asarray(self.attenuation, float))
        if np.ndim(self.speed) < 2:
            return self._loss_tangent(attenuation, speeds, frequencies)
        if len(attenuation) == 2 and len(speeds) > 3:
            share = depths[:-1] / jnp.where(self.extent > 0, self.extent, 1.0)
            attenuation = attenuation[0] + (attenuation[1] - attenuation[0]) * share
        tangent = self._loss_tangent(attenuation, speeds[:-1], frequencies)
        return jnp.concatenate([tangent, tangent[:, -1:]], axis=1)


@pytree
class Water(Medium):
    """The water column, `depth` metres deep."""

    depth: Quantity = quantity("m", 1e-3, DEEPEST, default=None)

    def __post_init__(self) -> None:
        if isinstance(self.material, Material):
            raise InputError("water.material: only the seabed takes one. Leave it out.")

    @property
    def extent(self) -> Quantity:
        return self.depth


@pytree
class Layer(Medium):
    """A layer of the seabed or of ice. It is a solid where it has a shear speed above 0.

    `shear_speed` takes the forms of `speed`, or a value for each point of that. It is linear as
    `speed` is. `shear_attenuation` is in `attenuation_unit`, and `absorption` is not added to it.
    `bottom_density` is ORCA's: it sets the jump at the lower interface, and is not a gradient.

    `roughness` is the rms height of the face that is nearer the water. If it is `conformal`, all
    the interfaces beyond it rise and fall with it, as in SNAP. Those of a solid always do.
    """

    thickness: Quantity = quantity("m", 0, DEEPEST)
    speed: Quantity = quantity("m/s", SLOWEST, FASTEST, "number ends profile", default=None)
    density: Quantity = quantity("g/cm³", 1e-4, 25, "number ends list", default=None)
    bottom_density: Quantity = quantity("g/cm³", 1e-4, 25, default=None)
    shear_speed: Quantity = quantity("m/s", 0, FASTEST, "number ends list profile", default=None)
    shear_attenuation: Quantity = quantity("dB/λ", 0, 100, "number ends list", default=None)
    roughness: Quantity = quantity("m", 0, _ROUGHEST, default=None)
    conformal: bool = setting(False)

    @property
    def extent(self) -> Quantity:
        return self.thickness

    def shear_profile(self) -> Profile:
        """The shear speed as points, whichever way it was given. The last one continues."""
        speed = _or_zero(self.shear_speed)
        if speed.ndim == 2:
            return Profile(*speed.T)
        count = max(speed.size, _or_zero(self.shear_attenuation).size)
        if count > 2:
            depths = self.profile().depths[:-1]
            return Profile(depths, self.at_points(speed, depths))
        return Profile(np.arange(2.0) * jnp.asarray(self.extent), jnp.broadcast_to(speed, (2,)))

    def shear_tangent(self, frequencies: Float[np.ndarray, " f"]) -> Float[Array, "f point"]:
        """The shear wave's loss in nepers per radian, at each point of its profile."""
        depths, speeds = self.shear_profile()
        attenuation = self.at_points(_or_zero(self.shear_attenuation), depths)
        return self._shear_tangent(attenuation, speeds, frequencies)


@pytree
class HalfSpace(Fluid):
    """A uniform medium without end. It is a solid if it has a shear speed above 0.

    `roughness` is the rms height of its face.
    """

    speed: Quantity = quantity("m/s", SLOWEST, FASTEST, default=None)
    density: Quantity = quantity("g/cm³", 1e-4, 25, default=None)
    attenuation: Quantity = quantity("dB/λ", 0, 100, default=0.0)
    shear_speed: Quantity = quantity("m/s", 0, FASTEST, default=None)
    shear_attenuation: Quantity = quantity("dB/λ", 0, 100, default=None)
    roughness: Quantity = quantity("m", 0, _ROUGHEST, default=None)

    def loss_tangent(self, frequencies: Float[np.ndarray, " f"]) -> Float[Array, " f"]:
        """The loss in nepers per radian."""
        attenuation, speed = jnp.atleast_1d(self.attenuation), jnp.atleast_1d(self.speed)
        return self._loss_tangent(attenuation, speed, frequencies)[:, 0]

    def shear_tangent(self, frequencies: Float[np.ndarray, " f"]) -> Float[Array, " f"]:
        """The shear wave's loss in nepers per radian."""
        attenuation, speed = _or_zero(self.shear_attenuation), _or_zero(self.shear_speed)
        return self._shear_tangent(attenuation[None], speed[None], frequencies)[:, 0]


@pytree
class Wall:
    """A perfect reflector: "rigid", or "free" of pressure. `roughness` is its rms height."""

    kind: Literal["free", "rigid"] = setting("free")
    roughness: Quantity = quantity("m", 0, _ROUGHEST, default=None)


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


def _or_zero(value: Quantity) -> Array:
    return jnp.asarray(0.0 if value is None else value, float)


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
