"""Where the field of an `.env` file is wanted."""

from pathlib import Path

import numpy as np

from jaxgeo.acoustics.gridded import FieldGrid
from jaxgeo.errors import InputError, located
from jaxgeo.formats.kraken.environment import Environment
from jaxgeo.formats.kraken.flp import NO_PATTERN, open_flp
from jaxgeo.formats.kraken.run import read_list
from jaxgeo.ocean.sections import sections


def read_grid(path: Path, environment: Environment) -> FieldGrid:
    """From BELLHOP's own lists, or else from the `.flp` file that shares the name of the `.env`."""
    run, variation = environment.run, environment.waveguide.variation
    if run.kind:
        with located(path):
            lists = run.ranges, run.sources, run.depths, [0.0]
            return _grid(environment, _options_of_rays(run.kind), None, *lists)
    flp = open_flp(path, 1 if variation is None else len(variation.ranges))
    with located(flp.path):
        ranges = read_list(flp.records, "ranges")
        if flp.modes is None:
            if not run.depths:
                raise InputError(
                    "SCOOTER takes its depths from the .env file, which has none. Add them."
                )
            return _grid(environment, flp.options, None, ranges, run.sources, run.depths, [0.0])
        sources, depths, offsets = (
            read_list(flp.records, what)
            for what in ("source depths", "receiver depths", "range offsets")
        )
        if len(offsets) != len(depths) and any(offsets):
            raise flp.records.error(
                f"give {len(depths)} range offsets, one for each receiver depth."
            )
        return _grid(environment, flp.options, flp.modes, ranges, sources, depths, offsets)


def _options_of_rays(kind: str) -> str:
    """BELLHOP's type of run, as FIELD's options."""
    if kind[2] == "*":
        raise InputError(NO_PATTERN)
    if kind[4] == "I":
        raise InputError(
            "an irregular grid ('I', the fifth letter of the type of run) is not supported. Use R."
        )
    return f"{'X' if kind[3] == 'X' else 'R'}  {'I' if kind[0] in 'IS' else 'C'}"


def _grid(
    environment: Environment, options: str, modes: int | None, *lists: list[float]
) -> FieldGrid:
    waveguide, (ranges, sources, depths, offsets) = environment.waveguide, map(np.sort, lists)
    if ranges[0] < 0:
        raise InputError("a negative range, behind the source, is not supported. Start them at 0.")
    if not (ranges[-1] < 1e5 and np.abs(offsets).max() < 1e8):
        raise InputError("the ranges are in km, from 0 to 100,000. Correct them.")
    bottom = max(section.bottom for section in sections(waveguide))
    sources, depths = (
        np.clip(z - environment.surface, -sum(each.thickness for each in waveguide.ice), end)
        for z, end in ((sources, waveguide.bottom), (depths, bottom))
    )
    if sources.min() < -1e-6:
        raise InputError("a source lies in the ice. Put it in the water.")
    if sources.max() > waveguide.fluid_bottom + 1e-6:
        raise InputError(
            "a source lies in a solid, or beneath one or a rough face. Put it in the fluid above."
        )
    return FieldGrid(
        source_depths=sources,
        depths=depths,
        ranges=1000 * ranges,
        offsets=offsets if offsets.any() else np.zeros(1),
        spreading={"R": "point", "X": "line", "S": "none"}[options[0]],
        coherent=options[3] != "I",
        max_modes=modes,
        phase_speeds=environment.phase_speeds,
    )
