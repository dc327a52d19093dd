"""The trend as a table, for one region or for the sum of several."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spr.reconstruction.fitting.trend import RECENT_YEARS, Series, Spread, normal_spread, trend_of
from spr.reconstruction.results.result import no_trend


def trend_table(years: np.ndarray, series: Series, spread: Spread = normal_spread) -> pd.DataFrame:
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


def summed_series(years: np.ndarray, regions: Sequence[tuple[np.ndarray, Series]]) -> Series:
    """The total of regions that were fitted apart, each given with its own years."""

    def on_all_years(own: np.ndarray, values: np.ndarray) -> np.ndarray:
        widths = [(0, 0)] * (values.ndim - 1) + [(own[0] - years[0], years[-1] - own[-1])]
        return np.pad(values, widths, constant_values=np.nan)

    value, loadings, variance = zip(
        *([on_all_years(own, part) for part in series] for own, series in regions), strict=True
    )
    return Series(np.sum(value, axis=0), np.concatenate(loadings, axis=1), np.sum(variance, axis=0))
