"""How the state-space model observes the harvest.

    total ~ Poisson(sum of N * p)
    ages  ~ Dirichlet-multinomial(the shares of N * p, concentration 1 / sd_shares²)

The Dirichlet allows for age samples that vary more than a random sample would. Each sex has its own
total and ages, unless a count holds both, and so has each of several hunts.
"""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from spr.reconstruction.data.harvest import PaddedHarvest, pad_years, sort_hunts
from spr.reconstruction.data.observations import Spans
from spr.reconstruction.data.padded import Frame, PaddedData
from spr.reconstruction.densities import Values, dirichlet_multinomial, log_urn_ways, poisson
from spr.reconstruction.dynamics.rates import Named, Rates
from spr.reconstruction.likelihood.hunts import HuntData, harvest_rates, pad_hunts
from spr.reconstruction.sources.aging_error import as_read
from spr.reconstruction.sources.base import Term

# Beyond this the distribution is multinomial in effect, and log-gamma loses its digits.
_MOST_CONCENTRATION = 1e6


class SpanningCounts(NamedTuple):
    """Each hunt has the same labels, and the same samples: one for each sex, or one of both."""

    members: Float[np.ndarray, "*region label sex age"]
    sample_of: Float[np.ndarray, "*region label sample"]
    aged_share: Float[np.ndarray, "*region hunt sex age year"]  # zero if no label holds it
    used: Bool[np.ndarray, "*region hunt label year"]
    own: Float[np.ndarray, "*region hunt label year"]
    finer: Float[np.ndarray, "*region hunt label year"]
    # The label that holds it, or else its sample's place after all the labels.
    parent: Int[np.ndarray, "*region hunt label year"]
    size: Float[np.ndarray, "*region hunt sample year"]


class HarvestCounts(NamedTuple):
    """With a row for each hunt and sex."""

    aged: Float[np.ndarray, "*region row age year"]
    seen: Bool[np.ndarray, "*region row age year"]
    in_total: Bool[np.ndarray, "*region row age year"]
    total: Float[np.ndarray, "*region total year"]  # of the classes that are `in_total`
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


def pad_spans(spans: Spans, harvest: PaddedHarvest) -> SpanningCounts:
    """`harvest` has a row for each hunt and sex."""
    members, years = spans.members, harvest.seen.shape[-1]
    shape = (*spans.counts.shape[:2], *members.shape[1:], years)
    seen = harvest.seen.reshape(shape)
    unknown = (harvest.is_open[:, :, None] & ~harvest.seen).reshape(shape)
    usable = _any_member(members, seen) & ~_any_member(members, unknown)
    found = replace(spans, counts=np.where(usable, pad_years(spans.counts, years), np.nan)).nested()
    sample_of = np.ones((len(members), 1), bool) if spans.joins_sexes else members.any(axis=2)
    held = seen & np.einsum("lga,rhly->rhgay", members, found.used)
    in_sample = len(members) + sample_of.argmax(axis=1)[:, None]
    return SpanningCounts(
        members=np.broadcast_to(members.astype(float), (len(seen), *members.shape)),
        sample_of=np.broadcast_to(sample_of.astype(float), (len(seen), *sample_of.shape)),
        aged_share=held * harvest.aged_share.reshape(*shape[:3], 1, years),
        used=found.used,
        own=found.own,
        finer=found.finer,
        parent=np.where(found.parent < 0, in_sample, found.parent),
        size=np.einsum("ls,rhly->rhsy", sample_of, found.own),
    )


def _any_member(
    members: Bool[np.ndarray, "label sex age"],
    classes: Bool[np.ndarray, "region hunt sex age year"],
) -> Bool[np.ndarray, "region hunt label year"]:
    return np.einsum("lga,rhgay->rhly", members, classes)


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
    present = jnp.any(counted, axis=1)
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


def spanning_ages(
    expected: Float[Array, "row age year"], concentration: Float[Array, ""], data: SpanningCounts
) -> Term:
    """The ages of the harvest, where a count may hold several ages or both sexes.

    A label's expected harvest is the sum of its classes'. With a(label) = concentration * its share
    of the sample, and R(n, a) = Γ(n + a) / (Γ(a) n!), the likelihood of a sample is

        [product over labels of R(n + finer, a) / R(finer, a)] / R(sample size, concentration)

    where n is the label's own count and `finer` that of the labels inside it. Without such labels
    this is the Dirichlet-multinomial. With them it is one such distribution among the coarsest
    labels, and one inside each. How many animals were recorded coarsely has no part in it.
    """
    share = _shares_of_labels(expected, data)
    weight, count = concentration * share, data.own + data.finer
    labels = _log_r(count, weight) - _log_r(data.finer, weight)
    log_density = labels.sum() - _log_r(data.size, concentration).sum()

    def of_parent(by_label: Array | np.ndarray, by_sample: Array | np.ndarray) -> Array:
        return jnp.take_along_axis(jnp.concatenate([by_label, by_sample], 1), data.parent, axis=1)

    # A residual compares a label with the others that share its parent.
    among, parent_share = of_parent(data.finer, data.size), of_parent(share, 1 + 0 * data.size)
    part, spread = share / parent_share, concentration * parent_share
    siblings = (data.parent[:, None] == data.parent[:, :, None]) & data.used[:, None]
    present = data.used & (among > 0) & (siblings.sum(axis=2) > 1)
    variance = among * part * (1 - part) * (among + spread) / (1 + spread)
    return Term(log_density, present, count, among * part, variance)


def _shares_of_labels(
    expected: Float[Array, "row age year"], data: SpanningCounts
) -> Float[Array, "hunt label year"]:
    """Each label's expected share of its sample."""
    aged = expected.reshape(data.aged_share.shape) * data.aged_share
    of_label = jnp.einsum("lga,hgay->hly", data.members, aged)
    of_sample = aged.reshape(*data.size.shape[:2], -1, aged.shape[-1]).sum(axis=2)
    return of_label / jnp.where(data.used, data.sample_of @ of_sample, 1.0)


def _log_r(count: Values, weight: Values) -> Float[Array, "*shape"]:
    """log R, which is 0 for no count even where the weight is 0 too."""
    return log_urn_ways(count, jnp.where(count > 0, weight, 1.0))
