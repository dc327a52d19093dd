"""Files for production analyses: brood sightings, yearly tables and saved reconstructions."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spr._core.errors import InputError, suggest
from spr._core.writing import PathLike
from spr.tables.reading import files
from spr.tables.reading.reader import find_year
from spr.tables.reading.table import Table
from spr.tables.reading.text import column_key

_SAVED_FIT_FORMAT = 1


def column_named(table: Table, name: str) -> str:
    """The column that the user means by `name`."""
    found = table.find(name)
    if found is None:
        raise table.error(f"there is no column '{name}'. {suggest(name, table.columns)}")
    return found


def _keys(table: Table, *, repeats: bool) -> pd.DataFrame:
    year = find_year(table) or table.require("year")
    frame = pd.DataFrame({"year": table.years(year)})
    if region := table.find("region"):
        frame.insert(0, "region", table.labels(region, required=True))
    if not repeats:
        hint = " in its region." if region else ". If there are regions, name their column."
        table.refuse(frame.duplicated().to_numpy(), "{} appears twice" + hint, year)
    return frame


def yearly_table(
    table: Table, needed: Sequence[str] = (), *, positive: bool = False
) -> pd.DataFrame:
    """`region`, `year`, the `needed` columns as they are spelled here, and any others of numbers.

    `positive` is for abundance indices, and then only the `needed` columns are read.
    """
    frame = _keys(table, repeats=False)
    for name in needed:
        column = column_named(table, name)
        frame[name] = values = table.numbers(column)
        if positive:
            cause = "{} has no logarithm, so no growth rate. Leave the cell blank to skip the year."
            table.refuse(values <= 0, cause, column)
    for column in () if positive else table.unused():
        if column not in frame and table.is_numeric(column):
            frame[column] = table.numbers(column)
    table.note_unused()
    return frame


def number_columns(table: Table) -> list[str]:
    """The columns of numbers, other than the year and region."""
    keys = (find_year(table), table.find("region"))
    return [name for name in table.columns if name not in keys and table.is_numeric(name)]


def sightings(table: Table) -> pd.DataFrame:
    """A row for each group of birds seen, as `brood_index` takes it."""
    frame = _keys(table, repeats=True)
    frame["hens"] = table.counts(table.require("hens", "hen", "adult hens", "females"))
    frame["poults"] = table.counts(table.require("poults", "poult", "young", "chicks"))
    for name, *synonyms in (("males", "gobblers", "toms"), ("unknown", "unidentified")):
        if column := table.find(name, *synonyms):
            frame[name] = table.counts(column)
    if column := table.find("seen_before", "previously seen", "repeat"):
        frame["seen_before"] = table.flags(column)
    return frame


def aged_samples(table: Table, columns: Sequence[str]) -> pd.DataFrame:
    """Counts of aged birds, in any number of rows for each region and year."""
    if len({column_key(name) for name in columns}) < len(columns):
        raise table.error("a column can be counted only once, as young or as hens.")
    frame = _keys(table, repeats=True)
    for name in columns:
        frame[name] = table.counts(column_named(table, name), whole=False)
    return frame


class _Status(NamedTuple):
    region: str | None
    status: str


@dataclass(frozen=True, eq=False)
class SavedRecruitment:
    """The part of a saved reconstruction that `recruitment_index` needs."""

    fits: list[_Status]
    recruitment: pd.DataFrame


def read_recruitment(path: PathLike) -> SavedRecruitment:
    """Read the JSON that `spr fit` writes."""
    file, data = os.fspath(path), files.read_bytes(path)
    try:
        document: Any = json.loads(data)
        newer = document["format"] > _SAVED_FIT_FORMAT
        fits = [] if newer else document["fits"]
        statuses = [_Status(fit["region"], fit["status"]) for fit in fits]
        rows = [
            (fit["region"], row["year"], np.nan if row["estimate"] is None else row["estimate"])
            for fit in fits
            if fit["status"] == "converged"
            for row in fit["recruitment"]
        ]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError("is not a fit saved by `spr fit`.", file) from None
    if newer:
        raise InputError("was saved by a newer spr. Upgrade to read it.", file)
    return SavedRecruitment(statuses, pd.DataFrame(rows, columns=["region", "year", "estimate"]))


def source(table: Table, role: str) -> dict[str, Any]:
    """An input's entry in a report."""
    return {"table": role, "file": table.file, "sha256": table.sha256, "rows": len(table)}
