"""The waveguide in an `.env` file."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxgeo.bayes.consistency import check_media
from jaxgeo.bayes.parameters import check_waveguide
from jaxgeo.data.observations import checked_frequencies
from jaxgeo.errors import InputError, located
from jaxgeo.formats import bathymetry
from jaxgeo.formats.fortran import Records, number
from jaxgeo.formats.kraken.flp import open_flp
from jaxgeo.formats.kraken.media import Loss, Medium, as_halfspace, as_medium
from jaxgeo.formats.kraken.run import Run, read_run
from jaxgeo.formats.notes import record
from jaxgeo.formats.profiles import joined, tidied
from jaxgeo.formats.text import beside, read_text
from jaxgeo.ocean.absorption import FrancoisGarrison
from jaxgeo.ocean.media import Layer, Wall, Water
from jaxgeo.ocean.quantities import as_members
from jaxgeo.ocean.sections import sections
from jaxgeo.ocean.variation import Variation
from jaxgeo.ocean.waveguide import Boundary, Waveguide

_POINT = "a depth, two speeds, a density and two attenuations"
_INTERPOLATIONS = {
    "A": "a profile that is compiled into the program",
    "Q": "speeds that change with range, from an .ssp file",
    "H": "speeds that change in three dimensions, from an .ssp file",
}


class Environment(NamedTuple):
    title: str
    frequencies: np.ndarray
    waveguide: Waveguide
    phase_speeds: tuple[float, float]  # of the modes that are kept
    surface: float  # the file's depth of the top of the water
    run: Run

    @property
    def notes(self) -> list[str]:
        fastest = max(sections(self.waveguide), key=lambda each: getattr(each.floor, "speed", 0))
        ends = fastest.surface, fastest.floor
        speeds = [end.shear_speed or end.speed for end in ends if not isinstance(end, Wall)]
        if min(speeds, default=np.inf) * (1 + 1e-6) >= self.phase_speeds[1]:
            return []
        cause = (
            "BELLHOP's rays include the steep paths of leaky modes"
            if self.run.kind
            else "The highest phase speed asks for leaky modes"
        )
        return [
            f"{cause}, and only trapped ones are given. For the whole field use --solver exact."
        ]


class _Profile(NamedTuple):
    """One environment, as far as the bottom's half-space."""

    title: str
    options: str
    loss: Loss
    above: Boundary | Medium
    media: list[Medium]
    below: Boundary | Medium
    bottom: str  # its options
    roughness: float  # of the bottom

    @property
    def water(self) -> int:
        """The index of the first fluid. Any media above it are ice."""
        return next(n for n, medium in enumerate(self.media) if not medium.solid)

    @property
    def surface(self) -> float:
        return self.media[self.water].points[0][0]


def read(path: Path, frequencies: np.ndarray | None = None) -> Environment:
    """An `.env` file. Losses that must be tabulated are so at `frequencies`, or else at its own.

    The ranges of several profiles come from the `.flp` file.
    """
    with located(path):
        records, runs = Records(read_text(path)), []
        profiles: list[_Profile] = []
        while not profiles or _profile_follows(records):
            profiles.append(_profile(records, 1))
            runs.append(_run(records, profiles[-1]))
        (first, *_), (window, own, *_) = profiles, runs[0]
        for n, (profile, run) in enumerate(zip(profiles, runs, strict=True), 1):
            if profile.media[0].solid and not run.depths:
                raise InputError(
                    "it holds only a seabed, as BOUNCE's files do. Give the water as its upper "
                    "half-space, and use jaxgeo reflection."
                )
            if all(medium.solid for medium in profile.media):
                raise InputError(
                    "every medium has shear, so there is no water. Set its shear speed to 0, since "
                    "a line that ends early keeps the one before."
                )
            if profile.water and len(profiles) > 1:
                raise InputError("ice is not supported with several profiles. Keep one.")
            if run.frequencies != own or profile.surface != first.surface:
                raise InputError(
                    f"profile {n}: its frequency or the depth of its surface differs from the "
                    "first profile's. Make them alike."
                )
        frequencies = checked_frequencies(own) if frequencies is None else frequencies
        guides = [_waveguide(profile, frequencies) for profile in profiles]
        waveguide = _with_bathymetry(path, guides[0], first, runs[0]) if runs[0].kind else guides[0]
    if len(guides) > 1:
        ranges = open_flp(path, len(guides)).profile_ranges
        window = max(run[0][0] for run in runs), max(run[0][1] for run in runs)
        with located(path):
            waveguide = tidied(joined(guides, ranges, "modes"), set())
            if window[0] > min(p[1] for each in profiles for m in each.media for p in m.points):
                raise InputError(
                    "the lowest phase speed leaves out the first modes, and along a track modes "
                    "are paired by their numbers. Set it to 0."
                )
    program = "BELLHOP" if runs[0].kind else "KRAKEN"
    record(
        path,
        "waveguide",
        f"{program}'s media and boundaries",
        f"{len(guides)} profiles" * (len(guides) > 1),
    )
    return Environment(first.title, frequencies, waveguide, window, first.surface, runs[0])


def _with_bathymetry(path: Path, flat: Waveguide, profile: _Profile, run: Run) -> Waveguide:
    """BELLHOP's seabed follows the `.bty` file, if the bottom's options say so."""
    if profile.options[4] in "*~":
        raise InputError(
            "a surface that rises and falls, from an .ati file, is not supported. Remove the "
            f"'{profile.options[4]}' from the options."
        )
    if profile.bottom[1:2] not in ("*", "~"):
        return flat
    if run.kind[5] == "3":
        raise InputError(
            "it is BELLHOP3D's, with a seabed that changes in two directions, which is not "
            "supported. Give one track in a file for BELLHOP."
        )
    ranges, depths = bathymetry.read(beside(path, f"{path.stem}.bty"))
    depths, water = depths - profile.surface, flat.water
    if flat.layers or not 0 < depths.min() <= depths.max() <= water.depth + 1e-3:
        raise InputError("the depths of its .bty file must lie within its one medium. Extend that.")
    speed = (
        water.speed
        if np.ndim(water.speed) == 2
        else [[0.0, water.speed[0]], [water.depth, water.speed[1]]]
    )
    changes = depths - depths[0]
    return replace(
        flat,
        water=replace(water, depth=float(depths[0]), speed=speed),
        variation=Variation(ranges=ranges.tolist(), depth_change=changes.tolist())
        if changes.any()
        else None,
    )


def read_seabed(path: Path, frequencies: np.ndarray | None = None) -> Environment:
    """An `.env` file for a reflection coefficient. BOUNCE's upper half-space is the water."""
    with located(path):
        records = Records(read_text(path))
        profile = _profile(records, 0)
        if isinstance(profile.above, Medium):
            if profile.above.solid:
                raise InputError("the upper half-space is the water. Set its shear speed to 0.")
            run = Run((0.0, np.inf), [profile.loss.frequency], [], [], [])
            run = _run(records, profile) if profile.options[5] == "B" else run
            frequencies = (
                checked_frequencies(run.frequencies) if frequencies is None else frequencies
            )
            (point,) = profile.above.points
            water = profile.above._replace(points=[[z, *point[1:]] for z in (-1.0, 0.0)])
            lowered = profile._replace(above=Wall(), media=[water, *profile.media])
            waveguide = _waveguide(lowered, frequencies)
            return Environment(profile.title, frequencies, waveguide, (0.0, np.inf), -1.0, run)
    return read(path, frequencies)


def _profile(records: Records, fewest: int) -> _Profile:
    title, frequency = records.string("the title"), records.numbers(1, "the frequency")[0]
    count = records.count("the number of media", fewest, 500)
    options = records.string("the options").ljust(6)
    loss = _loss(records, options, frequency)
    points = _Points(records)
    above = _boundary(points, options[1], "surface", [0.0, 0.0])
    media: list[Medium] = []
    for _ in range(count):
        media.append(points.medium(options[2], media[-1].points[-1][0] if media else None))
    letter, *rest = records.tokens(4 if options[2] == "m" else 2, "the bottom's options")
    roughness, *law = (records.parse(token or "0", "the bottom's roughness") for token in rest)
    bottom = (letter or "").strip("'\"")
    below = _boundary(points, bottom[:1], "bottom", law)
    return _Profile(title, options, loss, above, media, below, bottom, roughness)


def _run(records: Records, profile: _Profile) -> Run:
    return read_run(records, profile.loss.frequency, profile.options[5] == "B")


def _profile_follows(records: Records) -> bool:
    """Whether a title and a frequency come next, and not another program's options."""
    lines = [line for n in range(20) if (line := records.peek(n).replace(",", " ").strip())]
    if len(lines) < 4 or number(lines[0].split()[0]) is not None:
        return False
    numbers = all(number(line.split()[0].rstrip("/")) for line in lines[1:3])
    return numbers and lines[3].lstrip("'\"")[:1] in tuple("CNSPAQH")


def _waveguide(profile: _Profile, frequencies: np.ndarray) -> Waveguide:
    loss, first = profile.loss, profile.water
    media = [as_medium(m, profile.options[0], loss, frequencies) for m in profile.media]
    water = media.pop(first)
    layers = tuple(Layer(thickness=layer.pop("extent"), **layer) for layer in media)
    surface, floor = (
        as_halfspace(b, loss, frequencies) if isinstance(b, Medium) else b
        for b in (profile.above, profile.below)
    )
    waveguide = Waveguide(
        surface=surface,
        ice=layers[:first],
        water=Water(depth=water.pop("extent"), **water),
        layers=layers[first:],
        floor=floor,
    )
    # The file gives the roughness of each medium's top, and we that of its side nearer the water.
    heights = [*(medium.roughness for medium in profile.media), profile.roughness]
    faces = zip([*waveguide.above, *waveguide.seabed], heights, strict=True)
    waveguide = waveguide.with_values({f"{name}.roughness": rms for name, rms in faces if rms})
    check_waveguide(waveguide)
    if waveguide.has_shear:
        check_media(as_members(waveguide))
    return waveguide


class _Points:
    """Reads the six-value lines, whose values carry over from one to the next."""

    def __init__(self, records: Records) -> None:
        self.records, self._last = records, [0.0, 1500.0, 0.0, 1.0, 0.0, 0.0]

    def next(self) -> list[float]:
        self._last = self.records.numbers(6, _POINT, self._last)
        if not (0 < self._last[1] < 1e6 and 0 <= self._last[2] < 1e6 and abs(self._last[0]) < 1e6):
            raise self.records.error(
                "the depth or the speed makes no sense. Give them in m and m/s."
            )
        return self._last

    def medium(self, unit: str, top: float | None) -> Medium:
        records = self.records
        _, roughness, bottom, *law = records.numbers(
            5 if unit == "m" else 3, "a medium's mesh, roughness and depth"
        )
        points = [self.next()]
        if top is not None and abs(points[0][0] - top) > 1e-3:
            raise records.error(f"this medium must start where the last ended, at {top:g} m.")
        while len(points) < 2 or abs(points[-1][0] - bottom) > 1.2e-5:
            points.append(self.next())
            if not points[-2][0] < points[-1][0] <= bottom + 1.2e-5:
                raise records.error(
                    f"depths must increase, down to exactly {bottom:g} m. Correct them."
                )
        return Medium(points, law, roughness)


def _loss(records: Records, options: str, frequency: float) -> Loss:
    if options[0] not in "CNSP":
        meaning = f" ({_INTERPOLATIONS[options[0]]})" if options[0] in _INTERPOLATIONS else ""
        raise records.error(
            f"the interpolation '{options[0]}'{meaning} is not supported. Use C, N, S or P."
        )
    if options[3] in "RDS":
        raise records.error(
            f"the fourth letter, '{options[3]}', is an older SPARC's kind of output, where the "
            "volume loss now stands. Put a blank before it."
        )
    if options[2] not in "NMFWQLm" or options[3] not in " TFB":
        raise records.error(
            f"the attenuation '{options[2:4]}' is unknown. Use N, M, F, W, Q, L or m, then T, F, "
            "B or nothing."
        )
    volume: Any = "thorp" if options[3] == "T" else "none"
    if options[3] == "F":
        with located(records.where):
            volume = FrancoisGarrison(*records.numbers(4, "temperature, salinity, pH and depth"))
    count = records.count("the number of biological layers", 0, 1000) if options[3] == "B" else 0
    return Loss(
        options[2],
        frequency,
        volume,
        [records.numbers(5, "a biological layer") for _ in range(count)],
    )


def _boundary(points: _Points, letter: str, name: str, law: list[float]) -> Boundary | Medium:
    if letter == "A":
        return Medium([points.next()], law)
    if letter in ("F", "P", "W"):
        raise points.records.error(
            f"a reflection table ('{letter}') at the {name} is not supported. Use V, R or A."
        )
    if letter == "G":
        raise points.records.error(
            f"a grain size ('G') at the {name} is not supported. Use A, with its speed and density."
        )
    if letter not in ("V", "R"):
        raise points.records.error(
            f"the boundary '{letter}' at the {name} is not supported. Use V, R or A."
        )
    return Wall(kind="free" if letter == "V" else "rigid")
