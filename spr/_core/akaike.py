"""AICc for least-squares fits, and what follows from it (Burnham and Anderson 2002)."""

import numpy as np
from numpy.typing import ArrayLike


def aicc(sse: ArrayLike, n: ArrayLike, k: ArrayLike) -> np.ndarray:
    """AICc of a Gaussian fit. `k` counts the variance too. Infinite where n - k - 1 <= 0."""
    sse, n, k = (np.asarray(value, dtype=float) for value in (sse, n, k))
    spare = n - k - 1
    with np.errstate(divide="ignore", invalid="ignore"):
        value = n * (np.log(2 * np.pi * sse / n) + 1) + 2 * k + 2 * k * (k + 1) / spare
    return np.where(spare > 0, value, np.inf)


def akaike_weights(scores: ArrayLike) -> np.ndarray:
    """exp(-delta / 2), normalised over the first axis. A missing score gets a missing weight."""
    scores = np.asarray(scores, dtype=float)
    likelihood = np.exp(-(scores - np.fmin.reduce(scores, axis=0)) / 2)
    return likelihood / np.nansum(likelihood, axis=0)


def model_average(
    estimates: np.ndarray, errors: np.ndarray, weights: np.ndarray
) -> tuple[float, float]:
    """The weighted estimate, and its unconditional error: within plus between models."""
    weights = weights / weights.sum()
    mean = weights @ estimates
    return float(mean), float(np.sqrt(weights @ (errors**2 + (estimates - mean) ** 2)))
