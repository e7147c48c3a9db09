"""What a kind of data must offer. Methods, checks and reports know the data by this alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import fields
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from jaxtyping import Array, Float, Inexact, Int

from jaxgeo.bayes.case import Case, Matching, used_frequencies
from jaxgeo.bayes.forward import Forward, Layout, Predictor
from jaxgeo.errors import InputError


class Matcher(Protocol):
    """The data as a pytree, which compiled code takes as an argument."""

    def vectors(self, predicted: Any) -> Float[Any, "group value"]:
        """Predicted data as real vectors whose errors are independent and alike."""

    def residuals(self, predicted: Array) -> Float[Array, "group value"]:
        """Real vectors whose squares make up φ, or the part of it that changes most."""

    def mismatches(self, predicted: Array) -> Float[Array, " group"]:
        """φ, each group's sum of squared residuals."""


class Fit(NamedTuple):
    """The data beside a model's prediction, with whatever is marginalised fitted."""

    data: Inexact[np.ndarray, "group sensor"]
    replica: Inexact[np.ndarray, "group sensor"]
    whitened: Inexact[np.ndarray, "group beam"]  # the residuals after whitening


class Observable(ABC):
    """A case's data, ready to be matched. They fall into groups, each with one error variance."""

    kind: ClassVar[str]
    """The `kind` of the data that it serves."""
    predictor: ClassVar[Callable[..., Predictor]]
    """Plans the map from the nouns to predicted data."""
    needs: ClassVar[tuple[str, ...]] = "water.depth", "source.range", "source.depth", "array"
    """What the case must give."""
    ignores: ClassVar[tuple[str, ...]] = ()
    """How the names of the numbers that move none of its predictions begin."""
    settings: ClassVar[tuple[str, ...]] = ()
    """The fields of `Matching` that it heeds, besides `exclude_frequencies`."""

    data: Inexact[np.ndarray, "..."]  # the part that is in use
    matcher: Matcher
    labels: list[str]  # of the groups
    sensors: Float[np.ndarray, " group"]  # complex data; two real ones count as one
    most: Float[np.ndarray, " group"]  # φ of a model that explains nothing
    least: Any = 0.0  # φ of a model that explains all that any could
    scale: Any = 1.0  # what φ was divided by
    log_determinant: Any = 0.0  # of the covariance that it was whitened with
    normalisation: Any = "none"
    along = "datum"  # what counts up within a group
    per_sensor = 1  # how many of the data, as a user counts them, make one of `sensors`
    unit: tuple[float, float] | None = None  # (a, b), where the misfit is (a φ)^b

    @classmethod
    def layout(cls, case: Case) -> Layout:
        """Where the case's data lie."""
        return Layout(frequencies=used_frequencies(case))

    @classmethod
    def check(cls, case: Case) -> None:
        """Refuse a case that lacks what these data need, or sets what they would not heed."""
        for name in cls.needs:
            owner, _, key = name.partition(".")
            noun = case.waveguide.water if owner == "water" else getattr(case, owner)
            if noun is None or (key and getattr(noun, key) is None):
                raise InputError(f"{owner if noun is None else name}: it is missing. Add it.")
        for field in fields(Matching):
            heeded = field.name in (*cls.settings, "exclude_frequencies")
            if not heeded and np.any(getattr(case.matching, field.name) != field.default):
                raise InputError(
                    f"data.{field.name}: it does not apply to {cls.kind} data. Leave it out."
                )

    @abstractmethod
    def __init__(self, case: Case, forward: Forward) -> None:
        """Check the case's data against its model, and prepare them."""

    @abstractmethod
    def fit(self, predicted: np.ndarray) -> Fit:
        """How one model's prediction fits."""

    @property
    def sizes(self) -> Int[np.ndarray, " group"]:
        """The number of residuals in each group."""
        return self.sensors.astype(int)

    def name_of(self, place: int) -> str:
        """What a user calls one place within the groups."""
        return f"{self.along} {place + 1}"

    def observed(self) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        """The data as a result stores them: real arrays by name, each with its axes' names."""
        return {"data": (("datum",), np.ravel(self.data))}

    def doubts(self) -> list[str]:
        """Warnings about the data, before any model is tried."""
        return []

    def field_of(self, predicted: np.ndarray) -> np.ndarray:
        """The pressures, or their magnitudes, behind a prediction that rests on a solver."""
        return predicted

    def silent(self, predicted: np.ndarray) -> bool:
        """Whether a model has no field for some of the data."""
        return False

    def identity(self) -> tuple[np.ndarray, Any]:
        """The data and the settings that two models must share for their evidences to compare."""
        return self.data, self.sensors.tolist()

    def informative(self, w: np.ndarray, slopes: np.ndarray) -> Inexact[np.ndarray, "group m n"]:
        """The part of the slopes of the vectors `w` that nothing marginalised can mimic."""
        return slopes

    def strength(self, phi: np.ndarray, power: np.ndarray) -> Float[np.ndarray, " group"]:
        """The squared size, in the units of φ, of fitted vectors whose own is `power`."""
        return power

    def whitening_gain(self, predict: Callable[[], np.ndarray], power: np.ndarray) -> np.ndarray:
        """The signal-to-noise ratio after whitening, over that before."""
        return np.ones_like(power)

    def mirrored(self) -> Case | None:
        """The case with its data in the other sign convention, if they have one."""
        return None

    def covariance_placer(self) -> Callable[[np.ndarray], np.ndarray]:
        """What turns a covariance for each group into `Errors.covariance`."""
        raise InputError('errors.covariance: these data cannot "estimate" one. Leave it out.')
