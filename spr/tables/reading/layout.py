"""Find the table in a file's rows: past titles, blank rows, repeated headers and footnotes."""

import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest
from operator import itemgetter

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.report.answers import plural
from spr.tables.reading.dates import is_date, without_times
from spr.tables.words.names import known_as
from spr.tables.words.text import Cell, Stored, column_key, is_number, listing, show, to_cell
from spr.tables.words.vocabulary import TOTAL

MAX_ROWS, MAX_COLUMNS = 5_000_000, 2_000
_UNIT = re.compile(
    r"[(\[]\D*[)\]]|[-%#]|no\.?|number|count|animals|birds|(hunter.)?(days|trips)|kg|lbs?|mm",
    re.IGNORECASE,
)
_AFTER_FIRST = itemgetter(slice(1, None))
_LABELS = known_as("year", "date", "region")
FEW_LABELS = 8
_HEADER_SEARCH = 60
_CHUNK = 250  # small, so that rows die young and the garbage collector has little to do
_Row = Sequence[Stored]


@dataclass(frozen=True)
class CellColumns:
    """Columns of cells by heading, each row's number and hash, and the headings not kept."""

    cells: dict[str, np.ndarray]
    rows: np.ndarray
    hashes: np.ndarray
    unread: tuple[str, ...] = ()
    units: dict[str, str] = field(default_factory=dict)  # from a row of them, by heading
    nameless: dict[str, np.ndarray] = field(default_factory=dict)  # as "column 7"
    titles: tuple[str, ...] = ()  # the text above and below the table
    few: dict[str, list[str]] = field(default_factory=dict)  # the labels of such unread columns


class _Tidied(dict[Stored, Cell]):
    """Tidies each distinct value once, and lets equal cells share one object."""

    def __missing__(self, value: Stored) -> Cell:
        cell = self[value] = to_cell(value)
        return cell


def find_grid(
    rows: Iterator[_Row],
    file: str,
    notes: list[str],
    *,
    expected: set[str],
    header_row: int | None,
    delimited: bool,
    wanted: Callable[[str], bool] | None,
) -> CellColumns:
    """`expected` holds keys of likely column names; `wanted` picks the columns to keep."""
    start = list(islice(rows, min((header_row or 0) + _HEADER_SEARCH, MAX_ROWS)))
    top = [[to_cell(value) for value in row] for row in start]
    at = _header_place(top, expected, file) if header_row is None else header_row - 1
    if at >= len(top) or not _filled(top[at]):
        raise InputError("there are no column names on this row.", file, at + 1)
    names = _names(top, at, file, notes)
    first = at + 1
    units = {}
    if first < len(top) and _is_units(top[first]):
        units = {name: show(cell) for name, cell in zip(names, top[first], strict=False) if cell}
        first += 1
        notes.append(f"ignored row {first}, which gives units.")

    named = [place for place, name in enumerate(names) if name]
    kept = [place for place in named if wanted is None or wanted(names[place])]
    unnamed = [place for place, name in enumerate(names) if not name and wanted is None]
    body = _Body(start[at], named[-1] + 1, delimited, file, last=first)
    rows = chain(start[first:], rows)
    columns: dict[int, list[Cell]] = {place: [] for place in (*kept, *unnamed)}
    few: dict[int, set[Stored]] = {place: set() for place in named if place not in kept}
    tidied = _Tidied()
    numbers, hashes = array("q"), array("q")
    while chunk := list(islice(rows, _CHUNK)):
        found, records = body.data(chunk, first + 1)
        numbers.extend(found)
        hashes.extend(map(hash, map(tuple, records)))
        first += len(chunk)
        if first > MAX_ROWS + _HEADER_SEARCH:
            raise InputError(f"has more than the limit of {MAX_ROWS:,} rows.", file)
        # A workbook's TRUE and 1 would be one key of the cache.
        convert = tidied.__getitem__ if delimited else to_cell
        for place, cells in columns.items():
            values = list(map(itemgetter(place), records))
            # Nothing needs the time of day, and it would make every cell a distinct one.
            if delimited and values and ":" in values[0] and is_date(values[0].strip()):
                values = without_times(values)
            cells.extend(map(convert, values))
        for place, seen in list(few.items()):
            seen.update(map(itemgetter(place), records))
            if len(seen) > FEW_LABELS:
                del few[place]
    for skipped, what in ((body.remarks, "a remark"), (body.repeats, "the column names again")):
        if skipped:
            notes.append(f"ignored row {listing(skipped, quote=False)}: {what}.")
    if stray := [place + 1 for place in unnamed if _filled(columns[place])]:
        notes.append(
            f"ignored the cells under no heading, in column {listing(stray, quote=False)}."
        )
    titles = (", ".join(show(cell) for cell in row if cell) for row in top[:at])
    return CellColumns(
        {names[place]: np.array(columns.pop(place), dtype=object) for place in kept},
        np.array(numbers, dtype=np.int64),
        np.array(hashes, dtype=np.int64),
        tuple(names[place] for place in named if place not in kept),
        units,
        {f"column {place}": np.array(columns[place - 1], dtype=object) for place in stray},
        (*filter(None, titles), *body.footnotes),
        {names[place]: sorted({show(to_cell(v)) for v in seen}) for place, seen in few.items()},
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
        dated = sum(bool(re.search(r"\b(19|20)\d\d\b", show(cell))) for cell in top[at])
        has_year = dated == 1 and any(show(cell).isdigit() or is_date(cell) for cell in top[at])
        if has_year or _numeric(top[at]) == _filled(top[at]):
            raise InputError("the table needs a row of column names above this one.", file, at + 1)
    elif at + 1 < len(top) and _stacked(top[at], top[at + 1]):
        at += 1
    for place in range(at):
        if _filled(top[place]) >= max(_filled(top[at]), 3) and _numeric(top[place]) > 1:
            raise InputError(
                f"this looks like data, but the column names seem to be on row {at + 1}. "
                "Say where they are with the 'header_row' option.",
                file,
                place + 1,
            )
    return at


def _stacked(upper: list[Cell], lower: list[Cell]) -> bool:
    """Whether two rows are one header, as when 'Year' is merged down both."""
    shared = [a for a, b in zip(upper, lower, strict=False) if a == b and isinstance(a, str)]
    return upper != lower and any(column_key(name) in _LABELS for name in shared)


def _names(top: list[list[Cell]], at: int, file: str, notes: list[str]) -> list[str]:
    """The headings. Where they repeat, as ages do under Male and Female, the row above helps."""
    names = [show(cell) for cell in top[at]]
    above = at
    if at and _stacked(top[at - 1], top[at]):
        names = [name or show(cell) for name, cell in zip_longest(names, top[at - 1])]
    if _repeated(names) and at and _filled(top[at - 1]) > 1:
        above -= 1
        group = ""
        for place, name in enumerate(names):
            group = show(top[above][place]) or group if place < len(top[above]) else group
            if sum(column_key(show(cell)) == column_key(name) for cell in top[at]) > 1 and name:
                names[place] = f"{group} {name}".strip()
        notes.append(f"joined the headings on rows {at} and {at + 1}.")
    _check_names(names, file, at + 1)
    if titles := sum(_filled(row) > 0 for row in top[:above]):
        notes.append(f"ignored {plural(titles, 'row')} above the column names on row {at + 1}.")
    return names


def _repeated(names: list[str]) -> str | None:
    seen = set()
    for name in filter(None, names):
        if column_key(name) in seen:
            return name
        seen.add(column_key(name))
    return None


def _check_names(names: list[str], file: str, row: int | None) -> None:
    """Refuse too many columns, or two of one name."""
    if sum(map(bool, names)) > MAX_COLUMNS:
        raise InputError(f"there are more than the limit of {MAX_COLUMNS:,} columns.", file, row)
    if name := _repeated(names):
        raise InputError("two columns have this name.", file, row, name)


def _is_units(row: list[Cell]) -> bool:
    cells = [show(cell) for cell in row if cell is not None]
    return bool(cells) and all(_UNIT.fullmatch(cell) for cell in cells)


def _is_remark(text: str, *, after_gap: bool) -> bool:
    """Whether the only cell of a row is a sentence, as under a table."""
    marked = re.match(r"[*\u2020`]|# |(notes?|sources?)\b", text, re.IGNORECASE)
    return bool(marked or (after_gap and " " in text and re.search(r"[^\W\d]{2}", text)))


def _is_blank(value: Stored) -> bool:
    return isinstance(value, str) and not value.strip()


@dataclass
class _Body:
    """Sorts the rows under the header. One of another width may have slipped a column."""

    header: _Row
    needed: int  # cells up to the last heading
    delimited: bool
    file: str
    last: int  # the number of the last row of data so far
    remarks: list[int] = field(default_factory=list)
    repeats: list[int] = field(default_factory=list)
    footnotes: list[str] = field(default_factory=list)

    def data(self, rows: list[_Row], first: int) -> tuple[Sequence[int], list[_Row]]:
        """Of these rows, those that hold data: their numbers, and their cells at full width."""
        numbers = range(first, first + len(rows))
        # Nearly every chunk of a large file is all data, and one look at the whole shows that.
        if (
            self.delimited
            and set(map(len, rows)) == {len(self.header)}
            and self.header not in rows
            and all(map(str.strip, map("".join, map(_AFTER_FIRST, rows))))
        ):
            self.last = numbers[-1]
            return numbers, rows
        kept = [(n, row) for n, row in zip(numbers, rows, strict=True) if self._is_data(n, row)]
        padding = [""] * len(self.header)
        return [n for n, _ in kept], [[*row, *padding[len(row) :]] for _, row in kept]

    def _is_data(self, number: int, row: _Row) -> bool:
        if row == self.header:
            self.repeats.append(number)
            return False
        if all(map(_is_blank, row[1:])):
            text = show(to_cell(row[0])) if row else ""
            if not text:
                return False
            if _is_remark(text, after_gap=number > self.last + 1 and self.needed > 1):
                self.remarks.append(number)
                self.footnotes.append(text)
                return False
        too_long = len(row) > len(self.header) and not all(map(_is_blank, row[self.needed :]))
        too_short = len(row) < self.needed and not TOTAL.fullmatch(show(to_cell(row[0])))
        if self.delimited and (too_long or too_short):
            hint = "A number or name with a comma needs quotes." if too_long else ""
            raise InputError(
                f"this row has {plural(len(row), 'cell')}, but there are {self.needed} column "
                f"names. {hint or 'A blank cell still needs its delimiter.'}",
                self.file,
                number,
            )
        self.last = number
        return True


def frame_grid(frame: pd.DataFrame, file: str, wanted: Callable[[str], bool] | None) -> CellColumns:
    """`find_grid` for a DataFrame, whose headings are known."""
    if len(frame) > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} rows.", file)
    if levels := [n for n in frame.index.names if n is not None and n not in frame.columns]:
        frame = frame.reset_index(levels)
    names = [
        " ".join(show(to_cell(part)) for part in (n if isinstance(n, tuple) else [n])).strip()
        or f"column {place}"
        for place, n in enumerate(frame.columns, start=1)
    ]
    _check_names(names, file, None)
    cells, few = {}, {}
    filled = np.zeros(len(frame), dtype=bool)
    for name, (_, series) in zip(names, frame.items(), strict=True):
        if wanted is not None and not wanted(name):
            filled |= series.notna().to_numpy()
            if len(seen := series.dropna().astype(str).unique()) <= FEW_LABELS:
                few[name] = sorted({*map(str.strip, seen), *[""] * series.hasnans})
            continue
        if series.dtype.kind in "iuf":
            cells[name] = series.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
        else:
            cells[name] = np.array([to_cell(value) for value in series.tolist()], dtype=object)
        filled |= ~pd.isna(cells[name])
    return CellColumns(
        {name: values[filled] for name, values in cells.items()},
        np.flatnonzero(filled) + 2,
        _row_hashes(frame)[filled],
        tuple(name for name in names if name not in cells),
        few=few,
    )


def _row_hashes(frame: pd.DataFrame) -> np.ndarray:
    hashes = np.zeros(len(frame), dtype=np.uint64)
    for _, series in frame.items():
        # A cell may hold a list, which only its text can stand for.
        codes = pd.factorize(series.astype(str) if series.dtype == object else series)[0]
        hashes = pd.util.hash_array(hashes + codes.astype(np.uint64))
    return hashes
