"""Band recoveries, from a matrix or from a row for each band, as one tidy matrix.

It has a row for each release: its keys, `banded`, and a column of recoveries for each year.
"""

import numpy as np
import pandas as pd

from spr.tables.inputs.auxiliary import Context
from spr.tables.inputs.keys import Columns, group_rows, refuse_repeats
from spr.tables.reading import dates
from spr.tables.reading.reader import find_year, leave_out
from spr.tables.reading.reshape import year_headings
from spr.tables.reading.table import Table
from spr.tables.reading.text import column_key, listing
from spr.tables.records import marked

MONTHS = "months_before_hunt"
_DAYS_A_MONTH = 365.25 / 12
_RELEASE_YEAR = ("release year", "year released", "banding year", "band year", "year banded")
_RELEASE_DATE = ("release date", "date released", "banding date", "band date", "date banded")
_NUMBER = ("released", "releases", "n banded", "number banded", "number released", "tagged", "n")
_RECOVERY = (
    *("recovery", "recovery year", "year recovered", "recovery date", "date recovered"),
    *("harvest year", "kill year", "harvest date", "kill date", "date harvested"),
)
_PAYS = {
    **dict.fromkeys(["reward", "yes", "y", "true", "t", "1"], True),
    **dict.fromkeys(
        ["standard", "control", "regular", "none", "no", "n", "false", "f", "0"], False
    ),
}


def read_bands(table: Table, context: Context) -> Columns:
    """A table with years among its headings is a matrix."""
    years = year_headings(table)
    rows = _matrix(table, context, years) if years else _single_bands(table, context)
    table.note_unused(near=["reward", MONTHS])
    return rows


def _matrix(table: Table, context: Context, years: dict[str, int]) -> Columns:
    if len(set(years.values())) < len(years):
        raise table.error(f"two of the columns {listing(years)} are for the same year.")
    year = table.find("year", *_RELEASE_YEAR, "cohort") or find_year(table) or table.require("year")
    number = table.require("banded", *_NUMBER, "marked")
    first, last = marked.harvest_span(context)
    _set_years(table, year, table.years(year))
    released = table.cells["year"]
    leave_out(table, (released < first) | (released > last), "banded outside the harvest's years")
    if not len(table):
        raise table.error(f"no release is within the harvest's years, {first}-{last}.")
    released = table.cells["year"]
    banded = table.parse_counts(number, required=True)
    counts = {str(when): _recoveries(table, c, released > when) for c, when in years.items()}
    over = np.nansum(list(counts.values()), axis=0) > banded
    table.refuse(over, "{} banded is fewer than this row's recoveries.", number)
    if later := [name for name in counts if int(name) > last]:
        table.note(f"left out the recoveries of {listing(later)}, after the last harvest.")
    span = range(int(released.min()), min(max(years.values()), last) + 1)
    if lacking := [when for when in span if str(when) not in counts]:
        table.note(f"has no column for {listing(lacking)}, so those recoveries count as unknown.")
    counts = {str(when): counts[str(when)] for when in span if str(when) in counts}
    if np.isnan(list(counts.values())).all():
        raise table.error("no recoveries are given for the years of these releases.")
    keys = context.keys(table) | _rewards(table) | _months(table)
    return _by_release(table, keys, {"banded": banded, **counts}, add=table.options.sum_rows)


def _recoveries(table: Table, column: str, too_early: np.ndarray) -> np.ndarray:
    """One year's column. Cells before a release may hold a blank, a dash or a zero."""
    cells = table.cells[column]
    if cells.dtype == object:
        dashes = pd.Series(cells).isin(["-", "--", "\u2013", "\u2014"]).to_numpy()
        table.cells[column] = cells = np.where(too_early & dashes, np.array(None), cells)
    counts = table.parse_counts(column)
    table.refuse(too_early & (counts > 0), "{} were recovered before they were banded.", column)
    cause = (
        "a count is needed here. If blank means none, set 'blank_is_zero'. Write NA where "
        "recoveries were not recorded."
    )
    table.refuse(~too_early & np.isnan(counts) & pd.isna(cells), cause, column)
    return np.where(too_early, np.nan, counts)


def _single_bands(table: Table, context: Context) -> Columns:
    recovery = table.find("recovered", *_RECOVERY)
    if recovery is None:
        raise table.error(
            f"among {listing(table.columns, most=20)} there is neither a column for each year of "
            "recovery, nor a 'recovered' column with each band's year or date of recovery."
        )
    if band := table.find("band", "band number", "band id", "id", *marked.IDENTIFIERS):
        bands = table.labels(band, required=True)
        refuse_repeats(table, {band: bands}, "Give each band one row.")
    recovered = _recovery_years(table, recovery)
    del table.cells[recovery]
    release = table.find("banded", *_RELEASE_DATE, "released") or table.find("year", *_RELEASE_YEAR)
    release = release or table.find("date") or table.require("banded")
    released, in_season = _release_years(table, release)
    early = (recovered < released) & ~in_season
    table.refuse(early, "this band was recovered before the first hunt after {}.", release)
    if not np.isnan(recovered).any() or np.isnan(recovered).all():
        cause = "the table must list both the bands that were recovered and those that were not."
        raise table.error(cause, column=recovery)

    first, last = marked.harvest_span(context)
    last = min(last, int(np.nanmax(recovered)))
    _set_years(table, release, released)
    table.cells["recovered"] = recovered
    leave_out(table, in_season, "banded during the hunt")
    leave_out(table, table.cells["year"] < first, "banded before the harvest's years")
    leave_out(table, table.cells["year"] > last, f"banded after the hunt of {last}")
    released, recovered = table.cells["year"], table.parse_numbers("recovered")
    parts = {f"harvested by {last}": recovered <= last, "not": ~(recovered <= last)}
    marked.account(table, {name: int(rows.sum()) for name, rows in parts.items()})
    table.note(f"took the recoveries to be complete up to the hunt of {last}, and no further.")

    number = table.find("count", "frequency", "freq", "n", "number of bands")
    banded = table.parse_counts(number, required=True) if number else np.ones(len(table))
    counts = {
        str(year): np.where(released > year, np.nan, banded * (recovered == year))
        for year in range(int(released.min()), last + 1)
    }
    keys = context.keys(table) | _rewards(table) | _months(table)
    return _by_release(table, keys, {"banded": banded, **counts}, add=True)


def _has_dates(table: Table, column: str) -> bool:
    return any(any(dates.readings(cell)) for cell in table.distinct_dates(column)[1] if cell)


def _recovery_years(table: Table, column: str) -> np.ndarray:
    """The hunt in which each band was recovered. A band found in any other way has none."""
    dated = _has_dates(table, column)
    when = table.dates(column) if dated else table.years(column, required=False)
    shot = ~np.isnan(when)
    if how := table.find("fate", "how", "how obtained", "cause", "cause of death"):
        fates = marked.read_fates(table, how, required=False)
        table.refuse(shot & (fates < 0), "say how this band was recovered.", how)
        cause = "a harvested animal needs its year or date."
        table.refuse(~shot & (fates == marked.HARVEST), cause, column)
        if others := int(np.sum(shot & (fates != marked.HARVEST))):
            table.note(f"counted {others:,} bands that hunters did not take as not recovered.")
        shot &= fates == marked.HARVEST
    if dated:
        season, days = marked.season_for(table, column), np.where(shot, when.astype(np.int64), 0)
        marked.refuse_out_of_season(table, shot & ~season.is_open(days), column)
        when = season.year_of(days) + season.offset(table.options.year_start)
    return np.where(shot, when, np.nan)


def _release_years(table: Table, column: str) -> tuple[np.ndarray, np.ndarray]:
    """Each band's first hunt, and whether it was put on too late for the start of one."""
    if not _has_dates(table, column):
        return table.years(column), np.zeros(len(table), dtype=bool)
    season = marked.season_for(table, column)
    days = table.dates(column, required=True).astype(np.int64)
    years = season.year_of(days - 1) + 1
    table.cells[MONTHS] = (season.opening(years) - days) / _DAYS_A_MONTH
    return years + season.offset(table.options.year_start), days < season.closing(years - 1)


def _set_years(table: Table, column: str, years: np.ndarray) -> None:
    """Put the years of release where every table has its years, in place of this column."""
    table.headings = {**table.headings, "year": table.headings.get(column, column)}
    for name in (column, table.find("date")):
        table.cells.pop(name or "", None)
    table.cells["year"] = years.astype(float)


def _rewards(table: Table) -> Columns:
    column = table.find("reward", "reward band", "band type", "reward value", "reward amount")
    if column is None:
        return {}
    labels, pays = table.labels(column), np.zeros(len(table), dtype=bool)
    for label in filter(None, dict.fromkeys(labels)):
        word = column_key(label).strip("$\u20ac\u00a3").removesuffix("band")
        if word not in _PAYS and not word.replace(".", "", 1).isdecimal():
            cause = "{} is neither 'reward' nor 'standard', yes nor no, nor an amount."
            table.refuse(labels == label, cause, column)
        pays[labels == label] = _PAYS[word] if word in _PAYS else float(word) > 0
    if len(kinds := list(dict.fromkeys(labels[pays]))) > 1:
        cause = (
            f"all of {listing(kinds)} were taken to be always reported. Small rewards are not: "
            "leave them out with 'drop'."
        )
        table.warn(table.error(cause, column=column))
    if pd.isna(labels).any():
        table.note(f"read a blank '{column}' as a standard band.")
    return {"reward": pays}


def _months(table: Table) -> Columns:
    if (column := table.find(MONTHS, "months before")) is None:
        return {}
    months = table.parse_numbers(column)
    table.refuse(~((months >= 0) & (months <= 12)), "from 0 to 12 months are needed here.", column)
    return {MONTHS: months}


def _by_release(table: Table, keys: Columns, counts: Columns, *, add: bool) -> Columns:
    """One row for each release, whose months before the hunt are the mean of its bands'."""
    months = keys.pop(MONTHS, None)
    if not add:
        refuse_repeats(table, keys, "To add such rows up, set 'sum_rows'.")
    order = ("region", "sex", "age", "reward", "year")
    groups, first = group_rows([keys[name] for name in order if name in keys])
    rows = {name: column[first] for name, column in keys.items()}
    sums = {name: np.bincount(groups, column) for name, column in counts.items()}
    if months is not None:
        rows[MONTHS] = np.bincount(groups, months * counts["banded"]) / sums["banded"].clip(1)
    return rows | sums
