"""The age classes of a harvest table, and the ages and sex that each of its labels stands for.

A label may span several years of age, as '3-5' does, or a '2+' beside older ages.
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from spr.tables.reading.table import Table
from spr.tables.words.text import column_key, listing, nearest
from spr.tables.words.vocabulary import (
    ADULT,
    SUBADULT,
    UNKNOWN,
    YEARLING,
    YOUNG,
    Meaning,
    check_ages,
    is_ahy,
    match_age,
    meaning,
    order_ages,
    sex_in,
)

# What a count is, besides a place among the `AgeClasses.ranges`.
UNAGED, ROW_TOTAL = -1, -2
_TOTALS = {"total", "totals", "sum", "grandtotal", "rowtotal", "all", "allages"}
ALL_AGES = "all"  # the one class of a harvest that was not aged
_BAND = re.compile(r"(?<![\d.])(\d{1,2}(?:\.\d)?) ?(?:-|\u2013|to) ?(\d{1,2}(?:\.\d)?)(?![\d./])")
# Unless a label says otherwise, adults are those past their second birthday.
_FIRST_ADULT = 2


class AgeClasses(NamedTuple):
    """What the labels of a harvest table mean."""

    ages: tuple[str, ...]
    ranges: list[tuple[int, int]]  # each age class alone, then the first and last of each span
    kinds: dict[str, int]
    sexes: dict[str, str | None]
    implied_sex: str | None  # the one sex of a table of, say, jakes and toms


class _Years(NamedTuple):
    """The completed years of life that a label holds."""

    first: int
    last: float  # infinite where it is open


def count_labels(labels: list[str], table: Table) -> list[str]:
    """Those of the labels that say what was counted."""
    adults = _grown(labels, table.options.ages)
    return [
        label
        for label in labels
        if column_key(label) in _TOTALS
        or ((said := meaning(lower_end(label))) and (said.word or said.unknown))
        or match_age(label, table.options.ages)
        or label in adults
    ]


def names_no_age(label: str) -> bool:
    """Whether a label is of a total, or of a sex or of unknown animals whatever their age."""
    said = meaning(lower_end(label))
    return column_key(label) in _TOTALS or bool(said and said.word is None)


def one_class(table: Table, labels: list[str]) -> AgeClasses:
    """For a harvest without ages: one total, or a column for each sex and perhaps their total."""
    sexes = {label: sex_in(label) for label in labels}
    if not any(sexes.values()):
        if len(labels) > 1:
            cause = f"there are no ages, and each of {listing(labels)} may be the whole harvest."
            raise table.error(f"{cause} Leave all but one out with 'ignore'.")
        return AgeClasses((ALL_AGES,), [(0, 0)], {labels[0]: 0}, sexes, None)
    kinds = {
        label: 0 if sex else ROW_TOTAL if column_key(label) in _TOTALS else UNAGED
        for label, sex in sexes.items()
    }
    return AgeClasses((ALL_AGES,), [(0, 0)], kinds, sexes, None)


def classify(table: Table, labels: list[str]) -> AgeClasses:
    """The age classes are single years, even where no count tells some of them apart."""
    adults = _grown(labels, table.options.ages)
    spelled = {label: f"adult {label}" if label in adults else label for label in labels}
    spans = {
        label: years
        for label, years in _years_of(labels).items()
        if not _listed_as_one_year(label, years, tuple(table.options.ages))
    }
    single = {label: word for label, word in spelled.items() if label not in spans}
    ages = _age_classes(table, list(single.values()), spans)
    kinds = {label: _kind(table, word, ages) for label, word in single.items()}
    ranges = [(place, place) for place in range(len(ages))]
    for label, years in spans.items():
        first, last = (_place(table, label, year, ages) for year in years)
        ranges += [] if (first, last) in ranges else [(first, last)]
        kinds[label] = ranges.index((first, last))
        table.note(f"read '{label}' as {describe_ages(ages, first, last)}.")
        # Its 'unknown' is about the age, so all that is left to read is the sex.
        spelled[label] = f"{years.first} {sex_in(lower_end(label)) or ''}"
    _check_all_present(table, labels, ages, [ranges[kind] for kind in kinds.values() if kind >= 0])
    return AgeClasses(ages, ranges, kinds, *_sexes(table, spelled, kinds))


def describe_ages(ages: tuple[str, ...], first: int, last: int) -> str:
    """For a message."""
    if first == last:
        return f"the age '{ages[first]}'"
    return f"the ages from '{ages[first]}' to '{ages[last]}' together"


def _listed_as_one_year(label: str, years: _Years, listed: tuple[str, ...]) -> bool:
    """Lists such as 0-1, 1-2, 2+ and 0+, 1+, 2+ name single years, and keep their names."""
    others = tuple(age for age in listed if column_key(age) != column_key(label))
    if len(others) == len(listed):
        return False
    if math.isinf(years.last):
        return years.first not in _ranks(others)
    return years.first == years.last


def _age_classes(table: Table, single: list[str], spans: dict[str, _Years]) -> tuple[str, ...]:
    said = [meaning(label) or Meaning() for label in single]
    halves = any(own.number and own.number % 1 for own in said)
    named = {own.rank for own in said}

    def unnamed(years: _Years) -> list[str]:
        last = years.first if math.isinf(years.last) else int(years.last)
        fresh = [year for year in range(years.first, last + 1) if year not in named]
        named.update(fresh)
        return [f"{year}{'.5' * halves}" for year in fresh]

    if table.options.ages:
        by_key = {column_key(label): years for label, years in spans.items()}
        ages: tuple[str, ...] = ()
        for age in table.options.ages:
            years = by_key.get(column_key(age))
            ages += (age.lower(),) if years is None or age in single else tuple(unnamed(years))
    else:
        hidden = [meaning(age) or Meaning() for years in spans.values() for age in unnamed(years)]
        ages = order_ages([*said, *hidden], table.error)
    check_ages(ages, table.error)
    return ages


def _kind(table: Table, label: str, ages: tuple[str, ...]) -> int:
    said = meaning(label) or Meaning()
    if table.options.ages and (age := match_age(label, ages)):
        return ages.index(age)
    if column_key(label) in _TOTALS:
        return ROW_TOTAL
    if said.rank is None:
        return UNAGED
    if table.options.ages:
        raise table.error(_unlisted(label))
    return _ranks(ages).index(said.rank)


def _ranks(ages: tuple[str, ...]) -> list[float | None]:
    return [(meaning(age) or Meaning()).rank for age in ages]


def _place(table: Table, label: str, year: float, ages: tuple[str, ...]) -> int:
    if math.isinf(year):
        return len(ages) - 1
    if year not in _ranks(ages):
        raise table.error(_unlisted(label))
    return _ranks(ages).index(year)


def _unlisted(label: str) -> str:
    return (
        f"'{label}' is an age, but the 'ages' option does not list it. "
        "Add it there, or leave it out with 'ignore' or 'drop'."
    )


def _check_all_present(
    table: Table, labels: list[str], ages: tuple[str, ...], given: list[tuple[int, int]]
) -> None:
    for place, age in enumerate(ages):
        if not any(first <= place <= last for first, last in given):
            if not table.options.blank_is_zero or not given:
                raise table.error(
                    f"the 'ages' option lists '{age}', but the table has no such age. "
                    f"{nearest(age, labels or table.columns)}"
                )
            table.note(f"there is no age '{age}', so its harvest is zero.")
    if not ages:
        raise table.error(
            f"no age class can be recognized among {listing(table.columns, most=20)}. List them, "
            "youngest first, in the 'ages' option. If the harvest was not aged, head its column "
            "'harvest'."
        )


def _sexes(
    table: Table, spelled: dict[str, str], kinds: dict[str, int]
) -> tuple[dict[str, str | None], str | None]:
    """The sex that each label gives, or the one sex that words like jake and tom only imply."""
    sexes: dict[str, str | None] = {}
    stated = False
    for label, word in spelled.items():
        said = meaning(word)
        sexes[label] = sex_in(word)
        stated |= said.sex_stated if said else sexes[label] is not None
        if said and said.unknown and said.word:  # as in 'HY Unknown'
            sexes[label] = said.sex or UNKNOWN
    present = {sex for sex in sexes.values() if sex}
    if table.find("sex"):
        return sexes, None
    if not stated and len(present) < 2 and UNKNOWN not in present:
        return dict.fromkeys(spelled), next(iter(present), None)
    if bare := [label for label in spelled if kinds[label] >= 0 and not sexes[label]]:
        if not {"female", "male"} <= present:
            raise table.error(
                f"some ages are split by sex, but not {listing(bare)}. Give both sexes of the "
                "others, or take the sex out of their names."
            )
        if {"female", "male"} <= set(map(sex_in, table.options.ages)):
            raise table.error("the 'ages' option lists the sexes as ages. Try it without.")
        table.note(f"read {listing(bare)} as animals of both sexes.")
    return sexes, None


def lower_end(label: str) -> str:
    """'3 male' for '3-5 male'. Any other label is unchanged."""
    found = _BAND.search(label)
    if found is None or float(found[1]) >= float(found[2]):
        return label
    shorter = _BAND.sub(r"\1", label, count=1)
    return shorter if meaning(shorter) else label


def _grown(labels: Sequence[str], listed: Sequence[str]) -> list[str]:
    """Words such as cows and bulls, which mean adults where the only other ages are the young."""
    said = {label: meaning(lower_end(label)) or Meaning() for label in labels}
    ranks = {own.rank for own in said.values()} - {None}
    if YOUNG not in ranks or ranks - {YOUNG, YEARLING}:
        return []
    return [
        label
        for label, own in said.items()
        if own.sex and own.rank is None and not own.unknown and not match_age(label, listed)
        if not re.search(r"male|\b[mf]\b", label, re.IGNORECASE)
    ]


def _years_of(labels: Sequence[str]) -> dict[str, _Years]:
    """Those labels that are not simply one of the age classes, with the years that each holds."""
    said = {label: meaning(lower_end(label)) or Meaning() for label in labels}
    bands = {
        label: _Years(int(float(found[1])), int(float(found[2])))
        for label in labels
        if lower_end(label) != label and (found := _BAND.search(label))
    }
    open_ended = {label: int(own.number or 0) for label, own in said.items() if own.plus}
    if _end_at_birthdays(list(bands.values()), set(open_ended.values())):
        bands = {label: _Years(first, last - 1) for label, (first, last) in bands.items()}
    numbers = [int(own.number) for own in said.values() if own.number is not None]
    oldest = max([0, *numbers, *(band.last for band in bands.values())])
    top_is_open = oldest in open_ended.values()
    adults = {label: own for label, own in said.items() if own.rank == ADULT}
    has_yearlings = any(
        own.rank is not None and YOUNG < own.rank < SUBADULT for own in said.values()
    )

    found_years = dict(bands)
    for label, own in adults.items():
        others = top_is_open or not all(map(is_ahy, adults.values()))
        if is_ahy(own) and has_yearlings and others:
            found_years[label] = _Years(1, math.inf)
        elif oldest >= _FIRST_ADULT and (top_is_open or own.unknown):
            found_years[label] = _Years(_FIRST_ADULT, math.inf)
    for label, first in open_ended.items():
        if first < oldest:
            found_years[label] = _Years(first, math.inf)
    return found_years


def _end_at_birthdays(bands: list[_Years], open_ended: set[int]) -> bool:
    """Whether each band ends where another begins, as in 0-1, 1-2, 2+, and so lacks its end."""
    starts = {band.first for band in bands} | open_ended
    narrow = all(band.last == band.first + 1 for band in bands)
    return all(band.last in starts and (narrow or band.last + 1 not in starts) for band in bands)
