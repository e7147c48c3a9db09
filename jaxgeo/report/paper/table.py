"""The estimates as CSV and as LaTeX, and the seabed's profile as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from jaxgeo.report.tables import rounded

_STATISTICS = "map", "mean", "sd", "q05", "q50", "q95"
_IN_LATEX = {
    "_": r"\_",
    "%": r"\%",
    "³": "$^3$",
    "²": "$^2$",
    "λ": r"$\lambda$",
    "°": r"$^\circ$",
    "–": "--",
}


def estimates_csv(
    summary: dict[str, Any], priors: Sequence[dict[str, Any]], widths: dict[str, float]
) -> str:
    """At full precision. `priors` are an overview's, and `widths` are over the priors' own."""
    given = {each["name"]: each for each in priors}
    rows = [
        [
            own["name"],
            own["unit"],
            *(own[key] for key in _STATISTICS),
            *(given.get(own["name"], {}).get(key) for key in ("low", "high", "prior")),
            widths.get(own["name"]),
            str(summary["converged"]).lower(),
        ]
        for own in summary["parameters"]
    ]
    head = "parameter", "unit", "best", *_STATISTICS[1:], "prior_low", "prior_high", "prior"
    return as_csv([[*head, "width_over_prior", "converged"], *rows])


def profile_csv(profile: dict[str, Any]) -> str:
    columns = {"depth": profile["depth"]}
    for name, own in profile.items():
        columns |= {f"{name}_{q}": own[q] for q in own} if isinstance(own, dict) else {name: own}
    return as_csv([list(columns), *zip(*columns.values(), strict=True)])


def estimates_latex(summary: dict[str, Any], priors: Sequence[dict[str, Any]]) -> str:
    """A whole table, in plain ASCII, which needs no package."""
    bounds = {each["name"]: (each["low"], each["high"]) for each in priors}
    sampled = summary["covariance"] is not None

    def row(own: dict[str, Any]) -> list[str]:
        cell = {key: _number(rounded(own[key], own["sd"])) for key in _STATISTICS}
        ends = [_number(f"{end:.6g}") for end in bounds.get(own["name"], ())]
        cells = [_text(own["name"]), _text(own["unit"]), " to ".join(ends), cell["map"]]
        spread = [cell["mean"], cell["sd"], "{q05} to {q95}".format(**cell)]
        return cells + spread * sampled

    head = ["Parameter", "Unit", "Prior bounds", "Best fit"]
    head += ["Mean", "SD", r"90\,\% interval"] * sampled
    caption = (
        "Posterior estimates. The best fit is the model of greatest posterior density."
        if sampled
        else "The best fit that a search found."
    )
    caption += " The run did not converge." * (not summary["converged"])
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{caption}}}",
        rf"\begin{{tabular}}{{ll{'r' * (len(head) - 2)}}}",
        r"\hline",
        " & ".join(head) + r" \\",
        r"\hline",
        *(" & ".join(row(own)) + r" \\" for own in summary["parameters"]),
        r"\hline",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def as_csv(rows: Iterable[Iterable[Any]]) -> str:
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue()


def _text(words: str) -> str:
    """Of our own names and units."""
    return "".join(_IN_LATEX.get(letter, letter) for letter in words)


def _number(text: str) -> str:
    digits, _, power = text.partition("e")
    return "$" + _text(digits) + (rf"\times10^{{{int(power)}}}" if power else "") + "$"
