"""Outside estimates of annual survival, with or without harvest among the causes of death."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from spr.reconstruction.data.padded import Frame
from spr.reconstruction.sources.base import (
    CatchCurve,
    Evidence,
    ImpliedRates,
    Planned,
    StudyArea,
    Truth,
)
from spr.reconstruction.sources.pools import ByPool, Estimates, EstimateYears, pooled, true_rate
from spr.reconstruction.sources.rates import (
    FittedYears,
    ObservedRates,
    PaddedRates,
    RateArrays,
    RateError,
    RateSource,
    TrueYears,
)

# Survival tells a tenth as much about the harvest rate as an estimate of that rate does.
_WEIGHT_OF_SURVIVAL = 0.02
_LEAST_RATE = 0.02


@dataclass(frozen=True)
class SurvivalDesign(EstimateYears):
    survival_se: RateError | None = None
    assumed_survival_se: RateError | None = None


class Survival(RateSource[SurvivalDesign]):
    """estimate ~ Normal(s, se), or Normal((1 - p) s, se) if it includes the harvest."""

    name = label = "survival"
    design = SurvivalDesign
    measures_survival = True

    def expected(self, arrays: PaddedRates, years: FittedYears) -> Float[Array, "#pool year"]:
        members = arrays.measures.members
        survival = pooled(years.survival, years.animals * years.escape, members)
        if arrays.includes_harvest is None:
            return survival
        escape = pooled(years.escape, years.animals, members)
        return survival * jnp.where(arrays.includes_harvest[:, None], escape, 1.0)

    def true_value(self, observed: Estimates, years: TrueYears) -> ByPool:
        survival = true_rate(years.survival, years.animals * years.escape, observed.members)
        if observed.includes_harvest is None:
            return survival
        escape = true_rate(years.escape, years.animals, observed.members)
        return survival * np.where(observed.includes_harvest[:, None], escape, 1.0)

    def planned(
        self, design: SurvivalDesign, area: StudyArea, truth: Truth, rng: np.random.Generator
    ) -> Planned[ObservedRates]:
        made = design.years_estimated(area.years) & (np.arange(area.years) < area.years - 1)
        return self.planned_rates(truth, made, design.survival_se, design.assumed_survival_se)

    def evidence(self, arrays: RateArrays, frame: Frame, curve: CatchCurve) -> Evidence:
        """The age structure already gives (1 - p) s, so only natural survival adds the level.

        Without ages it does not, since nothing else tells how fast the animals die.
        """
        measured, implied = np.zeros(len(frame.observations), dtype=bool), []
        for given, includes_harvest in arrays.values():
            natural = given.present
            if includes_harvest is not None:
                natural = natural & (includes_harvest == 0)[..., None]
            measured |= natural.any(axis=(1, 2))
            escape = curve.total_survival[:, None, None] / np.maximum(given.value, 0.01)
            weight = natural * _WEIGHT_OF_SURVIVAL / given.variance
            implied.append(ImpliedRates(np.maximum(1 - escape, _LEAST_RATE), weight))
        dated = frame.observations.sources[self.name].get(self.name)
        return Evidence(
            fixes_level=measured & (frame.plan.ages > 1),
            harvest_rates=implied,
            last_survival=dated is not None and not np.isnan(dated.se[..., -1]).all(),
        )


SOURCE = Survival()
