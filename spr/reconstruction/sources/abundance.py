"""Independent estimates of abundance, and counts that miss a share of the animals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Float
from scipy.special import expit, logit
from scipy.special import ndtr as share_below
from scipy.stats import truncnorm

from spr._core.errors import InputError
from spr._core.settings import Settings, between
from spr.reconstruction.data.grid import PLACE, Columns, Grid
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.data.parameters import Guess, Parameter, Prior, standard_deviation
from spr.reconstruction.sources.base import (
    CatchCurve,
    Caveat,
    Evidence,
    ImpliedRates,
    Legend,
    Planned,
    State,
    StudyArea,
    Term,
    Truth,
)
from spr.reconstruction.sources.counts import (
    CountSource,
    CountTiming,
    Detection,
    PaddedSurveys,
    count_term,
    draw_counts,
    log_drift,
    log_expected,
    true_numbers,
)
from spr.reconstruction.sources.pools import (
    Estimates,
    EstimateYears,
    Measures,
    like,
    normal_term,
    summed,
)

_RATE, _SD, _RATE_TERM = "logit_detection", "sd_detection", "mean_detection"
# On the logit scale this is about uniform between none and all of the animals.
_RATE_PRIOR = Prior(0.0, 1.75)
_SCATTER_RATE = 10.0
# The cut at N is smoothed over this much of log N, and by a logistic curve that is nearly normal.
_CUT_SD, _LOGISTIC = 0.02, 1.702
_UNKNOWN_RATE = 0.5  # for start values


@dataclass(frozen=True, kw_only=True)
class PartialCounts(Estimates):
    """Counts that miss animals, with each region's estimate of the detection rate, or NaN."""

    detection: Float[np.ndarray, "region 1 1"]
    detection_se: Float[np.ndarray, "region 1 1"]


@dataclass(frozen=True)
class AbundanceDesign(EstimateYears, CountTiming):
    detection: Annotated[float, between(0.01, 0.99)] | None = None
    detection_se: Annotated[float, between(0.0001, 0.5)] | None = None
    sd_detection: Annotated[float, between(0.001, 1)] = 0.1
    detection_trend: Annotated[float, between(-0.2, 0.2)] = 0.0
    abundance_cv: Annotated[float, between(0.001, 2)] | None = None


class Abundance(CountSource[AbundanceDesign]):
    """log estimate ~ Normal(log N - v / 2, v), with v = log(1 + CV²).

    After the hunt, N is those that escaped it. A Horvitz-Thompson N has a sampling variance of
    its own, which is added. Counts that miss animals have the terms of `_partial_count_terms`.
    """

    name = label = "abundance"
    design = AbundanceDesign

    def arrange(self, rows: Columns, grid: Grid) -> Estimates:
        counts = super().arrange(rows, grid)
        if "partial" not in rows:
            return counts
        rate, se = np.full((2, grid.regions, 1, 1), np.nan)
        if "detection" in rows:
            rate[rows[PLACE], 0, 0], se[rows[PLACE], 0, 0] = rows["detection"], rows["detection_se"]
        if grid.model.joint and len(given := rate[~np.isnan(rate)]):
            if np.ptp(given):
                cause = "a joint fit has one detection rate for all regions, but these differ."
                raise InputError(cause, self.name, column="detection")
            se *= len(given) ** 0.5  # Its copies must together weigh as one estimate.
        return PartialCounts(**vars(counts), detection=rate, detection_se=se)

    def pad(self, observed: Estimates, frame: Frame) -> PaddedSurveys:
        counts = super().pad(observed, frame)
        if not isinstance(observed, PartialCounts):
            return counts
        minimum = counts.measures.present & (counts.measures.variance == 0)
        if counts.small is not None:
            minimum &= ~counts.small.pools[..., None]
        counted = observed.members.max(axis=0, keepdims=True)
        rate = Measures.of(counted, observed.detection, observed.detection_se**2)
        return counts._replace(detection=Detection(rate, minimum))

    def terms(self, arrays: PaddedSurveys, state: State) -> dict[str, Term]:
        if arrays.detection is not None:
            return _partial_count_terms(arrays, arrays.detection, state)
        log_animals, sampling_variance = log_expected(arrays, state)
        return {self.name: normal_term(arrays.measures, log_animals, sampling_variance)}

    def simulate(self, observed: Estimates, truth: Truth, rng: np.random.Generator) -> Estimates:
        if isinstance(observed, PartialCounts):
            return _draw_partial_counts(observed, truth, rng)
        return draw_counts(observed, truth, rng)

    def planned(
        self, design: AbundanceDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> Planned[Estimates]:
        if design.abundance_cv is None and design.detection is None:
            return None
        made = design.years_estimated(area.years) & truth.abundance.any(axis=(1, 2))
        counts = Estimates.yearly(truth, made, design.abundance_cv or np.nan)
        counts = replace(counts, after_hunt=design.timing())
        if design.detection is None:
            return counts, {}
        se = np.full((len(counts.estimate), 1, 1), design.detection_se or np.nan)
        return PartialCounts(**vars(counts), detection=se, detection_se=se), {
            _RATE: logit(design.detection),
            _SD: design.sd_detection,
            "detection_trend": design.detection_trend,
        }

    def evidence(self, arrays: PaddedSurveys, frame: Frame, curve: CatchCurve) -> Evidence:
        counts = arrays.measures
        years = np.any(counts.present, axis=1)
        fixes_level, animals, variance = years.any(axis=1), np.exp(counts.value), counts.variance
        if arrays.detection is not None:
            outside, rate = arrays.detection.rate, _start_rate(arrays.detection)
            fixes_level = fixes_level & outside.present[:, 0, 0]
            # All the counts share the error of the rate, so together they weigh as one.
            copies = counts.present.sum(axis=(1, 2), keepdims=True)
            animals = animals / rate
            variance = variance + copies.clip(1) * outside.variance / rate**2
        killed = summed(counts.members[0], curve.killed)
        if arrays.after_hunt is not None:
            animals = animals + killed * arrays.after_hunt[..., None]
        implied = ImpliedRates(killed / animals, counts.present / variance)
        return Evidence(fixes_level, years, [implied])

    def parameters(self, arrays: PaddedSurveys, frame: Frame, guess: Guess) -> Iterator[Parameter]:
        if arrays.detection is not None:
            used = frame.anywhere(np.any(arrays.measures.present, axis=(1, 2)))[:, None]
            start = logit(_start_rate(arrays.detection)[:, 0])
            yield Parameter(_RATE, [_RATE], start, used, prior=_RATE_PRIOR)
            yield standard_deviation(_SD, [_SD], 0.08, used, _SCATTER_RATE)

    def legend(self, observed: Estimates, term: str) -> Legend:
        if term == _RATE_TERM:
            return Legend(observed.members.max(axis=0, keepdims=True))
        return super().legend(observed, term)

    def caveats(
        self, observed: Estimates, arrays: PaddedSurveys, frame: Frame, region: int
    ) -> Iterator[Caveat]:
        yield from super().caveats(observed, arrays, frame, region)
        if isinstance(observed, PartialCounts) and (observed.estimate[region] >= 0).any():
            yield Caveat(
                "assumption",
                "The counts miss a share of the animals that varies about one mean"
                f"{' for all regions' * frame.model.joint}. If they have become more or less "
                "complete over the years, the trend is wrong by as much.",
            )

    def check_design(self, design: AbundanceDesign, area: StudyArea, table: Settings) -> None:
        for key in ("detection_se", "detection_trend"):
            if getattr(design, key) and design.detection is None:
                raise table.error(f"monitoring.{key}", "needs 'detection'.")


def _partial_count_terms(
    counts: PaddedSurveys, detection: Detection, state: State
) -> dict[str, Term]:
    """Minimum counts, and any that share one uncertain detection rate d.

        log count ~ Normal(log N + log d - w / 2, w), with w = log(1 + CV²) + sd_detection²
        the outside estimate ~ Normal(the mean share that is seen, its standard error)

    A count without an error of its own is of animals that certainly existed, so its distribution is
    cut off at N. The share that is seen then averages a little less than d.
    """
    log_animals, variance = log_expected(counts, state, scattered=True)
    log_rate, scatter = jax.nn.log_sigmoid(state.fixed[_RATE][0]), state.fixed[_SD][0] ** 2
    counted = count_term(counts, log_animals + log_rate, variance + scatter, unbiased=scatter)

    centre, spread = log_rate - scatter / 2, jnp.sqrt(scatter + _CUT_SD**2)
    kept = ndtr(-centre / spread)  # the part of the distribution that lies below N
    cut = jax.nn.log_sigmoid(_LOGISTIC * (log_animals - counts.measures.value) / _CUT_SD)
    truncation = jnp.where(detection.minimum, cut - jnp.log(kept), 0.0).sum()
    lowered = jnp.where(detection.minimum.any(), ndtr(-(centre + scatter) / spread) / kept, 1.0)
    return {
        "abundance": counted._replace(log_density=counted.log_density + truncation),
        _RATE_TERM: normal_term(detection.rate, jnp.exp(log_rate) * lowered),
    }


def _draw_partial_counts(
    observed: PartialCounts, truth: Truth, rng: np.random.Generator
) -> PartialCounts:
    rate, sd = expit(truth.parameters[_RATE]), truth.parameters[_SD]
    drift = log_drift(observed, truth, "detection")
    drawn = draw_counts(observed, truth, rng, rate * np.exp(drift), sd)
    minimum = np.isnan(observed.se) & (observed.small is None)
    if minimum.any():
        centre = np.log(rate) - sd**2 / 2
        errors = truncnorm.ppf(rng.random(minimum.shape), -np.inf, -(centre + drift) / sd)
        share = np.exp(centre + drift + sd * errors)
        seen = np.maximum(np.floor(true_numbers(observed, truth, observed.members) * share), 1)
        seen = like(observed.estimate, seen)
        drawn = replace(drawn, estimate=np.where(minimum, seen, drawn.estimate))
        rate = rate * share_below(-centre / sd - sd) / share_below(-centre / sd)
    outside = rate + observed.detection_se * rng.standard_normal(observed.detection.shape)
    outside = like(observed.detection, np.clip(outside, 0.001, 1))
    return replace(observed, estimate=drawn.estimate, se=drawn.se, detection=outside)


def _start_rate(detection: Detection) -> Float[np.ndarray, "region 1 1"]:
    outside = detection.rate
    return np.where(outside.present, np.clip(outside.value, 0.01, 0.9), _UNKNOWN_RATE)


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


SOURCE = Abundance()
