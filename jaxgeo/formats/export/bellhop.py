"""BELLHOP's files. It has only the water, so layers, ice and roughness become reflection tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Complex, Float

from jaxgeo.acoustics.reflection import reflection
from jaxgeo.formats.export.columns import DEPTH, SPEED, Column, Slab
from jaxgeo.formats.export.job import Job, common_water, joined, line, listed, quoted
from jaxgeo.formats.export.toolbox import boundary, medium
from jaxgeo.ocean.media import HalfSpace, Layer, Wall, Water
from jaxgeo.ocean.waveguide import Waveguide

ANGLES = np.linspace(1e-9, 90, 1801)
"""The grazing angles of a reflection table."""

_RAYS_HOLD = 20  # wavelengths in the water's depth, from which rays may be trusted
_STEEPEST = 85.0  # degrees
_BEYOND = 1.02  # the box that holds the rays, over the sea's depth and range


def bellhop(job: Job) -> dict[str, str]:
    """For coherent loss by geometric beams."""
    columns, (sources, depths, ranges) = job.columns(job.knots().tolist()), job.places
    first, (deepest, steady) = columns[0], common_water(columns)
    water, bottoms = _water(columns, deepest, steady), [each.water.bottom for each in columns]
    _warn(job, columns)
    (top, above), (bottom, below) = boundary(first.surface), boundary(first.floor)
    files: dict[str, str] = {}
    if first.ice or first.surface.roughness:
        top, above, files[".trc"] = "F", [], _table(ANGLES, _from_beneath(first))
    if first.layers or first.floor.roughness or first.floor.lag:
        bottom, below, files[".brc"] = "F", [], _table(*job.reflection())
    elif below:
        below = boundary(first.floor._replace(points=first.floor.at([water.bottom])))[1]
    if np.ptp(bottoms):
        points = (line([each.range / 1000, each.water.bottom]) for each in columns)
        bottom, files[".bty"] = f"{bottom}*", joined([quoted("L"), line([len(columns)]), *points])
    if not steady:
        files[".ssp"] = _speeds(columns, water.points[:, DEPTH])
    letter = "Q" if not steady else "C" if water.linear == "c" else "N"
    lines = [
        quoted(job.title),
        line([first.frequency], "Hz"),
        line([1], "medium"),
        line([quoted(f"{letter}{top}W")], "the interpolation, the surface, and dB per wavelength"),
        *above,
        *medium(water, 0, 0.0),
        line([quoted(bottom), 0], "the seabed"),
        *below,
        *listed(sources, "source depths, in m"),
        *listed(depths, "receiver depths, in m"),
        *listed(ranges / 1000, "ranges, in km"),
        line([quoted("CG")], "coherent loss, by geometric beams"),
        line([0], "beams: BELLHOP chooses"),
        line([-_STEEPEST, _STEEPEST, "/"], "their angles"),
        line(
            [0, _BEYOND * water.bottom, _BEYOND * ranges[-1] / 1000], "step, depth (m), range (km)"
        ),
    ]
    return {".env": joined(lines)} | files


def _warn(job: Job, columns: Sequence[Column]) -> None:
    shallowest, variation = min(each.water.bottom for each in columns), job.waveguide.variation
    if shallowest < _RAYS_HOLD * columns[0].wavelength:
        job.warn(
            f"The water is under {_RAYS_HOLD} wavelengths deep, where BELLHOP's rays can be "
            "several dB wrong. KRAKEN, SCOOTER and RAM do better there."
        )
    if max(job.places.depths[-1], job.places.sources[-1]) > shallowest:
        job.warn("BELLHOP gives no field beneath the seafloor, where some of these depths lie.")
    if any(not each.of.startswith("water.") for each in (variation and variation.changes) or ()):
        job.warn("BELLHOP's files hold one seabed, so that at the source serves the whole track.")


def _water(columns: Sequence[Column], deepest: Column, steady: bool) -> Slab:
    """Where it changes with range, it has the points of every column."""
    if steady:
        return deepest.water
    depths = [each.water.linear_in("c").points[:, DEPTH] for each in columns]
    inner = np.unique(np.concatenate(depths).round(2))
    bottom = deepest.water.bottom
    return deepest.water._replace(points=deepest.water.at([*inner[inner < bottom - 0.01], bottom]))


def _speeds(columns: Sequence[Column], depths: Float[np.ndarray, " depth"]) -> str:
    """The `.ssp` file, which must reach wherever a ray can: behind the source, and past the box."""
    farthest = columns[-1].range
    ranges = np.array([-2 * farthest, *(each.range for each in columns), 2 * farthest])
    speeds = [each.water.at(depths)[:, SPEED] for each in (columns[0], *columns, columns[-1])]
    return joined([line([len(ranges)]), line(ranges / 1000), *map(line, np.transpose(speeds))])


def _table(angles: Float[np.ndarray, " angle"], r: Complex[np.ndarray, " angle"]) -> str:
    """BELLHOP interpolates the phase, which therefore may not wrap."""
    rows = np.column_stack([angles, np.abs(r), np.degrees(np.unwrap(np.angle(r)))]).round(7)
    return joined([line([len(rows)]), *map(line, rows)])


def _from_beneath(column: Column) -> Complex[np.ndarray, " angle"]:
    """The coefficient of the ice and the surface, from the seabed that is their mirror image."""
    names = "speed", "shear_speed", "density", "attenuation", "shear_attenuation"

    def layer(slab: Slab) -> Layer:
        depths, *values = slab.points[::-1].T
        own: dict[str, Any] = dict(zip(names, values, strict=True))
        own |= {
            "speed": np.column_stack([slab.bottom - depths, own["speed"]]),
            "linear": slab.linear,
        }
        return Layer(thickness=slab.bottom - slab.top, roughness=slab.roughness or None, **own)

    end: Any = column.surface
    roughness = end.roughness or None
    floor = (
        Wall(kind=end.wall, roughness=roughness)
        if end.wall
        else HalfSpace(roughness=roughness, **dict(zip(names, end.points[0, 1:], strict=True)))
    )
    _, speed, _, density, *_ = column.water.points[0]
    water = Water(depth=1.0, speed=speed, density=density)
    mirrored = Waveguide(water=water, layers=tuple(map(layer, column.ice[::-1])), floor=floor)
    return np.asarray(reflection(mirrored, np.array([column.frequency]), ANGLES))[0]
