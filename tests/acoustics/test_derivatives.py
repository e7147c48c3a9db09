"""Derivatives against finite differences."""

import jax
import numpy as np
import pytest

from ..helpers import differences, every_kind


def check(problem, gradient, x):
    expected = differences(problem, problem.misfits, x)
    np.testing.assert_allclose(
        gradient(x) * (problem.upper - problem.lower),
        expected,
        rtol=1e-5,
        atol=1e-7 * abs(expected).max(),
    )


@pytest.mark.validate
@pytest.mark.parametrize(
    "solver",
    [
        "modes",
        "wavenumber",
        *(
            pytest.param(name, marks=pytest.mark.validate)
            for name in ("parabolic", "complex-modes")
        ),
    ],
)
def test_reverse_mode(solver):
    problem = every_kind(solver)
    gradient = jax.jit(jax.grad(problem.misfit))
    check(problem, gradient, problem.baseline + 0.0713 * (problem.upper - problem.lower))
    for corner in problem.lower, problem.upper:  # the lower has no layer and no loss in it
        assert np.isfinite(gradient(corner)).all()
    if solver == "modes":
        inward = problem.lower + 1e-9 * (problem.upper - problem.lower)
        np.testing.assert_allclose(gradient(problem.lower), gradient(inward), rtol=1e-4, atol=1e-8)


@pytest.mark.validate
@pytest.mark.parametrize("solver", ["modes", "complex-modes", "wavenumber", "parabolic"])
def test_forward_mode(solver):
    problem = every_kind(solver)
    check(
        problem,
        jax.jit(jax.jacfwd(problem.misfit)),
        problem.baseline + 0.0713 * (problem.upper - problem.lower),
    )


@pytest.mark.validate
def test_second_derivatives():
    problem = every_kind()
    x, widths = (
        problem.baseline + 0.0713 * (problem.upper - problem.lower),
        problem.upper - problem.lower,
    )
    hessian, gradient = jax.jit(jax.hessian(problem.misfit)), jax.jit(jax.grad(problem.misfit))
    expected = differences(problem, lambda xs: np.array([gradient(x) for x in xs]), x) * widths
    np.testing.assert_allclose(
        hessian(x) * np.outer(widths, widths), expected, rtol=1e-4, atol=1e-6 * abs(expected).max()
    )
    assert np.isfinite(hessian(problem.lower)).all()
