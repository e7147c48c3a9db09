"""The answer: what the seabed is, what the data left open, and whether to trust it."""

from typing import Any, NamedTuple

import numpy as np

from jaxgeo.analysis.checks.fit import at_bounds
from jaxgeo.analysis.overview.learned import UNRESOLVED, WEAK, trade_offs, widths
from jaxgeo.analysis.overview.media import posterior_media
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import model_of
from jaxgeo.errors import as_doubts
from jaxgeo.report.opening import words
from jaxgeo.report.tables import Table

_MOST_PAIRS = 3
_RIVAL, _MOST_RIVALS = 0.05, 4  # the least mass of a basin that gets its own table
_POOR_FIT = 0.7  # the share of a signal that the best model explains


class Check(NamedTuple):
    topic: str
    state: str  # "passed", "warning", "not checked", or "" for a number that has no test
    text: str


class Answer(NamedTuple):
    seabed: Table
    caption: str
    rivals: list[tuple[str, Table]]  # the seabed of each basin that holds real mass, if several do
    resolution: list[str]
    widths: dict[str, float]
    trust: str
    checks: list[Check]


def answer(posterior: Posterior) -> Answer:
    ratios = widths(posterior)
    unresolved = [name for name, ratio in ratios.items() if ratio >= UNRESOLVED]
    seabed = words.seabed(posterior_media(posterior), False, unresolved)
    caption = "These are the values of the best fit."
    if posterior.statistics:
        caption = (
            "Each value is the median, and its brackets hold 90 % of the probability. A value "
            "without brackets was fixed by the case."
        )
    if any("*" in cell for row in seabed.rows for cell in row):
        caption += " A star marks one that the data did not resolve."
    if counts := posterior.layer_count:
        top = counts["probability"].argmax()
        caption += (
            f" The most probable number of layers is {counts['count'][top]}, at "
            f"{counts['probability'][top]:.0%}, and the rows take in every number."
        )
    if posterior.problem.case.waveguide.variation is not None:
        caption += " The sea changes with range, and this is the seabed at the source."
    if rivals := _rivals(posterior):
        caption += " This takes in all the basins, so a median may lie between them, and fit badly."
    leaning = at_bounds(model_of(posterior.problem), posterior)
    checks = _checks(posterior, leaning)
    resolution = _resolution(posterior, ratios, unresolved, leaning)
    return Answer(seabed, caption, rivals, resolution, ratios, _trust(posterior, leaning), checks)


def _rivals(posterior: Posterior) -> list[tuple[str, Table]]:
    masses = [each["mass"] for each in posterior.basins or () if each["mass"] >= _RIVAL]
    return [
        (
            f"Basin {n + 1}, with {mass:.0%} of the probability",
            words.seabed(posterior_media(posterior, n), False),
        )
        for n, mass in enumerate(masses[:_MOST_RIVALS] if len(masses) > 1 else ())
    ]


def _resolution(
    posterior: Posterior, ratios: dict[str, float], unresolved: list[str], leaning: dict[str, float]
) -> list[str]:
    if not posterior.statistics:
        return ["A search does not say what is resolved. For that, use --method auto."]
    rest = [name for name in ratios if name not in unresolved]
    pinned = [name for name in rest if name in leaning]
    weak = [name for name in rest if name not in pinned and ratios[name] >= WEAK]
    verdicts = {
        "The data did not resolve {}. There the posterior is about as wide as the prior, so do "
        "not quote it as a measurement.": unresolved,
        "A bound of the prior, and not the data, sets {}.": pinned,
        "The data only weakly resolved {}. There the posterior is over half as wide as the "
        "prior, and depends on it.": weak,
    }
    lines = [text.format(_and(names)) for text, names in verdicts.items() if names]
    if len(rest) > len(pinned) + len(weak):
        other = "other " * bool(lines)
        lines.append(f"Every {other}parameter is resolved, to under half the width of its prior.")
    pairs = [f"{a} and {b} ({r:+.2f})" for a, b, r in trade_offs(posterior)[:_MOST_PAIRS]]
    return lines + [f"These are correlated, and trade off: {'; '.join(pairs)}."] * bool(pairs)


def _trust(posterior: Posterior, leaning: dict[str, float]) -> str:
    warned = _topics(posterior)
    if not posterior.converged:
        return "No. The run has not converged, so another run may give other numbers."
    if "Fit" in warned:
        return "No. The model does not fit the data as they were read."
    if min(_explained(posterior).values(), default=1) < _POOR_FIT:
        return (
            "Only with care. Even the best model fits poorly. Unless the data are very noisy, "
            "something that the case fixes is wrong, so check it against “What was understood”."
        )
    if warned - {"Files"}:
        return "Only with care. The run converged, but deal with each warning before you quote it."
    if leaning:
        return "Only with care. Widen the bounds that are named below, unless they are certain."
    if warned:
        return (
            "Only if the files were read as you meant, so check what is said of them below. The "
            "run itself passed its checks."
        )
    return (
        "Yes, as far as these checks can tell. They cannot tell whether the numbers that the case "
        f"fixes are right{', or whether it has enough layers' * (not posterior.layer_count)}."
    )


def _checks(posterior: Posterior, leaning: dict[str, float]) -> list[Check]:
    """Each check, from the run's own findings. A warning overrules whatever else was found."""
    details, warned = posterior.details, _topics(posterior)
    draws = details.get("effective_draws")
    method = posterior.method + (f", with {draws:,.0f} effective draws" if draws else "")
    residuals = "They show no correlation or outlier that matters."
    if "Residuals" in warned:
        residuals = "The error model is in doubt, and so is the width of each interval."
    bounds = _and([f"{name} = {bound:g}" for name, bound in leaning.items()] or ["no bound"])
    found = [
        Check("Convergence", _state(posterior.converged), f"The method was {method}."),
        Check("Fit", "", _fit(posterior)),
        Check("Residuals", "passed", residuals),
        Check("Bounds", _state(not leaning), f"The result presses against {bounds}."),
        _solver(posterior),
    ]
    if "agreement" in details:
        text = f"Each data set was also fitted alone (p = {details['agreement']['p']:.2g})."
        found.append(Check("Agreement", "passed", text))
    others = {
        "Files": "Something was left out, converted or doubted in reading them.",
        "Case": "Something in it is doubtful.",
    }
    found += [Check(topic, "", text) for topic, text in others.items() if topic in warned]
    return [each._replace(state="warning") if each.topic in warned else each for each in found]


def _topics(posterior: Posterior) -> set[str]:
    return {warning.topic for warning in as_doubts(posterior.warnings)}


def _state(passed: bool) -> str:
    return "passed" if passed else "warning"


def _fit(posterior: Posterior) -> str:
    datasets, sentences = model_of(posterior.problem).datasets, []
    sets: list[dict[str, Any]] = posterior.details.get("data", [{}])
    for dataset, own in zip(datasets, sets, strict=True):
        name = f"“{dataset.title}”" if dataset.title else "the data"
        if "rms" in own:
            rms = f"{own['rms']:.3g} {own['unit']}".strip()
            sentences.append(f"The best model fits {name} to {rms} rms.")
            continue
        share = 100 * _explained(posterior)[dataset.name]
        sentences.append(f"The best model explains {share:.1f} % of the signal in {name}.")
    return " ".join(sentences)


def _explained(posterior: Posterior) -> dict[str, float]:
    """The share of its signal that the best model matches, for each set that has no rms."""
    shares, sets = {}, posterior.details.get("data", [{}])
    for dataset, facts in zip(model_of(posterior.problem).datasets, sets, strict=True):
        if "rms" not in facts:
            data, replica = (
                posterior.arrays[dataset.key(key)] for key in ("fit_data", "fit_replica")
            )
            left, power = ((np.abs(a) ** 2).sum(1) for a in (data - replica, data))
            shares[dataset.name] = max(1 - np.mean(left / np.maximum(power, 1e-300)), 0)
    return shares


def _solver(posterior: Posterior) -> Check:
    model = model_of(posterior.problem)
    engine = model.engine
    if not model.takes_solver:
        return Check("Solver", "", "These data leave no choice of solver.")
    if not engine.checked_by:
        field = "the exact field" if engine.exact else "the parabolic equation"
        return Check("Solver", "passed" * engine.exact, f"The result rests on {field}.")
    if posterior.details.get("model_check"):
        return Check("Solver", "passed", f"It was {engine.name}, checked by {engine.checked_by}.")
    return Check("Solver", "not checked", f"It was {engine.name}, which nothing checked.")


def _and(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
