"""Sequential Monte Carlo from a base to the posterior (Del Moral, Doucet and Jasra 2006)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp
from jaxtyping import Array, Float, Int

from jaxgeo.compute.namespace import namespace
from jaxgeo.compute.resident import fetch, program
from jaxgeo.sampling import space
from jaxgeo.sampling.mixture import Mixture
from jaxgeo.sampling.moves import Kernel, Particles, differential, drawn, leaning_on
from jaxgeo.sampling.run import REPLICATES, Run, by_replicate
from jaxgeo.sampling.weights import flattened, normalised, systematic

_MOST_STAGES = 150  # the last one goes to the posterior, however uneven that leaves the weights
_FRESH = 0.2  # the share of the steps in a base's components that are independent draws


class Sample(NamedTuple):
    """Points whose mean weight estimates the evidence. Those of one ancestor are related."""

    u: Float[Any, "draw parameter"]
    log_likelihoods: Float[Any, " draw"]
    log_weights: Float[Any, " draw"]
    ancestors: Int[Any, " draw"]


def smc(
    run: Run, base: Mixture | None, kept: float, travel: float
) -> tuple[Sample, list[Particles]]:
    """The weighted particles, and those of every stage, which are left on the device.

    Each stage raises beta until the share `kept` of some replicate is effective, resamples them
    all, and moves them by `travel`. With none kept there is one stage: importance sampling.
    """
    moves = [differential] if base is None else [leaning_on(base, _FRESH), differential]
    kernel, stages = Kernel(run, moves, base), [drawn(run, base)]
    beta, log_evidences, ancestors = 0.0, np.zeros(REPLICATES), np.arange(run.particles)
    while kept and len(stages) < _MOST_STAGES:
        resampled, *facts = resampled_after_rise(run, stages[-1], kept, 1 - beta)
        rise, log_means, chosen = fetch(facts)
        if rise == 1 - beta:
            break
        beta, log_evidences, ancestors = beta + rise, log_evidences + log_means, ancestors[chosen]
        run.progress("Tempering", beta**0.25)
        stages.append(kernel.mutate(resampled, beta, travel))
    last = fetch(stages[-1])
    log_weights = log_evidences[:, None] + by_replicate(_increments(last, 1 - beta))
    return Sample(last.u, last.log_likelihoods, log_weights.ravel(), ancestors), stages


def resampled_after_rise(
    run: Run, now: Particles, kept: float, most: float
) -> tuple[Particles, Array, Float[Array, " replicate"], Int[Array, " particle"]]:
    """With the rise in beta, of up to `most`; ln of each mean weight; and the chosen rows."""
    return program(_resampled)(now, np.array([kept, most]), run.random.random(REPLICATES))


def _resampled(now: Particles, limits: Array, marks: Array) -> tuple[Particles, Array, Array, Array]:
    (kept, most), each = limits, len(now.u) // REPLICATES
    sizes = kept * by_replicate(now.log_likelihoods > space.IMPOSSIBLE).sum(1)
    rise = jax.vmap(flattened, (0, 0, None))(by_replicate(now.log_ratios), sizes, most).min()
    log_weights = by_replicate(_increments(now, rise))
    own = jax.vmap(lambda a, mark: systematic(normalised(a), each, mark))(log_weights, marks)
    chosen = (own + each * jnp.arange(REPLICATES)[:, None]).ravel()
    return now.taken(chosen), rise, logsumexp(log_weights, 1) - np.log(each), chosen


def _increments(now: Particles, rise: Any) -> Float[Any, " particle"]:
    possible = now.log_likelihoods > space.IMPOSSIBLE
    return namespace(possible).where(possible, rise * now.log_ratios, space.IMPOSSIBLE)
