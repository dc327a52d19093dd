"""When each survey was made: before a hunt or after it, and which year's hunt that was."""

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.tables.inputs.auxiliary import Context
from spr.tables.inputs.keys import Columns, objects, set_years
from spr.tables.reading import dates
from spr.tables.reading.dates import Season
from spr.tables.reading.questions import Choice
from spr.tables.reading.raw_table import find_year, keep_chosen_years, rename
from spr.tables.reading.table import Table
from spr.tables.words.text import column_key

_TIMINGS = {
    word + event: timing
    for timing, short in (("before", "pre"), ("after", "post"))
    for word in (timing, short)
    for event in ("", "hunt", "thehunt", "hunting", "harvest", "season")
}
_TIMING = ("timing", "survey timing")
_DATE = ("survey date", "flight date", "count date")
YEAR_AFTER = "year_after_hunt"
_LAST_WINTER_MONTH = 3


def read_timing(table: Table) -> Columns:
    """The column `timing`, as "before", "after" or None; or nothing, if the table lacks it."""
    column = table.find(*_TIMING)
    if column is None or table.is_empty(column):
        return {}
    labels = table.labels(column)
    timing = objects(label and _TIMINGS.get(column_key(label)) for label in labels)
    if pd.isna(timing).all():
        cause = "it was ignored, as it says neither 'before' nor 'after' the hunt in any row."
        table.warn(table.error(cause, column=column))
        return {}
    unknown = pd.isna(timing) & ~pd.isna(labels)
    table.refuse(unknown, "{} is neither 'before' nor 'after' the hunt.", column)
    return {"timing": timing}


def date_surveys(table: Table) -> None:
    """Give each row the year of the hunt that it precedes or follows, where the table tells it."""
    timing = read_timing(table).get("timing", np.full(len(table), None))
    if column := table.find(YEAR_AFTER):
        table.refuse(timing == "before", "a survey of the year after a hunt cannot be 'before' it.")
        if other := table.find("year"):
            raise table.error(f"'{YEAR_AFTER}' gives the years too. Keep one.", column=other)
        table.note("each survey follows the hunt of the year before its own.")
        table.cells[table.find(*_TIMING) or "timing"] = objects(["after"] * len(table))
        _set_years(table, column, table.years(column, required=False) - 1)
        return
    column = table.find("date", *_DATE)
    if column is None or (days := _days(table, column)) is None:
        return
    if column != table.find("date"):
        # Under this name, `year_start` and the reader of years find it.
        rename(table, column, "date")
        column = "date"
        table.dates(column)
    if find_year(table) == column and (year := table.find("year")):
        table.ledger.set_aside[table.heading(year)] = "the dates give the years"
    if table.options.season:
        _place_by_season(table, column, days, timing)
    if not table.options.year_start and column in table.cells:
        _doubt_winter(table, column, days, timing)


def _days(table: Table, column: str) -> np.ndarray | None:
    """None unless all can be read. Beside a year, the column may hold such text as 'Jan 5-12'."""
    cells = [dates.without_time(cell) for cell in pd.unique(table.cells[column]) if pd.notna(cell)]
    readings = [dates.readings(cell) for cell in cells if cell is not None]
    if not any(map(any, readings)):
        return None
    try:
        return table.dates(column)
    except InputError as error:
        months = [day.month for pair in readings for day in pair if day]
        if all(map(all, readings)) and min(months) <= _LAST_WINTER_MONTH:
            doubt = f"{error.cause} Until then, a winter survey may be filed under the wrong hunt."
            table.warn(
                InputError(doubt, error.file, error.row, error.column),
                Choice("the month comes first", {"date_order": "mdy"}),
                Choice("the day comes first", {"date_order": "dmy"}),
            )
        return None


def refuse_year_after_last_hunt(table: Table, context: Context) -> None:
    """Surveys that end a year after the harvest may all have calendar years. Leaving out the last
    would then hide that every other is filed under the wrong hunt."""
    column, last = find_year(table), context.coverage.span[1]
    if column is None or table.heading(column) in table.ledger.meanings or table.options.year_start:
        return
    years = table.years(column, required=False)
    if np.nanmax(years, initial=0) != last + 1:
        return
    timing = read_timing(table).get("timing", np.full(len(table), None))
    beyond = (years > last) & (timing != "before")
    remedy = f"call the column '{YEAR_AFTER}'"
    options: dict[str, object] = {"columns": {YEAR_AFTER: table.heading(column)}}
    if (days := _days(table, column)) is not None:
        beyond &= pd.DatetimeIndex(days).month <= _LAST_WINTER_MONTH
        remedy, options = "set 'year_start' to 07-01 for this table", {"year_start": "07-01"}
    table.refuse(
        beyond,
        f"the harvest has no row for year {last + 1}. If these are the calendar years of winter "
        f"surveys, {remedy}. If they are the years of the hunts, leave this one out with the "
        "'years' option, or give the harvest a row of blanks.",
        column,
        Choice("each survey follows the hunt of the year before", options),
        Choice("the years are those of the hunts", {"years": [int(np.nanmin(years)), last]}),
    )


def _place_by_season(table: Table, column: str, days: np.ndarray, timing: np.ndarray) -> None:
    season = Season.parse(str(table.options.season))
    stated = ~np.isnat(days) & ~pd.isna(timing)
    if not stated.any():
        return
    day, after = np.where(stated, days.astype(np.int64), 0), timing == "after"
    opened = season.year_of(day)
    under_way = stated & (day > season.opening(opened)) & (day < season.closing(opened) - 1)
    # A survey during the hunt belongs to that hunt, whichever it is said to be.
    hunts = opened + (~after & ~under_way & (day > season.opening(opened)))
    hunts = hunts + season.offset(table.options.year_start)
    if under_way.any():
        doubt = (
            f"this survey falls within the season, {table.options.season}, but is compared with "
            f"the animals alive {timing[under_way.argmax()]} all of it."
        )
        table.warn(table.error(doubt, under_way.argmax(), column))
    year = find_year(table) or column
    years = table.years(year, required=False)
    if not (wrong := stated & (years != hunts)).any():
        return
    if year == column:
        table.note("gave each survey the year of the hunt that it precedes or follows.")
        _set_years(table, column, np.where(stated, hunts, years))
        return
    first = int(wrong.argmax())
    doubt = (
        f"this survey was made {timing[first]} the hunt of {hunts[first]}, but was filed under "
        "the other year that it has. Correct one of them."
    )
    by_date = Choice("the dates are right", {"ignore": [table.heading(year)]})
    table.warn(table.error(doubt, first, column), by_date)


def _doubt_winter(table: Table, column: str, days: np.ndarray, timing: np.ndarray) -> None:
    """A winter survey that has its calendar year is most likely filed under the wrong hunt."""
    when = pd.DatetimeIndex(days)
    unplaced = pd.isna(timing) | ((timing == "after") & (table.options.season is None))
    if table.options.season and Season.parse(table.options.season).ends[0] < (7, 1):
        return  # A winter survey may well precede a spring hunt.
    years = table.years(find_year(table) or column, required=False)
    if (rows := unplaced & (when.month <= _LAST_WINTER_MONTH) & (when.year == years)).any():
        year = years[rows.argmax()]
        doubt = (
            f"this winter survey was filed under the hunt of {year:.0f}. If it does precede that "
            "hunt, write 'before' in a 'timing' column."
        )
        follows = Choice(f"it follows the hunt of {year - 1:.0f}", {"year_start": "07-01"})
        table.warn(table.error(doubt, rows.argmax(), column), follows)


def _set_years(table: Table, column: str, years: np.ndarray) -> None:
    set_years(table, column, years)
    keep_chosen_years(table, years)
