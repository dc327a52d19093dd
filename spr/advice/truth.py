"""The true populations of a closed-loop test: draws from the fit, with what it does not know of."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import expit, logit

from spr.advice.goals import Target
from spr.advice.rule import ByRun, Outcomes, Rule, rates_for, within_change
from spr.policy.models.reconstructed.groups import Group, count
from spr.reconstruction.dynamics.links import successive_hunts
from spr.reconstruction.dynamics.yearly_step import ByClass
from spr.reconstruction.forecast.runs import Forecast, ProjectedYear, at_hunt, hazards
from spr.reconstruction.sources.simulating import split_among_hunts

NONE = "None"
DEPARTURES = {
    NONE: "The herd is as the fit describes it.",
    "Hunters improve": "The same effort brings 2.5% more risk to each animal every year.",
    "Recruitment falls": "Recruitment falls by 3% a year.",
    "Wounding loss": "For every 100 animals taken, 15 more die and are never found.",
    "A hard winter": "In the third winter the odds of survival are a quarter of the usual.",
}
_IMPROVEMENT, _FALL, _WOUNDED, _HARD_YEAR, _HARD_ODDS = 0.025, 0.03, 0.15, 3, 0.25
_SHARE_OF_YOUNG = 0.25  # in a population without ages, which does not show it
_HALVINGS = 14


class Hunted(NamedTuple):
    """One year of every population."""

    abundance: Int[np.ndarray, "run sex age"]  # before the spring removals
    hunted: Int[np.ndarray, "run sex age"]
    by_hunt: Int[np.ndarray, "run hunt sex age"]  # the harvest
    harvest_rate: Float[np.ndarray, "run sex age"]
    survival: Float[np.ndarray, "run sex age"]
    effort: Float[np.ndarray, "run hunt sex"]  # as a multiple of that in the fit's last open year


def _with_departures(forecast: Forecast, departures: np.ndarray) -> Forecast:
    """`departures` has the name of each run's."""
    seasons = forecast.seasons
    year = np.arange(len(seasons.survival))[:, None, None, None]
    harder = np.log(_HARD_ODDS) * (departures == "A hard winter") * (year[..., None] == _HARD_YEAR)
    improved = _IMPROVEMENT * year[..., None] * (departures == "Hunters improve")
    fallen = np.log1p(-_FALL) * year * (departures == "Recruitment falls")
    survival = expit(logit(seasons.survival) + harder)
    if survival.shape[2] == 1:
        # Without ages, survival and the young are both parts of the growth that recruitment sets.
        winter = survival[:, :1, 0] / seasons.survival[:, :1, 0]
        fallen = np.log(winter * (1 + _SHARE_OF_YOUNG * np.expm1(fallen)))
    changed = ProjectedYear(
        vulnerability=seasons.vulnerability + improved,
        survival=survival,
        recruitment=seasons.recruitment + fallen,
        errors=seasons.errors,
    )
    return replace(forecast, seasons=changed)


class DrawnPopulations:
    """A population for each run of a forecast, hunted one year at a time."""

    def __init__(
        self, forecast: Forecast, group: Group, departures: np.ndarray, rng: np.random.Generator
    ) -> None:
        self.forecast, self.group, self.rng = _with_departures(forecast, departures), group, rng
        self._wounded = _WOUNDED * (departures == "Wounding loss")
        self.stock, self.year = self.forecast.first_stock(), 1

    def numbers(self) -> ByRun:
        return np.asarray(count(self.stock.animals)[0])

    def hunt(self, quota: ByRun) -> Hunted:
        forecast, stock = self.forecast, self.stock
        runs, season = forecast.runs, forecast.seasons.of_year(self.year)
        present, (as_last, if_open) = at_hunt(stock, runs), hazards(stock, runs, season)
        rates = rates_for(quota, self.group, runs, present, as_last, if_open)
        usual = successive_hunts(if_open * runs.hunt_shares)

        def by_run(values: ByClass) -> np.ndarray:
            return np.moveaxis(np.asarray(values)[..., 0, :], -1, 0)

        hunted, rate = (
            np.rint(by_run(present)).astype(np.int64),
            by_run(rates.sum(axis=0)).clip(0, 1),
        )
        harvest = self.rng.binomial(hunted, rate)
        by_hunt = split_among_hunts(harvest[..., None], by_run(rates)[..., None], self.rng)
        dead = np.moveaxis(harvest, 0, -1)[:, :, None] * (1 + self._wounded)
        self.stock = forecast.dynamics.after(stock, np.maximum(present - dead, 0), runs, season)
        self.year += 1

        def hazard(by_hunt: ByClass) -> np.ndarray:
            taken = (by_hunt * present).sum(axis=2) / np.maximum(present.sum(axis=1), 1e-9)
            return -np.log1p(-np.minimum(taken, 1 - 1e-9))

        power = 1.0 if runs.effort_power is None else runs.effort_power
        effort = (hazard(rates) / np.maximum(hazard(usual), 1e-300)) ** (1 / power)
        return Hunted(
            abundance=np.rint(by_run(stock.animals)).astype(np.int64),
            hunted=hunted,
            by_hunt=by_hunt.reshape(by_run(rates).shape),
            harvest_rate=rate,
            survival=by_run(season.survival),
            effort=by_run(effort),
        )

    def informed_quota(self, rule: Rule, last_harvest: ByRun) -> ByRun:
        """The quota of one who knows each herd and its usual rates, but not the years ahead."""
        seasons = self.forecast.seasons

        def usual(values: ByClass) -> np.ndarray:
            return np.repeat(np.mean(values, axis=0, keepdims=True), rule.years + 1, axis=0)

        steady = ProjectedYear(
            usual(seasons.vulnerability), usual(seasons.survival), usual(seasons.recruitment), {}
        )
        outcomes = Outcomes(replace(self.forecast, seasons=steady), self.group, self.stock)
        quota = within_change(_reaching(outcomes, rule.goal), last_harvest, rule.max_change)
        return np.minimum(quota, _reaching(outcomes, rule.floor)) if rule.floor else quota


def _reaching(outcomes: Outcomes, target: Target) -> ByRun:
    """Each run's own quota for a target, by bisection."""
    wanted, high = outcomes.animals(target), outcomes.most()
    low = np.zeros_like(high)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        spare = outcomes.follow(middle)[-1] > wanted
        low, high = np.where(spare, middle, low), np.where(spare, high, middle)
    return low
