"""The data that a simulated agency sets out to collect."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from jaxtyping import Float

from spr._core.settings import between
from spr.reconstruction.data.harvest import with_hunts
from spr.reconstruction.data.observations import Observations, Permits
from spr.reconstruction.data.years import YearList, in_years
from spr.reconstruction.sources.base import Truth
from spr.reconstruction.sources.pools import draw_log_normal
from spr.reconstruction.sources.registry import all_sources
from spr.reconstruction.sources.simulating import (
    Sampling,
    Streams,
    plan_sources,
    simulate_observations,
    split_among_hunts,
)
from spr.simulation.labels import LabelDesign, planned_spans
from spr.simulation.population import SEXES, Histories, Population


@dataclass(frozen=True)
class HarvestRecords:
    ages_recorded: bool = True
    aged_fraction: Annotated[float, between(0.0001, 1)] = 1.0
    unaged_years: YearList = ()
    total_cv: Annotated[float, between(0.001, 2)] | None = None
    effort_recorded: bool = True
    missing_effort_years: YearList = ()
    effort_cv: Annotated[float, between(0, 2)] = 0.0
    sd_age_ratio: Annotated[float, between(0, 2)] = 0.0
    permits_recorded: bool = False


_USUAL_PERMITS = 1000.0  # Only their changes matter to a fit.
_DESIGNS = [source.design for source in reversed(all_sources().values())]


@dataclass(frozen=True)
class Monitoring(*_DESIGNS, LabelDesign, HarvestRecords):  # type: ignore[misc]
    """The keys of a study file's `[monitoring]` table: the harvest's, and those of each source."""


def observe(
    histories: Histories, population: Population, monitoring: Monitoring, streams: Streams
) -> Observations:
    """The records of each population. Rows are replicates, and within a replicate its regions."""
    if not monitoring.ages_recorded:
        histories, population = histories.without_ages(), replace(population, ages=1)
    sources, truth = plan_sources(
        monitoring, population.area, truth_of(histories, streams), streams
    )

    sampled, surveyed = monitoring.aged_fraction < 1, monitoring.total_cv is not None
    unaged = in_years(monitoring.unaged_years, population.years)
    aged = np.where(unaged, np.nan, np.zeros(truth.harvest_as_recorded.shape))
    totals = np.zeros_like(aged[:, :, 0])
    pattern = Observations(
        years=np.arange(1, population.years + 1),
        ages=population.age_names,
        aged=aged,
        sexes=SEXES if population.sexes == 2 else (None,),
        effort=_effort(histories, population, monitoring, streams("effort")),
        total=totals if sampled or surveyed or unaged.any() else None,
        total_se=totals if surveyed else None,
        covariates={name: _rows(values) for name, values in histories.covariates.items()},
        sources=sources,
        closures_known=True,
        spans=planned_spans(monitoring, population, aged),
        permits=_permits(histories, population) if monitoring.permits_recorded else None,
    )
    if hunts := len(population.hunt_shares):
        pattern = with_hunts(pattern, tuple(str(hunt) for hunt in range(1, hunts + 1)))
    share = monitoring.aged_fraction if sampled else None
    weights = None
    if monitoring.sd_age_ratio:
        noise = streams("age_ratio").standard_normal(aged.shape)
        weights = np.exp(monitoring.sd_age_ratio / np.sqrt(2) * noise)
    return simulate_observations(
        pattern, truth, streams, Sampling(share, monitoring.total_cv, weights)
    )


def _rows(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1, *array.shape[2:])


def _permits(histories: Histories, population: Population) -> Permits:
    assert histories.permits is not None
    members = np.zeros((1, max(len(population.hunt_shares), 1), population.sexes, population.ages))
    members[:, :, 0] = 1
    name = SEXES[0] if population.sexes == 2 else "all"
    return Permits(_USUAL_PERMITS * _rows(histories.permits)[:, None], members > 0, (name,))


def truth_of(histories: Histories, streams: Streams) -> Truth:
    by_hunt = histories.hunt_harvest_rate
    if by_hunt is not None:
        by_hunt = split_among_hunts(_rows(histories.harvest), _rows(by_hunt), streams("hunts"))
    rate, survival = _rows(histories.harvest_rate), _rows(histories.survival)
    return Truth(
        abundance=_rows(histories.abundance),
        hunted=_rows(histories.abundance),
        harvest=_rows(histories.harvest),
        harvest_rate=rate,
        survival=survival,
        usual_harvest_rate=rate.mean(axis=-1, keepdims=True),
        usual_survival=survival.mean(axis=-1, keepdims=True),
        parameters={},
        by_hunt=by_hunt,
    )


def _effort(
    histories: Histories, population: Population, monitoring: Monitoring, rng: np.random.Generator
) -> Float[np.ndarray, "region hunt_and_sex year"] | None:
    by_hunt = histories.hunt_effort
    effort = _rows(histories.effort[:, :, None] if by_hunt is None else by_hunt)
    if monitoring.effort_cv:
        effort = draw_log_normal(rng, effort, np.log1p(monitoring.effort_cv**2))
    effort = np.repeat(effort, population.sexes, axis=1)
    closed = effort == 0  # An agency knows that much, whatever else it lost.
    if not monitoring.effort_recorded:
        return np.where(closed, 0.0, 1.0) if closed.any() else None
    lost = in_years(monitoring.missing_effort_years, population.years)
    return np.where(lost & ~closed, np.nan, effort)
