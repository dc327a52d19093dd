"""What a simulation study found, as short tables and in plain words."""

import math
from collections.abc import Mapping

import pandas as pd

from spr.report.answers import Verdict, listed, plural
from spr.report.formats import MISSING
from spr.report.terminal import table_text
from spr.simulation.result import Simulation
from spr.simulation.summary import LEAST_COVERAGE, MOST_FAILED, often_fail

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
# With fewer replicates, coverage is uncertain by more than two points either way.
_FEW_REPLICATES = 400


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
    varying = "" if math.isnan(variation) else f"variation {variation:g}"
    title = ", ".join(filter(None, [scenario, varying, "" if scope == "population" else scope]))
    return title[:1].upper() + title[1:] or "Simulated population"


def radios_words(row: pd.Series, noun: str = "") -> str:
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
        labels = labels.assign(radios=[radios_words(row) for _, row in table.iterrows()])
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


def failures(result: Simulation) -> pd.DataFrame:
    table = result.failures
    return _labels(table, result.cells).assign(Status=table["status"], Fits=table["count"])


def recommendation(result: Simulation) -> tuple[str, pd.DataFrame] | None:
    """The title and table of the least telemetry; None for a study without a target."""
    least = result.least_telemetry
    if least is None:
        return None
    table = _labels(least.drop(columns=["radios", "telemetry_years"]), result.cells)
    table["Radios"] = [radios_words(row) for _, row in least.iterrows()]
    table["Years"] = least["telemetry_years"]
    table["CV"] = list(map(percent, least["cv"], least["cv_mcse"]))
    table["Coverage"] = [percent(coverage, math.nan) for coverage in least["coverage"]]
    if least["note"].any():
        table["Note"] = least["note"]
    return f"Least telemetry in the grid for a CV of {100 * (result.target_cv or 0):g}%", table


def heading(result: Simulation) -> str:
    """What all the cells have in common."""
    first, cells = result.cells.iloc[0], result.cells
    parts = [f"Synthetic populations, seed {result.settings['seed']}"]
    for key in ("variation", "telemetry_years"):
        if (cells[key] == first[key]).all():
            parts.append(f"{_LABELS[key].lower()} {first[key]:g}")
    radios = {radios_words(row, " radios") for _, row in cells.iterrows()}
    parts += radios if len(radios) == 1 else ()
    if cells["method"].nunique() == 1:
        parts.append(first["method"])
    return ", ".join(parts)


def describe(result: Simulation) -> str:
    """The tables as plain text."""
    parts = [table_text(overview(result.cells), title=heading(result))]
    parts.append(table_text(recent(result.cells), title=RECENT_TITLE))
    if advice := recommendation(result):
        parts.append(table_text(advice[1], title=advice[0]))
    return "\n".join([*parts, LEGEND])


def sentences(result: Simulation) -> list[str]:
    cells = result.cells.dropna(subset="coverage")
    counts = result.cells[result.cells["coverage"].isna()].dropna(subset="median_relative_bias")
    found = [_coverage(cells), _errors(cells)] if len(cells) else []
    if len(counts):
        bias = _span(counts["median_relative_bias"], "+z,.0%")
        found.append(
            f"{listed(counts['method'].unique(), 2)}, with no interval, was off by {bias}."
        )
    if not found:
        return ["No fit converged, so there is nothing to score."]
    if result.least_telemetry is None:
        return found
    return [_least_telemetry(result, result.least_telemetry), " ".join(found)]


def _span(values: pd.Series, form: str = ".0%") -> str:
    return " to ".join(dict.fromkeys(format(v, form) for v in (values.min(), values.max())))


def _coverage(cells: pd.DataFrame) -> str:
    where = f"Across {len(cells)} settings" if len(cells) > 1 else "In these simulations"
    held = f"{_span(cells['coverage'])} of the time"
    if (last := cells["last_year_coverage"]).notna().any():
        held += f" ({_span(last)} in the last year)"
    return f"{where}, the 95% interval held the true number {held}."


def _errors(cells: pd.DataFrame) -> str:
    bias = _span(cells["median_relative_bias"], "+z,.0%")
    return (
        f"The typical estimate was off by {bias} (bias), with a standard error of "
        f"{_span(cells['cv'], ',.0%')} of its size (CV)."
    )


def _least_telemetry(result: Simulation, least: pd.DataFrame) -> str:
    aim = f"a standard error within {100 * (result.target_cv or 0):g}% of the estimate"
    met = least.dropna(subset="radios")
    if met.empty:
        return f"None of the telemetry plans tried gives {aim}."
    most = met.sort_values("radio_years").iloc[-1]
    plan = f"{radios_words(most, ' radios')} for {plural(most['telemetry_years'], 'year')}"
    if len(least) == 1:
        return f"The least telemetry tried that gives {aim} is {plan}."
    return f"In {len(met)} of {len(least)} settings, {aim} can be had, with at most {plan}."


def verdict(result: Simulation) -> Verdict:
    cells = result.cells
    failing = often_fail(cells)
    missing = cells["coverage"] + 2 * cells["coverage_mcse"].fillna(0) < LEAST_COVERAGE
    if (poor := failing | missing).any():
        causes = ["its intervals miss too often"] * bool(missing.any())
        causes += [f"over {MOST_FAILED:.0%} of its fits fail"] * bool(failing.any())
        where = f"in {poor.sum()} of {len(cells)} settings" if len(cells) > 1 else "here"
        title = f"The method is not reliable {where}:"
        return Verdict("bad" if poor.all() else "doubtful", title, f"{', or '.join(causes)}.")
    if cells["coverage"].isna().all():
        return Verdict("doubtful", "There are no intervals to check.", "Judge by the bias alone.")
    if (fewest := cells["replicates"].min()) < _FEW_REPLICATES:
        reason = f"With {plural(fewest, 'replicate')}, they are partly chance. Run more to be sure."
        return Verdict("doubtful", "These figures are imprecise.", reason)
    reason = "Real populations may break assumptions that these meet."
    return Verdict("good", "The intervals hold on these populations.", reason)
