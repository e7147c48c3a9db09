"""The tuned ways of running many models, against plain ones."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxgeo import Solver
from jaxgeo.acoustics.depth.envelope import envelope_of_one
from jaxgeo.acoustics.gridded import FieldGrid, field
from jaxgeo.bayes.problem import model_of
from jaxgeo.compute import devices
from jaxgeo.compute.batch import Batched
from jaxgeo.compute.fusion import untested_release
from jaxgeo.compute.rowwise import rowwise
from jaxgeo.ocean.geometry import Geometry

from ..helpers import distance, pekeris, prior_draws


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-11), ("single", 1e-4)])
@pytest.mark.long("single")
def test_the_batch_path_equals_one_model_at_a_time(workshop, precision, tolerance):
    problem = workshop.replace(solver=replace(workshop.case.solver, precision=precision))
    xs = prior_draws(problem, 71)
    np.testing.assert_allclose(problem.misfits(xs), list(map(problem.misfit, xs)), atol=tolerance)
    if off := untested_release() or (devices.accelerated() and "it is for CPUs."):
        pytest.skip(f"Only vmap was compared. The one-kernel path is off: {off}")
    assert model_of(problem).forward.batch.one_kernel, "it failed to compile as one kernel"


@pytest.mark.parametrize("one_kernel", [False, True])
@pytest.mark.parametrize("count", [0, 1, 5000])
def test_any_rows_and_inputs_that_are_unused_or_empty(one_kernel, count):
    rows, shared = np.random.default_rng(0).random((count, 3)), (2.0, np.ones(4), np.ones(0))
    runner = Batched(lambda s, row: s[0] * row + s[2].sum(), 24, 24, one_kernel=one_kernel)
    np.testing.assert_array_equal(runner(shared, rows), 2 * rows)


@pytest.mark.parametrize("accelerated", [False, True])
@pytest.mark.parametrize("share", [0, 0.6, 1])
def test_queued_rows_come_back_in_their_places(accelerated, share, monkeypatch):
    monkeypatch.setattr("jaxgeo.compute.devices.accelerated", lambda: accelerated)
    random, runner = (
        np.random.default_rng(0),
        Batched(lambda s, row: s * row, 24, 24, 4096 * accelerated),
    )
    rows, wanted = random.random((40_000, 3)), random.random(40_000) < share
    expected = np.where(wanted[:, None], 2 * rows, np.nan)
    np.testing.assert_array_equal(runner.queue(2.0, rows, wanted, lambda a: a), expected)
    np.testing.assert_array_equal(runner(2.0, rows[:700]), 2 * rows[:700])
    assert (runner.partition(700).room < runner.partition(40_000).room) == accelerated


def test_what_one_kernel_cannot_hold_is_batched_instead():
    rows = np.random.default_rng(0).random((9, 5))
    runner = Batched(lambda _, row: jnp.sort(row), 40, 40, one_kernel=True)
    np.testing.assert_array_equal(runner((), rows), np.sort(rows))


@pytest.mark.parametrize("count", [1, 11])
def test_a_rowwise_function_transforms_like_the_plain_one(count):
    def plain(scale, x):
        return jnp.sin(scale * x[0]) * (x**3).sum()

    xs = np.random.default_rng(0).random((count, 3))
    for transform in (
        jax.vmap,
        lambda f: jax.vmap(jax.grad(f)),
        lambda f: jax.vmap(jax.jacfwd(f)),
        lambda f: jax.vmap(jax.hessian(f)),
        lambda f: jax.vmap(jax.jacrev(jax.grad(f))),
        lambda f: jax.grad(lambda xs: jax.vmap(f)(xs).sum()),
        lambda f: lambda xs: jax.vmap(jax.vmap(jax.grad(f)))(jnp.stack([xs, 2 * xs])),
    ):
        ours, theirs = (
            jax.jit(transform(jax.tree_util.Partial(f, 2.0)))(xs)
            for f in (rowwise(plain, 2**20), plain)
        )
        np.testing.assert_allclose(ours, theirs, rtol=1e-12)


@pytest.mark.validate
def test_low_frequencies_get_their_own_plan_and_keep_their_places():
    guide, frequencies = pekeris(attenuation=0.3), np.array([60.0, 900.0, 45.0, 150.0])
    guide = replace(guide, water=replace(guide.water, speed=[1500.0, 1490.0]))
    grid = FieldGrid(np.array([30.0]), np.linspace(5, 95, 7), np.array([2000.0]))
    geometry = Geometry(grid.source_depths, grid.depths, grid.ranges[None])
    planned = Solver().planned(envelope_of_one(guide, geometry), frequencies)
    assert [band.frequencies.tolist() for band in planned.bands] == [[0, 2, 3], [1]]
    together = field(guide, frequencies, grid)[..., 0]
    assert max(map(distance, jax.jit(lambda: planned(guide, geometry))(), together)) < 1e-5
