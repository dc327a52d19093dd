"""One region's part of the reconstruction report: its estimates, its fit and its data."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from spr.reconstruction.results.result import Fit, Reconstruction
from spr.reconstruction.views import answer, wording
from spr.reconstruction.views.panels import (
    MOST_BANDS,
    by_hunt,
    distinct_classes,
    estimate_charts,
    fit_charts,
    flatten,
    region_chart,
    source_name,
)
from spr.reconstruction.views.wording import explained, has_abundance, has_estimates
from spr.report.answers import listed
from spr.report.formats import MISSING, number
from spr.report.page import Page

# Columns of estimates with intervals that fit across a printed page, beside the year.
_MOST_COLUMNS = 5
# And columns of plain numbers.
_MOST_DATA_COLUMNS = 20
_KEYS = ("year", "hunt", "sex")


def add_region(page: Page, fit: Fit, sex: str, warnings: list[str], assumed: list[str]) -> None:
    """One region among several, with the warnings and assumptions that are its alone."""
    above = "The warnings at the top of this report say why."
    if fit.converged:
        animals = f"{sex}s" if sex else "animals"
        page.paragraph(" ".join(answer.how_many(answer.numbers_of(fit), animals)))
        if not fit.trusted:
            page.warning(above, title="Not to be trusted.", severe=True)
    else:
        page.warning(above, title=answer.no_estimates(fit).title, severe=True)
        for text in answer.trend_alone(fit):
            page.paragraph(text)
    for text in warnings:
        page.warning(text)
    if len(warnings) < len(fit.warnings):
        page.warning("Warnings that this region shares with others are at the top of this report.")
    page.bullets(assumed)
    if has_abundance(fit):
        page.pictures([region_chart(fit)])
    add_sensitivity(page, fit)
    add_abundance(page, fit)
    add_details(page, fit, heading=page.heading)


def add_sensitivity(page: Page, fit: Fit) -> None:
    if len(table := answer.sensitivity_table(fit)):
        page.table(table, caption=answer.SENSITIVITY_TITLE)


def add_numbers(page: Page, numbers: answer.Numbers) -> None:
    if len(table := answer.trend_table(numbers.trend)):
        page.table(table, caption=answer.TREND_TITLE)
    if has_estimates(numbers.abundance):
        page.table(answer.yearly_table(numbers), caption="By year", formats=wording.COUNTS)
    page.bullets(wording.year_notes(numbers.abundance))
    if len(table := answer.intervals_table(numbers)):
        page.table(table, caption="After the hunt, and any density: 95% intervals", folded=True)


def add_abundance(page: Page, fit: Fit) -> None:
    if not fit.converged:
        return
    add_numbers(page, answer.numbers_of(fit))
    _add_by_year(page, {"Abundance": fit.abundance_by_sex}, "Abundance by sex", folded=False)


def add_details(page: Page, fit: Fit, *, heading: Callable[[str], None]) -> None:
    """Rates, the fit to the data and the parameters, each under a `heading`."""
    parameters = explained(fit.parameters)
    if not fit.converged:
        if len(parameters):
            caption = "Where the search stopped: for finding the fault, not for use"
            page.table(parameters, caption=caption, folded=True)
        return

    if charts := estimate_charts(fit):
        named = {
            "recruitment": len(fit.recruitment),
            "harvest rate": 1,
            "survival": len(fit.survival),
        }
        heading(listed(name for name, rows in named.items() if rows).capitalize())
        crowded = any(len(chart.series) > MOST_BANDS for chart in charts.values())
        caption = "Where there are many classes, the intervals are in the table." * crowded
        page.pictures(charts.values(), caption=caption)
        if has_estimates(ratio := fit.recruits_per_female) and ratio["note"].iloc[0]:
            page.paragraph(f"In the recruits for each older female, {ratio['note'].iloc[0]}.")
        rates = {
            "Recruitment": fit.recruitment,
            "Harvest rate": fit.harvest_rate,
            **{f"Harvest rate, {hunt}": rows for hunt, rows in by_hunt(fit).items()},
            "Survival": fit.survival,
        }
        _add_by_year(page, rates, "By year, with 95% intervals", folded=True)

    if len(fit.fitted):
        heading("Fit to the data")
        page.pictures(fit_charts(fit).values())
        undated = fit.fitted[fit.fitted["year"].isna()]
        if len(undated):
            undated = undated.drop(columns="year").assign(source=undated["source"].map(source_name))
            page.table(wording.headed(undated), caption="Outside estimates for an average year")
        formats = {"Root mean square residual": ".2f"}
        page.table(_residual_summary(fit.fitted), formats=formats)

    heading("Parameters")
    page.table(parameters)


def _add_by_year(
    page: Page, tables: Mapping[str, pd.DataFrame], caption: str, *, folded: bool
) -> None:
    """Estimates with their intervals: a row for each year and a column for each class."""
    columns = {}
    for name, table in tables.items():
        if not has_estimates(table):
            continue
        percent = name.startswith(("Harvest rate", "Survival"))
        years = table["year"].to_numpy()
        values = np.column_stack([table[c].to_numpy(float) for c in ("estimate", "lower", "upper")])
        for label, rows in flatten(distinct_classes(table)):
            cells = [_with_interval(*row, percent=percent) for row in values[rows].tolist()]
            heading = f"{name}, {label}" if label else name
            columns[heading] = dict(zip(years[rows].tolist(), cells, strict=True))
    headings = list(columns)
    every = sorted({year for cells in columns.values() for year in cells})
    for start in range(0, len(headings), _MOST_COLUMNS):
        part = {
            heading: [columns[heading].get(year) for year in every]
            for heading in headings[start : start + _MOST_COLUMNS]
        }
        title = caption if len(part) == len(headings) else f"{caption}: from {headings[start]}"
        page.table(pd.DataFrame({"Year": every, **part}), caption=title, folded=folded)


def _with_interval(estimate: float, lower: float, upper: float, *, percent: bool) -> str:
    """One cell, as "38% (27 to 50)" or "1,200 (900 to 1,600)"."""
    if estimate != estimate:
        return MISSING
    if percent:
        digits = 1 if estimate < 0.095 else 0
        parts = [f"{100 * value:.{digits}f}" for value in (estimate, lower, upper)]
        parts[0] += "%"
    else:
        parts = [number(float(round(v, 0))) for v in (estimate, lower, upper)]
    return parts[0] if lower != lower else f"{parts[0]} ({parts[1]} to {parts[2]})"


def _residual_summary(fitted: pd.DataFrame) -> pd.DataFrame:
    sources, residuals = np.array(fitted["source"].tolist()), fitted["residual"].to_numpy(float)
    rows = []
    for source in dict.fromkeys(sources.tolist()):
        own = residuals[(sources == source) & np.isfinite(residuals)]
        if len(own):
            spread = float(np.sqrt(np.mean(own**2)))
            rows.append((source_name(source), len(own), spread, int((abs(own) > 2).sum())))
    names = ["Data", "Observations", "Root mean square residual", "Beyond \u00b12"]
    return pd.DataFrame(rows, columns=names)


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
        for start in range(0, len(others), _MOST_DATA_COLUMNS):
            caption = f"{source_name(name)} data" + " (continued)" * (start > 0)
            part = table[keys + others[start : start + _MOST_DATA_COLUMNS]]
            page.table(part, caption=caption, formats=formats, folded=folded)
