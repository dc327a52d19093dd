"""Rows and columns that total others, which must not be counted beside them.

A row that says Total is checked against its parts and left out. One that goes by any other name
is found by its numbers.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from spr._core.errors import InputError
from spr.report.answers import plural
from spr.tables.reading.questions import Choice, ignoring
from spr.tables.reading.raw_table import Ledger, drop_rows
from spr.tables.reading.table import Table
from spr.tables.words.names import HUNT_HEADINGS, is_key, known_as
from spr.tables.words.text import bare_key, column_key, label_key, listing, show
from spr.tables.words.vocabulary import POOLED, TOTAL, WHOLE_AREA

_WHEN = known_as("year", "date", "season")
_WHO = known_as("region", "sex")
_AGE = known_as("age")
_LABELS = _WHEN | _WHO | _AGE | known_as(*HUNT_HEADINGS, "site", "station")
_ROUNDING = 0.005  # of a total of numbers that are not whole
_LEFT_OUT = "that total other rows"
# In these tables a total that is read as one more row counts its animals twice.
_COUNTS = (
    *("harvest", "effort", "totals", "removals", "permits"),
    *("telemetry", "reporting", "bands", "aging_error"),
)
# In these it only gives them twice the weight, and may be better known than its parts.
_ESTIMATES = ("abundance", "index")
_ALL = re.compile(r"(all|both|any|combined|overall|pooled)\b.*|.* combined")
# How many different numbers must add up before chance is ruled out: for the sum of all the other
# labels, and for that of some, where there are many more sums to try.
_FEWEST, _FEWEST_OF_SOME = 4, 6
_MOST_LABELS_FOR_SOME = 7
_MOST_CELLS = 2_000_000


def drop_total_rows(table: Table, wanted_in: Collection[str] = ()) -> None:
    """Rows that say Total in place of a year, region or sex, or anywhere if they have no year.

    `wanted_in` are the columns in which the user asked to keep the totals alone.
    """
    keys = {column: column_key(column) for column in table.cells}
    when = [column for column, key in keys.items() if key in _WHEN]
    undated = np.full(len(table), bool(when))
    for column in when:
        undated &= pd.isna(table.cells[column])
    totals = np.zeros(len(table), dtype=bool)
    for place, (column, cells) in enumerate(table.cells.items()):
        anywhere = column in when or keys[column] in _WHO or (place == 0 and not when)
        anywhere &= keys[column] not in _AGE  # the age "Total" is checked against the others
        if cells.dtype != object or column in wanted_in or not (anywhere or undated.any()):
            continue
        codes, values = pd.factorize(cells)
        says = [isinstance(value, str) and bool(TOTAL.fullmatch(value)) for value in values]
        totals |= np.array([*says, False])[codes] & (anywhere | undated)
    if totals.any() and not totals.all():
        check_totals(table, totals)
        numbers = listing(table.rows[totals], quote=False)
        table.note(f"ignored row {numbers}: a total or mean of other rows.")
        drop_rows(table, totals, _LEFT_OUT)


def check_totals(table: Table, totals: np.ndarray) -> None:
    """Compare the `totals` rows with the rest. The table warns when a faulty column is read."""
    labels, numbers = _split_columns(table, ~totals)
    if not numbers:
        return
    columns, values = list(numbers), np.column_stack(list(numbers.values()))
    pooled = {name: _is_pooled(words) for name, words in labels.items()}
    for place in np.flatnonzero(totals).tolist():
        is_mean = any(words[place].startswith(("mean", "average")) for words in labels.values())
        parts = [values[rows] for rows in _parts(labels, pooled, totals, place) if rows.any()]
        stated = values[place]
        adds_up = np.any([_adds_up(stated, part) for part in parts], axis=0)
        between = np.any([_is_between(stated, part) for part in parts], axis=0)
        wrong = ~np.isnan(stated) & ~adds_up & ~(between & is_mean) & bool(parts)
        for at in np.flatnonzero(wrong):
            sums = [np.nansum(part[:, at]) for part in parts]
            nearest = min(sums, key=lambda total: abs(total - stated[at]))
            cause = (
                f"it gives {stated[at]:.10g} for rows that add up to {nearest:.10g}. The rows "
                "were used, so look for one that is mistyped, repeated or missing."
            )
            fault = table.error(cause, place, columns[at])
            table.faulty_totals.setdefault(columns[at], []).append((fault, bool(between[at])))


def _split_columns(
    table: Table, body: np.ndarray
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The columns that label rows, as comparable words, and those that hold numbers in `body`."""
    scratch = replace(table, notes=[], _used=set(), faulty_totals={}, ledger=Ledger())
    inner = replace(scratch)
    inner.select(body)
    labels, numbers = {}, {}
    for column in table.cells:
        if column_key(column) in _LABELS or not inner.is_numeric(column):
            codes, cells = scratch.distinct(column)
            labels[column] = np.array([label_key(show(cell)) for cell in cells], object)[codes]
        else:
            try:
                numbers[column] = scratch.parse_numbers(column, count=True, whole=True)
            except InputError:
                continue  # whoever needs the column will meet the error
    return labels, numbers


def _is_pooled(words: np.ndarray) -> np.ndarray:
    pooled = [w for w in set(words) if w in POOLED or w in WHOLE_AREA or TOTAL.fullmatch(w)]
    return pd.Index(words).isin(pooled)


def _parts(
    labels: dict[str, np.ndarray], pooled: dict[str, np.ndarray], totals: np.ndarray, place: int
) -> Iterator[np.ndarray]:
    """The rows that a total may cover: all with its labels, or only those just above or below."""
    rows = ~totals
    for name, words in labels.items():
        if words[place] and not pooled[name][place]:
            same = words == words[place]
            # A label that no other row has, such as 2005-2019, narrows nothing.
            rows = rows & same if (same & ~totals).any() else rows
        elif not pooled[name][~totals].all():
            rows = rows & ~pooled[name]
    block = np.cumsum(totals)
    yield from (rows, rows & (block == block[place] - 1), rows & (block == block[place]))


def _adds_up(
    stated: Float[np.ndarray, "column"], part: Float[np.ndarray, "row column"]
) -> Bool[np.ndarray, "column"]:
    total = np.nansum(part, axis=0)
    slack = np.where((part % 1 > 0).any(axis=0), _ROUNDING * np.abs(total), 0)
    hides_blank = np.isnan(part).any(axis=0) & (stated > total)
    return (np.abs(stated - total) <= slack) | hides_blank


def _is_between(
    stated: Float[np.ndarray, "column"], part: Float[np.ndarray, "row column"]
) -> Bool[np.ndarray, "column"]:
    """Whether it could be a mean, a rate or the standard error of a sum, which do not add up."""
    low, high = np.fmin.reduce(part), np.fmax.reduce(part)
    in_quadrature = np.isclose(stated, np.sqrt(np.nansum(part**2, axis=0)), rtol=0.02)
    return ((low <= stated) & (stated <= high)) | in_quadrature


class Sum(NamedTuple):
    """A label of one column whose rows add up those of other labels."""

    label: str
    parts: list[str]
    rows: np.ndarray  # marks those of its rows that have parts beside them


def find_sums(table: Table, column: str) -> Iterator[Sum]:
    """The labels of this column that are sums in every year, as the file spells them."""
    labels, numbers = _split_columns(table, np.ones(len(table), dtype=bool))
    if column not in labels or not numbers:
        return
    codes, names = pd.factorize(labels.pop(column))
    groups = _groups(codes, labels)
    shape = (len(names), groups.max() + 1, len(numbers))
    if len(names) < 3 or np.prod(shape) > _MOST_CELLS:
        return
    values, present = np.zeros(shape), np.zeros(shape[:2], dtype=bool)
    np.add.at(values, (codes, groups), np.nan_to_num(np.column_stack(list(numbers.values()))))
    present[codes, groups] = True
    spelled = [show(table.cells[column][row]) for row in np.unique(codes, return_index=True)[1]]
    kept = _kept_labels(table, column)
    for place, parts, beside in _sums(values, present, [_says_all(name) for name in names]):
        if names[place] not in kept:
            yield Sum(
                spelled[place], [spelled[p] for p in parts], (codes == place) & beside[groups]
            )


def _kept_labels(table: Table, column: str) -> set[str]:
    """The labels of this column that the user asked for by name."""
    names = known_as(column, table.heading(column))
    rules = table.options.keep.items()
    return {label_key(word) for name, words in rules if known_as(name) & names for word in words}


def _says_all(label: str) -> bool:
    return not label or label in POOLED or bool(_ALL.fullmatch(label) or TOTAL.fullmatch(label))


def _groups(codes: np.ndarray, labels: Mapping[str, np.ndarray]) -> np.ndarray:
    """Rows that may add up: those of one year, region and so on. Remarks must not part them."""

    def joined(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return pd.factorize(one * (len(one) + 1) + pd.factorize(other)[0])[0]

    groups = np.zeros(len(codes), dtype=np.int64)
    for name in sorted(labels, key=lambda name: not is_key(name)):
        finer = joined(groups, labels[name])
        if bare_key(name) in known_as("year", "region") or (
            joined(finer, codes).max() > joined(groups, codes).max()
        ):
            groups = finer
    return groups


def _sums(
    values: Float[np.ndarray, "label group column"],
    present: Bool[np.ndarray, "label group"],
    says_all: list[bool],
) -> Iterator[tuple[int, list[int], np.ndarray]]:
    """Each label that is a sum, its parts, and the groups of both."""
    count, everything, anyone = len(values), values.sum(axis=0), present.sum(axis=0)
    slack = np.where((values % 1 > 0).any(axis=(0, 1)), _ROUNDING, 0)
    for place, own in enumerate(values):
        others = [other for other in range(count) if other != place]
        tries = [(others, everything - own, anyone - present[place], _FEWEST)]
        for size in range(2, count - 1) if count <= _MOST_LABELS_FOR_SOME else ():
            for some in map(list, combinations(others, size)):
                tries.append((some, values[some].sum(0), present[some].sum(0), _FEWEST_OF_SOME))
        for parts, total, beside, fewest in tries:
            rows = present[place] & (beside > 0)
            agree = (np.abs(own - total) <= slack * np.abs(total))[rows].all(axis=0)
            filled = own[rows].any(axis=0)
            # Effort and rates need not add up, but most columns must.
            if not (agree & filled).any() or 2 * (agree & filled).sum() < filled.sum():
                continue
            # A row that only equals one other row is no sum.
            several = (values[parts] > 0).sum(axis=0) > 1
            evidence = set(own[several & rows[:, None] & agree].tolist())
            if len(evidence) >= (1 if says_all[place] and parts is others else fewest):
                yield place, parts, rows
                break


def drop_summed_rows(table: Table) -> None:
    """Leave out the totals of hunts, sexes, ages, sites and the like. Regions are judged later."""
    if table.ledger.name not in (*_COUNTS, *_ESTIMATES):
        return
    for column in _dimensions(table):
        for _ in range(_MOST_LABELS_FOR_SOME):  # A subtotal hides the total, so look again.
            found = next(find_sums(table, column), None)
            if found is None or not _leave_out(table, column, found):
                break
        if not is_key(column) or bare_key(column) in known_as(*HUNT_HEADINGS):
            _ask_about_all(table, column)


def _dimensions(table: Table) -> list[str]:
    """The columns whose labels may divide the animals."""
    dividing = known_as("sex", "age", *HUNT_HEADINGS)
    # Where rows are not added up, other labels may say what a row holds, as 'at risk' does.
    added = table.options.sum_rows or table.ledger.name == "aging_error"
    return [
        column
        for column in table.columns
        if bare_key(column) in dividing or (added and not is_key(column))
        if len(pd.unique(table.cells[column])) > 2 and not _has_years(table, column)
    ]


def _has_years(table: Table, column: str) -> bool:
    return all(re.match(r"(19|20)\d\d\b", show(cell)) for cell in table.cells[column][:20])


def _leave_out(table: Table, column: str, found: Sum) -> bool:
    plain = _says_all(label_key(found.label))
    if plain and table.ledger.name == "harvest" and bare_key(column) in known_as("age"):
        return False  # The reader of the harvest has a use for the total of the ages.
    if table.ledger.name in _ESTIMATES:
        ask_about_sum(table, column, found, "but was used beside them, so they count twice")
        return False
    if not plain:
        ask_about_sum(table, column, found, "so it was left out as their total")
    else:
        table.note(
            f"left out {plural(int(found.rows.sum()), 'row')} whose '{table.heading(column)}' is "
            f"'{found.label}', as the sum of {listing(found.parts)}."
        )
    table.read_as(column, labels={found.label: "a total, left out"})
    drop_rows(table, found.rows, _LEFT_OUT)
    return True


def ask_about_sum(table: Table, column: str, found: Sum, done: str) -> None:
    """Point out a label whose numbers say that it is a total, and what was `done` about it."""
    cause = f"'{found.label}' is the sum of {listing(found.parts, most=4)} in every year, {done}."
    doubt = table.error(cause, int(found.rows.argmax()), column)
    table.warn(doubt, *_choices(table, column, found.label))


def _choices(table: Table, column: str, label: str) -> list[Choice]:
    heading, every = table.heading(column), list(dict.fromkeys(map(show, table.cells[column])))
    return [
        Choice("it is a total", {"drop": {heading: [label]}}),
        Choice("it is not", {"keep": {heading: every}}),
    ]


def _ask_about_all(table: Table, column: str) -> None:
    """A hunt or site that is called 'All' is suspect even where its numbers do not add up."""
    labels = [label for label in map(show, pd.unique(table.cells[column])) if label]
    for label in labels:
        if _says_all(label_key(label)) and label_key(label) not in _kept_labels(table, column):
            cause = (
                f"'{label}' sounds like a total, but is not the sum of the other rows. It was used."
            )
            row = list(map(show, table.cells[column])).index(label)
            table.warn(table.error(cause, row, column), *_choices(table, column, label))


def ask_about_summed_columns(table: Table, counts: Mapping[str, np.ndarray]) -> None:
    """Point out a column of counts that adds up others, as 1+ may add up yearlings and adults."""
    headings, values = list(counts), np.nan_to_num(list(counts.values()))[..., None]
    present = np.array([~np.isnan(own) for own in counts.values()])
    for place, parts, _ in _sums(values, present, [False] * len(values)) if len(values) > 2 else ():
        column, heading = headings[place], table.heading(headings[place])
        if heading not in table.options.scale:
            cause = (
                f"it is the sum of {listing([headings[part] for part in parts], most=4)} in every "
                "row, but was counted beside them."
            )
            table.warn(
                table.error(cause, column=column),
                Choice("it is their total", ignoring(heading).options),
                Choice("it is not", {"scale": {heading: 1}}),
            )
