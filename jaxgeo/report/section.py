"""The figure and the page of a survey."""

from collections import defaultdict
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxgeo.analysis.section import UNITS
from jaxgeo.errors import Doubt
from jaxgeo.formats.results.survey import Survey
from jaxgeo.report import tables
from jaxgeo.report.canvas import BLUE, GREY, ORANGE, columns_of, panels, printable, root
from jaxgeo.report.html import drawn, render

_NAMED = 12  # stations, in a list of those that share a warning


def section(survey: Survey, ax: Axes | None = None) -> Figure:
    """Speed, density and attenuation against distance and depth, beside their uncertainty.

    Beneath them are the interfaces and each station's misfit. Stations that have not converged are
    hatched.
    """
    arrays, (order, positions, label) = survey.section, _along(survey)
    images = _images(arrays)
    *axes, last = panels(ax, len(images) + 1, 2, (5.2, 2.3))
    edges, doubtful = _edges(positions), arrays["converged"][order] == 0
    for own, (title, unit, values, colours) in zip(axes, images, strict=True):
        mesh = own.pcolormesh(
            edges, _edges(arrays["depth"]), values[order].T, cmap=colours, rasterized=True
        )
        own.figure.colorbar(mesh, ax=own, label=unit, pad=0.02)
        own.set(ylim=(arrays["depth"][-1], 0), ylabel="depth (m)")
        own.set_title(title, fontsize=9)
        for n in np.flatnonzero(doubtful):
            own.axvspan(edges[n], edges[n + 1], fc=(1, 1, 1, 0.5), ec=GREY, hatch="///", lw=0)
    misfits = arrays["misfit"][order]
    last.plot(positions[~doubtful], misfits[~doubtful], ".", color=BLUE)
    last.plot(positions[doubtful], misfits[doubtful], "x", color=ORANGE)
    last.set(xlim=edges[[0, -1]], ylabel="misfit")
    last.set_title("best fit" + ", with × where unconverged" * doubtful.any().item(), fontsize=9)
    for own in [*axes, last][-columns_of([last]) :]:
        own.set_xlabel(printable(label), parse_math=False)
    return root(last)


def write(survey: Survey) -> None:
    """Write `report.html` and its figure, in place of any that are there."""
    render(
        survey.folder,
        "survey.html",
        survey=survey,
        verdict=verdict(survey),
        converged=survey.summary()["converged"],
        picture=drawn(survey.folder, "section", section(survey), survey.title),
        warnings=warnings_of(survey),
        stations=stations(survey),
    )


def verdict(survey: Survey) -> str:
    total, failed = len(survey.stations), sum("error" in each for each in survey.stations)
    converged = sum(each["converged"] for each in survey.stations)
    words = f"{converged} of {total} stations converged."
    if doubtful := total - converged - failed:
        words += f" Do not rely on the numbers of the {doubtful} that did not."
    return words + f" {failed} could not be inverted." * bool(failed)


def stations(survey: Survey) -> tables.Table:
    """Each one's verdict and fit."""

    def row(own: dict[str, Any], position: float) -> dict[str, str]:
        cells = {survey.by: str(own["station"])}
        cells |= {f"{survey.axis.name} (m)": f"{position:.6g}"} if survey.axis.unit else {}
        if "error" in own:
            return cells | {"verdict": "failed"}
        cells["verdict"] = "converged" if own["converged"] else "not converged"
        cells["best misfit"] = f"{own['misfit']:.4g}"
        if own["log_evidence"] is not None:
            cells["ln Z"] = tables.with_error(own["log_evidence"], own["log_evidence_error"])
        if counts := own.get("layer_count"):
            chance, count = max(zip(counts["probability"], counts["count"], strict=True))
            cells["likeliest layers"] = f"{count} ({chance:.0%})"
        return cells | {"warnings": str(len(own["warnings"])), "seconds": f"{own['seconds']:.0f}"}

    rows = list(map(row, survey.stations, survey.axis.values))
    head = list(dict.fromkeys(key for cells in sorted(rows, key=len)[::-1] for key in cells))
    return tables.Table(head, [[cells.get(key, "–") for key in head] for cells in rows])


def warnings_of(survey: Survey) -> list[Doubt]:
    """Every failure, and for each kind of warning its stations and the first one's words."""
    failures, kinds = [], defaultdict[str, dict[str, str]](dict)
    for own in survey.stations:
        if "error" in own:
            failures.append(
                Doubt(f"{survey.by} {own['station']} failed: {own['error']}", "station")
            )
            continue
        for text, about in zip(own["warnings"], own["details"]["warnings"], strict=True):
            kinds[about["kind"]].setdefault(str(own["station"]), text)
    for kind, texts in kinds.items():
        (first, text), more = next(iter(texts.items())), list(texts)[1:]
        others = ", ".join(more[:_NAMED]) + f" and {len(more) - _NAMED} more" * (len(more) > _NAMED)
        likewise = f" The same kind of warning stands at {others}." * bool(more)
        failures.append(Doubt(f"{survey.by} {first}: {text}{likewise}", kind))
    return failures


def _images(arrays: dict[str, np.ndarray]) -> list[tuple[str, str, np.ndarray, str]]:
    """The title, the unit, the values and the colours of each panel."""
    images = []
    for name, unit in UNITS.items() if "interface" in arrays else ():
        if _is_uniform(arrays, name):
            continue
        if np.isnan(median := arrays[f"{name}_q50"]).all():
            images.append((f"{name}: best model", unit, arrays[f"{name}_best"], "cividis"))
            continue
        width = arrays[f"{name}_q95"] - arrays[f"{name}_q05"]
        images.append((f"{name}: median", unit, median, "cividis"))
        images.append((f"{name}: width of the 90 % band", unit, width, "Purples"))
    return images + [("interfaces", "probability", arrays["interface"], "Greys")] if images else []


def _is_uniform(arrays: dict[str, np.ndarray], name: str) -> bool:
    """Whether a property has one value throughout, so that its panels would be blank."""
    values = np.array([arrays[f"{name}_{which}"] for which in ("q05", "q95", "best")])
    return len(np.unique(values[np.isfinite(values)])) == 1


def _along(
    survey: Survey,
) -> tuple[Int[np.ndarray, " station"], Float[np.ndarray, " station"], str]:
    """The stations by rising position. If two share one, all go by their order in the file."""
    name, unit, values = survey.axis
    positions, order = np.unique(values, return_index=True)
    if len(positions) < len(values):
        return np.arange(len(values)), 1.0 + np.arange(len(values)), "station number"
    return order, positions, name + f" ({unit})" * bool(unit)


def _edges(centres: Float[np.ndarray, " cell"]) -> Float[np.ndarray, " edge"]:
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.hstack([centres[0] - halves[0], (centres[:-1] + halves), centres[-1] + halves[-1]])
