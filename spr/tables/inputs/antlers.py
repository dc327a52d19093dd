"""Total harvests of antlered and antlerless animals, beside a sample that is aged by sex."""

import numpy as np

from spr._core.errors import InputError
from spr.tables.inputs.keys import Coverage, combine, describe, drop_whole_area, row_keys
from spr.tables.inputs.nesting import ANTLERLESS, Span, members_of, relations
from spr.tables.inputs.spanning import Labelled
from spr.tables.reading.reshape import stack_years
from spr.tables.reading.table import Table
from spr.tables.words.vocabulary import YOUNG, Meaning, meaning

_NAMES = ("antlered", ANTLERLESS)


def is_by_antlers(totals: Table) -> bool:
    """Whether a table of totals has these two columns."""
    stack_years(totals, "total_harvest")
    return all(totals.find(name) for name in _NAMES)


def with_antler_totals(sample: Labelled, totals: Table) -> Labelled:
    """The animals that were not aged become two more counts, which the sample divides."""
    young = (meaning(sample.ages[0]) or Meaning()).rank == YOUNG
    if sample.sexes != ("female", "male") or not young:
        raise totals.error(
            "totals of antlered and antlerless animals need a harvest table with both sexes, whose "
            "first class is the young of the year. Otherwise add them up as total_harvest."
        )
    coverage = Coverage([(region, None, year) for region, year in sample.places])
    drop_whole_area(totals, coverage.regions)
    keys = coverage.read_keys(totals)
    if len(coverage.regions) == 1:
        keys["region"] = np.array(coverage.regions * len(totals), dtype=object)
    columns = [totals.require(name) for name in _NAMES]
    whole = not totals.options.fractional_counts
    values = {name: totals.counts(name, whole=whole) for name in columns}
    totals.note_unused()
    merged = combine(totals, keys, values)
    given = {(r, y): row for row, (r, _, y) in enumerate(row_keys(merged, len(merged["year"])))}
    places = sample.places + [place for place in given if place not in set(sample.places)]

    oldest = len(sample.ages) - 1
    coarse = [Span("male", 1, oldest), Span(ANTLERLESS, 0, oldest)]
    labels = list(dict.fromkeys([*sample.labels, *coarse]))
    counts = np.full((len(places), len(labels)), np.nan)
    counts[: len(sample.places), : len(sample.labels)] = sample.counts
    inside = relations(members_of(labels, sample.sexes, oldest + 1))[0]
    for label, column in zip(map(labels.index, coarse), columns, strict=True):
        total = np.append(merged[column], np.nan)[[given.get(place, -1) for place in places]]
        aged = np.nan_to_num(counts) @ inside[:, label]
        for row in np.flatnonzero(~(total >= aged + np.nan_to_num(counts[:, label])))[:1]:
            when = describe({"year": places[row][1], "region": places[row][0]})
            cause = f"{when} needs a total of at least the {aged[row]:g} animals that were aged."
            at = row_keys(keys, len(totals))
            index = next((i for i, (r, _, y) in enumerate(at) if (r, y) == places[row]), None)
            raise totals.error(cause, index, column)
        counts[:, label] = total - aged
    totals.note(f"took antlerless to mean every female, and the males of age '{sample.ages[0]}'.")

    def error(cause: str, row: int, label: int) -> InputError:
        own = row < len(sample.places) and label < len(sample.labels)
        return sample.error(cause, row, label) if own else totals.error(cause)

    return sample._replace(places=places, labels=labels, counts=counts, error=error)
