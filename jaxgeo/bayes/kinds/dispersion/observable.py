"""Arrival times, with their origin unknown."""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxgeo.bayes.case import Case
from jaxgeo.bayes.kinds.dispersion.predictor import OnePhone, Picks, TravelTimes
from jaxgeo.bayes.kinds.dispersion.table import VOCABULARY, Dispersion, doubts_of
from jaxgeo.bayes.kinds.tables.observable import Tabular
from jaxgeo.bayes.kinds.tables.plausibility import Scale
from jaxgeo.bayes.kinds.tables.preparation import Absence, Unknowns
from jaxgeo.bayes.kinds.tables.rows import absent_frequencies, row_fields
from jaxgeo.data.tables import Table
from jaxgeo.errors import Doubt

_PREDICTED, _FOR_LOSS = 60, 4  # frequencies, by default: of predicted times, and of predicted loss


class ArrivalTimes(Tabular):
    """A frequency at which no mode is trapped has no pick, so the table may be sparse."""

    kind = "dispersion"
    data_type = Dispersion
    vocabulary = VOCABULARY
    predictor = TravelTimes
    needs = "water.depth", "source.range"
    keys = "quantity", "modes"
    predicted_at = "modes"
    predicted_label = "travel time (s)"
    sparse = drawn_together = True

    @classmethod
    def feels(cls, field: str, case: Case) -> bool:
        """Group speeds are those of the lossless modes."""
        unheard = field.startswith(("source.depth", "source.delay", "array."))
        own = field.rpartition(".")[2]
        return not unheard and "attenuation" not in own and own != "roughness"

    @classmethod
    def doubts_of(cls, table: Table, scale: Scale) -> list[str]:
        return doubts_of(table, scale)

    @classmethod
    def layout(cls, case: Case) -> Picks:
        table, rows = row_fields(case, cls.sparse)
        mode = table.columns()["mode"].astype(int) - 1
        return Picks(**rows, mode=mode, array=OnePhone(), takes_solver=False)

    @classmethod
    def asked(cls, measured: Any, frequencies: Any, points: Any) -> tuple[np.ndarray, np.ndarray]:
        if frequencies is None:
            frequencies = measured.frequencies
            if measured.kind == cls.kind:
                frequencies = np.unique(np.linspace(frequencies[0], frequencies[-1], _PREDICTED))
        return frequencies, np.unique(measured.mode) if points is None else points

    def unknowns(self) -> Unknowns:
        return Unknowns(np.zeros(len(self.data), int))

    def doubts(self) -> list[str]:
        absent = ", ".join(f"{f:g}" for f in absent_frequencies(self.case)[:12])
        lacking = f"{self.table.origin}: it has no pick at {absent} Hz, which the case lists."
        return super().doubts() + [Doubt(lacking, "file")] * bool(absent)

    def fit_doubts(self, predicted: np.ndarray, title: str) -> list[Doubt]:
        missing = np.flatnonzero(np.isnan(self.values(predicted)[self.curves.order]))
        if not len(missing):
            return []
        text = (
            f"The best model traps no mode for {len(missing)} of the picks"
            f"{f' of {title}' if title else ''}, such as {self.name_of(missing[0])}. They count "
            "against it. Check the modes' numbers, and the bounds of the half-space's speed."
        )
        return [Doubt(text, "missing modes")]

    def usual_frequencies(self, own: Float[np.ndarray, " f"]) -> Float[np.ndarray, " some"]:
        return own[np.unique(np.linspace(0, len(own) - 1, _FOR_LOSS).astype(int))]

    def absence(self) -> Absence:
        """A pick that is cut off is also wrong by the span of all picks, which no origin undoes."""
        return Absence(float(max(np.ptp(self.data), 1e-3) ** 2), (0.0, np.inf), signed=True)

    def signal(self, predicted: Float[np.ndarray, " row"]) -> float:
        return float(np.nanstd(predicted))

    def values(self, predicted: np.ndarray) -> Float[np.ndarray, "... row"]:
        return np.where(predicted < 0, np.nan, predicted)
