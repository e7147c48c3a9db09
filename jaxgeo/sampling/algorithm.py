"""Search, adapt, weigh; and where the rule of convergence is not met, do more of the same."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxgeo.sampling import space
from jaxgeo.sampling.adaptation import Adapted, adapt, from_peaks
from jaxgeo.sampling.basins import Basins, basins_of
from jaxgeo.sampling.diagnostics import LEAST_SIZE, Errors, errors_of, not_found, not_weighed
from jaxgeo.sampling.mixture import Mixture
from jaxgeo.sampling.run import REPLICATES, Run
from jaxgeo.sampling.search import Search, can_add, distinct, multistart
from jaxgeo.sampling.smc import Sample
from jaxgeo.sampling.weighing import Pooled, pool, weigh
import os; DEBUG=os.environ.get("DEBUG")

_ROUNDS = 3
_AMPLE = 2500  # effective draws, which importance sampling goes on to since its draws are cheap
_MOST_WEIGHTED, _MOST_TEMPERED = 64, 8  # populations for each replicate, in a round
_GROWTH = 1.5  # of the draws, between one judgement and the next


class Weighed(NamedTuple):
    searches: list[Search]
    mixtures: list[Mixture]  # one for each replicate
    pooled: Pooled
    basins: Basins
    errors: Errors
    tempered: bool
    fault: str | None


def sample(run: Run) -> Weighed:
    searches = multistart(run)
    adapted, tempered, rounds = _begun(run, searches), False, list[Weighed]()
    most = run.scaled(_ROUNDS, 1)
    while True:
        if DEBUG: print("searched", run.tally.settled().evaluations, [(s.peaks.log_masses[:3].round(1).tolist(), s.peaks.hits[:3].tolist(), int(s.peaks.hits.sum()), len(s.peaks.u)) for s in searches])
        steps = max(2 * run.size, 8) * (1 + len(rounds))
        adapted = [
            adapt(run.during("Adapting the proposals", n, REPLICATES), each, steps)
            for n, each in enumerate(adapted)
        ]
        if DEBUG: print("adapted", run.tally.settled().evaluations)
        mixtures = [each.mixture for each in adapted]
        found = None if tempered else weighed(run, searches, mixtures, 0)
        if tempered := found is None:
            found = weighed(run, searches, mixtures, steps // 2)
        found = found._replace(fault=found.fault or _lost(found, rounds))
        rounds.append(found)
        if DEBUG: print("round", run.tally.settled().evaluations, found.fault)
        lacking = not_found(searches, found.basins)
        if not found.fault or len(rounds) >= most or (lacking and not can_add(run, searches)):
            return found
        if lacking:
            for _ in range(REPLICATES):
                searches = multistart(run, searches)
            adapted = _begun(run, searches)
        else:
            tempered = True


def _begun(run: Run, searches: Sequence[Search]) -> list[Adapted]:
    """The replicates share the peaks, and nothing else."""
    peaks = distinct([each.peaks for each in searches])
    best = sorted(searches, key=lambda each: -each.tempered.log_likelihoods.max())
    return [from_peaks(run, peaks, each.tempered) for each in best[:REPLICATES]]


def weighed(run: Run, searches: list[Search], mixtures: list[Mixture], steps: int) -> Weighed | None:
    samples: list[list[Sample]] = [[] for _ in mixtures]
    most, count = run.scaled(_MOST_TEMPERED if steps else _MOST_WEIGHTED, 2), 1 if steps else 2
    while True:
        for n, (own, mixture) in enumerate(zip(samples, mixtures, strict=True)):
            stage = run.during("Weighing", n, REPLICATES)
            stage.progress("", 0.0)
            own += [weigh(stage, mixture, steps) for _ in range(count - len(own))]
        pooled = pool(run, samples, () if steps else mixtures)
        size = pooled.effective_size
        if DEBUG: print("  weigh", steps, pooled.count, round(size), round(pooled.log_evidence, 3), run.tally.settled().evaluations)
        if not steps and size * _MOST_WEIGHTED / count < 2 * LEAST_SIZE:
            return None
        if count >= most or size >= (LEAST_SIZE if steps else _AMPLE):
            basins = basins_of(run.during("Weighing"), pooled, mixtures[0], searches)
            events = {f"basin {n + 1}": basins.labels == n for n in range(len(basins.masses))}
            xs = space.parameters(run.target, pooled.u)
            errors = errors_of(pooled, run.target.features(xs), events)
            if DEBUG: print("  errors", errors[:3], max(errors.means.values()), max(errors.masses.values()), basins.masses.round(3), basins.hits.tolist())
            lacking = not_found(searches, basins)
            fault = lacking or not_weighed(errors)
            if count >= most or lacking or not fault:
                return Weighed(searches, mixtures, pooled, basins, errors, bool(steps), fault)
        count = min(int(np.ceil(count * _GROWTH)), most)


def _lost(found: Weighed, earlier: Sequence[Weighed]) -> str | None:
    """A round can miss mass, but what it weighed is there, within its error."""
    for each in earlier:
        allowed = 3 * np.hypot(each.errors.log_evidence or 0, found.errors.log_evidence or 0)
        if (gap := each.pooled.log_evidence - found.pooled.log_evidence) > allowed:
            return f"its ln Z is {gap:.2g} under that of an earlier round, so it has lost some mass"
    return None
