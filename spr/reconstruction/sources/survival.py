"""Outside estimates of annual survival, with or without harvest among the causes of death."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from spr.reconstruction.data.plan import Plan
from spr.reconstruction.sources.base import CatchCurve, StudyArea, Truth
from spr.reconstruction.sources.estimates.rates import (
    REPORTED_RATES,
    PaddedRates,
    RateError,
    RatesAndNumbers,
    RateSource,
)
from spr.reconstruction.sources.estimates.series import Estimates, EstimateYears
from spr.reconstruction.sources.pools import pooled, true_rate

# Survival tells a tenth as much about the harvest rate as an estimate of that rate does.
_WEIGHT_OF_SURVIVAL = 0.02
_LEAST_RATE = 0.02


@dataclass(frozen=True)
class SurvivalDesign(EstimateYears):
    survival_se: RateError | None = None
    assumed_survival_se: RateError | None = None


class Survival(RateSource):
    """estimate ~ Normal(s, se), or Normal((1 - p) s, se) if it includes the harvest."""

    name = label = "survival"
    design = SurvivalDesign
    measures_survival = True

    def expected(self, arrays: PaddedRates, year: RatesAndNumbers) -> Any:
        members = arrays.measures.members
        survival = pooled(year.survival, year.animals * year.escape, members)
        if arrays.includes_harvest is None:
            return survival
        escape = pooled(year.escape, year.animals, members)
        return survival * jnp.where(arrays.includes_harvest[:, None], escape, 1.0)

    def true_value(self, observed: Estimates, year: RatesAndNumbers) -> np.ndarray:
        survival = true_rate(year.survival, year.animals * year.escape, observed.members)
        if observed.includes_harvest is None:
            return survival
        escape = true_rate(year.escape, year.animals, observed.members)
        return survival * np.where(observed.includes_harvest[:, None], escape, 1.0)

    def fixes_level(self, arrays: Mapping[str, PaddedRates]) -> np.ndarray:
        """The age structure already gives (1 - p) s, so only natural survival adds the level."""
        return np.any([_natural(part).any(axis=(1, 2)) for part in arrays.values()], axis=0)

    def anchors(self, arrays: Mapping[str, PaddedRates], plan: Plan) -> np.ndarray:
        """Without ages, nothing else tells how fast the animals die."""
        return self.fixes_level(arrays) & (plan.ages > 1)

    def implied_harvest_rates(
        self, arrays: Mapping[str, PaddedRates], rough: CatchCurve
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for part in arrays.values():
            escape = rough.lasting[:, None, None] / np.maximum(part.measures.value, 0.01)
            weight = _natural(part) * _WEIGHT_OF_SURVIVAL / part.measures.variance
            yield np.maximum(1 - escape, _LEAST_RATE), weight

    def uses_last_survival(self, observed: Mapping[str, Estimates]) -> bool:
        return self.name in observed and not np.isnan(observed[self.name].se[..., -1]).all()

    def planned(
        self, design: SurvivalDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> tuple[Any, Mapping[str, Any]] | None:
        parts = self.guessed(truth, design.assumed_survival_se)
        if design.survival_se is not None:
            made = design.years_estimated(area.years) & (np.arange(area.years) < area.years - 1)
            parts[self.name] = Estimates.for_everyone(truth, made, design.survival_se)
        return (parts, REPORTED_RATES) if parts else None


def _natural(arrays: PaddedRates) -> np.ndarray:
    """Where there is an estimate of natural survival, (R, P, Y)."""
    if arrays.includes_harvest is None:
        return arrays.measures.present
    return arrays.measures.present & (arrays.includes_harvest == 0)[..., None]


SOURCE = Survival()
