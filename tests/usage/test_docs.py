"""Every example in the README and the manual runs, and every link leads somewhere."""

import re
import shlex
import shutil
import subprocess
import tomllib

import numpy as np
import pytest
import soundfile
import typer

import jaxgeo
from jaxgeo import cli
from jaxgeo.bayes.parameters import Parameters, inputs_of
from jaxgeo.bayes.problem import model_of
from jaxgeo.formats import datafile
from jaxgeo.formats.load import read
from jaxgeo.formats.toml import case as toml_case

from .. import samples
from ..conftest import ROOT
from ..formats.test_recordings import RATE, tones
from ..helpers import correlated
from .pages import examples, file_name, unprinted

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def files(tmp_path, workshop):
    """What the examples suppose that the reader has."""
    pressure = model_of(workshop).predictions(workshop.baseline[None])[0][0, 0, 0]
    samples.write_deck(tmp_path)
    samples.write_env(tmp_path)
    (tmp_path / "ctd.csv").write_text("Depth (m);Speed (m/s)\n100;1460\n50;1470,1\n1;1480\n")
    soundfile.write(tmp_path / "recording.wav", tones(pressure, 100) + tones(pressure, 200), RATE)
    datafile.write(tmp_path / "data.nc", jaxgeo.Observations([100, 200], [pressure, pressure]))
    datafile.write(
        tmp_path / "covariance.nc",
        jaxgeo.Observations([100, 200], csdm=np.array([correlated(20)] * 2)),
    )


def whole_cases(page):
    """Those that are named, or else the first example of a page about a table of data."""
    texts = [text for language, text in examples(page) if language == "toml"]
    tabular = re.search(r'^kind = "(loss|dispersion|reflection)"', "".join(texts), re.M)
    return list(filter(file_name, texts)) or texts[: bool(tabular)]


def is_worked(page):
    """Whether a page has whole cases, which its commands then invert."""
    return bool(whole_cases(page))


@pytest.mark.parametrize("page", list(filter(is_worked, PAGES)), ids=lambda page: page.stem)
def test_a_worked_case_is_read(page, files, tmp_path):
    """Its commands take too long to run here, so the files that they would write are lent."""
    shutil.copy(tmp_path / "data.nc", tmp_path / "observed.nc")
    (tmp_path / "reflection.csv").write_text("frequency,angle,magnitude\n400,20,0.8\n400,60,0.3\n")
    (tmp_path / "pings.csv").write_text(
        "ping,frequency,angle,magnitude\n1,400,20,0.8\n1,400,60,0.3"
    )
    for text in whole_cases(page):
        (path := tmp_path / "case.toml").write_text(text.replace("cast.cnv", "ctd.csv"))
        assert Parameters(*inputs_of(read(path, with_data=False)[0])).free


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.validate] * is_worked(page), id=page.stem)
        for page in PAGES
        if examples(page) and page.stem != "tutorial"  # which is run from a wheel
    ],
)
@pytest.mark.long(
    "predict",
    "own-model",
    "saga-and",
    "export",
    "solvers",
    "planning",
    "methods",
    "devices",
    "report",
)
def test_the_examples_run(page, command, files, tmp_path):
    whole, names = tomllib.loads(examples(ROOT / "docs" / "case-file.md")[0][1]), {}
    printed = ""
    for language, text in examples(page):
        assert language in ("toml", "python", "sh", "text")
        if language == "toml" and is_worked(page):
            (tmp_path / (file_name(text) or "case.toml")).write_text(text)
        elif language == "toml":  # its tables stand in place of those of the first example
            assert jaxgeo.Problem(
                toml_case._Reader(tmp_path / "case.toml", True).case(whole | tomllib.loads(text))[0]
            ).names
        elif language == "python":
            exec(text, names)
        elif language == "text":
            assert not unprinted(text, printed)
        for words in filter(
            None,
            (
                shlex.split(line.removeprefix("srun "), comments=True)
                for line in text.splitlines()
                if language == "sh"
            ),
        ):
            if words[0] == "make":
                subprocess.run(
                    ["make", "--dry-run", *words[1:]], cwd=ROOT, check=True, capture_output=True
                )
                continue
            assert words[0] == "jaxgeo"
            if words[1:] == ["show", "survey/case.toml"]:
                follow_the_readme(tmp_path / "survey")
            printed = command(*words[1:]).out
            if words[1] == "invert" and is_worked(page):
                assert "The inversion converged." in printed


def test_output_that_was_not_printed_is_noticed():
    assert not unprinted("speed  1500.2 m/s\n\n───", "title\nspeed 1499 m/s\n─────")
    assert unprinted("speed 1500 km/s", "speed 1500 m/s") == ["speed 1500 km/s"]


def follow_the_readme(folder):
    """Edit the new case as the README says, with a recording that its first frequency fits."""
    text = (
        (folder / "case.toml")
        .read_text()
        .replace("[[0, 1480], [100, 1460]]", '"../ctd.csv"')
        .replace("[100, 200]", "[100]")
    )
    (folder / "case.toml").write_text(re.sub("simulate = .*", 'file = "data.nc"', text))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, _ in re.findall(r"\]\(([^)#]+)(#[^)]*)?\)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_public_interface_is_the_documented_one():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs" / "api.md").read_text(), re.M)
    assert sorted(re.findall(r"`(\w+)`", " ".join(rows))) == jaxgeo.__all__
    assert all(getattr(jaxgeo, name) for name in jaxgeo.__all__)


def test_every_option_has_help():
    for name, command in typer.main.get_command(cli.app).commands.items():
        assert not [option.name for option in command.params if not option.help], name


def test_every_command_is_in_the_manual():
    table = (ROOT / "docs" / "commands.md").read_text().partition("| To |")[2].partition("\n\n")[0]
    assert sorted(re.findall(r"`(\w+)`", table)) == sorted(typer.main.get_command(cli.app).commands)
