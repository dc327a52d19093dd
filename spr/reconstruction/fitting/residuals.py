"""Observed against expected, source by source."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from spr.reconstruction.data.cohorts import by_cohort
from spr.reconstruction.data.plan import age_labels
from spr.reconstruction.fitting.estimates import Estimated

SOURCES = (
    "age_at_harvest",
    "catch_effort",
    "telemetry",
    "natural_deaths",
    "reporting",
    "harvest_rate",
    "mean_harvest_rate",
    "survival",
    "mean_survival",
    "abundance",
    "index",
)
_COLUMNS = ("source", "year", "sex", "age", "observed", "expected", "residual")


def sources_of(estimated: Estimated) -> list[str]:
    return [source for source in SOURCES if f"{source}:nll" in estimated.extras]


def _parts(estimated: Estimated, source: str, region: int) -> tuple[np.ndarray, ...]:
    names = ("present", "observed", "expected", "variance")
    return np.broadcast_arrays(*(estimated.extras[f"{source}:{name}"][region] for name in names))


def _labels(estimated: Estimated, source: str) -> list[tuple[Any, Any]]:
    """The sex and age of each series of a source; None where it pools them."""
    data, arrays = estimated.prepared.observations, estimated.prepared.arrays
    if source == "age_at_harvest":
        return [(sex, age) for sex in data.sexes for age in data.ages]
    if source == "catch_effort":
        return [(sex, None) for sex in data.sexes]
    if source == "reporting":
        return [(None, None)]
    groups = age_labels(estimated.prepared.model, data.ages)
    labels = []
    for members in getattr(arrays, "deaths" if source == "natural_deaths" else source).members[0]:
        sexes, ages = (np.flatnonzero(members.any(axis=axis)) for axis in (1, 0))
        age = data.ages[ages[0]] if len(ages) == 1 else groups[ages[0]]
        sex = data.sexes[sexes[0]] if len(sexes) == 1 else None
        labels.append((sex, None if len(ages) == len(data.ages) else age))
    return labels


def fitted_table(estimated: Estimated, region: int, trusted: bool) -> pd.DataFrame:
    data = estimated.prepared.observations
    pieces: list[tuple] = []
    for source in sources_of(estimated):
        present, observed, expected, variance = (
            part.reshape(-1, part.shape[-1]) for part in _parts(estimated, source, region)
        )
        if source == "age_at_harvest" and not trusted:
            present = estimated.prepared.arrays.seen[region].reshape(present.shape)
        year, series = np.nonzero(present.T)
        observed, expected, variance = (x[series, year] for x in (observed, expected, variance))
        expected = expected if trusted else expected * np.nan
        with np.errstate(all="ignore"):
            residual = (observed - expected) / np.sqrt(variance)
        if source in ("abundance", "index"):
            observed = getattr(data, source).estimate[region][series, year]
            expected = np.exp(expected)
        labels = np.array(_labels(estimated, source), dtype=object)[series]
        years = year * np.nan if source.startswith("mean_") else data.years[year]
        name = np.full(len(year), source.removeprefix("mean_"), dtype=object)
        pieces.append((name, years, labels[:, 0], labels[:, 1], observed, expected, residual))
    columns = dict(zip(_COLUMNS, map(np.concatenate, zip(*pieces, strict=True)), strict=True))
    if data.sexes == (None,):
        del columns["sex"]
    return pd.DataFrame(columns | {"year": pd.array(columns["year"].astype(float), dtype="Int64")})


def pearson(estimated: Estimated, source: str, region: int) -> tuple[float, int, float]:
    """Pearson's chi-square, its degrees of freedom and the p-value, given the random effects."""
    present, observed, expected, variance = _parts(estimated, source, region)
    prepared = estimated.prepared
    freedom = int(present.sum())
    if source == "age_at_harvest":
        variance, plan = expected, prepared.plan
        cohorts = by_cohort(present[:, : plan.followed]).any(axis=1).sum()
        rates = prepared.setup.free[prepared.fit_of(region)] & plan.fixed.mask(["c", "beta"])
        freedom -= int(cohorts + rates.sum())
    with np.errstate(all="ignore"):
        statistic = float(np.sum((observed - expected)[present] ** 2 / variance[present]))
    return statistic, freedom, float(chdtrc(freedom, statistic)) if freedom > 0 else np.nan


def standardized_effects(estimated: Estimated, region: int) -> dict[str, np.ndarray]:
    """Each rate's yearly effects, (columns, Y), over their own standard deviations."""
    prepared, found = estimated.prepared, {}
    for name, rate in (("c", "vulnerability"), ("beta", "survival")):
        if name in prepared.plan.yearly.names:
            effects, loadings = estimated.quantity(f"effects_{name}", region)
            # An estimate varies as much as the effect itself, less its error of prediction.
            spread = 1 - np.sum(loadings[: -len(prepared.names)] ** 2, axis=0)
            scaled = effects / np.sqrt(np.where(spread > 1e-3, spread, np.nan))
            found[rate] = scaled[:, : len(prepared.observations.years)]
    return found
