"""Residuals of a best fit: their tests, and a covariance estimated from them (Dosso)."""

from collections.abc import Sequence
from math import comb
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int
from scipy.linalg import solve_toeplitz, toeplitz
from scipy.special import gammainccinv, ndtr

_MOST_TERMS = 6
_FAR_WORSE = 5.0  # 7 dB, which is more than a tow's change of range or a source's spectrum explains
_RARE = 1e-3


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


class Coherence(NamedTuple):
    p: float  # the chance of so much, between independent residuals
    coherence: float  # the rms over all pairs
    expected: float


def coherence_test(groups: Sequence[Complex[np.ndarray, "snapshot sensor"]]) -> Coherence:
    """Whether residuals are alike between the snapshots of each group, whatever their phases.

    The squared coherences are summed, as in Bingham's test that directions are uniform, and the sum
    is referred to the gamma distribution that has its first three cumulants.
    """
    from scipy.stats import pearson3

    total, pairs, cumulants = 0.0, 0, np.zeros(3)
    for residuals in groups:
        # A fitted amplitude has taken one dimension. Zeros pad a group that has fewer sensors.
        count, free = len(residuals), np.count_nonzero(residuals.any(0)) - 1
        if count < 2 or free < 2:
            continue
        directions = residuals / np.linalg.norm(residuals, axis=1, keepdims=True)
        total += (np.linalg.norm(directions.conj().T @ directions) ** 2 - count) / 2
        each, variance = comb(count, 2), (free - 1) / (free**2 * (free + 1))
        third = each * variance * 2 * (free - 2) / (free * (free + 2))
        third += 6 * comb(count, 3) * (free**2 - 1) / (free * (free + 1)) ** 3
        pairs, cumulants = pairs + each, cumulants + [each / free, each * variance, third]
    if not pairs:
        return Coherence(1.0, 0.0, 0.0)
    mean, variance, third = cumulants
    p = pearson3.sf(total, third / variance**1.5, mean, variance**0.5)
    return Coherence(float(p), (total / pairs) ** 0.5, (mean / pairs) ** 0.5)


def far_worse(log_errors: Float[np.ndarray, " n"], counts: Any) -> Bool[np.ndarray, " n"]:
    """Which powers, each the mean of so many complex errors, are too far above their median."""
    if (size := len(log_errors)) < 2:
        return np.zeros(size, bool)
    usual = np.sort(log_errors)[(size - 1) // 2]
    chance = gammainccinv(counts, _RARE / size) / gammainccinv(counts, 0.5)
    return log_errors - usual > np.log(np.maximum(_FAR_WORSE, chance))
