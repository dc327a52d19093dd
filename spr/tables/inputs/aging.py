"""The table of aging error: a matrix, a row for each pair of ages, or a row for each animal."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float

from spr.tables.inputs.auxiliary import Context
from spr.tables.inputs.keys import Columns, objects
from spr.tables.reading.table import Table
from spr.tables.words.text import listing
from spr.tables.words.vocabulary import class_of

_TRUE = ("true", "known age", "actual age", "cementum age", "cementum", "lab age", "tooth age")
_READ = (
    "read",
    "read as",
    "field age",
    "assigned age",
    "estimated age",
    "recorded age",
    "wear age",
)
# Published chances are rounded, so their rows need not add up exactly.
_ROUNDING = 0.025


def read_aging(table: Table, context: Context) -> Columns:
    """`true_age`, `read_age`, and the `count` of animals aged both ways or a known `chance`."""
    ages = context.ages
    true_column = table.require("true_age", *_TRUE)
    # The matrix has a row for each true age as written, of which several may be one class.
    classes = _classes(table, true_column, context)
    true = pd.factorize(table.labels(true_column))[0]
    class_of_row = classes[np.unique(true, return_index=True)[1]]
    matrix = np.zeros((len(class_of_row), len(ages)))
    if read_column := table.find("read_age", *_READ):
        column = table.find("count", "n", "number", "animals", "chance", "probability", "percent")
        values = _values(table, column) if column else np.ones(len(table))
        np.add.at(matrix, (true, _classes(table, read_column, context)), values)
        if column is None:
            _refuse_numbers(table, "has no known name. If it is the count, say so with 'columns'.")
            table.note(f"read each of the {len(table):,} rows as one animal.")
    else:
        across = {c: age for c in table.unused() if (age := class_of(c, ages))}
        if not across:
            raise table.error(
                f"there is no 'read_age' column, and none for the harvest's ages ({listing(ages)})."
            )
        for column, age in across.items():
            matrix[:, ages.index(age)] += np.bincount(true, _values(table, column))
        _refuse_numbers(table, f"is none of the harvest's ages ({listing(ages, most=20)}).")
    table.note_unused()

    sums = matrix.sum(axis=1)
    name = "count"
    whole = [w for w in (1, 100) if (np.abs(sums[sums > 0] / w - 1) <= _ROUNDING).all()]
    if (matrix % 1).any() or whole == [1] or table.find("chance", "probability", "percent"):
        off = np.abs(sums / (100 if np.median(sums[sums > 0]) > 10 else 1) - 1) > _ROUNDING
        cause = "the chances for the true age {} do not add up to 1, or to 100%."
        table.refuse((off & (sums > 0))[true], cause, true_column)
        name, matrix = "chance", matrix / np.where(sums > 0, sums, 1)[:, None]
        _doubt_pooling(table, matrix[(class_of_row == len(ages) - 1) & (sums > 0)], ages[-1])
        table.note("took the chances of each reading as known, without sampling error.")
    elif whole:
        table.note("read the numbers as animals. If they are percentages, write them as 85%.")
    matrix = (np.arange(len(ages))[:, None] == class_of_row) @ matrix
    if not matrix.any():
        raise table.error("every number is zero.")
    _check_diagonal(table, matrix, ages)
    if name == "chance":
        matrix /= np.maximum(matrix.sum(axis=1, keepdims=True), 1)
    rows, columns = np.nonzero(matrix)
    labels = objects(ages)
    return {"true_age": labels[rows], "read_age": labels[columns], name: matrix[rows, columns]}


def _doubt_pooling(table: Table, chances: Float[np.ndarray, "row read_age"], oldest: str) -> None:
    """Chances do not say how many animals have each of the ages that share the oldest class."""
    if len(chances) > 1 and np.ptp(chances, axis=0).max() > _ROUNDING:
        doubt = (
            f"the ages within '{oldest}' are misread at different rates, and each was given the "
            f"same weight. Give one row for '{oldest}', or the numbers of animals."
        )
        table.warn(table.error(doubt))


def _check_diagonal(
    table: Table, matrix: Float[np.ndarray, "true_age read_age"], ages: Sequence[str]
) -> None:
    sampled = matrix.any(axis=1)
    if not sampled.all():
        lacking = listing(objects(ages)[~sampled])
        table.note(f"no animal has the true age {lacking}, so that age is never misread.")
    if (never := sampled & (np.diag(matrix) == 0)).any():
        fault = table.error(
            f"no animal of the true age {listing(objects(ages)[never])} is read rightly. List the "
            "right readings as well as the mistakes."
        )
        if not np.diag(matrix).any():
            raise fault
        table.warn(fault)


def _classes(table: Table, column: str, context: Context) -> np.ndarray:
    labels = table.labels(column, required=True)
    found = {label: class_of(label, context.ages) for label in dict.fromkeys(labels)}
    table.refuse(
        np.array([found[label] is None for label in labels]),
        f"{{}} is none of the harvest's ages ({listing(context.ages, most=20)}). Map it with the "
        "'values' option, or leave the row out with 'drop'.",
        column,
    )
    return np.array([context.ages.index(found[label]) for label in labels])


def _values(table: Table, column: str) -> np.ndarray:
    """A matrix of readings is mostly zeros, which published tables leave blank."""
    values = table.parse_numbers(column, percent=True)
    table.refuse(values < 0, "{} is negative.", column)
    missing = np.isnan(values) & ~pd.isna(table.cells[column])
    table.refuse(
        missing, "{} is missing, and every chance depends on it. For none, write 0.", column
    )
    if np.isnan(values).any():
        table.note("read blanks as zero.")
    return np.nan_to_num(values)


def _refuse_numbers(table: Table, cause: str) -> None:
    """An ignored column of counts would change every chance. Years and tags are no such thing."""
    harmless = {table.find("total", "n"), table.find("year"), table.find("id", "tag", "animal")}
    for column in table.unused():
        if column not in harmless and table.is_numeric(column):
            raise table.error(
                f"this column {cause} The 'ignore' option leaves it out.", None, column
            )
