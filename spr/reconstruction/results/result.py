"""What a reconstruction returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spr._core.errors import InputError, suggest
from spr._version import __version__
from spr.reconstruction.model import Model
from spr.reconstruction.results.outlook import Draws, Outlook
from spr.reconstruction.results.update import Update
from spr.report.result import AnalysisResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from spr.report.maps import Outlines

TABLES = (
    "parameters",
    "abundance",
    "abundance_by_sex",
    "abundance_by_age",
    "recruitment",
    "recruits_per_female",
    "harvest_rate",
    "harvest_rate_by_hunt",
    "survival",
    "sampling",
    "fitted",
    "trend",
    "after_hunt",
    "density",
    "sensitivity",
    "downing",
)
TOTALS = ("total", "total_trend", "total_after_hunt", "total_density")


def no_trend() -> pd.DataFrame:
    """A trend table without rows."""
    spans = dict.fromkeys(("first_year", "last_year"), np.zeros(0, np.int64))
    names = [
        "estimate",
        "se",
        "lower",
        "upper",
        "change",
        "change_se",
        "change_lower",
        "change_upper",
    ]
    return pd.DataFrame(spans | dict.fromkeys(names, np.zeros(0)))


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """One region's reconstruction.

    Every table but `fitted` has `estimate`, `se`, `lower` and `upper` (95%), and a `sex` column
    only where sexes are separate. Unless the status is `converged`, every estimate outside
    `parameters` is missing: a number that cannot be trusted is not shown. Only a fit without ages
    keeps its `trend` where the data fix that and not the level.

    Attributes:
        status: `converged`, `unidentified`, `boundary`, `not_converged` or `failed`.
        advice: For a fit that is not `trusted`, what went wrong and what to try.
        warnings: What a reader should know about a fit, in plain words.
        objective: The minimized negative log marginal likelihood, penalty included.
        llf: The log marginal likelihood at the estimates, without the penalty.
        n_parameters: How many fixed effects and standard deviations were estimated.
        parameters: By `name`; also the harvest rate at mean effort and the annual survival.
        abundance: By `year`, before the hunt. Every year is listed; `note` explains a gap.
        abundance_by_sex: By `year` and `sex`; empty where sexes are not separate.
        abundance_by_age: By `year` and `age`.
        recruitment: By `year`: the abundance of the youngest class.
        harvest_rate: By `year` and `age`.
        survival: By `year` and `age`: natural survival from that hunt to the next.
        sampling: By `rate` (`aged` or `reported`) and `year`; empty if both are complete.
        fitted: By `source`, `year` and `age`: `observed`, `expected` and Pearson `residual`.
        components: The negative log-likelihood of each data source at the estimates.
        trend: From `first_year` to `last_year`, for the whole series and then its last five years:
            the yearly growth factor, and as `change` the last year's abundance over the first's.
        assumptions: What the estimates take for granted, in plain words.
        after_hunt: By `year`: the animals left when the hunt ends.
        density: By `year` and `when` (before or after the hunt): animals for each `unit` of the
            region's `area`. Empty unless areas were given.
        sensitivity: If a `rate` was assumed, the last `year`'s abundance under other `assumed`
            values, its `change` as a share of this fit's, the yearly `growth` and the `status`.
        downing: By `year`: Downing's count, as `estimate`. It comes from the harvest alone, so it
            has no interval and is there whatever the status. It can be far below or above the
            true number: above, where hunters spare the younger of its two oldest classes.
        harvest_rate_by_hunt: By `year`, `hunt` and `age`: the share of the animals alive before
            the first hunt that each takes. Empty unless the state-space model had several hunts.
        recruits_per_female: By `year`: the recruits of both sexes for each older female. `note`
            says what stands in for a sex that the harvest lacks.
    """

    region: str | None
    status: str
    advice: str
    warnings: tuple[str, ...]
    objective: float
    llf: float
    n_parameters: int
    parameters: pd.DataFrame
    abundance: pd.DataFrame
    abundance_by_sex: pd.DataFrame
    abundance_by_age: pd.DataFrame
    recruitment: pd.DataFrame
    harvest_rate: pd.DataFrame
    survival: pd.DataFrame
    sampling: pd.DataFrame
    fitted: pd.DataFrame
    components: Mapping[str, float]
    _outlook: Outlook | None = None
    trend: pd.DataFrame = field(default_factory=no_trend)
    assumptions: tuple[str, ...] = ()
    after_hunt: pd.DataFrame = field(default_factory=pd.DataFrame)
    density: pd.DataFrame = field(default_factory=pd.DataFrame)
    sensitivity: pd.DataFrame = field(default_factory=pd.DataFrame)
    downing: pd.DataFrame = field(default_factory=pd.DataFrame)
    harvest_rate_by_hunt: pd.DataFrame = field(default_factory=pd.DataFrame)
    recruits_per_female: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def trusted(self) -> bool:
        """Whether it converged and fits its data. A gross misfit keeps its numbers, with advice."""
        return self.converged and not self.advice

    @property
    def params(self) -> pd.Series:
        return self.parameters.set_index("name")["estimate"]

    @property
    def bse(self) -> pd.Series:
        return self.parameters.set_index("name")["se"]

    @property
    def aic(self) -> float:
        """AIC; NaN for a penalized fit, whose estimates do not maximize the likelihood."""
        return np.nan if "penalty" in self.components else 2 * self.n_parameters - 2 * self.llf

    def conf_int(self) -> pd.DataFrame:
        return self.parameters.set_index("name")[["lower", "upper"]]

    def draw(self, n: int, *, seed: int = 0) -> Draws:
        """Draw the last state and the rates from their joint uncertainty."""
        if not self.converged:
            raise InputError(f"this fit is {self.status}, so nothing can be projected from it.")
        if self._outlook is None:
            raise InputError("no year of this fit has an abundance estimate for every age class.")
        return self._outlook.draw(n, seed)

    def summary(self) -> str:
        from spr.reconstruction.views.summary import describe_fit

        return describe_fit(self)

    def __repr__(self) -> str:
        return f"Fit(region={self.region!r}, status={self.status!r})"


def shares_estimates(tables: Mapping[str, pd.DataFrame], model: Model) -> bool:
    """Whether one rate serves all regions: an assumed one, or an estimate that names none."""
    from spr.reconstruction.sources.registry import shareable

    # Births only bound the level, so regions that share them still err apart.
    given = [tables[name] for name in shareable() if name in tables and name != "births"]
    pooled = any("region" not in table or table["region"].isna().any() for table in given)
    # The tags' reporting rate is given row by row, but nearly always comes from one study.
    tags = "reporting_se" in tables.get("telemetry", ())
    tags |= "detection" in tables.get("abundance", ())  # and so does that of counts' detection
    return pooled or tags or bool(model.assumed_rates)


def stack_regions(tables: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    """One table, with a `region` column unless the only key is None."""
    if not tables or None in tables:
        return tables.get(None, pd.DataFrame()).reset_index(drop=True)
    return pd.concat(tables, names=["region"]).reset_index("region").reset_index(drop=True)


def _stacked(name: str) -> Any:
    def get(self: "Reconstruction") -> pd.DataFrame:
        return stack_regions({fit.region: getattr(fit, name) for fit in self.fits})

    return property(get, doc=f"Each fit's `{name}`, with a `region` column if there are regions.")


def _of_only_fit(name: str) -> Any:
    def get(self: "Reconstruction") -> Any:
        if len(self.fits) > 1:
            raise AttributeError(f"there are several regions; use result[region].{name}")
        return getattr(self.fits[0], name)

    return property(get, doc=f"The only fit's `{name}`.")


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction(AnalysisResult):
    """The fits of one study, a `Fit` for each region, with what went into them.

    Attributes:
        total: Abundance summed over the regions by `year`; None for a single region. A year is
            missing, with a `note`, unless every region has an estimate.
        total_trend: The trend of that total.
        total_after_hunt, total_density: The same for each fit's `after_hunt` and `density`.
        regional_models: Each region's own model, where `select` chose different ones.
        tables: The tidy input tables, by name.
        sources: For each input: its table, file name, SHA-256 and number of rows.
        notes: What was assumed or left out in reading the inputs, and the study's own caveats.
        since: If an earlier fit was given as `since`, what has changed and why.
    """

    fits: tuple[Fit, ...]
    model: Model
    ages: tuple[str, ...]
    total: pd.DataFrame | None = None
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    sources: tuple[Mapping[str, Any], ...] = ()
    notes: tuple[str, ...] = ()
    title: str = ""
    version: str = __version__
    total_trend: pd.DataFrame | None = None
    total_after_hunt: pd.DataFrame | None = None
    total_density: pd.DataFrame | None = None
    regional_models: Mapping[str, Model] = field(default_factory=dict)
    since: Update | None = None
    _outlines: "Outlines | None" = None

    parameters = _stacked("parameters")
    abundance = _stacked("abundance")
    abundance_by_sex = _stacked("abundance_by_sex")
    abundance_by_age = _stacked("abundance_by_age")
    recruitment = _stacked("recruitment")
    recruits_per_female = _stacked("recruits_per_female")
    harvest_rate = _stacked("harvest_rate")
    harvest_rate_by_hunt = _stacked("harvest_rate_by_hunt")
    survival = _stacked("survival")
    sampling = _stacked("sampling")
    fitted = _stacked("fitted")
    trend = _stacked("trend")
    after_hunt = _stacked("after_hunt")
    density = _stacked("density")
    sensitivity = _stacked("sensitivity")
    downing = _stacked("downing")

    status = _of_only_fit("status")
    objective = _of_only_fit("objective")
    params = _of_only_fit("params")
    bse = _of_only_fit("bse")
    llf = _of_only_fit("llf")
    aic = _of_only_fit("aic")
    conf_int = _of_only_fit("conf_int")

    @property
    def converged(self) -> bool:
        """Whether every fit converged."""
        return all(fit.converged for fit in self.fits)

    @property
    def trusted(self) -> bool:
        """Whether every fit converged and fits its data."""
        return all(fit.trusted for fit in self.fits)

    def __getitem__(self, region: str) -> Fit:
        for fit in self.fits:
            if fit.region == region:
                return fit
        known = [str(fit.region) for fit in self.fits]
        raise KeyError(f"there is no region '{region}'. {suggest(region, known)}")

    def summary(self) -> str:
        from spr.reconstruction.views.summary import describe

        return describe(self)

    def to_dict(self) -> dict[str, Any]:
        """The versioned JSON document that `save` writes and `spr.load` reads."""
        from spr.reconstruction.results.storage import to_document

        return to_document(self)

    def save(self, path: str | Path) -> None:
        """Write the fit as one JSON file, which `spr.load` reads."""
        from spr.reconstruction.results.storage import save

        save(self, path)

    def plot(self, *, region: str | None = None) -> "Figure":
        """Abundance with its interval: of one region, or of them all."""
        from spr.reconstruction.views.page import plot

        return plot(self, region=region)

    _command = "fit"
    _shown_by = "spr.reconstruction.views.page"

    def _input_paths(self) -> tuple[Path, ...]:
        return (self.since._path,) if self.since and self.since._path else ()

    def __repr__(self) -> str:
        converged = sum(fit.converged for fit in self.fits)
        return f"Reconstruction({self.model.name}, {converged} of {len(self.fits)} fits converged)"
