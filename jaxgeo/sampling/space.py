"""Probit space, in which the samplers work: there every prior is a standard normal."""

from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Float

from jaxgeo.compute.namespace import namespace, special
from jaxgeo.sampling.target import Target, are_independent, quantiles

IMPOSSIBLE = -1e300
"""The log-likelihood of a model that could not be computed."""
_EDGE = 1e-15  # the nearest that a share comes to 0 or 1, which is about its rounding

Points: TypeAlias = Float[Any, "... parameter"]


def to_shares(u: Points) -> Points:
    """To the unit cube, in which every prior is uniform."""
    return namespace(u).clip(special(u).ndtr(u), _EDGE, 1 - _EDGE)


def from_shares(p: Points) -> Points:
    return special(p).ndtri(namespace(p).clip(p, _EDGE, 1 - _EDGE))


def log_prior(u: Points) -> Float[Any, "..."]:
    return -((u * u).sum(-1) + u.shape[-1] * np.log(2 * np.pi)) / 2


def parameters(target: Target, u: Points) -> Points:
    return quantiles(target.priors, to_shares(u))


def points(target: Target, xs: Points) -> Points:
    """The inverse of `parameters`, by bisection."""
    low = np.zeros_like(xs)
    for _ in range(2 - are_independent(target.priors)):  # first those on which others depend
        known, low, high = low, np.zeros_like(xs), np.ones_like(xs)
        for _ in range(45):
            over = quantiles(target.priors, middle := (low + high) / 2, known) > xs
            low, high = np.where(over, low, middle), np.where(over, middle, high)
    return from_shares(low)
