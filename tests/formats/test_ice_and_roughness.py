"""Ice, roughness and graded density in cases, KRAKEN's files and SAGA's decks."""

import json

import numpy as np
import pytest

import jaxgeo
from jaxgeo import InputError
from jaxgeo.formats import kraken

from .. import oracles, samples

ICY = """'Under ice'
100
3
'CVW'
0 0 2.5
0 3400 1700 0.88 0.4 0.9
2.5 3400 1700 0.92 0.4 0.9
0 0.3 62.5
2.5 1440 0 1 0 0
62.5 1440 0 1 0 0
0 0.2 70
62.5 1560 0 1.3 0.2 0
65 1570 0 1.7 /
70 1600 0 1.8 /
'A' 0.1
70 1720 0 1.8 0.4 0
1300 1720
10
1
25 /
4
10 60 /
"""
CASE = """frequencies = [100]
{above}
[source]
range = 900
depth = 9
[array]
depths = [5, {deepest}]
"""
SEA = "[water]\ndepth = 60\nspeed = 1440\n"
SAND = "[halfspace]\nspeed = 1720\ndensity = 1.8\n"
ICE = "[[ice]]\nthickness = 2\nspeed = 3400\ndensity = 0.9\nshear_speed = 1700\n"
MUD = "[[layer]]\nthickness = 8\nspeed = 1560\n"


def load(tmp_path, above, deepest=9):
    (tmp_path / "case.toml").write_text(CASE.format(above=above, deepest=deepest))
    return jaxgeo.load(tmp_path / "case.toml")


def test_krakens_ice_and_depths(tmp_path):
    environment = kraken.read(path := samples.write_env(tmp_path, ICY))
    guide, grid = environment.waveguide, kraken.read_grid(path, environment)
    assert (guide.ice[0].thickness, guide.water.depth, environment.surface) == (2.5, 60, 2.5)
    assert (guide.ice[0].density, guide.layers[0].density) == ([0.88, 0.92], [1.3, 1.7, 1.8])
    heights = [part.roughness for part in (*guide.above.values(), *guide.seabed.values())]
    assert heights == [None, 0.3, 0.2, 0.1]
    assert (grid.source_depths[0], grid.depths[0]) == (22.5, 7.5)


@pytest.mark.parametrize(
    ("env", "flp", "message"),
    [
        (ICY.replace("0 0 2.5", "0 0.1 2.5"), samples.FLP, "surface.roughness: .* the solid ice1"),
        (ICY, samples.FLP.replace("25 /", "1 /"), "a source lies in the ice"),
        (samples.ENV.replace("1500 /", "1500 300 /").replace("1540 0", "1540 300"), "", "no water"),
    ],
)
def test_what_is_refused_in_krakens_files(tmp_path, env, flp, message):
    with pytest.raises(InputError, match=message):
        kraken.read_grid(path := samples.write_env(tmp_path, env, flp), kraken.read(path))


@pytest.mark.validate
def test_the_loss_to_three_rough_faces_is_pelagics(command, tmp_path):
    env = samples.ENV.replace("0 0 80", "900 0.15 80").replace("0 0 86", "200 0.2 86")
    env = env.replace("'A' 0", "'A' 0.3").replace("1.6 0.2", "1.6 0").replace("1.9 0.1", "1.9 0")
    path = samples.write_env(tmp_path, env)
    ours, theirs = (
        np.array(command("modes", path, "--json").json["k"][0]),
        oracles.pelagic_wavenumbers(path),
    )
    np.testing.assert_allclose(ours[:, 1], np.imag(theirs), rtol=0.02)


def test_a_case_is_shown_written_and_read_back(command, tmp_path):
    samples.write_env(tmp_path, ICY)
    above = 'waveguide = "a.env"\n[[ice]]\nthickness = { between = [1, 4] }\n'
    above += "[[layer]]\ndensity = [1.3, { between = [1.4, 2] }]\n[water]\ndensity = [1, 1.02]\n"
    assert load(tmp_path, above).names == ["ice1.thickness", "layer1.density_bottom"]
    shown = command("show", "case.toml").out
    assert "ice1" in shown and "roughness" in shown and "layer1, bottom" in shown
    rough = 'floor = { kind = "rigid", roughness = 0.1 }\n' + SEA
    rough += "[surface]\nroughness = { between = [0, 0.5] }\n"
    for n, text in enumerate([above, rough]):
        first = load(tmp_path, text)
        command("convert", "case.toml", "--out", f"{n}/case.toml")
        again = jaxgeo.load(tmp_path / f"{n}/case.toml")
        assert again.names == first.names
        assert repr(again.case.waveguide) == repr(first.case.waveguide)


@pytest.mark.parametrize(
    ("above", "deepest", "message"),
    [
        (SEA + MUD + "density = [1.3, 1.5, 1.7]\n" + SAND, 9, "layer1.density: it lists 3"),
        (SEA + MUD + "density = 1.5\nroughness = 0.2\n" + SAND, 63, "phone 2 .* a rough face"),
        (SEA + MUD + "density = 1.5\nshear_speed = 300\n" + SAND + "roughness = 1", 9, "beyond"),
        (ICE + "roughness = 1\n" + ICE + SEA + SAND, 9, "ice1.roughness: .* give ice2"),
        (ICE.replace("1700", "3300") + SEA + SAND, 9, "ice1.shear_speed"),
        (SEA + SAND + "roughness = -1", 9, "halfspace.roughness: it is -1 m"),
    ],
)
def test_what_is_refused_in_a_case(tmp_path, above, deepest, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, above, deepest)


@pytest.mark.parametrize(
    ("name", "decibels"), [("ice_sheet", 0.3), ("density_gradient", 0.3), ("rough_surface", 0.7)]
)
def test_the_loss_is_that_of_other_codes(name, decibels, faults, command):
    known = json.loads((faults / "physics" / f"{name}.json").read_text())
    verb, file, *flags = known["command"].split()[1:]
    pressure = np.array(command(verb, faults / "physics" / file, *flags).json["pressure"]) @ [1, 1j]
    errors = abs(-20 * np.log10(abs(pressure[0, 0])) - known["right"]["loss_dB"])
    print(f"{errors.max():.3f} dB")
    assert errors.max() < decibels


def test_the_modes_over_rock_are_those_of_the_period_equation(faults, command):
    right = json.loads((faults / "physics" / "modes_over_rock.json").read_text())["right"]
    found = command("modes", faults / "physics" / "modes_over_rock.env", "--json").json
    k, speeds = np.array(found["k"])[0, :, 0], np.array(found["group_speed"])[0]
    print(abs(k / right["k"] - 1).max(), abs(speeds / right["group_speed"] - 1).max())
    np.testing.assert_allclose([k, speeds], [right["k"], right["group_speed"]], rtol=1e-4)


def test_the_soft_layer_on_a_slope_is_refused(faults, command):
    assert (
        "soft solid" in command("field", faults / "physics" / "slope_soft_layer.toml", code=2).err
    )


def test_snaps_roughnesses_and_their_pointers(tmp_path):
    smooth = jaxgeo.load(samples.write_deck(tmp_path, samples.SNAP)).case.waveguide
    assert all(getattr(part, "roughness", None) is None for part in smooth.parts.values())
    deck = samples.SNAP.replace("80 0 0 0", "80 0.5 0.1 0").replace("17 1 2 10", "5 2 0 0.3")
    problem = jaxgeo.load(samples.write_deck(tmp_path, deck))
    guide = problem.case.waveguide
    assert problem.names[-1] == "layer1.roughness" and problem.baseline[-1] == 0.1
    assert guide.surface.roughness == 0.5 and guide.layers[0].conformal
