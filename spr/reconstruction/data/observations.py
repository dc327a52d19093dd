"""The data as arrays: what a reconstruction is fitted to, from files or from a simulator.

Axes are R regions (or replicates), G sexes, A ages, Y consecutive years, and P pools. A pool is
the set of sexes and ages that one auxiliary series speaks of. NaN is missing and 0 is zero.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np

# Fields that have neither a region nor a year axis.
_LABELS = ("ages", "sexes", "members", "names", "includes_harvest", "years", "regions")


@dataclass(frozen=True)
class Telemetry:
    """Fates of marked animals."""

    members: np.ndarray  # (P, G, A) bool
    at_risk: np.ndarray  # (R, P, Y)
    harvested: np.ndarray  # (R, P, Y)
    died: np.ndarray | None = None  # (R, P, Y) natural deaths before the next hunt


@dataclass(frozen=True)
class Estimates:
    """Outside estimates. Those that average over the years have a year axis of length 1."""

    members: np.ndarray  # (P, G, A) bool
    estimate: np.ndarray  # (R, P, Y)
    se: np.ndarray  # (R, P, Y); an index may have NaN here
    names: tuple[str, ...] = ()  # (P,) of indices
    includes_harvest: np.ndarray | None = None  # (P,) bool, of survival estimates


@dataclass(frozen=True)
class Reporting:
    """Successful hunters who were asked, and those of them who had reported their kill."""

    surveyed: np.ndarray  # (R, Y)
    reported: np.ndarray  # (R, Y)


@dataclass(frozen=True)
class Observations:
    """Everything known about R populations over the same years."""

    years: np.ndarray  # (Y,)
    ages: tuple[str, ...]
    aged: np.ndarray  # (R, G, A, Y) harvested animals of known age
    sexes: tuple[str | None, ...] = (None,)
    regions: tuple[str | None, ...] | None = None
    effort: np.ndarray | None = None  # (R, G, Y); 0 is a closed season
    total: np.ndarray | None = None  # (R, G, Y) aged or not; NaN means the sum of `aged`
    total_se: np.ndarray | None = None  # (R, G, Y) where the total is a survey estimate
    spring_removals: np.ndarray | None = None  # (R, G, A, Y) just before the hunt
    fall_removals: np.ndarray | None = None  # (R, G, A, Y) by age at the next hunt
    telemetry: Telemetry | None = None
    harvest_rate: Estimates | None = None
    mean_harvest_rate: Estimates | None = None
    survival: Estimates | None = None
    mean_survival: Estimates | None = None
    abundance: Estimates | None = None
    index: Estimates | None = None
    reporting: Reporting | None = None
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)  # each (R, Y)

    def __len__(self) -> int:
        return len(self.aged)

    def take(self, rows: Sequence[int] | np.ndarray) -> "Observations":
        """The populations at these positions; a position may repeat."""
        regions = None if self.regions is None else tuple(self.regions[i] for i in rows)
        return replace(_map_arrays(self, lambda array: array[np.asarray(rows)]), regions=regions)

    def first_years(self, count: int) -> "Observations":
        """The data as they stood after `count` years."""
        cut = _map_arrays(self, lambda array: array[..., :count])
        return replace(cut, years=self.years[:count])


def _map_arrays(item: Any, function: Any) -> Any:
    if isinstance(item, np.ndarray):
        return function(item)
    if isinstance(item, Mapping):
        return {name: function(array) for name, array in item.items()}
    if is_dataclass(item) and not isinstance(item, type):
        names = [part.name for part in fields(item) if part.name not in _LABELS]
        return replace(item, **{name: _map_arrays(getattr(item, name), function) for name in names})
    return item
