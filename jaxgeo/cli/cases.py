"""Commands that write cases and data."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from jaxgeo.cli.console import show, show_json, warn
from jaxgeo.cli.options import At, CaseName, Json, Sd, Seed, Snr, SolverName, numbers
from jaxgeo.errors import InputError, located, suggestion


def new(
    folder: Annotated[Path, Argument(help="A new folder.")],
    kind: Annotated[
        str, Option(help="pressure, loss, dispersion, reflection or joint.")
    ] = "pressure",
    as_json: Json = False,
) -> None:
    """Write a commented case that runs, to edit."""
    from importlib.resources import files

    from jaxgeo.compute.atomic import check_free, staged

    folders = (files("jaxgeo") / "bayes" / "kinds").iterdir()
    kinds = {own.name: template for own in folders if (template := own / "template.toml").is_file()}
    kinds["joint"] = files("jaxgeo") / "formats" / "cases" / "joint-template.toml"
    if kind not in kinds:
        raise InputError(f"--kind: '{kind}' is unknown. {suggestion(kind, sorted(kinds))}")
    check_free(path := folder / "case.toml", "folder")
    with staged(path) as temporary:
        temporary.write_bytes(kinds[kind].read_bytes())
    show_json({"case": str(path)}) if as_json else show(
        f"Wrote {path}.\nCheck it with: jaxgeo show {path}\nRun it with: jaxgeo invert {path}"
    )


def convert(
    case: CaseName,
    out: Annotated[
        Path | None, Option(help="The .toml to write, or a folder for case.toml.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a SAGA deck as an equivalent TOML case, with its data beside it."""
    from jaxgeo.analysis.checks.case import reading_doubts
    from jaxgeo.bayes.problem import model_of
    from jaxgeo.formats.load import load
    from jaxgeo.formats.toml import writer as toml_writer

    path = out or Path(f"{Path(case).stem}.toml")
    path = path if path.suffix.lower() == ".toml" else path / "case.toml"
    toml_writer.write(path, problem := load(case), "" if path.stem == "case" else f"{path.stem}-")
    warn(warnings := reading_doubts(model_of(problem)))
    show_json({"case": str(path), "warnings": warnings}) if as_json else show(f"Wrote {path}")


def simulate(
    case: CaseName,
    out: Annotated[
        Path | None,
        Option(help="The .nc, .npz or .csv to write; by default the one that the case names."),
    ] = None,
    snr: Snr = 20.0,
    sd: Sd = None,
    snapshots: Annotated[int, Option(help="More than one gives cross-spectral matrices.")] = 1,
    expected: Annotated[bool, Option("--expected", help="The noise-free matrix ddᴴ + νI.")] = False,
    covariance: Annotated[Path | None, Option(help="A file of the noise's covariance.")] = None,
    at: At = None,
    solver: SolverName = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Make data from a case's baseline."""
    import numpy as np

    from jaxgeo.acoustics.solvers import for_results
    from jaxgeo.analysis.checks.case import reading_doubts
    from jaxgeo.analysis.checks.field import model_doubts
    from jaxgeo.bayes import simulation
    from jaxgeo.bayes.model import Model
    from jaxgeo.bayes.problem import model_of
    from jaxgeo.formats import datafile
    from jaxgeo.formats.load import load_model

    problem = load_model(case, solver)
    model, matrices = model_of(problem), None
    for dataset, path in zip(
        model.datasets, paths := _targets(case, out, model.datasets), strict=True
    ):
        takes_snapshots = "snapshots" in dataset.observable.noise_options
        datafile.check_target(path, takes_snapshots and (expected or snapshots > 1))
    several = bool(model.datasets[0].name)
    if (
        covariance is not None
        and not several
        and model.datasets[0].observable.covariance_by_frequency
    ):
        matrices = datafile.read_covariance(covariance, problem.frequencies)
    elif covariance is not None:
        matrices = datafile.read_matrix(covariance)
    with located(case):
        values = None if at is None else numbers(at, "--at")
        data = simulation.simulate(
            problem,
            snr,
            at=values,
            seed=seed,
            snapshots=snapshots,
            expected=expected,
            covariance=matrices,
            sd=None if sd is None else numbers(sd, "--sd"),
        )
        x = problem.baseline if values is None else np.array(values)
        exact = Model(replace(problem.case, solver=for_results(problem.case.solver)), x)
        warn(warnings := reading_doubts(model) + model_doubts(exact, x))
    for path, each in zip(paths, [own.data for own in data] if several else [data], strict=True):
        datafile.write(path, each)
    names = [str(path) for path in paths]
    if as_json:
        written = names if several else names[0]
        return show_json({"data": written, "truth": data.truth, "warnings": warnings})
    show(f"Wrote {', '.join(names)}")


def _targets(case: str, out: Path | None, datasets: list[Any]) -> list[Path]:
    """A file for each data set: after `out`, or the one that the case names, or after the case."""
    from jaxgeo.formats.load import data_files

    def target(dataset: Any, named: Path | None) -> Path:
        if out is not None:
            return out.with_stem(f"{out.stem}-{dataset.name}") if len(datasets) > 1 else out
        suffix = dataset.observable.suffix
        return named or Path(f"{Path(case).stem}-{dataset.name or 'data'}{suffix}")

    return list(map(target, datasets, data_files(case)))
