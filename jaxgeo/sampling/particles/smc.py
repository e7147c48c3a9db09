"""Sequential Monte Carlo from a base to the posterior (Del Moral, Doucet and Jasra 2006)."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import logsumexp
from jaxtyping import Array, Float, Int

from jaxgeo.compute.resident import fetch, program
from jaxgeo.sampling import space
from jaxgeo.sampling.particles.moves import Kernel, Particles
from jaxgeo.sampling.run import REPLICATES, Run, by_replicate
from jaxgeo.sampling.weights import effective_size, normalised, systematic

_MOST_STAGES = 1000  # the last one goes to the posterior, however uneven that leaves the weights
_UNEVEN = 0.5  # the effective share under which a replicate is resampled


class Population(NamedTuple):
    """Each replicate's mean weight estimates the evidence. An ancestor's offspring are alike."""

    particles: Particles
    log_weights: Float[Any, " particle"]
    ancestors: Int[Any, " particle"]


def smc(
    run: Run, kernel: Kernel, start: Particles, kept: float, travel: float
) -> Iterator[Population]:
    """The population after each stage, which is left on the device.

    A stage raises beta as far as keeps the share `kept` of every replicate effective, resamples
    those whose weights have grown uneven, and moves the particles by `travel`.
    """
    now, beta = unweighted(start), 0.0
    for stage in range(1, _MOST_STAGES + 1):
        now, rise = reweighted(run, now, kept * (stage < _MOST_STAGES), 1 - beta, _UNEVEN)
        beta = 1.0 if (rise := fetch(rise)) == 1 - beta else beta + rise
        run.progress("Tempering", beta**0.25)
        yield (now := now._replace(particles=kernel.mutate(now.particles, beta, travel)))
        if beta == 1:
            return


def unweighted(particles: Particles) -> Population:
    return Population(particles, np.zeros(len(particles.u)), np.arange(len(particles.u)))


def reweighted(
    run: Run, now: Population, kept: float, most: float, uneven: float
) -> tuple[Population, Float[Array, ""]]:
    """With the rise in beta, of up to `most`."""
    limits = np.array([kept, most, uneven], float)
    return program(_reweighted)(now, limits, run.random.random(REPLICATES))


def _reweighted(now: Population, limits: Array, marks: Array) -> tuple[Population, Array]:
    (kept, most, uneven), each = limits, len(now.ancestors) // REPLICATES
    possible = now.particles.log_likelihoods > space.IMPOSSIBLE
    log_weights = by_replicate(jnp.where(possible, now.log_weights, space.IMPOSSIBLE))
    log_ratios = by_replicate(jnp.where(possible, now.particles.log_ratios, 0))
    rise = jax.vmap(_rise, (0, 0, None, None))(log_weights, log_ratios, kept, most).min()
    log_weights += rise * log_ratios
    due = (jax.vmap(effective_size)(log_weights) < uneven * each)[:, None]
    drawn = jax.vmap(lambda a, mark: systematic(normalised(a), each, mark))(log_weights, marks)
    rows = (jnp.where(due, drawn, np.arange(each)) + each * np.arange(REPLICATES)[:, None]).ravel()
    means = logsumexp(log_weights, 1, keepdims=True) - np.log(each)
    log_weights = jnp.where(due, means, log_weights).ravel()
    return Population(now.particles.taken(rows), log_weights, now.ancestors[rows]), rise


def _rise(log_weights: Array, log_ratios: Array, kept: Array, most: Array) -> Float[Array, ""]:
    """By bisection on the conditional effective size (Zhou, Johansen and Aston 2016)."""
    weights = normalised(log_weights)
    highest = jnp.where(weights > 0, log_ratios, -np.inf).max()
    lowered = jnp.clip(log_ratios - highest, -1e60, 0)

    def keeps(rise: Array) -> Array:
        factors = jnp.exp(rise * lowered)
        return (weights @ factors) ** 2 >= kept * (weights @ factors**2)

    def halve(_: Any, ends: Array) -> Array:
        return jnp.where(keeps(jnp.exp(ends.mean())) == np.array([True, False]), ends.mean(), ends)

    low = lax.fori_loop(0, 12, halve, jnp.array([-60.0, jnp.log(most + 1e-26)]))[0]
    return jnp.where(keeps(most), most, jnp.exp(low))
