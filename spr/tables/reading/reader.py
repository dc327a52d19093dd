"""The one reader: a file or DataFrame to a Table, with the user's options applied."""

import hashlib
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.tables.reading import excel, files, leftovers
from spr.tables.reading.dates import proven_orders
from spr.tables.reading.layout import CellColumns, find_grid, frame_grid
from spr.tables.reading.options import ReadOptions, Source, TableLike
from spr.tables.reading.raw_table import ROW_FILTER, Ledger, find_year, keep_chosen_years, leave_out
from spr.tables.reading.table import Table
from spr.tables.reading.totals import drop_summed_rows, drop_total_rows
from spr.tables.reading.units import ask_about_titles
from spr.tables.words.names import SYNONYMS, known_as
from spr.tables.words.text import (
    Stored,
    column_key,
    label_key,
    listing,
    natural_order,
    nearest,
    show,
)
from spr.tables.words.vocabulary import TOTAL


def read_table(
    source: TableLike,
    *,
    options: ReadOptions | None = None,
    name: str = "input",
    expect: Iterable[str] = (),
    only: Callable[[str], bool] | None = None,
    lenient: bool = False,
    allow_empty: bool = False,
) -> Table:
    """Read a CSV, TSV or Excel file, or a DataFrame, which is left unchanged.

    Args:
        options: How to read it. Those of a `Source` take precedence.
        name: What the table is. It names a DataFrame in messages, and picks a sheet so named.
        expect: Column names that help to find the header under a title.
        only: Says by its heading whether to keep a column, to save memory on large files.
        lenient: `options` serve several tables, so this one may lack columns that they name.
            Call `refuse_absent` once all are read.
        allow_empty: The options' filters may leave no rows.
    """
    source = source if isinstance(source, Source) else Source(source)
    options = source.options.over(options)
    optional = options.named_columns() - source.options.named_columns()
    notes: list[str] = []
    delimiter, ledger = None, Ledger(name)
    named = known_as(*options.named_columns())
    wanted = None if only is None else lambda c: only(c) or column_key(c) in named
    if isinstance(source.path, pd.DataFrame):
        file = f"the {name} table"
        grid = frame_grid(source.path, file, wanted)
        checksum = _content_hash(grid)
    else:
        file = os.fspath(source.path)
        data = files.read_bytes(file)
        checksum = hashlib.sha256(data).hexdigest()
        rows: Iterator[Sequence[Stored]]
        if excel.is_workbook(data):
            rows = iter(excel.sheet_rows(data, file, options, ledger, notes))
        else:
            rows, delimiter = files.text_rows(data, file, options, notes)
        grid = find_grid(
            rows,
            ledger.place(file),
            notes,
            expected=known_as(*SYNONYMS, *expect) | named,
            header_row=options.header_row,
            delimited=delimiter is not None,
            wanted=wanted,
        )
    table = Table(file, grid.cells, grid.rows, options, checksum, delimiter, unread=grid.unread)
    table.ledger = ledger
    ledger.columns, ledger.units = [*grid.cells, *grid.unread, *grid.nameless], grid.units
    distinct = pd.factorize(grid.hashes)[0]
    table.twins = grid.rows[np.unique(distinct, return_index=True)[1]][distinct]
    for note in notes:
        table.note(note)
    if not len(table):
        raise table.error("there are no rows under the column names.")
    ledger.few_labels, ledger.titles = grid.few, grid.titles
    ledger.nameless, ledger.date_orders = grid.nameless, proven_orders(grid.cells)
    if delimiter and not options.delimiter:
        ledger.decisions["delimiter"] = delimiter
    apply_options(table, optional if lenient else ())
    leftovers.account_for(table, ledger.nameless)
    ask_about_titles(table)
    if not len(table) and not allow_empty:
        raise table.error("no rows are left after the 'keep', 'drop' and 'years' options.")
    return table


def read_beside(
    source: TableLike, options: ReadOptions | None, *, name: str, expect: Iterable[str] = ()
) -> Table:
    """`read_table` for a table that shares the main one's options, but is seldom laid out like it.

    It is given the shared sheet, header row and delimiter only if it cannot be read without them.
    It keeps all its years, since it is joined to the main table's.
    """
    shared = replace(ReadOptions().over(options), years=None)
    plain = replace(shared, sheet=None, header_row=None, delimiter=None)
    if plain != shared:
        with suppress(InputError):
            table = read_table(source, options=plain, name=name, expect=expect, lenient=True)
            if len(table.cells) > 1:
                return table
    return read_table(source, options=shared, name=name, expect=expect, lenient=True)


def refuse_absent(tables: Sequence[Table], among: Collection[str] | None = None) -> None:
    """Refuse a column that shared options name but that none of the tables has."""
    for name in sorted(set.intersection(*(table.absent for table in tables))):
        if among is not None and name not in among:
            continue
        known = dict.fromkeys(c for table in tables for c in (*table.cells, *table.unread))
        file = tables[0].file if len(tables) == 1 else None
        raise InputError(f"there is no column '{name}'. {nearest(name, known)}", file)


def _content_hash(grid: CellColumns) -> str:
    digest = hashlib.sha256()
    for name, cells in grid.cells.items():
        digest.update("\x1f".join([name, *map(show, cells.tolist()), "\x1e"]).encode())
    return digest.hexdigest()


def apply_options(table: Table, optional: Collection[str]) -> None:
    """Rename, map values, drop total rows, filter, then leave columns out."""
    options = table.options

    def locate(name: str, *, needed: bool = True) -> str | None:
        key = column_key(name)
        found = next((c for c, old in table.headings.items() if column_key(old) == key), None)
        same = (column for column in table.cells if column_key(column) == key)
        found = found or next(same, None) or table.find(name)
        if found is None and needed and name not in optional:
            known = [*table.cells, *table.unread]
            raise table.error(f"there is no column '{name}'. {nearest(name, known)}")
        if found is None:
            table.absent.add(name)
        return found

    chosen = {}
    for ours, theirs in options.columns.items():
        found = [column for name in theirs if (column := locate(name, needed=False))]
        found.sort(key=table.is_empty)
        if found:
            chosen[ours] = found[0]
            if others := [column for column in found if column != found[0]]:
                table.note(f"read '{found[0]}' as the {ours}, and not {listing(others)}.")
        elif theirs:
            locate(theirs[0])
    _apply_names(table, chosen)
    for name, mapping in options.values.items():
        if column := locate(name):
            _map_values(table, column, {label_key(old): new for old, new in mapping.items()})
    totals = [name for name, words in options.keep.items() if all(map(TOTAL.fullmatch, words))]
    drop_total_rows(table, wanted_in=[column for name in totals if (column := locate(name))])
    for rules, keep in ((options.keep, True), (options.drop, False)):
        for name, values in rules.items():
            if column := locate(name):
                _filter(table, column, values, keep)
    if options.years and len(table) and (column := find_year(table)):
        keep_chosen_years(table, table.years(column, required=False))
    drop_summed_rows(table)
    for name in options.scale:
        locate(name)
    nameless = [name for name in options.ignore if name in table.ledger.nameless]
    for column in [*nameless, *{locate(name) for name in options.ignore if name not in nameless}]:
        if column:
            table.cells.pop(column, None)
            table.ledger.set_aside[table.heading(column)] = "the 'ignore' option lists it"


def _apply_names(table: Table, chosen: dict[str, str]) -> None:
    """Give columns our names. One that already had such a name gives way."""
    if not chosen:
        return
    taken = {column_key(ours) for ours in chosen}
    cells = {}
    for column, values in table.cells.items():
        new = [ours for ours, theirs in chosen.items() if theirs == column]
        if not new and column_key(column) in taken:
            table.note(f"ignored the column '{column}', as the 'columns' option names another.")
            table.ledger.set_aside[column] = "the 'columns' option names another"
        else:
            cells.update(dict.fromkeys(new or [column], values))
    table.cells, table.headings = cells, chosen


def _map_values(table: Table, column: str, mapping: dict[str, str]) -> None:
    codes, values = pd.factorize(table.cells[column])
    cells = [*values.tolist(), None]
    mapped = [mapping.get(label_key(show(cell)), cell) for cell in cells]
    table.cells[column] = np.array([None if c == "" else c for c in mapped], dtype=object)[codes]


def _filter(table: Table, column: str, values: Iterable[str], keep: bool) -> None:
    codes, cells = table.distinct(column)
    present = [label_key(show(cell)) for cell in cells]
    # "NA" has already become a blank, so a user who filters on it means the blanks.
    wanted = {"" if v.lower() in ("na", "n/a") else label_key(v) for v in values}
    matches = np.array([key in wanted for key in present])[codes]
    heading = table.heading(column)
    table.ledger.sought.setdefault(heading, ROW_FILTER)
    if unseen := [v for v in values if label_key(v) in wanted.difference(present)]:
        known = sorted({show(cell) for cell in cells[:-1]}, key=natural_order)
        if keep and not matches.any():
            raise table.error(
                f"no row has '{unseen[0]}'. {nearest(unseen[0], known)}", None, column
            )
        table.note(f"no row has {listing(unseen)} in '{heading}'.")
    verb = "is not" if keep else "is"
    leave_out(table, matches != keep, f"whose '{heading}' {verb} {listing(values)}")
