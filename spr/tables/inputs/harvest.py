"""The harvest table: one row for each region, sex and year, and a column for each age."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int, Shaped

from spr.report.answers import plural
from spr.tables.inputs.age_classes import ROW_TOTAL, UNAGED
from spr.tables.inputs.harvest_layouts import Counts, read_counts
from spr.tables.inputs.keys import (
    MAX_REGIONS,
    MAX_YEARS,
    SUM_ROWS,
    Columns,
    Key,
    add_up,
    describe_key,
    drop_whole_area,
    group_rows,
    key_columns,
    objects,
    read_hunts,
    read_sexes,
    row_keys,
    rows_of,
)
from spr.tables.inputs.spanning import (
    Labelled,
    by_labels,
    check_labels,
    has_spans,
    with_open_classes,
)
from spr.tables.inputs.stacking import SAY_WHAT_EACH_HOLDS
from spr.tables.reading.questions import BLANK_IS_ZERO, ignoring, naming, offering
from spr.tables.reading.raw_table import find_year
from spr.tables.reading.table import Table
from spr.tables.words.text import listing
from spr.tables.words.vocabulary import UNKNOWN, is_unknown


@dataclass(frozen=True)
class YearlyTotals:
    """Effort or totals by (region, sex, year), with None for a sex if they cover both."""

    table: Table
    column: str | None
    keys: list[Key]
    values: Float[np.ndarray, "key"]
    index: Int[np.ndarray, "key"]  # the position in the table of each key's row


@dataclass
class Harvest:
    """The harvest, before effort and totals are merged into it.

    Attributes:
        unaged: None if the table has no animals of unknown age.
        unsexed: Animals of unknown sex, by (region, None, year).
        series: Effort and totals, by the name of their column in the tidy table.
        labelled: The counts as they were given, if `aged` had to share some of them out.
    """

    table: Table
    ages: tuple[str, ...]
    keys: list[Key]
    aged: Float[np.ndarray, "key age"]
    unaged: Float[np.ndarray, "key"] | None
    implied_sex: str | None
    unsexed: dict[Key, float] = field(default_factory=dict)
    series: dict[str, YearlyTotals] = field(default_factory=dict)
    labelled: Labelled | None = None

    def share_out(self, labelled: Labelled) -> None:
        """Take these counts, some of which span classes, and make `aged` of their shares."""
        check_labels(labelled)
        shared, present = labelled.shared_out(), set(self.keys)
        found = {
            (region, sex, year): aged
            for (region, year), by_sex in zip(labelled.places, shared, strict=True)
            for sex, aged in zip(labelled.sexes, by_sex, strict=True)
            if (region, sex, year) in present or np.nansum(aged)
        }
        keys = list(found)
        keys = [keys[place] for place in group_rows(key_columns(keys))[1]]
        if self.unaged is not None:
            unaged = dict(zip(self.keys, self.unaged, strict=True))
            self.unaged = np.array([unaged.get(key, 0.0) for key in keys])
        self.keys, self.aged, self.labelled = keys, np.array([found[k] for k in keys]), labelled
        if blanks := int(np.isnan(self.aged).sum()):
            self.table.note(
                f"read {plural(blanks, 'count')} that no label gives as missing. If the table "
                "leaves zeros out, set 'blank_is_zero'."
            )


def read_harvests(
    table: Table, *, has_totals: bool, by_label: bool = False
) -> tuple[tuple[str, ...], list[Harvest]]:
    """The names of the hunts if there are several, and each one's harvest.

    `has_totals` says that another table gives the whole harvest, so this one is a sample.
    `by_label` asks for `Harvest.labelled` even if no count spans classes.
    """
    drop_whole_area(table)
    row_sexes = _row_sexes(table)
    column = table.find("region")
    row_regions = table.labels(column, required=True) if column else objects([None] * len(table))
    hunts, row_hunts = read_hunts(table)
    counts = read_counts(table)
    has_totals |= "total_harvest" in counts.extras
    check_limits(table, counts.year, row_regions)

    region, sex_of_row = row_regions[counts.index], row_sexes[counts.index]
    sex = _count_sexes(table, counts, sex_of_row)
    placed = _placed(table, counts, region)
    counts = with_open_classes(table, counts, sex)
    by_label |= has_spans(counts, sex)
    chosen = [placed & (row_hunts[counts.index] == hunt) for hunt in range(len(hunts) or 1)]
    return hunts, [
        _one_hunt(table, counts, region, sex, sex_of_row, own, has_totals, by_label)
        for own in chosen
    ]


def _one_hunt(
    table: Table,
    counts: Counts,
    region: Shaped[np.ndarray, "count"],
    sex: Shaped[np.ndarray, "count"],
    sex_of_row: Shaped[np.ndarray, "count"],
    chosen: Bool[np.ndarray, "count"],
    has_totals: bool,
    by_label: bool,
) -> Harvest:
    is_total = (counts.kind == ROW_TOTAL) & chosen
    parts = chosen & ~is_total
    if not (parts & (sex != UNKNOWN)).any():
        raise table.error("no row has a known sex. Leave the column out with the 'ignore' option.")
    unsexed = parts & (sex == UNKNOWN) & ((counts.kind == UNAGED) | (not by_label))
    main = np.flatnonzero(parts & ~unsexed)

    groups, first = group_rows([region[main], sex[main], counts.year[main]])
    at = main[first]
    keys = row_keys({"region": region[at], "sex": sex[at], "year": counts.year[at]}, len(at))
    matrix = _fill(table, counts, main, groups, keys, has_totals, by_label)
    unaged = matrix[:, -1] if (counts.kind[main] == UNAGED).any() else None
    harvest = Harvest(table, counts.ages, keys, matrix[:, :-1], unaged, counts.implied_sex)
    if by_label:
        sexes = tuple(sorted(set(sex[counts.kind != ROW_TOTAL]) - {UNKNOWN}, key=str))
        cells = np.zeros(matrix.shape, dtype=int) + at[:, None]
        cells[groups, counts.kind[main]] = main
        harvest.share_out(by_labels(table, counts, sexes, keys, matrix[:, :-1], cells))
    for place in np.flatnonzero(unsexed & (counts.value > 0)):
        key = (region[place], None, int(counts.year[place]))
        harvest.unsexed[key] = harvest.unsexed.get(key, 0) + counts.value[place]

    if is_total.any():
        _check_totals(harvest, counts, region, sex_of_row, chosen, has_totals)
    if counts.extras:
        # The first counts are those of each row of the table in turn.
        rows = np.flatnonzero((chosen & (sex_of_row != UNKNOWN))[: len(table)])
        columns = {"region": region, "sex": sex_of_row, "year": counts.year}
        for name in counts.extras:
            harvest.series[name] = _series(table, counts, name, columns, rows)
    return harvest


def check_limits(table: Table, years: np.ndarray, regions: np.ndarray) -> None:
    """Refuse more years or regions than the stated limits."""
    if years.max() - years.min() >= MAX_YEARS:
        raise table.error(
            f"the years run from {years.min()} to {years.max()}, more than the limit of "
            f"{MAX_YEARS} years.",
            column=find_year(table),
        )
    if (number := len(set(regions))) > MAX_REGIONS:
        cause = f"{number:,} regions are more than the limit of {MAX_REGIONS:,}."
        raise table.error(cause, column=table.find("region"))


def _row_sexes(table: Table) -> np.ndarray:
    sexes = read_sexes(table)
    if sexes is None or pd.isna(sexes).all():
        return objects([None] * len(table))
    column = table.find("sex")
    table.refuse(
        pd.isna(sexes),
        "other rows give a sex, so this one needs one too, or 'unknown'. "
        "A row for both sexes can be left out with the 'drop' option.",
        column,
    )
    groups = set(sexes) - {UNKNOWN}
    others = groups - {"male", "female"}
    if others and (len(groups) > 2 or others != groups):
        cause = "{} is not a known sex. Map it with the 'values' option."
        table.refuse(sexes == min(others), cause, column)
    return sexes


def _count_sexes(table: Table, counts: Counts, of_row: np.ndarray) -> np.ndarray:
    by_label, by_row = ~pd.isna(counts.sex), ~pd.isna(of_row)
    clash = by_label & by_row & (counts.sex != of_row) & (of_row != UNKNOWN)
    if clash.any():
        place = int(clash.argmax())
        cause = f"this age is a word for a {counts.sex[place]}, but the sex is {of_row[place]}."
        raise table.error(cause, counts.index[place], counts.heading[place])
    sex = np.where(by_label, counts.sex, of_row)
    if by_label.any():
        sex[pd.isna(sex)] = UNKNOWN
    return sex


def _placed(table: Table, counts: Counts, region: np.ndarray) -> np.ndarray:
    """False for the counts of the region 'unknown', which is no population to reconstruct."""
    lost = np.zeros(len(region), dtype=bool)
    for name in filter(is_unknown, filter(None, set(region))):
        lost |= region == name
    if lost.all() or not lost.any():
        return np.ones(len(region), dtype=bool)
    animals = np.where(counts.kind == ROW_TOTAL, 0, np.nan_to_num(counts.value))
    table.note(
        f"left out {animals[lost].sum():,.0f} of {animals.sum():,.0f} animals, "
        "whose region is unknown."
    )
    return ~lost


def _fill(
    table: Table,
    counts: Counts,
    main: np.ndarray,
    groups: np.ndarray,
    keys: list[Key],
    has_totals: bool,
    by_label: bool,
) -> Float[np.ndarray, "key range+1"]:
    """A row for each key; a column for each range of ages, then one for unknown ages."""
    width = len(counts.ranges) + 1
    kind, value, index = counts.kind[main], counts.value[main], counts.index[main]
    cell = groups * width + kind % width
    size = len(keys) * width
    given = np.bincount(cell, minlength=size)
    if given.max() > 1:
        _check_repeats(table, counts, main, cell, keys)
        # A site with no sample adds nothing to a sample, but leaves a complete count incomplete.
        empty = np.bincount(index, ~np.isnan(value))[index] == 0
        if has_totals and empty.any():
            sampled = np.bincount(cell, ~empty, minlength=size)[cell] > 0
            value = np.where(empty & sampled, 0, value)
            rows = plural(len(set(index[empty])), "row")
            table.note(f"{rows} with no counts at all added nothing to the aged sample.")
    matrix = np.bincount(cell, value, minlength=size).reshape(-1, width)
    absent = (given == 0).reshape(-1, width)[:, :-1]
    if absent.any():
        number = plural(int(absent.sum()), "count")
        if table.options.blank_is_zero:
            table.note(f"read {number} that the table does not list as zero.")
        else:
            matrix[:, :-1][absent] = np.nan
        if not (table.options.blank_is_zero or by_label):
            table.note(
                f"read {number} that the table does not list as missing. "
                "If it leaves zeros out, set 'blank_is_zero'."
            )
    return matrix


def _check_repeats(
    table: Table, counts: Counts, main: np.ndarray, cell: np.ndarray, keys: list[Key]
) -> None:
    """Two counts for one year and age: two columns of one meaning, or rows to add up or refuse."""
    index = counts.index[main]
    if repeat := _first_repeat(cell * len(table) + index):
        both = listing(counts.heading[main[list(repeat)]])
        raise table.error(
            f"the columns {both} mean the same. If they are different age classes, list the "
            "classes, youngest first, in the 'ages' option."
        )
    if table.options.sum_rows:
        table.note("added up the rows that share a year, region, sex and age.")
        table.warn_of_duplicates()
    elif repeat := _first_repeat(cell):
        earlier, later = repeat
        group, place = divmod(int(cell[later]), len(counts.ranges) + 1)
        spans = (" to ".join(counts.ages[end] for end in ends) for ends in counts.ranges)
        names = (*counts.ages, *list(spans)[len(counts.ages) :], UNKNOWN)
        age = f", age '{names[place]}'" if counts.long else ""
        unused = table.unused()
        hint = f" If {listing(unused)} holds regions, name it with 'columns'." if unused else ""
        other, own = (table.error("", index[row]) for row in (earlier, later))
        remedy = f"row {other.row} has it too. To add such rows up, set 'sum_rows'.{hint}"
        if other.file != own.file:
            remedy = f"{other.file} has it too. {SAY_WHAT_EACH_HOLDS}"
        cause = f"{describe_key(keys[group])}{age} is repeated: {remedy}"
        choices = [SUM_ROWS, *(naming(c, "region") for c in unused if not table.find("region"))]
        error = table.error(cause, index[later], find_year(table))
        raise offering(error, *choices if other.file == own.file else ())


def _first_repeat(values: np.ndarray) -> tuple[int, int] | None:
    repeated = pd.Index(values).duplicated()
    if not repeated.any():
        return None
    later = int(repeated.argmax())
    return int((values == values[later]).argmax()), later


def _check_totals(
    harvest: Harvest,
    counts: Counts,
    region: np.ndarray,
    sex: np.ndarray,
    placed: np.ndarray,
    has_totals: bool,
) -> None:
    """A plain Total must be the sum of its row. If it is more, only the user knows what it is."""
    table = harvest.table
    groups = group_rows([region, sex, counts.year])[0] if counts.long else counts.index
    is_total = (counts.kind == ROW_TOTAL) & placed
    parts = np.where(placed & ~is_total, counts.value, 0)
    if harvest.labelled and not np.isnan(harvest.aged).any():
        parts = np.nan_to_num(parts)  # Every blank is a label that was out of use.
    known = np.bincount(groups, np.nan_to_num(parts))
    blanks = np.bincount(groups, np.isnan(parts))
    stated = np.bincount(groups, np.where(is_total, counts.value, 0))
    stated[np.bincount(groups, is_total) == 0] = np.nan
    # Rounded estimates need not add up exactly.
    slack = 0.5 * len(harvest.ages) if table.options.fractional_counts else 0
    short, over = stated < known - slack, stated > known + slack
    silent = (blanks > 0) & (known > 0) & ~short & ~over & ~np.isnan(stated)
    for bad, cause in (
        (
            short | (over & (blanks == 0)),
            "the total is {0:g}, but the ages add up to {1:g}. If only a sample was aged, name "
            "the column total_harvest (the 'columns' option can); otherwise correct the row.",
        ),
        (
            silent,
            "the total of {0:g} counts this row's blanks as zero, but a blank is read as missing. "
            "If blank means none, set 'blank_is_zero'; if not, 'ignore' the total.",
        ),
    ):
        if (wrong := bad[groups] & is_total).any():
            place = int(wrong.argmax())
            numbers = stated[groups[place]], known[groups[place]]
            column = counts.heading[place]
            likely = BLANK_IS_ZERO if bad is silent else naming(column, "total_harvest")
            choices = [] if counts.long else [likely, ignoring(column)]
            error = table.error(cause.format(*numbers), counts.index[place], column)
            raise offering(error, *choices)
    if has_totals or not over.any():
        table.note("the totals agree with the sum of the ages, and were not needed.")
        return
    table.note("some years have a total but not every age, so the totals are the total_harvest.")
    rows = np.flatnonzero(is_total & (sex != UNKNOWN))
    merged, first = group_rows([region[rows], sex[rows], counts.year[rows]])
    at = rows[first]
    harvest.series["total_harvest"] = YearlyTotals(
        table,
        counts.heading[at[0]],
        row_keys({"region": region[at], "sex": sex[at], "year": counts.year[at]}, len(at)),
        add_up("total_harvest", merged, counts.value[rows]),
        counts.index[at],
    )


def _series(
    table: Table, counts: Counts, name: str, keys: Columns, rows: np.ndarray
) -> YearlyTotals:
    """A column of effort or totals. In the long layout each age's row repeats it, or is blank."""
    column = counts.extra_columns[name]
    values = counts.extras[name][rows]
    groups, first = group_rows([cells[rows] for cells in keys.values()])
    if not counts.long:
        merged = add_up(name, groups, values)
    elif table.options.sum_rows:
        cause = "with an age column and 'sum_rows', this goes in a file of its own."
        raise table.error(cause, column=column)
    else:
        merged = np.full(len(first), np.nan)
        given = np.flatnonzero(~np.isnan(values))[::-1]
        merged[groups[given]], first[groups[given]] = values[given], given
        differs = np.zeros(len(table), dtype=bool)
        differs[rows[given]] = values[given] != merged[groups[given]]
        table.refuse(differs, "{} differs from the value for another age in this year.", column)
    at = rows[first]
    return YearlyTotals(table, column, row_keys(rows_of(keys, at), len(at)), merged, at)
