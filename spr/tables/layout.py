"""Find the table in a file's rows: past titles, blank rows, repeated headers and footnotes."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np

from spr.errors import InputError
from spr.tables.numerals import is_number
from spr.tables.text import Cell, column_key, counted, listing, show, to_cell

MAX_ROWS, MAX_COLUMNS = 5_000_000, 2_000
TOTAL = re.compile(
    r"((grand |sub-? ?)?totals?|sum|mean|average|all years)( \(.*\)| (for|of|all) .*| [\d -]+)?:?"
    r"|.+ (sub-?)?totals?:?",
    re.IGNORECASE,
)
_HEADER_SEARCH = 60
_CHUNK = 5_000


@dataclass(frozen=True)
class Grid:
    """Columns of cells by heading, each row's number, and the headings of columns not kept."""

    cells: dict[str, np.ndarray]
    rows: np.ndarray
    unread: tuple[str, ...] = ()


class _Tidied(dict[Any, Cell]):
    """Tidies each distinct value once, and lets equal cells share one object."""

    def __missing__(self, value: Any) -> Cell:
        cell = self[value] = to_cell(value)
        return cell


def find_grid(
    rows: Iterator[list[Any]],
    file: str,
    notes: list[str],
    *,
    expected: set[str],
    header_row: int | None,
    delimited: bool,
    wanted: Callable[[str], bool] | None,
) -> Grid:
    """`expected` holds keys of likely column names; `wanted` picks the columns to keep."""
    start = list(islice(rows, min((header_row or 0) + _HEADER_SEARCH, MAX_ROWS)))
    top = [[to_cell(value) for value in row] for row in start]
    at = _header_place(top, expected, file) if header_row is None else header_row - 1
    if at >= len(top) or not _filled(top[at]):
        raise InputError("there are no column names on this row.", file, at + 1)
    names = _names(top, at, file, notes)
    first = at + 1
    if first < len(top) and _is_units(top[first]):
        first += 1
        notes.append(f"ignored row {first}, which gives units.")

    named = [place for place, name in enumerate(names) if name]
    kept = [place for place in named if wanted is None or wanted(names[place])]
    unnamed = [place for place, name in enumerate(names) if not name and wanted is None]
    body = _body(
        chain(start[first:], rows), first + 1, start[at], named[-1] + 1, delimited, file, notes
    )
    columns: dict[int, list[Cell]] = {place: [] for place in (*kept, *unnamed)}
    tidied = _Tidied()
    numbers: list[int] = []
    while chunk := list(islice(body, _CHUNK)):
        numbers.extend(map(itemgetter(0), chunk))
        if len(numbers) > MAX_ROWS:
            raise InputError(f"has more than the limit of {MAX_ROWS:,} rows.", file)
        records = [row for _, row in chunk]
        # A workbook's TRUE and 1 would be one key of the cache.
        convert = tidied.__getitem__ if delimited else to_cell
        for place, cells in columns.items():
            cells.extend(map(convert, map(itemgetter(place), records)))
    if stray := [place + 1 for place in unnamed if _filled(columns[place])]:
        notes.append(
            f"ignored the cells under no heading, in column {listing(stray, quote=False)}."
        )
    return Grid(
        {names[place]: np.array(columns.pop(place), dtype=object) for place in kept},
        np.array(numbers, dtype=np.int64),
        tuple(names[place] for place in named if place not in kept),
    )


def _filled(row: list[Cell]) -> int:
    return len(row) - row.count(None)


def _numeric(row: list[Cell]) -> int:
    return sum(isinstance(c, float) or (c is not None and is_number(c)) for c in row)


def _header_place(top: list[list[Cell]], expected: set[str], file: str) -> int:
    """The first row with most of the expected names, or else the first that is about full."""
    widest = max(map(_filled, top), default=0)
    if not widest:
        raise InputError("is empty.", file)
    full = [place for place, row in enumerate(top) if 2 * _filled(row) > widest]

    def score(place: int) -> tuple[int, int]:
        hits = sum(isinstance(c, str) and column_key(c) in expected for c in top[place])
        return hits, _filled(top[place]) if hits else 0

    rivals = [place for place, row in enumerate(top) if _filled(row) >= min(widest, 2)]
    at = max(rivals, key=score)
    if not score(at)[0]:
        at = full[0]
        if _numeric(top[at]) == _filled(top[at]):
            raise InputError("the table needs a row of column names above this one.", file, at + 1)
    for place in range(at):
        if _filled(top[place]) >= max(_filled(top[at]), 3) and _numeric(top[place]) > 1:
            raise InputError(
                f"this looks like data, but the column names seem to be on row {at + 1}. "
                "Say where they are with the 'header_row' option.",
                file,
                place + 1,
            )
    return at


def _names(top: list[list[Cell]], at: int, file: str, notes: list[str]) -> list[str]:
    """The headings. Where they repeat, as ages do under Male and Female, the row above helps."""
    names = [show(cell) for cell in top[at]]
    above = at
    if _repeated(names) and at and _filled(top[at - 1]) > 1:
        above -= 1
        group = ""
        for place, name in enumerate(names):
            group = show(top[above][place]) or group if place < len(top[above]) else group
            if sum(column_key(show(cell)) == column_key(name) for cell in top[at]) > 1 and name:
                names[place] = f"{group} {name}".strip()
        notes.append(f"joined the headings on rows {at} and {at + 1}.")
    check_names(names, file, at + 1)
    if titles := sum(_filled(row) > 0 for row in top[:above]):
        notes.append(f"ignored {counted(titles, 'row')} above the column names on row {at + 1}.")
    return names


def _repeated(names: list[str]) -> str | None:
    seen = set()
    for name in filter(None, names):
        if column_key(name) in seen:
            return name
        seen.add(column_key(name))
    return None


def check_names(names: list[str], file: str, row: int | None) -> None:
    """Refuse too many columns, or two of one name."""
    if sum(map(bool, names)) > MAX_COLUMNS:
        raise InputError(f"there are more than the limit of {MAX_COLUMNS:,} columns.", file, row)
    if name := _repeated(names):
        raise InputError("two columns have this name.", file, row, name)


def _is_units(row: list[Cell]) -> bool:
    cells = [show(cell) for cell in row if cell is not None]
    return bool(cells) and all(re.fullmatch(r"[(\[]\D*[)\]]", cell) for cell in cells)


def _is_remark(cells: list[Cell], after_gap: bool) -> bool:
    """A lone sentence, as under a table."""
    text = show(cells[0])
    if _filled(cells) != 1 or not text:
        return False
    marked = re.match(r"[*\u2020`]|# |(notes?|sources?)\b", text, re.IGNORECASE)
    return bool(marked or (after_gap and re.search(r"[^\W\d]{2}.* ", text)))


def _body(
    rows: Iterator[list[Any]],
    first: int,
    header: list[Any],
    needed: int,
    delimited: bool,
    file: str,
    notes: list[str],
) -> Iterator[tuple[int, list[Any]]]:
    """Numbered rows of data, as wide as the header. One that is not may have slipped a column."""
    width = len(header)
    remarks, repeats = [], []
    last = first - 1
    for number, row in enumerate(rows, start=first):
        if row == header:
            repeats.append(number)
            continue
        if len(row) != width or width < 2 or not (row[1] and str(row[1]).strip()):
            cells = [to_cell(value) for value in row]
            if not _filled(cells):
                continue
            if _is_remark(cells, number > last + 1 and needed > 1):
                remarks.append(number)
                continue
            too_long = len(row) > width and _filled(cells[needed:])
            too_short = len(row) < needed and not TOTAL.fullmatch(show(cells[0]))
            if delimited and (too_long or too_short):
                hint = "A number or name with a comma needs quotes." if too_long else ""
                raise InputError(
                    f"this row has {counted(len(row), 'cell')}, but there are {needed} column "
                    f"names. {hint or 'A blank cell still needs its delimiter.'}",
                    file,
                    number,
                )
            row = row + [""] * (width - len(row))
        last = number
        yield number, row
    for skipped, what in ((remarks, "a remark"), (repeats, "the column names again")):
        if skipped:
            notes.append(f"ignored row {listing(skipped, quote=False)}: {what}.")
