"""The best fit alone: the default method's searches, and a polish of their highest peaks."""

import numpy as np

from jaxgeo.sampling.diagnostics import not_found
from jaxgeo.sampling.estimate import Estimate
from jaxgeo.sampling.peaks.search import best_fit, multistart, search_details
from jaxgeo.sampling.run import Run


def search(run: Run) -> Estimate:
    searches = multistart(run)
    if fault := not_found(searches):
        run.warn(
            "unconverged",
            f"The search has not converged: {fault}, so a better one may exist. Repeat it with a "
            "larger --effort.",
        )
    best = best_fit(run, searches)
    heights = [[n, each.peaks.heights.max()] for n, each in enumerate(searches, 1)]
    return Estimate(
        draws=best[None, None],
        best=best,
        statistics=None,
        converged=not fault,
        details=search_details(searches),
        arrays={"populations": np.array(heights)},
    )
