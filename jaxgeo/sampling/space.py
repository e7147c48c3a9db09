"""Probit space, in which the samplers work: there every prior is a standard normal."""

from functools import partial
from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Float

from jaxgeo.compute.namespace import namespace, special
from jaxgeo.compute.resident import in_chunks, program
from jaxgeo.sampling.target import Marginal, Target, are_independent, quantiles

IMPOSSIBLE = -1e300
"""The log-likelihood of a model that could not be computed."""
_EDGE = 1e-15  # the nearest that a share comes to 0 or 1, which is about its rounding
_CHUNK = 32  # rows that are inverted at once

Points: TypeAlias = Float[Any, "... parameter"]


def to_shares(u: Points) -> Points:
    """To the unit cube, in which every prior is uniform."""
    shares = special(u).erfc(-u / np.sqrt(2)) / 2  # which XLA does six times as fast as ndtr
    return namespace(u).clip(shares, _EDGE, 1 - _EDGE)


def from_shares(p: Points) -> Points:
    return special(p).ndtri(namespace(p).clip(p, _EDGE, 1 - _EDGE))


def log_prior(u: Points) -> Float[Any, "..."]:
    return -((u * u).sum(-1) + u.shape[-1] * np.log(2 * np.pi)) / 2


def parameters(target: Target, u: Points) -> Points:
    return quantiles(target.priors, to_shares(u))


def points(target: Target, xs: Points) -> Points:
    """The inverse of `parameters`."""
    inverse = program(_bisected, priors=tuple(target.priors))
    return in_chunks(lambda some, _: inverse(some), xs.reshape(-1, xs.shape[-1]), _CHUNK).reshape(
        xs.shape
    )


def _bisected(xs: Points, priors: tuple[Marginal, ...]) -> Points:
    def halved(known: Points, step: Any, low: Points) -> Points:
        middle = low + 0.5 ** (step + 1.0)
        return jnp.where(quantiles(priors, middle, known) > xs, low, middle)

    low = jnp.zeros_like(xs)
    for _ in range(2 - are_independent(priors)):  # first those on which others depend
        low = lax.fori_loop(0, 45, partial(halved, low), jnp.zeros_like(xs))
    return from_shares(low)
