"""Markov chains that start from the default method's draws, and the posterior that they give."""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxgeo.compute.resident import fetch
from jaxgeo.sampling import space
from jaxgeo.sampling.agreement import unconverged
from jaxgeo.sampling.algorithm import Weighed
from jaxgeo.sampling.diagnostics import (
    LEAST_SIZE,
    StandardErrors,
    chain_errors,
    not_found,
    not_weighed,
)
from jaxgeo.sampling.estimate import Estimate, Statistics
from jaxgeo.sampling.evidence import reverse_importance
from jaxgeo.sampling.particles.mixture import Mixture, located
from jaxgeo.sampling.particles.moves import Particles, drawn
from jaxgeo.sampling.peaks.search import best_fit
from jaxgeo.sampling.run import DRAWS, REPLICATES, Run
from jaxgeo.sampling.weights import resample

_JUMPS = 16  # points that a chain is offered at once
_AMPLE = 2.5 * LEAST_SIZE  # effective draws, at which chains may stop
_R_HAT = 1.1


def starts_from(run: Run, found: Weighed, count: int) -> tuple[np.ndarray, np.ndarray]:
    """This many draws of each replicate, and their ln L."""
    pooled = found.pooled
    own = (np.where(pooled.replicates == n, pooled.log_weights, -1e300) for n in range(REPLICATES))
    rows = np.concatenate([resample(run.random, log_weights, count) for log_weights in own])
    return pooled.u[rows], pooled.log_likelihoods[rows]


def covariance_within_basins(found: Weighed) -> Float[np.ndarray, "parameter parameter"]:
    (u, *_), weights, labels = found.pooled, found.pooled.weights, found.basins.labels
    means = (
        np.array([np.bincount(labels, weights * column) for column in u.T]) / found.basins.masses
    )
    covariance = Statistics.of(u - means.T[labels], weights).covariance
    return covariance + np.diag(1e-9 * covariance.diagonal() + 1e-24)


def jump(
    run: Run, u: np.ndarray, log_likelihoods: np.ndarray, mixtures: Mixture
) -> tuple[np.ndarray, np.ndarray]:
    """Each chain chooses among its own point and fresh ones, by their importance weights."""
    chains, count = np.arange(len(u)), len(u) // REPLICATES
    offers = min(_JUMPS, run.particles // len(u))
    fresh = fetch(drawn(run, mixtures, offers * count))
    here = Particles(u, log_likelihoods, located(run, mixtures, u)[0][chains, chains // count])
    every = Particles(*map(np.concatenate, zip(here, fresh, strict=True)))
    firsts = len(u) + chains // count * (run.particles // REPLICATES) + chains % count
    rows = np.vstack([chains, firsts + count * np.arange(offers)[:, None]])
    keys = every.log_ratios[rows] + run.random.gumbel(size=rows.shape)
    chosen = every.taken(rows[keys.argmax(0), chains])
    return chosen.u, chosen.log_likelihoods


def is_ample(run: Run, u: Float[np.ndarray, "chain draw parameter"]) -> bool:
    errors = _errors(run, u)
    return errors.effective_draws > _AMPLE and not not_weighed(errors)


def from_chains(
    run: Run,
    found: Weighed,
    u: Float[np.ndarray, "chain draw parameter"],
    log_likelihoods: Float[np.ndarray, "chain draw"],
    details: dict[str, Any],
    fault: str | None = None,
) -> Estimate:
    """The chains of each replicate must lie side by side."""
    from numpyro.diagnostics import split_gelman_rubin

    draws, errors = space.parameters(run.target, u), _errors(run, u)
    if not (r_hat := float(np.max(split_gelman_rubin(u)))) < _R_HAT:
        fault = f"its chains have an R-hat of {r_hat:.2f}"
    if fault := not_found(found.explored.searches, found.basins) or not_weighed(errors) or fault:
        run.warn("unconverged", unconverged(fault, run.effort))
    kept = np.s_[:, :: max(log_likelihoods.size // DRAWS, 1)]
    return Estimate(
        draws=draws[kept],
        log_likelihoods=log_likelihoods[kept],
        best=best_fit(run, found.explored.searches),
        statistics=Statistics.of(draws.reshape(-1, run.size)),
        converged=not fault,
        evidences={"reverse importance": reverse_importance(run, u[kept], log_likelihoods[kept])},
        details={"effective_draws": errors.effective_draws, "r_hat": r_hat, **details},
    )


def _errors(run: Run, u: np.ndarray) -> StandardErrors:
    columns = u.reshape(-1, run.size).T
    return chain_errors(len(u), dict(zip(run.target.names, columns, strict=True)), {})
