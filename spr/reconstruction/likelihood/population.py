"""How many animals of each class the model expects at each hunt, after the spring removals.

A cohort is followed through the K classes in which it can be told apart. Its size is a parameter
(absolute abundance) or its harvest over its chance of being harvested (Horvitz-Thompson).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from spr.reconstruction.data.cohorts import advanced, by_cohort, by_year, delayed
from spr.reconstruction.data.padded import PaddedData
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.dynamics.rates import Named, Rates


class Population(NamedTuple):
    size: jax.Array  # (G, C) of each cohort when it is first seen
    followed: jax.Array  # (G, K, Y)
    oldest: Any  # (G, Y) the pooled class as carried forward, A*; None without one
    next_oldest: Any  # (G, Y) the same, a year early

    @property
    def classes(self) -> jax.Array:
        """(G, A, Y)"""
        if self.oldest is None:
            return self.followed
        return jnp.concatenate([self.followed, self.oldest[:, None]], axis=1)


def of_ages(rate: jax.Array, ages: int | slice) -> jax.Array:
    """Index a rate by age without first copying one that all ages share, which is slower."""
    if rate.shape[1] > 1:
        return rate[:, ages]
    return rate if isinstance(ages, slice) else rate.reshape(len(rate), -1)


def _losses(plan: Plan, rates: Rates, data: PaddedData) -> jax.Array | None:
    """Known removals from the survivors of each followed class, counted at the next hunt."""
    parts = []
    shape = data.aged.shape
    if data.fall_removals is not None:
        after_fall = jnp.broadcast_to(rates.after_fall, shape)
        survives = after_fall[:, :-1]
        if plan.pooled:
            survives = jnp.concatenate([survives[:, :-1], after_fall[:, -1:]], axis=1)
        parts.append(data.fall_removals[:, 1:] * survives)
    if data.spring_removals is not None:
        parts.append(advanced(data.spring_removals[:, 1:]))
    if not parts:
        return None
    return jnp.pad(sum(parts[1:], parts[0]), [(0, 0), (0, 1 - plan.pooled), (0, 0)])


def _before(array: jax.Array) -> jax.Array:
    """Sums over the younger ages."""
    return jnp.einsum("ab,gbc->gac", jnp.tri(array.shape[1], k=-1), array)


def project(plan: Plan, fixed: Named, rates: Rates, data: PaddedData) -> Population:
    last, detection, carry = plan.followed, rates.detection, rates.escape * rates.survival
    losses = _losses(plan, rates, data)

    if last == 1:
        size = (
            jnp.exp(fixed["cohorts"]) if plan.absolute else data.aged[:, 0] / of_ages(detection, 0)
        )
        followed = size[:, None]
    else:
        log_carry = by_cohort(jnp.broadcast_to(jnp.log(carry), data.aged.shape)[:, :last])
        alive = jnp.exp(_before(log_carry))
        lost = jnp.zeros(())
        if losses is not None:
            lost = _before(by_cohort(losses[:, :last]) / (alive * jnp.exp(log_carry)))
        if plan.absolute:
            size = jnp.exp(fixed["cohorts"])
        else:
            chance = alive * by_cohort((detection * data.seen)[:, :last])
            counted = jnp.sum(by_cohort(data.aged[:, :last]) + lost * chance, axis=1)
            observed = by_cohort(data.seen[:, :last]).any(axis=1)
            size = counted / jnp.where(observed, chance.sum(axis=1), 1.0)
        followed = by_year(alive * (size[:, None] - lost))
    if not plan.pooled:
        return Population(size, followed, None, None)

    joining = (size if last == 1 else followed[:, -1]) * of_ages(carry, -2) - (
        0.0 if losses is None else losses[:, -1]
    )
    counted_oldest = data.aged[:, -1] / of_ages(detection, -1)
    if plan.recursive:
        restart = jnp.exp(fixed["oldest"])[:, None] if plan.absolute else counted_oldest
        gained = jnp.where(data.carried, delayed(joining), restart)
        kept = jnp.where(data.carried, delayed(of_ages(carry, -1)), 0.0)

        def year(previous: jax.Array, flows: tuple) -> tuple[jax.Array, jax.Array]:
            current = previous * flows[0] + flows[1]
            return current, current

        oldest = jax.lax.scan(year, jnp.zeros(plan.sexes), (kept.T, gained.T))[1].T
        return Population(size, followed, oldest, advanced(oldest))
    next_oldest = joining + counted_oldest * of_ages(carry, -1)
    return Population(size, followed, delayed(next_oldest), next_oldest)


def abundance(plan: Plan, rates: Rates, population: Population, data: PaddedData) -> jax.Array:
    """The reported numbers, (G, A, Y), before the spring removals."""
    hunted = population.classes if plan.absolute else data.by_age / rates.recorded
    return hunted if data.spring_removals is None else hunted + data.spring_removals


def second_stage(plan: Plan, rates: Rates, data: PaddedData, members: Any) -> jax.Array:
    """The variance that chance in the harvest and the age sample adds to pools' abundance.

    `members` has axes (..., G, A); the result has (..., G, Y), as the sexes are independent.
    """
    if plan.absolute:
        return jnp.zeros((*members.shape[:-1], plan.years))
    weight = members[..., None] / rates.recorded
    variance = jnp.sum(data.by_age * weight**2 * jnp.maximum(1 - rates.recorded, 0), axis=-2)
    if data.mixing is None:
        return variance
    total = data.by_age.sum(axis=1)
    spread = total * jnp.sum(data.by_age * weight**2, -2) - jnp.sum(data.by_age * weight, -2) ** 2
    return variance + data.mixing * jnp.maximum(spread, 0)
