"""The field across a band, and the time series that is made from it."""

from dataclasses import replace

import jax
import numpy as np
import pytest
import soundfile
import xarray

import jaxgeo
from jaxgeo import Case, HalfSpace, Layer, PhoneArray, Problem, Source, Water, Waveguide
from jaxgeo.acoustics.broadband.choice import planned, stand_in
from jaxgeo.acoustics.broadband.integral import BroadbandIntegral
from jaxgeo.acoustics.broadband.modes import InterpolatedModes
from jaxgeo.acoustics.depth.envelope import envelope_of_one
from jaxgeo.acoustics.engine import Options
from jaxgeo.bayes.problem import model_of
from jaxgeo.ocean.geometry import Geometry

from .. import hankel
from .seas import CASE, SIGNAL, oracle_series, sea, skirted

LAYERED = Waveguide(
    water=Water(depth=60, speed=[[0, 1510], [60, 1485]], linear="1/c2"),
    layers=[
        Layer(thickness=6, speed=1460, density=1.5, attenuation=0.05),
        Layer(thickness=10, speed=1750, density=1.9, attenuation=0.2),
    ],
    floor=HalfSpace(speed=1650, density=2.0, attenuation=0.1),
)


def field_of(engine, guide, frequencies, source, depths, ranges):
    geometry = Geometry(np.array([source], float), np.array(depths, float), np.array([ranges]))
    envelope = envelope_of_one(guide, geometry)
    field = engine.planned(envelope, frequencies, Options())
    one = jax.tree.map(lambda leaf: leaf[0], envelope.members)
    return field, np.asarray(jax.jit(field.__call__)(one, geometry))[:, 0]


def error(found, expected):
    return (np.linalg.norm(found - expected, axis=0) / np.linalg.norm(expected, axis=0)).max()


def test_a_pulse_through_a_layered_guide_is_the_oracles():
    """Over slow mud and a fast layer, to a phone in the water and one in the half-space."""
    depths = [50.0, 77.0]
    source, array = Source(range=2500, depth=20), PhoneArray(depths=depths)
    case = Problem(Case(frequencies=[40, 100], waveguide=LAYERED, source=source, array=array))
    made = jaxgeo.synthesize(case, signature=SIGNAL, signature_rate=500, rate=500)
    band = skirted(31, 40, 100, 109)
    oracle = hankel.sea_of(LAYERED)
    oracle.rows.append((76, 78, 1650, 1650, 2.0, 0.1))  # its depths must lie above its floor
    expected = oracle_series(oracle, 20, depths, 2500, SIGNAL, band, made.start)
    print("error", found := error(made.samples, expected[: len(made.samples)]))
    assert found < 2e-3 and not made.warnings


@pytest.mark.validate
@pytest.mark.parametrize("seed", range(8))
def test_the_interpolated_integral_is_the_oracles_in_random_seas(seed):
    draw = np.random.default_rng(seed).uniform
    depth, low = draw(30, 150), draw(20, 60)
    layers = [
        Layer(
            thickness=draw(1, 20),
            speed=draw(1440, 1800),
            density=draw(1.3, 2.1),
            attenuation=draw(0, 0.3),
        )
        for _ in range(seed % 3)
    ]
    guide = Waveguide(
        water=Water(depth=depth, speed=[[0, draw(1470, 1530)], [depth, 1490]], linear="1/c2"),
        layers=tuple(layers),
        floor=HalfSpace(speed=draw(1520, 2100), density=draw(1.4, 2.2), attenuation=draw(0, 0.3)),
    )
    frequencies, distance = np.linspace(low, low * draw(2, 6), 301), draw(2000, 10000)
    source, depths = draw(2, depth), draw(2, depth, 2)
    field, found = field_of(BroadbandIntegral(), guide, frequencies, source, depths, [distance])
    oracle = hankel.sea_of(guide)
    expected = [hankel.pressure(oracle, f, source, depths, [distance]) for f in frequencies[::10]]
    samples = sum(len(band.plan.depth.frequencies) for band in field.bands)
    print(samples, "samples, error", worst := error(found[::10], np.array(expected)[..., 0]))
    assert worst < 1e-3 and samples < 100


def test_interpolated_modes_are_those_of_a_pekeris_guide_through_cut_off():
    from scipy.optimize import brentq

    guide = replace(sea(1700), floor=HalfSpace(speed=1700, density=1.8))
    frequencies, expected = np.linspace(10, 100, 181), []
    for omega in 2 * np.pi * frequencies:
        most, total = omega * np.sqrt(1500.0**-2 - 1700.0**-2), 0j
        for m in np.arange(1, most * 50 / np.pi + 0.5):

            def miss(kz, m=m, most=most):
                return kz * 50 + np.arctan2(1.8 * kz, np.sqrt(most**2 - kz**2)) - m * np.pi

            kz = brentq(miss, 0, most, xtol=1e-14)
            k, gamma = np.sqrt((omega / 1500) ** 2 - kz**2), np.sqrt(most**2 - kz**2)
            norm = 25 - np.sin(100 * kz) / (4 * kz) + np.sin(50 * kz) ** 2 / (3.6 * gamma)
            wave = np.exp(0.75j * np.pi - 4000j * k) * np.sqrt(2 * np.pi / (4000 * k))
            total += np.sin(15 * kz) * np.sin(45 * kz) / norm * wave
        expected.append([total])
    field, found = field_of(InterpolatedModes(), guide, frequencies, 15, [45], [4000.0])
    assert len(field.bands[0].plan.modes.frequencies) < 30
    assert error(found, np.array(expected)) < 1e-2


@pytest.mark.validate
def test_band_averaged_loss_is_searched_on_interpolated_modes():
    table = jaxgeo.Loss(frequency=[[63], [80], [100]], range=[3000, 4500, 6000], depth=45)
    matching = jaxgeo.Matching(bandwidth=1 / 3)
    case = Case(waveguide=sea(1700), source=Source(depth=15), data=table, matching=matching)
    exact = model_of(Problem(replace(case, solver="exact")))
    rough = exact.surrogate()
    assert rough.engine.name == "interpolated modes"
    nodes, weights = np.polynomial.legendre.leggauss(40)
    edges, oracle = 80 * 2 ** (np.array([-1, 1]) / 6), hankel.sea_of(sea(1700))
    frequencies = np.interp(nodes, [-1, 1], edges)
    fields = [hankel.pressure(oracle, f, 15, [45], [3000, 4500, 6000])[0] for f in frequencies]
    expected = -10 * np.log10(weights / 2 @ np.abs(fields) ** 2)
    np.testing.assert_allclose(rough.predicted(np.zeros(0))[0][3:6], expected, atol=0.2)


def test_what_cannot_be_interpolated_is_solved_at_every_frequency():
    def chosen(guide, distance):
        geometry = Geometry(np.array([15.0]), np.array([45.0]), np.array([[distance]]))
        envelope, frequencies = envelope_of_one(guide, geometry), np.linspace(30, 80, 20)
        engine = planned(None, envelope, frequencies, Options()).engine
        return type(engine).__name__, stand_in(engine, envelope, frequencies).name

    rock = replace(sea(1700), floor=HalfSpace(speed=2500, density=2.2, shear_speed=900))
    assert chosen(sea(1700), 4000.0) == ("BroadbandIntegral", "interpolated modes")
    assert chosen(sea(1450), 4000.0) == ("BroadbandIntegral", "wavenumber")
    assert chosen(sea(1700), 50.0) == chosen(rock, 4000.0) == ("Wavenumber", "wavenumber")


def test_the_command_gives_the_direct_arrival_its_time_size_and_sign(command, tmp_path):
    """In water with no floor the response is the source's and its image's."""
    text = CASE.replace(
        "{ between = [1600, 1800] }, density = 1.8, attenuation = 0.3", "1500, density = 1"
    )
    (tmp_path / "case.toml").write_text(text + "window = [0, 1]\nduration = 0")
    words = (
        "--ranges",
        40,
        "--depths",
        45,
        "--source-depth",
        45,
        "--band",
        "100,300",
        "--rate",
        6000,
    )
    command("synthesize", "case.toml", *words, "--length", 0.6, "--out", "pulse.nc")
    made = xarray.load_dataset(tmp_path / "pulse.nc", engine="h5netcdf")
    f, expected = np.linspace(70, 330, 2601), 0
    for sign, distance in (1, 40), (-1, np.hypot(40, 90)):
        waves = np.cos(2 * np.pi * np.outer(made.time - distance / 1500, f))
        expected += sign / distance * 0.2 * waves @ skirted(70, 100, 300, 330)(f)
    assert error(made.samples.values[:, 0], expected) < 2e-3
    facts = command("synthesize", "case.toml", *words, "--length", 0.6, "--json").json
    sound, rate = soundfile.read(facts["file"])
    assert rate == 6000 and facts["start"] == made.start
    assert error(sound * facts["scale"], expected) < 2e-3


@pytest.mark.parametrize(
    "words, cure",
    [
        ((), "band: give the lowest"),
        (("--band", "50,200", "--rate", 300), "rate: give over"),
        (("--band", "50,200", "--draws", 5), "only a posterior"),
        (("--band", "50,200", "--draws", 5, "--out", "a.wav"), "only netCDF"),
        (("--band", "50,200", "--out", "a.mp3"), "End it in .wav or .nc"),
        (("--band", "50,200", "--ranges", "-5"), "ranges: give metres"),
        (("--band", "50,200", "--depths", "5000"), "outside the waveguide"),
    ],
)
def test_a_synthesis_that_makes_no_sense_is_refused(command, words, cure):
    assert cure in command("synthesize", "workshop97", *words, code=2).err
