"""Commands that start from a finished result."""

from pathlib import Path
from typing import Annotated

from typer import Option

from jaxgeo.cli.console import show, show_json, warn
from jaxgeo.cli.options import Folder, Json, SolverName, numbers, whole_numbers
from jaxgeo.errors import InputError, located

_LIST = "V,V,…|FIRST:LAST:COUNT"
Numbers = Annotated[str | None, Option(metavar=_LIST)]


def report(folder: Folder, as_json: Json = False) -> None:
    """Write a result's or a survey's report.html and figures again."""
    from jaxgeo.formats.result import load_result
    from jaxgeo.formats.survey import SETTINGS, load_survey
    from jaxgeo.report import page, section

    if (folder / SETTINGS).is_file():
        section.write(load_survey(folder))
    else:
        page.write(folder, load_result(folder))
    path = folder / "report.html"
    show_json({"report": str(path)}) if as_json else show(f"Wrote {path}")


def predict(
    folder: Folder,
    ranges: Numbers = None,
    depths: Numbers = None,
    frequencies: Numbers = None,
    source_depth: Annotated[float | None, Option(help="By default, each draw's own.")] = None,
    water_depth: Annotated[float | None, Option(help="For a case that has none.")] = None,
    angles: Annotated[str | None, Option(metavar=_LIST, help="Predict |R| at these.")] = None,
    modes: Annotated[str | None, Option(metavar="N,N-N,…", help="Predict their times.")] = None,
    draws: Annotated[int, Option(help="How many draws to use.")] = 400,
    solver: SolverName = None,
    out: Annotated[Path | None, Option(help="The .nc to write; its figure goes beside it.")] = None,
    as_json: Json = False,
) -> None:
    """The posterior of loss at new ranges, depths (m) and frequencies (Hz), or of |R| or times."""
    from jaxgeo.analysis import prediction
    from jaxgeo.compute.atomic import check_free, free_name
    from jaxgeo.formats import curves, result
    from jaxgeo.report import canvas, figures

    posterior = result.load_result(folder)
    path = out or free_name(folder / "prediction.nc")
    if path.suffix.lower() != ".nc":
        raise InputError(f"{path}: a prediction is written as netCDF. End the name in .nc.")
    pictures = [path.with_suffix(kind) for kind in (".png", ".pdf")]
    for each in path, *pictures:
        check_free(each)
    texts = {"ranges": ranges, "depths": depths, "frequencies": frequencies}
    axes = [None if text is None else numbers(text, f"--{name}") for name, text in texts.items()]
    with located(folder):
        found = prediction.predict(
            posterior,
            *axes,
            source_depth=source_depth,
            draws=draws,
            solver=solver,
            water_depth=water_depth,
            angles=None if angles is None else numbers(angles, "--angles"),
            modes=None if modes is None else whole_numbers(modes, "--modes"),
        )
    if isinstance(found, prediction.Prediction):
        result.write_prediction(path, found)
        places = {name: getattr(found, name) for name in texts}
    else:
        curves.write_curves(path, found)
        places = {"frequencies": found.frequencies, f"{found.axis}s": found.places}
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
