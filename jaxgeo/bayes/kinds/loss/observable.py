"""Loss, with the source's level known or not."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from jaxtyping import Float

from jaxgeo.bayes.case import Case
from jaxgeo.bayes.kinds.kind import Kind
from jaxgeo.bayes.kinds.loss.predictor import SILENCE, LossField, LossRows, ReceiverGrid
from jaxgeo.bayes.kinds.loss.table import VOCABULARY, Loss, doubts_of
from jaxgeo.bayes.kinds.tables.observable import Tabular
from jaxgeo.bayes.kinds.tables.plausibility import Scale
from jaxgeo.bayes.kinds.tables.preparation import Absence, Unknowns
from jaxgeo.bayes.kinds.tables.rows import DB_PER_NEPER, row_fields
from jaxgeo.data.tables import Table
from jaxgeo.errors import InputError
from jaxgeo.ocean.geometry import PhoneArray, Receivers, Source

_SPARSEST = 8  # cells of the grid of ranges and depths for each that is wanted


class Levels(Tabular):
    """An unknown source level is an offset to decibels, and a gain on magnitudes."""

    kind = "loss"
    data_type = Loss
    vocabulary = VOCABULARY
    predictor = LossField
    needs = "water.depth", "source.depth"
    keys = "quantity", "ranges", "depths"
    table: Loss

    @dataclass(frozen=True)
    class Options(Kind.Options):
        """As `Matching` describes them."""

        calibrated: bool = False
        shared_level: bool = False
        incoherent: bool = False
        bandwidth: float | None = None
        band_points: int | None = None
        range_weight: float = 0.0
        real_part: bool = False
        objective: Literal["rms", "squares", "share"] = "rms"

    @classmethod
    def feels(cls, field: str, case: Case) -> bool:
        return not field.startswith(("source.range", "source.delay", "array."))

    @classmethod
    def doubts_of(cls, table: Table, scale: Scale) -> list[str]:
        return doubts_of(table, scale)

    @classmethod
    def layout(cls, case: Case) -> LossRows:
        options, (table, rows) = cls.options_of(case), row_fields(case)
        _check_options(options, table)
        columns = table.columns()
        (ranges, across), (depths, down) = (
            np.unique(columns[name], return_inverse=True) for name in ("range", "depth")
        )
        cell, array = (
            across * len(depths) + down,
            ReceiverGrid(depths=depths, ranges=ranges[:, None]),
        )
        wanted, one_by_one = np.unique(cell, return_inverse=True)
        if len(ranges) * len(depths) > _SPARSEST * len(wanted):
            across, down = np.divmod(wanted, len(depths))
            cell, array = one_by_one, ReceiverGrid(depths=depths[down], ranges=ranges[None, across])
        names = "incoherent", "bandwidth", "band_points", "real_part"
        own = {name: getattr(options, name) for name in names}
        return LossRows(**rows, **own, array=array, cell=cell, takes_solver=not options.incoherent)

    def unknowns(self) -> Unknowns | None:
        if self.options.calibrated:
            return None
        tone = np.unique(self.table.frequency, return_inverse=True)[1]
        owners = tone * (not self.options.shared_level)
        return Unknowns(
            owners, self.table.quantity == "magnitude", ", or set data.shared_level = true"
        )

    def weights(self) -> Float[np.ndarray, " row"] | None:
        power = self.options.range_weight
        return self.table.range**power if power else super().weights()

    @property
    def downward(self) -> bool:
        return self.table.quantity == "loss"

    def phones(self) -> tuple[Source, Receivers]:
        """A source for each range of a grid, or else a phone for each receiver."""
        grid, depth = self.span.layout.array, self.span.baseline.source.depth
        if grid.ranges.shape[1] == 1:
            return Source(range=grid.ranges[:, 0], depth=depth), PhoneArray(depths=grid.depths)
        first = grid.ranges[0, 0]
        array = PhoneArray(depths=grid.depths, x=grid.ranges[0] - first)
        return Source(range=first, depth=depth), array

    def absence(self) -> Absence:
        """No field is as wrong as the data are large, or by 30 dB."""
        if self.table.quantity != "magnitude":
            most = -10 * float(np.log10(2 * SILENCE))
            return Absence(30.0**2, (-most, most))
        return Absence(self.signal(self.data) ** 2, ((2 * SILENCE) ** 0.5, np.inf))

    def values(self, predicted: np.ndarray) -> Float[np.ndarray, "... row"]:
        return predicted[..., 0, :] if self.options.real_part else predicted

    def doubts(self) -> list[str]:
        real = (
            "The data are compared with the real part of the field, as SAGA does for want of "
            "option G. If they are magnitudes, add G to the deck's options, or leave out "
            "real_part under [data]."
        )
        return super().doubts() + [real] * self.options.real_part

    def field_of(self, predicted: np.ndarray) -> Float[np.ndarray, "... row"]:
        """|p|, whichever quantity is predicted."""
        if self.table.quantity == "magnitude":
            return predicted[..., 1, :] if self.options.real_part else predicted
        return np.exp(predicted / DB_PER_NEPER * (-1 if self.table.quantity == "loss" else 1))

    def silent(self, predicted: np.ndarray) -> bool:
        return bool((self.field_of(predicted) ** 2 < 2 * SILENCE).any())


def _check_options(options: Levels.Options, table: Table) -> None:
    quantity = table.quantity
    if options.range_weight and table.sd is not None:
        raise InputError(
            "data.range_weight: the table's sd weights its data. Leave one of them out."
        )
    if options.bandwidth is not None and not 0 < options.bandwidth <= 2:
        raise InputError(
            f"data.bandwidth: it is {options.bandwidth:g}. Give octaves, above 0 and up to 2: "
            "0.333 for third-octave bands."
        )
    if options.band_points is not None and (not options.bandwidth or options.band_points < 2):
        raise InputError("data.band_points: give 2 or more, with a bandwidth.")
    if not abs(options.range_weight) <= 2:
        raise InputError("data.range_weight: give a power of the range from −2 to 2.")
    if options.objective not in ("rms", "squares", "share"):
        raise InputError("data.objective: use rms, squares or share.")
    averaged = options.incoherent or options.bandwidth
    if options.real_part and (averaged or quantity != "magnitude"):
        raise InputError("data.real_part: decibels and averages have none. Leave it out.")
    if options.calibrated and quantity == "level":
        raise InputError(
            "data.calibrated: a received level holds the source's. Subtract it from the source "
            "level, and name that column loss."
        )
