"""The forward model of a case: from parameters to predicted data, planned for the prior."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxgeo.acoustics.depth.family import Family
from jaxgeo.acoustics.engine import Engine, Field
from jaxgeo.acoustics.solvers import EXACT, Solver, engine_of, serving
from jaxgeo.bayes.consistency import check_depths, check_sizes
from jaxgeo.bayes.parameters import Parameters, Station
from jaxgeo.bayes.places import Scene
from jaxgeo.compute.batch import Batched
from jaxgeo.compute.sharing import built_once
from jaxgeo.ocean.geometry import Geometry, Receivers, Source
from jaxgeo.ocean.layers import Layers


class Work(Protocol):
    """The solver that a predictor runs, and what one model takes. A `Field` is one."""

    @property
    def engine(self) -> Engine: ...

    @property
    def cost(self) -> float: ...

    @property
    def lanes(self) -> int: ...

    @property
    def row_bytes(self) -> int: ...


class Budget(NamedTuple):
    """The `Work` of a predictor that is more, or other, than one field."""

    engine: Engine
    cost: float
    lanes: int
    row_bytes: int


class Predictor(Protocol):
    """From the nouns to predicted data of a fixed `shape`, in pure JAX, by a planned solver."""

    shape: tuple[int, ...]

    @property
    def field(self) -> Work: ...

    def __call__(self, scene: Scene) -> Array: ...


@dataclass(frozen=True, kw_only=True, eq=False)
class Layout:
    """Where data lie, without their values. Here, that is at the phones of the case's array."""

    frequencies: Float[np.ndarray, " f"]

    def geometry(self, source: Source, array: Receivers) -> Geometry:
        return array.geometry(source)

    def own_solver(self, solver: Solver) -> Solver | None:
        """The solver that these data need, if they leave no choice of one."""
        return None

    def exact_field(self, family: Family) -> Field:
        """By the exact solver that is cheapest for these data."""
        return Solver(EXACT).planned(family, self.frequencies)


class Span:
    """The nouns of a case over its prior, at its baseline, and at the points in `also`."""

    def __init__(self, parameters: Parameters, layout: Layout, also: np.ndarray | None) -> None:
        self.parameters, self.layout, self.frequencies = parameters, layout, layout.frequencies
        points = self.parameters.extremes()
        points = points if also is None else np.vstack([points, also])
        self.parameters.check(points)
        self.baseline = self.parameters.build(points[0])
        check_sizes(self.baseline)
        members = self.parameters.build_many(points)
        geometry = jax.jit(jax.vmap(layout.geometry))(*members[1:3])
        self.geometry: Geometry = jax.tree.map(np.asarray, geometry)
        check_depths(members.waveguide, self.geometry, self.frequencies)
        self.family = Family.of(members.waveguide, self.geometry)


class Forward:
    """A predictor that is valid over a span."""

    def __init__(self, span: Span, solver: Solver, predictor: Callable[..., Predictor]) -> None:
        self.span, self.predictor = span, predictor(span, solver)
        self.shape, self.field = self.predictor.shape, self.predictor.field
        self.chosen = span.layout.own_solver(solver) is None  # whether the case's solver counts
        self.one_kernel = self.field.engine.one_kernel

    def __call__(self, x: Sequence[Any], shift: Float[Array, "2"] | None = None) -> Array:
        """The predicted data, with the source moved by `shift` in range and depth."""
        scene = self.span.parameters.build(x)
        if shift is not None:
            source = scene.source
            range_, depth = (
                None if at is None else at + shift[n]
                for n, at in enumerate([source.range, source.depth])
            )
            scene = scene._replace(source=replace(source, range=range_, depth=depth))
        return self.predictor(scene)

    @property
    def row_bytes(self) -> int:
        """Roughly the memory in which one model is solved."""
        return self.field.row_bytes + 16 * int(np.prod(self.shape))

    @cached_property
    def batch(self) -> Batched:
        """(mismatches, prediction) for rows of parameters, each with a shift of the source."""

        def evaluate(matcher: Any, row: Array) -> tuple[Array, Array]:
            predicted = self(tuple(row[:-2]), row[-2:])
            return matcher.mismatches(predicted), predicted

        output_bytes = 16 * int(np.prod(self.shape))
        return Batched(evaluate, self.row_bytes, output_bytes, one_kernel=self.one_kernel)


@built_once
def span_of(
    nouns: tuple[Scene, tuple[Station, ...], Layers | None],
    number: int,
    layout: Layout,
    also: np.ndarray | None,
) -> Span:
    """The span of one of the data sets, by its `number`."""
    return Span(Parameters(*nouns, number), layout, also)


def forward_of(span: Span, solver: Solver, predictor: Callable[..., Predictor]) -> Forward:
    """Problems that differ only in their data get the same one, and so compile once."""
    if (own := span.layout.own_solver(solver)) is not None:
        return _forward(span, own, predictor)
    solver = serving(solver, span.family.members)
    name = _exact_name(span) if solver.name == EXACT else str(solver.name)
    options = (solver.max_modes, solver.precision) if engine_of(Solver(name)).trapped else ()
    return _forward(span, Solver(name, *options), predictor)


@built_once
def _exact_name(span: Span) -> str:
    return span.layout.exact_field(span.family).engine.name


@built_once
def _forward(span: Span, solver: Solver, predictor: Callable[..., Predictor]) -> Forward:
    return Forward(span, solver, predictor)
