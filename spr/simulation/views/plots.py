"""Bias and coverage by method, as in Figures 2 and 3 of Gast et al. (2013), and design curves."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from spr.report.formats import printable
from spr.report.style import COLORS, GRID, INK, MUTED, new_figure, styled
from spr.simulation.views.tables import setting_title

# A method that is far off would flatten all the others, so it is marked at the edge instead.
_MOST_BIAS = 0.25
_MARKERS = "osD^vP*"


@styled
def plot_methods(cells: pd.DataFrame) -> Figure:
    """Bias and coverage: a row of panels for each population, and a colour for each design."""
    settings = list(cells.groupby(["scenario", "variation", "scope"], sort=False, dropna=False))
    designs = list(dict.fromkeys(zip(cells["telemetry_years"], cells["radios"], strict=True)))
    methods = list(dict.fromkeys(cells["method"]))
    figure = new_figure(8.5, 1.0 + len(settings) * (0.45 + 0.23 * len(methods)))
    panels = figure.subplots(len(settings), 3, sharex="col", sharey=True, squeeze=False)
    reach = (cells["median_relative_bias"].abs() + 2 * cells["median_relative_bias_mcse"]).max()
    edge = min(_MOST_BIAS, max(0.02, 1.1 * np.nan_to_num(reach, nan=_MOST_BIAS)))
    offsets = (np.arange(len(designs)) - (len(designs) - 1) / 2) * 0.7 / len(designs)

    for row, (setting, table) in zip(panels, settings, strict=True):
        row[0].annotate(
            printable(setting_title(*setting)),
            (0, 1),
            (0, 4),
            "axes fraction",
            "offset points",
            weight="bold",
        ).set_in_layout(False)
        row[0].set_title(" ", fontsize=9)
        for cell in table.to_dict("records"):
            design = designs.index((cell["telemetry_years"], cell["radios"]))
            height = methods.index(cell["method"]) + offsets[design]
            _draw_cell(row, cell, height, edge, design)
        for axes, ideal in zip(row, (0, 0.95, 0.95), strict=True):
            axes.axvline(ideal, color=INK, linewidth=0.8, zorder=1)
            axes.grid(False)
            for place in range(0, len(methods), 2):
                axes.axhspan(place - 0.5, place + 0.5, color=GRID, alpha=0.5, linewidth=0, zorder=0)
            axes.tick_params(axis="y", length=0, labelsize=8.5, labelcolor=INK)
            axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axes.xaxis.set_major_formatter(_percent)

    lowest = np.nan_to_num(cells[["coverage", "wald_coverage"]].min().min())
    bias, wald, own = panels[-1]
    bias.set_yticks(range(len(methods)), [printable(name)[:40] for name in methods])
    bias.set(ylim=(len(methods) - 0.5, -0.5), xlim=(-1.06 * edge, 1.06 * edge))
    bias.set_xlabel("Median relative bias")
    wald.set(xlim=(min(0.85, lowest - 0.04), 1.02), xlabel="Coverage, Wald interval")
    own.set(xlim=wald.get_xlim(), xlabel="Coverage, model's interval")
    handles = [
        Line2D([], [], linestyle="", **_look(place), label=f"{radios} radios, {_years(years)}")
        for place, (years, radios) in enumerate(designs)
    ]
    figure.legend(handles=handles, loc="outside upper right", ncols=min(4, len(handles)))
    return figure


def _percent(share: float, _: int) -> str:
    return f"{round(100 * share, 6) + 0.0:g}%"


def _years(count: int) -> str:
    return f"{count} year{'s' * (count != 1)}"


def _look(design: int) -> dict:
    return {"color": COLORS[design % len(COLORS)], "marker": _MARKERS[design % len(_MARKERS)]}


def _draw_cell(row: list[Axes], cell: dict, height: float, edge: float, design: int) -> None:
    look = _look(design)
    bias = cell["median_relative_bias"]
    if np.isnan(bias):
        row[0].text(edge / 15, height, "all failed", color=look["color"], size=7, va="center")
        return
    if cell["failed"] > 0.05 * cell["replicates"]:
        look["markerfacecolor"] = "white"
    for axes, key in zip(row, ("median_relative_bias", "wald_coverage", "coverage"), strict=True):
        if axes is row[0] and abs(bias) > edge:
            side = np.sign(bias)
            axes.plot(side * edge, height, **{**look, "marker": ">" if side > 0 else "<"})
            label = f"{bias:+,.0%}" if abs(bias) < 100 else f"\u00d7{1 + bias:.0e}"
            align = "right" if side > 0 else "left"
            axes.text(
                0.92 * side * edge,
                height,
                label,
                color=look["color"],
                size=7,
                ha=align,
                va="center",
            )
        else:
            error = 1.96 * np.nan_to_num(cell[f"{key}_mcse"])
            axes.errorbar(cell[key], height, xerr=error, elinewidth=1, **look)


@styled
def plot_telemetry(cells: pd.DataFrame, target_cv: float | None) -> Figure:
    """CV and coverage against radios a year, for one method and population."""
    across, lines = "radios", "telemetry_years"
    if cells["radios"].nunique() == 1:
        across, lines = lines, across
    figure = new_figure()
    precision, coverage = figure.subplots(1, 2, sharex=True)
    for place, (value, line) in enumerate(cells.sort_values(across).groupby(lines)):
        label = _years(value) if across == "radios" else f"{value} radios"
        for axes, key in ((precision, "cv"), (coverage, "coverage")):
            error = 1.96 * line[f"{key}_mcse"].fillna(0)
            axes.errorbar(line[across], line[key], error, elinewidth=1, label=label, **_look(place))
    if target_cv is not None:
        precision.axhline(target_cv, color=MUTED, linestyle="--", linewidth=1, label="target")
    coverage.axhline(0.95, color=INK, linewidth=0.8)
    precision.set(title="CV of abundance", ylim=(0, 1.05 * precision.get_ylim()[1]))
    coverage.set(title="Coverage of the 95% interval", ylim=(min(0.85, coverage.get_ylim()[0]), 1))
    precision.legend()
    for axes in (precision, coverage):
        axes.set_xlabel("Radios a year" if across == "radios" else "Years of telemetry")
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(_percent)
    return figure
