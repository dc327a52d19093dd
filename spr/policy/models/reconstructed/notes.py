"""What an outlook takes for granted, and the reasons to doubt it."""

from collections.abc import Iterator, Mapping

import numpy as np

from spr.policy.models.reconstructed.cohorts import Cohorts
from spr.policy.models.reconstructed.groups import QUOTA, Group, open_classes, quotas
from spr.policy.models.reconstructed.sampler import FitSampler
from spr.reconstruction.forecast.recruitment import FEWEST_YEARS, Recruitment
from spr.reconstruction.results.outlook import Draws
from spr.reconstruction.results.result import Fit
from spr.report.answers import listed

_SHIFT = 0.2  # a change in recruitment that calls for a warning


def notes(
    draws: Draws, cohorts: Cohorts, sampler: FitSampler, own_groups: Mapping[str, Group]
) -> Iterator[str]:
    yield (
        f"The projection starts after the hunt of {draws.year}. Populations are counted before "
        f"each hunt, so an alternative first shows in the population of {draws.year + 2}. Any risk "
        "includes the count that follows the last hunt."
    )
    if sampler.next_recruits:
        yield (
            f"The recruits of {draws.year + 1} come from {sampler.next_recruits.source}, with "
            "its error. Later years do not."
        )
    yield recruitment_note(draws, sampler.recruitment)
    yield from carried_notes(sampler.fit, draws)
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
    if not open_classes(draws).all() and QUOTA in (c.name for c in cohorts.group_controls):
        closed = draws.sexes[int(draws.effort.argmin())]
        yield f"The {closed} season was closed in {draws.year}, and the quota leaves it closed."
    if draws.spring_removals.any() or draws.fall_removals.any():
        yield f"Known removals go on as in {draws.year}, and do not count as yield."


def carried_notes(fit: Fit, draws: Draws) -> Iterator[str]:
    """What becomes of the fit's covariates and permits."""
    for kind, words in (
        (True, f"have persisted, and stay about as they were in {draws.year}"),
        (False, "have come and gone, and vary about their means"),
    ):
        if names := [name for name, persists in draws.covariates if persists == kind]:
            yield f"The covariates of {listed(names)} {words}."
    if "permit_power" in fit.params:
        yield "Permits stay as in their last open season, unless a quota is set."


def recruitment_note(draws: Draws, recruitment: Recruitment) -> str:
    if len(draws.ages) == 1:
        return (
            f"Growth wanders on from its rate in {draws.year}, as much as in the fit. It slows in "
            "a larger population as far as the fit found that it does, and rises no further once "
            "there are fewer animals than in any of its years."
        )
    source = f"wander on from their baseline in {draws.year}, as much as in the fit"
    if recruitment.kind != "fitted":
        source = f"are drawn from those of {_span(recruitment)}"
    adult = "adult female" if "female" in draws.sexes else "adult"
    if recruitment.kind == "per-adult":
        return (
            f"Recruits per {adult} {source}. Nothing slows growth at high density or speeds it at "
            "low, so trust only the first few years."
        )
    if recruitment.responds:
        return (
            f"Recruits {source}. They follow the number of {adult}s as closely as the fit found "
            "that they do, and in proportion once there are fewer than in any of its years."
        )
    if recruitment.mothers:
        return (
            f"Each year's recruits {source}, until the {adult}s are under half of their fewest. "
            "Recruits then fall in proportion."
        )
    return (
        f"Each year's recruits {source}, whatever the harvest. For a reconstruction of males, "
        "this assumes that females stay as numerous as they were and that enough males remain to "
        "breed them."
    )


def _harvest(draws: Draws, cohorts: Cohorts) -> str:
    if cohorts.control == "rate":
        return (
            "'rate' is the harvest rate of the most vulnerable class "
            f"({_class(draws, *cohorts.reference)}); the others follow by their vulnerability. "
            "It is met exactly unless the policy adds [implementation_error]."
        )
    if (draws.effort == 1).all() and (draws.mean_effort == 1).all():
        return (
            f"There is no effort series, so an effort of 1 stands for the hunting of {draws.year}."
        )

    def quoted(effort: np.ndarray) -> str:
        return " and ".join(dict.fromkeys(f"{value:,.6g}" for value in effort))

    if draws.hunt_effort is not None:
        hunts = zip(draws.hunts, draws.hunt_effort, strict=True)
        each = listed(f"{quoted(effort)} in the hunt '{name}'" for name, effort in hunts)
        return f"Effort in {draws.year} was {each}. An 'effort' moves them all in proportion."
    combined = " The hunts' efforts are added up in the units of the largest." * bool(draws.hunts)
    last, mean = quoted(draws.effort), quoted(draws.mean_effort)
    return f"Effort was {last} in {draws.year}, and {mean} on average.{combined}"


def _class(draws: Draws, sex: int, age: int) -> str:
    return ", ".join(filter(None, [draws.sexes[sex], f"age {draws.ages[age]}"]))


def _span(recruits: Recruitment) -> str:
    return f"{recruits.years.min()}-{recruits.years.max()}"


def warnings(draws: Draws, cohorts: Cohorts, sampler: FitSampler) -> Iterator[str]:
    fit, recruits = sampler.fit, sampler.recruitment
    if not fit.trusted:
        yield f"The fit is not to be trusted, and so neither is this outlook. {fit.advice}"
    yield from fit.warnings
    for name, _, group in quotas(cohorts.group_controls):
        if name != QUOTA and (np.array(group.members) & (draws.effort == 0)[:, None]).any():
            yield f"'{name}' reopens a season that was closed in {draws.year}."
    yield from fit_cautions(fit, draws, recruits)


def fit_cautions(fit: Fit, draws: Draws, recruits: Recruitment) -> Iterator[str]:
    """Reasons to doubt any forecast of this fit's recruits."""
    by_covariates = any(name.startswith("recruits_") for name in fit.params.index)
    if by_covariates and draws.next_survival_link is None:
        yield (
            "This fit was saved by an earlier release, whose forecast puts the covariates of "
            "recruitment back at their means. Fit it again: `spr fit` takes its folder."
        )
    if len(draws.ages) == 1 and draws.sexes == ("male",):
        yield (
            "Only males were modelled, and they grow from their own number as if they bore the "
            "young. That overstates both what sparing them gains and what taking more costs, and "
            "says nothing of the females."
        )
    if recruits.mothers and not recruits.responds:
        yield (
            "Recruitment here does not respond to the harvest. If these hunts take females, the "
            "risk of heavier harvests is understated. Fit the state-space model, or in a policy "
            "file set recruits = 'per-adult' under [model]."
        )
    if recruits.kind != "fitted":
        by_year = np.median(recruits.history(draws).sum(axis=1), axis=0)
        shift = by_year[-FEWEST_YEARS:].mean() / by_year.mean() - 1
        if abs(shift) > _SHIFT:
            yield (
                f"Recruitment in the last {FEWEST_YEARS} years was {abs(shift):.0%} "
                f"{'below' if shift < 0 else 'above'} the mean of {_span(recruits)}, to which the "
                "projection returns at once. If the change will last, fit the state-space model, "
                "or in a policy file set 'recruits_since' under [model]."
            )
