"""The hot functions as a GPU would get them, with their arguments."""

from unittest.mock import patch

import jax
import numpy as np

from jaxgeo.bayes.problem import model_of
from jaxgeo.compute import devices, resident
from jaxgeo.inference.methods.grid.tiles import Axis, Tiling
from jaxgeo.sampling import hamiltonian
from jaxgeo.sampling.algorithm import sample
from jaxgeo.sampling.run import Run
from jaxgeo.sampling.weighing import weigh

from .toys.residuals import Residuals


def batch_program(problem, rows):
    """The one that `misfits` runs on an accelerator."""
    model = model_of(problem)
    with patch.object(devices, "accelerated", lambda: True):
        runner = type(model.forward.predictors).batch.func(model.forward.predictors)
    partition, row = (
        runner.partition(rows),
        np.append(problem.baseline[model.forward.physical], [0, 0]),
    )
    counts = np.full(partition.devices, partition.room, np.int32)
    return runner.run.__wrapped__, (
        model.shared.matchers,
        np.tile(row, (counts.sum(), 1)),
        counts,
    )


def hot_functions(problem, rows):
    size, shared = len(problem.names), model_of(problem).shared
    xs = np.tile(problem.baseline, (rows, 1))
    tiling = Tiling(model_of(problem).forward, (4,) * size)
    axes = tiling.padded(
        [
            Axis(np.linspace(a, b, 4), np.zeros(4))
            for a, b in zip(problem.lower, problem.upper, strict=True)
        ]
    )

    def misfit(shared, x):
        return model_of(problem).forward.evaluate(shared, x)[0]

    chains = np.zeros((64, size)), np.ones(64), np.arange(64)
    return {
        "batch misfit": batch_program(problem, rows),
        "gradient": (jax.vmap(jax.value_and_grad(misfit, 1), (None, 0)), (shared, xs)),
        "grid step": (tiling.add, ((shared, axes, np.array(0)), tiling.empty(), np.array(0))),
        "NUTS step": (
            jax.vmap(hamiltonian.block(model_of(problem).forward, None), (None, 0)),
            ((shared, np.eye(size)), chains),
        ),
    }


def sampler_programs(size, particles):
    """Every program that the default method calls, as it was last called."""
    seen, compiled = {}, resident.compiled

    def recording(function, **options):
        run = compiled(function, **options)
        name = function.func.__name__.strip("_")
        return lambda *given: seen.update({name: (function, given)}) or run(*given)

    resident.program.cache_clear()
    with patch.object(resident, "compiled", recording):
        run = Run(Residuals(size), np.random.default_rng(0), 0.2, pinned=particles)
        weigh(run, sample(run).mixtures, 0.05)
    resident.program.cache_clear()
    return seen
