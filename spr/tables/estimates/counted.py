"""Surveys that are kept as the animals counted: minimum counts, and classified counts."""

from itertools import combinations

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.tables.estimates.classes import NamedClasses
from spr.tables.estimates.timing import date_surveys, read_timing, refuse_year_after_last_hunt
from spr.tables.estimates.values import in_order, read_values, tidy_counts
from spr.tables.inputs.auxiliary import Context, drop_empty
from spr.tables.inputs.keys import Columns, combine, group_rows, objects, rows_of
from spr.tables.inputs.uncertainty import find_errors, standard_errors
from spr.tables.reading.table import Table
from spr.tables.words.vocabulary import Meaning, meaning, sex_in

SEEN = ("seen", "animals seen", "number seen", "counted", "animals counted", "number counted")
_MINIMUM = ("minimum", "min count", "minimum number alive", "mna", "raw count", "count", *SEEN)
_DETECTION = ("detection rate", "detection probability", "sightability")
# Chance alone hardly gives a 0 in a series whose other counts are all this large.
_LARGE_COUNT = 30


def find_partial_counts(table: Table) -> str | None:
    return table.find("minimum count", *_MINIMUM)


def read_partial_counts(table: Table, context: Context, column: str) -> Columns:
    """Tidy rows marked `partial`, and perhaps the `detection` rate that all of a region's share."""
    date_surveys(table)
    values = read_values(table, column, rate=False, needs_se=False, zeros=True)
    table.read_as(column, "animals counted, which are only a part of those alive")
    table.note(f"read '{column}' as counts that miss some of the animals.")
    refuse_year_after_last_hunt(table, context)
    keys = context.keys(table, dated=True, regional=True)
    everyone = np.ones(len(table), dtype=bool)
    values |= {"partial": everyone} | as_counted(table, column, values, everyone)
    doubt_zeros(table, column, values["estimate"], keys)
    if found := table.find("detection", *_DETECTION):
        values |= _detection(table, found, keys.get("region", objects([None] * len(table))))
    return tidy_counts(table, keys, values)


def as_counted(table: Table, column: str, values: Columns, series: np.ndarray) -> Columns:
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


def doubt_zeros(table: Table, column: str, counts: np.ndarray, keys: Columns) -> None:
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


def class_columns(table: Table) -> list[str]:
    """The headings that each name a class of animals, such as calves or 'yearling bulls'."""
    said = {column: meaning(column) or Meaning() for column in table.unused()}
    return [c for c, own in said.items() if (own.sex or own.word) and not own.unknown]


def read_classified(table: Table, context: Context, columns: list[str]) -> Columns:
    """A tidy row for each class of each survey, marked `small`, whose `name` is the class."""
    drop_empty(table, columns)
    refuse_year_after_last_hunt(table, context)
    keys = context.coverage.read_keys(table) | read_timing(table)
    context.coverage.refuse_other_years(table, keys)
    if not pd.isna(keys.pop("sex", [None])).all():
        raise table.error("each column names its own sex, as in bulls.", column=table.find("sex"))
    classes = NamedClasses(context.coverage.sexes or [None], context.ages, context.age_groups)
    members = {column: _members(table, column, columns, classes) for column in columns}
    for first, second in combinations(columns, 2):
        if (members[first] & members[second]).any():
            cause = f"'{first}' and '{second}' share some animals. Leave one out with 'ignore'."
            raise table.error(cause, column=second)
    counts = {column: table.counts(column) for column in columns}
    _doubt_hundreds(table, pd.DataFrame(counts).dropna())
    for column in columns:
        table.read_as(column, f"the number classified as {classes.describe(members[column])}")
    for column in table.unused():
        if (said := meaning(column)) and said.unknown and not (said.sex or said.word):
            table.read_as(column, "animals that were not classified, taken to be like the rest")
            table.note(f"'{column}' is left out, so those animals are taken to be like the rest.")
    table.note_unused()

    # A survey before the hunt and one after it are no repeats.
    named = keys | {"name": keys["timing"]} if "timing" in keys else keys
    surveys, parts = combine(table, named, counts), []
    for column in columns:
        count = surveys[column]
        part = {name: surveys[name] for name in keys} | {"estimate": count}
        parts.append(rows_of(part | {"name": objects([column.lower()] * len(count))}, count >= 0))
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    count = joined.pop("estimate")
    return in_order(joined, {"estimate": count, "small": np.ones(len(count), dtype=bool)})


def _doubt_hundreds(table: Table, counts: pd.DataFrame) -> None:
    """Rounded percentages, and ratios to 100 cows, are whole numbers too."""
    percentages = counts.sum(axis=1).between(99, 101).all()
    if len(counts) > 1 and (percentages or (counts == 100).all().any()):
        kind = "percentages" if percentages else "ratios to 100 of one class"
        cause = (
            f"the classes look like {kind}, but were used as animals counted, which sets each "
            "survey's weight. Give the counts, or ratios with their standard errors."
        )
        table.warn(table.error(cause))


def _members(table: Table, column: str, columns: list[str], classes: NamedClasses) -> np.ndarray:
    try:
        if len(classes.sexes) == 1 and any(map(sex_in, columns)) and not sex_in(column):
            raise InputError(f"'{column}' means both sexes, and the harvest has only one.")
        return classes.named(column.lower())
    except InputError as error:
        hint = "A class that the harvest does not tell apart can be left out with 'ignore'."
        raise table.error(f"{error.cause} {hint}", column=column) from None
