"""95% intervals, built on the scale where an estimate is nearest to normal."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import stdtrit

Z = 1.959963984540054
_INVERSE_FREEDOM = np.linspace(0, 0.5, 101)
_T = np.append(Z, stdtrit(1 / _INVERSE_FREEDOM[1:], 0.975))

Values = Float[np.ndarray, "*#shape"]


@dataclass(frozen=True)
class Interval:
    """Estimates with their standard errors and 95% limits, all of one shape."""

    estimate: Values
    se: Values
    lower: Values
    upper: Values

    def map(self, function: Callable[[Values], Any]) -> "Interval":
        return Interval(*map(function, vars(self).values()))

    def where(self, known: Bool[np.ndarray, "*#shape"] | np.bool_ | bool) -> "Interval":
        return self.map(lambda part: np.where(known, part, np.nan))


def wald(estimate: Values, se: Values) -> Interval:
    return Interval(estimate, se, estimate - Z * se, estimate + Z * se)


def multiplier(variance_of_log_variance: Values) -> Values:
    """Student's t in place of 1.96, with Satterthwaite's degrees of freedom (at least 2)."""
    return np.interp(np.nan_to_num(variance_of_log_variance) / 2, _INVERSE_FREEDOM, _T)


def for_count(
    estimate: Values,
    variance: Values,
    kind: str,
    z: Values | float = Z,
    least: Values | float = 0.0,
) -> Interval:
    """`least` is the number of animals actually seen, below which a log-normal limit is absurd."""
    with np.errstate(all="ignore"):
        se = np.sqrt(variance)
        if kind == "wald":
            return wald(estimate, se)
        factor = np.exp(z * se / estimate)
        lower = np.maximum(estimate / factor, np.minimum(least, estimate))
        return Interval(estimate, se, lower, estimate * factor)


def with_room_for(
    animals: Values, interval: Interval, kind: str, z: Values | float = Z
) -> Interval:
    """Raise the upper limit as if one more animal, which stands for so many, had been counted.

    A count near zero understates its own variance, and a count of zero has none.
    """
    more = for_count(interval.estimate + animals, interval.se**2 + animals**2, kind, z)
    upper = np.where(animals > 0, np.maximum(more.upper, interval.upper), interval.upper)
    return Interval(
        interval.estimate, np.where(animals > 0, more.se, interval.se), interval.lower, upper
    )


def through(
    inverse_link: Callable[[Values], Values], link: Values, se: Values, z: Values | float = Z
) -> Interval:
    """A probability from its link; the standard error is by the delta method."""
    step = 1e-5
    with np.errstate(over="ignore", invalid="ignore"):
        slope = (inverse_link(link + step) - inverse_link(link - step)) / (2 * step)
        limits = inverse_link(link - z * se), inverse_link(link + z * se)
        estimate = inverse_link(link)
        return Interval(estimate, np.abs(slope) * se, np.minimum(*limits), np.maximum(*limits))
