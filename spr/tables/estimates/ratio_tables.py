"""Reads ratios, with a column or a row for each, per animal or per 100; or classified counts."""

import re
from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool

from spr._core.errors import InputError
from spr.tables.estimates.classes import NamedClasses
from spr.tables.estimates.readers import estimate_column, in_order, read_values, with_usual_errors
from spr.tables.estimates.timing import date_surveys, read_timing, refuse_year_after_last_hunt
from spr.tables.inputs.auxiliary import Context, drop_empty
from spr.tables.inputs.keys import Columns, combine, objects, refuse_repeats, rows_of
from spr.tables.inputs.uncertainty import LARGEST_CV, find_errors, standard_errors
from spr.tables.reading.questions import Choice, offering
from spr.tables.reading.table import Table
from spr.tables.words.text import column_key, show
from spr.tables.words.vocabulary import YOUNG, Meaning, meaning, sex_in

# The most that there can be for each adult female: of any class, and of a brood or litter. For each
# male or young animal there can be many more, since hunters may leave few of those.
_LARGEST, _LARGEST_BROOD, _LARGEST_PER_SCARCE = 3.0, 12.0, 100.0
_DOUBTFUL = 25.0
_DIVIDED = re.compile(r"[:/]|per|100|ratio|(\b|_)to(\b|_)")
_AS_WRITTEN = re.compile(r"(\d*\.?\d+) ?: ?(\d*\.?\d+)")
_FEW_YOUNG = re.compile("cal[fv]|fawn|lamb|kid")


class _Ratio(NamedTuple):
    top: str
    bottom: str
    per: int  # 1 or 100


class _RatioSeries(NamedTuple):
    label: str
    rows: np.ndarray  # marks those of the table that hold it
    column: str  # of its numbers
    naming: str | None  # the column of its label, unless that is a heading
    values: Columns
    per: np.ndarray  # 1 or 100 where the cell itself says, as 35:100 does; otherwise NaN


def read_ratios(table: Table, context: Context) -> Columns:
    """Tidy rows, per single animal, whose `name` is as 'calf:cow'; or classified counts."""
    date_surveys(table)
    headed = [c for c in table.columns if _is_ratio(c) and not _is_count(table, c)]
    if not (headed or table.find("ratio", "name", "type")) and len(_class_columns(table)) > 1:
        return _read_classified(table, context, _class_columns(table))
    series = list(_by_column(table, headed) if headed else _by_row(table))
    keys = _survey_keys(table, context, "a ratio names its own sexes, as in bull:cow.")
    table.note_unused()
    named = {} if headed else {"ratio": table.labels(str(series[0].naming))}
    refuse_repeats(table, keys | named)

    classes = NamedClasses(context.coverage.sexes or [None], context.ages, context.age_groups)
    parts, labels = [], dict[bytes, str]()
    for one in series:
        ratio, members = _checked(table, one, classes)
        if (other := labels.setdefault(members.tobytes(), one.label)) != one.label:
            raise _error(table, one, f"'{one.label}' and '{other}' are one ratio. Keep one name.")
        names = {"name": objects([f"{ratio.top}:{ratio.bottom}"] * len(table))}
        said = f"{ratio.top} per {'100 ' * (ratio.per > 1)}{ratio.bottom}"
        if one.naming:
            table.read_as(one.naming, labels={one.label: said})
        else:
            table.read_as(one.column, said)
        per = np.where(np.isnan(one.per), ratio.per, one.per)
        values = {name: column / per for name, column in one.values.items()}
        values = with_usual_errors(table, rows_of(values, one.rows), f"'{one.label}'")
        parts.append(rows_of(keys | names, one.rows) | values)
    return _in_one_table(parts)


def _survey_keys(table: Table, context: Context, why_no_sex: str) -> Columns:
    refuse_year_after_last_hunt(table, context)
    keys = context.coverage.read_keys(table) | read_timing(table)
    context.coverage.refuse_other_years(table, keys)
    if not pd.isna(keys.pop("sex", [None])).all():
        raise table.error(why_no_sex, column=table.find("sex"))
    return keys


def _in_one_table(parts: list[Columns]) -> Columns:
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    values: Columns = {name: rows.pop(name) for name in ("estimate", "se") if name in rows}
    return in_order(rows, values)


def _parse(label: str) -> _Ratio | None:
    """From 'calf:cow', 'Bulls per 100 cows', 'CalfCow' or 'poult_hen_ratio'."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower()
    words = [w for w in re.findall(r"[a-z]+|\d+(?:\.\d+)?\+?|[:/]", text) if w != "ratio"]
    per = 100 if {"100", "hundred"} & set(words) else 1
    text = " ".join(word for word in words if word not in ("100", "hundred"))
    sides = re.split(r" (?::|/|per|to) ", re.sub(r" per$", "", text))
    sides = sides if len(sides) > 1 else text.split()
    return _Ratio(sides[0], sides[1], per) if len(sides) == 2 else None


def _is_ratio(heading: str) -> bool:
    """'Calf cow' is one, but 'adult cows' is a count."""
    ratio = _parse(heading)
    if ratio is None:
        return False
    top, bottom = meaning(ratio.top), meaning(ratio.bottom)
    if not all(side and (side.sex or side.rank is not None) for side in (top, bottom)):
        return False
    divided = _DIVIDED.search(heading.lower())
    return bool(divided or (top and (top.sex or top.rank == YOUNG) and "male" not in ratio.bottom))


def _is_count(table: Table, heading: str) -> bool:
    """'Bull calves' names one class, and is a count of it if all its numbers are whole."""
    if _DIVIDED.search(heading.lower()) or meaning(heading) is None:
        return False
    return not any(re.search(r"[.,:]\d*[1-9]", show(cell)) for cell in table.cells[heading])


def _by_column(table: Table, columns: list[str]) -> Iterator[_RatioSeries]:
    # A plain 'se' is that of the only ratio, unless the table also holds the survey's count.
    alone = len(columns) == 1 and not table.find("estimate", "abundance", "population", "n")
    errors = {column: find_errors(table, column, alone=alone) for column in columns}
    drop_empty(table, columns)
    for column in columns:
        per = _read_colons(table, column)
        estimate = table.numbers(column, minimum=0)
        table.refuse(estimate == 0, "a ratio must be more than 0.", column)
        own = errors[column]
        if alone and own.se and _is_of_a_count(table, own.se, estimate):
            own = find_errors(table, column, alone=False)
        se = standard_errors(table, own, estimate, rate=False, required=False)
        if (rows := ~np.isnan(estimate)).any():
            yield _RatioSeries(column, rows, column, None, {"estimate": estimate, "se": se}, per)


def _is_of_a_count(table: Table, column: str, ratios: np.ndarray) -> bool:
    """Whether a standard error is too large for any ratio, and so belongs to another column."""
    se = table.parse_numbers(column)
    both = ~np.isnan(se + ratios)
    if not both.any() or (se[both] <= LARGEST_CV * ratios[both]).any():
        return False
    doubt = (
        "it is too large to be the error of the ratio, which was given none. A ratio's error must "
        "be in its units."
    )
    other = Choice("it is the error of a count", {"ignore": [table.heading(column)]})
    table.warn(table.error(doubt, column=column), other)
    return True


def _read_colons(table: Table, column: str) -> np.ndarray:
    """Turn cells such as 35:100 and 1:4 into numbers, and return what each is per."""
    per, cells = np.full(len(table), np.nan), table.cells[column].astype(object)
    for place, cell in enumerate(cells):
        if (written := _AS_WRITTEN.fullmatch(show(cell))) and float(written[2]) > 0:
            top, bottom = float(written[1]), float(written[2])
            per[place] = 100 if bottom == 100 else 1
            cells[place] = top * per[place] / bottom
    if not np.isnan(per).all():
        table.cells[column] = cells
    return per


def _by_row(table: Table) -> Iterator[_RatioSeries]:
    naming = table.find("ratio", "name", "type")
    if naming is None or table.is_numeric(naming):
        raise table.error(
            "nothing says which ratio this is. Head its column as 'calf:cow' or 'bulls per 100 "
            "cows', or give such names in a 'ratio' column beside the 'estimate'. Animals "
            "classified need a column for each of two or more classes, as calves and cows."
        )
    column = estimate_column(table)
    drop_empty(table, [column, *find_errors(table, column)])
    per = _read_colons(table, column)
    values = read_values(table, column, rate=False, needs_se=False)
    values.setdefault("se", np.full(len(table), np.nan))
    labels = table.labels(naming, required=True)
    for label in dict.fromkeys(labels):
        yield _RatioSeries(label, labels == label, column, naming, values, per)


def _error(table: Table, series: _RatioSeries, cause: str) -> InputError:
    if series.naming is None:
        return table.error(cause, column=series.column)
    return table.error(cause, int(series.rows.argmax()), series.naming)


def _checked(
    table: Table, series: _RatioSeries, classes: NamedClasses
) -> tuple[_Ratio, Bool[np.ndarray, "side sex age"]]:
    """The ratio that a series is of, and the classes of its two sides."""
    ratio = _parse(series.label)
    if ratio is None:
        cause = f"'{series.label}' is not a ratio such as 'calf:cow' or 'bulls per 100 cows'."
        raise _error(table, series, cause)
    top = meaning(ratio.top)
    of_young = bool(top and top.rank == YOUNG)
    try:
        members = np.array([classes.named(ratio.top), classes.named(ratio.bottom)])
        if len(classes.sexes) == 1 and sex_in(ratio.bottom) and not sex_in(ratio.top):
            raise InputError(f"'{ratio.top}' means both sexes, and the harvest has only one.")
    except InputError as error:
        hint = " Young per female can be given as a brood index (--broods) instead." * of_young
        raise _error(table, series, error.cause + hint) from None
    if (members[0] == members[1]).all():
        raise _error(table, series, f"both sides of '{series.label}' are the same animals.")
    _check_size(table, series, ratio, members, classes)
    if re.search("poult|chick", ratio.top):
        table.note(
            f"'{series.label}' is compared with the youngest class of the same year's hunt. A "
            "summer count that follows a spring hunt is a brood index (--broods) instead."
        )
    return ratio, members


def _largest(
    word: str,
    top: Bool[np.ndarray, "sex age"],
    bottom: Bool[np.ndarray, "sex age"],
    classes: NamedClasses,
) -> float:
    """The most animals of the classes `top`, called `word`, for each of `bottom`."""
    female = np.array([sex == "female" for sex in classes.sexes])
    per_male = top[female].any() and not bottom[female].any()
    if per_male or (top[:, -1].any() and not bottom[:, -1].any()):
        return _LARGEST_PER_SCARCE
    said = meaning(word)
    in_broods = said and said.rank == YOUNG and not _FEW_YOUNG.search(word)
    return _LARGEST_BROOD if in_broods else _LARGEST


def _check_size(
    table: Table,
    series: _RatioSeries,
    ratio: _Ratio,
    members: Bool[np.ndarray, "side sex age"],
    classes: NamedClasses,
) -> None:
    """Refuse a size that no herd has, and offer only such other names as would make it one."""
    top, bottom = ratio.top, ratio.bottom
    largest = _largest(top, members[0], members[1], classes)
    inverse = _largest(bottom, members[1], members[0], classes)
    # Any class may be rare, but not the adults beside their own young, nor cows beside bulls.
    smallest = 1 / (inverse if members[0][:, -1].any() else _LARGEST_PER_SCARCE)
    given = np.where(series.rows, series.values["estimate"], np.nan)
    values = given / np.where(np.isnan(series.per), ratio.per, series.per)
    too_large, too_small = values > largest, np.nanmax(values) < smallest
    if not (too_large.any() or too_small or np.nanmax(values) > _DOUBTFUL):
        return
    first, most = int(np.nanargmax(values)), np.nanmax(given)
    cause = f"as '{series.label}', this is {values[first]:.3g} to 1, which is too "
    cause += "few." if too_small else "many."
    readings = [
        (f"{top} per {bottom}", smallest <= most <= largest and ratio.per > 1),
        (f"{top} per 100 {bottom}", smallest <= most / 100 <= largest and ratio.per == 1),
        (f"{bottom} per {top}", 1 / largest <= most <= min(inverse, _DOUBTFUL) and ratio.per == 1),
    ]
    choices = []
    for name, possible in readings:
        if possible and np.isnan(series.per[first]):
            cause += f" If it means {most:g} {name}, call the ratio '{name}'."
            choices.append(Choice(f"it is {name}", _renaming(table, series, name)))
    fault = offering(table.error(cause, first, series.column), *choices)
    if too_large.any() or (too_small and ratio.per > 1):
        raise fault
    table.warn(fault)


def _renaming(table: Table, series: _RatioSeries, name: str) -> dict[str, Any]:
    """The options that give a ratio another name, and with it the columns of its errors."""
    if series.naming:
        return {"values": {table.heading(series.naming): {series.label: name}}}
    stem = column_key(series.label)
    own = [column for column in table.used() if stem in column_key(column)]
    renamed = {f"{name} {column_key(c).replace(stem, '')}".strip(): table.heading(c) for c in own}
    return {"columns": renamed}


def _class_columns(table: Table) -> list[str]:
    """The headings that each name a class of animals, such as calves or 'yearling bulls'."""
    said = {column: meaning(column) or Meaning() for column in table.unused()}
    return [c for c, own in said.items() if (own.sex or own.word) and not own.unknown]


def _read_classified(table: Table, context: Context, columns: list[str]) -> Columns:
    """A tidy row for each class of each survey, marked `small`, whose `name` is the class."""
    drop_empty(table, columns)
    keys = _survey_keys(table, context, "each column names its own sex, as in bulls.")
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
    rows = _in_one_table(parts)
    return rows | {"small": np.ones(len(rows["estimate"]), dtype=bool)}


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


def _members(
    table: Table, column: str, columns: list[str], classes: NamedClasses
) -> Bool[np.ndarray, "sex age"]:
    try:
        if len(classes.sexes) == 1 and any(map(sex_in, columns)) and not sex_in(column):
            raise InputError(f"'{column}' means both sexes, and the harvest has only one.")
        return classes.named(column.lower())
    except InputError as error:
        hint = "A class that the harvest does not tell apart can be left out with 'ignore'."
        raise table.error(f"{error.cause} {hint}", column=column) from None
