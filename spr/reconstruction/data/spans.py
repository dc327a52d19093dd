"""Harvest counts as they were recorded, where some hold several ages or both sexes."""

from dataclasses import dataclass, field, replace

import numpy as np

from spr.reconstruction.data.observations import COMMON
from spr.tables.inputs.nesting import Nest, Span, largest_first, members_of, nest, share_out


@dataclass(frozen=True)
class Spans:
    """L labels, in each of H hunts. `Observations.aged` has their counts shared out."""

    labels: tuple[Span, ...]
    members: np.ndarray = field(metadata=COMMON)  # (L, G, A)
    counts: np.ndarray  # (R, H, L, Y); NaN where a label was not used

    @classmethod
    def of(
        cls, labels: list[Span], sexes: tuple[str | None, ...], ages: int, counts: np.ndarray
    ) -> "Spans":
        return cls(
            tuple(labels), members_of(labels, sexes, ages).reshape(-1, len(sexes), ages), counts
        )

    @property
    def flat_members(self) -> np.ndarray:
        return self.members.reshape(len(self.members), -1)

    @property
    def joins_sexes(self) -> bool:
        return bool((self.members.any(axis=2).sum(axis=1) > 1).any())

    def nested(self) -> Nest:
        """With arrays shaped like `counts`."""
        found = nest(self.counts.swapaxes(2, 3), self.flat_members)
        return Nest(*(part.swapaxes(2, 3) for part in found))

    def shared_out(self) -> np.ndarray:
        """(R, H * G, A, Y)"""
        ages = self.members.shape[2]
        shared = share_out(self.counts.swapaxes(2, 3), self.flat_members, ages).swapaxes(2, 3)
        return shared.reshape(len(shared), -1, ages, shared.shape[-1])

    def undivided(self) -> list[Span]:
        """The labels whose counts cannot be shared out, but for young that are half of each sex."""
        finest = self.nested().finest.any(axis=(0, 1, 3))
        several = self.flat_members.sum(axis=1) > 1
        return [s for s, bad in zip(self.labels, finest & several, strict=True) if bad and s.last]

    def drawn(self, aged: np.ndarray, rng: np.random.Generator) -> "Spans":
        """Animals, (R, H * G, A, Y), under these labels. A coarse label keeps its share of them."""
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
