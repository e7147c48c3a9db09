"""What `export` writes, says and refuses. The other programs are run in `test_programs.py`."""

import json
from dataclasses import replace

import numpy as np
import pytest

import jaxgeo
from jaxgeo import HalfSpace, Layers, PhoneArray, Prior, Source, Tied
from jaxgeo.acoustics.reflection import reflection
from jaxgeo.bayes.problem import model_of
from jaxgeo.formats import kraken
from jaxgeo.ocean.sections import sections

from ..helpers import WORKSHOP, distance
from ..sediments.laws import SLIPPING
from . import programs
from .results import CHALK, DEPTHS, FLUID, MUD, RANGE, SEAS, case_in, result, result_of

pytestmark = pytest.mark.filterwarnings("ignore::jaxgeo.InputWarning")
TITLE = "O'Neil's \"bay\" / 3*5 ! é\n80 \x1b[31m" + "海" * 40
ANGLES = np.arange(2.0, 90, 4)


def best_sea(found):
    return model_of(found.problem).span.scene(found.best).waveguide


@pytest.mark.parametrize(
    ("sea", "to"),
    [
        ("solid", "kraken"),
        ("graded", "scooter"),
        ("porous", "scooter"),
        ("ice", "kraken"),
        ("rough", "kraken"),
    ],
)
@pytest.mark.long("solid")
def test_a_file_comes_back_as_the_same_model(sea, to, tmp_path):
    jaxgeo.export(result(sea), to, tmp_path)
    back, own = kraken.read(tmp_path / "best.env"), best_sea(result(sea))
    coefficients = (reflection(each, [80], ANGLES) for each in (back.waveguide, own))
    assert distance(*coefficients) < 2e-4
    np.testing.assert_allclose(back.waveguide.water.speed[:3], own.water.speed[:3])
    tangents = (each.water.loss_tangent(np.array([80.0]))[0, 0] for each in (back.waveguide, own))
    assert next(tangents) == pytest.approx(next(tangents))
    above = (
        [(getattr(p, "thickness", 0), p.roughness) for p in each.above.values()]
        for each in (back.waveguide, own)
    )
    assert next(above) == next(above)
    grid = kraken.read_grid(tmp_path / "best.env", back)
    assert (*grid.source_depths, *grid.ranges, *grid.depths) == (21, RANGE, *DEPTHS)


def test_a_slope_comes_back_from_kraken_and_from_bellhop(tmp_path):
    jaxgeo.export(result("sloping"), "kraken", tmp_path / "modes")
    back = kraken.read(tmp_path / "modes" / "best.env").waveguide
    true = 60 + np.interp(back.variation.ranges, [0, 600, 2000], [0, 3, 14])
    np.testing.assert_allclose([each.water.depth for each in sections(back)], true)
    assert np.diff(true).max() < 0.61 and back.layers[0].thickness == pytest.approx(9.6)

    bare = replace(
        SEAS["sloping"], layers=(), floor=HalfSpace(speed=Prior((1600, 1800)), density=2)
    )
    jaxgeo.export(result_of(case_in(bare, solver="parabolic")), "bellhop", tmp_path / "rays")
    back = kraken.read(tmp_path / "rays" / "best.env").waveguide
    assert (back.water.depth, back.floor.speed) == (60, 1740)
    np.testing.assert_allclose(back.variation.depth_change, [0, 3, true[-1] - 60])


def test_rams_layers_follow_the_slope(tmp_path):
    jaxgeo.export(result("sloping"), "ram", tmp_path)
    head, floor, profiles = programs.ram_input(tmp_path / "best.in")
    assert head[:4] == [80, 21, DEPTHS[0], RANGE] and len(profiles) > 30
    for start, (_, speed, density, _) in profiles.items():
        seafloor = np.interp(start, *floor.T)
        assert speed[speed[:, 1] == 1750, 0][0] == pytest.approx(seafloor + 9.6, abs=0.4)
        assert density[0, 1] == pytest.approx(1.5 / 1.03)


def test_frequencies_get_folders_and_draws_get_files_and_a_title_stays_text(tmp_path):
    array = PhoneArray(depths=[10, 30, 75], tilt=-2.0)
    case = case_in(FLUID, frequencies=[50, 62.5], title=TITLE, array=array)
    paths = jaxgeo.export(result_of(case), "kraken", tmp_path, draws=3)
    assert len(paths) == 16 and tmp_path / "62.5Hz" / "draw3.flp" in paths
    back = kraken.read(path := tmp_path / "62.5Hz" / "draw1.env")
    assert back.title.startswith("O'Neil's \"bay\" / 3*5 ! é 80 [31m海") and back.title.endswith(
        "draw 1"
    )
    assert back.frequencies == [62.5] and back.waveguide.layers[0].thickness == pytest.approx(5.6)
    grid = kraken.read_grid(path, back)
    assert grid.depths[-1] == 75 and len(grid.ranges) == 3
    with pytest.raises(jaxgeo.InputError, match="it exists already"):
        jaxgeo.export(result_of(case), "kraken", tmp_path)


@pytest.mark.parametrize(
    ("sea", "to", "message"),
    [
        (SEAS["sloping"], "scooter", "SCOOTER takes no change with range"),
        (SEAS["solid"], "ram", "layer2: RAM takes no shear"),
        (replace(FLUID, layers=(CHALK, MUD)), "kraken", "layer2: KRAKEN takes no fluid layer"),
        (FLUID, "oases", "'oases' is unknown"),
    ],
)
def test_what_a_program_cannot_hold_is_refused(sea, to, message, tmp_path):
    data = jaxgeo.Reflection(frequency=80, angle=30)
    with pytest.raises(jaxgeo.InputError, match=message):
        jaxgeo.export(result_of(jaxgeo.Case(waveguide=sea, data=data)), to, tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("sea", "to", "message"),
    [
        (SEAS["graded"], "kraken", "layer1 was cut into steps"),
        (SEAS["rough"], "ram", "RAM takes no roughness of surface"),
        (replace(FLUID, floor=HalfSpace(material=SLIPPING)), "scooter", "no complex density"),
        (FLUID, "bellhop", "rays can be several dB wrong"),
        (FLUID, "scooter", "geometry is made up. Give --source-depth, --depths, --ranges"),
    ],
)
def test_an_approximation_is_warned_of(sea, to, message, tmp_path):
    data = jaxgeo.Reflection(frequency=80, angle=30)
    with pytest.warns(jaxgeo.InputWarning, match=message):
        jaxgeo.export(result_of(jaxgeo.Case(waveguide=sea, data=data)), to, tmp_path)


def test_a_case_has_the_model_as_its_baseline(tmp_path):
    """With a tie, a set that has its own source, and an unknown number of layers."""
    layers = Layers(count=Prior((1, 4)), depth=5.0, speed=Prior((1500, 1700)), density=1.6)
    floor = HalfSpace(speed=Tied("layer1.speed_bottom", Prior((100, 300))), density=2.0)
    sets = [
        jaxgeo.Reflection(frequency=300, angle=ANGLES, magnitude=np.cos(ANGLES / 70)),
        jaxgeo.DataSet(
            jaxgeo.Dispersion(frequency=60, mode=[1, 2], time=[2.3, 2.4]),
            source=Source(range=Prior((3e3, 4e3))),
        ),
    ]
    case = jaxgeo.Case(waveguide=replace(FLUID, floor=floor), layers=layers, data=sets)
    found = result_of(case)
    found.best[found.names.index("layers.bottom2")] = 1.0
    jaxgeo.export(found, "case", tmp_path)
    again = jaxgeo.load(tmp_path / "best.toml")
    assert again.names == ["layer1.thickness", "halfspace.speed_offset", "data2.source.range"]
    np.testing.assert_allclose(
        again.field(again.baseline), found.problem.field(found.best), atol=1e-6
    )


@pytest.mark.validate
def test_the_commands_take_a_results_best_model(command, tmp_path):
    (tmp_path / "a.toml").write_text('solver = "modes"\n' + WORKSHOP + "simulate = { snr = 10 }")
    summary = command("invert", "a.toml", "--method", "search", "--out", "result", "--json").json
    listed = command("export", "result", "--to", "kraken", "--out", "k", "--json").json
    assert (
        listed["files"] == ["k/best.env", "k/best.flp"]
        and listed["warnings"] == summary["warnings"]
    )
    best, exported, baseline = (
        np.array(command("modes", *words, "--json").json["k"])
        for words in (["result", "--best"], ["k/best.env"], ["result"])
    )
    assert distance(exported, best) < 1e-7 and distance(baseline[:, :5], best[:, :5]) > 1e-6
    best, exported = (
        np.ravel(command("field", *words, "--json").json["pressure"])
        for words in (["result", "--best"], ["k/best.env"])
    )
    assert distance(exported, best) < 1e-3
    command("export", "result", "--to", "case")
    again = json.loads(command("misfit", "result/case/best.toml", "--json").out)
    assert again["misfit"] == pytest.approx(summary["misfit"])
    assert (
        "a search has none" in command("export", "result", "--to", "ram", "--draws", 2, code=2).err
    )
    assert "use jaxgeo export" in command("convert", "a.toml", "--out", "x.env", code=2).err
    assert not (tmp_path / "x.env").exists()
