"""One inversion through the installed command, opened by ArviZ. It needs no test tools."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import arviz

from jaxgeo.compute.fusion import THREADS_OPTION

# The command, after importing every module. As in the tests, a deprecated call of ours fails it.
STRICT = r"""
import importlib, pkgutil, runpy, warnings
for kind in DeprecationWarning, PendingDeprecationWarning, FutureWarning:
    warnings.filterwarnings("error", category=kind, module=r"jaxgeo\.")
import jaxgeo
for module in pkgutil.walk_packages(jaxgeo.__path__, "jaxgeo."):
    if module.name != "jaxgeo.__main__":
        importlib.import_module(module.name)
runpy.run_module("jaxgeo", run_name="__main__")
"""


def command(folder, *words):
    run = subprocess.run(
        [sys.executable, "-c", STRICT, *words, "--json"],
        stdout=subprocess.PIPE,
        check=True,
        cwd=folder,
    )
    return json.loads(run.stdout)


def check(folder):
    summary = command(folder.parent, "invert", "workshop97", "--out", folder)
    assert summary["converged"] and summary == json.loads((folder / "summary.json").read_text())
    assert summary["solver"] == "wavenumber" and not summary["warnings"]
    draws = arviz.from_netcdf(str(folder / "posterior.nc")).posterior
    for p in summary["parameters"]:
        assert abs(float(draws[p["name"]].mean()) - p["mean"]) < 0.1 * p["sd"]
        assert abs(p["mean"] - p["truth"]) < 3 * p["sd"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        assert THREADS_OPTION not in command(temporary, "devices")["unknown_options"]
        check(Path(temporary) / "result")
    print(f"End to end on Python {sys.version.split()[0]} with ArviZ {arviz.__version__}: fine")
