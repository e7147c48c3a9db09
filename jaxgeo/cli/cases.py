"""Commands that write cases and data."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from jaxgeo.cli.console import show, show_json, warn
from jaxgeo.cli.options import At, CaseName, Json, Sd, Seed, Snr, SolverName, numbers, short_name
from jaxgeo.errors import InputError, located, suggestion

Metres = Annotated[
    str | None, Option(metavar="V,V,…|FIRST:LAST:COUNT", help="In place of the phones' own.")
]


def new(
    folder: Annotated[Path, Argument(help="A new folder.")],
    kind: Annotated[
        str, Option(help="pressure, loss, dispersion, reflection, waveform or joint.")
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
    if path.suffix.lower() in (".env", ".flp", ".in", ".dat"):
        raise InputError(
            f"{path}: convert writes only TOML, so end the name in .toml. For the files of another "
            "program, invert the case and use jaxgeo export."
        )
    path = path if path.suffix.lower() == ".toml" else path / "case.toml"
    toml_writer.write(path, problem := load(case), "" if path.stem == "case" else f"{path.stem}-")
    warn(warnings := reading_doubts(model_of(problem)))
    show_json({"case": str(path), "warnings": warnings}) if as_json else show(f"Wrote {path}")


def simulate(
    case: CaseName,
    out: Annotated[
        Path | None,
        Option(
            help="The .nc, .npz, .csv or .wav to write; by default the one that the case names."
        ),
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
    from jaxgeo.formats.recording import writing

    problem = load_model(case, solver)
    model, matrices = model_of(problem), None
    for dataset, path in zip(
        model.datasets, paths := _targets(case, out, model.datasets), strict=True
    ):
        takes_snapshots = "snapshots" in dataset.observable.noise_options
        if _is_sound(path, dataset.observable):
            writing.check_target(path)
        else:
            text = not dataset.observable.audible
            datafile.check_target(path, not text or takes_snapshots and (expected or snapshots > 1))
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
    made = [own.data for own in data] if several else [data]
    for path, each, dataset in zip(paths, made, model.datasets, strict=True):
        if _is_sound(path, dataset.observable):
            with located(path):
                writing.write_wav(path, *dataset.observable.recording(each))
        else:
            datafile.write(path, each)
    names = [str(path) for path in paths]
    if as_json:
        written = names if several else names[0]
        return show_json({"data": written, "truth": data.truth, "warnings": warnings})
    show(f"Wrote {', '.join(names)}")


def _is_sound(path: Path, kind: Any) -> bool:
    return kind.audible and path.suffix.lower() == ".wav"


def synthesize(
    case: Annotated[
        str, Argument(metavar="CASE|DIR", help="A case, or a folder that invert wrote.")
    ],
    band: Annotated[
        str | None, Option(metavar="LOW,HIGH", help="In Hz; by default the case's.")
    ] = None,
    signature: Annotated[
        Path | None, Option(help="A recording of the source's signal; by default an impulse.")
    ] = None,
    ranges: Metres = None,
    depths: Metres = None,
    source_depth: Annotated[float | None, Option(help="By default, the case's.")] = None,
    rate: Annotated[float | None, Option(help="Samples a second.")] = None,
    length: Annotated[float | None, Option(help="In s; by default it holds every arrival.")] = None,
    draws: Annotated[int, Option(help="How many of a result's draws to add, in netCDF.")] = 0,
    at: At = None,
    solver: SolverName = None,
    out: Annotated[Path | None, Option(help="The .wav or .nc to write.")] = None,
    as_json: Json = False,
) -> None:
    """The time series at the phones, for a case's baseline or a result's best model."""
    from jaxgeo.bayes.kinds.waveform import synthesis
    from jaxgeo.compute.atomic import free_name
    from jaxgeo.formats.load import load_model
    from jaxgeo.formats.notes import doubted
    from jaxgeo.formats.recording import read_signal, writing
    from jaxgeo.formats.results.result import load_result

    path = out or free_name(Path(f"{short_name(case)}-synthesis{'.nc' if draws else '.wav'}"))
    writing.check_target(path, draws)
    texts = {"band": band, "ranges": ranges, "depths": depths, "at": at}
    given: dict[str, Any] = {k: numbers(v, f"--{k}") for k, v in texts.items() if v is not None}
    with doubted() as warnings:
        if signature is not None:
            given["signature"], given["signature_rate"] = read_signal(signature)
    of = load_result(case) if (Path(case) / "summary.json").is_file() else load_model(case)
    given |= {"rate": rate, "length": length, "source_depth": source_depth, "solver": solver}
    with located(case):
        made = synthesis.synthesize(of, draws=draws, **given)
    scale = 1.0
    if path.suffix.lower() == ".wav":
        scale = writing.write_wav(path, made.samples, made.rate)
    else:
        writing.write_netcdf(path, made)
    warn(warnings := [*warnings, *made.warnings])
    facts = {"rate": made.rate, "start": made.start, "scale": scale, "band": made.band}
    if as_json:
        return show_json({"file": str(path), **facts, "warnings": warnings})
    show(
        f"Wrote {path}: {len(made.samples) / made.rate:.3g} s at {made.rate:g} Hz, from "
        f"{made.start:.4f} s after the source began."
        + f" Full scale is {scale:.3g}."
        * (scale != 1)
    )


def _targets(case: str, out: Path | None, datasets: list[Any]) -> list[Path]:
    """A file for each data set: after `out`, or the one that the case names, or after the case."""
    from jaxgeo.formats.load import data_files

    def target(dataset: Any, named: Path | None) -> Path:
        if out is not None:
            return out.with_stem(f"{out.stem}-{dataset.name}") if len(datasets) > 1 else out
        suffix = dataset.observable.suffix
        return named or Path(f"{Path(case).stem}-{dataset.name or 'data'}{suffix}")

    return list(map(target, datasets, data_files(case)))
