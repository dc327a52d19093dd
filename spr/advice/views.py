"""The report, plots and files of the advice."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spr._core.writing import safe_names
from spr.advice import wording
from spr.advice.result import ALL_DEPARTURES, Advice, all_warnings
from spr.reconstruction.views import answer, units
from spr.reconstruction.views import page as reconstruction
from spr.report.answers import SIGNS, count
from spr.report.charts import Chart, Series
from spr.report.page import Page
from spr.report.palette import COLORS, INK
from spr.report.result import choose
from spr.report.terminal import table_text
from spr.tables.reading.table import is_warning

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

TABLE_NAMES = (units.TABLE_NAME, "advice", "course", "test")
_PAST_YEARS = 12
_MEASURES = {
    "years_near_goal": ("Years near the goal", "{:.0%}"),
    "under_floor": ("Ever under the floor", "{:.0%}"),
    "yield": ("Yield a year", "{:,.0f}"),
    "quota_change": ("Yearly change in quota", "{:.0%}"),
}


def _chart(advice: Advice, row: wording.Row) -> Chart:
    """The last years, and where the quota and the recent harvest lead."""
    fit = next(fit for fit in advice.fit.fits if fit.region == row["region"])
    past = fit.abundance[fit.abundance["year"] < row["year"]].tail(_PAST_YEARS)
    history = past[["year", "estimate", "lower", "upper"]].to_numpy(float)
    series = [Series(history[:, 0], history[:, 1], INK, "Estimated", history[:, 2], history[:, 3])]
    course = advice.course[[region == row["region"] for region in advice.course["region"]]]
    for harvest, ahead in course.groupby("harvest"):
        values = ahead[["year", "median", "lower", "upper"]].to_numpy(float)
        year, median, *limits = np.vstack([history[-1:], values]).T
        if harvest == "quota":
            series.append(Series(year, median, COLORS[0], f"Quota of {row['quota']:,}", *limits))
        else:
            label = f"Recent harvest of {row['recent_harvest']:,.0f}"
            series.append(Series(year, median, COLORS[1], label))
    years = np.arange(history[-1, 0], row["goal_year"] + 1)
    for name, color in (("goal", COLORS[2]), ("floor", COLORS[3])):
        if pd.notna(row[name]):
            series.append(Series(years, np.full(len(years), row[name]), color, name.capitalize()))
    where = f" in {row['region']}" if len(advice.advice) > 1 else ""
    return Chart(f"Where the quota leads{where}", series)


def plot(advice: Advice, region: str | None) -> "Figure":
    from spr.report.drawing import chart_grid
    from spr.report.style import message_figure

    rows = sorted(wording.rows(advice), key=lambda row: not wording.has_quota(row))
    named = {row["region"] or "": row for row in rows}
    row = named[choose("region", region, named)]
    if not wording.has_quota(row):
        return message_figure("No quota", all_warnings(advice, row["region"])[0])
    return chart_grid(advice.fit.title, _chart(advice, row))


def _extra(advice: Advice) -> list[units.Extra]:
    """The advice's columns in the table of regions."""
    rows = list(filter(wording.has_quota, wording.rows(advice)))

    def column(name: str) -> dict[str | None, float]:
        return {row["region"]: float(row[name]) for row in rows if pd.notna(row[name])}

    tags = [units.Extra("tags", "Tags", column("tags"), mapped=True)] * bool(column("tags"))
    return [
        units.Extra("recent_harvest", "Recent harvest", column("recent_harvest")),
        units.Extra("goal", "Goal", column("goal"), _about),
        units.Extra("quota", "Quota", column("quota"), mapped=True),
        *tags,
        units.Extra("leads_to", "Leads to", column("leads_to"), _about),
    ]


def _about(animals: float) -> str:
    return count(animals, 0.98 * animals, 1.02 * animals)


def _explained(advice: Advice) -> str:
    control = advice.advice["control"].dropna()
    of = f"Recent harvest and quota are of '{control.iloc[0]}'. " if len(control) else ""
    return f"{of}Recent harvest is the mean of the last {units.RECENT_YEARS} years." + (
        " 'Leads to' is the herd in the goal's year, if the quota is kept until then."
    )


def add_table(page: Page, advice: Advice, *, linked: bool, prefix: str = "") -> None:
    verdicts = wording.region_verdicts(advice)
    units.add_units(page, advice._shown(), _extra(advice), verdicts, linked=linked, prefix=prefix)
    page.paragraph(_explained(advice))


def first_chart(advice: Advice) -> Chart | None:
    (row, *others) = wording.rows(advice)
    return _chart(advice, row) if wording.has_quota(row) and not others else None


def opening(advice: Advice, *, whole: bool = False) -> Page:
    several = len(advice.advice) > 1
    page = reconstruction.new_page(advice._shown(), "Harvest advice")
    page.answer(wording.headline(advice), wording.verdict(advice), first_chart(advice))
    if several or advice.fit._outlines:
        add_table(page, advice, linked=whole and several)
    if several or advice.trusted:
        reconstruction.add_warnings(page, wording.warnings(advice, shared_only=whole and several))
    return page


def page(advice: Advice, *, opens: bool = True) -> Page:
    """Unless it `opens`, the page leaves the first screen and the fit to a larger report."""
    page, rows = opening(advice, whole=True) if opens else Page(""), wording.rows(advice)
    if not opens:
        reconstruction.add_warnings(page, wording.own_warnings(advice))
    if len(rows) > 1:
        _add_regions(page, advice)
    elif len(advice.test):
        page.section("Following the advice")
        _add_test(page, advice, rows[0]["region"])
    page.section("What the advice rests on")
    page.bullets(note for note in advice.notes if not is_warning(note))
    page.bullets(answer.assumptions(advice._shown(), shared_only=True) if opens else ())
    if len(advice.test):
        page.notes(_about_the_test(advice), title="How the advice was tested")
    settings = {key.replace("_", " ").capitalize(): v for key, v in advice.settings.items() if v}
    page.provenance(settings=settings, sources=advice._sources() if opens else advice.sources)
    return page


def _add_regions(page: Page, advice: Advice) -> None:
    rows, judged = wording.rows(advice), wording.region_verdicts(advice)
    page.section("Where each quota leads")
    page.paragraph(
        "Black is the estimate, and blue is where the quota leads, each with its 95% band. The "
        "dashed orange line keeps the recent harvest. The flat lines are the goal and any floor."
    )
    page.cards(
        (
            row["region"],
            units.anchor(n),
            _chart(advice, row) if wording.has_quota(row) else "No quota",
        )
        for n, row in enumerate(rows)
    )
    page.section("Each region in detail")
    own = answer.said_of_one(advice._shown(), lambda fit: all_warnings(advice, fit.region))
    for place, row in enumerate(rows):
        grade, title, _ = judged[row["region"]]
        remark = f"{SIGNS[grade]} {title}" * (grade != "good")
        with page.fold(row["region"], remark=remark, anchor=units.anchor(place)):
            page.paragraph(" ".join(wording.sentences(row)))
            reconstruction.add_warnings(page, own[row["region"]])
            if wording.has_quota(row):
                page.pictures([_chart(advice, row)])
                _add_test(page, advice, row["region"])


def _tested(advice: Advice, region: str | None) -> pd.DataFrame:
    return advice.test[[own == region for own in advice.test.get("region", ())]]


def _test_table(rows: pd.DataFrame, *labels: str) -> pd.DataFrame:
    table = pd.DataFrame({label.capitalize(): rows[label].str.capitalize() for label in labels})
    for name, (heading, form) in _MEASURES.items():
        errors = [f" \u00b1 {form.format(se)}" * pd.notna(se) for se in rows[f"{name}_se"]]
        table[heading] = rows[name].map(form.format) + errors
    return table


def _test_sentence(advice: Advice, rows: pd.DataFrame) -> str:
    followed, kept, informed = rows[rows["departure"] == ALL_DEPARTURES].to_dict("records")
    text = (
        f"Followed for {advice.settings['test_years']} years on {followed['replicates']:,} "
        f"populations, the advice kept the herd near its goal in {followed['years_near_goal']:.0%} "
        f"of the later years. Keeping the recent harvest did so in {kept['years_near_goal']:.0%}, "
        f"and knowing the truth in {informed['years_near_goal']:.0%}."
    )
    if failed := followed["failed_fits"]:
        text += f" {failed:.1%} of the fits gave no estimate, and the last quota was then kept."
    return text


def _add_test(page: Page, advice: Advice, region: str | None) -> None:
    from spr.report.style import apart

    if (rows := _tested(advice, region)).empty:
        return
    overall = rows["departure"] == ALL_DEPARTURES
    page.paragraph(_test_sentence(advice, rows))
    caption = "Each figure with its Monte Carlo error"
    page.table(_test_table(rows[overall], "strategy"), caption=caption)
    page.pictures(apart(_trade_offs(rows[overall])))
    by_departure = _test_table(rows[~overall], "departure", "strategy")
    page.table(by_departure, caption="By what the estimator was not told", folded=True)


def _trade_offs(rows: pd.DataFrame) -> list:
    return [partial(_trade_off, rows, name) for name in ("years_near_goal", "under_floor")]


def _trade_off(rows: pd.DataFrame, measure: str, axes: "Axes") -> None:
    from spr.report.style import legend_below, look, plain_numbers

    for color, row in zip(COLORS, rows.to_dict("records"), strict=False):
        style = look(color, markers=True)
        style.update(linestyle="none", markersize=7)
        style.update(xerr=2 * row["yield_se"], yerr=200 * row[f"{measure}_se"])
        label = row["strategy"].capitalize()
        axes.errorbar(row["yield"], 100 * row[measure], label=label, **style)
    axes.set(title=f"{_MEASURES[measure][0]}, against yield", ylim=(-3, 103), ylabel="%")
    axes.set(
        xlim=(0, 1.1 * max((rows["yield"] + 2 * rows["yield_se"]).max(), 1)),
        xlabel="Animals a year",
    )
    plain_numbers(axes.xaxis)
    legend_below(axes)


def _about_the_test(advice: Advice) -> list[str]:
    from spr.advice import closed_loop as loop
    from spr.advice.truth import DEPARTURES

    return [
        "Each population is a draw from the fit. Every year it is monitored as in the last "
        f"{loop.REPEATED_YEARS} years, fitted again and given a new quota, which hunters miss by "
        f"about {loop.IMPLEMENTATION_CV:.0%}.",
        f"A year is near the goal if the herd is within {loop.NEAR:.0%} of it, and counts from "
        f"year {loop.FIRST_JUDGED} on. Where no floor was set, it is "
        f"{loop.FLOOR_WITHOUT_ONE:.0%} of the goal. Change in the quota is a share of the recent "
        "harvest. The bars reach two errors each way.",
        "The populations take these departures in turn, and the estimator is not told.",
        *(f"{name}. {words}" for name, words in DEPARTURES.items()),
        "The test cannot show a fault that the fit itself has, such as collars that hunters avoid.",
    ]


def _overview(advice: Advice) -> pd.DataFrame:
    return units.units_table(advice._shown(), _extra(advice), wording.region_verdicts(advice))


def tables(advice: Advice) -> dict[str, pd.DataFrame]:
    warned = [" ".join(all_warnings(advice, name)) for name in advice.advice["region"]]
    found = [_overview(advice), advice.advice.assign(warnings=warned), advice.course, advice.test]
    return {name: table for name, table in zip(TABLE_NAMES, found, strict=True) if len(table)}


def figures(advice: Advice) -> Iterator[tuple[str, "Figure"]]:
    from spr.report.style import together

    yield from units.map_figures(advice._shown(), _extra(advice), wording.region_verdicts(advice))
    regions = [row["region"] for row in wording.rows(advice) if wording.has_quota(row)]
    stems = safe_names(map(str, regions))
    for region in regions:
        stem = f"regions/{stems[region]}" if len(advice.advice) > 1 else "course"
        yield stem, plot(advice, region)
        if len(rows := _tested(advice, region)):
            panels = _trade_offs(rows[rows["departure"] == ALL_DEPARTURES])
            yield f"{stem}-test" if len(advice.advice) > 1 else "test", together(panels)


def summary(advice: Advice) -> str:
    return "\n\n".join([" ".join(filter(None, wording.headline(advice))), *details(advice)])


def details(advice: Advice) -> list[str]:
    """The tables for the terminal."""
    parts, rows = [], wording.rows(advice)
    if len(rows) > 1:
        table = units.units_text(advice._shown(), _extra(advice), wording.region_verdicts(advice))
        parts.append(f"{table} {_explained(advice)}")
    for row in rows:
        if len(tested := _tested(advice, row["region"])):
            where = f"{row['region']}: " * (len(rows) > 1)
            table = table_text(
                _test_table(tested[tested["departure"] == ALL_DEPARTURES], "strategy")
            )
            parts.append(f"{where}{_test_sentence(advice, tested)}\n{table.rstrip()}")
    return parts
