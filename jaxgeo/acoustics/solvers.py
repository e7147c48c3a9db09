"""The list of solvers, and a field from any of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Int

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


# A second plan doubles the time to compile. It must save this share, and this much, of the work.
_WORTH_A_PLAN = 0.2, 500


@dataclass(frozen=True, eq=False)
class Field:
    """A solver with its plans: a pure function, for any waveguide and geometry of a family."""

    pressure: Callable[[Any, Waveguide, Geometry], Array]
    plans: list[Any]  # one for each band of frequencies
    bands: list[Int[np.ndarray, " f"]]
    row_bytes: int  # roughly the memory in which one model is solved
    one_kernel: bool  # whether a model fills a CPU's vector registers without others beside it

    def __call__(
        self, waveguide: Waveguide, geometry: Geometry
    ) -> Complex[Array, "f source phone"]:
        fields = jnp.concatenate([self.pressure(plan, waveguide, geometry) for plan in self.plans])
        order = np.argsort(np.concatenate(self.bands))
        return fields[order] if (np.diff(order) < 0).any() else fields

    @property
    def lanes(self) -> int:
        """The most real lanes at any frequency."""
        return max(plan.size[0] for plan in self.plans)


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
        solver, bands = SOLVERS[self.name], [np.arange(len(frequencies))]
        if self.name == "modes":
            plan = partial(
                modes.plan, family, kept=self.max_modes, single=self.precision == "single"
            )
            plans, bands = _banded(plan, frequencies)
        else:
            plans = [solver.plan(family, frequencies)]
        row_bytes = 32 * _work(plans, bands, family.phones // 4)
        return Field(solver.pressure, plans, bands, row_bytes, self.name != "parabolic")


def _banded(
    plan: Callable[[np.ndarray], Any], frequencies: np.ndarray
) -> tuple[list[Any], list[np.ndarray]]:
    """One plan, or a smaller one besides for the low frequencies, and the indices of each."""
    whole = [plan(frequencies)], [np.arange(len(frequencies))]
    if np.ptp(frequencies) == 0:
        return whole
    # Lanes and segments both grow with the frequency.
    under = frequencies[None] <= frequencies[:, None]
    low = under[np.argmax(under.sum(1) * (frequencies.max() ** 2 - frequencies**2))]
    bands = [np.flatnonzero(low), np.flatnonzero(~low)]
    plans = [plan(frequencies[low]), replace(whole[0][0], frequencies=frequencies[~low])]
    saved = _work(*whole) - _work(plans, bands)
    worth = saved >= max(_WORTH_A_PLAN[0] * _work(*whole), _WORTH_A_PLAN[1])
    return (plans, bands) if worth else whole


def _work(plans: list[Any], bands: list[np.ndarray], more_nodes: int = 0) -> int:
    """Lanes times nodes in depth, over all frequencies."""
    pairs = zip(plans, bands, strict=True)
    return sum(len(band) * plan.size[0] * (plan.size[1] + more_nodes) for plan, band in pairs)


def family_of_one(waveguide: Waveguide, geometry: Geometry) -> Family:
    """The family that holds a single waveguide."""
    return Family.of(
        *jax.tree.map(
            lambda leaf: np.asarray(leaf, float)[None],
            (waveguide, geometry),
            is_leaf=lambda leaf: isinstance(leaf, list),
        )
    )
