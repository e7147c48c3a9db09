"""Factors and solutions, against JAX's own; and that no model hands LAPACK a batch."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxgeo import Errors, Observations
from jaxgeo.compute.arithmetic import triangular

from ..tows import field_at, ranges_at, recorded, tow
from ..waveform import seas


def test_values_and_derivatives_are_those_of_a_general_solution():
    real, imaginary = np.random.default_rng(0).normal(size=(2, 3, 4, 4))
    given = real + 1j * imaginary

    def cost(solved, x):
        root = given + x[0] * given.conj() + x[1] * np.eye(4)
        return (solved(root @ root.conj().swapaxes(1, 2), x[1] * given) * given).real.sum()

    def ours(matrices, right):
        lower = triangular.cholesky(matrices)
        return triangular.solve(lower, triangular.solve(lower, right), adjoint=True)

    xs = np.array([[0.3, 2.0], [-0.5, 3.0]])
    np.testing.assert_allclose(cost(ours, xs[0]), cost(np.linalg.solve, xs[0]))
    for transformed in (lambda f: f), jax.grad, jax.hessian:
        found, expected = (
            jax.jit(jax.vmap(transformed(jax.tree_util.Partial(cost, each))))(xs)
            for each in (ours, jnp.linalg.solve)
        )
        np.testing.assert_allclose(found, expected, rtol=1e-7)


def correlated_tow():
    tones, times = [90.0, 130.0], np.linspace(0, 200, 4)
    pressure = recorded(field_at(tones, ranges_at(times)), np.random.default_rng(0), 0.1, 20)
    return tow(Observations(tones, pressure, times=times), errors=Errors(snapshot_correlation=0.3))


@pytest.mark.parametrize("made", [seas.problem, correlated_tow])
def test_lapack_gets_one_matrix_at_a_time(made):
    """A batch of them can hang a run on several cores, though only now and then."""
    problem = made()
    text = jax.jit(jax.vmap(problem.misfit)).lower(np.tile(problem.baseline, (3, 1))).as_text()
    shapes = re.findall(r"custom_call @lapack.* : \(tensor<([\dx]+)x", text)
    assert shapes and {shape.count("x") for shape in shapes} == {1}
