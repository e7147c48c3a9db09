"""Whatever a file says is used, or is named as unused."""

from jaxgeo.formats.rows.parsing import read_sheet
from jaxgeo.formats.rows.sheet import Choices
from jaxgeo.formats.rows.vocabulary import BATHYMETRY


def test_columns_that_are_passed_over_come_with_labels(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("ping,range,blank,depth,note\na,0,,50,\nb,100,,51,x\na ,200,,52\n")
    found = read_sheet(path, BATHYMETRY, Choices()).passed_over({1, 3})
    assert [(each.title, each.place, each.labels.tolist()) for each in found] == [
        ("ping", 0, [1, 2, 1]),
        ("note", 4, [0, 1, 0]),
    ]
