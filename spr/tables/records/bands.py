"""Band recoveries, from a matrix or from a row for each band, as one tidy matrix.

It has a row for each release: its keys, `banded`, and a column of recoveries for each year.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spr.report.answers import plural
from spr.tables.inputs.auxiliary import Context
from spr.tables.inputs.keys import Columns, group_by, refuse_repeats, rows_of, set_years
from spr.tables.reading.dates import Season, is_date
from spr.tables.reading.questions import Choice, ignoring, naming, offering
from spr.tables.reading.raw_table import find_year, leave_out
from spr.tables.reading.reshape import year_headings
from spr.tables.reading.table import Table
from spr.tables.records import fates, marked
from spr.tables.words.text import DASHES, YES_OR_NO, column_key, label_key, listing, show

MONTHS = "months_before_hunt"  # negative for a release between two hunts of the year
# For such a release: how many hunts were over, and their share of the recoveries.
HUNTS_MISSED, SHARE_MISSED = "hunts_missed", "share_missed"
_DAYS_A_MONTH = 365.25 / 12
_RELEASE_YEAR = ("release year", "year released", "banding year", "band year", "year banded")
_RELEASE_DATE = ("release date", "date released", "banding date", "band date", "date banded")
_NUMBER = (
    *("released", "releases", "n banded", "number banded", "number released", "tagged", "marked"),
    *("total banded", "total released", "birds banded"),
)
_COUNT = ("frequency", "freq", "n", "number of bands", "count of birds", "number of birds")
_FEWEST_SUMMED = 5  # Of fewer bands than this, every one may have come back.
_RECOVERY = (
    *("recovery", "recovery year", "year recovered", "recovery date", "date recovered"),
    *("harvest year", "kill year", "harvest date", "kill date", "date harvested"),
)
_PAYS = YES_OR_NO | {"reward": True}
_PAYS |= dict.fromkeys(["standard", "control", "regular", "none"], False)
# The Bird Banding Laboratory's code for a reward band, alone and as the end of a bird's status.
_BBL_REWARD = {"add info": "3", "extra info code": "3", "status": "303"}


class _PutOn(NamedTuple):
    """For each band. Days are NaN where the table has only years."""

    year: np.ndarray  # of its first hunt
    day: np.ndarray
    opening: np.ndarray  # of that year's first hunt
    hunts_missed: np.ndarray  # of that year's; not a whole number if one was under way


class _Found(NamedTuple):
    """For each band, or NaN."""

    year: np.ndarray  # of the hunt in which it was taken
    day: np.ndarray  # on which it was seen again, in whatever way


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
    number = table.find("banded", *_NUMBER) or table.require("banded", "n")
    first, last = context.coverage.span
    set_years(table, year, table.years(year))
    released = table.cells["year"]
    leave_out(table, (released < first) | (released > last), "banded outside the harvest's years")
    if not len(table):
        raise table.error(f"no release is within the harvest's years, {first}-{last}.")
    released = table.cells["year"]
    banded = table.parse_counts(number, required=True)
    counts = {str(when): _recoveries(table, c, released > when) for c, when in years.items()}
    recovered = np.nansum(list(counts.values()), axis=0)
    table.refuse(recovered > banded, "{} banded is fewer than this row's recoveries.", number)
    if (recovered == banded).all() and banded.sum() >= _FEWEST_SUMMED:
        cause = (
            "this is the sum of each row's recoveries, so it is not the number banded. Add that "
            "as 'banded', or say which column it is with the 'columns' option."
        )
        raise table.error(cause, column=number)
    for column in filter(table.is_numeric, table.unused()):
        if (pd.to_numeric(table.cells[column], errors="coerce") == recovered).all():
            table.read_as(column, "the sum of the recoveries")
            table.note(f"'{column}' is the sum of each row's recoveries.")
    if later := [name for name in counts if int(name) > last]:
        table.note(f"left out the recoveries of {listing(later)}, after the last harvest.")
    span = range(int(released.min()), min(max(years.values()), last) + 1)
    if lacking := [when for when in span if str(when) not in counts]:
        table.note(f"has no column for {listing(lacking)}, so those recoveries count as unknown.")
    counts = {str(when): counts[str(when)] for when in span if str(when) in counts}
    if np.isnan(list(counts.values())).all():
        raise table.error("no recoveries are given for the years of these releases.")
    keys = context.keys(table) | _read_rewards(table) | _months(table)
    return _by_release(table, keys, {"banded": banded, **counts}, add=table.options.sum_rows)


def _recoveries(table: Table, column: str, too_early: np.ndarray) -> np.ndarray:
    """One year's column. Cells before a release may hold a blank, a dash or a zero."""
    cells = table.cells[column]
    table.read_as(column, "a year of recovery")
    if cells.dtype == object:
        dashes = pd.Series(cells).isin(DASHES).to_numpy()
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
    names = ("band number", "band id", "id", *marked.ANIMAL_IDS, *marked.TAG_IDS)
    if band := table.find("band", *names):
        bands = table.labels(band, required=True)
        refuse_repeats(table, {band: bands}, "Give each band one row.")
    number = _count_column(table, has_ids=band is not None)
    banded = table.parse_counts(number, required=True) if number else np.ones(len(table))
    found = _recoveries_of_each(table, recovery)
    table.read_as(recovery, "when the band was recovered")
    del table.cells[recovery]
    release = table.find("banded", *_RELEASE_DATE, "released") or table.find("year", *_RELEASE_YEAR)
    release = release or table.find("date") or table.require("banded")
    put_on = _releases(table, release)
    in_season = put_on.hunts_missed % 1 > 0
    early = (found.year < put_on.year) | (found.day < put_on.day)
    table.refuse(early, "this band was recovered before it was put on ({}).", release)

    first, last = context.coverage.span
    last = min(last, int(np.nanmax(found.year)))
    set_years(table, release, put_on.year)
    reasons = {
        "banded during the hunt": in_season,
        "banded before the harvest's years": put_on.year < first,
        f"banded after the hunt of {last}": put_on.year > last,
    }
    used = np.ones(len(table), dtype=bool)
    for reason, rows in reasons.items():
        leave_out(table, rows[used], reason)
        used &= ~rows
    released, recovered = put_on.year[used], found.year[used]
    parts = {f"harvested by {last}": recovered <= last, "not": ~(recovered <= last)}
    marked.account(table, {name: int(rows.sum()) for name, rows in parts.items()})
    table.note(f"took the recoveries to be complete up to the hunt of {last}, and no further.")
    if number:
        table.note(f"by '{number}', these rows stand for {banded[used].sum():,.0f} bands.")

    counts = {
        str(year): np.where(released > year, np.nan, banded[used] * (recovered == year))
        for year in range(int(released.min()), last + 1)
    }
    keys = context.keys(table) | _read_rewards(table)
    if np.isnan(put_on.day).all():
        keys |= _months(table)
    else:
        keys[MONTHS] = (put_on.opening - put_on.day)[used] / _DAYS_A_MONTH
        if (late := marked.outgrown(table, put_on.day[used], put_on.opening[used])).any():
            each = np.arange(len(table))
            keys["age"] = marked.grow(table, context, keys["age"], each, 1 * late)[0]
    if put_on.hunts_missed[used].any():
        keys[HUNTS_MISSED] = put_on.hunts_missed[used]
    rows = _by_release(table, keys, {"banded": banded[used], **counts}, add=True)
    if HUNTS_MISSED in rows:
        table.note("bands that were put on between two hunts count from the next one on.")
        shares = _recovered_by_hunt(table, put_on, found, banded)
        rows |= marked.openings(table, len(rows["year"]))
        rows[SHARE_MISSED] = shares[rows[HUNTS_MISSED].astype(int)]
    return rows


def _count_column(table: Table, *, has_ids: bool) -> str | None:
    """The column that says how many bands each row stands for."""
    if column := table.find("count", *_COUNT):
        return column
    for column in () if has_ids else table.columns:
        if column_key(column) in ("number", "birds", "bands", "total") and table.is_numeric(column):
            # It may be the band's own number. Then it alone tells apart rows that are alike.
            cells = pd.DataFrame(table.cells)
            if not (cells[column].is_unique and cells.drop(columns=column).duplicated().any()):
                table.read_as(column, "the number of bands")
                return column
    return None


def _has_dates(table: Table, column: str) -> bool:
    return any(map(is_date, table.distinct_dates(column)[1]))


def _recoveries_of_each(table: Table, column: str) -> _Found:
    dated = _has_dates(table, column)
    when = table.dates(column) if dated else table.years(column, required=False)
    seen = ~np.isnan(when)
    shot = _shot(table, column, seen)
    if not dated:
        return _Found(np.where(shot, when, np.nan), np.full(len(table), np.nan))
    season, days = marked.season_for(table, column), np.where(seen, when.astype(np.int64), 0)
    marked.refuse_out_of_season(table, shot & ~season.is_open(days), column)
    years = season.year_of(days) + season.offset(table.options.year_start)
    return _Found(np.where(shot, years, np.nan), np.where(seen, days, np.nan))


def _shot(table: Table, column: str, seen: np.ndarray) -> np.ndarray:
    """The bands that hunters took, among those that were `seen` again."""
    fate = fates.read_fates(table, required=False)
    if fate is None:
        fate = np.where(seen, fates.HARVEST, fates.BLANK)
    table.refuse(seen & (fate == fates.BLANK), "say how this band was recovered.", column)
    shot = fate == fates.HARVEST
    table.refuse(shot & ~seen, "a harvested animal needs its year or date.", column)
    both = "the table must list both the bands that were recovered and those that were not."
    if not seen.any() or (seen & np.isin(fate, fates.DEATHS)).all():
        raise table.error(both, column=column)
    if seen.all():
        table.warn(table.error(f"every band was seen again, but {both}", column=column))
    if not shot.any():
        cause = "no band has the fate 'harvest' or 'shot', and only hunters' kills are recoveries."
        raise table.error(cause, column=column)
    if others := int(np.sum(seen & ~shot)):
        table.note(f"counted {plural(others, 'band')} that hunters did not take as not recovered.")
    if (unknown := seen & (fate == fates.UNKNOWN_DEATH)).sum() > shot.sum():
        doubt = (
            "more bands came from deaths of unknown cause than from hunters, and these count as "
            "not recovered. Abundance is too high if some were shot: give those the fate 'shot'."
        )
        table.warn(table.error(doubt, unknown.argmax(), column))
    return shot


def _releases(table: Table, column: str) -> _PutOn:
    if not _has_dates(table, column):
        undated = np.full(len(table), np.nan)
        return _PutOn(table.years(column), undated, undated, np.zeros(len(table)))
    season = marked.season_for(table, column)
    days = table.dates(column, required=True).astype(np.int64)
    years = season.year_of(days - 1)
    passed = season.hunts_passed(days, years)
    years = years + (all_over := passed[-1] == 1)
    missed = np.where(all_over, 0, passed.sum(axis=0))
    harvest_years = years + season.offset(table.options.year_start)
    return _PutOn(harvest_years, days, season.opening(years), missed)


def _recovered_by_hunt(
    table: Table, put_on: _PutOn, found: _Found, banded: np.ndarray
) -> np.ndarray:
    """The share of a year's recoveries that came in the first 0, 1, 2, ... hunts."""
    season = Season.parse(str(table.options.season))
    # Only years in which a band met every hunt can tell.
    whole = (found.year >= put_on.year + (put_on.hunts_missed > 0)) & ~np.isnan(found.day)
    days = found.day[whole].astype(np.int64)
    passed = season.hunts_passed(days, season.year_of(days))
    in_hunt = np.bincount((passed == 1).sum(axis=0), banded[whole], len(passed))
    # One more recovery, spread over the days of hunting, keeps every share above zero.
    ends = np.cumsum(season.hunts(np.array([2001]))[1])
    through = np.cumsum(in_hunt) + ends / ends[-1]
    return np.append(0, through / through[-1])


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
    groups, first = group_by(keys, "region", "sex", "age", "reward", HUNTS_MISSED, "year")
    rows = rows_of(keys, first)
    sums = {name: np.bincount(groups, column) for name, column in counts.items()}
    if months is not None:
        rows[MONTHS] = np.bincount(groups, months * counts["banded"]) / sums["banded"].clip(1)
    return rows | sums


def _read_rewards(table: Table) -> Columns:
    """The column `reward`, if the table has anything to say of it."""
    column = table.find("reward", "reward band", "reward value", "reward amount")
    if column is None:
        column = table.find("band type")
        if column is None or _holds_bbl_types(table, column):
            return _from_bbl_codes(table)
    labels, pays = table.labels(column), np.zeros(len(table), dtype=bool)
    for label in filter(None, dict.fromkeys(labels)):
        word = column_key(label).strip("$\u20ac\u00a3").removesuffix("band")
        if word not in _PAYS and not word.replace(".", "", 1).isdecimal():
            cause = (
                "{} is neither 'reward' nor 'standard', yes nor no, nor an amount. If the column "
                "says nothing of rewards, list it under 'ignore'."
            )
            table.refuse(labels == label, cause, column, ignoring(table.heading(column)))
        pays[labels == label] = _PAYS[word] if word in _PAYS else float(word) > 0
        kind = "a reward band" if pays[labels == label][0] else "a standard band"
        table.read_as(column, labels={label: kind})
    if len(kinds := list(dict.fromkeys(labels[pays]))) > 1:
        cause = (
            f"all of {listing(kinds)} were taken to be always reported. Small rewards are not: "
            "leave them out with 'drop'."
        )
        table.warn(table.error(cause, column=column))
    if pd.isna(labels).any():
        table.note(f"read a blank '{column}' as a standard band.")
    return {"reward": pays}


def _holds_bbl_types(table: Table, column: str) -> bool:
    """The BBL's band types are short codes for the metal and the inscription, such as 41."""
    codes = {label_key(label) for label in filter(None, table.labels(column))}
    if not any(code.isdecimal() for code in codes) or any(len(c) > 3 or "$" in c for c in codes):
        return False
    if "0" in codes and len(codes) > 1:
        cause = (
            f"{listing(sorted(codes))} could be rewards, or the Bird Banding Laboratory's codes "
            "for kinds of band. If they are rewards, name the column 'reward' with the 'columns' "
            "option. If they are codes, list it under 'ignore'."
        )
        codes_only = Choice("they are codes", ignoring(column).options)
        raise offering(table.error(cause, column=column), codes_only, naming(column, "reward"))
    table.read_as(column, "the kind of band")
    table.note(f"read '{column}' as the Bird Banding Laboratory's codes, which are not rewards.")
    return True


def _from_bbl_codes(table: Table) -> Columns:
    for heading, code in _BBL_REWARD.items():
        if column := table.find(heading):
            pays = np.array([label_key(show(cell)) == code for cell in table.cells[column]])
            if pays.any():
                table.read_as(column, "a code that marks the reward bands")
                table.note(f"read the code {code:0>2} in '{column}' as a reward band.")
                return {"reward": pays}
    return {}
