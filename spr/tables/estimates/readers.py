"""A reader for each kind of survey and outside estimate, and then the steps that they share."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from spr.tables.estimates.timing import date_surveys, read_timing, refuse_year_after_last_hunt
from spr.tables.inputs.auxiliary import Context, drop_empty
from spr.tables.inputs.keys import (
    Columns,
    combine,
    group_by,
    group_rows,
    objects,
    refuse_repeats,
    rows_of,
)
from spr.tables.inputs.uncertainty import find_errors, refuse_unsigned, standard_errors
from spr.tables.reading.table import Table
from spr.tables.words.text import bare_key

LEAST_RATE = 0.01
_ESTIMATE = ("estimate", "est", "value", "mean")
_PER_FEMALE = re.compile(
    r"pph|(poult|chick|young|juvenile|calf|calve|fawn|cub|kit|lamb)s?(per|to)?(100)?"
    r"(adult)?(hen|female|cow|doe|sow|ewe|adult)s?(ratio)?"
)
_SEEN = ("seen", "animals seen", "number seen", "counted", "animals counted", "number counted")
_MINIMUM = (
    *("minimum count", "minimum", "min count", "minimum number alive", "mna", "raw count"),
    *("count", *_SEEN),
)
_DETECTION = ("detection rate", "detection probability", "sightability")
# Chance alone hardly gives a 0 in a series whose other counts are all this large.
_LARGE_COUNT = 30


def read_abundance(table: Table, context: Context) -> Columns:
    synonyms = ["abundance", "n", "population"]
    # Beside an estimate, a count is only what that was made from.
    if not table.find(*_ESTIMATE, *synonyms) and (column := table.find(*_MINIMUM)):
        rows = _read_partial_counts(table, context, column)
    else:
        rows = _tidy_counts(table, *_read_estimates(table, context, synonyms, rate=False))
    sexes = context.coverage.sexes
    if len(context.ages) == len(sexes) == 1 and pd.isna(rows.get("sex", [None])).all():
        cause = (
            f"these were taken to be of the {sexes[0]} animals alone, as the harvest is. If they "
            "are, say so in a column 'sex'. If they are of the whole population, give the other "
            "sex's harvest too, even if it is 0."
        )
        table.warn(table.error(cause, 0))
    return rows


def read_index(table: Table, context: Context) -> Columns:
    date_surveys(table)
    column = table.find(*_ESTIMATE, "index", "count") or estimate_column(table, *_SEEN)
    values = read_values(table, column, rate=False, needs_se=False, zeros=True)
    refuse_year_after_last_hunt(table, context)
    keys = context.keys(table)
    if named := table.find("name", "survey"):
        keys["name"] = table.labels(named, required=True)
    labels = [keys[name] for name in ("name", "sex", "age") if name in keys]
    values |= _as_counted(table, column, values, group_rows([np.zeros(len(table)), *labels])[0])
    _doubt_zeros(table, column, values["estimate"], keys)
    return _tidy_counts(table, keys, values)


def read_broods(table: Table, context: Context) -> Columns:
    ratios = [column for column in table.columns if _PER_FEMALE.fullmatch(bare_key(column))]
    column = estimate_column(table, *(ratios or ["index", "brood index", "count", "broods"]))
    values = read_values(table, column, rate=False, needs_se=False)
    values = with_usual_errors(table, values, "the index")
    if column in ratios:
        values["per_female"] = np.ones(len(table), dtype=bool)
    keys = context.coverage.read_keys(table)
    if named := table.find("name", "survey"):
        keys["name"] = table.labels(named, required=True)
    table.note_unused()
    refuse_repeats(table, keys)
    return in_order(keys, values)


def read_harvest_rate(table: Table, context: Context) -> Columns:
    keys, values = _read_estimates(table, context, ["harvest rate", "rate"], rate=True)
    return _tidy_rates(table, context, keys, values)


def read_survival(table: Table, context: Context) -> Columns:
    keys, values = _read_estimates(table, context, ["survival", "survival rate"], rate=True)
    if column := table.find("includes_harvest"):
        values["includes_harvest"] = table.flags(column)
    elif table.unused():
        table.note_unused(near=["includes_harvest"])
    return _tidy_rates(table, context, keys, values)


def read_band_reporting(table: Table, context: Context) -> Columns:
    keys, values = _read_estimates(table, context, ["reporting rate", "rate"], rate=True)
    for name in ("year", "age", "sex"):
        if name in keys:
            cause = (
                "one reporting rate serves all years, ages and sexes. If these rows are "
                "separate estimates of it, leave the column out with 'ignore'."
            )
            table.refuse(~pd.isna(keys.pop(name)), cause, table.find(name))
    table.refuse(values["estimate"] < LEAST_RATE, f"the rate must be {LEAST_RATE} or more.")
    table.note_unused(near=["region"])
    refuse_repeats(table, keys | values)
    return keys | values


def read_reporting(table: Table, context: Context) -> Columns:
    surveyed = table.require("surveyed", "hunters surveyed", "checked", "sampled")
    reported = table.require("reported", "registered", "registered harvest", "reported harvest")
    drop_empty(table, [surveyed, reported])
    keys = context.coverage.read_keys(table)
    context.coverage.refuse_other_years(table, keys)
    values = {
        "surveyed": table.counts(surveyed, required=True),
        "reported": table.counts(reported, required=True),
    }
    over = values["reported"] > values["surveyed"]
    table.refuse(over, "{} reported is more than the number surveyed.", reported)
    table.note_unused()
    return combine(table, keys, values)


def _read_estimates(
    table: Table, context: Context, synonyms: Sequence[str], *, rate: bool
) -> tuple[Columns, Columns]:
    """The keys of each row, and its `estimate` and `se`."""
    if not rate:
        date_surveys(table)
    values = read_values(table, estimate_column(table, *synonyms), rate=rate, needs_se=True)
    if not rate:
        refuse_year_after_last_hunt(table, context)
    return context.keys(table, dated=not rate, regional=not rate), values


def estimate_column(table: Table, *synonyms: str) -> str:
    return table.require(*_ESTIMATE, *synonyms)


def read_values(
    table: Table, column: str, *, rate: bool, needs_se: bool, zeros: bool = False
) -> Columns:
    """The `estimate` and `se` of the rows that have any. The other rows leave the table."""
    errors = find_errors(table, column)
    drop_empty(table, [column, *errors])
    estimate = table.numbers(column, minimum=0, required=True, percent=rate)
    hint = "Write a proportion, such as 0.25, or add the % sign."
    if rate:
        table.refuse(estimate > 1, f"{{}} is more than 1. {hint}", column)
    elif not zeros:
        table.refuse(estimate == 0, "an estimate must be more than 0.", column)
    se = standard_errors(table, errors, estimate, rate=rate, required=needs_se)
    for other in filter(None, (errors.se, errors.upper) if rate else ()):
        values = table.parse_numbers(other, percent=True)
        refuse_unsigned(table, column, other, values)
        table.refuse((values > 0) & (se > 1), f"{{}} is too large for a probability. {hint}", other)
    return {"estimate": estimate, "se": se} if any(errors) else {"estimate": estimate}


def with_usual_errors(table: Table, values: Columns, what: str) -> Columns:
    """A row without an error, among rows that have one, must not count as the most precise."""
    cv = values.get("se", np.nan) / values["estimate"]
    lacking = np.isnan(cv) & ~np.isnan(values["estimate"])
    if not lacking.any() or np.isnan(cv).all():
        return values
    usual = np.nanmedian(cv)
    table.note(f"where {what} has no error, took the median CV of its other rows ({usual:.0%}).")
    return values | {"se": np.where(lacking, usual * values["estimate"], values["se"])}


def in_order(keys: Columns, values: Columns, *more: str) -> Columns:
    """The rows sorted by their keys, and then by `more` of their columns."""
    order = "region", "sex", "name", "age", "timing", "year", *more
    return rows_of(keys | values, group_by(keys | values, *order)[1])


def _tidy_counts(table: Table, keys: Columns, values: Columns) -> Columns:
    keys = keys | read_timing(table)
    table.note_unused()
    refuse_repeats(table, keys)
    return in_order(keys, values)


def _tidy_rates(table: Table, context: Context, keys: Columns, values: Columns) -> Columns:
    """Several studies may estimate one rate, but a row entered twice would count double."""
    table.note_unused(near=[word for word in ("region", "year") if word not in keys])
    if len(context.coverage.regions) > 1 and pd.isna(keys.get("region", [None])).any():
        table.note("an estimate with no region applies to each region.")
    refuse_repeats(table, keys | values)
    return in_order(keys, values, *values)


def _read_partial_counts(table: Table, context: Context, column: str) -> Columns:
    """Tidy rows marked `partial`, and perhaps the `detection` rate that all of a region's share."""
    date_surveys(table)
    values = read_values(table, column, rate=False, needs_se=False, zeros=True)
    table.read_as(column, "animals counted, which are only a part of those alive")
    table.note(f"read '{column}' as counts that miss some of the animals.")
    refuse_year_after_last_hunt(table, context)
    keys = context.keys(table)
    everyone = np.ones(len(table), dtype=bool)
    values |= {"partial": everyone} | _as_counted(table, column, values, everyone)
    _doubt_zeros(table, column, values["estimate"], keys)
    if found := table.find("detection", *_DETECTION):
        values |= _detection(table, found, keys.get("region", objects([None] * len(table))))
    return _tidy_counts(table, keys, values)


def _as_counted(table: Table, column: str, values: Columns, series: np.ndarray) -> Columns:
    """The column `small`, which marks each of the `series` that has a zero; or nothing."""
    small = np.isin(series, series[values["estimate"] == 0])
    if not small.any():
        return {}
    table.refuse(
        small & (values["estimate"] % 1 > 0),
        "{} is no whole number, but a series with a 0 is read as animals counted. Give the counts "
        "themselves, from the same effort in each year. Leaving out the 0 would hide a low year.",
        column,
    )
    table.refuse(
        small & ~np.isnan(values.get("se", np.nan)),
        "a series with a 0 is read as animals counted, whose error the fit works out. Leave the "
        "errors out with 'ignore'.",
        column,
    )
    table.note("a series with a 0 is read as animals counted, and the 0 is used.")
    return {"small": small}


def _doubt_zeros(table: Table, column: str, counts: np.ndarray, keys: Columns) -> None:
    """A 0 among large counts more likely stands for a survey that was not made."""
    labels = [keys[name] for name in ("region", "name", "sex", "age") if name in keys]
    series = group_rows([np.zeros(len(table)), *labels])[0]
    least = pd.Series(counts).where(counts > 0).groupby(series).transform("min").to_numpy()
    if (odd := (counts == 0) & (least >= _LARGE_COUNT)).any():
        cause = (
            "a 0 was used as a survey that found no animals, though the others found at least "
            f"{least[odd.argmax()]:,.0f}. If no survey was made, leave it blank."
        )
        table.warn(table.error(cause, int(odd.argmax()), column))


def _detection(table: Table, column: str, regions: np.ndarray) -> Columns:
    """One row of a region may give it for all."""
    rate = table.numbers(column, minimum=0, percent=True)
    cause = "{} is no share of the animals. Write a proportion, such as 0.7, or add the % sign."
    table.refuse((rate > 1) | (rate == 0), cause, column)
    errors = find_errors(table, column, alone=False)
    if not any(errors):
        cause = f"it needs its standard error, in a column '{table.heading(column)} se'."
        raise table.error(cause, column=column)
    se = standard_errors(table, errors, rate, rate=True, required=True)
    values = {}
    for name, given in (("detection", rate), ("detection_se", se)):
        first = pd.Series(given).groupby(regions.astype(str)).transform("first").to_numpy()
        table.refuse(
            ~np.isnan(given) & (given != first),
            "one detection rate serves all years, and this row has another. If each survey has "
            "its own, give the corrected counts as 'estimate' and 'se'.",
            column,
        )
        values[name] = first
    return values
