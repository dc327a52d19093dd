"""Which columns of a file of records are read, and what to say about the others."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from spr.report.answers import plural
from spr.tables.inputs.keys import group_rows
from spr.tables.reading.leftovers import account_for_records
from spr.tables.reading.table import Table, ignored_columns
from spr.tables.words.names import known_as, mentions
from spr.tables.words.text import bare_key, column_key, listing

SEX_AGE = ("age sex", "sex and age", "age and sex", "sex age class", "age sex class")
FILTER_HEADINGS = {
    "season": ("hunting season", "hunt season", "season type", "season name", "bg season"),
    "species": ("species name", "species code", "spp"),
}
NEEDED = known_as("year", "date", "region", "sex", "age", "sex_age", "season", "species")
NEEDED |= known_as(*SEX_AGE, *FILTER_HEADINGS["season"], *FILTER_HEADINGS["species"])
# A licence or a hunter may take several animals, so their numbers are not among these.
_IDENTIFIER = re.compile(
    r"(record|harvest|kill|animal|bird|check|registration|confirmation|seal|tag)(id|no|num|number|#)"
    r"|id|seal|tag|confirmation"
)
_COUNTS = known_as("count", "quantity", "qty", "n", "number", "total", "harvest", "harvested")
_COUNTS |= known_as("number harvested", "number killed", "number taken", "kills", "animals")


def is_wanted(heading: str, needed: set[str]) -> bool:
    """Whether to keep this column of the file in memory."""
    keys = {column_key(heading), bare_key(heading)}
    return bool(keys & needed) or _is_identifier(heading) or _may_be_sex(heading)


def _is_identifier(heading: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(column_key(heading)))


def _may_be_sex(heading: str) -> bool:
    return mentions(heading, "sex") and not mentions(heading, "age")


def sex_column(table: Table) -> str | None:
    """The column called sex, or else the only one with that word in its heading."""
    column = table.find("sex")
    if column is None or table.is_empty(column):
        likely = [name for name in table.columns if _may_be_sex(name) and not table.is_empty(name)]
        if len(likely) == 1:
            table.note(f"read the column '{likely[0]}' as the sex.")
            return likely[0]
    return column


def warn_of_repeated_records(table: Table, years: np.ndarray) -> None:
    """Point out a tag or record number that comes twice in a year, and identical rows."""
    table.warn_of_duplicates()
    for column in filter(_is_identifier, table.columns):
        codes = pd.factorize(table.cells[column])[0]
        recurring = replace(table)
        recurring.select(rows := pd.Index(codes).duplicated(keep=False))
        keys = pd.DataFrame({"year": years[rows], "code": codes[rows], "twin": recurring.twins})
        # Identical rows have been pointed out already.
        again = (keys.duplicated(["year", "code"]) & ~keys.duplicated()).to_numpy()
        again = again & pd.notna(recurring.labels(column))
        # A column in which most values recur names a kind of tag, and not an animal.
        if again.any() and again.sum() <= (codes >= 0).sum() / 2:
            place = int(again.argmax())
            groups, first = group_rows([years[rows], codes[rows]])
            cause = (
                f"row {recurring.rows[first[groups[place]]]} has this number too. "
                f"{plural(int(again.sum()), 'record')} with a repeated number, all counted."
            )
            table.warn(recurring.error(cause, place, column))


def note_other_columns(table: Table, lacking: list[str]) -> None:
    """Name the columns that were not read. `lacking` is what the records were not split by."""
    others = [*table.unread, *table.unused()]
    asked = [column for column in others if column_key(column) in _COUNTS]
    for column in asked:
        table.note(f"check '{column}': each row counts as one animal, whatever it says.")
    for name in lacking:
        if likely := [column for column in others if mentions(column, name)]:
            asked += likely
            table.note(
                f"check {listing(likely)}: no {name} column was found, so the records are pooled. "
                "If this is it, say so with the 'columns' option."
            )
        elif name == "sex":
            table.note("no record gives a sex, so the sexes are pooled.")
    account_for_records(table, asked)
    if others:
        table.note(ignored_columns(others))
