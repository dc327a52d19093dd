"""Checks a study's `[population]` and `[monitoring]` tables, from a file or from Python."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from spr._core.settings import Settings
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import Population

MOST_VARIATION = 1.5
MOST_YEARS, MOST_RADIOS = 100, 1_000_000
_GROUPINGS = ("shared", "age", "sex", "age:sex")

Reader = Callable[[Settings, str], Any]


def _whole(low: int, high: int) -> Reader:
    return lambda table, key: table.integer(key, minimum=low, maximum=high)


def _number(low: float, high: float) -> Reader:
    return lambda table, key: table.number(key, minimum=low, maximum=high)


def _choice(*choices: str) -> Reader:
    return lambda table, key: table.text(key, choices=choices)


def _years(table: Settings, key: str) -> tuple[int, ...]:
    years = table.numbers(key, minimum=1)
    if any(year != int(year) for year in years):
        raise table.error(key, "must be a list of whole years, counted from 1.")
    return tuple(sorted({int(year) for year in years}))


def _by_class(low: float, high: float) -> Reader:
    def read(table: Settings, key: str) -> Any:
        value = table.values[key]
        if not isinstance(value, list | tuple):
            return table.number(key, minimum=low, maximum=high)
        if not (value and isinstance(value[0], list | tuple)):
            return table.numbers(key, minimum=low, maximum=high)
        rows = (replace(table, values={key: row}) for row in value)
        return tuple(row.numbers(key, minimum=low, maximum=high) for row in rows)

    return read


_POPULATION: dict[str, Reader] = {
    "years": _whole(3, MOST_YEARS),
    "abundance": _number(10, 10**9),
    "ages": _whole(2, 40),
    "pooled_oldest": Settings.flag,
    "sexes": _whole(1, 2),
    "harvest_rate": _by_class(0.001, 0.99),
    "survival": _by_class(0.01, 0.999),
    "recruitment": _choice("breeders", "steady"),
    "fecundity": _number(0.001, 1000),
    "variation": _number(0, MOST_VARIATION),
    "sd_vulnerability": _by_class(0, MOST_VARIATION),
    "sd_survival": _by_class(0, MOST_VARIATION),
    "sd_recruitment": _number(0, MOST_VARIATION),
    "random_vulnerability": _choice(*_GROUPINGS),
    "random_survival": _choice(*_GROUPINGS),
    "effort": lambda table, key: table.numbers(key, minimum=0),
    "sd_effort": _number(0, MOST_VARIATION),
    "closed_years": _years,
    "survival_trend": _number(-5, 5),
    "recruitment_pulse": _number(1, 20),
    "mast_effect": _number(-2, 2),
    "winter_effect": _number(-2, 2),
    "regions": _whole(1, 200),
    "sd_region": _number(0, MOST_VARIATION),
    "region_correlation": _number(0, 1),
}
_MONITORING: dict[str, Reader] = {
    "radios": _whole(0, MOST_RADIOS),
    "telemetry_years": _whole(0, MOST_YEARS),
    "telemetry_start": _whole(1, MOST_YEARS),
    "telemetry_deaths": Settings.flag,
    "telemetry_by": _choice(*_GROUPINGS),
    "telemetry_regions": _whole(1, 200),
    "aged_fraction": _number(0.0001, 1),
    "unaged_years": _years,
    "total_cv": _number(0.001, 2),
    "reporting_rate": _number(0.01, 1),
    "sd_reporting": _number(0, MOST_VARIATION),
    "reporting_survey": _whole(1, 10**7),
    "effort_recorded": Settings.flag,
    "missing_effort_years": _years,
    "estimate_years": _years,
    "harvest_rate_se": _number(0.0001, 0.5),
    "survival_se": _number(0.0001, 0.5),
    "abundance_cv": _number(0.001, 2),
    "index_cv": _number(0.001, 2),
}


def read_population(table: Settings, base: Population) -> Population:
    """`base` with the values that `table` gives."""
    table.allow(_POPULATION)
    return replace(base, **{key: _POPULATION[key](table, key) for key in table.values})


def read_monitoring(table: Settings, base: Monitoring) -> Monitoring:
    """`base` with the values that `table` gives."""
    table.allow(_MONITORING)
    return replace(base, **{key: _MONITORING[key](table, key) for key in table.values})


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
    if population.fecundity is not None and population.recruitment == "steady":
        raise table.error("population.fecundity", "has no effect on steady recruitment.")
    if monitoring.telemetry_span(years).stop - 1 > years:
        raise table.error(
            "telemetry_years",
            f"is {monitoring.telemetry_years}, which runs past the last year, {years}.",
        )
    if (monitoring.telemetry_regions or 0) > population.regions:
        cause = f"is more than the {population.regions} regions."
        raise table.error("monitoring.telemetry_regions", cause)
    if monitoring.estimate_years == ():
        raise table.error("monitoring.estimate_years", "is empty. Leave it out for every year.")
