"""Observed against expected, term by term."""

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.special import chdtrc

from spr.reconstruction.data.cohorts import by_cohort
from spr.reconstruction.data.harvest import pad_years
from spr.reconstruction.data.observations import Observations, age_name
from spr.reconstruction.data.plan import age_labels
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.sources.base import DataSource, Legend, Term
from spr.reconstruction.sources.registry import all_sources

_COLUMNS = ("source", "year", "hunt", "sex", "age", "observed", "expected", "residual")


def terms_of(estimated: Estimated) -> dict[str, DataSource | None]:
    """Each term's name and its source, in order. The harvest's own terms have no source."""
    keys = sorted(key.split(":") for key in estimated.extras if key.startswith("term:"))
    return {name: all_sources().get(owner) for _, _, owner, name in keys}


def term_of(estimated: Estimated, name: str, region: int) -> Term:
    """One region's term, with each of its arrays by series and year."""
    log_density, *parts = (estimated.extras[f"{name}:{part}"][region] for part in Term._fields)
    arrays = (part.reshape(-1, part.shape[-1]) for part in np.broadcast_arrays(*parts))
    return Term(float(log_density), *arrays)


def legend_of(estimated: Estimated, source: DataSource, term: str) -> Legend:
    return source.legend(estimated.prepared.observations.sources[source.name], term)


def components(
    estimated: Estimated, regions: int | slice | list[int] = slice(None)
) -> dict[str, float]:
    """The negative log-likelihood of each kind of data."""
    parts: dict[str, float] = {}
    for term in terms_of(estimated):
        name = term.removeprefix("mean_")
        log_density = np.sum(estimated.extras[f"{term}:log_density"][regions])
        parts[name] = parts.get(name, 0.0) - float(log_density)
    return parts


def _labels(estimated: Estimated, term: str, source: DataSource | None) -> list[tuple]:
    """The hunt, sex and age of each series of a term; None where it pools them."""
    data = estimated.prepared.observations
    if source is None:
        hunts = data.hunts.names if data.hunts else (None,)
        return [(hunt, *label) for hunt in hunts for label in _harvest_labels(data, term)]
    legend = legend_of(estimated, source, term)
    if legend.names:
        return [(None, None, name) for name in legend.names]
    if legend.members is None:
        return [(None, None, None)]
    groups = age_labels(estimated.prepared.model, data.ages)
    labels = []
    for members in legend.members:
        sexes, places = (np.flatnonzero(members.any(axis=axis)) for axis in (1, 0))
        age = data.ages[places[0]] if len(places) == 1 else groups[places[0]]
        sex = data.sexes[sexes[0]] if len(sexes) == 1 else None
        labels.append((None, sex, None if len(places) == len(data.ages) else age))
    return labels


def _harvest_labels(data: Observations, term: str) -> list[tuple]:
    if term != "age_at_harvest":
        sexes = (None,) if data.spans and data.spans.joins_sexes else data.sexes
        return [(sex, None) for sex in sexes]
    if data.spans:
        return [(span.sex, age_name(span, data.ages)) for span in data.spans.labels]
    return [(sex, age) for sex in data.sexes for age in data.ages]


def _in_own_units(term: Term, legend: Legend, region: int) -> Term:
    """A term's observed and expected values, on the scale on which the user gave them."""
    with np.errstate(over="ignore"):
        observed, expected = (
            np.where(legend.logged, np.exp(part), part) for part in (term.observed, term.expected)
        )
    if legend.given is not None:
        observed = pad_years(legend.given[region], observed.shape[-1])
    return term._replace(observed=observed, expected=expected)


def fitted_table(estimated: Estimated, region: int, converged: bool) -> pd.DataFrame:
    data = estimated.prepared.observations
    pieces: list[tuple] = []
    for name, source in terms_of(estimated).items():
        term = term_of(estimated, name, region)
        if not converged:
            term = term._replace(expected=term.expected * np.nan)
            if name == "age_at_harvest" and not estimated.prepared.plan.state_space:
                seen = estimated.prepared.arrays.seen[region]
                term = term._replace(present=seen.reshape(term.present.shape))
        with np.errstate(all="ignore"):
            residual = (term.observed - term.expected) / np.sqrt(term.variance)
        if source is not None:
            term = _in_own_units(term, legend_of(estimated, source, name), region)
        year, series = np.nonzero(term.present.T)
        values = (part[series, year] for part in (term.observed, term.expected, residual))
        labels = np.array(_labels(estimated, name, source), dtype=object)[series]
        years = year * np.nan if name.startswith("mean_") else data.years[year]
        names = np.full(len(year), name.removeprefix("mean_"), dtype=object)
        pieces.append((names, years, *labels.T, *values))
    columns = dict(zip(_COLUMNS, map(np.concatenate, zip(*pieces, strict=True)), strict=True))
    if data.sexes == (None,):
        del columns["sex"]
    if data.hunts is None:
        del columns["hunt"]
    return pd.DataFrame(columns | {"year": pd.array(columns["year"].astype(float), dtype="Int64")})


def pearson(estimated: Estimated, name: str, region: int) -> tuple[float, int, float]:
    """Pearson's chi-square, its degrees of freedom and the p-value, given the random effects."""
    _, present, observed, expected, variance = term_of(estimated, name, region)
    prepared = estimated.prepared
    freedom = int(present.sum())
    if name == "age_at_harvest" and not prepared.plan.state_space:
        variance, plan = expected, prepared.plan
        classes = present.reshape(plan.sexes, plan.ages, -1)
        cohorts = by_cohort(classes[:, : plan.followed]).any(axis=1).sum()
        rates = prepared.setup.free[prepared.fit_of(region)] & plan.fixed.mask(["c", "beta"])
        freedom -= int(cohorts + rates.sum())
    with np.errstate(all="ignore"):
        statistic = float(np.sum((observed - expected)[present] ** 2 / variance[present]))
    return statistic, freedom, float(chdtrc(freedom, statistic)) if freedom > 0 else np.nan


def standardized_effects(
    estimated: Estimated, region: int
) -> dict[str, Float[np.ndarray, "_ year"]]:
    """Each rate's yearly effects, by group of classes, over their own standard deviations."""
    prepared, found = estimated.prepared, {}
    for name, rate in (("c", "vulnerability"), ("beta", "survival")):
        if name in prepared.plan.yearly.names:
            effects, loadings = estimated.quantity(f"effects_{name}", region)
            # An estimate varies as much as the effect itself, less its error of prediction.
            spread = 1 - np.sum(loadings[: -len(prepared.names)] ** 2, axis=0)
            scaled = effects / np.sqrt(np.where(spread > 1e-3, spread, np.nan))
            found[rate] = scaled[:, : len(prepared.observations.years)]
    return found
