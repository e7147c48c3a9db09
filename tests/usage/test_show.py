"""`jaxgeo show`: it says what the files hold, for every kind of case, and solves nothing."""

import html

import matplotlib
import numpy as np
import pytest

from jaxgeo.acoustics.engine import Field

from .. import samples
from ..helpers import WORKSHOP

SEA = """
[water]
depth = 50
speed = "ctd.csv"

[[layer]]
thickness = { between = [2, 8], value = 3 }
speed = [[0, 1500], [10, 1600]]
density = 1.5
attenuation = { between = [0.01, 1], log = true }
attenuation_unit = "dB/m/kHz"

[halfspace]
speed = { same_as = "layer1.speed2", plus = { between = [50, 250] } }
density = 1.9
"""
SETS = """
[[data]]
title = "<b>$tow_"
kind = "loss"
file = "tow.csv"
source = { depth = { between = [10, 20] } }

[[data]]
file = "d.npz"
exclude_phones = [2]
source = { range = 900, depth = 5 }
array = { depths = [40, 30, 20, 10] }

[[data]]
kind = "dispersion"
file = "picks.csv"
source = { range = 5000 }

[[data]]
kind = "reflection"
file = "r.csv"
"""


@pytest.fixture(autouse=True)
def nothing_is_solved(monkeypatch):
    monkeypatch.setattr(Field, "__call__", lambda *_: pytest.fail("show ran a solver"))


@pytest.fixture
def case(tmp_path):
    texts = {
        "ctd.csv": "Temperature,Depth (m),Sound speed (m/s)\n18,0,1510\n14,20,1500\n13,50,1495",
        "tow.csv": "Freq,Range (km),Depth,TL\n100,1,30,50\n100,2,30,55\n100,3,30,58",
        "picks.csv": "frequency,mode,time\n60,1,0.03\n80,1,0.02\n80,2,0.06",
        "r.csv": "frequency,angle,magnitude\n500,10,0.9\n500,40,0.4\n500,70,0.3",
        "a.toml": SEA + SETS,
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    np.savez(tmp_path / "d.npz", frequencies=[100], pressure=[[1, 2j, -1, 0.5j]])
    return tmp_path / "a.toml"


def test_every_kind_of_data_is_described_as_it_was_read(command, case, tmp_path):
    found = command("show", case, "--json").json
    assert found["water"]["profile"][:3] == [[0, 1510], [20, 1500], [50, 1495]]
    layer, floor = found["seabed"]
    assert layer["speed_bottom"] == {"value": 1530, "low": 1520, "high": 1580, "unit": "m/s"}
    assert layer["attenuation"]["unit"] == "dB/m/kHz"
    assert (floor["speed"]["low"], floor["speed"]["high"]) == (1650, 1850)
    assert [p["prior"] for p in found["parameters"]][:2] == ["uniform", "log-uniform"]
    tow, phones, picks, angles = found["data"]
    assert (tow["columns"]["range"]["low"], tow["columns"]["range"]["high"]) == (1000, 3000)
    assert tow["source"] == {"depth": [{"value": 15, "low": 10, "high": 20}]}
    assert phones["phones"] == {"depths": [40, 30, 20, 10], "ranges": [900] * 4}
    assert phones["settings"] == {"exclude_phones": [2]}
    assert (picks["frequencies"], angles["source"]) == ([60, 80], {})
    sources = {(each["file"], each["source"]) for each in found["readings"]}
    assert any(file == "ctd.csv" and "Sound speed" in source for file, source in sources)
    assert found["solver"] == "wavenumber" and not list(tmp_path.glob("*.png"))


def test_the_table_and_the_picture_keep_a_title_as_text(command, case, tmp_path):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        printed = command("show", case, "--figure", "a.svg").out
    assert "Data of <b>$tow_" in printed and "Read from ctd.csv" in printed
    assert "4 in all, 10 to 40 m deep, the first at 40 m, 900 m away" in printed
    picture = html.unescape((tmp_path / "a.svg").read_text())
    assert picture.count("The data: ") == 4 and "The data: <b>$tow_" in picture
    assert "exists already" in command("show", case, "--figure", "a.svg", code=2).err


def test_a_deck_is_drawn_under_its_own_name(command, tmp_path):
    samples.write_deck(tmp_path)
    assert "100, 150 Hz" in command("show", "deck.dat").out
    assert (tmp_path / "deck-overview.png").read_bytes().startswith(b"\x89PNG")


def test_a_slope_over_a_solid_is_drawn(command, tmp_path):
    solid = WORKSHOP.replace("[halfspace]", "[halfspace]\nshear_speed = 400")
    slope = "simulate = {}\n[variation]\nranges = [0, 1000]\ndepth_change = [0, 5]"
    (tmp_path / "a.toml").write_text(solid + slope)
    found = command("show", "a.toml", "--json", "--figure", "a.png").json
    assert (found["solver"], found["exact"], found["explores_on"]) == ("adiabatic", False, None)
    assert found["variation"]["changes"] == ["water.depth"] and found["data"][0]["simulated"]


def test_the_cost_follows_the_solver(command):
    exact, trapped = (
        command("show", "workshop97", "--json", "--solver", name).json
        for name in ("exact", "modes")
    )
    assert 1.5 < exact["model_seconds"] / trapped["model_seconds"] < 5
    assert trapped["run_seconds"] < exact["run_seconds"] and not trapped["exact"]


def test_warnings_and_errors_are_those_of_an_inversion(command, tmp_path):
    (tmp_path / "a.toml").write_text(WORKSHOP.replace("last = 100", "last = 115") + "simulate = {}")
    result = command("show", "a.toml", "--json")
    assert "half-space" in result.json["warnings"][0] and result.json["warnings"][0] in result.err
    for fault in WORKSHOP + 'file = "e.npz"', WORKSHOP.replace("[1480, 1460]", "[1.48, 1.46]"):
        (tmp_path / "a.toml").write_text(fault)
        assert command("show", "a.toml", code=2).err == command("invert", "a.toml", code=2).err
