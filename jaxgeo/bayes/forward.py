"""The forward model: from parameters to the predicted data of every set.

It holds no data. Whatever is compiled for a problem is built from it alone, through `built_once`,
and so is shared with problems of other data.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from math import prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxgeo.acoustics.engine import Engine
from jaxgeo.acoustics.reflection import speed_at_seabed
from jaxgeo.bayes.kinds.kind import Budget, Predictor
from jaxgeo.bayes.likelihood import Likelihoods, Matchers
from jaxgeo.bayes.parameters import Parameter
from jaxgeo.bayes.seabed.sediments import with_regressions
from jaxgeo.bayes.seabed.slots import is_slot
from jaxgeo.bayes.span import Span
from jaxgeo.bayes.stacks import alike, batched
from jaxgeo.compute.batch import Batched
from jaxgeo.compute.rowwise import rowwise
from jaxgeo.compute.sharing import built_once
from jaxgeo.errors import InputError, suggestion
from jaxgeo.ocean.geometry import Source
from jaxgeo.sampling.target import joint_density, quantiles


class Shared(NamedTuple):
    """All of a problem that depends on the data. As an argument, it changes without compiling."""

    matchers: Matchers
    likelihoods: Likelihoods


class Predictors:
    """The predictor and the span of each set. Sets that share a predictor are solved as a batch.

    Its own `span` and `engine` are those of the set whose solver most needs checking.
    """

    def __init__(self, predictors: tuple[Predictor, ...], spans: tuple[Span, ...]) -> None:
        self._predictors, self._spans = predictors, spans
        fields = [each.field for each in predictors]

        def need_of_checking(n: int) -> tuple[bool, ...]:
            engine = fields[n].engine
            checked = bool(engine.checked_by)
            return spans[n].layout.takes_solver, checked, engine.trapped, not engine.exact

        first = max(range(len(spans)), key=need_of_checking)
        self.span, self.size = spans[first], sum(prod(each.shape) for each in predictors)
        self.field = Budget(
            fields[first].engine,
            sum(field.cost for field in fields),
            max(field.lanes for field in fields),
            sum(field.row_bytes for field in fields),
        )
        self.row_bytes = self.field.row_bytes + 16 * self.size
        self._one_kernel = all(field.engine.one_kernel for field in fields)

    def __call__(self, x: Sequence[Any], shift: Float[Array, "2"] | None = None) -> list[Array]:
        """For the physical parameters, with every source moved by `shift` in range and depth."""
        predicted: dict[int, Array] = {}
        for numbers in alike(map(id, self._predictors)):
            scenes = [self._spans[n].scene(x) for n in numbers]
            placed = [(_shifted(scene.source, shift), scene.array) for scene in scenes]
            predict = partial(_predict, self._predictors[numbers[0]], scenes[0])
            predicted.update(zip(numbers, batched(predict, placed), strict=True))
        return [predicted[n] for n in range(len(predicted))]

    @cached_property
    def batch(self) -> Batched:
        """(mismatches, predictions) for rows of parameters, each with a shift of the sources."""

        def evaluate(matchers: Matchers, row: Array) -> tuple[Array, list[Array]]:
            predicted = self(tuple(row[:-2]), row[-2:])
            return matchers.mismatches(predicted), predicted

        return Batched(evaluate, self.row_bytes, 16 * self.size, one_kernel=self._one_kernel)


def _predict(predictor: Predictor, scene: Any, placed: tuple[Source, Any]) -> Array:
    return predictor(scene._replace(source=placed[0], array=placed[1]))


def _shifted(source: Source, shift: Float[Array, "2"] | None) -> Source:
    if shift is None:
        return source
    range_, depth = (
        None if at is None else at + shift[n] for n, at in enumerate([source.range, source.depth])
    )
    return replace(source, range=range_, depth=depth)


class Forward:
    """The parameters in the user's order, and pure functions of them.

    `physical` and `variances` say where in `names` each kind of parameter is.
    """

    def __init__(
        self, predictors: Predictors, variances: list[Parameter], order: tuple[str, ...]
    ) -> None:
        self.predictors, self.span, self.field = predictors, predictors.span, predictors.field
        self.size, self.row_bytes = predictors.size, predictors.row_bytes
        free = {p.name: p for p in [*self.span.parameters.free, *variances]}
        for name in order:
            if name not in free:
                raise InputError(f"order: '{name}' has no prior. {suggestion(name, free)}")
        self.names = [name for name in dict.fromkeys([*order, *free]) if not is_slot(name)]
        self.names += filter(is_slot, free)
        self.units = [free[name].unit for name in self.names]
        self.priors = [free[name].prior for name in self.names]
        if any(prior.regression for prior in self.priors):
            water = float(speed_at_seabed(self.span.baseline.waveguide.water))
            known = self.span.parameters.constants
            self.priors = with_regressions(self.names, self.priors, water, known)
        indices = np.array([self.names.index(name) for name in free], int)
        self.physical, self.variances = np.split(indices, [len(free) - len(variances)])

    @property
    def engine(self) -> Engine:
        return self.field.engine

    @property
    def batch(self) -> Batched:
        return self.predictors.batch

    def predict(self, x: Any) -> list[Array]:
        """Each set's predicted data, for an array or a list of parameters."""
        return self.predictors([x[n] for n in self.physical])

    def evaluate(self, shared: Shared, x: Any) -> tuple[Array, Array]:
        """The misfit and ln L."""
        phi = shared.matchers.mismatches(self.predict(x))
        variances = jnp.array([x[n] for n in self.variances])
        return shared.likelihoods.misfit(phi), shared.likelihoods(phi, variances)

    def at_shares(self, shared: Shared, p: Float[Array, " parameter"]) -> Float[Array, ""]:
        """ln L at a point of the unit cube."""
        return self.evaluate(shared, quantiles(self.priors, p))[1]


def forward_of(
    predictors: Sequence[Predictor],
    spans: Sequence[Span],
    variances: list[Parameter],
    order: Sequence[str],
) -> Forward:
    """Problems that differ only in their data get the same one, and so compile once."""
    return _forward(_predictors(tuple(predictors), tuple(spans)), variances, tuple(order))


@built_once
def _predictors(predictors: tuple[Predictor, ...], spans: tuple[Span, ...]) -> Predictors:
    return Predictors(predictors, spans)


@built_once
def _forward(predictors: Predictors, variances: list[Parameter], order: tuple[str, ...]) -> Forward:
    return Forward(predictors, variances, order)


@built_once
def compiled_prediction(forward: Forward) -> Callable[[Array], list[Array]]:
    return jax.jit(forward.predict)


@built_once
def compiled_prior(forward: Forward) -> Callable[[Array], Array]:
    return jax.jit(partial(joint_density, forward.priors))


@built_once
def compiled_result(forward: Forward, which: int) -> Callable[[Shared, Array], Array]:
    """One of the results of `evaluate`, for users' own `vmap` and `grad`."""
    return jax.jit(rowwise(lambda shared, x: forward.evaluate(shared, x)[which], forward.row_bytes))
