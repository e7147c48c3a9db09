"""The command that says what was understood of a case."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxgeo.cli import console
from jaxgeo.cli.options import CaseName, FigurePath, Json, SolverName, figure_path, short_name
from jaxgeo.errors import located


def show(
    case: CaseName, solver: SolverName = None, figure: FigurePath = None, as_json: Json = False
) -> None:
    """Print and draw what was understood of a case, before any long run."""
    from jaxgeo.analysis.checks.case import notices, solver_doubts
    from jaxgeo.analysis.overview.case import overview
    from jaxgeo.analysis.overview.cost import forecast, likely_model
    from jaxgeo.formats.load import find, read
    from jaxgeo.formats.provenance import recorded

    path = figure_path(figure, f"{short_name(case)}-overview.png", as_json)
    # Unlike `load`, this simulates nothing, since that would mean compiling a solver.
    with recorded() as readings:
        described, simulated = read(file := find(case))
    if solver:
        described = replace(described, solver=replace(described.solver, asked=solver))
    with located(file):
        model = likely_model(described)
        found = overview(model) | forecast(described, model)
    for each, wish in zip(found["data"], simulated, strict=True):
        each["simulated"] |= wish is not None
    warnings = notices(model) + solver_doubts(model, described.solver)
    found |= {"readings": [each._asdict() for each in readings], "warnings": warnings}
    console.show_json(found) if as_json else _print(found)
    console.warn(found["warnings"])
    if path:
        _draw(model, found, path)


def _print(found: dict[str, Any]) -> None:
    from jaxgeo.report.opening import words

    if found["title"]:
        console.show(f"{found['title']}\n")
    console.show_facts(words.facts(found) + words.plan(found))
    console.show_table(*words.seabed(found["seabed"]))
    if found["parameters"]:
        console.show_table(*words.priors(found))
    for file, lines in words.readings(found["readings"]):
        console.show("\n  ".join([f"Read from {file}:", *lines]))


def _draw(model: Any, found: dict[str, Any], path: Path) -> None:
    from jaxgeo.report import canvas
    from jaxgeo.report.opening.picture import picture

    canvas.save(picture(model, found), found["title"], path)
    console.say(f"Drew {path}")
