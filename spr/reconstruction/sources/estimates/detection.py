"""Counts that miss animals: minimum counts, and any that share one uncertain detection rate.

    log count ~ Normal(log N + log d - w / 2, w), with w = log(1 + CV²) + sd_detection²
    the outside estimate ~ Normal(the mean share that is seen, its standard error)

A count without an error of its own is of animals that certainly existed, so its distribution is
cut off at N. The share that is seen then averages a little less than d.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array, Float
from scipy.special import expit, logit
from scipy.special import ndtr as share_below
from scipy.stats import truncnorm

from spr._core.errors import InputError
from spr._core.settings import between
from spr.reconstruction.data.grid import PLACE, Columns, Grid
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.parameters import Parameter, Prior, standard_deviation
from spr.reconstruction.sources.base import State, Term, Truth
from spr.reconstruction.sources.estimates.counts import (
    PaddedSurveys,
    count_term,
    draw_counts,
    log_expected,
    true_numbers,
)
from spr.reconstruction.sources.estimates.series import Estimates
from spr.reconstruction.sources.pools import Measures, like, normal_term

RATE, SD, TERM = "logit_detection", "sd_detection", "mean_detection"
# On the logit scale this is about uniform between none and all of the animals.
_RATE_PRIOR = Prior(0.0, 1.75)
_SCATTER_RATE = 10.0
# The cut at N is smoothed over this much of log N, and by a logistic curve that is nearly normal.
_CUT_SD, _LOGISTIC = 0.02, 1.702
_UNKNOWN_RATE = 0.5  # for start values


@dataclass(frozen=True, kw_only=True)
class PartialCounts(Estimates):
    """With each region's outside estimate of the detection rate, or NaN."""

    detection: Float[np.ndarray, "region 1 1"]
    detection_se: Float[np.ndarray, "region 1 1"]

    def blank(self) -> "PartialCounts":
        return replace(self, estimate=self.estimate * np.nan, detection=self.detection * np.nan)


@dataclass(frozen=True)
class DetectionDesign:
    detection: Annotated[float, between(0.01, 0.99)] | None = None
    detection_se: Annotated[float, between(0.0001, 0.5)] | None = None
    sd_detection: Annotated[float, between(0.001, 1)] = 0.1
    detection_trend: Annotated[float, between(-0.2, 0.2)] = 0.0


def arranged(counts: Estimates, rows: Columns, grid: Grid) -> PartialCounts:
    rate, se = np.full((2, grid.regions, 1, 1), np.nan)
    if "detection" in rows:
        rate[rows[PLACE], 0, 0], se[rows[PLACE], 0, 0] = rows["detection"], rows["detection_se"]
    if grid.model.joint and len(given := rate[~np.isnan(rate)]):
        if np.ptp(given):
            cause = "a joint fit has one detection rate for all regions, but these differ."
            raise InputError(cause, "abundance", column="detection")
        se *= len(given) ** 0.5  # Its copies must together weigh as one estimate.
    return PartialCounts(**vars(counts), detection=rate, detection_se=se)


def padded(counts: PaddedSurveys, observed: PartialCounts) -> PaddedSurveys:
    rate, everyone = observed.detection, observed.members.max(axis=0, keepdims=True)
    bounding = counts.measures.present & (counts.measures.variance == 0)
    if counts.small is not None:
        bounding &= ~counts.small.pools[..., None]
    outside = Measures.of(everyone, ~np.isnan(rate), rate, observed.detection_se**2)
    return counts._replace(detection=outside, bounding=bounding)


def rough_rate(counts: PaddedSurveys) -> Float[np.ndarray, "region 1 1"]:
    outside = counts.detection
    return np.where(outside.present, np.clip(outside.value, 0.01, 0.9), _UNKNOWN_RATE)


def parameters(counts: PaddedSurveys, frame: Frame) -> Iterator[Parameter]:
    used = frame.anywhere(counts.measures.present.any(axis=(1, 2)))[:, None]
    yield Parameter(RATE, [RATE], logit(rough_rate(counts)[:, 0]), used, prior=_RATE_PRIOR)
    yield standard_deviation(SD, [SD], 0.08, used, _SCATTER_RATE)


def terms(counts: PaddedSurveys, state: State) -> dict[str, Term]:
    log_animals, variance = log_expected(counts, state, scattered=True)
    scatter = state.fixed[SD][0] ** 2
    log_rate = jax.nn.log_sigmoid(state.fixed[RATE][0])
    centre, spread = log_rate - scatter / 2, jnp.sqrt(scatter + _CUT_SD**2)
    term = count_term(counts, log_animals + log_rate, variance + scatter, unbiased=scatter)

    kept = ndtr(-centre / spread)
    cut = jax.nn.log_sigmoid(_LOGISTIC * (log_animals - counts.measures.value) / _CUT_SD)
    log_density = term.log_density + jnp.where(counts.bounding, cut - jnp.log(kept), 0.0).sum()
    lowered = jnp.where(counts.bounding.any(), ndtr(-(centre + scatter) / spread) / kept, 1.0)
    mean_rate: Array = jnp.exp(log_rate) * lowered
    return {
        "abundance": term._replace(log_density=log_density),
        TERM: normal_term(counts.detection, mean_rate),
    }


def simulated(observed: PartialCounts, truth: Truth, rng: np.random.Generator) -> PartialCounts:
    rate, sd = expit(truth.parameters[RATE]), truth.parameters[SD]
    years = observed.estimate.shape[-1]
    drift = truth.parameters.get("detection_trend", 0.0) * (np.arange(years) - (years - 1) / 2)
    drawn = draw_counts(observed, truth, rng, rate * np.exp(drift), sd)
    bounding = np.isnan(observed.se) & (observed.small is None)
    if bounding.any():
        centre = np.log(rate) - sd**2 / 2
        errors = truncnorm.ppf(rng.random(bounding.shape), -np.inf, -(centre + drift) / sd)
        seen = true_numbers(observed, truth, observed.members) * np.exp(
            centre + drift + sd * errors
        )
        seen = like(observed.estimate, np.maximum(np.floor(seen), 1))
        drawn = replace(drawn, estimate=np.where(bounding, seen, drawn.estimate))
        rate = rate * share_below(-centre / sd - sd) / share_below(-centre / sd)
    outside = rate + observed.detection_se * rng.standard_normal(observed.detection.shape)
    outside = like(observed.detection, np.clip(outside, 0.001, 1))
    return replace(observed, estimate=drawn.estimate, se=drawn.se, detection=outside)


def planned(counts: Estimates, design: DetectionDesign) -> tuple[PartialCounts, Mapping[str, Any]]:
    se = np.full((len(counts.estimate), 1, 1), design.detection_se or np.nan)
    truth = {RATE: logit(design.detection), SD: design.sd_detection}
    blank = PartialCounts(**vars(counts), detection=se, detection_se=se)
    return blank, truth | {"detection_trend": design.detection_trend}


def lower_bound(observed: PartialCounts, frame: Frame, region: int) -> Iterator[str]:
    """What minimum counts alone say of the level: that of the last survey."""
    certain = np.where(np.isnan(observed.se[region]), observed.estimate[region], np.nan)
    if len(counted := np.flatnonzero((certain > 0).any(axis=0))):
        year = counted[-1]
        pool = np.nanargmax(certain[:, year])
        late = observed.after_hunt is not None and observed.after_hunt[pool]
        yield (
            f"The minimum counts show that at least {certain[pool, year]:,.0f} animals were alive "
            f"{'after' if late else 'before'} the hunt of {frame.observations.years[year]}."
        )
