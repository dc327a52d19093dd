"""What the tables beside the harvest share, and the readers of removals and covariates."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spr.tables.inputs.keys import (
    Columns,
    Coverage,
    combine,
    describe_key,
    group_by,
    objects,
    relabelling,
    row_keys,
    rows_of,
    year_column,
)
from spr.tables.reading.options import ReadOptions, Source
from spr.tables.reading.questions import BLANK_IS_ZERO, offering
from spr.tables.reading.raw_table import is_filled, leave_out
from spr.tables.reading.reader import read_table
from spr.tables.reading.table import Table
from spr.tables.words.text import column_key, listing
from spr.tables.words.vocabulary import POOLED, match_age, sex_in

_HEADINGS = ("effort", "at_risk", "harvested", "estimate", "se", "total_harvest")
# Tables that may have none of those, nor a year, by which to find their header under a title.
_OWN_HEADINGS = {
    "areas": ("area", "area_km2", "area_mi2", "area_ha"),
    "aging_error": ("true_age", "read_age"),
    "bands": ("band", "banded", "recovered"),
    "telemetry": ("start", "end", "fate"),
}


@dataclass(frozen=True)
class Context:
    """What the harvest allows the other tables to name."""

    coverage: Coverage
    ages: Sequence[str]
    age_groups: Mapping[str, Sequence[str]]
    implied_sex: str | None
    has_hunts: bool = False

    def keys(self, table: Table, *, dated: bool = True, regional: bool = True) -> Columns:
        """Year, age, sex and region, each checked against the harvest."""
        keys = self.coverage.read_keys(table, dated=dated, regional=regional)
        if column := table.find("age"):
            labels = table.labels(column)
            ages = {
                label: self._age(table, column, labels, label) for label in dict.fromkeys(labels)
            }
            keys["age"] = objects(ages[label] for label in labels)
            for label in filter(None, ages):
                self._imply_sex(table, column, keys, labels == label, label)
        self.coverage.refuse_other_years(table, keys)
        return keys

    def _age(self, table: Table, column: str, labels: np.ndarray, label: str | None) -> str | None:
        if label is None:
            return None
        names = {column_key(name): name for name in (*self.age_groups, *self.ages)}
        age = names.get(column_key(label)) or match_age(label, self.ages)
        if age is None and label.lower() not in POOLED:
            table.refuse(
                labels == label,
                f"{{}} is none of the harvest's ages ({listing(self.ages, most=20)}). Leave it "
                "blank for all ages, map it with 'values', or define it in 'age_groups'.",
                column,
                *relabelling(table, column, label, self.ages),
            )
        if age is not None and column_key(age) != column_key(label):
            table.note(f"read the age '{label}' as '{age}'.")
        table.read_as(column, labels={label: age or "all ages"})
        return age

    def _imply_sex(
        self, table: Table, column: str, keys: Columns, rows: np.ndarray, label: str
    ) -> None:
        """A jake is a male, so its row says nothing about females."""
        sex = sex_in(label)
        if sex is None:
            return
        if sex not in (self.coverage.sexes or [self.implied_sex or sex]):
            table.refuse(rows, f"{{}} is a {sex}, and the harvest has none.", column)
        if self.coverage.sexes:
            sexes = keys.setdefault("sex", objects([None] * len(table)))
            clash = rows & ~pd.isna(sexes) & (sexes != sex)
            table.refuse(clash, f"{{}} is a {sex}, but the sex column says otherwise.", column)
            sexes[rows] = sex


def open_table(source: Source, options: ReadOptions | None, name: str) -> Table:
    """One of a study's tables, which share `options`."""
    expect = (*_HEADINGS, *_OWN_HEADINGS.get(name, ()))
    return read_table(source, options=options, name=name, expect=expect, lenient=True)


def drop_empty(table: Table, columns: Sequence[str | None]) -> None:
    """A row with nothing but its year says that nothing was measured."""
    empty = ~np.any([is_filled(table, column) for column in filter(None, columns)], axis=0)
    if empty.all():
        raise table.error(f"there are no numbers under {listing(filter(None, columns))}.")
    leave_out(table, empty, "with no numbers")


def read_removals(table: Table, context: Context) -> Columns:
    """Animals known to have been removed before the hunt (spring) and after it (fall)."""
    coverage = context.coverage
    keys = coverage.read_keys(table)
    coverage.refuse_other_years(table, keys, gaps=True)
    if len(coverage.sexes) > 1:
        column = table.require("sex")
        table.refuse(pd.isna(keys["sex"]), "the harvest is by sex, so a sex is needed.", column)
    columns = _removal_columns(table, context)
    whole = not table.options.fractional_counts
    values = {}
    for season in ("spring", "fall"):
        names = [f"{season}_{age}" for age in context.ages]
        for name in names if columns.keys() & names else ():
            if name in columns:
                values[name] = table.counts(columns[name], required=True, whole=whole)
            else:
                values[name] = np.zeros(len(table))
                table.note(f"there is no column {name}, so there are no such removals.")
    table.note_unused(near=[f"{s}_{age}" for s in ("spring", "fall") for age in context.ages])
    for name, labels in (("region", coverage.regions), ("sex", coverage.sexes)):
        if name in keys and len(labels) == 1:
            keys[name][:] = labels[0]
    result = combine(table, keys, values)

    present = set(row_keys(result, len(result["year"])))
    needed = [
        (region if "region" in keys else None, sex if "sex" in keys else None, year)
        for region, sex, year in coverage.keys
    ]
    lacking = [key for key in needed if key not in present]
    if not lacking:
        return result
    if not table.options.blank_is_zero:
        cause = (
            f"there is no row for {describe_key(lacking[0])}, which the harvest has. "
            "Add one, or set 'blank_is_zero' if there were no removals."
        )
        raise offering(table.error(cause), BLANK_IS_ZERO)
    table.note(f"no removals in {listing(sorted({key[2] for key in lacking}), quote=False)}.")
    more = dict(zip(("region", "sex", "year"), zip(*lacking, strict=True), strict=True))
    for name, known in result.items():
        result[name] = np.append(known, np.array(more.get(name, [0] * len(lacking)), known.dtype))
    return rows_of(result, group_by(result, "region", "sex", "year")[1])


def _removal_columns(table: Table, context: Context) -> dict[str, str]:
    ages, sexes = context.ages, context.coverage.sexes
    columns: dict[str, str] = {}
    for column in table.unused():
        season = re.search(r"^(spring|fall|autumn)[\W_]*|[\W_]*(spring|fall|autumn)$", column, re.I)
        if season is None and re.search("winter|summer", column, re.IGNORECASE):
            cause = "removals are before the hunt or after it: call the column spring_ or fall_."
            raise table.error(cause, column=column)
        if season is None or not table.is_numeric(column):
            continue
        label = column.replace(season[0], "", 1)
        if column_key(label) == "total":
            continue
        age = match_age(label, ages)
        if age is None:
            cause = f"this names none of the harvest's ages ({listing(ages, most=20)})."
            raise table.error(cause, column=column)
        if (sex := sex_in(label)) and set(sexes or [context.implied_sex or sex]) != {sex}:
            cause = (
                f"this is a {sex}, but not all of the harvest is. Give the sex in a 'sex' column."
            )
            raise table.error(cause, column=column)
        name = f"{'spring' if 'spring' in season[0].lower() else 'fall'}_{age}"
        if name in columns:
            raise table.error(f"this and '{columns[name]}' are both {name}.", column=column)
        columns[name] = column
        table.read_as(column, f"{name.replace('_', ' removals of the age ', 1)}")
    if not columns:
        raise table.error(f"there is no column such as spring_{ages[0]} or fall_{ages[-1]}.")
    return columns


def read_covariates(table: Table, context: Context) -> Columns:
    """Numbers or categories by year. A longer series than the harvest's is cut to fit."""
    first, last = context.coverage.span
    years = table.years(year_column(table))
    leave_out(table, (years < first) | (years > last), "outside the years of the harvest")
    if not len(table):
        raise table.error("has none of the years of the harvest.")
    keys = {"year": table.years(year_column(table))}
    if (regions := context.coverage.read_regions(table, required=False)) is not None:
        keys["region"] = regions
    values = {
        column: table.numbers(column) if table.is_numeric(column) else table.labels(column)
        for column in table.unused()
    }
    for column, labels in values.items():
        table.read_as(column, "a covariate" + ", as categories" * (labels.dtype == object))
        if labels.dtype == object and all(re.search(r"\d", text) for text in filter(None, labels)):
            cause = "it was read as categories. For a number, leave out units and signs such as %."
            table.warn(table.error(cause, column=column))
    if not values:
        raise table.error("there is no covariate beside the year and region.")
    return combine(table, keys, values, summable=False)
