"""The internal interface beneath `Problem`: what methods, checks and reports need of it."""

from collections.abc import Callable
from dataclasses import replace
from operator import itemgetter
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from jaxgeo.acoustics.solvers import Interpolating, Solver, is_named, or_exact
from jaxgeo.bayes.case import Case, DataSets
from jaxgeo.bayes.curvature import gauss_newton
from jaxgeo.bayes.forward import Forward
from jaxgeo.bayes.joint.forward import joint_forward
from jaxgeo.bayes.joint.likelihood import JointLikelihood
from jaxgeo.bayes.joint.observable import Joint
from jaxgeo.bayes.likelihood import Likelihood
from jaxgeo.bayes.model import Model, Shared, model_of
from jaxgeo.bayes.observable import Fit, Observable
from jaxgeo.bayes.parts import parts_of
from jaxgeo.bayes.places import Scene
from jaxgeo.bayes.pressure.observable import Pressure
from jaxgeo.bayes.priors import Prior
from jaxgeo.bayes.seabed.aliases import aliases
from jaxgeo.bayes.seabed.profile import profile
from jaxgeo.bayes.seabed.slots import is_slot, slots_of
from jaxgeo.bayes.tables.dispersion import ArrivalTimes
from jaxgeo.bayes.tables.loss import Levels
from jaxgeo.bayes.tables.reflection import Coefficients
from jaxgeo.compute.resident import chunks, program
from jaxgeo.errors import InputError
from jaxgeo.sampling.target import Target

OBSERVABLES: list[type[Observable]] = [
    Pressure,
    Levels,
    ArrivalTimes,
    Coefficients,
]
_DEPTHS = 16  # at which profiles are compared
_AT_ONCE = 2**22  # predicted values


class Core(Target):
    """A case's model, data and likelihood. It takes NumPy's arrays, with a row for each model."""

    priors: list[Prior]
    has_residuals = True

    def __init__(self, case: Case, also: ArrayLike | None = None) -> None:
        self.case = case
        self._assemble(None)
        if also is not None:
            also = self.checked(np.asarray(also, float), 1)
            if ((also < self.lower) | (also > self.upper) | np.isnan(also)).any():
                self._assemble(also[None, self.model.physical])
        self.span, self.engine = self.forward.span, self.forward.field.engine
        self.baseline = np.array([prior.baseline for prior in self.priors])
        self.shared: Shared = self.observable.matcher, self.likelihood

    def _assemble(self, also: np.ndarray | None) -> None:
        self.parts = parts = parts_of(self.case, OBSERVABLES, also)
        self.joint = isinstance(self.case.data, DataSets)
        self.forward: Forward = parts[0].forward
        self.observable: Observable = parts[0].observable
        self.likelihood: Any = parts[0].likelihood
        self.frequencies = self.forward.span.frequencies
        if self.joint:
            self.forward = joint_forward(tuple(part.forward for part in parts))
            self.observable = Joint(self.case, self.forward, parts)
            self.likelihood = JointLikelihood.of(parts)
            self.frequencies = np.unique(
                np.concatenate([p.forward.span.frequencies for p in parts])
            )
        variances = [each for part in parts for each in part.variances]
        self.model = model = model_of(self.forward, variances, tuple(self.case.order))
        self.names, self.priors = list(model.names), list(model.priors)
        if self.case.layers:
            floor = self.forward.span.baseline.waveguide.floor
            self.slots = slots_of(self.names, self.priors, self.case.layers, floor)

    def replace(self, **changes: Any) -> "Core":
        return Core(replace(self.case, **changes))

    def rested(self) -> "Core":
        """The same, naming the solver that a result rests on: its own, or else the exact one."""
        solver = self.case.solver
        if not self.forward.chosen:  # the data leave no choice, and no precision to lower
            own = Solver(self.engine.name, solver.max_modes)
            return self if is_named(solver) and solver == own else self.replace(solver=own)
        if is_named(solver) and solver.name == self.engine.name:
            return self
        exact = self.replace(solver=or_exact(solver))
        names = {part.forward.field.engine.name for part in exact.parts if part.forward.chosen}
        if len(names) > 1:
            return exact
        return self.replace(solver=replace(exact.case.solver, name=exact.engine.name))

    def mismatches(self, xs: np.ndarray, shifts: np.ndarray | None = None) -> np.ndarray:
        """φ of each group, with the source moved by `shifts` in range and depth."""
        self.need_data()
        return self._run(xs, shifts, lambda both: both[0])

    def queued(self, xs: Float[Array, "row parameter"], wanted: Bool[Array, " row"]) -> Array:
        self.need_data()
        rows = program(_unshifted)(xs, self.model.physical)
        return self.forward.batch.queue(self.observable.matcher, rows, wanted, itemgetter(0))

    def traced_likelihood(self) -> Partial:
        return Partial(_log_likelihoods, self.likelihood, self.model.variances)

    def predictions(self, xs: Float[np.ndarray, "row parameter"]) -> np.ndarray:
        """The predicted data, in double precision whatever they were computed in."""
        predicted = self._run(xs, None, lambda both: both[1])
        return predicted.astype(np.result_type(predicted, float))

    def from_mismatches(self, xs: np.ndarray, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.likelihood.misfit(phi), self.likelihood(phi, xs[:, self.model.variances])

    def gauss_newton(
        self, xs: Float[Array, "row point parameter"], wanted: Bool[Array, "row point"]
    ) -> tuple[Float[Array, "row point"], Float[Array, "row step step"]]:
        """In pieces, where the predictions of all the rows would take much memory."""
        self.need_data()
        rows = max(_AT_ONCE // (xs.shape[1] * int(np.prod(self.forward.shape))), 1)
        places, found = (self.model.physical, self.model.variances), []
        for flat, asked, free in program(_in_pieces, rows=min(rows, len(xs)))(xs, wanted, *places):
            solved = self.forward.batch.queue(self.observable.matcher, flat, asked, lambda a: a)
            found.append(program(gauss_newton)(self.shared, free, *solved))
        return found[0] if len(found) == 1 else program(_together, rows=len(xs))(found)

    def aliases(self, xs: np.ndarray, random: np.random.Generator) -> np.ndarray | None:
        return aliases(self.names, self.priors, self.slots, xs, random)

    def fit(self, x: Float[np.ndarray, " parameter"]) -> Fit:
        return self.observable.fit(self.predictions(x[None])[0])

    def apart(self, predicted: np.ndarray) -> list[np.ndarray]:
        """What one model, or each of rows of them, predicts for each of the `parts`."""
        return self.observable.matcher.apart(predicted) if self.joint else [predicted]  # type: ignore[attr-defined]

    def unexplained(self, x: Float[np.ndarray, " parameter"]) -> float:
        """The share of the power that some model could match and this one does not."""
        least, most = self.observable.least, self.observable.most
        shares = (self.mismatches(x[None])[0] - least) / (most - least)
        return float(np.mean(np.minimum(shares, 1)))

    def scenes(self, xs: Float[np.ndarray, "row parameter"]) -> Scene:
        """The nouns, with a leading axis of rows on every number."""
        return self.span.parameters.build_many(xs[:, self.model.physical])

    def features(self, xs: Float[np.ndarray, "row parameter"]) -> dict[str, np.ndarray]:
        """In place of the slots of unknown layers, the seabed's properties at some depths."""
        found = {name: xs[:, n] for n, name in enumerate(self.names) if not is_slot(name)}
        depths = self.thickest * (np.arange(_DEPTHS) + 0.5) / _DEPTHS
        for name, values in profile(self.scenes(xs).waveguide, depths).items():
            found |= {f"the {name} at {z:.3g} m": v for z, v in zip(depths, values.T, strict=True)}
        return found

    @property
    def thickest(self) -> float:
        """The most that the layers together can be."""
        members = self.span.family.members
        return float(np.max(members.bottom - members.water.depth))

    def traced(self) -> tuple[Model, Shared]:
        return self.model, self.shared

    def refined(self) -> "Core":
        solver = self.case.solver
        if solver.precision == "double":
            return self
        return self.replace(solver=replace(solver, precision="double"))

    def surrogate(self) -> "Core":
        """With dense dispersion curves interpolated in frequency, if that halves the cost."""
        if all(part.forward.chosen for part in self.parts):
            return self
        other = self.replace(solver=Interpolating(**vars(self.case.solver)))
        return other if 2 * other.forward.field.cost < self.forward.field.cost else self

    def need_data(self) -> None:
        for part in self.parts:
            if part.case.data is None or part.case.data.values is None:
                raise InputError(
                    f"{part.name or 'data'}: the case has none. Name a file under [data], or "
                    "simulate some."
                )

    def need_fixed_layers(self, task: str) -> None:
        if self.slots:
            raise InputError(
                f"layers: {task} cannot take an unknown number of layers, which only invert with "
                "the method auto can. Use that, or write each layer as a [[layer]]."
            )

    def checked(self, x: Any, ndim: int) -> Any:
        """`x`, if it is one model (`ndim` 1) or rows of them (2)."""
        if x.ndim != ndim or x.shape[-1] != len(self.names):
            raise InputError(
                f"the values have the shape {x.shape}. Give {'rows of ' * (ndim - 1)}"
                f"{len(self.names)} values, in this order: {', '.join(self.names)}."
            )
        return x

    def _run(
        self, xs: np.ndarray, shifts: np.ndarray | None, keep: Callable[[Any], Any]
    ) -> np.ndarray:
        physical = self.checked(xs, 2)[:, self.model.physical]
        rows = np.hstack([physical, np.zeros((len(xs), 2)) if shifts is None else shifts])
        return self.forward.batch(self.observable.matcher, rows, keep)


def _unshifted(xs: Array, physical: Array) -> Array:
    return jnp.pad(xs[:, physical], ((0, 0), (0, 2)))


def _in_pieces(xs: Array, wanted: Array, physical: Array, variances: Array, rows: int) -> list:
    """The solver's rows, which of them are wanted, and the variances."""
    points, size = xs.shape[1:]
    return [
        (
            _unshifted(some, physical),
            asked,
            some[:, variances].reshape(rows, points, len(variances)),
        )
        for some, asked in chunks(xs.reshape(-1, size), wanted.ravel(), rows * points)
    ]


def _together(pieces: list[tuple[Array, Array]], rows: int) -> tuple[Array, Array]:
    values, curvatures = (jnp.concatenate(each)[:rows] for each in zip(*pieces, strict=True))
    return values, curvatures


def _log_likelihoods(likelihood: Likelihood, variances: Array, xs: Array, phi: Array) -> Array:
    return likelihood(phi, xs[:, variances])
