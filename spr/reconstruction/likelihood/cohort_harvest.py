"""How a cohort's harvest falls over its years: the core of Gast et al. (2013).

With two age classes, juveniles J, adults A, harvest rate p, q = 1 - p and survival s, it is

    carried = (J + A) * q * s                      equation 4
    share   = J * p / (J * p + carried * p_next)   equation 3
    x_J     ~ Binomial(x_J + x_A_next, share)

With more classes the binomial becomes a multinomial over the cohort's years.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spr.reconstruction.data.cohorts import advanced, by_cohort, by_year, delayed, pad_last
from spr.reconstruction.data.padded import Frame, PaddedData
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.densities import binomial_in_size, log_ways, times_log
from spr.reconstruction.dynamics.rates import Rates, of_ages, years_ahead
from spr.reconstruction.sources.base import Term


class CohortData(NamedTuple):
    """Which counts the cohort likelihoods use; see `Lineage`."""

    carried: Any  # (G, Y)
    linked: Any
    log_ways: Any
    anchored: Any  # (G, C) cohorts whose whole harvest is binomial in their size
    catch: Any  # (G, Y) totals, and
    catch_known: Any  # where the catch-effort term uses them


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
    plan: Plan, followed: jax.Array, next_oldest: Any, rates: Rates, data: PaddedData
) -> Term:
    """Each cohort's counts are multinomial about its expected harvests, given their total.

    `followed` are the numbers in the classes where cohorts can be told apart, (G, K, Y), and
    `next_oldest` those carried into the pooled class of the year after, (G, Y).
    """
    counts, last_count = _by_cohort(plan, data.aged[:, : plan.followed], data, _next_adults(data))
    expected, last_expected = _expected_harvests(plan, followed, next_oldest, rates, data)

    total = counts.sum(axis=1) + last_count
    scale = 1 / jnp.where(total > 0, expected.sum(axis=1) + last_expected, 1.0)
    shares, last_share = expected * scale[:, None], last_expected * scale  # equation 3
    multinomial = times_log(counts, shares).sum() + times_log(last_count, last_share).sum()

    share = _by_class(plan, shares, last_share)
    mean = _by_class(plan, shares * total[:, None], last_share * total)
    present = (mean > 0) & (share < 1 - 1e-12)
    return Term(multinomial + data.own.log_ways, present, data.aged, mean, mean * (1 - share))


def catch_effort(classes: jax.Array, rates: Rates, data: PaddedData) -> Term:
    """total harvest ~ Binomial(N, p), with p the mean over the `classes`, (G, A, Y)."""
    size = classes.sum(axis=1)
    chance = rates.recorded[:, 0]
    if rates.recorded.shape[1] > 1:
        chance = jnp.sum(classes * rates.recorded, axis=1) / jnp.where(size > 0, size, 1.0)
    return binomial_of_size(data.own.catch_known, data.own.catch, size, chance)


def binomial_of_size(present: Any, count: jax.Array, size: jax.Array, chance: jax.Array) -> Term:
    """count ~ Binomial(size, chance) where `present`, for a size that is estimated."""
    count, size = jnp.where(present, count, 0.0), jnp.where(present, size, 0.0)
    chance = jnp.where(present, chance, 0.5)
    log_density = binomial_in_size(count, size, chance).sum()
    return Term(log_density, present, count, size * chance, size * chance * (1 - chance))


def _next_adults(data: PaddedData) -> jax.Array:
    return advanced(data.aged[:, -1])


def _expected_harvests(
    plan: Plan, followed: jax.Array, next_oldest: Any, rates: Rates, data: PaddedData
) -> tuple[jax.Array, jax.Array]:
    last = plan.followed
    if plan.scales_up_harvest and last == 1:
        # A cohort estimated from one count expects just that count: J * p = x.
        harvests = data.aged[:, :1]
    else:
        harvests = jnp.where(
            data.seen[:, :last], followed * of_ages(rates.detection, slice(last)), 0
        )
    adults = None
    if plan.pooled:
        adults = next_oldest * years_ahead(of_ages(rates.detection, -1), plan, 1)
    expected, last_expected = _by_cohort(plan, harvests, data, adults)
    if data.spring_removals is None and data.fall_removals is None:
        return expected, last_expected
    # Removals can exceed a cohort, and then no harvest from it is possible.
    return jnp.where(expected > 0, expected, 0.0), jnp.where(last_expected > 0, last_expected, 0.0)


def _by_cohort(
    plan: Plan, followed: jax.Array, data: PaddedData, next_adults: Any
) -> tuple[jax.Array, jax.Array]:
    """Each cohort's values, (G, K, C), and the pooled class's in the year it joins, (G, C)."""
    cells = by_cohort(followed)
    if not plan.pooled:
        return cells, jnp.zeros_like(cells[:, 0])
    last = jnp.where(advanced(data.own.linked), next_adults, 0.0)
    return cells, pad_last(last, 0, plan.followed - 1)


def _by_class(plan: Plan, cells: jax.Array, last: jax.Array) -> jax.Array:
    """The inverse of `_by_cohort`, as (G, A, Y)."""
    parts = [by_year(cells), delayed(last[:, None, : plan.years])]
    return jnp.concatenate(parts[: 1 + plan.pooled], axis=1)
