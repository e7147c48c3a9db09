"""Whether the data have the opposite sign convention."""

from dataclasses import replace

import numpy as np

from jaxgeo.bayes.model import Model
from jaxgeo.sampling.peaks.search import best_fit, search
from jaxgeo.sampling.run import Run, Tally


def sign_warning(model: Model, own: float, other: float) -> list[str]:
    if not other < 0.4 * own or own < 0.05:
        return []
    cure = "Give --conjugate, or set conjugate = true under [data]."
    return [
        f"The conjugated data fit far better: {other:.1%} of their power is unexplained, against "
        f"{own:.1%}. They probably have the opposite sign convention. "
        + (
            "Leave out --conjugate, and conjugate = true under [data]."
            if any(dataset.case.matching.conjugate for dataset in model.datasets)
            else cure
        )
    ]


def check_sign(run: Run[Model], best: np.ndarray) -> None:
    """Where the fit is poor, search briefly on the conjugated data.

    With the wrong sign every start finds a new poor peak, so a whole search would outlast the run.
    """
    mirrored = run.target.mirrored()
    if mirrored is None or (own := run.target.unexplained(best)) < 0.05:
        return
    other = Model(mirrored)
    side = replace(run.during("Checking the sign convention"), target=other, tally=Tally())
    candidates = best_fit(side, search(side, batches=1)), other.baseline
    for message in sign_warning(run.target, own, min(map(other.unexplained, candidates))):
        run.warn("sign", message)
