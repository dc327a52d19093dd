"""`weather`: which years and candidates each region gets (McGhee 2006, chapter 3)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from jaxtyping import Bool
from scipy import stats

from spr._core.errors import InputError
from spr._core.settings import Settings, amended
from spr.production._weather.assemble import Assembly
from spr.production._weather.candidates import (
    MAST,
    WEATHER,
    Candidate,
    Columns,
    choose_candidates,
    names_in,
    variables_of,
)
from spr.production._weather.regression import Weighting
from spr.production._weather.result import COLUMNS, IndexComparison, WeatherResult
from spr.production._weather.selection import CandidateFits, Method
from spr.production._weather.variables import NORMAL, Stations
from spr.production.indices import RECRUITS, ProductionIndex
from spr.production.reading import (
    KEYS,
    InputReader,
    Rows,
    as_table,
    by_region,
    key_columns,
    name_list,
    several,
)
from spr.tables.reading.options import ReadOptions, TableLike

if TYPE_CHECKING:
    from spr.reconstruction import Reconstruction

# A variable that lacks more of the years than this would cost the other candidates too many.
SHORT = 0.25


def weather(
    table: "TableLike | ProductionIndex | Reconstruction",
    *,
    response: str | None = None,
    variables: Sequence[str] = (),
    formulas: Sequence[str] = (),
    subsets: int | None = None,
    trend: str = "detrend",
    compare: str | None = None,
    lag: int | None = None,
    sample_size: str | None = None,
    se: str | None = None,
    seed: int = 0,
    weather: TableLike | Sequence[TableLike] = (),
    units: str | Sequence[str] = (),
    stations: Stations | None = None,
    normal: tuple[int, int] = NORMAL,
    mast: TableLike | None = None,
    broods: bool = False,
    screen: bool = False,
    young: str | Sequence[str] = (),
    hens: str | Sequence[str] = (),
    options: ReadOptions | None = None,
) -> WeatherResult:
    """Rank weather models of a production index by AICc, region by region, and forecast it.

    Args:
        table: A file or DataFrame of `year`, optionally `region`, the index and any variables;
            there, `Mast` is the previous fall's. Or a `ProductionIndex`. Or a reconstruction, its
            file or its folder, whose recruitment is the index. Years after the last index that
            have weather are forecast.
        response: The index's column.
        variables: Use these in place of the published candidates, alone or in `subsets`.
        formulas: Your own candidates, such as "AprHD + I(MayDP**2)".
        subsets: Fit every combination of up to this many variables.
        trend: `detrend` removes a line in year first, `term` keeps year in every model, and
            `none` does neither.
        compare: A second index, whose best-model weights are tested against the first's.
        lag: Pair the index of year t with the variables of year t - lag. Give 1 for young that
            are counted in the spring after their birth. The default is 0.
        sample_size: The column of each year's sample size, to weight the years by.
        se: Or the column of the index's standard error.
        seed: For the randomization test.
        weather: One or several of NOAA's files, or your own tables of variables by year.
        units: Of GSOM and GHCN-Daily exports, as for `read_noaa`: once, or once for each file.
        stations: Each region's stations or climate divisions, as for `weather_variables`.
        normal: The first and last year of the normal period.
        mast: A table of `year` and `mast`, by the fall of the survey.
        broods: The table has a row for each brood sighting, as for `brood_index`.
        screen: With `broods`, leave out doubtful sightings.
        young: The table's columns of young, for an `age_ratio`.
        hens: Its columns of adult hens.
        options: How to read the tables. Each applies wherever a table has the column it names.
    """
    if sample_size and se:
        raise InputError("weight the years by their sample size or by their se, not both.")
    weighting = Weighting(column, is_se=bool(se)) if (column := sample_size or se) else None
    given = Settings({"trend": trend, "lag": 0 if lag is None else lag, "seed": seed})
    method = amended(Method(weighting=weighting), given)
    variables, formulas = name_list(variables), name_list(formulas)
    if {response, compare, sample_size, se} & set(KEYS) or compare and compare == response:
        raise InputError("the response must be an index, and `compare` another one.")
    published = not variables and (not formulas or subsets is not None)
    wanted = name_list([*variables, *names_in(formulas), *((*WEATHER, MAST) * published)])
    if compare in wanted:
        raise InputError(f"'{compare}' cannot be both an index and a variable.")
    reading = InputReader(options)
    assembly = Assembly(reading, [name for name in wanted if name != response], published)
    others = [name for name in (compare, sample_size, se) if name]
    index, response = assembly.index(
        table, response, others, broods=broods, screen=screen, young=young, hens=hens
    )
    assembly.add_weather(
        several(weather),
        index,
        units=several(units or ()),
        stations=stations,
        normal=normal,
        lag=method.lag,
    )
    if mast is not None:
        assembly.add_mast(mast)
    data = assembly.table(index, method.lag, keep=others)
    candidates = choose_candidates(
        [name for name in data if name != "region"],
        response,
        offered=assembly.offered,
        variables=variables,
        formulas=formulas,
        subsets=subsets,
        year_term=trend == "term",
    )
    needed = [name for name in variables_of(candidates) if name != "year"]
    data = data[name_list([*key_columns(data), response, *needed, *others])]
    notes = list(reading.notes())
    _check(data, response, needed, method)
    result = _analyse(data, response, candidates, method)
    if result.models.empty:
        cause = result.regions["verdict"].iloc[0]
        if len(result.dropped):
            first = result.dropped.iloc[0]
            cause += f" Years are dropped, such as {first['year']}, which has {first['reason']}."
        raise InputError(cause, column=response)

    if published and (absent := [name for name in WEATHER if name not in needed]):
        notes.append(f"The table has no {', '.join(absent)}, so no candidate uses them.")
    if mast is not None and MAST not in needed:
        notes.append(
            f"{MAST}: check the candidates. The table of mast was given, but none uses it."
        )
    if compare is not None:
        other = _analyse(data, compare, candidates, replace(method, weighting=None))
        result = replace(result, comparison=_compare(result, other))
    notes += _method_notes(result, method, lag_given=lag is not None)
    return replace(result, notes=tuple(notes), sources=tuple(reading.sources), _built=reading.built)


def _check(data: pd.DataFrame, response: str, needed: list[str], method: Method) -> None:
    indexed = data[data[response].notna()]
    if needed and len(indexed) and indexed[needed].isna().all(axis=None):
        first, last = indexed["year"].min() - method.lag, indexed["year"].max() - method.lag
        raise InputError(
            f"no variable has a value in the years that the index needs, {first} to {last}."
        )
    if method.weighting:
        column = method.weighting.column
        for row in indexed[indexed[column] < np.finfo(float).eps].head(1).to_dict("records"):
            where = f" in {row['region']}" if "region" in row else ""
            cause = (
                f"it is {row[column]:g} in {row['year']}{where}, and a weight needs more than 0."
            )
            raise InputError(f"{cause} A blank leaves the year out.", column=column)


def _method_notes(result: WeatherResult, method: Method, *, lag_given: bool) -> list[str]:
    last = int(result.fitted["year"].max())
    notes = [
        f"The {result.response} of {last} is paired with the weather of {last - method.lag}, and "
        f"so on (lag {method.lag})."
    ]
    if result.response == RECRUITS and not lag_given:
        notes.append(
            f"{RECRUITS}: check the lag. Recruits belong with the weather of the year of their "
            "birth. Give --lag 1 (lag=1) if they are hunted the next spring, as jakes are, or "
            "--lag 0 if in their first fall."
        )
    if method.weighting:
        only = f", for {result.response} alone" * bool(result.comparison)
        notes.append(f"Years are weighted {method.weighting.describe()}{only}.")
    if result.forecasts.empty and result.data["year"].max() == last:
        notes.append(f"A forecast for {last + 1} needs the weather of {last + 1 - method.lag}.")
    return notes


def _analyse(
    data: pd.DataFrame, response: str, candidates: list[Candidate], method: Method
) -> WeatherResult:
    rows: dict[str, Rows] = defaultdict(list)
    for region, part in by_region(data):
        # A year without a row is a dropped year too.
        span = pd.RangeIndex(part["year"].min(), part["year"].max() + 1, name="year")
        part = part.set_index("year").reindex(span).reset_index()
        columns = {name: part[name].to_numpy(float) for name in part if name != "region"}
        for overlap, tables in _comparisons(columns, response, candidates, method):
            for name, found in tables.items():
                rows[name] += [{"region": region, "overlap": overlap, **row} for row in found]
    frames = {
        name: as_table(rows[name], ["region", "overlap", *columns], regions="region" in data)
        for name, columns in COLUMNS.items()
    }
    weights = method.weighting.describe() if method.weighting else None
    return WeatherResult(
        response, method.trend, **frames, data=data, lag=method.lag, weights=weights
    )


def _short_series(
    has: dict[str, Bool[np.ndarray, "year"]], indexed: Bool[np.ndarray, "year"]
) -> set[str]:
    """The variables that get their own comparison. Mast does whenever it would cost a year."""
    counts = {name: (known & indexed).sum() for name, known in has.items() if name != "year"}
    longest = max(counts.values(), default=0)
    short = {name for name, count in counts.items() if count < (1 - SHORT) * longest or not count}
    others = [has[name] for name in counts if name not in short | {MAST}]
    if MAST in has and others and (np.all([indexed, *others], axis=0) & ~has[MAST]).any():
        short.add(MAST)
    return short


def _comparisons(
    columns: Columns, response: str, candidates: list[Candidate], method: Method
) -> Iterator[tuple[str, dict[str, Rows]]]:
    """A region's main comparison, then one on the years of each short series."""
    year, indexed = columns["year"], np.isfinite(columns[response])
    future = year > year[indexed].max(initial=-1)
    precision = [method.weighting.column] if method.weighting else []
    indexed = np.all([indexed, *(np.isfinite(columns[name]) for name in precision)], axis=0)
    has = {name: np.isfinite(columns[name]) for name in variables_of(candidates)}
    short = _short_series(has, indexed)
    needs = [tuple(sorted(short.intersection(each.variables))) for each in candidates]

    def years_with(group: Sequence[str]) -> Bool[np.ndarray, "year"]:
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
        used = years_with(variables_of(chosen))
        selection = CandidateFits(
            columns, response, chosen, np.flatnonzero(used), np.flatnonzero(future), method
        )
        tables = {"regions": selection.overview(), "excluded": selection.excluded}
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
        forecast = np.array([row["year"] for row in tables.get("forecasts", [])])
        tables["dropped"] = []
        for row in np.flatnonzero(~used & ~np.isin(year, forecast)).tolist():
            lacking = [name for name in variables_of(chosen) if np.isnan(columns[name][row])]
            if future[row]:
                causes = selection.obstacles(row) + [f"there is no {name}" for name in lacking]
                why = "; ".join(causes) or "no weather model could be fitted"
                reason = f"no {response}, and no forecast because {why}"
            else:
                own = [name for name in (response, *precision) if np.isnan(columns[name][row])]
                reason = "no " + ", ".join([*own[:1], *lacking])
            tables["dropped"].append({"year": int(year[row]), "reason": reason})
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
