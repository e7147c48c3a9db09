"""Five hundred random seas against the oracle, in fifty groups of ten."""

import numpy as np
import pytest

from jaxgeo import InputError, Solver
from jaxgeo.acoustics.solvers import engine_named
from jaxgeo.analysis.checks.field import field_doubts

from .. import seas
from ..acoustics.test_oracle import short_cut_errors

SEEDS = [*range(42), *range(51, 80, 4)]  # the last eight have uniform water


@pytest.mark.parametrize("seed", SEEDS)
def test_an_exact_solver_is_right_or_says_so(seed):
    envelope = seas.random_seas(seed, 10)
    true, exact = seas.true_fields(*envelope), seas.solved_fields(Solver("exact"), *envelope)
    print(f"exact {seas.errors(exact, true).max():.1e}")
    assert seas.errors(exact, true).max() < 1e-2
    try:
        found = seas.solved_fields(solver := Solver("complex-modes"), *envelope)
    except InputError:
        return
    checks = seas.solved_fields(Solver("wavenumber"), *envelope)
    errors = seas.errors(found, true).max(1)
    print(f"complex-modes: {np.isnan(errors).sum()} refused, {(errors > 1e-2).sum()} doubted")
    for n in np.flatnonzero(errors > 1e-2):
        assert field_doubts(engine_named(solver.name), found[n], lambda name, n=n: checks[n])


@pytest.mark.parametrize("seed", SEEDS)
def test_short_cuts_keep_the_trapped_field(seed, monkeypatch):
    errors, cost = short_cut_errors(*seas.random_seas(seed, 10), monkeypatch)
    print(f"{errors.max():.1e} for {cost[0] / cost[1]:.2f} of the work")
    assert errors.max() < 1e-3
