"""ln p(datum | the other data, the draw), which leave-one-out cross-validation needs.

A fitted amplitude or level, and a variance that is integrated out, tie the data together. The
density of one given the rest then serves in place of its own factor of the likelihood (Bürkner,
Gabry and Vehtari, 2021, Computational Statistics 36, 1243).
"""

import numpy as np
from jaxtyping import Float
from scipy.special import gammaln

from jaxgeo.bayes.datasets import PreparedSet
from jaxgeo.bayes.kinds.observable import OneByOne
from jaxgeo.bayes.model import Model
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import model_of

_MOST_VALUES = 20_000_000
_AT_ONCE = 2**22  # predicted values


def log_likelihoods(posterior: Posterior) -> dict[str, Float[np.ndarray, "chain draw datum"]]:
    """By the name of each set for which they have a meaning. Every process must call it."""
    if posterior.statistics is None:
        return {}
    model, shape = model_of(posterior.problem), posterior.draws.shape[:2]
    best, budget = model.predicted(posterior.best), _MOST_VALUES // np.prod(shape)
    wanted = [
        n
        for n, own in enumerate(model.datasets)
        if _counts_every_datum(own)
        and own.observable.data.size <= budget
        and own.observable.one_by_one(best[n]) is not None
    ]
    if not wanted:
        return {}
    xs, back = np.unique(posterior.draws.reshape(np.prod(shape), -1), False, True, axis=0)
    found: dict[int, list[np.ndarray]] = {n: [] for n in wanted}
    for some in np.array_split(xs, -(-len(xs) // max(_AT_ONCE // model.forward.size, 1))):
        predicted = model.predictions(some)
        for n in wanted:
            found[n] += _of_set(model, n, some, predicted[n])
    return {
        model.datasets[n].name or "data": np.array(rows, np.float32)[back].reshape(*shape, -1)
        for n, rows in found.items()
    }


def _counts_every_datum(dataset: PreparedSet) -> bool:
    likelihood = dataset.likelihood
    whole = np.allclose(likelihood.counts, dataset.observable.sensors) and likelihood.weight == 1
    return bool(whole) and likelihood.form != "temperature" and likelihood.counts.min() > 1


def _of_set(model: Model, n: int, xs: np.ndarray, predicted: np.ndarray) -> list[np.ndarray]:
    dataset, free = model.datasets[n], slice(*model.likelihood.free[n])
    return [
        _conditional(dataset, own, variances)
        for values, variances in zip(
            predicted, xs[:, model.forward.variances][:, free], strict=True
        )
        if (own := dataset.observable.one_by_one(values)) is not None
    ]


def _conditional(
    dataset: PreparedSet, data: OneByOne, free: Float[np.ndarray, " variance"]
) -> Float[np.ndarray, " datum"]:
    """Normal where the variance is known, and Student's t where it is integrated out."""
    likelihood, size = dataset.likelihood, 1 / dataset.observable.per_sensor
    counts, phi = likelihood.counts, data.mismatches
    if likelihood.form == "marginalised":
        pooled = (counts.sum(), phi.sum())
        count, whole = pooled if likelihood.shared else (counts[data.groups], phi[data.groups])
        rest = np.maximum(whole - data.drops, 1e-12 * whole)
        found = gammaln(count) - gammaln(count - size) + count * np.log(rest / whole)
        found += size * np.log(data.precisions / (np.pi * rest))
    else:
        given = likelihood.variance if likelihood.form == "fixed" else free
        variances = np.repeat(given, len(phi) // len(given))[data.groups]
        found = size * np.log(data.precisions / (np.pi * variances)) - data.drops / variances
    return np.where(np.isnan(data.precisions), 0, found)
