"""The multistart, which finds where the mass is.

Tempering alone loses a narrow basin, which holds almost nothing until it is too late to enter it.
An optimiser enters by the basin's catchment, which is far larger. So tempering only supplies starts,
from every temperature, and the target supplies aliases of the best peaks that are known.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxgeo.compute.resident import fetch, program
from jaxgeo.sampling import space
from jaxgeo.sampling.moves import Particles
from jaxgeo.sampling.optimiser import Peaks, batch_of, best_of, climb
from jaxgeo.sampling.run import REPLICATES, Run
from jaxgeo.sampling.smc import Sample, smc

_KEPT, _STEPS = 0.4, 4  # of the tempering, which is quick since its weights are not used
_COMPARED = 2048  # the most particles among which neighbours are sought
_SAME = 1.0  # the squared Mahalanobis distance for each parameter, within which peaks are one
_GAIN = 1.0  # in ln of the best mass, that tells of a better basin
_ALIASES = 0.75  # the share of the starts that are aliases, where there are any
_PARENTS = 6  # the mean rank of the peaks whose aliases are tried
_POLISHED = 8  # of the highest peaks
_MOST_BATCHES = 60
_MOST_SEARCHES = 24
_AS_GOOD = 3.0  # in ln of Laplace's mass, which is no more accurate than this


class Search(NamedTuple):
    peaks: Peaks  # distinct, by falling mass
    tempered: Sample


def search(run: Run) -> Search:
    """Climb from batches of starts, for longer the more of them end where no other did.

    That share is Good and Turing's estimate of the chance that one more start finds a new peak.
    """
    tempered, stages = smc(run.during("", 0, 2), None, _KEPT, _STEPS)
    starts, batch = _starts(run, stages), batch_of(run)
    peaks, stalls = distinct([climb(run.during("", 1, 2), starts[:batch])]), 0
    starts = starts[batch:]
    for _ in range(_MOST_BATCHES):
        unseen = (peaks.hits == 1).sum() / peaks.hits.sum()
        if stalls >= round(unseen * run.size / 3):
            break
        aliases = _aliases(run, peaks, int(_ALIASES * batch))
        fresh, starts = np.split(starts, [batch - len(aliases)])
        if not len(some := np.vstack([aliases, fresh])):
            break
        best = peaks.log_masses[0]
        peaks = distinct([peaks, climb(run.during("", 1, 2), some, peaks.heights[0])])
        stalls = 0 if peaks.log_masses[0] > best + _GAIN else stalls + 1
    return Search(peaks, tempered)


def multistart(run: Run, earlier: Sequence[Search] = ()) -> list[Search]:
    """Searches that share nothing, until `REPLICATES` of them have reached the best mass."""
    searches = list(earlier)
    while len(searches) == len(earlier) or (repeats(searches) < REPLICATES and can_add(run, searches)):
        stage = "Searching" if len(searches) < REPLICATES else "Searching again"
        searches.append(search(run.during(stage, len(searches) % REPLICATES, REPLICATES)))
    return searches


def can_add(run: Run, searches: Sequence[Search]) -> bool:
    return len(searches) < run.scaled(_MOST_SEARCHES, REPLICATES)


def repeats(searches: Sequence[Search]) -> int:
    """How many searches reached a peak with about the greatest mass."""
    masses = np.array([each.peaks.log_masses[0] for each in searches])
    return int((masses >= masses.max() - _AS_GOOD).sum())


def highest(searches: Sequence[Search]) -> Float[np.ndarray, "peak parameter"]:
    peaks = distinct([each.peaks for each in searches])
    return peaks.u[np.argsort(-peaks.heights)[:_POLISHED]]


def best_fit(run: Run, searches: Sequence[Search]) -> Float[np.ndarray, " parameter"]:
    """The parameters of greatest density."""
    return best_of(run, highest(searches))


def search_details(searches: Sequence[Search]) -> dict[str, int]:
    starts = sum(int(each.peaks.hits.sum()) for each in searches)
    return {"searches": len(searches), "starts": starts}


def distinct(found: Sequence[Peaks]) -> Peaks:
    """By falling mass. One that lies within the width of a higher one adds its hits to that."""
    peaks = Peaks(*map(np.concatenate, zip(*found, strict=True)))
    peaks = peaks.taken(np.argsort(-peaks.heights, kind="stable"))
    owners = np.full(len(peaks.u), -1)
    for n in range(len(owners)):
        if owners[n] < 0:
            offsets = peaks.u[n:] - peaks.u[n]
            near = (offsets @ peaks.precisions[n] * offsets).sum(1) <= _SAME * offsets.shape[1]
            owners[n:][near & (owners[n:] < 0)] = n
    hits = np.bincount(owners, peaks.hits, len(owners)).astype(int)
    peaks = peaks._replace(hits=hits).taken(hits > 0)
    return peaks.taken(np.argsort(-peaks.log_masses, kind="stable"))


def _starts(run: Run, stages: list[Particles]) -> Float[np.ndarray, "start parameter"]:
    """Particles of every stage in turn, the most isolated first."""
    each = fetch([(stage.u, program(_isolation)(stage)) for stage in stages])
    ranked = np.array([u[np.argsort(-isolation, kind="stable")] for u, isolation in each])
    return ranked.swapaxes(0, 1).reshape(-1, run.size)


def _isolation(stage: Particles) -> Float[Array, " particle"]:
    """The squared distance to the nearest better particle, which is large for a basin's best."""
    p, values = space.to_shares(stage.u[:_COMPARED]), stage.log_likelihoods[:_COMPARED]
    p = (p - p.mean(0)) / (p.std(0) + 1e-300)
    squares, rows = (p * p).sum(1), np.arange(len(p))
    distances = squares[:, None] + squares - 2 * p @ p.T
    better = (values > values[:, None]) | ((values == values[:, None]) & (rows < rows[:, None]))
    return jnp.where(values > space.IMPOSSIBLE, jnp.where(better, distances, np.inf).min(1), -1)


def _aliases(run: Run, peaks: Peaks, count: int) -> Float[np.ndarray, "alias parameter"]:
    ranks = np.minimum(run.random.geometric(1 / _PARENTS, count), len(peaks.u)) - 1
    xs = run.target.aliases(space.parameters(run.target, peaks.u[ranks]), run.random)
    return peaks.u[:0] if xs is None else np.clip(space.points(run.target, xs), -2, 2)
