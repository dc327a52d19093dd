"""How the forecast would have done in the study's own last years.

Each shortened fit is carried forward under the harvest that was then taken. The truth is not known,
so the estimate from all the data stands in for it. The rival is a forecast of no change.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.special import expit

from spr._core.errors import InputError
from spr.reconstruction.diagnostics.refits import Finding
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.status import judge
from spr.reconstruction.forecast.hindcast import forecast_of, given_harvest
from spr.reconstruction.forecast.random_numbers import RandomNumbers

NAME = "forecast"
_RUNS, _FURTHEST = 1000, 5
_QUANTILES = {"lower": 0.025, "lower_80": 0.1, "forecast": 0.5, "upper_80": 0.9, "upper": 0.975}
_COLUMNS = ("last_year", "year", *_QUANTILES, "no_change", "estimate")
# The few forecasts of one study err together, so only a gross shortfall says anything.
_LEAST_HELD = 0.7
_WORSE, _LARGE_ERROR = 1.5, 0.15


def past_forecasts(
    base: Estimated, shortened: Mapping[int, Estimated | None], seed: int
) -> tuple[pd.DataFrame, Finding]:
    """`shortened` has the fits by their last year."""
    names = base.prepared.observations.regions if base.prepared.plan.regions else None
    parts = [
        pd.DataFrame(_forecasts(base, shortened, place, seed), columns=_COLUMNS)
        for place in range(len(base.prepared.observations))
    ]
    table = pd.concat(parts, keys=names, names=names and ["region"]).dropna(subset="estimate")
    table = (table.reset_index(0) if names else table).reset_index(drop=True)
    if table.empty:
        return table, Finding(NAME, np.nan, "not run", "No shortened series gave a forecast.")

    later = table["estimate"]
    held, held_80 = (
        later.between(table[f"lower{part}"], table[f"upper{part}"]) for part in ("", "_80")
    )
    error, rival = (np.abs(table[name] / later - 1).mean() for name in ("forecast", "no_change"))
    finding = (
        f"Given the harvest that followed, {len(table)} forecasts from shortened series missed the "
        f"later estimates by {error:.0%} on average, and a forecast of no change by {rival:.0%}. "
        f"Their 95% intervals held {held.sum()} of those estimates, and their 80% intervals "
        f"{held_80.sum()}."
    )
    poor = held.mean() < _LEAST_HELD or error > max(_WORSE * rival, _LARGE_ERROR)
    return table, Finding(NAME, float(held.mean()), "concern" if poor else "ok", finding)


def _forecasts(
    base: Estimated, shortened: Mapping[int, Estimated | None], region: int, seed: int
) -> Iterator[tuple]:
    data, harvest = base.prepared.observations, base.prepared.harvest
    taken = np.where(harvest.tallied | ~harvest.is_open, harvest.total, np.nan)[region]
    if "reporting" in data.sources:
        taken = taken / expit(base.quantity("reporting_link", region)[0])
    for last_year, fit in shortened.items():
        if fit is None or judge(fit).status[region] != "converged":
            continue
        first = last_year + 1 - data.years[0]
        ahead = min(len(data.years) - first, _FURTHEST)
        try:
            forecast = forecast_of(fit, region, RandomNumbers(seed, _RUNS), ahead - 1)
        except InputError:  # Too few years are left to draw recruits from.
            continue
        if forecast is None:
            continue
        bands = np.quantile(given_harvest(forecast, taken[:, first:]), [*_QUANTILES.values()], 1)
        for place, band in enumerate(bands.T, start=first):
            then, now = fit.abundance.estimate[region, -1], base.abundance.estimate[region, place]
            yield last_year, data.years[place], *band, then, now
