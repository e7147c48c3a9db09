"""What a waveguide is made of: water, layers, half-spaces and walls."""

from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from jaxgeo.errors import InputError
from jaxgeo.ocean.absorption import Absorption, db_per_km
from jaxgeo.ocean.materials import Material
from jaxgeo.ocean.quantities import Quantity, pytree, quantity, setting

NEPER_PER_DB = np.log(10) / 20
SLOWEST, FASTEST, DEEPEST = 100.0, 20_000.0, 20_000.0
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


def _or_zero(value: Quantity) -> Array:
    return jnp.asarray(0.0 if value is None else value, float)
