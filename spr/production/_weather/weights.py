"""How much each year counts, from its sample size or its standard error."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize


@dataclass(frozen=True)
class Weighting:
    """The `column` that says how precise each year's index is."""

    column: str
    is_se: bool

    def describe(self) -> str:
        if self.is_se:
            return f"by 1 / (variance between years + '{self.column}' squared)"
        return f"by their sample size, '{self.column}'"

    def weights(self, values: np.ndarray, index: np.ndarray, trend: np.ndarray) -> np.ndarray:
        """Inverse variances, scaled so that a year of average variance has a weight of one."""
        variances = _with_year_variance(values**2, index, trend) if self.is_se else 1 / values
        return variances.mean() / variances


def _with_year_variance(sampling: np.ndarray, index: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """Add the variance of the true index about its trend, as Paule and Mandel (1982) estimate it.

    Without it, a year that happened to be measured well would count for far too much.
    """

    def excess(between: float) -> float:
        root = 1 / np.sqrt(sampling + between)
        design, values = trend * root[:, None], index * root
        residuals = values - design @ np.linalg.lstsq(design, values)[0]
        return float(residuals @ residuals) - max(len(index) - trend.shape[1], 1)

    if excess(0) <= 0:
        return sampling
    most = 2 * len(index) * index.var()
    return sampling + optimize.brentq(excess, 0, most, xtol=1e-12 * most)
