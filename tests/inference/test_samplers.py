"""The samplers' machinery, on densities whose integrals are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import norm

from jaxgeo import Prior
from jaxgeo.analysis.regions import highest_density_intervals
from jaxgeo.compute.namespace import namespace
from jaxgeo.compute.resident import fetch
from jaxgeo.inference.methods import METHODS
from jaxgeo.sampling import algorithm, space
from jaxgeo.sampling.adaptation import from_draws
from jaxgeo.sampling.basins import Basins
from jaxgeo.sampling.diagnostics import chain_errors, not_found, not_weighed, pareto_k
from jaxgeo.sampling.evidence import bridge_sampling, reverse_importance
from jaxgeo.sampling.particles.mixture import of_covariances, side_by_side, straightened
from jaxgeo.sampling.particles.moves import drawn
from jaxgeo.sampling.peaks.optimiser import Peaks, best_of, climb
from jaxgeo.sampling.peaks.search import Search, merged, multistart, with_lent
from jaxgeo.sampling.run import Run
from jaxgeo.sampling.surrogate import vetted
from jaxgeo.sampling.target import Target

from ..toys.bananas import LOG_EVIDENCE, MASSES, Bananas
from ..toys.gaussians import TwoGaussians
from ..toys.residuals import Residuals

BASINS = [(0.7, 0.3, 0.05), (0.3, 0.8, 0.015)]  # mass, centre and width


def run_on(target, seed=0, **options):
    return Run(target, np.random.default_rng(seed), **options)


@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_basin_in_a_corner_gets_its_mass_and_the_evidence_is_right(seed):
    found = METHODS["auto"].sample(run_on(target := TwoGaussians(), seed))
    assert found.converged and len(found.basins) == 2
    for evidence, error in found.evidences.values():
        assert abs(evidence - LOG_EVIDENCE) < 4 * error < 0.4
    for basin in found.basins:
        best = np.array(list(basin["best"].values()))
        assert basin["mass"] == pytest.approx(0.5, abs=0.03) and basin["searches"] >= 2
        assert abs(best - target.centres).max(1).min() < 1e-3


class Creased(Residuals):
    """A steep crease, on the plane where the parameters' mean is 0.42."""

    has_creases = True

    def mismatches(self, xs):
        return super().mismatches(xs) + 1e5 * abs(xs.mean(-1, keepdims=True) - 0.42)


def test_the_best_fit_is_found_on_a_crease():
    start = space.points(target := Creased(5), np.array([[0.45, 0.38, 0.44, 0.4, 0.43]]))
    np.testing.assert_allclose(best_of(run_on(target), start), 0.42, atol=3e-4)


class Ridge(Bananas):
    widths = np.array([0.07, 0.07, 0.07, 3e-4, 3e-4])

    def __init__(self):
        self.names, self.priors = list("abcde"), [Prior((0, 1))] * 5

    def bend(self, p):  # a shear, which keeps volumes
        offsets = p[:, :3] - 0.5
        return np.pad(offsets[:, :2] ** 2 + offsets[:, 1:] * offsets[:, :2], ((0, 0), (3, 0)))

    def parts(self, xs):
        return norm.logpdf(xs - self.bend(xs), 0.5, self.widths).sum(1, keepdims=True)


@pytest.mark.parametrize("seed", range(3))
def test_the_evidence_of_draws_on_a_thin_curved_ridge(seed):
    run = run_on(ridge := Ridge(), seed)
    straight = run.random.normal(0.5, ridge.widths, (4000, 5))
    xs = straight + ridge.bend(straight)
    evidence, error = reverse_importance(run, space.from_shares(xs), run.evaluate(xs)[1])
    assert abs(evidence - LOG_EVIDENCE) < 3 * error < 0.3
    u, values = space.from_shares(xs), run.evaluate(xs)[1]
    evidence, error = bridge_sampling(run, u, values, len(u), run.log_likelihoods)
    assert abs(evidence - LOG_EVIDENCE) < 3 * error < 0.1


def test_a_bridge_between_densities_that_do_not_meet_gives_no_evidence():
    run = run_on(ridge := Ridge(), 0)
    ridge.widths = np.array([0.07, 0.07, 0.07, 1e-7, 1e-7])
    straight = run.random.normal(0.5, ridge.widths, (4000, 5))
    u, values = space.from_shares(xs := straight + ridge.bend(straight)), run.evaluate(xs)[1]
    assert np.isnan(bridge_sampling(run, u, values, len(u), run.log_likelihoods)).all()


def test_chains_that_are_still_spreading_have_not_converged():
    draws = np.random.default_rng(0).normal(size=(64, 200))
    assert not not_weighed(chain_errors(64, {"x": draws.ravel()}, {}))
    spreading = draws * np.linspace(0.4, 1, 200)
    assert "the spread of x" in not_weighed(chain_errors(64, {"x": spreading.ravel()}, {}))


@pytest.mark.parametrize("has_residuals", [True, False])
def test_a_climb_gives_the_mass_of_a_narrow_gaussian(has_residuals):
    run = run_on(target := Residuals(3))
    target.has_residuals = has_residuals
    peaks = climb(run, run.random.normal(size=(20, 3)))
    np.testing.assert_allclose(space.to_shares(peaks.u), target.centre, atol=2e-3)
    np.testing.assert_allclose(peaks.log_masses, target.log_evidence, atol=0.05)


@pytest.mark.parametrize("shape", [0.3, 0.9])
def test_pareto_k_is_the_shape_of_the_tail(shape):
    weights = np.random.default_rng(0).random(200_000) ** -shape
    assert pareto_k(weights / weights.sum()) == pytest.approx(shape, abs=0.12)


def test_highest_density_regions_of_two_peaks():
    x = np.linspace(-10, 10, 4001)
    regions = highest_density_intervals(x, np.exp(-((abs(x) - 5) ** 2) / 2))
    np.testing.assert_allclose(regions["95"], [[-6.96, -3.04], [3.04, 6.96]], atol=0.01)


class TwoBasins(Target):
    """Unequal Gaussians in the unit square, whose evidence is e⁷."""

    names, priors = ["a", "b"], [Prior((0, 1))] * 2
    row_bytes = 64

    def at_shares(self, data, p):
        xp = namespace(p)
        terms = (
            np.log(m / (2 * np.pi * w * w)) - (((p - c) / w) ** 2).sum(-1) / 2 for m, c, w in BASINS
        )
        return xp.logaddexp(*terms) + 7

    def mismatches(self, xs):
        return -self.at_shares(None, xs)[:, None]

    def from_mismatches(self, xs, phi):
        return phi[:, 0] + 100, -phi[:, 0]

    def traced(self):
        return self, ()


@pytest.mark.parametrize("method", ["auto", "smc", "nuts", "hmc", "gibbs", "montecarlo"])
def test_a_method_weighs_a_gaussian_mixture_with_no_ocean_in_sight(method):
    found = METHODS[method].sample(Run(TwoBasins(), np.random.default_rng(0)))
    assert found.converged and found.log_evidence == pytest.approx(7, abs=0.12)
    assert (found.draws[..., 0] > 0.6).mean() == pytest.approx(0.3, abs=0.05)
    np.testing.assert_allclose(found.best, 0.8, atol=1e-3)


def test_tempering_from_the_mixtures_weighs_curved_basins_and_counts_relatives(monkeypatch):
    monkeypatch.setattr(algorithm, "_UNEVEN", 2)  # so that it tempers, once two rounds have failed
    monkeypatch.setattr(algorithm, "not_settled", lambda _, tempered: None if tempered else "no")
    found = METHODS["auto"].sample(run_on(Bananas(3)))
    evidence, error = found.evidences["bridging"]
    assert found.converged and abs(evidence - LOG_EVIDENCE) < 4 * error < 0.2
    np.testing.assert_allclose([basin["mass"] for basin in found.basins], MASSES, atol=0.03)


def test_a_proposal_in_the_unit_cube_loses_just_its_mass_beyond_the_bounds():
    run, linear = run_on(TwoBasins(), pinned=8192), np.arange(len(TwoBasins.names)) == 0
    wide = of_covariances(np.ones(1), np.zeros((1, run.size)), np.eye(run.size)[None])
    mixtures = straightened(side_by_side([wide] * 4), linear)
    draws = fetch(drawn(run, mixtures))
    inside = draws.log_likelihoods > space.IMPOSSIBLE
    priors = np.where(inside, np.exp(space.log_prior(draws.u) - draws.log_base), 0)
    assert 0.7 < inside.mean() < 0.8 and priors.mean() == pytest.approx(1, abs=0.04)


def test_a_low_effort_does_less_work_and_keeps_the_pass_mark():
    run = run_on(TwoBasins(), effort=0.01)
    assert not METHODS["auto"].sample(run).converged
    assert "draws are effective" in run.tally.warnings[0]


def test_a_round_that_has_lost_mass_says_so(monkeypatch):
    """Later rounds see only the broad basin, and their replicates agree with one another."""

    def narrowed(*arguments):
        TwoBasins.lost = True
        return start(*arguments)

    def at_shares(self, data, p):
        return np.where(self.lost & (p[:, 0] > 0.6), -1e4, plain(self, data, p))

    start, plain = algorithm.from_draws, TwoBasins.at_shares
    monkeypatch.setattr(TwoBasins, "lost", False, raising=False)
    monkeypatch.setattr(TwoBasins, "at_shares", at_shares)
    monkeypatch.setattr(algorithm, "from_draws", narrowed)
    monkeypatch.setattr(algorithm, "_AMPLE", np.inf)  # so that there is a second round
    monkeypatch.setattr(algorithm, "_WEIGHTED", 4)
    assert "lost some mass" in algorithm.sample(run_on(TwoBasins(), effort=0.5, pinned=1024)).fault


def test_what_was_found_only_once_is_not_trusted():
    searches = multistart(run_on(TwoBasins()))
    assert not not_found(searches)
    first = searches[0]
    lucky = first._replace(peaks=first.peaks._replace(log_masses=first.peaks.log_masses + 50))
    assert "only 1 of its 4 searches" in not_found([lucky, *searches[1:]])
    basins = Basins(None, np.array([0.9, 0.1]), None, np.array([4, 1]), None)
    assert "10% of the mass" in not_found(searches, basins)


def test_a_surrogate_that_is_off_leaves_the_answer_right():
    class Shifted(TwoBasins):
        def mismatches(self, xs):
            return super().mismatches(xs - 0.005) + 2 * xs[:, :1]

    run = run_on(target := TwoBasins())
    target.surrogate = Shifted
    found = METHODS["auto"].sample(run)
    assert found.converged and found.log_evidence == pytest.approx(7, abs=0.1)
    assert found.basins[1]["mass"] == pytest.approx(0.3, abs=0.03)


def test_a_surrogate_that_buries_a_basin_is_left_after_the_search():
    """The search finds the narrow basin on it, but with too little mass to be tried."""
    target, biased = TwoGaussians(4), TwoGaussians(4)
    target.surrogate, biased.masses = lambda: biased, np.exp([0, -14])
    run = run_on(target)
    found = METHODS["auto"].sample(run)
    assert found.converged and found.log_evidence == pytest.approx(7, abs=0.1)
    assert found.basins[1]["mass"] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(("shift", "kept"), [(1.0, True), (2.0, False)])
def test_a_surrogate_that_moves_the_only_peak_far_is_left(shift, kept):
    """By so many sd, which leave exp(−1) and exp(−4) of its draws effective."""
    target, moved = Residuals(3), Residuals(3)
    target.surrogate, moved.centre = lambda: moved, target.centre + np.eye(3)[0] * shift * 0.01
    cheap, searches = vetted(run_on(target), multistart(run_on(moved)))
    assert cheap.target is (moved if kept else target)
    peak = space.parameters(target, merged(searches).u)[0]
    np.testing.assert_allclose(peak, cheap.target.centre, atol=1e-3)


def test_merging_long_searches_keeps_the_heaviest_and_the_highest_once():
    """Both searches end on the same thousand peaks, of which the lightest is the highest."""
    u, masses = 10.0 * np.arange(1000)[:, None], -np.arange(1000.0)
    peaks = Peaks(u, np.append(masses[:-1], 1), np.ones((1000, 1, 1)), masses, np.ones(1000, int))
    both = merged([Search(peaks, None), Search(peaks._replace(u=u + 0.5), None)])
    assert len(both.u) < 1000 and (both.hits == 2).all()
    assert (both.u[:100] == u[:100]).all() and both.heights.max() == 1


def test_a_small_basin_keeps_a_component_in_every_replicate():
    """Seven components share one basin, and the eighth holds one of 1 % of the mass."""
    run, masses = run_on(TwoGaussians()), np.append(np.full(7, 0.99 / 7), 0.01)
    means, groups = np.outer(np.arange(8) // 7, np.full(10, 3.0)), np.tile(np.arange(8) // 7, 4)
    mixtures = side_by_side([of_covariances(masses, means, np.tile(np.eye(10), (8, 1, 1)))] * 4)
    weights = np.tile(masses, 4) / 4
    pooled = SimpleNamespace(
        u=np.tile(means, (4, 1)),
        components=np.arange(32),
        weights=weights,
        log_weights=np.log(weights),
    )
    start = from_draws(run, pooled, mixtures, SimpleNamespace(groups=groups), 8).mixtures
    assert ((start.means[..., 0] > 1.5) & (start.weights > 0)).any(1).all()


def test_a_lent_start_is_weighed_and_counts_as_no_find():
    """No start from the prior enters the needle, which holds most of the mass."""

    class Needle(TwoGaussians):
        def parts(self, xs):
            offsets = xs[:, None] - [[0.45], [0.9]]
            widths = np.array([0.06, 1e-4])
            volumes = xs.shape[1] * np.log(np.sqrt(2 * np.pi) * widths)
            return np.log([0.2, 0.8]) - volumes - (offsets**2).sum(2) / widths**2 / 2

    run = run_on(Needle(), effort=0.25)
    start = space.points(run.target, np.full((1, run.size), 0.9001))
    found = algorithm.sample(run, with_lent(run, multistart(run), start))
    assert np.allclose(found.basins.masses[:2], [0.8, 0.2], atol=0.05)
    assert found.basins.finds[0] == 0 and "found at most once" in found.fault
