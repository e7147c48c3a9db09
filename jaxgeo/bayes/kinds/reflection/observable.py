"""Reflection coefficients, which leave nothing unknown but the seabed."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from jaxgeo.bayes.case import Case
from jaxgeo.bayes.consistency import check_water
from jaxgeo.bayes.kinds.kind import Kind
from jaxgeo.bayes.kinds.reflection.bands import check_band
from jaxgeo.bayes.kinds.reflection.predictor import Angles, Magnitudes, Rays
from jaxgeo.bayes.kinds.reflection.table import VOCABULARY, Reflection, doubts_of
from jaxgeo.bayes.kinds.tables.observable import Tabular
from jaxgeo.bayes.kinds.tables.plausibility import Scale
from jaxgeo.bayes.kinds.tables.rows import row_fields
from jaxgeo.data.tables import Table
from jaxgeo.errors import InputError
from jaxgeo.ocean.media import DEEPEST

_MOST_PADDING = 0.25  # of the rows
_HEIGHTS = "source_height", "phone_height"
_LOWEST = 1e-3  # metres


class Coefficients(Tabular):
    kind = "reflection"
    data_type = Reflection
    vocabulary = VOCABULARY
    predictor = Magnitudes
    needs = ()
    keys = "quantity", "angles"
    predicted_at = "angles"
    predicted_label = "|R|"
    has_range = False

    @dataclass(frozen=True)
    class Options(Kind.Options):
        """With heights above the seabed, in metres, the wave is spherical."""

        bandwidth: float | None = None
        band_points: int | None = None
        source_height: float | None = None
        phone_height: float | None = None

    @classmethod
    def check(cls, case: Case) -> None:
        super().check(case)
        check_water(case)

    @classmethod
    def feels(cls, field: str, case: Case) -> bool:
        """The seabed at the source, and the speed and density of the water just above it."""
        if field == "water.depth":
            return np.ndim(np.array(case.waveguide.water.speed, object)) > 1
        if field.startswith("water."):
            return field in ("water.speed", "water.density")
        return not field.startswith(("source.", "array.", "surface.", "ice", "variation.", "range"))

    @classmethod
    def doubts_of(cls, table: Table, scale: Scale) -> list[str]:
        return doubts_of(table, scale)

    @classmethod
    def label(cls, column: str) -> str:
        return "|R|" if column == "magnitude" else super().label(column)

    @classmethod
    def asked(cls, measured: Any, frequencies: Any, points: Any) -> tuple[np.ndarray, np.ndarray]:
        frequencies = measured.frequencies if frequencies is None else frequencies
        return frequencies, np.arange(1.0, 91) if points is None else points

    @classmethod
    def layout(cls, case: Case) -> Angles:
        options, (table, rows) = cls.options_of(case), row_fields(case)
        check_band(options.bandwidth, options.band_points, ("data.bandwidth", "data.band_points"))
        rows |= {"bandwidth": options.bandwidth, "band_points": options.band_points}
        heights = {f"data.{name}": getattr(options, name) for name in _HEIGHTS}
        if any(height is not None for height in heights.values()):
            return _spherical(table, rows, total_height(heights))
        tone, counts = rows["tone"], np.bincount(rows["tone"])
        # The longest lines that leave little padding.
        width = counts.max()
        while width > 8 and (-counts % width).sum() > _MOST_PADDING * len(tone):
            width = 8 * ((width - 1) // 16) or 8
        lines = -(-counts // width)
        rank = np.argsort(np.argsort(tone, kind="stable")) - (np.cumsum(counts) - counts)[tone]
        cell = (np.cumsum(lines) - lines)[tone] * width + rank
        angles = np.full(lines.sum() * width, 45.0)
        angles[cell] = table.columns()["angle"]
        frequencies = np.repeat(rows["frequencies"], lines)
        rays = Rays(angles=angles.reshape(-1, width))
        return Angles(**rows, lines=frequencies, array=rays, cell=cell, takes_solver=False)


def total_height(heights: dict[str, Any]) -> float:
    """Of the source and the phone, which are given by name. Only their sum counts."""
    for name, height in heights.items():
        if height is None:
            raise InputError(f"{name}: it is missing. A spherical wave needs both heights.")
        if not (isinstance(height, Real) and 0 <= float(height) <= DEEPEST):
            raise InputError(f"{name}: give a plain number of metres above the seabed.")
    if (total := float(sum(heights.values()))) < _LOWEST:
        raise InputError(f"{name}: the source is on the seabed too. Lift one of them.")
    return total


def _spherical(table: Table, rows: dict[str, Any], height: float) -> Angles:
    """Every frequency has one line, of all the angles."""
    angles, which = np.unique(table.columns()["angle"], return_inverse=True)
    return Angles(
        **rows,
        lines=rows["frequencies"],
        array=Rays(angles=angles[None]),
        cell=rows["tone"] * len(angles) + which,
        height=height,
        specular=angles,
        takes_solver=False,
    )
