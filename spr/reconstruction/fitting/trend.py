"""The trend: yearly growth and overall change, with errors that allow for the years' covariance.

Growth is exp of the least-squares slope of log abundance on year. Change is the last year's
abundance over the first's. The error of the level, which all years share, mostly cancels in both.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from spr.reconstruction.data.harvest import masked_mean
from spr.reconstruction.fitting.intervals import Interval, Z

RECENT_YEARS = 5
_FEWEST_YEARS = 3

ByRegion = Float[np.ndarray, " region"]
# From loadings and further variance to the variance and the 95% multiplier.
Spread = Callable[[Float[np.ndarray, "region normal"], ByRegion], tuple[ByRegion, ByRegion | float]]


class YearlyAbundance(NamedTuple):
    """Yearly abundance, with its joint uncertainty."""

    value: Float[np.ndarray, "region year"]  # NaN where there is no estimate
    loadings: Float[np.ndarray, "region normal year"]  # on independent standard normals
    own_variance: Float[np.ndarray, "region year"]  # that is independent between years


class Trend(NamedTuple):
    first: Int[np.ndarray, " region"]  # positions of the span's ends
    last: Int[np.ndarray, " region"]
    growth: Interval  # by region; NaN where the span has too few estimates
    change: Interval


def normal_spread(
    loadings: Float[np.ndarray, "region normal"], extra: ByRegion
) -> tuple[ByRegion, float]:
    return np.sum(loadings**2, axis=1) + extra, Z


def trend_of(
    series: YearlyAbundance, spread: Spread = normal_spread, recent: int | None = None
) -> Trend:
    """Over every year with an estimate, or over those among the `recent` last."""
    known, time = series.value > 0, np.arange(series.value.shape[1])
    last = np.max(known * time, axis=1)
    if recent:
        known &= time > last[:, None] - recent
    first = known.argmax(axis=1)
    value = np.where(known, series.value, 1.0)
    loadings = np.where(known[:, None], series.loadings, 0.0)
    own_variance = np.where(known, series.own_variance, 0.0)

    def ratio(weights: Float[np.ndarray, "region year"]) -> Interval:
        """exp of a weighted sum of log abundances."""
        with np.errstate(all="ignore"):
            estimate, slope = np.exp(np.sum(weights * np.log(value), axis=1)), weights / value
            extra = np.sum(slope**2 * own_variance, axis=1)
            variance, z = spread(np.einsum("riy,ry->ri", loadings, slope), extra)
            se = np.sqrt(variance)
            found = Interval(
                estimate, estimate * se, *(estimate * np.exp(s * z * se) for s in (-1, 1))
            )
        return found.where(known.sum(axis=1) >= _FEWEST_YEARS)

    ends = (time == last[:, None]).astype(float) - (time == first[:, None])
    return Trend(first, last, ratio(slope_weights(known)), ratio(ends))


def slope_weights(known: Bool[np.ndarray, "*region year"]) -> Float[np.ndarray, "*region year"]:
    """The least-squares slope on year is the sum of these times the `known` values."""
    time = np.broadcast_to(np.arange(known.shape[-1]), known.shape)
    centred = (time - masked_mean(time, known)) * known
    return centred / np.maximum(np.sum(centred**2, axis=-1, keepdims=True), 1e-300)
