"""A hundred random seas with ice or graded density, and inversions for ice and for roughness."""

import numpy as np
import pytest

import jaxgeo
from jaxgeo import Solver

from .. import seas
from ..acoustics import covered, solids


@pytest.mark.parametrize("seed", range(10))
def test_the_exact_field_is_the_oracles(seed):
    envelope = solids.random_covered_seas(seed, 10)
    errors = seas.errors(
        seas.solved_fields(Solver("exact"), *envelope), solids.true_fields(*envelope)
    )
    print(f"{envelope[2]:.1f} Hz: {errors.max():.1e}")
    assert errors.max() < 1e-2


@pytest.mark.parametrize("problem", [covered.under_ice, covered.rough_sea, covered.times_over_rock])
def test_the_truth_is_recovered(problem):
    problem = problem()
    posterior = jaxgeo.invert(problem, seed=0)
    draws = posterior.draws.reshape(-1, len(problem.names))
    offsets = (draws.mean(0) - problem.baseline) / draws.std(0)
    print(problem.names, draws.mean(0), draws.std(0), offsets, posterior.warnings)
    assert posterior.summary()["converged"] and (np.abs(offsets) < 3).all()
    widths = np.array([np.ptp(prior.bounds) for prior in problem.priors])
    assert (draws.std(0) < 0.1 * widths).all()
