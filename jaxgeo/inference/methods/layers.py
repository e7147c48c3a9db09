"""What `auto` does with an unknown number of layers: the same search, and then reversible jumps."""

from collections.abc import Callable
from math import lgamma
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxgeo.sampling import space
from jaxgeo.sampling.agreement import unconverged
from jaxgeo.sampling.diagnostics import EVIDENCE_ERROR, not_found
from jaxgeo.sampling.estimate import Estimate, Statistics
from jaxgeo.sampling.evidence import bridge_sampling, reverse_importance
from jaxgeo.sampling.jumps.chains import Chains, run_chains
from jaxgeo.sampling.jumps.slots import Slots, free_of
from jaxgeo.sampling.peaks.optimiser import best_of
from jaxgeo.sampling.peaks.search import Search, search_details
from jaxgeo.sampling.run import DRAWS, REPLICATES, Run
from jaxgeo.sampling.surrogate import vetted
from jaxgeo.sampling.weights import effective_size, resample

_EVEN = 0.25  # the share of the draws that must stay effective, for means to be fixed to 0.1 sd
_COMMON = 0.1  # the probability of a count that has draws enough, over that of the likeliest


class _Draws(NamedTuple):
    u: Float[np.ndarray, "draw parameter"]
    log_likelihoods: Float[np.ndarray, " draw"]
    size: float  # effective
    fault: str | None


def with_layers(run: Run, slots: Slots, searches: list[Search]) -> Estimate:
    """The chains go on until they meet the rule, and fix ln Z too if more rounds can do that."""
    cheap, searches = vetted(run, searches)
    for chains in run_chains(cheap, slots, searches):
        u, values, size, fault = draws = _weighed(run, cheap, chains)
        fault, evidences = not_found(searches) or fault, _evidences(run, slots, chains, draws)
        error = next((error for _, error in evidences.values()), np.inf)
        if fault or not EVIDENCE_ERROR < error < EVIDENCE_ERROR / np.sqrt(chains.spent):
            break
    if fault:
        run.warn("unconverged", unconverged(fault, run.effort))
    elif error > EVIDENCE_ERROR:
        what = f"is uncertain by {error:.2g}" if evidences else "could not be measured"
        run.warn("evidence", f"The counts of layers and the profile converged, but ln Z {what}.")
    xs, counts = space.parameters(run.target, u), slots.count_of(u)
    usual = counts == np.bincount(counts).argmax()
    return Estimate(
        draws=xs.reshape(REPLICATES, -1, run.size),
        log_likelihoods=values.reshape(REPLICATES, -1),
        best=best_of(run, u[usual][np.argsort(-values[usual])[:REPLICATES]]),
        statistics=Statistics.of(xs),
        converged=not fault,
        evidences=evidences,
        details={"effective_draws": size, "powers": chains.betas[::-1]} | search_details(searches),
    )


def _weighed(run: Run, cheap: Run, chains: Chains) -> _Draws:
    """The chains run on any surrogate, and their draws are then weighed by the target itself."""
    kept = np.s_[:, :: max(chains.log_likelihoods.size // (2 * DRAWS), 1)]
    u, values = chains.u[kept].reshape(-1, run.size), chains.log_likelihoods[kept].ravel()
    if cheap.target is run.target:
        return _Draws(u, values, chains.errors.effective_draws, chains.fault)
    log_weights = (exact := run.log_likelihoods(u)) - values
    rows, share = resample(run.random, log_weights, len(u)), effective_size(log_weights) / len(u)
    uneven = f"the exact field leaves only {share:.0%} of the chains' draws effective"
    fault = chains.fault or (uneven if share < _EVEN else None)
    return _Draws(u[rows], exact[rows], chains.errors.effective_draws * share, fault)


def _evidences(
    run: Run, slots: Slots, chains: Chains, draws: _Draws
) -> dict[str, tuple[float, float]]:
    """That of the models with one count, over the share of the posterior that they hold.

    Spare layers make a posterior far from Gaussian, so the count is the least that is common.
    """
    counts = slots.count_of(draws.u)
    count = int((np.bincount(counts) >= _COMMON * np.bincount(counts).max()).argmax())
    u, values = draws.u[counts == count], draws.log_likelihoods[counts == count]
    free, share, size = free_of(slots, u)[0], len(u) / len(counts), draws.size
    # Weighing the draws by the exact field can leave fewer effective than the chains had.
    share_error = max(chains.error_of(count), np.sqrt(share * (1 - share) / size))

    def in_order(some: Float[np.ndarray, "row free"]) -> np.ndarray:
        whole = np.repeat(u[:1], len(some), 0)
        whole[:, free] = some
        ordered = (np.diff(whole[:, list(slots.indices[0][:count])]) > 0).all(1)
        return np.where(ordered, run.log_likelihoods(whole), space.IMPOSSIBLE)

    def by(estimator: Callable[..., tuple[float, float]]) -> tuple[float, float]:
        value, error = values[0], 0.0
        if free.any():
            value, error = estimator(run, u[:, free], values, share * size, in_order)
        value += lgamma(count + 1) - np.log((slots.most - slots.fewest + 1) * share)
        return float(value), float(np.hypot(error, share_error / share))

    if np.isnan((bridged := by(bridge_sampling))[0]):  # the other needs more overlap still
        return {}
    return {"bridge sampling": bridged, "reverse importance": by(reverse_importance)}
