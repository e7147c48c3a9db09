"""Metropolis–Gibbs sampling in rotated coordinates (Battle and others 2004), on many chains.

The chains start from the default method's weighted draws. Each cycle perturbs every principal
axis of the sample covariance in turn, and every fifth offers a jump between basins. The run stops
when no marginal's histogram changes by a tenth of its peak in 100 cycles, and the chains give
enough effective draws.
"""

import numpy as np

from jaxgeo.sampling import space
from jaxgeo.sampling.algorithm import sample
from jaxgeo.sampling.chains import from_chains, is_ample, jump, starts_from
from jaxgeo.sampling.estimate import Estimate, Statistics
from jaxgeo.sampling.run import Run
from jaxgeo.sampling.target import quantiles

_CYCLES, _MOST_ROUNDS, _BINS, _CHANGE = 100, 15, 50, 0.1
_CHAINS = 32  # of each replicate


def gibbs(run: Run) -> Estimate:
    found = sample(run)
    u, log_likelihoods = starts_from(run, found, run.scaled(_CHAINS, 2))
    spread = Statistics.of(space.to_shares(found.pooled.u), found.pooled.weights)
    variances, axes = np.linalg.eigh(spread.covariance)
    p, steps = space.to_shares(u), axes.T * np.sqrt(np.maximum(variances, 1e-24))[:, None]
    rounds, last, change = [], None, np.inf
    for n in range(-1, _MOST_ROUNDS):
        points, values = np.empty((len(p), _CYCLES, run.size)), np.empty((len(p), _CYCLES))
        for cycle in range(_CYCLES):
            run.progress("Gibbs sampling", 1 - 0.7 ** (n + 1 + cycle / _CYCLES))
            for step in steps:
                rate = _perturb(run, p, log_likelihoods, step)
                step *= np.exp((rate - 0.4) / 3) if n < 0 else 1  # only the burn-in adapts
            if cycle % 5 == 0:
                u, log_likelihoods = jump(
                    run, space.from_shares(p), log_likelihoods, found.mixtures
                )
                p = space.to_shares(u)
            points[:, cycle], values[:, cycle] = p, log_likelihoods
        if n < 0:
            spans = np.column_stack([points.min((0, 1)), points.max((0, 1))])
            continue
        rounds.append((points, values))
        chains = np.hstack([points for points, _ in rounds])
        now = (
            np.array([np.histogram(chains[..., m], _BINS, span)[0] for m, span in enumerate(spans)])
            / chains[..., 0].size
        )
        change = np.inf if last is None else float((np.abs(now - last).max(1) / now.max(1)).max())
        if change < _CHANGE and is_ample(run, space.from_shares(chains)):
            break
        last = now
    fault = (
        None
        if change < _CHANGE
        else f"a histogram still changes by {change:.0%} in {_CYCLES} cycles"
    )
    details = {"cycles": chains.shape[1], "histogram_change": change}
    return from_chains(
        run,
        found,
        space.from_shares(chains),
        np.hstack([values for _, values in rounds]),
        details,
        fault,
    )


def _perturb(run: Run, p: np.ndarray, log_likelihoods: np.ndarray, step: np.ndarray) -> float:
    """One Metropolis step of every chain along one axis, in place. Returns the share accepted."""
    new = p + run.random.standard_t(2, (len(p), 1)) * step
    inside = np.flatnonzero(((new > 0) & (new < 1)).all(1))
    values = run.evaluate(quantiles(run.target.priors, new[inside]))[1]
    taken = values - log_likelihoods[inside] > -run.random.exponential(size=len(inside))
    p[inside[taken]], log_likelihoods[inside[taken]] = new[inside[taken]], values[taken]
    return taken.sum() / len(p)
