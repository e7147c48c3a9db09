"""Reflection over a band, and of a spherical wave."""

import jax
import numpy as np
import pytest

import jaxgeo
from jaxgeo import Case, HalfSpace, Layer, Matching, Prior, Problem, Water, Waveguide
from jaxgeo.acoustics.spherical import plan_spherical, spherical_reflection
from jaxgeo.ocean.quantities import as_members

from .. import hankel
from ..helpers import differences, distance

ANGLES = np.array([8.0, 17, 24, 28, 33, 50, 75, 90])
MUD, SAND = (1470.0, 1.4, 0.05), (1700.0, 1.9, 0.2)

CASE = """
[water]
speed = 1500
[[layer]]
thickness = { between = [1, 5], value = 3 }
speed = 1470
density = 1.4
attenuation = 0.05
[halfspace]
speed = { between = [1600, 1800] }
density = 1.9
attenuation = 0.2
[data]
kind = "reflection"
frequencies = [300]
angles = [8, 17, 24, 28, 33, 50, 75, 90]
simulate = { sd = 0.01 }
bandwidth = 0.333
source_height = 12
phone_height = 3
"""


def seabed(thickness=3.0, floor=SAND, water=1500.0):
    names = "speed", "density", "attenuation"
    layer, floor = (dict(zip(names, each, strict=True)) for each in (MUD, floor))
    layers = (Layer(thickness=thickness, **layer),)
    return Waveguide(water=Water(speed=water), layers=layers, floor=HalfSpace(**floor))


def problem_of(waveguide, frequencies, bandwidth=None, **heights):
    data = jaxgeo.Reflection(frequency=np.array(frequencies)[:, None], angle=ANGLES)
    matching = Matching(bandwidth=bandwidth, others=heights)
    return Problem(Case(waveguide=waveguide, data=data, matching=matching))


def spherical(waveguide, frequency, height):
    members = as_members(waveguide.with_values({"water.depth": 1.0}))
    plan = plan_spherical(members, np.array([frequency]), ANGLES, height)
    return np.asarray(jax.jit(lambda: spherical_reflection(plan, waveguide))())[0]


def plane(frequencies, thickness):
    """Of one layer, from the coefficients of its two faces."""
    omega = 2 * np.pi * np.asarray(frequencies)[:, None]
    lam = (omega / 1500 * np.cos(np.radians(ANGLES))) ** 2
    media = (1500, 1, 1e-12), MUD, SAND
    vertical = [-1j * np.sqrt(lam - hankel.wavenumber2(omega, c, loss)) for c, _, loss in media]
    water, mud, sand = (each / medium[1] for each, medium in zip(vertical, media, strict=True))
    top, echo = (water - mud) / (water + mud), (mud - sand) / (mud + sand)
    echo = echo * np.exp(-2j * vertical[1] * thickness)
    return (top + echo) / (1 + top * echo)


def from_oracle(frequency, source, phone, floor=SAND):
    """Its field less the direct wave, in water too deep for the surface to be heard.

    It cannot give normal incidence, which is at no range.
    """
    deep, k = 3e7, 2 * np.pi * frequency / 1500
    ranges = (source + phone) / np.tan(np.radians(ANGLES[:-1]))
    rows = [(0, deep, 1500, 1500, 1, 0), (deep, deep + 3, MUD[0], *MUD)]
    sea = hankel.Sea(rows, floor)
    field = -hankel.pressure(sea, frequency, deep - source, [deep - phone], ranges)[0]
    direct, mirrored = (np.hypot(ranges, each) for each in (source - phone, source + phone))
    return (field - np.exp(-1j * k * direct) / direct) * mirrored * np.exp(1j * k * mirrored)


@pytest.mark.parametrize(
    ("frequency", "source", "phone", "floor"),
    [
        (300.0, 12.0, 3.0, SAND),
        (20.0, 1.0, 0.5, SAND),
        (2000.0, 150.0, 30.0, SAND),
        (100.0, 40.0, 0.0, (4000.0, 2.5, 0.0)),
    ],
)
def test_a_spherical_waves_reflection_is_the_oracles(frequency, source, phone, floor):
    found = spherical(seabed(floor=floor), frequency, source + phone)[:-1]
    assert abs(found - from_oracle(frequency, source, phone, floor)).max() < 2e-4
    assert abs(found - plane([frequency], 3)[0, :-1]).max() > 3e-2


def test_from_far_off_the_wave_is_plane():
    """At 28°, which is the critical angle, it becomes so only as the fourth root of the height."""
    near, far = (abs(spherical(seabed(), 300.0, h) - plane([300], 3)[0]) for h in (200, 2e4))
    assert far[ANGLES != 28].max() < 3e-3 and (far < near / 2).all()


def test_a_wall_mirrors_a_spherical_wave_at_every_height():
    walled = Waveguide(water=Water(speed=1500.0), floor=jaxgeo.Wall(kind="rigid"))
    for height in 0.01, 300.0:
        np.testing.assert_allclose(spherical(walled, 500.0, height), 1, atol=1e-4)


def test_a_band_is_the_mean_of_the_power():
    problem = problem_of(seabed(Prior((0.5, 12))), [200, 2500], bandwidth=1 / 3)
    for thickness in 1.0, 12.0:
        edges = np.outer([200, 2500], 2 ** np.array([-1 / 6, 1 / 6]))
        each = (abs(plane(np.linspace(*ends, 8001)[1::2], thickness)) ** 2 for ends in edges)
        true = np.sqrt([power.mean(0) for power in each]).ravel()
        np.testing.assert_allclose(problem.field([thickness]), true, atol=3e-3)
    assert abs(true - abs(plane([200, 2500], 12)).ravel()).max() > 0.1


def test_a_case_takes_a_band_and_heights_and_keeps_them(command, tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    problem = jaxgeo.load("case.toml")
    band = np.linspace(*300 * 2 ** np.array([-0.1665, 0.1665]), 41)[1::2]
    true = np.sqrt(np.mean([abs(from_oracle(f, 12, 3)) ** 2 for f in band], 0))
    np.testing.assert_allclose(problem.field(problem.baseline)[:-1], true, atol=2e-3)
    angles = ",".join(map(str, ANGLES[:-1]))
    words = "--heights", "12,3", "--bandwidth", 0.333, "--angles", angles
    listed = command("reflection", "case.toml", *words, "--json").json
    np.testing.assert_allclose(listed["magnitude"][0], true, atol=2e-3)
    assert listed["r"] is None and "phase" not in command("reflection", "case.toml", *words).out
    command("convert", "case.toml", "--out", "again.toml")
    assert jaxgeo.load("again.toml").case.matching == problem.case.matching


def test_a_spherical_wave_follows_the_waters_speed_and_differentiates():
    waveguide = seabed(Prior((2, 4)), water=Prior((1470, 1530)))
    problem = problem_of(waveguide, [100, 300], source_height=12, phone_height=3)
    x = problem.baseline
    true = abs(np.array([from_oracle(f, 12, 3) for f in (100, 300)]))
    np.testing.assert_allclose(problem.field(x).reshape(2, -1)[:, :-1], true, atol=1e-3)
    found = jax.jacrev(problem.field)(x) * (problem.upper - problem.lower)
    assert distance(found.T, differences(problem, jax.vmap(problem.field), x)) < 1e-6
    assert np.isnan(problem.field([1300, 3])).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source_height": 5}, "data.phone_height: it is missing"),
        ({"source_height": -5, "phone_height": 9}, "data.source_height: give a plain number"),
        ({"source_height": 0, "phone_height": 0}, "Lift one"),
        ({"source_height": 2e4, "phone_height": 2e4}, "from far off the wave is plane"),
        ({"bandwidth": 50}, "data.bandwidth: it is 50. Give octaves"),
    ],
)
def test_what_cannot_have_been_measured_is_refused(options, message):
    with pytest.raises(jaxgeo.InputError, match=message):
        problem_of(seabed(), [1e4], **options)
