"""Trapped modes against closed forms, another code, and their own invariants."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.optimize import brentq

from jaxgeo import HalfSpace, Layer, Wall, Water, Waveguide
from jaxgeo.acoustics.depth.segments import columns, each_frequency
from jaxgeo.acoustics.engine import Options
from jaxgeo.acoustics.gridded import trapped_modes
from jaxgeo.acoustics.modes import trapped as modes

from .. import oracles
from ..envelopes import envelope, member, random_waveguides
from ..helpers import pekeris

FREQUENCY = np.array([130.0])
DEPTHS = np.linspace(0, 400, 8001)


def wavenumbers(waveguide, frequency):
    return trapped_modes(waveguide, np.array([frequency]), np.zeros(1))[0].k


@pytest.fixture(scope="module")
def guides():
    return random_waveguides(200, seed=1)


@pytest.fixture(scope="module")
def solve(guides):
    plan = replace(modes.plan(envelope(guides), FREQUENCY, Options()), buried=True)

    def one(column):
        found = modes.solve(column, plan)
        return found.k, found.trapped, found.at(DEPTHS, plan) * found.weight**0.5

    compiled = jax.jit(lambda w: each_frequency(one, columns(w, FREQUENCY, plan.mesh)))

    def run(waveguide):
        k, trapped, shapes = (np.asarray(a[0]) for a in compiled(waveguide))
        return k[trapped], shapes[:, trapped], shapes

    return run


@pytest.mark.parametrize(
    ("floor", "shift", "frequency"), [("rigid", 0.5, 75.0), ("free", 0, 7510.0)]
)
@pytest.mark.long("7510")
def test_ideal_waveguide_up_to_a_thousand_modes(floor, shift, frequency):
    guide = Waveguide(water=Water(depth=100.0, speed=1500.0), floor=Wall(kind=floor))
    squares = (2 * np.pi * frequency / 1500) ** 2 - (
        (np.arange(1, 2000) - shift) * np.pi / 100
    ) ** 2
    np.testing.assert_allclose(
        wavenumbers(guide, frequency), np.sqrt(squares[squares > 0]), rtol=2e-6
    )


def test_pekeris_with_no_mode_a_mode_at_cut_off_and_many():
    cutoff = 1500 / (400 * np.sqrt(1 - (1500 / 1700) ** 2))
    frequencies = cutoff * np.array([0.9, 1 + 1e-4, 3 - 1e-4, 3 + 1e-4, 30])
    found = trapped_modes(pekeris(), frequencies, np.zeros(1))
    assert [len(k) for k, _ in found] == [0, 1, 1, 2, 15]
    for frequency, (k, _) in zip(frequencies, found, strict=True):
        water, most = 2 * np.pi * frequency / 1500, frequency / cutoff * np.pi / 200

        def phase(kz, m, most=most):
            return 100 * kz + np.arctan2(1.5 * kz, np.sqrt(most**2 - kz**2)) - m * np.pi

        exact = np.array([brentq(phase, 0, most, m + 1, xtol=1e-15) for m in range(len(k))])
        np.testing.assert_allclose(k, np.sqrt(water**2 - exact**2), rtol=1e-8)


@pytest.mark.validate
def test_random_waveguides_agree_with_pelagic(guides, solve, tmp_path):
    for n in range(200):
        guide = member(guides, n)
        edge = 2 * np.pi * FREQUENCY[0] / guide.floor.speed * (1 + 2e-6)
        theirs = oracles.pelagic_wavenumbers(
            oracles.write_kraken(tmp_path / "a.env", guide, FREQUENCY[0], density=60)
        ).real
        ours = solve(guide)[0]
        np.testing.assert_allclose(
            ours[ours > edge], theirs[theirs > edge], rtol=2e-6, err_msg=f"{n}"
        )


@pytest.mark.parametrize("n", range(10))
def test_modes_are_orthonormal(guides, solve, n):
    guide = member(guides, n)
    k, shapes, _ = solve(guide)
    edges = np.append(0, np.cumsum([m.extent for m in guide.media]))
    lightness = 1 / np.array([m.density for m in (*guide.media, guide.floor)])
    integral = np.append(0, np.cumsum(np.diff([*edges, 400]) * lightness))
    weights = np.diff(np.interp(np.append(DEPTHS, 400.05) - 0.025, [*edges, 400], integral))
    decay = np.sqrt(k**2 - (2 * np.pi * FREQUENCY / guide.floor.speed) ** 2)
    tails = np.outer(shapes[-1], shapes[-1]) / np.add.outer(decay, decay) * lightness[-1]
    np.testing.assert_allclose(shapes.T * weights @ shapes + tails, np.eye(len(k)), atol=2e-4)


@pytest.mark.parametrize("n", range(10))
def test_splitting_a_layer_changes_nothing(guides, solve, n):
    guide = member(guides, n)
    layer = replace(guide.layers[0], thickness=np.float64(19.0), speed=np.array([1560.0, 1598.0]))

    def split(at):
        upper = replace(layer, thickness=np.float64(at), speed=np.array([1560, 1560 + 2 * at]))
        lower = replace(layer, thickness=np.float64(19 - at), speed=np.array([1560 + 2 * at, 1598]))
        return solve(replace(guide, layers=(upper, lower)))

    (k, shapes, _), (other, others, _) = split(0.0), split(3.0 + n)
    np.testing.assert_allclose(k, other, rtol=1e-7)
    np.testing.assert_allclose(abs(shapes), abs(others), atol=2e-5)


def test_a_waveguide_outside_the_plan_gives_nan(guides, solve):
    guide = member(guides, 0)
    assert np.isnan(
        solve(replace(guide, water=replace(guide.water, depth=np.float64(900))))[2]
    ).all()


def test_twin_ducts_and_a_thick_evanescent_layer():
    """Each duct alone has the same modes, so the pair has every one of them twice."""

    def layer(thickness, speed):
        return Layer(thickness=thickness, speed=speed, density=1.0)

    barrier, half = layer(1500.0, 1600.0), HalfSpace(speed=1599.0, density=1.0)
    guide = Waveguide(
        surface=half,
        water=Water(depth=30.0, speed=1600.0),
        floor=half,
        layers=(layer(20.0, 1500.0), barrier, layer(20.0, 1500.0), layer(30.0, 1600.0)),
    )
    ((k, shapes),) = trapped_modes(guide, np.array([500.0]), np.array([37.0, 1563.0]))
    water, most = np.pi / 1.5, 1000 * np.pi * np.sqrt(1500.0**-2 - 1600.0**-2)
    exact = np.array(
        [
            brentq(lambda kz, m=m: 20 * kz + 2 * np.arcsin(kz / most) - m * np.pi, 0, most)
            for m in range(1, 5)
        ]
    )
    np.testing.assert_allclose(k[:8], np.repeat(np.sqrt(water**2 - exact**2), 2), rtol=1e-7)
    pairs = (shapes[:, :8] ** 2).reshape(2, 4, 2).sum(2)
    np.testing.assert_allclose(pairs[0], pairs[1], rtol=1e-3)
