"""A table's columns as numbers, dates and years, with errors that say where and why."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int, Shaped

from spr._core.errors import suggest
from spr.tables.reading import dates, leftovers, screening, units
from spr.tables.reading.qualifiers import ask_about_qualifiers
from spr.tables.reading.questions import (
    BLANK_IS_ZERO,
    Choice,
    as_missing,
    ignoring,
    naming,
    offering,
)
from spr.tables.reading.raw_table import RawTable
from spr.tables.words.names import known_as
from spr.tables.words.text import (
    DASHES,
    YES_OR_NO,
    Cell,
    column_key,
    is_number,
    label_key,
    listing,
    marks_shown,
    show,
    to_number,
)

_LARGEST = 1e15
_DATE_ORDERS = {"mdy": "month first", "dmy": "day first"}


def is_warning(note: str) -> bool:
    """Whether a note doubts the data, where most only say how they were read."""
    # A file's name may have a colon, as in a time of day.
    return bool(re.match(r"([^:]*|[^']*?\.[A-Za-z]{3,4}( \[[^:]*\])?): check\b", note))


def ignored_columns(columns: Sequence[str]) -> str:
    return f"ignored the column{'s' * (len(columns) > 1)} {listing(columns, most=20)}."


@dataclass(eq=False)
class Table(RawTable):
    """What `read_table` returns. Each typed getter gives an array with one value a row.

    Attributes:
        file: The name that messages use.
        rows: The row number of each row, as the user's spreadsheet counts.
        notes: Whatever was ignored or assumed so far. The getters add to it, so read it last.
        left_out: How many rows each filter removed.
    """

    def warn_of_duplicates(self) -> None:
        """Point out identical rows, in a table whose rows are about to be added up."""
        screening.warn_of_duplicates(self)

    def note_unused(self, *, near: Iterable[str] = ()) -> None:
        """Account for what no getter has read. Call it once every wanted column is read.

        A column that could change the result becomes a question, and so do words in brackets that
        were passed over. One that looks like a misspelt `near` word is refused.
        """
        unused = self.unused()
        meant = {column_key(word): word for word in near} if unused else {}
        for column in unused:
            for key in get_close_matches(column_key(column), meant, n=1, cutoff=0.82):
                cause = (
                    f"this column is not known. {suggest(meant[key], [meant[key]])} Rename it "
                    "(the 'columns' option can), or leave it out with 'ignore'."
                )
                choices = naming(column, meant[key]), ignoring(column)
                raise offering(self.error(cause, column=column), *choices)
        self.ask_about_the_rest()
        if unused:
            self.ledger.ignored[self.note(ignored_columns(unused))] = unused

    def ask_about_the_rest(self) -> None:
        """The questions of `note_unused`, each of which is asked only once."""
        units.ask_about_words(self)
        leftovers.account_for(self, {column: self.cells[column] for column in self.unused()})
        ask_about_qualifiers(self)

    def flags(self, column: str) -> Bool[np.ndarray, "row"]:
        """True or False, from yes/no, true/false or 1/0. A blank is refused."""
        codes, cells = self.distinct(column)
        flags = np.array([YES_OR_NO.get(label_key(show(cell))) for cell in cells], dtype=object)[
            codes
        ]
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
    ) -> Float[np.ndarray, "row"]:
        """Finite floats within inclusive bounds, NaN where missing. `percent` allows '12%'.

        Like `counts`, it looks for codes that mean missing, gross outliers and wrong totals.
        """
        values = self.parse_numbers(column, percent=percent)
        if minimum is not None:
            cause = "{} is negative." if minimum == 0 else f"{{}} is less than {minimum:g}."
            self.refuse(values < minimum, cause, column)
        if maximum is not None:
            self.refuse(values > maximum, f"{{}} is more than {maximum:g}.", column)
        if required:
            self.refuse(np.isnan(values), "a number is needed here.", column)
        self.screen([column], values)
        return values

    def counts(
        self, column: str, *, required: bool = False, whole: bool = True
    ) -> Float[np.ndarray, "row"]:
        """Numbers of animals, as floats. A blank is NaN, or 0 under `blank_is_zero`."""
        values = self.parse_counts(column, required=required, whole=whole)
        self.screen([column], values, count=True)
        return values

    def screen(self, columns: Sequence[str], values: np.ndarray, *, count: bool = False) -> None:
        """Check the `values` of these columns, joined end to end, as measures of one thing."""
        screening.screen(self, columns, values, count)

    def parse_counts(
        self, column: str, *, required: bool = False, whole: bool = True
    ) -> Float[np.ndarray, "row"]:
        """`counts`, without the `screen`."""
        values = self.parse_numbers(column, count=True, whole=whole)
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
                Choice("the counts are estimates", {"fractional_counts": True}),
            )
        if required:
            cause = "a count is needed here. If blank means none, set 'blank_is_zero'."
            self.refuse(np.isnan(values), cause, column, BLANK_IS_ZERO)
        return values

    def parse_numbers(
        self, column: str, *, count: bool = False, whole: bool = False, percent: bool = False
    ) -> Float[np.ndarray, "row"]:
        """The column's numbers, whatever their size."""
        self._used.add(column)
        if self.cells[column].dtype != object and not self.options.missing:
            values = self.cells[column] + 0.0
        else:
            values = _from_text(self, column, count, whole, percent)
        values = units.in_plain_units(self, column, values)
        self.refuse(np.abs(values) > _LARGEST, "{} is too large to be right.", column)
        return values

    def dates(self, column: str, *, required: bool = False) -> Shaped[np.ndarray, "row"]:
        """datetime64[D], NaT where missing."""
        codes, cells = self.distinct_dates(column)
        days = np.array(_days(self, column, codes, cells), dtype="datetime64[D]")[codes]
        if required:
            self.refuse(np.isnat(days), "a date is needed here.", column)
        return days

    def distinct_dates(self, column: str) -> tuple[Int[np.ndarray, "row"], list[Cell]]:
        """`distinct`, with times of day taken off."""
        codes, cells = self.distinct(column)
        merged, days = pd.factorize(np.array([dates.without_time(c) for c in cells], dtype=object))
        return merged[codes], [*days, None]

    def years(self, column: str, *, required: bool = True) -> Shaped[np.ndarray, "row"]:
        """Years from years, seasons or dates: int64 if `required`, else floats with NaN."""
        result = _years(self, column)
        if not required:
            return result
        self.refuse(np.isnan(result), "a year is needed here.", column)
        return result.astype(np.int64)


def _from_text(
    table: Table, column: str, count: bool, whole: bool, percent: bool
) -> Float[np.ndarray, "row"]:
    """Each row's number, or NaN. A `count` may be a dash, and `percent` allows '12%'."""
    codes, cells = table.distinct(column)
    texts = {
        cell: cell.removesuffix("%").rstrip() if percent else cell
        for cell in cells
        if isinstance(cell, str)
    }
    mark = _decimal_mark(table, column, list(texts.values()), whole)
    parsed = np.full(len(cells), np.nan)
    for place, cell in enumerate(cells):
        if not isinstance(cell, str):
            parsed[place] = np.nan if cell is None else cell
        elif (number := to_number(texts[cell], mark)) is not None:
            parsed[place] = number if texts[cell] == cell else number / 100
        elif count and cell in DASHES and table.options.blank_is_zero:
            parsed[place] = 0
            table.note("read dashes as zero.")
        else:
            zero = [BLANK_IS_ZERO] * (count and cell in DASHES)
            missing = [as_missing(cell)] * (not is_number(cell))
            table.refuse(codes == place, _not_a_number(cell, mark), column, *zero, *missing)
    return parsed[codes] + 0.0


def _not_a_number(text: str, mark: str) -> str:
    if is_number(text):
        return f"{{}} is not a number when the decimal mark is '{mark}'. See the 'decimal' option."
    if text in DASHES:
        return "{} could mean none or missing. Set 'blank_is_zero', or list it under 'missing'."
    return "{} is not a number. If it means missing, list it under the 'missing' option."


def _decimal_mark(table: Table, column: str, texts: list[str], whole: bool) -> str:
    """The mark that the user gave or the table proves. `whole` says that these are counts."""
    if table.options.decimal:
        return table.options.decimal
    proven, ambiguous = marks_shown(texts)
    if not ambiguous:
        return "," if proven == {","} else "."
    example = ambiguous[0]
    inside = "," if "," in example else "."
    if not proven:
        proven = _marks_elsewhere(table, column)
    if len(proven) == 1:
        mark: str | None = proven.pop()
        if table.delimiter == mark == "," and any("." in text for text in ambiguous):
            mark = None  # one mistyped 1,5 must not turn 1.369 into 1369
    elif proven:
        mark = None
    elif table.delimiter == ",":
        mark = "."
    elif whole and not all(text.endswith("000") for text in ambiguous):
        mark = table._mark_of_counts = "." if inside == "," else ","
    else:
        plain = inside == "." and table.delimiter != ";"
        mark = table._mark_of_counts or ("." if plain else None)
    if mark is None:
        table.refuse(
            table.cells[column] == example,
            f"{{}} could be {to_number(example, '.'):g} or {to_number(example, ','):g}. "
            "Say which mark is the decimal one with the 'decimal' option.",
            column,
            *(Choice(f"it is {to_number(example, m):g}", {"decimal": m}) for m in ".,"),
        )
    elif mark != inside:
        table.note(f"read '{inside}' in numbers as a thousands separator.")
    table.ledger.decisions["decimal"] = mark
    return mark or "."


def _marks_elsewhere(table: Table, column: str) -> set[str]:
    """The decimal marks proven by the other columns of numbers. Unit 1.2 is not a number."""
    labels = known_as("region", "age")
    proven: set[str] = set()
    for other, cells in table.cells.items():
        if other != column and column_key(other) not in labels and table.is_numeric(other):
            proven |= marks_shown(c for c in pd.unique(cells) if isinstance(c, str))[0]
    return proven


def _days(
    table: Table,
    column: str,
    codes: np.ndarray,
    cells: Sequence[Cell],
    *,
    year_only: bool = False,
) -> list[date | None]:
    """Read every date in one order: the user's, or the only one that fits them all."""
    both = [(None, None) if cell is None else dates.readings(cell) for cell in cells]
    for place, cell in enumerate(cells):
        if cell is not None and both[place] == (None, None):
            wanted = "a year, a season such as 2019-20, or a date" if year_only else "a date"
            table.refuse(codes == place, f"{{}} is not {wanted}.", column)
    if any(map(dates.has_short_year, cells)):
        table.note("read two-digit years as 1969 to 2068.")
    misfits = [
        [place for place, pair in enumerate(both) if pair[side] is None and any(pair)]
        for side in (0, 1)
    ]
    order = table.options.date_order or _order_of_file(table, column, misfits)
    side = int(order == "dmy")
    if misfits[side]:
        why = "'date_order' says" if table.options.date_order else "other dates here are"
        cause = f"{{}} is not {_DATE_ORDERS[order or 'mdy']}, as {why}."
        table.refuse(np.isin(codes, misfits[side]), cause, column)
    if order:
        table.ledger.decisions["date_order"] = order
    else:
        start = table.options.year_start
        for place, (one, other) in enumerate(both):
            if one and other and one != other:
                differ = dates.hunting_year(one, start) != dates.hunting_year(other, start)
                if year_only and not differ:
                    continue
                table.refuse(
                    codes == place,
                    f"{{}} could be {one:%B} {one.day} or {other:%B} {other.day}. "
                    "Set the 'date_order' option to mdy or dmy.",
                    column,
                    *(
                        Choice(f"dates are {_DATE_ORDERS[o]}", {"date_order": o})
                        for o in _DATE_ORDERS
                    ),
                )
    return [pair[side] for pair in both]


def _order_of_file(table: Table, column: str, misfits: list[list[int]]) -> str | None:
    """That of the dates read so far; or of these; or else that of all the file's other columns."""
    ledger = table.ledger
    if "date_order" in ledger.decisions:
        return ledger.decisions["date_order"]
    if any(misfits):
        return "dmy" if len(misfits[1]) < len(misfits[0]) else "mdy"
    proven = set(ledger.date_orders.values())
    return proven.pop() if len(proven) == 1 else None


def _years(table: Table, column: str) -> Float[np.ndarray, "row"]:
    """Each row's hunting year, from years, seasons or dates; NaN where missing."""
    codes, cells = table.distinct_dates(column)
    years = np.full(len(cells), np.nan)
    dated: list[Cell] = [None] * len(cells)
    for place, cell in enumerate(cells):
        number = _plain_year(cell) if isinstance(cell, str) else cell
        if number is not None and 0 <= number <= dates.LAST_YEAR and number % 1 == 0:
            years[place] = number
        elif isinstance(cell, str) and (start := dates.season_year(cell)):
            years[place] = start
            table.note("a season that spans two years goes by the first.")
        else:
            dated[place] = cell
    if any(cell is not None for cell in dated):
        if not np.isnan(years).all():  # among years, 20190 is a slip and not a day number
            slips = [place for place, cell in enumerate(dated) if dates.serial_number(cell)]
            table.refuse(np.isin(codes, slips), "{} is not a year.", column)
        for place, day in enumerate(_days(table, column, codes, dated, year_only=True)):
            if day:
                years[place] = dates.hunting_year(day, table.options.year_start)
    result = years[codes]
    # Years may be numbered 1, 2, 3, but 98, 99, 00 would come out in the wrong order.
    if (early := result < dates.FIRST_YEAR).any():
        known = np.unique(years[~np.isnan(years)])
        if known[-1] >= 1000 or (np.diff(known) > 30).any():
            table.refuse(early, "{} is not a year. Write all four digits.", column)
    return result


def _plain_year(text: str) -> float | None:
    """A year may have been formatted as a number, as in 2,019 or 2019.0."""
    values = [to_number(text, mark) for mark in ".,"]
    return max((v for v in values if v is not None and v <= dates.LAST_YEAR), default=None)
