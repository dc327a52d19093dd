"""`weather`: which years and candidates each region gets (McGhee 2006, chapter 3)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from spr._core.errors import InputError, suggest
from spr.production import yearly
from spr.production._weather.candidates import MAST, WEATHER, Candidate, choose_candidates
from spr.production._weather.result import COLUMNS, IndexComparison, WeatherResult
from spr.production._weather.selection import Selection
from spr.production.yearly import Rows

TRENDS = ("detrend", "term", "none")
# A variable that lacks more of the years than this would cost the other candidates too many.
SHORT = 0.25
_MISSING_CODES = (-9999, -999, -99.99, -99.9)


def weather(
    table: pd.DataFrame,
    *,
    response: str,
    variables: Sequence[str] = (),
    formulas: Sequence[str] = (),
    subsets: int | None = None,
    trend: str = "detrend",
    compare: str | None = None,
) -> WeatherResult:
    """Rank weather models of a production index by AICc, region by region, and forecast it.

    Args:
        table: `year`, optionally `region`, the index and the variables. `Mast` is the previous
            fall's. Years after the last index that have weather are forecast.
        response: The index's column.
        variables: Use these in place of the published candidates, alone or in `subsets`.
        formulas: Your own candidates, such as "AprHD + I(MayDP**2)".
        subsets: Fit every combination of up to this many variables.
        trend: `detrend` removes a line in year first, `term` keeps year in every model, and
            `none` does neither.
        compare: A second index, whose best-model weights are tested against the first's.
    """
    if trend not in TRENDS:
        raise InputError(f"there is no trend '{trend}'. {suggest(trend, TRENDS)}")
    if response in yearly.KEYS or compare == response:
        raise InputError("the response must be an index, and `compare` another one.")
    variables, formulas = yearly.names(variables), yearly.names(formulas)
    table = yearly.spelled(table, [*WEATHER, MAST, *variables, response])
    candidates = choose_candidates(
        [name for name in table if name != "region"],
        response,
        variables=variables,
        formulas=formulas,
        subsets=subsets,
        year_term=trend == "term",
    )
    needed = [name for name in _variables(candidates) if name != "year"]
    data = yearly.checked(table, [response, *needed, *yearly.names(compare)], what="weather")
    _refuse_missing_codes(data)
    indexed = data[data[response].notna()]
    if needed and len(indexed) and indexed[needed].isna().all(axis=None):
        years = f"{indexed['year'].min()} to {indexed['year'].max()}"
        raise InputError(f"no variable has a value in the years of the index, {years}.")
    result = _analyse(data, response, candidates, trend)
    if result.models.empty:
        cause = result.regions["verdict"].iloc[0]
        if len(result.dropped):
            first = result.dropped.iloc[0]
            cause += f" Years are dropped, such as {first['year']}, which has {first['reason']}."
        raise InputError(cause, column=response)

    absent = [name for name in WEATHER if name not in needed]
    if absent and not (variables or formulas):
        note = f"The table has no {', '.join(absent)}, so no candidate uses them."
        result = replace(result, notes=(note,))
    if compare is not None:
        if compare in needed:
            raise InputError(f"'{compare}' cannot be both an index and a variable.")
        other = _analyse(data, compare, candidates, trend)
        result = replace(result, comparison=_compare(result, other))
    return result


def _variables(candidates: list[Candidate]) -> list[str]:
    return list(dict.fromkeys(name for candidate in candidates for name in candidate.variables))


def _refuse_missing_codes(data: pd.DataFrame) -> None:
    for name in data.columns.difference(yearly.KEYS):
        coded = data[data[name].isin(_MISSING_CODES)]
        if len(coded):
            value, year = coded[name].iloc[0], coded["year"].iloc[0]
            cause = f"{value:g} in {year} looks like a code for missing. Leave such cells blank."
            raise InputError(cause, column=name)


def _analyse(
    data: pd.DataFrame, response: str, candidates: list[Candidate], trend: str
) -> WeatherResult:
    rows: dict[str, Rows] = defaultdict(list)
    for region, part in yearly.by_region(data):
        # A year without a row is a dropped year too.
        span = pd.RangeIndex(part["year"].min(), part["year"].max() + 1, name="year")
        part = part.set_index("year").reindex(span).reset_index()
        columns = {name: part[name].to_numpy(float) for name in part if name != "region"}
        for overlap, tables in _comparisons(columns, response, candidates, trend):
            for name, found in tables.items():
                rows[name] += [{"region": region, "overlap": overlap, **row} for row in found]
    frames = {
        name: yearly.frame(rows[name], ["region", "overlap", *columns], regions="region" in data)
        for name, columns in COLUMNS.items()
    }
    return WeatherResult(response=response, trend=trend, data=data, **frames)


def _short_series(has: dict[str, np.ndarray], indexed: np.ndarray) -> set[str]:
    """The variables that get their own comparison. Mast does whenever it would cost a year."""
    counts = {name: (known & indexed).sum() for name, known in has.items() if name != "year"}
    longest = max(counts.values(), default=0)
    short = {name for name, count in counts.items() if count < (1 - SHORT) * longest or not count}
    others = [has[name] for name in counts if name not in short | {MAST}]
    if MAST in has and others and (np.all([indexed, *others], axis=0) & ~has[MAST]).any():
        short.add(MAST)
    return short


def _comparisons(
    columns: dict[str, np.ndarray], response: str, candidates: list[Candidate], trend: str
) -> Iterator[tuple[str, dict[str, Rows]]]:
    """A region's main comparison, then one on the years of each short series."""
    year, indexed = columns["year"], np.isfinite(columns[response])
    has = {name: np.isfinite(columns[name]) for name in _variables(candidates)}
    short = _short_series(has, indexed)
    future = year > year[indexed].max(initial=-1)
    needs = [tuple(sorted(short.intersection(each.variables))) for each in candidates]

    def years_with(group: Sequence[str]) -> np.ndarray:
        return np.all([indexed, *(has[name] for name in group)], axis=0)

    # Short series that cover the same years share one comparison.
    overlaps = [
        tuple(name for name in sorted(short) if has[name][years_with(need)].all())
        for need in dict.fromkeys(needs)
        if need and years_with(need).any()
    ]
    for overlap in dict.fromkeys([(), *overlaps]):
        fits = [set(need) <= set(overlap) for need in needs]
        chosen = [each for each, wanted in zip(candidates, fits, strict=True) if wanted]
        used = years_with(_variables(chosen))
        selection = Selection(
            columns, response, chosen, np.flatnonzero(used), detrend=trend == "detrend"
        )
        tables = {"regions": [selection.overview()], "excluded": selection.excluded}
        if selection.models:
            tables |= {
                "models": selection.ranking(),
                "coefficients": selection.coefficients(),
                "importance": selection.importance(),
                "averaged": selection.averaged(),
                "fitted": selection.fitted(),
            }
            known = np.all([future, *(has[name] for name in overlap)], axis=0)
            tables["forecasts"] = selection.forecasts(np.flatnonzero(known))
        if not overlap:
            tables["excluded"] += [
                {"terms": each.terms, "reason": _set_aside(need, int(years_with(need).sum()))}
                for each, need in zip(candidates, needs, strict=True)
                if need
            ]
        forecast = [row["year"] for row in tables.get("forecasts", [])]
        wanted = [response, *_variables(chosen)]
        tables["dropped"] = [
            {
                "year": int(year[row]),
                "reason": "no " + ", ".join(n for n in wanted if np.isnan(columns[n][row])),
            }
            for row in np.flatnonzero(~used & ~np.isin(year, forecast))
        ]
        yield " + ".join(overlap), tables


def _set_aside(need: Sequence[str], years: int) -> str:
    series = " + ".join(need)
    if not years:
        return f"{series} has no values in the years of the index"
    return f"{series} is a short series: see the comparison on its years"


def _compare(first: WeatherResult, second: WeatherResult) -> IndexComparison:
    if "region" not in first.regions:
        raise InputError("the test between two indices pairs regions, so it needs a region column.")
    one, other = (
        result.regions.query("overlap == '' and status == 'fitted'")[["region", "n", "weight"]]
        for result in (first, second)
    )
    pairs = one.merge(other, on="region", suffixes=("_first", "_second"))
    difference = (pairs["weight_first"] - pairs["weight_second"]).to_numpy(float).round(10)
    indices, differing = (first.response, second.response), np.count_nonzero(difference)
    if not differing:
        verdict = "No region has different best-model weights for the two, so there is no test."
        return IndexComparison(indices, pairs, np.nan, np.nan, verdict)
    test = stats.wilcoxon(difference[difference != 0])
    verdict = (
        f"Over {len(pairs)} regions the median best-model weight is "
        f"{pairs['weight_first'].median():.2f} for {indices[0]} and "
        f"{pairs['weight_second'].median():.2f} for {indices[1]} "
        f"(Wilcoxon paired test, T = {test.statistic:g}, two-sided P = {test.pvalue:.3g})."
    )
    if differing < 6:
        verdict += " With fewer than six pairs the test cannot reach P < 0.05."
    if (pairs["n_first"] != pairs["n_second"]).any():
        verdict += " The series differ in length, which itself moves the weights."
    return IndexComparison(indices, pairs, float(test.statistic), float(test.pvalue), verdict)
