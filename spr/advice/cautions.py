"""What one region's quota takes for granted, and reasons to doubt it beyond those of its fit."""

from collections.abc import Iterator

import numpy as np

from spr.advice.control import Unit
from spr.advice.goals import Objectives
from spr.advice.rule import Outcomes, Recommendation, Rule
from spr.policy.models.reconstructed.notes import carried_notes, fit_cautions, recruitment_note
from spr.reconstruction.data.managed import sets_females_apart
from spr.reconstruction.data.suitability import known_removals
from spr.reconstruction.results.result import Reconstruction

_TRIED_YEARS = 10
# A quota is far from what was tried if it is this factor above the most, or under half the least.
_FAR_ABOVE, _FAR_BELOW = 1.5, 0.5
_STALE_YEARS = 3
_FAR_SHORT, _LOW_FLOOR = 0.8, 0.2  # shares of the goal
# Recruits are about a third of a deer herd, and over half of the validation's birds.
_SHORT_LIVED = 0.45
_NOISY = 0.1  # a share of the quota
_LEVEL_TABLES = ("telemetry", "abundance", "harvest_rate", "bands")


def of_the_rule(
    unit: Unit, outcomes: Outcomes, rule: Rule, decision: Recommendation
) -> Iterator[str]:
    """Where the quota may not do what the managers meant."""
    goal, fit = rule.goal.animals(unit.fit), unit.fit
    share = float(np.median(outcomes.counts(decision.quota)[-1] / outcomes.animals(rule.goal)))
    if decision.quota > decision.for_goal and share < _FAR_SHORT:
        remedy = "" if decision.status == "given" else " Widen --max-change, or set a --floor."
        yield (
            f"Kept up, this quota takes the herd to {share:.0%} of its goal. The goal needs "
            f"{decision.for_goal:,.0f}.{remedy}"
        )
    if decision.error > _NOISY * max(decision.for_goal, np.nan_to_num(unit.harvest[-1])):
        yield (
            "The harvest moves this herd little against the doubt in its forecast, so chance in "
            f"the runs shifts the quota by about {decision.error:,.0f}. More --runs steady it."
        )
    if rule.floor and (floor := rule.floor.animals(fit)) >= goal:
        yield f"The floor of {floor:,.0f} is not under the goal, so it decides the quota."
    elif rule.floor and rule.floor.year is None and floor < _LOW_FLOOR * goal:
        yield (
            f"The floor is {floor:,.0f} animals, only {floor / goal:.0%} of the goal. For a share "
            "or a density, write it as 70% or '9 per mi2'."
        )


def cautions(unit: Unit, result: Reconstruction, quota: float) -> Iterator[str]:
    draws, name = unit.forecast.draws, unit.control.name
    members = np.array(unit.control.group.members)
    does_alone = len(draws.sexes) > 1 and list(members[:, -1]) == [
        s == "female" for s in draws.sexes
    ]
    yield from _untried(unit, quota)
    yield from _stale(unit, result)
    if not unit.model.state_space:
        yield (
            f"The fit is {unit.model.name}, which takes hunting to be as efficient as ever and "
            "recruitment to be like that of the past. It lags a change in the herd, and so will "
            "this advice. Fit again with --model state-space."
        )
    elif len(draws.ages) == 1:
        if (members[:, 0] & ~known_removals(unit.data, unit.model)[0]).any():
            yield (
                f"The fit takes the harvest of '{name}' to rise and fall with the herd. Under a "
                "quota it does not, and a decline would be hidden. If there has been one, or once "
                "there is, fit with --managed."
            )
    elif does_alone and not sets_females_apart(unit.data, unit.model):
        yield (
            f"The fit was not told that managers set the harvest of '{name}'. Once the quota "
            "changes, it will misread the other animals' harvest. Fit again with --managed."
        )
    if len(draws.ages) == 1:
        yield (
            "Without ages the herd's growth is known only roughly, and a quota can take it far "
            "from its goal. See how far with --test."
        )
    elif (young := draws.abundance[..., 0].sum() / draws.abundance.sum()) > _SHORT_LIVED:
        yield (
            f"The youngest class is {young:.0%} of this population, and the quota is set before "
            "next year's is known. After a poor year it takes far too many, and such populations "
            "often stray far from their goal. A steady effort, such as a season's length, takes "
            "fewer when there are fewer. See the risk with --test."
        )
    mothers = unit.forecast.recruitment.mothers
    if not mothers:
        yield (
            "Only males were modelled, so recruits keep coming however many are taken, and no "
            "harvest can ever look unsafe. The quota steers the number of males, and says nothing "
            "of the population's safety."
        )
    elif not members[list(mothers)].any():
        yield f"The harvest of '{name}' takes no females, so it can hardly steer the herd."
    if quota > 0 and (members & (draws.effort == 0)[:, None]).any():
        yield f"The quota reopens a season that was closed in {draws.year}."
    if draws.year < unit.data.years[-1]:
        yield (
            f"The fit has no estimate after {draws.year}, so the quota is for {draws.year + 1} and "
            "ignores the later years. The state-space model estimates every year."
        )
    if (ends := unit.data.years[-1]) < (latest := result.tables["harvest"]["year"].max()):
        yield (
            f"The harvest here ends in {ends}, and that of other regions in {latest}. The quota "
            f"is for {draws.year + 1}, and knows nothing of any harvest since {ends}."
        )
    yield from fit_cautions(unit.fit, draws, unit.forecast.recruitment)


def _untried(unit: Unit, quota: float) -> Iterator[str]:
    tried = unit.harvest[-_TRIED_YEARS:]
    tried, years = tried[~np.isnan(tried)], min(_TRIED_YEARS, len(unit.harvest))
    if len(tried) and not _FAR_BELOW * tried.min() <= quota <= _FAR_ABOVE * tried.max():
        way, remedy = "above", "More --years to the goal, or a --max-change, would be gentler."
        if quota < tried.min():
            # Softening a cut in the harvest is the risky direction, so it is not suggested.
            way, remedy = "below", "Check that the goal is the one you mean."
        yield (
            f"The quota of {quota:,.0f} is far {way} what has been tried: {tried.min():,.0f} to "
            f"{tried.max():,.0f} a year in the last {years} years. The fit has not seen how the "
            f"herd answers such a harvest. {remedy}"
        )


def _stale(unit: Unit, result: Reconstruction) -> Iterator[str]:
    """Only counts and marked animals tell a change in the herd from one in its hunters."""
    years: list[float] = []
    for table in (result.tables[name] for name in _LEVEL_TABLES if name in result.tables):
        if "region" in table:
            table = table[table["region"].isna() | (table["region"] == unit.fit.region)]
        years += table["year"].dropna().tolist() if "year" in table else []
    last, remedy = unit.forecast.draws.year, "A count or new collars would show it."
    if not years:
        yield (
            "No count, collar or band here belongs to any year, so a slow change in the herd can "
            f"pass for one in its hunters. {remedy}"
        )
    elif last - max(years) >= _STALE_YEARS:
        yield (
            f"The last count, collar or band is from {max(years):.0f}, {last - max(years):.0f} "
            "years before the last harvest. Since then a slow change in the herd can have passed "
            f"for one in its hunters. {remedy}"
        )


def assumptions(unit: Unit, rule: Rule, objectives: Objectives) -> Iterator[str]:
    draws = unit.forecast.draws
    yield (
        "A quota is a number of animals killed, unreported ones included. Goals and floors are "
        "for all the animals of the fit, counted before the hunt."
    )
    if not unit.control.members(len(draws.hunts)).all():
        yield f"Animals outside the quota are hunted as hard as they were in {draws.year}."
    yield recruitment_note(draws, unit.forecast.recruitment)
    yield from carried_notes(unit.fit, draws)
    if draws.sexes == (None,):
        yield (
            "The harvest gives no sex, so its animals are taken to include the mothers. If they "
            "are males, say so in a sex column and fit again."
        )
    if draws.spring_removals.any() or draws.fall_removals.any():
        yield f"Known removals go on as in {draws.year}, and are no part of the quota."
    if any(written.lacks_year for written in (objectives.goal, objectives.floor) if written):
        yield (
            f"A share without a year is one of {draws.year}. Next year, name that year, as in "
            f"'100% of {draws.year}'. Otherwise the goal and floor move with the herd, and follow "
            "it down."
        )
    if rule.floor and rule.floor.year is not None:
        yield (
            "A floor that is a share is one of the true number, whatever that was. The plot's band "
            "also holds the doubt about that number, so it may cross the floor where risk is low."
        )
    if rule.max_change is not None and not unit.harvest[-1] > 0:
        yield "The limit on change does not apply where last year's harvest was none or not known."
    if (unit.fit.sampling["rate"] == "reported").any():
        yield "The recent harvest includes the fit's estimate of the animals that went unreported."
