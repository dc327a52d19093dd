"""What `weather` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from spr._core.jsonable import plain
from spr._version import __version__
from spr.report.result import AnalysisResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
# Each table's columns, after `region` and `overlap`.
COLUMNS = {
    "regions": (
        *("n", "status", "best", "weight", "intercept_only_delta", "intercept_only_competitive"),
        *("trend_slope", "trend_se", "shapiro_w", "shapiro_p", "rmse", "trend_rmse", "skill"),
        *("randomization_p", "autocorrelation", "autocorrelation_p", "verdict"),
    ),
    "models": ("terms", "n", "k", "sse", "r2", "adjusted_r2", "aicc", "delta", "weight"),
    "coefficients": ("terms", "term", "estimate", "se"),
    "importance": ("variable", "importance", "models"),
    "averaged": ("term", "estimate", "se", "estimate_if_present", "se_if_present"),
    "forecasts": (
        *("year", "weather_year", "estimate", "se", "lower", "upper", "trend", "skill"),
        "note",
    ),
    "fitted": (
        *("year", "observed", "trend", "fitted", "residual", "left_out", "trend_left_out"),
        "weight",
    ),
    "excluded": ("terms", "reason"),
    "dropped": ("year", "reason"),
}


@dataclass(frozen=True, eq=False)
class IndexComparison:
    """Wilcoxon's paired test, two-sided, of two indices' best-model weights over regions."""

    indices: tuple[str, str]
    pairs: pd.DataFrame
    statistic: float
    p: float
    verdict: str


@dataclass(frozen=True, eq=False, repr=False)
class WeatherResult(AnalysisResult):
    """Weather models ranked by AICc.

    Every table starts with `region`, if there are regions, and `overlap`. That is blank for a
    region's main comparison, and names the short series in a comparison on that series' years.
    AICc cannot be compared from one comparison to another. `terms` and `best` hold tuples.

    Attributes:
        regions: A row for each comparison: its best model, checks, skill and a plain `verdict`.
        models: The candidates, best first.
        coefficients: Each model's coefficients.
        importance: The summed weight of the models that use each variable, and their number.
        averaged: Model-averaged slopes with unconditional errors.
        forecasts: For years after the last index: model-averaged, with 95% prediction intervals.
            `se` is that of a normal distribution with an interval as wide.
        fitted: By year: the trend, the best model, and the forecasts made without that year.
        excluded: Candidates that could not be fitted, and why.
        dropped: Years that were not used, and why.
        data: The table that was analysed.
        comparison: The test against a second index, if one was asked for.
        lag: The index of year t was paired with the variables of year t - lag.
        weights: How the years were weighted; None if they count alike.
    """

    response: str
    trend: str
    regions: pd.DataFrame
    models: pd.DataFrame
    coefficients: pd.DataFrame
    importance: pd.DataFrame
    averaged: pd.DataFrame
    forecasts: pd.DataFrame
    fitted: pd.DataFrame
    excluded: pd.DataFrame
    dropped: pd.DataFrame
    data: pd.DataFrame
    comparison: IndexComparison | None = None
    notes: tuple[str, ...] = ()
    sources: tuple[Mapping[str, Any], ...] = ()
    lag: int = 0
    weights: str | None = None
    # Tables that were made on the way to `data`, for the report.
    _built: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def complete(self) -> bool:
        """Whether every region has a ranking."""
        main = self.regions[self.regions["overlap"] == ""]
        ranked = self.regions[self.regions["status"] == "fitted"]
        if "region" not in main:
            return not ranked.empty
        return bool(main["region"].isin(ranked["region"]).all())

    def to_dict(self) -> dict[str, Any]:
        """The versioned JSON document."""

        def keyed(name: str) -> list[tuple[tuple, dict[str, Any]]]:
            rows = plain(getattr(self, name))
            return [((row.pop("region", None), row.pop("overlap")), row) for row in rows]

        parts = [name for name in COLUMNS if name not in ("regions", "coefficients")]
        found: dict[tuple, dict[str, Any]] = {
            key: row | {name: [] for name in parts} for key, row in keyed("regions")
        }
        models = {}
        for name in parts:
            for key, row in keyed(name):
                found[key][name].append(row)
                if name == "models":
                    models[key, tuple(row["terms"])] = row.setdefault("coefficients", [])
        for key, row in keyed("coefficients"):
            models[key, tuple(row.pop("terms"))].append(row)
        regions: dict[str | None, dict[str, Any]] = {}
        for (region, overlap), entry in found.items():
            if overlap:
                regions[region]["overlaps"].append({"overlap": overlap, **entry})
            else:
                regions[region] = {"region": region, **entry, "overlaps": []}
        return {
            "format": FORMAT,
            "version": __version__,
            "response": self.response,
            "trend": self.trend,
            "lag": self.lag,
            "weights": self.weights,
            "regions": list(regions.values()),
            "comparison": self.comparison and plain(vars(self.comparison)),
            "notes": list(self.notes),
            "sources": plain(self.sources),
        }

    def plot(self, region: str | None = None) -> "Figure":
        """One region's fit, weights and skill; with several and none named, an overview."""
        return self._views().plot(self, region)

    _command = "weather"
    _shown_by = "spr.production._weather.views"

    def __repr__(self) -> str:
        count = int((self.regions["overlap"] == "").sum())
        return f"WeatherResult(response={self.response!r}, regions={count})"
