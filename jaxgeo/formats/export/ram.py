"""The input of Collins's RAM, version 1.5.

Its depths are all from the surface, so layers that follow a slope are written anew along the track.
Its water has a density of 1 and no loss. It moves each point of a profile to the nearest node of
its grid, so the profiles here are taken at those nodes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxgeo.errors import InputError
from jaxgeo.formats.export.columns import DENSITY, LOSS, SPEED, Column, Slab
from jaxgeo.formats.export.job import Job, common_water, joined, line, warn_of_complex_density

_MOST_NODES, _MOST_BATHYMETRY = 7_900, 99  # that RAM holds, unless it is compiled with more
_NODES, _FEWEST_NODES = 100, 20  # in a wavelength. Its interfaces are steps between two of them
_STEPS, _TERMS = 2, 8  # steps in a wavelength of range, and Padé terms
_CLEAR, _ABSORBING, _ABSORBED = 12, 12, 10.0  # the half-space's wavelengths, and the last dB/λ
_MOST_PROFILES, _MOST_OUTPUT = 1_000, 1_000  # the second in range and in depth
_HEARD = 0.1  # dB


class _Grid(NamedTuple):
    range_step: float
    steps: int
    depth_step: float
    absorbing: int  # the node at which the absorbing layer starts
    last: int


def ram(job: Job) -> dict[str, str]:
    """It holds one source and one receiver. RAM's `tl.grid` has the loss at all other depths."""
    knots, (sources, depths, ranges) = job.columns(job.knots().tolist()), job.places
    _check(job, knots)
    grid, first, farthest = _grid(job, knots), knots[0], ranges[-1]
    plotted = max(depths[-1], *(each.water.bottom for each in knots)) + 2 * grid.depth_step
    every = -(-grid.steps // _MOST_OUTPUT), int(plotted / grid.depth_step / _MOST_OUTPUT) + 1
    reference = first.water.at(np.linspace(0, first.water.bottom, 50))[:, SPEED].mean()
    lines = [
        job.title,
        line([first.frequency, sources[0], depths[0]], "freq zs zr"),
        line([farthest, grid.range_step, every[0]], "rmax dr ndr"),
        line(
            [grid.last * grid.depth_step, grid.depth_step, every[1], plotted], "zmax dz ndz zmplt"
        ),
        line([round(reference, 1), _TERMS, 1, 0], "c0 np ns rs"),
        *_block([(each.range, each.water.bottom) for each in knots], "rb zb"),
    ]
    starts = _updates(grid, knots)
    columns = job.columns(((starts + np.append(starts[1:], farthest)) / 2).tolist())
    (deepest, steady), before = common_water(knots), None
    for start, column in zip(starts, columns, strict=True):
        profiles = _profiles(grid, (deepest if steady else column).water, column)
        if profiles != before:
            # RAM sums its steps in single precision, so an update is asked for half a step early.
            lines += [line([start - grid.range_step / 2], "rp")] * bool(start) + profiles
        before = profiles
    return {".in": joined(lines)}


def _check(job: Job, columns: Sequence[Column]) -> None:
    first, (sources, _, ranges) = columns[0], job.places
    if solids := [part.name for column in columns for part in column.parts if part.solid]:
        raise InputError(
            f"{solids[0]}: RAM takes no shear, and without it the field would be far off. Export "
            "to scooter, kraken or bellhop."
        )
    if first.ice or first.surface.wall != "free" or first.floor.wall:
        raise InputError(
            "RAM takes only a free surface and a half-space beneath. Export to scooter or kraken."
        )
    warn_of_complex_density(job, columns, "RAM")
    for name in dict.fromkeys(p.name for each in columns for p in each.parts if p.roughness):
        job.warn(
            f"RAM takes no roughness of {name}, which was left out. Its field will be too loud."
        )
    if first.water.points[:, LOSS].mean() * ranges[-1] / first.wavelength > _HEARD:
        job.warn(f"RAM takes no loss in the water, which is over {_HEARD:g} dB at the last range.")
    if np.ptp(np.log(first.water.points[:, DENSITY])) > 0.01:
        job.warn("RAM takes no gradient of the water's density, which was left out.")
    if len(sources) > 1:
        job.warn("RAM takes one source, and has the shallowest. Give --source-depth for another.")
    if len(columns) > _MOST_BATHYMETRY:
        job.warn(
            f"The bathymetry has over {_MOST_BATHYMETRY} points. Compile RAM with a larger mr."
        )


def _grid(job: Job, columns: Sequence[Column]) -> _Grid:
    first, farthest = columns[0], job.places.ranges[-1]
    longest = max(each.floor.points[0, SPEED] for each in columns) / first.frequency
    deepest = max(job.places.depths[-1], *(each.floor.top for each in columns))
    clear, end = deepest + _CLEAR * longest, deepest + (_CLEAR + _ABSORBING) * longest
    step = max(first.wavelength / _NODES, end / _MOST_NODES)
    if step > first.wavelength / _FEWEST_NODES:
        step = first.wavelength / _FEWEST_NODES
        job.warn(f"The grid has over {_MOST_NODES:,} depths. Compile RAM with a larger mz.")
    # The seafloor then lies midway between two nodes, which is where RAM's step stands for it.
    step = first.water.bottom / max(np.floor(first.water.bottom / step - 0.5) + 0.5, 2.5)
    steps = int(np.ceil(farthest * _STEPS / first.wavelength))
    steps += -steps % -(-steps // _MOST_OUTPUT)  # so that the last range is written
    return _Grid(farthest / steps, steps, step, int(clear / step), int(end / step))


def _updates(grid: _Grid, knots: Sequence[Column]) -> Float[np.ndarray, " profile"]:
    """The ranges from which each profile holds. Those that change nothing are dropped later."""
    if len(knots) == 1:
        return np.zeros(1)
    return np.arange(0, grid.steps, max(-(-grid.steps // _MOST_PROFILES), 2)) * grid.range_step


def _profiles(grid: _Grid, water: Slab, column: Column) -> list[str]:
    step, seabed = grid.depth_step, (*column.layers, column.floor)
    lines = _block(_at_nodes([water], step)[:, [0, SPEED]], "z cw")
    points = _at_nodes(seabed, step)
    points[:, DENSITY] /= column.water.points[-1, DENSITY]
    lines += _block(points[:, [0, SPEED]], "z cb") + _block(points[:, [0, DENSITY]], "z rhob")
    last = points[-1, LOSS]
    ramp = [(grid.absorbing * step, last), (grid.last * step, max(last, _ABSORBED))]
    return lines + _block(np.vstack([points[:, [0, LOSS]], ramp]), "z attn")


def _at_nodes(slabs: Sequence[Slab], step: float) -> Float[np.ndarray, "node 6"]:
    """At the surface, and on both sides of each corner. The first slab continues upward."""
    slabs = [slab.linear_in("c") if len(slab.points) > 1 else slab for slab in slabs]
    corners = np.concatenate([slab.points[:, 0] for slab in slabs]) / step
    depths = step * np.unique([0, *np.floor(corners), *np.floor(corners) + 1])
    owners = np.searchsorted([slab.top for slab in slabs[1:]], depths, "right")
    return np.array([slab.at(depths) for slab in slabs])[owners, np.arange(len(depths))]


def _block(rows: Sequence[Sequence[float]] | np.ndarray, comment: str) -> list[str]:
    """Pairs of a place and a value, less those that lie on a level stretch."""
    table = np.asarray(rows, float).round(6)
    changes = np.diff(table[:, 1]) != 0
    needed = np.append(True, changes) | np.append(changes, False)
    return [line(row, comment * (not n)) for n, row in enumerate(table[needed])] + ["-1 -1"]
