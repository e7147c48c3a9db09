"""The command that inverts every station of a survey."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxgeo.cli.console import progress, say, show, show_json, show_table, warn
from jaxgeo.cli.options import (
    Conjugate,
    Coordinator,
    Effort,
    Json,
    Method,
    Processes,
    ProcessId,
    Seed,
    SolverName,
    short_name,
)
from jaxgeo.cli.running import join, resumable
from jaxgeo.errors import located


def survey(
    case: Annotated[str, Argument(metavar="CASE", help="A .toml case with by under [data].")],
    method: Method = "auto",
    solver: SolverName = None,
    seed: Seed = 0,
    out: Annotated[
        Path | None, Option(help="A new folder for the survey; by default results/CASE-survey.")
    ] = None,
    conjugate: Conjugate = False,
    effort: Effort = 1.0,
    resume: Annotated[
        bool, Option("--resume", help="Carry on from the stations that the folder has.")
    ] = False,
    coordinator: Coordinator = None,
    processes: Processes = None,
    process_id: ProcessId = None,
    as_json: Json = False,
) -> None:
    """Invert each station of a track, and draw the section of the seabed."""
    from jaxgeo.compute import devices
    from jaxgeo.report import section
    from jaxgeo.report.survey import survey as run

    out = out or Path("results") / f"{short_name(case)}-survey"
    join(coordinator, processes, process_id, Path(f"{out.absolute()}.meeting"))
    with resumable(out), located(case), progress(quiet := not devices.writes()) as update:
        found = run(
            case,
            out,
            method,
            seed,
            effort=effort,
            solver=solver,
            conjugate=conjugate,
            resume=resume,
            progress=update,
        )
    if quiet:
        return
    if as_json:
        show_json(found.summary())
    else:
        show(f"{found.title}\n".lstrip())
        show_table(*section.stations(found))
        show(section.verdict(found))
    warn(section.warnings_of(found))
    say(f"Wrote {out}. Open {out / 'report.html'}")
