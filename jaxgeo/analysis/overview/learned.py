"""How much the data have added to the prior."""

import numpy as np

from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import model_of
from jaxgeo.bayes.seabed.slots import is_slot

WEAK, UNRESOLVED = 0.5, 0.8
"""The widths of a posterior, over its prior's, from which a parameter is called these."""
_CORRELATED = 0.9


def widths(posterior: Posterior) -> dict[str, float]:
    """Each physical parameter's posterior sd over its prior's. A search has none.

    Both are taken on the scale on which the prior is uniform, so that a log-uniform prior is
    judged in the logarithm.
    """
    model, draws = model_of(posterior.problem), posterior.draws.reshape(-1, len(posterior.names))
    return {
        model.names[n]: float(np.sqrt(12) * np.std(model.priors[n].share(draws[:, n])))
        for n in sorted(model.forward.physical)
        if posterior.statistics and not is_slot(model.names[n])
    }


def trade_offs(posterior: Posterior) -> list[tuple[str, str, float]]:
    """The pairs of parameters that can stand in for each other, the most correlated first."""
    if not (statistics := posterior.statistics):
        return []
    scales = np.maximum(np.outer(statistics.sd, statistics.sd), 1e-300)
    correlation, names = np.triu(statistics.covariance / scales, 1), posterior.names
    pairs = np.argwhere(np.abs(correlation) > _CORRELATED)
    found = [
        (names[i], names[j], float(correlation[i, j])) for i, j in pairs if not is_slot(names[j])
    ]
    return sorted(found, key=lambda pair: -abs(pair[2]))
