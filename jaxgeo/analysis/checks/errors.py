"""Whether the residuals are as the error model assumes."""

from typing import Any

import numpy as np

from jaxgeo.bayes.datasets import PreparedSet
from jaxgeo.bayes.kinds.observable import Fit
from jaxgeo.bayes.model import Model
from jaxgeo.data.residuals import autocovariance, normality_test, runs_test
from jaxgeo.sampling.run import Run

_SIGNIFICANCE = 0.01


def check_residuals(
    run: Run[Model], best: np.ndarray
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Test each group's standardised residuals for correlation and for normality."""
    model, phi = run.target, run.mismatches(best[None])[0]
    tests, arrays = [], dict[str, np.ndarray]()
    for dataset, predicted in zip(model.datasets, model.predicted(best), strict=True):
        values, own = _checked(run, dataset, dataset.observable.fit(predicted), phi[dataset.groups])
        tests.append(values)
        for doubt in dataset.observable.fit_doubts(predicted, dataset.title):
            run.warn(doubt.kind, doubt)
        arrays |= {dataset.key(name): array for name, array in own.items()}
    return dict(zip(("runs_p", "normality_p"), np.hstack(tests), strict=True)), arrays


def _checked(
    run: Run[Model], dataset: PreparedSet, fit: Fit, phi: np.ndarray
) -> tuple[list[np.ndarray], dict[str, np.ndarray]]:
    data, errors = dataset.observable, dataset.case.errors
    standard, lags = np.zeros_like(fit.whitened), np.zeros(fit.whitened.shape)
    runs, normality = np.ones((2, len(standard)))
    for n, (residuals, size) in enumerate(zip(fit.whitened, data.sizes, strict=True)):
        standard[n, :size] = own = residuals[:size] / max(
            np.sqrt(np.mean(np.abs(residuals[:size]) ** 2)), 1e-300
        )
        lags[n, :size] = autocovariance(own).real / max(autocovariance(own)[0].real, 1e-300)
        runs[n], normality[n] = runs_test(own), normality_test(own)
    # A residual far below a matrix's own noise, or at rounding, has no say in the widths.
    power = (np.abs(fit.whitened) ** 2).sum(1) / data.scale
    tested = (power > 0.1 * phi) & (power > 1e-9 * data.most)
    raw = np.abs(fit.data - fit.replica) ** 2
    worst = data.name_of(int((raw / (raw.mean(1, keepdims=True) + 1e-300)).mean(0).argmax()))
    estimate = (
        "." if errors.covariance is not None else ', or covariance = "estimate" under [errors].'
    )
    fewer = f"Set errors.sensors to the number of independent {data.counted}{estimate}"
    largest = f"The largest is at {worst}: {data.outlier_cure}"
    whose = f"of {dataset.title} " if dataset.title else ""
    for kind, values, fault, cure in (
        ("correlated", runs, "are correlated (runs test", fewer),
        ("outliers", normality, "are not normal (Shapiro–Wilk test", largest),
    ):
        if tested.any() and values[tested].min() * tested.sum() < _SIGNIFICANCE:
            run.warn(
                kind,
                f"The residuals {whose}{fault}, p = {values[tested].min():.1g}), so the intervals "
                f"are probably too narrow. {cure}",
            )
    arrays = {
        "fit_data": fit.data,
        "fit_replica": fit.replica,
        "residuals": standard,
        "autocorrelation": lags,
    }
    return [runs, normality], arrays
