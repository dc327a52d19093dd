"""Checks of how the model would have forecast the study's own years.

For the population, each shortened fit is carried forward under the harvest that was then taken. The
truth is not known, so the estimate from all the data stands in for it. The rival is no change.
For the harvest, each year's counts are set against the state-space model's forecast from the
harvests before them.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int
from scipy.special import expit, ndtr

from spr._core.errors import InputError
from spr.laplace.batches import take
from spr.laplace.one_step import one_step_residuals
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.diagnostics.refits import Finding
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.residuals import fitted_table, term_of
from spr.reconstruction.fitting.status import judge
from spr.reconstruction.forecast.hindcast import forecast_of, given_harvest
from spr.reconstruction.forecast.random_numbers import RandomNumbers
from spr.reconstruction.likelihood.harvest_counts import HarvestCounts
from spr.reconstruction.likelihood.objective import Given, Terms, each_region, problem_for
from spr.reconstruction.sources.base import State

_PAST = "forecast"
_RUNS, _FURTHEST = 1000, 5
_QUANTILES = {"lower": 0.025, "lower_80": 0.1, "forecast": 0.5, "upper_80": 0.9, "upper": 0.975}
_COLUMNS = ("last_year", "year", *_QUANTILES, "no_change", "estimate")
# The few forecasts of one study err together, so only a gross shortfall says anything.
_LEAST_HELD = 0.7
_WORSE, _LARGE_ERROR = 1.5, 0.15

_ONE_STEP = "one-step-ahead"
_TERMS = ("total_harvest", "age_at_harvest")
_HALF = 0.5  # added to each count, so that a zero has a logarithm
_UNLIKELY = 0.01  # the chance of a false concern
ErrorsAndVariances = tuple[Float[Array, "count year"], ...]


def past_forecasts(
    base: Estimated, shortened: Mapping[int, Estimated | None], seed: int
) -> tuple[pd.DataFrame, Finding]:
    """`shortened` has the fits by their last year."""
    names = base.prepared.observations.regions if base.prepared.plan.regions else None
    parts = [
        pd.DataFrame(_forecasts(base, shortened, place, seed), columns=_COLUMNS)
        for place in range(len(base.prepared.observations))
    ]
    table = pd.concat(parts, keys=names, names=names and ["region"]).dropna(subset="estimate")
    table = (table.reset_index(0) if names else table).reset_index(drop=True)
    if table.empty:
        return table, Finding(_PAST, np.nan, "not run", "No shortened series gave a forecast.")

    later = table["estimate"]
    held, held_80 = (
        later.between(table[f"lower{part}"], table[f"upper{part}"]) for part in ("", "_80")
    )
    error, rival = (np.abs(table[name] / later - 1).mean() for name in ("forecast", "no_change"))
    finding = (
        f"Given the harvest that followed, {len(table)} forecasts from shortened series missed the "
        f"later estimates by {error:.0%} on average, and a forecast of no change by {rival:.0%}. "
        f"Their 95% intervals held {held.sum()} of those estimates, and their 80% intervals "
        f"{held_80.sum()}."
    )
    poor = held.mean() < _LEAST_HELD or error > max(_WORSE * rival, _LARGE_ERROR)
    return table, Finding(_PAST, float(held.mean()), "concern" if poor else "ok", finding)


def _forecasts(
    base: Estimated, shortened: Mapping[int, Estimated | None], region: int, seed: int
) -> Iterator[tuple]:
    data, harvest = base.prepared.observations, base.prepared.harvest
    taken = np.where(harvest.tallied | ~harvest.is_open, harvest.total, np.nan)[region]
    if "reporting" in data.sources:
        taken = taken / expit(base.quantity("reporting_link", region)[0])
    for last_year, fit in shortened.items():
        if fit is None or judge(fit).status[region] != "converged":
            continue
        first = last_year + 1 - data.years[0]
        ahead = min(len(data.years) - first, _FURTHEST)
        try:
            forecast = forecast_of(fit, region, RandomNumbers(seed, _RUNS), ahead - 1)
        except InputError:  # Too few years are left to draw recruits from.
            continue
        if forecast is None:
            continue
        bands = np.quantile(given_harvest(forecast, taken[:, first:]), [*_QUANTILES.values()], 1)
        for place, band in enumerate(bands.T, start=first):
            then, now = fit.abundance.estimate[region, -1], base.abundance.estimate[region, place]
            yield last_year, data.years[place], *band, then, now


def one_step_ahead(base: Estimated) -> tuple[pd.DataFrame, Finding]:
    """The first year has no forecast. Residuals are independent between years, not within one."""
    prepared, plan = base.prepared, base.prepared.plan
    if plan.regions:
        finding = "It needs regions fitted one by one."
        return pd.DataFrame(), Finding(_ONE_STEP, np.nan, "not run", finding)
    if plan.ages == 1:
        return pd.DataFrame(), Finding(
            _ONE_STEP, np.nan, "not run", "It needs a harvest with ages."
        )
    steps, given = np.arange(1, len(prepared.observations.years)), prepared.given
    earlier = _before(given, steps, plan.years)
    fit = (base.solution.best.fixed, base.solution.best.mode, given)
    found = one_step_residuals(problem_for(plan), _Errors(plan), fit, earlier, steps)
    present = [term_of(base, name, 0).present.T[: len(steps) + 1] for name in _TERMS]
    residuals = np.where(np.hstack(present), np.vstack([np.nan * found[:1], found]), np.nan)

    fitted = fitted_table(base, 0, converged=True).drop(columns="expected")
    by_term = np.split(residuals, [present[0].shape[1]], axis=1)
    table = pd.concat(
        fitted[fitted["source"] == name].assign(residual=values[counted])
        for name, values, counted in zip(_TERMS, by_term, present, strict=True)
    )
    table = table.dropna(subset="residual").reset_index(drop=True)
    return table, _judge(residuals, table)


@dataclass(frozen=True)
class _Errors:
    """Log totals, and each age's logit share of its sample, less what the model expects."""

    plan: Plan

    def __call__(
        self, theta: Float[Array, " fixed"], u: Float[Array, " random"], given: Given
    ) -> ErrorsAndVariances:
        return take(each_region(self.plan, self._of_region, theta, u, given.regions), 0)

    def _of_region(self, state: State, terms: Terms) -> ErrorsAndVariances:
        totals, ages = (terms["harvest"][name] for name in _TERMS)
        aged = jnp.asarray(ages.observed)
        sample = _sample_sizes(aged, state.data.own.counts)

        def logit(count: Float[Array, "sex age year"]) -> Float[Array, "sex age year"]:
            return jnp.log((count + _HALF) / (sample - count + _HALF))

        mean, by_age = totals.expected + _HALF, jnp.where(ages.present, ages.expected, 0.0)
        logit_slope = 1 / (by_age + _HALF) + 1 / (sample - by_age + _HALF)
        errors = jnp.log((totals.observed + _HALF) / mean), logit(aged) - logit(by_age)
        variances = totals.variance / mean**2, ages.variance * logit_slope**2
        return tuple(
            jnp.vstack([part.reshape(-1, self.plan.years) for part in parts])
            for parts in (errors, variances)
        )


def _sample_sizes(
    observed: Float[Array, "sex age year"], counts: HarvestCounts
) -> Float[Array, "sex #age year"]:
    if counts.spans is None:
        return observed.sum(axis=1, keepdims=True)
    siblings = counts.spans.parent[:, None] == counts.spans.parent[:, :, None]
    return jnp.sum(siblings * (observed * counts.spans.used)[:, None], axis=2)


def _before(given: Given, steps: Int[np.ndarray, " step"], years: int) -> Given:
    """A row for each step, without the harvest counts from then on. Other data stay whole."""
    given = take(given, np.zeros_like(steps))

    def cut(arrays: Any, *names: str) -> Any:
        kept = np.arange(years) < steps[:, None]
        parts = {name: getattr(arrays, name) for name in names}
        return arrays._replace(
            **{n: np.einsum("r...y,ry->r...y", a, kept) for n, a in parts.items()}
        )

    own = given.regions.own
    counts = cut(own.counts, "aged", "seen", "in_total", "total")
    if counts.spans is not None:
        counts = counts._replace(spans=cut(counts.spans, "used", "own", "finer", "size"))
    return given._replace(regions=given.regions._replace(own=own._replace(counts=counts)))


def _judge(residuals: Float[np.ndarray, "year count"], table: pd.DataFrame) -> Finding:
    """Tests each series for bias and for runs, and each residual for its size."""
    pairs = residuals[1:] * residuals[:-1]
    if np.isnan(pairs).all():
        return Finding(_ONE_STEP, np.nan, "not run", "Too few years could be forecast.")
    known = residuals[:, ~np.isnan(pairs).all(axis=0)]
    pairs, spread = known[1:] * known[:-1], np.nanmean(known**2, axis=0)

    def z_score(values: Float[np.ndarray, "year count"]) -> Float[np.ndarray, " count"]:
        return np.nansum(values, axis=0) / np.sqrt(np.sum(~np.isnan(values), axis=0))

    worst = table.loc[table["residual"].abs().idxmax()]
    faults = {
        "Forecasts of some counts are too high or too low year after year.": z_score(known),
        "The forecasts' errors come in runs, so the model misses a persistent change.": (
            z_score(pairs) / spread
        ),
        f"The harvest of {worst['year']} is {abs(worst['residual']):.1f} standard deviations from "
        "its forecast. Check that year's records.": table["residual"].to_numpy(),
    }
    # Bonferroni's bound, which holds although the series of a year are correlated.
    chances = {text: 2 * z.size * ndtr(-np.abs(z).max()) for text, z in faults.items()}
    finding = min(chances, key=chances.__getitem__)
    size = float(np.sqrt(np.mean(table["residual"] ** 2)))
    if len(chances) * chances[finding] < _UNLIKELY:
        return Finding(_ONE_STEP, size, "concern", finding)
    finding = (
        f"Forecasts from earlier years miss the harvest by {size:.2f} standard deviations, where "
        "about 1 is expected, with no bias, runs or outlying year."
    )
    return Finding(_ONE_STEP, size, "ok", finding)
