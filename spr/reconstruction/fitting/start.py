"""Start values from the data, whatever the units of effort."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from jaxtyping import Float

from spr.reconstruction.data.harvest import masked_mean
from spr.reconstruction.data.padded import Frame, PaddedData
from spr.reconstruction.data.parameters import Guess
from spr.reconstruction.dynamics.links import harvest_rate_from
from spr.reconstruction.sources.base import CatchCurve, Evidence
from spr.reconstruction.sources.pools import Trials
from spr.reconstruction.sources.registry import sources_in
from spr.reconstruction.sources.reporting import share_reported

ByRegion = Float[np.ndarray, " region"]

# So many marked animals stand for an even split of deaths between harvest and other causes.
_PRIOR_ANIMALS = 2.0
# In place of what `_survival_of_cohorts` would say.
_WITHOUT_AGES = (0.7, 0.15)


def catch_curve(frame: Frame, survey: Trials | None) -> CatchCurve:
    """`survey` is that of reporting."""
    count = len(frame.observations)
    survival, variation = np.tile(_WITHOUT_AGES, (count, 1)).T
    if frame.plan.ages > 1:
        survival, variation = _survival_of_cohorts(frame)
    reporting = np.ones(count) if survey is None else share_reported(survey, frame)
    killed = frame.harvest.by_age / reporting[:, None, None, None]
    return CatchCurve(survival, variation, reporting, killed)


def evidence_of(sources: Mapping[str, Any], frame: Frame, curve: CatchCurve) -> dict[str, Evidence]:
    """That of each source's padded arrays, with `fixes_level` spelled out for every region."""
    found = {}
    for source, arrays in sources_in(sources):
        evidence = source.evidence(arrays, frame, curve)
        fixes_level = np.broadcast_to(evidence.fixes_level, len(frame.observations))
        found[source.name] = evidence._replace(fixes_level=fixes_level)
    return found


def guess_rates(
    frame: Frame,
    data: PaddedData,
    curve: CatchCurve,
    evidence: Iterable[Evidence],
    harvest_factor: float,
) -> Guess:
    """A `harvest_factor` below 1 lowers the harvest rate; well below, it also raises survival."""
    animals = np.full(len(frame.observations), _PRIOR_ANIMALS)
    killed = animals * (1 - np.sqrt(curve.total_survival))
    for source in evidence:
        for rate, weight in source.harvest_rates:
            animals += frame.in_each_fit(weight)
            killed += frame.in_each_fit(np.clip(rate, 0, 1) * weight)
    rate = harvest_factor * np.clip(killed / animals, 1e-3, 0.9)
    survival = np.clip(curve.total_survival / (1 - rate), 0.1 if harvest_factor > 0.5 else 0.8, 0.9)

    hazard = np.exp(log_vulnerability(frame, rate))[:, None, None] * data.effort
    recorded = (harvest_rate_from(hazard) * curve.reporting[:, None, None])[:, :, None]
    marked = animals - _PRIOR_ANIMALS
    return Guess(rate, survival, curve.variation, marked, recorded, data.weights / recorded)


def _survival_of_cohorts(frame: Frame) -> tuple[ByRegion, ByRegion]:
    """The share of animals that live from one hunt to the next, and the yearly variation.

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
    survival = np.clip(np.where(earlier > 0, later / np.maximum(earlier, 1e-300), 0.4), 0.05, 0.9)
    return survival, variation


def log_vulnerability(frame: Frame, harvest_rate: ByRegion) -> ByRegion:
    """What gives this harvest rate at mean effort."""
    effort = np.log(frame.harvest.mean_effort).mean(axis=1)
    return np.log(-np.log1p(-harvest_rate)) - (effort.mean() if frame.plan.regions else effort)


def even_coefficients(
    frame: Frame, design: Float[np.ndarray, "region sex age year column"], link: ByRegion
) -> Float[np.ndarray, "region column"]:
    """Coefficients that give every class and year the same link."""
    rows = design.reshape(1 if frame.plan.regions else len(design), -1, design.shape[-1])
    if rows.shape[1:] == (1, 1):
        return link[:, None]
    size = np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
    return np.linalg.pinv(rows / size).sum(axis=2) / size[:, 0] * link[:, None]
