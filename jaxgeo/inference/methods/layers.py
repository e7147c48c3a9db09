"""What `auto` does with an unknown number of layers: the same search, and then reversible jumps."""

from collections.abc import Callable
from math import lgamma

import numpy as np
from jaxtyping import Float

from jaxgeo.sampling import space
from jaxgeo.sampling.agreement import unconverged
from jaxgeo.sampling.diagnostics import not_found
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


def with_layers(run: Run, slots: Slots, searches: list[Search]) -> Estimate:
    """The chains run on any surrogate, and their draws are then weighed by the target itself."""
    cheap, searches = vetted(run, searches)
    chains = run_chains(cheap, slots, searches)
    fault, size = not_found(searches) or chains.fault, chains.errors.effective_draws
    kept = np.s_[:, :: max(chains.log_likelihoods.size // (2 * DRAWS), 1)]
    u, values = chains.u[kept].reshape(-1, run.size), chains.log_likelihoods[kept].ravel()
    if cheap.target is not run.target:
        log_weights = (exact := run.log_likelihoods(u)) - values
        rows, share = (
            resample(run.random, log_weights, len(u)),
            effective_size(log_weights) / len(u),
        )
        u, values, size = u[rows], exact[rows], size * share
        if share < _EVEN:
            fault = (
                fault or f"the exact field leaves only {share:.0%} of the chains' draws effective"
            )
    if fault:
        run.warn("unconverged", unconverged(fault, run.effort))
    xs, counts = space.parameters(run.target, u), slots.count_of(u)
    usual = counts == np.bincount(counts).argmax()
    # Spare layers make a posterior far from Gaussian, so the evidence is measured on few.
    plain = counts == (np.bincount(counts) >= _COMMON * usual.sum()).argmax()
    return Estimate(
        draws=xs.reshape(REPLICATES, -1, run.size),
        log_likelihoods=values.reshape(REPLICATES, -1),
        best=best_of(run, u[usual][np.argsort(-values[usual])[:REPLICATES]]),
        statistics=Statistics.of(xs),
        converged=not fault,
        evidences=_evidences(run, slots, chains, u[plain], values[plain], plain.mean(), size),
        details={"effective_draws": size, "powers": chains.betas[::-1]} | search_details(searches),
    )


def _evidences(
    run: Run,
    slots: Slots,
    chains: Chains,
    u: Float[np.ndarray, "draw parameter"],
    values: Float[np.ndarray, " draw"],
    share: float,
    size: float,
) -> dict[str, tuple[float, float]]:
    """That of the models with one count, over the `share` of the posterior that they hold."""
    count, free = slots.count_of(u)[0], free_of(slots, u)[0]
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

    return {"bridge sampling": by(bridge_sampling), "reverse importance": by(reverse_importance)}
