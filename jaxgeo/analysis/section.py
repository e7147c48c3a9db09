"""The section of a survey: each station's seabed, on depths that all share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxgeo.analysis.seabed import depths_to, on_common_depths
from jaxgeo.bayes.posterior import Posterior
from jaxgeo.bayes.problem import Problem, model_of

UNITS = {"speed": "m/s", "density": "g/cm³", "attenuation": "dB/λ"}
_BANDS = {"q05": "5 % point", "q50": "median", "q95": "95 % point", "best": "best model's value"}
_PLANE, _LINE = ("station", "depth"), ("station",)

DESCRIPTIONS: dict[str, tuple[tuple[str, ...], str, str]] = {
    "depth": (("depth",), "m", "depth below the seafloor"),
    **{
        f"{name}_{band}": (_PLANE, unit, f"{meaning} of the {name}")
        for name, unit in UNITS.items()
        for band, meaning in _BANDS.items()
    },
    "interface": (_PLANE, "", "probability of an interface within half a step"),
    "count": (("count",), "", "number of layers"),
    "count_probability": (("station", "count"), "", "probability of each number of layers"),
    "misfit": (_LINE, "", "misfit of the best model"),
    "log_evidence": (_LINE, "", "ln Z"),
    "warnings": (_LINE, "", "number of warnings"),
    "converged": (_LINE, "", "1 if the inversion converged, and 0 if not"),
}
"""The axes, the unit and the meaning of each array."""


def depths_for(problem: Problem) -> Float[np.ndarray, " depth"]:
    """They reach beneath the deepest interface that the prior allows."""
    return depths_to(model_of(problem).thickest or None)


def column_of(posterior: Posterior, depths: Float[np.ndarray, " depth"]) -> dict[str, Any]:
    """One station's part of each array."""
    column: dict[str, Any] = {
        "misfit": posterior.misfit,
        "log_evidence": np.nan if posterior.log_evidence is None else posterior.log_evidence,
        "warnings": len(posterior.warnings),
        "converged": posterior.converged,
    }
    if arrays := on_common_depths(model_of(posterior.problem), posterior, depths):
        column["interface"] = arrays["profile_interface"]
        for name, bands, best in zip(UNITS, arrays["profile"], arrays["profile_best"], strict=True):
            bands = bands if posterior.statistics else np.full_like(bands, np.nan)
            each = zip(_BANDS, [*bands, best.copy()], strict=True)
            column |= {f"{name}_{band}": values for band, values in each}
    if counts := posterior.layer_count:
        column |= {"count": counts["count"], "count_probability": counts["probability"]}
    return column


def section_of(
    columns: Sequence[dict[str, Any]], depths: Float[np.ndarray, " depth"]
) -> dict[str, np.ndarray]:
    """A station that failed has an empty column, and gets NaN."""
    examples = {"misfit": np.nan} | {name: a for column in columns for name, a in column.items()}
    section = {
        name: np.array([own.get(name, np.full(np.shape(a), np.nan)) for own in columns], float)
        for name, a in examples.items()
    }
    section["converged"] = np.array([own.get("converged", False) for own in columns], np.int8)
    return (
        section | {"depth": depths} | {name: examples[name] for name in examples.keys() & {"count"}}
    )
