"""One set of data, ready to be matched. Methods, checks and reports know data by this alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from jaxtyping import Array, Float, Inexact, Int

from jaxgeo.bayes.case import Case
from jaxgeo.bayes.kinds.kind import Kind, Variables
from jaxgeo.bayes.kinds.plots import Curve, Images, Listing, Plot, left_out, some
from jaxgeo.bayes.span import Span
from jaxgeo.errors import Doubt, InputError
from jaxgeo.ocean.geometry import Receivers, Source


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


class OneByOne(NamedTuple):
    """The data in the order in which a result stores them, each against a fit to the others."""

    mismatches: Float[np.ndarray, " group"]  # φ, with all the data
    groups: Int[np.ndarray, " datum"]
    drops: Float[np.ndarray, " datum"]  # by which its group's φ falls without it
    precisions: Float[np.ndarray, " datum"]  # that drop, over the square of its error

    @classmethod
    def of(
        cls, squares: np.ndarray, leverages: np.ndarray, weights: Any, groups: np.ndarray
    ) -> "OneByOne":
        """φ sums the `squares`, which are `weights` times those of the residuals."""
        rest = np.where(leverages < 1 - 1e-9, 1 - leverages, np.nan)  # none predicts a lone datum
        return cls(np.bincount(groups, squares), groups, squares / rest, weights * rest)


class Noise(NamedTuple):
    """What `simulate` is asked to add."""

    snr: float
    sd: float | None
    snapshots: int
    expected: bool
    covariance: Any
    random: np.random.Generator


class Observable(Kind, ABC):
    """A case's data, ready to be matched. They fall into groups, each with one error variance."""

    data: Inexact[np.ndarray, "..."]  # those that are in use
    matcher: Matcher
    labels: list[str]  # of the groups
    sensors: Float[np.ndarray, " group"]  # complex data; two real ones count as one
    most: Float[np.ndarray, " group"]  # φ of a prediction that explains nothing
    least: Any = 0.0  # φ of one that explains all that any could
    scale: Any = 1.0  # what φ was divided by
    log_determinant: Any = 0.0  # of the covariance that it was whitened with
    normalisation: Any = "none"
    has_error_bars = False  # and then the matcher gives one more mismatch, without them
    per_sensor = 1  # how many of the data, as a user counts them, make one of `sensors`
    unit: tuple[float, float] | None = None  # (a, b), where the misfit is (a φ)^b

    along = "datum"  # what counts up within a group
    counted = "data"  # what a user calls the things that `Errors.sensors` counts
    outlier_cure = "if that datum is bad, leave it out."
    fit_caption = "The data beside the best fit."
    keeps_band = False  # whether a result keeps the band of the posterior's replicas
    locates_source = False  # whether an ambiguity surface says anything
    has_range = True  # whether the data lie at some range from a source

    @abstractmethod
    def __init__(self, case: Case, span: Span, shape: tuple[int, ...]) -> None:
        """Check the case's data against the shape of a prediction, and prepare them."""

    @abstractmethod
    def fit(self, predicted: np.ndarray) -> Fit:
        """How one prediction fits."""

    @abstractmethod
    def simulated(self, predicted: np.ndarray, noise: Noise) -> Any:
        """The data that a prediction would give."""

    # What the checks ask.

    @property
    def sizes(self) -> Int[np.ndarray, " group"]:
        """The number of residuals in each group."""
        return (self.sensors * self.per_sensor).astype(int)

    def name_of(self, index: int) -> str:
        """What a user calls one datum within the groups."""
        return f"{self.along} {index + 1}"

    def doubts(self) -> list[str]:
        """Warnings about the data, before anything is predicted."""
        return []

    def fit_doubts(self, predicted: np.ndarray, title: str) -> list[Doubt]:
        """Warnings about the best fit. `title` is the set's, if it has one."""
        return []

    def field_of(self, predicted: np.ndarray) -> np.ndarray:
        """The pressures, or their magnitudes, behind a prediction that rests on a solver."""
        return predicted

    def silent(self, predicted: np.ndarray) -> bool:
        """Whether a prediction has no field for some of the data."""
        return False

    def identity(self) -> tuple[np.ndarray, Any]:
        """The data and the settings that two results must share for their evidences to compare."""
        return self.data, self.sensors.tolist()

    def mirrored(self) -> dict[str, Any]:
        """The changes to the set that give it the other sign convention, if it has one."""
        return {}

    def check_estimable(self) -> None:
        """Refuse data from whose residuals no covariance can be estimated."""
        raise InputError('errors.covariance: these data cannot "estimate" one. Leave it out.')

    def estimated_covariance(self, predicted: np.ndarray) -> np.ndarray:
        """`Errors.covariance`, from the residuals of a prediction."""
        raise NotImplementedError

    # What the Fisher matrix asks.

    def informative(self, w: np.ndarray, slopes: np.ndarray) -> Inexact[np.ndarray, "group m n"]:
        """The slopes of the vectors `w`, less whatever something marginalised can mimic."""
        return slopes

    def strength(self, phi: np.ndarray, power: np.ndarray) -> Float[np.ndarray, " group"]:
        """The squared size, in the units of φ, of fitted vectors whose own is `power`."""
        return power

    def noiseless(self, predict: Callable[[], np.ndarray]) -> dict[str, Any]:
        """The changes to the set, where its vectors depend on data that must be a prediction's."""
        return {}

    def signal_to_noise(
        self,
        predict: Callable[[], np.ndarray],
        power: Float[np.ndarray, " group"],
        snr: float,
        sd: float | None,
        random_signal: bool,
    ) -> Float[np.ndarray, " group"]:
        """‖w‖²/ν of each group, for vectors of this `power` and the noise of `simulate`."""
        return np.full_like(power, 10 ** (snr / 10))

    # What results, overviews and reports ask.

    def observed(self) -> Variables:
        """The data as a result stores them, in real arrays."""
        return {"data": (("datum",), np.ravel(self.data))}

    def replica(self, predicted: np.ndarray) -> Float[np.ndarray, " datum"]:
        """A prediction in the data's unit, with whatever is marginalised fitted."""
        return self.fit(predicted).replica.ravel()

    def fit_facts(self, predicted: np.ndarray) -> dict[str, Any]:
        """What a summary says of the best fit, beside its misfit."""
        return {}

    def described(self) -> dict[str, Any]:
        """What an overview says of the data. Its `description` follows the kind's name."""
        return {"description": f", in {self.data.size:,} values"}

    def phones(self) -> tuple[Source, Receivers] | None:
        """The baseline's source and an array at the data's receivers, if they have any."""
        return None

    def usual_frequencies(self, own: Float[np.ndarray, " f"]) -> Float[np.ndarray, " some"]:
        """Those of its own at which loss is predicted by default."""
        return own

    def data_plot(self) -> Plot | Images:
        """The data alone, as `show` draws them."""
        values = np.abs(self.data) if np.iscomplexobj(self.data) else self.data
        return Plot(
            [Curve("", np.arange(1, values.size + 1), values.ravel())], self.along, self.kind
        )

    def fit_plots(self, arrays: Mapping[str, np.ndarray]) -> Sequence[Plot | Images]:
        """From a result's `fit_data`, `fit_replica` and, if it `keeps_band`, `fit_band`.

        The physical parameters of its best model are there too, as `best`.
        """
        data, replica = arrays["fit_data"].real, arrays["fit_replica"].real
        x = np.arange(1, data.shape[1] + 1)
        shown = some(len(data))
        note = left_out(len(shown), len(data), "groups")
        curves = {self.labels[n]: Curve("", x, data[n], replica[n]) for n in shown}
        return [Plot([own], self.along, self.kind, name, note=note) for name, own in curves.items()]

    def fit_listing(self, arrays: Mapping[str, np.ndarray]) -> Listing | None:
        """From the same arrays."""
        return None

    def one_by_one(self, predicted: np.ndarray) -> OneByOne | None:
        """What each datum adds to φ, where leaving out one has a meaning."""
        return None
