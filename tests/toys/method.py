"""A method: rejection sampling from the prior."""

import numpy as np

from jaxgeo.sampling.estimate import Estimate, Statistics
from jaxgeo.sampling.target import quantiles
from jaxgeo.sampling.weights import log_mean


def rejection(run):
    xs = quantiles(run.target.priors, run.random.random((run.scaled(100_000), run.size)))
    log_likelihoods = run.evaluate(xs)[1]
    kept = xs[log_likelihoods - log_likelihoods.max() > -run.random.exponential(size=len(xs))]
    return Estimate(
        draws=kept[None],
        best=xs[(log_likelihoods + run.target.log_prior(xs)).argmax()],
        statistics=Statistics.of(kept),
        converged=len(kept) > 400,
        evidences={"mean": log_mean(np.asarray(log_likelihoods))},
    )
