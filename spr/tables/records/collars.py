"""A row for each collar, as yearly counts and the time for which the animals were at risk.

A year runs from the opening of one hunt to that of the next. A stay is one animal in one year.
"""

import calendar
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from spr.report.answers import plural
from spr.tables.inputs.auxiliary import Context
from spr.tables.inputs.keys import Columns, group_by, row_keys, rows_of
from spr.tables.reading.dates import Season
from spr.tables.reading.questions import Choice, offering
from spr.tables.reading.raw_table import find_year, leave_out
from spr.tables.reading.table import Table
from spr.tables.records import marked
from spr.tables.records.fates import (
    ALIVE,
    DEATHS,
    HARVEST,
    LOST,
    OTHER_DEATH,
    UNKNOWN_DEATH,
    read_fates,
)
from spr.tables.words.text import listing

_START = (
    *("start date", "entry", "entry date", "capture", "capture date", "date captured"),
    *("collared", "date collared", "deployed", "deploy date", "first date"),
    *("deploy on date", "deploy on timestamp"),
)
_END = (
    *("end date", "exit", "exit date", "fate date", "last date", "last seen", "last heard"),
    *("deploy off date", "deploy off timestamp"),
)
# With several hunts a year, each has these columns too, as 'escaped_hunt_1'.
BY_HUNT = {
    "escaped_seasons": "escaped_hunt",
    "harvested_seasons": "harvested_hunt",
    "unknown_seasons": "unknown_hunt",
}
_LONGEST_YEARS = 20
# A month is unwatched with under this share of the mean; a few collars leave gaps by chance.
_THIN, _MOST_UNWATCHED, _FEW_COLLARS = 0.1, 3, 20
_ENDINGS = {
    HARVEST: "harvested",
    OTHER_DEATH: "dead of other causes",
    UNKNOWN_DEATH: "dead of an unknown cause during a hunt",
    LOST: "lost",
    ALIVE: "alive at the end",
}


class Moment(NamedTuple):
    """How much of a year's hunt, and of the whole year, has passed."""

    hunt: Float[np.ndarray, "*hunt stay"] | float
    year: Float[np.ndarray, "stay"] | float


def stay_columns(
    fate: Int[np.ndarray, "stay"],
    entry: Moment,
    exit: Moment,
    limit: Moment,
    season: Float[np.ndarray, "stay"] | float,
) -> dict[str, np.ndarray]:
    """What each stay adds to its year's row. `season` is the share of the year that is hunted.

    An animal that died was at risk until the `limit`, where the year or the study ends. Its day of
    death is not used, so a rush of kills on the opening day does no harm.
    """
    shot, died, unknown = (fate == cause for cause in (HARVEST, OTHER_DEATH, UNKNOWN_DEATH))
    lived = ~(shot | died | unknown)
    hunt, year = limit.hunt - entry.hunt, limit.year - entry.year
    return {
        "at_risk": np.ones(len(fate)),
        "harvested": shot,
        "died": died,
        "unknown": unknown,
        "censored": lived & (exit.year < 1),
        "escaped_seasons": lived * (exit.hunt - entry.hunt) + died * hunt,
        "survived_years": lived * (exit.year - entry.year),
        "harvested_seasons": shot * hunt,
        "died_years": died * year,
        "unknown_seasons": unknown * hunt,
        "unknown_years": unknown * hunt * season,
    }


def read_collars(table: Table, context: Context) -> Columns:
    start, end, fate, season = _read_records(table)
    while column := find_year(table):
        table.note(f"ignored the column '{column}', since the dates give the years.")
        table.ledger.set_aside[table.heading(column)] = "the dates give the years"
        del table.cells[column]
    keys = context.keys(table, dated=False)
    _check_histories(table, start, end, fate, keys)
    _doubt_unwatched_months(table, start, end)
    table.note_unused(near=[] if "region" in keys else ["region"])

    offset = season.offset(table.options.year_start)
    first, last = (year - offset for year in context.coverage.span)
    years = np.arange(first, last + 1)
    entered, ended = season.year_of(start), season.year_of(end)
    animal, place = np.nonzero((entered[:, None] <= years) & (years <= ended[:, None]))
    year = years[place]
    stays = rows_of(keys, animal) | {"year": year + offset}
    known = context.coverage.years
    used = np.array([key[2] in known[key[:2]] for key in row_keys(stays, len(year))], dtype=bool)
    in_years = np.isin(np.arange(len(table)), animal[used])
    if "age" in keys:
        first_hunt = entered + (start >= season.closing(entered))
        first_hunt -= marked.outgrown(table, start, season.opening(first_hunt))
        table.note("read each age as the class at the animal's first hunt, and aged it from there.")
        older = year - first_hunt[animal]
        stays["age"], recruited = marked.grow(table, context, keys["age"], animal, older)
        used &= recruited
    animal, year = animal[used], year[used]
    stays = rows_of(stays, used)

    opening = season.opening(year)
    length = season.opening(year + 1) - opening

    def moment(days: np.ndarray) -> Moment:
        return Moment(season.passed(days, year), np.clip((days - opening) / length, 0, 1))

    ending = np.where(year == ended[animal], fate[animal], ALIVE)
    region = pd.factorize(keys.get("region", np.zeros(len(table))), use_na_sentinel=False)[0]
    limit = _study_ends(region, end, fate)
    dates = [days[animal] for days in (start, end + 1, limit + 1)]
    entry, exit, until = map(moment, dates)
    columns = stay_columns(ending, entry, exit, until, season.days(year) / length)
    if len(season.ends) > 2:
        entry, exit = (Moment(season.hunts_passed(days, year), 0) for days in dates[:2])
        ahead = np.zeros((len(season.ends) // 2, len(table)))
        for own in (region == one for one in np.unique(region)):
            ahead[:, own] = _hunts_ahead(season, start[own], end[own], np.isin(fate[own], DEATHS))
        until = Moment(exit.hunt + ahead[:, animal], 0)
        by_hunt = stay_columns(ending, entry, exit, until, 0)
        for whole, part in BY_HUNT.items():
            columns |= {f"{part}_{n}": own for n, own in enumerate(by_hunt[whole], start=1)}

    outcome = np.full(len(table), -1)
    outcome[animal] = ending  # An animal's last stay is assigned last.
    leave_out(table, ~in_years, "not followed in the harvest's years")
    leave_out(table, outcome[in_years] < 0, "not followed until their first hunt")
    marked.account(table, {name: int(np.sum(outcome == end)) for end, name in _ENDINGS.items()})
    groups, firsts = group_by(stays, "region", "sex", "age", "year")
    rows = {name: stays[name][firsts] for name in ("year", *keys)}
    rows |= {name: np.bincount(groups, values) for name, values in columns.items()}
    return rows | marked.openings(table, len(firsts)) if len(season.ends) > 2 else rows


def _read_records(table: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray, Season]:
    """Each animal's first day, last day and fate."""
    first, last = table.require("start", *_START), table.require("end", *_END)
    fate = read_fates(table, required=True)
    assert fate is not None
    start = table.dates(first, required=True).astype(np.int64)
    last_days = table.dates(last)
    cause_text = "a date is needed here: of the death, or when the animal was last known to live."
    table.refuse(np.isnat(last_days), cause_text, last)
    end = last_days.astype(np.int64)
    table.refuse(end < start, "{} is before the animal was collared.", last)
    if (long := end - start > 365 * _LONGEST_YEARS).any():
        doubt = f"this animal was followed for over {_LONGEST_YEARS} years."
        table.warn(table.error(doubt, long.argmax(), last))

    season = marked.season_for(table, last)
    is_open = season.is_open(end)
    marked.refuse_out_of_season(table, (fate == HARVEST) & ~is_open, last)
    if (no_harvest := (fate == UNKNOWN_DEATH) & ~is_open).any():
        deaths = plural(int(no_harvest.sum()), "death")
        table.note(f"{deaths} of unknown cause fell outside the season, and so count as natural.")
    return start, end, np.where(no_harvest, OTHER_DEATH, fate), season


def _check_histories(
    table: Table, start: np.ndarray, end: np.ndarray, fate: np.ndarray, keys: Columns
) -> None:
    """An animal may be collared again while it lives, and a collar used again once it is free."""
    animal = table.find(*marked.ANIMAL_IDS) if not table.find("id") else None
    column = animal or table.find("id") or table.find("collar", "collar id", *marked.TAG_IDS)
    if column is None:
        return
    names = pd.factorize(table.labels(column, required=True))[0]
    order = np.lexsort((end, start, names))
    again = names[order[:-1]] == names[order[1:]]
    earlier, later = order[:-1][again], order[1:][again]
    for place in np.flatnonzero((start[later] < end[earlier]) | (start[later] == start[earlier])):
        cause = f"row {table.rows[earlier[place]]} has this animal at the same time."
        raise table.error(cause, later[place], column)
    if not animal and column != table.find("id"):
        return
    sexes = pd.factorize(keys.get("sex", np.zeros(len(table))))[0]
    faults = {
        "had died": np.isin(fate[earlier], DEATHS),
        "was of the other sex": (sexes[earlier] != sexes[later])
        & (np.minimum(sexes[earlier], sexes[later]) >= 0),
    }
    for what, impossible in faults.items():
        for place in np.flatnonzero(impossible)[:1]:
            cause = (
                f"this animal {what} in row {table.rows[earlier[place]]}. Correct one of the "
                "rows. A column that names collars, and not animals, must be called 'collar'."
            )
            error = table.error(cause, later[place], column)
            reused = Choice("it names collars", {"columns": {"collar": table.heading(column)}})
            if animal:
                raise offering(error, reused)
            table.warn(error, reused)


def _doubt_unwatched_months(table: Table, start: np.ndarray, end: np.ndarray) -> None:
    """Yearly survival from part of the year supposes that the rest is just as deadly."""
    first, last = (days.astype("datetime64[D]").astype("datetime64[M]") for days in (start, end))
    months = np.arange(12)[:, None]
    followed = ((last.astype(int) - months) // 12 - (first.astype(int) - 1 - months) // 12).sum(
        axis=1
    )
    unwatched = np.flatnonzero(followed < _THIN * followed.mean()).tolist()
    if len(table) >= _FEW_COLLARS and len(unwatched) > _MOST_UNWATCHED:
        names = listing(
            (calendar.month_abbr[month + 1] for month in unwatched), quote=False, most=12
        )
        doubt = (
            f"hardly any animal was followed in {names}, so those months were taken to have the "
            "natural deaths of the others. If they do not, survival and abundance are wrong."
        )
        table.warn(table.error(doubt, column=table.find("end", *_END)))


def _study_ends(group: np.ndarray, end: np.ndarray, fate: np.ndarray) -> np.ndarray:
    """For each animal, the last day on which its death would have been seen."""
    latest = pd.Series(end).groupby(group).transform("max").to_numpy()
    # Where the latest record is a death and none is alive, the study outlasted its animals.
    stopped = np.isin(group, group[(fate == ALIVE) | ((fate == LOST) & (end == latest))])
    return np.where(stopped, latest, latest + 366)


def _hunts_ahead(
    season: Season, start: np.ndarray, end: np.ndarray, dead: np.ndarray
) -> Float[np.ndarray, "hunt animal"]:
    """For how much more of each hunt that year the dead would have been followed.

    Collars may be meant to come off between two hunts. So the chance that a collar stays on is
    that of the other animals', by Kaplan and Meier's estimator.
    """
    first, year = start.min(), np.arange(367)

    def daily(days: np.ndarray) -> np.ndarray:
        return np.bincount(days - first, minlength=end.max() - first + len(year))

    ended = daily(end[~dead])
    followed = np.cumsum(daily(start) - daily(end)) + ended
    stays_on = 1 - ended / np.maximum(followed, 1)
    deaths, place = np.unique(end[dead], return_inverse=True)
    days = deaths[:, None] + year
    watched = np.cumprod(stays_on[days[:, :-1] - first], axis=1)
    years = np.broadcast_to(season.year_of(deaths)[:, None], days.shape)
    hunted = np.diff(season.hunts_passed(days + 1, years), axis=-1)
    ahead = np.zeros((len(hunted), len(end)))
    ahead[:, dead] = (hunted * watched).sum(axis=-1)[:, place]
    return ahead
