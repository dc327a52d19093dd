"""What differs from run to run: a draw from the fit, and a sequence of good and bad years."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spr.policy.models.base import LEVEL_SCALE, Values
from spr.policy.models.reconstructed.forecast import Forecast
from spr.policy.models.reconstructed.luck import Luck, Ties
from spr.policy.models.reconstructed.recruits import Recruits, WanderingRecruits
from spr.policy.reading.levels import Level
from spr.reconstruction.dynamics.annual_cycle import sex_contrasts

if TYPE_CHECKING:
    from spr.reconstruction.results.outlook import Draws
    from spr.reconstruction.results.result import Fit

_BY_CLASS = ("abundance", "log_vulnerability", "sd_vulnerability", "survival_link", "sd_survival")


@dataclass(frozen=True, eq=False)
class FitSampler:
    """A model's `Sampler`. Its arrays have the axes (sex, age, cell, run), perhaps after the year.

    Attributes:
        level: What the population should stay above, if that is this region's own.
        ties: Set when the region is projected as a part of the total.
    """

    fit: "Fit"
    recruits: Recruits
    forecast: Forecast | None = None
    level: Level | None = None
    ties: Ties | None = None

    def __call__(self, seed: int, block: int, runs: int, years: int) -> tuple[Values, Values]:
        luck = Luck(seed, block, runs, self.ties)
        draws = luck.draws(self.fit)

        def effects(name: str, groups: np.ndarray) -> np.ndarray:
            numbers = np.unique(groups, return_inverse=True)[1].reshape(groups.shape)
            return luck.normal(name, years + 1, numbers.max() + 1, 1)[:, numbers]

        def by_run(values: np.ndarray) -> np.ndarray:
            return np.moveaxis(values, 0, -1)[..., None, :]

        once = {
            **{name: by_run(getattr(draws, name)) for name in _BY_CLASS},
            "last_harvest_rate": by_run(draws.harvest_rate),
            "last_effort": draws.effort[:, None, None, None],
            "mean_effort": draws.mean_effort[:, None, None, None],
            "spring_removals": draws.spring_removals[:, :, None, None],
            "fall_removals": draws.fall_removals[:, :, None, None],
        }
        if draws.hunt_shares is not None:
            once["hunt_shares"] = by_run(draws.hunt_shares)
        hunts = {"vulnerability_effect": effects("vulnerability", draws.vulnerability_effects)[1:]}
        # These also happen once before the first hunt.
        between = {
            "survival_effect": effects("survival", draws.survival_effects),
            "recruits": self.recruits(draws, luck, years + 1)[:, :, None, None],
        }
        if fitted := draws.processes:
            once |= {"effort_power": fitted.effort_power, "sd_process": fitted.sd_process}
            if isinstance(self.recruits, WanderingRecruits):
                once["breeder_power"] = fitted.breeder_power
            hunts["drift"] = _drift(draws, luck, years)[:, :, None, None]
            older = (len(draws.sexes), len(draws.ages) - 1)
            between["process_effect"] = luck.normal("process", years + 1, *older, 1)
        once |= {f"first_{name}": values[0] for name, values in between.items()}
        if self.forecast:
            once["first_forecast_recruits"] = self.forecast(draws, luck)[:, None, None]
        if self.level:
            once[LEVEL_SCALE] = self.level.given(draws.abundance.sum(axis=(1, 2)))
        return once, hunts | {name: values[1:] for name, values in between.items()}


def _drift(draws: "Draws", luck: Luck, years: int) -> np.ndarray:
    """(year, sex, run): how far log vulnerability has wandered, and each sex's own yearly luck."""
    fitted, contrasts = draws.processes, sex_contrasts(len(draws.sexes))
    assert fitted is not None
    others = contrasts.shape[1]
    apart = fitted.sd_drift_sex * luck.normal("drift_sex", years, others).cumsum(axis=0)
    apart += fitted.sd_c_sex * luck.normal("vulnerability_sex", years, others)
    return fitted.sd_drift * luck.normal("drift", years, 1).cumsum(axis=0) + contrasts @ apart
