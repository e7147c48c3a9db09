"""Plain Monte Carlo integration over the prior."""

import numpy as np
from scipy.special import softmax

from jaxgeo.sampling import space
from jaxgeo.sampling.diagnostics import LEAST_SIZE
from jaxgeo.sampling.estimate import Estimate, Statistics, Weighted
from jaxgeo.sampling.peaks.optimiser import best_of
from jaxgeo.sampling.run import DRAWS, Run
from jaxgeo.sampling.weights import effective_size, log_mean, resample

_ROUND, _ROUNDS, _WANTED = 8192, 64, 4000
_STARTS = 16  # of the best draws, which are polished


def montecarlo(run: Run) -> Estimate:
    points: list[np.ndarray] = []
    values, rounds = [], run.scaled(_ROUNDS, 1)
    while len(points) < rounds:
        points.append(space.from_shares(run.random.random((_ROUND, run.size))))
        values.append(run.evaluate(space.parameters(run.target, points[-1]))[1])
        size = effective_size(log_likelihoods := np.concatenate(values))
        run.progress("Integrating", max(len(points) / rounds, size / run.scaled(_WANTED)))
        if size >= run.scaled(_WANTED, LEAST_SIZE):
            break
    if size < LEAST_SIZE:
        run.warn(
            "unconverged",
            f"The run has not converged: {size:.0f} of its {len(log_likelihoods):,} draws are "
            "effective. The posterior is too narrow for plain integration; use --method auto.",
        )
    u, chosen = np.concatenate(points), resample(run.random, log_likelihoods, DRAWS)
    x = space.parameters(run.target, u)
    return Estimate(
        draws=x[None, chosen],
        log_likelihoods=log_likelihoods[None, chosen],
        weighted=Weighted.of(np.asarray, x, log_likelihoods),
        best=best_of(run, u[np.argsort(-log_likelihoods - run.target.log_prior(x))[:_STARTS]]),
        statistics=Statistics.of(x, softmax(log_likelihoods)),
        converged=size >= LEAST_SIZE,
        evidences={"monte carlo": log_mean(log_likelihoods)},
        details={"effective_draws": size},
    )
