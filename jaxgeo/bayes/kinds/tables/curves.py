"""A table's rows, sorted into curves."""

import numpy as np
from jaxtyping import Int

from jaxgeo.data.tables import UNITS, Table

_LONG = 4  # points, from which the last axis is the one that a curve runs along
_WIDEST_GAP = 50  # in usual steps


class TableCurves:
    """`order` sorts the rows curve by curve, along the `abscissa`. `curve` numbers each row's."""

    def __init__(self, table: Table, values: np.ndarray) -> None:
        self._table, axes = table, table.placing
        sizes = [len(np.unique(getattr(table, name))) for name in axes]
        self.abscissa = axes[-1 if sizes[-1] >= min(_LONG, max(sizes)) else np.argmax(sizes)]
        self._others = [name for name in axes if name != self.abscissa]
        keys = [getattr(table, name) for name in (*self._others, self.abscissa)]
        self.along, self.order = keys[-1], np.lexsort([values, *keys[::-1]])
        self.curve = np.unique(np.column_stack(keys[:-1]), axis=0, return_inverse=True)[1].ravel()
        self.count = int(self.curve.max()) + 1

    def rows_of(self, curve: int) -> Int[np.ndarray, " point"]:
        return self.order[self.curve[self.order] == curve]

    def label(self, row: int, whole: bool = False) -> str:
        """In words, the curve that a row is on or, if `whole`, the row itself."""

        def said(axis: str) -> str:
            value, unit = getattr(self._table, axis)[row], UNITS.get(axis, "")
            text = f"{value:.6g}{'' if unit == '°' else ' '}{unit}".strip()
            return text if axis in ("frequency", "angle") else f"{axis} {text}"

        return ", ".join(map(said, self._others + [self.abscissa] * whole))

    def lattice(self) -> tuple[Int[np.ndarray, " row"], Int[np.ndarray, " row"]]:
        """For the sorted rows, the curve, and how far along it each lies in usual steps."""
        curve, steps = self.curve[self.order], np.diff(self.along[self.order])
        within = np.diff(curve) == 0
        usual = np.median(steps[within & (steps > 0)]) if (within & (steps > 0)).any() else 1.0
        steps = np.where(within, np.clip(np.round(steps / usual), 1, _WIDEST_GAP), 0)
        return curve, np.append(0, np.cumsum(steps)).astype(int)
