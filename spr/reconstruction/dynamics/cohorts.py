"""The yearly step solved along each cohort, for likelihoods that have one size for a cohort.

A cohort is followed through the ages at which it can be told from others: all but a pooled oldest
class, whose animals are called adults here. Numbers are those at the hunt, after the spring
removals.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from spr.reconstruction.data.cohorts import advanced, by_cohort, by_year, delayed
from spr.reconstruction.data.padded import PaddedData
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.dynamics.rates import Rate, Rates

Followed = Float[Array, "sex followed year"]
Adults = Float[Array, "sex year"]


class Lifetimes(NamedTuple):
    """A cohort of `size` animals numbers alive * (size - lost) at each of its ages."""

    carried: Rate  # q * s, the chance of living until the next hunt
    removed: Followed | None  # from each class's survivors
    alive: Float[Array, "sex followed cohort"] | None  # None where only one age is followed
    lost: Float[Array, "sex followed cohort"] | float = 0.0

    def numbers(self, size: Float[Array | np.ndarray, "sex cohort"]) -> Followed:
        """Of cohorts that have this size when they are first seen."""
        first = jnp.asarray(size)[:, None]
        return first if self.alive is None else by_year(self.alive * (first - self.lost))

    def next_adults(self, followed: Followed, adults: Adults) -> Adults:
        """(J + A) * q * s, less the removals: Gast et al. (2013), equation 4."""
        return self._new_adults(followed) + adults * of_ages(self.carried, -1)

    def oldest_from_the_start(
        self,
        followed: Followed,
        continues: Bool[Array | np.ndarray, "#sex year"],
        restart: Float[Array, "#sex #year"] | float,
        given: Adults | None = None,
    ) -> tuple[Adults, Adults | None]:
        """Each year's `next_adults` in turn, but `restart` unless a year `continues` the last.

        The optimizer is faster with these numbers `given` as variables. It is then also told by
        how much each exceeds what the year before implies.
        """
        gained = jnp.where(continues, delayed(self._new_adults(followed)), restart)
        kept = jnp.where(continues, delayed(of_ages(self.carried, -1)), 0.0)
        if given is not None:
            return given, given - (kept * delayed(given) + gained)

        def year(last_year: Array, flows: tuple[Array, Array]) -> tuple[Array, Array]:
            kept, gained = flows
            adults = last_year * kept + gained
            return adults, adults

        return jax.lax.scan(year, jnp.zeros(len(gained)), (kept.T, gained.T))[1].T, None

    def _new_adults(self, followed: Followed) -> Adults:
        """The survivors of the last followed class, who enter the pooled one next year."""
        survivors = of_ages(followed, -1) * of_ages(self.carried, -2)
        return survivors if self.removed is None else survivors - self.removed[:, -1]


def lifetimes(plan: Plan, rates: Rates, data: PaddedData) -> Lifetimes:
    """At each age of a cohort, with the product and the sum over its younger ages:

    alive = product of q * s
    lost  = sum of removed / (alive * q * s)
    """
    carried = rates.escape * rates.survival
    removed = _removed(plan, rates, data)
    if plan.followed == 1:
        return Lifetimes(carried, removed, None)
    log_carried = by_cohort(jnp.broadcast_to(jnp.log(carried), data.aged.shape)[:, : plan.followed])
    alive = jnp.exp(_sum_over_younger_ages(log_carried))
    if removed is None:
        return Lifetimes(carried, removed, alive)
    lost = _sum_over_younger_ages(by_cohort(removed) / (alive * jnp.exp(log_carried)))
    return Lifetimes(carried, removed, alive, lost)


def of_ages(rate: Float[Array, "sex age year"], ages: int | slice) -> Float[Array, "sex ... year"]:
    """Index by age without first copying a rate that all ages share, which is slower."""
    if rate.shape[1] > 1:
        return rate[:, ages]
    return rate if isinstance(ages, slice) else rate.reshape(len(rate), -1)


def _removed(plan: Plan, rates: Rates, data: PaddedData) -> Followed | None:
    """What known removals cost each class's survivors by the next hunt."""
    parts = []
    if data.fall_removals is not None:
        # Cohort sizes are still unknown here, so removals from a pooled class count as old animals.
        entering = [*range(plan.ages - 2), plan.ages - 2 + plan.pooled]
        after_fall = jnp.broadcast_to(rates.after_fall, data.aged.shape)[:, entering]
        parts.append(data.fall_removals[:, 1:] * after_fall)
    if data.spring_removals is not None:
        parts.append(advanced(data.spring_removals[:, 1:]))
    if not parts:
        return None
    # Nothing can be taken from the survivors of an oldest class that has none.
    return jnp.pad(sum(parts[1:], parts[0]), [(0, 0), (0, 1 - plan.pooled), (0, 0)])


def _sum_over_younger_ages(
    array: Float[Array, "sex followed cohort"],
) -> Float[Array, "sex followed cohort"]:
    return jnp.einsum("ab,gbc->gac", jnp.tri(array.shape[1], k=-1), array)
