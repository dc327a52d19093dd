"""The one table of a study's regions: as data, on a page, in the terminal and on maps.

Another report adds its own columns by passing the same `extra` to each of these:

    extra = [Extra("quota", "Quota", {"North": 420, "South": None}, mapped=True)]
    units_table(result, extra)       # unrounded, for the workbook's first sheet and a CSV file
    add_units(page, result, extra)   # the table and its maps, on a page
    units_text(result, extra)        # for the terminal
    map_figures(result, extra)       # for the folder of figures
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from spr.reconstruction.results.result import Fit, Reconstruction, yearly_harvest
from spr.reconstruction.views import wording
from spr.report.answers import SIGNS, Verdict, count, count_range, plural, rounded
from spr.report.formats import MISSING, number
from spr.report.maps import Map
from spr.report.page import Page
from spr.report.terminal import table_text
from spr.tables.reading.table import is_warning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE_NAME = "overview"
RECENT_YEARS = 3
_COLUMNS = (
    *("region", "year", "estimate", "lower", "upper", "density", "density_unit"),
    *("trend", "trend_lower", "trend_upper", "trend_since", "recent_harvest"),
)
Verdicts = Mapping[str | None, Verdict]


class Extra(NamedTuple):
    """A further column, set before the verdict. One named `recent_harvest` replaces that column.

    Attributes:
        name: Of its column in `units_table`, and of its map's file.
        heading: On the page, in the terminal and over its map.
        values: By region, with None or NaN where there is none. Text is shown as it is.
        show: Writes a number.
        mapped: Whether it gets a map, if the fit has boundaries. Its values must be numbers.
    """

    name: str
    heading: str
    values: Mapping[str | None, float | str | None]
    show: Callable[[float], str] = "{:,.0f}".format
    mapped: bool = False


def region_verdicts(
    result: Reconstruction, instead: Verdicts | None = None
) -> dict[str | None, Verdict]:
    """A few words on whether to trust each region. Doubts about the data count against them all.

    `instead` has the verdicts of a report that knows more than the fit does.
    """
    doubts = sum(map(is_warning, result.notes))

    def judge(fit: Fit) -> Verdict:
        if not fit.converged:
            return Verdict("bad", "No estimate")
        if not fit.trusted:
            return Verdict("bad", "Not trusted")
        if warnings := doubts + len(fit.warnings):
            return Verdict("doubtful", plural(warnings, "warning"))
        if result.model.assumed_rates:
            return Verdict("doubtful", "Assumed rate")
        return Verdict("good", "No warnings")

    return {fit.region: judge(fit) for fit in result.fits} | dict(instead or {})


def _recent_harvests(result: Reconstruction) -> dict[str | None, float]:
    """The mean recorded harvest of each region's last years, without those that have a gap."""
    if not set(result.ages) <= set(result.tables.get("harvest", ())):
        return {}
    found = {}
    for fit in result.fits:
        yearly = yearly_harvest(result, fit.region)
        found[fit.region] = float(yearly[yearly.index > yearly.index.max() - RECENT_YEARS].mean())
    return found


def _row(fit: Fit) -> dict[str, float | str | None]:
    row: dict[str, float | str | None] = {"region": fit.region}
    if not (fit.converged and (last := wording.latest(fit.abundance))):
        return row
    row |= last
    if len(fit.density):
        before = fit.density[fit.density["when"] == "before hunt"].set_index("year")
        for name, column in (("density", "estimate"), ("density_unit", "unit")):
            row[name] = before[column].get(last["year"])
    if len(periods := fit.trend.dropna(subset="estimate")):
        recent = periods.iloc[-1]
        row |= {"trend": recent["estimate"] - 1, "trend_since": recent["first_year"]}
        row |= {f"trend_{end}": recent[end] - 1 for end in ("lower", "upper")}
    return row


def units_table(
    result: Reconstruction, extra: Sequence[Extra] = (), verdicts: Verdicts | None = None
) -> pd.DataFrame:
    """A row for each region, unrounded. `verdicts` stand in for those of `region_verdicts`.

    `trend` is the yearly change from `trend_since` on, as a share: 0.02 is a rise of 2% a year.
    """
    regions = [fit.region for fit in result.fits]
    table = pd.DataFrame(map(_row, result.fits), columns=_COLUMNS)
    table = table.astype({"year": "Int64", "trend_since": "Int64"})
    added = {"recent_harvest": _recent_harvests(result), **{e.name: e.values for e in extra}}
    for name, values in added.items():
        table[name] = [values.get(region, math.nan) for region in regions]
    judged = region_verdicts(result, verdicts)
    return table.assign(verdict=[judged[region].title for region in regions])


def _percent(share: float) -> str:
    return f"{share:+z.0%}"


def _shown(
    result: Reconstruction, extra: Sequence[Extra], verdicts: Verdicts | None, *, signs: bool
) -> tuple[pd.DataFrame, str]:
    """The table as text, without any column that is empty, and the sentences that explain it."""
    table = units_table(result, extra, verdicts)
    judged = region_verdicts(result, verdicts)
    added = {"recent_harvest": Extra("recent_harvest", "Recent harvest", {})}
    added |= {column.name: column for column in extra}
    years, units = table["year"].dropna().unique(), table["density_unit"].dropna().unique()
    rows = []
    for fit, row in zip(result.fits, table.to_dict("records"), strict=True):
        cells = {"Region": fit.region or "All"}
        cells |= dict.fromkeys(("Year", "Estimate", "95% interval", "Density", "Trend"), MISSING)
        if not pd.isna(estimate := row["estimate"]):
            limits = row["lower"], row["upper"]
            cells |= {"Estimate": count(estimate, *limits), "95% interval": count_range(*limits)}
            cells["Year"] = str(row["year"]) if len(years) > 1 else MISSING
            if not pd.isna(density := row["density"]):
                per_area = (limit * density / estimate for limit in limits)
                cells["Density"] = rounded(density, *per_area)
        if not pd.isna(row["trend"]):
            low, high = 100 * row["trend_lower"], 100 * row["trend_upper"]
            cells["Trend"] = f"{row['trend']:+z.0%} ({low:+z.0f} to {high:+z.0f})"
        for name, column in added.items():
            value = MISSING if pd.isna(row[name]) else row[name]
            cells[column.heading] = value if isinstance(value, str) else column.show(value)
        sign = f"{SIGNS[judged[fit.region].grade]}\u00a0" * signs
        rows.append(cells | {"Verdict": sign + row["verdict"]})
    shown = pd.DataFrame(rows)
    kept = {column.heading for column in extra}
    shown = shown[[name for name in shown if name in kept or (shown[name] != MISSING).any()]]
    hunt = f"the {years[0]} hunt" if len(years) == 1 else "that year's hunt"
    words = {
        "Estimate": f"Estimates are from before {hunt}.",
        "Density": f"Density is per {units[0] if len(units) else ''}.",
        "Trend": "Trend is the yearly change over the last five years, with its 95% interval.",
    }
    if not any(column.name == "recent_harvest" for column in extra):
        words["Recent harvest"] = f"Recent harvest is the mean of the last {RECENT_YEARS} years."
    return shown, " ".join(text for name, text in words.items() if name in shown)


def anchor(place: int) -> str:
    """The anchor of a region's detail on a page, by its place among the fits."""
    return f"region-{place + 1}"


def add_units(
    page: Page,
    result: Reconstruction,
    extra: Sequence[Extra] = (),
    verdicts: Verdicts | None = None,
    *,
    linked: bool = False,
    prefix: str = "",
) -> None:
    """Add the table, and its maps if the fit has boundaries.

    With `linked`, each name leads to the region's detail, which the page must then have at its
    `anchor`: `page.fold(name, anchor=anchor(place))`, or `views.page.add_reconstruction`.
    `prefix` is what `Page.include` put before those anchors, if they came from another page.
    """
    shown, explained = _shown(result, extra, verdicts, signs=True)
    anchors = [prefix + anchor(place) for place in range(len(shown))] if linked else []
    page.overview(shown, caption="Each region", anchors=anchors, footnote=explained)
    if result._outlines is not None:
        page.pictures(unit_maps(result, extra, verdicts).values(), caption=result._outlines.source)


def units_text(
    result: Reconstruction, extra: Sequence[Extra] = (), verdicts: Verdicts | None = None
) -> str:
    """The table for the terminal."""
    shown, explained = _shown(result, extra, verdicts, signs=False)
    return f"{table_text(shown, right=shown.columns[1:-1]).rstrip()}\n{explained}"


def unit_maps(
    result: Reconstruction, extra: Sequence[Extra] = (), verdicts: Verdicts | None = None
) -> dict[str, Map]:
    """By file name: each `mapped` extra, density (or else the estimate) and trend.

    There are none unless the fit has boundaries. A region whose verdict is bad is left grey, since
    a map has no room for the warning that its number needs.
    """
    if (outlines := result._outlines) is None:
        return {}
    table = units_table(result, extra, verdicts).set_index("region")
    judged = region_verdicts(result, verdicts)
    table = table.loc[[judged[region].grade != "bad" for region in table.index]]

    def shaded(name: str, title: str, show: Callable[[float], str], changes: bool = False) -> Map:
        values = table[name].dropna().astype(float).to_dict()
        return Map(title, outlines, values, show, changes, "none trusted")

    maps = {e.name: shaded(e.name, e.heading, e.show) for e in extra if e.mapped}
    if len(units := table["density_unit"].dropna()):
        maps["density"] = shaded("density", f"Density per {units.iloc[0]}", _two_digits)
    else:
        maps["estimate"] = shaded("estimate", "Abundance before the hunt", _two_digits)
    maps["trend"] = shaded("trend", "Yearly change, last five years", _percent, changes=True)
    return {name: drawn for name, drawn in maps.items() if drawn.known}


def _two_digits(value: float) -> str:
    return number(float(f"{value:.2g}")) if value >= 10 else f"{value:.2g}"


def map_figures(
    result: Reconstruction, extra: Sequence[Extra] = (), verdicts: Verdicts | None = None
) -> Iterator[tuple[str, "Figure"]]:
    """Each of `unit_maps` as a figure, with the name of its files."""
    from spr.report.drawing import map_figure

    for name, shaded in unit_maps(result, extra, verdicts).items():
        yield f"map-{name}", map_figure(shaded)
