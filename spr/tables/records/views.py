"""A tally as a page and a figure."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from spr.report.charts import Chart, Series
from spr.report.page import Page
from spr.report.palette import COLORS, ramp
from spr.tables.records.tallying import Tally

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _chart(tally: Tally) -> Chart:
    totals = tally.table.groupby("year")[list(tally.ages)].sum()
    colors = COLORS if len(tally.ages) <= len(COLORS) else ramp(len(tally.ages))
    lines = [
        Series(totals.index.to_numpy(float), totals[age].to_numpy(float), color, age)
        for age, color in zip(tally.ages, colors, strict=False)
    ]
    return Chart("Harvest by age", lines)


def plot(tally: Tally) -> "Figure":
    from spr.report.drawing import chart_grid

    return chart_grid("", _chart(tally))


def figures(tally: Tally) -> Iterator[tuple[str, "Figure"]]:
    yield "harvest", plot(tally)


def tables(tally: Tally) -> dict[str, pd.DataFrame]:
    return {"harvest": tally.table}


def opening(tally: Tally) -> Page:
    page = Page("Harvest counted from records")
    *files, whole = tally.summary().splitlines()
    page.answer([whole], None, _chart(tally))
    page.bullets(files)
    page.notes(tally.notes)
    return page


def page(tally: Tally) -> Page:
    page = opening(tally)
    page.section("Harvest")
    page.table(tally.table)
    page.provenance(settings={}, sources=tally.files)
    return page
