"""The options of KRAKEN's files, against pelagic's reading of the same files."""

import numpy as np
import pytest

import jaxgeo
from jaxgeo import InputError
from jaxgeo.formats import kraken

from .. import oracles, samples
from ..helpers import distance

FINE = (
    samples.ENV.replace("0 0 80", "800 0 80")
    .replace("0 0 86", "100 0 86")
    .replace("\n10\n1", "\n1000\n1")
)
CURVED = FINE.replace(" 30 1498 /", " 20 1510 /\n 30 1498 /\n 55 1487 /")


@pytest.mark.parametrize(
    ("options", "loss"),
    [
        ("'CVW'", 1),
        ("'NVF'", 0.5),
        ("'CVM'", 0.05),
        ("'CVN'", 0.005),
        ("'CVL'", 0.02),
        ("'CVQ'", 1000),
        ("'SVWT'", 0),
        ("'PVWF'\n15 35 8 50", 0),
        ("'CRWB'\n1\n10 40 110 3 0.5", 0),
    ],
)
@pytest.mark.long("SVWT", "PVWF", "CRWB", "NVF", "CVW")
def test_wavenumbers_and_losses_agree_with_pelagic(command, tmp_path, options, loss):
    text = (
        CURVED.replace("'CVW'", options)
        .replace("1.6 0.2", f"1.6 {0.2 * loss}")
        .replace("1.9 0.1", "1.9 0")
    )
    path = samples.write_env(tmp_path, text)
    ours = np.array(command("modes", path, "--json").json["k"][0]) @ [1, 1j]
    theirs = oracles.pelagic_wavenumbers(path)
    np.testing.assert_allclose(ours.real, theirs.real, rtol=3e-6)
    np.testing.assert_allclose(ours.imag, theirs.imag, rtol=0.02)


@pytest.mark.parametrize(
    ("options", "modes"), [("'RA'", 999), ("'XA'", 999), ("'SA'", 3), ("'RA I'", 999)]
)
def test_field_options_agree_with_pelagic(command, tmp_path, options, modes):
    grid = samples.FLP.replace("'RA'\n999", f"{options}\n{modes}").replace("4\n0 /", "4\n0 3 /")
    path = samples.write_env(tmp_path, FINE.replace("1.9 0.1", "1.9 0"), grid)
    ours = np.array(command("field", path, "--json").json["pressure"]) @ [1, 1j]
    theirs = oracles.pelagic_case(path).run().frequencies[0].field.pressure
    assert distance(ours[0], abs(theirs) if "I" in options else theirs) < 1e-2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1700 0 1.9", "1700 1600 1.9", "bulk modulus"),
        ("'A' 0", "'F' 0", "reflection table"),
        ("'CVW'", "'AVW'", "interpolation"),
        ("30 1498", "90 1498", "line 7: depths must increase"),
        ("30 1498", "30 1.498", "km/s"),
        ("10 70 /\n", "10 70 /\n'Another'\n100\n1\n'CVW'\n", "cut off"),
    ],
)
def test_what_is_outside_the_subset_is_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"a.env.*{message}"):
        kraken.read(samples.write_env(tmp_path, samples.ENV.replace(old, new)))


def test_an_env_is_the_waveguide_of_a_case(tmp_path):
    samples.write_env(tmp_path)
    tables = (
        "[halfspace]\nspeed = { between = [1650, 1750] }\n[source]\nrange = 900\ndepth = "
        "9\n[array]\ndepths = [5, 9]"
    )
    (tmp_path / "case.toml").write_text(f'frequencies = [70]\nwaveguide = "a.env"\n{tables}')
    problem = jaxgeo.load(tmp_path / "case.toml")
    assert problem.names == ["halfspace.speed"]
    assert (problem.case.waveguide.floor.density, problem.case.waveguide.layers[0].thickness) == (
        1.9,
        6,
    )


def test_modes_and_field_draw(command, tmp_path):
    for name in "modes", "field":
        assert (
            "Hz" in command(name, samples.write_env(tmp_path, FINE.replace("1.9 0.1", "1.9 0"))).out
        )
        assert (tmp_path / f"a-{name}.png").stat().st_size > 10_000
