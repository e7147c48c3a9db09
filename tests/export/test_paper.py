"""What a paper takes from a result: figures, tables, and the likelihood of each datum."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from scipy import stats

import jaxgeo
from jaxgeo import Errors, Layer, Observations, Prior
from jaxgeo.analysis.pointwise import log_likelihoods
from jaxgeo.analysis.seabed import seabed
from jaxgeo.bayes.problem import model_of
from jaxgeo.report import page

from ..helpers import with_errors, with_noise
from ..kinds import seas
from ..tows import DEPTHS, field_at, ranges_at, recorded, tow
from .results import FLUID, MUD, SAND, case_in, result_of


@pytest.fixture(scope="module")
def folder(workshop, tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper") / "result"
    jaxgeo.save(jaxgeo.invert(workshop, effort=0.25), folder)
    return folder


@pytest.mark.parametrize("width", [None, 8.5])
def test_no_legend_covers_data_and_nothing_is_cut_off(folder, width):
    with jaxgeo.figures.printed(width):
        for section in page.sections(jaxgeo.load_result(folder)):
            (figure := section.figure).draw_without_rendering()
            assert not any(ax.get_legend() for ax in figure.axes)
            for legend in figure.legends:
                box = legend.get_window_extent()
                assert not box.count_overlaps([ax.bbox for ax in figure.axes]), section.name
            whole = figure.get_tightbbox()
            assert whole.x0 > -0.02 and whole.x1 < figure.get_figwidth() + 0.02, section.name


def test_figures_for_print_have_their_size_and_no_type_3_font(folder, command, tmp_path):
    command(
        "report", folder, "--width", "column", "--dpi", 254, "--format", "png,pdf", "--out", "a"
    )
    assert {Image.open(path).width for path in (tmp_path / "a").glob("*.png")} <= {849, 850}
    jaxgeo.figures.seabed(jaxgeo.load_result(folder)).savefig(tmp_path / "own.pdf")
    every = [*tmp_path.rglob("*.pdf"), *folder.glob("figures/*.pdf")]
    assert len(every) == 18
    assert all(
        b"/Type3" not in raw and b"FontFile2" in raw for raw in (a.read_bytes() for a in every)
    )
    for flags in ("--width", 300), ("--width", "wide"), ("--format", "gif"), ("--dpi", 0):
        assert flags[0][2:] in command("report", folder, *flags, code=2).err
    assert "exists already" in command("report", folder, "--out", "a", code=2).err


def test_the_pairs_have_round_ticks_that_lie_where_they_say(folder):
    found = jaxgeo.load_result(folder)
    ax = jaxgeo.figures.pairs(found, names=["layer1.thickness", "halfspace.speed"]).axes[0]
    for axis, at, best in zip(
        (ax.xaxis, ax.yaxis), ax.lines[0].get_xydata()[0], found.best[[0, 3]], strict=True
    ):
        values = np.array([float(label.get_text()) for label in axis.get_ticklabels()])
        assert len(values) >= 2 and f"{values[1] - values[0]:.3e}"[:5] in (
            "1.000",
            "2.000",
            "5.000",
        )
        assert np.polyval(np.polyfit(axis.get_ticklocs(), values, 1), at) == pytest.approx(best)


@pytest.mark.parametrize(
    ("floor", "deepest"), [(SAND, 11.2), (replace(SAND, density=Prior((1.8, 2.2))), 211.2)]
)
def test_the_seabed_is_drawn_as_deep_as_it_was_inverted(floor, deepest):
    known = Layer(thickness=200.0, speed=1700.0, density=1.8)
    found = result_of(case_in(replace(FLUID, layers=(MUD, known), floor=floor)))
    found = replace(found, arrays=seabed(model_of(found.problem), found))
    ax = jaxgeo.figures.seabed(found).axes[0]
    speeds, depths = ax.lines[-1].get_data()  # of the best model, whose mud is 9.6 m thick
    assert ax.get_ylim()[0] == depths[-1] == pytest.approx(1.25 * deepest)
    assert depths[np.argmax(speeds == 1700)] == pytest.approx(9.6, abs=deepest / 150)
    assert found.profile["depth"][-1] > 211.2


def test_the_tables_hold_the_summary(folder):
    found = jaxgeo.load_result(folder)
    rows = list(csv.DictReader((folder / "estimates.csv").read_text().splitlines()))
    assert [row["parameter"] for row in rows] == found.names
    np.testing.assert_allclose([float(row["q95"]) for row in rows], found.statistics.quantiles[2])
    latex = (folder / "estimates.tex").read_text(encoding="ascii")
    assert r"layer1.speed\_top & m/s & $1500$ to $1600$" in latex and latex.count("&") == 5 * 6
    method = (folder / "method.txt").read_text()
    assert "trapped normal modes" in method and "Pareto smoothed importance sampling. J." in method
    power = float((folder / "fit.csv").read_text().split(",")[-1])
    assert power == pytest.approx(1 - found.misfit, abs=1e-4)


def test_a_fit_is_drawn_against_depth_and_says_what_it_leaves_out():
    tones, times, random = [90.0, 130.0, 170.0], np.linspace(0, 200, 8), np.random.default_rng(0)
    records = np.stack(
        [recorded(field_at(tones, ranges_at(times)), random, 0, 5) for _ in "abc"], -1
    )
    model = model_of(tow(Observations(tones, csdm=records @ records.conj().mT, times=times)))
    observable = model.datasets[0].observable
    data, replica, _ = observable.fit(model.predicted(model.baseline)[0])
    arrays = {"fit_data": data, "fit_replica": replica, "best": model.baseline}
    plots = observable.fit_plots(arrays)
    assert len(plots) == 30 and plots[0].note == "Of 8 snapshots, 5 evenly spread ones are drawn."
    assert plots[-2].title == "170 Hz, snapshot 8" and plots[0].upright
    np.testing.assert_allclose(plots[0].curves[0].x, DEPTHS)
    phi = model.mismatches(model.baseline[None])[0]
    np.testing.assert_allclose(observable.fit_listing(arrays).values, 1 - phi, atol=1e-9)


def predictive(values, columns, n):
    """ln of the textbook density of one datum, from a linear regression on the others."""
    rest, left = np.delete(columns, n, 0), np.delete(values, n)
    inverse = np.linalg.inv(rest.T @ rest)
    fitted, freedom = inverse @ rest.T @ left, len(left) - columns.shape[1]
    variance = ((left - rest @ fitted) ** 2).sum() / freedom
    scale = np.sqrt(variance * (1 + columns[n] @ inverse @ columns[n]))
    return stats.t.logpdf(values[n], freedom, columns[n] @ fitted, scale)


def at_first_draw(problem):
    found = result_of(problem.case)
    predicted = model_of(problem).predicted(found.draws[0, 0])[0]
    return log_likelihoods(found), predicted


@pytest.mark.parametrize("quantity", ["loss", "magnitude"])
def test_a_datum_of_a_table_has_the_density_that_the_others_predict(quantity):
    problem = with_noise(seas.problem(replace(seas.TRACK, wanted=quantity)), 15)
    (found, predicted), data = at_first_draw(problem), problem.case.data
    tones = (data.frequency[:, None] == data.frequencies).astype(float)
    gain = quantity == "magnitude"
    values, columns = (
        (data.values, tones * predicted[:, None]) if gain else (data.values - predicted, tones)
    )
    true = [predictive(values, columns, n) for n in range(len(values))]
    np.testing.assert_allclose(found["data"][0, 0], true, rtol=1e-4, atol=1e-5)


def test_a_known_variance_gives_each_datum_its_own_normal_density():
    planned = replace(seas.ANGLES, sd=np.linspace(0.01, 0.05, 48))
    problem = with_errors(with_noise(seas.problem(planned), 20), variance=1.0)
    (found, predicted), data = at_first_draw(problem), problem.case.data
    true = stats.norm.logpdf(data.values, predicted, data.sd)
    np.testing.assert_allclose(found["data"][0, 0], true, rtol=1e-4, atol=1e-5)


def test_a_phone_has_the_density_that_the_likelihood_gives_it(workshop):
    """That is L as a function of that phone's pressure, normalised on a grid."""
    found, predicted = at_first_draw(workshop)
    data, w = workshop.case.data.pressure[0, 0], predicted[0, 0]
    steps = np.linspace(-1, 1, 601) * 4 * abs(data).max()
    tried = np.tile(data, (len(steps) ** 2, 1))
    tried[:, 7] += (steps[:, None] + 1j * steps).ravel()
    phi = (abs(tried) ** 2).sum(1) - abs(tried @ w.conj()) ** 2 / (abs(w) ** 2).sum()
    area = ((phi / phi[len(phi) // 2]) ** -20).sum() * (steps[1] - steps[0]) ** 2
    assert found["data"][0, 0, 7] == pytest.approx(-np.log(area), abs=1e-3)


def test_arviz_cross_validates_a_result(folder):
    import arviz

    assert 1 < arviz.loo(arviz.from_netcdf(folder / "posterior.nc")).p_loo < 8


def test_there_is_no_such_density_where_it_has_no_meaning(workshop):
    matrices = workshop.replace(data=jaxgeo.simulate(workshop, 20, snapshots=30))
    for problem in matrices, workshop.replace(errors=Errors(sensors=5)):
        assert not at_first_draw(problem)[0]


def test_a_model_beyond_the_plan_says_why_it_is_nan_and_can_be_planned_for(workshop):
    exact, x = workshop.replace(solver="wavenumber"), workshop.baseline * [4, 1, 1, 1.5]
    with pytest.warns(jaxgeo.InputWarning, match="layer1.thickness is 122.7.*widened"):
        assert np.isnan(exact.field(x)).all()
    wider = workshop.widened({"layer1.thickness": (10, 130), "halfspace.speed": (1600, 2600)})
    assert wider.names == workshop.names and np.isfinite(wider.misfits([x])).all()


def test_a_problem_from_traced_values_says_what_to_do(workshop):
    import jax

    def built(depth):
        return workshop.replace(source=jaxgeo.Source(range=1000.0, depth=depth)).field(np.ones(4))

    with pytest.raises(jaxgeo.InputError, match="Build it once outside"):
        jax.jit(built)(20.0)
