"""Residuals of a best fit: their tests, and a covariance estimated from them (Dosso)."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float
from scipy.linalg import toeplitz
from scipy.special import ndtr

from jaxgeo.bayes.mismatch import as_complex, regroup
from jaxgeo.bayes.problem import Problem


class Fit(NamedTuple):
    """The data, or a matrix's leading eigenvector, beside the replica with its source fitted."""

    data: Complex[np.ndarray, "group sensor"]
    replica: Complex[np.ndarray, "group sensor"]
    whitened: Complex[np.ndarray, "group beam"]  # the residuals after whitening


def fit_at(problem: Problem, x: np.ndarray) -> Fit:
    target, data = problem._prepared.target, problem._prepared.data
    field = problem._fields(x[None])[0]
    if data.ndim == 4:
        strengths, vectors = np.linalg.eigh(data, "U")
        data = vectors[..., -1] * np.sqrt(strengths[..., -1:])
    used = slice(None) if target.phones is None else np.array(target.phones)
    spread = np.zeros_like(field)
    spread[..., used] = data
    d, w = (as_complex(target.vectors(values)) for values in (spread, field))
    source = ((w.conj() * d).sum(1) / np.maximum((np.abs(w) ** 2).sum(1), 1e-300))[:, None]
    return Fit(
        regroup(data, target.coherent),
        source * regroup(field[..., used], target.coherent),
        d - source * w,
    )


def autocovariance(residuals: Complex[np.ndarray, " n"]) -> Complex[np.ndarray, " lag"]:
    """Σₖ r[k + lag] conj(r[k]) / N, about the mean."""
    centred = residuals - residuals.mean()
    return np.correlate(centred, centred, "full")[len(centred) - 1 :] / len(centred)


def damping(size: int) -> Float[np.ndarray, " lag"]:
    """A cosine's autocorrelation (Bohman's window), which keeps a covariance positive definite."""
    lag = np.minimum(np.arange(size) / max(size / 3, 2), 1)
    return (1 - lag) * np.cos(np.pi * lag) + np.sin(np.pi * lag) / np.pi


def toeplitz_covariance(residuals: Complex[np.ndarray, " n"]) -> Complex[np.ndarray, "n n"]:
    """The damped estimate of E[rrᴴ] for errors that are stationary along the array."""
    return toeplitz(autocovariance(residuals) * damping(len(residuals)))


def runs_test(residuals: Complex[np.ndarray, " n"]) -> float:
    """The chance of so few runs about the median, in the real and imaginary parts together."""
    excess = variance = 0.0
    for part in residuals.real, residuals.imag:
        above, size = part > np.median(part), len(part)
        pairs = 2 * above.sum() * (size - above.sum()) / size
        excess += np.count_nonzero(np.diff(above)) - pairs
        variance += pairs * (pairs - 1) / max(size - 1, 1)
    return float(ndtr(excess / np.sqrt(variance))) if variance > 0 else 1.0


def normality_test(residuals: Complex[np.ndarray, " n"]) -> float:
    """Shapiro and Wilk's p-value for the real and imaginary parts together."""
    from scipy.stats import shapiro

    parts = np.append(residuals.real, residuals.imag)[:5000]
    return float(shapiro(parts).pvalue) if np.ptp(parts) > 0 else 1.0
