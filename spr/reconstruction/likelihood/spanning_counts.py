"""The ages of the harvest, where a count may hold several ages or both sexes.

A label's expected harvest is the sum of its classes'. With a(label) = concentration * its share of
the sample, and R(n, a) = Γ(n + a) / (Γ(a) n!), the likelihood of a sample is

    [product over labels of R(n + finer, a) / R(finer, a)] / R(sample size, concentration)

where n is the label's own count and `finer` that of the labels inside it. Without such labels this
is the Dirichlet-multinomial. With them it is one such distribution among the coarsest labels, and
one inside each. How many animals were recorded coarsely has no part in it.

Each sex is a sample of its own, unless a label holds both.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spr.reconstruction.data.harvest import PaddedHarvest, pad_years
from spr.reconstruction.data.spans import Spans
from spr.reconstruction.densities import log_gamma
from spr.reconstruction.sources.base import Term


class SpanningCounts(NamedTuple):
    """For L labels, and the S samples of each of H hunts."""

    members: Any  # (L, G, A)
    sample_of: Any  # (L, S)
    aged_share: Any  # (H, G, A, Y); zero for a class that no label holds
    used: Any  # (H, L, Y)
    own: Any
    finer: Any
    parent: Any  # the label that holds it, or else L + its sample
    size: Any  # (H, S, Y)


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


def _any_member(members: np.ndarray, classes: np.ndarray) -> np.ndarray:
    return np.einsum("lga,rhgay->rhly", members, classes)


def spanning_ages(expected: jax.Array, concentration: jax.Array, data: SpanningCounts) -> Term:
    """`expected` is the harvest by hunt and sex, age and year."""
    expected = expected.reshape(data.aged_share.shape) * data.aged_share
    of_label = jnp.einsum("lga,hgay->hly", data.members, expected)
    of_sample = expected.reshape(*data.size.shape[:2], -1, expected.shape[-1]).sum(axis=2)
    share = of_label / jnp.where(data.used, data.sample_of @ of_sample, 1.0)
    weight, count = concentration * share, data.own + data.finer
    labels = _log_r(count, weight) - _log_r(data.finer, weight)
    density = labels.sum() - _log_r(data.size, concentration).sum()

    def of_parent(by_label: jax.Array, by_sample: jax.Array) -> jax.Array:
        return jnp.take_along_axis(jnp.concatenate([by_label, by_sample], 1), data.parent, axis=1)

    # A residual compares a label with the others that share its parent.
    among, parent_share = of_parent(data.finer, data.size), of_parent(share, 1 + 0 * data.size)
    part, spread = share / parent_share, concentration * parent_share
    siblings = (data.parent[:, None] == data.parent[:, :, None]) & data.used[:, None]
    present = data.used & (among > 0) & (siblings.sum(axis=2) > 1)
    variance = among * part * (1 - part) * (among + spread) / (1 + spread)
    return Term(density, present, count, among * part, variance)


def _log_r(count: jax.Array, weight: jax.Array) -> jax.Array:
    weight = jnp.where(count > 0, weight, 1.0)
    return log_gamma(count + weight, 0) - log_gamma(weight, 0) - log_gamma(count + 1, 0)
