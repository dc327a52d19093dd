"""Sums over regions, with their trend and error, and numbers for each unit of area."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from spr.laplace.batches import take
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.intervals import Interval, for_count
from spr.reconstruction.fitting.priors import split_by_priors
from spr.reconstruction.fitting.trend import YearlyAbundance
from spr.reconstruction.results.tabulate import frame


class Part(NamedTuple):
    """What one fit adds to a total."""

    years: Int[np.ndarray, " year"]
    own: YearlyAbundance  # with the error that is independent of other fits'
    shared: Mapping[tuple[str, str], Float[np.ndarray, " year"]]  # loadings on each prior's error


def parts_of(estimated: Estimated) -> list[Part]:
    """One for each region, or one for all the regions of a joint fit."""
    years = estimated.prepared.observations.years
    if estimated.prepared.plan.regions:
        return [Part(years, estimated.joint_series(), {})]
    series = estimated.series()
    return [
        Part(years, *split_by_priors(estimated, region, take(series, [region])))
        for region in range(len(series.value))
    ]


def summed_series(parts: Sequence[Part]) -> YearlyAbundance:
    """The total over all their years. A prior that is wrong for one part is as wrong for all."""
    first, last = min(part.years[0] for part in parts), max(part.years[-1] for part in parts)

    def on_all_years(
        own: Int[np.ndarray, " own_year"], values: Float[np.ndarray, "... own_year"]
    ) -> Float[np.ndarray, "... year"]:
        widths = [(0, 0)] * (values.ndim - 1) + [(own[0] - first, last - own[-1])]
        return np.pad(values, widths, constant_values=np.nan)

    value, loadings, variance = zip(
        *([on_all_years(part.years, array) for array in part.own] for part in parts), strict=True
    )
    shared: dict[tuple[str, str], np.ndarray] = {}
    for part in parts:
        for prior, loading in part.shared.items():
            shared[prior] = shared.get(prior, 0.0) + on_all_years(part.years, loading[None, None])
    together = np.concatenate([*loadings, *shared.values()], axis=1)
    return YearlyAbundance(np.sum(value, axis=0), together, np.sum(variance, axis=0))


Tables = Sequence[pd.DataFrame]
ByYear = Float[np.ndarray, " year"]
ByRegion = Float[np.ndarray, "region year"]


def total_table(
    tables: Tables, kind: str, correlation: ByYear | float, joint: Interval | None = None
) -> pd.DataFrame:
    """The sum of the regions' yearly tables, whose errors have this correlation.

    A `joint` fit has worked the sum out already.
    """
    years, estimates, se = _on_all_years(tables)
    lacking = np.isnan(estimates).sum(axis=0)
    variance = (1 - correlation) * np.sum(se**2, axis=0) + correlation * se.sum(axis=0) ** 2
    total = joint or for_count(estimates.sum(axis=0), variance, kind)
    if joint is None and kind == "lognormal":
        total = replace(total, lower=total.lower * _less_shared_bias(estimates, se, variance))
    notes = [f"no estimate for {n} of the {len(tables)} regions" if n else "" for n in lacking]
    return frame({"year": years}, total.where(lacking == 0)).assign(note=notes)


def correlation_through_priors(tables: Tables, parts: Sequence[Part]) -> ByYear | float:
    """For each year, the correlation that their priors give the regions' errors."""
    if len(parts) < len(tables) or not any(part.shared for part in parts):
        return 0.0
    _, loadings, variance = (array[0] for array in summed_series(parts))
    se_of_sum = np.sqrt(np.sum(loadings**2, axis=0) + variance)
    return implied_correlation(_on_all_years(tables)[2], se_of_sum)


def total_like(tables: Tables, kind: str, parts: Tables, total: pd.DataFrame) -> pd.DataFrame:
    """The sum of `tables`, whose errors go together as those of `parts` do in their `total`."""
    se = _on_all_years(parts)[2]
    return total_table(tables, kind, implied_correlation(se, total["se"].to_numpy()))


def implied_correlation(
    se: Float[np.ndarray, "region *shape"], se_of_sum: Float[np.ndarray, "*shape"] | float
) -> Float[np.ndarray, "*shape"]:
    """The one correlation between regions that gives their sum this error."""
    independent, as_one = np.sum(se**2, axis=0), np.sum(se, axis=0) ** 2
    with np.errstate(all="ignore"):
        correlation = (se_of_sum**2 - independent) / (as_one - independent)
    return np.clip(np.nan_to_num(correlation, nan=1.0), 0, 1)


def _on_all_years(tables: Tables) -> tuple[Int[np.ndarray, " year"], ByRegion, ByRegion]:
    """The years, and the estimates and their errors by region and year."""
    first = min(table["year"].iloc[0] for table in tables)
    years = np.arange(first, max(table["year"].iloc[-1] for table in tables) + 1)
    estimates, se = np.full((2, len(tables), len(years)), np.nan)
    for row, table in enumerate(tables):
        place = table["year"].to_numpy() - first
        estimates[row, place], se[row, place] = table["estimate"], table["se"]
    return years, estimates, se


def _less_shared_bias(estimates: ByRegion, se: ByRegion, variance: ByYear) -> ByYear:
    """A factor for the total's lower limit.

    Dividing by an estimated rate is too high on average, by about its squared CV. One region's
    interval is wide enough not to notice, but in a sum the errors cancel and this bias stays.
    """
    total = estimates.sum(axis=0)
    return np.exp(np.minimum(variance / total**2 - np.sum(se**2 / estimates, axis=0) / total, 0))


def density_table(before: pd.DataFrame, after: pd.DataFrame, areas: pd.DataFrame) -> pd.DataFrame:
    """Animals before and after the hunt for each unit of these areas, which are taken as exact."""
    area = areas["area"].sum()
    both = pd.concat([before.assign(when="before hunt"), after.assign(when="after hunt")])
    per_area = both[["estimate", "se", "lower", "upper"]] / area
    table = pd.concat([both[["year", "when"]], per_area], axis=1).reset_index(drop=True)
    return table.assign(area=float(area), unit=areas["unit"].iloc[0])
