"""Tows and surveys: how their time and memory grow with the snapshots and the stations."""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.harness import DATA, apart, found, in_turn, load


def _tows(name):
    from tests.elba_tow import elba_tow
    from tests.helpers import prior_draws

    problems = [elba_tow(load(name), count) for count in (1, 100)]
    xs = prior_draws(problems[0], 512)
    return (in_turn([lambda each=each: each.misfits(xs) for each in problems], 5) / 512).tolist()


def tow():
    for name in found("elba"):
        one, hundred = apart(_tows, name, cores=1)
        yield "a tow of 100 snapshots: one model, one core", name, 1e6 * hundred, "µs"
        yield "that, over one snapshot", name, hundred / one, "×"


def _cheap(count):
    """The seconds after the first station, which compiles, and the peak memory and the folder's."""
    import jaxgeo
    from tests.usage.test_survey import MEASURED, write

    with tempfile.TemporaryDirectory() as name:
        folder, began = Path(name), {}
        case = write(folder, {n: MEASURED[7 + n % 2] for n in range(count + 2)})
        jaxgeo.survey(
            case, folder / "out", progress=lambda s, _: began.setdefault(s, time.process_time())
        )
        size = sum(each.stat().st_size for each in (folder / "out").rglob("*"))
        seconds = np.ptp(list(began.values())[2:]) / (count - 1) * count
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10, size / 2**20


def stations():
    few, many = (apart(_cheap, count, cores=1) for count in (10, 100))
    yield "a station", "a half-space", many[0] / 100, "s"
    yield "ten times the stations: time", "a half-space", many[0] / few[0], "×"
    yield "90 more stations: peak memory", "a half-space", many[1] - few[1], "MB"
    yield "90 more stations: their results", "a half-space", many[2] - few[2], "MB"


def _track():
    import jaxgeo
    from tests.track import survey_case

    with tempfile.TemporaryDirectory() as name:
        began = time.perf_counter()
        survey = jaxgeo.survey(survey_case(DATA / "cases", Path(name)), Path(name) / "out")
        return (time.perf_counter() - began) / len(survey.stations)


def long_survey():
    for _ in found("ping1_three_layers"):
        yield "a station", "the track, up to eight layers", apart(_track, cores=2), "s"
