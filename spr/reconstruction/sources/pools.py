"""What sources share: means over pools of classes, and binomial and normal data about them."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spr.reconstruction.densities import log_ways, times_log
from spr.reconstruction.sources.base import Term


class Trials(NamedTuple):
    """Binomial data, with no trials where there are none."""

    members: Any
    trials: Any
    successes: Any
    log_ways: Any

    @classmethod
    def of(cls, members: np.ndarray | None, trials: np.ndarray, successes: np.ndarray) -> "Trials":
        present = ~np.isnan(trials + successes)
        trials, successes = np.where(present, trials, 0.0), np.where(present, successes, 0.0)
        ways = log_ways(successes, trials - successes).reshape(len(trials), -1).sum(axis=1)
        return cls(each_region(members, len(trials)), trials, successes, ways)


class Measures(NamedTuple):
    """Normal data."""

    members: Any
    present: Any
    value: Any
    variance: Any

    @classmethod
    def of(
        cls, members: np.ndarray, present: np.ndarray, value: np.ndarray, variance: np.ndarray
    ) -> "Measures":
        value, variance = np.where(present, value, 0.0), np.where(present, variance, 1.0)
        return cls(each_region(members, len(value)), present, value, variance)


def binomial_term(data: Trials, *, failure: jax.Array) -> Term:
    """successes ~ Binomial(trials, 1 - failure)"""
    failures = data.trials - data.successes
    density = times_log(data.successes, 1 - failure) + times_log(failures, failure)
    expected = data.trials * (1 - failure)
    log_density = density.sum() + data.log_ways
    return Term(log_density, data.trials > 0, data.successes, expected, expected * failure)


def normal_term(data: Measures, mean: jax.Array, extra_variance: Any = 0.0) -> Term:
    """value ~ Normal(mean, variance + extra_variance)"""
    variance = data.variance + extra_variance
    density = -0.5 * (jnp.log(2 * math.pi * variance) + (data.value - mean) ** 2 / variance)
    mean = jnp.broadcast_to(mean, data.value.shape)
    log_density = jnp.where(data.present, density, 0.0).sum()
    return Term(log_density, data.present, data.value, mean, variance)


def pooled(rate: jax.Array, numbers: jax.Array, members: jax.Array) -> jax.Array:
    """The mean of a rate over each pool's animals, (P, Y)."""
    if rate.shape[:2] == (1, 1):
        return rate[0]
    weights = members[..., None] * numbers
    return jnp.sum(weights * rate, axis=(1, 2)) / jnp.sum(weights, axis=(1, 2))


def summed(members: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """(R, P, Y) from numbers (R, G, A, Y)."""
    return np.einsum("pga,rgay->rpy", members.astype(float), numbers)


def true_rate(rate: np.ndarray, animals: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The rate that a random sample of each pool's simulated animals meets, (R, P, Y)."""
    weight = animals + 1e-9  # An empty pool has the plain mean of its classes.
    return np.minimum(summed(members, weight * rate) / summed(members, weight), 1)


def any_member(cells: np.ndarray, members: np.ndarray) -> np.ndarray:
    """(R, P, Y): whether any of a pool's classes is marked in `cells`, (R, G, A or 1, Y)."""
    return (cells[:, None] & members[..., None]).any(axis=(2, 3))


def each_region(array: np.ndarray | None, count: int) -> np.ndarray | None:
    return None if array is None else np.broadcast_to(array, (count, *array.shape)).astype(float)


def pools_by(grouping: str, classes: tuple[int, ...]) -> np.ndarray:
    """(P, G, A) masks: everyone together, or a pool for each `age`, `sex` or `age:sex`."""
    sex, age = np.indices(classes)
    parts = grouping.split(":")
    label = ("sex" in parts) * sex * classes[1] + ("age" in parts) * age
    return label == np.unique(label)[:, None, None]


def draw_binomial(rng: np.random.Generator, trials: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Missing where the trials are."""
    successes = rng.binomial(np.nan_to_num(trials).astype(np.int64), np.clip(chance, 0, 1))
    return like(trials, successes)


def draw_log_normal(rng: np.random.Generator, mean: np.ndarray, variance: Any) -> np.ndarray:
    """Unbiased estimates, whose logs have this variance."""
    return mean * np.exp(np.sqrt(variance) * rng.standard_normal(mean.shape) - variance / 2)


def like(pattern: np.ndarray, values: Any) -> np.ndarray:
    """`values`, missing wherever `pattern` is."""
    return np.where(np.isnan(pattern), np.nan, values)
