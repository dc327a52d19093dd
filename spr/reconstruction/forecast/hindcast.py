"""Forecasts straight from the estimator, and under a harvest that is already known."""

import numpy as np
from jaxtyping import Float

from spr.reconstruction.dynamics.links import effort_for_quota, harvest_rate_from
from spr.reconstruction.dynamics.yearly_step import ByClass
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.forecast.random_numbers import RandomNumbers
from spr.reconstruction.forecast.recruitment import Recruitment
from spr.reconstruction.forecast.runs import Forecast
from spr.reconstruction.results.last_state import build_outlook


def forecast_of(
    estimated: Estimated, region: int, numbers: RandomNumbers, hunts: int
) -> Forecast | None:
    """None unless the fit has an estimate of every class in its last year."""
    prepared = estimated.prepared
    years, known = prepared.observations.years, prepared.lineage.known[region]
    if prepared.plan.scales_up_harvest:
        known = prepared.harvest.seen[region] & estimated.known_by_sex[region][:, None]
    outlook = build_outlook(estimated, region, known)
    if outlook is None or outlook.year != years[-1]:
        return None
    draws = numbers.draws(outlook)
    past = np.where(known, estimated.quantity("animals", region)[0], np.nan)
    recruitment = Recruitment.of(draws, past[..., draws.recruit_years - years[0]])
    return Forecast.of(draws, recruitment, numbers, hunts)


def given_harvest(
    forecast: Forecast, harvest: Float[np.ndarray, "sex hunt"]
) -> Float[np.ndarray, "year run"]:
    """The animals before each hunt and a year after the last, if each sex gave up so many.

    Where the harvest is NaN, that sex is hunted as in the fit's last year.
    """

    def harvesting(hunt: int, present: ByClass, as_last: ByClass, if_open: ByClass) -> ByClass:
        hazard = np.array(as_last)
        for sex in np.flatnonzero(~np.isnan(harvest[:, hunt])):
            effort = effort_for_quota(present[[sex]], if_open[[sex]], harvest[sex, hunt])
            hazard[sex] = if_open[sex] * effort
        return harvest_rate_from(hazard)

    first = forecast.first_stock()
    later = (stock for _, stock in forecast.follow(harvesting, first))
    return np.array([stock.animals.sum(axis=(0, 1, 2)) for stock in (first, *later)])
