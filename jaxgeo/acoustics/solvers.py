"""The list of solvers, and a field from any of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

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


@dataclass(frozen=True, eq=False)
class Field:
    """A solver with its plan: a pure function, for any waveguide and geometry of a family."""

    pressure: Callable[[Any, Waveguide, Geometry], Array]
    plan: Any
    row_bytes: int  # roughly the memory in which one model is solved

    def __call__(
        self, waveguide: Waveguide, geometry: Geometry
    ) -> Complex[Array, "f source phone"]:
        return self.pressure(self.plan, waveguide, geometry)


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

    def check(self, waveguide: Waveguide) -> None:
        if waveguide.variation is not None and self.name != "parabolic":
            raise InputError(
                f'variation: {self.name} takes no change with range. Set solver = "parabolic".'
            )

    def planned(self, family: Family, frequencies: np.ndarray) -> Field:
        """Plan for a family."""
        self.check(family.members)
        if self.name == "modes":
            plan = modes.plan(family, frequencies, self.max_modes, self.precision == "single")
        else:
            plan = SOLVERS[self.name].plan(family, frequencies)
        lanes, nodes = plan.size
        row_bytes = 32 * len(frequencies) * lanes * (nodes + family.phones // 4)
        return Field(SOLVERS[self.name].pressure, plan, row_bytes)


def family_of_one(waveguide: Waveguide, geometry: Geometry) -> Family:
    """The family that holds a single waveguide."""
    return Family.of(
        *jax.tree.map(
            lambda leaf: np.asarray(leaf, float)[None],
            (waveguide, geometry),
            is_leaf=lambda leaf: isinstance(leaf, list),
        )
    )
