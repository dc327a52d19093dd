"""The rule: the quota that, taken in each of the next hunts, brings the herd to its goal.

A goal that is a share of some year's number is a share of each run's own number in that year, so
the error in the level of abundance cancels. Half of the runs end above the goal and half below.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.optimize import brentq

from spr.advice.goals import Target
from spr.policy.models.reconstructed.groups import QUOTA, Control, Group, count, planned_rates
from spr.reconstruction.dynamics.links import ByHunt
from spr.reconstruction.dynamics.yearly_step import ByClass, Stock
from spr.reconstruction.forecast.runs import Forecast, Runs, at_hunt

ByRun = Float[np.ndarray, " run"]
# Hunters seldom take more of a class than this in a year, unless the fit says that they have.
_MOST_TAKEN = 0.6
# With fewer runs than this share above the floor without any harvest, none can be spared.
_FEWEST_ABOVE = 0.05
_PRECISION = 2e-4  # of a quota, as a share of the largest that is tried


@dataclass(frozen=True)
class Rule:
    """What the managers of one region have decided.

    Attributes:
        years: The hunts in which to reach the goal.
        risk: The most chance that the quota takes the herd under the floor, where it would have
            stayed above without it.
        max_change: From last year's harvest, as a share of it. The floor overrules it.
    """

    goal: Target
    years: int
    floor: Target | None = None
    risk: float = 0.1
    max_change: float | None = None


class Recommendation(NamedTuple):
    quota: float
    # What set it: `reaches_goal`, `out_of_reach`, `bound_by_change` or `bound_by_floor`.
    status: str
    for_goal: float  # the quota before the limit on its change and the floor
    in_reach: bool = True
    error: float = 0.0  # of `for_goal`, from the limited number of runs


def rates_for(
    quota: ByRun | float,
    group: Group,
    runs: Runs,
    present: ByClass,
    hazard: ByClass,
    if_open: ByClass,
) -> ByHunt:
    """What each hunt takes when the group gives up its quota, and the rest meet the last effort."""
    control = Control(QUOTA, QUOTA, group)
    return planned_rates(present, hazard, if_open, runs, [control], {QUOTA: quota})


class Outcomes:
    """Where each quota for one group leads, in the same runs of a forecast."""

    def __init__(self, forecast: Forecast, group: Group, stock: Stock | None = None) -> None:
        self.forecast, self.group = forecast, group
        self.first = stock or forecast.first_stock()
        self.counts = functools.cache(self.follow)

    def follow(self, quota: ByRun | float) -> Float[np.ndarray, "year run"]:
        """The herd before each hunt, and a year after the last."""
        runs = self.forecast.runs

        def harvesting(hunt: int, present: ByClass, *hazards: ByClass) -> ByClass:
            return rates_for(quota, self.group, runs, present, *hazards).sum(axis=0)

        later = (stock for _, stock in self.forecast.follow(harvesting, self.first))
        return np.array([count(stock.animals)[0] for stock in (self.first, *later)])

    def exposed(self) -> ByRun:
        """The group's animals at the first hunt."""
        return np.asarray(count(at_hunt(self.first, self.forecast.runs) * self.group.mask)[0])

    def most(self) -> ByRun:
        """The largest quota that hunters could be expected to fill."""
        runs, mask = self.forecast.runs, self.group.mask
        last_rate = count(runs.abundance * runs.last_harvest_rate * mask) / count(
            runs.abundance * mask
        )
        return self.exposed() * max(_MOST_TAKEN, float(np.median(last_rate)))

    def animals(self, target: Target) -> ByRun:
        """A goal or floor in each run."""
        draws = self.forecast.draws
        if target.year is None:
            return np.full(len(draws.abundance), target.value)
        return target.value * self.forecast.total_in(target.year)

    def falls(self, quota: float, floor: Target) -> Bool[np.ndarray, " run"]:
        """Whether the herd is under the floor in some year that the quota bears on."""
        return np.any(self.counts(quota)[1:] < self.animals(floor), axis=0)

    def risk(self, quota: float, floor: Target) -> float:
        """The chance of falling under the floor in the runs that stay above it without a quota."""
        spared = ~self.falls(0.0, floor)
        if spared.mean() < _FEWEST_ABOVE:
            return math.nan
        return float(self.falls(quota, floor)[spared].mean())

    def total_risk(self, quota: float, floor: Target) -> float:
        """The chance of being under the floor at some count, the next one included."""
        return float(np.any(self.counts(quota) < self.animals(floor), axis=0).mean())

    def unavoidable_risk(self, floor: Target) -> float:
        """The chance of being under the floor at the next count, or later without any quota."""
        return self.total_risk(0.0, floor)


def decide(outcomes: Outcomes, rule: Rule, last_harvest: float) -> Recommendation:
    goal, most = outcomes.animals(rule.goal), float(np.median(outcomes.most()))

    def surplus(quota: float) -> float:
        return float(np.median(outcomes.counts(quota)[-1] / goal)) - 1

    if surplus(0.0) < 0 or not most >= 1:
        for_goal, status = 0.0, "out_of_reach"
    elif surplus(most) > 0:
        for_goal, status = most, "out_of_reach"
    else:
        for_goal, status = brentq(surplus, 0.0, most, xtol=_PRECISION * most), "reaches_goal"
    quota = for_goal = _three_digits(for_goal)
    in_reach, error = status == "reaches_goal", 0.0
    if in_reach and quota:
        # A median's standard error is about 0.93 of the interquartile range over the root of n.
        spread = np.diff(np.quantile(outcomes.counts(quota)[-1] / goal, [0.25, 0.75]))[0]
        error = float(0.93 * spread / math.sqrt(len(goal)) * quota / max(surplus(0.0), 1e-9))

    limited = float(within_change(quota, last_harvest, rule.max_change))
    if limited != quota:
        quota = float(math.floor(limited) if limited < quota else math.ceil(limited))
        status = "bound_by_change"
    if quota and (floor := rule.floor) and not outcomes.risk(quota, floor) <= rule.risk:
        safe, unsafe = 0.0, quota
        while unsafe - safe > max(0.005 * unsafe, 1):
            middle = float((safe + unsafe) // 2)
            too_much = not outcomes.risk(middle, floor) <= rule.risk
            safe, unsafe = (safe, middle) if too_much else (middle, unsafe)
        quota, status = _three_digits(safe, down=True), "bound_by_floor"
    return Recommendation(quota, status, for_goal, in_reach, error)


def within_change(
    quota: ByRun | float, last_harvest: ByRun | float, max_change: float | None
) -> ByRun:
    """After a closed season, or one whose harvest is not known, there is nothing to hold to."""
    if max_change is None:
        return np.asarray(quota)
    limited = np.clip(quota, (1 - max_change) * last_harvest, (1 + max_change) * last_harvest)
    return np.where(last_harvest > 0, limited, quota)


def _three_digits(animals: float, *, down: bool = False) -> float:
    """Whole animals. Further digits would be the error of the runs."""
    step = 10 ** max(math.floor(math.log10(max(animals, 1))) - 2, 0)
    return float((math.floor if down else round)(animals / step) * step)
