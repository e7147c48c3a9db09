"""The demo from outside the checkout, and the self-test."""

import json
import subprocess
import sys

import pytest

from ..conftest import ROOT


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_demo_runs_when_installed(tmp_path, origin):
    def run(*words, **options):
        return subprocess.run(
            [*map(str, words)], check=True, cwd=tmp_path, stdout=subprocess.PIPE, **options
        ).stdout

    source = f"git+{ROOT.as_uri()}"
    if origin == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--quiet", ROOT)
        (source,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--quiet", "--target", "site", source)
    program = (
        "import sys; sys.path.insert(0, 'site'); import jaxgeo.cli as c; assert 'site' in "
        "c.__file__.split('/'); c.main()"
    )
    assert json.loads(run(sys.executable, "-c", program, "invert", "workshop97", "--json"))[
        "converged"
    ]
    assert (tmp_path / "results" / "workshop97" / "report.html").exists()
    run(sys.executable, "-c", program, "export", "results/workshop97", "--to", "ram", "--out", "a")
    run(sys.executable, "-c", program, "report", "results/workshop97", "--out", "b")
    assert (tmp_path / "a" / "best.in").exists() and (tmp_path / "b" / "fit.pdf").exists()


def test_the_selftest_passes(command):
    assert command("selftest", "--json").json["passed"]
