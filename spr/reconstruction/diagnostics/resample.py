"""Data sets simulated from a fit: its recruits and parameters, with new luck and new effects.

Gaps in the real data stay gaps, and sample sizes stay what they were.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from spr.laplace.batch.running import map_rows
from spr.reconstruction.data.harvest import masked_mean
from spr.reconstruction.data.observations import Estimates, Observations
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.likelihood.objective import YearlyRates, problem_for

Rates = dict[str, np.ndarray]


def resample(fit: Estimated, rng: np.random.Generator) -> tuple[Observations, np.ndarray]:
    """One data set, and its true abundance (R, Y)."""
    prepared = fit.prepared
    plan, data = prepared.plan, prepared.observations
    years = len(data.years)
    effects = rng.standard_normal((1, plan.structure.size))
    row = (fit.solution.best.fixed, effects, prepared.given)
    drawn = map_rows(YearlyRates(plan), problem_for(plan), row, lanes=1)
    rates = {name: part[0][..., :years] for name, part in drawn.items()}

    hunted, killed = _live(fit, rates, rng)
    spring = prepared.arrays.spring_removals
    animals = hunted + (0 if spring is None else spring[..., :years])
    changes = _check_station(fit, killed, rates, rng) | _auxiliary(fit, hunted, animals, rates, rng)
    return replace(data, **changes), animals.sum(axis=(1, 2))


def _live(fit: Estimated, rates: Rates, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The animals at each hunt and those killed in it, (R, G, A, Y)."""
    prepared, shape = fit.prepared, rates["harvest"].shape
    arrays = prepared.arrays
    spring, fall = (
        np.zeros(shape, dtype=int) if part is None else np.rint(part).astype(int)
        for part in (arrays.spring_removals, arrays.fall_removals)
    )
    known = prepared.lineage.known if prepared.plan.absolute else prepared.harvest.seen
    estimate = fit["animals"].value[..., : shape[-1]] - spring[..., : shape[-1]]
    known = known[..., : shape[-1]]
    hunted = np.rint(np.maximum(np.where(known, estimate, masked_mean(estimate, known)), 0))
    hunted = hunted.astype(np.int64)
    killed = np.zeros_like(hunted)

    def a_year_older(counts: np.ndarray) -> np.ndarray:
        older = counts[:, :, :-1].copy()
        older[:, :, -1] += counts[:, :, -1] * prepared.plan.pooled
        return older

    for year in range(shape[-1]):
        killed[..., year] = rng.binomial(hunted[..., year], rates["harvest"][..., year])
        if year + 1 == shape[-1]:
            break
        left = hunted[..., year] - killed[..., year]
        late = rates["after_fall"][..., year]
        left = rng.binomial(left, np.minimum(rates["survival"][..., year] / late, 1))
        # Fall removals come first from the class that the likelihood takes them from.
        taken = np.pad(fall[:, :, 1:, year], [(0, 0), (0, 0), (0, 1)])
        if prepared.plan.pooled:
            from_oldest = np.minimum(taken[:, :, -2], left[:, :, -1])
            taken[:, :, -1], taken[:, :, -2] = from_oldest, taken[:, :, -2] - from_oldest
        left = a_year_older(rng.binomial(np.maximum(left - taken, 0), late))
        hunted[:, :, 1:, year + 1] = np.maximum(left - spring[:, :, 1:, year + 1], 0)
    return hunted, killed


def _check_station(
    fit: Estimated, killed: np.ndarray, rates: Rates, rng: np.random.Generator
) -> dict[str, Any]:
    data, harvest = fit.prepared.observations, fit.prepared.harvest
    years = len(data.years)
    aged = reported = rng.binomial(killed, rates["reporting"][:, None, None])
    changes: dict[str, Any] = {}
    if data.total is not None:
        total = reported.sum(axis=2)
        wanted = np.rint(total * np.minimum(harvest.aged_share[..., :years], 1)).astype(np.int64)
        aged, rest = np.zeros_like(reported), total
        for age in range(reported.shape[2]):
            rest = rest - reported[:, :, age]
            aged[:, :, age] = rng.hypergeometric(reported[:, :, age], rest, wanted)
            wanted = wanted - aged[:, :, age]
        stated = np.maximum(total * rates["total_error"], aged.sum(axis=2))
        changes["total"] = np.where(np.isnan(data.total), np.nan, stated)
        if data.total_se is not None:
            changes["total_se"] = stated * harvest.total_cv[..., :years]
    unseen = harvest.is_open[:, :, None, :years] & ~harvest.seen[..., :years]
    changes["aged"] = np.where(np.isnan(data.aged) | unseen, np.nan, aged)
    if (survey := data.reporting) is not None:
        changes["reporting"] = replace(
            survey, reported=_binomial(rng, survey.surveyed, rates["reporting"])
        )
    return changes


def _binomial(rng: np.random.Generator, trials: np.ndarray, chance: np.ndarray) -> np.ndarray:
    return rng.binomial(np.nan_to_num(trials).astype(np.int64), np.clip(chance, 0, 1)) + 0 * trials


def _auxiliary(
    fit: Estimated, hunted: np.ndarray, animals: np.ndarray, rates: Rates, rng: np.random.Generator
) -> dict[str, Any]:
    data, plan = fit.prepared.observations, fit.prepared.plan
    changes: dict[str, Any] = {}

    def summed(members: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.einsum("pga,rgay->rpy", members.astype(float), values)

    def pooled(members: np.ndarray, prefix: str = "") -> tuple[np.ndarray, np.ndarray]:
        """The harvest rate and the natural survival of each pool."""
        numbers = (hunted.mean(axis=-1, keepdims=True) if prefix else hunted) + 1e-9
        left = numbers * (1 - rates[f"{prefix}harvest"]) + 1e-12
        harvest = 1 - summed(members, left) / summed(members, numbers)
        return harvest, summed(members, left * rates[f"{prefix}survival"]) / summed(members, left)

    def normal(given: Estimates, mean: np.ndarray) -> Estimates:
        noise = given.se * rng.standard_normal(mean.shape)
        return replace(given, estimate=mean + noise + 0 * given.estimate)

    if (marked := data.telemetry) is not None:
        harvest, survival = pooled(marked.members)
        shot = _binomial(rng, marked.at_risk, harvest) + 0 * marked.harvested
        died = marked.died
        if died is not None:
            died = _binomial(rng, marked.at_risk - shot, 1 - survival) + 0 * died
        changes["telemetry"] = replace(marked, harvested=shot, died=died)
    for prefix in ("", "mean_"):
        if (given := getattr(data, f"{prefix}harvest_rate")) is not None:
            changes[f"{prefix}harvest_rate"] = normal(given, pooled(given.members, prefix)[0])
        if (given := getattr(data, f"{prefix}survival")) is not None:
            harvest, survival = pooled(given.members, prefix)
            if given.includes_harvest is not None:
                survival = survival * (1 - harvest * given.includes_harvest[:, None])
            changes[f"{prefix}survival"] = normal(given, survival)
    for name in ("abundance", "index"):
        if (given := getattr(data, name)) is None:
            continue
        cv = given.se / given.estimate
        variance, mean = np.log1p(np.nan_to_num(cv) ** 2), summed(given.members, animals)
        value = mean * np.exp(np.sqrt(variance) * rng.standard_normal(mean.shape) - variance / 2)
        if name == "index":
            # The units of an index do not matter.
            extra = plan.fixed.split(fit.params[0])["sd_index"][:, None]
            value *= np.exp(extra * rng.standard_normal(mean.shape))
            level = masked_mean(np.log(given.estimate / np.maximum(mean, 1)), given.estimate > 0)
            value *= np.exp(level)
        changes[name] = replace(given, estimate=value + 0 * given.estimate, se=cv * value)
    return changes
