"""From a scene to the reflection coefficient at each row of a table."""

from dataclasses import dataclass
from typing import Any, cast

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxgeo.acoustics.depth.envelope import Envelope
from jaxgeo.acoustics.engine import Engine, Options
from jaxgeo.acoustics.reflection import plan_reflection, reflection
from jaxgeo.acoustics.solvers import EXACT
from jaxgeo.bayes.kinds.kind import Budget
from jaxgeo.bayes.kinds.tables.rows import DB_PER_NEPER, Rows
from jaxgeo.bayes.names import Scene
from jaxgeo.bayes.span import Span
from jaxgeo.ocean.geometry import Geometry, Source
from jaxgeo.ocean.quantities import pytree
from jaxgeo.ocean.waveguide import Waveguide


@pytree
class Rays:
    """In place of an array: grazing angles in lines of one length, and no position."""

    angles: Float[np.ndarray, "line angle"]

    def geometry(self, source: Source) -> Geometry:
        return Geometry(jnp.zeros(1), jnp.zeros(1), jnp.ones((1, 1)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Angles(Rows):
    """A frequency with many angles takes several lines of them."""

    lines: Float[np.ndarray, " line"]  # the frequency of each
    cell: Int[np.ndarray, " row"]  # in the flattened lines


class PlaneWaves(Engine):
    """In place of a field at phones, it gives the coefficient, which needs no approximation."""

    name = EXACT

    def plan(self, envelope: Envelope, frequencies: np.ndarray, options: Options) -> Any:
        return plan_reflection(envelope.over(frequencies).members, frequencies)

    def pressure(self, plan: Any, waveguide: Waveguide, geometry: Geometry) -> Array:
        steps, lines, angles = plan
        return reflection(waveguide, lines, angles, steps)


class Magnitudes:
    """|R|, or the loss in dB, at each row."""

    def __init__(self, span: Span, engine: Engine | None, options: Options) -> None:
        self._rows = rows = cast(Angles, span.layout)
        self._steps = (engine := PlaneWaves()).plan(span.envelope, rows.lines, Options())
        self.shape: tuple[int, ...] = (len(rows.cell),)
        work = rows.array.angles.size * (self._steps.steps + 2)
        self.field = Budget(engine, work, 2 * rows.array.angles.shape[1], 64 * work)

    def __call__(self, scene: Scene) -> Float[Array, " row"]:
        rows, geometry = self._rows, scene.array.geometry(scene.source)
        plan = self._steps, rows.lines, cast(Rays, scene.array).angles
        r = self.field.engine.pressure(plan, scene.waveguide, geometry)
        power = (r.real**2 + r.imag**2).ravel() + 1e-30
        power = power if np.array_equal(rows.cell, np.arange(len(power))) else power[rows.cell]
        return (
            jnp.sqrt(power) if rows.quantity == "magnitude" else -DB_PER_NEPER / 2 * jnp.log(power)
        )
