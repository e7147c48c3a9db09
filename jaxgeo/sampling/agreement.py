"""Whether two estimates of one posterior agree."""

import numpy as np

from jaxgeo.sampling.estimate import Statistics


def disagreement(names: list[str], first: Statistics, second: Statistics) -> str | None:
    """What differs by more than a quarter of a standard deviation, if anything."""
    sd = np.maximum((first.sd + second.sd) / 2, 1e-300)
    for what, difference in ("mean", first.mean - second.mean), ("width", first.sd - second.sd):
        if (gaps := np.abs(difference) / sd).max() > 0.25:
            return f"the {what} of {names[gaps.argmax()]} by {gaps.max():.2g} sd"
    return None


def evidence_gap(first: float, second: float, allowed: float) -> str | None:
    return f"ln Z by {abs(first - second):.2g}" if not abs(first - second) <= allowed else None


def unconverged(cause: str, effort: float) -> str:
    return (
        f"The run has not converged: {cause}. Repeat it with --effort {max(2 * effort, 1):g}, or "
        "narrow the priors. It also helps to fix the parameters that `jaxgeo resolve` finds "
        "unresolved, or to begin with the lower frequencies."
    )
