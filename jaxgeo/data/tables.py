"""Data as a table, with a row for each datum."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from jaxtyping import Float

from jaxgeo.data.observations import checked_frequencies
from jaxgeo.errors import InputError, located

MAX_ROWS = 100_000
MAX_MODE = 1_000

Column = Any
"""A number for each row, or one number for all of them."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """Columns that say where each datum lies, and one column of values.

    The columns are broadcast against each other and flattened, and rows whose value is NaN are left
    out. A table with no values only says where to simulate, and `wanted` says what. `truth` holds
    the parameters of simulated data, `origin` names the data in messages, and `notes` are warnings
    from reading them. `sd` holds error bars, in the unit of the values, by which they are weighted.
    """

    frequency: Column
    sd: Column = None
    wanted: str | None = None
    truth: Mapping[str, float] = field(default_factory=dict)
    origin: str = "data"
    notes: tuple[str, ...] = ()

    kind: ClassVar[str]
    axes: ClassVar[tuple[str, ...]]
    """The columns that place a datum. The last is the one that a curve runs along."""
    quantities: ClassVar[tuple[str, ...]]
    """What the values may be. The first is the one that is simulated by default."""
    lists_frequencies: ClassVar[bool] = True
    """So a case's frequencies are for those of its data sets that do not."""

    def __post_init__(self) -> None:
        with located(self.origin):
            given = [name for name in self.quantities if getattr(self, name) is not None]
            if len(given) > 1:
                raise InputError(f"it has both {given[0]} and {given[1]}. Keep one.")
            if self.wanted not in (None, *self.quantities):
                raise InputError(f"wanted: give {' or '.join(self.quantities)}.")
            names = *self.placing, *given, *["sd"] * (self.sd is not None)
            columns = _flattened({name: getattr(self, name) for name in names})
            kept = ~np.isnan(columns[given[0]]) if given else slice(None)
            columns = {name: values[kept] for name, values in columns.items()}
            if not 1 <= (count := len(columns["frequency"])) <= MAX_ROWS:
                raise InputError(f"it has {count:,} rows of data. Give 1 to {MAX_ROWS:,}.")
            checked_frequencies(np.unique(columns["frequency"]))
            for name, values in columns.items():
                if (wrong := first_fault(name, values)) is not None:
                    raise InputError(f"row {wrong[0] + 1}: {wrong[1]}")
                object.__setattr__(self, name, values)

    @property
    def placing(self) -> tuple[str, ...]:
        """The axes that this table has, where a kind leaves a choice of them."""
        return self.axes

    @property
    def quantity(self) -> str:
        """The name of the column of values."""
        given = (name for name in self.quantities if getattr(self, name) is not None)
        return next(given, self.wanted or self.quantities[0])

    @property
    def values(self) -> Float[np.ndarray, " row"] | None:
        return getattr(self, self.quantity)

    @property
    def frequencies(self) -> Float[np.ndarray, " f"]:
        """Each of them once, from the lowest up."""
        return np.unique(self.frequency)

    def columns(self) -> dict[str, Float[np.ndarray, " row"]]:
        names = *self.placing, *self.quantities, "sd"
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def rows(self, which: np.ndarray) -> Self:
        """Some of the rows, by a mask or by their indices."""
        changes: dict[str, Any] = {name: values[which] for name, values in self.columns().items()}
        return replace(self, **changes)


UNITS = {
    "frequency": "Hz",
    "range": "m",
    "depth": "m",
    "angle": "°",
    "time": "s",
    "loss": "dB",
    "level": "dB",
}

_SENSIBLE = {
    "frequency": (1e-3, 1e7, "Give a positive number of Hz, up to 1e7."),
    "range": (1e-3, 2e7, "Give metres from the source, above 0."),
    "depth": (0, 2e4, "Give metres below the surface."),
    "angle": (0, 90, "Give grazing angles, from 0 to 90°."),
    "sd": (1e-100, 1e100, "Give each datum a standard deviation above 0."),
    "mode": (1, MAX_MODE, f"Count the modes in whole numbers from 1, up to {MAX_MODE:,}."),
}


def first_fault(name: str, values: np.ndarray) -> tuple[int, str] | None:
    """The first row of a column that makes no sense, and what to say of it."""
    least, most, cure = _SENSIBLE.get(name, (-1e100, 1e100, "Repair or remove it."))
    sound = (values >= least) & (values <= most) & ((name != "mode") | (values == values.round()))
    if sound.all():
        return None
    return int(sound.argmin()), f"the {name} is {values[sound.argmin()]:g}. {cure}"


def _flattened(given: dict[str, Any]) -> dict[str, Float[np.ndarray, " row"]]:
    columns = {}
    for name, column in given.items():
        try:
            columns[name] = np.asarray(column)
        except ValueError:
            columns[name] = np.array(None)
        if columns[name].dtype.kind not in "iuf":
            raise InputError(f"{name}: it must be an array of real numbers.")
    try:
        shape = np.broadcast_shapes(*(values.shape for values in columns.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in columns.items())
        raise InputError(f"its columns differ in shape: {shapes}. Give a row for each.") from None
    if np.prod(shape, dtype=float) > 100 * MAX_ROWS:
        raise InputError(f"its columns span {shape} rows. Give 1 to {MAX_ROWS:,}.")
    return {name: np.broadcast_to(a, shape).astype(float).ravel() for name, a in columns.items()}
