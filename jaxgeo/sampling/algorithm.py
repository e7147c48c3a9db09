"""Search, adapt, weigh; and where the rule of convergence is not met, do more of the same."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxgeo.sampling import space
from jaxgeo.sampling.adaptation import Adapted, adapt, from_peaks
from jaxgeo.sampling.basins import Basins, basins_of, grouped
from jaxgeo.sampling.diagnostics import LEAST_SIZE, Errors, errors_of, not_found, not_weighed
from jaxgeo.sampling.mixture import Mixture
from jaxgeo.sampling.run import REPLICATES, Run
from jaxgeo.sampling.search import Search, can_add, distinct, multistart
from jaxgeo.sampling.smc import Population
from jaxgeo.sampling.weighing import Pooled, pool, weigh
import os; DEBUG=os.environ.get("DEBUG"); P=lambda k,v: float(os.environ.get(k,v))

TRAVEL = P("WT",0.25)
"""Of the particles at each stage of tempering, after which little of their start is left."""
_ROUNDS = 3
_AMPLE = 2500  # effective draws, which importance sampling goes on to since its draws are cheap
_MOST_WEIGHTED, _MOST_TEMPERED = 256, 8  # populations in a round, at about the same cost
_GROWTH = 1.5  # of the draws, between one judgement and the next


class Weighed(NamedTuple):
    searches: list[Search]
    mixtures: Mixture
    pooled: Pooled
    basins: Basins
    errors: Errors
    tempered: bool
    fault: str | None


def sample(run: Run) -> Weighed:
    searches = multistart(run)
    adapted, travel, rounds = _begun(run, searches), 0.0, list[Weighed]()
    most = run.scaled(_ROUNDS, 1)
    while True:
        if DEBUG: print("searched", run.tally.settled().evaluations, [(s.peaks.log_masses[:2].round(1).tolist(), s.peaks.hits[:2].tolist(), int(s.peaks.hits.sum()), len(s.peaks.u)) for s in searches], flush=True)
        adapted = adapt(run, adapted)
        found = weighed(run, searches, adapted.mixtures, travel)
        if found is None:
            travel = TRAVEL
            found = weighed(run, searches, adapted.mixtures, travel)
        found = found._replace(fault=found.fault or _lost(found, rounds))
        rounds.append(found)
        if DEBUG: print("round", run.tally.settled().evaluations, found.fault)
        lacking = not_found(searches, found.basins)
        if not found.fault or len(rounds) >= most or (lacking and not can_add(run, searches)):
            return found
        if lacking:
            searches = multistart(run, searches)
            adapted = _begun(run, searches)
        else:
            travel += TRAVEL


def _begun(run: Run, searches: Sequence[Search]) -> Adapted:
    """The replicates share the peaks, and nothing else."""
    peaks = distinct([each.peaks for each in searches])
    best = sorted(searches, key=lambda each: -each.tempered.log_likelihoods.max())
    return from_peaks(run, peaks, [each.tempered for each in best[:REPLICATES]])


def weighed(run: Run, searches: list[Search], mixtures: Mixture, travel: float, from_prior=False) -> Weighed | None:
    samples: list[Population] = []
    most, count = run.scaled(_MOST_TEMPERED if travel else _MOST_WEIGHTED, 2), 1 if travel else 4
    groups = None
    while True:
        stage = run.during("Weighing")
        stage.progress("", 0.0)
        samples += [weigh(stage, mixtures, travel, from_prior) for _ in range(count - len(samples))]
        pooled = pool(run, samples, mixtures, not travel)
        size = pooled.effective_size
        if DEBUG: print("  weigh", travel, pooled.count, round(size), round(pooled.log_evidence, 3), run.tally.settled().evaluations, flush=True)
        if not travel and size * _MOST_WEIGHTED / count < _AMPLE:
            return None
        if count >= most or size >= (LEAST_SIZE if travel else _AMPLE):
            groups = grouped(stage, pooled, mixtures) if groups is None else groups
            basins = basins_of(stage, pooled, mixtures, groups, searches)
            events = {f"basin {n + 1}": basins.labels == n for n in range(len(basins.masses))}
            xs = space.parameters(run.target, pooled.u)
            errors = errors_of(pooled, run.target.features(xs), events)
            if DEBUG: print("  errors", np.round([*errors[:4], max(errors.means.values()), max(errors.masses.values())],3).tolist(), basins.masses.round(3)[:5], basins.hits.tolist()[:5])
            lacking = not_found(searches, basins)
            fault = lacking or not_weighed(errors)
            if count >= most or lacking or not fault:
                return Weighed(searches, mixtures, pooled, basins, errors, bool(travel), fault)
        count = min(int(np.ceil(count * _GROWTH)), most)


def _lost(found: Weighed, earlier: Sequence[Weighed]) -> str | None:
    """A round can miss mass, but what it weighed is there, within its error."""
    for each in earlier:
        allowed = 3 * np.hypot(each.errors.log_evidence or 0, found.errors.log_evidence or 0)
        if (gap := each.pooled.log_evidence - found.pooled.log_evidence) > allowed:
            return f"its ln Z is {gap:.2g} under that of an earlier round, so it has lost some mass"
    return None
