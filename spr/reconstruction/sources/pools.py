"""What sources share: outside estimates, means over pools of classes, and two kinds of term.

The year axis of an estimate for an average year has length 1.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Real, Shaped

from spr.reconstruction.data.grid import Columns, Grid
from spr.reconstruction.data.observations import COMMON
from spr.reconstruction.data.years import YearList, in_years, name_years
from spr.reconstruction.densities import log_ways, times_log
from spr.reconstruction.sources.base import Caveat, Term, Truth

# The classes of each pool: true or false, or for mothers the weight of each.
Members = Shaped[np.ndarray, "pool sex age"]
ByPool = Float[np.ndarray, "region pool year"]
PaddedMembers = Float[np.ndarray, "*region pool sex age"]
PaddedByPool = Float[np.ndarray, "*region pool year"]


class Trials(NamedTuple):
    """Binomial data, with no trials where there are none."""

    members: PaddedMembers
    trials: PaddedByPool
    successes: PaddedByPool
    log_ways: Float[np.ndarray, "*region"]

    @classmethod
    def of(cls, members: Members, trials: ByPool, successes: ByPool) -> "Trials":
        present = ~np.isnan(trials + successes)
        trials, successes = np.where(present, trials, 0.0), np.where(present, successes, 0.0)
        ways = log_ways(successes, trials - successes).reshape(len(trials), -1).sum(axis=1)
        return cls(each_region(members, len(trials)), trials, successes, ways)


class Measures(NamedTuple):
    """Normal data."""

    members: PaddedMembers
    present: Bool[np.ndarray, "*region pool year"]
    value: Float[Array | np.ndarray, "*region pool year"]  # that of births depends on the fit
    variance: PaddedByPool

    @classmethod
    def of(cls, members: Members, value: ByPool, variance: ByPool) -> "Measures":
        """A value is present unless it or its variance is NaN."""
        present = ~np.isnan(value + variance)
        value, variance = np.where(present, value, 0.0), np.where(present, variance, 1.0)
        return cls(each_region(members, len(value)), present, value, variance)


def binomial_term(data: Trials, *, failure: Float[Array, "#pool year"]) -> Term:
    """successes ~ Binomial(trials, 1 - failure)"""
    failures = data.trials - data.successes
    density = times_log(data.successes, 1 - failure) + times_log(failures, failure)
    expected = data.trials * (1 - failure)
    log_density = density.sum() + data.log_ways
    return Term(log_density, data.trials > 0, data.successes, expected, expected * failure)


def normal_term(
    data: Measures,
    mean: Float[Array, "*#pool_and_year"],
    extra_variance: Float[Array, "*#pool_and_year"] | float = 0.0,
) -> Term:
    """value ~ Normal(mean, variance + extra_variance)"""
    variance = data.variance + extra_variance
    density = -0.5 * (jnp.log(2 * math.pi * variance) + (data.value - mean) ** 2 / variance)
    mean = jnp.broadcast_to(mean, data.value.shape)
    log_density = jnp.where(data.present, density, 0.0).sum()
    return Term(log_density, data.present, data.value, mean, variance)


@dataclass(frozen=True)
class Estimates:
    """Outside estimates of a rate, of a number of animals, or of a ratio of two numbers."""

    members: Members = field(metadata=COMMON)
    estimate: ByPool
    se: ByPool  # an index may have NaN here
    names: tuple[str, ...] = ()  # of the pools
    # The rest are None unless they apply to some pool.
    includes_harvest: Bool[np.ndarray, " pool"] | None = field(default=None, metadata=COMMON)
    after_hunt: Bool[np.ndarray, " pool"] | None = field(default=None, metadata=COMMON)
    per: Members | None = field(default=None, metadata=COMMON)  # a ratio's divisor
    # Whole animals, which may be none.
    small: Bool[np.ndarray, " pool"] | None = field(default=None, metadata=COMMON)

    @classmethod
    def of(cls, rows: Columns, grid: Grid) -> "Estimates":
        pools = grid.pools(rows, "includes_harvest", "after_hunt", "small")
        totals, after, small = (
            np.array([bool(key.get(name)) for key in pools.keys])
            for name in ("includes_harvest", "after_hunt", "small")
        )
        labels = (
            [key["name"], key["age"], key["sex"], "after_hunt" if late else None]
            for key, late in zip(pools.keys, after, strict=True)
        )
        return cls(
            pools.members,
            grid.by_pool(rows, "estimate", pools),
            grid.by_pool(rows, "se", pools),
            tuple("_".join(filter(None, parts)) or "all" for parts in labels),
            totals if totals.any() else None,
            after if after.any() else None,
            small=small if small.any() else None,
        )

    @classmethod
    def yearly(
        cls, truth: Truth, made: Bool[np.ndarray, "*#region year"], se: float
    ) -> "Estimates":
        """Estimates of 1 for all animals together, in the years when they are `made`."""
        count, sexes, ages, years = truth.abundance.shape
        ones = np.where(np.broadcast_to(made, (count, years))[:, None], 1.0, np.nan)
        return cls(everyone(sexes, ages), ones, se * ones)

    @classmethod
    def undated(
        cls, members: Members, regions: int, se: float, estimate: float = 1.0
    ) -> "Estimates":
        """The same estimate of an average year, for each pool in each region."""
        ones = np.ones((regions, len(members), 1))
        return cls(members, estimate * ones, se * ones)

    def blank(self) -> "Estimates":
        return replace(self, estimate=self.estimate * np.nan)


@dataclass(frozen=True)
class EstimateYears:
    """The key of a simulation study that all the dated estimates share."""

    estimate_years: YearList | None = None

    def years_estimated(self, years: int) -> Bool[np.ndarray, " year"]:
        return in_years(self.estimate_years or range(1, years + 1), years)


def unused_years(
    label: str, given: Estimates, used: Measures, years: Int[np.ndarray, " year"], region: int
) -> Iterator[Caveat]:
    unused = ~np.isnan(given.estimate[region]) & ~used.present[region, :, : len(years)]
    if text := name_years(unused, years):
        yield Caveat(
            "warning", f"The {label} data of {text} are not used: no harvest there to compare with."
        )


def pools_by(grouping: str, sexes: int, ages: int) -> Members:
    """Everyone together, or a pool for each `age`, `sex` or `age:sex`."""
    sex, age = np.indices((sexes, ages))
    parts = grouping.split(":")
    label = ("sex" in parts) * sex * ages + ("age" in parts) * age
    return label == np.unique(label)[:, None, None]


def everyone(sexes: int, ages: int) -> Bool[np.ndarray, "1 sex age"]:
    return np.ones((1, sexes, ages), dtype=bool)


def pooled(
    rate: Float[Array, "#sex #age year"],
    animals: Float[Array, "sex age year"],
    members: Float[Array | np.ndarray, "pool sex age"],
) -> Float[Array, "#pool year"]:
    """The mean of a rate over each pool's animals."""
    if rate.shape[:2] == (1, 1):
        return rate[0]
    weights = members[..., None] * animals
    return jnp.sum(weights * rate, axis=(1, 2)) / jnp.sum(weights, axis=(1, 2))


def summed(
    members: Members,
    animals: Real[np.ndarray, "region sex age year"],
) -> ByPool:
    return np.einsum("pga,rgay->rpy", members.astype(float), animals)


def true_rate(
    rate: Float[np.ndarray, "region sex age year"],
    animals: Real[np.ndarray, "region sex age year"],
    members: Members,
) -> ByPool:
    """The rate that a random sample of each pool's simulated animals meets."""
    weight = animals + 1e-9  # An empty pool has the plain mean of its classes.
    return np.minimum(summed(members, weight * rate) / summed(members, weight), 1)


def any_member(
    cells: Bool[np.ndarray, "region sex #age year"], members: Members
) -> Bool[np.ndarray, "region pool year"]:
    """Whether any of a pool's classes is marked in `cells`."""
    return (cells[:, None] & members[..., None]).any(axis=(2, 3))


def each_region(
    array: Shaped[np.ndarray, "*shape"], regions: int
) -> Float[np.ndarray, "region *shape"]:
    return np.broadcast_to(array, (regions, *array.shape)).astype(float)


def draw_binomial(
    rng: np.random.Generator,
    trials: Float[np.ndarray, "*shape"],
    chance: Float[np.ndarray, "*#shape"],
) -> Float[np.ndarray, "*shape"]:
    """Missing where the trials are."""
    successes = rng.binomial(np.nan_to_num(trials).astype(np.int64), np.clip(chance, 0, 1))
    return like(trials, successes)


def draw_log_normal(
    rng: np.random.Generator,
    mean: Real[np.ndarray, "*shape"],
    variance: Float[np.ndarray, "*#shape"] | float,
) -> Float[np.ndarray, "*shape"]:
    """Unbiased estimates, whose logs have this variance."""
    return mean * np.exp(np.sqrt(variance) * rng.standard_normal(mean.shape) - variance / 2)


def like(
    pattern: Real[np.ndarray, "*shape"], values: Real[np.ndarray, "*#shape"] | float
) -> Float[np.ndarray, "*shape"]:
    """`values`, missing wherever `pattern` is."""
    return np.where(np.isnan(pattern), np.nan, values)
