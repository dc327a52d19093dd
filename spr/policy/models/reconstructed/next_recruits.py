"""Next year's recruits, from a weather forecast or a brood count.

Either is an index of recruitment, with past values and one for the coming year. Each run fits

    log recruits(t) = trend(t) + b log index(t - lag) + noise(t)

to its own past recruits, where the trend wanders as much as in the fit. The index then moves the
ordinary forecast by b times its own departure from recent values, and narrows it by what it has
explained. One that never told much about recruits therefore changes little.
"""

import json
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy.special import gammaincinv, ndtr

from spr._core.errors import InputError
from spr._core.writing import sha256
from spr.reconstruction.dynamics.local_level import covariance, level_weights
from spr.reconstruction.fitting.intervals import Z
from spr.reconstruction.forecast.random_numbers import RandomNumbers
from spr.reconstruction.forecast.runs import Forecast
from spr.reconstruction.results.outlook import Draws
from spr.tables.reading.options import TableLike

if TYPE_CHECKING:
    from spr.production import ProductionIndex, WeatherResult

RecruitIndexLike: TypeAlias = "WeatherResult | ProductionIndex | TableLike"
ByRun = Float[np.ndarray, " run"]
_FEWEST_YEARS = 8
_COLUMNS = ["region", "year", "estimate", "se"]


@dataclass(frozen=True, eq=False)
class RecruitIndex:
    """An index of recruitment. That of year t goes with the recruits of year t + `lag`.

    Attributes:
        table: `region` (None if it serves them all), `year`, `estimate` and `se`.
        source: What it is, for a sentence.
        is_recruits: It is a forecast of the fit's own recruits, so its years are theirs.
    """

    table: pd.DataFrame
    source: str
    is_recruits: bool = False
    lag: int = 0
    notes: tuple[str, ...] = ()
    sources: tuple[dict[str, str], ...] = ()

    @property
    def file(self) -> str | None:
        return self.sources[0]["file"] if self.sources else None

    def of_region(self, region: str | None) -> pd.DataFrame:
        regions = self.table["region"]
        if region is None and regions.nunique() > 1:
            raise InputError("the index has several regions, and the fit has none.", self.file)
        return self.table[regions.isna() | (regions == region) | (region is None)]

    def missing(self, year: int, regions: Collection[str]) -> InputError:
        """The error for an index that says nothing about the recruits of `year`."""
        known = self.table["region"].dropna().unique()
        cause = f"needs a value for {year - self.lag}, and ends in {self.table['year'].max()}"
        if len(known) and any(regions) and not set(known) & set(regions):
            cause = f"has none of the fit's regions, only {', '.join(known[:10])}"
        return InputError(f"to give the recruits of {year}, {self.source} {cause}.", self.file)


def read_recruit_index(given: RecruitIndexLike, lag: int | None) -> RecruitIndex:
    """`given` is a weather result, its folder or JSON file, a `ProductionIndex`, or a table."""
    # Only now, since the weather models are slow to import.
    from spr.production import WeatherResult

    path = Path(given) if isinstance(given, str | os.PathLike) else None
    if isinstance(given, WeatherResult):
        index = _from_weather(given.to_dict())
    elif path and (path.is_dir() or path.suffix.lower() == ".json"):
        index = _from_saved_weather(path / "weather.json" if path.is_dir() else path)
    else:
        index = _from_table(given)
    index = replace(index, table=index.table.dropna(subset="estimate"))
    if index.is_recruits:
        if lag:
            raise InputError("a forecast of the fit's own recruits takes no lag here.", index.file)
        return index
    if lag is None:
        raise InputError(
            "say when the young of this index enter the harvest: a lag of 0 if in the same year, "
            "as in a fall hunt, or 1 if in the next, as spring jakes do.",
            index.file,
        )
    paired = f"{lag} year{'s' * (lag > 1)} before" if lag else "the same year"
    return replace(index, lag=lag, source=f"{index.source} of {paired}")


def _from_saved_weather(file: Path) -> RecruitIndex:
    try:
        index = _from_weather(json.loads(file.read_bytes()))
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.", str(file)) from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError("this is not the weather.json of `spr weather`.", str(file)) from None
    return replace(index, sources=({"file": str(file), "sha256": sha256(file)},))


def _from_weather(document: Mapping[str, Any]) -> RecruitIndex:
    from spr.production.indices import RECRUITS

    rows = []
    for entry in document["regions"]:
        region = entry["region"]
        rows += [(region, row["year"], row["observed"], 0.0) for row in entry["fitted"]]
        rows += [
            (region, row["year"], row["estimate"], (row["upper"] - row["lower"]) / (2 * Z))
            for row in entry["forecasts"]
            if row["estimate"] is not None
        ]
    own = document["response"] == RECRUITS
    source = "the weather forecast" + ("" if own else f" of {document['response']}")
    return RecruitIndex(pd.DataFrame(rows, columns=_COLUMNS), source, is_recruits=own)


def _from_table(given: "ProductionIndex | TableLike") -> RecruitIndex:
    """Brood sightings, or an `estimate` and perhaps its `se` for each year."""
    from spr.production.indices import ProductionIndex, read_broods
    from spr.production.reading import InputReader, by_year

    reading = InputReader()
    if not isinstance(given, ProductionIndex):
        table = reading.main(given, "next_recruits", ["estimate", "poults", "hens"])
        if column := table.find("estimate", "index", "poults_per_hen", "young_per_hen"):
            se = table.find("se")
            errors = table.counts(se, whole=False) if se else np.zeros(len(table))
            values = {"estimate": table.counts(column, whole=False), "se": errors}
            given = ProductionIndex(by_year(table, values), "estimate")
        elif table.find("poults", "poult", "young", "chicks"):
            reading = InputReader()
            given = read_broods(reading, given, screen=False)
        else:
            raise table.error("it needs a column 'estimate', or sightings of 'hens' and 'poults'.")
    return RecruitIndex(
        given.table.rename(columns={given.name: "estimate"}).reindex(columns=_COLUMNS),
        "the brood count",
        notes=(*reading.notes(), *given.notes),
        sources=tuple(source for source in reading.sources if source["sha256"]),
    )


@dataclass(frozen=True, eq=False)
class NextRecruits:
    """One region's index.

    Attributes:
        years: The fit's years that have an index, which is `past`.
        value, cv: The index for the coming year, and the error that the past ones did not have.
    """

    source: str
    years: Int[np.ndarray, " year"]
    past: Float[np.ndarray, " year"]
    value: float
    cv: float

    def adjustment(self, forecast: Forecast, numbers: RandomNumbers) -> ByRun:
        """What to add to the log recruits of the forecast's first year."""
        recruitment, fitted = forecast.recruitment, forecast.draws.processes
        log_history = np.log(np.maximum(recruitment.history(forecast.draws).mean(axis=1), 1e-9))
        known = np.isin(recruitment.years, self.years)
        years = recruitment.years[known]
        index = np.log(self.past[np.isin(self.years, years)] / self.value)
        sds = (0.0, 1.0)
        if fitted and recruitment.kind == "fitted":
            sds = (np.median(fitted.sd_level), max(np.median(fitted.sd_recruits), 0.01))

        # Changes from year to year do not depend on where the trend began.
        changes = np.diff(np.eye(len(years)), axis=0)
        whiten = np.linalg.solve(
            np.linalg.cholesky(changes @ covariance(years, *sds) @ changes.T), changes
        )
        x, y = whiten @ index, log_history[:, known] @ whiten.T
        slope = y @ x / (x @ x)
        unexplained = np.sum((y - slope[:, None] * x) ** 2, axis=1) / (len(x) - 1)
        # A slope is believed only as far as it stands out from its own error (empirical Bayes).
        variance = unexplained / (x @ x)
        belief = np.maximum(1 - variance / np.maximum(slope**2, 1e-300), 0)
        slope = belief * slope + np.sqrt(belief * variance) * numbers.normal("slope")
        left = np.sqrt(np.minimum(unexplained / np.maximum(np.mean(y**2, axis=1), 1e-12), 1))

        departure = np.log(self._index_errors(numbers)) - level_weights(years, *sds) @ index
        return slope * departure + (left - 1) * _process_error_in_first_year(forecast, log_history)

    def _index_errors(self, numbers: RandomNumbers) -> ByRun | float:
        """The true index over `value`: gamma, which is close to normal but always positive."""
        if self.cv < 1e-4:
            return 1.0
        return gammaincinv(self.cv**-2, ndtr(numbers.normal("index"))) * self.cv**2


def _process_error_in_first_year(
    forecast: Forecast, log_history: Float[np.ndarray, "run year"]
) -> ByRun:
    """How far each run's first log recruits lie from what that run expects."""
    runs, season = forecast.runs, forecast.seasons.of_year(0)
    if runs.sd_level is None or runs.sd_recruits is None:
        drawn = np.maximum(np.exp(season.recruitment).mean(axis=0)[0], 1e-9)
        return np.log(drawn) - log_history.mean(axis=1)
    return np.asarray(
        runs.sd_level * season.errors["level"] + runs.sd_recruits * season.errors["recruits"]
    )[0]


def next_recruits_for(
    index: RecruitIndex, region: str | None, draws: Draws, years: np.ndarray
) -> NextRecruits | None:
    """None if the index has no value for the coming year. `years` are those of past recruits."""
    rows = index.of_region(region)
    rows = rows.set_index(rows["year"] + index.lag)
    if draws.year + 1 not in rows.index:
        return None
    coming, where = rows.loc[draws.year + 1], f" in {region}" if region else ""
    value, se = float(coming["estimate"]), float(np.nan_to_num(coming["se"]))
    if not se < value:
        raise InputError(
            f"the value for the recruits of {draws.year + 1}{where} is {value:,.4g} with a "
            f"standard error of {se:,.4g}, too uncertain or too low to project from.",
            index.file,
        )
    past = rows[rows.index.isin(years) & (rows["estimate"] > 0)].sort_index()
    if len(past) < _FEWEST_YEARS or past["estimate"].nunique() < 2:
        raise InputError(
            f"the index must vary over at least {_FEWEST_YEARS} of the fit's years, to show how "
            f"recruits follow it. It has {len(past)} such years{where}.",
            index.file,
        )
    # The past values' errors are already in the scatter about the line.
    usual = np.mean((past["se"].fillna(0) / past["estimate"]) ** 2)
    cv = np.sqrt(max((se / value) ** 2 - usual, 0))
    return NextRecruits(index.source, past.index.to_numpy(), past["estimate"].to_numpy(), value, cv)
