"""Loss, with the source's level known or not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, cast

import numpy as np
from jaxtyping import Float

from jaxgeo.acoustics.broadband.choice import are_dense, stand_in
from jaxgeo.acoustics.engine import Engine
from jaxgeo.bayes.case import Case
from jaxgeo.bayes.kinds.kind import Entry, Kind
from jaxgeo.bayes.kinds.loss.predictor import SILENCE, LossField, LossRows, band_nodes
from jaxgeo.bayes.kinds.loss.receivers import MOVING, follows_array, has_one_phone, receivers
from jaxgeo.bayes.kinds.loss.ship import Ship, ship_of
from jaxgeo.bayes.kinds.loss.spectrogram import is_spectrogram, poor_fits, spectrograms
from jaxgeo.bayes.kinds.loss.table import VOCABULARY, Loss, doubts_of
from jaxgeo.bayes.kinds.plots import Images, Plot, left_out, some
from jaxgeo.bayes.kinds.tables.observable import Tabular
from jaxgeo.bayes.kinds.tables.plausibility import Scale
from jaxgeo.bayes.kinds.tables.preparation import Absence, Unknowns
from jaxgeo.bayes.kinds.tables.rows import DB_PER_NEPER, row_fields
from jaxgeo.bayes.span import Span
from jaxgeo.data.columns import Vocabulary
from jaxgeo.data.tables import Table
from jaxgeo.errors import Doubt, InputError
from jaxgeo.ocean.geometry import PhoneArray, Receivers, Source

_PREDICTED = 4  # of a spectrogram's frequencies, at which loss is predicted by default


class Levels(Tabular):
    """An unknown source level is an offset to decibels, and a gain on magnitudes."""

    kind = "loss"
    data_type = Loss
    vocabulary = VOCABULARY
    predictor = LossField
    needs = "water.depth", "source.depth"
    keys = "quantity", "ranges", "times", "depths"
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
        aspect: bool | None = None
        noise_floor: bool | None = None
        real_part: bool = False
        objective: Literal["rms", "squares", "share"] = "rms"

    @classmethod
    def feels(cls, field: str, case: Case) -> bool:
        if field.startswith("array."):
            return field in MOVING and follows_array(case)
        return not field.startswith(("source.range", "source.delay"))

    @classmethod
    def axes_for(cls, entry: Entry) -> tuple[tuple[str, ...], tuple[str, ...]]:
        tracked = getattr(entry.placed["source"], "track", None) is not None
        along, other = ("time", "ranges") if tracked else ("range", "times")
        if entry.setting(other, list[float]) is not None:
            raise InputError(
                f"{entry.name}.{other}: with{'' if tracked else 'out'} a [track], the data lie "
                f"at {along}s. List those."
            )
        optional = ("depth",) if has_one_phone(entry.placed["array"]) else ()
        return ("frequency", "depth", along), optional

    @classmethod
    def vocabulary_for(cls, axes: tuple[str, ...]) -> Vocabulary:
        return cls.vocabulary.without({"range", "time"} - set(axes))

    @classmethod
    def label(cls, column: str) -> str:
        return "time (s)" if column == "time" else super().label(column)

    @classmethod
    def doubts_of(cls, table: Table, scale: Scale) -> list[str]:
        return doubts_of(table, scale)

    @classmethod
    def layout(cls, case: Case) -> LossRows:
        options, (table, rows) = cls.options_of(case), row_fields(case)
        _check_options(options, table)
        names = "incoherent", "bandwidth", "band_points", "real_part"
        own = {name: getattr(options, name) for name in names}
        return LossRows(
            **rows, **own, **receivers(case, table), takes_solver=not options.incoherent
        )

    @classmethod
    def stand_in(cls, engine: Engine, span: Span) -> Engine:
        """Bands and spectrograms have many frequencies, between which modes can be interpolated."""
        frequencies = band_nodes(cast(LossRows, span.layout), span.envelope)[0]
        dense = are_dense(span.envelope, frequencies)
        return stand_in(engine, span.envelope, frequencies) if dense else engine

    def unknowns(self) -> Unknowns | None:
        if self.options.calibrated:
            return None
        tone = np.unique(self.table.frequency, return_inverse=True)[1]
        owners = tone * (not self.options.shared_level)
        return Unknowns(
            owners, self.table.quantity == "magnitude", ", or set data.shared_level = true"
        )

    def nuisance(self) -> Ship | None:
        options, weights = self.options, self.weights()
        passing = "time" in self.table.placing and self.table.quantity != "magnitude"
        aspect = passing and not options.calibrated if options.aspect is None else options.aspect
        noise = passing if options.noise_floor is None else options.noise_floor
        if not (aspect or noise):
            return None
        level_axes = () if options.calibrated else (0, 1, 2) if options.shared_level else (1, 2)
        weights = np.ones(len(self.data)) if weights is None else weights
        return ship_of(self.table, self.data, weights, level_axes, aspect, noise)

    def weights(self) -> Float[np.ndarray, " row"] | None:
        power = self.options.range_weight
        return self.table.range**power if power else super().weights()

    @property
    def downward(self) -> bool:
        return self.table.quantity == "loss"

    def phones(self) -> tuple[Source, Receivers]:
        """A source for each range of a grid, or else a phone for each receiver."""
        geometry, depth = self.span.geometry, self.span.baseline.source.depth
        depths, ranges = geometry.depths[0], geometry.ranges[0]
        if ranges.shape[1] == 1:
            return Source(range=ranges[:, 0], depth=depth), PhoneArray(depths=depths)
        first = ranges[0, 0]
        return Source(range=first, depth=depth), PhoneArray(depths=depths, x=ranges[0] - first)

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

    def fit_doubts(self, predicted: np.ndarray, title: str) -> list[Doubt]:
        if "time" not in self.table.placing:
            return []
        residuals = self.matcher.data - self.matcher.fitted(predicted)
        return poor_fits(self.table, residuals, f"of {title} " * bool(title))

    def data_plot(self) -> Plot | Images:
        if not is_spectrogram(self.table):
            return super().data_plot()
        return spectrograms(self.table, {"": self.data}, self.label(self.table.quantity))[0]

    def fit_plots(self, arrays: Mapping[str, np.ndarray]) -> Sequence[Plot | Images]:
        """The measured and the modelled spectrogram, over the curves at two frequencies."""
        curves = super().fit_plots(arrays)
        if not is_spectrogram(self.table):
            return curves
        panels = {"measured": self.data, "modelled": arrays["fit_band"][-1]}
        images = spectrograms(self.table, panels, self.label(self.table.quantity))
        two = curves[len(curves) // 3], curves[2 * len(curves) // 3]
        note = left_out(len(images), len(np.unique(self.table.columns().get("depth", 0))), "depths")
        return [*images, *(cast(Plot, each)._replace(note=note) for each in two)]

    def usual_frequencies(self, own: Float[np.ndarray, " f"]) -> Float[np.ndarray, " some"]:
        return own[some(len(own), _PREDICTED)] if is_spectrogram(self.table) else own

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
    if options.range_weight and "range" not in table.placing:
        raise InputError("data.range_weight: along a track the ranges are unknown. Leave it out.")
    for name in "aspect", "noise_floor":
        if getattr(options, name) and quantity == "magnitude":
            raise InputError(f"data.{name}: it is fitted in decibels. Give the data as a level.")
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
