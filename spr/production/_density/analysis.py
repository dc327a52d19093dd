"""`density`: growth models for abundance indices, pooled over regions."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy import stats

from spr._core.errors import InputError
from spr.production._density.estimates import (
    CONFIDENCE,
    CombinedTheta,
    ThetaEstimate,
    combine_theta,
    estimate_correlation,
    least_squares_row,
    state_space_row,
)
from spr.production._density.result import COLUMNS, UNEQUAL_NOISE, DensityResult
from spr.production._density.ricker import (
    Growth,
    LogIndex,
    PooledRicker,
    RickerFit,
    compare_growth,
    density_independence_p,
    partial_autocorrelations,
    surplus,
)
from spr.production.reading import (
    KEYS,
    FitLike,
    InputReader,
    Rows,
    as_table,
    by_region,
    by_year,
    column_named,
    is_fit,
    name_list,
    number_columns,
)
from spr.tables.reading.options import ReadOptions, TableLike
from spr.tables.reading.raw_table import find_year
from spr.tables.reading.table import Table
from spr.tables.words.text import listing

if TYPE_CHECKING:
    from spr.production._density.state_space import StateSpaceFit
    from spr.reconstruction import Reconstruction

TURKEY_RATE = 0.5158  # the fastest growth of wild turkeys that McGhee (2006) found reported
FEWEST_RATES = 3
_ABUNDANCE = "abundance"


@dataclass(frozen=True)
class _IndexSeries:
    """One index on the log scale."""

    name: str
    regions: list[str | None]
    years: Int[np.ndarray, "year"]
    values: LogIndex


def density(
    series: "TableLike | Reconstruction",
    *,
    index: str | Sequence[str] | None = None,
    max_rate: float | None = None,
    rate: float | None = None,
    state_space: bool = True,
    seed: int = 0,
    options: ReadOptions | None = None,
) -> DensityResult:
    """Compare growth models, and estimate the theta-Ricker's theta and yield curve.

    Args:
        series: A file or DataFrame of `year`, optionally `region`, and a column for each abundance
            index. Or a reconstruction, its file or its folder, whose abundance is the index.
        index: The index or indices, unless there is one other column or one called `index`.
        max_rate: The upper bound on the intrinsic growth rate r. The default, 0.5158, is for
            wild turkeys.
        rate: Hold r at this value instead of estimating it.
        state_space: Also fit the state-space model, which estimates measurement error.
        seed: For the bootstrap test of density independence.
        options: How to read the table.
    """
    bounds = _rate_bounds(max_rate, rate)
    if seed < 0:
        raise InputError("the seed cannot be negative.")
    reading = InputReader(options)
    data = _read_series(reading, series, name_list(index))
    names = [name for name in data if name not in KEYS]
    notes = list(reading.notes())
    if max_rate is None and rate is None:
        notes.append(f"r is bounded by {TURKEY_RATE}, a wild turkey's. Set it for other species.")
    every = [_series(data, name, bounds, notes) for name in names]

    rows: dict[str, Rows] = defaultdict(list)
    for one in every:
        tables = _analyse(one, bounds, state_space, np.random.default_rng(seed))
        for name, found in tables.items():
            rows[name] += [{"index": one.name, **row} for row in found]
    influence = pd.DataFrame(rows["fitted"])
    frames = {
        name: as_table(rows[name], ["index", *columns], regions="region" in data)
        for name, columns in COLUMNS.items()
    }
    combined = _combine(frames["estimates"], influence, notes) if len(names) > 1 else None
    return DensityResult(
        **frames,
        combined=combined,
        rate_bounds=bounds,
        seed=seed,
        notes=tuple(notes),
        sources=tuple(reading.sources),
    )


def _rate_bounds(max_rate: float | None, rate: float | None) -> tuple[float, float]:
    if max_rate is not None and rate is not None:
        raise InputError("either bound r or hold it, not both.")
    value = next(given for given in (rate, max_rate, TURKEY_RATE) if given is not None)
    if not 0.001 <= value <= 5:
        raise InputError(f"r is a yearly rate on the log scale, from 0.001 to 5; {value} is not.")
    return 0.0 if rate is None else float(value), float(value)


def _read_series(
    reading: InputReader, source: "TableLike | FitLike", names: list[str]
) -> pd.DataFrame:
    """`region` if there is one, `year`, and a column above zero for each index."""
    if is_fit(source):
        return _reconstructed(reading, source, names)
    table = reading.main(source, "series", names)
    values = {}
    for name in names or [_only_index(table)]:
        column = column_named(table, name)
        if column in (find_year(table), table.find("region")):
            raise table.error("the year or the region cannot be an index.")
        values[name] = table.numbers(column)
        cause = "{} has no logarithm, and growth rates need an index above zero."
        table.refuse(values[name] <= 0, f"{cause} Leave the cell blank to skip the year.", column)
    return by_year(table, values, summable=True)


def _only_index(table: Table) -> str:
    """The index column, where that takes no guess."""
    others = number_columns(table)
    named = [name for name in others if name.lower() == "index"] or others
    if len(named) != 1:
        among = f" among {listing(others)}" if others else "; there is no column for one"
        hint = " If these are regions, name their column with 'columns'." * bool(table.origins)
        raise table.error(f"name the index (--index){among}.{hint}")
    return named[0]


def _reconstructed(reading: InputReader, source: FitLike, names: list[str]) -> pd.DataFrame:
    if set(names) - {_ABUNDANCE}:
        raise InputError(f"the index of a fit is its {_ABUNDANCE}. Leave out --index.")
    data = reading.estimates(source, _ABUNDANCE).drop(columns="se")
    if (data[_ABUNDANCE] <= 0).any():
        data[_ABUNDANCE] = data[_ABUNDANCE].where(data[_ABUNDANCE] > 0)
        reading.remarks.append("Left out the years in which the abundance is estimated as zero.")
    reading.remarks.append(
        f"{_ABUNDANCE}: check the result against an independent index. A fit's errors carry over "
        "from year to year, which these models do not allow for."
    )
    return data


def _series(
    data: pd.DataFrame, name: str, bounds: tuple[float, float], notes: list[str]
) -> _IndexSeries:
    years = np.arange(data["year"].min(), data["year"].max() + 1)
    kept = {}
    for region, part in by_region(data):
        where = "" if region is None else f" in {region}"
        values = np.log(part.set_index("year")[name].reindex(years).to_numpy())
        rates = np.diff(values)
        rates = rates[np.isfinite(rates)]
        if len(rates) >= FEWEST_RATES and rates.any():
            kept[region] = values
        elif np.isfinite(values).any():
            short = f"fewer than {FEWEST_RATES} pairs of consecutive years"
            why = short if len(rates) < FEWEST_RATES else "no change"
            notes.append(f"Left out {name}{where}: {why}.")
    values = np.array(list(kept.values())).reshape(len(kept), len(years))
    n, k = np.isfinite(np.diff(values, axis=1)).sum(), len(kept) + 2 + (bounds[0] < bounds[1])
    if n <= k + 1:
        raise InputError(
            f"there are {n} usable growth rates, and the theta-Ricker needs at least {k + 2}. Each "
            f"region needs {FEWEST_RATES} pairs of consecutive years and an index that changes.",
            column=name,
        )
    return _IndexSeries(name, list(kept), years, values)


def _analyse(
    series: _IndexSeries, bounds: tuple[float, float], state_space: bool, rng: np.random.Generator
) -> dict[str, Rows]:
    growth = Growth.of(series.values)
    model = PooledRicker(growth, bounds)
    fit = model.fit()
    if min(fit.sse / len(growth.rate), growth.rate.var()) < 1e-12:
        cause = "it follows a growth curve exactly, which leaves AICc undefined."
        raise InputError(cause, column=series.name)
    estimates, latent = [least_squares_row(model, fit)], None
    if state_space:
        from spr.production._density.state_space import StateSpaceRicker  # JAX is slow to import

        with_error = StateSpaceRicker(series.values, bounds)
        found = with_error.fit()
        estimates.append(state_space_row(with_error, found))
        latent = found if estimates[-1].status == "converged" else None

    models = compare_growth(growth, fit)
    fitted = _fitted(series, growth, fit, latent)
    capacities = _capacities(series, fitted, fit, estimates[0].status, latent)
    best, p = str(models[0]["model"]), density_independence_p(series.values, bounds, rng)
    return {
        "indices": [
            {
                "regions": len(series.regions),
                "n": len(growth.rate),
                "best": best,
                "density_independence_p": p,
                "verdict": _verdict(best, p, estimates[-1], capacities),
            }
        ],
        "models": models,
        "estimates": [vars(estimate) for estimate in estimates],
        "capacities": capacities.to_dict("records"),
        "fitted": fitted.to_dict("records"),
        "pacf": [
            {"region": region, **row}
            for region, values in zip(series.regions, series.values, strict=True)
            for row in partial_autocorrelations(values)
        ],
        "yield_curve": [
            {"method": e.method, "abundance": x, "surplus": surplus(x, e.rate, e.theta)}
            for e in estimates
            if e.status == "converged"
            for x in np.arange(101) / 100
        ],
    }


def _limits(
    log_value: Float[np.ndarray, "*rest"], se: Float[np.ndarray, "*rest"]
) -> tuple[Float[np.ndarray, "*rest"], ...]:
    """The estimate and its interval, back on the scale of the index."""
    reach = stats.norm.ppf((1 + CONFIDENCE) / 2) * se
    with np.errstate(over="ignore"):
        return np.exp(log_value), np.exp(log_value - reach), np.exp(log_value + reach)


def _fitted(
    series: _IndexSeries, growth: Growth, fit: RickerFit, latent: "StateSpaceFit | None"
) -> pd.DataFrame:
    scale = np.sqrt(fit.sse / (len(growth.rate) - fit.parameters))
    columns = {"observed": np.exp(series.values)}
    for name, values in {
        "growth": growth.rate,
        "expected_growth": growth.rate - fit.residuals,
        "studentized": fit.residuals / scale / np.sqrt(np.maximum(1 - fit.leverage, 1e-12)),
        "influence": fit.influence,
    }.items():
        columns[name] = np.full(series.values.shape, np.nan)
        columns[name][growth.region, growth.step] = values
    shown = np.isfinite(series.values)
    if latent is not None:
        limits = _limits(latent.abundance, latent.abundance_se)
        columns |= zip(("abundance", "lower", "upper"), limits, strict=True)
        shown = np.isfinite(latent.abundance)
    region, year = np.nonzero(shown)
    return pd.DataFrame(
        {"position": region, "region": [series.regions[i] for i in region]}
        | {"year": series.years[year]}
        | {name: values[shown] for name, values in columns.items()}
    )


def _capacities(
    series: _IndexSeries,
    fitted: pd.DataFrame,
    fit: RickerFit,
    status: str,
    latent: "StateSpaceFit | None",
) -> pd.DataFrame:
    rows = []
    for position, part in fitted.dropna(subset="growth").groupby("position"):
        row = {
            "region": series.regions[position],
            "n": len(part),
            "capacity": fit.capacity[position] if status == "converged" else np.nan,
            "residual_sd": (part["growth"] - part["expected_growth"]).std(),
            "shapiro_p": stats.shapiro(part["studentized"]).pvalue,
        }
        if latent is not None:
            limits = _limits(latent.capacity[position], latent.capacity_se[position])
            row |= zip(COLUMNS["capacities"][-3:], limits, strict=True)
        rows.append(row)
    return pd.DataFrame(rows)


def _verdict(best: str, p: float, last: ThetaEstimate, capacities: pd.DataFrame) -> str:
    best = best.replace("_r", "-R")
    said = [f"AICc ranks the {best.replace('_', ' ')} model first."]
    if p <= 0.05:
        said.append(f"Growth slows with abundance more than chance explains (P = {p:.3f}).")
    else:
        said.append(
            f"Density dependence is not shown: random walks measured with error suit the "
            f"theta-Ricker as well (P = {p:.2f}). The estimates assume it."
        )
    if last.method == "state_space" and last.status == "converged":
        said.append("Prefer the state-space theta, since least squares overstates it.")
    else:
        said.append("Least squares overstates theta and the yield, most of all in a noisy index.")
    spreads = capacities.loc[capacities["n"] >= 10, "residual_sd"]
    if spreads.max() > 3 * spreads.min():
        said.append(UNEQUAL_NOISE)
    return " ".join(said)


def _combine(
    estimates: pd.DataFrame, fitted: pd.DataFrame, notes: list[str]
) -> CombinedTheta | None:
    pooled = estimates[estimates["method"] == "least_squares"]
    if (pooled["status"] != "converged").any():
        notes.append("Theta is not averaged over the indices, since a fit is not to be trusted.")
        return None
    fitted = fitted.assign(residual=fitted["growth"] - fitted["expected_growth"])
    residuals, influence = (
        fitted.pivot(index="index", columns=["region", "year"], values=name)
        .loc[pooled["index"]]
        .to_numpy()
        for name in ("residual", "influence")
    )
    correlation = estimate_correlation(residuals, influence)
    if not np.linalg.eigvalsh(correlation).min() > 0.01:
        notes.append(
            "Theta is not averaged over the indices, since they all but repeat each other."
        )
        return None
    return combine_theta(pooled["theta"], pooled["theta_se"], correlation=correlation)
