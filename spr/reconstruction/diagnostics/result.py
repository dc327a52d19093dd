"""What `diagnose` returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from spr._core.jsonable import plain
from spr._version import __version__
from spr.reconstruction.results.result import Fit, Reconstruction
from spr.report.result import AnalysisResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES = (
    "checks",
    "goodness",
    "effects",
    "retrospective",
    "leave_out",
    "jitter",
    "profile",
    "bootstrap",
    "bootstrap_parameters",
    "comparison",
    "one_step",
    "forecasts",
)


def with_failed_checks(result: Reconstruction, checks: pd.DataFrame) -> Reconstruction:
    """The same fits, of which any that failed a check is no longer trusted."""
    failed = checks[checks["verdict"] == "failed"]

    def marked(fit: Fit) -> Fit:
        own = failed[failed["region"] == fit.region] if "region" in failed else failed
        if own.empty or not fit.converged:
            return fit
        found = " ".join(own["finding"])
        return replace(
            fit, advice=f"{fit.advice} It failed a check of spr diagnose. {found}".strip()
        )

    return replace(result, fits=tuple(map(marked, result.fits)))


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(AnalysisResult):
    """Tables have a `region` column where regions are fitted one by one.

    For a joint fit, abundance is the total of the regions. A fit that did not converge has one
    row in `checks` and none elsewhere.

    Attributes:
        result: The fit itself; its `fitted` table holds the residuals. One that failed a check is
            not `trusted`, here or in the fit.json that is written.
        checks: For each check: a `value`, a `verdict` (`ok`, `concern`, `failed` or `not run`)
            and the `finding` in words.
        goodness: Statistics of each data source and of the yearly effects, with p-values from
            the bootstrap.
        effects: The yearly random effects, standardized as residuals.
        retrospective: Abundance as estimated with the data up to each `last_year`.
        leave_out: Abundance as estimated without each auxiliary source.
        jitter: Where the optimizer ends from scattered start values.
        profile: The change in each source's negative log-likelihood with mean abundance.
        bootstrap: By year: bias, coverage, and the bootstrap interval of abundance.
        bootstrap_parameters: The same for the parameters.
        comparison: Abundance under the state-space model; empty if that is the fit's own.
        one_step: For the state-space model, each harvest count's residual from its forecast.
        forecasts: From the data up to each `last_year` and the harvest since: the `forecast` for a
            later `year` with its 95% and 80% limits, that of `no_change`, and today's `estimate`.
    """

    result: Reconstruction
    checks: pd.DataFrame
    goodness: pd.DataFrame
    effects: pd.DataFrame
    retrospective: pd.DataFrame
    leave_out: pd.DataFrame
    jitter: pd.DataFrame
    profile: pd.DataFrame
    bootstrap: pd.DataFrame
    bootstrap_parameters: pd.DataFrame
    replicates: int
    seed: int
    comparison: pd.DataFrame = field(default_factory=pd.DataFrame)
    one_step: pd.DataFrame = field(default_factory=pd.DataFrame)
    forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def trusted(self) -> bool:
        """Whether every fit is trusted and no check failed. Concerns still deserve reading."""
        return self.result.trusted and not (self.checks["verdict"] == "failed").any()

    def to_dict(self) -> dict[str, Any]:
        head = {"format": 1, "kind": "diagnosis", "version": __version__, "trusted": self.trusted}
        settings = {"replicates": self.replicates, "seed": self.seed}
        tables = {name: plain(getattr(self, name)) for name in TABLES}
        return head | settings | tables | {"fit": self.result.to_dict()}

    def plot(self, *, region: str | None = None) -> "Figure":
        """The checks of one region; by default the first that has any."""
        return self._views().plot(self, region)

    _command = "diagnose"
    _shown_by = "spr.reconstruction.views.diagnosis"

    def _files(self) -> Iterable[tuple[str, bytes]]:
        return [("fit.json", self.result._json().encode())]

    def _sources(self) -> Iterable[Mapping[str, Any]]:
        return self.result.sources

    def __repr__(self) -> str:
        return f"Diagnosis({len(self.checks)} checks, trusted={self.trusted})"
