"""Residuals of a best fit: their tests, and a covariance estimated from them (Dosso)."""

import numpy as np
from jaxtyping import Complex, Float, Int
from scipy.linalg import solve_toeplitz, toeplitz
from scipy.special import ndtr

_MOST_TERMS = 6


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


def autoregressive_covariance(
    residuals: Float[np.ndarray, " n"],
    curve: Int[np.ndarray, " n"],
    position: Int[np.ndarray, " n"],
) -> Float[np.ndarray, "n n"]:
    """E[rrᵀ] for errors that are independent between curves, and autoregressive along each.

    `position` rises along the curves in steps, and skips those that have no datum. The coefficients
    are Yule and Walker's, from all curves together, and their number is that of the least BIC.
    """
    count, position = len(residuals), position + (_MOST_TERMS + 1) * np.unique(curve, None, True)[1]
    spread, present = np.zeros((2, position.max() + _MOST_TERMS + 1))
    spread[position], present[position] = residuals, 1
    sums, pairs = (
        np.array([a[lag:] @ a[: len(a) - lag] for lag in range(_MOST_TERMS + 1)])
        for a in (spread, present)
    )
    # Gaps cost pairs, which is made up for. The ends of curves are not, which keeps it stable.
    lags = sums / np.maximum(pairs + np.arange(len(pairs)) * len(np.unique(curve)), 1)
    lags, best, chosen = lags / (lags[0] + 1e-300), 0.0, np.zeros(0)
    lags[0] = 1.0
    for order in range(1, _MOST_TERMS + 1):
        terms = solve_toeplitz(lags[:order], lags[1 : order + 1])
        if (left := 1 - terms @ lags[1 : order + 1]) < 1e-6:
            break
        if (score := count * np.log(left) + order * np.log(count)) < best:
            best, chosen = score, terms
    apart = np.where(curve[:, None] == curve, np.abs(position[:, None] - position), -1)
    lags = np.append(lags[: len(chosen) + 1], np.zeros(apart.max() + 1))
    for lag in range(len(chosen) + 1, len(lags) - 1):
        lags[lag] = chosen @ lags[lag - len(chosen) : lag][::-1]
    return lags[apart]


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

    complex_ = np.iscomplexobj(residuals)
    parts = (np.append(residuals.real, residuals.imag) if complex_ else residuals)[:5000]
    return float(shapiro(parts).pvalue) if len(parts) > 2 and np.ptp(parts) > 0 else 1.0
