"""A track's file, and whether the track suits the data."""

import numpy as np
import pytest

from jaxgeo import InputError
from jaxgeo.analysis.checks.bathymetry import track_doubts
from jaxgeo.formats import bathymetry
from jaxgeo.formats.notes import doubted
from jaxgeo.formats.rows.sheet import Choices
from jaxgeo.ocean.geometry import Geometry
from jaxgeo.ocean.media import HalfSpace, Water
from jaxgeo.ocean.quantities import as_members
from jaxgeo.ocean.variation import Change, Variation
from jaxgeo.ocean.waveguide import Waveguide

POINTS = "0 50\n1 56\n2 53\n"
IN_METRES = "'L'\n3\n0 50\n1000 56\n2000 53\n"


@pytest.fixture
def read(tmp_path):
    def run(text, name="a.bty", **choices):
        (tmp_path / name).write_text(text)
        with doubted() as doubts:
            found = bathymetry.read(tmp_path / name, Choices(**choices))
        return np.array(found).tolist(), " ".join(doubts)

    return run


@pytest.mark.parametrize(
    ("text", "choices", "doubt"),
    [
        (f"3\n{POINTS}", {}, ""),
        ("'C'\n3 ! points\n0,50\n1, 56 / 1,5 2\n2 53\n\nThe end\n", {}, ""),
        (IN_METRES, {"units": {"range": "m"}}, ""),
        (f"L\n3\n{POINTS}\n0 70\n1 80\n", {}, "from line 7 on"),
        ("L\n3\n0 50\n1 56 1700\n2 53\n", {}, "from line 4, the numbers after"),
        (f"3\n{POINTS}", {"use": {"depth": 1}}, "the key use was not used"),
    ],
)
def test_a_bty_file(read, text, choices, doubt):
    points, said = read(text, **choices)
    assert points == [[0, 1000, 2000], [50, 56, 53]] and doubt in said and bool(said) == bool(doubt)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"'L'\n2\n{POINTS}", "line 5: the track goes on past the 2 points"),
        (IN_METRES, "2,000 km long.*metres"),
        ("'L'\n2\n0 50,5\n1 52,25\n", "line 3.*decimal comma"),
        ("'L'\n2\n0 50\n1,5\t52\n", "line 4.*decimal comma"),
        ("'L'\n2\n0,0,50,5\n1,5,52,0\n", "line 3.*decimal comma"),
        (POINTS, "line 1: the first line must be"),
        ("'L'\n100001\n0 50\n", "100,000"),
    ],
)
def test_a_bty_file_that_could_be_misread_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"a.bty: .*{message}"):
        read(text)


def test_an_ocean_may_be_crossed(read):
    assert read("'L'\n2\n0 4000\n3000 5000\n") == ([[0, 3e6], [4000, 5000]], "")


def test_a_track_that_starts_far_from_the_source(read):
    assert "starts 12,000 m from" in read("range,depth\n12000,50\n14000,60\n", "a.csv")[1]
    assert not read("range,depth\n20,50\n2000,60\n", "a.csv")[1]


def doubts(depth=30.0, distances=(500.0, 1000.0, 2000.0), **variation):
    guide = Waveguide(
        water=Water(depth=50.0, speed=1500.0),
        floor=HalfSpace(speed=1700.0, density=1.8),
        variation=Variation(**variation) if variation else None,
    )
    geometry = Geometry(np.array([10.0]), np.array([depth]), np.array(distances)[:, None])
    return " ".join(track_doubts(as_members(guide), as_members(geometry)))


def deepening(*depths):
    return (Change(of="water.depth", to=depths),)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ({"ranges": [0, 400], "depth_change": [0, 2]}, "ends at 400 m and the data reach 2,000"),
        ({"ranges": [0, 9e5], "depth_change": [0, 2]}, "900 km long"),
        ({"ranges": [0, 12e3, 13e3], "depth_change": [0, 0, 6]}, "level as far as 12,000 m"),
        ({"ranges": [0, 1e3, 2e3], "depth_change": [0, -28, 0]}, "1,000 m, where the water is 22"),
        ({"ranges": [0, 2000], "changes": deepening(25.0)}, "30 m lies inside the seabed"),
    ],
)
def test_a_track_that_does_not_suit_the_data(case, message):
    assert message in doubts(**case)


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"ranges": [0, 1900], "depth_change": [0, 5]},
        {"ranges": [0, 400], "changes": deepening(55.0)},  # a last profile continues
        {"ranges": [0, 700, 900, 2000], "depth_change": [0, -28, 0, 0]},  # a shoal between phones
        {"ranges": [0, 2000], "depth_change": [0, -20.2]},  # a phone on the seabed
        {"ranges": [0, 2000], "depth_change": [0, 2], "depth": 55.0},  # buried on purpose
        {"ranges": [0, 2000], "depth_change": [0, 2], "distances": [1.0]},
    ],
)
def test_a_track_that_needs_no_warning(case):
    assert not doubts(**case)
