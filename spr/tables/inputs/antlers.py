"""Total harvests of antlered and antlerless animals, beside a sample that is aged by sex."""

from dataclasses import replace

import numpy as np

from spr._core.errors import InputError
from spr.tables.inputs.keys import (
    Coverage,
    describe,
    drop_whole_area,
    objects,
    refuse_repeats,
    row_keys,
)
from spr.tables.inputs.nesting import ANTLERLESS, Span, members_of, relations
from spr.tables.inputs.spanning import Labelled, Place
from spr.tables.reading.reshape import stack_years
from spr.tables.reading.table import Table
from spr.tables.words.vocabulary import YOUNG, Meaning, meaning

_NAMES = ("antlered", ANTLERLESS)


def is_by_antlers(totals: Table) -> bool:
    """Whether a table of totals has these two columns."""
    trial = replace(totals, cells=dict(totals.cells), notes=[])
    stack_years(trial, "total_harvest")
    return all(trial.find(name) for name in _NAMES)


def with_antler_totals(sample: Labelled, totals: Table) -> Labelled:
    """The animals that were not aged become two more counts, which the sample divides."""
    young = (meaning(sample.ages[0]) or Meaning()).rank == YOUNG
    if sample.sexes != ("female", "male") or not young:
        raise totals.error(
            "totals of antlered and antlerless animals need a harvest table with both sexes, whose "
            "first class is the young of the year. Otherwise name one as the total_harvest."
        )
    given = _rows_by_place(totals, sample.places)
    places = list(dict.fromkeys([*sample.places, *given]))
    oldest = len(sample.ages) - 1
    coarse = [Span("male", 1, oldest), Span(ANTLERLESS, 0, oldest)]
    labels = list(dict.fromkeys([*sample.labels, *coarse]))
    counts = np.full((len(places), len(labels)), np.nan)
    counts[: len(sample.places), : len(sample.labels)] = sample.counts
    members = members_of(labels, sample.sexes, oldest + 1)

    def when(row: int | np.integer) -> str:
        return describe({"year": places[row][1], "region": places[row][0]})

    for label, name in zip(map(labels.index, coarse), _NAMES, strict=True):
        column, inside = totals.require(name), relations(members)[0][:, label]
        total = totals.counts(column, whole=not totals.options.fractional_counts)
        total = np.append(total, np.nan)[[given.get(place, -1) for place in places]]
        aged = np.nansum(counts[:, inside], axis=1) + np.nan_to_num(counts[:, label])
        for row in np.flatnonzero(~(total >= aged))[:1]:
            cause = f"{when(row)} needs a total of at least the {aged[row]:g} that were aged."
            raise totals.error(cause, given.get(places[row]), column)
        covered = (~np.isnan(counts) & inside) @ members
        for row in np.flatnonzero(covered.any(axis=1) & (covered != members[label]).any(axis=1)):
            counts[row, inside] = np.nan
            totals.note(
                f"the {name} sample of {when(row)} lacks a count, so only its total is used."
            )
        counts[:, label] = total - np.nansum(counts[:, inside], axis=1)
    totals.note_unused()
    totals.note(f"took antlerless to mean every female, and the males of age '{sample.ages[0]}'.")

    def error(cause: str, row: int, label: int) -> InputError:
        own = row < len(sample.places) and label < len(sample.labels)
        return sample.error(cause, row, label) if own else totals.error(cause)

    return sample._replace(places=places, labels=labels, counts=counts, error=error)


def _rows_by_place(totals: Table, sampled: list[Place]) -> dict[Place, int]:
    coverage = Coverage([(region, None, year) for region, year in sampled])
    stack_years(totals, "total_harvest")
    drop_whole_area(totals, coverage.regions)
    keys = coverage.read_keys(totals)
    if len(coverage.regions) == 1:
        keys["region"] = objects(coverage.regions * len(totals))
    refuse_repeats(totals, keys)
    return {(region, year): i for i, (region, _, year) in enumerate(row_keys(keys, len(totals)))}
