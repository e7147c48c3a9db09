"""`report.html`: one file that needs nothing else."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from jaxgeo.analysis.overview.case import overview
from jaxgeo.analysis.sediments import has_porous_media
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import model_of
from jaxgeo.compute.atomic import staged
from jaxgeo.errors import as_doubts
from jaxgeo.report import canvas, figures, tables
from jaxgeo.report.drawings.fit import fit_table
from jaxgeo.report.html import drawn, render
from jaxgeo.report.opening import words
from jaxgeo.report.opening.answer import answer
from jaxgeo.report.opening.picture import picture
from jaxgeo.report.paper.method import method
from jaxgeo.report.paper.table import as_csv, estimates_csv, estimates_latex, profile_csv

_CAPTIONS = {
    "seabed": (
        "The seabed",
        "The sound speed below the seafloor, and each other property that was inverted, with the "
        "band that holds 90 % of the draws at each depth.",
    ),
    "sediments": (
        "The sediments against frequency",
        "The median and the 90 % band of each porous medium. Outside the data's band the curves "
        "rest on the model alone.",
    ),
    "marginals": (
        "Marginals",
        "What the data say of each parameter, over its prior. An axis is narrowed where the "
        "posterior fills little of the prior.",
    ),
    "pairs": (
        "Pairs",
        "The smallest regions that hold 50, 75 and 95 % of the probability. A slanted region "
        "means that one parameter can make up for the other.",
    ),
    "fit": ("The fit", ""),  # whose caption is its kind of data's
    "ambiguity": (
        "Ambiguity surface",
        "The misfit as the source moves in the best-fitting environment. The circle marks the "
        "best fit.",
    ),
    "residuals": (
        "Residuals",
        "Independent errors have an autocorrelation inside the grey band, and quantiles on the "
        "line.",
    ),
    "variance": (
        "Error variance",
        "Its posterior, in the squared unit of the data. Pressures are normalised first.",
    ),
    "convergence": ("Convergence", "Independent replicates of the run should agree."),
}
_OF_LAYERS = (
    "The posterior at each depth, over every number of layers. Darker is more probable. Beside it "
    "are the probabilities of an interface at each depth, and of each number of layers."
)


class Section(NamedTuple):
    """One figure of a result, with any numbers that stand beside it."""

    name: str
    heading: str
    caption: str
    figure: Figure
    table: tables.Table | None = None


def sections(posterior: Posterior) -> Iterator[Section]:
    """Each figure that this result has."""
    arrays = posterior.arrays
    absent = {
        "pairs": len(canvas.lasting(posterior)) < 2 or not posterior.statistics,
        "seabed": np.isnan(arrays["seabed"][1:]).all(),
        "sediments": not has_porous_media(posterior),
        "ambiguity": "ambiguity" not in arrays,
        "variance": "variance_density" not in arrays,
    }
    datasets = model_of(posterior.problem).datasets
    for name, (heading, caption) in _CAPTIONS.items():
        caption = _OF_LAYERS if name == "seabed" and posterior.layer_count else caption
        for n, dataset in enumerate(datasets if name == "fit" else (), 1):
            yield Section(
                f"fit-{dataset.name}" if dataset.name else name,
                f"{heading}: {dataset.title}" if dataset.name else heading,
                dataset.observable.fit_caption,
                figures.fit(posterior, number=n),
                fit_table(posterior, dataset),
            )
        if name != "fit" and not absent.get(name):
            yield Section(name, heading, caption, getattr(figures, name)(posterior))


def write(folder: Path, posterior: Posterior) -> None:
    """Write the page, its figures and its tables into a result folder, in place of any there."""
    summary, shown = posterior.summary(), list(sections(posterior))
    understood, found = (
        overview(given := model_of(posterior.given or posterior.problem)),
        answer(posterior),
    )
    priors, stated = understood["parameters"], method(posterior, understood)
    texts = {
        "estimates.csv": estimates_csv(summary, priors, found.widths),
        "estimates.tex": estimates_latex(summary, priors),
        "profile.csv": "profile" in summary and profile_csv(summary["profile"]),
        "method.txt": str(stated),
        **{
            f"{own.name}.csv": as_csv([own.table.head, *own.table.rows])
            for own in shown
            if own.table
        },
    }
    for name in filter(texts.get, texts):
        with staged(folder / name, replace=True) as path:
            path.write_text(str(texts[name]), encoding="utf-8")
    render(
        folder,
        "page.html",
        summary=summary,
        verdict=tables.verdict(summary),
        answer=found,
        warnings=[(warning, warning.cure) for warning in as_doubts(posterior.warnings)],
        understood={
            "picture": drawn(folder, "overview", picture(given, understood), summary["title"]),
            "facts": words.facts(understood) + tables.work(summary),
            "seabed": words.seabed(understood["seabed"]),
            "priors": words.priors(understood),
            "readings": words.readings(posterior.details.get("readings", ())),
        },
        estimates=tables.estimates(summary, found.widths),
        basins=tables.basins(summary),
        facts=tables.facts(summary),
        error_checks=tables.error_checks(
            summary, canvas.group_labels(posterior), canvas.variance_labels(posterior)
        ),
        sections=[(own, drawn(folder, own.name, own.figure, summary["title"])) for own in shown],
        method=stated,
        command=_command(posterior),
        case=(folder / "case.toml").read_text(encoding="utf-8"),
        versions=posterior.details["versions"],
    )


def _command(posterior: Posterior) -> str:
    words = ["jaxgeo invert case.toml", f"--method {posterior.method}", f"--seed {posterior.seed}"]
    for name, value in posterior.options.items():
        text = "" if value is True else " " + ",".join(map(str, np.ravel(value)))
        words += [f"--{name.replace('_', '-')}{text}"] * (value not in (False, None))
    return " ".join(words)
