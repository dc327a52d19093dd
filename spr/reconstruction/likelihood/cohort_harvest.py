"""How a cohort's harvest falls over its years: the core of Gast et al. (2013).

With two age classes, juveniles J, adults A, harvest rate p, q = 1 - p and survival s, it is

    carried = (J + A) * q * s                      equation 4
    share   = J * p / (J * p + carried * p_next)   equation 3
    x_J     ~ Binomial(x_J + x_A_next, share)

With more classes the binomial becomes a multinomial over the cohort's years.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from spr.reconstruction.data.cohorts import advanced, by_cohort, by_year, delayed, pad_last
from spr.reconstruction.data.padded import Frame, PaddedData
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.densities import binomial_in_size, log_ways, times_log
from spr.reconstruction.dynamics.cohorts import Adults, Followed, of_ages
from spr.reconstruction.dynamics.rates import Rates
from spr.reconstruction.sources.base import Term

# A cohort's harvest at each followed age, and then that of the adults in the year it joins them.
AlongCohorts = Float[Array, "sex age cohort"]


class CohortData(NamedTuple):
    """Which counts the cohort likelihoods use. `Lineage` explains the first two."""

    carried: Bool[Array | np.ndarray, "*region sex year"]
    linked: Bool[Array | np.ndarray, "*region sex year"]
    log_ways: Float[Array | np.ndarray, "*region"]  # the multinomials' coefficients
    # The cohorts whose whole harvest is binomial in their size.
    anchored: Bool[Array | np.ndarray, "*region sex cohort"] | None
    # The harvest totals, and where the catch-effort term uses them.
    catch: Float[Array | np.ndarray, "*region sex year"] | None
    catch_known: Bool[Array | np.ndarray, "*region sex year"] | None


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
    total = counts.sum(axis=1, keepdims=True)

    share = _shares(expected, where=total > 0)  # equation 3
    multinomial = data.own.log_ways + times_log(counts, share).sum()

    share, mean = _by_class(plan, share), _by_class(plan, share * total)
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
) -> AlongCohorts:
    """J * p at each followed age, and carried * p_next among the adults."""
    ages = slice(plan.followed)
    if plan.scales_up_harvest and plan.followed == 1:
        # A cohort estimated from one count expects just that count: J * p = x.
        young = data.aged[:, ages]
    else:
        young = jnp.where(data.seen[:, ages], followed * of_ages(rates.detection, ages), 0)
    adults = None if next_adults is None else next_adults * advanced(of_ages(rates.detection, -1))
    expected = _along_cohorts(plan, young, adults, data)
    if data.spring_removals is None and data.fall_removals is None:
        return expected
    # Removals can exceed a cohort, and then no harvest from it is possible.
    return jnp.where(expected > 0, expected, 0.0)


def _shares(expected: AlongCohorts, where: Bool[Array, "sex 1 cohort"]) -> AlongCohorts:
    """Each age's share of its cohort. Elsewhere the values are only kept finite."""
    return expected * (1 / jnp.where(where, expected.sum(axis=1, keepdims=True), 1.0))


def _along_cohorts(
    plan: Plan,
    followed: Float[Array | np.ndarray, "sex followed year"],
    next_adults: Float[Array | np.ndarray, "sex year"] | None,
    data: PaddedData[CohortData],
) -> AlongCohorts:
    """The adults count only in the years that are `linked` to the cohort that joined them."""
    cells = by_cohort(jnp.asarray(followed))
    if not plan.pooled or next_adults is None:
        return cells
    joined = jnp.where(advanced(data.own.linked), next_adults, 0.0)
    return jnp.concatenate([cells, pad_last(joined, 0, plan.followed - 1)[:, None]], axis=1)


def _by_class(plan: Plan, cells: AlongCohorts) -> Float[Array, "sex age year"]:
    """The inverse of `_along_cohorts`."""
    adults = delayed(cells[:, -1, : plan.years]) if plan.pooled else None
    return all_ages(by_year(cells[:, : plan.followed]), adults)
