"""Harvest counts that hold several classes: when a table has them, and if they fit together.

Totals of antlered and antlerless animals, beside a sample that is aged by sex, are such counts too.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from spr._core.errors import InputError
from spr.tables.inputs.age_classes import describe_ages
from spr.tables.inputs.harvest_layouts import Counts
from spr.tables.inputs.keys import (
    Columns,
    Coverage,
    Key,
    describe,
    drop_whole_area,
    objects,
    refuse_repeats,
    row_keys,
)
from spr.tables.inputs.nesting import (
    ANTLERLESS,
    Members,
    Span,
    members_of,
    nest,
    relations,
    share_out,
)
from spr.tables.reading.reshape import stack_years
from spr.tables.reading.table import Table
from spr.tables.words.vocabulary import UNKNOWN, YOUNG, Meaning, meaning

# Unsexed animals can go into the total harvest if their share differs less than this between ages.
_EVEN = 0.05
_BY_ANTLERS = ("antlered", ANTLERLESS)
Place = tuple[str | None, int]  # region, year


class Labelled(NamedTuple):
    """Counts under their labels, in a row for each region and year."""

    places: list[Place]
    labels: list[Span]
    counts: Float[np.ndarray, "place label"]
    sexes: tuple[str | None, ...]
    ages: tuple[str, ...]
    error: Callable[[str, int, int], InputError]  # from a cause, a row and a label

    @property
    def members(self) -> Members:
        return members_of(self.labels, self.sexes, len(self.ages))

    def shared_out(self) -> Float[np.ndarray, "place sex age"]:
        shared = share_out(self.counts, self.members, len(self.ages))
        return shared.reshape(len(shared), len(self.sexes), -1)

    def name(self, label: int) -> str:
        """For a message."""
        sex, first, last = self.labels[label]
        whose = f" ({sex or 'unsexed'})" if len(self.sexes) > 1 else ""
        return describe_ages(self.ages, first, last) + whose


def with_open_classes(table: Table, counts: Counts, sex: np.ndarray) -> Counts:
    """Where one sex is never aged as far as the other, its oldest class holds its older animals."""
    if table.options.blank_is_zero or len(counts.ages) == 1:
        return counts
    given, oldest = (counts.kind >= 0) & ~np.isnan(counts.value), len(counts.ages) - 1
    reach = np.array([last for _, last in counts.ranges])[counts.kind]
    for name in sorted(set(sex[given]) - {None, UNKNOWN}):
        last = int(reach[given & np.isin(sex, [name, UNKNOWN])].max())
        own = given & (sex == name) & (counts.kind == last)
        if 0 < last < oldest == reach[given].max() and own.any():
            cause = (
                f"no {name} has an age beyond '{counts.ages[last]}', so that class was taken to "
                "hold the older ones too. If none of them were harvested, set 'blank_is_zero'."
            )
            table.warn(table.error(cause, counts.index[own][0], counts.heading[own][0]))
            ranges = list(dict.fromkeys([*counts.ranges, (last, oldest)]))
            kind = np.where(own, ranges.index((last, oldest)), counts.kind)
            counts = replace(counts, ranges=ranges, kind=kind)
            reach = np.where(own, oldest, reach)
    return counts


def has_spans(counts: Counts, sex: np.ndarray) -> bool:
    """Whether some count holds several ages, or the unsexed animals are mostly of some ages."""
    aged = (counts.kind >= 0) & (counts.value > 0)
    animals = np.bincount(counts.kind[aged], counts.value[aged])
    unsexed = np.bincount(counts.kind[aged], (counts.value * (sex == UNKNOWN))[aged])
    uneven = aged.any() and np.ptp(unsexed[animals > 0] / animals[animals > 0]) > _EVEN
    return bool(uneven) or len(counts.ranges) > len(counts.ages)


def by_labels(
    table: Table,
    counts: Counts,
    sexes: tuple[str | None, ...],
    keys: list[Key],
    matrix: Float[np.ndarray, "key range"],
    cells: Int[np.ndarray, "key range+1"],
) -> Labelled:
    """`matrix` is by key and range of ages, and `cells` are its places in `counts`."""
    places = {place: row for row, place in enumerate(dict.fromkeys((r, y) for r, _, y in keys))}
    owners = list(dict.fromkeys([*sexes, None]))
    rows = [places[region, year] for region, _, year in keys]
    owner = [owners.index(None if sex == UNKNOWN else sex) for _, sex, _ in keys]
    values = np.full((len(places), len(owners), len(counts.ranges)), np.nan)
    origins = np.zeros(values.shape, dtype=int)
    values[rows, owner], origins[rows, owner] = matrix, cells[:, :-1]

    def error(cause: str, row: int, label: int) -> InputError:
        place = origins[row].ravel()[label]
        return table.error(cause, counts.index[place], counts.heading[place])

    labels = [Span(sex, *ends) for sex in owners for ends in counts.ranges]
    return Labelled(
        list(places), labels, values.reshape(len(places), -1), sexes, counts.ages, error
    )


def check_labels(labelled: Labelled) -> None:
    """Refuse labels that partly overlap, or finer ones that leave a gap in a coarse one."""
    members = labelled.members
    found = nest(labelled.counts, members)
    inside, crosses = relations(members)

    def refuse(bad: np.ndarray, others: np.ndarray, cause: str) -> None:
        for row, label in np.argwhere(bad)[:1]:
            region, year = labelled.places[row]
            other = labelled.name(int((found.used[row] & others[:, label]).argmax()))
            when = describe({"year": year, "region": region})
            raise labelled.error(cause.format(when, labelled.name(label), other), row, label)

    refuse(
        found.used & (found.used @ crosses),
        crosses,
        "in {}, this count of {} partly overlaps that of {}. Add the two together under one label.",
    )
    for label in np.flatnonzero(inside.any(axis=0)):
        covered = (found.used & inside[:, label]) @ members
        gap = (found.finer[:, label] > 0) & (covered != members[label]).any(axis=1)
        refuse(
            found.used & gap[:, None] & (np.arange(len(members)) == label),
            inside,
            "in {}, this count of {} takes in {}, which is also given, but the rest of its "
            "classes have no count. Give each one, with 0 for none, or add them together.",
        )


def recorded_table(labelled: Labelled) -> Columns:
    """A row for each count in use, with its youngest and oldest age. A blank sex is both."""
    found = nest(labelled.counts, labelled.members)
    order = np.array(sorted(range(len(labelled.labels)), key=lambda i: labelled.labels[i].rank))
    rows, labels = np.nonzero(found.used[:, order])
    labels = order[labels]
    region, year = (objects(part)[rows] for part in zip(*labelled.places, strict=True))
    sex, first, last = (objects(part)[labels] for part in zip(*labelled.labels, strict=True))
    ages = objects(labelled.ages)
    columns = {"year": year.astype(np.int64)}
    columns |= {} if pd.isna(region).all() else {"region": region}
    columns |= {} if labelled.sexes == (None,) else {"sex": sex}
    return columns | {
        "youngest": ages[first.astype(int)],
        "oldest": ages[last.astype(int)],
        "count": found.own[rows, labels],
        "beside_finer": found.finer[rows, labels] > 0,
    }


def is_by_antlers(totals: Table) -> bool:
    """Whether a table of totals has these two columns."""
    trial = replace(totals, cells=dict(totals.cells), notes=[])
    stack_years(trial, "total_harvest")
    return all(trial.find(name) for name in _BY_ANTLERS)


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

    for label, name in zip(map(labels.index, coarse), _BY_ANTLERS, strict=True):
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
