"""The likelihood's terms, one for each source of data."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from spr.reconstruction.data.cohorts import advanced, by_cohort, by_year, delayed, pad_last
from spr.reconstruction.data.padded import Measures, PaddedData, Trials
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.dynamics.rates import (
    Effects,
    Named,
    Rates,
    average_links,
    survival_from,
    years_ahead,
)
from spr.reconstruction.likelihood.densities import binomial_in_size, times_log
from spr.reconstruction.likelihood.population import Population, abundance, of_ages, second_stage

# In a joint fit each region has its own index catchability, under a prior too wide to matter.
_CATCHABILITY_SD = 5.0


class Term(NamedTuple):
    """A negative log-likelihood, and for the residuals what it compares where `present`."""

    nll: Any
    present: Any
    observed: Any
    expected: Any
    variance: Any


def cohort_term(plan: Plan, rates: Rates, population: Population, data: PaddedData) -> Term:
    """How each cohort's harvest is spread over its years, given its total."""
    last = plan.followed
    counts = means = by_cohort(data.aged[:, :last])
    # A cohort estimated from one count expects just that count.
    if plan.absolute or last > 1:
        expected = population.followed * of_ages(rates.detection, slice(last))
        means = by_cohort(jnp.where(data.seen[:, :last], expected, 0.0))
    pooled_count = pooled_mean = jnp.zeros_like(counts[:, 0])
    if plan.pooled:
        expected = population.next_oldest * years_ahead(of_ages(rates.detection, -1), plan, 1)
        pooled_count, pooled_mean = (
            pad_last(jnp.where(advanced(data.linked), part, 0.0), 0, last - 1)
            for part in (advanced(data.aged[:, -1]), expected)
        )
    if data.spring_removals is not None or data.fall_removals is not None:
        means, pooled_mean = (jnp.where(part > 0, part, 0.0) for part in (means, pooled_mean))
    total = counts.sum(axis=1) + pooled_count
    scale = 1 / jnp.where(total > 0, means.sum(axis=1) + pooled_mean, 1.0)
    shares, pooled_share = means * scale[:, None], pooled_mean * scale
    density = times_log(counts, shares).sum() + times_log(pooled_count, pooled_share).sum()

    def to_classes(followed: jax.Array, pooled: jax.Array) -> jax.Array:
        parts = [by_year(followed), delayed(pooled[:, None, : plan.years])]
        return jnp.concatenate(parts[: 1 + plan.pooled], axis=1)

    share = to_classes(shares, pooled_share)
    expected = to_classes(shares * total[:, None], pooled_share * total)
    present = (expected > 0) & (share < 1 - 1e-12)
    return Term(
        -density - data.cohort_constant, present, data.aged, expected, expected * (1 - share)
    )


def _sized(present: jax.Array, count: jax.Array, size: jax.Array, chance: jax.Array) -> Term:
    count, size = jnp.where(present, count, 0.0), jnp.where(present, size, 0.0)
    chance = jnp.where(present, chance, 0.5)
    nll = -binomial_in_size(count, size, chance).sum()
    return Term(nll, present, count, size * chance, size * chance * (1 - chance))


def cohort_size_nll(
    plan: Plan, rates: Rates, population: Population, data: PaddedData
) -> jax.Array:
    """Absolute abundance: harvests that are binomial in the number of animals."""
    last = plan.followed
    detection = jnp.broadcast_to(rates.detection, data.aged.shape)
    counted = by_cohort(data.aged[:, :last]).sum(axis=1)
    means = by_cohort(population.followed * (detection * data.seen)[:, :last]).sum(axis=1)
    parts = [(data.anchored, counted, population.size, means / population.size)]
    if plan.pooled:
        alone = data.seen[:, -1] & ~data.linked
        parts.append((alone, data.aged[:, -1], population.oldest, detection[:, -1]))
    nll = jnp.zeros(())
    for present, count, size, chance in parts:
        nll += _sized(present, count, size, chance).nll
        if last > 1:
            # With its size free, a binomial peaks higher the larger the chance. Over many cohorts
            # that drives survival to 1; Cox and Reid's adjustment cancels it.
            nll -= 0.5 * times_log(present, 1 - chance).sum()
    return nll


def catch_effort_term(rates: Rates, population: Population, data: PaddedData) -> Term:
    size = population.classes.sum(axis=1)
    chance = rates.recorded[:, 0]
    if rates.recorded.shape[1] > 1:
        caught = jnp.sum(population.classes * rates.recorded, axis=1)
        chance = caught / jnp.where(size > 0, size, 1.0)
    return _sized(data.catch_known, data.catch, size, chance)


def _pooled(values: jax.Array, numbers: jax.Array, members: jax.Array) -> jax.Array:
    """The mean of a rate over each pool's animals, (P, Y)."""
    if values.shape[:2] == (1, 1):
        return values[0]
    weights = members[..., None] * numbers
    return jnp.sum(weights * values, axis=(1, 2)) / jnp.sum(weights, axis=(1, 2))


def _binomial(data: Trials, failure: jax.Array) -> Term:
    failures = data.trials - data.successes
    density = times_log(data.successes, 1 - failure) + times_log(failures, failure)
    expected = data.trials * (1 - failure)
    nll = -density.sum() - data.constant
    return Term(nll, data.trials > 0, data.successes, expected, expected * failure)


def _normal(data: Measures, mean: jax.Array, extra_variance: Any = 0.0) -> Term:
    variance = data.variance + extra_variance
    nll = 0.5 * (jnp.log(2 * math.pi * variance) + (data.value - mean) ** 2 / variance)
    mean = jnp.broadcast_to(mean, data.value.shape)
    return Term(jnp.where(data.present, nll, 0.0).sum(), data.present, data.value, mean, variance)


def rate_terms(plan: Plan, rates: Rates, data: PaddedData) -> dict[str, Term]:
    """Telemetry, the reporting survey, and outside estimates of harvest and survival."""
    terms = {}
    numbers = data.weights / rates.harvest
    if data.telemetry is not None:
        escape = _pooled(rates.escape, numbers, data.telemetry.members)
        terms["telemetry"] = _binomial(data.telemetry, escape)
    if data.deaths is not None:
        survival = _pooled(rates.survival, numbers * rates.escape, data.deaths.members)
        terms["natural_deaths"] = _binomial(data.deaths, survival)
    if data.reporting is not None:
        terms["reporting"] = _binomial(data.reporting, jax.nn.sigmoid(-rates.reporting_link))

    def estimates(prefix: str, escape: jax.Array, survival: jax.Array, numbers: jax.Array) -> None:
        if (given := getattr(data, f"{prefix}harvest_rate")) is not None:
            harvest = 1 - _pooled(escape, numbers, given.members)
            terms[f"{prefix}harvest_rate"] = _normal(given, harvest)
        if (given := getattr(data, f"{prefix}survival")) is not None:
            mean = _pooled(survival, numbers * escape, given.members)
            if given.includes_harvest is not None:
                escaped = _pooled(escape, numbers, given.members)
                mean = mean * jnp.where(given.includes_harvest[:, None], escaped, 1.0)
            terms[f"{prefix}survival"] = _normal(given, mean)

    estimates("", rates.escape, rates.survival, numbers)
    if data.mean_harvest_rate is not None or data.mean_survival is not None:
        log_hazard, link = average_links(rates, data)
        escape = jnp.exp(-jnp.exp(log_hazard))
        usual = jnp.sum(data.weights * data.real, axis=-1, keepdims=True) / (1 - escape)
        estimates("mean_", escape, survival_from(plan, link), usual)
    return terms


def count_terms(
    plan: Plan,
    fixed: Named,
    effects: Effects,
    rates: Rates,
    population: Population,
    data: PaddedData,
) -> dict[str, Term]:
    """Outside estimates and indices of abundance, both log-normal."""
    terms = {}
    for name in ("abundance", "index"):
        if (given := getattr(data, name)) is None:
            continue
        animals = abundance(plan, rates, population, data)
        animals = jnp.where(given.present, jnp.einsum("pga,gay->py", given.members, animals), 1.0)
        mean = jnp.log(animals)
        variance = second_stage(plan, rates, data, given.members).sum(axis=1) / animals**2
        if name == "index":
            variance += fixed["sd_index"][:, None] ** 2
            if plan.regions:
                mean += (data.index_level + _CATCHABILITY_SD * effects.regional["index"])[:, None]
            else:
                mean += fixed["log_catchability"][:, None]
        terms[name] = _normal(given, mean, variance)
    return terms
