"""Bias and coverage by method, as in Figures 2 and 3 of Gast et al. (2013), and design curves."""

import functools
import itertools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from spr.report.answers import plural
from spr.report.formats import printable
from spr.report.palette import COLORS, GRID, INK, MUTED
from spr.report.style import PANEL_WIDTH, Panel, legend_below, look, new_figure, styled
from spr.simulation.findings import radios_words, setting_title
from spr.simulation.summary import often_fail

# A method that is far off would flatten all the others, so it is marked at the edge instead.
_MOST_BIAS = 0.25
SETTING = ["scenario", "variation", "scope"]
_BIAS = "median_relative_bias"
_AXES = {
    _BIAS: "Median relative bias",
    "wald_coverage": "Coverage, Wald interval",
    "coverage": "Coverage, model's interval",
}


class _MethodPanels:
    """Methods down the side, and a colour and marker for each telemetry design."""

    def __init__(self, cells: pd.DataFrame) -> None:
        self.settings = list(cells.groupby(SETTING, sort=False, dropna=False))
        self.designs = list(dict.fromkeys(_design(cell) for _, cell in cells.iterrows()))
        self.methods = list(dict.fromkeys(cells["method"]))
        reach = (cells[_BIAS].abs() + 2 * cells[f"{_BIAS}_mcse"]).max()
        self.edge = min(_MOST_BIAS, max(0.02, 1.1 * np.nan_to_num(reach, nan=_MOST_BIAS)))
        self.lowest = np.nan_to_num(cells[["coverage", "wald_coverage"]].min().min())

    def draw(self, axes: Axes, table: pd.DataFrame, key: str) -> None:
        for _, cell in table.iterrows():
            design = self.designs.index(_design(cell))
            offset = (design - (len(self.designs) - 1) / 2) * 0.7 / len(self.designs)
            self._mark(axes, cell, key, self.methods.index(cell["method"]) + offset, _look(design))
        axes.axvline(0 if key == _BIAS else 0.95, color=INK, linewidth=0.8, zorder=1)
        axes.grid(False)
        for place in range(0, len(self.methods), 2):
            axes.axhspan(place - 0.5, place + 0.5, color=GRID, alpha=0.5, linewidth=0, zorder=0)
        axes.set_yticks(range(len(self.methods)), [printable(name)[:34] for name in self.methods])
        axes.tick_params(axis="y", length=0, labelsize=9, labelcolor=INK)
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(_percent)
        reach = 1.06 * self.edge
        limits = (-reach, reach) if key == _BIAS else (min(0.85, self.lowest - 0.04), 1.02)
        axes.set(ylim=(len(self.methods) - 0.5, -0.5), xlim=limits, xlabel=_AXES[key])

    def _mark(self, axes: Axes, cell: pd.Series, key: str, height: float, style: dict) -> None:
        value, text = cell[key], {"color": style["color"], "size": 8, "va": "center"}
        if often_fail(cell):
            style["markerfacecolor"] = "white"
        if np.isnan(value):
            if key == _BIAS:
                axes.text(self.edge / 15, height, "all failed", **text)
        elif key == _BIAS and abs(value) > self.edge:
            edge, high = np.sign(value) * self.edge, value > 0
            style["marker"] = ">" if high else "<"
            axes.plot(edge, height, **style)
            label = f"{value:+,.0%}" if abs(value) < 100 else f"\u00d7{1 + value:.0e}"
            axes.text(0.92 * edge, height, label, ha="right" if high else "left", **text)
        else:
            error = 1.96 * np.nan_to_num(cell[f"{key}_mcse"])
            axes.errorbar(value, height, xerr=error, elinewidth=1, **style)

    def handles(self) -> list[Line2D]:
        return [Line2D([], [], **_look(at), label=name) for at, name in enumerate(self.designs)]


@styled
def plot_methods(cells: pd.DataFrame) -> Figure:
    """Bias and coverage, with a row of panels for each population."""
    plot = _MethodPanels(cells)
    figure = new_figure(8.5, 1.0 + len(plot.settings) * (0.45 + 0.23 * len(plot.methods)))
    panels = figure.subplots(len(plot.settings), 3, sharex="col", sharey=True, squeeze=False)
    for row, (setting, table) in zip(panels, plot.settings, strict=True):
        title = printable(setting_title(*setting))
        above = row[0].annotate(
            title, (0, 1), (0, 4), "axes fraction", "offset points", weight="bold"
        )
        above.set_in_layout(False)
        row[0].set_title(" ", fontsize=9)
        for axes, key in zip(row, _AXES, strict=True):
            plot.draw(axes, table, key)
            axes.label_outer()
    figure.legend(
        handles=plot.handles(), loc="outside upper right", ncols=min(3, len(plot.designs))
    )
    return figure


@styled
def methods_apart(cells: pd.DataFrame) -> list[Figure]:
    """The same for a page: each population's bias, and its coverage, as a figure of its own."""
    plot, figures = _MethodPanels(cells), []
    for (setting, table), key in itertools.product(plot.settings, (_BIAS, "coverage")):
        figure = new_figure(PANEL_WIDTH, 1 + 0.3 * len(plot.methods) + 0.2 * len(plot.designs))
        figure.suptitle(printable(setting_title(*setting))[:48], weight="bold", size=10)
        plot.draw(figure.subplots(), table, key)
        figure.legend(handles=plot.handles(), loc="outside lower center")
        figures.append(figure)
    return figures


def _percent(share: float, _: float) -> str:
    return f"{round(100 * share, 6) + 0.0:g}%"


def _design(cell: pd.Series) -> str:
    return f"{radios_words(cell, ' radios')}, {plural(cell['telemetry_years'], 'year')}"


def _look(place: int) -> dict[str, Any]:
    return look(COLORS[place % len(COLORS)], markers=True) | {"linestyle": ""}


def overview_panel(cells: pd.DataFrame, axes: Axes) -> None:
    """Every cell that has intervals as a point. The best have no bias and cover 95%."""
    cells = cells.dropna(subset="coverage")
    for place, (method, own) in enumerate(cells.groupby("method", sort=False)):
        bias = own[_BIAS].clip(-2 * _MOST_BIAS, 2 * _MOST_BIAS)
        axes.plot(bias, own["coverage"], label=f" {printable(method)[:40]}", ms=6, **_look(place))
    axes.axvline(0, color=MUTED, linewidth=0.8)
    axes.axhline(0.95, color=MUTED, linewidth=0.8)
    axes.update_datalim([(-0.05, 0.85), (0.05, 1)])  # Small differences should look small.
    axes.autoscale_view()
    clipped = (cells[_BIAS].abs() > 2 * _MOST_BIAS).any()
    axes.set(title="A point for each setting; best at the cross", ylabel="Interval held the truth")
    axes.set_xlabel("Bias" + f", shown up to {2 * _MOST_BIAS:.0%}" * bool(clipped))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(_percent)
    legend_below(axes)


def telemetry_panels(cells: pd.DataFrame, target_cv: float | None) -> list[Panel]:
    """CV and coverage against radios a year, for one method and population."""
    return [
        functools.partial(_by_design, cells, "cv", target_cv),
        functools.partial(_by_design, cells, "coverage", 0.95),
    ]


def _by_design(cells: pd.DataFrame, key: str, target: float | None, axes: Axes) -> None:
    by_radios = cells["radios"].nunique() > 1
    across, lines = ("radios", "telemetry_years")[:: 1 if by_radios else -1]
    for place, (value, line) in enumerate(cells.sort_values(across).groupby(lines)):
        first = line.iloc[0]
        label = plural(value, "year") if by_radios else radios_words(first, " radios")
        style = look(COLORS[place % len(COLORS)], markers=True)
        error = 1.96 * line[f"{key}_mcse"].fillna(0)
        axes.errorbar(line[across], line[key], error, elinewidth=1, label=label, **style)
    if target is not None:
        axes.axhline(target, color=INK, linestyle=":", linewidth=1, label="Target")
    low, high = axes.get_ylim()
    if key == "cv":
        axes.set(title="Standard error, as a share of abundance", ylim=(0, 1.05 * high))
    else:
        axes.set(title="95% interval held the truth", ylim=(min(0.85, low), 1))
    axes.set_xlabel("Radios a year" if by_radios else "Years of telemetry")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if by_radios and first["radio_groups"]:
        axes.set_xlabel(f"Radios per {first['radio_groups']} (in all, a year)")
        groups = cells["radios_in_all"].max() / cells["radios"].max()
        axes.xaxis.set_major_formatter(lambda n, _: f"{n:g} ({n * groups:g})")
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(_percent)
    legend_below(axes)
