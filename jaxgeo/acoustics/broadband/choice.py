"""When the field at many frequencies is interpolated, and when each is solved by itself."""

from contextlib import suppress

import numpy as np

from jaxgeo.acoustics.broadband.integral import BroadbandIntegral
from jaxgeo.acoustics.broadband.modes import InterpolatedModes
from jaxgeo.acoustics.broadband.plan import least_heard
from jaxgeo.acoustics.depth.audible import stairs_of
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.engine import Engine, Field, Options
from jaxgeo.acoustics.solvers import EXACT, Solver, resolve
from jaxgeo.errors import InputError

_INTEGRAL, _MODES = BroadbandIntegral(), InterpolatedModes()
_LEAKY = 1.15  # the vertical slowness of the steepest loud path, over that at cut-off


def planned(
    engine: Engine | None, envelope: Envelope, frequencies: np.ndarray, options: Options
) -> Field:
    """The field by an engine, or with None by the cheapest exact one.

    The wavenumber integral is interpolated in frequency wherever it can be.
    """
    if (engine is None or engine.name == _INTEGRAL.name) and not _INTEGRAL.refuses(
        envelope.members
    ):
        with suppress(InputError):
            return _INTEGRAL.planned(envelope, frequencies, options)
    if engine is None:
        return Solver(EXACT).planned(envelope, frequencies)
    return engine.planned(envelope, frequencies, options)


def by_solver(solver: Solver, envelope: Envelope, frequencies: np.ndarray) -> Field:
    """The same for a user's choice."""
    options = Options(solver.max_modes)
    return planned(resolve(solver, envelope.members), envelope, frequencies, options)


def are_dense(envelope: Envelope, frequencies: np.ndarray) -> bool:
    """Whether they are more than interpolated modes would be solved at."""
    return len(frequencies) > len(_MODES.samples(envelope, frequencies))


def stand_in(engine: Engine, envelope: Envelope, frequencies: np.ndarray) -> Engine:
    """Interpolated modes, if trapped modes carry the sound in most of the envelope.

    That is where paths a little steeper than cut-off lose a neper before the nearest phone.
    """
    if _MODES.refuses(envelope.members):
        return engine
    middle = np.sqrt(frequencies.min() * frequencies.max())
    (stairs,) = stairs_of(envelope.over(frequencies), np.array([middle]))
    water = stairs.slowness2[: stairs.water].real.max(0)
    heard = water - least_heard(stairs, middle, 1 / envelope.nearest) ** 2
    trapped = water - stairs.floor[0].real if stairs.floor else 0
    return _MODES if engine.trapped or np.mean(heard < _LEAKY**2 * trapped) >= 0.5 else engine
