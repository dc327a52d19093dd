"""From records of single animals to a table of harvest by year, region, sex and age."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from spr._core.errors import InputError, suggest
from spr.report.answers import plural
from spr.report.result import AnalysisResult
from spr.tables.inputs.keys import MAX_REGIONS, MAX_YEARS, Key
from spr.tables.reading.options import ReadOptions, Source, TableLike
from spr.tables.reading.reader import read_beside, read_table, refuse_absent
from spr.tables.reading.table import Table
from spr.tables.records.columns import NEEDED, is_wanted
from spr.tables.records.counting import WORD_SCOPES, Animal, Records, RegionMap, Rules, parse_dates
from spr.tables.words.text import column_key, label_key, listing, natural_order, nearest
from spr.tables.words.vocabulary import (
    ADULT,
    STANDARD_NAMES,
    SUBADULT,
    UNKNOWN,
    YOUNG,
    Meaning,
    check_ages,
    meaning,
    order_ages,
    sex_of,
)

TALLY_FORMAT = 1
_UNKNOWN_AGE = "unknown_age"
_SPECIES_WORDS = ("fawn", "calf", "cub", "kit", "pup", "lamb", "kid")


@dataclass(frozen=True, eq=False)
class Tally(AnalysisResult):
    """Harvest by age, and what became of every record.

    `plot()` shows the harvest of each age class by year, over all regions and sexes.

    Attributes:
        table: `year`, `region` and `sex` where they apply, a column for each of `ages`, and
            `unknown_age` if there are any. `read_inputs` reads it as it is.
        files: For each file, its `file` name, `sha256` and `rows`; and how many of those were
            `counted` by age, were of `unknown_age`, or were `filtered` out (a count by reason).
        notes: Everything that was ignored or assumed.
    """

    table: pd.DataFrame
    ages: tuple[str, ...]
    files: tuple[dict[str, Any], ...]
    notes: tuple[str, ...]

    def summary(self) -> str:
        """A line of totals for each file, and one for them all."""
        lines = [_account(str(file["file"]), [file]) for file in self.files]
        return "\n".join([*lines, _account("In all", self.files)] if len(lines) > 1 else lines)

    def to_dict(self) -> dict[str, Any]:
        """Everything, ready for JSON."""
        return {
            "format": TALLY_FORMAT,
            "ages": list(self.ages),
            "harvest": self.table.to_dict("records"),
            "files": list(self.files),
            "notes": list(self.notes),
        }

    _command = "tally"
    _shown_by = "spr.tables.records.views"

    def _sources(self) -> Iterable[dict[str, Any]]:
        return self.files


def _account(name: str, files: Sequence[dict[str, Any]]) -> str:
    rows, aged, unaged = (sum(f[key] for f in files) for key in ("rows", "counted", "unknown_age"))
    filtered = sum((Counter[str](file["filtered"]) for file in files), Counter[str]())
    reasons = listing((f"{why}: {n:,}" for why, n in filtered.most_common()), quote=False, most=12)
    return (
        f"{name}: {plural(rows, 'record')} = {aged:,} counted + {unaged:,} of unknown age + "
        f"{filtered.total():,} filtered out" + (f" ({reasons})" if reasons else "")
    )


def tally(
    records: TableLike | Iterable[TableLike],
    *,
    regions: TableLike | None = None,
    sex: str | None = None,
    season: str | Sequence[str] = (),
    species: str | Sequence[str] = (),
    dates: Sequence[str] | None = None,
    words: Mapping[str, str] | None = None,
    pool: str | Sequence[str] = (),
    options: ReadOptions | None = None,
) -> Tally:
    """Count records, a row for each animal, from one or several files or DataFrames.

    Args:
        regions: A table of counties or districts and the region of each.
        sex: Count only "male" or "female".
        season: Count only these values of the season column.
        species: Count only these values of the species column.
        dates: Count only kills from one day of the year to another, as ("04-15", "05-31").
        words: Your labels and what they mean, as {"spike": "yearling male"}. A key such as
            "sex:1" applies to that column alone.
        pool: "region", "sex" or both, to add up over them.
        options: How to read the records, including `columns`, `year_start` and `ages`.
    """
    sources = (
        [records]
        if isinstance(records, str | os.PathLike | pd.DataFrame | Source)
        else list(records)
    )
    if not sources:
        raise InputError("there are no files of records to count.")
    places = None if regions is None else _read_regions(regions, options)
    rules = Rules(
        sex=sex and _choice("sex", sex_of(sex), ("male", "female")),
        season=_several(season),
        species=_several(species),
        dates=None if dates is None else parse_dates(dates),
        words=_scoped(words or {}),
        regions=None if places is None else RegionMap.from_table(places),
        pool=[_choice("pool", name, ("region", "sex")) for name in _several(pool)],
    )
    needed = NEEDED | ({column_key(rules.regions.heading)} if rules.regions else set())
    files = []
    for source in sources:
        table = read_table(
            source,
            options=options,
            name="records",
            expect=needed,
            only=lambda name: is_wanted(name, needed),
            lenient=True,
            allow_empty=True,
        )
        if len(sources) == 1:
            refuse_absent([table])
        for name in sorted(table.absent & {*table.options.keep, *table.options.drop}):
            raise table.error(f"there is no column '{name}' to filter by.")
        files.append(Records(table, rules).count())
        table.select(np.arange(0))  # the counts are all that is needed from here on
    refuse_absent([file.table for file in files])
    notes = [note for file in files for note in file.table.notes]
    notes += [] if places is None else places.notes
    notes += _compare_files(files, rules)
    ages, frame = _cross_tabulate(files, rules, notes)
    return Tally(frame, ages, tuple(map(_file_account, files)), tuple(notes))


def _read_regions(regions: TableLike, options: ReadOptions | None) -> Table:
    """The options that name columns and values are about the records, so they are held back."""
    shared = replace(ReadOptions().over(options), columns={}, values={}, keep={}, drop={})
    return read_beside(regions, shared, name="regions")


def _several(value: str | Sequence[str]) -> list[str]:
    return [str(item) for item in value] if pd.api.types.is_list_like(value) else [str(value)]


def _choice(name: str, value: str, choices: Sequence[str]) -> str:
    if value not in choices:
        raise InputError(f"'{name}' cannot be '{value}'. {suggest(value, choices)}")
    return value


def _scoped(words: Mapping[str, str]) -> dict[tuple[str, str], str]:
    result = {}
    for word, sense in words.items():
        scope, _, label = str(word).partition(":")
        scoped = scope.lower() in WORD_SCOPES and label
        key = (scope.lower(), label_key(label)) if scoped else ("", label_key(str(word)))
        result[key] = str(sense).strip()
    return result


def _file_account(file: Records) -> dict[str, Any]:
    unaged = sum(number for animal, number in file.animals.items() if animal[3] is None)
    return {
        "file": file.table.file,
        "sha256": file.table.sha256,
        "rows": file.animals.total() + sum(file.table.left_out.values()),
        "counted": file.animals.total() - unaged,
        "unknown_age": unaged,
        "filtered": dict(file.table.left_out),
    }


def _compare_files(files: list[Records], rules: Rules) -> list[str]:
    """Refuse files that cannot be added together, and note what may be wrong with the rest."""
    first_with: dict[tuple[str, frozenset[tuple[Animal, int]]], Records] = {}
    for file in files:
        content = (file.table.sha256, frozenset(file.animals.items()))
        if (twin := first_with.setdefault(content, file)) is not file:
            raise file.table.error(f"has the same records as {twin.table.file}.")
    for name, wanted in (("season", rules.season), ("species", rules.species)):
        seen = {label_key(label): label for file in files for label in file.seen.get(name, [])}
        for value in wanted:
            if label_key(value) not in seen:
                raise InputError(
                    f"no record has the {name} '{value}'. {nearest(value, seen.values())}"
                )
    counting = [file for file in files if file.animals]
    if not counting:
        reasons = _account("All", [_file_account(file) for file in files])
        raise InputError(f"no record is left to count. {reasons}.")
    if "region" not in rules.pool and any(file.has_regions for file in counting):
        for file in counting:
            if not file.has_regions:
                raise file.table.error(
                    "there is no region column, though other files have one. Name it with the "
                    "'columns' option, or add the regions up with 'pool'."
                )
    notes = []
    species = sorted({label_key(s): s for f in files for s in f.seen.get("species", [])}.values())
    if len(species) > 1 and not rules.species:
        notes.append(f"The species {listing(species)} are counted as one.")
    covered = Counter(key for file in files for key in {animal[:2] for animal in file.animals})
    if shared := sorted({year for (year, _), number in covered.items() if number > 1}):
        notes.append(
            f"Several files have records for the same place in {listing(shared, quote=False)}. "
            "They are added together, so check that they do not overlap."
        )
    return notes


def _age_classes(
    files: list[Records], notes: list[str]
) -> tuple[tuple[str, ...], dict[str | Meaning | None, str]]:
    """The age columns, and the column for each age that the records give."""
    lists = {tuple(file.table.options.ages) for file in files}
    if len(lists) > 1:
        raise InputError("the 'ages' option must be the same for every file.")
    if listed := lists.pop():
        check_ages(listed, InputError)
        if own := [age for age in listed if not meaning(age)]:
            notes.append(f"Give the same 'ages' to the fit, which does not know {listing(own)}.")
        return tuple(age.lower() for age in listed), {age: age.lower() for age in listed}
    found = {a[3] for file in files for a in file.animals if isinstance(a[3], Meaning)}
    if not found:
        raise InputError("no record has an age. Name its column with the 'columns' option.")
    ranks = {age.rank for age in found if age.rank is not None}
    numbered = [age.number for age in found if age.number is not None]
    if numbered and max(numbered) >= 2 and max(ranks) >= SUBADULT:
        raise InputError(
            "some records give an age in years, and others only 'adult' or the like. Pool the "
            "older ages (the 'ages' and 'words' options), or map that word to 'unknown'."
        )
    # A class that nobody shot is still a class.
    years = [int(rank) for rank in ranks if rank < SUBADULT]
    gaps = [rank for rank in range(min(years), max(years)) if rank not in ranks] if years else []
    empty = [f"{rank + min(numbered) % 1:g}" for rank in gaps]
    if len(ranks) == 1 and not numbered:
        empty.append(STANDARD_NAMES[YOUNG if ADULT in ranks else ADULT])
    if empty:
        notes.append(f"No record has the age {listing(empty)}, so its harvest is zero.")
    every = found | {age for label in empty if (age := meaning(label))}
    order_ages(every, InputError)
    names = {}
    for rank in sorted({age.rank for age in every if age.rank is not None}):
        same = [age for age in every if age.rank == rank]
        words = {age.word for age in same}
        if exact := next((age for age in same if age.number is not None), None):
            names[rank] = f"{exact.number:g}{'+' * exact.plus}"
        elif len(words) == 1 and (word := words.pop()) in _SPECIES_WORDS:
            names[rank] = str(word)
        else:
            names[rank] = STANDARD_NAMES[rank]
    check_ages(list(names.values()), InputError)
    return tuple(names.values()), {age: names[age.rank] for age in found if age.rank is not None}


def _cross_tabulate(
    files: list[Records], rules: Rules, notes: list[str]
) -> tuple[tuple[str, ...], pd.DataFrame]:
    ages, column_of = _age_classes(files, notes)
    animals = [item for file in files for item in file.animals.items()]
    by_sex = "sex" not in rules.pool and any(animal[2] for animal, _ in animals)
    # Files may spell one region in two ways; the commonest wins, as it does within a file.
    uses = Counter[str]()
    for (_, region, _, _), number in animals:
        uses[region or ""] += number
    spelling = {label_key(name): name for name in sorted(uses, key=lambda n: (uses[n], n))}
    counts: dict[Key, Counter[str]] = {}
    for (year, region, sex, age), number in animals:
        place = spelling[label_key(region)] if region and "region" not in rules.pool else None
        row = (place, (sex or UNKNOWN) if by_sex else None, year)
        counts.setdefault(row, Counter())[column_of.get(age, _UNKNOWN_AGE)] += number
    _fill_zeros(counts, notes)

    rows = sorted(
        counts, key=lambda r: (r[0] == UNKNOWN, natural_order(r[0] or ""), r[1] or "", r[2])
    )
    columns: dict[str, list[str | int | None]] = {"year": [row[2] for row in rows]}
    for part, name in enumerate(("region", "sex")):
        if rows[0][part] is not None:
            columns[name] = [row[part] for row in rows]
            if lost := sum(counts[row].total() for row in rows if row[part] == UNKNOWN):
                notes.append(f"The {name} is '{UNKNOWN}' for {plural(lost, 'record')}.")
    unaged = [_UNKNOWN_AGE] if any(_UNKNOWN_AGE in count for count in counts.values()) else []
    columns |= {age: [counts[row][age] for row in rows] for age in (*ages, *unaged)}
    return ages, pd.DataFrame(columns)


def _fill_zeros(counts: dict[Key, Counter[str]], notes: list[str]) -> None:
    """A region and sex with no records in a year that has some took nothing in that year."""
    years = sorted({row[2] for row in counts})
    regions = {region for region, _, _ in counts} - {UNKNOWN}
    sexes = {sex for _, sex, _ in counts} - {UNKNOWN}
    if years[-1] - years[0] >= MAX_YEARS:
        raise InputError(
            f"the records run from {years[0]} to {years[-1]}, more than the limit of {MAX_YEARS} "
            "years. Check the dates, or choose 'years'."
        )
    if len(regions) > MAX_REGIONS:
        raise InputError(
            f"{len(regions):,} regions are more than the limit of {MAX_REGIONS:,}. "
            "Group them with a 'regions' table."
        )
    busy = {(row[0], row[2]) for row in counts}
    idle = sorted(
        (str(region), year)
        for region, year in product(regions, years)
        if (region, year) not in busy
    )
    for row in product(regions, sexes, years):
        counts.setdefault(row, Counter())
    if idle:
        where = listing((f"'{region}' in {year}" for region, year in idle), quote=False)
        notes.append(
            f"There are no records for {where}, so the harvest there is zero. "
            "If they were lost instead, blank those counts."
        )
    if gaps := [year for year in range(years[0], years[-1]) if year not in years]:
        notes.append(f"There are no records for {listing(gaps, quote=False)}, and so no rows.")
