"""The input tables, as the reconstruction report shows them."""

from collections.abc import Mapping

import pandas as pd

from spr.reconstruction.results.result import Reconstruction
from spr.reconstruction.views.panels import source_name
from spr.report.page import Page

# What fits across a printed page.
_MOST_COLUMNS = 20
_KEYS = ("year", "hunt", "sex")


def data_by_region(result: Reconstruction) -> dict[str | None, dict[str, pd.DataFrame]]:
    """The rows of each input table that bear on each region. A row with no region bears on all."""
    data: dict[str | None, dict[str, pd.DataFrame]] = {fit.region: {} for fit in result.fits}
    for name, table in result.tables.items():
        regions = table["region"] if "region" in table else pd.Series([None] * len(table))
        labels, everywhere = regions.to_numpy(object), regions.isna().to_numpy()
        rest = table.drop(columns="region", errors="ignore")
        for region, own in data.items():
            if (rows := everywhere | (labels == region)).any():
                own[name] = rest[rows]
    return data


def _as_given(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"
    return str(value)


def add_data(page: Page, tables: Mapping[str, pd.DataFrame], *, folded: bool) -> None:
    """One region's tables as they were read, to six digits."""
    for name, table in tables.items():
        keys = [column for column in table if column in _KEYS]
        others = [column for column in table if column not in _KEYS]
        formats = dict.fromkeys(others, _as_given)
        for start in range(0, len(others), _MOST_COLUMNS):
            caption = f"{source_name(name)} data" + " (continued)" * (start > 0)
            part = table[keys + others[start : start + _MOST_COLUMNS]]
            page.table(part, caption=caption, formats=formats, folded=folded)
