"""Tidy tables to `Observations`, for regions that cover the same years and sexes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr.reconstruction.data.observations import Estimates, Observations, Reporting, Telemetry
from spr.reconstruction.data.plan import age_labels
from spr.reconstruction.model import Model
from spr.reconstruction.results.result import SHAREABLE

Columns = dict[str, np.ndarray]
Label = str | None


@dataclass(frozen=True)
class StudyTables:
    """A study's checked tables, as `spr.tables.read_inputs` gives them, and their provenance."""

    tables: Mapping[str, pd.DataFrame]
    ages: tuple[str, ...]
    sources: tuple[Mapping[str, Any], ...] = ()
    notes: tuple[str, ...] = ()
    title: str = ""


def _columns(table: pd.DataFrame) -> Columns:
    columns = {str(name): table[name].to_numpy() for name in table.columns}
    for name in ("region", "sex", "age", "name"):
        labels = columns.get(name, np.full(len(table), None)).astype(object)
        columns[name] = np.where(pd.isna(labels), None, labels)
    columns["year"] = columns.get("year", np.full(len(table), np.nan)).astype(float)
    return columns


def _rows(columns: Columns, chosen: np.ndarray) -> Columns:
    return {name: values[chosen] for name, values in columns.items()}


def region_names(study: StudyTables) -> list[Label]:
    harvest = study.tables["harvest"]
    return list(dict.fromkeys(harvest["region"])) if "region" in harvest else [None]


def fitting_units(study: StudyTables, model: Model) -> dict[Label, StudyTables]:
    """What is fitted together: each region's own tables, or under None the whole study."""
    regions = region_names(study)
    if model.joint or regions == [None]:
        return {None: study}

    def rows_of(table: pd.DataFrame, region: Label) -> pd.DataFrame:
        if "region" not in table:
            return table
        return table[table["region"].isna() | (table["region"] == region)].reset_index(drop=True)

    return {
        region: replace(study, tables={n: rows_of(t, region) for n, t in study.tables.items()})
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
        table = _rows(table, np.repeat(np.arange(len(targets)), [len(t) for t in targets]))
        table[" row"] = np.array([row for rows in targets for row in rows], dtype=int)
        if model.joint and name in SHAREABLE:
            # Its copies must together weigh no more than the one estimate does.
            table["se"] = table["se"] * np.where(pd.isna(table["region"]), len(regions) ** 0.5, 1)
        tables[name] = table
    harvest = tables["harvest"]
    years = np.arange(int(harvest["year"].min()), int(harvest["year"].max()) + 1)
    grid = _Grid(len(regions), tuple(dict.fromkeys(harvest["sex"])), study.ages, years, model)
    for name, table in tables.items():
        tables[name] = _rows(table, ~((table["year"] < years[0]) | (table["year"] > years[-1])))

    def by_sex(name: str) -> np.ndarray | None:
        return grid.by_sex(harvest, name) if name in harvest else None

    rates, mean_rates = grid.dated_and_not(tables.get("harvest_rate"))
    survival, mean_survival = grid.dated_and_not(tables.get("survival"))
    return Observations(
        years=years,
        ages=study.ages,
        aged=np.stack([grid.by_sex(harvest, age) for age in study.ages], axis=2),
        sexes=grid.sexes,
        regions=tuple(regions),
        effort=by_sex("effort"),
        total=by_sex("total_harvest"),
        total_se=by_sex("total_harvest_se"),
        spring_removals=grid.removals(tables.get("removals"), "spring"),
        fall_removals=grid.removals(tables.get("removals"), "fall"),
        telemetry=grid.telemetry(tables.get("telemetry")),
        harvest_rate=rates,
        mean_harvest_rate=mean_rates,
        survival=survival,
        mean_survival=mean_survival,
        abundance=grid.estimates(tables.get("abundance")),
        index=grid.estimates(tables.get("index")),
        reporting=grid.reporting(tables.get("reporting")),
        covariates={
            str(name): grid.covariate(tables["covariates"], name)
            for name in study.tables.get("covariates", ())
            if name not in ("year", "region")
        },
    )


def similar_regions(study: StudyTables) -> list[list[Label]]:
    """The regions in sets with the same first year, last year and sexes."""
    harvest = _columns(study.tables["harvest"])
    rows: dict[Label, list[tuple[float, Label]]] = {}
    for region, year, sex in zip(harvest["region"], harvest["year"], harvest["sex"], strict=True):
        rows.setdefault(region, []).append((year, sex))
    sets: dict[tuple, list[Label]] = {}
    for region, found in rows.items():
        years, sexes = zip(*found, strict=True)
        sets.setdefault((min(years), max(years), frozenset(sexes)), []).append(region)
    return list(sets.values())


@dataclass(frozen=True)
class _Grid:
    regions: int
    sexes: tuple[Label, ...]
    ages: tuple[str, ...]
    years: np.ndarray
    model: Model

    def _spread(self, table: Columns, name: str, slots: Any, count: int) -> np.ndarray:
        """A column as (R, count, Y), or with one year where the rows have none."""
        dated = not len(table["year"]) or not np.isnan(table["year"]).all()
        array = np.full((self.regions, count, len(self.years) if dated else 1), np.nan)
        year = (table["year"] - self.years[0]).astype(int) if dated else 0
        array[table[" row"], slots, year] = table.get(name, np.nan)
        return array

    def by_sex(self, table: Columns, name: str) -> np.ndarray:
        slots = np.array([self.sexes.index(sex) for sex in table["sex"]], dtype=int)
        return self._spread(table, name, slots, len(self.sexes))

    def removals(self, table: Columns | None, season: str) -> np.ndarray | None:
        names = [f"{season}_{age}" for age in self.ages]
        if table is None or not any(name in table for name in names):
            return None
        if len(self.sexes) == 1:
            table = table | {"sex": np.full(len(table["sex"]), self.sexes[0])}
        if not set(table["sex"]) <= set(self.sexes):
            raise InputError("each row needs one of the harvest's sexes.", "removals", column="sex")
        table = {name: np.zeros(len(table["sex"])) for name in names} | table
        return np.stack([self.by_sex(table, name) for name in names], axis=2)

    def _pools(self, table: Columns) -> tuple[np.ndarray, np.ndarray, list[tuple]]:
        """Each row's pool, the pools' members and their keys. A repeat opens another pool."""
        totals = table.get("includes_harvest", np.zeros(len(table["age"]), dtype=bool))
        repeats: dict[tuple, int] = {}
        keys = []
        for row, year, *key in zip(
            *(table[name] for name in (" row", "year", "name", "age", "sex")), totals, strict=True
        ):
            place = (row, str(year), *key)
            repeats[place] = repeats.get(place, -1) + 1
            keys.append((*key, repeats[place]))
        pools: list[tuple] = sorted(set(keys), key=str)
        groups = age_labels(self.model, self.ages)
        members = np.array(
            [
                np.outer(
                    [sex in (None, own) or own is None for own in self.sexes],
                    [age in (None, *own) for own in zip(self.ages, groups, strict=True)],
                )
                for _, age, sex, *_ in pools
            ]
        )
        for (_, age, sex, *_), cells in zip(pools, members, strict=True):
            if not cells.any():
                animals = " ".join(label for label in (age, sex) if label)
                raise InputError(f"there are auxiliary data for '{animals}', but no such harvest.")
        return np.array([pools.index(key) for key in keys]), members, pools

    def telemetry(self, table: Columns | None) -> Telemetry | None:
        if table is None or not len(table["year"]):
            return None
        slots, members, _ = self._pools(table)
        at_risk, harvested, died = (
            self._spread(table, name, slots, len(members))
            for name in ("at_risk", "harvested", "died")
        )
        return Telemetry(members, at_risk, harvested, None if np.isnan(died).all() else died)

    def estimates(self, table: Columns | None) -> Estimates | None:
        if table is None or not len(table["year"]):
            return None
        slots, members, pools = self._pools(table)
        estimate, se = (self._spread(table, n, slots, len(pools)) for n in ("estimate", "se"))
        names = tuple("_".join(filter(None, pool[:3])) or "all" for pool in pools)
        totals = np.array([bool(pool[3]) for pool in pools])
        return Estimates(members, estimate, se, names, totals if totals.any() else None)

    def dated_and_not(self, table: Columns | None) -> tuple[Estimates | None, Estimates | None]:
        if table is None:
            return None, None
        undated = np.isnan(table["year"])
        return self.estimates(_rows(table, ~undated)), self.estimates(_rows(table, undated))

    def reporting(self, table: Columns | None) -> Reporting | None:
        if table is None:
            return None
        table = _rows(table, ~np.isnan(table["surveyed"] + table["reported"]))
        counts = np.zeros((2, self.regions, len(self.years)))
        place = (table[" row"], (table["year"] - self.years[0]).astype(int))
        np.add.at(counts[0], place, table["surveyed"])
        np.add.at(counts[1], place, table["reported"])
        return Reporting(*counts)

    def covariate(self, table: Columns, name: str) -> np.ndarray:
        values = table[name]
        kind = float if values.dtype.kind in "biuf" else object
        array = np.full((self.regions, len(self.years)), np.nan, dtype=kind)
        array[table[" row"], (table["year"] - self.years[0]).astype(int)] = values
        return array
