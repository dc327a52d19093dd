"""Sorts the harvest into what is known, unknown and zero, and adds up several hunts a year."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Real

from spr.reconstruction.data.cohorts import advanced, by_cohort, by_year, delayed, pad_last
from spr.reconstruction.data.observations import Hunts, Observations


class PaddedHarvest(NamedTuple):
    """All padded to the plan's years, and free of NaN."""

    is_open: Bool[np.ndarray, "region sex year"]
    effort: Float[np.ndarray, "region sex year"]  # a typical value where it is missing or zero
    effort_sd: Float[np.ndarray, "region sex year"]  # of log effort, where it is missing
    mean_effort: Float[np.ndarray, "region sex"]
    aged: Float[np.ndarray, "region sex age year"]
    seen: Bool[np.ndarray, "region sex age year"]  # an open season with a known count
    total: Float[np.ndarray, "region sex year"]
    tallied: Bool[np.ndarray, "region sex year"]  # an open season with a known total
    total_cv: Float[np.ndarray, "region sex year"]
    aged_share: Float[np.ndarray, "region sex year"]  # 1 where nothing was aged
    by_age: Float[np.ndarray, "region sex age year"]  # the total shared out among the ages
    # The variance of an age's share of the total, over share * (1 - share).
    mixing: Float[np.ndarray, "region sex year"]


def masked_mean(
    values: Real[np.ndarray, "... year"], mask: Bool[np.ndarray, "... year"], default: float = 0.0
) -> Float[np.ndarray, "... 1"]:
    """The mean over the years in `mask`, or `default` if there are none."""
    count = mask.sum(axis=-1, keepdims=True)
    total = np.where(mask, values, 0.0).sum(axis=-1, keepdims=True)
    return np.where(count > 0, total / np.maximum(count, 1), default)


def pad_years(
    array: Real[np.ndarray, "*lead year"], years: int
) -> Float[np.ndarray, "*lead padded"]:
    """Extend the last axis with missing values."""
    more = np.full((*array.shape[:-1], years - array.shape[-1]), np.nan)
    return np.concatenate([array, more], axis=-1)


def sort_harvest(data: Observations, years: int) -> PaddedHarvest:
    aged = pad_years(data.aged, years)
    sample = aged.sum(axis=2)
    stated = np.full_like(sample, np.nan) if data.total is None else pad_years(data.total, years)
    total = np.where(np.isnan(stated), sample, stated)
    effort = np.full_like(total, np.nan) if data.effort is None else pad_years(data.effort, years)

    # Without an effort to say otherwise, no harvest at all is a closed season.
    is_open = ~((effort == 0) | (np.isnan(effort) & (total == 0) & (not data.closures_known)))
    measured = effort > 0
    typical_effort, effort_sd = _missing_effort(effort)
    unmeasured = is_open & ~measured & (np.arange(years) < len(data.years))

    # A total without a whole age sample says nothing about any one age.
    unaged = (stated > 0) & ~(sample > 0)
    seen = ~np.isnan(aged) & (is_open & ~unaged)[:, :, None]
    aged = np.where(seen, aged, 0.0)
    sampled = is_open & (sample > 0)
    sample = np.where(sampled, sample, 1.0)
    aged_share = np.where(sampled, sample / np.where(sampled, total, 1.0), 1.0)

    usual, between_years = _missing_ages(aged / sample[:, :, None], sampled)

    tallied = is_open & ~np.isnan(total)
    total = np.where(tallied, total, 0.0)
    se = 0.0 if data.total_se is None else np.nan_to_num(pad_years(data.total_se, years))
    return PaddedHarvest(
        is_open=is_open,
        effort=np.where(measured, effort, typical_effort),
        effort_sd=np.where(unmeasured, effort_sd, 0.0),
        mean_effort=masked_mean(effort, measured, default=1.0)[..., 0],
        aged=aged,
        seen=seen,
        total=total,
        tallied=tallied,
        total_cv=np.where(total > 0, se / np.maximum(total, 1e-12), 0.0),
        aged_share=aged_share,
        by_age=np.where(
            unaged[:, :, None], usual * total[:, :, None], aged / aged_share[:, :, None]
        ),
        mixing=np.where(unaged, between_years, np.maximum(1 - aged_share, 0) / sample),
    )


def _missing_effort(
    effort: Float[np.ndarray, "region sex year"],
) -> tuple[Float[np.ndarray, "region sex 1"], Float[np.ndarray, "region sex 1"]]:
    """What the measured years predict for another: their geometric mean, and the SD of its log."""
    measured = effort > 0
    log_effort = np.log(np.where(measured, effort, 1.0))
    mean = masked_mean(log_effort, measured)
    variance = masked_mean((log_effort - mean) ** 2, measured)
    years = measured.sum(axis=-1, keepdims=True)
    return np.exp(mean), np.sqrt(variance * (years + 1) / np.maximum(years - 1, 1))


def _missing_ages(
    shares: Float[np.ndarray, "region sex age year"], sampled: Bool[np.ndarray, "region sex year"]
) -> tuple[Float[np.ndarray, "region sex age 1"], Float[np.ndarray, "region sex 1"]]:
    """What the sampled years predict for another: each age's mean share, and their `mixing`."""
    usual = masked_mean(shares, sampled[:, :, None], default=1 / shares.shape[2])
    variance = masked_mean((shares - usual) ** 2, sampled[:, :, None]).sum(axis=2)
    mixing = variance / np.maximum(np.sum(usual * (1 - usual), axis=2), 1e-12)
    years = sampled.sum(axis=-1, keepdims=True)
    return usual, mixing * ((years + 1) / np.maximum(years - 1, 1))


class Lineage(NamedTuple):
    """Which cohorts the data reach."""

    counted: Float[np.ndarray, "region sex cohort"]  # the harvest before the pooled class
    observed: Bool[np.ndarray, "region sex cohort"]  # some such count is known
    estimable: Bool[np.ndarray, "region sex cohort"]
    carried: Bool[np.ndarray, "region sex year"]  # the pooled class follows from the year before
    # The pooled class's harvest closes the term of the cohort that has just joined it.
    linked: Bool[np.ndarray, "region sex year"]
    known: Bool[np.ndarray, "region sex age year"]  # the model has a number for this class


def trace_cohorts(harvest: PaddedHarvest, pooled: bool, absolute: bool, real_years: int) -> Lineage:
    ages, years = harvest.seen.shape[2:]
    followed = ages - pooled
    real = np.arange(years) < real_years
    counted = by_cohort(harvest.aged[:, :, :followed]).sum(axis=2)
    observed = np.asarray(by_cohort(harvest.seen[:, :, :followed]).any(axis=2))
    oldest_seen = harvest.seen[:, :, -1] & pooled
    estimable, determined = observed, observed
    if absolute:
        # A cohort that was never counted alone still shows in the pooled class, unless the
        # cohort before it is hidden there too.
        estimable = observed | pad_last(advanced(oldest_seen), 0, followed - 1)
        after_known = np.concatenate([oldest_seen[..., :1], estimable[..., :-1]], axis=-1)
        determined = observed | (estimable & after_known)
        carried = np.broadcast_to(real & (np.arange(years) > 0) & pooled, oldest_seen.shape)
        linked = carried & oldest_seen & delayed(observed[..., :years])
        oldest_known = oldest_seen | (carried & delayed(determined[..., :years]))
    else:
        carried = delayed(observed[..., :years] & oldest_seen)
        linked = carried & oldest_seen & delayed(counted[..., :years] > 0)
        oldest_known = oldest_seen | carried
    known = by_year(np.repeat(determined[:, :, None], followed, axis=2))
    if pooled:
        known = np.concatenate([known, oldest_known[:, :, None]], axis=2)
    return Lineage(counted, observed, estimable, carried, linked, known & real)


def by_hunt(data: Observations) -> Observations:
    """The records with a row for each hunt and sex. A single hunt's are as they were."""
    if (hunts := data.hunts) is None:
        return data
    return replace(
        data, aged=hunts.aged, effort=hunts.effort, total=hunts.total, total_se=hunts.total_se
    )


def sort_hunts(data: Observations, years: int) -> PaddedHarvest:
    """`sort_harvest` by hunt and sex. A hunt that never took a sex is closed to it."""
    harvest = sort_harvest(by_hunt(data), years)
    if data.hunts is None:
        return harvest
    taken = (harvest.total + harvest.aged.sum(axis=2)).any(axis=-1, keepdims=True)
    return harvest._replace(
        is_open=harvest.is_open & taken,
        effort_sd=harvest.effort_sd * taken,
        seen=harvest.seen & taken[:, :, None],
        tallied=harvest.tallied & taken,
    )


def with_hunts(records: Observations, names: tuple[str, ...]) -> Observations:
    """From records with a row for each hunt and sex, the whole year's, with the hunts beside."""
    hunts = Hunts(names, records.aged, records.effort, records.total, records.total_se)
    data = replace(records, hunts=hunts)
    # From here on, each of the harvest's arrays has the hunt as its second axis.
    harvest = PaddedHarvest(*map(hunts.split, sort_hunts(data, len(data.years))))
    complete = (harvest.tallied | ~harvest.is_open).all(axis=1)
    total = np.where(complete, harvest.total.sum(axis=1), np.nan)
    effort = _equivalent_effort(harvest)
    return replace(
        data,
        aged=_combined_sample(hunts, harvest, complete),
        effort=None if hunts.effort is None and not np.ptp(effort, axis=-1).any() else effort,
        total=None if hunts.total is None else total,
        # One survey usually gives every hunt's total, so their errors are taken to add up.
        total_se=None if hunts.total_se is None else (harvest.total_cv * harvest.total).sum(axis=1),
    )


def _combined_sample(
    hunts: Hunts, harvest: PaddedHarvest, complete: Bool[np.ndarray, "region sex year"]
) -> Float[np.ndarray, "region sex age year"]:
    """Each hunt's ages weighted by its harvest, in a sample of the size that is as precise."""
    plain = np.where(harvest.is_open[:, :, :, None], hunts.split(hunts.aged), 0.0).sum(axis=1)
    if hunts.total is None:
        return plain
    sampled = np.where(harvest.aged.any(axis=3), harvest.total, 0.0)
    usable = complete & sampled.any(axis=1)
    scale = sampled.sum(axis=1) / np.where(usable, (sampled / harvest.aged_share).sum(axis=1), 1.0)
    weighted = (harvest.aged / harvest.aged_share[:, :, :, None]).sum(axis=1) * scale[:, :, None]
    return np.where(usable[:, :, None], weighted, plain)


def _equivalent_effort(harvest: PaddedHarvest) -> Float[np.ndarray, "region sex year"]:
    """The hunts' efforts in units of the largest hunt's, by their harvests per unit of effort."""
    caught = np.sum(harvest.by_age.sum(axis=3), axis=-1, keepdims=True)
    spent = np.sum(harvest.effort * (harvest.seen.any(axis=3) | harvest.tallied), -1, keepdims=True)
    success = caught / np.maximum(spent, 1e-300)
    unit = np.take_along_axis(success, caught.argmax(axis=1, keepdims=True), axis=1)
    effort = np.sum(harvest.effort * harvest.is_open * success / np.maximum(unit, 1e-300), axis=1)
    return np.where(harvest.effort_sd.any(axis=1), np.nan, effort)
