"""Arrival times of numbered modes at one receiver, from an unknown origin."""

from dataclasses import dataclass
from typing import cast

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxgeo.acoustics import dispersion
from jaxgeo.acoustics.adiabatic import track
from jaxgeo.acoustics.adiabatic.solver import Route
from jaxgeo.acoustics.depth.family import Family
from jaxgeo.acoustics.engine import Band, Engine, Field, Options
from jaxgeo.acoustics.solvers import Interpolating, Solver
from jaxgeo.bayes.case import Case
from jaxgeo.bayes.forward import Span
from jaxgeo.bayes.places import Scene
from jaxgeo.bayes.tables.observable import Absence, Rows, Tabular, row_fields
from jaxgeo.errors import InputError, located
from jaxgeo.ocean.geometry import Geometry, Receivers, Source
from jaxgeo.ocean.waveguide import Waveguide

_DENSE = 3  # frequencies for each node, from which interpolation pays


@dataclass(frozen=True, kw_only=True, eq=False)
class Picks(Rows):
    mode: Int[np.ndarray, " row"]  # from 0

    def geometry(self, source: Source, array: Receivers) -> Geometry:
        distance = jnp.reshape(jnp.asarray(source.range, float), (-1, 1))
        if len(distance) > 1:
            raise InputError("source.range: a table of times has one. Give a [[data]] for each.")
        return Geometry(jnp.zeros(1), jnp.zeros(1), distance)

    def own_solver(self, solver: Solver) -> Solver:
        return Interpolating("modes") if isinstance(solver, Interpolating) else Solver("modes")


class GroupSlownesses(Engine):
    """In place of a field at phones, it gives dk/dω of each mode."""

    exact = False

    def __init__(self, name: str) -> None:
        self.name = name

    def plan(self, family: Family, frequencies: np.ndarray, options: Options) -> Route:
        along = None
        if family.members.variation is not None:
            # The nodes lie as close as for phones all along the way, since dk/dω bends more than k.
            along, family = track.plan(family._replace(spread=1.0), frequencies)
        return Route(dispersion.plan(family, frequencies, options.max_modes), along)

    def pressure(self, plan: Route, waveguide: Waveguide, geometry: Geometry) -> Array:
        if plan.track is None:
            return dispersion.group_slownesses(plan.modes, waveguide)
        return dispersion.mean_slownesses(plan.modes, plan.track, waveguide, geometry.ranges)

    def cost(self, bands: list[Band], phones: int) -> float:
        return bands[0].plan.profiles * super().cost(bands, phones)


class TravelTimes:
    """Each pick's time. Past cut-off it is the time at cut-off, with a minus sign to mark it."""

    def __init__(self, span: Span, solver: Solver) -> None:
        self._picks = picks = cast(Picks, span.layout)
        nodes = dispersion.nodes_between(span.frequencies)
        flat = span.family.members.variation is None
        dense = flat and None in span.family.walls and _DENSE * len(nodes) < len(span.frequencies)
        self._interpolates = dense and isinstance(solver, Interpolating)
        name = "interpolated modes" if self._interpolates else "modes" if flat else "adiabatic"
        engine = GroupSlownesses(name)
        frequencies = nodes if self._interpolates else span.frequencies
        with located("data"):
            bands = engine.bands(span.family, frequencies, Options(int(picks.mode.max()) + 1))
        self.field, self._plan = Field(engine, bands, 1), bands[0].plan.modes
        self.shape: tuple[int, ...] = (len(picks.mode),)

    def __call__(self, scene: Scene) -> Float[Array, " row"]:
        picks, guide, plan = self._picks, scene.waveguide, self._plan
        geometry, modes = picks.geometry(*scene[1:3]), np.minimum(picks.mode, plan.lanes - 1)
        if self._interpolates:
            frequencies = picks.frequencies[picks.tone]
            found = dispersion.interpolated_slownesses(plan, guide, frequencies, modes)
        else:
            found = self.field(guide, geometry)[picks.tone, modes]
        found *= picks.mode < plan.lanes  # no model of the prior traps a mode beyond the lanes
        cut_off = -1 / dispersion.cut_off_speed(guide)
        return geometry.ranges[0, 0] * jnp.where(found == 0, cut_off, found)


class ArrivalTimes(Tabular):
    kind = "dispersion"
    predictor = TravelTimes
    needs = "water.depth", "source.range"
    ignores = "source.depth", "source.delay", "array."

    @classmethod
    def layout(cls, case: Case) -> Picks:
        table, rows = row_fields(case)
        return Picks(**rows, mode=table.columns()["mode"].astype(int) - 1)

    def unknowns(self) -> tuple[Int[np.ndarray, " row"], bool]:
        return np.zeros(len(self.data), int), False

    def absence(self) -> Absence:
        """A pick that is cut off is also wrong by the span of all picks, which no origin undoes."""
        return Absence(float(max(np.ptp(self.data), 1e-3) ** 2), (0.0, np.inf), signed=True)

    def signal(self, predicted: Float[np.ndarray, " row"]) -> float:
        return float(np.nanstd(predicted))

    def values(self, predicted: np.ndarray) -> Float[np.ndarray, "... row"]:
        return np.where(predicted < 0, np.nan, predicted)
