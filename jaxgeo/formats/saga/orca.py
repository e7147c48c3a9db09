"""The ORCA block of a deck."""

from typing import Any

import numpy as np

from jaxgeo.acoustics.solvers import Solver
from jaxgeo.bayes.names import Scene
from jaxgeo.data.observations import MAX_FREQUENCIES, MAX_PHONES
from jaxgeo.errors import InputError
from jaxgeo.formats.fortran import Records
from jaxgeo.formats.saga.block import Block, Pointer, as_speed, read_ranges, speed_name
from jaxgeo.ocean.geometry import PhoneArray, Source
from jaxgeo.ocean.media import HalfSpace, Layer, Water
from jaxgeo.ocean.waveguide import MAX_LAYERS, Waveguide

_THORP = 999
_SEABED = {2: "speed", 3: "shear_speed", 4: "attenuation", 5: "shear_attenuation", 6: "density"}


def read(records: Records) -> Block:
    options = records.raw("ORCA's options").partition("!")[0][:50]
    if "V" in options and "H" in options:
        raise records.error("ORCA options 'V' and 'H' exclude each other. Keep one.")
    count = records.count("the number of frequencies", -MAX_FREQUENCIES, MAX_FREQUENCIES)
    if count < 0:
        step, low = records.numbers(2, "the frequency step and the lowest frequency")
        frequencies = [low + step * n for n in range(-count)]
    else:
        frequencies = records.numbers(count, "the frequencies")
    points = [
        records.numbers(2, "a depth and a speed")
        for _ in range(records.count("the number of points", 2))
    ]
    if points[0][0] != 0:
        raise records.error("the water's profile must start at a depth of 0.")
    water = Water(depth=points[-1][0], speed=as_speed(points), linear="1/c2")
    layers = tuple(
        _layer(records) for _ in range(records.count("the number of layers", 0, MAX_LAYERS))
    )
    speed, shear, density, loss, shear_loss = records.numbers(5, "the half-space")
    floor = HalfSpace(
        speed=speed, density=density, **_waves(records, [loss], [shear], [shear_loss])
    )
    records.raw("the line that ORCA skips")
    depth = records.numbers(1, "the source depth")[0]
    first, last, signed, *tilt = records.numbers(3 + ("t" in options), "the receivers")
    count = records.whole(abs(signed), "the number of receivers", 1, MAX_PHONES)
    depths = (
        records.numbers(count, "the depths")
        if signed < 0
        else np.linspace(first, last, count).tolist()
    )
    ranges = [1000 * r for r in read_ranges(records)]
    if "H" in options:
        array = PhoneArray(
            depths=depths[:1], x=[r - ranges[0] for r in ranges], tilt=next(iter(tilt), None)
        )
    else:
        array = PhoneArray(depths=depths, tilt=next(iter(tilt), None))
    records.raw("the line that ORCA skips")
    if len(records.peek().partition("!")[0].split()) >= 6:
        raise records.error(
            "ORCA skips the line after the ranges. Put an empty line before this one."
        )
    waveguide = Waveguide(water=water, layers=layers, floor=floor)

    def pointer(numbers: list[int], values: list[float]) -> Pointer:
        kind, index, _ = numbers
        if kind in _SEABED:
            return _seabed_pointer(waveguide, numbers, values)
        names = {
            1: "water.depth",
            7: f"layer{index}.thickness",
            8: "source.depth",
            9: "source.range",
            15: "array.depths1",
            19: "array.tilt",
            20: speed_name("water", len(points), index),
        }
        return Pointer((names.get(kind, ""),), 1000.0 if kind == 9 else 1.0)

    scene = Scene(waveguide, Source(range=ranges[0], depth=depth), array)
    solver = Solver("wavenumber") if "C" in options else Solver()
    return Block(frequencies, scene, solver, 3, pointer, "H" in options)


def _layer(records: Records) -> Layer:
    values = records.numbers(11, "a layer")
    (h, top, bottom), (upper, lower) = values[:3], values[5:7]
    if h < 0 or top < 0:
        raise records.error(
            "a negative thickness or speed (a travel time or a ratio) is not supported. Give the "
            "value itself."
        )
    loss = _waves(records, values[7:9], values[3:5], values[9:])
    return Layer(
        thickness=h, speed=[top, bottom], density=upper, bottom_density=lower, linear="1/c2", **loss
    )


def _waves(
    records: Records, losses: list[float], speeds: list[float], shear_losses: list[float]
) -> dict[str, Any]:
    """The fields of loss and of shear. A fluid has the latter too, in case a pointer names them."""
    fields = _loss(records, losses)
    unit = "dB/m/kHz" if max(shear_losses) > 0 else "dB/wavelength"
    if any(speeds) and any(shear_losses) and not np.any(fields.get("attenuation", 0)):
        fields["attenuation_unit"] = unit
    alike = not any(shear_losses) or unit == fields.get("attenuation_unit", "dB/wavelength")
    if alike and _THORP not in shear_losses and not min(shear_losses) < 0 < max(shear_losses):
        sizes = [abs(value) for value in shear_losses]
        both = (speeds, sizes) if len(speeds) > 1 else (speeds[0], sizes[0])
        return fields | dict(zip(("shear_speed", "shear_attenuation"), both, strict=True))
    if any(speeds):
        raise records.error(
            "a solid's attenuations must share one unit. Give them all the same sign, and no 999 "
            "for shear."
        )
    return fields


def _loss(records: Records, values: list[float]) -> dict[str, Any]:
    if all(value == _THORP for value in values):
        return {"absorption": "thorp"}
    if _THORP in values or min(values) < 0 < max(values):
        raise records.error(
            "a layer's two attenuations are in different units. Give both the same sign."
        )
    sizes = [abs(value) for value in values]
    unit = "dB/m/kHz" if max(values) > 0 else "dB/wavelength"
    return {"attenuation": sizes if len(sizes) > 1 else sizes[0], "attenuation_unit": unit}


def _seabed_pointer(waveguide: Waveguide, numbers: list[int], values: list[float]) -> Pointer:
    kind, index, end = numbers
    media: list[Any] = [*waveguide.layers, waveguide.floor]
    if not 1 <= index <= len(media) or not 0 <= end <= (2 if index < len(media) else 1):
        return Pointer(("",))
    field = _SEABED[kind]
    ends = ("density", "bottom_density") if kind == 6 else (f"{field}_top", f"{field}_bottom")
    names = (
        [f"layer{index}.{name}" for name in ends] if index < len(media) else [f"halfspace.{field}"]
    )
    sign = -1.0 if kind in (4, 5) and media[index - 1].attenuation_unit == "dB/wavelength" else 1.0
    thorp = kind == 4 and media[index - 1].absorption != "none"
    if thorp or (kind in (4, 5) and min(sign * value for value in values) < 0):
        raise InputError(
            "an attenuation's sign gives its unit. Give the bounds and the baseline the same sign."
        )
    return Pointer(tuple(names[end - 1 : end] if end else names), sign)
