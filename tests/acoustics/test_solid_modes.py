"""Trapped modes over solids and under ice, against closed forms and the oracle's poles."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.optimize import brentq

from jaxgeo import HalfSpace, InputError, Layer, Wall, Water, Waveguide
from jaxgeo.acoustics import dispersion
from jaxgeo.acoustics.depth.envelope import Envelope, envelope_of_one
from jaxgeo.acoustics.engine import Options
from jaxgeo.acoustics.incoherent import IncoherentModes
from jaxgeo.acoustics.modes import elastic, elastic_plan
from jaxgeo.acoustics.modes.listing import every_mode, mode_doubts
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.quantities import as_members

from .. import hankel
from ..envelopes import member
from . import solids

WATER = Water(depth=60.0, speed=1490.0)
ROCK = HalfSpace(speed=3800.0, density=2.4, shear_speed=2100.0)
ICE = Layer(thickness=2.5, speed=3400.0, density=0.91, shear_speed=1700.0)
SAND = HalfSpace(speed=1720.0, density=1.8)
GEOMETRY = Geometry(np.array([15.0]), np.array([20.0, 59.0]), np.array([[2e3], [8e3]]))


def over_rock(frequency, shear=2100.0):
    """The roots of the period equation of a fluid on a solid (Ewing, Jardetzky and Press 1957)."""
    omega = 2 * np.pi * frequency

    def period(k):
        water, sound, sheared = (
            np.sqrt(k * k - (omega / c) ** 2 + 0j) for c in (1490, 3800, shear)
        )
        rayleigh = (2 * k * k - (omega / shear) ** 2) ** 2 - 4 * k * k * sound * sheared
        load = (omega / shear) ** 4 * sound / 2.4 * np.sinh(60 * water) / water
        return (rayleigh * np.cosh(60 * water) + load).real

    grid = omega / np.linspace(1000, shear * (1 - 1e-9), 4001)
    changes = np.flatnonzero(np.diff(np.sign(period(grid))))
    return np.array([brentq(period, grid[n + 1], grid[n], xtol=1e-15) for n in changes])


def slownesses(frequency, shear=2100.0):
    above, below = (over_rock(frequency + step, shear) for step in (1e-3, -1e-3))
    return (above - below) / (4e-3 * np.pi)


def test_wavenumbers_group_speeds_and_their_gradient_over_rock():
    guide, frequencies = Waveguide(water=WATER, floor=ROCK), np.array([5.0, 30.0, 140.0])
    envelope = envelope_of_one(guide, GEOMETRY)
    plan, one = dispersion.plan(envelope, frequencies), member(envelope.members, 0)

    def solved(shear):
        modes = elastic.solve(plan, one.with_values({"halfspace.shear_speed": shear}), np.zeros(1))
        return (modes.k, modes.slowness), modes.trapped

    (ks, slow), (_, slopes), trapped = jax.jit(
        lambda shear: jax.jvp(solved, (shear,), (1.0,), has_aux=True)
    )(2100.0)
    for n, frequency in enumerate(frequencies):
        np.testing.assert_allclose(ks[n][trapped[n]], over_rock(frequency), rtol=1e-7)
        np.testing.assert_allclose(slow[n][trapped[n]], slownesses(frequency), rtol=1e-6)
        change = (slownesses(frequency, 2100.5) - slownesses(frequency, 2099.5)) / 1
        np.testing.assert_allclose(slopes[n][trapped[n]], change, rtol=1e-3, atol=1e-11)
    assert trapped.sum(1).tolist() == [1, 3, 9]
    assert 2 * np.pi * 30 / ks[1, 0] < 1490  # the Scholte wave


def inverse_green(guide, frequency, k, z):
    sea = solids.sea_of(guide, frequency)
    return 1 / hankel.green(sea, 2 * np.pi * frequency, np.atleast_1d(k) ** 2 + 0j, z, [z])[0]


def poles(guide, frequency, z):
    """Those of the oracle's Green's function at a depth, from 200 m/s to the rock's shear speed."""
    grid = 2 * np.pi * frequency / np.geomspace(2099.999, 200, 8000)
    # Its inverse rises with k, and falls only at its own poles.
    rises = np.diff(np.sign(inverse_green(guide, frequency, grid, z).real)) > 0
    return [
        brentq(lambda k: inverse_green(guide, frequency, k, z)[0].real, *grid[n : n + 2])
        for n in np.flatnonzero(rises)
    ]


LAYERED = Waveguide(
    ice=(ICE,),
    water=WATER,
    layers=(
        Layer(thickness=6.0, speed=1560.0, density=1.5),
        Layer(thickness=9.0, speed=2600.0, density=2.1, shear_speed=1200.0),
        Layer(thickness=5.0, speed=1700.0, density=1.8),
        Layer(thickness=14.0, speed=1900.0, density=1.9, shear_speed=500.0),
    ),
    floor=ROCK,
)


@pytest.mark.validate
def test_every_mode_under_ice_and_over_solids_and_fluids_in_turn():
    (k,), _, (trapped,) = every_mode(LAYERED, np.array([32.0]), np.zeros(1))
    # A wave that clings to a buried solid is seen only from the fluid beside it.
    sea = Layer(thickness=60.0, speed=1490.0, density=1.0)
    beneath = Waveguide(
        ice=(ICE, sea, *LAYERED.layers[:2]),
        water=Water(depth=5.0, speed=1700.0, density=1.8),
        layers=LAYERED.layers[3:],
        floor=ROCK,
    )
    true = poles(LAYERED, 32.0, 0.3) + poles(LAYERED, 32.0, 60.0) + poles(beneath, 32.0, 5.0)
    true = np.unique(np.round(true, 7))[::-1]
    assert len(true) > 6
    np.testing.assert_allclose(k[trapped].real, true, rtol=1e-5)


def newton(function, root):
    for _ in range(8):
        root = root - 1e-8 * function(root) / (function(root + 1e-8) - function(root))
    return root


def complex_modes(guide, frequency, guesses, depths):
    """k and ψ², from the poles and residues of the oracle's Green's function."""
    for guess in guesses:
        k = newton(lambda k: inverse_green(guide, frequency, k, guide.water.depth)[0], guess + 0j)
        yield (
            k,
            np.array([2e-8 * k / inverse_green(guide, frequency, k + 1e-8, z)[0] for z in depths]),
        )


def test_the_incoherent_loss_over_lossy_rock():
    guide = Waveguide(water=WATER, floor=replace(ROCK, attenuation=0.1, shear_attenuation=0.2))
    envelope, power = envelope_of_one(guide, GEOMETRY), 0
    field = IncoherentModes().planned(envelope, np.array([50.0]), Options())
    for k, squares in complex_modes(guide, 50.0, over_rock(50.0), [15.0, 20.0, 59.0]):
        fading = np.exp(2 * k.imag * GEOMETRY.ranges) / GEOMETRY.ranges
        power += 2 * np.pi * np.abs(squares[0] * squares[1:] / k) * fading
    found = jax.jit(field.__call__)(member(envelope.members, 0), GEOMETRY)[0]
    np.testing.assert_allclose(found, np.sqrt(power), rtol=2e-3)


def test_a_soft_half_space_takes_shear_waves_from_the_modes_that_are_summed():
    guide = Waveguide(water=WATER, floor=replace(SAND, shear_speed=400.0))
    (k,), _, (trapped,) = every_mode(guide, np.array([100.0]), np.zeros(1), summed=True)
    scholte, *others = k[trapped]
    assert 340 < 200 * np.pi / scholte.real < 400 and len(others) == 4
    for mode in others:
        # Ewing's period equation, with the shear wave going down.
        def period(k):
            water, sound = (np.sqrt(k * k - (200 * np.pi / c) ** 2) for c in (1490, 1720))
            q = (200 * np.pi / 400) ** 2
            rayleigh = (2 * k * k - q) ** 2 - 4j * k * k * sound * np.sqrt(q - k * k)
            return (
                rayleigh * np.cosh(60 * water) + q * q * sound / 1.8 * np.sinh(60 * water) / water
            )

        true = newton(period, mode)
        assert mode.real == pytest.approx(true.real, rel=1e-4)
        assert mode.imag == pytest.approx(true.imag, rel=0.02) and mode.imag < 0


def test_what_the_modes_cannot_stand_for_is_said():
    tones, sand = np.array([100.0]), replace(SAND, shear_speed=400.0)
    assert "Scholte" in mode_doubts(Waveguide(water=WATER, floor=sand), tones)[0]
    mud = Layer(thickness=20.0, speed=1600.0, density=1.6, shear_speed=150.0, shear_attenuation=1.0)
    assert "rings on" in mode_doubts(Waveguide(water=WATER, layers=(mud,), floor=ROCK), tones)[0]
    assert not mode_doubts(LAYERED, tones)
    chalk = Waveguide(water=WATER, floor=replace(ROCK, shear_speed=1000.0))
    with pytest.raises(InputError, match="carry them off"):
        IncoherentModes().plan(envelope_of_one(chalk, GEOMETRY), tones, Options())
    both = [
        as_members(
            (Waveguide(ice=(replace(ICE, thickness=h),), water=WATER, floor=Wall()), GEOMETRY)
        )
        for h in (2.0, 0.0)
    ]
    with pytest.raises(InputError, match="thickness nears 0"):
        elastic_plan.plan(Envelope.of(*jax.tree.map(lambda *a: np.concatenate(a), *both)), tones)
