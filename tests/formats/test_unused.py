"""Whatever a file says is used, or is named as unused."""

import pytest

from jaxgeo.formats import bathymetry
from jaxgeo.formats.casts.profile import CastChoices, read_cast
from jaxgeo.formats.notes import doubted, recorded
from jaxgeo.formats.rows.parsing import read_sheet
from jaxgeo.formats.rows.positions import read_positions
from jaxgeo.formats.rows.sheet import Choices
from jaxgeo.formats.rows.vocabulary import BATHYMETRY


def test_columns_that_are_passed_over_come_with_labels(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("ping,range,blank,depth,note\na,0,,50,\nb,100,,51,x\na ,200,,52\n")
    found = read_sheet(path, BATHYMETRY, Choices()).passed_over({1, 3})
    assert [(each.title, each.position, each.labels.tolist()) for each in found] == [
        ("ping", 0, [1, 2, 1]),
        ("note", 4, [0, 1, 0]),
    ]


CAST = "depth,speed\n0,1500\n10,1499\n20,1490\n"
PHONES = "channel,depth\n1,10\n2,20\n3,30\n"
TRACK = "range,depth\n0,50\n1000,55\n2000,52\n"
READERS = [(read_cast, CAST), (read_positions, PHONES), (bathymetry.read, TRACK)]


def heard(read, path, text, *choices):
    path.write_text(text)
    with doubted() as doubts, recorded() as readings:
        read(path, *choices)
    return " ".join(doubts), [each.source for each in readings if each.note == "not used"]


@pytest.mark.parametrize(("read", "text"), READERS)
@pytest.mark.parametrize("title", ["oxygen", "depth error (m)", "pressure", "temperature"])
def test_a_column_that_was_not_used_is_named(tmp_path, read, text, title):
    assert heard(read, tmp_path / "a.csv", text) == ("", [])
    cells = zip([title, 7, 8, 9], text.split(), strict=True)
    wider = "".join(f"{cell},{line}\n" for cell, line in cells)
    assert heard(read, tmp_path / "a.csv", wider) == ("", [f"column {title}"])


@pytest.mark.parametrize(
    ("read", "text", "choices", "key"),
    [
        *((read, text, {"sheet": "one"}, "sheet") for read, text in READERS),
        (read_positions, PHONES, {"units": {"x": "ft"}}, "units.x"),
        (read_cast, CAST, {"units": {"pressure": "bar"}}, "units.pressure"),
        (read_cast, "z,c,a\n0,1500,1\n9,1490,10\n", {"use": {"pressure": "a"}}, "use.pressure"),
        *((read_cast, CAST, {key: 10}, key) for key in ("salinity", "latitude", "atmosphere")),
        (lambda *given: read_cast(*given, water=False), CAST, {"deepest": 10}, "deepest"),
    ],
)
def test_a_key_that_does_nothing_is_named(tmp_path, read, text, choices, key):
    said, _ = heard(read, tmp_path / "a.csv", text, CastChoices(**choices))
    assert f"the key {key} was not used" in said


def test_keys_that_take_effect_draw_no_warning(tmp_path):
    use, units = {"pressure": "a", "speed": False}, {"temperature": "C"}
    choices = CastChoices(use=use, units=units, salinity=35, latitude=10, atmosphere=0)
    assert "not used" not in heard(read_cast, tmp_path / "a.csv", "a,T\n1,14\n9,13\n", choices)[0]


@pytest.mark.parametrize(
    "text",
    [
        "0.0  1500\n5.0  1499\n10.0,1498\n15.0,1497\n20.0,1496\n",
        "0.0,1500\n5;1499\n10 1498\n15 1497\n20 1496\n",
        "depth,speed\n0,1500\n5,1499\n10,1498\n15,1497\n20\t1496\n",
        "5\n0 1500\n5 1499\n10 1498\n15 1497\n20 1496\n",
    ],
)
def test_rows_with_another_separator_are_read(tmp_path, text):
    assert heard(read_cast, tmp_path / "a.txt", text) == ("", [])
    assert read_cast(tmp_path / "a.txt").points.tolist() == [[5 * n, 1500 - n] for n in range(5)]


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_cast, "0 1500 at the surface\n5 1499\n10 1498\n15 1497\n"),
        (read_cast, f"0,1501\n{CAST}"),
        (bathymetry.read, "0 50 1\n1000 55\n2000 52\n3000 54\n"),
    ],
)
def test_a_row_that_was_taken_for_a_title_is_named(tmp_path, read, text):
    assert "line 1, " in heard(read, tmp_path / "a.txt", text)[0]
