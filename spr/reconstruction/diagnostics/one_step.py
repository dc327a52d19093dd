"""Each year's harvest against the state-space model's forecast from the harvests before it."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.special import ndtr

from spr.laplace.batch.packing import take
from spr.laplace.checks.forecasts import one_step_residuals
from spr.reconstruction.data.plan import Plan
from spr.reconstruction.diagnostics.refits import Finding
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.residuals import fitted_table, term_of
from spr.reconstruction.likelihood.harvest_counts import HarvestCounts
from spr.reconstruction.likelihood.objective import Given, Terms, each_region, problem_for
from spr.reconstruction.sources.base import State

_NAME = "one-step-ahead"
_TERMS = ("total_harvest", "age_at_harvest")
_HALF = 0.5  # added to each count, so that a zero has a logarithm
_UNLIKELY = 0.01  # the chance of a false concern


@dataclass(frozen=True)
class _Errors:
    """Log totals, and each age's logit share of its sample, less what the model expects."""

    plan: Plan

    def __call__(self, theta: jax.Array, u: jax.Array, given: Given) -> Any:
        return take(each_region(self.plan, self._of_region, theta, u, given.regions), 0)

    def _of_region(self, state: State, terms: Terms) -> tuple:
        totals, ages = (terms["harvest"][name] for name in _TERMS)
        sample = _sample_sizes(ages.observed, state.data.own.counts)

        def logit(count: jax.Array) -> jax.Array:
            return jnp.log((count + _HALF) / (sample - count + _HALF))

        mean, by_age = totals.expected + _HALF, jnp.where(ages.present, ages.expected, 0.0)
        logit_slope = 1 / (by_age + _HALF) + 1 / (sample - by_age + _HALF)
        errors = jnp.log((totals.observed + _HALF) / mean), logit(ages.observed) - logit(by_age)
        variances = totals.variance / mean**2, ages.variance * logit_slope**2
        return tuple(
            jnp.vstack([part.reshape(-1, self.plan.years) for part in parts])
            for parts in (errors, variances)
        )


def _sample_sizes(observed: jax.Array, counts: HarvestCounts) -> jax.Array:
    if counts.spans is None:
        return observed.sum(axis=1, keepdims=True)
    siblings = counts.spans.parent[:, None] == counts.spans.parent[:, :, None]
    return jnp.sum(siblings * (observed * counts.spans.used)[:, None], axis=2)


def _before(given: Given, steps: np.ndarray, years: int) -> Given:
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


def one_step_ahead(base: Estimated) -> tuple[pd.DataFrame, Finding]:
    """The first year has no forecast. Residuals are independent between years, not within one."""
    prepared, plan = base.prepared, base.prepared.plan
    if plan.regions:
        return pd.DataFrame(), Finding(
            _NAME, np.nan, "not run", "It needs regions fitted one by one."
        )
    if plan.ages == 1:
        return pd.DataFrame(), Finding(_NAME, np.nan, "not run", "It needs a harvest with ages.")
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


def _judge(residuals: np.ndarray, table: pd.DataFrame) -> Finding:
    """Tests each series for bias and for runs, and each residual for its size."""
    pairs = residuals[1:] * residuals[:-1]
    if np.isnan(pairs).all():
        return Finding(_NAME, np.nan, "not run", "Too few years could be forecast.")
    known = residuals[:, ~np.isnan(pairs).all(axis=0)]
    pairs, spread = known[1:] * known[:-1], np.nanmean(known**2, axis=0)

    def z_score(values: np.ndarray) -> np.ndarray:
        return np.nansum(values, axis=0) / np.sqrt(np.sum(~np.isnan(values), axis=0))

    worst = table.loc[table["residual"].abs().idxmax()]
    faults = {
        "Forecasts of some counts are too high or too low year after year.": z_score(known),
        "The forecasts' errors come in runs, so the model misses something lasting.": (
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
        return Finding(_NAME, size, "concern", finding)
    finding = (
        f"Forecasts from earlier years miss the harvest by {size:.2f} standard deviations, where "
        "about 1 is expected, with no bias, runs or outlying year."
    )
    return Finding(_NAME, size, "ok", finding)
