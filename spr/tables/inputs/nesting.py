"""Counts under labels that may hold several classes, and may stand beside finer labels."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

# Each age is taken to be this much rarer than the one before, where no count tells them apart.
_DECLINE = 0.6
# In place of a sex: every female, and the males of the youngest class.
ANTLERLESS = "antlerless"

# Which classes each label holds. The classes run through the ages of each sex in turn.
Members = Bool[np.ndarray, "label class"]
# NaN where a label was not used.
ByLabel = Float[np.ndarray, "*row label"]
_Pairs = Bool[np.ndarray, "label label"]


class Nest(NamedTuple):
    """How the labels of each row lie inside each other."""

    used: Bool[np.ndarray, "*row label"]
    own: ByLabel  # the label's count; zero where it is not used
    finer: ByLabel  # the animals under the labels inside it
    parent: Int[np.ndarray, "*row label"]  # the smallest used label that holds it, or -1

    @property
    def finest(self) -> Bool[np.ndarray, "*row label"]:
        """Whether the label is used, and nothing tells its classes apart."""
        return self.used & (self.finer == 0)


def relations(members: Members) -> tuple[_Pairs, _Pairs]:
    """Whether the row's label lies inside the column's, and whether they only partly overlap."""
    common = members.astype(float) @ members.T
    within = common == members.sum(axis=1)[:, None]
    return within & ~within.T, (common > 0) & ~within & ~within.T


def nest(counts: ByLabel, members: Members) -> Nest:
    """A zero may only mean that a label was out of use, so it gives way to any that it overlaps."""
    inside, crosses = relations(members)
    given, own = ~np.isnan(counts), np.nan_to_num(counts)
    finer = own @ inside
    undivided = (own > 0) & (finer == 0)
    gives_way = (given @ (inside | crosses)) | (undivided @ inside.T)
    used = (own > 0) | (given & ~gives_way)
    parent = np.full(counts.shape, -1)
    for label in largest_first(members):
        parent[used[..., label, None] & inside[:, label]] = label
    return Nest(used, own, finer, parent)


def largest_first(members: Members) -> Int[np.ndarray, "label"]:
    """The labels in an order in which each comes before those inside it."""
    return np.argsort(-members.sum(axis=1), kind="stable")


def share_out(counts: ByLabel, members: Members, ages: int) -> Float[np.ndarray, "*row class"]:
    """Each count shared among its classes, in proportion to the finer counts.

    Without those, the sexes get equal shares, and the ages a guess that is fit only for
    start values. A class that no label holds is NaN.
    """
    found = nest(counts, members)
    guess = _DECLINE ** np.arange(ages)
    guess[-1] /= 1 - _DECLINE
    guess = np.tile(guess, members.shape[1] // ages)
    shared = np.zeros((*counts.shape[:-1], members.shape[1]))
    for label in largest_first(members)[::-1]:
        weights = np.where(found.finer[..., label, None] > 0, shared, guess) * members[label]
        shared += found.own[..., label, None] * (weights / weights.sum(axis=-1, keepdims=True))
    return np.where(found.used @ members, shared, np.nan)


class Span(NamedTuple):
    """The animals that a count speaks of."""

    sex: str | None  # None for both
    first: int  # the places of its youngest and oldest age among the classes
    last: int

    @property
    def rank(self) -> tuple[str, int, int]:
        """Sorts labels by sex, and then by age."""
        return self.sex or "", self.first, self.last

    def members(self, sexes: tuple[str | None, ...], ages: int) -> Bool[np.ndarray, "sex age"]:
        in_ages = (self.first <= np.arange(ages)) & (np.arange(ages) <= self.last)
        if self.sex == ANTLERLESS:
            return np.array([in_ages if sex == "female" else np.arange(ages) == 0 for sex in sexes])
        return np.outer([self.sex in (None, sex) for sex in sexes], in_ages)


def members_of(spans: list[Span], sexes: tuple[str | None, ...], ages: int) -> Members:
    return np.array([span.members(sexes, ages).ravel() for span in spans])
