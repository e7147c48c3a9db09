"""The list of solvers, and a user's choice among them."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from jaxgeo.acoustics.adiabatic.solver import Adiabatic, TrappedAdiabatic
from jaxgeo.acoustics.complex_modes.solver import ComplexModes
from jaxgeo.acoustics.depth.family import Family
from jaxgeo.acoustics.engine import Engine, Field, Options, Variant
from jaxgeo.acoustics.exact import cheapest_exact
from jaxgeo.acoustics.modes.solver import TrappedModes
from jaxgeo.acoustics.parabolic.solver import Parabolic
from jaxgeo.acoustics.wavenumber.solver import Wavenumber
from jaxgeo.errors import InputError, suggestion
from jaxgeo.ocean.waveguide import Waveguide

ENGINES: list[Engine] = [
    TrappedModes(),
    ComplexModes(),
    Wavenumber(),
    Parabolic(),
    Adiabatic(),
    TrappedAdiabatic(),
]

EXACT = "exact"


class _Unnamed(str):
    """It reads "modes", and yet says that the user chose no solver."""


UNNAMED = _Unnamed("modes")


class _Rested(str):
    """It reads "exact", and yet lets a sea that changes with range have the adiabatic sum."""

    def __repr__(self) -> str:  # so that the two have different fingerprints
        return "Rested()"


@dataclass(frozen=True)
class Solver:
    """A solver by name. `max_modes` and `precision` apply to trapped modes alone.

    "exact" is the cheapest that is exact for the case. With no name given, `Problem`'s own
    functions sum trapped modes, and an inversion or a simulation rests on the exact field.
    """

    name: str = UNNAMED
    max_modes: int | None = None
    precision: Literal["double", "single"] = "double"

    def __post_init__(self) -> None:
        trapped = self.name != EXACT and engine_of(self).trapped
        if self.precision not in ("double", "single"):
            raise InputError(f"precision: '{self.precision}' is unknown. Use double or single.")
        if self.precision == "single" and not trapped:
            raise InputError(f"precision: {self.name} needs double precision. Leave out single.")
        if self.max_modes is not None and self.max_modes < 1:
            raise InputError("max_modes: give 1 or more, or leave it out to keep every mode.")

    def check(self, waveguide: Waveguide) -> None:
        """Refuse a waveguide that has something which this solver does not take."""
        if self.name != EXACT and (refused := engine_of(self).refuses(waveguide)):
            able = (engine for engine in ENGINES if not engine.refuses(waveguide))
            others = [each.name for each in sorted(able, key=lambda e: e.checked_by is not None)]
            cure = f'Set solver = "{others[0]}".' if others else "No solver takes all of this case."
            raise InputError(f"solver: {self.name} takes no {refused[0]}. {cure}")

    def planned(self, family: Family, frequencies: np.ndarray, fastest: float = np.inf) -> Field:
        """Plan for a family. `fastest` is as in `Options`."""
        if self.name == EXACT:
            return cheapest_exact(ENGINES, family, frequencies)
        self.check(family.members)
        options = Options(self.max_modes, self.precision == "single", fastest)
        engine = engine_of(self)
        return Field(engine, engine.bands(family, frequencies, options), family.phones)


@dataclass(frozen=True)
class Interpolating(Solver):
    """The same solver, which may interpolate between frequencies where the data have many."""


def is_named(solver: Solver) -> bool:
    return not isinstance(solver.name, _Unnamed)


def or_exact(solver: Solver) -> Solver:
    """The solver that was named, or else the exact one."""
    return solver if is_named(solver) else Solver(_Rested(EXACT), solver.max_modes)


def serving(solver: Solver, waveguide: Waveguide) -> Solver:
    """The solver that was named, or else the one that stands in for it on this waveguide.

    That is the first sum of trapped modes that takes the waveguide, or else the exact field. The
    parabolic equation is too slow to sample, so the adiabatic sum stands in for it.
    """
    able = [engine for engine in ENGINES if not engine.refuses(waveguide)]
    if not is_named(solver):
        if (first := next((e for e in able if e.trapped), None)) is not None:
            return solver if first is engine_of(solver) else replace(solver, name=first.name)
        solver = or_exact(solver)
    if isinstance(solver.name, _Rested) and not any(engine.exact for engine in able):
        return next((Solver(engine.name) for engine in able if engine.checked_by), solver)
    return solver


def engine_of(solver: Solver) -> Engine:
    variant = isinstance(solver.name, Variant)
    engines = {e.name: e for e in ENGINES if isinstance(e.name, Variant) == variant}
    if solver.name not in engines:
        cure = suggestion(solver.name, [*engines, EXACT])
        raise InputError(f"solver: there is no '{solver.name}'. {cure}")
    return engines[solver.name]
