"""What each kind of warning is about, and what to do about it.

A stored result keeps only the text of its warnings, so a kind is known by its words.
"""

import re
from typing import NamedTuple


class Advice(NamedTuple):
    topic: str  # the check that it belongs to
    words: str  # a regular expression
    steps: str


ADVICE = [
    Advice(
        "Convergence",
        "has not converged|biased estimate|approximation is poor|trajectories diverged",
        "Run it again with the change that the warning names. Quote the numbers only from a run "
        "that has converged.",
    ),
    Advice(
        "Fit",
        "opposite sign convention",
        "Run it again with the other sign. Keep whichever run has much the smaller misfit.",
    ),
    Advice(
        "Fit",
        "No model in the prior fits",
        "Compare “What was understood” with your notes of the experiment. Look first at the "
        "order of the phones, the source's range and the frequencies.",
    ),
    Advice(
        "Fit",
        "traps no mode for",
        "See which picks the model misses in the figure of the fit. Renumber or remove them, or "
        "raise the upper bound of the half-space's speed.",
    ),
    Advice(
        "Residuals",
        "are correlated",
        "Correlated residuals usually mean that the model lacks something. Try freeing the water "
        "depth or the geometry, or adding a layer. If they remain, change the error model as the "
        "warning says, and quote the wider intervals.",
    ),
    Advice(
        "Residuals",
        "are not normal",
        "Find that datum in the figure of the fit. Leave it out only if it is faulty. If many "
        "stand out, the model lacks something, and the intervals are too narrow.",
    ),
    Advice(
        "Residuals",
        "covariance from residuals did not settle|diagonal is loaded",
        "Run it again with another covariance, or with none, and see how far the intervals move.",
    ),
    Advice(
        "Bounds",
        "leans on its bounds",
        "Move each of those bounds outward in the case, and run it again. If the posterior "
        "follows a bound to a value that makes no sense, add a layer or free the geometry.",
    ),
    Advice(
        "Bounds",
        "as many layers as they are allowed",
        "Allow more layers, and run it again. Look at the residuals too, since extra layers also "
        "take up errors that are correlated.",
    ),
    Advice(
        "Agreement",
        "data sets disagree",
        "Make a case for each set, and compare their posteriors. Do not quote the joint "
        "intervals until the sets agree.",
    ),
    Advice(
        "Solver",
        "solver failed on",
        "A few failures do no harm, and over 1 % stop the run from converging. Narrow the priors "
        "to seabeds that can exist, or run it again with --solver wavenumber.",
    ),
    Advice(
        "Solver",
        "model is unchecked|was not checked against",
        "No other solver could check this one. Run a simpler case that can be checked, such as "
        "one without the changes with range, and see whether the answer holds.",
    ),
    Advice(
        "Solver",
        "solver is approximate|prior traps no mode|Single precision|adiabatic sum",
        "Run it again as the warning says, and compare the two results. The intervals here leave "
        "out the solver's own error.",
    ),
]
_OTHERS = [
    Advice(
        "Files",
        r"^[^:]*(:\\[^:]*)?\.\w+: ",  # a reader's warning begins with its file
        "Check this against “What was understood”. If it is what you meant, nothing need be done. "
        "If not, correct the case or the file, check it with jaxgeo show, and run it again.",
    ),
    Advice(
        "Case",
        "",
        "Compare “What was understood” with what you meant. Change the case as the warning says, "
        "run it again, and see whether the answer moves.",
    ),
]


def advice_for(warning: str) -> Advice:
    return next(each for each in ADVICE + _OTHERS if re.search(each.words, warning))
