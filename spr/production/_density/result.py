"""What `density` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import pandas as pd

from spr._core.jsonable import plain
from spr._version import __version__
from spr.production._density.estimates import CombinedTheta, ThetaEstimate
from spr.report.result import AnalysisResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
METHODS = {"least_squares": "least squares", "state_space": "state-space"}
UNEQUAL_NOISE = "Some regions are far noisier than others, so the intervals are too narrow."
# Each table's columns, after `index`.
COLUMNS = {
    "indices": ("regions", "n", "best", "density_independence_p", "verdict"),
    "models": ("model", "n", "k", "sse", "r2", "aicc", "delta", "weight"),
    "estimates": tuple(item.name for item in fields(ThetaEstimate)),
    "capacities": (
        *("region", "n", "capacity", "residual_sd", "shapiro_p"),
        *("state_space_capacity", "state_space_lower", "state_space_upper"),
    ),
    "pacf": ("region", "lag", "n", "pacf", "limit"),
    "fitted": (
        *("region", "year", "observed", "growth", "expected_growth", "studentized"),
        *("abundance", "lower", "upper"),
    ),
    "yield_curve": ("method", "abundance", "surplus"),
}


@dataclass(frozen=True, eq=False, repr=False)
class DensityResult(AnalysisResult):
    """Density dependence in one or more abundance indices. Every table starts with `index`.

    Attributes:
        indices: For each, the best growth model, the bootstrap test and a plain `verdict`.
        models: Random walk, exponential and theta-Ricker growth, ranked by AICc.
        estimates: By `method`: theta with its 95% profile interval, r (`rate`), the errors, and
            the peak of the yield curve as shares of K. An end that the data leave open is
            missing. Unless the `status` is `converged`, so are the yields.
        capacities: Each region's K in the index's units, and checks of its residuals.
        pacf: Partial autocorrelations of the log index, with two standard errors as `limit`.
        fitted: By year: growth to the next year, and the index without measurement error.
        yield_curve: The yearly surplus against abundance, both as shares of K.
        combined: The least-squares theta over all indices, if there are several.
        rate_bounds: The range allowed for r. The ends are equal if it was held.
    """

    indices: pd.DataFrame
    models: pd.DataFrame
    estimates: pd.DataFrame
    capacities: pd.DataFrame
    pacf: pd.DataFrame
    fitted: pd.DataFrame
    yield_curve: pd.DataFrame
    combined: CombinedTheta | None
    rate_bounds: tuple[float, float]
    seed: int
    notes: tuple[str, ...] = ()
    sources: tuple[Mapping[str, Any], ...] = ()

    @property
    def converged(self) -> bool:
        """Whether every estimate can be trusted."""
        return bool((self.estimates["status"] == "converged").all())

    def to_dict(self) -> dict[str, Any]:
        """The versioned JSON document."""
        indices = plain(self.indices)
        for entry in indices:
            for name in list(COLUMNS)[1:]:
                rows = of_index(getattr(self, name), entry["index"])
                entry[name] = plain(rows.reindex(columns=COLUMNS[name]))
        return {
            "format": FORMAT,
            "version": __version__,
            "rate_bounds": list(self.rate_bounds),
            "seed": self.seed,
            "indices": indices,
            "combined": self.combined and plain(vars(self.combined)),
            "notes": list(self.notes),
            "sources": plain(self.sources),
        }

    def plot(self, index: str | None = None) -> "Figure":
        """Growth against abundance, theta, partial autocorrelations and the yield curve."""
        return self._views().plot(self, index)

    _command = "density"
    _shown_by = "spr.production._density.views"

    def __repr__(self) -> str:
        return f"DensityResult(indices={self.indices['index'].tolist()!r})"


def of_index(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return table[table["index"] == name].drop(columns="index")


def fit_warnings(estimates: pd.DataFrame) -> list[str]:
    return [
        f"{METHODS[method].capitalize()}: {note}"
        for method, note in zip(estimates["method"], estimates["note"], strict=True)
        if note
    ]


def describe_combined(combined: CombinedTheta) -> str:
    text = (
        f"Over the indices, the least-squares theta is {combined.theta:.2f} (SE {combined.se:.2f};"
        f" Q = {combined.q:.2f} on {combined.df} df, P = {combined.p:.3g}). "
    )
    if combined.p < 0.05:
        return text + "The indices disagree, so do not use this mean."
    if (combined.weights < 0).any():
        text += "The estimates are so correlated that the mean lies outside their range. "
    return text + "Averaging does not remove the upward bias of least squares."
