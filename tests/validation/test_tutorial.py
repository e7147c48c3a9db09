"""The tutorial, word for word, with jaxgeo installed from a wheel outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from ..conftest import ROOT
from ..usage.pages import examples, file_name, unprinted

TRUTH = {
    "layer1.thickness": 12,
    "layer1.speed": 1580,
    "halfspace.speed": 1750,
    "halfspace.density": 1.9,
    "source.range": 1520,
}


def test_the_tutorial_goes_from_a_cast_and_a_recording_to_a_report(tmp_path):
    """Its blocks make one script. `pip install .` builds a wheel of a copy, which then goes."""
    source, work = tmp_path / "source", tmp_path / "work"
    shutil.copytree(ROOT / "jaxgeo", source / "jaxgeo")
    for name in "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, source)
    work.mkdir()
    script, shown = [f"python3() {{ '{sys.executable}' \"$@\"; }}"], []
    for language, text in examples(ROOT / "docs" / "tutorial.md"):
        if language == "console":  # the environment goes beside the test, and not in a real home
            script += [text.replace("~/", f"{tmp_path}/"), f"cd '{work}'", f"rm -r '{source}'"]
        elif language == "toml":
            script.append(f"cat > {file_name(text)} <<'END'\n{text}END")
        else:
            {"sh": script, "text": shown}[language].append(text)
    script.append("python -c 'import jaxgeo; print(jaxgeo.__file__)'")
    printed = subprocess.run(
        ["bash", "-e", "-c", "\n".join(script)],
        cwd=source,
        env={name: value for name, value in os.environ.items() if name != "PYTHONPATH"},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    ).stdout
    assert Path(printed.splitlines()[-1]).is_relative_to(tmp_path / "jaxgeo-env")
    assert shown and not unprinted("".join(shown), printed)

    result = work / "trial" / "result"
    summary = json.loads((result / "summary.json").read_text())
    assert summary["converged"] and [w[:9] for w in summary["warnings"]] == ["cast.cnv:"]
    assert {p["name"] for p in summary["parameters"]} == set(TRUTH)
    assert all(p["q05"] < TRUTH[p["name"]] < p["q95"] for p in summary["parameters"])
    page = (result / "report.html").read_text()
    assert "Read from cast.cnv" in page and "did not resolve halfspace.density." in page
    assert (result / "prediction.png").exists()
    assert all(
        (work / "trial" / name).exists() for name in ("kraken/200Hz/best.flp", "figures/fit.pdf")
    )
