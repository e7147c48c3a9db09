"""Inversions of tables, alone and together, and all that is asked of their results."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.special import logsumexp, softmax

import jaxgeo
from jaxgeo import DataSet, Errors, InputError, Matching, PhoneArray, Prior, Source, Tied
from jaxgeo.bayes.problem import model_of

from .seas import ANGLES, PICKS, SEA, TRACK, TRUTH, joint, pekeris_modes, problem, rayleigh

GRID = {"method": "grid", "points": 101}


def measured(x=TRUTH, seed=0, **options):
    return jaxgeo.simulate(problem(ANGLES), at=x, sd=0.08, seed=seed, **options)


def brute_force(*tables):
    """The mean, the standard deviation and ln Z."""
    nodes = np.stack(np.meshgrid(*np.linspace([1650, 1.4], [1800, 2.2], 301).T), -1).reshape(-1, 2)
    model = rayleigh(ANGLES.angle, *nodes.T[..., None])
    log_likelihoods = sum(
        -24 * np.log(((each.magnitude - model) ** 2).sum(1) / 2) for each in tables
    )
    mean = softmax(log_likelihoods) @ nodes
    return (
        mean,
        np.sqrt(softmax(log_likelihoods) @ (nodes - mean) ** 2),
        logsumexp(log_likelihoods) - np.log(len(nodes)),
    )


def assert_exact(found, *tables):
    mean, sd, evidence = brute_force(*tables)
    assert found.converged and (abs(found.statistics.mean - mean) < 0.1 * sd).all()
    np.testing.assert_allclose(found.statistics.sd, sd, rtol=0.1)
    assert found.log_evidence == pytest.approx(evidence, abs=0.1)


@pytest.mark.parametrize("method", ["auto", "grid"])
def test_a_posterior_is_that_of_brute_force(method):
    found = jaxgeo.invert(problem(measured()), **GRID if method == "grid" else {"method": method})
    assert_exact(found, measured())
    assert not found.warnings and found.summary()["solver"] == "exact"


def test_sets_multiply_and_are_told_apart_when_they_disagree():
    first, second = measured(), measured(seed=1)
    found = jaxgeo.invert(joint(first, second), **GRID)
    assert_exact(found, first, second)
    assert not found.warnings
    other = jaxgeo.invert(joint(first, measured([1770, 1.7], 1)), **GRID)
    (warning,) = [each for each in other.warnings if "disagree" in each]
    assert "halfspace.speed" in warning


def test_a_posterior_against_a_bound_says_so():
    found = jaxgeo.invert(problem(measured([1830, 1.7])), **GRID)
    assert found.details["leaning"] == {"halfspace.speed": 1800}
    assert any("leans on its bounds" in each for each in found.warnings)


def test_correlated_residuals_are_noticed_and_their_covariance_estimated():
    along = np.kron(np.eye(2), toeplitz(0.85 ** np.arange(24)))
    case = problem(measured(covariance=along))
    plain = jaxgeo.invert(case, **GRID)
    assert any("are correlated" in each for each in plain.warnings)
    found = jaxgeo.invert(case.replace(errors=Errors(covariance="estimate")), **GRID)
    assert found.problem.case.errors.covariance[0, 1] == pytest.approx(0.85, abs=0.25)
    assert found.statistics.sd[1] > 1.3 * plain.statistics.sd[1]


@pytest.mark.validate
def test_a_set_has_its_own_source_array_and_errors():
    own = Source(range=Tied("source.range", Prior((100, 300))))
    phones = DataSet(frequencies=[100], source=own, array=PhoneArray(depths=[10, 20, 30, 40]))
    picks = DataSet(PICKS, errors=Errors(variance=Prior((1e-6, 1e-4))))
    both = joint(phones, picks)
    both = both.replace(data=jaxgeo.simulate(both, sd=0.003))
    assert both.names[2:] == ["data1.source.range_offset", "data2.errors.variance"]
    x, model = np.array([[1730, 1.9, 250, 2e-5]]), model_of(both)
    first, second = model.datasets
    alone = [
        jaxgeo.Problem(replace(first.case, source=Source(range=4250, depth=15))),
        jaxgeo.Problem(second.case),
    ]
    rows = x[:, :2], x[:, [0, 1, 3]]
    each = [
        model_of(p).from_mismatches(row, model_of(p).mismatches(row))
        for p, row in zip(alone, rows, strict=True)
    ]
    misfit, log_likelihood = model.from_mismatches(x, model.mismatches(x))
    assert log_likelihood == pytest.approx(each[0][1] + each[1][1])
    assert misfit == pytest.approx(np.sqrt(each[0][0] * each[1][0]))


@pytest.mark.validate
def test_a_joint_result_is_saved_reported_compared_and_predicted_from(tmp_path, command):
    title = "<b>$tow_"
    tow = DataSet(TRACK, matching=Matching(incoherent=True), title=title, source=Source(depth=15))
    both = joint(tow, DataSet(ANGLES, errors=Errors(covariance=np.eye(48))))
    both = both.replace(data=jaxgeo.simulate(both, at=TRUTH, sd=[1, 0.08]))
    found = jaxgeo.invert(both, **GRID)
    jaxgeo.save(found, tmp_path / "result")
    page = (tmp_path / "result" / "report.html").read_text()
    assert "The fit: &lt;b&gt;$tow_" in page and title not in page and "data2 (reflection)" in page
    again = jaxgeo.load_result(tmp_path / "result")
    assert again.summary() == found.summary() and "truth" in again.summary()["parameters"][0]
    assert again.problem.misfits([TRUTH]) == pytest.approx(both.misfits([TRUTH]), rel=1e-12)
    assert jaxgeo.compare({"a": found, "b": again}).models[0]["probability"] == pytest.approx(0.5)
    with pytest.raises(InputError, match="different data"):
        jaxgeo.compare({"a": found, "b": jaxgeo.invert(problem(measured()), **GRID)})
    curves = command("predict", "result", "--angles", "20,50", "--frequencies", 700, "--json").json
    exact = np.quantile(rayleigh(np.array([20, 50]), *found.draws[0].T[..., None]), 0.5, 0)
    np.testing.assert_allclose(curves["q50"], [exact], atol=0.005)


def test_a_result_without_a_source_predicts_what_it_can():
    bare = replace(SEA, water=jaxgeo.Water(speed=1500))
    found = jaxgeo.invert(problem(measured()).replace(waveguide=bare, source=None), **GRID)
    curves = jaxgeo.predict(found)
    np.testing.assert_allclose(curves.best[0], rayleigh(curves.places, *found.best), atol=1e-8)
    with pytest.raises(InputError, match="Give --water-depth"):
        jaxgeo.predict(found, [1000])
    placed = jaxgeo.invert(problem(measured()), **GRID)
    times = jaxgeo.predict(placed, frequencies=[40], modes=[1, 5], draws=20)
    assert times.best[0, 0] == pytest.approx(4000 * pekeris_modes(40, *placed.best)[4][0], rel=1e-6)
    assert np.isnan(times.quantiles[..., 1]).all()


@pytest.mark.parametrize("kind", ["loss", "dispersion", "reflection", "joint"])
def test_a_template_is_a_case_that_names_its_files(kind, command, tmp_path):
    from jaxgeo.formats.toml import case as toml_case

    command("new", "survey", "--kind", kind)
    case, wishes = toml_case.read(tmp_path / "survey" / "case.toml")
    assert case.data.kind == kind and all(wish.sd for wish in wishes)
    assert '# file = "' in (tmp_path / "survey" / "case.toml").read_text()
