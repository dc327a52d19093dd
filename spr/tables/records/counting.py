"""One file of records, a row for each animal: filter it, and count it by year, region and label."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.report.answers import plural
from spr.tables.inputs.keys import group_rows, year_column
from spr.tables.reading.dates import readings
from spr.tables.reading.raw_table import drop_rows
from spr.tables.reading.table import Table
from spr.tables.records import columns
from spr.tables.words.names import known_as
from spr.tables.words.text import column_key, label_key, listing, natural_order, quoted
from spr.tables.words.vocabulary import UNKNOWN, Meaning, is_unknown, match_age, meaning, sex_in

WORD_SCOPES = ("age", "sex", "region", "season", "species")
_OLDEST_AGE = 60  # beyond it, a number such as 99 is a code

# Year, region, sex and age. The age is one of the user's list, or what its label means.
Animal = tuple[int, str | None, str | None, str | Meaning | None]


@dataclass(frozen=True)
class RegionMap:
    """Counties or districts to regions. One with a blank region is left out of the tally."""

    file: str
    heading: str
    regions: dict[str, str | None]

    @classmethod
    def from_table(cls, table: Table) -> "RegionMap":
        """The column called region, or else the second, says where each of the other's lies."""
        names = table.columns
        target = next((name for name in names if column_key(name) == "region"), names[-1])
        others = [name for name in names if name != target]
        if len(others) > 1 and column_key(target) == "region":
            others = [name for name in others if column_key(name) in known_as("region")]
        if len(others) != 1:
            raise table.error("needs two columns: the county or district, and its 'region'.")
        places, targets = table.labels(others[0], required=True), table.labels(target)
        regions: dict[str, str | None] = {}
        for index, (place, region) in enumerate(zip(places, targets, strict=True)):
            if regions.setdefault(label_key(place), region) != region:
                cause = f"an earlier row puts {quoted(place)} in another region."
                raise table.error(cause, index, target)
        return cls(table.file, others[0], regions)


@dataclass(frozen=True)
class Rules:
    """What the user asked of every file. `words` is keyed by scope ('' for any) and label."""

    sex: str | None
    season: Sequence[str]
    species: Sequence[str]
    dates: tuple[int, int] | None  # each as 100 * month + day
    words: Mapping[tuple[str, str], str]
    regions: RegionMap | None
    pool: Sequence[str]


def parse_dates(span: Sequence[str]) -> tuple[int, int]:
    """('04-15', '05-31') as (415, 531)."""
    try:
        first, last = (date(2000, *map(int, end.split("-"))) for end in span)
    except (ValueError, TypeError, AttributeError, OverflowError):
        raise InputError("'dates' must be a first and last day, such as 04-15 and 05-31.") from None
    return 100 * first.month + first.day, 100 * last.month + last.day


@dataclass
class Records:
    """Reads one table of records under the rules.

    Attributes:
        animals: The count of each kind of animal that passed the filters.
        seen: The seasons and species in the file, before filtering.
    """

    table: Table
    rules: Rules
    animals: Counter[Animal] = field(default_factory=Counter)
    seen: dict[str, list[str]] = field(default_factory=dict)
    has_regions: bool = False
    sex_column: str | None = None

    def count(self) -> "Records":
        """Fill in `animals`, and the table's `left_out`. Returns self."""
        table = self.table
        if not len(table):
            return self
        self._keep_species()
        self._keep_seasons()
        if self.rules.dates and len(table):
            self._keep_dates(*self.rules.dates)
        if len(table):
            column = year_column(table)
            years = self._years(column)
            self._warn_of_new_year(column, years)
            dated = ~np.isnan(years)
            drop_rows(table, ~dated, "no date")
            if len(table):
                columns.warn_of_repeated_records(table, years[dated])
                self._count(years[dated].astype(np.int64))
        if self.animals:
            found = {*self.seen, *self.rules.pool}
            found |= {"region"} if self.has_regions else set()
            found |= {"sex"} if any(animal[2] for animal in self.animals) else set()
            names = ("sex", "region", "season", "species")
            columns.note_other_columns(table, [name for name in names if name not in found])
        return self

    def _years(self, column: str) -> np.ndarray:
        """Each record's year. Where the column of years is blank, the date gives it."""
        table = self.table
        years = table.years(column, required=False)
        if np.isnan(years).any() and (dated := table.find("date")) and dated != column:
            blank = replace(table)
            blank.select(np.isnan(years))
            from_dates = blank.years(dated, required=False)
            years[np.isnan(years)] = from_dates
            if number := int(np.isfinite(from_dates).sum()):
                table.note(f"'{dated}' gave the year of {plural(number, 'record')} that lack one.")
        return years

    def _account(self, reason: str, number: int) -> None:
        self.table.left_out[reason] = self.table.left_out.get(reason, 0) + number

    def _labels(self, column: str, *scopes: str) -> tuple[np.ndarray, list[str | None]]:
        """Codes into the column's distinct labels, with the user's words put in. Last is None."""
        codes, labels = pd.factorize(self.table.labels(column))
        words = self.rules.words

        def translated(label: str | None) -> str | None:
            keys = [(scope, label_key(label)) for scope in scopes] if label else []
            return next((words[key] for key in keys if key in words), label) or None

        return codes % (len(labels) + 1), [*map(translated, labels), None]

    def _filter(self, name: str, wanted: Sequence[str], hint: str) -> None:
        column = self.table.find(name, *columns.FILTER_HEADINGS[name])
        if column is None:
            if wanted:
                raise self.table.error(f"there is no {name} column to filter by. {hint}")
            return
        codes, labels = self._labels(column, name, "")
        spelled = {label_key(label): label for label in labels if label}
        self.seen[name] = sorted(spelled.values(), key=natural_order)
        if wanted:
            keys = set(map(label_key, wanted))
            passes = np.array([bool(label) and label_key(label or "") in keys for label in labels])
            uses = np.bincount(codes, minlength=len(labels))
            for place in np.flatnonzero(~passes & (uses > 0)):
                label = labels[place]
                self._account(
                    f"{name} {quoted(label)}" if label else f"no {name}", int(uses[place])
                )
            self.table.select(passes[codes])

    def _keep_species(self) -> None:
        table, wanted = self.table, self.rules.species
        self._filter("species", wanted, "Name it with the 'columns' option.")
        present = self.seen.get("species", [])
        if not wanted and len(present) > 1:
            raise table.error(
                f"there are several species: {listing(present)}. Choose with the 'species' option, "
                "once for each name that yours goes by."
            )
        if not len(table):
            raise table.error(
                f"no record is of the species {listing(wanted)}; there are {listing(present)}. "
                "Add the name that this file uses to the 'species' option, or leave the file out."
            )

    def _keep_seasons(self) -> None:
        hint = "Name it with the 'columns' option, or choose the season by its 'dates'."
        self._filter("season", self.rules.season, hint)
        seasons = [s for s in self.seen.get("season", []) if not re.match(r"\d{4}", s)]
        if not self.rules.season and not self.rules.dates and len(seasons) > 1:
            self.table.note(f"the seasons {listing(seasons)} are counted together.")
        if not len(self.table):
            self.table.note(f"no record is of the season {listing(self.rules.season)}.")

    def _keep_dates(self, first: int, last: int) -> None:
        days = pd.DatetimeIndex(self.table.dates(self.table.require("date")))
        day = (100 * days.month + days.day).to_numpy()
        outside = (day < first) | (day > last) if first <= last else (day < first) & (day > last)
        undated = np.asarray(days.isna())
        drop_rows(self.table, undated, "no date")
        drop_rows(self.table, outside[~undated], "outside the dates")

    def _warn_of_new_year(self, column: str, years: np.ndarray) -> None:
        table = self.table
        try:
            dated = table.find("date")
        except InputError:
            return  # several columns of dates, and none is needed
        dated = dated if dated and not table.is_empty(dated) else None
        if table.options.year_start and not dated:
            table.note(f"there are no dates, so '{column}' is taken to be the hunting year.")
        elif dated and not table.options.year_start and _splits_winter(table, dated, years):
            table.note(
                "kills in December and the next January are counted in different years. If they "
                "are of one season, set 'year_start', such as 07-01."
            )

    def _count(self, years: np.ndarray) -> None:
        table = self.table
        described = self._age_and_sex_columns()
        kinds, first = group_rows([codes for codes, _ in described.values()])
        self._refuse_unknown_labels(described)
        sorts = [self._sex_and_age(described, index) for index in first]
        wanted = self.rules.sex
        if wanted:
            if not any(sex for sex, _ in sorts):
                raise table.error("no record gives a sex to filter by.")
            for (sex, age), number in zip(sorts, np.bincount(kinds), strict=True):
                if sex != wanted:
                    self._account(sex or f"unknown sex{'' if age else ' and age'}", int(number))
            keep = np.array([sex == wanted for sex, _ in sorts])[kinds]
            table.select(keep)
            years, kinds = years[keep], kinds[keep]
        if not len(table):
            return
        codes, regions = self._regions()
        groups, first = group_rows([years, codes, kinds])
        for index, number in zip(first, np.bincount(groups).tolist(), strict=True):
            (sex, age), region = sorts[kinds[index]], regions[codes[index]]
            if region == "":
                self._account("in no region of the regions table", number)
                continue
            if isinstance(age, Meaning):
                if age.presumed:
                    table.note("a tom, gobbler or hen counts as an adult unless its age is given.")
                age = replace(age, sex=None, sex_stated=False, unknown=False, presumed=False)
            self.animals[int(years[index]), region, sex, age] += number

    def _age_and_sex_columns(self) -> dict[str, tuple[np.ndarray, list[str | None]]]:
        table = self.table
        self.sex_column = columns.sex_column(table)
        found = {
            table.find("age"): ("age", ""),
            table.find("sex_age", *columns.SEX_AGE): ("age", "sex", ""),
            self.sex_column: ("sex", ""),
        }
        described = {name: self._labels(name, *scopes) for name, scopes in found.items() if name}
        if not described:
            table.require("age")
        return described

    def _understood(
        self, column: str, label: str
    ) -> tuple[str | Meaning | None, str | None] | None:
        """The age and the sex that a label gives; None if it is not understood."""
        said, listed = meaning(label), self.table.options.ages
        if column == self.sex_column and said and said.number is not None:
            return None  # sex coded 1 or 2
        if listed and (age := _listed_age(label, said, listed)) and not (said and said.presumed):
            return age, sex_in(label)
        if said is None or (said.number or 0) > _OLDEST_AGE:
            return None
        if said.rank is None and len(label) == 1 and said.sex and column == self.table.find("age"):
            return None  # F may be a fawn, and M mature
        if listed and said.rank is not None and not said.presumed:
            return None
        return (said if said.rank is not None else None), said.sex

    def _refuse_unknown_labels(
        self, described: dict[str, tuple[np.ndarray, list[str | None]]]
    ) -> None:
        for column, (codes, labels) in described.items():
            bad = [
                place
                for place, label in enumerate(labels)
                if label and self._understood(column, label) is None
            ]
            if bad:
                among = " among the listed ages" if self.table.options.ages else ""
                raise self.table.error(
                    f"not a known age or sex{among}: {_with_counts(bad, codes, labels)}. Say what "
                    "each means with the 'words' option (--word 'spike=yearling male'); "
                    "'unknown' is a meaning too.",
                    np.isin(codes, bad).argmax(),
                    column,
                )

    def _sex_and_age(
        self, described: dict[str, tuple[np.ndarray, list[str | None]]], index: int
    ) -> tuple[str | None, str | Meaning | None]:
        """Put together what a row's columns say."""
        table = self.table
        labels = {column: names[codes[index]] for column, (codes, names) in described.items()}
        ages: list[str | Meaning] = []
        presumed, sexes = [], set()
        for column, label in labels.items():
            age, sex = (label and self._understood(column, label)) or (None, None)
            sexes.add(sex)
            if not (isinstance(age, Meaning) and age.presumed):
                ages += [age] if age else []
            elif column != self.sex_column or len(labels) == 1:
                presumed.append(age)  # beside an age column, 'hen' is only a sex
        sexes.discard(None)
        # An age in years is more exact than 'adult' or 'tom', and does not contradict it.
        if any(isinstance(age, Meaning) and (age.number or 0) >= 1 for age in ages):
            ages = [a for a in ages if not (isinstance(a, Meaning) and (a.rank or 0) > _OLDEST_AGE)]
        if len(sexes) > 1 or len({a.rank if isinstance(a, Meaning) else a for a in ages}) > 1:
            both = " and ".join(f"{quoted(label)} under '{c}'" for c, label in labels.items())
            raise table.error(f"{both} contradict each other.", index)
        chosen = next(iter(ages or presumed), None)
        if isinstance(chosen, Meaning) and table.options.ages:
            word = str(chosen.word)
            if (chosen := match_age(word, table.options.ages)) is None:
                cause = (
                    f"{quoted(word)} is none of the listed ages. Map it with the 'words' option."
                )
                raise table.error(cause, index)
        return next(iter(sexes), None), chosen

    def _regions(self) -> tuple[np.ndarray, list[str | None]]:
        """Codes into a list of regions, where None is no region column and '' is left out."""
        table, mapping = self.table, self.rules.regions
        column = None
        if mapping:
            same = [c for c in table.columns if column_key(c) == column_key(mapping.heading)]
            column = same[0] if same and "region" not in table.headings else table.require("region")
        elif "region" not in self.rules.pool:
            column = table.find("region")
        if column is None:
            return np.zeros(len(table), dtype=np.int64), [None]
        self.has_regions = True
        codes, labels = self._labels(column, "region")
        known = [None if label is None or is_unknown(label) else label for label in labels]
        if mapping is None:
            return codes, [label or UNKNOWN for label in known]
        bad = [
            p for p, label in enumerate(known) if label and label_key(label) not in mapping.regions
        ]
        if bad:
            raise table.error(
                f"{mapping.file} does not list {_with_counts(bad, codes, labels)}. Add each; "
                "one with a blank region is left out.",
                np.isin(codes, bad).argmax(),
                column,
            )
        return codes, [mapping.regions[label_key(k)] or "" if k else UNKNOWN for k in known]


def _splits_winter(table: Table, column: str, years: np.ndarray) -> bool:
    """Whether a December and the January after it fall in two years, however dates are read."""
    codes, cells = table.distinct_dates(column)
    both = [readings(cell) if cell else (None, None) for cell in cells]
    order = table.options.date_order
    fitting = [side for side in (0, 1) if all(pair[side] for pair in both if any(pair))]

    def splits(side: int) -> bool:
        days = [pair[side] for pair in both]
        january = np.array([d.year if d and d.month == 1 else np.nan for d in days])[codes]
        decembers = {d.year for d in days if d and d.month == 12}
        return any(year - 1 in decembers for year in np.unique(years[january == years]))

    sides = [int(order == "dmy")] if order else fitting
    return bool(sides) and all(map(splits, sides))


def _listed_age(label: str, said: Meaning | None, listed: Sequence[str]) -> str | None:
    """One of the user's classes. An open last class, such as 3+, takes in all older animals."""
    if age := match_age(label, listed):
        return age
    last = meaning(listed[-1])
    if said and last and last.plus and (last.rank or 0) <= (said.number or -1) <= _OLDEST_AGE:
        return listed[-1]
    return None


def _with_counts(places: list[int], codes: np.ndarray, labels: list[str | None]) -> str:
    uses = np.bincount(codes)
    commonest = sorted(places, key=lambda place: -uses[place])
    named = (f"{quoted(labels[place])} ({plural(uses[place], 'row')})" for place in commonest)
    return listing(named, most=12, quote=False)
