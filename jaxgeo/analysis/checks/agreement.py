"""Whether several data sets agree about what they share.

Each set fits better alone than it does at the best model of all. If they agree, twice the gain in
ln L is at most chi-squared, with a degree of freedom for each time that a parameter is used again.
"""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from jaxgeo.bayes.model import Model
from jaxgeo.sampling import space
from jaxgeo.sampling.estimate import Estimate
from jaxgeo.sampling.peaks.optimiser import polish
from jaxgeo.sampling.run import Run, Tally
from jaxgeo.sampling.target import quantiles

_SIGNIFICANCE = 0.005
_TRIED, _STARTS = 1024, 3


def check_agreement(run: Run[Model], found: Estimate) -> dict[str, Any]:
    """Fit each set alone, starting from the best model and from those of the prior that suit it."""
    model, side = run.target, replace(run, tally=Tally())
    tried = quantiles(model.priors, run.random.random((_TRIED, run.size)))
    xs = np.vstack([found.best, tried])
    values = np.nan_to_num(_log_likelihoods(side, xs), nan=-np.inf)
    alone = []
    for n in range(len(model.datasets)):
        run.progress("Checking that the data sets agree", n / len(model.datasets))
        starts = xs[np.append(0, 1 + np.argsort(-values[1:, n])[:_STARTS])]
        peaks = polish(replace(side, target=_only(model, n)), space.points(model, starts))[0]
        alone.append(peaks[np.nanargmax(_log_likelihoods(side, peaks)[:, n])])
    gains = np.maximum(_log_likelihoods(side, np.array(alone)).diagonal() - values[0], 0)
    shared = [n for n in model.forward.physical if not model.names[n].startswith("data")]
    freedom = max(len(shared), 1) * (len(model.datasets) - 1)
    chance = float(chdtrc(freedom, 2 * gains.sum()))
    if chance < _SIGNIFICANCE:
        run.warn("disagreement", _message(model, found, np.array(alone), gains, chance))
    return {"p": chance, "freedom": freedom, "gains": gains, "best_alone": alone}


def _log_likelihoods(run: Run[Model], xs: np.ndarray) -> np.ndarray:
    model = run.target
    return model.likelihood.of_each(run.mismatches(xs), xs[:, model.forward.variances])


def _only(model: Model, number: int) -> Model:
    """The problem with the likelihood of one set. It compiles nothing."""
    one = copy(model)
    shares = np.eye(len(model.datasets))[number]
    one.shared = model.shared._replace(likelihoods=replace(model.likelihood, shares=shares))
    return one


def _message(
    model: Model, found: Estimate, alone: np.ndarray, gains: np.ndarray, chance: float
) -> str:
    worst = int(gains.argmax())
    dataset, both = model.datasets[worst], np.array([found.best, alone[worst]])
    misfits = dataset.misfit(model.mismatches(both))
    # The parameter to name is the one that the set would most miss, were it put back.
    back = np.where(np.eye(len(found.best), dtype=bool), found.best, alone[worst])
    losses = model.likelihood.of_each(model.mismatches(back), back[:, model.forward.variances])[
        :, worst
    ]
    n = model.forward.physical[np.nan_to_num(losses[model.forward.physical], nan=np.inf).argmin()]
    stated = "< 1e-9" if chance < 1e-9 else f"= {chance:.1g}"
    return (
        f"The data sets disagree about the seabed (p {stated}). "
        f"Alone, {dataset.title} has a misfit of {misfits[1]:.3g} and not {misfits[0]:.3g}, with "
        f"{model.names[n]} at {both[1, n]:.5g} and not {both[0, n]:.5g}. The joint intervals are "
        "then a compromise, and too narrow. Invert each set alone, and check its units, its "
        "geometry and the model."
    )
