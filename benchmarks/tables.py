"""Many data sets and long tables: the time to compile and to load them."""

import resource
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import apart, once

_CASE = """
water = { depth = 50, speed = 1500 }
halfspace = { speed = { between = [1650, 1800] }, density = 1.7, attenuation = 0.3 }
source = { depth = 15 }
data = { kind = "loss", file = "loss.csv" }
"""


def _first_misfit(count):
    import jaxgeo
    from tests.kinds.seas import SEA, TRACK

    table = replace(TRACK, loss=np.linspace(50, 70, len(TRACK.range)))
    sets = [jaxgeo.DataSet(table, source=jaxgeo.Source(depth=5.0 + n)) for n in range(count)]
    case = jaxgeo.Case(waveguide=SEA, data=sets, solver="exact")
    return once(lambda: (problem := jaxgeo.Problem(case)).misfits([problem.baseline]))


def data_sets():
    times = []
    for count in 1, 32:
        with tempfile.TemporaryDirectory() as cache:
            times.append(apart(_first_misfit, count, cores=1, cache=cache))
    yield "planning and compiling 32 sets of one shape, over one", "", times[1] / times[0], "×"


def _load(path):
    import jaxgeo

    load = jaxgeo.load
    return once(lambda: load(path)), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def long_table():
    for count in 100, 1000:
        frequency, distance = np.meshgrid(np.linspace(50, 300, count), np.linspace(500, 2000, 100))
        rows = [frequency, distance, 30 + 0 * distance, 15 * np.log10(distance)]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "case.toml").write_text(_CASE)
            header = "frequency,range,depth,loss"
            table = np.reshape(rows, (4, -1)).T
            np.savetxt(f"{folder}/loss.csv", table, "%.4f", ",", header=header, comments="")
            seconds, memory = apart(_load, f"{folder}/case.toml", cores=1)
        yield f"loading loss at {count:,} frequencies and 100 ranges", "", seconds, "s"
        yield f"loading loss at {count:,} frequencies: peak memory", "", memory, "GB"
