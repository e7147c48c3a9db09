"""Commands that start from a finished result."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any
from warnings import catch_warnings

from typer import Option

from jaxgeo.cli.console import show, show_json, warn
from jaxgeo.cli.options import Folder, Json, SolverName, numbers, whole_numbers
from jaxgeo.errors import InputError, located

_LIST = "V,V,…|FIRST:LAST:COUNT"
Places = Annotated[str | None, Option(metavar=_LIST, help="Of the receivers, in m.")]
Frequencies = Annotated[str | None, Option(metavar=_LIST, help="In Hz; by default the case's.")]
Best = Annotated[bool, Option("--best", help="CASE is a result: take its best model.")]
WaterDepth = Annotated[float | None, Option(help="A flat seafloor, in place of the case's.")]
Profile = Annotated[
    str | None,
    Option(metavar="FILE|SPEED", help="A cast, or one speed, in place of the case's water."),
]
Bathymetry = Annotated[
    Path | None, Option(metavar="FILE", help="Ranges and depths, in place of the case's.")
]
Width = Annotated[
    str | None, Option(metavar="CM|column|page", help="Draw for print, at this width.")
]
Dpi = Annotated[int | None, Option(help="Draw for print, at this resolution. By default 600.")]
Formats = Annotated[
    str | None, Option("--format", help="Draw for print, as pdf, eps, svg, tiff or png.")
]


def report(
    folder: Folder,
    width: Width = None,
    dpi: Dpi = None,
    formats: Formats = None,
    out: Annotated[Path | None, Option(help="A new folder for the figures in print.")] = None,
    as_json: Json = False,
) -> None:
    """Write a result's or a survey's report.html again, or draw its figures for print."""
    from jaxgeo.compute.atomic import check_free, free_name
    from jaxgeo.formats.results.result import load_result
    from jaxgeo.formats.results.survey import SETTINGS, Survey, load_survey
    from jaxgeo.report import page, section
    from jaxgeo.report.paper import figures

    asked = width, dpi, formats
    style = figures.Print.of(*asked) if out or asked != (None,) * 3 else None
    result = load_survey(folder) if (folder / SETTINGS).is_file() else load_result(folder)
    if style:
        check_free(path := out or free_name(folder / "print"))
        figures.write(path, result, style)
    else:
        path = folder / "report.html"
        section.write(result) if isinstance(result, Survey) else page.write(folder, result)
    show_json({"figures" if style else "report": str(path)}) if as_json else show(f"Wrote {path}")


def predict(
    folder: Folder,
    ranges: Places = None,
    depths: Places = None,
    frequencies: Frequencies = None,
    source_depth: Annotated[float | None, Option(help="By default, each draw's own.")] = None,
    water_depth: WaterDepth = None,
    profile: Profile = None,
    bathymetry: Bathymetry = None,
    incoherent: Annotated[bool, Option("--incoherent", help="Sum the modes' powers.")] = False,
    bandwidth: Annotated[
        float | None, Option(help="Average the power over this many octaves.")
    ] = None,
    angles: Annotated[str | None, Option(metavar=_LIST, help="Predict |R| at these.")] = None,
    modes: Annotated[str | None, Option(metavar="N,N-N,…", help="Predict their times.")] = None,
    draws: Annotated[int, Option(help="How many draws to use.")] = 400,
    solver: SolverName = None,
    out: Annotated[Path | None, Option(help="The .nc to write; its figure goes beside it.")] = None,
    width: Width = None,
    dpi: Dpi = None,
    formats: Formats = None,
    as_json: Json = False,
) -> None:
    """The posterior of loss at new ranges, depths (m) and frequencies (Hz), or of |R| or times."""
    from jaxgeo.analysis import prediction
    from jaxgeo.compute.atomic import check_free, free_name
    from jaxgeo.formats.results import curves, result
    from jaxgeo.report import canvas, figures
    from jaxgeo.report.paper.figures import Print

    style = None if (width, dpi, formats) == (None,) * 3 else Print.of(width, dpi, formats)
    posterior = result.load_result(folder)
    path = out or free_name(folder / "prediction.nc")
    if path.suffix.lower() != ".nc":
        raise InputError(f"{path}: a prediction is written as netCDF. End the name in .nc.")
    pictures = [path.with_suffix(kind) for kind in (".png", ".pdf")]
    pictures = style.paths(path.with_suffix("")) if style else pictures
    for each in path, *pictures:
        check_free(each)
    texts = {"ranges": ranges, "depths": depths, "frequencies": frequencies}
    axes = [None if text is None else numbers(text, f"--{name}") for name, text in texts.items()]
    sea, notes = _sea(water_depth, profile, bathymetry)
    with located(folder):
        found = prediction.predict(
            posterior,
            *axes,
            source_depth=source_depth,
            draws=draws,
            solver=solver,
            incoherent=incoherent,
            bandwidth=bandwidth,
            angles=None if angles is None else numbers(angles, "--angles"),
            modes=None if modes is None else whole_numbers(modes, "--modes"),
            **sea,
        )
    found = replace(found, warnings=(*found.warnings, *notes))
    if isinstance(found, prediction.Prediction):
        result.write_prediction(path, found)
        places = {name: getattr(found, name) for name in texts}
    else:
        curves.write_curves(path, found)
        places = {"frequencies": found.frequencies, f"{found.axis}s": found.places}
    if style:
        with canvas.printed(style.width):
            style.save(figures.prediction(found), path.with_suffix(""))
    else:
        canvas.save(figures.prediction(found), found.title, *pictures)
    warn(found.warnings)
    if not as_json:
        return show(f"Wrote {path} and {pictures[0]}")
    bands = dict(zip(("q05", "q50", "q95"), found.quantiles, strict=True))
    show_json(
        {
            "file": str(path),
            **places,
            **bands,
            "warnings": found.warnings,
        }
    )


def export(
    folder: Folder,
    to: Annotated[str, Option(help="kraken, scooter, bellhop, ram or case.")],
    out: Annotated[Path | None, Option(help="A new folder. By default it is in DIR.")] = None,
    draws: Annotated[int, Option(help="Write this many draws as well.")] = 0,
    ranges: Places = None,
    depths: Places = None,
    frequencies: Frequencies = None,
    source_depth: Annotated[float | None, Option(help="By default, each model's own.")] = None,
    water_depth: WaterDepth = None,
    profile: Profile = None,
    bathymetry: Bathymetry = None,
    as_json: Json = False,
) -> None:
    """Write a result's best model for KRAKEN, SCOOTER, BELLHOP or RAM, or as a case."""
    from jaxgeo.compute.atomic import check_free, free_name
    from jaxgeo.errors import InputWarning
    from jaxgeo.formats.export import folder as exporting
    from jaxgeo.formats.results.result import load_result

    exporting.check_target(to)
    check_free(out := out or free_name(folder / to))
    texts = {"ranges": ranges, "depths": depths, "frequencies": frequencies}
    given: dict[str, Any] = {
        name: numbers(text, f"--{name}") for name, text in texts.items() if text is not None
    }
    (sea, notes), posterior = _sea(water_depth, profile, bathymetry), load_result(folder)
    with (
        located(folder),
        catch_warnings(record=True, action="always", category=InputWarning) as heard,
    ):
        paths = exporting.export(
            posterior, to, out, draws=draws, source_depth=source_depth, **given, **sea
        )
    warn(notes := [*(str(each.message) for each in heard if each.category is InputWarning), *notes])
    if as_json:
        return show_json({"folder": str(out), "files": list(map(str, paths)), "warnings": notes})
    show(
        f"Wrote {', '.join(map(str, paths))}"
        if len(paths) < 5
        else f"Wrote {len(paths):,} files in {out}"
    )


def _sea(
    water_depth: float | None, profile: str | None, bathymetry: Path | None
) -> tuple[dict[str, Any], list[str]]:
    """The arguments for another sea, and the warnings from reading its files."""
    import numpy as np

    from jaxgeo.formats.bathymetry import read
    from jaxgeo.formats.casts.profile import read_cast
    from jaxgeo.formats.notes import doubted

    sea: dict[str, Any] = {"water_depth": water_depth}
    with doubted() as notes:
        if profile is not None:
            is_number = profile.replace(".", "", 1).isdecimal()
            sea["profile"] = float(profile) if is_number else read_cast(Path(profile)).points
        if bathymetry is not None:
            sea["bathymetry"] = np.column_stack(read(bathymetry))
    return sea, notes
