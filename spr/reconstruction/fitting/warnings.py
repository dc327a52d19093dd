"""What a reader of a converged fit should still be told."""

from collections.abc import Iterator

import numpy as np

from spr.laplace.status import listed, names_of, zero_scales
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.data.years import name_years
from spr.reconstruction.dynamics.links import survival_from
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.misfit import barely_hunted, doubtful_shared_rates
from spr.reconstruction.fitting.prepare import Prepared
from spr.reconstruction.fitting.priors import SURVIVAL, prior_shares
from spr.reconstruction.fitting.status import rests_on_survival, surveyed_years

_WIDE_CV = 0.5
# Priors that add less than this to the CV do not matter, however small the rest of it is.
_PRIORS_CV = 0.1
_FEW_REGIONS = 3
_FEW_ANIMALS = 15
_RECENT_YEARS = 2
_OUTLYING = 3.5  # standard deviations
_IMPLAUSIBLE_SURVIVAL = 0.97
_VAGUE_SURVIVAL = 0.7  # the standard error of its link
# By the name of a prior: what it is about, and the data that would take its place.
_PRIORS = {
    "c_steps": ("how ages and sexes differ in harvest rate", "a harvest rate for each class"),
    "beta_steps": ("how ages and sexes differ in survival", "survival or a harvest rate by class"),
    SURVIVAL: ("natural survival", "an estimate of survival"),
    "log_sex_ratio": ("the sex ratio of recruits", "a harvest rate for each sex"),
    "early_survival": ("how many young live to the hunt", "early_survival in the births table"),
}


def about_data(estimated: Estimated, region: int) -> Iterator[str]:
    """What had to be assumed where data are missing."""
    prepared = estimated.prepared
    data, harvest, arrays = prepared.observations, prepared.harvest, prepared.arrays

    def years(mask: np.ndarray) -> str:
        return name_years(mask, data.years)

    yield from data.simplified
    effort = np.full(data.aged[region, :, 0].shape, np.nan)
    effort = effort if data.effort is None else data.effort[region]
    if prepared.plan.ages == 1 and arrays.own.known_removal[region].all():
        if text := years(harvest.is_open[region] & ~harvest.tallied[region]):
            yield f"The harvest of {text} is not known, and is taken to be like those around it."
    elif (effort > 0).sum(axis=1).max() < 2:
        yield _without_effort(prepared.plan)
    elif text := years(np.isnan(effort) & harvest.is_open[region, :, : len(data.years)]):
        yield f"Effort is missing in {text}. It is estimated, as varying like that of other years."
    if prepared.plan.ages == 1:
        yield from _trend_rests_on_harvest(prepared, region)
    if text := years(np.isnan(effort) & ~harvest.is_open[region, :, : len(data.years)]):
        yield f"With no harvest and no effort given, the season counts as closed in {text}."
    unaged = harvest.tallied[region] & ~harvest.seen[region].any(axis=1)
    if (text := years(unaged)) and prepared.plan.scales_up_harvest:
        yield f"No ages are known in {text}; the total there uses the other years' age structure."
    for removals in (data.spring_removals, data.fall_removals):
        if removals is not None and (text := years(np.isnan(removals[region]))):
            yield f"Removals are not known in {text}, and count as none there."
    if data.fall_removals is not None:
        if data.fall_removals[region, :, 0].any():
            yield (
                f"Fall removals of the {data.ages[0]} class do not enter the model: they were "
                "taken before the first hunt at which those animals could be counted."
            )
        if prepared.model.seasons is None:
            yield "Fall removals are placed half a year after the hunt; set seasons to change that."
    yield from prepared.caveats("warning", region)
    if names := names_of(prepared.names, prepared.units.redundant[prepared.fit_of(region)]):
        yield (
            f"Not estimated: {listed(names)}. In these years the term never changes, or only "
            "repeats other terms of its formula, so the fit is that without it."
        )
    if prepared.plan.regions:
        if not prepared.anchored[region]:
            yield (
                "This region has no auxiliary data of its own. Its level of abundance rests on its "
                "being like the others in harvest rate and survival."
            )
        if 0 < prepared.anchored.sum() < _FEW_REGIONS:
            yield (
                f"Fewer than {_FEW_REGIONS} regions have auxiliary data, so how much regions "
                "differ in harvest rate is poorly known."
            )


def _trend_rests_on_harvest(prepared: Prepared, region: int) -> Iterator[str]:
    """Without ages or a recent survey, a quota that is filled would pass for a steady herd."""
    data, known = prepared.observations, prepared.arrays.own.known_removal[region]
    surveyed = surveyed_years(prepared)[region, : len(data.years)]
    if known.all() or surveyed[-_RECENT_YEARS:].any():
        return
    since = f"After {data.years[surveyed][-1]} only" if surveyed.any() else "Only"
    whose = f"{data.sexes[known.argmin()]} " if known.any() else ""
    yield (
        f"{since} the {whose}harvest shows how the population changed. If a quota limits that "
        "harvest, a decline is hidden and the intervals are far too narrow: fit with --managed all."
    )


def _without_effort(plan: Plan) -> str:
    if plan.state_space:
        return "There is no effort series, so a change in hunting is hard to tell from a trend."
    how = "vary at random" if plan.vulnerability.count else "are constant"
    return (
        f"There is no effort series, so harvest rates {how} over the years, and any long-term "
        "change in hunting is read as a trend. Give --effort, or use --model state-space."
    )


def _sexes_not_measured(estimated: Estimated, region: int) -> Iterator[str]:
    """Without ages, the sex ratio follows from how long a difference in harvest takes to fade."""
    loadings = estimated.quantity("mean_survival", region)[1]
    if np.linalg.norm(loadings[:, 0, 0]) > _VAGUE_SURVIVAL:
        yield (
            "Natural survival is hardly known, and without ages it decides how the animals divide "
            "between the sexes. Rely on the total. For each sex, add counts by sex, a ratio of the "
            "sexes (--ratios) or natural survival (--survival)."
        )


def about_fit(estimated: Estimated, region: int, cv: float) -> Iterator[str]:
    prepared = estimated.prepared
    model, fit = prepared.model, prepared.fit_of(region)
    zero = zero_scales(estimated.solution, prepared.plan.scales)[fit]
    if names := names_of(prepared.names, zero):
        yield (
            f"Estimated as zero: {listed(names)}. The other standard errors can be computed, but "
            "the intervals tend to be too narrow; --variance penalized avoids this."
        )
    if cv > _WIDE_CV:
        yield (
            f"The level of abundance is poorly known (CV {cv:.0%}). Rely on the trend rather than "
            "the numbers, or add auxiliary data."
        )
    yield from _rests_on_priors(estimated, region, cv)
    if prepared.marked_animals[region] < _FEW_ANIMALS:
        yield (
            f"The auxiliary data tell less than {_FEW_ANIMALS} marked animals would. The level of "
            "abundance then rests on the model's form, and is less certain than it looks."
        )
    if prepared.plan.ages == 1 and prepared.plan.sexes > 1:
        yield from _sexes_not_measured(estimated, region)
    years = prepared.observations.years
    for name, rate in (("c", "harvest rate"), ("beta", "survival")):
        if name not in prepared.plan.yearly.names:
            continue
        size = np.abs(estimated.quantity(f"effects_{name}", region)[0][:, : len(years)])
        # A gross error inflates the standard deviation that would expose it; a median resists that.
        usual = np.median(size, axis=1, keepdims=True) / 0.675
        outlying = years[((size > _OUTLYING) | ((size > 2.5) & (size > 5 * usual))).any(axis=0)]
        if len(outlying):
            yield (
                f"The {rate} of {listed([str(year) for year in outlying])} is far outside that of "
                "other years. Check the counts and effort around then for a typing error, or add "
                "a covariate to the formula."
            )
    survival = survival_from(
        estimated.quantity("mean_survival", region)[0], prepared.plan.seasons
    ).max()
    if survival > _IMPLAUSIBLE_SURVIVAL and prepared.plan.ages > 1:
        yield (
            f"Natural survival is estimated at {survival:.0%}. If that is too high for this "
            "species, the harvest rate is too high or the youngest class is less vulnerable. "
            "An estimate of survival (--survival) settles it."
        )
    yield from doubtful_shared_rates(estimated, region)
    yield from barely_hunted(estimated, region)
    if model.absolute and model.random:
        yield (
            "In simulation the intervals of absolute-abundance models often miss the truth when "
            "rates vary between years. Compare with --model state-space."
        )


def _rests_on_priors(estimated: Estimated, region: int, cv: float) -> Iterator[str]:
    prepared, shares = estimated.prepared, prior_shares(estimated, region)
    share = sum(shares.values())
    if prepared.plan.ages == 2 and rests_on_survival(prepared)[region]:
        yield (
            "The level of abundance rests more on the model's priors than on the data. One ratio "
            "of two ages cannot show both how fast animals die and which age hunters take more, "
            "so with survival alone the estimates tend to be too high. Add a harvest rate. If you "
            'know that hunters take both ages alike, set vulnerability = "1" (--vulnerability 1).'
        )
    elif share > 0.5 and cv * share**0.5 > _PRIORS_CV:
        about, remedy = _PRIORS[max(_PRIORS, key=lambda name: shares.get(name, 0.0))]
        yield (
            "The level of abundance rests more on the model's priors than on the data, above all "
            f"on what it expects of {about}. If that is wrong for these animals, so is the level, "
            f"and more years of harvest will not correct it. Add {remedy}."
        )
