"""Results as rows of text, for the terminal and the page alike."""

from typing import Any, NamedTuple

import numpy as np

from jaxgeo.analysis.checks.solver import amount


class Table(NamedTuple):
    head: list[str]
    rows: list[list[str]]


def rounded(value: float | None, scale: float | None = None) -> str:
    """A number to the second digit of `scale`, or else to six digits."""
    if value is None:
        return "–"
    if not scale or not np.isfinite(scale):
        return f"{value:.6g}"
    if not 1e-6 < scale < 1e6:
        digits = np.floor(np.log10(max(abs(value), scale))) - np.floor(np.log10(scale)) + 1
        return f"{value:.{int(min(digits, 9))}e}"
    return f"{value:.{max(1 - int(np.floor(np.log10(scale))), 0)}f}"


def with_error(value: float, error: float | None) -> str:
    return f"{value:.2f}" + ("" if error is None else f" ± {max(error, 0.01):.2f}")


def estimates(summary: dict[str, Any], widths: dict[str, float]) -> Table:
    """`widths` are those of the posterior over the prior's, by name."""
    columns = {
        "truth": "truth",
        "map": "best",
        "mean": "mean",
        "sd": "sd",
        "q05": "5 %",
        "q50": "50 %",
        "q95": "95 %",
    }
    parameters = summary["parameters"]
    shown = [key for key in columns if any(p.get(key) is not None for p in parameters)]
    rows = [
        [p["name"], p["unit"], *(rounded(p.get(key), p["sd"]) for key in shown)] for p in parameters
    ]
    head = ["parameter", "unit", *(columns[key] for key in shown)]
    for row in rows if widths else ():
        row.append(f"{widths[row[0]]:.2f}" if row[0] in widths else "–")
    return Table(head + ["width / prior"] * bool(widths), rows)


def basins(summary: dict[str, Any]) -> Table:
    """Each basin's mass and fit, how often it was found, and where it lies."""
    units = {p["name"]: f" {p['unit']}".rstrip() for p in summary["parameters"]}

    def interval(own: dict[str, Any]) -> str:
        low, high = (rounded(own[key], own["q95"] - own["q05"]) for key in ("q05", "q95"))
        return f"{own['name']} {low} to {high}{units[own['name']]}"

    rows = [
        [
            str(n),
            f"{each['mass']:.1%}",
            f"{each['misfit']:.4g}",
            f"{each['searches']} of {summary['details']['searches']}",
            "; ".join(map(interval, each["set_apart_by"])) or "–",
        ]
        for n, each in enumerate(summary.get("basins", ()), 1)
    ]
    return Table(["basin", "mass", "best misfit", "searches", "set apart by"], rows)


def verdict(summary: dict[str, Any]) -> str:
    count = len(summary["warnings"])
    state = (
        "converged" if summary["converged"] else "has not converged, so do not rely on its numbers"
    )
    warnings = (
        f" There {'is a warning' if count == 1 else f'are {count} warnings'} to read."
        if count
        else ""
    )
    return f"The {'search' if summary['method'] == 'search' else 'inversion'} {state}.{warnings}"


def facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """The fit, the evidence and the error model, as labelled lines."""
    details, errors = summary["details"], summary["details"]["errors"]
    sets, joint = details.get("data", [{}]), "sets" in errors
    lines = [("Best misfit", f"{summary['misfit']:.5g}" + ", the sets' geometric mean" * joint)]
    for own in sets if "data" in details else ():
        text = f"misfit {own['misfit']:.5g}"
        if "rms" in own:
            text = (
                f"rms residual {own['rms']:.4g} {own['unit']}".strip()
                + f", in {own['rows']:,} data"
            )
        lines.append((f"Fit to {own['title'] or own['kind']}", text))
    if counts := summary.get("layer_count"):
        each = zip(counts["count"], counts["probability"], strict=True)
        lines.append(
            ("Number of layers", ", ".join(f"{n} ({p:.0%})" for n, p in each if p > 0.005))
        )
    if "agreement" in details:
        lines.append(("Agreement of the sets", f"p = {details['agreement']['p']:.2g}"))
    lines += [(f"ln Z by {name}", with_error(*pair)) for name, pair in summary["evidences"].items()]
    if "effective_draws" in details:
        lines.append(("Effective draws", f"{details['effective_draws']:,.0f}"))
    for own, each in zip(sets, errors.get("sets", [errors]), strict=True):
        name = f"Likelihood of {own['title']}" if joint else "Likelihood"
        lines.append((name, _likelihood(each, "rms" in own)))
    return lines


def work(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """The solver, and what the run cost."""
    models = f"{summary['evaluations']:,} models by {summary['method']}"
    return [*_solvers(summary), ("Work", f"{models}, in {summary['seconds']:.0f} s")]


def _likelihood(errors: dict[str, Any], table: bool) -> str:
    treatment = {"free": "sampled"}.get(errors["variance"], errors["variance"])
    if errors["temperature"]:
        model = f"exp(−misfit / {errors['temperature']:.4g})"
    elif table:
        model = f"variance {treatment}; effective data {errors['sensors'] * errors['snapshots']:g}"
    else:
        model = (
            f"variance {treatment}, {'shared' if errors['shared'] else 'per frequency'}; "
            "effective sensors "
            f"{errors['sensors']:g}, frequencies {errors['frequencies']:g}, snapshots "
            f"{errors['snapshots']:g}"
        )
    normalised = "" if table else f"; normalised by {errors['normalise']}"
    return f"{model}; covariance {errors['covariance']}{normalised}"


def _solvers(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """The solver that the result rests on, and what an earlier release said of a cheaper one."""
    solver, ladder = summary["solver"], summary["details"].get("ladder") or {}
    if "cheap_solver" not in ladder:
        return [("Solver", solver)]
    cheap = ladder["cheap_solver"]
    if ladder["explored_on"] == cheap:
        solver += f", for {ladder['exact_models']:,} models, after exploring on {cheap}"
    off = f"the best fit's field would be {ladder['field_error']:.0%} off"
    if any(shifts := [shift or 0 for shift in ladder.get("shift", [])]):
        name = summary["parameters"][shifts.index(max(shifts))]["name"]
        off += f", and {name} would move most, by {amount(max(shifts))}"
    return [("Solver", solver), (f"With {cheap} alone", off)]


def error_checks(summary: dict[str, Any], labels: list[str], owners: list[str]) -> list[Table]:
    """The residual tests of each group, and the estimates of each variance."""
    residuals, variance = (summary["details"][key] for key in ("residuals", "variance"))
    rows = [
        [label, f"{runs:.2g}", f"{normal:.2g}"]
        for label, runs, normal in zip(labels, *residuals.values(), strict=True)
    ]
    columns = {
        "map": "joint MAP",
        "ml": "ML",
        "marginal_map": "marginal MAP",
        "q05": "5 %",
        "q50": "50 %",
        "q95": "95 %",
    }
    shown = [key for key in columns if key in variance]
    values = [
        [owner, *(f"{variance[key][n] or 0:.3g}" for key in shown)]
        for n, owner in enumerate(owners)
    ]
    return [
        Table(["residuals", "runs test p", "normality p"], rows),
        Table(["variance", *(columns[key] for key in shown)], values),
    ]


def bounds(summary: dict[str, Any]) -> Table:
    rows = [
        [
            p["name"],
            p["unit"],
            "none" if p["bound"] is None else f"{p['bound']:.3g}",
            f"{p['with_prior']:.3g}",
            f"{p['prior_sd']:.3g}",
        ]
        for p in summary["parameters"]
    ]
    return Table(["parameter", "unit", "Cramér–Rao sd", "with the prior", "prior sd"], rows)


def correlations(summary: dict[str, Any]) -> Table:
    names = [f"{n} {p['name']}" for n, p in enumerate(summary["parameters"], 1)]
    rows = [
        [name, *(f"{value:+.2f}" for value in row)]
        for name, row in zip(names, summary["correlation"], strict=True)
    ]
    return Table(["correlation", *map(str, range(1, len(names) + 1))], rows)


def ranking(summary: dict[str, Any]) -> Table:
    models = summary["models"]
    estimators = list(dict.fromkeys(name for model in models for name in model["evidences"]))
    rows = [
        [
            m["name"],
            str(m["parameters"]),
            f"{m['misfit']:.4g}",
            *(
                with_error(*m["evidences"][name]) if name in m["evidences"] else "–"
                for name in estimators
            ),
            f"{m['log_occam_factor']:.2f}",
            f"{m['probability']:.3g}",
        ]
        for m in models
    ]
    return Table(
        [
            "model",
            "free",
            "misfit",
            *(f"ln Z, {name}" for name in estimators),
            "ln Occam",
            "probability",
        ],
        rows,
    )
