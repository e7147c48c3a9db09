"""How each data set is fitted, and whether the fit strains against the prior or the other sets."""

from typing import Any

import numpy as np

from jaxgeo.analysis.checks.agreement import check_agreement
from jaxgeo.analysis.checks.case import idle_priors, unfelt_doubts
from jaxgeo.bayes.model import Model
from jaxgeo.bayes.seabed.slots import COUNT, is_slot
from jaxgeo.sampling.estimate import LEVELS, Estimate
from jaxgeo.sampling.run import Run

_BAND_DRAWS = 200
_SHARES = 0.03, 0.4, 0.97  # of its prior, at which a parameter is tried for any effect
_NEAR = 0.15  # the share of the prior, next to a bound, that holds half of a leaning posterior
_PILED = 0.16  # its 5 % point over its median, from the bound; 0.09 for half of a Gaussian


def check_fit(
    run: Run[Model], found: Estimate, checks: bool
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Details and arrays for a result whose sets have names, or keep a band. Others have none."""
    model = run.target
    _check_count(run, found)
    _check_felt(run, found)
    if not any(dataset.name or dataset.observable.keeps_band for dataset in model.datasets):
        return {}, {}
    draws = found.draws.reshape(-1, run.size)
    count = int(np.clip(4e7 / model.forward.field.cost, 60, _BAND_DRAWS))
    xs = np.vstack([found.best, draws[np.linspace(0, len(draws) - 1, count).astype(int)]])
    phi, sets, arrays = run.mismatches(found.best[None])[0], [], {}
    for dataset, predicted in zip(model.datasets, model.predictions(xs), strict=True):
        observable = dataset.observable
        facts = {"name": dataset.name, "title": dataset.title, "kind": observable.kind}
        sets.append(facts | {"misfit": dataset.misfit(phi)} | observable.fit_facts(predicted[0]))
        if observable.keeps_band:
            best, *others = map(observable.replica, predicted)
            arrays[dataset.key("fit_band")] = np.vstack([np.nanquantile(others, LEVELS, 0), best])
    details: dict[str, Any] = {"data": sets, "leaning": _leaning(run, found)}
    if checks and len(model.datasets) > 1:
        details["agreement"] = check_agreement(run, found)
    return details, arrays


def _check_felt(run: Run[Model], found: Estimate) -> None:
    """Name each parameter that changes no mismatch at all, whatever its kind of data declares."""
    model, declared = run.target, idle_priors(run.target)
    tried = [n for n in model.forward.physical if model.names[n] not in declared]
    if model.slots or not tried:  # a slot that is not in use changes nothing
        return
    xs = np.tile(found.best, (len(_SHARES), len(tried), 1))
    for column, n in enumerate(tried):
        xs[:, column, n] = model.priors[n].quantile(np.array(_SHARES))
    phi = model.mismatches(xs.reshape(-1, run.size)).reshape(len(_SHARES), len(tried), -1)
    still = (phi == phi[0]).all((0, 2))
    for doubt in unfelt_doubts([model.names[n] for n in np.array(tried)[still]]):
        run.warn(doubt.kind, doubt)


def _check_count(run: Run[Model], found: Estimate) -> None:
    if COUNT not in run.target.names:
        return
    n = run.target.names.index(COUNT)
    (fewest, most), counts = run.target.priors[n].bounds, found.draws[..., n]
    if (share := (counts == most).mean()) > min(2.5 / (most - fewest + 1), 0.75):
        run.warn(
            "layer count",
            f"The data ask for as many layers as they are allowed: {most:g} hold {share:.0%} of "
            "the posterior. Raise the bound of layers.count. If they go on asking, the layers are "
            "making up for something that the model lacks.",
        )


def at_bounds(model: Model, found: Estimate) -> dict[str, float]:
    """The parameters whose posterior piles up at a bound, with that bound."""
    leaning = {}
    draws = found.draws.reshape(-1, len(found.best)) if found.statistics else found.best[None]
    for n in sorted(model.forward.physical):
        if model.names[n] == COUNT or is_slot(model.names[n]):
            continue
        prior, (low, high) = model.priors[n], model.priors[n].bounds
        shares = np.asarray(prior.share(draws[:, n]))
        for bound, distances in (low, shares), (high, 1 - shares):
            nearest, median = np.quantile(distances, [0.05, 0.5])
            # A thickness or an attenuation that may all but vanish has nowhere further to go.
            natural = bound == low and 0 <= low <= 0.01 * high
            if median < _NEAR and nearest <= max(_PILED * median, 1e-4) and not natural:
                leaning[model.names[n]] = bound
    return leaning


def _leaning(run: Run[Model], found: Estimate) -> dict[str, float]:
    if leaning := at_bounds(run.target, found):
        listed = ", ".join(f"{name} at {bound:g}" for name, bound in leaning.items())
        run.warn(
            "bounds",
            f"The posterior leans on its bounds: {listed}. The prior, and not the data, then sets "
            "these values and narrows the others. Widen the bounds, or give the model more "
            "freedom.",
        )
    return leaning
