"""Rain that was measured once for several days (MDPR, over DAPR days), as after a weekend."""

import numpy as np
import pandas as pd

from spr.tables.reading.table import Table
from spr.tables.reading.text import counted, listing


def add_multiday(table: Table, rain: pd.Series, totals: pd.DataFrame) -> tuple[pd.Series, list]:
    """One station's daily `rain` with its `totals` put in, and the months that they leave unknown.

    A total without its number of days covers the days just before it that have no value.
    """
    daily, months = rain.to_numpy(copy=True), rain.index.to_period("M").to_timestamp()
    unknown: list[pd.Timestamp] = []
    added = 0
    for day, total, days in totals.sort_index()[["MDPR", "DAPR"]].itertuples():
        end = rain.index.get_loc(day) + 1
        if days >= 1:
            start = end - int(days)
        else:
            start = np.flatnonzero(~np.isnan(daily[: end - 1])).max(initial=-1) + 1
        span = slice(max(start, 0), end)
        # Any day in the span that has its own value is part of the total.
        rest = max(total - np.nansum(daily[span]), 0)
        if rest and (start < 0 or months[start] != months[end - 1]):
            unknown += list(months[span].unique())
        else:
            daily[span] = np.nan_to_num(daily[span])
            daily[end - 1] += rest
            added += 1
    station = totals["station"].iloc[0]
    if added:
        table.note(f"added {counted(added, 'multi-day rain total')} (MDPR) at {station}.")
    if unknown:
        shown = listing(dict.fromkeys(f"{month:%Y-%m}" for month in unknown), quote=False)
        table.note(
            f"left out the rain of {shown} at {station}, as a multi-day total (MDPR) spans the end "
            "of a month."
        )
    return pd.Series(daily, rain.index), unknown
