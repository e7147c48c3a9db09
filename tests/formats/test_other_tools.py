"""SCOOTER's and BELLHOP's files, and SAGA's decks for other forward models."""

import numpy as np
import pytest

from jaxgeo import InputError
from jaxgeo.bayes.parameters import Parameters, inputs_of
from jaxgeo.compute.sharing import fingerprint
from jaxgeo.formats import kraken
from jaxgeo.formats.load import read as read_case

SEA = "'A sea'\n100\n1\n'CVW'\n0 0 90\n0 1500 /\n90 1482 /\n'A' 0\n90 1700 0 1.8 0.5 /\n"
DEPTHS = "1\n25 /\n2\n30 60 /\n"
KRAKEN = f"{SEA}1400 1700\n5\n{DEPTHS}"
BELLHOP = f"{SEA}{DEPTHS}3 ! ranges\n1 5 /\n'CB'\n0\n-60 60 /\n0 101 5.1\n"
SCOOTER = "'RP'\n3\n1 5 /\n"
HEAD = "A title\nf e\n500 32 2\n0.8 0.5 0.05\n"
OAST = f"""{HEAD}N J I T
100 150 2
4
0 0 0 0 0 0
0 1500 -1490 0.01 0 1
80 1600 -999.999 0.2 0 1.6
95 1800 400 0.3 0.6 2
20
10 70 4
1400 1e8
-1 1 1
1
2000
3
2 4 1700 1900 9
7 3 10 20 9
9 1 1900 2100 9
"""
PROSIM = f"""{HEAD}t
-1 0
50 100 150
1
1 0 0
80 0 0 10 0
0 1500
80 1490
15 1.6 -0.2
0 1600
15 1650
2 0.3 1800
0 0
20
10 70 4 1.5
1
2000
2
4 1 1 -0.5 -0.1 9
17 1 1 10 20 9
"""


def read(folder, env, flp=None):
    (folder / "a.env").write_text(env)
    if flp:
        (folder / "a.flp").write_text(flp)
    environment = kraken.read(folder / "a.env")
    return environment, kraken.read_grid(folder / "a.env", environment)


@pytest.mark.parametrize(
    ("env", "flp"),
    [
        (KRAKEN, SCOOTER),
        (KRAKEN, SCOOTER.replace("'RP'", "'HBO' ! options")),
        (BELLHOP, None),
        (f"{SEA}1 25 /\n2 30 60 /\n3 1 5 /\n'C'\n", None),
        (f"{SEA}1\n0 /\n1\n0 /\n{DEPTHS}3\n1 5 /\n9\n0 360 /\n'CG   3'\n", None),
    ],
)
def test_scooters_and_bellhops_files_say_what_krakens_do(tmp_path, env, flp):
    found, grid = read(tmp_path, env, flp)
    usual = read(tmp_path, KRAKEN, f"/\n'RA'\n99\n1\n0\n3\n1 5 /\n{DEPTHS}1\n0 /\n")
    assert fingerprint(found.waveguide, grid[:6]) == fingerprint(usual[0].waveguide, usual[1][:6])
    assert grid.ranges.tolist() == [1000, 3000, 5000]


def test_bellhops_seabed_follows_its_bty_file(tmp_path):
    (tmp_path / "a.bty").write_text("'L'\n2\n0 45\n5 90\n")
    found, grid = read(tmp_path, BELLHOP.replace("'A' 0", "'A~' 0").replace("'CB'", "'IB X'"))
    water, variation = found.waveguide.water, found.waveguide.variation
    assert (water.depth, water.speed) == (45, [[0, 1500], [90, 1482]])
    assert (variation.ranges, variation.depth_change) == ([0, 5000], [0, 45])
    assert (grid.spreading, grid.coherent) == ("line", False)


@pytest.mark.parametrize(
    ("env", "flp", "message"),
    [
        (KRAKEN, SCOOTER.replace("RP", "RP *"), "beam pattern"),
        (KRAKEN, SCOOTER.replace("1 5", "-1 5"), "negative range"),
        (
            KRAKEN.replace("CVW", "CVW  B") + "2\n0.00001 50 /\n",
            SCOOTER,
            "1e-05, outside the limits of 0.001 Hz",
        ),
        (BELLHOP.replace("CVW", "CVW *"), None, "surface that rises"),
        (BELLHOP.replace("CVW", "QVW"), None, "speeds that change with range"),
        (BELLHOP.replace("'A' 0", "'G' 0"), None, "grain size"),
        (BELLHOP.replace("'CB'", "'CB RI'"), None, "irregular grid"),
    ],
)
def test_what_they_have_and_we_lack_is_named(tmp_path, env, flp, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, env, flp)


def deck(folder, text):
    (folder / "a.dat").write_text(text)
    case = read_case(folder / "a.dat", with_data=False)[0]
    return case, Parameters(*inputs_of(case))


def test_a_deck_for_oast(tmp_path):
    case, parameters = deck(tmp_path, OAST)
    assert case.order == ("halfspace.speed", "layer1.thickness", "source.range")
    assert "another forward model, OAST" in case.notes[0] and case.solver.name == "wavenumber"
    values = dict(zip(case.order, [1750, 12, 2050], strict=True))
    guide, source, array, _ = parameters.build_many(
        np.array([[values[p.name] for p in parameters.free]])
    )
    (layer,), floor = guide.layers, guide.floor
    assert (guide.water.depth, layer.thickness, source.range) == (80, 12, 2050)
    assert (guide.water.speed.tolist(), layer.speed.tolist()) == ([[1500, 1490]], [[1600, 1750]])
    assert (floor.shear_speed, floor.attenuation, floor.shear_attenuation) == (400, 0.3, 0.6)
    assert (case.frequencies, array.depths.tolist()) == ([100, 150], [[10, 30, 50, 70]])


def test_a_deck_for_prosim(tmp_path):
    case = deck(tmp_path, PROSIM)[0]
    (layer,), floor = case.waveguide.layers, case.waveguide.floor
    assert (layer.attenuation.between, layer.attenuation.value) == ((0.1, 0.5), 0.2)
    assert (layer.attenuation_unit, floor.attenuation_unit) == ("dB/wavelength", "dB/m/kHz")
    assert (case.frequencies, case.array.lean, layer.linear) == ([100, 150], 1.5, "1/c2")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OAST[: OAST.index("20\n10 70")], "OAST.*ends before the source depth"),
        (OAST.replace("N J", "V J"), "OAST.*vertical velocity"),
        (OAST.replace("f e", "j e"), "OAST.*option 'j'"),
        (PROSIM.replace("\nt\n", "\np\n"), "PROSIM.*grow downward"),
        (f"{HEAD}\n2\n0 1500 0 0 0 1 0\n0 2000 0 0.1 0 1.6 0\n50 100 2\n0 90 99\n", "OASR"),
        (f"{HEAD}\n1\n100\n20\n500 500 0\n5\n300 0.1 10\n20 80\n1488 5 1 0\n", "RAMGEO"),
        (f"{HEAD}T\n-1 0\n10 240 760\n1 1\n1 0 0\n130 0 0 20 0\n0 1508\n", "GAMA"),
        (f"{HEAD}\n130 1 0\n0 1521\n130 1508\n-1 -1\n", "POPP"),
        (f"{HEAD}\n1000 1000 1 : MHz\n1\n50\n0\n30\n0\n0 100\n0 9e4\n1 50\n", "TPEM"),
    ],
)
def test_a_deck_for_another_model_is_named_as_that(tmp_path, text, message):
    with pytest.raises(
        InputError, match=f"a.dat: this is a deck for another forward model, {message}"
    ):
        deck(tmp_path, text)
