"""What `advise` returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from spr._core.jsonable import plain
from spr._version import __version__
from spr.reconstruction.results.result import Reconstruction
from spr.reconstruction.views import answer
from spr.report.result import AnalysisResult
from spr.tables.reading.table import is_warning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WHOLE = "Int64"
COLUMNS: dict[str, type | str] = {
    **{"region": object, "year": _WHOLE, "control": object, "quota": _WHOLE, "tags": _WHOLE},
    **{"success": float, "recent_harvest": float, "last_harvest": float, "status": object},
    **{"quota_for_goal": _WHOLE, "goal": float, "goal_as_given": object, "goal_year": _WHOLE},
    **dict.fromkeys(("leads_to", "leads_to_lower", "leads_to_upper", "floor"), float),
    **{"floor_as_given": object, "risk": float, "unavoidable_risk": float},
    **{"total_risk": float, "in_reach": object},
}
WITHOUT_QUOTA = ("no_estimate", "not_trusted")
ALL_DEPARTURES = "All"  # in `test`, the rows of every population together


@dataclass(frozen=True, eq=False, repr=False)
class Advice(AnalysisResult):
    """Next season's quota for each region.

    Attributes:
        advice: A row for each `region`: the `quota` of the `control` group in `year`, its `tags`
            at the `success` rate, and the group's `recent_harvest` and `last_harvest`. `status` is
            `reaches_goal`, `out_of_reach`, `bound_by_floor`, `bound_by_change` or `given`; or
            `no_estimate` or `not_trusted`, which have no quota. `quota_for_goal` is before any
            bound. Taken every year, the quota `leads_to` a number in `goal_year`, with its 95%
            limits. `goal` and `floor` are in animals, and `goal_as_given` and `floor_as_given` keep
            their meaning in later years. `in_reach` says whether any quota reaches the goal.
            `total_risk` is the chance of being under the floor, and `unavoidable_risk` that with a
            quota of 0. `risk` is the chance in the runs that would otherwise stay above it.
        course: By `region` and `year`, the herd before the hunt if the `harvest` is the `quota` or
            the `recent` one: its `median`, and 95% limits.
        fit: The reconstruction that the advice rests on.
        warnings: By region, the reasons to doubt its quota beyond those to doubt its fit.
        notes: What the advice takes for granted.
        test: If asked for: by `region`, `strategy` and `departure`, how following it turned out.
    """

    advice: pd.DataFrame
    course: pd.DataFrame
    fit: Reconstruction
    warnings: Mapping[str | None, tuple[str, ...]]
    notes: tuple[str, ...]
    settings: Mapping[str, Any]
    sources: tuple[Mapping[str, Any], ...] = ()
    test: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def trusted(self) -> bool:
        """Whether every region has a fit that can be trusted, and so a quota."""
        return not self.advice["status"].isin(WITHOUT_QUOTA).any()

    def plot(self, *, region: str | None = None) -> "Figure":
        """Where one region's quota leads; by default the first region that has one."""
        return self._views().plot(self, region)

    def to_dict(self) -> dict[str, Any]:
        rows = plain(self.advice)
        return {
            **{"format": 1, "kind": "advice", "version": __version__, "trusted": self.trusted},
            "advice": [row | {"warnings": all_warnings(self, row["region"])} for row in rows],
            **plain({"course": self.course, "test": self.test, "notes": self.notes}),
            **plain({"settings": self.settings, "sources": self.sources}),
        }

    def _shown(self) -> Reconstruction:
        """The reconstruction with only the regions that were asked about."""
        regions = set(self.advice["region"])
        return replace(self.fit, fits=tuple(f for f in self.fit.fits if f.region in regions))

    _command = "advise"
    _shown_by = "spr.advice.views"

    def _sources(self) -> Iterable[Any]:
        return (*self.sources, *self.fit.sources)

    def __repr__(self) -> str:
        return f"Advice({self.advice['quota'].count()} of {len(self.advice)} regions have a quota)"


def all_warnings(advice: Advice, region: str | None) -> list[str]:
    """Every reason to doubt a region's quota: its own, then those of its data and of its fit."""
    fit = next(fit for fit in advice.fit.fits if fit.region == region)
    doubts = filter(is_warning, (*advice.notes, *advice.fit.notes))
    return [*answer.faults(fit), *advice.warnings.get(region, ()), *doubts, *fit.warnings]
