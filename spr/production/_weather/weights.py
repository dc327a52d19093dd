"""How much each year counts, from its sample size or its standard error.

A year's variance is that of its sample plus that of the true index about its trend. Without the
second part, a year that happened to be measured well would count for far too much.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

_SHARES = np.linspace(0, 1, 51)  # of the average variance, that may lie between years


@dataclass(frozen=True)
class Weighting:
    """The `column` that says how precise each year's index is."""

    column: str
    is_se: bool

    def describe(self) -> str:
        kind = "standard error" if self.is_se else "sample size"
        return f"by their {kind}, '{self.column}', allowing for real differences between years"

    def weights(self, values: np.ndarray, index: np.ndarray, trend: np.ndarray) -> np.ndarray:
        """Inverse variances, scaled so that a year of average variance has a weight of one."""
        variances = (_from_errors if self.is_se else _from_sample_sizes)(values, index, trend)
        return variances.mean() / variances


def _squares(variances: np.ndarray, index: np.ndarray, trend: np.ndarray) -> float:
    """The weighted sum of squares about the trend."""
    design, values = trend / np.sqrt(variances)[:, None], index / np.sqrt(variances)
    return float(((values - design @ np.linalg.lstsq(design, values)[0]) ** 2).sum())


def _from_errors(errors: np.ndarray, index: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """Paule and Mandel (1982): add what makes the sum of squares equal its degrees of freedom."""

    def excess(between: float) -> float:
        return _squares(errors**2 + between, index, trend) - (len(index) - trend.shape[1])

    if excess(0) <= 0:
        return errors**2
    most = 2 * len(index) * index.var()
    return errors**2 + optimize.brentq(excess, 0, most, xtol=1e-12 * most)


def _from_sample_sizes(sizes: np.ndarray, index: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """A size gives the sampling variance only in proportion, so restricted likelihood splits it."""

    def deviance(variances: np.ndarray) -> float:
        squares = max(_squares(variances, index, trend), np.finfo(float).tiny)
        information = np.linalg.slogdet(trend.T @ (trend / variances[:, None]))[1]
        df = len(index) - trend.shape[1]
        return df * np.log(squares) + np.log(variances).sum() + information

    sampling = (1 / sizes) / np.mean(1 / sizes)
    return min((share + (1 - share) * sampling for share in _SHARES), key=deviance)
