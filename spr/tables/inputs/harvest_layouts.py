"""Ages across the top, ages down the side, or years across the top: each to one list of counts."""

import re
from dataclasses import dataclass

import numpy as np

from spr.tables.inputs.keys import Columns, objects, year_column
from spr.tables.reading.reshape import years_across
from spr.tables.reading.table import Table
from spr.tables.reading.text import column_key, listing, nearest
from spr.tables.words.ages import check_ages, match_age, order_ages
from spr.tables.words.vocabulary import AGE_WORDS, Meaning, meaning, sex_in

# What a count is, besides the place of an age class in the list of ages.
UNAGED, ROW_TOTAL = -1, -2
EXTRAS = {
    "effort": (
        *("hunter effort", "hunting effort", "hunter days", "hunt days", "days hunted"),
        *("hunter trips", "trips", "trap nights"),
    ),
    "total_harvest": (),
    "total_harvest_se": (),
}
_COUNT = ("harvest", "harvested", "n", "number", "kill", "killed", "animals", "frequency", "freq")
_TOTALS = {"total", "totals", "sum", "grandtotal", "rowtotal", "all", "allages"}
_MISSPELT = [*(word for word in AGE_WORDS if len(word) > 3), *EXTRAS, "region"]


@dataclass(frozen=True)
class Counts:
    """Every count in a harvest table, one an element.

    Attributes:
        index: The position of the count's row in the table.
        heading: The column that holds it.
        kind: The place of its class in `ages`, or UNAGED or ROW_TOTAL.
        sex: The sex that its heading or age label gives, if the table is split that way.
        extras: Effort and totals, each with one value a row of the table.
        implied_sex: The one sex of a table of, say, jakes and toms.
    """

    index: np.ndarray
    year: np.ndarray
    heading: np.ndarray
    kind: np.ndarray
    sex: np.ndarray
    value: np.ndarray
    extras: Columns
    extra_columns: dict[str, str]
    ages: tuple[str, ...]
    long: bool
    implied_sex: str | None


def read_counts(table: Table) -> Counts:
    """Recognize the layout, and read the counts and the age classes."""
    whole = not table.options.fractional_counts
    everyone = np.arange(len(table))
    across = years_across(table)
    age_column = table.find("age", "sex age", "age sex")
    found = {name: table.find(name, *synonyms) for name, synonyms in EXTRAS.items()}
    if across:
        age_column = age_column or table.columns[0]
        headings = list(across)
        years = np.repeat(list(across.values()), len(table))
    else:
        years = table.years(year_column(table))
        if age_column:
            headings = [_count_column(table)]
        else:
            others = [c for c in table.unused() if c not in found.values()]
            headings = [c for c in others if _is_count_heading(c, table)]
        years = np.tile(years, len(headings))
    if age_column:
        row_labels = objects(label or "unknown" for label in table.labels(age_column))
        labels = np.tile(row_labels, len(headings))
        for label in dict.fromkeys(row_labels):
            if not _is_count_heading(label, table):
                table.refuse(
                    row_labels == label,
                    "{} is not a known age. Map it with the 'values' option, or list the age "
                    "classes, youngest first, in 'ages'.",
                    age_column,
                )
    else:
        labels = np.repeat(objects(headings), len(table))
    distinct = list(dict.fromkeys(labels.tolist())) if age_column else headings
    ages, kinds = _classify(table, distinct)
    sexes, implied = _sexes(table, distinct, kinds)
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
        long=age_column is not None,
        implied_sex=implied,
    )
    if across and counts.extras:
        raise table.error("with years across the top, effort and totals go in their own files.")
    if across:
        table.screen(headings, counts.value, count=True)
    return counts


def note_other_columns(table: Table, counts: Counts) -> None:
    """Call once every wanted column is read: the rest are ignored, unless one looks misspelt."""
    present = {*counts.extras, *(["region"] if table.find("region") else [])}
    table.note_unused(near=[word for word in _MISSPELT if word not in present])
    places = [table.columns.index(heading) for heading in set(counts.heading[counts.kind >= 0])]
    among_ages = table.columns[min(places) : max(places)]
    # Ignoring an age class would change every estimate, so a note is not enough.
    for column in table.unused() if not table.options.ages else ():
        likely = column in among_ages or re.match(r"(age)?\W*\d", column, re.IGNORECASE)
        if likely and table.is_numeric(column):
            raise table.error(
                "this may be an age class, but is not one that is understood. List the classes, "
                "youngest first, in the 'ages' option, or leave it out with 'ignore'.",
                column=column,
            )


def _count_column(table: Table) -> str:
    column = table.find("count", *_COUNT) or table.find("total")
    if column is None:
        raise table.error(
            f"there is an age column but no 'count' among {listing(table.columns, most=20)}. Name "
            "it with the 'columns' option. If each row is one animal, run 'spr tally' first."
        )
    return column


def _is_count_heading(label: str, table: Table) -> bool:
    said = meaning(label)
    return bool(
        column_key(label) in _TOTALS
        or (said and (said.word or said.unknown))
        or match_age(label, table.options.ages)
    )


def _classify(table: Table, labels: list[str]) -> tuple[tuple[str, ...], dict[str, int]]:
    """The age classes, and what kind of count each label marks."""
    ages = tuple(age.lower() for age in table.options.ages)
    listed = bool(ages)
    said = {label: meaning(label) or Meaning() for label in labels}
    if not listed:
        ages = order_ages(said.values(), table.error)
    check_ages(ages, table.error)
    ranks = sorted({age.rank for age in said.values() if age.rank is not None})
    kinds = {}
    for label, own in said.items():
        if listed and (age := match_age(label, ages)):
            kinds[label] = ages.index(age)
        elif column_key(label) in _TOTALS:
            kinds[label] = ROW_TOTAL
        elif own.rank is None:
            kinds[label] = UNAGED
        elif not listed:
            kinds[label] = ranks.index(own.rank)
        else:
            raise table.error(
                f"'{label}' is an age, but the 'ages' option does not list it. "
                "Add it there, or leave it out with 'ignore' or 'drop'."
            )
    for place, age in enumerate(ages):
        if place not in kinds.values():
            if not table.options.blank_is_zero or not any(kind >= 0 for kind in kinds.values()):
                raise table.error(
                    f"the 'ages' option lists '{age}', but the table has no such age. "
                    f"{nearest(age, labels or table.columns)}"
                )
            table.note(f"there is no age '{age}', so its harvest is zero.")
    if len(ages) < 2:
        raise table.error(
            f"a reconstruction needs at least two age classes, and {len(ages)} can be recognized "
            f"among {listing(table.columns, most=20)}. List them, youngest first, in the 'ages' "
            "option."
        )
    return ages, kinds


def _sexes(
    table: Table, labels: list[str], kinds: dict[str, int]
) -> tuple[dict[str, str | None], str | None]:
    """The sex that each label gives, or the one sex that words like jake and tom only imply."""
    sexes: dict[str, str | None] = {}
    stated = False
    for label in labels:
        said = meaning(label)
        sexes[label] = sex_in(label)
        stated |= said.sex_stated if said else sexes[label] is not None
        if said and said.unknown and said.word:  # as in 'HY Unknown'
            sexes[label] = said.sex or "unknown"
    present = {sex for sex in sexes.values() if sex}
    if table.find("sex"):
        return sexes, None
    if not stated and len(present) < 2 and "unknown" not in present:
        return dict.fromkeys(labels), next(iter(present), None)
    if bare := [label for label in labels if kinds[label] >= 0 and not sexes[label]]:
        raise table.error(
            f"some ages are split by sex, but not {listing(bare)}. Split all or none; "
            "animals that were not sexed go under a heading such as 'juvenile unknown'."
        )
    return sexes, None
