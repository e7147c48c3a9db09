"""The one exception that bad input raises, and the warnings that anything doubtful draws."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import NamedTuple


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cure."""


class InputWarning(UserWarning):
    """A case can be read, but may not mean what its author does."""


class Advice(NamedTuple):
    topic: str  # the report's check that it belongs to
    cure: str


ADVICE = {
    "unconverged": Advice(
        "Convergence",
        "Run it again with the change that the warning names. Quote the numbers only from a run "
        "that has converged.",
    ),
    "evidence": Advice(
        "Convergence",
        "Only a comparison with another case needs ln Z. For that, raise --effort, or write the "
        "likeliest count as fixed layers, whose evidence is weighed directly.",
    ),
    "sign": Advice(
        "Fit",
        "Run it again with the other sign. Keep whichever run has much the smaller misfit.",
    ),
    "no fit": Advice(
        "Fit",
        "Compare “What was understood” with your notes of the experiment. Look first at the "
        "order of the phones, the source's range and the frequencies.",
    ),
    "missing modes": Advice(
        "Fit",
        "See which picks the model misses in the figure of the fit. Renumber or remove them, or "
        "raise the upper bound of the half-space's speed.",
    ),
    "correlated": Advice(
        "Residuals",
        "Correlated residuals usually mean that the model lacks something. Try freeing the water "
        "depth or the geometry, or adding a layer. If they remain, change the error model as the "
        "warning says, and quote the wider intervals.",
    ),
    "outliers": Advice(
        "Residuals",
        "Find that datum in the figure of the fit. Leave it out only if it is faulty. If many "
        "stand out, the model lacks something, and the intervals are too narrow.",
    ),
    "shared errors": Advice(
        "Residuals",
        "Errors that repeat from one snapshot to the next do not average out. Change the error "
        "model as the warning says, and quote the wider intervals.",
    ),
    "poor fit": Advice(
        "Residuals",
        "Look at those data in the recording, for another source or a fault. If they are sound, "
        "the model lacks something there, such as a turn in the track.",
    ),
    "covariance": Advice(
        "Residuals",
        "Run it again with another covariance, or with none, and see how far the intervals move.",
    ),
    "bounds": Advice(
        "Bounds",
        "Move each of those bounds outward in the case, and run it again. If the posterior "
        "follows a bound to a value that makes no sense, add a layer or free the geometry.",
    ),
    "layer count": Advice(
        "Bounds",
        "Allow more layers, and run it again. Look at the residuals too, since extra layers also "
        "take up errors that are correlated.",
    ),
    "disagreement": Advice(
        "Agreement",
        "Make a case for each set, and compare their posteriors. Do not quote the joint "
        "intervals until the sets agree.",
    ),
    "failures": Advice(
        "Solver",
        "A few failures do no harm, and over 1 % stop the run from converging. Narrow the priors "
        "to seabeds that can exist, or run it again with --solver wavenumber.",
    ),
    "unchecked": Advice(
        "Solver",
        "No other solver could check this one. Run a simpler case that can be checked, such as "
        "one without the changes with range, and see whether the answer holds.",
    ),
    "approximate": Advice(
        "Solver",
        "Run it again as the warning says, and compare the two results. The intervals here leave "
        "out the solver's own error.",
    ),
    "assumed": Advice(
        "Case",
        "Give those numbers values or priors that you can defend, or add data that can see them.",
    ),
    "file": Advice(
        "Files",
        "Check this against “What was understood”. If it is what you meant, nothing need be done. "
        "If not, correct the case or the file, check it with jaxgeo show, and run it again.",
    ),
    "station": Advice(
        "Files",
        "Correct that station's data, and run the same command with --resume. Only the stations "
        "that have no result are inverted.",
    ),
    "case": Advice(
        "Case",
        "Compare “What was understood” with what you meant. Change the case as the warning says, "
        "run it again, and see whether the answer moves.",
    ),
}
"""Each kind of warning."""


class Doubt(str):
    """A warning. It is its own text, and has a `kind`, the `topic` of that, and a `cure`."""

    kind: str
    topic: str
    cure: str

    def __new__(cls, text: str, kind: str = "case") -> "Doubt":
        doubt = super().__new__(cls, text)
        doubt.kind, (doubt.topic, doubt.cure) = kind, ADVICE[kind]
        return doubt


def as_doubts(warnings: Iterable[str]) -> tuple[Doubt, ...]:
    """Plain text is taken as a doubt about the case."""
    return tuple(each if isinstance(each, Doubt) else Doubt(each) for each in warnings)


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put `where`, a file or a key, before the message of an `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{where}"):
            raise
        raise InputError(f"{where}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The cure for a word that is not among the known ones."""
    known = list(known)
    if close := get_close_matches(word.lower(), known, n=1):
        return f"Did you mean '{close[0]}'?"
    return f"Use one of: {', '.join(known[:40])}."
