"""How a cohort's harvest falls over its years: the core of Gast et al. (2013).

With two age classes, juveniles J, adults A, harvest rate p, q = 1 - p and survival s, it is

    carried = (J + A) * q * s                      equation 4
    share   = J * p / (J * p + carried * p_next)   equation 3
    x_J     ~ Binomial(x_J + x_A_next, share)

With more classes the binomial becomes a multinomial over the cohort's years. A cohort is followed
through the ages at which it can be told from others: all but a pooled oldest class, whose animals
are called adults here. Numbers are those at the hunt, after the spring removals.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from spr.reconstruction.data.cohorts import advanced, by_cohort, by_year, delayed, pad_last
from spr.reconstruction.data.padded import Frame, PaddedData
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.densities import binomial_in_size, log_ways, times_log
from spr.reconstruction.dynamics.rates import Rate, Rates
from spr.reconstruction.sources.base import Term

Followed = Float[Array, "sex followed year"]
Adults = Float[Array, "sex year"]


class Lifetimes(NamedTuple):
    """The yearly step, solved along each cohort.

    A cohort of `size` animals numbers alive * (size - lost) at each of its ages.
    """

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
        continues: Bool[Array | np.ndarray, "*#sex year"],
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


class CohortData(NamedTuple):
    """Which counts the cohort likelihoods use. `Lineage` explains the first two."""

    carried: Bool[np.ndarray, "*region sex year"]
    linked: Bool[np.ndarray, "*region sex year"]
    log_ways: Float[np.ndarray, "*region"]  # the multinomials' coefficients
    # The cohorts whose whole harvest is binomial in their size.
    anchored: Bool[np.ndarray, "*region sex cohort"] | None
    # The harvest totals, and where the catch-effort term uses them.
    catch: Float[np.ndarray, "*region sex year"] | None
    catch_known: Bool[np.ndarray, "*region sex year"] | None


def pad_cohorts(frame: Frame) -> CohortData:
    plan, harvest, lineage = frame.plan, frame.harvest, frame.lineage
    counts = np.moveaxis(by_cohort(harvest.aged[:, :, : plan.followed]), 2, 0)
    last = pad_last(advanced(harvest.aged[:, :, -1] * lineage.linked), 0, plan.followed - 1)
    anchored = lineage.observed.copy()
    if plan.pooled and plan.followed == 1:
        anchored &= ~advanced(lineage.linked)
    return CohortData(
        carried=lineage.carried,
        linked=lineage.linked,
        log_ways=log_ways(*counts, last).sum(axis=(1, 2)),
        anchored=anchored if plan.absolute else None,
        catch=harvest.total if plan.catch_effort else None,
        catch_known=harvest.tallied & lineage.known.all(axis=2) if plan.catch_effort else None,
    )


class _AlongCohorts(NamedTuple):
    """A value for each harvest of a cohort. Joined in one array, they are slower to fit."""

    followed: Float[Array, "sex followed cohort"]
    adults: Float[Array, "sex cohort"]  # in the year in which the cohort joins them

    def total(self) -> Float[Array, "sex cohort"]:
        return self.followed.sum(axis=1) + self.adults

    def times(self, factor: Float[Array, "sex cohort"]) -> "_AlongCohorts":
        return _AlongCohorts(self.followed * factor[:, None], self.adults * factor)

    def by_class(self, plan: Plan) -> Float[Array, "sex age year"]:
        adults = delayed(self.adults[:, : plan.years]) if plan.pooled else None
        return all_ages(by_year(self.followed), adults)


def age_at_harvest(
    plan: Plan,
    followed: Followed,
    next_adults: Adults | None,
    rates: Rates,
    data: PaddedData[CohortData],
) -> Term:
    """Each cohort's counts are multinomial about its expected harvests, given their total."""
    counts = _along_cohorts(plan, data.aged[:, : plan.followed], advanced(data.aged[:, -1]), data)
    expected = _expected_harvests(plan, followed, next_adults, rates, data)
    total = counts.total()

    shares = expected.times(1 / jnp.where(total > 0, expected.total(), 1.0))  # equation 3
    of_followed = times_log(counts.followed, shares.followed).sum()
    of_adults = times_log(counts.adults, shares.adults).sum()
    multinomial = of_followed + of_adults + data.own.log_ways

    share, mean = shares.by_class(plan), shares.times(total).by_class(plan)
    present = (mean > 0) & (share < 1 - 1e-12)
    return Term(multinomial, present, data.aged, mean, mean * (1 - share))


def catch_effort(
    animals: Float[Array, "sex age year"], rates: Rates, data: PaddedData[CohortData]
) -> Term:
    """total harvest ~ Binomial(N, p), with p the mean over the animals of all ages."""
    assert data.own.catch is not None and data.own.catch_known is not None
    size = animals.sum(axis=1)
    chance = rates.recorded[:, 0]
    if rates.recorded.shape[1] > 1:
        chance = jnp.sum(animals * rates.recorded, axis=1) / jnp.where(size > 0, size, 1.0)
    return binomial_of_size(data.own.catch_known, data.own.catch, size, chance)


def binomial_of_size(
    present: Bool[Array | np.ndarray, "sex cell"],
    count: Float[Array | np.ndarray, "sex cell"],
    size: Float[Array, "sex cell"],
    chance: Float[Array, "sex cell"],
) -> Term:
    """count ~ Binomial(size, chance) where `present`, for a size that is estimated."""
    count, size = jnp.where(present, count, 0.0), jnp.where(present, size, 0.0)
    chance = jnp.where(present, chance, 0.5)
    log_density = binomial_in_size(count, size, chance).sum()
    return Term(log_density, present, count, size * chance, size * chance * (1 - chance))


def all_ages(followed: Followed, adults: Adults | None) -> Float[Array, "sex age year"]:
    return followed if adults is None else jnp.concatenate([followed, adults[:, None]], axis=1)


def _expected_harvests(
    plan: Plan,
    followed: Followed,
    next_adults: Adults | None,
    rates: Rates,
    data: PaddedData[CohortData],
) -> _AlongCohorts:
    """J * p at each followed age, and carried * p_next among the adults."""
    ages = slice(plan.followed)
    if plan.scales_up_harvest and plan.followed == 1:
        # A cohort estimated from one count expects just that count: J * p = x.
        young = jnp.asarray(data.aged[:, ages])
    else:
        young = jnp.where(data.seen[:, ages], followed * of_ages(rates.detection, ages), 0)
    adults = None if next_adults is None else next_adults * advanced(of_ages(rates.detection, -1))
    expected = _along_cohorts(plan, young, adults, data)
    if data.spring_removals is None and data.fall_removals is None:
        return expected
    # Removals can exceed a cohort, and then no harvest from it is possible.
    return _AlongCohorts(*(jnp.where(part > 0, part, 0.0) for part in expected))


def _along_cohorts(
    plan: Plan,
    followed: Float[Array | np.ndarray, "sex followed year"],
    next_adults: Float[Array | np.ndarray, "sex year"] | None,
    data: PaddedData[CohortData],
) -> _AlongCohorts:
    """The adults count only in the years that are `linked` to the cohort that joined them."""
    cells = by_cohort(jnp.asarray(followed))
    if not plan.pooled or next_adults is None:
        return _AlongCohorts(cells, jnp.zeros_like(cells[:, 0]))
    adults = jnp.where(advanced(data.own.linked), next_adults, 0.0)
    return _AlongCohorts(cells, pad_last(adults, 0, plan.followed - 1))
