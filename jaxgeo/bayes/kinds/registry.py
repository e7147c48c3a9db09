"""The list of the kinds of data."""

from typing import Any

from jaxgeo.bayes.kinds.dispersion.observable import ArrivalTimes
from jaxgeo.bayes.kinds.loss.observable import Levels
from jaxgeo.bayes.kinds.observable import Observable
from jaxgeo.bayes.kinds.pressure.observable import Pressure
from jaxgeo.bayes.kinds.reflection.observable import Coefficients
from jaxgeo.bayes.kinds.waveform.observable import Arrival
from jaxgeo.errors import InputError, suggestion

KINDS: list[type[Observable]] = [Pressure, Levels, ArrivalTimes, Coefficients, Arrival]
"""The first is that of a case which names none."""


def kind_named(name: str) -> type[Observable]:
    known = {each.kind: each for each in KINDS}
    if name not in known:
        raise InputError(f"'{name}' is unknown. {suggestion(name, known)}")
    return known[name]


def kind_of(data: Any) -> type[Observable]:
    """The kind of one set's data, which may be None."""
    if data is None:
        return KINDS[0]
    if getattr(data, "kind", None) not in [each.kind for each in KINDS]:
        raise InputError("data: give Observations, Loss, Dispersion, Reflection or Waveform.")
    return kind_named(data.kind)
