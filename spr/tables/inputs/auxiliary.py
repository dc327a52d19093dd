"""The tables that stand beside the harvest: telemetry, estimates, removals and covariates."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spr.tables.inputs.keys import (
    Columns,
    Coverage,
    combine,
    describe_key,
    group_rows,
    objects,
    refuse_repeats,
    row_keys,
    year_column,
)
from spr.tables.reading.reader import leave_out
from spr.tables.reading.table import Table
from spr.tables.reading.text import column_key, listing, show
from spr.tables.words.ages import match_age
from spr.tables.words.vocabulary import POOLED, sex_in

_AT_RISK = ("n", "tagged", "marked", "collared", "radioed", "monitored", "n at risk")
_HARVESTED = ("hunted", "shot", "harvest", "harvests", "n harvested")
_DIED = ("died naturally", "natural deaths", "natural mortality", "other deaths")
_SE = ("standard error", "std error", "std err", "stderr", "sd")


@dataclass(frozen=True)
class Context:
    """What the harvest allows the other tables to name."""

    coverage: Coverage
    ages: Sequence[str]
    age_groups: Mapping[str, Sequence[str]]
    implied_sex: str | None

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
            )
        if age is not None and column_key(age) != column_key(label):
            table.note(f"read the age '{label}' as '{age}'.")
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


def _drop_empty(table: Table, columns: Sequence[str | None]) -> None:
    """A row with nothing but its year says that nothing was measured."""
    empty = np.ones(len(table), dtype=bool)
    for column in filter(None, columns):
        codes, cells = table.distinct(column)
        empty &= np.array([cell is None for cell in cells])[codes]
    if empty.all():
        raise table.error(f"there are no numbers under {listing(filter(None, columns))}.")
    leave_out(table, empty, "with no numbers")


def read_telemetry(table: Table, context: Context) -> Columns:
    """Animals at risk, harvested and perhaps dead of other causes; or the three fates."""
    harvested = table.require("harvested", *_HARVESTED)
    died, survived = table.find("died", *_DIED), table.find("survived", "alive", "survivors")
    at_risk = (table.find if died and survived else table.require)("at_risk", *_AT_RISK)
    _drop_empty(table, [at_risk, harvested, died, survived])
    keys = context.keys(table)
    values = {"harvested": table.counts(harvested, required=True)}
    if died:
        values["died"] = table.counts(died, required=at_risk is None)
    fates = np.nansum(list(values.values()), axis=0)
    alive = table.counts(survived, required=at_risk is None) if survived else np.zeros(len(table))
    if at_risk is None:
        total = fates + alive
        table.note("the number at risk is the sum of the three fates.")
    else:
        total = table.counts(at_risk, required=True)
        over = values["harvested"] > total
        table.refuse(over, "{} harvested is more than the number at risk.", harvested)
        over = fates + np.nan_to_num(alive) > total
        table.refuse(over, "{} at risk is fewer than the animals whose fate is given.", at_risk)
        if survived and died:
            table.refuse(
                fates + alive < total,
                "{} at risk is more than the three fates add up to. An animal of unknown fate "
                "would count as a survivor: take it out of the number at risk.",
                at_risk,
            )
    table.note_unused(near=[word for word in ("died", "region") if not table.find(word)])
    return combine(table, keys, {"at_risk": total, **values})


def _estimates(
    table: Table, context: Context, synonyms: Sequence[str], *, rate: bool, needs_se: bool = True
) -> tuple[Columns, Columns]:
    estimate = table.require("estimate", "est", "value", "mean", *synonyms)
    se = (table.require if needs_se else table.find)("se", *_SE)
    _drop_empty(table, [estimate, se])
    keys = context.keys(table, dated=not rate, regional=not rate)
    values = {"estimate": table.numbers(estimate, minimum=0, required=True, percent=rate)}
    if se:
        values["se"] = table.numbers(se, minimum=0, required=needs_se, percent=rate)
        table.refuse(values["se"] == 0, "a standard error must be more than 0.", se)
    if not rate:
        table.refuse(values["estimate"] == 0, "an estimate must be more than 0.", estimate)
    elif se:
        hint = "Write a proportion, such as 0.25, or add the % sign."
        table.refuse(values["estimate"] > 1, f"{{}} is more than 1. {hint}", estimate)
        signs = [np.array(["%" in show(cell) for cell in table.cells[c]]) for c in (estimate, se)]
        table.refuse(signs[0] & ~signs[1], "{} needs a % sign, as the estimate has one.", se)
        table.refuse(values["se"] > 1, f"{{}} is too large for a probability. {hint}", se)
    return keys, values


def _rates(table: Table, context: Context, keys: Columns, values: Columns) -> Columns:
    """Several studies may estimate one rate, but a row entered twice would count double."""
    table.note_unused(near=[word for word in ("region", "year") if word not in keys])
    if len(context.coverage.regions) > 1 and pd.isna(keys.get("region", [None])).any():
        table.note("an estimate with no region applies to each region.")
    columns = keys | values
    refuse_repeats(table, columns)
    names = [name for name in ("region", "sex", "age", "year") if name in keys]
    order = group_rows([columns[name] for name in (*names, *values)])[1]
    return {name: column[order] for name, column in columns.items()}


def read_harvest_rate(table: Table, context: Context) -> Columns:
    """Estimates of the probability of harvest."""
    return _rates(table, context, *_estimates(table, context, ["harvest rate", "rate"], rate=True))


def read_survival(table: Table, context: Context) -> Columns:
    """Estimates of annual survival, with or without harvest among the causes of death."""
    keys, values = _estimates(table, context, ["survival", "survival rate"], rate=True)
    if column := table.find("includes_harvest"):
        values["includes_harvest"] = table.flags(column)
    elif table.unused():
        table.note_unused(near=["includes_harvest"])
    return _rates(table, context, keys, values)


def read_abundance(table: Table, context: Context) -> Columns:
    """Independent estimates of abundance."""
    keys, values = _estimates(table, context, ["abundance", "n", "population"], rate=False)
    table.note_unused()
    return combine(table, keys, values, summable=False)


def read_index(table: Table, context: Context) -> Columns:
    """Counts or rates that are proportional to abundance."""
    keys, values = _estimates(table, context, ["index", "count"], rate=False, needs_se=False)
    if column := table.find("name", "survey"):
        keys["name"] = table.labels(column, required=True)
    table.note_unused()
    return combine(table, keys, values, summable=False)


def read_reporting(table: Table, context: Context) -> Columns:
    """A survey of successful hunters, and how many of them had reported their kill."""
    surveyed = table.require("surveyed", "hunters surveyed", "checked", "sampled")
    reported = table.require("reported", "registered", "registered harvest", "reported harvest")
    _drop_empty(table, [surveyed, reported])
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
        raise table.error(
            f"there is no row for {describe_key(lacking[0])}, which the harvest has. "
            "Add one, or set 'blank_is_zero' if there were no removals."
        )
    table.note(f"no removals in {listing(sorted({key[2] for key in lacking}), quote=False)}.")
    more = dict(zip(("region", "sex", "year"), zip(*lacking, strict=True), strict=True))
    for name, known in result.items():
        result[name] = np.append(known, np.array(more.get(name, [0] * len(lacking)), known.dtype))
    order = group_rows([result[name] for name in ("region", "sex", "year") if name in keys])[1]
    return {name: column[order] for name, column in result.items()}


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
    if not columns:
        raise table.error(f"there is no column such as spring_{ages[0]} or fall_{ages[-1]}.")
    return columns


def read_covariates(table: Table, context: Context) -> Columns:
    """Numbers or categories by year. A longer series than the harvest's is cut to fit."""
    span = context.coverage.years[None, None]
    years = table.years(year_column(table))
    leave_out(table, (years < min(span)) | (years > max(span)), "outside the years of the harvest")
    if not len(table):
        raise table.error("has none of the years of the harvest.")
    keys = {"year": table.years(year_column(table))}
    if (regions := context.coverage.read_regions(table, required=False)) is not None:
        keys["region"] = regions
    values = {
        column: table.numbers(column) if table.is_numeric(column) else table.labels(column)
        for column in table.unused()
    }
    if not values:
        raise table.error("there is no covariate beside the year and region.")
    return combine(table, keys, values, summable=False)


READERS: dict[str, Callable[[Table, Context], Columns]] = {
    "telemetry": read_telemetry,
    "harvest_rate": read_harvest_rate,
    "removals": read_removals,
    "reporting": read_reporting,
    "survival": read_survival,
    "abundance": read_abundance,
    "index": read_index,
    "covariates": read_covariates,
}
