"""What counts of animals share, and ratios of them: their timing, and their log-normal error."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float

from spr.reconstruction.data.grid import Columns, Grid
from spr.reconstruction.data.harvest import pad_years
from spr.reconstruction.data.padded import Frame
from spr.reconstruction.densities import negative_binomial
from spr.reconstruction.sources.base import (
    Caveat,
    DataSource,
    Design,
    Legend,
    State,
    Term,
    Truth,
)
from spr.reconstruction.sources.pools import (
    ByPool,
    Estimates,
    Measures,
    Members,
    PaddedByPool,
    PaddedMembers,
    any_member,
    draw_log_normal,
    each_region,
    like,
    normal_term,
    summed,
    unused_years,
)

# Of a squared CV. Below it counts are Poisson in effect, and log-gamma loses its digits.
LEAST_SCATTER = 1e-6


class SmallCounts(NamedTuple):
    """The series that are compared as whole animals, and so may hold zeros."""

    pools: Bool[np.ndarray, "*region pool"]
    seen: PaddedByPool


class Detection(NamedTuple):
    """What is known of counts that miss animals."""

    rate: Measures  # the outside estimate of the share that is seen
    minimum: Bool[np.ndarray, "*region pool year"]  # those that cannot exceed the truth


class PaddedSurveys(NamedTuple):
    """A part is None where no series needs it."""

    measures: Measures  # on the log scale
    after_hunt: Float[np.ndarray, "*region pool"] | None
    per: PaddedMembers | None  # the divisors of ratios
    small: SmallCounts | None
    detection: Detection | None = None
    # Of an index: the log catchability that the start values imply.
    log_catchability: Float[np.ndarray, "*region pool"] | None = None


@dataclass(frozen=True)
class CountTiming:
    counts_after_hunt: bool = False

    def timing(self, pools: int = 1) -> Bool[np.ndarray, " pool"] | None:
        return np.ones(pools, dtype=bool) if self.counts_after_hunt else None


class CountSource(DataSource[Estimates, PaddedSurveys, Design]):
    """Its data are estimates of the animals in each pool, or of those per animal of another."""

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
        value = np.where(present, value, np.nan)
        variance = np.log1p((np.nan_to_num(se) / value) ** 2)
        # An unbiased estimate's log lies half its variance below the log of the truth.
        measures = Measures.of(observed.members, np.log(value) + variance / 2, variance)
        after_hunt, per = (
            None if part is None else each_region(part, len(value))
            for part in (observed.after_hunt, observed.per)
        )
        return PaddedSurveys(measures, after_hunt, per, small)

    def legend(self, observed: Estimates, term: str) -> Legend:
        logged = True if observed.small is None else ~observed.small[:, None]
        return Legend(observed.members, logged=logged, given=observed.estimate)

    def caveats(
        self, observed: Estimates, arrays: PaddedSurveys, frame: Frame, region: int
    ) -> Iterator[Caveat]:
        years, late = frame.observations.years, observed.after_hunt
        yield from unused_years(self.label, observed, arrays.measures, years, region)
        if late is not None and (observed.estimate[region, late] > 0).any():
            yield Caveat(
                "assumption",
                "Surveys after the hunt count the animals that escaped the hunt of the same year, "
                "before any died of other causes. A survey in January must carry the year of the "
                "hunt before it.",
            )


def log_expected(
    counts: PaddedSurveys, state: State, *, scattered: bool = False
) -> tuple[Float[Array, "pool year"], Float[Array, "pool year"]]:
    """The log of each pool's number or ratio, and the variance that the harvest adds to it.

    A `scattered` series has an SD of its own, which in the state-space model takes the place of
    that variance. It would be 1/N there, so a series that fits closely would favour a large N.
    """

    def variance(
        members: Float[Array | np.ndarray, "pool sex age"],
    ) -> Float[Array, "pool year"] | float:
        if scattered and state.plan.state_space:
            return 0.0
        return state.population.variance_of(members).sum(axis=1)

    members, per = counts.measures.members, counts.per
    top, of_top = _alive(members, counts, state), variance(members)
    if per is None:
        return jnp.log(top), of_top / top**2
    bottom, of_bottom = _alive(per, counts, state), variance(per)
    twice_covariance = variance(members + per) - of_top - of_bottom
    of_ratio = of_top / top**2 + of_bottom / bottom**2 - twice_covariance / (top * bottom)
    return jnp.log(top / bottom), of_ratio


def _alive(
    members: Float[Array | np.ndarray, "pool sex age"], counts: PaddedSurveys, state: State
) -> Float[Array, "pool year"]:
    """The animals at the time of each survey. A year without one has 1, whose log is defined."""
    before, removals = state.population.abundance, state.data.spring_removals
    animals = jnp.einsum("pga,gay->py", members, before)
    if counts.after_hunt is not None:
        hunted = before if removals is None else before - removals
        escaped = jnp.einsum("pga,gay->py", members, hunted * state.rates.escape)
        animals = jnp.where(counts.after_hunt[:, None], escaped, animals)
    return jnp.where(counts.measures.present, animals, 1.0)


def count_term(
    counts: PaddedSurveys,
    log_mean: Float[Array, "pool year"],
    scatter: Float[Array, "pool year"],
    unbiased: Float[Array, ""] | float = 0.0,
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
    return Term(
        logs.log_density + density,
        measures.present,
        observed=jnp.where(small, seen, logs.observed),
        expected=jnp.where(small, mean, logs.expected),
        variance=jnp.where(small, mean + mean**2 / size, logs.variance),
    )


def true_numbers(observed: Estimates, truth: Truth, members: Members) -> ByPool:
    """The simulated animals of these pools at the time of each series' surveys."""
    before = summed(members, truth.abundance)
    if observed.after_hunt is None:
        return before
    escaped = summed(members, truth.hunted - truth.harvest)
    return np.where(observed.after_hunt[:, None], escaped, before)


def draw_counts(
    observed: Estimates,
    truth: Truth,
    rng: np.random.Generator,
    scale: Float[np.ndarray, "*#cell"] | float = 1.0,
    sd: Float[np.ndarray, "*#cell"] | float = 0.0,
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


def log_drift(observed: Estimates, truth: Truth, name: str) -> Float[np.ndarray, " year"]:
    """How far a simulated trend in the share that is seen has gone, from the middle year."""
    years = observed.estimate.shape[-1]
    return truth.parameters.get(f"{name}_trend", 0.0) * (np.arange(years) - (years - 1) / 2)
