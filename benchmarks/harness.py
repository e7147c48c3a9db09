"""What the measurements share: cases, clocks, and fresh processes on chosen cores."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from jaxgeo.bayes.problem import model_of

ROOT = Path(__file__).absolute().parent.parent
DATA = Path(os.environ.get("JAXGEO_DATA", ROOT.parent / "shared")).absolute()


def found(*names):
    """The cases among these that are built in or on this machine."""
    return [name for name in names if name.startswith("workshop") or Path(path_of(name)).exists()]


def path_of(name):
    if name.startswith("workshop"):
        return name
    deck = DATA / "cases" / f"{name}.dat"
    return str(deck if deck.exists() else deck.with_suffix(".toml"))


def load(name, solver="modes", **options):
    import jaxgeo

    return jaxgeo.load(path_of(name), solver=solver, **options)


def once(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def typical(function, budget=1.0):
    """The median time of repeated calls, after one to compile."""
    function()
    times = []
    while len(times) < 3 or sum(times) < budget:
        times.append(once(function))
    return sorted(times)[len(times) // 2]


def in_turn(functions, rounds=9):
    """The typical time of each. They take turns, so that a machine's drift spares their ratios."""
    return np.median([[typical(each, 0.2) for each in functions] for _ in range(rounds)], 0)


def per_model(problem, rows=None):
    """Seconds for each model drawn from the prior, on the batch path."""
    from tests.helpers import prior_draws

    xs = prior_draws(problem, rows or max(int(4e6 / model_of(problem).forward.field.cost), 16))
    return typical(lambda: problem.misfits(xs)) / len(xs)


def process(words, cores=None, cache=None, folder=ROOT):
    """Run Python afresh. Returns its output, its seconds and its peak memory in GB."""
    env = os.environ | ({"JAX_COMPILATION_CACHE_DIR": cache} if cache else {})
    chosen = sorted(os.sched_getaffinity(0))[:cores]
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, *map(str, words)],
            env=env,
            cwd=folder,
            stdout=out,
            stderr=err,
            preexec_fn=lambda: os.sched_setaffinity(0, chosen),
        )
        _, status, usage = os.wait4(child.pid, 0)
        out.seek(0)
        err.seek(0)
        if status:
            raise RuntimeError(err.read())
        return out.read(), time.perf_counter() - start, usage.ru_maxrss / 2**20


def apart(function, *arguments, cores=None, cache=None):
    """Call a function of this package in a fresh process."""
    program = (
        f"import json, {function.__module__} as m; "
        f"print(json.dumps(m.{function.__name__}(*{arguments!r})))"
    )
    return json.loads(process(["-c", program], cores, cache)[0].splitlines()[-1])
