"""Each data set of a case, with its planned predictor, its observable and its likelihood."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxgeo.acoustics.engine import Engine, Options
from jaxgeo.acoustics.solvers import Solver, resolve
from jaxgeo.bayes.case import Case, single_cases
from jaxgeo.bayes.kinds.kind import Predictor
from jaxgeo.bayes.kinds.observable import Observable
from jaxgeo.bayes.kinds.registry import kind_of
from jaxgeo.bayes.likelihood import Likelihood, likelihood
from jaxgeo.bayes.parameters import Parameter, inputs_of
from jaxgeo.bayes.span import Span, span_of, spanning
from jaxgeo.bayes.stacks import alike
from jaxgeo.compute.sharing import built_once
from jaxgeo.errors import located

_LONGEST_TITLE = 80


class PreparedSet(NamedTuple):
    """One data set. Its span takes the physical parameters of the whole case."""

    name: str  # "data2", or "" for a case's only set
    title: str  # what a report calls it
    case: Case  # as this set sees it
    span: Span
    predictor: Predictor
    observable: Observable
    likelihood: Likelihood
    variances: list[Parameter]
    first: int  # where its mismatches begin, among those of all sets

    @property
    def engine(self) -> Engine:
        return self.predictor.field.engine

    @property
    def takes_solver(self) -> bool:
        """Whether the case's choice of solver counts for it."""
        return self.span.layout.takes_solver

    @property
    def groups(self) -> slice:
        """Its groups, among the mismatches of all sets."""
        return slice(self.first, self.first + len(self.observable.sensors))

    @property
    def columns(self) -> slice:
        """Those, and any further mismatch that serves only the misfit."""
        return slice(self.first, self.groups.stop + self.likelihood.unweighted)

    @property
    def labels(self) -> list[str]:
        """Of its groups, told apart from those of other sets."""
        own = self.observable.labels
        if not self.name:
            return own
        return [self.title] if len(own) == 1 else [f"{self.title}, {label}" for label in own]

    def misfit(self, phi: Float[np.ndarray, "... group"]) -> Float[np.ndarray, "..."]:
        """Its own, from the mismatches of all sets."""
        return self.likelihood.misfit(phi[..., self.columns])

    def key(self, name: str) -> str:
        """The name of something that each set has."""
        return f"{self.name}.{name}" if self.name else name


def prepare(
    case: Case, also: np.ndarray | None, interpolate: bool, only: int | None
) -> list[PreparedSet]:
    """All the sets of a case, or `only` the one at that index."""
    inputs, cases = inputs_of(case), single_cases(case)
    names = [placement.name for placement in inputs[1]] or [""]
    kinds, spans = {}, {}
    for n in range(len(cases)) if only is None else [only]:
        with _in_set(names[n]):
            kinds[n] = kind_of(cases[n].data)
            kinds[n].check(cases[n])
            spans[n] = span_of(inputs, n, kinds[n].layout(cases[n]), also)
    numbers, predictors = list(spans), dict[int, Predictor]()
    for batch in alike((kinds[n], spans[n].form) for n in numbers):
        own = [numbers[index] for index in batch]
        with _in_set(names[own[0]]):
            span = spanning(tuple(spans[n] for n in own))
            planned = _planned(kinds[own[0]], span, case.solver, interpolate)
        predictors |= dict.fromkeys(own, planned)
    datasets: list[PreparedSet] = []
    for n in numbers:
        name, span = names[n], spans[n]
        with _in_set(name):
            observable = kinds[n](cases[n], span, predictors[n].shape)
            own_likelihood, variances = likelihood(
                cases[n].errors, observable, len(span.frequencies)
            )
        title = name and (_one_line(case.data[n].title) or f"{name} ({observable.kind})")
        variances = [v._replace(name=f"{name}.{v.name}") if name else v for v in variances]
        first = datasets[-1].columns.stop if datasets else 0
        datasets.append(
            PreparedSet(
                name,
                title,
                cases[n],
                span,
                predictors[n],
                observable,
                own_likelihood,
                variances,
                first,
            )
        )
    return datasets


def _in_set(name: str) -> AbstractContextManager[None]:
    return located(name) if name else nullcontext()


def _one_line(title: str) -> str:
    return " ".join(title[:_LONGEST_TITLE].split())


def _planned(kind: type[Observable], span: Span, solver: Solver, interpolate: bool) -> Predictor:
    """An engine is given only the options that it heeds, so that no other plans it again."""
    predictor = kind.predictor
    if not span.layout.takes_solver:
        return _predictor(predictor, span, None, Options(solver.max_modes, interpolate=interpolate))
    engine = resolve(solver, span.envelope.members) or _exact_engine(span)
    options = Options(solver.max_modes, solver.precision == "single")
    options = options if engine.trapped else Options()
    engine = kind.stand_in(engine, span) if interpolate else engine
    return _predictor(predictor, span, engine, options)


@built_once
def _exact_engine(span: Span) -> Engine:
    return span.layout.exact_field(span.envelope).engine


@built_once
def _predictor(
    predictor: Callable[..., Predictor], span: Span, engine: Engine | None, options: Options
) -> Predictor:
    return predictor(span, engine, options)
