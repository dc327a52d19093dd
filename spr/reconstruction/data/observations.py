"""The data as arrays: what a reconstruction is fitted to, from files or from a simulator.

A region may be a replicate, and the years are consecutive. NaN is missing and 0 is zero.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int, Real, Shaped

from spr.reconstruction.data.spans import Spans

# The metadata of an array that is the same in every region, and so has no axis for them.
COMMON = {"common": True}
# Stands for no permits on the log scale, where the season is still open to others of that sex.
_FEWEST_PERMITS = 0.5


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
