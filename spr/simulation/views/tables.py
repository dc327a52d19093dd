"""A simulation study's results as short tables, for the terminal, the report and the docs."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from spr.report.formats import MISSING
from spr.report.terminal import table_text

if TYPE_CHECKING:
    from spr.simulation.result import Simulation

LEGEND = (
    "Figures are percentages, with their Monte Carlo standard errors in brackets, over the fits "
    "that converged. Bias is the median relative error, averaged over years. Coverage is of the "
    "model's 95% interval, and Wald of the estimate \u00b1 1.96 standard errors. Width (of the "
    "interval) and RMSE (root mean square error) are relative to the true abundance. CV is the "
    "standard error that a typical fit reports, as a share of its estimate."
)
_LABELS = {
    "scenario": "Scenario",
    "variation": "Variation",
    "telemetry_years": "Telemetry years",
    "radios": "Radios",
    "method": "Method",
    "scope": "Scope",
}
_MEASURES = {
    "median_relative_bias": "Bias",
    "coverage": "Coverage",
    "wald_coverage": "Wald",
    "interval_width": "Width",
    "relative_rmse": "RMSE",
    "cv": "CV",
}
_RECENT = {
    "last_year_bias": "Last year's bias",
    "last_year_coverage": "Last year's coverage",
    "trend_bias": "Trend's bias",
    "trend_rmse": "Trend's RMSE",
    "trend_coverage": "Trend's coverage",
}
RECENT_TITLE = "The last year alone, and the trend (yearly growth over all years)"


def percent(value: float, mcse: float, *, signed: bool = False) -> str:
    """A figure with its Monte Carlo error, as "+0.4 (0.3)"."""
    if math.isnan(value):
        return MISSING

    def text(share: float, sign: str = "") -> str:
        digits = ".1f" if abs(share) < 1 else ",.0f" if abs(share) < 1000 else ".0e"
        return format(100 * share, sign + digits)

    figure = text(value, "+" if signed else "")
    return f"{figure} ({text(mcse)})" if math.isfinite(mcse) else figure


def setting_title(scenario: str, variation: float, scope: str) -> str:
    level = "" if math.isnan(variation) else f"variation {variation:g}"
    title = ", ".join(filter(None, [scenario, level, "" if scope == "population" else scope]))
    return title[:1].upper() + title[1:] or "Simulated population"


def radios_words(row: Mapping[str, Any], noun: str = "") -> str:
    """As "30 a year", or "60 per age (120 a year)"."""
    radios = row["radios"]
    if pd.isna(radios):
        return ""
    if not row.get("radio_groups"):
        return f"{radios:,}{noun} a year"
    return f"{radios:,}{noun} per {row['radio_groups']} ({row['radios_in_all']:,} a year)"


def _labels(table: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """The columns that tell the cells apart."""
    shown = [key for key in _LABELS if cells[key].nunique(dropna=False) > 1]
    labels = table[[key for key in shown if key in table]]
    if "variation" in labels:
        labels = labels.assign(variation=labels["variation"].map("{:g}".format, na_action="ignore"))
    if "radios" in labels and "radio_groups" in table and table["radio_groups"].any():
        labels = labels.assign(radios=list(map(radios_words, table.to_dict("records"))))
    return labels.rename(columns=_LABELS)


def overview(cells: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell."""
    table = _labels(cells, cells)
    counts = zip(cells["failed"], cells["replicates"], strict=True)
    table["Failed"] = [f"{failed:,}/{count:,}" for failed, count in counts]
    return table.assign(**_figures(cells, _MEASURES))


def recent(cells: pd.DataFrame) -> pd.DataFrame:
    """The figures by which a season is set, with a row for each cell."""
    return _labels(cells, cells).assign(**_figures(cells, _RECENT))


def _figures(cells: pd.DataFrame, measures: Mapping[str, str]) -> dict[str, list[str]]:
    return {
        title: [
            percent(*pair, signed=key.endswith("bias"))
            for pair in zip(cells[key], cells[f"{key}_mcse"], strict=True)
        ]
        for key, title in measures.items()
    }


def failures(result: "Simulation") -> pd.DataFrame:
    table = result.failures
    return _labels(table, result.cells).assign(Status=table["status"], Fits=table["count"])


def recommendation(result: "Simulation") -> tuple[str, pd.DataFrame] | None:
    """The title and table of the least telemetry; None for a study without a target."""
    least = result.least_telemetry
    if least is None:
        return None
    table = _labels(least.drop(columns=["radios", "telemetry_years"]), result.cells)
    table["Radios"] = list(map(radios_words, least.to_dict("records")))
    table["Years"] = least["telemetry_years"]
    table["CV"] = list(map(percent, least["cv"], least["cv_mcse"]))
    table["Coverage"] = [percent(coverage, math.nan) for coverage in least["coverage"]]
    if least["note"].any():
        table["Note"] = least["note"]
    return f"Least telemetry in the grid for a CV of {100 * (result.target_cv or 0):g}%", table


def heading(result: "Simulation") -> str:
    """What all the cells have in common."""
    first, cells = result.cells.iloc[0], result.cells
    parts = [f"Synthetic populations, seed {result.settings['seed']}"]
    for key in ("variation", "telemetry_years"):
        if (cells[key] == first[key]).all():
            parts.append(f"{_LABELS[key].lower()} {first[key]:g}")
    radios = {radios_words(row, " radios") for row in cells.to_dict("records")}
    parts += radios if len(radios) == 1 else ()
    if cells["method"].nunique() == 1:
        parts.append(first["method"])
    return ", ".join(parts)


def describe(result: "Simulation") -> str:
    """The tables as plain text."""
    parts = [table_text(overview(result.cells), title=heading(result))]
    parts.append(table_text(recent(result.cells), title=RECENT_TITLE))
    if advice := recommendation(result):
        parts.append(table_text(advice[1], title=advice[0]))
    return "\n".join([*parts, LEGEND])
