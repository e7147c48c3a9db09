"""The multistart, which finds where the mass is.

Tempering alone loses a narrow basin, which holds almost nothing until it is too late to enter it.
An optimiser enters by the basin's catchment, which is far larger. So tempering only supplies
starts, from every temperature, and the target supplies aliases of the best peaks that are known.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, count, islice
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxgeo.compute.resident import fetch, program
from jaxgeo.sampling import space
from jaxgeo.sampling.particles.moves import Kernel, Particles, differential, drawn
from jaxgeo.sampling.particles.smc import smc
from jaxgeo.sampling.peaks.optimiser import Peaks, Rivals, batch_of, best_of, climb
from jaxgeo.sampling.run import REPLICATES, Run, by_replicate, enough_particles

REPEATS = 3
"""How many searches must reach the best mass."""
_KEPT = 0.4  # of the particles at each stage, which is few since their weights are not used
_SCREENED = 16  # draws from the prior for each particle, so that a small catchment holds a few
_PATIENCE = 20  # batches without a gain, if every start found a new peak
_INSIDE = 2.0  # the farthest that an alias starts in probit space, which is flat near a bound
_COMPARED = 1024  # the most particles among which neighbours are sought
_SAME = 1.0  # the squared Mahalanobis distance for each parameter, within which peaks are one
_GAIN = 1.0  # in ln of the best mass, that tells of a better basin
_ALIASES = 0.75  # the share of the starts that are aliases, where there are any
_PARENTS = 6  # the mean rank of the peaks whose aliases are tried
_POLISHED = 8  # of the highest peaks
_LEADING = 256  # of a search's peaks, far more than a mixture has components
_MOST_BATCHES, _MOST_SEARCHES = 60, 24  # so that a hopeless run ends
_AS_GOOD = 3.0  # in ln of Laplace's mass, which is no more accurate than this


class Search(NamedTuple):
    peaks: Peaks  # distinct, by falling mass
    tempered: Any  # the `Particles` of its last stage of tempering, or None if its starts were lent


def multistart(run: Run, earlier: Sequence[Search] = ()) -> list[Search]:
    """More searches, until `REPEATS` of them have reached the best mass."""
    stage = "Searching again" if earlier else "Searching"
    return repeated(run, [*earlier, *search(run.during(stage))])


def with_lent(
    run: Run, searches: Sequence[Search], starts: Float[np.ndarray, "start parameter"]
) -> list[Search]:
    """With the peaks that some starts from another posterior reach.

    Those count as no find. If they are better, the independent searches must go on to reach them.
    """
    peaks = distinct([climb(run.during("Searching from the neighbours"), starts)])
    return repeated(run, [*searches, Search(peaks._replace(hits=0 * peaks.hits), None)])


def repeated(run: Run, searches: list[Search]) -> list[Search]:
    """With as many more as it takes for `REPEATS` of them to reach the best mass."""
    while len(successful(searches)) < REPEATS and can_add(run, searches):
        searches = searches + search(run.during("Searching again"))
    return searches


def independent(searches: Sequence[Search]) -> list[Search]:
    return [each for each in searches if each.tempered is not None]


def search(run: Run, batches: int = _MOST_BATCHES) -> list[Search]:
    """A search for each replicate. They share nothing but their temperatures.

    Each climbs from batches of starts, for longer the more of them end where no other did. That
    share is Good and Turing's estimate of the chance that one more start finds a new peak.
    None goes on for more than `batches`.
    """
    stages = [_screened(run)]
    tempering = smc(run.during("", 0, 2), Kernel(run, [differential]), stages[0], _KEPT, 0.0)
    stages += [each.particles for each in tempering]
    supplies, batch = _starts(run, stages), batch_of(run) // REPLICATES
    known: dict[int, Peaks] = {}
    stalls = dict.fromkeys(range(REPLICATES), 0)  # of those that go on: batches without a gain
    for _ in range(batches):
        starts = [_next_starts(run, known.get(n), supplies[n], batch) for n in stalls]
        heights = [known[n].heights.max() if known else -np.inf for n in stalls]
        rivals = Rivals(np.repeat(list(stalls), batch), np.repeat(heights, batch))
        reached = climb(run.during("", 1, 2), np.vstack(starts), rivals)
        for n in list(stalls):
            new, last = reached.taken(rivals.searches == n), known.get(n)
            known[n] = peaks = distinct([last, new] if last else [new])
            gained = not last or peaks.log_masses[0] > last.log_masses[0] + _GAIN
            stalls[n] = 0 if gained else stalls[n] + 1
            unseen = (peaks.hits == 1).sum() / peaks.hits.sum()
            if stalls[n] >= round(_PATIENCE * unseen):
                del stalls[n]
        if not stalls:
            break
    last_stage = Particles(*map(by_replicate, fetch(stages[-1])))
    return [Search(known[n], last_stage.taken(n)) for n in range(REPLICATES)]


def can_add(run: Run, searches: Sequence[Search]) -> bool:
    return len(independent(searches)) + REPLICATES <= run.scaled(_MOST_SEARCHES, REPLICATES)


def successful(searches: Sequence[Search]) -> list[Search]:
    """The independent ones that reached a peak with about the greatest mass, the best first."""
    ranked = sorted(searches, key=lambda each: -each.peaks.log_masses[0])
    least = ranked[0].peaks.log_masses[0] - _AS_GOOD
    return [each for each in independent(ranked) if each.peaks.log_masses[0] >= least]


def highest(searches: Sequence[Search]) -> Float[np.ndarray, "peak parameter"]:
    peaks = merged(searches)
    return peaks.u[np.argsort(-peaks.heights)[:_POLISHED]]


def best_fit(run: Run, searches: Sequence[Search]) -> Float[np.ndarray, " parameter"]:
    """The parameters of greatest density."""
    return best_of(run, highest(searches))


def search_details(searches: Sequence[Search]) -> dict[str, int]:
    starts = sum(int(each.peaks.hits.sum()) for each in searches)
    return {"searches": len(independent(searches)), "starts": starts}


def merged(searches: Sequence[Search]) -> Peaks:
    """The distinct peaks among those of each search that are the heaviest or the highest.

    Over many layers a search ends on thousands, and the cost of comparing goes as their square.
    """

    def leading(peaks: Peaks) -> Peaks:
        heaviest = np.arange(len(peaks.u))[:_LEADING]
        return peaks.taken(np.union1d(heaviest, np.argsort(-peaks.heights)[:_LEADING]))

    return distinct([leading(each.peaks) for each in searches])


def distinct(found: Sequence[Peaks]) -> Peaks:
    """By falling mass. One that lies within the width of a higher one adds its hits to that.

    Those of the first set must be distinct already, and are not compared with each other.
    """
    peaks = Peaks(*map(np.concatenate, zip(*found, strict=True)))
    order = np.argsort(-peaks.heights, kind="stable")
    peaks, new = peaks.taken(order), order >= len(found[0].u) * (len(found) > 1)
    owners = np.full(len(order), -1)
    for n in range(len(owners)):
        if owners[n] < 0:
            owners[n] = n
            rows = np.flatnonzero((owners < 0) & (new | new[n]))
            offsets = peaks.u[rows] - peaks.u[n]
            near = (offsets @ peaks.precisions[n] * offsets).sum(1) <= _SAME * offsets.shape[1]
            owners[rows[near]] = n
    peaks = peaks._replace(hits=np.bincount(owners, peaks.hits, len(owners)).astype(int))
    kept = np.flatnonzero(owners == np.arange(len(owners)))
    return peaks.taken(kept[np.argsort(-peaks.log_masses[kept], kind="stable")])


def _screened(run: Run) -> Particles:
    """The best of many draws from the prior (Rinnooy Kan and Timmer 1987), at any effort."""
    count = -(-_SCREENED * enough_particles(run.size) // run.particles)
    populations = fetch([drawn(run, None) for _ in range(count)])
    every = [np.hstack(list(map(by_replicate, each))) for each in zip(*populations, strict=True)]
    best = np.argsort(-Particles(*every).log_likelihoods)[:, : run.particles // REPLICATES]
    return Particles(*(np.concatenate(a[np.arange(REPLICATES)[:, None], best]) for a in every))


def _starts(run: Run, stages: list[Particles]) -> list[Iterator[np.ndarray]]:
    """For each search, its particles of every stage in turn, the most isolated first."""
    u, isolation = map(np.array, zip(*fetch([program(_isolated)(a) for a in stages]), strict=True))
    ranked = np.take_along_axis(u, np.argsort(-isolation, 2, "stable")[..., None], 2)
    from_prior = (run.random.standard_normal(run.size) for _ in count())
    return [chain(own.reshape(-1, run.size), from_prior) for own in ranked.transpose(1, 2, 0, 3)]


def _isolated(stage: Particles) -> tuple[Array, Float[Array, "replicate particle"]]:
    u, values, _ = (by_replicate(a)[:, :_COMPARED] for a in stage)
    return u, jax.vmap(_isolation)(space.to_shares(u), values)


def _isolation(p: Float[Array, "particle parameter"], values: Array) -> Float[Array, " particle"]:
    """The squared distance to the nearest better particle, which is large for a basin's best."""
    p = (p - p.mean(0)) / (p.std(0) + 1e-300)
    squares, rows = (p * p).sum(1), jnp.arange(len(p))
    distances = squares[:, None] + squares - 2 * p @ p.T
    better = (values > values[:, None]) | ((values == values[:, None]) & (rows < rows[:, None]))
    return jnp.where(values > space.IMPOSSIBLE, jnp.where(better, distances, np.inf).min(1), -1)


def _next_starts(
    run: Run, peaks: Peaks | None, supply: Iterator[np.ndarray], batch: int
) -> Float[np.ndarray, "start parameter"]:
    aliases = [] if peaks is None else _aliases(run, peaks, int(_ALIASES * batch))
    return np.array([*aliases, *islice(supply, batch - len(aliases))])


def _aliases(run: Run, peaks: Peaks, count: int) -> Float[np.ndarray, "alias parameter"]:
    ranks = np.minimum(run.random.geometric(1 / _PARENTS, count), len(peaks.u)) - 1
    xs = run.target.aliases(space.parameters(run.target, peaks.u[ranks]), run.random)
    if xs is None:
        return peaks.u[:0]
    return np.clip(space.points(run.target, xs), -_INSIDE, _INSIDE)
