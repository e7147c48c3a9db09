"""Two seeds of the default method, on posteriors whose answers are not known."""

import numpy as np
import pytest

import jaxgeo

from ... import track
from .many_layers import thirty_parameters
from .trust import seeds


def two_runs(problem):
    runs = [jaxgeo.invert(problem, seed=seed, checks=False) for seed in seeds(2)]
    for run in runs:
        print(run.converged, run.evidences, run.misfit, run.evaluations, run.seconds, flush=True)
    assert all(run.converged for run in runs)
    return runs


def assert_alike(one, two):
    gap = (abs(one.statistics.mean - two.statistics.mean) / one.statistics.sd).max()
    print(f"ln Z by {abs(one.log_evidence - two.log_evidence):.2f}, means by {gap:.2f} sd")
    assert abs(one.log_evidence - two.log_evidence) < 0.2 and gap < 0.2


@pytest.mark.parametrize("name", ["asiaexcsdm135.dat", "ys3.dat", "sbcex17.toml"])
def test_two_seeds_agree_on_a_sea_trial(cases, name):
    assert_alike(*two_runs(jaxgeo.load(cases / name)))


def test_two_seeds_agree_on_thirty_parameters(cases):
    problem = thirty_parameters(cases)
    truth = np.array([problem.case.data.truth[name] for name in problem.names])
    assert_alike(*(runs := two_runs(problem)))
    for run in runs:
        low, _, high = run.statistics.quantiles
        print(inside := ((low < truth) & (truth < high)).mean())
        assert len(truth) == 30 and inside >= 0.7


@pytest.mark.parametrize("ping", [1, 20, 50, 75, 100, 130])
def test_two_seeds_agree_on_the_count_of_layers(cases, ping):
    runs = two_runs(track.with_unknown_count(cases, ping))
    print(counts := np.array([run.layer_count["probability"] for run in runs]).round(3))
    assert np.ptp(counts, axis=0).max() < 0.1
