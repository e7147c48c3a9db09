"""Explore on a target's surrogate, unless that ranks the peaks wrongly or moves the heaviest.

With thousands of data, a small error in the field moves ln L by tens, and by another amount in each
basin. The weights would still be right, but few draws would fall where they are large.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float
from scipy.special import log_softmax, logsumexp

from jaxgeo.sampling import space
from jaxgeo.sampling.peaks.optimiser import Peaks, batch_of, climb
from jaxgeo.sampling.peaks.search import Search, distinct, merged, repeated
from jaxgeo.sampling.run import REPLICATES, Run

_FAITHFUL = 0.1  # the least effective share of its draws, since it saves up to tenfold


def exploring(run: Run) -> Run:
    """The run on the target on which it searches."""
    return replace(run, target=run.target.surrogate())


def vetted(run: Run, searches: list[Search]) -> tuple[Run, list[Search]]:
    """From searches that were made by `exploring`, the run to adapt on and its searches.

    If the surrogate misleads, each search climbs again on the target itself.
    """
    if (cheap := exploring(run)).target is run.target:
        return run, searches
    peaks = merged(searches)
    rough = log_softmax(peaks.log_masses)
    exact = log_softmax(rough + _errors(run, cheap, peaks))
    waste = logsumexp(2 * exact - rough)  # −ln of the effective share
    if waste + _squared_shift(run, peaks.u[[exact.argmax()]]) < -np.log(_FAITHFUL):
        return cheap, searches
    return run, repeated(run, [_climbed(run, cheap, each) for each in searches])


def _errors(run: Run, cheap: Run, peaks: Peaks) -> Float[np.ndarray, " peak"]:
    rough = cheap.log_likelihoods(peaks.u)
    return run.log_likelihoods(peaks.u) - np.where(rough > space.IMPOSSIBLE, rough, 0)


def _squared_shift(run: Run, peak: Float[np.ndarray, "1 parameter"]) -> float:
    """To the target's own peak, in sd. Draws that are d away have an effective share exp(−d²)."""
    height = run.log_likelihoods(peak) + space.log_prior(peak)
    return 2 * float((climb(run.during("Searching"), peak).heights - height)[0])


def _climbed(run: Run, cheap: Run, search: Search) -> Search:
    """From those of its peaks that the target itself gives the most mass."""
    peaks = merged([search])
    order = np.argsort(-(peaks.log_masses + _errors(run, cheap, peaks)))
    starts = peaks.taken(order[: batch_of(run) // REPLICATES])
    reached = climb(run.during("Searching on the exact field"), starts.u)
    return search._replace(peaks=distinct([reached._replace(hits=starts.hits)]))
