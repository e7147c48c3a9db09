"""Commands that run the forward model once."""

from functools import partial
from pathlib import Path
from typing import Any

from jaxgeo.cli.console import say, show, show_json, show_table, warn
from jaxgeo.cli.options import (
    AnyCase,
    At,
    CaseName,
    Conjugate,
    FigurePath,
    Json,
    SolverName,
    figure_path,
    is_kraken,
    numbers,
    pairs,
)
from jaxgeo.cli.results import Best
from jaxgeo.errors import InputError, located


def misfit(
    case: CaseName,
    at: At = None,
    solver: SolverName = None,
    conjugate: Conjugate = False,
    as_json: Json = False,
) -> None:
    """The misfit of the baseline, or of other values."""
    import numpy as np

    from jaxgeo.analysis.checks.case import reading_doubts
    from jaxgeo.analysis.checks.field import model_doubts
    from jaxgeo.analysis.checks.sign import sign_warning
    from jaxgeo.bayes.model import Model
    from jaxgeo.bayes.problem import model_of
    from jaxgeo.formats.load import load

    model = model_of(load(case, solver=solver, conjugate=conjugate))
    with located(case):
        model.need_data()
    x = model.baseline if at is None else np.array(numbers(at, "--at"))
    with located(f"{case}: --at"):
        model = Model(model.case, x)
    phi = model.mismatches(x[None])[0]
    value = float(model.likelihood.misfit(phi))
    if np.isnan(value):
        raise InputError(f"{case}: the solver failed on this model. Try --solver wavenumber.")
    warnings = reading_doubts(model) + model_doubts(model, x)
    if (mirrored := model.mirrored()) is not None:
        warnings += sign_warning(model, model.unexplained(x), Model(mirrored, x).unexplained(x))
    each = zip(model.datasets, model.predicted(x), strict=True)
    if any(dataset.observable.silent(predicted) for dataset, predicted in each):
        warnings.append(
            "This model has no field at some frequency. If it traps no mode there, use --solver "
            "wavenumber."
        )
    warn(warnings)
    sets: list[dict[str, Any]] = [
        {"title": dataset.title, "misfit": float(dataset.misfit(phi))}
        for dataset in model.datasets
        if dataset.name
    ]
    if as_json:
        return show_json({"misfit": value, "warnings": warnings} | ({"data": sets} if sets else {}))
    show("\n".join([f"misfit {value:.6g}", *("  {title}: {misfit:.6g}".format(**s) for s in sets)]))


def field(
    case: AnyCase,
    solver: SolverName = None,
    figure: FigurePath = None,
    best: Best = False,
    as_json: Json = False,
) -> None:
    """The pressure of the baseline or a best fit: at the phones, or on a KRAKEN file's grid."""
    import numpy as np

    path = figure_path(figure, f"{Path(case).stem}-field.png", as_json)
    on_grid = is_kraken(case) and not best
    compute = _field_on_grid if on_grid else partial(_field_at_phones, best=best)
    title, result, picture = compute(case, solver, path is not None)
    pressure, warnings = result["pressure"], result["warnings"]
    if not np.nan_to_num(pressure).reshape(len(pressure), -1).any(1).all():
        warnings.append(
            "There is no field at some frequency. If no mode is trapped there, use --solver exact."
        )
    warn(warnings)
    if path:
        from jaxgeo.report import canvas
        from jaxgeo.report.drawings import fields

        canvas.save(
            fields.transmission_loss(*picture),
            f"{title} ({result['frequencies'][0]:g} Hz)".strip(),
            path,
        )
        say(f"Drew {path}")
    if as_json:
        return show_json(result | {"pressure": pairs(pressure)})
    loss = -20 * np.log10(
        np.maximum(np.abs(pressure[:, 0, :, -1] if pressure.ndim == 4 else pressure[:, 0]), 1e-15)
    )
    show(
        "Transmission loss in dB from the first source"
        + (", at the last range" if pressure.ndim == 4 else "")
    )
    rows = [
        [f"{depth:.6g}", *(f"{value:.2f}" for value in row)]
        for depth, row in zip(result["depths"], loss.T, strict=True)
    ]
    show_table(["depth (m)", *(f"{f:g} Hz" for f in result["frequencies"])], rows)


def _field_on_grid(case: str, solver: str | None, draws: bool) -> tuple[str, dict[str, Any], Any]:
    from jaxgeo.acoustics import gridded
    from jaxgeo.analysis.checks.field import field_doubts, sea_doubts
    from jaxgeo.formats import kraken

    environment = kraken.read(Path(case))
    grid = kraken.read_grid(Path(case), environment)
    sea = environment.waveguide, environment.frequencies
    with located(case):
        engine = gridded.engine_for(*sea, grid, solver)
        pressure = gridded.field(*sea, grid, solver if engine.trapped else engine.name)
        warnings = environment.notes * engine.trapped + field_doubts(
            engine,
            pressure.swapaxes(2, 3),
            lambda name: gridded.field(*sea, grid, name).swapaxes(2, 3),
        )
        warnings += sea_doubts(engine, *sea, grid)
    if grid.spreading == "point" and grid.ranges[0] + grid.offsets.min() <= 0:
        warnings.append("The far field has no value at a range of 0, so it is null there.")
    found = {"pressure": pressure, "solver": engine.name, "warnings": warnings}
    axes = {
        "source_depths": grid.source_depths + environment.surface,
        "depths": grid.depths + environment.surface,
        "ranges": grid.ranges,
    }
    return (
        environment.title,
        {"frequencies": environment.frequencies, **axes, **found},
        (grid.ranges, axes["depths"], pressure[0, 0]),
    )


def _field_at_phones(
    case: str, solver: str | None, draws: bool, best: bool
) -> tuple[str, dict[str, Any], Any]:
    import numpy as np

    from jaxgeo.acoustics import gridded
    from jaxgeo.analysis.checks.case import reading_doubts
    from jaxgeo.analysis.checks.field import model_doubts
    from jaxgeo.analysis.phones import at_phones
    from jaxgeo.bayes.problem import model_of
    from jaxgeo.formats.export.case import load_best
    from jaxgeo.formats.load import load_model

    given, doubts = load_best(case, solver) if best else (load_model(case, solver), [])
    with located(case):
        model = model_of(problem := at_phones(given)).with_result_solver()
    chosen, picture = model.case.solver, None
    pressure = model.predicted(problem.baseline)[0]
    if np.isnan(pressure).any():
        raise InputError(f"{case}: the solver failed on this model. Try --solver wavenumber.")
    (sources, depths, ranges), (_, count, phones) = (
        (a[0] for a in model.span.geometry),
        pressure.shape,
    )
    if draws:
        waveguide = model.span.baseline.waveguide
        down = np.linspace(0, max(float(waveguide.bottom), depths.max()), 151)[1:]
        grid = gridded.FieldGrid(
            sources[:1],
            down,
            np.linspace(0.03, 1.1, 500) * ranges.max(),
            max_modes=chosen.max_modes,
        )
        picture = (
            grid.ranges,
            down,
            gridded.field(waveguide, problem.frequencies[:1], grid, chosen.name)[0, 0],
        )
    axes = {
        "source_depths": np.broadcast_to(sources, count),
        "depths": np.broadcast_to(depths, phones),
        "ranges": np.broadcast_to(ranges, (count, phones)),
    }
    doubts += reading_doubts(model_of(given)) + model_doubts(model, problem.baseline)
    doubts = list(dict.fromkeys(doubts))
    found = {"pressure": pressure, "solver": chosen.name, "warnings": doubts}
    return (
        problem.case.title,
        {"frequencies": problem.frequencies, **axes, **found},
        picture,
    )
