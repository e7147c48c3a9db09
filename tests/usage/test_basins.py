"""What the summary and the report say of rival answers."""

import json
from dataclasses import replace

import numpy as np
import pytest

import jaxgeo
from jaxgeo import Case, HalfSpace, Prior, Problem, Reflection, Water, Waveguide

from ..helpers import with_errors


@pytest.fixture(scope="module")
def rivals():
    """At normal incidence |R| is 0.1 for one impedance above the water's, and for one below."""
    floor = HalfSpace(speed=Prior((1000, 2100)), density=1.0, attenuation=0.0)
    case = Case(
        waveguide=Waveguide(water=Water(speed=1500), floor=floor),
        data=Reflection(frequency=[500, 1000], angle=90, magnitude=[0.1, 0.1]),
    )
    return jaxgeo.invert(with_errors(Problem(case), variance=0.005**2))


def test_the_basins_have_the_masses_of_the_closed_form(rivals):
    speeds = 1500 * np.array([1.1 / 0.9, 0.9 / 1.1])
    widths = (speeds + 1500) ** 2  # as dc/d|R|
    assert rivals.converged and len(rivals.basins) == 2
    for basin, speed, mass in zip(rivals.basins, speeds, widths / widths.sum(), strict=True):
        assert basin["mass"] == pytest.approx(mass, abs=0.02) and basin["searches"] == 4
        assert basin["best"]["halfspace.speed"] == pytest.approx(speed, abs=0.5)
        (apart,) = basin["set_apart_by"]
        assert apart["name"] == "halfspace.speed" and apart["q05"] < speed < apart["q95"]


def test_the_answer_shows_each_rival_and_a_stored_result_keeps_them(rivals, command, tmp_path):
    jaxgeo.save(rivals, folder := tmp_path / "result")
    assert json.loads((folder / "summary.json").read_text())["basins"] == rivals.basins
    assert jaxgeo.load_result(folder).basins == rivals.basins
    command("report", folder)
    page = (folder / "report.html").read_text()
    first, second, together = map(page.index, ("Basin 1, with", "Basin 2, with", "All basins"))
    assert "183" in page[first:second] and "122" in page[second:together]


def test_a_basin_of_little_mass_is_listed_but_is_no_rival(rivals, tmp_path):
    basins = [own | {"mass": mass} for own, mass in zip(rivals.basins, (0.99, 0.01), strict=True)]
    jaxgeo.save(replace(rivals, basins=basins), tmp_path / "result")
    page = (tmp_path / "result" / "report.html").read_text()
    assert "set apart by" in page and "Basin 1, with" not in page
