"""What one data set's solver must serve: where the data lie, and the extremes of the prior."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.engine import Field
from jaxgeo.acoustics.solvers import EXACT, Solver
from jaxgeo.bayes.consistency import check_depths, check_sizes
from jaxgeo.bayes.names import Scene
from jaxgeo.bayes.parameters import Parameters, Placement
from jaxgeo.compute.sharing import built_once, fingerprint
from jaxgeo.ocean.geometry import Geometry, Receivers, Source
from jaxgeo.ocean.layers import Layers


@dataclass(frozen=True, kw_only=True, eq=False)
class Layout:
    """Where data lie, without their values.

    That is at the phones of the case's array, unless the data bring an `array` of their own: any
    pytree with a method `geometry(source)`. With `array_depths`, its `depths` are those of the
    case's phones. All else in a layout is fixed when it is compiled.
    """

    frequencies: Float[np.ndarray, " f"]
    array: Any = None
    array_depths: bool = False
    times: Float[np.ndarray, " snapshot"] | None = None  # at which a track gives the ranges
    takes_solver: bool = True  # or else the data leave no choice of one

    def exact_field(self, envelope: Envelope) -> Field:
        """By the exact solver that is cheapest for these data."""
        return Solver(EXACT).planned(envelope, self.frequencies)


def _receivers(array: Receivers, own: Any, array_depths: bool) -> Any:
    if own is None:
        return array
    return replace(own, depths=array.positions().depth) if array_depths else own


@partial(jax.jit, static_argnums=3)
def _geometries(sources: Source, arrays: Receivers, own: Any, array_depths: bool) -> Geometry:
    def one(source: Source, array: Receivers) -> Geometry:
        return _receivers(array, own, array_depths).geometry(source)

    return jax.vmap(one)(sources, arrays)


class Span:
    """The scene of one data set over the prior, at its baseline, and at the points in `also`."""

    def __init__(self, parameters: Parameters, layout: Layout, also: np.ndarray | None) -> None:
        self.parameters, self.layout, self.frequencies = parameters, layout, layout.frequencies
        points = parameters.extremes()
        points = points if also is None else np.vstack([points, also])
        parameters.check(points)
        self.baseline = parameters.build(points[0])
        check_sizes(self.baseline)
        members = parameters.build_many(points)
        geometries = _geometries(members.source, members.array, layout.array, layout.array_depths)
        self.geometry: Geometry = jax.tree.map(np.asarray, geometries)
        check_depths(members.waveguide, self.geometry, self.frequencies)
        self.envelope = Envelope.of(members.waveguide, self.geometry)

    def scene(self, x: Sequence[Any]) -> Scene:
        """At these values of the physical parameters, with the array that the data lie at."""
        return self._with_array(self.parameters.build(x))

    @property
    def form(self) -> tuple[Any, ...]:
        """What is equal for spans that differ only in the numbers of their sources and arrays."""
        leaves, structure = jax.tree.flatten(self._with_array(self.baseline))
        fixed = replace(self.layout, array=None, times=None)
        return fingerprint(fixed), structure, *map(np.shape, leaves)

    def _with_array(self, scene: Scene) -> Scene:
        layout = self.layout
        return scene._replace(array=_receivers(scene.array, layout.array, layout.array_depths))


@built_once
def span_of(
    inputs: tuple[Scene, tuple[Placement, ...], Layers | None],
    number: int,
    layout: Layout,
    also: np.ndarray | None,
) -> Span:
    """The span of one of the data sets, by its `number`."""
    return Span(Parameters(*inputs, number, layout.times), layout, also)


@built_once
def spanning(spans: tuple[Span, ...]) -> Span:
    """The first of some spans of one form, with an envelope that holds them all."""
    whole = copy(spans[0])
    whole.envelope = reduce(Envelope.including, (span.envelope for span in spans))
    return whole
