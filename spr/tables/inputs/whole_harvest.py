"""The harvest table with its effort and totals, hunt by hunt, as tidy tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from spr.tables.inputs.antlers import is_by_antlers, with_antler_totals
from spr.tables.inputs.effort import add_side_table, tidy_harvest
from spr.tables.inputs.harvest import Harvest, read_harvests
from spr.tables.inputs.hunts import rows_by_hunt
from spr.tables.inputs.keys import Coverage, Key, describe_key, group_rows, row_keys
from spr.tables.inputs.spanning import recorded_table
from spr.tables.reading.table import Table

# The table of the counts under their own labels, which a study has if some of them span classes.
AS_RECORDED = "recorded_harvest"


class WholeHarvest(NamedTuple):
    """The tidy tables, and what the study's other tables must agree with."""

    tables: dict[str, pd.DataFrame]
    coverage: Coverage
    ages: tuple[str, ...]
    implied_sex: str | None


def read_whole_harvest(read: Mapping[str, Table]) -> WholeHarvest:
    """From the table "harvest", and "totals" and "effort" if they are there."""
    table, totals = read["harvest"], read.get("totals")
    by_antlers = totals is not None and is_by_antlers(totals)
    hunts, harvests = read_harvests(table, has_totals=totals is not None, by_label=by_antlers)

    def parts(name: str) -> Iterator[tuple[Harvest, Table]]:
        pairs = zip(harvests, rows_by_hunt(read[name], hunts), strict=True) if name in read else ()
        for place, (harvest, part) in enumerate(pairs):
            if len(part):
                yield harvest, part
            else:
                part.note(f"has no rows for the hunt '{hunts[place]}'.")

    def coverage() -> Coverage:
        return Coverage(list(dict.fromkeys(key for harvest in harvests for key in harvest.keys)))

    for harvest, part in parts("totals"):
        if by_antlers and harvest.labelled:
            if "total_harvest" in harvest.series:
                raise part.error(f"{table.file} gives the total harvest too. Keep one.")
            # The totals include those of unknown age or sex.
            harvest.unaged, harvest.unsexed = None, {}
            harvest.share_out(with_antler_totals(harvest.labelled, part))
        else:
            skip = ["effort"] if "effort" in read else []
            add_side_table(harvest, part, "total_harvest", coverage(), skip=skip)
    for harvest, part in parts("effort"):
        add_side_table(harvest, part, "effort", coverage(), skip=[])

    ages = harvests[0].ages
    tidy = [pd.DataFrame(tidy_harvest(harvest)) for harvest in harvests]
    if all(np.isnan(harvest.aged).all() for harvest in harvests):
        raise table.error("every count by age is missing.")
    tables = {"harvest": _one_table(hunts, tidy)}
    if hunts:
        tables["harvest"] = _with_closed_hunts(table, tables["harvest"], hunts, coverage().keys)
    if recorded := [pd.DataFrame(recorded_table(h.labelled)) for h in harvests if h.labelled]:
        tables[AS_RECORDED] = _one_table(hunts, recorded)
        table.note(
            "some counts hold several classes. The recorded harvest has them as given, and the "
            "harvest table shows them shared out."
        )
    return WholeHarvest(tables, coverage(), ages, harvests[0].implied_sex)


def _one_table(hunts: tuple[str, ...], parts: list[pd.DataFrame]) -> pd.DataFrame:
    """The hunts come in their order, which nothing else records."""
    for hunt, part in zip(hunts, parts, strict=False):
        part.insert(1 + ("region" in part), "hunt", np.full(len(part), hunt, dtype=object))
    return pd.concat(parts, ignore_index=True) if hunts else parts[0]


def _with_closed_hunts(
    table: Table, tidy: pd.DataFrame, hunts: tuple[str, ...], keys: Sequence[Key]
) -> pd.DataFrame:
    """A hunt with no row for a year and sex that another hunt has was not held for them."""
    names = [name for name in ("region", "sex", "year") if name in tidy]
    parts = []
    for hunt in hunts:
        own = tidy[tidy["hunt"] == hunt]
        present = set(row_keys({name: own[name].to_numpy() for name in names}, len(own)))
        if lacking := [key for key in keys if key not in present]:
            closed = pd.DataFrame(lacking, columns=["region", "sex", "year"])[names]
            closed = closed.assign(hunt=hunt).reindex(columns=tidy.columns, fill_value=0.0)
            own = pd.concat([own, closed])
            table.note(
                f"the hunt '{hunt}' counts as closed where it has no row ({len(lacking):,} times, "
                f"starting with {describe_key(lacking[0])}). A row of blanks says 'not known'."
            )
        parts.append(own.iloc[group_rows([own[name].to_numpy() for name in names])[1]])
    return pd.concat(parts, ignore_index=True)
