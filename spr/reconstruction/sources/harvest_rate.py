"""Outside estimates of the probability of harvest."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spr.reconstruction.data.padded import Frame
from spr.reconstruction.sources.base import CatchCurve, StudyArea, Truth
from spr.reconstruction.sources.estimates.rates import (
    REPORTED_RATES,
    PaddedRates,
    RateError,
    RatesAndNumbers,
    RateSource,
)
from spr.reconstruction.sources.estimates.series import Estimates, EstimateYears
from spr.reconstruction.sources.pools import any_member, pooled, true_rate

_BINOMIAL_VARIANCE = 0.2  # about p(1 - p), which turns a standard error into marked animals


@dataclass(frozen=True)
class HarvestRateDesign(EstimateYears):
    harvest_rate_se: RateError | None = None
    assumed_harvest_rate_se: RateError | None = None


class HarvestRate(RateSource):
    """estimate ~ Normal(p, se). Without a year, p is the rate of an average year at mean effort."""

    name, label = "harvest_rate", "harvest rate"
    design = HarvestRateDesign

    def expected(self, arrays: PaddedRates, year: RatesAndNumbers) -> Any:
        return 1 - pooled(year.escape, year.animals, arrays.measures.members)

    def true_value(self, observed: Estimates, year: RatesAndNumbers) -> np.ndarray:
        return 1 - true_rate(year.escape, year.animals, observed.members)

    def usable(self, observed: Estimates, frame: Frame) -> np.ndarray:
        return any_member(frame.harvest.is_open[:, :, None], observed.members)

    def fixes_level(self, arrays: Mapping[str, PaddedRates]) -> np.ndarray:
        return np.any([part.measures.present.any(axis=(1, 2)) for part in arrays.values()], axis=0)

    def years_of_abundance(self, arrays: Mapping[str, PaddedRates]) -> Any:
        return self.name in arrays and arrays[self.name].measures.present.any(axis=1)

    def implied_harvest_rates(
        self, arrays: Mapping[str, PaddedRates], rough: CatchCurve
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for given, _ in arrays.values():
            yield given.value, given.present * _BINOMIAL_VARIANCE / given.variance

    def planned(
        self, design: HarvestRateDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> tuple[Any, Mapping[str, Any]] | None:
        parts = self.guessed(truth, design.assumed_harvest_rate_se)
        if design.harvest_rate_se is not None:
            made = design.years_estimated(area.years) & truth.harvest_rate.any(axis=(1, 2))
            parts[self.name] = Estimates.for_everyone(truth, made, design.harvest_rate_se)
        return (parts, REPORTED_RATES) if parts else None


SOURCE = HarvestRate()
