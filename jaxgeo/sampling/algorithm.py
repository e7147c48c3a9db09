"""Search, adapt, weigh; and where the rule of convergence is not met, do more of the same."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxgeo.sampling import space
from jaxgeo.sampling.adaptation import (
    DEEPEST,
    adapt,
    constrained,
    from_draws,
    from_peaks,
    from_searches,
    together,
)
from jaxgeo.sampling.basins import Basins, Explored, basins_of, grouped
from jaxgeo.sampling.diagnostics import (
    LEAST_SIZE,
    StandardErrors,
    errors_of,
    not_found,
    not_settled,
    not_weighed,
)
from jaxgeo.sampling.particles.mixture import Mixture
from jaxgeo.sampling.particles.smc import Population
from jaxgeo.sampling.peaks.search import Search, can_add, merged, multistart
from jaxgeo.sampling.run import GROWTH, REPLICATES, Run
from jaxgeo.sampling.surrogate import exploring, vetted
from jaxgeo.sampling.weighing import Pooled, corrected, pool, weigh

_ROUNDS = 5
_UNEVEN = 1e-3  # the effective share of a round's draws, under which tempering costs less
# Of the particles at each stage of that tempering, times the number of the round. It leaves about a
# third of them effective, which gives the most effective draws for the cost (Neal 2001).
_TRAVEL = 0.5
_AMPLE = 2500  # effective draws, which importance sampling goes on to since its draws are cheap
_WEIGHTED, _TEMPERED = 64, 6  # the most populations, times the number of the round or its square


class Weighed(NamedTuple):
    explored: Explored
    mixtures: Mixture
    pooled: Pooled
    basins: Basins
    errors: StandardErrors
    tempered: bool
    fault: str | None


def sample(run: Run, searches: list[Search] | None = None) -> Weighed:
    """In the first round the replicates share nothing. Later ones start from all that is known.

    It starts from the `searches`, if they have been made.
    """
    cheap, searches = vetted(run, searches or multistart(exploring(run)))
    peaks = merged(searches)
    adapted = adapt(cheap, from_searches(run, searches, linear := constrained(peaks)))
    explored, rounds = Explored(searches, [adapted.particles]), list[Pooled]()
    if (lent := (peaks.hits == 0) & (peaks.log_masses >= peaks.log_masses[0] - DEEPEST)).any():
        borrowed = from_peaks(run, [peaks.taken(lent)] * REPLICATES, linear)
        adapted = adapt(cheap, together(run, borrowed, adapted))
    tempered, number = False, 1  # rounds count from 1 again once they are tempered
    while True:
        found = _round(run, cheap, explored, adapted.mixtures, number, tempered)
        rounds.append(found.pooled)
        found = found._replace(fault=found.fault or not_settled(rounds, found.tempered))
        lacking = not_found(explored.searches, found.basins)
        spent = len(rounds) >= run.scaled(_ROUNDS, 1) or (lacking and not can_add(run, searches))
        if spent or not found.fault:
            return found
        # The first round's proposals are quick ones, and say little of how good they can be.
        uneven = number > 1 and found.pooled.effective_size < _UNEVEN * found.pooled.made
        tempered, number = (True, 1) if uneven and not tempered else (tempered, number + 1)
        start = from_draws(run, found.pooled, found.mixtures, found.basins, adapted.components)
        if lacking:
            searches = multistart(cheap, searches)
            new = adapt(cheap, from_searches(run, searches[len(explored.searches) :], linear))
            explored = Explored(searches, [*explored.particles, new.particles])
            start = together(run, start, new)
        adapted = adapt(cheap, start, number)


def _round(
    run: Run, cheap: Run, explored: Explored, mixtures: Mixture, number: int, tempered: bool
) -> Weighed:
    def draw(stage: Run) -> Population:
        rough = weigh(replace(stage, target=cheap.target), mixtures, _TRAVEL * number * tempered)
        return rough if cheap.target is run.target else corrected(stage, rough)

    most = _TEMPERED * number if tempered else _WEIGHTED * number**2
    return weighed(run, explored, mixtures, draw, tempered, run.scaled(most, 2))


def weighed(
    run: Run,
    explored: Explored,
    mixtures: Mixture,
    draw: Callable[[Run], Population],
    tempered: bool,
    most: int,
) -> Weighed:
    """Draw populations until the rule is met, or there are `most`. All of them are judged."""
    samples, groups, count = list[Population](), None, min(1 if tempered else 4, most)
    while True:
        while len(samples) < count:
            stage = run.during("Weighing", len(samples), most)
            stage.progress("", 0.0)
            samples.append(draw(stage))
        pooled, quiet = pool(run, samples, mixtures, not tempered), run.during("Weighing", 1, 2)
        if count == most or pooled.effective_size >= (LEAST_SIZE if tempered else _AMPLE):
            groups = grouped(quiet, pooled, mixtures) if groups is None else groups
            basins = basins_of(run, pooled, mixtures, groups, explored)
            events = {f"basin {n + 1}": basins.labels == n for n in range(len(basins.masses))}
            features = run.target.features(space.parameters(run.target, pooled.u))
            errors = errors_of(pooled, features, events)
            lacking = not_found(explored.searches, basins)
            fault = lacking or not_weighed(errors)
            if count == most or lacking or not fault:
                return Weighed(explored, mixtures, pooled, basins, errors, tempered, fault)
        count = min(int(np.ceil(count * GROWTH)), most)
