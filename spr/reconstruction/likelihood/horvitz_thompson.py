"""Horvitz-Thompson abundance: the harvest over its chance of being harvested, N = x / p.

examples/two_age_by_hand.py writes this model out for two age classes.
"""

from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp

from spr.reconstruction.data.cohorts import advanced, by_cohort
from spr.reconstruction.data.padded import Frame, PaddedData
from spr.reconstruction.data.parameters import Guess, Parameter
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.dynamics.cohorts import Lifetimes, lifetimes
from spr.reconstruction.dynamics.rates import Effects, Named, Rates, of_ages
from spr.reconstruction.likelihood.cohort_harvest import age_at_harvest, catch_effort, pad_cohorts
from spr.reconstruction.sources.base import Animals, Term

pad = pad_cohorts


def evaluate(
    plan: Plan, fixed: Named, effects: Effects, rates: Rates, data: PaddedData
) -> tuple[Animals, dict[str, Term]]:
    lives = lifetimes(plan, rates, data)
    classes = followed = lives.numbers(_cohort_sizes(plan, lives, rates, data))
    next_adults = excess = None
    if plan.pooled:
        adults = data.aged[:, -1] / of_ages(rates.detection, -1)  # A = x / p
        if plan.catch_effort:
            adults, excess = lives.oldest_from_the_start(
                followed, data.own.carried, restart=adults, given=effects.yearly.get("oldest")
            )
            classes, next_adults = jnp.concatenate([followed, adults[:, None]], 1), advanced(adults)
        else:
            # Equation 4: (J + A) * q * s.
            next_adults = lives.joining_oldest(followed) + adults * of_ages(lives.carried, -1)

    terms = {"age_at_harvest": age_at_harvest(plan, followed, next_adults, rates, data)}
    if plan.catch_effort:
        terms["catch_effort"] = catch_effort(classes, rates, data)
    population = Animals(
        abundance=data.before_spring_removals(data.by_age / rates.recorded),
        mix=data.weights / rates.harvest,
        sampling_variance=lambda members: _second_stage_variance(rates, data, members),
        excess=excess,
    )
    return population, terms


def parameters(frame: Frame, guess: Guess) -> Iterable[Parameter]:
    """Abundance follows from the rates, so it needs none."""
    return ()


def _cohort_sizes(plan: Plan, lives: Lifetimes, rates: Rates, data: PaddedData) -> jax.Array:
    """(G, C): all that was counted of a cohort, over each member's chance of being counted."""
    last = plan.followed
    if last == 1:
        return data.aged[:, 0] / of_ages(rates.detection, 0)  # J = x / p
    chance = lives.alive * by_cohort((rates.detection * data.seen)[:, :last])
    counted = jnp.sum(by_cohort(data.aged[:, :last]) + lives.lost * chance, axis=1)
    observed = by_cohort(data.seen[:, :last]).any(axis=1)
    return counted / jnp.where(observed, chance.sum(axis=1), 1.0)


def _second_stage_variance(rates: Rates, data: PaddedData, members: Any) -> jax.Array:
    """The sum of x (1 - p) / p² over a pool's classes, and the error of an aged sample.

    `members` has axes (..., G, A); the result has (..., G, Y), as the sexes are independent.
    """
    weight = members[..., None] / rates.recorded
    variance = jnp.sum(data.by_age * weight**2 * jnp.maximum(1 - rates.recorded, 0), axis=-2)
    if data.mixing is None:
        return variance
    total = data.by_age.sum(axis=1)
    spread = total * jnp.sum(data.by_age * weight**2, -2) - jnp.sum(data.by_age * weight, -2) ** 2
    return variance + data.mixing * jnp.maximum(spread, 0)
