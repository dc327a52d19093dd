"""Sums over regions, and numbers for each unit of area."""

from typing import Any

import numpy as np


def implied_correlation(se: np.ndarray, se_of_sum: Any) -> np.ndarray:
    """The one correlation between regions (the first axis) that gives their sum this error."""
    independent, as_one = np.sum(se**2, axis=0), np.sum(se, axis=0) ** 2
    with np.errstate(all="ignore"):
        correlation = (se_of_sum**2 - independent) / (as_one - independent)
    return np.clip(np.nan_to_num(correlation, nan=1.0), 0, 1)
