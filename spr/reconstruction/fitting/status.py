"""Whether each region's fit can be trusted and, if not, what to try."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Shaped

from spr.laplace.status import listed, names_of
from spr.reconstruction.data.harvest import masked_mean
from spr.reconstruction.dynamics.links import survival_from
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.optimizing import has_level
from spr.reconstruction.fitting.prepare import Prepared
from spr.reconstruction.model import is_automatic
from spr.reconstruction.sources.abundance import PartialCounts, lower_bound

# At this coefficient of variation the 95% interval spans a factor of 50.
WIDEST_CV = 1.0
_CONTRADICTS_HARVEST = 2.0  # times the number of animals that the harvest implies, or its inverse
_VAST_LINK_SE = 50.0
_FEWEST_SURVEYS = 3
_LEAST_LOG_HAZARD = -9.0  # about one animal in 8,000
_MORE_DATA = "telemetry, or an estimate of harvest rate, natural survival or abundance"

# In order of precedence: the status, and the advice.
_FAULTS = {
    "unused_surveys": (
        "unidentified",
        "The level of abundance is not identified: the only estimates of abundance are from years "
        "for which this model has no number, such as closed seasons. Use --model state-space, in "
        "which they count.",
    ),
    "no_level": (
        "unidentified",
        "The level of abundance is not identified: harvest counts alone cannot tell many animals "
        f"lightly hunted from few heavily hunted. Add {_MORE_DATA}. If you have none, assume a "
        "rate and its standard error, as with --assumed-survival 0.85,0.03 or "
        "--assumed-harvest-rate 0.2,0.04; the level then rests on that.",
    ),
    "no_survey": (
        "unidentified",
        "The level of abundance is not identified: reporting is incomplete, and this region has no "
        "reporting survey. Add one, or fit the regions jointly.",
    ),
    "no_harvest": (
        "unidentified",
        "No year has a harvest from which abundance could be estimated.",
    ),
    "no_trend": ("unidentified", ""),
    "no_start": (
        "failed",
        "The likelihood cannot be evaluated at any start value that was tried. Check for removals "
        "larger than the population that the harvest implies, and any held or start values.",
    ),
    "free_cohorts": (
        "unidentified",
        "The sizes of the cohorts are not identified: with two age classes this model has a "
        "parameter for every count, and here they are vague or contradict the harvest. Add the "
        "catch-effort term or yearly estimates of abundance, or use --model state-space.",
    ),
    "survival_alone": (
        "unidentified",
        "The level of abundance is not identified: natural survival fixes it only if the ages in "
        "the harvest show how fast animals die, and here they may instead show which ages hunters "
        "take. Add telemetry, or an estimate of harvest rate or abundance. If you know that "
        'hunters take all ages alike, set vulnerability = "1" (--vulnerability 1).',
    ),
    "runaway": (
        "unidentified",
        "The level of abundance is not identified: the harvest rate runs to zero, as when no "
        f"marked animal was harvested. Add more {_MORE_DATA}.",
    ),
    "no_optimum": (
        "not_converged",
        "No optimum was reached. Try --model state-space with penalized variances, fewer "
        "parameters, or more auxiliary data.",
    ),
    "vague": (
        "unidentified",
        "The level of abundance is not identified: its standard error exceeds the estimate. Add "
        f"more {_MORE_DATA}.",
    ),
    "all_survive": (
        "boundary",
        "Natural survival is estimated as 100% or 0%, so the standard errors do not hold. The "
        "auxiliary data may imply a higher harvest rate than the age structure allows. Check them, "
        "use --model state-space, let vulnerability differ by age with a harvest rate for each, or "
        "add a survival estimate.",
    ),
    "flat": (
        "unidentified",
        "The data do not determine {flat}. Simplify the formulas, hold a parameter, or add "
        "auxiliary data for each class that has a rate of its own.",
    ),
}
_ONLY_PARTIAL = (
    "The level of abundance is not identified: nothing says what share of the animals the counts "
    "find. The cheapest remedy is one estimate of that share, as from marked animals or a "
    "sightability trial, in the columns 'detection' and 'detection_se'. Telemetry or a harvest "
    "rate would also do."
)
_LEVEL_WITHOUT_AGES = (
    "The cheapest remedy is one count of the whole population with its standard error "
    "(--abundance), or marked animals that give the harvest rate (--bands, --telemetry)."
)
# In place of the advice above, where there are no ages.
_WITHOUT_AGES = {
    "no_level": (
        "The level of abundance is not identified: a harvest, even with an index, "
        "cannot tell many animals lightly hunted from few heavily hunted. "
        f"{_LEVEL_WITHOUT_AGES} If you have neither, assume a rate and its standard error, as with "
        "--assumed-harvest-rate 0.2,0.04; the level then rests on that."
    ),
    "runaway": (
        "The level of abundance is not identified: the harvest rate runs to zero, as when no "
        f"marked animal was harvested. {_LEVEL_WITHOUT_AGES}"
    ),
    "vague": (
        "Abundance is not identified: its standard error exceeds the estimate. Without ages, only "
        "surveys or marked animals show how it changes, so add counts or an index for more years."
    ),
    "no_optimum": (
        "No optimum was reached. Check the surveys against the harvest. If the harvest is by sex, "
        "add counts by sex or natural survival (--survival), or give one total for both sexes."
    ),
    "no_trend": (
        "Abundance is not identified: a harvest that may be set by quota says nothing of the "
        f"trend, and the other data are from fewer than {_FEWEST_SURVEYS} years. The cheapest "
        "remedy is an index, such as animals seen by hunters (--index), or hunter effort "
        "(--effort) if no quota limits the harvest."
    ),
}


class Statuses(NamedTuple):
    status: Shaped[np.ndarray, " region"]
    fault: Shaped[np.ndarray, " region"]  # a key of the faults, or ""


def level_cv(estimated: Estimated) -> Float[np.ndarray, " region"]:
    """The coefficient of variation of mean abundance."""
    value, loadings = estimated["total"]
    known = np.asarray(estimated.known_by_sex.all(axis=1))
    with np.errstate(all="ignore"):
        se = np.linalg.norm(masked_mean(loadings, known[:, None])[..., 0], axis=1)
        return se / masked_mean(value, known)[:, 0]


def _has_surveys(prepared: Prepared) -> Bool[np.ndarray, " region"] | bool:
    surveys = prepared.observations.sources.get("abundance")
    return (
        surveys is not None
        and not isinstance(surveys, PartialCounts)
        and (surveys.estimate > 0).any(axis=(1, 2))
    )


def rests_on_survival(prepared: Prepared) -> Bool[np.ndarray, " region"]:
    """Whether only survival fixes the level, though the ages may differ in harvest rate."""
    fixing = {name: prepared.frame.anywhere(e.fixes_level) for name, e in prepared.evidence.items()}
    survival = fixing.pop("survival", np.zeros(len(prepared.observations), dtype=bool))
    by_age = is_automatic(prepared.model.vulnerability)
    return survival & ~np.any([*fixing.values()], axis=0) & by_age


def surveyed_years(prepared: Prepared) -> Bool[np.ndarray, "region year"]:
    """The years in which something besides the harvest follows abundance."""
    surveyed = np.zeros(prepared.arrays.real.shape, dtype=bool)
    for evidence in prepared.evidence.values():
        surveyed |= evidence.years
    return surveyed


def lacks_trend(prepared: Prepared) -> Bool[np.ndarray, " region"]:
    """Without ages, whether too few years have anything that follows abundance."""
    few = surveyed_years(prepared).sum(axis=1) < _FEWEST_SURVEYS
    return prepared.arrays.own.known_removal.all(axis=1) & few


def _cohorts_run_free(estimated: Estimated) -> Bool[np.ndarray, " region"]:
    """Whether the fit left its cohorts' sizes undetermined.

    Its likelihood never sees the total harvest, so that is an independent test of the sizes.
    """
    prepared = estimated.prepared
    harvest, cohorts = prepared.harvest, prepared.plan.fixed.mask(["cohorts", "oldest"])
    vague = (prepared.setup.free & cohorts & ~(estimated.bse < WIDEST_CV)).any(axis=1)
    with np.errstate(all="ignore"):
        rate = np.broadcast_to(estimated.extras["recorded"], harvest.by_age.shape)
        implied = np.sum(harvest.by_age / rate, axis=(1, 2))
        apart = np.abs(np.log(estimated["total"].value / implied)) > np.log(_CONTRADICTS_HARVEST)
    counted = harvest.tallied.all(axis=1) & (implied > 0)
    return vague | (masked_mean(apart, counted)[:, 0] > 0.1)


def judge(estimated: Estimated) -> Statuses:
    prepared, solution = estimated.prepared, estimated.solution
    count = len(prepared.observations)
    anchored = prepared.anchored.any() if prepared.plan.regions else prepared.anchored
    hazard, link = estimated["mean_hazard"], estimated["mean_survival"]
    with np.errstate(over="ignore"):
        survival = survival_from(link.value, prepared.plan.seasons)
    flat_beta = (solution.flat & prepared.plan.fixed.mask(["beta"])).any(axis=1)
    runs_off = flat_beta[:, None, None, None] | (link.variance > _VAST_LINK_SE**2)
    extreme = runs_off & (np.abs(survival - 0.5) > 0.49)
    vast = [(part.variance > _VAST_LINK_SE**2).any(axis=(1, 2, 3)) for part in (hazard, link)]
    flat = solution.flat.any(axis=1) | vast[0] | vast[1]
    if prepared.plan.absolute:
        # A cohort without a harvest may vanish; one that was never counted has no such excuse.
        vanished = solution.at_bound[:, prepared.plan.fixed.mask(["cohorts"])]
        flat |= (vanished & ~prepared.lineage.observed.reshape(count, -1)).any(axis=1)
    # In the state-space model, one class that hunters spare takes its numbers from the others.
    tiny = hazard.value < _LEAST_LOG_HAZARD
    runs_to_zero = (np.all if prepared.plan.state_space else np.any)(tiny, axis=(1, 2, 3))
    vague = level_cv(estimated) > WIDEST_CV
    found = {
        "unused_surveys": ~anchored & _has_surveys(prepared),
        "no_level": ~anchored,
        "no_survey": ~has_level(prepared),
        "no_harvest": ~estimated.known_by_sex.any(axis=(1, 2)),
        "no_trend": prepared.plan.ages == 1 and lacks_trend(prepared),
        "no_start": ~solution.started,
        "free_cohorts": prepared.saturated and _cohorts_run_free(estimated),
        "survival_alone": (runs_to_zero | vague) & rests_on_survival(prepared),
        "runaway": runs_to_zero,
        "no_optimum": ~solution.stationary,
        "vague": vague,
        "all_survive": extreme.any(axis=(1, 2, 3)),
        "flat": flat,
    }
    conditions = [np.broadcast_to(found[fault], count) for fault in _FAULTS]
    statuses = [status for status, _ in _FAULTS.values()]
    return Statuses(
        np.select(conditions, statuses, "converged"), np.select(conditions, list(_FAULTS), "")
    )


def advice(estimated: Estimated, verdict: Statuses, region: int) -> str:
    if not verdict.fault[region]:
        return ""
    counts = estimated.prepared.observations.sources.get("abundance")
    no_level = verdict.fault[region] == "no_level"
    if no_level and isinstance(counts, PartialCounts) and (counts.estimate[region] >= 0).any():
        return " ".join([_ONLY_PARTIAL, *lower_bound(counts, estimated.prepared.frame, region)])
    if estimated.prepared.plan.ages == 1 and verdict.fault[region] in _WITHOUT_AGES:
        return _WITHOUT_AGES[verdict.fault[region]]
    fit = estimated.prepared.fit_of(region)
    vague = (
        estimated.solution.flat[fit]
        | estimated.solution.at_bound[fit]
        | (estimated.bse[fit] > _VAST_LINK_SE)
    )
    flat = listed(names_of(estimated.prepared.names, vague)) or "every rate"
    return _FAULTS[verdict.fault[region]][1].format(flat=flat)
