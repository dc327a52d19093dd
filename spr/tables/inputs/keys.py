"""Each row's year, region, sex and hunt, and how other tables must agree with the harvest's."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import pandas as pd

from spr._core.errors import suggest
from spr.tables.reading.questions import Choice, offering
from spr.tables.reading.raw_table import find_year, leave_out, rename
from spr.tables.reading.table import Table
from spr.tables.reading.totals import ask_about_sum, check_totals, find_sums
from spr.tables.words.names import HUNT_HEADINGS, known_as
from spr.tables.words.text import bare_key, column_key, label_key, listing, natural_order, nearest
from spr.tables.words.vocabulary import POOLED, WHOLE_AREA, sex_of

MAX_YEARS, MAX_REGIONS, MAX_HUNTS = 150, 2_000, 6
_MOST_OFFERED = 12
SUM_ROWS = Choice("such rows are to be added up", {"sum_rows": True})
Columns = dict[str, np.ndarray]
Key = tuple[str | None, str | None, int]  # region, sex, year


def objects(values: Iterable[str | int | None]) -> np.ndarray:
    """Labels as an array that can also hold None."""
    return np.array(list(values), dtype=object)


def rows_of(columns: Columns, rows: np.ndarray) -> Columns:
    """These rows of every column."""
    return {name: column[rows] for name, column in columns.items()}


def year_column(table: Table) -> str:
    """The column that gives the year, which must be there."""
    return find_year(table) or table.require("year")


def set_years(table: Table, column: str, years: np.ndarray) -> None:
    """Put these years where every table has its years, in place of this column."""
    table.read_as(column, "the year")
    table.headings = {**table.headings, "year": table.heading(column)}
    for name in (column, table.find("date")):
        table.cells.pop(name or "", None)
    table.cells["year"] = years.astype(float)


def relabelling(table: Table, column: str, label: str, known: Iterable[str]) -> list[Choice]:
    """The answers for a label that is not known: leave its rows out, or read it as another."""
    heading = table.heading(column)
    return [
        Choice("its rows do not belong", {"drop": {heading: [label]}}),
        *(
            Choice(f"it means '{other}'", {"values": {heading: {label: other}}})
            for other in get_close_matches(label, list(known), n=_MOST_OFFERED, cutoff=0)
        ),
    ]


def read_sexes(table: Table) -> np.ndarray | None:
    """Each row's sex in a standard word, None where pooled or blank; None with no such column."""
    column = table.find("sex")
    if column is None:
        return None
    labels = table.labels(column)
    words = {s: None if s is None or s.lower() in POOLED else sex_of(s) for s in set(labels)}
    table.read_as(column, labels={s: sex or "both sexes" for s, sex in words.items() if s})
    return objects(words[label] for label in labels)


def drop_whole_area(table: Table, regions: Iterable[str] = ()) -> None:
    """Leave out 'Statewide' rows that stand beside rows for the regions, which they sum."""
    column = table.find("region")
    if column is None:
        return
    labels = table.labels(column)
    words = WHOLE_AREA - {label_key(region) for region in regions}
    whole = np.array([label is not None and label_key(label) in words for label in labels], bool)
    if not whole.any():
        _warn_of_summed_region(table, column)
    elif not whole.all():
        filtered = known_as(*table.options.keep, *table.options.drop)
        if not filtered & {column_key(column), column_key(table.heading(column))}:
            check_totals(table, whole)
        leave_out(table, whole, "for the whole state, which would count its regions twice")


def _warn_of_summed_region(table: Table, column: str) -> None:
    """A total may go by the name of the state, and then only its numbers give it away."""
    for found in find_sums(table, column):
        ask_about_sum(table, column, found, "but was read as one more region")


def describe(keys: Mapping[str, str | float | None]) -> str:
    """'year 2019, region North', for a message."""
    return ", ".join(
        f"{name} '{value}'" if isinstance(value, str) else f"{name} {value:g}"
        for name, value in keys.items()
        if not pd.isna(value)
    )


def describe_key(key: Key) -> str:
    """`describe`, for a row of the harvest."""
    return describe({"year": key[2], "region": key[0], "sex": key[1]})


def group_rows(columns: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's group, numbered in natural order with blanks first, and each group's first row."""
    groups = np.zeros(len(columns[0]), dtype=np.int64)
    for values in columns:
        codes, distinct = pd.factorize(values)
        key = natural_order if values.dtype == object else float
        order = sorted(range(len(distinct)), key=lambda place: key(distinct[place]))
        ranks = np.append(np.argsort(order) + 1, 0).astype(np.int64)
        groups = pd.factorize(groups * len(ranks) + ranks[codes], sort=True)[0]
    first = np.empty(groups.max(initial=-1) + 1, dtype=np.int64)
    first[groups[::-1]] = np.arange(len(groups))[::-1]  # the last assignment wins
    return groups, first


def group_by(columns: Columns, *names: str) -> tuple[np.ndarray, np.ndarray]:
    """`group_rows`, by those of the named columns that there are."""
    return group_rows([columns[name] for name in names if name in columns])


def refuse_repeats(table: Table, keys: Columns, hint: str = "", *choices: Choice) -> None:
    """Refuse the first row whose keys an earlier row has."""
    groups, first = group_rows(list(keys.values()))
    if len(first) < len(groups):
        index = int((first[groups] != np.arange(len(groups))).argmax())
        earlier = table.rows[first[groups[index]]]
        which = describe({name: column[index] for name, column in keys.items()})
        cause = f"{which} is repeated: row {earlier} has it too. {hint}"
        raise offering(table.error(cause.strip(), index, find_year(table)), *choices)


def combine(
    table: Table, keys: Columns, values: Columns, *, summable: bool = True, hint: str = ""
) -> Columns:
    """One row for each key, in order. Repeats are refused, or added up under `sum_rows`."""
    groups, first = group_by(keys, "region", "sex", "name", "age", "year")
    if len(first) == len(groups):
        return rows_of(keys | values, first)
    if not (summable and table.options.sum_rows):
        hint = "To add such rows up, set 'sum_rows'. " * summable + hint
        refuse_repeats(table, keys, hint, *[SUM_ROWS] * summable)
    table.note(f"added {len(groups):,} rows up into {len(first):,}; a sum with a blank is blank.")
    table.warn_of_duplicates()
    return rows_of(keys, first) | {name: add_up(name, groups, own) for name, own in values.items()}


def add_up(name: str, groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Sums by group, whatever the order of rows. Standard errors add as if independent."""
    order = np.argsort(values)
    if name.endswith("_se"):
        return np.sqrt(np.bincount(groups[order], values[order] ** 2))
    return np.bincount(groups[order], values[order])


@dataclass(frozen=True)
class Coverage:
    """The regions, sexes and years that the harvest has."""

    keys: Sequence[Key]

    @cached_property
    def regions(self) -> list[str]:
        """In the harvest's order; empty if it has no region column."""
        return [region for region in dict.fromkeys(key[0] for key in self.keys) if region]

    @cached_property
    def sexes(self) -> list[str]:
        """Empty if the harvest is not split by sex."""
        return sorted({key[1] for key in self.keys if key[1]})

    @cached_property
    def years(self) -> dict[tuple[str | None, str | None], set[int]]:
        """By region and sex, where None stands for any."""
        own: dict[tuple[str | None, str | None], set[int]] = {}
        for region, sex, year in self.keys:
            own.setdefault((region, sex), set()).add(year)
        result: dict[tuple[str | None, str | None], set[int]] = {}
        for (region, sex), years in own.items():
            for key in {(region, sex), (region, None), (None, sex), (None, None)}:
                result.setdefault(key, set()).update(years)
        return result

    @property
    def span(self) -> tuple[int, int]:
        """The first and last year."""
        return min(self.years[None, None]), max(self.years[None, None])

    def read_keys(self, table: Table, *, dated: bool = True, regional: bool = True) -> Columns:
        """Another table's year, region and sex columns, in the harvest's spelling.

        `dated` and `regional` say whether each row needs a year and a region.
        """
        keys = {}
        if column := year_column(table) if dated else find_year(table):
            years = table.years(column, required=dated)
            keys["year"] = years if np.isnan(years).any() else years.astype(np.int64)
        if (regions := self.read_regions(table, required=regional)) is not None:
            keys["region"] = regions
        if (sexes := read_sexes(table)) is not None:
            for sex in sorted(set(sexes) - {None, *self.sexes}):
                hint = (
                    suggest(sex, self.sexes)
                    if self.sexes
                    else "It is not split by sex: choose rows with 'keep', and 'ignore' this."
                )
                column, rows = table.require("sex"), sexes == sex
                choices = relabelling(table, column, table.labels(column)[rows][0], self.sexes)
                table.refuse(rows, f"the harvest has no sex {{}}. {hint}", column, *choices)
            keys["sex"] = sexes
        return keys

    def read_regions(self, table: Table, *, required: bool) -> np.ndarray | None:
        """Each row's region, or None where it has none; None if there is no such column."""
        several = len(self.regions) > 1
        column = table.require("region") if required and several else table.find("region")
        if column is None:
            return None
        labels = table.labels(column)
        known: dict[str, str | None] = dict.fromkeys(WHOLE_AREA)
        known.update({label_key(region): region for region in self.regions})
        for label in dict.fromkeys(labels):
            if label is not None and label_key(label) not in known:
                hint = "It has no region column: choose rows with 'keep', then 'ignore' the column."
                if self.regions:
                    hint = (
                        f"{nearest(label, self.regions)} "
                        "The 'values' option renames a region, and 'drop' leaves one out."
                    )
                choices = relabelling(table, column, label, self.regions)
                cause = f"the harvest has no region {{}}. {hint}"
                table.refuse(labels == label, cause, column, *choices)
        regions = objects(label and known[label_key(label)] for label in labels)
        if required and several:
            table.refuse(
                pd.isna(regions),
                "the harvest has several regions, so this row needs one of them. "
                "The 'drop' option leaves rows out.",
                column,
            )
        return regions

    def refuse_other_years(self, table: Table, keys: Columns, *, gaps: bool = False) -> None:
        """Refuse a row for which the harvest has none; `gaps` allows years between those it has."""
        for index, (region, sex, year) in enumerate(row_keys(keys, len(table))):
            years = self.years.get((region, sex), set())
            inside = gaps and years and min(years) <= year <= max(years)
            if not years or not (year in years or inside or year != year):
                cause = (
                    f"the harvest has no row for {describe_key((region, sex, year))}. Correct it, "
                    "leave it out with the 'years' option, or give the harvest a row of blanks."
                )
                first, last = self.span
                within = Choice("only the harvest's years are wanted", {"years": [first, last]})
                choices = [within] * (year < first or year > last)
                raise offering(table.error(cause, index, find_year(table)), *choices)


def key_columns(keys: Sequence[Key]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The regions, the sexes and the years."""
    region, sex, year = zip(*keys, strict=True)
    return objects(region), objects(sex), np.array(year, dtype=np.int64)


def row_keys(columns: Columns, length: int) -> list[Key]:
    """(region, sex, year) for each row."""
    region, sex, year = (
        columns[name].tolist() if name in columns else [blank] * length
        for name, blank in (("region", None), ("sex", None), ("year", np.nan))
    )
    return list(zip(region, sex, year, strict=True))  # type: ignore[arg-type]


def hunt_columns(table: Table) -> list[str]:
    """Those that may name a hunt, the likeliest first."""
    year = find_year(table)
    return [
        column
        for heading in HUNT_HEADINGS
        for column in table.columns
        if bare_key(column) == column_key(heading) and column != year
    ]


def read_hunts(table: Table) -> tuple[tuple[str, ...], np.ndarray]:
    """The hunts in order, of which a single one has no name, and each row's place among them."""
    single = (), np.zeros(len(table), dtype=int)
    listed, columns = tuple(table.options.hunts), hunt_columns(table)
    if listed and not columns:
        raise table.error("there is no 'hunt' column. Say which it is with the 'columns' option.")
    column = columns[0] if listed else next((c for c in columns if _divides(table, c)), None)
    if column is None:
        return single
    if table.options.sum_rows and not listed:
        table.note(
            f"added up the rows whatever their '{column}'. To give each hunt its own effort and "
            "vulnerability, list them in the 'hunts' option."
        )
        table.read_as(column, "the hunt, over which rows were added up")
        return single
    rename(table, column, "hunt")
    names = listed or tuple(dict.fromkeys(table.labels("hunt", required=True)))
    if not 2 <= len(set(map(label_key, names))) == len(names) <= MAX_HUNTS:
        raise table.error(
            f"there can be from 2 to {MAX_HUNTS} different hunts, not {listing(names)}. Join some "
            "with the 'values' and 'sum_rows' options.",
            column="hunt",
        )
    if not listed:
        table.note(
            f"read '{column}' as the hunt, and took the hunts to come in the order "
            f"{listing(names)}. The 'hunts' option sets another order."
        )
    places = _hunt_of_rows(table, "hunt", names)
    table.read_as("hunt", "the hunt", {n: f"hunt {place + 1}" for place, n in enumerate(names)})
    table.ledger.decisions["hunts"] = list(names)
    for place in set(range(len(names))) - set(places.tolist()):
        raise table.error(f"the 'hunts' option lists '{names[place]}', but no row has that hunt.")
    return names, places


def _divides(table: Table, column: str) -> bool:
    """Whether the column tells apart rows that would otherwise repeat each other."""
    wanted = known_as("region", "sex", "age", "sex age", "age sex")
    keys = {
        c: own for c, own in table.cells.items() if bare_key(c) in wanted or c == find_year(table)
    }
    frame = pd.DataFrame({"": np.zeros(len(table)), **keys})
    return len(frame.assign(**{column: table.cells[column]}).drop_duplicates()) > len(
        frame.drop_duplicates()
    )


def _hunt_of_rows(table: Table, column: str, names: tuple[str, ...]) -> np.ndarray:
    labels = table.labels(column, required=True)
    known = {label_key(name): place for place, name in enumerate(names)}
    places = np.array([known.get(label_key(label), -1) for label in labels])
    if (places < 0).any():
        hint = nearest(labels[places.argmin()], names)
        table.refuse(places < 0, f"{{}} is none of the hunts. {hint}", column)
    return places


def rows_by_hunt(table: Table, names: tuple[str, ...]) -> list[Table]:
    """A table of effort or totals, cut into one for each hunt. A hunt may have no rows."""
    if not names:
        return [table]
    columns = hunt_columns(table)
    if not columns:
        raise table.error(
            f"the harvest has several hunts ({listing(names)}), so this needs a 'hunt' column too. "
            "The 'columns' option can name it."
        )
    places = _hunt_of_rows(table, columns[0], names)
    table.read_as(columns[0], "the hunt")
    parts = []
    for place in range(len(names)):
        part = replace(table, cells={c: own for c, own in table.cells.items() if c != columns[0]})
        part.select(places == place)
        parts.append(part)
    return parts
