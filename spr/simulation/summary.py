"""Bias, coverage and precision of each cell, and the least telemetry that is precise enough.

The years of a replicate err together, so every Monte Carlo error is clustered by replicate: it is
the spread of each replicate's influence on the figure.
"""

import tempfile
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Shaped

MEASURES = (
    "median_relative_bias",
    "coverage",
    "wald_coverage",
    "interval_width",
    "wald_width",
    "relative_rmse",
    "cv",
    "last_year_bias",
    "last_year_coverage",
    "trend_coverage",
    "called_decline",
    "called_increase",
    "trend_bias",
    "trend_rmse",
)
_OF_TRENDS = {
    "trend_coverage": "trend_covered",
    "called_decline": "declines",
    "called_increase": "increases",
}
_TREND_COUNTS = ("trend_scored", *_OF_TRENDS.values())
_PER_REPLICATE = {"interval_width": "width", "wald_width": "wald_width", "cv": "cv"}
# A small CV means nothing from intervals that miss, or from fits that often fail.
LEAST_COVERAGE, MOST_FAILED = 0.90, 0.05


class _Measured(NamedTuple):
    value: float
    mcse: float  # its Monte Carlo standard error


_UNKNOWN = _Measured(np.nan, np.nan)


class ScoreCollector:
    """Collects the scores of converged fits, chunk by chunk.

    Exact medians need every value, so these wait in a temporary file and come back one year at a
    time. Memory then hardly grows with the number of replicates.
    """

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (closed by `close`)
        self._places: dict[str | int, list[tuple[int, tuple[int, ...]]]] = {}
        self._count = self._years = self._possible = 0
        self._covered_by_year = np.zeros(1)

    def close(self) -> None:
        self._file.close()

    def add(self, scores: Mapping[str, Shaped[np.ndarray, "replicate ..."]]) -> None:
        """Take the arrays of `scoring.score`."""
        error = scores["error"].astype(float)
        # A figure stays blank without its arrays: Downing's count has no intervals, and
        # checkpoints from the first release have no trends.
        blank = np.full(error.shape, np.nan)
        scores = {
            **dict.fromkeys(("covered", "wald_covered"), blank),
            **dict.fromkeys((*_PER_REPLICATE.values(), *_TREND_COUNTS), blank[:, 0, 0]),
            "trend_error": blank[..., 0],
            **scores,
        }
        self._count += len(error)
        self._possible += error.size
        self._years = error.shape[-1]
        self._covered_by_year = self._covered_by_year + scores["covered"].sum((0, 1))
        for year in range(self._years):
            self._keep(year, error[..., year])
        self._keep("scored", (~np.isnan(error)).sum((1, 2)))
        self._keep("squares", np.nansum(error**2, axis=(1, 2)))
        for name in ("covered", "wald_covered"):
            self._keep(name, scores[name].sum((1, 2)))
        for name in (*_PER_REPLICATE.values(), *_TREND_COUNTS, "trend_error"):
            self._keep(name, scores[name])
        self._keep("last_covered", scores["covered"][..., -1].sum(1))

    def summarize(self) -> tuple[dict[str, float], list[dict[str, float]]]:
        """The cell's figures, and its bias and coverage in each year."""
        influence, by_year = np.zeros(self._count), []
        for year in range(self._years):
            error = self._recall(year)
            middle, shift = _median_and_influence(error)
            influence += 0 if np.isnan(middle) else shift
            scored = np.count_nonzero(~np.isnan(error))
            coverage = self._covered_by_year[year] / scored if scored else np.nan
            by_year.append({"year": year + 1, "median_relative_bias": middle, "coverage": coverage})
        medians = [row["median_relative_bias"] for row in by_year]
        medians = [middle for middle in medians if not np.isnan(middle)]

        figures = dict.fromkeys(MEASURES, _UNKNOWN)
        scored_years = self._recall("scored")
        if medians:
            bias = _Measured(float(np.mean(medians)), _spread(influence) / len(medians))
            figures |= {
                "median_relative_bias": bias,
                "coverage": _ratio(self._recall("covered"), scored_years),
                "wald_coverage": _ratio(self._recall("wald_covered"), scored_years),
                "relative_rmse": _root(_ratio(self._recall("squares"), scored_years)),
            }
            for measure, name in _PER_REPLICATE.items():
                figures[measure] = _median(self._recall(name)[:, None])
            figures |= self._last_year() | self._trends()
        row: dict[str, float] = {}
        for name, figure in figures.items():
            row |= {name: float(figure.value), f"{name}_mcse": float(figure.mcse)}
        row["unscored_years"] = 1 - scored_years.sum() / self._possible if self._count else np.nan
        return row, by_year

    def _last_year(self) -> dict[str, _Measured]:
        """The year that sets the next season, and that the data know least about."""
        error = self._recall(self._years - 1)
        scored = np.count_nonzero(~np.isnan(error), axis=1)
        if not scored.any():
            return {}
        return {
            "last_year_bias": _median(error),
            "last_year_coverage": _ratio(self._recall("last_covered"), scored),
        }

    def _trends(self) -> dict[str, _Measured]:
        figures: dict[str, _Measured] = {}
        if (scored := self._recall("trend_scored")).sum() > 0:
            figures |= {key: _ratio(self._recall(name), scored) for key, name in _OF_TRENDS.items()}
        error = self._recall("trend_error")
        if (scored := np.count_nonzero(~np.isnan(error), axis=1)).any():
            figures["trend_bias"] = _median(error)
            figures["trend_rmse"] = _root(_ratio(np.nansum(error**2, axis=1), scored))
        return figures

    def _keep(self, name: str | int, values: Shaped[np.ndarray, "replicate ..."]) -> None:
        self._places.setdefault(name, []).append((self._file.tell(), values.shape))
        self._file.write(values.astype(np.float64).tobytes())

    def _recall(self, name: str | int) -> Float[np.ndarray, "replicate ..."]:
        parts = []
        for offset, shape in self._places[name]:
            self._file.seek(offset)
            parts.append(np.frombuffer(self._file.read(8 * int(np.prod(shape)))).reshape(shape))
        return np.concatenate(parts)


def _median(values: Float[np.ndarray, "replicate region"]) -> _Measured:
    middle, influence = _median_and_influence(values)
    return _Measured(middle, _spread(influence))


def _median_and_influence(
    values: Float[np.ndarray, "replicate region"],
) -> tuple[float, Float[np.ndarray, "replicate"]]:
    """The median, and how far each replicate moves it."""
    present = ~np.isnan(values)
    if not present.any():
        return np.nan, np.full(len(values), np.nan)
    # The density at the median comes from the quantiles around it (Hall and Sheather, 1988).
    reach = min(0.5, 0.97 * np.count_nonzero(present.any(1)) ** (-1 / 3))
    with np.errstate(invalid="ignore"):  # an infinite width
        low, middle, high = np.quantile(values[present], [0.5 - reach, 0.5, 0.5 + reach])
        above = (values > middle).sum(1) - (values < middle).sum(1)
        return float(middle), (high - low) / (2 * reach) * above / (2 * present.sum())


def _ratio(
    top: Float[np.ndarray, "replicate"], bottom: Shaped[np.ndarray, "replicate"]
) -> _Measured:
    value = top.sum() / bottom.sum()
    with np.errstate(invalid="ignore"):  # an infinite error
        return _Measured(value, _spread((top - value * bottom) / bottom.sum()))


def _root(square: _Measured) -> _Measured:
    root = np.sqrt(square.value)
    return _Measured(root, square.mcse / (2 * root) if root else 0.0)


def _spread(influence: Float[np.ndarray, "replicate"]) -> float:
    count = len(influence)
    with np.errstate(invalid="ignore", over="ignore"):
        return float(np.sqrt(count * influence.var(ddof=1))) if count > 1 else np.nan


def often_fail(cells: pd.DataFrame | pd.Series) -> pd.Series:
    """Whether so many of each cell's fits failed that the rest may mislead."""
    return cells["failed"] > MOST_FAILED * cells["replicates"]


def least_telemetry(cells: pd.DataFrame, target_cv: float) -> pd.DataFrame:
    """For each setting and method, the valid design with the fewest radio-years, or why none is."""
    keys = ["scenario", "variation", "method", "scope"]
    counts, radios = ["radios", "telemetry_years", "radio_years"], ["radio_groups", "radios_in_all"]
    design = [*counts, "cv", "cv_mcse", "coverage"]
    cells = cells.assign(radio_years=cells["radios"] * cells["telemetry_years"])
    rows = []
    for setting, grid in cells.groupby(keys, sort=False, dropna=False):
        precise = grid[grid["cv"] <= target_cv]
        valid = precise[(precise["coverage"] >= LEAST_COVERAGE) & ~often_fail(precise)]
        row = dict(zip(keys, setting, strict=True))
        if len(valid):
            best = valid.sort_values(["radio_years", "cv"]).iloc[0]
            close = best["cv"] + 2 * best["cv_mcse"] > target_cv
            row |= best.filter([*design, *radios]).to_dict()
            row["note"] = "Within Monte Carlo error of the target." if close else ""
        elif len(precise):
            row["note"] = (
                f"None. Those that report this CV cover under {LEAST_COVERAGE:.0%} of the time, "
                f"or over {MOST_FAILED:.0%} of their fits fail."
            )
        elif grid["cv"].notna().any():
            row["note"] = f"None. The smallest CV in the grid is {grid['cv'].min():.3f}."
        else:
            row["note"] = "None. No fit converged."
        rows.append(row)
    table = pd.DataFrame(rows, columns=[*keys, *design, "note", *radios])
    return table.astype(dict.fromkeys([*counts, "radios_in_all"], "Int64"))
