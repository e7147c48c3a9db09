"""The statistical model beneath `Problem`: what methods, checks and reports need of it."""

from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate, pairwise
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from jaxgeo.acoustics.solvers import Solver, for_results
from jaxgeo.bayes.case import Case, with_each
from jaxgeo.bayes.curvature import Grouping, gauss_newton, grouping
from jaxgeo.bayes.datasets import PreparedSet, prepare
from jaxgeo.bayes.forward import Forward, Shared, forward_of
from jaxgeo.bayes.likelihood import Likelihoods, Matchers
from jaxgeo.bayes.names import Scene
from jaxgeo.bayes.priors import Prior
from jaxgeo.bayes.seabed.aliases import aliases
from jaxgeo.bayes.seabed.profile import profile
from jaxgeo.bayes.seabed.slots import is_slot, slots_of
from jaxgeo.bayes.stacks import Stacks
from jaxgeo.compute.resident import chunks, program
from jaxgeo.errors import InputError
from jaxgeo.sampling.target import Target

_DEPTHS = 16  # at which profiles are compared
_AT_ONCE = 2**22  # predicted values


class Model(Target):
    """A case's priors, forward model, data sets and likelihood. It takes rows of parameters.

    It is planned for the prior and for the point `also`. With `interpolate`, a predictor may solve
    at fewer frequencies than its data have. With `only`, it has just the data set at that index.
    """

    priors: list[Prior]
    has_residuals = True

    def __init__(
        self,
        case: Case,
        also: ArrayLike | None = None,
        *,
        interpolate: bool = False,
        only: int | None = None,
    ) -> None:
        self.case = case
        self._assemble(prepare(case, None, interpolate, only))
        if also is not None:
            also = self.checked(np.asarray(also, float), 1)
            if ((also < self.lower) | (also > self.upper) | np.isnan(also)).any():
                self._assemble(prepare(case, also[None, self.forward.physical], interpolate, only))
        self.span, self.engine = self.forward.span, self.forward.engine
        self.takes_solver = self.span.layout.takes_solver
        self.baseline = np.array([prior.baseline for prior in self.priors])
        self.shared = _shared(self.datasets)
        self._grouping = grouping(self.datasets, self.forward.physical, len(self.names))
        each = [dataset.span.frequencies for dataset in self.datasets]
        self.frequencies = np.unique(np.concatenate(each)) if self.datasets[0].name else each[0]

    def _assemble(self, datasets: list[PreparedSet]) -> None:
        self.datasets = datasets
        self.has_creases = any(each.engine.trapped for each in datasets)  # where a mode cuts off
        self.forward = forward_of(
            [dataset.predictor for dataset in datasets],
            [dataset.span for dataset in datasets],
            [variance for dataset in datasets for variance in dataset.variances],
            self.case.order,
        )
        self.names, self.priors = list(self.forward.names), list(self.forward.priors)
        if self.case.layers:
            floor = self.forward.span.baseline.waveguide.floor
            self.slots = slots_of(self.names, self.priors, self.case.layers, floor)

    @property
    def likelihood(self) -> Likelihoods:
        return self.shared.likelihoods

    def replace(self, **changes: Any) -> "Model":
        return Model(replace(self.case, **changes))

    def with_result_solver(self) -> "Model":
        """The same, naming the solver that a result rests on: its own, or else the exact one."""
        solver = self.case.solver
        if not self.takes_solver:  # and so there is no precision to lower either
            own = Solver(self.engine.name, solver.max_modes)
            return self if solver == own else self.replace(solver=own)
        if solver.asked == self.engine.name:
            return self
        exact = self.replace(solver=for_results(solver))
        if len({each.engine.name for each in exact.datasets if each.takes_solver}) > 1:
            return exact
        return self.replace(solver=replace(exact.case.solver, asked=exact.engine.name))

    def mirrored(self) -> Case | None:
        """The case with its data in the other sign convention, if any of them have one."""
        changes = [dataset.observable.mirrored() for dataset in self.datasets]
        return with_each(self.case, changes) if any(changes) else None

    def observed(self) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        """The data as a result stores them: real arrays by name, each with its axes' names."""
        return {
            dataset.key(name): (tuple(map(dataset.key, axes)), values)
            for dataset in self.datasets
            for name, (axes, values) in dataset.observable.observed().items()
        }

    def mismatches(self, xs: np.ndarray, shifts: np.ndarray | None = None) -> np.ndarray:
        """φ of each group, with the source moved by `shifts` in range and depth."""
        self.need_data()
        return self._run(xs, shifts, itemgetter(0))

    def queued(self, xs: Float[Array, "row parameter"], wanted: Bool[Array, " row"]) -> Array:
        self.need_data()
        rows = program(_unshifted)(xs, self.forward.physical)
        return self.forward.batch.queue(self.shared.matchers, rows, wanted, itemgetter(0))

    def traced_likelihood(self) -> Partial:
        return Partial(_log_likelihoods, self.likelihood, self.forward.variances)

    def predictions(self, xs: Float[np.ndarray, "row parameter"]) -> list[np.ndarray]:
        """Each set's predicted data, in double precision whatever they were computed in."""
        each = self._run(xs, None, itemgetter(1))
        return [predicted.astype(np.result_type(predicted, float)) for predicted in each]

    def predicted(self, x: Float[np.ndarray, " parameter"]) -> list[np.ndarray]:
        """The same for one row."""
        return [rows[0] for rows in self.predictions(x[None])]

    def from_mismatches(self, xs: np.ndarray, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.likelihood.misfit(phi), self.likelihood(phi, xs[:, self.forward.variances])

    def gauss_newton(
        self, xs: Float[Array, "row point parameter"], wanted: Bool[Array, "row point"]
    ) -> tuple[Float[Array, "row point"], Float[Array, "row step step"]]:
        """In pieces, where the predictions of all the rows would take much memory."""
        self.need_data()
        rows = max(_AT_ONCE // (xs.shape[1] * self.forward.size), 1)
        indices, found = (self.forward.physical, self.forward.variances), []
        if self._grouping:
            xs, wanted = program(Grouping.joined)(self._grouping, xs, wanted)
        for flat, asked, free in program(_in_pieces, rows=min(rows, len(xs)))(xs, wanted, *indices):
            solved = self.forward.batch.queue(self.shared.matchers, flat, asked, lambda a: a)
            if self._grouping:
                solved = program(_parted)(self._grouping, self.shared.matchers, *solved[1])
            found.append(program(gauss_newton)(self.shared, free, *solved))
        return found[0] if len(found) == 1 else program(_together, rows=len(xs))(found)

    def aliases(self, xs: np.ndarray, random: np.random.Generator) -> np.ndarray | None:
        return aliases(self.names, self.priors, self.slots, xs, random)

    def unexplained(self, x: Float[np.ndarray, " parameter"]) -> float:
        """The share of the power that some parameters could match and these do not."""
        phi, shares = self.mismatches(x[None])[0], []
        for dataset in self.datasets:
            least, most = dataset.observable.least, dataset.observable.most
            shares.append((phi[dataset.groups] - least) / (most - least))
        return float(np.mean(np.minimum(np.concatenate(shares), 1)))

    def scenes(self, xs: Float[np.ndarray, "row parameter"]) -> Scene:
        """The scene, with a leading axis of rows on every number."""
        return self.span.parameters.build_many(xs[:, self.forward.physical])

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
        members = self.span.envelope.members
        return float(np.max(members.bottom - members.water.depth))

    def traced(self) -> tuple[Forward, Shared]:
        return self.forward, self.shared

    def refined(self) -> "Model":
        solver = self.case.solver
        if solver.precision == "double":
            return self
        return self.replace(solver=replace(solver, precision="double"))

    def surrogate(self) -> "Model":
        """With trapped modes that are interpolated in frequency, if that halves the cost."""
        other = Model(self.case, interpolate=True)
        return other if 2 * other.forward.field.cost < self.forward.field.cost else self

    def need_data(self) -> None:
        for dataset in self.datasets:
            if dataset.case.data is None or dataset.case.data.values is None:
                raise InputError(
                    f"{dataset.name or 'data'}: the case has none. Name a file under [data], or "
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

    def _run(self, xs: np.ndarray, shifts: np.ndarray | None, keep: Callable[[Any], Any]) -> Any:
        physical = self.checked(xs, 2)[:, self.forward.physical]
        rows = np.hstack([physical, np.zeros((len(xs), 2)) if shifts is None else shifts])
        return self.forward.batch(self.shared.matchers, rows, keep)


def _shared(datasets: list[PreparedSet]) -> Shared:
    counts = [len(each.variances) for each in datasets]
    matchers = [each.observable.matcher for each in datasets]
    return Shared(
        Matchers(stacks=Stacks.of(matchers, [each.predictor.shape for each in datasets])),
        Likelihoods(
            stacks=Stacks.of([each.likelihood for each in datasets], counts),
            shares=np.ones(len(datasets)),
            columns=tuple((each.columns.start, each.columns.stop) for each in datasets),
            free=tuple(pairwise(accumulate(counts, initial=0))),
        ),
    )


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


def _parted(grouping: Grouping, matchers: Matchers, fields: Array) -> tuple[Array, list[Array]]:
    predicted = [grouping.parted(fields)]
    return jax.vmap(matchers.mismatches)(predicted), predicted


def _together(pieces: list[tuple[Array, Array]], rows: int) -> tuple[Array, Array]:
    values, curvatures = (jnp.concatenate(each)[:rows] for each in zip(*pieces, strict=True))
    return values, curvatures


def _log_likelihoods(likelihood: Likelihoods, variances: Array, xs: Array, phi: Array) -> Array:
    return likelihood(phi, xs[:, variances])
