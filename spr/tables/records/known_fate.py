"""Program MARK's known-fate files, as yearly counts of animals at risk and deaths of any cause.

In each interval of a history, 10 lived, 11 died and 00 was not followed. A summary has a row for
each interval instead, with the number followed and the number that died.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spr._core.errors import InputError
from spr.tables.inputs.auxiliary import Context
from spr.tables.inputs.keys import Columns, group_by, rows_of
from spr.tables.reading.options import ReadOptions, Source
from spr.tables.reading.questions import Choice, offering
from spr.tables.reading.table import Table
from spr.tables.records import marked
from spr.tables.records.inp import KNOWN_FATE, MarkFile

# The column of the years since an animal's first interval. No user's column can have this name.
YEARS_MARKED = " years marked"


class _Interval(NamedTuple):
    line: int
    place: tuple[int, int, int]  # the group, the occasion, and the years since marking
    at_risk: int
    died: int


def read_known_fates(source: Source, shared: ReadOptions | None) -> Table:
    """A table of `year`, `at_risk` and `died`, with each group's sex and its age when marked."""
    mark = MarkFile.open(source, shared)
    first = mark.statements[0]
    if first.words[0].lower() == "recovery":
        raise InputError("this is a matrix of band recoveries. Give it as 'bands'.", mark.file)
    sums: dict[tuple[int, int, int], np.ndarray] = {}
    lines: dict[tuple[int, int, int], int] = {}
    for one in _summaries(mark) if KNOWN_FATE.fullmatch(first.text) else _histories(mark):
        if not 0 <= one.died <= one.at_risk:
            cause = "no count may be negative, and no more can die than were followed."
            raise InputError(cause, mark.file, one.line)
        if one.at_risk:
            sums[one.place] = sums.get(one.place, 0) + np.array([one.at_risk, one.died], float)
            lines.setdefault(one.place, one.line)
    if not sums:
        raise InputError("has no animals.", mark.file)
    places = sorted(sums)
    at_risk, died = np.array([sums[place] for place in places]).T
    counts = {"at_risk": at_risk, "died": died, YEARS_MARKED: np.array(places, float)[:, 2]}
    return mark.table(places, [lines[place] for place in places], counts)


def _histories(mark: MarkFile) -> Iterator[_Interval]:
    for line, live, dead, counts in mark.histories():
        pairs = ["".join(pair) for pair in zip(live, dead, strict=True)]
        for pair in sorted(set(pairs) - {"00", "10", "11"}):
            cause = (
                f"a known-fate history has only 10, 11 and 00, and this has {pair}. If these are "
                "recoveries of bands, give the file as 'bands'."
            )
            raise InputError(cause, mark.file, line)
        for when in (when for when, pair in enumerate(pairs) if pair != "00"):
            for group, count in enumerate(counts):
                place = (group, when, when - live.find("1"))
                yield _Interval(line, place, count, count * (pairs[when] == "11"))


def _summaries(mark: MarkFile) -> Iterator[_Interval]:
    for group, (_, *body) in mark.summaries(KNOWN_FATE).items():
        for when, (line, words) in enumerate(body):
            if len(words) != 2:
                cause = "two numbers are needed here: the animals followed, and those that died."
                raise InputError(cause, mark.file, line)
            yield _Interval(line, (group, when, 0), *mark.counts(words, line))


def yearly_counts(table: Table, context: Context) -> Columns:
    """From the table of `read_known_fates`. Animals move up a class each year."""
    if not len(table):
        raise table.error("no rows are left after the 'keep', 'drop' and 'years' options.")
    first, last = context.coverage.span
    years = table.years("year")
    shorter = "Weekly or monthly intervals cannot be used: give a row for each collar instead."
    if years.min() < first or years.max() > last:
        cause = (
            f"as years, its intervals run from {years.min()} to {years.max()}, and the harvest "
            f"from {first} to {last}. {shorter} If they are years, correct 'inp_first_year', or "
            "leave some out with the 'years' option."
        )
        raise offering(table.error(cause), Choice("they are years", {"years": [first, last]}))
    keys = context.keys(table)
    older = table.parse_numbers(YEARS_MARKED).astype(int)
    if "age" in keys:
        keys["age"] = marked.grow(table, context, keys["age"], np.arange(len(table)), older)[0]
    counts = {name: table.parse_counts(name) for name in ("at_risk", "died")}
    doubt = (
        "read each interval as a year from one hunt's opening to the next, and its deaths as of "
        f"any cause: {counts['died'].sum():,.0f} in {counts['at_risk'].sum():,.0f} animal-years. "
    )
    table.warn(table.error(doubt + shorter, 0))
    groups, firsts = group_by(keys, "sex", "age", "year")
    return rows_of(keys, firsts) | {name: np.bincount(groups, own) for name, own in counts.items()}
