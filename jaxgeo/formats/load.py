"""A problem from a built-in name or a file."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxgeo.acoustics.solvers import Solver
from jaxgeo.analysis.checks.case import reading_doubts, solver_doubts
from jaxgeo.bayes.case import Case, DataSets, listed_frequencies, single_cases, with_each
from jaxgeo.bayes.consistency import check_sizes, check_water
from jaxgeo.bayes.kinds.registry import kind_of
from jaxgeo.bayes.parameters import Parameters, inputs_of
from jaxgeo.bayes.problem import Problem, model_of
from jaxgeo.bayes.simulation import simulate, unmatched
from jaxgeo.errors import InputError, InputWarning, located, suggestion
from jaxgeo.formats.notes import doubted
from jaxgeo.formats.saga import deck
from jaxgeo.formats.text import beside
from jaxgeo.formats.toml import case as toml_case
from jaxgeo.formats.toml.data import Simulated
from jaxgeo.formats.toml.stations import Axis, Stations, check_one_station, of_one_station
from jaxgeo.ocean.waveguide import Waveguide

BUILT_IN = {
    path.stem: path for path in sorted((Path(__file__).parent / "cases").glob("workshop*.toml"))
}


def load(
    case: str | PathLike[str],
    *,
    solver: str | None = None,
    precision: str | None = None,
    conjugate: bool = False,
) -> Problem:
    """Load a built-in case, a TOML case or a SAGA deck.

    `solver` and `precision` replace the case's. `conjugate` says that the data have the opposite
    sign convention.
    """
    if (path := find(case)).suffix.lower() == ".toml":
        with located(path):
            check_one_station(path, toml_case.parse(path))
    return _loaded(path, None, solver, precision, conjugate)


class Line(NamedTuple):
    """The stations of a survey, in the file's order. Each is loaded when it is called."""

    title: str
    by: str
    stations: list[Any]  # as the file gives them
    axis: Axis
    problems: list[Callable[[], Problem]]
    example: Problem  # the first that can be loaded


def load_line(case: str | PathLike[str], solver: str | None, conjugate: bool) -> Line:
    """A case with `by`. It is refused unless some station can be loaded."""
    path, faults = find(case), list[InputError]()
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: a survey is a TOML case with by under [data]. Convert it first.")
    with located(path):
        stations = Stations(path, document := toml_case.parse(path))
        if stations.chosen is not None:
            raise InputError("data.station: a survey takes them all. Leave it out, or use invert.")

    def loaded(label: str | None) -> Problem:
        with located(path):
            return _loaded(path, stations.document(label), solver, None, conjugate)

    def attempt(label: str | None) -> Problem | None:
        try:
            return loaded(label)
        except InputError as error:
            faults.append(error)
            return None

    example = attempt(None) or next(filter(None, map(attempt, stations.labels[1:])), None)
    if example is None:
        raise faults[0]
    problems: list[Any] = [partial(loaded, label) for label in stations.labels]
    title = document.get("title", "")
    return Line(title, stations.by, stations.values, stations.axis, problems, example)


def _loaded(
    path: Path,
    document: dict[str, Any] | None,
    solver: str | None,
    precision: str | None,
    conjugate: bool,
) -> Problem:
    described, simulated = read(path, document=document)
    changes: dict[str, Any] = {
        k: v for k, v in {"asked": solver, "precision": precision}.items() if v
    }
    chosen = replace(described.solver, **changes)
    with located(path):
        if any(simulated):
            making = replace(
                described.solver if described.solver.asked else chosen, precision="double"
            )
            described = _with_simulated(described, making, simulated)
        if conjugate:
            described = _conjugated(described)
        return _problem(replace(described, solver=chosen))


def load_model(case: str, solver: str | None = None, matched: bool = False) -> Problem:
    """A case without its pressures, which need not exist yet. If `matched`, it keeps its errors."""
    path = find(case)
    described = read(path, with_data=False)[0]
    chosen = replace(described.solver, asked=solver or described.solver.asked, precision="double")
    with located(path):
        if not matched:
            order = tuple(name for name in described.order if "errors." not in name)
            described = replace(unmatched(described), order=order)
        return _problem(replace(described, solver=chosen))


class Baseline(NamedTuple):
    title: str
    frequencies: np.ndarray  # of all the data sets
    waveguide: Waveguide
    max_modes: int | None
    warnings: list[str]


def load_baseline(case: str, frequencies: np.ndarray | None = None, water: bool = True) -> Baseline:
    """A case's waveguide. It needs no source or array nor, without `water`, the water's depth."""
    path = find(case)
    described = read(path, False, frequencies)[0]
    with located(path):
        if water and described.waveguide.water.depth is None:
            raise InputError("water.depth: it is missing. Add it.")
        check_water(described)
        parameters, each = Parameters(*inputs_of(described)), single_cases(described)
        parameters.check(points := parameters.extremes())
        check_sizes(scene := parameters.build(points[0]))
        listed = [listed_frequencies(own) for own in each] if frequencies is None else [frequencies]
    of_data = [note for own in each for note in getattr(own.data, "notes", ())]
    return Baseline(
        described.title,
        listed[0] if len(listed) == 1 else np.unique(np.concatenate(listed)),
        scene.waveguide,
        described.solver.max_modes,
        [*described.notes, *of_data],
    )


def data_files(case: str) -> list[Path | None]:
    """For each data set of a case, the file that it names, if that does not exist yet."""
    path = find(case)
    if path.suffix.lower() != ".toml":
        return [None]
    names = [given.get("file") for given in toml_case.data_tables(toml_case.parse(path)).values()]
    paths = [beside(path, name) if isinstance(name, str) else None for name in names]
    return [None if each is None or each.exists() else each for each in paths]


def _problem(case: Case) -> Problem:
    problem = Problem(case)
    if unheeded := solver_doubts(model_of(problem), case.solver):
        problem = problem.replace(notes=(*case.notes, *unheeded))
    for doubt in reading_doubts(model_of(problem)):
        warnings.warn(doubt, InputWarning, stacklevel=4)
    return problem


def _with_simulated(case: Case, solver: Solver, wishes: list[Simulated | None]) -> Case:
    maker, changes = Problem(replace(case, solver=solver)), list[dict[str, Any]]()
    for n, wish in enumerate(wishes):
        changes.append({})
        if wish is not None:
            sds = [wish.sd if m == n else None for m in range(len(wishes))]
            options: dict[str, Any] = wish._asdict() | {"sd": sds}
            made = simulate(maker, **options)
            changes[-1]["data"] = made[n].data if isinstance(made, DataSets) else made
            # Such data lack any frequency at which the model has nothing to give.
            if getattr(changes[-1]["data"], "lists_frequencies", False):
                changes[-1]["frequencies"] = None
    return with_each(case, changes)


def _conjugated(case: Case) -> Case:
    changes = [
        {"matching": replace(own.matching, conjugate=True)}
        if "conjugate" in kind_of(own.data).option_names()
        else {}
        for own in single_cases(case)
    ]
    if not any(changes):
        raise InputError("--conjugate: these data have no phase. Leave it out.")
    return with_each(case, changes)


def find(case: str | PathLike[str]) -> Path:
    """The file that a name stands for. A folder stands for its `case.toml`."""
    path = Path(case)
    if str(case) in BUILT_IN and not path.is_file():
        return BUILT_IN[str(case)]
    if not path.suffix and not path.exists():
        raise InputError(
            f"{case}: there is no such file or built-in case. {suggestion(str(case), BUILT_IN)}"
        )
    return path / "case.toml" if path.is_dir() else path


def read(
    path: Path,
    with_data: bool = True,
    frequencies: np.ndarray | None = None,
    document: dict[str, Any] | None = None,
) -> tuple[Case, list[Simulated | None]]:
    """The case with its readers' warnings.

    `frequencies` stand in place of a TOML case's, and a `document` in place of its whole text.
    """
    with doubted() as notes:
        case, simulated = _read(path, with_data, frequencies, document)
    return replace(case, notes=tuple(notes)), simulated


def _read(
    path: Path, with_data: bool, frequencies: np.ndarray | None, document: dict[str, Any] | None
) -> tuple[Case, list[Simulated | None]]:
    suffix = path.suffix.lower()
    if suffix == ".toml":
        with located(path):
            document = document or of_one_station(path, toml_case.parse(path))
        return toml_case.read(path, with_data, frequencies, document)
    if suffix == ".dat":
        return deck.read(path, with_data), [None]
    if suffix == ".env":
        raise InputError(
            f"{path}: a KRAKEN file has no data or priors. Name it in a TOML case: waveguide = "
            f'"{path.name}".'
        )
    raise InputError(f"{path}: this kind of file is not a case. Give a .toml, or a SAGA .dat.")
