"""The files of KRAKEN and of SCOOTER, and the lines that BELLHOP's share with them."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from jaxgeo.errors import InputError
from jaxgeo.formats.export.columns import DENSITY, DEPTH, SHEAR, SPEED, THINNEST, Column, Slab
from jaxgeo.formats.export.job import Job, joined, line, listed, quoted, warn_of_complex_density

_MOST_MEDIA, _MOST_POINTS = 500, 20_000  # that the programs hold
_KRAKEN_MESH = 40  # points in a wavelength, from which it extrapolates
_PHASE_ERROR = 2e-3  # radians, that SCOOTER's mesh may cause at the farthest range
_DENSITY_STEP = 0.01  # in ln ρ, of the staircase that stands for a gradient
_DEPTH_STEP = 0.01  # of the water's depth, that an interface moves between KRAKEN's profiles
_FEWEST_STEPS, _MOST_PROFILES = 8, 400
_SLIPPING = 0.01  # m/s: the shear speed with which a half-space acts as a fluid


def kraken(job: Job) -> dict[str, str]:
    """For KRAKEN or KRAKENC and then FIELD, with adiabatic modes where the sea changes."""
    columns = job.columns(_profile_ranges(job))
    columns = _prepared(job, columns, "KRAKEN", lambda slab: slab.solid)
    columns = _in_steps_of_density(job, columns)
    windows = [_phase_speeds(column) for column in columns]
    if any(leaky for *_, leaky in windows) or any(part.solid for part in columns[0].parts):
        job.warn(
            "Run krakenc.exe on these files. kraken.exe leaves out a solid's loss, and any mode "
            "that leaks into the half-space."
        )
    lines = []
    for column, (slowest, fastest, _) in zip(columns, windows, strict=True):
        lines += _environment(job, column, _KRAKEN_MESH)
        lines += _run(job, slowest, fastest, job.places.ranges[-1])
    sources, depths, ranges = job.places
    flp = [
        quoted(job.title),
        line([quoted("RA")], "a point source, and adiabatic modes"),
        line([99999], "the most modes"),
        *listed(np.array([column.range for column in columns]) / 1000, "profiles, in km"),
        *listed(ranges / 1000, "ranges, in km"),
        *listed(sources, "source depths, in m"),
        *listed(depths, "receiver depths, in m"),
        *listed(0 * depths, "range offsets, in m"),
    ]
    return {".env": joined(lines), ".flp": joined(flp)}


def scooter(job: Job) -> dict[str, str]:
    """With a mesh and a span of wavenumbers that hold the field to 1e-2."""
    if job.waveguide.variation is not None:
        raise InputError(
            "SCOOTER takes no change with range. Export to kraken, bellhop or ram, or give "
            "--water-depth for a flat sea over the seabed at the source."
        )
    (column,) = _prepared(job, job.columns([0.0]), "SCOOTER", lambda slab: True)
    farthest, k = job.places.ranges[-1], 2 * np.pi / column.wavelength
    # Its differences move a mode by γ⁴h²/24k, and γ is about k/2 for the steepest that is heard.
    step = np.sqrt(24 * 16 * _PHASE_ERROR / (farthest * k**3))
    fluid, shear = _slowest(column)
    slowest = min(fluid / 2, 0.7 * max(shear, fluid / 8))
    lines = _environment(job, column, max(column.wavelength / step, 60)) + _run(
        job, slowest, 1e9, 2 * farthest
    )
    flp = [
        line([quoted("RP")], "a point source"),
        *listed(job.places.ranges / 1000, "ranges, in km"),
    ]
    return {".env": joined(lines), ".flp": joined(flp)}


def boundary(end: Slab) -> tuple[str, list[str]]:
    """Its letter, and the line of a half-space."""
    if end.wall:
        return {"free": "V", "rigid": "R"}[end.wall], []
    return "A", [line([*end.points[0], "/"], end.name)]


def medium(slab: Slab, mesh: int, roughness: float) -> list[str]:
    head = line([mesh, roughness, slab.bottom], f"{slab.name}: mesh, roughness, bottom")
    return [head, *(line([*point, "/"]) for point in slab.points)]


def _environment(job: Job, column: Column, mesh: float) -> list[str]:
    """As far as the floor, with `mesh` points in a wavelength. A roughness is of a medium's top."""
    graded = [slab for slab in column.media if np.ptp(slab.points[:, [SPEED, SHEAR]], axis=0).any()]
    linear = "1/c2" if graded and all(slab.linear == "1/c2" for slab in graded) else "c"
    media = [slab.linear_in(linear) for slab in column.media]
    if len(media) > _MOST_MEDIA or sum(len(slab.points) for slab in media) > _MOST_POINTS:
        raise InputError(
            f"the Acoustics Toolbox holds {_MOST_MEDIA} media and {_MOST_POINTS:,} points, and "
            "this sea has more. Thin its profiles."
        )
    *heights, last = (part.roughness for part in column.parts if part is not column.water)
    (top, above), (bottom, below) = boundary(column.surface), boundary(column.floor)
    options = quoted(f"{'C' if linear == 'c' else 'N'}{top}W")
    lines = [quoted(job.title), line([column.frequency], "Hz"), line([len(media)], "media")]
    lines += [line([options], "the interpolation, the surface, and dB per wavelength"), *above]
    for slab, height in zip(media, heights, strict=True):
        waves = (slab.bottom - slab.top) / min(_wavelength(slab, column), column.wavelength)
        lines += medium(slab, max(int(np.ceil(mesh * waves)), 10), height)
    return [*lines, line([quoted(bottom), last], "the floor, and its roughness"), *below]


def _run(job: Job, slowest: float, fastest: float, farthest: float) -> list[str]:
    return [
        line([round(slowest, 3), round(fastest, 3)], "phase speeds, in m/s"),
        line([farthest / 1000], "the range that sets the accuracy, in km"),
        *listed(job.places.sources, "source depths, in m"),
        *listed(job.places.depths, "receiver depths, in m"),
    ]


def _wavelength(slab: Slab, column: Column) -> float:
    speeds = slab.points[:, [SPEED, SHEAR]]
    return float(speeds[speeds > 0].min() / column.frequency)


def _slowest(column: Column) -> tuple[float, float]:
    """The slowest sound, and the slowest shear wave that is not there only to slip."""
    points = np.vstack([part.points for part in column.parts])
    shear = points[points[:, SHEAR] > _SLIPPING, SHEAR]
    return points[:, SPEED].min(), shear.min(initial=np.inf)


def _phase_speeds(column: Column) -> tuple[float, float, bool]:
    """Of the modes that carry the field, and whether those leak into a half-space."""
    (fluid, shear), water = _slowest(column), column.water.points[:, SPEED].max()
    ends = [end.points[0] for end in (column.surface, column.floor) if not end.wall]
    # A slow shear wave takes only a little from each mode.
    cut_off = min((end[SHEAR if end[SHEAR] > water else SPEED] for end in ends), default=1e5)
    slips = any(end[SHEAR] == _SLIPPING for end in ends)
    slowest = 0.7 * min(fluid, max(shear, fluid / 2)) if slips or shear < fluid / 2 else 0.0
    # A layer that is faster than a fluid beneath it holds modes that leak only slowly.
    layers = [slab.points[:, SPEED].max() for slab in column.layers]
    lid = max(layers, default=0) if slips or not column.floor.solid else 0
    if cut_off > 1.01 * water and cut_off >= lid:
        return slowest, cut_off, False
    return slowest, max(1.3 * water, lid), True


def _profile_ranges(job: Job) -> Sequence[float]:
    """FIELD takes the modes as linear between profiles, so they lie close where the sea changes."""
    knots, variation = job.knots(), job.waveguide.variation
    if variation is None:
        return [0.0]
    if variation.interpolate == "modes":
        return np.unique([0, *variation.ranges]).tolist()
    columns = job.columns(knots.tolist())
    edges = np.array([[slab.bottom for slab in column.media] for column in columns])
    shallowest = min(column.water.bottom for column in columns)
    moves = np.abs(np.diff(edges, axis=0)).max(1) / shallowest / _DEPTH_STEP
    others = variation.changes or variation.speed_change is not None
    counts = np.maximum(moves, _FEWEST_STEPS if others else 1)
    counts = np.ceil(counts * min(_MOST_PROFILES / counts.sum(), 1) - 1e-9)
    steps = np.append(0, counts.cumsum())
    return np.interp(np.arange(steps[-1] + 1), steps, knots).tolist()


def _prepared(
    job: Job, columns: list[Column], program: str, smooth: Callable[[Slab], bool]
) -> list[Column]:
    """With what both programs need of a sea. A face of a part that is `smooth` cannot be rough."""
    warn_of_complex_density(job, columns, program)
    deepest = max(job.places.sources[-1], job.places.depths[-1])
    buried = any(column.media[-1].bottom < deepest for column in columns)

    def prepared(column: Column) -> Column:
        column = _smoothed(job, _with_solids_outermost(job, column, program), program, smooth)
        floor = column.floor
        if not buried or floor.wall or floor.solid:
            return column
        # Both move a phone that lies in the half-space up to its top.
        depths = [floor.top, max(deepest, floor.top) + column.wavelength / 10]
        layer = floor._replace(name="the top of the half-space", points=floor.at(depths))
        floor = floor._replace(points=floor.at(depths[1:]), roughness=0.0)
        return column._replace(layers=(*column.layers, layer), floor=floor)

    return list(map(prepared, columns))


def _with_solids_outermost(job: Job, column: Column, program: str) -> Column:
    for side, end in (column.ice[::-1], "surface"), (column.layers, "floor"):
        solid = [slab.solid for slab in side]
        if mixed := [slab for slab in side if slab.solid and not slab.points[:, SHEAR].all()]:
            raise InputError(
                f"{mixed[0].name}: {program} takes no solid whose shear speed falls to 0. Keep it "
                "above 0, or export to bellhop."
            )
        if solid != sorted(solid):
            name = side[solid.index(False, solid.index(True))].name
            raise InputError(
                f"{name}: {program} takes no fluid layer beyond a solid one. Give it a shear "
                "speed, or export to bellhop."
            )
        space = getattr(column, end)
        if any(solid) and not space.wall and not space.solid:
            job.warn(
                f"{program} takes no fluid beyond a solid, so {space.name} was given a shear speed "
                f"of {_SLIPPING:g} m/s."
            )
            points = space.points + _SLIPPING * (np.arange(6) == SHEAR)
            column = column._replace(**{end: space._replace(points=points)})
    return column


def _smoothed(job: Job, column: Column, program: str, smooth: Callable[[Slab], bool]) -> Column:
    """Both take the roughness of a free surface over open water."""

    def own(slab: Slab) -> Slab:
        open_water = slab is column.surface and slab.wall == "free" and not column.ice
        if not slab.roughness or open_water or not smooth(slab):
            return slab
        job.warn(
            f"{program} takes no roughness of {slab.name}, which was left out. Its field will be "
            "too loud. BELLHOP's files can hold that loss."
        )
        return slab._replace(roughness=0.0)

    ice, layers = (tuple(map(own, side)) for side in (column.ice, column.layers))
    return column._replace(
        surface=own(column.surface), ice=ice, layers=layers, floor=own(column.floor)
    )


def _in_steps_of_density(job: Job, columns: list[Column]) -> list[Column]:
    """KRAKEN gives a fluid the density at its top. Every profile gets the same count of steps."""

    def change(slab: Slab) -> float:
        return 0.0 if slab.solid else np.abs(np.diff(np.log(slab.points[:, DENSITY]))).sum()

    changes = np.max([[change(slab) for slab in each.layers] for each in columns], 0)
    counts = np.ceil(changes / _DENSITY_STEP - 1e-9).astype(int)
    if change(columns[0].water) > _DENSITY_STEP:
        job.warn("KRAKEN ignores the gradient of the water's density. SCOOTER does not.")
    for slab, count in zip(columns[0].layers, counts, strict=True):
        if count:
            job.warn(
                f"KRAKEN ignores a gradient of density in a fluid, so {slab.name} was cut into "
                "steps, each of one density."
            )

    def steps(slab: Slab, count: int) -> list[Slab]:
        if not count:
            return [slab]
        count = max(min(count, int((slab.bottom - slab.top) / THINNEST)), 1)
        own, found = slab.points[:, DEPTH], list[Slab]()
        for top, bottom in pairwise(np.linspace(slab.top, slab.bottom, count + 1).round(7)):
            points = slab.at(
                [top, *own[(own > top + THINNEST) & (own < bottom - THINNEST)], bottom]
            )
            points[:, DENSITY] = slab.at([(top + bottom) / 2])[0, DENSITY]
            found.append(slab._replace(points=points, roughness=slab.roughness * (not found)))
        return found

    def cut(column: Column) -> tuple[Slab, ...]:
        return tuple(step for each in map(steps, column.layers, counts) for step in each)

    return [column._replace(layers=cut(column)) for column in columns]
