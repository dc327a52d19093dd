"""Harvest counts as they were recorded, where some hold several ages or both sexes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Real

from spr.tables.inputs.nesting import Nest, Span, largest_first, members_of, nest, share_out


@dataclass(frozen=True)
class Spans:
    """The counts under each label. `Observations.aged` has them shared out among the classes."""

    labels: tuple[Span, ...]
    sexes: tuple[str | None, ...]
    ages: int
    counts: Float[np.ndarray, "region hunt label year"]  # NaN where a label was not used

    @classmethod
    def of(
        cls,
        labels: list[Span],
        sexes: tuple[str | None, ...],
        ages: int,
        counts: Float[np.ndarray, "region hunt label year"],
    ) -> "Spans":
        return cls(tuple(labels), sexes, ages, counts)

    @cached_property
    def flat_members(self) -> Bool[np.ndarray, "label sex_and_age"]:
        return members_of(list(self.labels), self.sexes, self.ages)

    @property
    def members(self) -> Bool[np.ndarray, "label sex age"]:
        """The classes that each label holds."""
        return self.flat_members.reshape(-1, len(self.sexes), self.ages)

    @property
    def joins_sexes(self) -> bool:
        return bool((self.members.any(axis=2).sum(axis=1) > 1).any())

    def nested(self) -> Nest:
        """With arrays shaped like `counts`."""
        found = nest(self.counts.swapaxes(2, 3), self.flat_members)
        return Nest(*(part.swapaxes(2, 3) for part in found))

    def shared_out(self) -> Float[np.ndarray, "region row age year"]:
        """With a row for each hunt and sex."""
        shared = share_out(self.counts.swapaxes(2, 3), self.flat_members, self.ages).swapaxes(2, 3)
        return shared.reshape(len(shared), -1, self.ages, shared.shape[-1])

    def undivided(self) -> list[Span]:
        """The labels whose counts cannot be shared out, but for young that are half of each sex."""
        finest = self.nested().finest.any(axis=(0, 1, 3))
        several = self.flat_members.sum(axis=1) > 1
        return [s for s, bad in zip(self.labels, finest & several, strict=True) if bad and s.last]

    def drawn(
        self, aged: Real[np.ndarray, "region row age year"], rng: np.random.Generator
    ) -> "Spans":
        """These animals under these labels. A coarse label keeps its share of them."""
        found = self.nested()
        chance = np.where(
            found.finest, 1.0, found.own / np.maximum(found.own + found.finer, 1e-300)
        )
        left = aged.astype(np.int64).reshape(*self.counts.shape[:2], -1, aged.shape[-1])
        counts = np.zeros_like(self.counts)
        for label in largest_first(self.flat_members):
            taken = rng.binomial(
                left, chance[:, :, label, None] * self.flat_members[label, :, None]
            )
            counts[:, :, label], left = taken.sum(axis=2), left - taken
        return replace(self, counts=np.where(found.used, counts, np.nan))


def age_name(span: Span, ages: tuple[str, ...]) -> str:
    """As in '3 to 5'."""
    return ages[span.first] + f" to {ages[span.last]}" * (span.last > span.first)
