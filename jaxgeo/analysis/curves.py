"""The posterior of a kind of table, such as arrival times, where it was not measured."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxgeo.analysis.checks.extrapolation import extrapolation_doubts
from jaxgeo.bayes.case import Case, Errors, Matching, with_each
from jaxgeo.bayes.kinds.registry import KINDS, kind_named
from jaxgeo.bayes.model import Model
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import model_of
from jaxgeo.errors import InputError, located
from jaxgeo.sampling.estimate import LEVELS


@dataclass(frozen=True, eq=False)
class Curves:
    """Travel times in s, or |R|: the 5, 50 and 95 % points, and the best model's.

    `places` are the modes' numbers or the grazing angles. A time is NaN where its mode is cut off
    in half of the draws or more.
    """

    kind: str
    frequencies: Float[np.ndarray, " f"]
    places: Float[np.ndarray, " place"]
    quantiles: Float[np.ndarray, "level f place"]
    best: Float[np.ndarray, "f place"]
    title: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def axis(self) -> str:
        """What the places are."""
        return _axis(kind_named(self.kind))

    @property
    def quantity(self) -> str:
        kind: Any = kind_named(self.kind)
        return kind.data_type.quantities[0]


def _axis(kind: Any) -> str:
    return kind.predicted_at.removesuffix("s")


def kind_wanted(model: Model, loss: bool, asked: dict[str, Any]) -> Any:
    """The kind of curves that are asked for, or None for loss, which is the default if it can be.

    `asked` has the arguments of `predict` that stand for a kind.
    """
    kinds = [kind for kind in KINDS if asked.get(str(kind.predicted_at)) is not None]
    if len(kinds) + loss > 1:
        raise InputError(
            "predict: ranges, depths, averages and another sea are for loss, angles for reflection "
            "and modes for arrival times. Ask for one at a time."
        )
    placed = any(getattr(each.case.source, "depth", None) is not None for each in model.datasets)
    if kinds or loss or (placed and model.case.waveguide.water.depth is not None):
        return kinds[0] if kinds else None
    return next((type(e.observable) for e in model.datasets if e.observable.predicted_at), None)


def predict_curves(
    posterior: Posterior,
    xs: Float[np.ndarray, "1+draw parameter"],
    kind: Any,
    frequencies: np.ndarray | None,
    points: Any,
) -> Curves:
    """For the best model and then some draws. What is not given follows the measured data."""
    model, axis = model_of(posterior.problem), _axis(kind)

    def suitability(n: int) -> tuple[bool, bool]:
        own = model.datasets[n]
        return own.observable.kind == kind.kind, getattr(own.case.source, "range", None) is not None

    number = max(range(len(model.datasets)), key=suitability)
    frequencies, points = kind.asked(model.datasets[number].case.data, frequencies, points)
    points = np.ravel(points).astype(float)
    with located("predict"):
        table = kind.data_type(frequency=frequencies[:, None], **{axis: points}, origin=f"{axis}s")
        wanted = Model(_asking(model.case, len(model.datasets), number, table), only=number)
    order = [model.names.index(name) for name in wanted.names]
    observable: Any = wanted.datasets[0].observable
    values = observable.values(wanted.predictions(xs[:, order])[0]).reshape(
        len(xs), -1, len(points)
    )
    held = np.isnan(values[1:]).mean(0) < 0.5
    quantiles = np.where(held, np.nanquantile(np.where(held, values[1:], 0), LEVELS, 0), np.nan)
    assumed = extrapolation_doubts(model, frequencies, lambda field: kind.feels(field, model.case))
    title, warnings = model.case.title, (*posterior.warnings, *assumed)
    return Curves(kind.kind, frequencies, points, quantiles, values[0], title, warnings)


def _asking(case: Case, count: int, number: int, table: Any) -> Case:
    """The case with this table for one set's data, and nothing that was said of the old ones."""
    own = {"data": table, "frequencies": None, "matching": Matching(), "errors": Errors()}
    changes = [own if n == number else {} for n in range(count)]
    return replace(with_each(case, changes), order=())
