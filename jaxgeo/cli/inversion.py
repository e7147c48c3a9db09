"""Commands that infer."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from jaxgeo.cli.console import progress, say, show, show_json, show_table, warn
from jaxgeo.cli.options import (
    At,
    CaseName,
    Conjugate,
    Coordinator,
    Effort,
    FigurePath,
    Json,
    Method,
    Processes,
    ProcessId,
    Sd,
    Seed,
    Snr,
    SolverName,
    figure_path,
    numbers,
    short_name,
    whole_numbers,
)
from jaxgeo.cli.running import join, resumable
from jaxgeo.errors import InputError, located


def invert(
    case: CaseName,
    method: Method = "auto",
    solver: SolverName = None,
    seed: Seed = 0,
    out: Annotated[
        Path | None, Option(help="A new folder for the result; by default under results/.")
    ] = None,
    conjugate: Conjugate = False,
    effort: Effort = 1.0,
    particles: Annotated[
        int | None, Option(help="How many particles; by default more on an accelerator.")
    ] = None,
    precision: Annotated[
        str | None, Option(help="double, or single for a GPU that is slow in float64.")
    ] = None,
    resume: Annotated[
        bool, Option("--resume", help="Carry on from the checkpoint of the same command.")
    ] = False,
    points: Annotated[
        str | None, Option(metavar="N[,N…]", help="Grid: nodes on every axis, or on each.")
    ] = None,
    zoom: Annotated[
        bool, Option("--zoom", help="Grid: close in on a posterior narrower than a cell.")
    ] = False,
    cube: Annotated[bool, Option("--cube", help="Grid: store every cell.")] = False,
    allow_long: Annotated[
        bool, Option("--allow-long", help="Grid: run even if it takes over a day.")
    ] = False,
    curvature: Annotated[str | None, Option(help="Laplace: fisher or hessian.")] = None,
    coordinator: Coordinator = None,
    processes: Processes = None,
    process_id: ProcessId = None,
    as_json: Json = False,
) -> None:
    """Find the posterior, and write it with its report."""
    from jaxgeo.analysis.checks.case import notices
    from jaxgeo.bayes.problem import model_of
    from jaxgeo.compute import devices
    from jaxgeo.compute.atomic import check_free, free_name
    from jaxgeo.compute.checkpoint import discard
    from jaxgeo.formats.load import load
    from jaxgeo.formats.provenance import recorded
    from jaxgeo.inference import inversion
    from jaxgeo.inference.resumption import solver_of_checkpoint

    if cube and method != "grid":
        raise InputError("--cube: only a grid has one. Give --method grid.")
    if out:
        check_free(out)
    name = Path("results") / short_name(case)
    checkpoint = Path(f"{out.absolute() if out else f'{name}-{method}-{seed}'}.checkpoint")
    join(coordinator, processes, process_id, checkpoint.with_suffix(".meeting"))
    with recorded() as readings:
        problem = load(case, solver=solver, precision=precision, conjugate=conjugate)
    if resume and (earlier := solver_of_checkpoint(problem, checkpoint)):
        problem = load(case, solver=earlier, precision=precision, conjugate=conjugate)
    given = {
        "points": points and whole_numbers(points, "--points"),
        "zoom": zoom,
        "allow_long": allow_long,
        "curvature": curvature,
    }
    options: dict[str, Any] = {name: value for name, value in given.items() if value}
    check_free(out or free_name(name))
    early, quiet = notices(model_of(problem).with_result_solver()), not devices.writes()
    with resumable(checkpoint), located(case), progress(quiet) as update:
        inversion.check_request(
            problem, inversion.Request(method, seed, effort, particles, True, options)
        )
        warn([] if quiet else early)
        posterior = inversion.invert(
            problem,
            method,
            seed,
            effort=effort,
            particles=particles,
            checkpoint=checkpoint,
            resume=resume,
            progress=update,
            **options,
        )
        read = {"readings": [each._asdict() for each in readings]}
        posterior = replace(posterior, details=posterior.details | read)
        update("Writing the report", 0.0)
        from jaxgeo.report.folder import save

        save(posterior, out := out or free_name(name), cube=cube)
    discard(checkpoint)
    if not quiet:
        _print(posterior, as_json)
        warn(warning for warning in posterior.warnings if warning not in early)
        say(f"Wrote {out}. Open {out / 'report.html'}")


def compare(
    cases: Annotated[
        list[str], Argument(metavar="CASE_OR_DIR...", help="Cases to invert, or finished results.")
    ],
    method: Method = "auto",
    solver: SolverName = None,
    seed: Seed = 0,
    effort: Effort = 1.0,
    figure: FigurePath = None,
    as_json: Json = False,
) -> None:
    """Rank models of the same data by their evidence."""
    from jaxgeo.analysis import comparison
    from jaxgeo.formats.load import load
    from jaxgeo.formats.results.result import load_result
    from jaxgeo.inference import inversion
    from jaxgeo.report import tables

    if not inversion.method_named(method).evidence:
        raise InputError(f"--method: {method} gives no evidence. Use auto.")
    path = figure_path(figure, "comparison.png", as_json)
    finished = {name: load_result(name) for name in cases if (Path(name) / "summary.json").exists()}
    problems = {
        name: finished[name].problem if name in finished else load(name, solver=solver)
        for name in cases
    }
    comparison.check_comparable(problems)
    with progress() as update:
        for name in [name for name in problems if name not in finished]:
            with located(name):
                report = lambda stage, done, name=name: update(f"{name}: {stage}", done)  # noqa: E731
                finished[name] = inversion.invert(
                    problems[name], method, seed, effort=effort, progress=report
                )
    warn(f"{name}: {warning}" for name in problems for warning in finished[name].warnings)
    result = comparison.compare({name: finished[name] for name in problems})
    show_json(result.summary()) if as_json else show_table(*tables.ranking(result.summary()))
    warn(result.warnings)
    _draw("comparison", result, "", path)


def resolve(
    case: CaseName,
    snr: Snr = 20.0,
    sd: Sd = None,
    signal: Annotated[
        str, Option(help="The source's amplitude: unknown, or random (Gaussian).")
    ] = "unknown",
    at: At = None,
    solver: SolverName = None,
    figure: FigurePath = None,
    as_json: Json = False,
) -> None:
    """What an experiment can resolve: Cramér–Rao bounds, with no data."""
    from jaxgeo.analysis import information
    from jaxgeo.formats.load import load_model
    from jaxgeo.report import tables

    path = figure_path(figure, f"{short_name(case)}-resolution.png", as_json)
    problem = load_model(case, solver, matched=True)
    with located(case):
        result = information.resolve(
            problem,
            snr,
            at=None if at is None else numbers(at, "--at"),
            signal=signal,
            sd=None if sd is None else numbers(sd, "--sd"),
        )
    warn(result.warnings)
    summary = result.summary()
    if as_json:
        show_json(summary)
    else:
        show_table(*tables.bounds(summary))
        show_table(*tables.correlations(summary))
        show(
            "Not resolved, in units of each prior's sd:"
            if summary["unresolved"]
            else "Every combination is resolved."
        )
        for combination in summary["unresolved"]:
            show("  " + " ".join(f"{weight:+.2f} {name}" for name, weight in combination.items()))
    _draw("resolution", result, result.title, path)


def _print(posterior: Any, as_json: bool) -> None:
    from jaxgeo.report import tables
    from jaxgeo.report.opening.answer import answer

    summary = posterior.summary()
    if as_json:
        return show_json(summary)
    show(f"{summary['title']}\n".lstrip())
    found = answer(posterior)
    show_table(*tables.estimates(summary, found.widths))
    if summary.get("basins"):
        show_table(*tables.basins(summary))
    for label, value in tables.facts(summary) + tables.work(summary):
        show(f"{label}: {value}")
    show("\n".join(["", *found.resolution, tables.verdict(summary)]))
    sys.stdout.flush()


def _draw(name: str, result: Any, title: str, path: Path | None) -> None:
    if path:
        from jaxgeo.report import canvas, figures

        canvas.save(getattr(figures, name)(result), title, path)
        say(f"Drew {path}")
