"""How often chance alone would give a result: serial correlation, and the best model's lead."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, stats

from spr._core.akaike import aicc

SHUFFLES = 999
_MOST_CORRELATION = 0.9


def _residual(basis: np.ndarray, values: np.ndarray) -> np.ndarray:
    return values - basis @ (basis.T @ values)


def serial_correlation(
    residuals: np.ndarray, years: np.ndarray, design: np.ndarray
) -> tuple[float, float, float]:
    """The residuals' correlation with the next year's, its mean by chance, and a one-sided P.

    As in Durbin and Watson (1950), the mean and variance are exact for this design, and the
    distribution is taken as normal. Years with a gap between them are not paired.
    """
    neighbours = (np.abs(years[:, None] - years) == 1) / 2
    df = len(years) - design.shape[1]
    if not neighbours.any() or df < 3:
        return np.nan, np.nan, np.nan
    projected = _residual(np.linalg.qr(design)[0], neighbours)
    mean = np.trace(projected) / df
    variance = 2 * (np.trace(projected @ projected) - df * mean**2) / (df * (df + 2))
    correlation = residuals @ neighbours @ residuals / (residuals @ residuals)
    return correlation, mean, stats.norm.sf(correlation, mean, np.sqrt(max(variance, 1e-12)))


def randomization_p(
    index: np.ndarray,
    years: np.ndarray,
    designs: Sequence[np.ndarray],
    line: np.ndarray | None,
    seed: int,
) -> float:
    """The share of shuffled series in which some weather model leads the first by as much.

    The residuals without weather are shuffled, and the trend and the whole ranking are redone each
    time. Their serial correlation is taken out before the shuffle and put back after it, since a
    slow wave in the index is easily matched by one in the weather.
    """
    n = len(years)
    bases = [np.linalg.qr(design)[0] for design in designs]
    null = bases[0] if line is None else np.linalg.qr(line)[0]
    residuals = _residual(null, index)
    correlation, by_chance, _ = serial_correlation(residuals, years, null)
    # A short series understates its correlation, by about (2 + columns) / n of it.
    rho = np.nan_to_num((correlation - by_chance) / max(1 - (2 + null.shape[1]) / n, 0.5))
    root = np.linalg.cholesky(np.clip(rho, 0, _MOST_CORRELATION) ** np.abs(years[:, None] - years))
    shocks = linalg.solve_triangular(root, residuals, lower=True)
    shuffled = np.random.default_rng(seed).permuted(np.tile(shocks, (SHUFFLES, 1)), axis=1)
    series = np.column_stack([residuals, _residual(null, root @ shuffled.T)])
    if line is None:
        series += (index - residuals)[:, None]

    total = (series**2).sum(axis=0)
    scores = [
        aicc(
            np.maximum(total - ((basis.T @ series) ** 2).sum(axis=0), 1e-300), n, basis.shape[1] + 1
        )
        for basis in bases
    ]
    lead = scores[0] - np.min(scores[1:], axis=0)
    return float(np.mean(lead >= lead[0] - 1e-9))
