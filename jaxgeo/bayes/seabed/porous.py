"""Media that take their speed and density from a porous material."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from jaxgeo.errors import InputError
from jaxgeo.ocean.materials import STATED_AT, Porous
from jaxgeo.ocean.media import NEPER_PER_DB, Fluid
from jaxgeo.ocean.waveguide import Waveguide

_SLOWEST_POROSITY = 0.78  # where Wood's speed is least, for minerals in sea water


def with_porous_media(guide: Waveguide) -> Waveguide:
    """With a speed and a density in every medium."""
    values = {
        f"{name}.{field}": value
        for name, medium in guide.parts.items()
        if isinstance(medium, Fluid)
        for field, value in from_material(name, medium).items()
    }
    return guide.with_values(values) if values else guide


def from_material(name: str, medium: Any) -> dict[str, Any]:
    """The speed and the density that a porous material gives. Any other medium must state them."""
    material, own = medium.material, {}
    if isinstance(material, Porous):
        own = {"speed": material.stated_speed, "density": material.bulk_density}
    for field in "speed", "density":
        given = getattr(medium, field)
        if given is None and not own:
            raise InputError(f"{name}.{field}: it is missing. Add it.")
        if given is not None and own and not _same(given, own[field]):
            raise InputError(
                f"{name}.{field}: the material gives it, from the porosity. Leave out the {field}, "
                "and any named sediment."
            )
    if own and material.complex_density and medium.shear_speed is not None:
        raise InputError(f"{name}.shear_speed: this material is a fluid. Leave it out.")
    return own


def as_stated(guides: Waveguide) -> Waveguide:
    """For tables and figures: with each porous material's loss at 1 kHz in its medium's own.

    The waveguides have a leading axis of models.
    """
    values: dict[str, Any] = {}
    for name, medium in guides.parts.items():
        if isinstance(material := getattr(medium, "material", None), Porous):
            speed = material.complex_speed(STATED_AT)
            loss = 2 * np.pi / NEPER_PER_DB * speed.imag / speed.real
            loss *= 1000 / speed.real if medium.attenuation_unit == "dB/m/kHz" else 1
            values |= {
                f"{name}.attenuation": (medium.attenuation.T + loss).T,
                f"{name}.material": None,
            }
    return guides.with_values(values) if values else guides


def slowest_corners(
    names: list[str], low: np.ndarray, high: np.ndarray, corners: Float[np.ndarray, "corner name"]
) -> Float[np.ndarray, "corner name"]:
    """These corners of the unit cube again, where a speed is least between a porosity's bounds."""
    porosities = np.array([".material.porosity" in name for name in names], bool)
    within = porosities & (low < _SLOWEST_POROSITY) & (high > _SLOWEST_POROSITY)
    shares = (_SLOWEST_POROSITY - low) / np.where(within, high - low, 1)
    return np.where(within, shares, corners) if within.any() else corners[:0]


def _same(given: Any, own: Any) -> bool:
    """As they are in a medium that was built once, and has gone into another case."""
    if isinstance(given, jax.Array) or isinstance(own, jax.Array):
        return False
    return np.shape(given) == np.shape(own) and np.allclose(given, own, rtol=1e-12, atol=0)
