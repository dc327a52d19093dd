"""Several hunts a year: their records, and the one harvest and effort that they add up to."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from spr.reconstruction.data.harvest import PaddedHarvest, sort_harvest
from spr.reconstruction.data.observations import Hunts, Observations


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
