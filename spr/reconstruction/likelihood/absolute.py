"""Absolute abundance: the size of each cohort is a parameter."""

from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from spr.reconstruction.data.cohorts import advanced, by_cohort
from spr.reconstruction.data.harvest import masked_mean
from spr.reconstruction.data.padded import Frame, PaddedData
from spr.reconstruction.data.parameters import Guess, Parameter
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.densities import times_log
from spr.reconstruction.dynamics.rates import Effects, Named, Rates
from spr.reconstruction.likelihood.cohort_harvest import (
    CohortData,
    age_at_harvest,
    all_ages,
    binomial_of_size,
    catch_effort,
    lifetimes,
    pad_cohorts,
)
from spr.reconstruction.sources.base import Animals, Term

_LOG_SMALLEST_COHORT = np.log(0.01)

pad = pad_cohorts


def evaluate(
    plan: Plan, fixed: Named, effects: Effects, rates: Rates, data: PaddedData[CohortData]
) -> tuple[Animals, dict[str, Term]]:
    lives = lifetimes(plan, rates, data)
    size = jnp.exp(fixed["cohorts"]).reshape(plan.sexes, -1)
    followed = lives.numbers(size)
    adults = next_adults = excess = None
    if plan.pooled:
        first, given = jnp.exp(fixed["oldest"])[:, None], effects.yearly.get("oldest")
        adults, excess = lives.oldest_from_the_start(followed, data.own.carried, first, given)
        next_adults = advanced(adults)
    animals = all_ages(followed, adults)

    shares = age_at_harvest(plan, followed, next_adults, rates, data)
    sizes = _harvest_given_size(plan, size, animals, rates, data)
    terms = {"age_at_harvest": shares._replace(log_density=shares.log_density + sizes)}
    if plan.catch_effort:
        terms["catch_effort"] = catch_effort(animals, rates, data)
    population = Animals(
        abundance=data.before_spring_removals(animals),
        mix=data.weights / rates.harvest,
        excess=excess,
    )
    return population, terms


def _harvest_given_size(
    plan: Plan,
    size: Float[Array, "sex cohort"],
    animals: Float[Array, "sex age year"],
    rates: Rates,
    data: PaddedData[CohortData],
) -> Float[Array, ""]:
    """A cohort's whole harvest is binomial in its size, and so is an unlinked pooled class's."""

    def binomial(
        present: Array | np.ndarray, count: Array | np.ndarray, size: Array, chance: Array
    ) -> Float[Array, ""]:
        log_density = jnp.asarray(binomial_of_size(present, count, size, chance).log_density)
        if plan.followed == 1:
            return log_density
        # With its size free, a binomial peaks higher the larger the chance. Over many cohorts
        # that drives survival to 1; Cox and Reid's adjustment cancels it.
        return log_density + 0.5 * times_log(present, 1 - chance).sum()

    assert data.own.anchored is not None
    ages, detection = slice(plan.followed), jnp.broadcast_to(rates.detection, data.aged.shape)
    counted = by_cohort(data.aged[:, ages]).sum(axis=1)
    expected = by_cohort((animals * detection * data.seen)[:, ages]).sum(axis=1)
    of_cohorts = binomial(data.own.anchored, counted, size, expected / size)
    if not plan.pooled:
        return of_cohorts
    unlinked = data.seen[:, -1] & ~data.own.linked
    return of_cohorts + binomial(unlinked, data.aged[:, -1], animals[:, -1], detection[:, -1])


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
    yield log_sizes("cohorts", initial + recruits, _start_sizes(frame, guess), lineage.estimable)
    if plan.pooled:
        start = np.log(guess.abundance[:, :, -1, 0] + 0.5 / guess.recorded[:, :, 0, 0])
        free = harvest.seen[:, :, -1, 0] | lineage.observed[..., 0]
        yield log_sizes("oldest", [f"initial_{data.ages[-1]}"], start, free)


def _start_sizes(frame: Frame, guess: Guess) -> Float[np.ndarray, "region sex cohort"]:
    """The log of each cohort's harvest over its chance of being counted, at the guessed rates."""
    harvest, lineage, last = frame.harvest, frame.lineage, frame.plan.followed
    detection = guess.recorded * harvest.aged_share[:, :, None] * harvest.seen
    age = by_cohort(np.ones((last, frame.plan.years))).cumsum(axis=0) - 1
    alive = ((1 - guess.harvest) * guess.survival)[:, None, None, None] ** age
    chance = np.sum(alive * by_cohort(detection[:, :, :last]), axis=2)
    size = np.log((lineage.counted + 0.5) / np.clip(chance, 1e-12, 1))
    usual = masked_mean(size[..., last - 1 :], lineage.observed[..., last - 1 :])
    return np.where(lineage.observed, size, usual)
