"""What an earlier release stored in another way."""

import re

from jaxgeo.errors import Doubt

# Releases up to ecb28fe kept only the text of a warning. These are their words, which are fixed.
_WORDS = {
    "unconverged": "has not converged|biased estimate|approximation is poor|trajectories diverged",
    "sign": "opposite sign convention",
    "no fit": "No model in the prior fits",
    "missing modes": "traps no mode for",
    "correlated": "are correlated",
    "outliers": "are not normal",
    "covariance": "covariance from residuals did not settle|diagonal is loaded",
    "bounds": "leans on its bounds",
    "layer count": "as many layers as they are allowed",
    "disagreement": "data sets disagree",
    "failures": "solver failed on",
    "unchecked": "model is unchecked|was not checked against",
    "approximate": "solver is approximate|prior traps no mode|Single precision|adiabatic sum",
    "file": r"^[^:]*(:\\[^:]*)?\.\w+: ",
}


def with_kind(warning: str) -> Doubt:
    """A warning that was stored without its kind."""
    kinds = (kind for kind, words in _WORDS.items() if re.search(words, warning))
    return Doubt(warning, next(kinds, "case"))
