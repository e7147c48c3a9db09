"""Small cases of a moving source, and data for them that jaxgeo's tracks had no part in."""

import numpy as np

import jaxgeo
from jaxgeo import Case, HalfSpace, PhoneArray, Prior, Problem, Source, Track, Water, Waveguide

SEA = """
solver = "modes"
[water]
depth = 50
speed = 1500
[halfspace]
speed = { between = [1600, 1750], value = 1680 }
density = 1.7
attenuation = 0.3
"""
TRACK = """
[track]
closest = { between = [700, 1000], value = 800 }
speed = { between = [2, 4], value = 2.5 }
time = { between = [0, 200], value = 60 }
"""
DEPTHS = np.linspace(4, 46, 12)


def ranges_at(times, closest=800, speed=2.5, time=60):
    return np.hypot(closest, speed * (np.asarray(times) - time))


def sea(speed=1680.0):
    floor = HalfSpace(speed=speed, density=1.7, attenuation=0.3)
    return Waveguide(water=Water(depth=50.0, speed=1500.0), floor=floor)


def field_at(frequencies, ranges, depths=DEPTHS):
    """[frequency, range, depth], from a plain list of ranges."""
    source, array = Source(range=list(ranges), depth=20.0), PhoneArray(depths=list(depths))
    case = Case(frequencies=frequencies, waveguide=sea(), source=source, array=array)
    return np.asarray(Problem(case).field(np.zeros(0)))


def tow(data, **more):
    track = Track(closest=Prior((770, 830), value=800), speed=2.5, time=60.0)
    case = Case(
        waveguide=sea(Prior((1640, 1720), value=1680)),
        source=Source(depth=20.0, track=track),
        array=PhoneArray(depths=DEPTHS),
        data=data,
        solver="modes",
        **more,
    )
    return jaxgeo.Problem(case)


def complex_normal(random, shape):
    return random.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def recorded(field, random, gain_error, snr):
    """With phones whose gains and phases are wrong throughout, noise, and an unknown source."""
    gains = 1 + gain_error * complex_normal(random, (len(field), 1, field.shape[2]))
    size = np.sqrt((np.abs(field) ** 2).mean(2, keepdims=True))
    noise = size * 10 ** (-snr / 20) * complex_normal(random, field.shape)
    return (field * gains + noise) * np.exp(2j * np.pi * random.random((*field.shape[:2], 1)))
