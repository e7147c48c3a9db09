"""The result folder, its page in a real browser, and its figures."""

import html
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxgeo
from jaxgeo.bayes.problem import model_of
from jaxgeo.errors import Doubt
from jaxgeo.formats.results.migration import with_kind
from jaxgeo.report import canvas
from jaxgeo.report.opening.answer import answer

from .. import end_to_end
from ..helpers import WORKSHOP

TITLE = "=1+1 <script>document.title='run'</script> $x_{$ [bold]a[/bold] {{ 7*7 }}"


@pytest.fixture(scope="module")
def folder(workshop, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "result"
    jaxgeo.save(jaxgeo.invert(workshop.replace(title=TITLE)), folder)
    return folder


def test_the_command_end_to_end(tmp_path):
    end_to_end.check(tmp_path / "result")


def test_a_result_stands_alone_and_its_report_can_be_made_again(command, folder, tmp_path):
    moved = shutil.copytree(folder, tmp_path / "moved")
    (moved / "report.html").unlink()
    command("report", moved)
    assert (moved / "report.html").read_text() == (folder / "report.html").read_text()
    result = jaxgeo.load_result(moved)
    assert result.problem.misfits(result.best[None])[0] == pytest.approx(result.misfit, rel=1e-12)


def test_the_page_in_a_browser(folder, tmp_path):
    browser = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if browser is None:
        pytest.skip("there is no Chromium on the PATH")
    probe = (
        "<script>onload = () => document.body.dataset.drawn = [...document.images].filter(i => "
        "i.naturalWidth > 300).length; addEventListener('load', () => document.body.dataset.spill "
        "= document.documentElement.scrollWidth - document.documentElement.clientWidth)</script>"
    )
    (tmp_path / "alone.html").write_text(
        (folder / "report.html").read_text().replace("</body>", probe + "</body>")
    )
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-background-networking",
        "--disable-component-update",
        "--no-first-run",
        "--window-size=400,800",
    ]
    flags += [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path / 'profile'}",
    ] + ["--no-sandbox"] * (os.geteuid() == 0)
    page = subprocess.run(
        [browser, *flags, "--dump-dom", (tmp_path / "alone.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    ).stdout
    shown = html.escape(TITLE, quote=False)
    assert f"<title>{shown}</title>" in page and f"<h1>{shown}</h1>" in page
    assert 'data-drawn="9"' in page and 'data-spill="0"' in page
    assert (
        page.index("converged") < page.index("<table") < page.index("<img") < page.index("--seed 0")
    )


def test_the_page_answers_first(folder):
    page, found = (folder / "report.html").read_text(), jaxgeo.load_result(folder)
    headings = re.findall(r"<h[23].*?>(.*?)</h", page)
    assert headings[:3] == [
        "What is the seabed?",
        "What did the data resolve?",
        "Can it be trusted?",
    ]
    assert headings.index("What was understood") < headings.index("Estimates")
    shown = re.findall(r"[\d.]+", answer(found).seabed.rows[0][1])
    thickness = found.statistics.quantiles[[1, 0, 2], 0]
    np.testing.assert_allclose(np.array(shown, float), thickness, atol=0.051)
    assert "{} <small>({} to {})</small>".format(*shown) in page


def test_a_parameter_that_keeps_its_prior_is_called_unresolved(folder):
    found = jaxgeo.load_result(folder)
    assert answer(found).resolution[0].startswith("Every parameter is resolved")
    draws, random = found.draws.copy(), np.random.default_rng(0)
    draws[..., 3] = random.uniform(1600, 1800, draws.shape[:2])
    draws[..., 1] = random.uniform(1500, 1565, draws.shape[:2])
    told = answer(replace(found, draws=draws))
    assert "did not resolve halfspace.speed." in told.resolution[0]
    assert "weakly resolved layer1.speed_top." in told.resolution[1]
    assert told.widths["layer1.speed_top"] == pytest.approx(0.65, abs=0.02)
    assert [row[0] for row in told.seabed.rows if "*" in "".join(row)] == ["halfspace"]


@pytest.mark.parametrize(
    ("converged", "warning", "trust", "flagged"),
    [
        (True, None, "Yes", []),
        (False, "The run has not converged: its halves differ.", "No.", ["Convergence"]),
        (True, "No model in the prior fits the data at all.", "No.", ["Fit"]),
        (True, "The residuals are correlated (runs test).", "Only with care", ["Residuals"]),
        (True, "a.cnv: the cast ends 60 m above the seabed.", "Only if the files", ["Files"]),
        (True, "The source can lie in the half-space.", "Only with care", ["Case"]),
    ],
)
def test_trust_follows_the_warnings(folder, converged, warning, trust, flagged):
    warnings = (with_kind(warning),) if warning else ()  # as an earlier release stored it
    told = answer(replace(jaxgeo.load_result(folder), converged=converged, warnings=warnings))
    assert told.trust.startswith(trust)
    assert [check.topic for check in told.checks if check.state == "warning"] == flagged


def test_a_parameter_that_a_bound_holds_is_not_called_resolved(folder):
    found = jaxgeo.load_result(folder)
    draws = found.draws.copy()
    draws[..., 3] = 1800 - np.random.default_rng(0).exponential(2, draws.shape[:2])
    told = answer(replace(found, draws=draws))
    assert told.resolution[0] == "A bound of the prior, and not the data, sets halfspace.speed."
    assert told.trust.startswith("Only with care")


def test_a_poor_fit_is_not_called_trustworthy(folder):
    found = jaxgeo.load_result(folder)
    arrays = found.arrays | {"fit_replica": 0.4 * found.arrays["fit_data"]}
    told = answer(replace(found, arrays=arrays))
    assert "fits poorly" in told.trust and "explains 64.0 %" in told.checks[1].text


def test_a_warning_keeps_its_kind_and_its_cure_whatever_its_words(folder, tmp_path):
    found, warning = jaxgeo.load_result(folder), Doubt("The residuals are correlated.", "sign")
    details = found.details | {"warnings": [{"kind": warning.kind, "cure": warning.cure}]}
    jaxgeo.save(replace(found, warnings=(warning,), details=details), tmp_path / "result")
    (again,) = (loaded := jaxgeo.load_result(tmp_path / "result")).warnings
    assert again == "The residuals are correlated." and again.kind == "sign"
    assert "with the other sign" in (tmp_path / "result" / "report.html").read_text()
    assert answer(loaded).trust.startswith("No. The model does not fit")


def test_a_title_stays_text_in_the_terminal_and_the_figures(command, tmp_path):
    import matplotlib

    (tmp_path / "a.toml").write_text(
        WORKSHOP.replace("1997 workshop, case sdc", TITLE) + "simulate = {}"
    )
    assert TITLE in command("invert", "a.toml", "--method", "search").out
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        canvas.save(
            jaxgeo.figures.marginals(jaxgeo.load_result("results/a")), TITLE, tmp_path / "a.svg"
        )
    assert TITLE in html.unescape((tmp_path / "a.svg").read_text())


@pytest.mark.parametrize(
    "name",
    ["marginals", "pairs", "seabed", "fit", "ambiguity", "residuals", "variance", "convergence"],
)
def test_a_figure_draws_on_the_axes_it_is_given(folder, name):
    figure = Figure()
    mine, theirs = figure.subplots(1, 2)
    assert getattr(jaxgeo.figures, name)(jaxgeo.load_result(folder), theirs) is figure
    assert not mine.has_data() and figure.axes[1].has_data()
    assert (folder / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")


def test_the_labels_of_pairs_do_not_overlap(folder):
    figure = jaxgeo.figures.pairs(jaxgeo.load_result(folder))
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes) and len(boxes) >= 6


def test_predictions_match_the_fields_of_the_draws(command, folder, tmp_path):
    import xarray

    command(
        "predict",
        folder,
        "--ranges",
        "1000,2000",
        "--depths",
        "5:100:20",
        "--draws",
        4000,
        "--out",
        "loss.nc",
    )
    result, loss = (
        jaxgeo.load_result(folder),
        xarray.load_dataset(tmp_path / "loss.nc", engine="h5netcdf").loss,
    )
    fields = model_of(result.problem).predictions(result.draws.reshape(-1, 4))[0][:, 0, 0]
    expected = np.quantile(-20 * np.log10(abs(fields)), [0.05, 0.5, 0.95], 0)
    np.testing.assert_allclose(loss.sel(range=1000, frequency=100), expected, atol=1e-3)
    assert (tmp_path / "loss.png").exists()
