"""Start values from the data, whatever the units of effort."""

from typing import NamedTuple

import numpy as np

from spr.reconstruction.data.cohorts import by_cohort
from spr.reconstruction.data.harvest import Harvest, Lineage, masked_mean
from spr.reconstruction.data.padded import PaddedData
from spr.reconstruction.data.plan import Plan


class Guess(NamedTuple):
    """Rough rates for each fit, (R,); a joint fit's are the same for all its regions."""

    harvest: np.ndarray
    survival: np.ndarray
    reporting: np.ndarray
    variation: np.ndarray  # the standard deviation of yearly effects
    worth: np.ndarray  # of the auxiliary data, in marked animals


def _total(plan: Plan, array: np.ndarray) -> np.ndarray:
    totals = array.reshape(len(array), -1).sum(axis=1)
    return np.full_like(totals, totals.sum()) if plan.regions else totals


def guess_rates(plan: Plan, harvest: Harvest, data: PaddedData, caution: float) -> Guess:
    """`caution` below 1 lowers the harvest rate; well below, it also raises survival."""
    # The share of animals that last from one hunt to the next, as in a catch curve.
    both = (harvest.seen[..., 1:] & harvest.seen[..., :-1]).all(axis=2, keepdims=True)
    per_effort = harvest.by_age / harvest.effort[:, :, None]
    before = np.sum(per_effort[:, :, : None if plan.pooled else -1, :-1] * both, axis=(1, 2))
    after = np.sum(per_effort[:, :, 1:, 1:] * both, axis=(1, 2))
    usable = (before > 0) & (after > 0)
    ratio = np.log(np.where(usable, after, 1.0) / np.where(usable, before, 1.0))
    scatter = _total(plan, usable * (ratio - masked_mean(ratio, usable)) ** 2)
    # Two years' harvest rates and one survival each add to that scatter.
    variation = np.clip(np.sqrt(scatter / np.maximum(_total(plan, usable), 1) / 2), 0.03, 0.4)
    earlier, later = _total(plan, before), _total(plan, after)
    lasting = np.clip(np.where(earlier > 0, later / np.maximum(earlier, 1e-300), 0.4), 0.05, 0.9)

    reporting = np.ones(len(lasting))
    if data.reporting is not None:
        reported, asked = (
            _total(plan, x) for x in (data.reporting.successes, data.reporting.trials)
        )
        reporting = (reported + 0.5) / (asked + 1)

    # Each source counts as so many marked animals; two more stand for an even split of deaths.
    weight = np.full(len(lasting), 2.0)
    killed = weight * (1 - np.sqrt(lasting))

    def add(rate: np.ndarray, worth: np.ndarray) -> None:
        weight[:] += _total(plan, worth)
        killed[:] += _total(plan, np.clip(rate, 0, 1) * worth)

    if (marked := data.telemetry) is not None:
        add(marked.successes / np.maximum(marked.trials, 1), marked.trials)
    for given in (data.harvest_rate, data.mean_harvest_rate):
        if given is not None:
            add(given.value, given.present * 0.2 / given.variance)
    for given in (data.survival, data.mean_survival):
        if given is not None:
            natural = 1 if given.includes_harvest is None else 1 - given.includes_harvest[..., None]
            rate = np.maximum(1 - lasting[:, None, None] / np.maximum(given.value, 0.01), 0.02)
            add(rate, given.present * natural * 0.02 / given.variance)
    if (given := data.abundance) is not None:
        taken = np.einsum("rpga,rgay->rpy", given.members, harvest.by_age)
        add(taken / reporting[:, None, None] / np.exp(given.value), given.present / given.variance)
    rate = caution * np.clip(killed / weight, 1e-3, 0.9)
    survival = np.clip(lasting / (1 - rate), 0.1, 0.9)
    return Guess(
        rate,
        survival if caution > 0.5 else np.maximum(survival, 0.8),
        reporting,
        variation,
        weight - 2,
    )


def _coefficients(plan: Plan, design: np.ndarray, link: np.ndarray) -> np.ndarray:
    """Coefficients that give every class and year the same link."""
    rows = design.reshape(1 if plan.regions else len(design), -1, design.shape[-1])
    if rows.shape[1:] == (1, 1):
        return link[:, None]
    size = np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
    return np.linalg.pinv(rows / size).sum(axis=2) / size[:, 0] * link[:, None]


def start_values(
    plan: Plan, harvest: Harvest, lineage: Lineage, data: PaddedData, guess: Guess
) -> dict[str, np.ndarray]:
    """By the names of `plan.fixed`, each with a leading axis R."""
    hazard = -np.log1p(-guess.harvest)
    effort = np.log(data.mean_effort).mean(axis=1)
    effort = np.full_like(effort, effort.mean()) if plan.regions else effort
    survival = guess.survival
    if plan.seasons is None:
        link = np.log(survival / (1 - survival))
    else:
        link = np.log(-np.log(survival) / sum(plan.seasons))
    values = {
        "c": _coefficients(plan, data.vulnerability_design, np.log(hazard) - effort),
        "beta": _coefficients(plan, data.survival_design, link),
        "sd_c": guess.variation[:, None],
        "sd_s": guess.variation[:, None],
    }
    rate = -np.expm1(-(hazard / np.exp(effort))[:, None, None] * data.effort)
    recorded = (rate * guess.reporting[:, None, None])[:, :, None]
    if data.reporting is not None:
        values["reporting"] = np.log(guess.reporting / (1 - guess.reporting))[:, None]
    if data.index is not None:
        animals = np.einsum("rpga,rgay->rpy", data.index.members, data.weights / recorded)
        level = masked_mean(data.index.value - np.log(animals), data.index.present)
        values["log_catchability"] = level[..., 0]
    if plan.absolute:
        last = plan.followed
        detection = recorded * harvest.aged_share[:, :, None] * harvest.seen
        age = by_cohort(np.ones((last, plan.years))).cumsum(axis=0) - 1
        alive = ((1 - guess.harvest) * survival)[:, None, None, None] ** age
        chance = np.sum(alive * by_cohort(detection[:, :, :last]), axis=2)
        size = np.log((lineage.counted + 0.5) / np.maximum(chance, 1e-12))
        size = np.maximum(size, np.log(lineage.counted + 0.5))
        usual = masked_mean(size[..., last - 1 :], lineage.observed[..., last - 1 :])
        values["cohorts"] = np.where(lineage.observed, size, usual)
        values["oldest"] = np.log((data.weights[:, :, -1, 0] + 0.5) / recorded[:, :, 0, 0])
    return values
