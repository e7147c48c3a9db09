"""The default method on many seeds. No run may be converged and wrong."""

from functools import partial

import numpy as np
import pytest

import jaxgeo

from .. import track
from . import trust
from .many_layers import thirty_parameters

FIRST = 100  # the sampler was designed on lower seeds


def seeds(count):
    return range(FIRST, FIRST + count)


# How a run is judged, what it is run on, and the share of the runs that must converge.
ROWS = {
    "three_layers": (trust.three_layers, seeds(16), 1),
    "pings": (trust.ping, range(5, 131, 5), 0.9),
    "simulated_two_layers": (trust.simulated_two_layers, seeds(10), 0.9),
    "two_layers": (trust.two_layers, seeds(5), 1),
    "elba": (trust.elba, seeds(5), 1),
    "two_gaussians": (trust.two_gaussians, seeds(20), 1),
    "curved_basins": (trust.curved_basins, seeds(5), 1),
    "three_layers_at_low_effort": (partial(trust.three_layers, effort=0.1), seeds(10), 0),
    "two_layers_at_low_effort": (partial(trust.two_layers, effort=0.1), seeds(10), 0),
}


@pytest.mark.parametrize("row", ROWS)
def test_no_run_is_converged_and_wrong(cases, row):
    (judged, numbers, share), verdicts = ROWS[row], []
    for number in numbers:
        verdicts.append(judged(cases, number))
        print(row, number, verdicts[-1], flush=True)
    converged, right = np.transpose([each[:2] for each in verdicts])
    print(f"{len(right)} runs, {converged.sum()} converged, {(converged & right).sum()} also right")
    assert right[converged].all() and converged.mean() >= share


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
