"""The linear map that data and replicas alike go through: a wavenumber filter, then whitening."""

import numpy as np
from jaxtyping import Complex, Float
from scipy.linalg import solve_triangular

from jaxgeo.bayes.case import Errors
from jaxgeo.data.observations import check_hermitian
from jaxgeo.errors import InputError


def endfire_filter(
    k: float, offsets: Float[np.ndarray, " phone"], angle: float
) -> Complex[np.ndarray, "beam phone"]:
    """Orthonormal beams that span the waves within `angle` degrees of endfire (Slepian's)."""
    if not 0 < angle <= 90:
        raise InputError("data.filter_angle: give degrees from endfire, above 0 and up to 90.")
    if (length := np.ptp(offsets)) < 2 * np.pi / k:
        raise InputError(
            "data.filter_angle: it needs an array that is long in range. Leave it out."
        )
    low, high = k * np.cos(np.deg2rad(angle)) - 2 * np.pi / length, k + 4 * np.pi / length
    lags = offsets[:, None] - offsets[None]
    spacing = length / (len(offsets) - 1)
    band = np.exp(-0.5j * (low + high) * lags) * np.sinc((high - low) * lags / (2 * np.pi))
    concentration, beams = np.linalg.eigh(band * (high - low) * spacing / (2 * np.pi))
    return beams[:, concentration > min(0.5, concentration[-2] / 2)].conj().T


def checked_covariance(
    given: object, frequencies: np.ndarray, phones: int
) -> Complex[np.ndarray, "f n n"]:
    """Hermitian matrices of the right size."""
    matrices = np.asarray(given)
    if matrices.ndim == 2 and len(frequencies) == 1:
        matrices = matrices[None]
    if matrices.shape != (expected := (len(frequencies), phones, phones)):
        raise InputError(
            f"its size is {matrices.shape}, and the case needs {expected}. "
            "Give [frequency, phone, phone] for all the case's frequencies and phones."
        )
    if matrices.dtype.kind not in "iufc" or not np.isfinite(matrices).all():
        raise InputError("it holds a NaN or something that is not a number. Compute it again.")
    for frequency, matrix in zip(frequencies, matrices, strict=True):
        check_hermitian(f"the matrix at {frequency:g} Hz", matrix)
    return matrices.astype(complex)


def whiten(
    beams: Complex[np.ndarray, "beam phone"],
    covariance: Complex[np.ndarray, "phone phone"],
    errors: Errors,
) -> tuple[Complex[np.ndarray, "beam phone"], float]:
    """L⁻¹ times the beams, where LLᴴ is their covariance, and ln of its determinant."""
    diagonal = covariance.diagonal().real
    covariance = np.diag(diagonal) if errors.diagonal else (covariance + covariance.conj().T) / 2
    covariance = covariance + errors.loading * diagonal.mean() * np.eye(len(diagonal))
    covariance = beams @ covariance @ beams.conj().T
    spread = np.sqrt(np.abs(covariance.diagonal().real)) + 1e-300
    values = np.linalg.eigvalsh(covariance / np.outer(spread, spread))
    if values[0] < -1e-5 * abs(values[-1]) or values[-1] <= 0:
        raise InputError(
            "it is not positive definite: it has a negative eigenvalue. "
            "Form it as the mean of r·conj(r)ᵀ, or set errors.loading."
        )
    if values[0] < 1e-12 * values[-1]:
        rank = np.count_nonzero(values > max(1e-12 * values[-1], -10 * values[0]))
        raise InputError(
            f"it is singular, not positive definite: its rank is {rank} for {len(values)} phones, "
            "as "
            "when it is made from fewer samples than phones. Use more samples, or set "
            "errors.loading = 0.01 or errors.diagonal = true."
        )
    lower = np.linalg.cholesky(covariance)
    return solve_triangular(lower, beams, lower=True), 2 * float(
        np.log(lower.diagonal().real).sum()
    )
