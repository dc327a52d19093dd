"""Absolute abundance: the size of each cohort is a parameter."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from spr.reconstruction.data.cohorts import advanced, by_cohort
from spr.reconstruction.data.harvest import masked_mean
from spr.reconstruction.data.padded import Frame, PaddedData
from spr.reconstruction.data.parameters import Guess, Parameter
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.densities import times_log
from spr.reconstruction.dynamics.cohorts import lifetimes
from spr.reconstruction.dynamics.rates import Effects, Named, Rates
from spr.reconstruction.likelihood.cohort_harvest import (
    age_at_harvest,
    binomial_of_size,
    catch_effort,
    pad_cohorts,
)
from spr.reconstruction.sources.base import Animals, Term

_LOG_SMALLEST_COHORT = np.log(0.01)

pad = pad_cohorts


def evaluate(
    plan: Plan, fixed: Named, effects: Effects, rates: Rates, data: PaddedData
) -> tuple[Animals, dict[str, Term]]:
    lives = lifetimes(plan, rates, data)
    size = jnp.exp(fixed["cohorts"]).reshape(plan.sexes, -1)
    classes = followed = lives.numbers(size)
    next_adults = excess = None
    if plan.pooled:
        first_adults = jnp.exp(fixed["oldest"])[:, None]
        adults, excess = lives.oldest_from_the_start(
            followed, data.own.carried, restart=first_adults, given=effects.yearly.get("oldest")
        )
        classes, next_adults = jnp.concatenate([followed, adults[:, None]], 1), advanced(adults)

    shares = age_at_harvest(plan, followed, next_adults, rates, data)
    sizes = _harvest_given_size(plan, size, classes, rates, data)
    terms = {"age_at_harvest": shares._replace(log_density=shares.log_density + sizes)}
    if plan.catch_effort:
        terms["catch_effort"] = catch_effort(classes, rates, data)
    population = Animals(
        data.before_spring_removals(classes), data.weights / rates.harvest, excess=excess
    )
    return population, terms


def _harvest_given_size(
    plan: Plan, size: jax.Array, classes: jax.Array, rates: Rates, data: PaddedData
) -> Any:
    """A cohort's whole harvest is binomial in its size, and so is an unlinked pooled class's."""
    last = plan.followed
    detection = jnp.broadcast_to(rates.detection, data.aged.shape)
    counted = by_cohort(data.aged[:, :last]).sum(axis=1)
    expected = by_cohort((classes * detection * data.seen)[:, :last]).sum(axis=1)
    parts = [(data.own.anchored, counted, size, expected / size)]
    if plan.pooled:
        alone = data.seen[:, -1] & ~data.own.linked
        parts.append((alone, data.aged[:, -1], classes[:, -1], detection[:, -1]))
    log_density = 0.0
    for present, count, animals, chance in parts:
        log_density += binomial_of_size(present, count, animals, chance).log_density
        if last > 1:
            # With its size free, a binomial peaks higher the larger the chance. Over many cohorts
            # that drives survival to 1; Cox and Reid's adjustment cancels it.
            log_density += 0.5 * times_log(present, 1 - chance).sum()
    return log_density


def parameters(frame: Frame, guess: Guess) -> Iterator[Parameter]:
    """The log size of each cohort when it is first seen, and of the first year's pooled class."""
    plan, data, harvest, lineage = frame.plan, frame.observations, frame.harvest, frame.lineage
    by_sex = [f"_{sex}" if sex else "" for sex in data.sexes]

    def log_sizes(name: str, labels: list[str], start: np.ndarray, free: np.ndarray) -> Parameter:
        # What the data cannot tell from the next cohort is left to that cohort entirely.
        start = np.where(free, start, _LOG_SMALLEST_COHORT).reshape(len(data), -1)
        names = [f"log_{label}{sex}" for sex in by_sex for label in labels]
        return Parameter(name, names, start, free.reshape(start.shape), lower=_LOG_SMALLEST_COHORT)

    initial = [f"initial_{age}" for age in data.ages[plan.followed - 1 : 0 : -1]]
    recruits = [f"recruits_{data.years[0] + year}" for year in range(plan.years)]
    yield log_sizes(
        "cohorts", initial + recruits, _rough_log_sizes(frame, guess), lineage.estimable
    )
    if plan.pooled:
        start = np.log(guess.abundance[:, :, -1, 0] + 0.5 / guess.recorded[:, :, 0, 0])
        free = harvest.seen[:, :, -1, 0] | lineage.observed[..., 0]
        yield log_sizes("oldest", [f"initial_{data.ages[-1]}"], start, free)


def _rough_log_sizes(frame: Frame, guess: Guess) -> np.ndarray:
    harvest, lineage, last = frame.harvest, frame.lineage, frame.plan.followed
    detection = guess.recorded * harvest.aged_share[:, :, None] * harvest.seen
    age = by_cohort(np.ones((last, frame.plan.years))).cumsum(axis=0) - 1
    alive = ((1 - guess.harvest) * guess.survival)[:, None, None, None] ** age
    chance = np.sum(alive * by_cohort(detection[:, :, :last]), axis=2)
    size = np.log((lineage.counted + 0.5) / np.clip(chance, 1e-12, 1))
    usual = masked_mean(size[..., last - 1 :], lineage.observed[..., last - 1 :])
    return np.where(lineage.observed, size, usual)
