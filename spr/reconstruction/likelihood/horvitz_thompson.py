"""Horvitz-Thompson abundance: the harvest over its chance of being harvested, N = x / p.

examples/two_age_by_hand.py writes this model out for two age classes.
"""

from collections.abc import Iterable

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Shaped

from spr.reconstruction.data.cohorts import advanced, by_cohort
from spr.reconstruction.data.padded import Frame, PaddedData
from spr.reconstruction.data.parameters import Guess, Parameter
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.dynamics.rates import Effects, Named, Rates
from spr.reconstruction.likelihood.cohort_harvest import (
    CohortData,
    Lifetimes,
    age_at_harvest,
    all_ages,
    catch_effort,
    lifetimes,
    of_ages,
    pad_cohorts,
)
from spr.reconstruction.sources.base import Animals, Term

pad = pad_cohorts


def evaluate(
    plan: Plan, fixed: Named, effects: Effects, rates: Rates, data: PaddedData[CohortData]
) -> tuple[Animals, dict[str, Term]]:
    lives = lifetimes(plan, rates, data)
    followed = lives.numbers(_cohort_sizes(plan, lives, rates, data))  # J = x / p
    adults = next_adults = excess = None
    if plan.pooled:
        adults = data.aged[:, -1] / of_ages(rates.detection, -1)  # A = x / p
        next_adults = lives.next_adults(followed, adults)  # (J + A) * q * s
        if plan.catch_effort:  # That term needs adults that do not come from their own harvest.
            given = effects.yearly.get("oldest")
            adults, excess = lives.oldest_from_the_start(followed, data.own.carried, adults, given)
            next_adults = advanced(adults)

    terms = {"age_at_harvest": age_at_harvest(plan, followed, next_adults, rates, data)}
    if plan.catch_effort:
        terms["catch_effort"] = catch_effort(all_ages(followed, adults), rates, data)
    population = Animals(
        abundance=data.before_spring_removals(data.by_age / rates.recorded),  # N = x / p
        mix=data.weights / rates.harvest,
        sampling_variance=lambda members: _second_stage_variance(rates, data, members),
        excess=excess,
    )
    return population, terms


def parameters(frame: Frame, guess: Guess) -> Iterable[Parameter]:
    """Abundance follows from the rates, so it needs none."""
    return ()


def _cohort_sizes(
    plan: Plan, lives: Lifetimes, rates: Rates, data: PaddedData
) -> Float[Array, "sex cohort"]:
    """All that was counted of a cohort, over each member's chance of being counted."""
    if lives.alive is None:
        return data.aged[:, 0] / of_ages(rates.detection, 0)
    ages = slice(plan.followed)
    chance = lives.alive * by_cohort((rates.detection * data.seen)[:, ages])
    counted = jnp.sum(by_cohort(data.aged[:, ages]) + lives.lost * chance, axis=1)
    observed = by_cohort(data.seen[:, ages]).any(axis=1)
    return counted / jnp.where(observed, chance.sum(axis=1), 1.0)


def _second_stage_variance(
    rates: Rates, data: PaddedData, members: Shaped[Array | np.ndarray, "*pool sex age"]
) -> Float[Array, "*pool sex year"]:
    """The sum of x (1 - p) / p² over a pool's ages, and the error of an aged sample.

    The sexes are independent, so each has its own.
    """
    harvest, weight = data.by_age, members[..., None] / rates.recorded
    of_harvest = jnp.sum(harvest * weight**2 * jnp.maximum(1 - rates.recorded, 0), axis=-2)
    if data.mixing is None:
        return of_harvest
    total = harvest.sum(axis=1)
    among_ages = total * jnp.sum(harvest * weight**2, -2) - jnp.sum(harvest * weight, -2) ** 2
    return of_harvest + data.mixing * jnp.maximum(among_ages, 0)
