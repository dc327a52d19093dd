"""95% intervals, built on the scale where an estimate is nearest to normal."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Z = 1.959963984540054


@dataclass(frozen=True)
class Interval:
    """Estimates with their standard errors and 95% limits, all of one shape."""

    estimate: np.ndarray
    se: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def map(self, function: Callable[[np.ndarray], Any]) -> "Interval":
        return Interval(*map(function, vars(self).values()))

    def where(self, known: Any) -> "Interval":
        return self.map(lambda part: np.where(known, part, np.nan))


def wald(estimate: np.ndarray, se: np.ndarray) -> Interval:
    return Interval(estimate, se, estimate - Z * se, estimate + Z * se)


def for_count(estimate: np.ndarray, variance: np.ndarray, kind: str, least: Any = 0.0) -> Interval:
    """`least` is the number of animals actually seen, below which a log-normal limit is absurd."""
    with np.errstate(all="ignore"):
        se = np.sqrt(variance)
        if kind == "wald":
            return wald(estimate, se)
        factor = np.exp(Z * se / estimate)
        lower = np.maximum(estimate / factor, np.minimum(least, estimate))
        return Interval(estimate, se, lower, estimate * factor)


def through(inverse_link: Callable, link: np.ndarray, se: np.ndarray) -> Interval:
    """A probability from its link; the standard error is by the delta method."""
    step = 1e-5
    with np.errstate(over="ignore", invalid="ignore"):
        slope = (inverse_link(link + step) - inverse_link(link - step)) / (2 * step)
        limits = inverse_link(link - Z * se), inverse_link(link + Z * se)
        estimate = inverse_link(link)
        return Interval(estimate, np.abs(slope) * se, np.minimum(*limits), np.maximum(*limits))
