"""A table with years across the top, turned into one with a row for each year."""

import re

import numpy as np
import pandas as pd

from spr.tables.reading import dates
from spr.tables.reading.leftovers import account_for
from spr.tables.reading.raw_table import find_year
from spr.tables.reading.table import Table
from spr.tables.words.names import known_as
from spr.tables.words.text import column_key, listing, show


def year_headings(table: Table) -> dict[str, int]:
    """The columns whose headings are years."""
    years = {}
    for column in table.columns:
        text = column.removeprefix("X")
        year = int(text) if text.isdecimal() and len(text) == 4 else dates.season_year(text)
        if year and dates.FIRST_YEAR <= year <= dates.LAST_YEAR:
            years[column] = year
    return years


def years_across(table: Table) -> dict[str, int]:
    """The `year_headings`, if there are several and no column of years."""
    years = year_headings(table)
    if len(years) < 2 or find_year(table):
        return {}
    first, last = table.options.years or (dates.FIRST_YEAR, dates.LAST_YEAR)
    if outside := [column for column, year in years.items() if not first <= year <= last]:
        if len(outside) == len(years):
            raise table.error("no year is left after the 'years' option.")
        table.note(f"left out {listing(outside)}, outside {first}-{last}.")
        for column in outside:
            del table.cells[column], years[column]
    return years


def stack_years(table: Table, name: str) -> None:
    """If the years run across the top, put them down the side. Errors still name the file's cell.

    The numbers go in a column called `name`, unless a column of words, other than the region, sex
    and age, says what each row holds. Then each of its words becomes a column.
    """
    years = years_across(table)
    if not years or any(
        _holds_years(table, c)
        for c in table.columns
        if c not in years and column_key(c) not in known_as("region")
    ):
        return
    keys = [column for key in ("region", "sex", "age", "hunt") if (column := table.find(key))]
    others = [column for column in table.columns if column not in (*years, *keys)]
    words = [[show(cell) for cell in table.cells[key]] for key in keys]
    distinct = len(set(zip(*words, strict=True))) == len(table)
    # Where the keys already tell the rows apart, words that differ are names or remarks.
    naming = [
        column
        for column in table.columns[: table.columns.index(next(iter(years)))]
        if column in others
        and not table.is_numeric(column)
        and (not distinct or len(set(table.cells[column])) == 1)
    ][:1]
    names = table.labels(naming[0], required=True) if naming else np.full(len(table), name)
    if ignored := [column for column in others if column not in naming]:
        table.note(f"ignored {listing(ignored)}, beside the years across the top.")
        account_for(table, {column: table.cells[column] for column in ignored})
    for column in years:
        table.read_as(column, "a year")
    for column in naming:
        table.read_as(column, "what each row holds")
    if naming:
        table.note(
            f"read '{naming[0]}' as saying what each row holds. If it is the region, name it with "
            "the 'columns' option."
        )

    # Rows that repeat a key stay apart, so that the reader of the table refuses or adds them.
    frame = pd.DataFrame(dict(enumerate([*words, names])))
    frame["repeat"] = frame.groupby(list(frame)).cumcount()
    group = frame.groupby([*range(len(keys)), "repeat"], sort=False).ngroup().to_numpy()
    first = np.repeat(np.unique(group, return_index=True)[1], len(years))
    grid = np.column_stack([table.cells[column].astype(object) for column in years])
    grid[pd.isna(grid)] = None
    headings = np.tile(np.array(list(years), dtype=object), group.max() + 1)
    cells = {key: table.cells[key][first] for key in keys}
    cells["year"] = np.tile(np.array(list(years.values()), dtype=float), group.max() + 1)
    origins = {}
    for label in map(str, dict.fromkeys(names)):
        if label in cells:
            raise table.error(f"a row cannot be called '{label}'.", column=naming[0])
        own = np.flatnonzero(names == label)
        values = np.full((group.max() + 1, len(years)), None, dtype=object)
        values[group[own]] = grid[own]
        rows = table.rows[first].reshape(values.shape)
        rows[group[own]] = table.rows[own, None]
        cells[label], origins[label] = values.ravel(), np.column_stack([rows.ravel(), headings])
    faults = [fault for column in years for fault in table.faulty_totals.get(column, [])]
    table.cells, table.rows, table.origins, table.twins = cells, table.rows[first], origins, None
    table.faulty_totals = {label: list(faults) for label in origins}


def _holds_years(table: Table, column: str) -> bool:
    """Whether the rows are years too, under a heading that was not recognized."""
    return all(re.fullmatch(r"(19|20)\d\d", show(cell)) for cell in table.cells[column])
