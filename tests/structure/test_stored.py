"""Files that a release wrote. Every later one must open them whole."""

import json
import shutil

import numpy as np
import pytest

import jaxgeo
from jaxgeo.compute import devices

from ..conftest import ROOT

FIRST, SECOND = (ROOT / "tests" / "stored" / name for name in ("version-1", "ecb28fe"))
RESULTS = [FIRST / "result", SECOND / "pressure", SECOND / "joint", SECOND / "layers"]


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def resumed(checkpoint, case, tmp_path, *method, **options):
    kept = shutil.copytree(checkpoint, tmp_path / "kept")
    problem = jaxgeo.load(case / "case.toml")
    return jaxgeo.invert(problem, *method, checks=False, checkpoint=kept, resume=True, **options)


@pytest.mark.parametrize("folder", RESULTS, ids=lambda path: path.name)
def test_a_case_and_its_data_give_the_misfit_that_they_gave(folder):
    problem, summary = jaxgeo.load(folder / "case.toml"), summary_of(folder)
    rows = summary["parameters"] + summary.get("layer_slots", [])
    assert problem.names == [row["name"] for row in rows]
    misfit = problem.misfits([[row["map"] for row in rows]])[0]
    assert misfit == pytest.approx(summary["misfit"], rel=1e-3)


def test_a_data_file_holds_what_it_held():
    data = jaxgeo.load(FIRST / "result" / "case.toml").case.data
    other = jaxgeo.formats.datafile.read(FIRST / "data.npz")
    np.testing.assert_array_equal(other.values, data.values)


@pytest.mark.parametrize("folder", RESULTS, ids=lambda path: path.name)
def test_a_result_opens_whole_and_makes_its_report(command, tmp_path, folder):
    assert jaxgeo.load_result(folder).summary() == (summary := summary_of(folder))
    command("report", shutil.copytree(folder, tmp_path / "result"))
    page = (tmp_path / "result" / "report.html").read_text()
    assert f"{summary['misfit']:.5g}" in page
    assert ("Run it again with the change" in page) == (not summary["converged"])


@pytest.mark.parametrize("memory", [2**22, 2**21], ids=["the same tiles", "smaller tiles"])
def test_a_grid_checkpoint_resumes(tmp_path, monkeypatch, memory):
    monkeypatch.setattr(devices, "working_memory", lambda: memory)
    shares, case = [], FIRST / "result"

    def progress(stage, done):
        shares.extend([done] * (stage == "Grid"))

    found = resumed(FIRST / "grid.checkpoint", case, tmp_path, "grid", points=14, progress=progress)
    assert 0 < shares[0] < 1
    assert found.log_evidence == pytest.approx(summary_of(case)["log_evidence"], abs=1e-3)


def test_a_grid_on_the_exact_field_resumes_to_what_its_release_gave(tmp_path):
    found = resumed(SECOND / "grid.checkpoint", SECOND / "pressure", tmp_path, "grid", points=8)
    assert found.log_evidence == pytest.approx(72.6434, abs=0.01)


def test_an_earlier_samplers_checkpoint_finishes_rightly_and_says_so(tmp_path):
    found = resumed(SECOND / "auto.checkpoint", SECOND / "pressure", tmp_path)
    assert found.converged and "earlier jaxgeo" in found.warnings[0]
    then = summary_of(SECOND / "pressure")["log_evidence"]
    assert found.log_evidence == pytest.approx(then, abs=0.2)
