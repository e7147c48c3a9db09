"""Every method and every treatment of the variance, against brute force on one problem."""

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

import jaxgeo
from jaxgeo import InputError, Matching
from jaxgeo.bayes.problem import model_of
from jaxgeo.sampling.estimate import Statistics

from ..helpers import differences, prior_draws, with_errors, with_noise

slow = pytest.mark.validate


@pytest.fixture(scope="module")
def problem(workshop):
    return with_noise(workshop, 22, seed=1)


@pytest.fixture(scope="module")
def brute(problem):
    xs = prior_draws(problem, 300_000)
    return xs, problem.misfits(xs)


@pytest.fixture(scope="module")
def default(problem):
    return jaxgeo.invert(problem)


def agree(posterior, xs, log_likelihoods, evidence=True):
    exact, found = Statistics.of(xs, softmax(log_likelihoods)), posterior.statistics
    np.testing.assert_array_less(abs(found.mean[:4] - exact.mean), 0.15 * exact.sd)
    np.testing.assert_allclose(found.sd[:4], exact.sd, rtol=0.15)
    for value, error in posterior.evidences.values() if evidence else ():
        assert abs(value - logsumexp(log_likelihoods) + np.log(len(xs))) < 0.2
        assert error > 0


@pytest.mark.parametrize(
    "method",
    [
        "auto",
        "smc",
        "gibbs",
        "montecarlo",
        pytest.param("nuts", marks=slow),
        pytest.param("hmc", marks=slow),
    ],
)
@pytest.mark.long("gibbs", "montecarlo")
def test_a_method_matches_brute_force(problem, brute, method):
    posterior = jaxgeo.invert(problem, method, checks=False)
    agree(posterior, brute[0], -20 * np.log(brute[1]))
    assert posterior.converged
    assert posterior.misfit <= brute[1].min()


def test_the_search_and_the_genetic_algorithm_find_the_best_fit(problem, brute):
    found, evolved = (jaxgeo.invert(problem, method, checks=False) for method in ("search", "ga"))
    assert found.converged and found.log_evidence is None
    assert found.misfit <= brute[1].min() and evolved.misfit < 1.02 * found.misfit
    assert not evolved.converged and any("biased" in w for w in evolved.warnings)


def test_the_evidence_of_draws_from_elsewhere(problem, brute):
    log_likelihoods = -20 * np.log(brute[1])
    draws = np.random.default_rng(0).choice(brute[0], 2000, p=softmax(log_likelihoods))
    value, error = jaxgeo.evidence(problem, draws)
    assert (
        abs(value - logsumexp(log_likelihoods) + np.log(len(log_likelihoods))) < 0.2
        and 0 < error < 0.2
    )


def test_a_seed_repeats_and_new_data_compile_nothing(problem, default, compilations):
    np.testing.assert_array_equal(jaxgeo.invert(problem).draws, default.draws)
    assert jaxgeo.invert(with_noise(problem, 15, seed=5)).misfit != default.misfit
    assert not compilations


@pytest.mark.parametrize("treatment", ["sampled", "ml", "map", "temperature"])
@pytest.mark.long("sampled")
def test_treatments_that_need_a_best_fit(problem, brute, default, treatment):
    posterior, (xs, misfits) = (
        jaxgeo.invert(with_errors(problem, variance=treatment), checks=False),
        brute,
    )
    errors = posterior.problem.case.errors
    if treatment == "sampled":
        agree(posterior, xs, -20 * np.log(misfits), evidence=False)
        variance = default.details["variance"]
        np.testing.assert_allclose(
            posterior.statistics.quantiles[:, 4],
            [variance[q][0] for q in ("q05", "q50", "q95")],
            rtol=0.05,
        )
    elif treatment == "temperature":
        assert 0 < errors.temperature < 0.1 * default.misfit
    else:
        assert errors.variance[0] == pytest.approx(
            default.misfit / {"ml": 20, "map": 21}[treatment], rel=1e-4
        )
        agree(posterior, xs, -misfits / errors.variance[0])


def test_the_variance_is_inverse_chi_squared_and_its_estimates_are_in_order(workshop):
    posterior = jaxgeo.invert(with_noise(workshop, 50, expected=False), checks=False)
    variance, (grid, exact, approximate) = (
        posterior.details["variance"],
        posterior.arrays["variance_density"][0],
    )
    assert variance["map"] < variance["ml"] < variance["marginal_map"]
    assert np.trapezoid(abs(exact - approximate), grid) < 0.1


@pytest.mark.validate
def test_the_fisher_matrix_matches_finite_differences(workshop):
    x, widths = workshop.baseline, workshop.upper - workshop.lower

    def matrices(xs):  # of a random source at 20 dB
        w = model_of(workshop).predictions(xs)[0][:, 0, 0]
        return 100 * np.einsum("ni,nj->nij", w, w.conj()) / (abs(w) ** 2).sum(1)[
            :, None, None
        ] + np.eye(20)

    slopes = np.linalg.inv(matrices(x[None])) @ differences(workshop, matrices, x)
    expected = np.einsum("aij,bji->ab", slopes, slopes).real
    random, unknown = (
        jaxgeo.resolve(workshop, 20, signal=s).fisher * np.outer(widths, widths)
        for s in ("random", "unknown")
    )
    np.testing.assert_allclose(random, expected, rtol=1e-5)
    np.testing.assert_allclose(unknown, 1.01 * expected, rtol=1e-5)
    assert (
        jaxgeo.resolve(workshop, 0).summary()["unresolved"]
        and not jaxgeo.resolve(workshop, 60).summary()["unresolved"]
    )


@pytest.mark.parametrize("curvature", ["fisher", pytest.param("hessian", marks=slow)])
@pytest.mark.parametrize("at", [None, [30, 1500, 1604, 1689]], ids=["inside", "on a bound"])
@pytest.mark.long("inside-fisher")
def test_laplace_is_right_at_high_snr(workshop, curvature, at):
    problem = with_noise(workshop, 70, at=at)
    laplace, sampled = (
        jaxgeo.invert(problem, "laplace", checks=False, curvature=curvature),
        jaxgeo.invert(problem, checks=False),
    )
    assert laplace.converged and abs(laplace.log_evidence - sampled.log_evidence) < 0.2
    np.testing.assert_allclose(laplace.statistics.sd, sampled.statistics.sd, rtol=0.15)
    np.testing.assert_array_less(
        abs(laplace.statistics.mean - sampled.statistics.mean), 0.15 * sampled.statistics.sd
    )


def test_laplace_never_exceeds_the_prior_and_says_when_it_is_poor(workshop):
    vague = jaxgeo.invert(with_errors(workshop, variance=1e4), "laplace", checks=False)
    assert -0.05 < vague.details["log_occam_factor"] < 0.02
    poor = jaxgeo.invert(with_noise(workshop, 20, expected=False, seed=3), "laplace", checks=False)
    assert not poor.converged and any("poor" in w for w in poor.warnings)


def test_the_wrong_sign_convention_is_pointed_out(problem, default):
    flipped = jaxgeo.invert(problem.replace(matching=Matching(conjugate=True)), "search")
    assert any("sign convention" in w and "conjugate" in w for w in flipped.warnings)
    assert not any("sign convention" in w for w in default.warnings)


def test_the_model_check_speaks_only_where_the_exact_field_matters(workshop):
    sharp, vague = (jaxgeo.invert(with_noise(workshop, snr)) for snr in (40, 0))
    assert any("approximate" in w and "no solver" in w for w in sharp.warnings)
    assert not any("approximate" in w for w in vague.warnings)


def test_comparison_restores_constants_and_refuses_other_data(problem, default):
    raw = jaxgeo.invert(problem.replace(matching=Matching(normalise="none")), seed=1, checks=False)
    assert abs(raw.log_evidence - default.log_evidence) > 100
    result = jaxgeo.compare({"normalised": default, "raw": raw})
    assert result.models[0]["probability"] == pytest.approx(0.5, abs=0.03)
    assert "within the error" in result.warnings[0]
    with pytest.raises(InputError, match="different data"):
        jaxgeo.compare(
            {"one": default, "other": jaxgeo.invert(with_noise(problem, 10), checks=False)}
        )


def test_arviz_sees_how_few_draws_are_effective_and_the_weights_are_kept(workshop, tmp_path):
    import arviz

    from jaxgeo.formats.results import result

    found = jaxgeo.invert(workshop, "montecarlo", effort=0.1, checks=False)
    result.write(tmp_path, found, {})
    stored = arviz.from_netcdf(tmp_path / "posterior.nc")
    weights = np.exp(stored["weighted_posterior"]["log_weight"].values)
    sizes, kish = arviz.ess(stored["posterior"]), 1 / (weights @ weights)
    assert kish < 100 and all(kish / 3 < sizes[name] < 3 * kish for name in found.names)
    means = [weights @ stored["weighted_posterior"][name].values for name in found.names]
    np.testing.assert_allclose(means, found.statistics.mean, rtol=1e-5)
    np.testing.assert_array_equal(jaxgeo.load_result(tmp_path).weighted.draws, found.weighted.draws)
