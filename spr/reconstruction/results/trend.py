"""The trend as a table, for one region or for the sum of several."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from spr.laplace.solution import take
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.priors import split_by_priors
from spr.reconstruction.fitting.trend import (
    RECENT_YEARS,
    Spread,
    YearlyAbundance,
    normal_spread,
    trend_of,
)
from spr.reconstruction.results.result import no_trend


def trend_table(
    years: np.ndarray, series: YearlyAbundance, spread: Spread = normal_spread
) -> pd.DataFrame:
    """A row for the whole series of one population, and one for its last five years."""
    rows: dict[tuple[int, int], list[float]] = {}
    for recent in (None, RECENT_YEARS):
        first, last, growth, change = trend_of(series, spread, recent)
        if not np.isnan(growth.estimate[0]):
            parts = [*vars(growth).values(), *vars(change).values()]
            rows[years[first[0]], years[last[0]]] = [part[0] for part in parts]
    table = no_trend()
    filled = pd.DataFrame([[*span, *row] for span, row in rows.items()], columns=table.columns)
    return filled.astype(table.dtypes)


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

    def on_all_years(own: np.ndarray, values: np.ndarray) -> np.ndarray:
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
