"""What counts of animals share, and ratios of them: their timing, and their log-normal error."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float

from spr.reconstruction.data.grid import Columns, Grid
from spr.reconstruction.data.harvest import pad_years
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.densities import negative_binomial
from spr.reconstruction.sources.base import DataSource, State, Term, Truth
from spr.reconstruction.sources.estimates.series import Estimates, unused_years
from spr.reconstruction.sources.pools import (
    Measures,
    any_member,
    draw_log_normal,
    each_region,
    like,
    normal_term,
    summed,
)

# Of a squared CV. Below it counts are Poisson in effect, and log-gamma loses its digits.
LEAST_SCATTER = 1e-6


class SmallCounts(NamedTuple):
    """The series that are compared as whole animals, and so may hold zeros."""

    pools: Bool[Array | np.ndarray, "*region pool"]
    seen: Float[Array | np.ndarray, "*region pool year"]


class PaddedSurveys(NamedTuple):
    measures: Measures  # on the log scale
    after_hunt: Any  # (P,), or None if all are before it
    per: Any  # (P, G, A), or None unless they are ratios
    level: Any = None  # (P,) roughly the log catchability of an index
    small: Any = None  # `SmallCounts`, if there are any
    detection: Any = None  # `Measures` of the detection rate, for counts that miss animals
    bounding: Any = None  # (P, Y) those of them that cannot exceed the population


@dataclass(frozen=True)
class CountTiming:
    counts_after_hunt: bool = False

    def timing(self, series: int = 1) -> np.ndarray | None:
        return np.ones(series, dtype=bool) if self.counts_after_hunt else None


class CountSource(DataSource):
    """Its data are `Estimates` of the animals in each pool, or of those per animal of another."""

    def arrange(self, rows: Columns, grid: Grid) -> Estimates:
        timing = rows.get("timing", np.full(len(rows["year"]), None))
        after = np.where(pd.isna(timing), grid.model.survey_timing == "after", timing == "after")
        return Estimates.of(rows | {"after_hunt": after}, grid)

    def pad(self, observed: Estimates, frame: Frame) -> PaddedSurveys:
        """A year is used if the model has a number for the animals in it."""
        value, se = (pad_years(part, frame.plan.years) for part in (observed.estimate, observed.se))
        small = None
        if observed.small is not None:
            pools = np.broadcast_to(observed.small, value.shape[:2])
            small = SmallCounts(pools, np.nan_to_num(value) * pools[..., None])
            value = value + 0.5 * pools[..., None]  # Their logs serve only as start values.
        present = value > 0
        for members in (observed.members, observed.per):
            if members is not None:
                present &= ~any_member(~frame.countable, members)
            if members is not None and frame.plan.scales_up_harvest:
                present &= any_member(frame.harvest.by_age > 0, members)
        value = np.where(present, value, 1.0)
        variance = np.log1p((np.nan_to_num(se) / value) ** 2)
        # An unbiased estimate's log lies half its variance below the log of the truth.
        measures = Measures.of(observed.members, present, np.log(value) + variance / 2, variance)
        after_hunt, per = (each_region(p, len(value)) for p in (observed.after_hunt, observed.per))
        return PaddedSurveys(measures, after_hunt, per, small=small)

    def fixes_level(self, arrays: PaddedSurveys) -> np.ndarray:
        return np.zeros(len(arrays.measures.value), dtype=bool)

    def years_of_abundance(self, arrays: PaddedSurveys) -> np.ndarray:
        return arrays.measures.present.any(axis=1)

    def pools(self, observed: Estimates, term: str) -> np.ndarray:
        return observed.members

    def in_own_units(self, observed: Estimates, region: int, term: Term) -> Term:
        given = pad_years(observed.estimate[region], term.observed.shape[-1])
        small = False if observed.small is None else observed.small[:, None]
        with np.errstate(over="ignore"):
            expected = np.where(small, term.expected, np.exp(term.expected))
        return term._replace(observed=given, expected=expected)

    def warnings(
        self, observed: Any, arrays: PaddedSurveys, frame: Frame, region: int
    ) -> Iterator[str]:
        return unused_years(self.label, observed, arrays.measures, frame, region)

    def assumptions(self, observed: Any, frame: Frame, region: int) -> Iterator[str]:
        late = observed.after_hunt
        if late is not None and (observed.estimate[region, late] > 0).any():
            yield (
                "Surveys after the hunt count the animals that escaped the hunt of the same year, "
                "before any died of other causes. A survey in January must carry the year of the "
                "hunt before it."
            )

    def left_out(self, observed: Estimates) -> Mapping[str, Estimates]:
        return {self.name: observed.blank()}


def log_expected(
    counts: PaddedSurveys, state: State, *, scattered: bool = False
) -> tuple[Any, Any]:
    """The log of each pool's number or ratio, (P, Y), and the variance that the harvest adds.

    A `scattered` series has an SD of its own, which in the state-space model takes the place of
    that variance. It would be 1/N there, so a series that fits closely would favour a large N.
    """
    population, removals = state.population, state.data.spring_removals

    def alive(members: Any) -> Any:
        animals = jnp.einsum("pga,gay->py", members, population.abundance)
        if counts.after_hunt is not None:
            hunted = population.abundance if removals is None else population.abundance - removals
            escaped = jnp.einsum("pga,gay->py", members, hunted * state.rates.escape)
            animals = jnp.where(counts.after_hunt[:, None], escaped, animals)
        return jnp.where(counts.measures.present, animals, 1.0)

    def variance(members: Any) -> Any:
        if scattered and state.plan.state_space:
            return 0.0
        return population.variance_of(members).sum(axis=1)

    members, per = counts.measures.members, counts.per
    top, of_top = alive(members), variance(members)
    if per is None:
        return jnp.log(top), of_top / top**2
    bottom, of_bottom = alive(per), variance(per)
    twice_covariance = variance(members + per) - of_top - of_bottom
    of_ratio = of_top / top**2 + of_bottom / bottom**2 - twice_covariance / (top * bottom)
    return jnp.log(top / bottom), of_ratio


def count_term(
    counts: PaddedSurveys, log_mean: Array, scatter: Array, unbiased: Array | float = 0
) -> Term:
    """Log-normal, or for small counts negative binomial, with this variance beyond their own.

    The mean of the log is lowered for the part of that variance which is `unbiased`.
    """
    measures = counts.measures
    if counts.small is None:
        return normal_term(measures, log_mean - unbiased / 2, scatter)
    small, seen = counts.small.pools[:, None], counts.small.seen
    large = measures._replace(present=measures.present & ~small)
    logs = normal_term(large, log_mean - unbiased / 2, scatter)
    used = measures.present & small
    mean, size = jnp.exp(jnp.where(used, log_mean, 0.0)), 1 / (scatter + LEAST_SCATTER)
    density = jnp.where(used, negative_binomial(seen, mean, size), 0.0).sum()
    parts = zip((seen, mean, mean + mean**2 / size), logs[2:], strict=True)
    compared = (jnp.where(small, whole, other) for whole, other in parts)
    return Term(logs.log_density + density, measures.present, *compared)


def true_numbers(observed: Estimates, truth: Truth, members: np.ndarray) -> np.ndarray:
    """(R, P, Y): the animals of these pools at the time of each series' surveys."""
    before = summed(members, truth.abundance)
    if observed.after_hunt is None:
        return before
    escaped = summed(members, truth.hunted - truth.harvest)
    return np.where(observed.after_hunt[:, None], escaped, before)


def draw_counts(
    observed: Estimates, truth: Truth, rng: np.random.Generator, scale: Any = 1.0, sd: Any = 0.0
) -> Estimates:
    """Unbiased estimates of `scale` times the truth, with their own CVs and a further `sd`."""
    mean = scale * true_numbers(observed, truth, observed.members)
    if observed.per is not None:
        mean = mean / np.maximum(true_numbers(observed, truth, observed.per), 1)
    cv = observed.se / observed.estimate
    variance = np.log1p(np.nan_to_num(cv) ** 2) + sd**2
    estimate = draw_log_normal(rng, mean, variance)
    if observed.small is not None:
        small, size = observed.small[:, None], 1 / (variance + LEAST_SCATTER)
        estimate = np.where(small, rng.poisson(rng.gamma(size, small * mean / size)), estimate)
    estimate = like(observed.estimate, estimate)
    return replace(observed, estimate=estimate, se=cv * estimate)
