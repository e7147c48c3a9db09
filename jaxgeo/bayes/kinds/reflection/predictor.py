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
from jaxgeo.acoustics.spherical import Spherical, plan_spherical, spherical_reflection
from jaxgeo.bayes.kinds.kind import Budget
from jaxgeo.bayes.kinds.reflection.bands import bands_about
from jaxgeo.bayes.kinds.tables.rows import DB_PER_NEPER, Rows
from jaxgeo.bayes.names import Scene
from jaxgeo.bayes.span import Span
from jaxgeo.errors import located
from jaxgeo.ocean.geometry import Geometry, Source
from jaxgeo.ocean.quantities import pytree
from jaxgeo.ocean.waveguide import Waveguide

_PRODUCT = 0.02  # the cost of an entry of a spherical wave's kernel, over that of a step at a node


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
    bandwidth: float | None = None
    band_points: int | None = None
    height: float | None = None  # of the source and the phone together, for a spherical wave
    specular: Float[np.ndarray, " angle"] | None = None  # which every line then has


class PlaneWaves(Engine):
    """In place of a field at phones, it gives the coefficient, which needs no approximation."""

    name = EXACT

    def plan(self, envelope: Envelope, frequencies: np.ndarray, options: Options) -> Any:
        return plan_reflection(envelope.over(frequencies).members, frequencies)

    def pressure(self, plan: Any, waveguide: Waveguide, geometry: Geometry) -> Array:
        steps, lines, angles = plan
        return reflection(waveguide, lines, angles, steps)


class SphericalWaves(PlaneWaves):
    """The sum of plane waves that a point source makes."""

    one_kernel = False

    def pressure(self, plan: Spherical, waveguide: Waveguide, geometry: Geometry) -> Array:
        return spherical_reflection(plan, waveguide)


class Magnitudes:
    """|R|, or the loss in dB, at each row. In a band, |R| is the root of the mean power."""

    def __init__(self, span: Span, engine: Engine | None, options: Options) -> None:
        self._rows = rows = cast(Angles, span.layout)
        self.shape: tuple[int, ...] = (len(rows.cell),)
        members, width = span.envelope.over(rows.lines).members, rows.array.angles.shape[1]
        with located("data"):
            self._bands = bands = bands_about(rows.lines, rows.bandwidth, members, rows.band_points)
            if rows.height is None or rows.specular is None:
                self._plan = (engine := PlaneWaves()).plan(
                    span.envelope, bands.frequencies, options
                )
                work = len(bands.frequencies) * width * (self._plan.steps + 2)
                self.field = Budget(engine, work, 2 * width, 64 * work)
                return
            self._plan = plan = plan_spherical(
                members, bands.frequencies, rows.specular, rows.height
            )
        work = plan.k.size * (plan.layering.steps + 4)
        cost = work + _PRODUCT * len(bands.frequencies) * plan.kernel.size
        self.field = Budget(SphericalWaves(), cost, 2 * plan.k.shape[1], 64 * work)

    def __call__(self, scene: Scene) -> Float[Array, " row"]:
        rows, bands, plan = self._rows, self._bands, self._plan
        if rows.height is None:
            angles = cast(Rays, scene.array).angles
            plan = plan, bands.frequencies, angles[bands.band] if rows.bandwidth else angles
        r = self.field.engine.pressure(plan, scene.waveguide, scene.array.geometry(scene.source))
        power = bands.mean(r.real**2 + r.imag**2).ravel() + 1e-30
        power = power if np.array_equal(rows.cell, np.arange(len(power))) else power[rows.cell]
        return (
            jnp.sqrt(power) if rows.quantity == "magnitude" else -DB_PER_NEPER / 2 * jnp.log(power)
        )
