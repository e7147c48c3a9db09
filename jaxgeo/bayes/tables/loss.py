"""Levels or magnitudes against range, depth and frequency, with the source's level known or not."""

from dataclasses import dataclass
from typing import cast

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxgeo.acoustics.depth.family import Family
from jaxgeo.acoustics.engine import Field, Options
from jaxgeo.acoustics.exact import cheapest_exact
from jaxgeo.acoustics.incoherent import IncoherentModes
from jaxgeo.acoustics.solvers import ENGINES, Solver
from jaxgeo.bayes.case import Case
from jaxgeo.bayes.forward import Budget, Span
from jaxgeo.bayes.places import Scene
from jaxgeo.bayes.tables.observable import DB_PER_NEPER, Absence, Rows, Tabular, row_fields
from jaxgeo.compute.fusion import stored
from jaxgeo.data.observations import MAX_FREQUENCIES
from jaxgeo.data.tables import Loss
from jaxgeo.errors import InputError
from jaxgeo.ocean.geometry import Geometry, Receivers, Source

MAX_POINTS = 2_000_000  # of one model's field
_SILENCE = 1e-30  # the power that stands for no field: a loss of 300 dB
_WAVE = 0.1  # in the units of a field's cost
_EAGER = 6  # along a tow a sum of modes gains far more on the integral, so is sooner worth a trial
_SPARSEST = 8  # cells of the grid of ranges and depths for each that is wanted


@dataclass(frozen=True, kw_only=True, eq=False)
class Track(Rows):
    """The receivers, as a grid of ranges by depths or, if they are scattered, one by one."""

    depths: Float[np.ndarray, " depth"]
    ranges: Float[np.ndarray, "range #depth"]
    cell: Int[np.ndarray, " row"]  # in the flattened field of one frequency
    incoherent: bool
    bandwidth: float | None
    band_points: int | None
    real_part: bool

    def geometry(self, source: Source, array: Receivers) -> Geometry:
        depth = jnp.reshape(jnp.asarray(source.depth, float), -1)
        if len(depth) > 1:
            raise InputError("source.depth: a table of loss has one. Give a [[data]] for each.")
        return Geometry(depth, jnp.asarray(self.depths), jnp.asarray(self.ranges))

    def own_solver(self, solver: Solver) -> Solver | None:
        return Solver("modes", solver.max_modes) if self.incoherent else None

    def exact_field(self, family: Family) -> Field:
        frequencies = band_nodes(self, family)[0]
        return cheapest_exact(ENGINES, family, frequencies, lambda one: _EAGER * self.cost(one))

    def cost(self, field: Field) -> float:
        """The field's own, and that of carrying each of its waves to each range."""
        waves = sum(len(band.frequencies) * band.plan.size[0] for band in field.bands)
        return field.cost + _WAVE * waves * self.ranges.size


class TrackField:
    """The loss, level or magnitude at each row."""

    def __init__(self, span: Span, solver: Solver) -> None:
        self._track = track = cast(Track, span.layout)
        frequencies, self._shares = band_nodes(track, span.family)
        if (points := len(frequencies) * len(track.ranges) * len(track.depths)) > MAX_POINTS:
            raise InputError(
                f"data: each model needs the field at {points:,} points, over the limit of "
                f"{MAX_POINTS:,}. Thin the table, or give all frequencies the same ranges."
            )
        if track.incoherent:
            engine = IncoherentModes()
            if refused := engine.refuses(span.family.members):
                raise InputError(
                    f"data.incoherent: the sum takes no {refused[0]}. Give a bandwidth instead."
                )
            bands = engine.bands(span.family, frequencies, Options(solver.max_modes))
            self._field = field = Field(engine, bands, span.family.phones)
        else:
            self._field = field = solver.planned(span.family, frequencies)
        self.shape: tuple[int, ...] = (2,) * track.real_part + (len(track.cell),)
        waves = len(frequencies) * track.ranges.size * field.lanes
        self.field = Budget(
            field.engine, track.cost(field), field.lanes, field.row_bytes + 32 * waves + 64 * points
        )

    def __call__(self, scene: Scene) -> Float[Array, "... row"]:
        track = self._track
        field = self._field(scene.waveguide, track.geometry(scene.source, scene.array))
        field = field.reshape(len(field), -1)
        power = (field.real**2 + field.imag**2).astype(float)
        if self._shares is not None:
            power = jnp.matmul(self._shares, power, precision="highest")
        power = stored(lambda a: a[track.tone, track.cell])(power) + _SILENCE
        if track.real_part:
            return jnp.stack([field.real[track.tone, track.cell], jnp.sqrt(power)])
        if track.quantity == "magnitude":
            return jnp.sqrt(power)
        return jnp.log(power) * (DB_PER_NEPER / 2 * (-1 if track.quantity == "loss" else 1))


def band_nodes(
    track: Track, family: Family
) -> tuple[Float[np.ndarray, " node"], Float[np.ndarray, "f node"] | None]:
    """The frequencies to solve at, and Gauss's weights for the mean power in each band.

    Paths that arrive a time T apart beat every 1/T in frequency. The nodes resolve that for paths
    up to the critical angle, taken as 15° to 30°, at the farthest range, and as 60° close in.
    """
    if track.bandwidth is None:
        return track.frequencies, None
    slowest = family.slowest[:, family.medium == 0].max()
    cosine = np.clip(np.sqrt(family.cutoff.min() / slowest), *np.cos(np.deg2rad([30, 15])))
    longer = family.farthest * (1 / cosine - 1) + 2 * family.members.water.depth.max()
    spread = 0.0 if track.incoherent else longer * np.sqrt(slowest)
    low, high = (track.frequencies * 2 ** (side * track.bandwidth / 2) for side in (-1, 1))
    counts = np.ceil(1.2 * spread * (high - low)).astype(int) + 3
    counts = np.full_like(counts, track.band_points) if track.band_points else counts
    if counts.sum() > MAX_FREQUENCIES:
        raise InputError(
            f"data.bandwidth: the bands need {counts.sum():,} frequencies, over the limit of "
            f"{MAX_FREQUENCIES:,}. Set incoherent = true, or give fewer band_points."
        )
    rules = [np.polynomial.legendre.leggauss(count) for count in counts]
    band, (at, weights) = np.repeat(np.arange(len(counts)), counts), np.hstack(rules)
    nodes, which = np.unique(low[band] + (high - low)[band] * (at + 1) / 2, return_inverse=True)
    shares = np.zeros((len(counts), len(nodes)))
    shares[band, which] = weights / 2
    return nodes, shares


class Levels(Tabular):
    """An unknown source level is an offset to decibels, and a gain on magnitudes."""

    kind = "loss"
    predictor = TrackField
    needs = "water.depth", "source.depth"
    ignores = "source.range", "source.delay", "array."
    settings = (
        *("calibrated", "shared_level", "incoherent", "bandwidth", "band_points"),
        *("range_weight", "real_part", "objective"),
    )
    table: Loss

    @classmethod
    def layout(cls, case: Case) -> Track:
        matching, (table, rows) = case.matching, row_fields(case)
        _check_settings(case)
        columns = table.columns()
        (ranges, across), (depths, down) = (
            np.unique(columns[name], return_inverse=True) for name in ("range", "depth")
        )
        cell = across * len(depths) + down
        wanted, one_by_one = np.unique(cell, return_inverse=True)
        grid = {"depths": depths, "ranges": ranges[:, None], "cell": cell}
        if len(ranges) * len(depths) > _SPARSEST * len(wanted):
            across, down = np.divmod(wanted, len(depths))
            grid = {"depths": depths[down], "ranges": ranges[None, across], "cell": one_by_one}
        names = "incoherent", "bandwidth", "band_points", "real_part"
        return Track(**rows, **grid, **{name: getattr(matching, name) for name in names})

    def unknowns(self) -> tuple[Int[np.ndarray, " row"] | None, bool]:
        matching, gain = self._case.matching, self.table.quantity == "magnitude"
        tone = np.unique(self.table.frequency, return_inverse=True)[1]
        return None if matching.calibrated else tone * (not matching.shared_level), gain

    def weights(self) -> Float[np.ndarray, " row"] | None:
        power = self._case.matching.range_weight
        return self.table.range**power if power else None

    def absence(self) -> Absence:
        """No field is as wrong as the data are large, or by 30 dB."""
        if self.table.quantity != "magnitude":
            most = -10 * float(np.log10(2 * _SILENCE))
            return Absence(30.0**2, (-most, most))
        return Absence(self.signal(self.data) ** 2, ((2 * _SILENCE) ** 0.5, np.inf))

    def values(self, predicted: np.ndarray) -> Float[np.ndarray, "... row"]:
        return predicted[..., 0, :] if self._case.matching.real_part else predicted

    def doubts(self) -> list[str]:
        real = (
            "The data are compared with the real part of the field, as SAGA does for want of "
            "option G. If they are magnitudes, add G to the deck's options, or leave out "
            "real_part under [data]."
        )
        return super().doubts() + [real] * self._case.matching.real_part

    def field_of(self, predicted: np.ndarray) -> Float[np.ndarray, "... row"]:
        """|p|, whichever quantity is predicted."""
        if self.table.quantity == "magnitude":
            return predicted[..., 1, :] if self._case.matching.real_part else predicted
        return np.exp(predicted / DB_PER_NEPER * (-1 if self.table.quantity == "loss" else 1))

    def silent(self, predicted: np.ndarray) -> bool:
        return bool((self.field_of(predicted) ** 2 < 2 * _SILENCE).any())


def _check_settings(case: Case) -> None:
    matching, quantity = case.matching, case.data.quantity
    if matching.bandwidth is not None and not 0 < matching.bandwidth <= 2:
        raise InputError(
            f"data.bandwidth: it is {matching.bandwidth:g}. Give octaves, above 0 and up to 2: "
            "0.333 for third-octave bands."
        )
    if matching.band_points is not None and (not matching.bandwidth or matching.band_points < 2):
        raise InputError("data.band_points: give 2 or more, with a bandwidth.")
    if not abs(matching.range_weight) <= 2:
        raise InputError("data.range_weight: give a power of the range from −2 to 2.")
    if matching.objective not in ("rms", "squares", "share"):
        raise InputError("data.objective: use rms, squares or share.")
    averaged = matching.incoherent or matching.bandwidth
    if matching.real_part and (averaged or quantity != "magnitude"):
        raise InputError("data.real_part: decibels and averages have none. Leave it out.")
    if matching.calibrated and quantity == "level":
        raise InputError(
            "data.calibrated: a received level holds the source's. Subtract it from the source "
            "level, and name that column loss."
        )
