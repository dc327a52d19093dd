"""Ages across the top, ages down the side, or years across the top: each to one list of counts."""

import re
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int, Shaped

from spr.tables.inputs.age_classes import (
    ALL_AGES,
    ROW_TOTAL,
    classify,
    count_labels,
    describe_ages,
    names_no_age,
    one_class,
)
from spr.tables.inputs.keys import Columns, objects, relabelling, year_column
from spr.tables.reading.questions import ignoring, offering
from spr.tables.reading.reshape import years_across
from spr.tables.reading.table import Table
from spr.tables.reading.totals import ask_about_summed_columns
from spr.tables.words.text import listing
from spr.tables.words.vocabulary import AGE_WORDS, sex_in

# The columns that may stand beside the counts, each with its other names.
EXTRAS = {
    "effort": (
        *("hunter effort", "hunting effort", "hunter days", "hunt days", "days hunted"),
        *("hunter trips", "trips", "trap nights"),
    ),
    "total_harvest": (),
    "total_harvest_se": (),
}
_COUNT = ("harvest", "harvested", "n", "number", "kill", "killed", "animals", "frequency", "freq")
_MISSPELT = [*(word for word in AGE_WORDS if len(word) > 3), *EXTRAS, "region"]


@dataclass(frozen=True)
class Counts:
    """Every count in a harvest table, one an element.

    Attributes:
        index: The position of the count's row in the table.
        heading: The column that holds it.
        kind: The place of its ages in `ranges`, or UNAGED or ROW_TOTAL.
        sex: The sex that its heading or age label gives, if the table is split that way.
        extras: Effort and totals, each with one value a row of the table.
        ranges: The first and last of `ages` in each kind of count. The single ages come first.
        implied_sex: The one sex of a table of, say, jakes and toms.
    """

    index: Int[np.ndarray, "count"]
    year: Int[np.ndarray, "count"]
    heading: Shaped[np.ndarray, "count"]
    kind: Int[np.ndarray, "count"]
    sex: Shaped[np.ndarray, "count"]
    value: Float[np.ndarray, "count"]
    extras: Columns
    extra_columns: dict[str, str]
    ages: tuple[str, ...]
    ranges: list[tuple[int, int]]
    long: bool
    implied_sex: str | None


def read_counts(table: Table) -> Counts:
    """Recognize the layout, and read the counts and the age classes."""
    whole = not table.options.fractional_counts
    everyone = np.arange(len(table))
    across = years_across(table)
    age_column = table.find("age", "sex age", "age sex")
    found = {name: table.find(name, *synonyms) for name, synonyms in EXTRAS.items()}
    unaged: list[str] = []
    if across:
        age_column = age_column or next(c for c in table.columns if c != "hunt")
        headings = list(across)
        years = np.repeat(list(across.values()), len(table))
    else:
        years = table.years(year_column(table))
        if age_column:
            headings = [_count_column(table)]
        else:
            others = [c for c in table.unused() if c not in found.values()]
            headings = count_labels(others, table)
            if not table.options.ages and all(map(names_no_age, headings)):
                unaged = _unaged_columns(table, others, found["total_harvest"])
            if unaged and not any(map(sex_in, unaged)):
                # A total is often an estimate, and so no whole number.
                whole, found["total_harvest"] = False, found["total_harvest_se"] and unaged[0]
            headings = unaged or headings
        years = np.tile(years, len(headings))
    if age_column:
        row_labels = objects(label or "unknown" for label in table.labels(age_column))
        labels = np.tile(row_labels, len(headings))
        known = count_labels(list(dict.fromkeys(row_labels)), table)
        for label in row_labels[~np.isin(row_labels, known)][:1]:
            table.refuse(
                row_labels == label,
                "{} is not a known age. Map it with the 'values' option, or list the age classes, "
                "youngest first, in 'ages'.",
                age_column,
                *relabelling(table, age_column, label, dict.fromkeys([*known, "unknown"])),
            )
    else:
        labels = np.repeat(objects(headings), len(table))
    distinct = list(dict.fromkeys(labels.tolist())) if age_column else headings
    ages, ranges, kinds, sexes, implied = (one_class if unaged else classify)(table, distinct)
    read = table.parse_counts if across else table.counts
    counts = Counts(
        index=np.tile(everyone, len(headings)),
        year=years,
        heading=np.repeat(objects(headings), len(table)),
        kind=np.array([kinds[label] for label in labels]),
        sex=objects(sexes[label] for label in labels),
        value=np.concatenate([read(column, whole=whole) for column in headings]),
        extras={name: table.numbers(c, minimum=0) for name, c in found.items() if c},
        extra_columns={name: column for name, column in found.items() if column},
        ages=ages,
        ranges=ranges,
        long=age_column is not None,
        implied_sex=implied,
    )
    if across and counts.extras:
        raise table.error("with years across the top, effort and totals go in their own files.")
    if across:
        table.screen(headings, counts.value, count=True)
    taken = {label: _taken_for(counts, kinds[label], sexes[label]) for label in distinct}
    if age_column:
        table.read_as(age_column, labels=taken)
    else:
        values = dict(zip(headings, counts.value.reshape(len(headings), -1), strict=True))
        ask_about_summed_columns(table, {c: values[c] for c in headings if kinds[c] != ROW_TOTAL})
    for column in headings if across or not age_column else ():
        table.read_as(column, "a year" if across else f"the harvest: {taken[column]}")
    if unaged:
        table.note("there are no ages, so the animals are taken as one class.")
    else:
        table.ledger.decisions["ages"] = list(ages)
    _note_other_columns(table, counts)
    return counts


def _unaged_columns(table: Table, others: list[str], total: str | None) -> list[str]:
    """The counts of a table that has no ages."""
    named = [column for column in others if names_no_age(column)]
    if any(map(sex_in, named)):
        return named
    return list(filter(None, [*named, total])) or list(filter(None, [table.find(*_COUNT, "count")]))


def _taken_for(counts: Counts, kind: int, sex: str | None) -> str:
    if kind < 0:
        ages = "the total of the ages" if kind == ROW_TOTAL else "unknown age"
    elif counts.ages == (ALL_AGES,):
        ages = "all ages"
    else:
        ages = describe_ages(counts.ages, *counts.ranges[kind])
    return f"{ages}, sex {sex}" if sex else ages


def _note_other_columns(table: Table, counts: Counts) -> None:
    """The columns that are left are ignored, unless one looks misspelt or may be an age class."""
    present = {*counts.extras, *(["region"] if table.find("region") else [])}
    table.note_unused(near=[word for word in _MISSPELT if word not in present])
    places = [table.columns.index(heading) for heading in set(counts.heading[counts.kind >= 0])]
    among_ages = table.columns[min(places) : max(places)]
    # Ignoring an age class would change every estimate, so a note is not enough.
    for column in table.unused() if not table.options.ages else ():
        likely = column in among_ages or re.match(r"(age)?\W*\d", column, re.IGNORECASE)
        if (likely or len(counts.ages) == 1) and table.is_numeric(column):
            cause = (
                "this may be an age class, but is not one that is understood. List the classes, "
                "youngest first, in the 'ages' option, or leave it out with 'ignore'."
            )
            if counts.ages == (ALL_AGES,) and not re.search(r"\d", column):
                cause = (
                    f"the harvest is read from {listing(dict.fromkeys(counts.heading))}, and these "
                    "numbers are not understood. Leave them out with 'ignore', or name them with "
                    "'columns': effort, or total_harvest_se. Permits and counts go in tables of "
                    "their own. If this may be an age class, list the classes in 'ages'."
                )
            raise offering(table.error(cause, column=column), ignoring(column))


def _count_column(table: Table) -> str:
    column = table.find("count", *_COUNT) or table.find("total")
    if column is None:
        raise table.lacks(
            "count",
            f"there is an age column but no 'count' among {listing(table.columns, most=20)}. Name "
            "it with the 'columns' option. If each row is one animal, run 'spr tally' first.",
        )
    return column
