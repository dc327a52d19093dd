"""The advice in words."""

import re
from typing import Any

import pandas as pd

from spr.advice.result import WITHOUT_QUOTA, Advice, all_warnings
from spr.reconstruction.views import answer, units
from spr.report.answers import Verdict, chance, count, count_range, listed, plural, with_care
from spr.tables.reading.table import is_warning

Row = dict[Any, Any]
STATUS = {
    "reaches_goal": "Reaches the goal",
    "out_of_reach": "Goal out of reach",
    "bound_by_floor": "Held down by the floor",
    "bound_by_change": "Change limited",
    "given": "Your quota",
    "no_estimate": "No estimate",
    "not_trusted": "Not trusted",
}


def rows(advice: Advice) -> list[Row]:
    return advice.advice.to_dict("records")


def has_quota(row: Row) -> bool:
    return row["status"] not in WITHOUT_QUOTA


def _statuses(row: Row) -> list[str]:
    """A bound does not hide that the goal is out of reach."""
    return list(dict.fromkeys(["out_of_reach"] * (row["in_reach"] is False) + [row["status"]]))


def _animals(control: str) -> str:
    if control in ("female", "male"):
        return f"{control}s"
    if control in ("all", "antlerless", "antlered"):
        return f"{control} animals".removeprefix("all ")
    return f"animals of '{control}'"


def _about(row: Row, name: str) -> str:
    return count(row[name], row["leads_to_lower"], row["leads_to_upper"])


def _target(row: Row, name: str) -> str:
    given = row[f"{name}_as_given"]
    return f"about {_about(row, name)} ({given})" if "%" in given else f"{row[name]:,.0f}"


def sentences(row: Row) -> list[str]:
    """One region's quota, where it leads, and what set it."""
    if not has_quota(row):
        return ["There is no quota, since the fit cannot be trusted."]
    tags = (
        "" if pd.isna(row["tags"]) else f", or {row['tags']:,} tags at {row['success']:.0%} success"
    )
    recent = "is not known"
    if pd.notna(row["recent_harvest"]):
        recent = f"has been about {row['recent_harvest']:,.0f} a year"
    first, hunts = row["year"], row["goal_year"] - row["year"]
    when = f"each year of {first}-{first + hunts - 1}"
    spread = count_range(row["leads_to_lower"], row["leads_to_upper"])
    where, animals = f" in {row['region']}" if row["region"] else "", _animals(row["control"])
    animals = re.sub(r"(animal|male)s", r"\1", animals, count=1) if row["quota"] == 1 else animals
    said = [
        f"The quota for {first}{where} is {row['quota']:,} {animals}{tags}. "
        f"Their harvest {recent}.",
        f"Taken {when if hunts > 1 else 'once'}, that leads to about {_about(row, 'leads_to')} "
        f"animals before the {row['goal_year']} hunt (95% of runs: {spread}). The goal is "
        f"{_target(row, 'goal')}.",
    ]
    return [*said, " ".join(filter(None, [_what_set_it(row), _risk(row)]))]


def _what_set_it(row: Row) -> str:
    alone = f"The goal alone would give {row['quota_for_goal']:,}"
    even = "the heaviest harvest that hunters could be expected to take"
    even = even if row["quota_for_goal"] else "none of them taken"
    if row["status"] == "out_of_reach":
        return f"The goal is out of reach by then: this is what is in reach, with {even}."
    if not row["in_reach"]:
        alone = f"The goal is out of reach by then, even with {even}"
    by_floor = "the floor holds the quota down"
    if row["quota"] > row["quota_for_goal"]:
        by_floor = "the limit on change would keep the quota higher, and the floor overrules it"
    return {
        "bound_by_change": f"{alone}; the limit on a year's change set the quota.",
        "bound_by_floor": f"{alone}; {by_floor}.",
        "given": f"{alone}.",
    }.get(row["status"], "")


def _risk(row: Row) -> str:
    if pd.isna(row["floor"]):
        return ""
    floor = row["floor_as_given"] if "%" in row["floor_as_given"] else f"{row['floor']:,.0f}"
    text = (
        f"The chance of being under the floor ({floor}) in some year is "
        f"{chance(row['total_risk'])}, and {chance(row['unavoidable_risk'])} with a quota of 0."
    )
    if pd.isna(row["risk"]) or chance(row["risk"]) == chance(row["total_risk"]):
        return text
    return f"{text} Where it would otherwise stay above, the chance is {chance(row['risk'])}."


def headline(advice: Advice) -> list[str]:
    """The answer for the whole study."""
    every = rows(advice)
    found = [row for row in every if has_quota(row)]
    if len(every) == 1 or not found:
        return sentences(every[0])
    table = advice.advice.dropna(subset="quota")
    # A region whose records end early has a quota for a season that is past.
    table = table[table["year"] == table["year"].max()]
    first = table.iloc[0]
    tags = f", or {table['tags'].sum():,} tags" if table["tags"].notna().all() else ""
    recent = table["recent_harvest"].sum(skipna=False)
    where = f"{len(table)} of {len(every)} regions" if len(table) < len(every) else "all regions"
    said = [
        f"The quotas for {first['year']} in {where} add up to "
        f"{table['quota'].sum():,} {_animals(first['control'])}{tags}."
        + f" Their harvest there has been about {recent:,.0f} a year."
        * pd.notna(recent),
        f"Each is aimed at its goal in {plural(first['goal_year'] - first['year'], 'hunt')}.",
    ]
    for status, words in STATUS.items():
        named = [row["region"] for row in every if status in _statuses(row)]
        if named and status != "reaches_goal":
            said[-1] += f" {words}: {listed(named, 4)}."
    return said


def verdict(advice: Advice) -> Verdict:
    every = rows(advice)
    if lacking := [row["region"] for row in every if not has_quota(row)]:
        if len(every) == 1:
            return Verdict("bad", "No quota.", all_warnings(advice, lacking[0])[0])
        reason = f"The fit cannot be trusted for {listed(lacking, 3)}."
        return Verdict("bad", f"No quota for {len(lacking)} of {len(every)} regions.", reason)
    if found := warnings(advice):
        return with_care(len(found))
    return Verdict(
        "good", "No warnings.", "Fit again and ask again each year, as the advice assumes."
    )


def region_verdicts(advice: Advice) -> dict[str | None, Verdict]:
    judged = units.region_verdicts(advice.fit)
    for row in filter(has_quota, rows(advice)):
        found = len(all_warnings(advice, row["region"]))
        words = [STATUS[status] for status in _statuses(row) if status != "reaches_goal"]
        words += [plural(found, "warning")] * bool(found)
        title = "; ".join(words) or STATUS["reaches_goal"]
        judged[row["region"]] = Verdict("doubtful" if words else "good", title)
    return judged


def warnings(advice: Advice, *, shared_only: bool = False) -> list[str]:
    """Each once, after its regions unless it is about them all."""
    shown = advice._shown()
    return answer.said_once(
        shown, lambda fit: all_warnings(advice, fit.region), shared_only=shared_only
    )


def own_warnings(advice: Advice) -> list[str]:
    """The same without those of the fit."""
    doubts = list(filter(is_warning, advice.notes))
    return doubts + answer.said_once(
        advice._shown(), lambda fit: advice.warnings.get(fit.region, ())
    )
