"""A table's cells as the file has them: where each is, which column is which, and what was noted.

The checks of a column take a `RawTable`. `Table` adds the getters that call them.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int, Shaped

from spr._core.errors import InputError
from spr.report.answers import plural
from spr.tables.reading.options import ReadOptions
from spr.tables.reading.questions import (
    MISSING_HINT,
    Choice,
    Question,
    as_missing,
    offering,
    which_column,
)
from spr.tables.words.names import SYNONYMS, is_key
from spr.tables.words.text import (
    MISSING_WORDS,
    Cell,
    any_number,
    bare_key,
    column_key,
    is_code,
    is_number,
    label_key,
    listing,
    quoted,
    show,
)

# What a column was sought as, if only the options 'keep' and 'drop' have used it.
ROW_FILTER = "choice of rows"


@dataclass(eq=False)
class Ledger:
    """A table's account of its file. Every column is known here by its heading in the file.

    Attributes:
        name: What the table is, such as "harvest".
        columns: Every heading, in the file's order.
        sheet, among_sheets: In a workbook, the sheet that was read, and whether there are others.
        units: What a row of units says under each heading.
        titles: The text above and below the table.
        renamed: The headings that were understood only through the 'columns' option.
        remarks: The columns of free text, and those with one label throughout.
        of_all: The sexes and ages that the whole study is of, as `classes_in` names them.
        nameless: The cells under no heading, by a name such as "column 7".
        few_labels: Of the columns that were not kept in memory, those with only a few labels.
        looked_for: The names of the columns that a reader has looked for.
        sought: The name that each column answered to, whether or not it was then read.
        meanings: What a reader said that a column holds, with every word of its heading.
        labels: By column, what each label was taken for.
        set_aside: Why each column that was not read cannot change the result.
        doubtful: The columns that were not read and could change it, each with its note.
        date_orders: Which of "mdy" and "dmy" each column of dates proves, if either.
        holds: Whose harvest the name of the file says that it is.
        ignored: The columns that each note says were ignored.
        questions: By the note that tells of each.
        decisions: The options that would say outright what was worked out from the file.
    """

    name: str = ""
    columns: list[str] = field(default_factory=list)
    sheet: str | None = None
    among_sheets: bool = False
    units: dict[str, str] = field(default_factory=dict)
    titles: tuple[str, ...] = ()
    renamed: set[str] = field(default_factory=set)
    remarks: set[str] = field(default_factory=set)
    of_all: set[str] = field(default_factory=set)
    nameless: dict[str, np.ndarray] = field(default_factory=dict)
    few_labels: dict[str, list[str]] = field(default_factory=dict)
    looked_for: set[str] = field(default_factory=set)
    sought: dict[str, str] = field(default_factory=dict)
    meanings: dict[str, str] = field(default_factory=dict)
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    set_aside: dict[str, str] = field(default_factory=dict)
    doubtful: dict[str, str] = field(default_factory=dict)
    date_orders: dict[str, str] = field(default_factory=dict)
    holds: str | None = None
    ignored: dict[str, list[str]] = field(default_factory=dict)
    questions: dict[str, Question] = field(default_factory=dict)
    decisions: dict[str, Any] = field(default_factory=dict)

    def place(self, file: str) -> str:
        """The file as messages name it: with its sheet, if it has several."""
        return f"{file} [{self.sheet}]" if self.among_sheets else file


@dataclass(eq=False)
class RawTable:
    """Cells that know their row and column, and the account of what has been made of them."""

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
    # For each row, the number of the first row that is the same in every column of the file.
    twins: np.ndarray | None = None
    # By column: the totals that do not add up, and whether each could be a mean.
    faulty_totals: dict[str, list[tuple[InputError, bool]]] = field(default_factory=dict)
    # By column, where the table was reshaped: each cell's row and heading in the file.
    origins: dict[str, np.ndarray] = field(default_factory=dict)
    ledger: Ledger = field(default_factory=Ledger)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def columns(self) -> list[str]:
        """The column names, tidied, in the file's order."""
        return list(self.cells)

    @property
    def place(self) -> str:
        """The file, and the sheet if it has several."""
        return self.ledger.place(self.file)

    def heading(self, column: str) -> str:
        """What the file calls a column, which may have been renamed."""
        return self.headings.get(column, column)

    def error(
        self, cause: str, index: int | np.integer | None = None, column: str | None = None
    ) -> InputError:
        """An error to raise, for the row at position `index`."""
        if index is not None and column in self.origins:
            return InputError(cause, self.place, *self.origins[column][index])
        row = None if index is None else int(self.rows[index])
        return InputError(cause, self.place, row, column and self.heading(column))

    def refuse(
        self, bad: Bool[np.ndarray, "row"], cause: str, column: str | None = None, *choices: Choice
    ) -> None:
        """Raise for the first row where `bad` holds; '{}' in `cause` stands for its cell.

        `spr check` offers the `choices`, and tries the first in order to read on.
        """
        if bad.any():
            index = int(bad.argmax())
            cell = self.cells[column][index] if column else None
            if is_code(cell) and "missing" not in cause:
                cause += f" {MISSING_HINT}"
                choices += (as_missing(cell),)
            raise offering(
                self.error(cause.replace("{}", quoted(cell), 1), index, column), *choices
            )

    def note(self, text: str) -> str:
        """Record something that was ignored or assumed. Returns the note."""
        # Notes reach reports that are handed round, so they leave the user's folders out.
        if (note := f"{os.path.basename(self.place)}: {text}") not in self.notes:
            self.notes.append(note)
        return note

    def warn(self, doubt: InputError, *choices: Choice) -> str:
        """Record an open question, which reaches the verdict of a fit. Returns its note.

        Make `doubt` with `error`, and say in it what was done for now. Each choice is an answer
        with the options that give it, and the note spells them out as lines of a study file:

            table.warn(
                table.error("these were counted as deaths.", column=column),
                Choice("they were lost", {"values": {table.heading(column): {"gone": "lost"}}}),
            )

        With those options set, the reader must not ask again.
        """
        question = Question.of(doubt, *choices)
        question = replace(question, file=question.file or os.path.basename(self.place))
        if (note := str(question)) not in self.notes:
            self.notes.append(note)
        self.ledger.questions[note] = question
        return note

    def read_as(self, column: str, meaning: str = "", labels: Mapping[str, str] = {}) -> None:
        """Say what a column, or each of its `labels`, was taken for, as `spr check` will show.

        A column that `find` gave and a getter read needs no `meaning`. Giving one says that the
        column and every word of its heading are accounted for, so that neither draws a question.
        """
        if meaning:
            self._used.add(column)
            self.ledger.meanings[self.heading(column)] = meaning
        self.ledger.labels.setdefault(self.heading(column), {}).update(labels)

    def select(self, keep: Bool[np.ndarray, "row"]) -> None:
        """Keep only the rows where `keep` holds."""
        self.cells = {name: cells[keep] for name, cells in self.cells.items()}
        self.rows = self.rows[keep]
        self.twins = None if self.twins is None else self.twins[keep]
        self.origins = {name: places[keep] for name, places in self.origins.items()}

    def is_empty(self, column: str) -> bool:
        """Whether every cell of the column is blank or says NA."""
        cells = self.cells[column]
        # The first cell nearly always settles it, which matters with a million rows.
        parts = (pd.unique(part) for part in (cells[:1], cells))
        return all(show(cell).lower() in ("", *MISSING_WORDS) for part in parts for cell in part)

    def find(self, name: str, *synonyms: str) -> str | None:
        """The column called `name` in any spelling, or else the one with a synonym for a name.

        An empty column gives way to one that is filled.
        """
        wanted = column_key(name)
        self.ledger.looked_for.add(name)
        others = {column_key(word) for word in (*synonyms, *SYNONYMS.get(name, ()))}
        bare = {column: bare_key(column) for column in self.cells}
        matches = [
            [column for column in self.cells if column == name],
            [column for column in self.cells if column_key(column) == wanted],
            [column for column, key in bare.items() if key == wanted],
            [column for column, key in bare.items() if key in others],
        ]
        filled = [[column for column in some if not self.is_empty(column)] for some in matches]
        found = next(filter(None, [*filled, *matches]), [])
        if len(found) > 1:
            cause = f"the columns {listing(found)} could each be the {name}."
            error = self.error(f"{cause} Choose one with the 'columns' option.")
            raise which_column(error, found, name)
        if found:
            self.ledger.sought[heading := self.heading(found[0])] = name
            if bare_key(heading) not in {wanted, *others}:
                self.ledger.renamed.add(heading)
        if found and wanted not in column_key(found[0]):
            self.note(f"read the column '{found[0]}' as the {name}.")
        return found[0] if found else None

    def require(self, name: str, *synonyms: str) -> str:
        """`find`, for a column that must be there."""
        column = self.find(name, *synonyms)
        if column is None:
            raise self.lacks(
                name,
                f"there is no '{name}' column among {listing([*self.cells, *self.unread], most=20)}"
                ". Rename it, or say which it is with the 'columns' option.",
            )
        return column

    def lacks(self, name: str, cause: str) -> InputError:
        """An error for a column that is needed, which offers those that have no meaning yet."""
        free = [c for c in self.unused() if self.heading(c) not in self.ledger.sought]
        return which_column(self.error(cause), [c for c in free if not is_key(c)][:20], name)

    def used(self) -> list[str]:
        """The columns that a getter has read."""
        return [column for column in self.cells if column in self._used]

    def unused(self) -> list[str]:
        """The columns that no getter has read."""
        return [column for column in self.cells if column not in self._used]

    def distinct(self, column: str) -> tuple[Int[np.ndarray, "row"], list[Cell]]:
        """Each row's place in a list of the distinct cells. The last is None, for missing."""
        self._used.add(column)
        codes, values = pd.factorize(self.cells[column])
        extra = {_code_key(word) for word in self.options.missing}
        cells: list[Cell] = [
            None
            if (isinstance(cell, str) and cell.lower() in MISSING_WORDS)
            or (extra and _code_key(show(cell)) in extra)
            else cell
            for cell in values.tolist()
        ]
        return codes, [*cells, None]

    def is_numeric(self, column: str) -> bool:
        """Whether most of the column's distinct values are numbers."""
        cells = [cell for cell in pd.unique(self.cells[column]) if isinstance(cell, str | float)]
        missing = {*MISSING_WORDS, *map(str.lower, self.options.missing)}
        cells = [c for c in cells if c == c and show(c).lower() not in missing]
        return 2 * sum(not isinstance(c, str) or is_number(c) for c in cells) >= len(cells)

    def labels(self, column: str, *, required: bool = False) -> Shaped[np.ndarray, "row"]:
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
        self.read_as(
            column,
            labels={s: s for s in chosen.values()}
            | self.ledger.labels.get(self.heading(column), {}),
        )
        result = np.array(labels, dtype=object)[codes]
        if required:
            self.refuse(pd.isna(result), "a value is needed here.", column)
        return result


def find_year(table: RawTable) -> str | None:
    """The year column; failing that, seasons written as years; failing that, dates.

    Dates come first if the user has said when the hunting year starts, or the years are empty.
    """
    if table.options.year_start and (column := table.find("date")) and not table.is_empty(column):
        return column
    column = table.find("year")
    if column is None and (season := table.find("season", "hunting season")):
        cells = [show(cell) for cell in pd.unique(table.cells[season])]
        if 2 * sum(cell[:4].isdigit() for cell in cells) >= len(cells):
            column = season
    if column is None or (len(table) and table.is_empty(column)):
        return table.find("date") or column
    return column


def sought_as(table: RawTable, column: str) -> str | None:
    """The name that this column answered to, if a reader has looked for it."""
    return table.ledger.sought.get(table.heading(column))


def is_filled(table: RawTable, column: str) -> Bool[np.ndarray, "row"]:
    """Whether each cell has something other than a word or code for missing."""
    codes, cells = table.distinct(column)
    return np.array([cell is not None for cell in cells])[codes]


def rename(table: RawTable, column: str, name: str) -> None:
    """Give a column the name by which readers find it. Messages keep the file's heading."""
    table.headings = table.headings | {name: table.heading(column)}
    table.cells = {name if c == column else c: own for c, own in table.cells.items()}
    table.origins = {name if c == column else c: own for c, own in table.origins.items()}


def drop_rows(table: RawTable, rows: Bool[np.ndarray, "row"], reason: str) -> int:
    """Remove rows, and count them among those `left_out`. Returns how many there were."""
    if count := int(rows.sum()):
        table.select(~rows)
        table.left_out[reason] = table.left_out.get(reason, 0) + count
    return count


def leave_out(table: RawTable, rows: Bool[np.ndarray, "row"], reason: str) -> None:
    """`drop_rows`, with a note."""
    if count := drop_rows(table, rows, reason):
        table.note(f"left out {plural(count, 'row')} {reason}.")


def keep_chosen_years(table: RawTable, years: Float[np.ndarray, "row"]) -> None:
    """Apply the 'years' option."""
    if table.options.years:
        first, last = table.options.years
        leave_out(table, (years < first) | (years > last), f"outside {first}-{last}")


def _code_key(text: str) -> str | float:
    """The code -99 is also written -99.0 and -99,00."""
    number = any_number(text)
    return label_key(text) if number is None else number
