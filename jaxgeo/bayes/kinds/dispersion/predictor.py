"""From a scene to the travel time of each pick."""

from dataclasses import dataclass
from typing import cast

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxgeo.acoustics import dispersion
from jaxgeo.acoustics.adiabatic import track
from jaxgeo.acoustics.adiabatic.solver import Route
from jaxgeo.acoustics.broadband.modes import Interpolation, between, samples_for
from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.engine import Band, Engine, Options
from jaxgeo.acoustics.modes import elastic_plan
from jaxgeo.bayes.kinds.tables.rows import Rows
from jaxgeo.bayes.names import Scene
from jaxgeo.bayes.span import Span
from jaxgeo.errors import InputError, located
from jaxgeo.ocean.geometry import Geometry, Source
from jaxgeo.ocean.quantities import pytree
from jaxgeo.ocean.waveguide import Waveguide

_DENSE = 3  # frequencies for each node, from which interpolation pays
_STEP = 0.06  # between them in ln f, which gives group speeds to about 1e-4


@pytree
class OnePhone:
    """It is at the source's range, and its depth does not matter."""

    def geometry(self, source: Source) -> Geometry:
        distance = jnp.reshape(jnp.asarray(source.range, float), (-1, 1))
        if len(distance) > 1:
            raise InputError("source.range: a table of times has one. Give a [[data]] for each.")
        return Geometry(jnp.zeros(1), jnp.zeros(1), distance)


@dataclass(frozen=True, kw_only=True, eq=False)
class Picks(Rows):
    mode: Int[np.ndarray, " row"]  # from 0


class GroupSlownesses(Engine):
    """In place of a field at phones, it gives dk/dω of each mode."""

    exact = False

    def __init__(self, name: str) -> None:
        self.name = name

    def plan(self, envelope: Envelope, frequencies: np.ndarray, options: Options) -> Route:
        along = None
        if envelope.members.variation is not None:
            # The nodes lie as close as for phones all along the way, since dk/dω bends more than k.
            along, envelope = track.plan(envelope._replace(spread=1.0), frequencies)
        return Route(dispersion.plan(envelope, frequencies, options.max_modes), along)

    def pressure(self, plan: Route, waveguide: Waveguide, geometry: Geometry) -> Array:
        if plan.track is None:
            return dispersion.group_slownesses(plan.modes, waveguide)
        return dispersion.mean_slownesses(plan.modes, plan.track, waveguide, geometry.ranges)

    def cost(self, bands: list[Band], phones: int) -> float:
        return bands[0].plan.profiles * super().cost(bands, phones)

    def doubts(self, envelope: Envelope, frequencies: np.ndarray) -> list[str]:
        return elastic_plan.doubts(envelope, frequencies)


class TravelTimes:
    """Each pick's time. Past cut-off it is the time at cut-off, with a minus sign to mark it."""

    def __init__(self, span: Span, engine: Engine | None, options: Options) -> None:
        self._picks = picks = cast(Picks, span.layout)
        nodes = samples_for(span.frequencies, _STEP)
        flat = span.envelope.members.variation is None
        dense = flat and None in span.envelope.walls and _DENSE * len(nodes) < len(span.frequencies)
        self._interpolates = dense and options.interpolate and not span.envelope.members.has_shear
        name = "interpolated modes" if self._interpolates else "modes" if flat else "adiabatic"
        engine = GroupSlownesses(name)
        frequencies = nodes if self._interpolates else span.frequencies
        with located("data"):
            self.field = engine.planned(
                span.envelope, frequencies, Options(int(picks.mode.max()) + 1)
            )
        self._plan = self.field.bands[0].plan.modes
        self.shape: tuple[int, ...] = (len(picks.mode),)

    def __call__(self, scene: Scene) -> Float[Array, " row"]:
        picks, guide, plan = self._picks, scene.waveguide, self._plan
        geometry, modes = scene.array.geometry(scene.source), np.minimum(picks.mode, plan.lanes - 1)
        if self._interpolates:
            found = between(Interpolation(plan, picks.frequencies), guide).slowness
        else:
            found = self.field(guide, geometry)
        # No model of the prior traps a mode beyond the lanes.
        found = found[picks.tone, modes] * (picks.mode < plan.lanes)
        cut_off = -1 / dispersion.cut_off_speed(guide)
        return geometry.ranges[0, 0] * jnp.where(found == 0, cut_off, found)
