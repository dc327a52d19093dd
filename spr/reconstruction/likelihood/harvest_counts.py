"""How the state-space model observes the harvest.

    total ~ Poisson(sum of N * p)
    ages  ~ Dirichlet-multinomial(the shares of N * p, concentration 1 / sd_shares²)

The Dirichlet allows for age samples that vary more than a random sample would. Each sex has its own
total and ages, and so has each of several hunts.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from spr.reconstruction.data.hunts import sort_hunts
from spr.reconstruction.data.padded import Frame, PaddedData
from spr.reconstruction.densities import dirichlet_multinomial, poisson
from spr.reconstruction.dynamics.rates import Named, Rates
from spr.reconstruction.likelihood.hunts import HuntData, harvest_rates, pad_hunts
from spr.reconstruction.likelihood.spanning_counts import SpanningCounts, pad_spans, spanning_ages
from spr.reconstruction.sources.aging_error import as_read
from spr.reconstruction.sources.base import Term

# Beyond this the distribution is multinomial in effect, and log-gamma loses its digits.
_MOST_CONCENTRATION = 1e6


class HarvestCounts(NamedTuple):
    """With a row for each hunt and sex. The sexes share one total if a count holds both."""

    aged: Float[Array | np.ndarray, "*region row age year"]
    seen: Bool[Array | np.ndarray, "*region row age year"]
    in_total: Bool[Array | np.ndarray, "*region row age year"]
    total: Float[Array | np.ndarray, "*region total year"]  # of the classes that are `in_total`
    spans: SpanningCounts | None
    hunts: HuntData | None


def pad_counts(frame: Frame) -> HarvestCounts:
    data, years = frame.observations, frame.plan.years
    harvest = frame.harvest if data.hunts is None else sort_hunts(data, years)
    total = np.where(harvest.tallied, harvest.total, harvest.aged.sum(axis=2))
    if data.spans is not None and data.spans.joins_sexes:
        total = total.reshape(len(data), -1, len(data.sexes), years).sum(axis=2)
    return HarvestCounts(
        aged=harvest.aged,
        seen=harvest.seen,
        in_total=harvest.tallied[:, :, None] | harvest.seen,
        total=total,
        spans=None if data.spans is None else pad_spans(data.spans, harvest),
        hunts=None if data.hunts is None else pad_hunts(data.hunts, harvest),
    )


def harvest_terms(
    animals: Float[Array, "sex age year"],
    fixed: Named,
    yearly: Named,
    rates: Rates,
    data: PaddedData,
) -> dict[str, Term]:
    counts = data.own.counts
    expected = animals * rates.recorded
    if counts.hunts is not None:
        shares = harvest_rates(fixed, yearly, rates, data) / rates.harvest
        expected = (expected * shares).reshape(counts.aged.shape)
    if animals.shape[1] == 1:
        return {"total_harvest": _totals(expected, counts)}
    if "aging_error" in data.sources:
        expected = as_read(expected, data.sources["aging_error"], fixed)
    concentration = 1 / (fixed["sd_shares"][0] ** 2 + 1 / _MOST_CONCENTRATION)
    if counts.spans is None:
        ages = _ages(expected, concentration, counts)
    else:
        ages = spanning_ages(expected, concentration, counts.spans)
    return {"age_at_harvest": ages, "total_harvest": _totals(expected, counts)}


def _totals(expected: Float[Array, "row age year"], counts: HarvestCounts) -> Term:
    """Where the counts of some ages are missing, the total is that of the others."""
    total = counts.total
    counted = counts.in_total.reshape(len(total), -1, total.shape[-1])
    present = counted.any(axis=1)
    mean = jnp.where(present, jnp.sum(expected.reshape(counted.shape) * counted, axis=1), 1.0)
    log_density = jnp.where(present, poisson(total, mean), 0.0).sum()
    return Term(log_density, present, total, mean, mean)


def _ages(
    expected: Float[Array, "row age year"], concentration: Float[Array, ""], counts: HarvestCounts
) -> Term:
    """A sample says something only where the counts of two or more ages are known."""
    sample = counts.aged.sum(axis=1, keepdims=True)
    present = counts.seen & (sample > 0) & (counts.seen.sum(axis=1, keepdims=True) > 1)
    aged, expected = jnp.where(present, counts.aged, 0.0), jnp.where(present, expected, 0.0)

    shares = expected / jnp.where(present, expected.sum(axis=1, keepdims=True), 1.0)
    log_density = dirichlet_multinomial(aged, shares, concentration, axis=1).sum()

    mean, overdispersion = shares * sample, (concentration + sample) / (1 + concentration)
    return Term(log_density, present, counts.aged, mean, mean * (1 - shares) * overdispersion)
