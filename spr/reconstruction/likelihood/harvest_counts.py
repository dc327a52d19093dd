"""How the state-space model observes the harvest.

    total ~ Poisson(sum of N * p)
    ages  ~ Dirichlet-multinomial(the shares of N * p, concentration 1 / sd_shares²)

The Dirichlet allows for age samples that vary more than a random sample would.
"""

import jax
import jax.numpy as jnp

from spr.reconstruction.data.padded import PaddedData
from spr.reconstruction.densities import dirichlet_multinomial, poisson
from spr.reconstruction.dynamics.rates import Rates
from spr.reconstruction.sources.base import Term

# Beyond this the distribution is multinomial in effect, and log-gamma loses its digits.
MOST_CONCENTRATION = 1e6


def harvest_terms(
    animals: jax.Array, sd_shares: jax.Array, rates: Rates, data: PaddedData
) -> dict[str, Term]:
    expected = animals * rates.recorded
    return {
        "age_at_harvest": _ages(expected, sd_shares, data),
        "total_harvest": _totals(expected, data),
    }


def _totals(expected: jax.Array, data: PaddedData) -> Term:
    """Where the counts of some ages are missing, the total is that of the others."""
    counted, total = data.own.in_total, data.own.total
    present = counted.any(axis=1)
    mean = jnp.where(present, jnp.sum(expected * counted, axis=1), 1.0)
    return Term(jnp.where(present, poisson(total, mean), 0.0).sum(), present, total, mean, mean)


def _ages(expected: jax.Array, sd_shares: jax.Array, data: PaddedData) -> Term:
    sample = data.aged.sum(axis=1, keepdims=True)
    present = data.seen & (sample > 0) & (data.seen.sum(axis=1, keepdims=True) > 1)
    expected = jnp.where(present, expected, 0.0)
    shares = expected / jnp.where(present, expected.sum(axis=1, keepdims=True), 1.0)
    concentration = 1 / (sd_shares[0] ** 2 + 1 / MOST_CONCENTRATION)
    density = dirichlet_multinomial(jnp.where(present, data.aged, 0.0), shares, concentration, 1)
    inflation = (sample + concentration) / (1 + concentration)
    mean = sample * shares
    return Term(density.sum(), present, data.aged, mean, mean * (1 - shares) * inflation)
