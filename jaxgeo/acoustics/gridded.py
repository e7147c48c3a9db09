"""Modes and fields of one waveguide, on a grid of depths and ranges."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Float

from jaxgeo.acoustics.depth.envelope import envelope_of_one
from jaxgeo.acoustics.engine import Engine
from jaxgeo.acoustics.incoherent import IncoherentModes
from jaxgeo.acoustics.modes.listing import every_mode
from jaxgeo.acoustics.solvers import Solver, resolve
from jaxgeo.compute.precision import in_float64
from jaxgeo.errors import InputError
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.sections import depth_at
from jaxgeo.ocean.waveguide import Waveguide

MAX_POINTS = 20_000_000


class FieldGrid(NamedTuple):
    """Where a field is wanted. The last four fields are KRAKEN's choices for a sum of modes."""

    source_depths: Float[np.ndarray, " source"]
    depths: Float[np.ndarray, " depth"]
    ranges: Float[np.ndarray, " range"]
    offsets: Float[np.ndarray, " #depth"] = np.zeros(1)  # added to the range
    spreading: str = "point"  # or "line", or "none"
    coherent: bool = True
    max_modes: int | None = None
    phase_speeds: tuple[float, float] = (0.0, np.inf)


class ModeSet(NamedTuple):
    """The trapped modes at one frequency, with ∫ψ²/ρ dz = 1."""

    k: Complex[np.ndarray, " mode"]
    shapes: Float[np.ndarray, "depth mode"]


@in_float64
def trapped_modes(
    waveguide: Waveguide,
    frequencies: np.ndarray,
    depths: np.ndarray,
    max_modes: int | None = None,
    phase_speeds: tuple[float, float] = (0.0, np.inf),
    summed: bool = False,
) -> list[ModeSet]:
    """The modes at each frequency, in descending order of k. `summed` is as in `every_mode`."""
    most, sets = None if phase_speeds[0] else max_modes, []
    lanes = every_mode(waveguide, frequencies, depths, most, summed)
    for frequency, k, shapes, trapped in zip(frequencies, *lanes, strict=True):
        if np.isnan(shapes).any():
            raise InputError(
                f"at {frequency:g} Hz the modes did not converge. Check the waveguide."
            )
        speeds = 2 * np.pi * frequency / k.real
        kept = np.flatnonzero(trapped & (speeds >= phase_speeds[0]) & (speeds <= phase_speeds[1]))
        sets.append(ModeSet(k[kept[:max_modes]], shapes[:, kept[:max_modes]]))
    return sets


@in_float64
def field(
    waveguide: Waveguide, frequencies: np.ndarray, grid: FieldGrid, solver: str | None = "modes"
) -> Complex[np.ndarray, "f source depth range"]:
    """The pressure. At a range of zero, where the far field has no meaning, it is NaN.

    So it is in a solid, and beneath one.
    """
    size = len(frequencies) * len(grid.source_depths) * len(grid.depths) * len(grid.ranges)
    if size > MAX_POINTS:
        raise InputError(
            f"the field has {size:,} points, over the limit of {MAX_POINTS:,}. Ask for fewer."
        )
    ranges, away = _ranges(grid)
    if _incoherent_with_solids(waveguide, grid, solver):
        outside = np.abs(grid.depths - _in_fluid(waveguide, grid)) > 1e-3
        pressure = np.where(
            outside[:, None], np.nan, _mode_sum(waveguide, frequencies, grid, ranges)
        )
    elif (
        (engine := resolve(Solver(solver), waveguide))
        and engine.trapped
        and not waveguide.variation
    ):
        pressure = _mode_sum(waveguide, frequencies, grid, ranges)
    elif grid.spreading == "line" or not grid.coherent:
        raise InputError(
            "a line source and an incoherent sum need the solver 'modes', and so a flat sea, "
            "which for a line source is fluid too. Ask for a point source and a coherent sum."
        )
    else:
        pressure = _solved(waveguide, frequencies, grid, ranges, Solver(solver, grid.max_modes))
    if grid.spreading != "point":
        return pressure * np.sqrt(ranges.T)
    return np.where(away.T, pressure, np.nan)


def engine_for(
    waveguide: Waveguide, frequencies: np.ndarray, grid: FieldGrid, name: str | None
) -> Engine:
    """The solver that a name stands for here."""
    if _incoherent_with_solids(waveguide, grid, name):
        return IncoherentModes()
    if (engine := resolve(Solver(name), waveguide)) is not None:
        return engine
    geometry = Geometry(grid.source_depths, _in_fluid(waveguide, grid), _ranges(grid)[0])
    return Solver(name).planned(envelope_of_one(waveguide, geometry), frequencies).engine


def _incoherent_with_solids(waveguide: Waveguide, grid: FieldGrid, solver: str | None) -> bool:
    """The solver 'modes' takes solids for this sum alone."""
    return not grid.coherent and waveguide.has_shear and solver in (None, IncoherentModes.name)


def _in_fluid(waveguide: Waveguide, grid: FieldGrid) -> Float[np.ndarray, " depth"]:
    """The grid's depths, with the nearest in the fluid in place of any in a flat solid."""
    flat = waveguide.open_layers is not None and waveguide.variation is None
    return np.clip(grid.depths, 0, waveguide.fluid_bottom if flat else None)


def _ranges(grid: FieldGrid) -> tuple[Float[np.ndarray, "range #depth"], np.ndarray]:
    """Those of all points, with the farthest in place of any at the source; and which are not."""
    ranges = grid.ranges[:, None] + grid.offsets[None]
    return np.where(ranges > 0, ranges, max(ranges.max(), 1.0)), ranges > 0


def _mode_sum(
    waveguide: Waveguide, frequencies: np.ndarray, grid: FieldGrid, ranges: np.ndarray
) -> np.ndarray:
    depths = np.append(grid.source_depths, grid.depths)
    fields = []
    for k, shapes in trapped_modes(
        waveguide, frequencies, depths, grid.max_modes, grid.phase_speeds, summed=True
    ):
        excited, heard = np.split(shapes, [len(grid.source_depths)])
        excited = excited * np.sqrt(2 * np.pi) / k.real ** (1 if grid.spreading == "line" else 0.5)
        heard = heard * np.exp(-1j * np.outer(grid.offsets, k))
        terms = excited, heard, np.exp(-1j * np.outer(grid.ranges, k))
        if grid.coherent:
            fields.append(np.exp(0.75j * np.pi) * np.einsum("sm,dm,rm->sdr", *terms, optimize=True))
        else:
            fields.append(
                np.sqrt(np.einsum("sm,dm,rm->sdr", *(np.abs(a) ** 2 for a in terms), optimize=True))
            )
    return np.array(fields, complex) / np.sqrt(ranges.T)


def _solved(
    waveguide: Waveguide,
    frequencies: np.ndarray,
    grid: FieldGrid,
    ranges: np.ndarray,
    solver: Solver,
) -> np.ndarray:
    depths = _in_fluid(waveguide, grid)
    envelope = envelope_of_one(waveguide, Geometry(grid.source_depths, depths, ranges))
    planned, one = (
        solver.planned(envelope, frequencies, grid.phase_speeds[1]),
        jax.tree.map(lambda leaf: leaf[0], envelope.members),
    )
    solve = jax.jit(
        lambda w, source, block: planned(w, Geometry(source[None], jnp.asarray(depths), block))
    )
    # Modes that change with range have a value for every range and depth.
    columns = len(depths) if planned.engine.checked_by and waveguide.variation else ranges.shape[1]
    rows = int(np.clip(2**25 // (planned.lanes * len(frequencies) * columns), 1, len(ranges)))
    padded = np.pad(ranges, ((0, -len(ranges) % rows), (0, 0)), "edge").reshape(
        -1, rows, ranges.shape[1]
    )
    fields = [
        np.concatenate([solve(one, z, block) for block in padded], 1) for z in grid.source_depths
    ]
    if np.isnan(fields).any():
        raise InputError(
            f"solver: {planned.engine.name} did not converge on this waveguide. Name another."
        )
    pressure = np.array(fields)[:, :, : len(ranges)]
    layers, outside = waveguide.open_layers, grid.depths[None] < -1e-3
    if layers is not None and not planned.engine.trapped:
        outside = outside | (
            grid.depths > depth_at(envelope.members, ranges[None], layers)[0] + 1e-3
        )
    return np.where(outside[None, None], np.nan, pressure).transpose(1, 0, 3, 2)
