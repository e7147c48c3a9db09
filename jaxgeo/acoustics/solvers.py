"""The list of solvers, and a user's choice among them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from jaxgeo.acoustics.adiabatic.solver import Adiabatic, TrappedAdiabatic
from jaxgeo.acoustics.complex_modes.solver import ComplexModes
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.engine import Engine, Field, Options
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
_DEFAULT = "default"  # the exact field or, where the sea changes with range, the adiabatic sum


@dataclass(frozen=True, init=False)
class Solver:
    """A solver by name. `max_modes` and `precision` apply to trapped modes alone.

    "exact" is the cheapest that is exact for the case. With no name given, `Problem`'s own
    functions sum trapped modes, and an inversion or a simulation rests on the exact field.
    `asked` is the name that was given, or None.
    """

    asked: str | None
    max_modes: int | None = None
    precision: Literal["double", "single"] = "double"

    def __init__(
        self,
        name: str | None = None,
        max_modes: int | None = None,
        precision: Literal["double", "single"] = "double",
        *,
        asked: str | None = None,
    ) -> None:
        object.__setattr__(self, "asked", asked if name is None else name)
        object.__setattr__(self, "max_modes", max_modes)
        object.__setattr__(self, "precision", precision)
        trapped = self.name != EXACT and engine_named(self.name).trapped
        if precision not in ("double", "single"):
            raise InputError(f"precision: '{precision}' is unknown. Use double or single.")
        if precision == "single" and not trapped:
            raise InputError(f"precision: {self.name} needs double precision. Leave out single.")
        if max_modes is not None and max_modes < 1:
            raise InputError("max_modes: give 1 or more, or leave it out to keep every mode.")

    @property
    def name(self) -> str:
        """What it is called. With no name given, that is "modes"."""
        return "modes" if self.asked is None else EXACT if self.asked == _DEFAULT else self.asked

    def check(self, waveguide: Waveguide) -> None:
        """Refuse a waveguide that has something which this solver does not take."""
        resolve(Solver(self.name), waveguide)

    def planned(self, family: Envelope, frequencies: np.ndarray, fastest: float = np.inf) -> Field:
        """Plan for an envelope of waveguides. `fastest` is as in `Options`."""
        if (engine := resolve(self, family.members)) is None:
            return cheapest_exact(ENGINES, family, frequencies)
        options = Options(self.max_modes, self.precision == "single", fastest)
        return engine.planned(family, frequencies, options)


def for_results(solver: Solver) -> Solver:
    """The solver that was named, or else the one that a result rests on by default."""
    return solver if solver.asked else Solver(_DEFAULT, solver.max_modes)


def resolve(solver: Solver, waveguide: Waveguide) -> Engine | None:
    """The engine that a choice stands for. None is the cheapest exact one, which takes planning.

    With no name it is the first sum of trapped modes that takes the waveguide. By default the
    adiabatic sum stands in for the parabolic equation, which is too slow to sample.
    """
    able = [engine for engine in ENGINES if not engine.refuses(waveguide)]
    if solver.asked == EXACT:
        return None
    if solver.asked in (None, _DEFAULT):
        candidates = [engine for engine in able if engine.trapped and solver.asked is None]
        if not any(engine.exact for engine in able):
            candidates += [engine for engine in able if engine.checked_by]
        return next(iter(candidates), None)
    engine = next((each for each in able if each.name == solver.name), engine_named(solver.name))
    if engine not in able:
        others = sorted(able, key=lambda each: each.checked_by is not None)
        cure = (
            f'Set solver = "{others[0].name}".' if others else "No solver takes all of this case."
        )
        raise InputError(f"solver: {engine.name} takes no {engine.refuses(waveguide)[0]}. {cure}")
    return engine


def engine_named(name: str) -> Engine:
    """The first that has this name."""
    names = [engine.name for engine in ENGINES]
    if name not in names:
        cure = suggestion(name, dict.fromkeys([*names, EXACT]))
        raise InputError(f"solver: there is no '{name}'. {cure}")
    return ENGINES[names.index(name)]
