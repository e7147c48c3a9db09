"""The covariance of the errors of a table's rows."""

import numpy as np
from jaxtyping import Float

from jaxgeo.bayes.case import Errors
from jaxgeo.errors import InputError

MAX_CORRELATED = 4_000


def checked_matrix(given: object, rows: int) -> Float[np.ndarray, "row row"]:
    """A real, symmetric matrix of the right size."""
    matrix = np.asarray(given)
    if rows > MAX_CORRELATED:
        raise InputError(f"it serves up to {MAX_CORRELATED:,} rows, not {rows:,}. Thin the table.")
    if matrix.shape != (rows, rows):
        raise InputError(
            f"its size is {matrix.shape}, and the table has {rows} rows of data. Give [row, row]."
        )
    if matrix.dtype.kind not in "iuf" or not np.isfinite(matrix).all():
        raise InputError("it holds a NaN or something that is not a real number. Compute it again.")
    if np.abs(matrix - matrix.T).max() > 1e-4 * np.abs(matrix).max():
        raise InputError("it is not symmetric. Form it as the mean of r·rᵀ.")
    return (matrix + matrix.T) / 2


def cholesky_factor(
    matrix: Float[np.ndarray, "row row"], errors: Errors
) -> Float[np.ndarray, "row row"]:
    """L, where LLᵀ is the matrix after `errors.diagonal` and `errors.loading`."""
    diagonal = matrix.diagonal()
    matrix = np.diag(diagonal) if errors.diagonal else matrix
    matrix = matrix + errors.loading * diagonal.mean() * np.eye(len(diagonal))
    try:
        lower = np.linalg.cholesky(matrix)
        if (lower.diagonal() ** 2 > 1e-11 * matrix.diagonal()).all():
            return lower
    except np.linalg.LinAlgError:
        pass
    raise InputError(
        "it is not positive definite, as when it is made from fewer samples than rows. Use more "
        "samples, or set errors.loading = 0.01 or errors.diagonal = true."
    )
