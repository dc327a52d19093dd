"""Checks a study's `[population]` and `[monitoring]` tables, from a file or from Python."""

from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from spr._core.settings import Settings, amended
from spr.reconstruction.sources.registry import all_sources
from spr.simulation.labels import check_labels
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population
from spr.tables.inputs.keys import MAX_HUNTS

Part = TypeVar("Part", Population, Monitoring)


def read_part(table: Settings, base: Part) -> Part:
    """`base` with the values that `table` gives. Lists of years come back in order."""
    part = amended(base, table)
    lists = {key: value for key in table.values if isinstance(value := getattr(part, key), tuple)}
    years: dict[str, Any] = {
        k: tuple(sorted(set(v))) for k, v in lists.items() if k.endswith("_years")
    }
    return replace(part, **years)


def check_together(population: Population, monitoring: Monitoring, table: Settings) -> None:
    """Refuse values that contradict each other. Errors name their keys within `table`."""
    years = population.years
    for key in ("harvest_rate", "survival", "sd_vulnerability", "sd_survival"):
        try:
            population.by_class(key)
        except ValueError:
            raise table.error(
                f"population.{key}",
                f"must be one number, a list for the {population.ages} ages, or a list of such "
                f"lists for each sex (there are {population.sexes}).",
            ) from None
    for name, part in (("population", population), ("monitoring", monitoring)):
        for item in fields(part):
            listed = getattr(part, item.name)
            if (
                item.name.endswith("_years")
                and isinstance(listed, tuple)
                and listed[-1:] > (years,)
            ):
                cause = f"has year {listed[-1]}, but years run from 1 to {years}."
                raise table.error(f"{name}.{item.name}", cause)
    if population.effort is not None and len(population.effort) != years:
        raise table.error("population.effort", f"must have a value for each of the {years} years.")
    effort = np.ones(years) if population.effort is None else np.array(population.effort)
    if not np.delete(effort, np.array(population.closed_years, int) - 1).any():
        key = "closed_years" if effort.any() else "effort"
        raise table.error(f"population.{key}", "leaves no year with a hunt.")
    if (population.step_year or 0) > years:
        raise table.error("population.step_year", f"is past the last year, {years}.")
    if population.effort is not None and population.effort_trend:
        raise table.error("population.effort_trend", "has no effect on a given effort series.")
    if population.fecundity is not None and population.recruitment == "steady":
        raise table.error("population.fecundity", "has no effect on steady recruitment.")
    if population.sexes == 1 and population.changing_sex != "both":
        raise table.error("population.changing_sex", "needs two sexes.")
    for key in ("crowding", "youngest_fecundity"):
        if getattr(population, key) and population.recruitment == "steady":
            raise table.error(f"population.{key}", "has no effect on steady recruitment.")
    if population.permit_trend_start > years:
        raise table.error("population.permit_trend_start", f"is past the last year, {years}.")
    hunts = len(population.hunt_shares)
    if hunts and population.steady_success:
        raise table.error("population.steady_success", "is for a population with one hunt.")
    if hunts == 1 or hunts > MAX_HUNTS:
        raise table.error("population.hunt_shares", f"must list from 2 to {MAX_HUNTS} hunts.")
    if len(population.hunt_effort_trends) not in (0, hunts):
        raise table.error("population.hunt_effort_trends", "needs a value for each 'hunt_shares'.")
    if population.ages == 1 and not population.pooled_oldest:
        raise table.error("population.pooled_oldest", "must be true for one age class.")
    if not monitoring.ages_recorded:
        population = replace(population, ages=1)
    check_labels(monitoring, population, table)
    if monitoring.estimate_years == ():
        raise table.error("monitoring.estimate_years", "is empty. Leave it out for every year.")
    for source in all_sources().values():
        source.check_design(monitoring, population.area, table)
