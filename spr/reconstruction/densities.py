"""Named log densities, written so that their third derivatives are cheap."""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Real, Shaped
from scipy.special import gammaln

from spr.laplace.graphs import traced_once

# The arguments of a density broadcast against each other.
Values = Float[Array | np.ndarray, "*#shape"]

_SHIFT = 8
# Stirling's series: the coefficients of z^-1, z^-3, ...
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def log_gamma(x: Float[ArrayLike, "*shape"], order: int = 0) -> Float[Array, "*shape"]:
    """log Γ(x) or a derivative of it, NaN unless x > 0.

    JAX's own higher derivatives go through a zeta function that is far slower.
    """
    return traced_once(_stirling(order))(x)


@functools.cache
def _stirling(order: int) -> Callable:
    return functools.partial(_shifted_series, order=order)


def _shifted_series(x: Float[Array, "*shape"], order: int) -> Float[Array, "*shape"]:
    z = x + _SHIFT
    inverse = 1 / z
    series: Array | float = 0.0
    for index in reversed(range(len(_STIRLING))):
        power = 2 * index + 1
        series = series * inverse**2 + _STIRLING[index] * math.perm(power + order - 1, order)
    series = series * inverse * (-inverse) ** order
    shifted = x + np.arange(_SHIFT).reshape(-1, *[1] * x.ndim)
    if order == 0:
        steps = jnp.log(shifted.prod(axis=0))
        leading = (z - 0.5) * jnp.log(z) - z + 0.5 * math.log(2 * math.pi)
    else:
        factor = -math.factorial(order - 1)
        steps = factor * jnp.sum((-1 / shifted) ** order, axis=0)
        leading = -0.5 * factor * (-inverse) ** order
        if order == 1:
            leading += jnp.log(z)
        else:
            leading -= math.factorial(order - 2) * (-inverse) ** (order - 1)
    return jnp.where(x > 0, leading + series - steps, jnp.nan)


@log_gamma.defjvp
def _log_gamma_jvp(order: int, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    return log_gamma(primals[0], order), log_gamma(primals[0], order + 1) * tangents[0]


def times_log(
    count: Shaped[Array | np.ndarray, "*#shape"], chance: Float[ArrayLike, "*#shape"]
) -> Float[Array, "*shape"]:
    """count * log(chance), which is 0 for no count whatever the chance."""
    return jnp.multiply(count, jnp.log(jnp.where(count > 0, chance, 1.0)))


def log_ways(*counts: Real[np.ndarray, "*#shape"]) -> Float[np.ndarray, "*shape"]:
    """The log of the multinomial coefficient. It depends on the data alone."""
    return gammaln(sum(counts) + 1) - sum(gammaln(count + 1) for count in counts)


def log_urn_ways(count: Values, weight: Values) -> Float[Array, "*shape"]:
    """The log of Γ(count + weight) / (Γ(weight) count!), the coefficient of Pólya's urn."""
    return log_gamma(count + weight) - log_gamma(weight) - log_gamma(count + 1)


def normal(value: Values, mean: Values | float, sd: Values | float) -> Float[Array, "*shape"]:
    z = jnp.subtract(value, mean) / sd
    return -0.5 * z**2 - jnp.log(sd) - 0.5 * math.log(2 * math.pi)


def binomial_in_size(count: Values, size: Values, chance: Values) -> Float[Array, "*shape"]:
    """The binomial log density for a size that is estimated, and so not a whole number."""
    ways = log_gamma(size + 1) - log_gamma(size - count + 1) - log_gamma(count + 1)
    return ways + times_log(count, chance) + (size - count) * jnp.log(1 - chance)


def poisson(count: Values, mean: Values) -> Float[Array, "*shape"]:
    return times_log(count, mean) - mean - log_gamma(count + 1)


def negative_binomial(count: Values, mean: Values, size: Values) -> Float[Array, "*shape"]:
    """Its variance is mean + mean² / size."""
    ways = log_urn_ways(count, size)
    return ways + count * jnp.log(mean / (mean + size)) - size * jnp.log1p(mean / size)


def dirichlet_multinomial(
    counts: Values, shares: Values, concentration: Float[Array, "..."], axis: int
) -> Float[Array, "..."]:
    """A multinomial along `axis` whose shares are Dirichlet about `shares`."""
    weights = jnp.where(counts > 0, concentration * shares, 1.0)
    cells = log_urn_ways(counts, weights).sum(axis=axis)
    return cells - log_urn_ways(counts.sum(axis=axis), concentration)
