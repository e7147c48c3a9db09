"""NUTS and HMC, by NumPyro, in probit space, from weighted draws.

A trajectory cannot leave its basin. So between short blocks of trajectories every chain is offered
jumps drawn from the importance proposal, which keeps the basins' weights right. Each chain is a row
of the batch runner: one after another on each CPU core, and all at once on a GPU.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxgeo.compute import devices
from jaxgeo.compute.batch import Batched
from jaxgeo.compute.sharing import built_once
from jaxgeo.sampling.algorithm import Weighed
from jaxgeo.sampling.chains import (
    covariance_within_basins,
    from_chains,
    is_ample,
    jump,
    starts_from,
)
from jaxgeo.sampling.estimate import Estimate
from jaxgeo.sampling.run import REPLICATES, Run
from jaxgeo.sampling.target import Traced

CHAINS = 16
BLOCK = 4  # transitions between jumps
_WARM_UP, _LEAST_BLOCKS, _MOST_BLOCKS = 14, 32, 128
_ACCEPTANCE = 0.8


def block(density: Traced, steps: int | None) -> Callable[[Any, Any], Array]:
    """`BLOCK` transitions of a chain, as rows of (u, ln L, acceptance, divergence, gradients)."""
    from numpyro.infer.hmc import hmc as kernels

    def advance(shared: Any, row: tuple[Array, Array, Array]) -> Array:
        (data, root), (start, step_size, seed) = shared, row

        def potential(
            white: Array,
        ) -> Array:  # in coordinates where the mass matrix is the identity
            u = root @ white
            return u @ u / 2 - density.at_shares(data, jax.scipy.special.ndtr(u))

        begin, transition = kernels(potential, algo="HMC" if steps else "NUTS")
        state = begin(
            jnp.linalg.solve(root, start),
            num_warmup=0,
            step_size=step_size,
            adapt_step_size=False,
            adapt_mass_matrix=False,
            num_steps=steps,
            trajectory_length=None,
            max_tree_depth=7,
            rng_key=jax.random.key(seed),
        )

        def once(state: Any, _: None) -> tuple[Any, Array]:
            state = transition(state)
            u = root @ state.z
            facts = (
                u @ u / 2 - state.potential_energy,
                state.accept_prob,
                state.diverging,
                state.num_steps,
            )
            return state, jnp.append(u, jnp.array(facts, float))

        return jax.lax.scan(once, state, length=BLOCK)[1]

    return advance


@built_once
def _runner(density: Traced, steps: int | None) -> Batched:
    most = 256 if devices.accelerated() else 1
    return Batched(block(density, steps), 8 * density.row_bytes, 2**12, most)


def sample_from(run: Run, found: Weighed, steps: int | None) -> Estimate:
    """Chains of trajectories with a fixed number of steps or, with None, by NUTS."""
    (density, data), random = run.target.traced(), run.random
    u, _ = starts_from(run, found, run.scaled(CHAINS / REPLICATES, 1))
    root = np.linalg.cholesky(covariance_within_basins(found))
    runner = _runner(density, steps)
    shared, step_size, blocks = (data, root), 0.3, []
    for n in range(-_WARM_UP, _MOST_BLOCKS):
        run.progress(
            "Sampling by " + ("HMC" if steps else "NUTS"),
            min((n + _WARM_UP) / (_WARM_UP + 2 * _LEAST_BLOCKS), 0.99),
        )
        rows = (
            u,
            step_size * random.uniform(0.6, 1.3, len(u)),
            random.integers(2**31, size=len(u)),
        )
        result = run.checkpoint.remember(partial(runner, shared, rows), u)
        run.tally.evaluations += int(result[..., -1].sum())
        if n < 0:
            step_size *= np.exp(
                5
                * (np.nan_to_num(result[..., -3]).mean() - _ACCEPTANCE)
                / np.sqrt(n + _WARM_UP + 4)
            )
        else:
            blocks.append(result)
        u, _ = jump(run, result[:, -1, :-4], result[:, -1, -4], found.mixtures)
        if n >= _LEAST_BLOCKS and n % 8 == 0 and is_ample(run, np.hstack(blocks)[..., :-4]):
            break
    chains = np.hstack(blocks)
    divergent = float(chains[..., -2].mean())
    if divergent > 0.05:
        run.warn(
            "unconverged",
            f"{divergent:.0%} of the trajectories diverged, so narrow parts of the posterior may "
            "be missed. Compare with --method auto.",
        )
    details = {
        "step_size": step_size,
        "divergent": divergent,
        "gradients_per_draw": chains[..., -1].mean(),
    }
    return from_chains(run, found, chains[..., :-4], chains[..., -4], details)
