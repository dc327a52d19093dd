"""What a whole study leaves over: the sheets and columns that no reader used, and their notes."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from spr.reconstruction.sources.registry import TABLES
from spr.tables.reading.excel import sheets_with_tables
from spr.tables.reading.options import ReadOptions, Source
from spr.tables.reading.questions import Choice, Question
from spr.tables.reading.table import Table, ignored_columns
from spr.tables.words.names import table_named
from spr.tables.words.text import label_key, listing


def settle(
    tables: Sequence[tuple[str, Table]], read: Mapping[str, Table]
) -> tuple[tuple[str, ...], tuple[Question, ...]]:
    """The notes and the open questions of these tables, of which readers have had those `read`."""
    for table in read.values():
        table.ask_about_the_rest()  # No reader can forget to.
    notes: dict[str, Question | None] = {}
    # A column of a file that serves two tables is asked about once, and answered once.
    dealt_with = {(*_place(t), heading) for _, t in tables for heading in t.ledger.set_aside}
    for name, table in dict.fromkeys(tables):
        answered = set()
        for heading, note in table.ledger.doubtful.items():
            if (*_place(table), heading) in dealt_with or users_of(heading, table, read):
                answered.add(note)
            dealt_with.add((*_place(table), heading))
        for note in table.notes:
            if question := table.ledger.questions.get(note):
                question = replace(question, table=name)
            if named := table.ledger.ignored.get(note):
                left = [c for c in named if not users_of(table.heading(c), table, read)]
                note = note.replace(ignored_columns(named), ignored_columns(left)) * bool(left)
            if note and note not in answered:
                notes[str(question or note)] = question
    notes |= {str(question): question for question in unread_sheets(tables)}
    return tuple(notes), tuple(filter(None, notes.values()))


def users_of(heading: str, table: Table, read: Mapping[str, Table]) -> list[str]:
    """The tables that use a column. One file may hold two, as a survey's counts and ratios."""
    return [
        name
        for name, other in read.items()
        if _place(other) == _place(table)
        and heading in (*map(other.heading, other.used()), *other.ledger.meanings)
    ]


def _place(table: Table) -> tuple[str, str | None]:
    return table.sha256, table.ledger.sheet


def tables_in(path: str | os.PathLike[str], options: ReadOptions | None) -> dict[str, Source]:
    """The tables, other than the harvest, that a workbook has sheets for. Other files have none."""
    options = ReadOptions().over(options)
    sheets = _wanted(sheets_with_tables(path), options.ignore_sheets)
    # A lone sheet is the harvest, whatever it is called.
    named = set(map(table_named, sheets)) if len(sheets) > 1 and options.sheet is None else set()
    return {
        entry.name: Source(path)
        for entry in TABLES
        if entry.name in named and entry.needs in ("", *named)
    }


def unread_sheets(tables: Sequence[tuple[str, Table]]) -> Iterator[Question]:
    """Ask about the sheets that no table was read from.

    Whoever chose a sheet has passed over the others, unless one is named for a lacking table.
    """
    books: dict[str, list[Table]] = {}
    for _, table in tables:
        if table.ledger.sheet is not None:
            books.setdefault(table.sha256, []).append(table)
    given = {"", *dict(tables)}
    lacking = [entry.name for entry in TABLES if entry.name not in given and entry.needs in given]
    for book in books.values():
        yield from _unread(book, lacking)


def _unread(tables: Sequence[Table], lacking: Sequence[str]) -> Iterator[Question]:
    first = tables[0]
    ignored = [sheet for table in tables for sheet in table.options.ignore_sheets]
    left = _wanted(sheets_with_tables(first.file), ignored)
    left = [sheet for sheet in left if sheet not in {table.ledger.sheet for table in tables}]
    file, owner = os.path.basename(first.file), first.ledger.name

    def question(cause: str, sheets: list[str], *choices: Choice) -> Question:
        leave = Choice("it does not matter", {"ignore_sheets": sheets})
        return Question(cause, file, choices=(*choices, leave), table=owner)

    for sheet in left:
        if (name := table_named(sheet)) in lacking:
            use = Choice(f"it is the {name} table", {"sheet": sheet}, adds=name)
            yield question(f"the sheet '{sheet}', which was not read.", [sheet], use)
    others = [sheet for sheet in left if table_named(sheet) not in lacking]
    if others and all(table.options.sheet is None for table in tables):
        which = f"sheet {listing(others)}, which was" if len(others) == 1 else ""
        which = which or f"sheets {listing(others)}, which were"
        hint = "To use a sheet, name it for its table, such as Effort, Collars or Abundance."
        yield question(f"the {which} not read. {hint}", others)


def _wanted(sheets: Sequence[str], ignored: Sequence[str]) -> list[str]:
    return [sheet for sheet in sheets if label_key(sheet) not in map(label_key, ignored)]
