"""From a fit and the managers' goals to each region's quota."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import pandas as pd

from spr._core.errors import InputError, suggest
from spr._core.settings import Settings, amended, between, rules_of
from spr._core.writing import PathLike, sha256
from spr.advice.cautions import assumptions, cautions, of_the_rule
from spr.advice.control import Unit, unit_of
from spr.advice.goals import (
    GoalsLike,
    Objectives,
    WrittenTarget,
    limit_on_change,
    read_goals,
    success_rate,
    target,
    written_target,
)
from spr.advice.result import COLUMNS, Advice
from spr.advice.rule import Outcomes, Recommendation, Rule, decide
from spr.policy.measures import BAND
from spr.reconstruction.forecast.random_numbers import RandomNumbers
from spr.reconstruction.results.result import Fit, Reconstruction
from spr.reconstruction.results.storage import fit_file, load
from spr.reconstruction.study.boundaries import MapLike, read_map


@dataclass(frozen=True)
class _Options:
    """The arguments of `advise` that are checked by their form alone."""

    control: str | None = None
    region: str | None = None
    quota: Annotated[float, between(0)] | None = None
    years: Annotated[int, between(1, 10)] = 3
    risk: Annotated[float, between(0.001, 0.5)] = 0.1
    runs: Annotated[int, between(100, 100_000)] = 2000
    seed: Annotated[int, between(0)] = 1
    test: bool = False
    test_years: Annotated[int, between(10, 30)] = 10
    replicates: Annotated[int, between(5, 100_000)] = 100


def advise(
    fit: Reconstruction | PathLike,
    *,
    goal: float | str | None = None,
    goals: GoalsLike | None = None,
    control: str | None = None,
    years: int = 3,
    floor: float | str | None = None,
    risk: float | None = None,
    success: float | str | None = None,
    max_change: float | str | None = None,
    quota: float | None = None,
    region: str | None = None,
    map: MapLike | None = None,
    runs: int = 2000,
    seed: int = 1,
    test: bool = False,
    test_years: int = 10,
    replicates: int = 100,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Advice:
    """Give each region next season's quota: the one that brings its herd to a goal.

    Args:
        fit: A reconstruction, or the file or folder it was saved in.
        goal: For all the animals before the hunt: `"hold"` (the default), `"+10%"`, `12000`,
            `"90% of 2019"` or a density, as `"12 per km2"`.
        goals: A table with `region`, `goal` and perhaps `floor` and `success`; or a dict of goals
            by region. `goal`, `floor` and `success` then serve where it has none. A number under
            `given_quota` is that region's `quota`.
        control: Whose quota to set: `"antlerless"`, `"female"`, `"all"`, an age, a hunt, or a hunt
            and a class, as `"gun female"`. By default the fit's managed class, or else its females.
        years: The hunts in which to reach the goal.
        floor: A number to stay above, written as a goal is, or as `"70% of goal"`.
        risk: The most chance that the quota takes the herd under the floor (0.1).
        success: Animals taken for each tag. By default that of the fit's permits, if it has any.
        max_change: The most that a quota may differ from last year's harvest, as `"30%"`.
        quota: Show where this quota leads, in place of finding one.
        region: Only this region.
        map: A GeoJSON file of the regions' boundaries.
        runs, seed: Of the forecast.
        test: Also follow the advice on populations drawn from the fit, with a refit every year.
        test_years, replicates: For how many years, and on how many populations of each region.
        workers, scheduler, checkpoint, progress: For the test, as in `simulate`.
    """
    region = None if region is None else str(region)
    given = {k: v for k, v in locals().items() if k in rules_of(_Options) and v is not None}
    options = amended(_Options(), Settings(given))
    change = None if max_change is None else limit_on_change(max_change)
    usual = Objectives(
        written_target(goal, "goal") or WrittenTarget("" if goals is not None else "hold", "goal"),
        written_target(floor, "floor"),
        None if success is None else success_rate(success),
    )
    result, sources = _open(fit)
    regions, notes = [one.region for one in result.fits], list[str]()
    objectives = dict.fromkeys(regions, usual)
    if goals is not None:
        listed, table = read_goals(goals, regions, usual)
        objectives, notes = objectives | listed, list(table.notes)
        sources += ({"table": "goals", "file": table.file, "sha256": table.sha256},)
    if risk is not None and not any(own.floor for own in objectives.values()):
        raise InputError("risk is the chance of falling under a floor, so give --floor too.")
    if options.test and any(own.quota is not None for own in objectives.values()):
        raise InputError("a given quota cannot be tested. Leave out the goals' given_quota.")
    if map is not None:
        result = replace(result, _outlines=read_map(map, regions))
    fits = _chosen(result, options)

    units = {
        one.region: unit_of(
            result, one, options.control, options.years, RandomNumbers(options.seed, options.runs)
        )
        for one in fits
        if one.trusted
    }
    rules = {
        name: _rule(unit.fit, objectives[name], options, change) for name, unit in units.items()
    }
    rows, courses, warnings = [], list[tuple](), {}
    for one in fits:
        if (unit := units.get(one.region)) is None:
            status = "not_trusted" if one.converged else "no_estimate"
            rows.append({"region": one.region, "status": status})
            continue
        outcomes, rule = Outcomes(unit.forecast, unit.control.group), rules[one.region]
        quota = objectives[one.region].quota if options.quota is None else options.quota
        decision = decide(outcomes, rule, unit.harvest[-1])
        if quota is not None:
            decision = decision._replace(quota=round(quota), status="given")
        rows.append(_row(unit, outcomes, rule, decision, objectives[one.region].success))
        courses += _courses(unit, outcomes, decision.quota)
        doubts = of_the_rule(unit, outcomes, rule, decision)
        warnings[one.region] = (*doubts, *cautions(unit, result, decision.quota))
        notes += assumptions(unit, rule, objectives[one.region])

    tested = pd.DataFrame()
    if options.test:
        from spr.advice.closed_loop import Test, run_test

        trial = Test(options.test_years, options.replicates, options.seed)
        tested = run_test(
            result,
            units,
            rules,
            trial,
            workers=workers,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=progress,
        )
    if any(row.get("quota") and row["tags"] is None for row in rows):
        notes.append("For the tags to sell, give --success: the animals taken for each tag.")
    table_of_advice = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
    return Advice(
        advice=table_of_advice.assign(region=pd.Series([f.region for f in fits], dtype=object)),
        course=pd.DataFrame(courses, columns=["region", "harvest", "year", *BAND]),
        fit=result,
        warnings=warnings,
        notes=tuple(dict.fromkeys(notes)),
        settings=_settings(options, change, floors=any(rule.floor for rule in rules.values()))
        | {"goal": goal, "floor": floor, "success": usual.success},
        sources=sources,
        test=tested,
    )


def _settings(options: _Options, max_change: float | None, *, floors: bool) -> dict[str, Any]:
    """With None for each that played no part."""
    idle = ["risk"] * (not floors) + ["test_years", "replicates"] * (not options.test)
    return vars(options) | {"max_change": max_change} | dict.fromkeys(idle)


def _open(
    fit: Reconstruction | PathLike,
) -> tuple[Reconstruction, tuple[dict[str, str | None], ...]]:
    if isinstance(fit, Reconstruction):
        return fit, ()
    if not isinstance(fit, str | os.PathLike):
        kind = type(fit).__name__
        raise InputError(f"fit must be a reconstruction or the path of a saved one, not a {kind}.")
    path = fit_file(fit)
    if path.suffix.lower() in (".toml", ".csv", ".xlsx"):
        raise InputError("advice starts from the folder that `spr fit --out` wrote.", str(path))
    return load(path), ({"table": "fit", "file": str(path), "sha256": sha256(path)},)


def _chosen(result: Reconstruction, options: _Options) -> tuple[Fit, ...]:
    fits = tuple(one for one in result.fits if options.region in (None, one.region))
    if not fits:
        names = [one.region for one in result.fits if one.region]
        hint = suggest(str(options.region), names) if names else "It has no regions."
        raise InputError(f"the fit has no region '{options.region}'. {hint}")
    if options.quota is not None and (len(fits) > 1 or options.test):
        raise InputError("a given quota is for one region (--region), and cannot be tested.")
    return fits


def _rule(fit: Fit, objectives: Objectives, options: _Options, max_change: float | None) -> Rule:
    goal = target(objectives.goal, fit)
    floor = objectives.floor and target(objectives.floor, fit, goal)
    return Rule(goal, options.years, floor, options.risk, max_change)


def _row(
    unit: Unit, outcomes: Outcomes, rule: Rule, decision: Recommendation, success: float | None
) -> dict[str, Any]:
    fit, first = unit.fit, unit.forecast.draws.year + 1
    success = unit.success if success is None else success
    lower, median, upper = np.quantile(outcomes.counts(decision.quota)[-1], [*BAND.values()])
    row = {
        "region": fit.region,
        "year": first,
        "control": unit.control.name,
        "quota": decision.quota,
        "tags": round(decision.quota / success) if success else None,
        "success": success,
        "recent_harvest": unit.recent_harvest,
        "last_harvest": unit.harvest[-1],
        "status": decision.status,
        "quota_for_goal": decision.for_goal,
        "in_reach": decision.in_reach,
        "goal": rule.goal.animals(fit),
        "goal_as_given": rule.goal.text,
        "goal_year": first + rule.years,
        **{"leads_to": median, "leads_to_lower": lower, "leads_to_upper": upper},
    }
    if rule.floor is None:
        return row
    return row | {
        "floor": rule.floor.animals(fit),
        "floor_as_given": rule.floor.text,
        "risk": outcomes.risk(decision.quota, rule.floor),
        "total_risk": outcomes.total_risk(decision.quota, rule.floor),
        "unavoidable_risk": outcomes.unavoidable_risk(rule.floor),
    }


def _courses(unit: Unit, outcomes: Outcomes, quota: float) -> Iterator[tuple]:
    first = unit.forecast.draws.year + 1
    for name, harvest in (("quota", quota), ("recent", unit.recent_harvest)):
        if not math.isnan(harvest):
            bands = np.quantile(outcomes.counts(harvest), [*BAND.values()], axis=1).T
            yield from ((unit.fit.region, name, first + n, *band) for n, band in enumerate(bands))
