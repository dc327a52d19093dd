"""Start values from the data, whatever the units of effort."""

import numpy as np

from spr.reconstruction.data.harvest import masked_mean
from spr.reconstruction.data.padded import Frame, PaddedData
from spr.reconstruction.data.parameters import Guess
from spr.reconstruction.dynamics.links import harvest_rate_from
from spr.reconstruction.sources.base import CatchCurve
from spr.reconstruction.sources.registry import sources_in
from spr.reconstruction.sources.reporting import rough_reporting_rate

# So many marked animals stand for an even split of deaths between harvest and other causes.
_PRIOR_ANIMALS = 2.0
# In place of what `_catch_curve` would say.
_WITHOUT_AGES = (0.7, 0.15)


def guess_rates(frame: Frame, data: PaddedData, harvest_factor: float) -> Guess:
    """A `harvest_factor` below 1 lowers the harvest rate; well below, it also raises survival."""
    lasting, variation = np.tile(_WITHOUT_AGES, (len(frame.observations), 1)).T
    if frame.plan.ages > 1:
        lasting, variation = _catch_curve(frame)
    reporting = np.ones(len(lasting))
    if "reporting" in data.sources:
        reporting = rough_reporting_rate(data.sources["reporting"], frame)

    rough = CatchCurve(lasting, frame.harvest.by_age / reporting[:, None, None, None])
    animals = np.full(len(lasting), _PRIOR_ANIMALS)
    killed = animals * (1 - np.sqrt(lasting))
    for source, arrays in sources_in(data.sources):
        for rate, weight in source.implied_harvest_rates(arrays, rough):
            animals += frame.in_each_fit(weight)
            killed += frame.in_each_fit(np.clip(rate, 0, 1) * weight)
    rate = harvest_factor * np.clip(killed / animals, 1e-3, 0.9)
    survival = np.clip(lasting / (1 - rate), 0.1 if harvest_factor > 0.5 else 0.8, 0.9)

    hazard = np.exp(log_vulnerability(frame, rate))[:, None, None] * data.effort
    recorded = (harvest_rate_from(hazard) * reporting[:, None, None])[:, :, None]
    marked = animals - _PRIOR_ANIMALS
    return Guess(rate, survival, variation, marked, recorded, data.weights / recorded)


def _catch_curve(frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """The share of animals that last from one hunt to the next, and the yearly variation.

    It starts at the age that is harvested most. Younger animals are partly spared, so their
    cohorts seem to grow, and a start near no harvest at all leads to a false optimum there.
    """
    harvest, total = frame.harvest, frame.in_each_fit
    both = (harvest.seen[..., 1:] & harvest.seen[..., :-1]).all(axis=2, keepdims=True)
    per_effort = harvest.by_age / harvest.effort[:, :, None]
    peak = per_effort[:, :, :-1].sum(axis=-1).argmax(axis=-1)
    counted = both & (np.arange(frame.plan.ages) >= peak[..., None])[..., None]
    oldest = None if frame.plan.pooled else -1
    before = np.sum((per_effort[..., :-1] * counted)[:, :, :oldest], axis=(1, 2))
    after = np.sum(per_effort[:, :, 1:, 1:] * counted[:, :, :-1], axis=(1, 2))
    usable = (before > 0) & (after > 0)
    ratio = np.log(np.where(usable, after, 1.0) / np.where(usable, before, 1.0))
    scatter = total(usable * (ratio - masked_mean(ratio, usable)) ** 2)
    # Two years' harvest rates and one survival each add to that scatter.
    variation = np.clip(np.sqrt(scatter / np.maximum(total(usable), 1) / 2), 0.03, 0.4)
    earlier, later = total(before), total(after)
    lasting = np.clip(np.where(earlier > 0, later / np.maximum(earlier, 1e-300), 0.4), 0.05, 0.9)
    return lasting, variation


def log_vulnerability(frame: Frame, harvest_rate: np.ndarray) -> np.ndarray:
    """(R,): what gives this harvest rate at mean effort."""
    effort = np.log(frame.harvest.mean_effort).mean(axis=1)
    return np.log(-np.log1p(-harvest_rate)) - (effort.mean() if frame.plan.regions else effort)


def even_coefficients(frame: Frame, design: np.ndarray, link: np.ndarray) -> np.ndarray:
    """Coefficients that give every class and year the same link."""
    rows = design.reshape(1 if frame.plan.regions else len(design), -1, design.shape[-1])
    if rows.shape[1:] == (1, 1):
        return link[:, None]
    size = np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
    return np.linalg.pinv(rows / size).sum(axis=2) / size[:, 0] * link[:, None]
