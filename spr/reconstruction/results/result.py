"""What a reconstruction returns, and the JSON document that it is saved as."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spr._core.errors import InputError, suggest
from spr._core.jsonable import plain
from spr._version import __version__
from spr.reconstruction.model import Model
from spr.reconstruction.results.outlook import Draws, Outlook
from spr.reconstruction.sources.registry import shareable
from spr.report.result import AnalysisResult
from spr.tables.reading.table import is_warning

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
# The steps of an `Update`, in the order in which they are applied to the earlier fit.
STEPS = ("earlier", "software", "revised data", "new data", "settings")
UPDATE_TABLES = ("steps", "abundance", "forecast", "revisions", "settings")
FORMAT, KIND = 1, "reconstruction"


def no_trend() -> pd.DataFrame:
    """A trend table without rows."""
    spans = dict.fromkeys(("first_year", "last_year"), np.zeros(0, np.int64))
    growth = ("estimate", "se", "lower", "upper")
    change = ("change", "change_se", "change_lower", "change_upper")
    return pd.DataFrame(spans | dict.fromkeys(growth + change, np.zeros(0)))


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
        return import_module("spr.reconstruction.views.summary").describe_fit(self)

    def __repr__(self) -> str:
        return f"Fit(region={self.region!r}, status={self.status!r})"


@dataclass(frozen=True, eq=False, repr=False)
class Update:
    """What changed since an earlier fit, and why: `Reconstruction.since`.

    The `step` after `earlier` is `software`, which refits the earlier data and model. Then come
    `revised data` for the earlier years, the `new data` of later years, and the new `settings`,
    which gives the present fit. Tables have a `region` column if there are regions.

    Attributes:
        steps: By `step`: abundance in the earlier fit's last `year`, whether that fit is `trusted`,
            and the `change` in animals. A step without an estimate says why in `note`, and its
            change is part of the next one's, whose `causes` then name both.
        abundance: By `step` and `year`: every estimate of each of those fits.
        forecast: For the `year` after the earlier fit: its `forecast` with 95% limits, the present
            `estimate`, and whether the forecast `held`, which is `yes`, `no` or `not checked`.
            `harvest_forecast`, `harvest` and `harvest_held` are the same for the animals taken, at
            the effort that was spent.
        revisions: Each value of the earlier years that differs: its `table`, `row` and `column`,
            `earlier` and `now`. A whole table, row or column is `absent` or `present`.
        settings: Each `setting` that differs, `earlier` and `now`.
        notes: What differs between the two studies, in words.
        warnings: Reasons to doubt the comparison.
        source: The earlier fit's file, if it came from one.
    """

    steps: pd.DataFrame
    abundance: pd.DataFrame
    forecast: pd.DataFrame
    revisions: pd.DataFrame
    settings: pd.DataFrame
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    source: str = ""
    # Where the earlier fit was read, so that no output replaces it. It is not saved.
    _path: Path | None = None


def stack_regions(tables: Mapping[str | None, pd.DataFrame]) -> pd.DataFrame:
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

    def to_dict(self) -> dict[str, Any]:
        """The versioned JSON document that `save` writes and `spr.load` reads."""
        totals = {name: getattr(self, name) for name in TOTALS}
        frames = {**self.tables, **{name: t for name, t in totals.items() if t is not None}}
        return {
            "format": FORMAT,
            "kind": KIND,
            "version": self.version,
            "title": self.title,
            "model": plain(self.model.to_dict()),
            "regional_models": plain({k: m.to_dict() for k, m in self.regional_models.items()}),
            "ages": list(self.ages),
            "notes": list(self.notes),
            "warnings": list(filter(is_warning, self.notes)),
            "fits": [_fit_document(fit) for fit in self.fits],
            **plain(totals),
            "sources": plain(self.sources),
            "tables": plain(self.tables),
            "columns": {name: _column_types(table) for name, table in frames.items()},
            **({} if self.since is None else {"since": _update_document(self.since)}),
            **({} if self._outlines is None else {"map": self._outlines.to_dict()}),
        }

    def save(self, path: str | Path) -> None:
        """Write the fit as one JSON file, which `spr.load` reads."""
        self._write_file(path, self._json())

    def _json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False) + "\n"

    def plot(self, *, region: str | None = None) -> "Figure":
        """Abundance with its interval: of one region, or of them all."""
        return self._views().plot(self, region)

    _command = "fit"
    _shown_by = "spr.reconstruction.views.page"

    def _input_paths(self) -> tuple[Path, ...]:
        return (self.since._path,) if self.since and self.since._path else ()

    def __repr__(self) -> str:
        converged = sum(fit.converged for fit in self.fits)
        return f"Reconstruction({self.model.name}, {converged} of {len(self.fits)} fits converged)"


def _fit_document(fit: Fit) -> dict[str, Any]:
    document = {item.name: getattr(fit, item.name) for item in fields(fit)}
    if outlook := document.pop("_outlook"):
        # A field at its default is left out, as it is from the fits of older releases.
        defaults = {item.name: item.default for item in fields(outlook)}
        outlook = {name: part for name, part in vars(outlook).items() if part is not defaults[name]}
    document = plain(document | {"aic": fit.aic, "trusted": fit.trusted, "outlook": outlook})
    document["parameters"] = {row.pop("name"): row for row in document["parameters"]}
    columns = {name: _column_types(getattr(fit, name)) for name in TABLES}
    return document | {"columns": {name: types for name, types in columns.items() if types}}


def _update_document(update: Update) -> dict[str, Any]:
    tables = {name: getattr(update, name) for name in UPDATE_TABLES}
    words = {"source": update.source, "notes": update.notes, "warnings": update.warnings}
    return plain(words | tables | {"columns": {n: _column_types(t) for n, t in tables.items()}})


def _column_types(table: pd.DataFrame) -> dict[str, str]:
    """Rows alone do not tell the columns of an empty table, or a column of nulls' type."""
    kinds = {"f": "number", "i": "integer", "b": "boolean"}
    return {
        str(name): "integer or null" if dtype == "Int64" else kinds.get(dtype.kind, "text")
        for name, dtype in table.dtypes.items()
    }


def harvest_rows(result: Reconstruction, region: str | None) -> pd.DataFrame:
    """One region's rows of the harvest table, with their total as `taken`: NaN if not known."""
    table = result.tables["harvest"]
    table = table[table["region"] == region] if "region" in table else table
    taken = table[list(result.ages)].sum(axis=1, skipna=False)
    if "total_harvest" in table:
        taken = table["total_harvest"].fillna(taken)
    if "effort" in table:
        taken = taken.mask(taken.isna() & (table["effort"] == 0), 0)
    return table.assign(taken=taken)


def yearly_harvest(result: Reconstruction, region: str | None) -> pd.Series:
    """By year, of all sexes and hunts; NaN if any of them is not known."""
    by_year = harvest_rows(result, region).groupby("year")["taken"]
    return by_year.agg(lambda parts: parts.sum(skipna=False))


def shares_estimates(tables: Mapping[str, pd.DataFrame], model: Model) -> bool:
    """Whether one rate serves all regions: an assumed one, or an estimate that names none."""
    # Births only bound the level, so regions that share them still err apart.
    given = [tables[name] for name in shareable() if name in tables and name != "births"]
    pooled = any("region" not in table or table["region"].isna().any() for table in given)
    # The tags' reporting rate is given row by row, but nearly always comes from one study.
    tags = "reporting_se" in tables.get("telemetry", ())
    tags |= "detection" in tables.get("abundance", ())  # and so does that of counts' detection
    return pooled or tags or bool(model.assumed_rates)
