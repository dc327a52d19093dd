"""One theta from several correlated indices, with the Q test (Hedges and Olkin 1985)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from spr._core.errors import InputError


@dataclass(frozen=True, eq=False)
class CombinedTheta:
    """The covariance-weighted mean. A small `p` says that the estimates should not be pooled."""

    theta: float
    se: float
    weights: np.ndarray
    correlation: np.ndarray
    q: float
    df: int
    p: float


def combine_theta(
    estimates: ArrayLike, errors: ArrayLike, *, correlation: ArrayLike | None = None
) -> CombinedTheta:
    """Pool estimates with these standard errors. They are independent unless a matrix is given."""
    theta, se = np.asarray(estimates, dtype=float), np.asarray(errors, dtype=float)
    if theta.ndim != 1 or len(theta) < 2 or se.shape != theta.shape:
        raise InputError("give two or more estimates, and a standard error for each.")
    if not (np.isfinite(theta + se).all() and (se > 0).all()):
        raise InputError("estimates must be finite, and standard errors positive.")
    matrix = np.eye(len(theta)) if correlation is None else np.asarray(correlation, dtype=float)
    if not (
        matrix.shape == (len(theta),) * 2
        and np.allclose(matrix, matrix.T)
        and np.allclose(matrix.diagonal(), 1)
        and np.linalg.eigvalsh(matrix).min() > 1e-6
    ):
        raise InputError(
            "the correlation matrix must be symmetric and positive definite, with a row for each "
            "estimate and ones on its diagonal."
        )
    precision = np.linalg.inv(matrix * np.outer(se, se))
    weights = precision.sum(axis=1) / precision.sum()
    mean = weights @ theta
    q, df = (theta - mean) @ precision @ (theta - mean), len(theta) - 1
    return CombinedTheta(
        theta=float(mean),
        se=float(precision.sum() ** -0.5),
        weights=weights,
        correlation=matrix,
        q=float(q),
        df=df,
        p=float(stats.chi2.sf(q, df)),
    )


def estimate_correlation(residuals: np.ndarray, influence: np.ndarray) -> np.ndarray:
    """The correlation between indices' estimates of theta.

    Both arrays have a row for each index and a column for each region and year, NaN where the
    index has no growth rate. Two estimates are correlated as far as their errors are, and as far
    as they lean on the same regions and years.
    """
    matrix = np.eye(len(residuals))
    leaning = np.nan_to_num(influence)
    leaning /= np.linalg.norm(leaning, axis=1, keepdims=True)
    for i, j in zip(*np.triu_indices(len(matrix), 1), strict=True):
        both = np.isfinite(residuals[i] + residuals[j])
        if both.sum() > 2:
            errors = np.corrcoef(residuals[i, both], residuals[j, both])[0, 1]
            matrix[i, j] = matrix[j, i] = errors * (leaning[i] @ leaning[j])
    return matrix
