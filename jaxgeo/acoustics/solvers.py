"""The list of solvers, and a field from any of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, TypeAlias

import jax
import numpy as np
from jaxtyping import Array, Complex

from jaxgeo.acoustics import complex_modes, modes, parabolic, wavenumber
from jaxgeo.acoustics.family import Family
from jaxgeo.errors import InputError, suggestion
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.waveguide import Waveguide

SOLVERS: dict[str, Any] = {
    "modes": modes,
    "complex-modes": complex_modes,
    "wavenumber": wavenumber,
    "parabolic": parabolic,
}

Field: TypeAlias = Callable[[Waveguide, Geometry], Complex[Array, "f source phone"]]


@dataclass(frozen=True)
class Solver:
    """A solver by name. `max_modes` and `precision` apply to trapped modes alone."""

    name: str = "modes"
    max_modes: int | None = None
    precision: Literal["double", "single"] = "double"

    def __post_init__(self) -> None:
        if self.name not in SOLVERS:
            raise InputError(f"solver: there is no '{self.name}'. {suggestion(self.name, SOLVERS)}")
        if self.precision not in ("double", "single"):
            raise InputError(f"precision: '{self.precision}' is unknown. Use double or single.")
        if self.precision == "single" and self.name != "modes":
            raise InputError(f"precision: {self.name} needs double precision. Leave out single.")
        if self.max_modes is not None and self.max_modes < 1:
            raise InputError("max_modes: give 1 or more, or leave it out to keep every mode.")

    def planned(self, family: Family, frequencies: np.ndarray) -> Field:
        """The field as a pure function, for any waveguide and geometry within the family."""
        if family.members.variation is not None and self.name != "parabolic":
            raise InputError(
                f'variation: {self.name} takes no change with range. Set solver = "parabolic".'
            )
        if self.name == "modes":
            dtype = np.float32 if self.precision == "single" else np.float64
            plan = replace(modes.plan(family, frequencies, self.max_modes), dtype=dtype)
        else:
            plan = SOLVERS[self.name].plan(family, frequencies)
        return partial(SOLVERS[self.name].pressure, plan)


def family_of_one(waveguide: Waveguide, geometry: Geometry) -> Family:
    """The family that holds a single waveguide, whose leaves are arrays."""
    return Family.of(*jax.tree.map(lambda leaf: np.asarray(leaf, float)[None], (waveguide, geometry)))
