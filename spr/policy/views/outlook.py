"""The years ahead of a reconstruction, in words and as a continuation of its history."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from spr.policy.result import Projection
from spr.policy.views.words import (
    YIELDS,
    Groups,
    exact,
    floor,
    groups_of,
    heading,
    level_words,
    varied,
)
from spr.report.answers import chance, count, count_range, listed
from spr.report.charts import Chart, Series
from spr.report.palette import COLORS, INK

# A longer history would leave the alternatives too little room to be told apart.
_PAST_YEARS = 10
TOTAL = "All regions"


class Case(NamedTuple):
    """One region, or their total, in one scenario."""

    name: str
    rows: pd.DataFrame
    past: pd.DataFrame
    floor: float | None


def is_outlook(result: Projection) -> bool:
    return len(result.history) > 0 and len(result.by_year) > 0


def cases(result: Projection) -> list[Case]:
    table = result.by_year
    groups = groups_of(result, table, varied(table, result.scenarios))
    return [
        Case(name, rows, history_of(result, rows), floor(result, rows)) for name, rows in groups
    ]


def totals(result: Projection) -> list[Case]:
    if result.total.empty:
        return []
    low = result.levels["level"].sum() if len(result.levels) else None
    groups = groups_of(result, result.total, varied(result.total, result.scenarios))
    return [
        Case(", ".join(filter(None, [TOTAL, name])), rows, result.total_history, low)
        for name, rows in groups
    ]


def history_of(result: Projection, rows: pd.DataFrame) -> pd.DataFrame:
    """The reconstructed abundance that these projected rows start from."""
    past = result.history
    return past[past["region"] == rows["region"].iloc[0]] if "region" in rows else past


def continued(past: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """Year, median, lower and upper limit of one alternative.

    They run from the last reconstructed year to the one that follows the last hunt.
    """
    columns = ["year", "population_median", "population_lower", "population_upper"]
    start = past.dropna(subset="estimate")[["year", "estimate", "lower", "upper"]].tail(1)
    end = _after_last_hunt(rows)[columns]
    return np.vstack([start.to_numpy(float), rows[columns].to_numpy(float), end.to_numpy(float)]).T


def _after_last_hunt(rows: pd.DataFrame) -> pd.Series:
    end = rows.iloc[-1].copy()
    for part in ("median", "lower", "upper"):
        end[f"population_{part}"] = end[f"next_population_{part}"]
    end["year"] += 1
    return end


def _under_largest(result: Projection) -> Projection:
    """The same result with the largest harvest as its only alternative."""
    control = (result.largest["control"].iloc[0],)
    return replace(
        result, by_year=result.largest_by_year, alternatives=control, total=pd.DataFrame()
    )


def _as_now(result: Projection, alternatives: Groups) -> int | None:
    """The place of the alternative that carries on as in the last year, if there is one."""
    if result.alternatives != ("relative_effort",):
        return None
    efforts = [rows["relative_effort"].iloc[0] for _, rows in alternatives]
    return efforts.index(1) if 1 in efforts else None


def chart(result: Projection, case: Case) -> Chart:
    """The history and each alternative's median. Only one has a band, as more would hide them."""
    past = case.past.tail(max(_PAST_YEARS, result.years))
    alternatives = groups_of(result, case.rows, result.alternatives)
    banded = _as_now(result, alternatives)
    banded = len(alternatives) // 2 if banded is None else banded
    spread = np.linspace(0, len(alternatives) - 1, len(COLORS) - 1).round().astype(int)
    year, estimate, lower, upper = past[["year", "estimate", "lower", "upper"]].to_numpy(float).T
    series = [Series(year, estimate, INK, "Reconstructed", lower, upper)]
    others = iter(COLORS[1:])
    for place in sorted({banded, *spread.tolist()}):
        name, own = alternatives[place]
        year, median, *limits = continued(case.past, own)
        if place == banded:
            series.append(Series(year, median, COLORS[0], f"{name or 'Projected'} (band)", *limits))
        else:
            series.append(Series(year, median, next(others), name))
    title = case.name or "Population before the hunt"
    if not case.floor:
        return Chart(title, series)
    return Chart(f"{title}; floor {case.floor:,.0f}", series, guides=[case.floor])


def _about(row: pd.Series) -> str:
    return count(row["population_median"], row["population_lower"], row["population_upper"])


def _sentences(result: Projection, case: Case, subject: str) -> list[str]:
    """Where one case is going, how sure that is, and what the alternatives change."""
    alternatives = groups_of(result, case.rows, result.alternatives)
    ends = {name: _after_last_hunt(own) for name, own in alternatives}
    known = {name: end for name, end in ends.items() if pd.notna(end["population_median"])}
    if not known:
        return ["No alternative could be projected.", "", ""]
    now = case.past.dropna(subset="estimate").iloc[-1]
    start = f"about {count(now['estimate'], now['lower'], now['upper'])} in {now['year']:.0f}"
    fewest, most = (f(known, key=lambda n: known[n]["population_median"]) for f in (min, max))
    place = _as_now(result, alternatives)
    # Without one that keeps things as they are, the heaviest harvest is the one to know about.
    name = alternatives[place][0] if place is not None else fewest
    name = name if name in known else fewest
    end = known[name]
    first = (
        f"With {name or _only_harvest(result, end)}, {subject} goes from {start} to about "
        f"{_about(end)} in {end['year']:.0f}."
    )
    rest = f"It could well be {count_range(end['population_lower'], end['population_upper'])}"
    rest += " (95% of runs)."
    if others := [other for other in dict.fromkeys([fewest, most]) if other != name]:
        rest += f" It is about {listed(f'{_about(known[o])} with {o}' for o in others)}."
    return [first, rest, _risk(case.floor, known, end)]


def _only_harvest(result: Projection, row: pd.Series) -> str:
    """The harvest of a policy that has no alternatives to tell apart."""
    named = [f"{heading(result, key).lower()} {exact(row[key])}" for key in result.alternatives]
    return listed(named) or "the policy's own harvest"


def _risk(low: float | None, ends: dict[str, pd.Series], shown: pd.Series) -> str:
    if "risk" not in shown:
        return ""
    text = f"The chance of falling to {'the floor' if low is None else f'{low:,.0f}'} by then is "
    worst = max(ends, key=lambda name: ends[name]["risk"])
    text += chance(shown["risk"])
    if chance(ends[worst]["risk"]) != chance(shown["risk"]):
        text += f", and {chance(ends[worst]['risk'])} with {worst}"
    return f"{text}."


def largest(result: Projection) -> str:
    """The largest harvest that keeps to the stated risk, as one sentence."""
    table = result.largest
    rows = table.to_dict("records")
    what = heading(result, rows[0]["control"]).lower()
    aim = (
        f"To keep the chance of falling to {level_words(result)} within "
        f"{100 * rows[0]['stated_risk']:g}%"
    )
    if len(rows) == 1:
        if rows[0]["status"] != "found":
            return rows[0]["note"]
        return (
            f"{aim}, the {what} can be up to {exact(rows[0]['value'])} each year, beside a last "
            f"harvest of about {rows[0]['last_harvest']:,.0f}. Even at 0 that chance is "
            f"{chance(rows[0]['unavoidable_risk'])}."
        )

    def limit(row: pd.Series) -> str:
        return {"none": "none is safe", "unlimited": "no limit was found"}.get(
            row["status"], exact(row["value"])
        )

    groups = groups_of(result, table, varied(table, result.scenarios))
    limits = (f"{name}: {limit(own.iloc[0])}" for name, own in groups)
    if len(rows) > 3:
        found = (table["status"] == "found").sum()
        return f"{aim}, the table below gives the largest {what} for {found} of {len(rows)} cases."
    return f"{aim}, the largest yearly {what} is {'; '.join(limits)}."


def _safety(case: Case) -> tuple[float, float]:
    """Lower for a higher risk, and then for a smaller share of the population left."""
    last = case.rows[case.rows["year"] == case.rows["year"].max()]
    left = last["population_median"].min() / case.past["estimate"].dropna().iloc[-1]
    return -last["risk"].max() if "risk" in last else 0.0, left


def answer(result: Projection) -> tuple[list[str], Chart]:
    """The first screen. It is of the total if there is one, and of the case that fares worst."""
    if len(result.largest_by_year):
        result = _under_largest(result)
    every, whole = cases(result), totals(result)
    worst, shown = min(every, key=_safety), min(whole or every, key=_safety)
    subject = "the population" + f" ({shown.name})" * bool(shown.name)
    first, rest, risk = _sentences(result, shown, "the total" if shown.name == TOTAL else subject)
    if len(every) > 1:
        riskiest = f", with a chance of up to {chance(worst.rows['risk'].max())}" if risk else ""
        risk = f"{risk} Taken singly, {worst.name} fares worst{riskiest}.".strip()
    said = [largest(result), f"{first} {rest}"] if len(result.largest) else [first, rest, risk]
    return said, chart(result, shown)


def final_total(result: Projection) -> pd.DataFrame:
    """The total in the last year, for each alternative."""
    table = result.total[result.total["year"] == result.total["year"].max()]
    shown = ["year", "population_median", "population_lower", "population_upper", "mean_yield"]
    return table.filter([*result.scenarios, *result.alternatives, *shown, "risk"])


def largest_table(result: Projection) -> pd.DataFrame:
    table = result.largest
    yields = table.filter(regex=YIELDS).columns
    shown = table.filter([*result.scenarios, "value", "risk", *yields, "note"])
    return shown.rename(columns={"value": f"largest_{table['control'].iloc[0]}"})
