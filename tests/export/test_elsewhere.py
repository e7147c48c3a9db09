"""Predictions for a seabed that has been moved to another sea, and averages of them."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

import jaxgeo
from jaxgeo import HalfSpace, Prior, Variation, Water, Waveguide

from .. import hankel
from .results import case_in, result_of

DEPTHS, RANGES = [10.0, 25.0], [1000.0, 2500.0]


@cache
def result():
    """Its best half-space has 1740 m/s."""
    floor = HalfSpace(speed=Prior((1600, 1800)), density=1.8)
    front = Variation(ranges=[0, 900], depths=[0, 60], speed_change=[[0, 0], [9, 0]])
    water = Water(depth=60, speed=[1510, 1490])
    return result_of(case_in(Waveguide(water=water, floor=floor, variation=front)))


def predicted(**options):
    return jaxgeo.predict(result(), RANGES, DEPTHS, [100], source_depth=15, **options)


def power(frequency, top, bottom):
    sea = hankel.Sea([(0, 35, top, bottom, 1, 0)], (1740, 1.8, 0))
    return abs(hankel.pressure(sea, frequency, 15, DEPTHS, RANGES)) ** 2


def pekeris_modes(depth, z):
    """The wavenumbers of the first two, and their shapes at `z`."""
    k, beneath = 200 * np.pi / 1500, 200 * np.pi / 1740
    most = np.sqrt(k**2 - beneath**2)

    def phase(g, n):
        return g * depth + np.arctan2(1.8 * g, np.sqrt(max(most**2 - g**2, 0))) - n * np.pi

    g = np.array([brentq(phase, 0, most, n) for n in (1, 2)])
    decay = np.sqrt(most**2 - g**2)
    norm = depth / 2 - np.sin(2 * g * depth) / (4 * g) + np.sin(g * depth) ** 2 / (3.6 * decay)
    return np.sqrt(k**2 - g**2), np.sin(np.outer(z, g)) / np.sqrt(norm)


@pytest.mark.validate
def test_in_other_water_at_one_frequency_and_over_a_band():
    sea = {"water_depth": 35, "profile": [[0, 1490], [35, 1496]]}
    found = predicted(**sea)
    np.testing.assert_allclose(found.best[0], -10 * np.log10(power(100, 1490, 1496)), atol=0.05)
    assert not found.warnings
    band = np.linspace(100 / 2**0.1, 100 * 2**0.1, 81)[1::2]
    mean = np.mean([power(f, 1490, 1496) for f in band], 0)
    np.testing.assert_allclose(
        predicted(**sea, bandwidth=0.2).best[0], -10 * np.log10(mean), atol=0.1
    )


@pytest.mark.parametrize("last", [30.0, 36.0])
def test_the_incoherent_loss_on_the_flat_and_on_a_slope(last):
    """Two modes are trapped all along."""
    found = predicted(profile=1500, bathymetry=[[0, 30], [2500, last]], incoherent=True)
    for n, r in enumerate(RANGES):
        along = 30 + (last - 30) * np.linspace(0, r, 21) / 2500
        phase = r * np.mean([pekeris_modes(depth, [0])[0] for depth in along], 0)
        excited, heard = pekeris_modes(30, [15])[1], pekeris_modes(along[-1], DEPTHS)[1]
        true = 2 * np.pi * ((excited * heard) ** 2 / phase).sum(1)
        np.testing.assert_allclose(found.best[0, :, n], -10 * np.log10(true), atol=0.03)


def test_what_is_assumed_of_another_sea_is_said():
    found = predicted(water_depth=35, incoherent=True)
    assert any("changes with range in water.speed belong" in each for each in found.warnings)
    found = predicted(water_depth=35, profile=[[0, 1500], [12, 1499]], incoherent=True)
    assert [each.kind for each in found.warnings if "profile ends at 12 m" in each] == ["assumed"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"water_depth": 30, "bathymetry": [[0, 30], [900, 40]]}, "Leave one out"),
        ({"profile": [1500, 1490]}, r"a list of \[depth, speed\]"),
        ({"profile": [[0, 1.5], [30, 1.49]]}, "profile: it has 1.5"),
        ({"bathymetry": [[900, 30], [0, 40]]}, "the first must increase"),
        ({"water_depth": 5}, "phone 2 can be at a depth of 25 m"),
        ({"bandwidth": 33}, "Give octaves"),
        ({"incoherent": True, "solver": "wavenumber"}, "Leave one out"),
    ],
)
def test_a_sea_that_makes_no_sense_is_refused(options, message):
    with pytest.raises(jaxgeo.InputError, match=message):
        predicted(**options)
