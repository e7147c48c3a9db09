"""The block of a deck for PROSIM or CPROSIM: SNAP's layout, with ORCA's media."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxgeo.acoustics.solvers import Solver
from jaxgeo.bayes.names import Scene
from jaxgeo.errors import InputError
from jaxgeo.formats.fortran import Records
from jaxgeo.formats.saga import snap
from jaxgeo.formats.saga.block import Block, Pointer, check_options, read_source
from jaxgeo.ocean.waveguide import Waveguide

_REFUSED = {
    "p": "only seabeds whose speed and density grow downward",
    "z": "only half-spaces faster than 1530 m/s",
    "T": "two-way propagation",
}


def read(records: Records, options: set[str]) -> Block:
    own = records.raw("PROSIM's options").partition("!")[0][:40]
    check_options(records, "PROSIM", own, _REFUSED)
    frequencies, delay = snap.read_frequencies(records)
    if records.count("the number of sectors") > 1:
        raise records.error("several sectors are not supported. Write them as a deck for SNAPRD.")
    records.numbers(3, "the limits on the modes")
    waveguide, points = snap.read_waveguide(records, smooth=True)
    waveguide = _as_orca(waveguide)
    depth = records.numbers(1, "the source depth")[0]
    array = snap.read_array(records, "t" * ("t" in own))
    source = read_source(records, depth, "D" in options)
    if any(option.startswith("F") for option in options):
        source = replace(source, delay=-delay)  # PROSIM advances the field by it
    as_snap = snap.pointers(waveguide, points, source, False)

    def pointer(numbers: list[int], values: list[float]) -> Pointer:
        kind, index, sector = numbers
        if kind == 20:
            return Pointer(("source.delay",), -1.0)
        if kind == 9 and np.ndim(source.range):
            raise InputError(
                "pointer 9 moves all of several ranges, and is not supported. Give one."
            )
        if kind in (5, 13) or kind > 20 or (kind, index) in ((4, 0), (4, 3)):
            return Pointer(("",))
        if sector != 1 and kind not in (8, 9, 15, 19):
            return Pointer(("",))
        names = as_snap([kind, 1 if kind == 9 else index], values).names
        medium = waveguide.parts.get(names[0].partition(".")[0])
        per_wavelength = getattr(medium, "attenuation_unit", "") == "dB/wavelength"
        return Pointer(names, -1.0 if kind == 4 and per_wavelength else 1.0)

    return Block(frequencies, Scene(waveguide, source, array), Solver(), 3, pointer)


def _as_orca(guide: Waveguide) -> Waveguide:
    """1/c² is linear, a loss's sign gives its unit, and shear and the water's loss are unused."""

    def with_loss(medium: Any, **changes: Any) -> Any:
        unit = "dB/m/kHz" if medium.attenuation > 0 else "dB/wavelength"
        return replace(
            medium, attenuation=abs(medium.attenuation), attenuation_unit=unit, **changes
        )

    return Waveguide(
        water=replace(guide.water, attenuation=0.0, absorption="none", linear="1/c2"),
        layers=tuple(with_loss(layer, linear="1/c2") for layer in guide.layers),
        floor=with_loss(guide.floor, shear_speed=None, shear_attenuation=None),
    )
