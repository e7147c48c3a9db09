"""A whole survey, from its case to its folder."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from jaxgeo.analysis.pointwise import log_likelihoods
from jaxgeo.analysis.section import column_of, depths_for, section_of
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import Problem
from jaxgeo.compute import devices
from jaxgeo.compute.atomic import check_free, staged
from jaxgeo.compute.precision import in_float64
from jaxgeo.compute.sharing import fingerprint
from jaxgeo.errors import InputError
from jaxgeo.formats.load import Line, load_line
from jaxgeo.formats.results import result
from jaxgeo.formats.results import survey as stored
from jaxgeo.formats.results.survey import Survey
from jaxgeo.formats.toml.stations import axis_of
from jaxgeo.inference.inversion import Request, check_request
from jaxgeo.inference.survey import Failure, Station, inverted
from jaxgeo.report import section
from jaxgeo.sampling.run import Progress


@in_float64
def survey(
    case: str | PathLike[str] | Mapping[Any, Problem],
    out: str | PathLike[str],
    method: str = "auto",
    seed: int = 0,
    *,
    effort: float = 1.0,
    solver: str | None = None,
    conjugate: bool = False,
    checks: bool = True,
    resume: bool = False,
    progress: Progress | None = None,
) -> Survey:
    """Invert every station, and write the results, the section and the report to a new folder.

    `case` is a TOML case with `by`, or a problem for each station by its name, in order along the
    track. A station that fails is reported, and the rest go on. Each is written as soon as it is
    finished, and `resume` carries on from those. The other arguments are those of `load` and
    `invert`. In a cluster every process calls this, and all must see the folder.
    """
    if isinstance(case, Mapping):
        line = _line_of(case, bool(solver or conjugate))
    else:
        line = load_line(case, solver, conjugate)
    folder, request = Path(out), Request(method, seed, effort, None, checks, {})
    check_request(line.example, request)
    folders = [folder / name for name in stored.folders_of(line.stations)]
    settings = request._asdict() | {"list of stations": line.stations}
    done = _opened(folder, settings, resume, folders)
    stations = [
        Station(
            line.problems[n],
            partial(_finished, folders[n], line.problems[n]) if done[n] else None,
            partial(_tell, progress, f"{line.by} {label}, {n + 1} of {len(folders)}"),
        )
        for n, label in enumerate(line.stations)
    ]
    depths, summaries, columns = depths_for(line.example), [], list[dict[str, Any]]()
    for n, found in enumerate(inverted(stations, request)):
        label = {"station": line.stations[n]}
        if isinstance(found, Failure):
            summaries.append(label | {"converged": False, "error": found.error})
            columns.append({})
            continue
        found = found if done[n] else _saved(found, folders[n], line.problems[n])
        own = {"folder": folders[n].relative_to(folder).as_posix()}
        summaries.append(label | own | found.summary())
        columns.append(column_of(found, depths))
    whole = Survey(folder, line.title, line.by, line.axis, summaries, section_of(columns, depths))
    if devices.writes():
        stored.write(whole)
        section.write(whole)
    return whole


def _line_of(problems: Mapping[Any, Problem], overridden: bool) -> Line:
    labels = [label.item() if isinstance(label, np.generic) else label for label in problems]
    named = all(isinstance(label, str | int | float) for label in labels)
    if not labels or not named or len(set(map(str, labels))) < len(labels):
        raise InputError("case: give one or more problems, each by its own name or number.")
    if not all(isinstance(problem, Problem) for problem in problems.values()):
        raise InputError("case: give a Problem for each station.")
    if overridden:
        raise InputError("solver and conjugate: they apply to a file. Set them in each problem.")
    first = next(iter(problems.values()))
    each: list[Any] = [partial(problems.__getitem__, label) for label in problems]
    axis = axis_of("station", list(map(str, labels)))
    return Line(first.case.title, "station", labels, axis, each, first)


def _opened(
    folder: Path, settings: dict[str, Any], resume: bool, folders: list[Path]
) -> np.ndarray:
    """Which stations are finished. Only the writing process looks, so that all agree."""
    fault, done = "", np.zeros(len(folders), bool)
    try:
        if devices.writes():
            if resume and folder.is_dir() and any(folder.iterdir()):
                stored.check_settings(folder, settings)
                done = np.array([(each / "summary.json").is_file() for each in folders])
            elif (folder / stored.SETTINGS).exists():
                raise InputError(f"{folder}: it holds a survey. Give --resume, or another --out.")
            else:
                check_free(folder)
                stored.write_settings(folder, settings)
    except InputError as error:
        fault = str(error)
    if fault := devices.share(fault.encode(errors="replace")).decode():
        raise InputError(fault)
    return devices.agree(done)


def _saved(found: Posterior, folder: Path, problem: Callable[[], Problem]) -> Posterior:
    """Its page and figures are left to `jaxgeo report`, since they cost more than some runs."""
    found = replace(found, details=found.details | {"fingerprint": fingerprint(problem().case)})
    pointwise = log_likelihoods(found)
    if devices.writes():
        with staged(folder) as temporary:
            temporary.mkdir()
            result.write(temporary, found, pointwise)
    return found


def _finished(folder: Path, problem: Callable[[], Problem]) -> Posterior:
    found = result.load_result(folder)
    if found.details.get("fingerprint") != fingerprint(problem().case):
        raise InputError(
            f"{folder}: the case or this station's data have changed since it was inverted. Remove "
            "that folder to invert it again, or give another --out."
        )
    return found


def _tell(progress: Progress | None, station: str, stage: str, done: float) -> None:
    if progress:
        progress(station, done)
