"""Sequential Monte Carlo from a base to the posterior (Del Moral, Doucet and Jasra 2006)."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp
from jaxtyping import Array, Float, Int

from jaxgeo.compute.resident import fetch, program
from jaxgeo.sampling import space
from jaxgeo.sampling.mixture import Mixture
from jaxgeo.sampling.moves import Kernel, Particles, differential, drawn, leaning_on
from jaxgeo.sampling.run import Run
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
    run: Run, base: Mixture | None, kept: float, steps: int
) -> tuple[Sample, list[Particles]]:
    """The weighted particles, and those of every stage, which are left on the device.

    Each stage raises beta until the share `kept` of the particles is effective, resamples them,
    and moves them by `steps`. With none kept there is one stage, which is importance sampling.
    """
    moves = [differential] if base is None else [leaning_on(base, _FRESH), differential]
    kernel, stages = Kernel(run, moves, base), [drawn(run, base)]
    beta, log_evidence, ancestors = 0.0, 0.0, np.arange(run.particles)
    while True:
        settings = np.array([kept * (len(stages) < _MOST_STAGES), 1 - beta, run.random.random()])
        resampled, *facts = program(reweighted)(stages[-1], settings)
        rise, log_mean, chosen = fetch(facts)
        if rise == 1 - beta:
            last = fetch(stages[-1])
            log_weights = log_evidence + _increments(last, rise)
            return Sample(last.u, last.log_likelihoods, log_weights, ancestors), stages
        beta, log_evidence, ancestors = beta + rise, log_evidence + log_mean, ancestors[chosen]
        run.progress("Tempering", beta**0.25)
        stages.append(kernel(resampled, beta, steps))


def reweighted(now: Particles, settings: Float[Array, "3"]) -> tuple[Particles, Array, Array, Array]:
    """Resample, after a rise in beta of up to `most`. With the rise, ln of the mean weight, rows."""
    (kept, most, mark), possible = settings, now.log_likelihoods > space.IMPOSSIBLE
    rise = flattened(now.log_ratios, kept * possible.sum(), most)
    log_weights = jnp.where(possible, rise * now.log_ratios, space.IMPOSSIBLE)
    chosen = systematic(normalised(log_weights), len(possible), mark)
    return now.taken(chosen), rise, logsumexp(log_weights) - np.log(len(possible)), chosen


def _increments(now: Particles, rise: float) -> Float[np.ndarray, " particle"]:
    return np.where(now.log_likelihoods > space.IMPOSSIBLE, rise * now.log_ratios, space.IMPOSSIBLE)
