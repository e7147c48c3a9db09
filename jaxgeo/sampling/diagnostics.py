"""The one rule of convergence: was everything found, and was it weighed rightly?

Each test returns what is wrong, or None. No pass mark depends on the effort.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import softmax
from scipy.stats import rankdata

from jaxgeo.sampling.basins import Basins
from jaxgeo.sampling.peaks.search import REPEATS, Search, independent, successful
from jaxgeo.sampling.run import REPLICATES
from jaxgeo.sampling.weighing import Pooled
from jaxgeo.sampling.weights import jackknife

LEAST_SIZE = 400
"""Effective draws, which fix a mean to 0.05 sd."""
_FOUND_ONCE = 0.02  # the most mass that may rest on a single search
_MASS_NOISE = 0.01  # to which the effective draws must also fix each basin's mass
_EVEN = 0.02  # the effective share of the draws, from which one round of weights can be trusted
_SETTLED = 0.15  # in ln Z, between two rounds
# The largest errors, which are half of what a reader would notice. They are mostly overestimates,
# since each is the larger of two, and the worst of many counts.
EVIDENCE_ERROR, _MEAN_ERROR, _MASS_ERROR = 0.1, 0.1, 0.025


class StandardErrors(NamedTuple):
    """How well a sample was weighed. The last three are standard errors."""

    effective_draws: float
    needed: float  # of those
    pareto_k: float | None
    draws: int  # independent ones, whose weights have that tail
    log_evidence: float | None
    means: Mapping[str, float]  # in standard deviations
    masses: Mapping[str, float]


def not_found(searches: Sequence[Search], basins: Basins | None = None) -> str | None:
    """The mass that only one search found is Good and Turing's guide to what none did."""
    made = len(independent(searches))
    if (count := len(successful(searches))) < REPEATS:
        return f"only {count} of its {made} searches reached the best basin"
    if basins and (once := basins.masses @ (basins.finds < 2)) > _FOUND_ONCE:
        return f"{once:.0%} of the mass is in basins that {made} searches found at most once"
    return None


def not_weighed(errors: StandardErrors) -> str | None:
    if not errors.effective_draws >= errors.needed:
        return (
            f"only {errors.effective_draws:.0f} draws are effective, of {errors.needed:.0f} needed"
        )
    # A tail of shape k needs 10^(1/(1 − k)) draws (Vehtari and others 2024).
    if (k := errors.pareto_k) is not None and not k <= 1 - 1 / np.log10(errors.draws):
        return f"its weights have too heavy a tail for their number, with a Pareto k of {k:.2f}"
    if errors.log_evidence is not None and not errors.log_evidence <= EVIDENCE_ERROR:
        return f"its replicates leave ln Z uncertain by {errors.log_evidence:.2g}"
    for name, error in errors.means.items():
        if not error <= _MEAN_ERROR:
            return f"its replicates leave the mean of {name} uncertain by {error:.2g} sd"
    for name, error in errors.masses.items():
        if not error <= _MASS_ERROR:
            return f"its replicates leave the probability of {name} uncertain by {error:.2g}"
    return None


def not_settled(rounds: Sequence[Pooled], tempered: bool) -> str | None:
    """Uneven weights can miss a fifth of the mass, and show no sign of it until the next round."""
    *earlier, last = rounds
    for each in earlier:  # a round can miss mass, but what it weighed is there
        allowed = 3 * np.hypot(each.evidence_error, last.evidence_error)
        if (gap := each.log_evidence - last.log_evidence) > max(allowed, EVIDENCE_ERROR):
            return f"its ln Z is {gap:.2g} under that of an earlier round, so it has lost some mass"
    if not tempered and last.effective_size >= _EVEN * last.made:
        return None
    if not earlier:
        return "its weights are uneven, and no second round has borne them out"
    if not (gap := abs(last.log_evidence - earlier[-1].log_evidence)) <= _SETTLED:
        return f"its ln Z still moved by {gap:.2g} in the last round"
    return None


def errors_of(
    pooled: Pooled, features: Mapping[str, np.ndarray], events: Mapping[str, np.ndarray]
) -> StandardErrors:
    """Each error is the larger of two: from the ancestors' weights, and from the replicates.

    The first (Chan and Lai 2013) is blind to what a proposal lacks. The second, a jackknife, leaves
    out each replicate's proposal with its draws, but has few degrees of freedom.
    """
    weights, without = pooled.weights, softmax(pooled.without, 1)

    def error(values: np.ndarray) -> float:
        offsets = values - weights @ values
        ancestral = np.linalg.norm(np.bincount(pooled.ancestors, weights * offsets))
        return max(float(ancestral), jackknife(without @ offsets))

    def in_sd(values: np.ndarray) -> float:
        return error(values) / (np.sqrt(weights @ (values - weights @ values) ** 2) + 1e-300)

    masses = np.array([weights @ each for each in events.values()])
    return StandardErrors(
        pooled.effective_size,
        max(LEAST_SIZE, *(masses * (1 - masses) / _MASS_NOISE**2)),
        pareto_k(pooled.ancestral_weights),
        pooled.made,
        pooled.evidence_error,
        {name: in_sd(values) for name, values in features.items()},
        {name: error(values) for name, values in events.items()},
    )


def chain_errors(
    chains: int, features: Mapping[str, np.ndarray], events: Mapping[str, np.ndarray]
) -> StandardErrors:
    """Of the draws of Markov chains, which come one chain after another, replicate by replicate.

    Each error is the largest of three: from the effective size, from the replicates, and from the
    drift between early and late draws. Features go by rank, lest a rare far value pass for a drift.
    Their distances from the median are judged too, for chains may be well centred and too narrow.
    """
    from numpyro.diagnostics import effective_sample_size

    def size_of(values: np.ndarray) -> float:
        size = effective_sample_size(values.reshape(chains, -1))
        return float(np.clip(np.nan_to_num(size), 1, values.size))

    def error(values: np.ndarray) -> float:
        if not values.std():
            return 0.0
        replicates = values.reshape(REPLICATES, -1).mean(1)
        early, late = (a.mean() for a in np.array_split(values.reshape(chains, -1), 2, 1))
        scatter = replicates.std(ddof=1) / np.sqrt(REPLICATES)
        return max(values.std() / np.sqrt(size_of(values)), scatter, abs(early - late) / 2)

    ranks = {name: rankdata(a) for name, a in features.items() if np.ptp(a) > 1e-9 * abs(a).max()}
    spreads = {f"the spread of {name}": abs(a - a.mean()) for name, a in ranks.items()}
    return StandardErrors(
        min(map(size_of, ranks.values()), default=1.0),
        LEAST_SIZE,
        None,
        chains,
        None,
        {name: error(a / (a.std() or 1)) for name, a in (ranks | spreads).items()},
        {name: error(values.astype(float)) for name, values in events.items()},
    )


def pareto_k(weights: Float[np.ndarray, " draw"]) -> float:
    """The shape of the weights' tail, by ArviZ, whose interface changed at its version 1."""
    log_weights = np.log(np.maximum(weights, 1e-300))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            from arviz_stats.base import array_stats
        except ImportError:
            from arviz import psislw

            return float(psislw(log_weights)[1])
        return float(array_stats.psislw(-log_weights)[1])
