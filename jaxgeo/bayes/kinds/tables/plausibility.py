"""Wrong units and marks of gaps that a header does not name, where the values give them away."""

from typing import NamedTuple

import numpy as np

from jaxgeo.data.tables import UNITS, Table
from jaxgeo.errors import InputError

SOUND_SPEED = 1500.0

_NINES = np.array([9.0, 9.9, 9.99, 99.0, 99.9, 99.99, 999.0, 999.9, 999.99, 9999.0, 99999.0])
_MARKS = np.concatenate([_NINES, -_NINES, [0.0, -1.0]])
_APART_DB = 25.0  # from every other value, which not even a null in the field is
_LOUDEST_DB = 400.0
_APART = 5.0  # the same for other units, in the largest of the other values


class Scale(NamedTuple):
    """The most that the case allows of each length, if it has one, and what the file states."""

    water_depth: float | None
    source_range: float | None
    calibrated: bool
    stated: set[str]  # the columns whose unit is given, and so believed

    def suspect(self, name: str, unit: str, usual: str, why: str) -> None:
        """Refuse a column that seems to be in another unit than the usual one."""
        if name not in self.stated:
            raise InputError(
                f"the column {name} looks like {unit}, since {why}. Head it '{name} ({unit})', or "
                f"'{name} ({usual})' if it is right as it is."
            )

    def check_cut_off(self, highest: float) -> None:
        """Sound that no mode carries is not heard at a distance."""
        if self.water_depth and highest * self.water_depth < 0.2 * SOUND_SPEED:
            self.suspect(
                "frequency", "kHz", "Hz", f"{highest:g} Hz is under the first mode's cut-off"
            )


def check_fillers(table: Table) -> None:
    """Refuse a value of the sort that marks a gap, where it lies far from all the others."""
    if (values := table.values) is None:
        return
    decibels = UNITS.get(table.quantity) == "dB"
    marks = np.isin(values, _MARKS) | (np.abs(values) > (_LOUDEST_DB if decibels else 1e20))
    if not len(others := values[~marks]):
        return
    apart = np.maximum(values - others.max(), others.min() - values)
    # Small numbers are true values of a magnitude or a time as often as they are marks.
    far = (
        apart > _APART_DB
        if decibels
        else (apart > _APART * np.abs(others).max()) & (abs(values) > 1)
    )
    if (marks & far).any():
        row = int((marks & far).argmax())
        raise InputError(
            f"row {row + 1}: the {table.quantity} is {values[row]:g}, among values of "
            f"{others.min():.4g} to {others.max():.4g}, and looks like the mark of a gap. Leave "
            "the cell empty, or write NaN."
        )
