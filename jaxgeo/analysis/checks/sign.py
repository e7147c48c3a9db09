"""Whether the data have the opposite sign convention."""

from dataclasses import replace

import numpy as np

from jaxgeo.bayes.core import Core
from jaxgeo.sampling.peaks.search import best_fit, search
from jaxgeo.sampling.run import Run, Tally


def sign_warning(core: Core, own: float, other: float) -> list[str]:
    if not other < 0.4 * own or own < 0.05:
        return []
    cure = "Give --conjugate, or set conjugate = true under [data]."
    return [
        f"The conjugated data fit far better: {other:.1%} of their power is unexplained, against "
        f"{own:.1%}. They probably have the opposite sign convention. "
        + (
            "Leave out --conjugate, and conjugate = true under [data]."
            if any(part.case.matching.conjugate for part in core.parts)
            else cure
        )
    ]


def check_sign(run: Run[Core], best: np.ndarray) -> None:
    """Where the fit is poor, search briefly on the conjugated data."""
    mirrored = run.target.observable.mirrored()
    if mirrored is None or (own := run.target.unexplained(best)) < 0.05:
        return
    other = Core(mirrored)
    side = replace(run.during("Checking the sign convention"), target=other, tally=Tally())
    candidates = best_fit(side, search(side)), other.baseline
    for message in sign_warning(run.target, own, min(map(other.unexplained, candidates))):
        run.warn(message)
