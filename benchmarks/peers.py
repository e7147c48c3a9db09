"""Against the field's Fortran codes where they are on the PATH, and against the last release."""

import json
import os
import re
import resource
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.exact import CASES
from benchmarks.harness import ROOT, apart, found, load, once, path_of, per_model, process, typical
from jaxgeo.bayes.problem import model_of

RELEASE = "ecb28fe"
_UNITS = {1: ".dat", 2: ".in", 7: ".out", 9: ".eof", 10: ".mat", 11: "b.mat", 13: ".m"}
_UNITS |= {19: ".plp", 20: ".plt", 28: ".cdr", 29: ".bdr", 30: ".obs", 60: ".ext", 90: ".env"}


def _saga_run(name, models):
    """The seconds of one population of SAGA's genetic search, and its count of forward calls."""
    deck = Path(path_of(name))
    with tempfile.TemporaryDirectory() as folder:
        for file in deck.parent.glob(f"{name}.*"):
            shutil.copyfile(file, Path(folder) / file.name)
        settings = r"(?m)^ *\d+ +(\d+) +\d+(?=\s*! *niter)"
        text = re.sub(settings, rf"{models} \1 1", deck.read_text(), count=1)
        (Path(folder) / deck.name).write_text(text)
        env = os.environ | {f"FOR{unit:03}": name + end for unit, end in _UNITS.items()}
        options = {"cwd": folder, "env": env, "check": True, "capture_output": True}
        seconds = once(lambda: subprocess.run(["sagasnap"], **options))
        out = (Path(folder) / f"{name}.out").read_text(errors="replace")
    return np.array([seconds, int(re.findall(r"modelling calls: *(\d+)", out)[-1])])


def _beside_saga(name):
    """Seconds a model for each, interleaved, since a shared machine's speed drifts."""
    most = resource.getrlimit(resource.RLIMIT_STACK)[1]
    resource.setrlimit(resource.RLIMIT_STACK, (most, most))  # SAGA keeps large arrays there
    problems, rounds = [load(name, solver) for solver in ("exact", "modes")], []
    for _ in range(3):  # the difference of two runs leaves out the time to start
        seconds, calls = _saga_run(name, 1200) - _saga_run(name, 200)
        rounds.append([seconds / calls, *map(per_model, problems)])
    return np.median(rounds, 0).tolist()


def saga():
    if not shutil.which("sagasnap"):
        yield "SAGA was not timed: sagasnap is not on the PATH", "", None, ""
        return
    for name in found("elba", "sspmisa", "genlmisa_ga", "ys3"):
        theirs, *ours = apart(_beside_saga, name, cores=1)
        yield "SAGA's trapped modes: one model, one core", name, 1e6 * theirs, "µs"
        for field, seconds in zip(("exact field", "trapped modes"), ours, strict=True):
            yield f"jaxgeo's {field}: one model, one core", name, 1e6 * seconds, "µs"
            yield f"jaxgeo's {field}: speed over SAGA's", name, theirs / seconds, "×"


def _beside_toolbox(name, program):
    """Seconds for the baseline's depth problem alone, on the program's usual mesh; and ours.

    It takes paths up to about 40°, and the time that it needs to start is left out.
    """
    from tests.oracles import write_kraken

    problem = load(name, "exact")
    span = model_of(problem).span
    guide, source, *_ = span.baseline

    def seconds(frequency):
        with tempfile.TemporaryDirectory() as folder:
            places = source.depth, span.geometry.depths[0], source.range
            path = Path(folder, "case.env")
            write_kraken(path, guide, frequency, *places, 20, source.range / 1000, (1400, 2000))
            options = {"cwd": folder, "check": True, "capture_output": True}
            return typical(partial(subprocess.run, [program, "case"], **options), 0.3)

    starting = seconds(1.0)
    return sum(seconds(f) - starting for f in problem.frequencies), per_model(problem)


def toolbox():
    for code in "KRAKENC", "SCOOTER":
        if not (program := shutil.which(f"{code.lower()}.exe")):
            yield f"{code} was not timed: {code.lower()}.exe is not on the PATH", "", None, ""
            continue
        for name in found("elba", "ys3"):
            theirs, ours = apart(_beside_toolbox, name, program, cores=1)
            yield f"{code}: one model, one core", name, 1e6 * theirs, "µs"
            yield f"jaxgeo's exact field: speed over {code}'s", name, theirs / ours, "×"


_MISFITS = """
import json, sys, time, numpy, jaxgeo
def seconds(call):
    start = time.perf_counter()
    return call(), time.perf_counter() - start
problem, planning = seconds(lambda: jaxgeo.load(sys.argv[1], solver="exact"))
xs = numpy.random.default_rng(0).uniform(problem.lower, problem.upper, (8192, len(problem.names)))
first, some = (seconds(lambda: problem.misfits(xs[:n]))[1] for n in (1, 64))
xs = xs[: 64 * int(0.5 / some + 1)]
each = min(seconds(lambda: problem.misfits(xs))[1] for _ in range(3)) / len(xs)
print(json.dumps([each, planning + first]))
"""


@contextmanager
def _released():
    """A folder with the release's package, or None if it is not in the git history."""
    tree = subprocess.run(["git", "archive", RELEASE, "jaxgeo"], cwd=ROOT, capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        if not tree.returncode:
            subprocess.run(["tar", "x"], input=tree.stdout, cwd=folder, check=True)
        yield None if tree.returncode else folder


def _beside_release(names, measure):
    """Each version runs from its own folder, with no compiled code in the cache."""
    with _released() as release:
        if not release:
            yield f"Release {RELEASE} was not timed: it is not in the git history", "", None, ""
        for name in found(*names) if release else ():
            then, now = measure(name, release), measure(name, ROOT)
            for what, seconds in now.items():
                yield what, name, seconds, "s"
                yield f"{what}: speed over release {RELEASE}", name, then[what] / seconds, "×"


def _one_model(name, source):
    with tempfile.TemporaryDirectory() as cache:
        figures = json.loads(process(["-c", _MISFITS, path_of(name)], 1, cache, source)[0])
    return dict(zip(("one exact model", "planning and compiling"), figures, strict=True))


def _inversion(name, source):
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as out:
        words = ["-m", "jaxgeo", "invert", path_of(name), "--out", f"{out}/result"]
        return {"invert, cold": process(words, 2, cache, source)[1]}


def release():
    yield from _beside_release(CASES, _one_model)
    yield from _beside_release(["workshop97", "elba"], _inversion)


def long_release():
    yield from _beside_release(["asiaexcsdm135", "ys3", "sbcex17"], _inversion)
