"""What an outlook takes for granted, and the reasons to doubt it."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from spr.policy.models.reconstructed.cohorts import Cohorts
from spr.policy.models.reconstructed.groups import Group, quotas
from spr.policy.models.reconstructed.recruits import FEWEST_YEARS, PastRecruits
from spr.policy.models.reconstructed.sampler import FitSampler

if TYPE_CHECKING:
    from spr.reconstruction.results.outlook import Draws

_SHIFT = 0.2  # a change in recruitment that calls for a warning


def notes(
    draws: "Draws", cohorts: Cohorts, sampler: FitSampler, own_groups: Mapping[str, Group]
) -> Iterator[str]:
    yield (
        f"The projection starts after the hunt of {draws.year}. Populations are counted before "
        f"each hunt, so an alternative first shows in the population of {draws.year + 2}."
    )
    if sampler.forecast:
        yield (
            f"The recruits of {draws.year + 1} come from {sampler.forecast.source}, with its "
            "error. Later years do not."
        )
    yield _recruitment(draws, cohorts, sampler)
    if draws.processes:
        yield (
            "Vulnerability goes on drifting, and survival varying, as much as in the fit. The "
            "harvest follows effort only as closely as the fit found that it does."
        )
    yield _harvest(draws, cohorts)
    if draws.hunts:
        yield (
            f"The hunts ({', '.join(draws.hunts)}) come in that order, and share the hunting as "
            f"they did in {draws.year} unless the policy sets them apart."
        )
    for name, group in own_groups.items():
        classes = "; ".join(_class(draws, sex, age) for sex, age in np.argwhere(group.members))
        yield f"The group '{name}' is: {classes}."
    if quotas(cohorts.group_controls):
        yield (
            "A quota is a number of animals killed, unreported ones included, and not of permits "
            "sold. It is taken in full every year while the animals last."
        )
    if draws.spring_removals.any() or draws.fall_removals.any():
        yield f"Known removals go on as in {draws.year}, and do not count as yield."


def _recruitment(draws: "Draws", cohorts: Cohorts, sampler: FitSampler) -> str:
    source = f"wander on from their level in {draws.year}, as much as in the fit"
    if isinstance(sampler.recruits, PastRecruits):
        source = f"are drawn from those of {_span(sampler.recruits)}"
    adult = "adult" if cohorts.female is None else "adult female"
    if cohorts.breeders and isinstance(sampler.recruits, PastRecruits):
        return (
            f"Recruits per {adult} {source}. Nothing slows growth at high density or speeds it at "
            "low, so trust only the first few years."
        )
    if cohorts.breeders:
        return (
            f"Recruits {source}. They follow the number of {adult}s as closely as the fit found "
            "that they do; recruits = 'per-adult' under [model] makes them follow it fully."
        )
    return (
        f"Each year's recruits {source}, whatever the harvest. For a reconstruction of males, "
        "this assumes that females stay as numerous as they were and that enough males remain to "
        "breed them."
    )


def _harvest(draws: "Draws", cohorts: Cohorts) -> str:
    if cohorts.control == "rate":
        return (
            "'rate' is the harvest rate of the most vulnerable class "
            f"({_class(draws, *cohorts.reference)}); the others follow by their vulnerability. "
            "It is met exactly unless the policy adds [implementation_error]."
        )
    if (draws.effort == 1).all() and (draws.mean_effort == 1).all():
        return "An effort of 1 is that of the study's years, which is taken as constant."
    last, mean = (
        " and ".join(dict.fromkeys(f"{value:,.6g}" for value in effort))
        for effort in (draws.effort, draws.mean_effort)
    )
    return f"Effort was {last} in {draws.year}, and {mean} on average."


def _class(draws: "Draws", sex: int, age: int) -> str:
    return ", ".join(filter(None, [draws.sexes[sex], f"age {draws.ages[age]}"]))


def _span(recruits: PastRecruits) -> str:
    return f"{recruits.years.min()}-{recruits.years.max()}"


def warnings(draws: "Draws", sampler: FitSampler) -> Iterator[str]:
    fit, recruits = sampler.fit, sampler.recruits
    if not fit.trusted:
        yield f"The fit is not to be trusted, and so neither is this outlook. {fit.advice}"
    yield from fit.warnings
    if not recruits.breeders and draws.sexes != ("male",):
        yield (
            "Recruitment here does not respond to the harvest. If these hunts take females, the "
            "risk of heavier harvests is understated: set recruits = 'per-adult' under [model]."
        )
    if isinstance(recruits, PastRecruits):
        by_year = np.median(recruits.history(draws).sum(axis=1), axis=0)
        shift = by_year[-FEWEST_YEARS:].mean() / by_year.mean() - 1
        if abs(shift) > _SHIFT:
            yield (
                f"Recruitment in the last {FEWEST_YEARS} years was {abs(shift):.0%} "
                f"{'below' if shift < 0 else 'above'} the mean of {_span(recruits)}, to which the "
                "projection returns at once. If the change will last, set 'recruits_since' under "
                "[model]."
            )
