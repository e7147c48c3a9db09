"""Invert the stations of a survey in turn, with starts that their neighbours lend.

The search runs one station ahead. So each station borrows from the posterior of the one before it,
and from the peaks of the one after. The peaks that those starts reach join its proposals, and never
its prior, so its posterior is the one that it would have alone. The order is fixed, and each
station's models are shared among all the devices, so the result does not depend on their number.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from jaxtyping import Float

from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import Problem
from jaxgeo.compute import cluster
from jaxgeo.errors import InputError
from jaxgeo.inference.inversion import Begun, Request, begin, finish, working
from jaxgeo.inference.methods.auto import after_searching
from jaxgeo.sampling import space
from jaxgeo.sampling.estimate import Estimate
from jaxgeo.sampling.peaks.search import Search, merged, multistart, with_lent
from jaxgeo.sampling.run import Progress, Run
from jaxgeo.sampling.surrogate import exploring

T = TypeVar("T")

_LENT = 32  # starts from each neighbour, so that a basin with a tenth of the mass is among them


class Station(NamedTuple):
    """Neither its problem nor any result that it has already is read until it is needed."""

    problem: Callable[[], Problem]
    finished: Callable[[], Posterior] | None
    progress: Progress


class Failure(NamedTuple):
    error: str


class _Loan(NamedTuple):
    names: list[str]
    xs: Float[np.ndarray, "start parameter"]


class _Searched(NamedTuple):
    begun: Begun
    searches: list[Search]  # none, if the method lends nothing


def inverted(stations: Sequence[Station], request: Request) -> Iterator[Posterior | Failure]:
    """Each station's result in turn. The one at index n takes the seed plus n."""
    ahead: dict[int, _Searched | Failure] = {}

    def searched(n: int) -> _Searched | Failure:
        if n not in ahead:
            own = request._replace(seed=request.seed + n)
            ahead[n] = _attempt(partial(_searched, stations[n], own))
        return ahead[n]

    before: list[_Loan] = []
    for n, station in enumerate(stations):
        found: Posterior | Failure
        if station.finished:
            found = station.finished()
        elif isinstance(own := searched(n), Failure):
            found = own
        else:
            after = _of_peaks(searched(n + 1)) if own.searches and n + 1 < len(stations) else []
            found = _attempt(partial(_finished, own, before + after))
        ahead.pop(n, None)
        before = before if isinstance(found, Failure) else [_of_draws(found)]
        yield found


def _attempt(work: Callable[[], T]) -> T | Failure:
    """Whatever goes wrong with one station must not cost the others."""
    try:
        return work()
    except InputError as error:
        return Failure(str(error))
    except Exception as error:
        if cluster.lost_another(error):
            raise
        return Failure(f"jaxgeo failed on it, with {type(error).__name__}: {error}")


def _searched(station: Station, request: Request) -> _Searched:
    begun = begin(station.problem(), request, station.progress)
    began = time.perf_counter()
    with working(begun.run):
        searches = multistart(exploring(begun.run)) if request.method == "auto" else []
    return _Searched(begun._replace(seconds=begun.seconds + time.perf_counter() - began), searches)


def _finished(own: _Searched, loans: list[_Loan]) -> Posterior:
    def borrowing(run: Run) -> Estimate:
        searches = own.searches
        if lent := [loan.xs for loan in loans if loan.names == run.target.names]:
            searches = with_lent(
                exploring(run), searches, space.points(run.target, np.vstack(lent))
            )
        return after_searching(run, searches)

    return finish(own.begun, borrowing if own.searches else None)


def _of_peaks(searched: _Searched | Failure) -> list[_Loan]:
    if isinstance(searched, Failure):
        return []
    target, peaks = searched.begun.run.target, merged(searched.searches)
    return [_Loan(target.names, space.parameters(target, peaks.u[:_LENT]))]


def _of_draws(posterior: Posterior) -> _Loan:
    """It rests only on what a result stores, so a survey that resumes lends the same."""
    draws = posterior.draws.reshape(-1, len(posterior.names))
    return _Loan(posterior.names, draws[:: -(-len(draws) // _LENT)])
