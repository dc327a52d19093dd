"""The data as arrays: what a reconstruction is fitted to, from files or from a simulator.

A region may be a replicate, and the years are consecutive. NaN is missing and 0 is zero.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int, Real, Shaped

from spr.tables.inputs.nesting import Nest, Span, largest_first, members_of, nest, share_out

# The metadata of an array that is the same in every region, and so has no axis for them.
COMMON = {"common": True}
# Stands for no permits on the log scale, where the season is still open to others of that sex.
_FEWEST_PERMITS = 0.5


@dataclass(frozen=True)
class Spans:
    """Counts of which some hold several ages or both sexes. `Observations.aged` shares them out."""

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


@dataclass(frozen=True)
class Hunts:
    """Several hunts a year, in order. The rows are each hunt's sexes in turn."""

    names: tuple[str, ...]
    aged: Real[np.ndarray, "region row age year"]
    effort: Real[np.ndarray, "region row year"] | None
    total: Real[np.ndarray, "region row year"] | None
    total_se: Real[np.ndarray, "region row year"] | None

    def split(
        self, array: Shaped[np.ndarray, "region row *rest"]
    ) -> Shaped[np.ndarray, "region hunt sex *rest"]:
        return array.reshape(len(array), len(self.names), -1, *array.shape[2:])


@dataclass(frozen=True)
class Permits:
    """A series for each set of classes and hunts that has permits of its own."""

    issued: Float[np.ndarray, "region series year"]  # NaN where it is not known
    members: Bool[np.ndarray, "series hunt sex age"] = field(metadata=COMMON)
    names: tuple[str, ...]  # of each series' classes

    def relative_log(self, years: int) -> Float[np.ndarray, "region hunt sex age padded"]:
        """Log permits about their mean, padded to `years`; zero for a class that has none.

        Years without a number are filled in from those on either side. So are closed seasons,
        which a forecast may reopen.
        """
        filled, floored = np.zeros((2, *self.issued.shape[:2], years))
        for place in np.ndindex(self.issued.shape[:2]):
            issued = self.issued[place]
            if len(known := np.flatnonzero(issued > 0)):
                logs = np.interp(np.arange(len(issued)), known, np.log(issued[known]))
                filled[place][: len(issued)] = logs - logs[known].mean()
                logs = np.where(issued == 0, np.log(_FEWEST_PERMITS), logs)
                floored[place][: len(issued)] = logs - logs[known].mean()
        closed = self.none().all(axis=3, keepdims=True)
        closed = np.pad(closed, [(0, 0)] * 4 + [(0, years - closed.shape[-1])])
        filled, floored = (np.einsum("rsy,shga->rhgay", x, self.members) for x in (filled, floored))
        return np.where(closed, filled, floored)

    def none(self) -> Bool[np.ndarray, "region hunt sex age year"]:
        """The classes for which no permits were issued."""
        return np.einsum("rsy,shga->rhgay", self.issued == 0, self.members)


@dataclass(frozen=True)
class Observations:
    """Everything known about several populations over the same years.

    Attributes:
        aged: The harvested animals of known age.
        effort: Zero is a closed season.
        total: The harvest, aged or not. NaN means the sum of `aged`.
        total_se: Its standard error, where the total is a survey's estimate.
        spring_removals: Animals taken just before the hunt.
        fall_removals: Animals taken after it, by their age at the next hunt.
        sources: Each kind of auxiliary data, by its name in the registry.
        closures_known: Every closed season has an effort of 0, so no harvest does not mean one.
        hunts: The harvest of each hunt, which the arrays above add up.
        hunts_added_up: `hunts`, where the model takes only their sum.
        spans: Counts that hold several classes, which the arrays above share out.
        simplified: What was done to the records to suit the model, in words.
    """

    years: Int[np.ndarray, " year"] = field(metadata=COMMON)
    ages: tuple[str, ...]
    aged: Real[np.ndarray, "region sex age year"]
    sexes: tuple[str | None, ...] = (None,)
    regions: tuple[str | None, ...] | None = None
    effort: Real[np.ndarray, "region sex year"] | None = None
    total: Real[np.ndarray, "region sex year"] | None = None
    total_se: Real[np.ndarray, "region sex year"] | None = None
    spring_removals: Real[np.ndarray, "region sex age year"] | None = None
    fall_removals: Real[np.ndarray, "region sex age year"] | None = None
    covariates: Mapping[str, Shaped[np.ndarray, "region year"]] = field(default_factory=dict)
    sources: Mapping[str, Any] = field(default_factory=dict)
    closures_known: bool = False
    hunts: Hunts | None = None
    hunts_added_up: Hunts | None = None
    spans: Spans | None = None
    simplified: tuple[str, ...] = ()
    permits: Permits | None = None

    def __len__(self) -> int:
        return len(self.aged)

    def take(self, rows: Sequence[int] | Int[np.ndarray, " row"]) -> "Observations":
        """The populations at these positions; a position may repeat."""
        regions = None if self.regions is None else tuple(self.regions[i] for i in rows)
        return replace(map_arrays(lambda array: array[np.asarray(rows)], self), regions=regions)

    def first_years(self, count: int) -> "Observations":
        """The data as they stood after `count` years."""
        cut = map_arrays(lambda array: array[..., :count], self)
        return replace(cut, years=self.years[:count])

    def ages_told_apart(self) -> int:
        """How many age classes have counts of their own, with all the older ages as the last."""
        spans = self.spans.undivided() if self.spans else []
        return min([len(self.ages), *(s.first + 1 for s in spans if s.first < s.last)])

    def with_source(self, name: str, observed: Any) -> "Observations":
        return replace(self, sources={**self.sources, name: observed})


def joined(parts: Sequence[Observations]) -> Observations:
    """The populations of several parts, one after another."""
    return map_arrays(lambda *arrays: np.concatenate(arrays), *parts)


def map_arrays(function: Callable[..., np.ndarray], *items: Any) -> Any:
    """Apply `function` to the arrays that have a region axis, in items of the same shape."""
    first = items[0]
    if isinstance(first, np.ndarray):
        return function(*items)
    if isinstance(first, Mapping):
        return {name: map_arrays(function, *(item[name] for item in items)) for name in first}
    if is_dataclass(first) and not isinstance(first, type):
        names = [part.name for part in fields(first) if part.metadata != COMMON]
        changes = {n: map_arrays(function, *(getattr(item, n) for item in items)) for n in names}
        return replace(first, **changes)
    return first
