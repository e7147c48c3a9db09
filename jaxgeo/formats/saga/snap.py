"""The SNAP block of a deck, and SNAPRD's, which has a waveguide for each sector in range."""

import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from jaxgeo.acoustics.solvers import Solver
from jaxgeo.bayes.names import Scene
from jaxgeo.bayes.priors import Tied
from jaxgeo.data.observations import MAX_FREQUENCIES, MAX_PHONES
from jaxgeo.errors import InputError
from jaxgeo.formats.fortran import Records, number
from jaxgeo.formats.profiles import joined
from jaxgeo.formats.saga.block import (
    Block,
    Pointer,
    as_speed,
    check_options,
    read_source,
    speed_name,
)
from jaxgeo.ocean.geometry import PhoneArray, Source
from jaxgeo.ocean.media import HalfSpace, Layer, Water
from jaxgeo.ocean.waveguide import Waveguide

_MOST_MODES = 110  # SNAP's own limit, whatever the deck asks for
_REFUSED_OPTIONS = {
    "m": "several source depths summed",
    "M": "weighted source depths",
    "T": "an echo repeater",
    "i": "an incoherent mode sum",
    "h": "stretched modes",
    "s": "a gain for each frequency",
    "b": "a second source",
    "p": "a seabed from grain size",
}
_LOSSES = {
    0: "water.attenuation",
    1: "layer1.attenuation",
    2: "halfspace.attenuation",
    3: "halfspace.shear_attenuation",
}
_REFUSED_POINTERS = {
    20: "a numbered profile",
    22: "a gain",
    23: "a repeater or second source",
    24: "grain size",
}


def read(records: Records, table: Collection[str] = ()) -> Block:
    """`table` holds the format of data without phase, if they are such."""
    options = records.raw("SNAP's options").partition("!")[0][:40]
    check_options(records, "SNAP", options.replace("i", "") if table else options, _REFUSED_OPTIONS)
    frequencies, modes = read_frequencies(records)
    # A count and a length come next, each alone on its line, or else the water's four numbers.
    in_sectors = records.counts_ahead(2) == [1, 1]
    waveguide, points = _sectors(records) if in_sectors else read_waveguide(records)
    depth = records.numbers(1, "the source depth")[0]
    array = read_array(records, options)
    source = read_source(records, depth, "D" in table)
    if np.ndim(source.range) and re.search("[ox]", options):
        raise records.error("SNAP options 'o' and 'x' take one range. Give one.")
    solver = Solver(max_modes=min(int(modes), _MOST_MODES) if modes >= 1 else _MOST_MODES)
    pointer = pointers(waveguide, points, source, in_sectors)
    scene = Scene(waveguide, source, array)
    return Block(frequencies, scene, solver, 2 + in_sectors, pointer, incoherent="i" in options)


def pointers(
    waveguide: Waveguide, points: list[tuple[int, int]], source: Source, in_sectors: bool
) -> Callable[[list[int], list[float]], Pointer]:
    """`points` has the counts of points in each sector's water and sediment."""

    def pointer(numbers: list[int], values: list[float]) -> Pointer:
        kind, index, sector = (*numbers, 1)[:3]
        if kind in _REFUSED_POINTERS:
            meaning = _REFUSED_POINTERS[kind]
            raise InputError(f"pointer {kind} ({meaning}) is not supported. Remove it.")
        if kind == 27 and in_sectors:  # the last sector's length is not used
            return Pointer((f"variation.ranges{sector + 1}" if sector > 0 else "",), 1000.0)
        water_points, sediment_points = points[np.clip(sector, 1, len(points)) - 1]
        if (kind, index) in ((16, 1), (18, 1), (16, water_points), (18, sediment_points)):
            raise InputError(f"pointer {kind} cannot move the end of a profile. Use 1 or 17.")
        if (kind, index) == (4, 0) and (waveguide.water.absorption != "none" or max(values) >= 0.1):
            raise InputError(
                "to search the water's attenuation, keep it and its baseline above 0 and below 0.1."
            )
        seabed = "layer1" if sediment_points else "halfspace"
        names = {
            1: "water.depth",
            2: speed_name("water", water_points, index),
            3: speed_name("layer1", sediment_points, index),
            4: _LOSSES.get(index, ""),
            5: {1: "surface.roughness", 2: f"{seabed}.roughness"}.get(index, ""),
            6: "layer1.density",
            8: "source.depth",
            9: "source.range" if np.size(source.range) == index == 1 else f"source.range{index}",
            12: "halfspace.speed",
            13: "halfspace.shear_speed",
            14: "halfspace.density",
            15: "array.depth",
            16: f"water.depth{index}",
            17: "layer1.thickness",
            18: f"layer1.depth{index}",
            19: "array.lean",
            21: {1: "array.length", 2: "array.bow"}.get(index, f"array.rotation{index - 2}"),
            25: f"array.range_offsets{index}",
            26: f"array.time_offsets{index}",
            28: "source.delay",
        }
        name = names.get(kind, "")
        own = name.startswith(("surface", "water", "layer", "halfspace")) and sector != 1
        return Pointer((f"range{sector}.{name}" if own else name,))

    return pointer


def _sectors(records: Records) -> tuple[Waveguide, list[tuple[int, int]]]:
    """The sea, and the counts of points in each sector's water and sediment."""
    ranges: list[Any] = [0.0]
    guides, points = [], []
    for n in range(1, (count := records.count("the number of sectors", 1, 1000)) + 1):
        length = 1000 * records.numbers(1, "the sector's length")[0]
        if n < count and not length > 0:
            raise records.error("a sector's length, in km, must be above 0. Correct it.")
        ranges.append(Tied(f"variation.ranges{n}", length) if n > 1 else length)
        guide, counts = read_waveguide(records)
        guides.append(guide)
        points += counts
    if len({len(guide.layers) for guide in guides}) > 1:
        if any(set(guide.with_any("roughness")) - {"surface"} for guide in guides):
            raise records.error("a rough seabed needs a sediment in every sector, or in none.")
        guides = [g.with_values({f"{name}.roughness": None for name in g.seabed}) for g in guides]
    return guides[0] if count == 1 else joined(guides, ranges[:-1], "stretched modes"), points


def read_frequencies(records: Records) -> tuple[list[float], float]:
    """And the number that follows their count, or 0."""
    what = "the numbers of frequencies and modes"
    tokens = records.tokens(2, what)
    count = records.whole(
        records.parse(tokens[0], what), "the number of frequencies", -(10**6), MAX_FREQUENCIES
    )
    second = number(tokens[1] or "") or 0.0
    if count > 0:
        return records.numbers(count, "the frequencies"), second
    step, low, high = records.numbers(3, "the frequency step, lowest and highest")
    if not (step > 0 and 0 <= low <= high < step * 1e9 and high - low <= MAX_FREQUENCIES * step):
        raise records.error(
            f"give a step, a lowest and a highest frequency that make 1 to {MAX_FREQUENCIES:,}."
        )
    return [
        step * m for m in range(max(1, int(low / step + 0.5)), int(high / step + 0.5) + 1)
    ], second


def read_waveguide(
    records: Records, smooth: bool = False
) -> tuple[Waveguide, list[tuple[int, int]]]:
    """It is `smooth` for a model that ignores the numbers in the place of the roughnesses."""
    depth, *roughness, loss = records.numbers(
        4, "the water depth, two roughnesses and the attenuation"
    )
    points, loss = _profile(records, depth, "water"), loss if loss < 0.1 else 0.0
    water = Water(
        depth=depth, speed=as_speed(points), attenuation=loss, absorption="none" if loss else "snap"
    )
    thickness, density, loss = records.numbers(
        3, "the sediment's thickness, density and attenuation"
    )
    sediment = _profile(records, thickness, "sediment") if thickness > 0 else []
    layer = Layer(thickness=thickness, speed=as_speed(sediment), density=density, attenuation=loss)
    density, loss, speed = records.numbers(3, "the half-space's density, attenuation and speed")
    shear_loss, shear = records.numbers(2, "the shear attenuation and speed")
    floor = HalfSpace(
        speed=speed,
        density=density,
        attenuation=loss,
        shear_speed=shear,
        shear_attenuation=shear_loss,
    )
    guide = Waveguide(water=water, layers=(layer,) if sediment else (), floor=floor)
    if not smooth:  # SNAP scatters the whole of the seabed's reflection
        seabed = {"layer1.conformal": True} if sediment else {}
        faces = "surface.roughness", f"{next(iter(guide.seabed))}.roughness"
        guide = guide.with_values(dict(zip(faces, roughness, strict=True)) | seabed)
    return guide, [(len(points), len(sediment))]


def _profile(records: Records, extent: float, medium: str) -> list[list[float]]:
    points = [records.numbers(2, f"a depth and a speed in the {medium}")]
    if points[0][0] != 0:
        raise records.error(f"the {medium}'s profile must start at a depth of 0.")
    while len(points) < 2 or np.float32(min(points[-1][0], 1e30)) != np.float32(
        min(abs(extent), 1e30)
    ):
        points.append(records.numbers(2, f"a depth and a speed in the {medium}"))
        if not points[-2][0] <= points[-1][0] <= extent * (1 + 1e-6):
            raise records.error(
                f"the {medium}'s profile must run down to exactly {extent:g} m. Correct its depths."
            )
    return [*points[:-1], [extent, points[-1][1]]]


def read_array(records: Records, options: str) -> PhoneArray:
    shape = next(iter(re.findall("x[23]?", options) or re.findall("o", options)), "")
    first, last, signed, *lean = records.numbers(3 + ("t" in options), "the receivers")
    count = records.whole(abs(signed), "the number of receivers", 1, MAX_PHONES)
    fields: dict[str, Any] = {"depths": np.linspace(first, last, count).tolist()}
    offsets = records.numbers(count, "the range offsets") if "d" in options else None
    if "D" in options:
        fields["time_offsets"] = records.numbers(count, "the time offsets")
    if signed < 0:
        fields["depths"] = records.numbers(count, "the receiver depths")
    top = fields["depth"] = fields["depths"][0]
    if not shape:
        return PhoneArray(**fields, lean=lean[0] if lean else None, range_offsets=offsets)
    a, b = (
        np.array(
            [records.numbers(2, "a receiver's position") for _ in range(count * (shape != "o"))]
        )
        .reshape(-1, 2)
        .T
    )
    if shape in ("x", "x2") and a[0]:
        raise records.error("positions are measured from the first receiver, so its own must be 0.")
    length, bow = records.numbers(2, "the array's length and bow")
    rotation = records.numbers(3, "the array's three rotations")
    if shape == "o":
        fields |= {
            "depths": (top + np.linspace(0, length, count)).tolist(),
            "length": length,
            "bow": bow,
        }
    elif shape == "x":
        fields |= {"depths": (top + a).tolist(), "bow": bow, "bow_shortening": 2.0}
    elif shape == "x2":
        fields |= {"depths": (top + a).tolist(), "x": b.tolist()}
    else:
        return PhoneArray(**fields, x=a.tolist(), y=b.tolist())
    return PhoneArray(**fields, rotation=rotation)
