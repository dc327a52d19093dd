"""Tidy tables to `Observations`, for regions that cover the same years and sexes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Shaped

from spr._core.errors import InputError
from spr.reconstruction.data.grid import PLACE, Columns, Grid, Label
from spr.reconstruction.data.harvest import with_hunts
from spr.reconstruction.data.managed import with_permits
from spr.reconstruction.data.observations import Observations, Spans
from spr.reconstruction.model import STATE_SPACE, Model
from spr.reconstruction.sources.registry import SOURCES, shareable, sources_in
from spr.tables.inputs.keys import group_rows, rows_of
from spr.tables.inputs.nesting import Span
from spr.tables.inputs.whole_harvest import AS_RECORDED

_LABEL = ("sex", "youngest", "oldest")
_AGES = ("age", "true_age", "read_age")


@dataclass(frozen=True)
class StudyTables:
    """A study's checked tables, as `spr.tables.read_inputs` gives them, and their provenance."""

    tables: Mapping[str, pd.DataFrame]
    ages: tuple[str, ...]
    sources: tuple[Mapping[str, Any], ...] = ()
    notes: tuple[str, ...] = ()
    title: str = ""
    # Where selection chose a model for each region, these take the place of the study's.
    regional_models: Mapping[str, Model] = field(default_factory=dict)

    def model_of(self, region: Label, model: Model) -> Model:
        return self.regional_models.get(region or "", model)


def _columns(table: pd.DataFrame) -> Columns:
    columns = {str(name): table[name].to_numpy() for name in table.columns}
    for name in ("region", "sex", "age", "name"):
        labels = columns.get(name, np.full(len(table), None)).astype(object)
        columns[name] = np.where(pd.isna(labels), None, labels)
    columns["year"] = columns.get("year", np.full(len(table), np.nan)).astype(float)
    return columns


def region_names(study: StudyTables) -> list[Label]:
    harvest = study.tables["harvest"]
    return list(dict.fromkeys(harvest["region"])) if "region" in harvest else [None]


def fitting_units(study: StudyTables, model: Model) -> dict[Label, StudyTables]:
    """What is fitted together: each region's own tables, or under None the whole study."""
    regions = region_names(study)
    if model.joint or regions == [None]:
        return {None: study}

    def own_rows(table: pd.DataFrame, region: Label) -> pd.DataFrame:
        if "region" not in table:
            return table
        return table[table["region"].isna() | (table["region"] == region)].reset_index(drop=True)

    return {
        region: replace(study, tables={n: own_rows(t, region) for n, t in study.tables.items()})
        for region in regions
    }


def assemble(study: StudyTables, model: Model, regions: Sequence[Label]) -> Observations:
    """The named regions, over all the years and sexes that any of them has."""
    tables = {name: _columns(table) for name, table in study.tables.items()}
    positions = {region: position for position, region in enumerate(regions)}
    for name, table in tables.items():
        # A row without a region speaks of them all.
        targets = [
            range(len(regions)) if r is None else [positions[r]] if r in positions else []
            for r in table["region"]
        ]
        table = rows_of(table, np.repeat(np.arange(len(targets)), [len(t) for t in targets]))
        table[PLACE] = np.array([row for rows in targets for row in rows], dtype=int)
        if model.joint and name in shareable():
            # Its copies must together weigh no more than the one estimate does.
            table["se"] = table["se"] * np.where(pd.isna(table["region"]), len(regions) ** 0.5, 1)
        tables[name] = table
    ages, simplified = study.ages, tuple[str, ...]()
    if AS_RECORDED in tables and not model.state_space:
        tables, ages, simplified = _at_common_oldest(tables, ages, model)
    harvest = tables["harvest"]
    years = np.arange(int(harvest["year"].min()), int(harvest["year"].max()) + 1)
    grid = Grid(len(regions), tuple(dict.fromkeys(harvest["sex"])), ages, years, model)
    for name in tables.keys() - {entry.name for entry in SOURCES if entry.other_years}:
        year = tables[name]["year"]
        tables[name] = rows_of(tables[name], ~((year < years[0]) | (year > years[-1])))

    for source, _ in sources_in(tables):
        source.check_ages(ages)
    hunts = tuple(dict.fromkeys(study.tables["harvest"].get("hunt", ())))
    data = replace(
        _harvest_arrays(harvest, tables.get(AS_RECORDED), grid, hunts),
        regions=tuple(regions),
        simplified=simplified,
        spring_removals=_removals(tables.get("removals"), "spring", grid),
        fall_removals=_removals(tables.get("removals"), "fall", grid),
        sources={
            source.name: source.arrange(rows, grid)
            for source, rows in sources_in(tables)
            if len(rows["year"])
        },
        covariates={
            str(name): _covariate(tables["covariates"], name, grid)
            for name in study.tables.get("covariates", ())
            if name not in ("year", "region")
        },
    )
    return with_permits(data, tables["permits"], grid) if "permits" in tables else data


def similar_regions(study: StudyTables) -> list[list[Label]]:
    """The regions in sets with the same first year, last year and sexes, and like labels."""
    harvest = _columns(study.tables["harvest"])
    rows: dict[Label, list[tuple[float, Label]]] = {}
    for region, year, sex in zip(harvest["region"], harvest["year"], harvest["sex"], strict=True):
        rows.setdefault(region, []).append((year, sex))
    shapes = (
        _label_shapes(_columns(study.tables[AS_RECORDED])) if AS_RECORDED in study.tables else {}
    )
    sets: dict[tuple, list[Label]] = {}
    for region, found in rows.items():
        years, sexes = zip(*found, strict=True)
        key = min(years), max(years), frozenset(sexes), shapes.get(region)
        sets.setdefault(key, []).append(region)
    return list(sets.values())


def _harvest_arrays(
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


def _removals(
    table: Columns | None, season: str, grid: Grid
) -> Float[np.ndarray, "region sex age year"] | None:
    names = [f"{season}_{age}" for age in grid.ages]
    if table is None or not any(name in table for name in names):
        return None
    if len(grid.sexes) == 1:
        table = table | {"sex": np.full(len(table["sex"]), grid.sexes[0])}
    if not set(table["sex"]) <= set(grid.sexes):
        raise InputError("each row needs one of the harvest's sexes.", "removals", column="sex")
    table = {name: np.zeros(len(table["sex"])) for name in names} | table
    return np.stack([grid.by_sex(table, name) for name in names], axis=2)


def _covariate(table: Columns, name: str, grid: Grid) -> Shaped[np.ndarray, "region year"]:
    values = table[name]
    kind = float if values.dtype.kind in "biuf" else object
    array = np.full((grid.regions, len(grid.years)), np.nan, dtype=kind)
    array[table[PLACE], grid.year_index(table)] = values
    return array


def _undivided(recorded: Columns) -> Bool[np.ndarray, " row"]:
    """The counts of several ages that no finer count divides."""
    return (recorded["youngest"] != recorded["oldest"]) & ~recorded["beside_finer"]


def _label_shapes(recorded: Columns) -> dict[Label, tuple]:
    """For each region, what its labels decide: where ages are pooled, and if sexes are joined."""
    starts = np.where(_undivided(recorded), recorded["youngest"], "")
    found: dict[Label, tuple[set, set]] = {}
    for region, start, sex in zip(recorded["region"], starts, recorded["sex"], strict=True):
        own = found.setdefault(region, (set(), set()))
        own[0].add(start)
        own[1].add(sex)
    return {region: tuple(map(frozenset, own)) for region, own in found.items()}


def _at_common_oldest(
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
