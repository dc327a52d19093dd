"""The years ahead of a reconstruction, in words and as a continuation of its history."""

import numpy as np
import pandas as pd

from spr.policy import Projection
from spr.policy.views.words import Groups, exact, groups_of, level, varied
from spr.report.answers import chance, count, count_range
from spr.report.charts import Chart, Series
from spr.report.palette import COLORS, INK

# A longer history would leave the alternatives too little room to be told apart.
_PAST_YEARS = 10


def is_outlook(result: Projection) -> bool:
    return len(result.history) > 0 and len(result.by_year) > 0


def cases(result: Projection) -> Groups:
    """The rows by year of each region and scenario."""
    return groups_of(result.by_year, varied(result.by_year, result.scenarios))


def history_of(result: Projection, rows: pd.DataFrame) -> pd.DataFrame:
    """The reconstructed abundance that these projected rows start from."""
    past = result.history
    return past[past["region"] == rows["region"].iloc[0]] if "region" in rows else past


def continued(past: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """Year, median, lower and upper limit of one alternative, from the last reconstructed year."""
    columns = ["year", "population_median", "population_lower", "population_upper"]
    start = past.dropna(subset="estimate")[["year", "estimate", "lower", "upper"]].tail(1)
    return np.vstack([start.to_numpy(float), rows[columns].to_numpy(float)]).T


def _alternatives(result: Projection, rows: pd.DataFrame) -> Groups:
    return groups_of(rows, result.alternatives)


def _as_now(alternatives: Groups) -> int | None:
    """The place of the alternative that carries on as in the last year, if exactly one does."""
    places = [
        place
        for place, (_, rows) in enumerate(alternatives)
        if "relative_effort" in rows and rows["relative_effort"].iloc[0] == 1
    ]
    return places[0] if len(places) == 1 else None


def chart(result: Projection, rows: pd.DataFrame, title: str = "") -> Chart:
    """The history and each alternative's median. Only one has a band, or they would hide it."""
    past, alternatives = history_of(result, rows), _alternatives(result, rows)
    past = past.tail(max(_PAST_YEARS, result.years))
    banded = _as_now(alternatives)
    banded = len(alternatives) // 2 if banded is None else banded
    spread = np.linspace(0, len(alternatives) - 1, len(COLORS) - 1).round().astype(int)
    year, estimate, lower, upper = past[["year", "estimate", "lower", "upper"]].to_numpy(float).T
    series = [Series(year, estimate, INK, "Reconstructed", lower, upper)]
    others = iter(COLORS[1:])
    for place in sorted({banded, *spread.tolist()}):
        name, own = alternatives[place]
        year, median, *limits = continued(past, own)
        if place == banded:
            series.append(Series(year, median, COLORS[0], f"{name or 'Projected'} (band)", *limits))
        else:
            series.append(Series(year, median, next(others), name))
    low = level(result)
    title = (title or "Population before the hunt") + (f"; goal {exact(low)}" if low else "")
    return Chart(title, series, guides=[low] if low else ())


def _about(row: pd.Series) -> str:
    return count(row["population_median"], row["population_lower"], row["population_upper"])


def sentences(result: Projection, rows: pd.DataFrame) -> list[str]:
    """Where one region is going, how sure that is, and what the alternatives change."""
    alternatives = _alternatives(result, rows)
    ends = {name: own.iloc[-1] for name, own in alternatives}
    known = {name: end for name, end in ends.items() if pd.notna(end["population_median"])}
    if not known:
        return ["No alternative could be projected."]
    now = history_of(result, rows).dropna(subset="estimate").iloc[-1]
    start = f"about {count(now['estimate'], now['lower'], now['upper'])} in {now['year']:.0f}"
    fewest, most = (f(known, key=lambda n: known[n]["population_median"]) for f in (min, max))
    year = rows["year"].max()
    span = f"{_about(known[fewest])} ({fewest}) to {_about(known[most])} ({most})"
    place = _as_now(alternatives) if len(alternatives) > 1 else 0
    if place is not None and (name := alternatives[place][0]) in known:
        end, how = known[name], "If effort stays the same"
        how = how if _as_now(alternatives) is not None else f"With {name or 'this harvest'}"
        first = f"{how}, the population goes from {start} to about {_about(end)} in {year}."
        rest = f"It could well be {count_range(end['population_lower'], end['population_upper'])}"
        rest += " (95% of runs)." + f" The alternatives give from {span}." * (len(known) > 1)
    else:
        end = known[fewest]
        first = f"From {start}, the population in {year} is about {span}."
        limits = count_range(end["population_lower"], end["population_upper"])
        rest = f"With {fewest}, it could well be {limits} (95% of runs)."
    return [first, rest, _risk(result, known, end)]


def _risk(result: Projection, ends: dict[str, pd.Series], shown: pd.Series) -> str:
    if "risk" not in shown:
        return ""
    low = level(result)
    text = f"The chance of falling to {'the goal' if low is None else exact(low)} by then is "
    worst = max(ends, key=lambda name: ends[name]["risk"])
    text += chance(shown["risk"])
    if chance(ends[worst]["risk"]) != chance(shown["risk"]):
        text += f", and {chance(ends[worst]['risk'])} with {worst}"
    return f"{text}."


def answer(result: Projection) -> tuple[list[str], Chart]:
    """The first screen. Of several regions or scenarios, it is the one that fares worst."""

    def share_left(case: tuple[str, pd.DataFrame]) -> float:
        now = history_of(result, case[1])["estimate"].dropna().iloc[-1]
        return (
            case[1].loc[case[1]["year"] == case[1]["year"].max(), "population_median"].min() / now
        )

    every = cases(result)
    name, rows = min(every, key=share_left)
    said = sentences(result, rows)
    if len(every) > 1:
        kind = "regions" if varied(result.by_year, result.scenarios) == ["region"] else "cases"
        said[0] = f"Of {len(every)} {kind}, {name} fares worst. {said[0]}"
    return said, chart(result, rows, name)
