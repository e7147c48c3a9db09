"""Every trapped mode of one waveguide, fluid or solid, as NumPy's arrays."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float

from jaxgeo.acoustics.depth.envelope import Envelope, envelope_of_one
from jaxgeo.acoustics.depth.segments import Column, columns, each_frequency
from jaxgeo.acoustics.engine import FEATURES, Options
from jaxgeo.acoustics.modes import elastic, elastic_plan, trapped
from jaxgeo.compute.precision import in_float64
from jaxgeo.errors import InputError
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.waveguide import Waveguide

TAKES = frozenset({"ice", "shear", "roughness", "half-space above", "rigid surface", "wall below"})
"""What a waveguide may have, and still have its modes found."""


class Lanes(NamedTuple):
    """The shapes have ∫ψ²/ρ dz = 1, and are 0 in a solid. They are NaN if the search failed."""

    k: Complex[np.ndarray, "f lane"]
    shapes: Float[np.ndarray, "f depth lane"]
    trapped: Bool[np.ndarray, "f lane"]


def every_mode(
    waveguide: Waveguide,
    frequencies: np.ndarray,
    depths: np.ndarray,
    most: int | None = None,
    summed: bool = False,
) -> Lanes:
    """The first `most`. `summed` is as in `elastic_plan.plan`."""
    if refused := [name for name, has in FEATURES.items() if name not in TAKES and has(waveguide)]:
        raise InputError(
            f"trapped modes take no {refused[0]}, so there are none to list. Leave that out, or "
            "ask for the field."
        )
    envelope = _envelope(waveguide, depths)
    one, envelope = jax.tree.map(lambda leaf: leaf[0], envelope.members), envelope.over(frequencies)
    if waveguide.has_shear:
        return _with_solids(elastic_plan.plan(envelope, frequencies, most, summed), one, depths)
    plan = trapped.plan(envelope, frequencies, Options(most))

    def solve(column: Column) -> tuple[Array, ...]:
        found = trapped.solve(column, plan)
        shapes = found.at(jnp.asarray(depths), plan) * jnp.sqrt(found.weight)[None]
        return found.k - 1j * found.attenuation, shapes, found.trapped

    results = jax.jit(lambda w: each_frequency(solve, columns(w, frequencies, plan.mesh)))(one)
    return Lanes(*map(np.asarray, results))


@in_float64
def mode_doubts(waveguide: Waveguide, frequencies: np.ndarray) -> list[str]:
    """Warnings that go with a list of its modes."""
    if not waveguide.has_shear:
        return []
    return elastic_plan.doubts(_envelope(waveguide, np.zeros(1)), frequencies)


def _envelope(waveguide: Waveguide, depths: np.ndarray) -> Envelope:
    return envelope_of_one(waveguide, Geometry(depths, depths, np.ones((1, 1))))


def _with_solids(plan: elastic_plan.ElasticPlan, one: Waveguide, depths: np.ndarray) -> Lanes:
    bottom = one.water.depth + sum(layer.thickness for layer in one.layers[: one.first_solid])
    inside = np.clip(depths, 0, bottom)
    modes = jax.tree.map(np.asarray, jax.jit(partial(elastic.solve, plan))(one, inside))
    squares = np.maximum(modes.down * modes.up, 0) * (np.abs(depths - inside) < 1e-3)[:, None]
    # Each solution has the mode's sign only from its own end to where the mode is largest.
    peak = squares.argmax(1, keepdims=True)
    joined = modes.up * np.sign(np.take_along_axis(modes.down * np.sign(modes.up), peak, 1))
    signs = np.sign(np.where(inside[:, None] <= inside[peak], modes.down, joined))
    shapes = np.where(np.isnan(modes.k)[:, None], np.nan, signs * np.sqrt(squares))
    return Lanes(modes.k - 1j * modes.attenuation, shapes, modes.trapped)
