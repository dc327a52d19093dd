"""The observation process: what an agency would record about a true population."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from spr.reconstruction.data.observations import Estimates, Observations, Reporting, Telemetry
from spr.simulation.population import SEXES, Population, Truth, in_years

# A generator for each kind of data, so that changing one leaves the others as they were.
Streams = Callable[[str], np.random.Generator]


@dataclass(frozen=True)
class Monitoring:
    """The data to collect. The fields are the keys of a study file's `[monitoring]` table."""

    radios: int = 30
    telemetry_years: int = 6
    telemetry_start: int | None = None
    telemetry_deaths: bool = False
    telemetry_by: str = "shared"
    telemetry_regions: int | None = None
    aged_fraction: float = 1.0
    unaged_years: tuple[int, ...] = ()
    total_cv: float | None = None
    reporting_rate: float = 1.0
    sd_reporting: float = 0.0
    reporting_survey: int = 200
    effort_recorded: bool = True
    missing_effort_years: tuple[int, ...] = ()
    estimate_years: tuple[int, ...] | None = None
    harvest_rate_se: float | None = None
    survival_se: float | None = None
    abundance_cv: float | None = None
    index_cv: float | None = None

    def telemetry_span(self, years: int) -> range:
        """Mid-study unless a start is given: years 9-14, or year 12, of 25, as in the paper."""
        start = self.telemetry_start or max(1, (years - self.telemetry_years) // 2)
        return range(start, start + self.telemetry_years)


def observe(
    truth: Truth, population: Population, monitoring: Monitoring, streams: Streams
) -> Observations:
    """The records of each population. Rows are replicates, and within a replicate its regions."""
    harvest = _rows(truth.harvest)
    return Observations(
        years=np.arange(1, population.years + 1),
        ages=population.age_names,
        sexes=SEXES if population.sexes == 2 else (None,),
        effort=_effort(truth, population, monitoring),
        telemetry=_telemetry(truth, population, monitoring, streams("telemetry")),
        covariates={name: _rows(values) for name, values in truth.covariates.items()},
        **_harvest_records(harvest, monitoring, streams("harvest")),
        **_outside_estimates(truth, population, monitoring, streams),
    )


def _rows(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1, *array.shape[2:])


def _effort(truth: Truth, population: Population, monitoring: Monitoring) -> np.ndarray | None:
    effort = np.repeat(_rows(truth.effort)[:, None], population.sexes, axis=1)
    closed = effort == 0  # an agency knows that much, whatever else it lost
    if not monitoring.effort_recorded:
        return np.where(closed, 0.0, 1.0) if closed.any() else None
    lost = in_years(monitoring.missing_effort_years, population.years)
    return np.where(lost & ~closed, np.nan, effort)


def _harvest_records(
    harvest: np.ndarray, monitoring: Monitoring, rng: np.random.Generator
) -> dict[str, Any]:
    rows, years = len(harvest), harvest.shape[-1]
    records: dict[str, Any] = {}
    reported = harvest
    if monitoring.reporting_rate < 1:
        usual = monitoring.reporting_rate / (1 - monitoring.reporting_rate)
        odds = usual * np.exp(monitoring.sd_reporting * rng.standard_normal((rows, years)))
        rate = odds / (1 + odds)
        reported = rng.binomial(harvest, rate[:, None, None])
        surveyed = np.minimum(monitoring.reporting_survey, harvest.sum((1, 2)))
        records["reporting"] = Reporting(
            surveyed.astype(float), rng.binomial(surveyed, rate).astype(float)
        )
    sampled = monitoring.aged_fraction < 1
    aged = rng.binomial(reported, monitoring.aged_fraction) if sampled else reported
    records["aged"] = np.where(in_years(monitoring.unaged_years, years), np.nan, aged)
    if monitoring.total_cv is not None:
        survey = _with_error(reported.sum(2), monitoring.total_cv, rng)
        records["total"] = np.maximum(survey, aged.sum(2))
        records["total_se"] = monitoring.total_cv * records["total"]
    elif sampled or monitoring.unaged_years:
        records["total"] = reported.sum(2).astype(float)
    return records


def _with_error(values: np.ndarray, cv: float, rng: np.random.Generator) -> np.ndarray:
    """Unbiased, log-normal estimates."""
    variance = np.log1p(cv**2)
    return values * np.exp(np.sqrt(variance) * rng.standard_normal(values.shape) - variance / 2)


def _pools(population: Population, grouping: str) -> np.ndarray:
    """(P, G, A) masks: everyone together, or a pool for each age, sex, or age and sex."""
    sex, age = np.indices((population.sexes, population.ages))
    parts = grouping.split(":")
    label = ("sex" in parts) * sex * population.ages + ("age" in parts) * age
    return label == np.unique(label)[:, None, None]


def _pool_mean(rate: np.ndarray, animals: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The rate that a random sample of each pool's animals meets, as (rows, P, Y)."""
    weight = _rows(animals) + 1e-9  # an empty pool has the plain mean of its classes
    total = np.einsum("pga,rgay->rpy", members, weight * _rows(rate))
    return np.minimum(total / np.einsum("pga,rgay->rpy", members, weight), 1)


def _telemetry(
    truth: Truth, population: Population, monitoring: Monitoring, rng: np.random.Generator
) -> Telemetry | None:
    if not (monitoring.radios and monitoring.telemetry_years):
        return None
    members = _pools(population, monitoring.telemetry_by)
    rate = _pool_mean(truth.harvest_rate, truth.abundance, members)
    region = np.arange(len(rate)) % population.regions
    marked = region < (monitoring.telemetry_regions or population.regions)
    span = in_years(monitoring.telemetry_span(population.years), population.years)
    followed = np.broadcast_to(marked[:, None, None] & span, rate.shape)
    at_risk = monitoring.radios * followed
    harvested = rng.binomial(at_risk, rate)
    died = None
    if monitoring.telemetry_deaths:
        survival = _pool_mean(truth.survival, truth.abundance - truth.harvest, members)
        died = np.where(followed, rng.binomial(at_risk - harvested, 1 - survival), np.nan)
    return Telemetry(
        members, np.where(followed, at_risk, np.nan), np.where(followed, harvested, np.nan), died
    )


def _outside_estimates(
    truth: Truth, population: Population, monitoring: Monitoring, streams: Streams
) -> dict[str, Any]:
    everyone = _pools(population, "shared")
    years = population.years
    made = in_years(monitoring.estimate_years or range(1, years + 1), years)
    abundance = _rows(truth.abundance).sum((1, 2))[:, None]
    found = {}

    def listed(estimate: np.ndarray, se: Any, when: np.ndarray, **labels: Any) -> Estimates:
        when = np.broadcast_to(when, estimate.shape)
        return Estimates(
            everyone, np.where(when, estimate, np.nan), np.where(when, se, np.nan), **labels
        )

    def noisy_rate(name: str, animals: np.ndarray, se: float) -> np.ndarray:
        rate = _pool_mean(getattr(truth, name), animals, everyone)
        return np.clip(rate + se * streams(name).standard_normal(rate.shape), 0.001, 0.999)

    if (se := monitoring.harvest_rate_se) is not None:
        hunted = _rows(truth.effort)[:, None] > 0
        estimate = noisy_rate("harvest_rate", truth.abundance, se)
        found["harvest_rate"] = listed(estimate, se, made & hunted)
    if (se := monitoring.survival_se) is not None:
        estimate = noisy_rate("survival", truth.abundance - truth.harvest, se)
        when = made & ~in_years((years,), years)
        found["survival"] = listed(estimate, se, when, includes_harvest=np.array([False]))
    if (cv := monitoring.abundance_cv) is not None:
        estimate = _with_error(abundance, cv, streams("abundance"))
        found["abundance"] = listed(estimate, cv * estimate, made & (abundance > 0))
    if (cv := monitoring.index_cv) is not None:
        estimate = _with_error(abundance / population.abundance, cv, streams("index"))
        found["index"] = listed(estimate, np.nan, abundance > 0, names=("index",))
    return found
