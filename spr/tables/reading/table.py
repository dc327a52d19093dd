"""A table's cells with their row numbers, and typed columns whose errors say where and why."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from spr._core.errors import InputError, suggest
from spr.tables.reading import dates
from spr.tables.reading.numerals import is_number, marks_shown, to_number
from spr.tables.reading.options import ReadOptions
from spr.tables.reading.text import Cell, bare_key, column_key, label_key, listing, quoted, show
from spr.tables.words.names import SYNONYMS

_MISSING = frozenset({"na", "n/a", "#n/a", "nan", "null", "<na>", "."})
_DASHES = frozenset({"-", "--", "\u2013", "\u2014"})
_FLAGS = {
    **dict.fromkeys(["true", "t", "yes", "y", "1"], True),
    **dict.fromkeys(["false", "f", "no", "n", "0"], False),
}
_LARGEST = 1e15


@dataclass(eq=False)
class Table:
    """What `read_table` returns. Each typed getter gives an array with one value a row.

    Attributes:
        file: The name that messages use.
        rows: The row number of each row, as the user's spreadsheet counts.
        notes: Whatever was ignored or assumed so far. The getters add to it, so read it last.
        left_out: How many rows each filter removed.
    """

    file: str
    cells: dict[str, np.ndarray]
    rows: np.ndarray
    options: ReadOptions
    sha256: str
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    left_out: dict[str, int] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)  # of columns that the user renamed
    unread: tuple[str, ...] = ()  # columns whose cells were not wanted
    absent: set[str] = field(default_factory=set)  # optional columns that were not there
    _used: set[str] = field(default_factory=set)
    _mark_of_counts: str | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def columns(self) -> list[str]:
        """The column names, tidied, in the file's order."""
        return list(self.cells)

    def error(self, cause: str, index: Any = None, column: str | None = None) -> InputError:
        """An error to raise, for the row at position `index`."""
        row = None if index is None else int(self.rows[index])
        return InputError(cause, self.file, row, column and self.headings.get(column, column))

    def refuse(self, bad: np.ndarray, cause: str, column: str | None = None) -> None:
        """Raise for the first row where `bad` holds; '{}' in `cause` stands for its cell."""
        if bad.any():
            index = int(bad.argmax())
            cell = quoted(self.cells[column][index]) if column else ""
            raise self.error(cause.replace("{}", cell, 1), index, column)

    def note(self, text: str) -> None:
        """Record something that was ignored or assumed."""
        # Notes reach reports that are handed round, so they leave the user's folders out.
        if (note := f"{os.path.basename(self.file)}: {text}") not in self.notes:
            self.notes.append(note)

    def select(self, keep: np.ndarray) -> None:
        """Keep only the rows where `keep` holds."""
        self.cells = {name: cells[keep] for name, cells in self.cells.items()}
        self.rows = self.rows[keep]

    def find(self, name: str, *synonyms: str) -> str | None:
        """The column called `name` in any spelling, or else the one with a synonym for a name."""
        wanted = column_key(name)
        others = {column_key(word) for word in (*synonyms, *SYNONYMS.get(name, ()))}
        bare = {column: bare_key(column) for column in self.cells}
        found = (
            [column for column in self.cells if column == name]
            or [column for column in self.cells if column_key(column) == wanted]
            or [column for column, key in bare.items() if key == wanted]
            or [column for column, key in bare.items() if key in others]
        )
        if len(found) > 1:
            raise self.error(
                f"the columns {listing(found)} could each be the {name}. "
                "Choose one with the 'columns' option."
            )
        if found and wanted not in column_key(found[0]):
            self.note(f"read the column '{found[0]}' as the {name}.")
        return found[0] if found else None

    def require(self, name: str, *synonyms: str) -> str:
        """`find`, for a column that must be there."""
        column = self.find(name, *synonyms)
        if column is None:
            raise self.error(
                f"there is no '{name}' column among {listing([*self.cells, *self.unread], most=20)}"
                ". Rename it, or say which it is with the 'columns' option."
            )
        return column

    def unused(self) -> list[str]:
        """The columns that no getter has read."""
        return [column for column in self.cells if column not in self._used]

    def note_unused(self, *, near: Iterable[str] = ()) -> None:
        """Note the unread columns as ignored, but refuse what looks like a misspelt `near` word."""
        unused = self.unused()
        meant = {column_key(word): word for word in near} if unused else {}
        for column in unused:
            for key in get_close_matches(column_key(column), meant, n=1, cutoff=0.82):
                raise self.error(
                    f"this column is not known. {suggest(meant[key], [meant[key]])} Rename it "
                    "(the 'columns' option can), or leave it out with 'ignore'.",
                    column=column,
                )
        if unused:
            self.note(f"ignored the column{'s' * (len(unused) > 1)} {listing(unused, most=20)}.")

    def distinct(self, column: str) -> tuple[np.ndarray, list[Cell]]:
        """Each row's place in a list of the distinct cells. The last is None, for missing."""
        self._used.add(column)
        codes, values = pd.factorize(self.cells[column])
        extra = {label_key(word) for word in self.options.missing}
        cells: list[Cell] = [
            None
            if (isinstance(cell, str) and cell.lower() in _MISSING)
            or (extra and label_key(show(cell)) in extra)
            else cell
            for cell in values.tolist()
        ]
        return codes, [*cells, None]

    def is_numeric(self, column: str) -> bool:
        """Whether most of the column's distinct values are numbers."""
        cells = [cell for cell in pd.unique(self.cells[column]) if isinstance(cell, str | float)]
        cells = [c for c in cells if c == c and show(c).lower() not in _MISSING]
        return 2 * sum(not isinstance(c, str) or is_number(c) for c in cells) >= len(cells)

    def labels(self, column: str, *, required: bool = False) -> np.ndarray:
        """Text, or None where missing. Spellings that differ only in case become the commonest."""
        codes, cells = self.distinct(column)
        uses = np.bincount(codes + 1, minlength=len(cells))[1:]
        spellings: dict[str, dict[str, int]] = {}
        for cell, count in zip(cells, uses, strict=False):
            if cell is not None:
                spellings.setdefault(label_key(show(cell)), {})[show(cell)] = count
        chosen = {key: max(sorted(seen), key=seen.__getitem__) for key, seen in spellings.items()}
        if mixed := [chosen[key] for key, seen in spellings.items() if len(seen) > 1]:
            self.note(f"in '{column}', joined the different spellings of {listing(mixed)}.")
        labels = [None if cell is None else chosen[label_key(show(cell))] for cell in cells]
        result = np.array(labels, dtype=object)[codes]
        if required:
            self.refuse(pd.isna(result), "a value is needed here.", column)
        return result

    def flags(self, column: str) -> np.ndarray:
        """True or False, from yes/no, true/false or 1/0. A blank is refused."""
        codes, cells = self.distinct(column)
        flags = np.array([_FLAGS.get(label_key(show(cell))) for cell in cells], dtype=object)[codes]
        self.refuse(pd.isna(flags), "{} is neither yes nor no.", column)
        return flags.astype(bool)

    def numbers(
        self,
        column: str,
        *,
        minimum: float | None = None,
        maximum: float | None = None,
        required: bool = False,
        percent: bool = False,
    ) -> np.ndarray:
        """Finite floats within inclusive bounds, NaN where missing. `percent` allows '12%'."""
        values = self._floats(column, percent=percent)
        if minimum is not None:
            cause = "{} is negative." if minimum == 0 else f"{{}} is less than {minimum:g}."
            self.refuse(values < minimum, cause, column)
        if maximum is not None:
            self.refuse(values > maximum, f"{{}} is more than {maximum:g}.", column)
        if required:
            self.refuse(np.isnan(values), "a number is needed here.", column)
        return values

    def counts(self, column: str, *, required: bool = False, whole: bool = True) -> np.ndarray:
        """Numbers of animals, as floats. A blank is NaN, or 0 under `blank_is_zero`."""
        values = self._floats(column, count=True, whole=whole)
        if self.options.blank_is_zero and (blank := pd.isna(self.cells[column])).any():
            values[blank] = 0
            self.note("read blank counts as zero.")
        self.refuse(values < 0, "{} is negative, which a count cannot be.", column)
        if whole:
            self.refuse(
                values % 1 > 0,
                "{} is not a whole number. If the mark separates thousands, set the 'decimal' "
                "option. If harvests or removals are estimates, set 'fractional_counts'.",
                column,
            )
        if required:
            cause = "a count is needed here. If blank means none, set 'blank_is_zero'."
            self.refuse(np.isnan(values), cause, column)
        return values

    def _floats(
        self, column: str, *, count: bool = False, whole: bool = False, percent: bool = False
    ) -> np.ndarray:
        self._used.add(column)
        if self.cells[column].dtype != object and not self.options.missing:
            values = self.cells[column] + 0.0
        else:
            codes, cells = self.distinct(column)
            texts = {
                cell: cell.removesuffix("%").rstrip() if percent else cell
                for cell in cells
                if isinstance(cell, str)
            }
            mark = self._decimal_mark(column, list(texts.values()), whole)
            parsed = np.full(len(cells), np.nan)
            for place, cell in enumerate(cells):
                if not isinstance(cell, str):
                    parsed[place] = np.nan if cell is None else cell
                elif (number := to_number(texts[cell], mark)) is not None:
                    parsed[place] = number if texts[cell] == cell else number / 100
                elif count and cell in _DASHES and self.options.blank_is_zero:
                    parsed[place] = 0
                    self.note("read dashes as zero.")
                else:
                    self.refuse(codes == place, _not_a_number(cell, mark), column)
            values = parsed[codes] + 0.0
        self.refuse(np.abs(values) > _LARGEST, "{} is too large to be right.", column)
        return values

    def _decimal_mark(self, column: str, texts: list[str], whole: bool) -> str:
        if self.options.decimal:
            return self.options.decimal
        proven, ambiguous = marks_shown(texts)
        if not ambiguous:
            return "," if proven == {","} else "."
        example = ambiguous[0]
        inside = "," if "," in example else "."
        if not proven:
            proven = self._marks_elsewhere(column)
        if len(proven) == 1:
            mark: str | None = proven.pop()
            if self.delimiter == mark == "," and any("." in text for text in ambiguous):
                mark = None  # one mistyped 1,5 must not turn 1.369 into 1369
        elif proven:
            mark = None
        elif self.delimiter == ",":
            mark = "."
        elif whole and not all(text.endswith("000") for text in ambiguous):
            mark = self._mark_of_counts = "." if inside == "," else ","
        else:
            plain = inside == "." and self.delimiter != ";"
            mark = self._mark_of_counts or ("." if plain else None)
        if mark is None:
            self.refuse(
                self.cells[column] == example,
                f"{{}} could be {to_number(example, '.'):g} or {to_number(example, ','):g}. "
                "Say which mark is the decimal one with the 'decimal' option.",
                column,
            )
        elif mark != inside:
            self.note(f"read '{inside}' in numbers as a thousands separator.")
        return mark or "."

    def _marks_elsewhere(self, column: str) -> set[str]:
        """The decimal marks proven by the other columns of numbers. Unit 1.2 is not a number."""
        labels = {column_key(w) for key in ("region", "age") for w in (key, *SYNONYMS[key])}
        proven: set[str] = set()
        for other, cells in self.cells.items():
            if other != column and column_key(other) not in labels and self.is_numeric(other):
                proven |= marks_shown(c for c in pd.unique(cells) if isinstance(c, str))[0]
        return proven

    def dates(self, column: str, *, required: bool = False) -> np.ndarray:
        """datetime64[D], NaT where missing."""
        codes, cells = self.distinct_dates(column)
        days = np.array(self._days(column, codes, cells), dtype="datetime64[D]")[codes]
        if required:
            self.refuse(np.isnat(days), "a date is needed here.", column)
        return days

    def distinct_dates(self, column: str) -> tuple[np.ndarray, list[Cell]]:
        """`distinct`, with times of day taken off."""
        codes, cells = self.distinct(column)
        merged, days = pd.factorize(np.array([dates.without_time(c) for c in cells], dtype=object))
        return merged[codes], [*days, None]

    def _days(
        self, column: str, codes: np.ndarray, cells: Sequence[Cell], *, year_only: bool = False
    ) -> list[date | None]:
        """Read every date in one order: the user's, or the only one that fits them all."""
        both = [(None, None) if cell is None else dates.readings(cell) for cell in cells]
        for place, cell in enumerate(cells):
            if cell is not None and both[place] == (None, None):
                wanted = "a year, a season such as 2019-20, or a date" if year_only else "a date"
                self.refuse(codes == place, f"{{}} is not {wanted}.", column)
        if any(map(dates.has_short_year, cells)):
            self.note("read two-digit years as 1969 to 2068.")
        misfits = [
            [place for place, pair in enumerate(both) if pair[side] is None and any(pair)]
            for side in (0, 1)
        ]
        if self.options.date_order:
            side = int(self.options.date_order == "dmy")
        else:
            side = int(len(misfits[1]) < len(misfits[0]))
        if misfits[side]:
            order = "month first" if side == 0 else "day first"
            why = "'date_order' says" if self.options.date_order else "other dates here are"
            self.refuse(np.isin(codes, misfits[side]), f"{{}} is not {order}, as {why}.", column)
        if not self.options.date_order and not misfits[1 - side]:
            start = self.options.year_start
            for place, (one, other) in enumerate(both):
                if one and other and one != other:
                    differ = dates.hunting_year(one, start) != dates.hunting_year(other, start)
                    if year_only and not differ:
                        continue
                    self.refuse(
                        codes == place,
                        f"{{}} could be {one:%B} {one.day} or {other:%B} {other.day}. "
                        "Set the 'date_order' option to mdy or dmy.",
                        column,
                    )
        return [pair[side] for pair in both]

    def years(self, column: str, *, required: bool = True) -> np.ndarray:
        """Years from years, seasons or dates: int64 if `required`, else floats with NaN."""
        codes, cells = self.distinct_dates(column)
        years = np.full(len(cells), np.nan)
        dated: list[Cell] = [None] * len(cells)
        for place, cell in enumerate(cells):
            number = _plain_year(cell) if isinstance(cell, str) else cell
            if number is not None and 0 <= number <= dates.LAST_YEAR and number % 1 == 0:
                years[place] = number
            elif isinstance(cell, str) and (start := dates.season_year(cell)):
                years[place] = start
                self.note("a season that spans two years goes by the first.")
            else:
                dated[place] = cell
        if any(cell is not None for cell in dated):
            if not np.isnan(years).all():  # among years, 20190 is a slip and not a day number
                slips = [place for place, cell in enumerate(dated) if dates.serial_number(cell)]
                self.refuse(np.isin(codes, slips), "{} is not a year.", column)
            for place, day in enumerate(self._days(column, codes, dated, year_only=True)):
                if day:
                    years[place] = dates.hunting_year(day, self.options.year_start)
        result = years[codes]
        # Years may be numbered 1, 2, 3, but 98, 99, 00 would come out in the wrong order.
        if (early := result < dates.FIRST_YEAR).any():
            known = np.unique(years[~np.isnan(years)])
            if known[-1] >= 1000 or (np.diff(known) > 30).any():
                self.refuse(early, "{} is not a year. Write all four digits.", column)
        if not required:
            return result
        self.refuse(np.isnan(result), "a year is needed here.", column)
        return result.astype(np.int64)


def _plain_year(text: str) -> float | None:
    """A year may have been formatted as a number, as in 2,019 or 2019.0."""
    values = [to_number(text, mark) for mark in ".,"]
    return max((v for v in values if v is not None and v <= dates.LAST_YEAR), default=None)


def _not_a_number(text: str, mark: str) -> str:
    if is_number(text):
        return f"{{}} is not a number when the decimal mark is '{mark}'. See the 'decimal' option."
    if text in _DASHES:
        return "{} could mean none or missing. Set 'blank_is_zero', or list it under 'missing'."
    return "{} is not a number. If it means missing, list it under the 'missing' option."
