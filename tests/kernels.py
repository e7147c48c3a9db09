"""The four hot functions as a GPU would get them, with their arguments."""

import jax
import numpy as np

from jaxgeo.inference import hamiltonian
from jaxgeo.inference.tiles import Axis, Tiling


def hot_functions(problem, rows):
    size, shared = len(problem.names), problem._shared
    xs = np.tile(problem.baseline, (rows, 1))
    tiling = Tiling(problem, (4,) * size)
    axes = tiling.padded(
        [
            Axis(np.linspace(a, b, 4), np.zeros(4))
            for a, b in zip(problem.lower, problem.upper, strict=True)
        ]
    )

    def misfit(shared, x):
        return problem._evaluate(shared, x)[0]

    chains = np.zeros((64, size)), np.ones(64), np.arange(64)
    return {
        "batch misfit": (jax.vmap(misfit, (None, 0)), (shared, xs)),
        "gradient": (jax.vmap(jax.value_and_grad(misfit, 1), (None, 0)), (shared, xs)),
        "grid step": (tiling.add, ((shared, axes, np.array(0)), tiling.empty(), np.array(0))),
        "NUTS step": (
            jax.vmap(hamiltonian.block(problem, None), (None, 0)),
            ((shared, np.eye(size)), chains),
        ),
    }
