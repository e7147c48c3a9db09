"""The block of a deck for OAST, which is a stack of layers under a wavenumber integral."""

from typing import Any

import numpy as np

from jaxgeo.acoustics.solvers import Solver
from jaxgeo.bayes.names import Scene
from jaxgeo.data.observations import MAX_FREQUENCIES
from jaxgeo.errors import InputError
from jaxgeo.formats.fortran import Records
from jaxgeo.formats.saga.block import Block, Pointer, check_options, read_source
from jaxgeo.formats.saga.snap import read_array
from jaxgeo.ocean.media import HalfSpace, Layer, Wall, Water
from jaxgeo.ocean.waveguide import MAX_LAYERS, Waveguide

_REFUSED = {
    "V": "the vertical velocity",
    "H": "the horizontal velocity",
    "P": "a line source",
    "L": "a vertical array of sources",
    "X": "a horizontal force",
    "i": "an average over range",
}
_FIELDS = {3: "shear_speed", 4: "attenuation", 5: "shear_attenuation", 6: "density"}


def read(records: Records, options: set[str]) -> Block:
    own = records.raw("OAST's options").partition("!")[0][:40]
    check_options(records, "OAST", own, _REFUSED)
    if "w" in options:
        raise records.error(
            "its data are wavenumber spectra (option 'w'), which are not supported."
        )
    low, high, signed = records.numbers(3, "the lowest and highest frequency, and their number")
    count = records.whole(abs(signed), "the number of frequencies", 1, MAX_FREQUENCIES)
    frequencies = (
        records.numbers(count, "the frequencies")
        if signed < 0
        else np.linspace(low, high, count).tolist()
    )
    count = records.count("the number of layers", 3, MAX_LAYERS)
    rows = [
        records.numbers(6, "a depth, two speeds, two losses and a density") for _ in range(count)
    ]
    waveguide = _waveguide(records, rows)
    depth = records.numbers(1, "the source depth")[0]
    array = read_array(records, "t" * ("t" in own))
    records.numbers(2, "the lowest and highest phase speed")
    records.numbers(3, "the sampling of the wavenumbers")
    source = read_source(records, depth, "D" in options)
    owners = ["surface", "water", *(f"layer{n}" for n in range(1, count - 2)), "halfspace"]

    def pointer(numbers: list[int], values: list[float]) -> Pointer:
        kind, index = numbers
        first = "source.range1" if np.ndim(source.range) else "source.range"
        if name := {8: "source.depth", 9: first, 15: "array.depth"}.get(kind):
            return Pointer((name,))
        if not 1 <= index <= count:
            return Pointer(("",))
        owner, shear = owners[index - 1], rows[index - 1][2]
        if kind == 7 or (kind, index, count) == (1, 3, 3):
            return Pointer(("water.depth" if kind == 1 or index == 2 else f"{owner}.thickness",))
        if kind == 1:
            raise InputError("pointer 1 (a layer's depth) is not supported. Use 7, its thickness.")
        if kind == 2:
            above = [f"{owners[index - 2]}.speed_bottom"] * (
                index > 2 and _runs_on(rows[index - 2][2])
            )
            return Pointer((f"{owner}.speed{'_top' * (shear < 0)}", *above))
        if kind == 3 and shear < 0 and not _runs_on(shear):
            return Pointer((f"{owner}.speed_bottom",), -1.0)
        return Pointer((f"{owner}.{_FIELDS.get(kind)}",))

    return Block(frequencies, Scene(waveguide, source, array), Solver("wavenumber"), 2, pointer)


def _runs_on(shear: float) -> bool:
    """A negative shear speed is minus the speed at the bottom, but −999.999 is the next layer's."""
    return -1000 < shear < -999.998


def _waveguide(records: Records, rows: list[list[float]]) -> Waveguide:
    """The first row is what lies above the surface, and the second is the water."""
    if rows[1][0] or rows[1][2] > 0:
        raise records.error("the second layer must be water, from a depth of 0. Correct it.")
    media = []
    for (top, *row), below in zip(rows[1:-1], rows[2:], strict=True):
        fields = _medium(*row)
        if row[1] < 0:
            bottom = below[1] if _runs_on(row[1]) else -row[1]
            fields |= {"speed": [row[0], bottom], "linear": "1/c2"}
        media.append((below[0] - top, fields))
    (depth, water), *layers = media
    water = {key: value for key, value in water.items() if not key.startswith("shear")}
    surface, floor = (
        HalfSpace(**_medium(*row[1:])) if row[1] else Wall() for row in (rows[0], rows[-1])
    )
    return Waveguide(
        water=Water(depth=depth, **water),
        layers=tuple(Layer(thickness=thickness, **fields) for thickness, fields in layers),
        surface=surface,
        floor=floor,
    )


def _medium(
    speed: float, shear: float, loss: float, shear_loss: float, density: float
) -> dict[str, Any]:
    """A fluid with no loss has SNAP's default law, within 0.01 dB/km of OAST's up to 1 kHz."""
    fields: dict[str, Any] = {"speed": speed, "density": density, "attenuation": max(loss, 0.0)}
    if shear >= 0:
        fields |= {"shear_speed": shear, "shear_attenuation": shear_loss}
    return fields | ({"absorption": "snap"} if loss <= 0 and shear <= 0 else {})
