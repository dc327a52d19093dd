"""Whether the earlier fit's forecast held."""

from typing import Any

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.policy import preset, project
from spr.reconstruction.results.result import Fit, Reconstruction, harvest_rows, yearly_harvest

_RUNS = 4000
_NUMBERS = (
    *("forecast", "forecast_lower", "forecast_upper", "estimate", "lower", "upper"),
    *("harvest_forecast", "harvest_lower", "harvest_upper", "harvest"),
)
# One factor stands for the change in effort if those of the sexes and hunts are within this ratio.
_ALIKE = 1.05
_NOT_CHECKED = "not checked"


def forecast_check(
    earlier: Reconstruction, old: Fit, result: Reconstruction, new: Fit
) -> pd.DataFrame:
    """One region's forecast for its next year, beside that year's present estimate and harvest.

    Only that year is checked: its population is counted before the hunt, so it does not depend on
    a harvest that the forecast could not know. The estimate shares most of its data with the
    forecast, and the harvest shares none, which makes that the stricter test.
    """
    year = int(old.abundance["year"].max()) + 1
    row: dict[str, Any] = {"year": year, **dict.fromkeys(_NUMBERS, np.nan)}
    row |= {"held": _NOT_CHECKED, "harvest_held": _NOT_CHECKED}

    def ending(note: str) -> pd.DataFrame:
        return pd.DataFrame([row | {"note": note}])

    def outcome(value: float, lower: float, upper: float) -> str:
        return "yes" if lower <= value <= upper else "no"

    now = new.abundance.set_index("year")
    if not old.converged:
        return ending("the earlier fit has no estimates")
    if np.isnan(old.abundance["estimate"].iloc[-1]):
        return ending(f"the earlier fit has no estimate for {year - 1}")
    if year not in now.index:
        return ending(f"there are no data for {year}")
    row |= now.loc[year, ["estimate", "lower", "upper"]].to_dict()
    effort = _change_in_effort(result, new.region, year)
    try:
        ahead = _projected(earlier, old, year, effort or 1.0)
    except InputError as error:
        return ending(f"the earlier fit gives no forecast: {error.cause.rstrip('.')}")
    row["forecast"] = ahead["population_median"]
    row |= {f"forecast_{end}": ahead[f"population_{end}"] for end in ("lower", "upper")}
    if effort:
        row["harvest"] = yearly_harvest(result, new.region)[year]
        row["harvest_forecast"] = ahead["yield_median"]
        row |= {f"harvest_{end}": ahead[f"yield_{end}"] for end in ("lower", "upper")}
        row["harvest_held"] = outcome(row["harvest"], row["harvest_lower"], row["harvest_upper"])
    if np.isnan(row["estimate"]) or not new.trusted:
        return ending(f"there is no estimate to trust for {year}")
    row["held"] = outcome(row["estimate"], row["forecast_lower"], row["forecast_upper"])
    return ending("" if old.trusted else "the earlier fit was not to be trusted")


def _projected(earlier: Reconstruction, old: Fit, year: int, effort: float) -> pd.Series:
    policy = preset("outlook") | {"alternatives": {"relative_effort": [effort]}}
    region = old.region if len(earlier.fits) > 1 else None
    table = project(policy, fit=earlier, region=region, years=1, runs=_RUNS, workers=1).by_year
    ahead = table[table["year"] == year].dropna(subset="population_median")
    if ahead.empty:
        raise InputError(f"it has no number for {year}")
    return ahead.iloc[0]


def _change_in_effort(result: Reconstruction, region: str | None, year: int) -> float | None:
    """This year's effort over the last's, if that is all that a forecast of its harvest needs."""
    rows = harvest_rows(result, region)
    # Permits set the harvest apart from effort, and a forecast counts the unreported animals too.
    if "effort" not in rows or {"permits", "reporting"} & set(result.tables):
        return None
    classes = [name for name in ("hunt", "sex") if name in rows]
    last, now = (rows[rows["year"] == when].sort_values(classes) for when in (year - 1, year))
    if len(last) != len(now) or now["taken"].isna().any():
        return None
    before, after = last["effort"].to_numpy(float), now["effort"].to_numpy(float)
    hunted = (before != 0) | (after != 0)
    if not (hunted.any() and (before[hunted] > 0).all() and (after[hunted] > 0).all()):
        return None
    ratios = after[hunted] / before[hunted]
    return float(ratios.mean()) if ratios.max() <= _ALIKE * ratios.min() else None
