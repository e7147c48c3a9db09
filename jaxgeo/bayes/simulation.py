"""Data made from a case."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jax.typing import ArrayLike

from jaxgeo.acoustics.solvers import for_results
from jaxgeo.bayes.case import Case, Errors, single_cases, with_each
from jaxgeo.bayes.kinds.observable import Noise
from jaxgeo.bayes.kinds.registry import kind_of
from jaxgeo.bayes.model import Model
from jaxgeo.bayes.problem import Problem, model_of
from jaxgeo.errors import InputError

Deviations = float | Sequence[float | None] | None


def simulate(
    problem: Problem,
    snr: float = 20.0,
    *,
    at: ArrayLike | None = None,
    seed: int = 0,
    snapshots: int = 1,
    expected: bool = False,
    covariance: ArrayLike | None = None,
    sd: Deviations = None,
) -> Any:
    """The case's kind of data at the baseline, or `at` other values, with Gaussian noise.

    For pressure, `snr` is ‖w‖²/ν in dB, for the whole array. Several `snapshots` give a
    cross-spectral matrix, and `expected` gives its limit, wwᴴ + νI. For a table, `sd` is the
    noise's standard deviation in the data's unit; without it, `snr` is each datum's, and a
    table with a column `sd` takes its noise from that. `covariance`
    correlates the noise; its scale is unused. The field is the exact one, unless the problem names
    a solver. A case of several sets gives all of them, and `sd` may have a value for each.
    """
    if not -300 < snr <= np.inf or not 1 <= snapshots <= 1_000_000 or seed < 0:
        raise InputError(
            "simulate: give an snr in dB, 1 to 1,000,000 snapshots and a seed of 0 or more."
        )
    model = model_of(problem)
    sds = each_sd(model, sd)
    if covariance is not None and len(sds) > 1:
        raise InputError("covariance: it serves one data set. Simulate the sets one by one.")
    if snapshots > 1 and not any(_takes(model, "snapshots")):
        raise InputError("snapshots: only pressure data have them. Leave it out.")
    values = problem.baseline if at is None else model.checked(np.asarray(at, float), 1)
    named = dict(zip(problem.names, values.tolist(), strict=True))
    truth = {problem.names[n]: named[problem.names[n]] for n in sorted(model.forward.physical)}
    bare = replace(
        unmatched(model.case), order=tuple(truth), solver=for_results(problem.case.solver)
    )
    whole = Model(bare, list(truth.values()))
    predicted = whole.predicted(np.array(list(truth.values())))
    if any(np.isnan(each).any() for each in predicted):
        raise InputError(
            f"simulate: {whole.engine.name} failed on this model. Name another solver."
        )
    random, changes = np.random.default_rng(seed), []
    for dataset, own, given in zip(whole.datasets, predicted, sds, strict=True):
        noise = Noise(snr, given, snapshots, expected, covariance, random)
        changes.append({"data": replace(dataset.observable.simulated(own, noise), truth=truth)})
    return with_each(problem.case, changes).data


def each_sd(model: Model, sd: Deviations) -> list[float | None]:
    """The standard deviation that is given for each of a problem's sets."""
    takes = _takes(model, "sd")
    given: list[Any] = [None] * len(takes) if sd is None else list(np.ravel(sd))
    if len(given) == sum(takes) < len(takes):
        given = [given.pop(0) if own else None for own in takes]
    if len(given) != len(takes) or any(
        each is not None and not (own and 0 <= each < np.inf)
        for each, own in zip(given, takes, strict=True)
    ):
        raise InputError(
            f"sd: give one standard deviation for each table of data, of which the case has "
            f"{sum(takes)}. The noise of pressure is set by snr."
        )
    return given


def _takes(model: Model, option: str) -> list[bool]:
    return [option in dataset.observable.noise_options for dataset in model.datasets]


def unmatched(case: Case) -> Case:
    """The case with only what shapes its predictions."""
    changes = [kind_of(own.data).unmatched(own) for own in single_cases(case)]
    return replace(with_each(case, changes), errors=Errors())
