"""The tidy harvest to arrays, with its hunts and its counts that span classes."""

from dataclasses import replace

import numpy as np

from spr._core.errors import InputError
from spr.reconstruction.data.grid import PLACE, Columns, Grid, Label, rows_of
from spr.reconstruction.data.hunts import with_hunts
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.data.spans import Spans
from spr.reconstruction.model import STATE_SPACE, Model
from spr.tables.inputs.keys import group_rows
from spr.tables.inputs.nesting import Span
from spr.tables.inputs.whole_harvest import AS_RECORDED

_LABEL = ("sex", "youngest", "oldest")
_AGES = ("age", "true_age", "read_age")


def harvest_arrays(
    harvest: Columns, recorded: Columns | None, grid: Grid, hunts: tuple[str, ...]
) -> Observations:
    """Observations with nothing but the harvest, its effort and its totals."""

    def slots(table: Columns, places: list[int], count: int) -> tuple[np.ndarray, int]:
        hunt = np.array([hunts.index(name) for name in table["hunt"]], int) if hunts else 0
        return hunt * count + np.array(places, int), max(len(hunts), 1) * count

    rows = slots(harvest, [grid.sexes.index(sex) for sex in harvest["sex"]], len(grid.sexes))

    def column(name: str) -> np.ndarray | None:
        return grid.spread(harvest, name, *rows) if name in harvest else None

    data = Observations(
        years=grid.years,
        ages=grid.ages,
        aged=np.stack([grid.spread(harvest, age, *rows) for age in grid.ages], axis=2),
        sexes=grid.sexes,
        effort=column("effort"),
        total=column("total_harvest"),
        total_se=column("total_harvest_se"),
    )
    if recorded is not None and len(recorded["count"]):
        of_row = [
            Span(sex, grid.ages.index(youngest), grid.ages.index(oldest))
            for sex, youngest, oldest in zip(*(recorded[name] for name in _LABEL), strict=True)
        ]
        labels = sorted(set(of_row), key=lambda span: span.rank)
        places = slots(recorded, [labels.index(span) for span in of_row], len(labels))
        counts = grid.spread(recorded, "count", *places)
        counts = counts.reshape(grid.regions, -1, len(labels), len(grid.years))
        data = replace(data, spans=Spans.of(labels, grid.sexes, len(grid.ages), counts))
    return with_hunts(data, hunts) if hunts else data


def _undivided(recorded: Columns) -> np.ndarray:
    """The counts of several ages that no finer count divides."""
    return (recorded["youngest"] != recorded["oldest"]) & ~recorded["beside_finer"]


def label_shapes(recorded: Columns) -> dict[Label, tuple]:
    """For each region, what its labels decide: where ages are pooled, and if sexes are joined."""
    starts = np.where(_undivided(recorded), recorded["youngest"], "")
    found: dict[Label, tuple[set, set]] = {}
    for region, start, sex in zip(recorded["region"], starts, recorded["sex"], strict=True):
        own = found.setdefault(region, (set(), set()))
        own[0].add(start)
        own[1].add(sex)
    return {region: tuple(map(frozenset, own)) for region, own in found.items()}


def at_common_oldest(
    tables: dict[str, Columns], ages: tuple[str, ...], model: Model
) -> tuple[dict[str, Columns], tuple[str, ...], tuple[str, ...]]:
    """The tables, their ages and a warning, pooled from the first age that a count does not tell.

    Where that cannot be done they come back unchanged, for `as_modelled` to refuse.
    """
    recorded = tables[AS_RECORDED]
    first = min(map(ages.index, recorded["youngest"][_undivided(recorded)]), default=0)
    if not first or not model.pooled_oldest:
        return tables, ages, ()
    pooled, name = ages[first:], f"{ages[first]}+"
    _refuse_pooled_ages(tables, pooled, model)

    def added(table: Columns, prefix: str) -> Columns:
        parts = [table[prefix + age] for age in pooled if prefix + age in table]
        return table | {prefix + name: np.sum(parts, axis=0)} if parts else table

    tables = tables | {
        "harvest": added(tables["harvest"], ""),
        AS_RECORDED: _pooled_counts(recorded, pooled, name),
    }
    if "removals" in tables:
        tables["removals"] = added(added(tables["removals"], "spring_"), "fall_")
    warning = (
        f"The ages from {pooled[0]} on were pooled as {name}, since some counts do not tell them "
        f"apart. The model {STATE_SPACE} uses every count as it was recorded."
    )
    return tables, (*ages[:first], name), (warning,)


def _refuse_pooled_ages(tables: dict[str, Columns], pooled: tuple[str, ...], model: Model) -> None:
    """What is known of one of these ages does not hold for them all."""
    named = {
        f"the {name} table": [age for column in _AGES for age in table.get(column, ())]
        for name, table in tables.items()
    }
    named["age_groups"] = [age.lower() for group in model.age_groups.values() for age in group]
    for where, labels in named.items():
        for age in filter(pooled.__contains__, labels):
            raise InputError(
                f"the model {model.name} has to pool the ages from '{pooled[0]}' on, but {where} "
                f"names the age '{age}'. Use '{STATE_SPACE}'."
            )


def _pooled_counts(recorded: Columns, pooled: tuple[str, ...], name: str) -> Columns:
    ends = {
        end: np.where(np.isin(recorded[end], pooled), name, recorded[end]) for end in _LABEL[1:]
    }
    renamed = recorded | ends
    keys = [renamed[key] for key in (PLACE, "year", "hunt", *_LABEL) if key in renamed]
    groups, first = group_rows(keys)
    return rows_of(renamed, first) | {"count": np.bincount(groups, recorded["count"])}
