"""What a projection returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import pandas as pd

from spr._core.jsonable import plain
from spr._version import __version__
from spr.report.result import AnalysisResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

JSON_FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Projection(AnalysisResult):
    """The results of a policy. A table that the policy did not ask for is empty.

    Attributes:
        rows: The measures of each alternative in each scenario.
        best: For each scenario and objective, the winning alternative and its `value`.
        by_year: The population and the yield, with the middle 95% of runs.
        near_optimal: The share of scenarios in which each alternative is nearly the best.
        ranks: How each alternative places within runs or starting states.
        sensitivity: A measure with each parameter raised and lowered in turn.
        scenarios, alternatives: The columns that identify a row.
        runs: For each row, counting every starting state.
        notes: What the results assume.
        warnings: Reasons to doubt them.
        trusted: False if an outlook's fit is not trusted, or if any run overflowed. Its row then
            has no measures.
        settings: The policy as it was run; `project` takes it back.
        sources: The name and SHA-256 of each file that was read.
        history: For an outlook, the abundance in the fit, by `year` and perhaps `region`.
        largest: For each region, the largest `value` of a `control` that keeps to a stated risk.
        total: As `by_year`, for the sum of an outlook's regions; `total_history` is its past.
        levels: For each region of an outlook, the floor that `risk` refers to, as `level`, and the
            `share` of the abundance in `year` if it was given as one.
        next_recruits: The coming year's recruits, where a forecast or a brood count gave them.
        labels: Headings for those columns whose names could mislead.
        largest_by_year: As `by_year`, under the value in `largest`, or 0 where none is safe.
    """

    title: str
    source: str
    rows: pd.DataFrame
    best: pd.DataFrame
    by_year: pd.DataFrame
    near_optimal: pd.DataFrame
    ranks: pd.DataFrame
    sensitivity: pd.DataFrame
    scenarios: tuple[str, ...]
    alternatives: tuple[str, ...]
    years: int
    runs: int
    seed: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    trusted: bool
    settings: Mapping[str, Any]
    sources: tuple[Mapping[str, str], ...]
    history: pd.DataFrame = field(default_factory=pd.DataFrame)
    largest: pd.DataFrame = field(default_factory=pd.DataFrame)
    total: pd.DataFrame = field(default_factory=pd.DataFrame)
    total_history: pd.DataFrame = field(default_factory=pd.DataFrame)
    levels: pd.DataFrame = field(default_factory=pd.DataFrame)
    next_recruits: pd.DataFrame = field(default_factory=pd.DataFrame)
    labels: Mapping[str, str] = field(default_factory=dict)
    largest_by_year: pd.DataFrame = field(default_factory=pd.DataFrame)

    def to_dict(self) -> dict[str, Any]:
        """The document of `spr policy --json`, with None for what is missing."""
        facts = (
            *("title", "source", "years", "runs", "seed", "trusted", "notes", "warnings"),
            *("scenarios", "alternatives", "settings", "sources", "labels"),
        )
        return {
            "format": JSON_FORMAT,
            "spr": __version__,
            **{name: getattr(self, name) for name in facts},
            **{name: plain(getattr(self, name)) for name in TABLES},
        }

    def plots(self) -> "dict[str, Figure]":
        """The Matplotlib figures that suit these results, by name."""
        return dict(self._views().figures(self))

    def plot(self, name: str | None = None) -> "Figure":
        """One of `plots()`; by default the first."""
        return self._views().plot(self, name)

    _command = "policy"
    _shown_by = "spr.policy.views.page"

    def __repr__(self) -> str:
        return f"Projection({self.title!r}, {len(self.rows):,} rows of {self.runs:,} runs)"


# Those that are written. The histories are the fit's own tables.
TABLES = tuple(
    own.name for own in fields(Projection) if own.type is pd.DataFrame and "history" not in own.name
)
