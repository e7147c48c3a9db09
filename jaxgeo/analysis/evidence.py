"""The evidence of draws that came from anywhere."""

import numpy as np
from jax.typing import ArrayLike

from jaxgeo.bayes.problem import Problem, model_of
from jaxgeo.errors import InputError
from jaxgeo.sampling import space
from jaxgeo.sampling.evidence import reverse_importance
from jaxgeo.sampling.run import Run


def evidence(problem: Problem, draws: ArrayLike) -> tuple[float, float]:
    """ln Z and its standard error, from draws that any sampler has made of the posterior.

    Give at least 100 different `draws`, as [chain, draw, parameter] or in rows. The estimate is by
    reverse importance sampling, so it cannot see a basin that the draws have missed.
    """
    model_of(problem).need_fixed_layers("evidence")
    xs = np.asarray(draws, float)
    xs = model_of(problem).checked(xs.reshape(-1, *xs.shape[-1:]), 2)
    if len(np.unique(xs, axis=0)) < 100 or not np.isfinite(problem.log_prior(xs)).all():
        raise InputError("draws: give at least 100 different ones, all within the priors' bounds.")
    run = Run(model_of(problem), np.random.default_rng(0))
    return reverse_importance(run, space.points(run.target, xs), run.evaluate(xs)[1])
