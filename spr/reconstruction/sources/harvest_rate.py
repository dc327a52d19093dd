"""Outside estimates of the probability of harvest."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Array, Bool, Float

from spr.reconstruction.data.padded import Frame
from spr.reconstruction.sources.base import (
    CatchCurve,
    Evidence,
    ImpliedRates,
    Planned,
    StudyArea,
    Truth,
)
from spr.reconstruction.sources.pools import (
    ByPool,
    Estimates,
    EstimateYears,
    any_member,
    pooled,
    true_rate,
)
from spr.reconstruction.sources.rates import (
    FittedYears,
    ObservedRates,
    PaddedRates,
    RateArrays,
    RateError,
    RateSource,
    TrueYears,
)

_BINOMIAL_VARIANCE = 0.2  # about p(1 - p), which turns a standard error into marked animals


@dataclass(frozen=True)
class HarvestRateDesign(EstimateYears):
    harvest_rate_se: RateError | None = None
    assumed_harvest_rate_se: RateError | None = None


class HarvestRate(RateSource[HarvestRateDesign]):
    """estimate ~ Normal(p, se). Without a year, p is the rate of an average year at mean effort."""

    name, label = "harvest_rate", "harvest rate"
    design = HarvestRateDesign

    def expected(self, arrays: PaddedRates, years: FittedYears) -> Float[Array, "#pool year"]:
        return 1 - pooled(years.escape, years.animals, arrays.measures.members)

    def true_value(self, observed: Estimates, years: TrueYears) -> ByPool:
        return 1 - true_rate(years.escape, years.animals, observed.members)

    def usable(self, observed: Estimates, frame: Frame) -> Bool[np.ndarray, "region pool year"]:
        return any_member(frame.harvest.is_open[:, :, None], observed.members)

    def planned(
        self, design: HarvestRateDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> Planned[ObservedRates]:
        made = design.years_estimated(area.years) & truth.harvest_rate.any(axis=(1, 2))
        errors = design.harvest_rate_se, design.assumed_harvest_rate_se
        return self.planned_rates(truth, made, *errors)

    def evidence(self, arrays: RateArrays, frame: Frame, curve: CatchCurve) -> Evidence:
        given = [part.measures for part in arrays.values()]
        found = Evidence(
            fixes_level=np.any([part.present.any(axis=(1, 2)) for part in given], axis=0),
            harvest_rates=[
                ImpliedRates(
                    np.asarray(part.value), part.present * _BINOMIAL_VARIANCE / part.variance
                )
                for part in given
            ],
        )
        if self.name not in arrays:
            return found
        return found._replace(years=np.any(arrays[self.name].measures.present, axis=1))


SOURCE = HarvestRate()
