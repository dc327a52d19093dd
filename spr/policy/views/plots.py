"""Plots of a projection: yield curves, risk against yield, decision maps and the years ahead."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from spr.policy import Projection
from spr.policy.views.words import exact, label, level, objectives, words
from spr.report.result import choose
from spr.report.style import (
    BAND_ALPHA,
    COLORS,
    INK,
    MUTED,
    message_figure,
    new_figure,
    plain_numbers,
    styled,
    whole_years,
)

# Beyond these a plot cannot be read, and is left to the tables.
_MOST_PANELS, _MOST_LINES, _MOST_BARS, _MOST_LABELS = 24, 16, 40, 12
Groups = list[tuple[str, pd.DataFrame]]


@styled
def figures(result: Projection) -> dict[str, Figure]:
    """Every plot that suits the result, by name."""
    plots = {
        "course": _population,
        "risk_by_year": _risk_by_year,
        "yield": _yield_curves,
        "risk_and_yield": _risk_and_yield,
        "decision_map": _decision_map,
        "near_optimal": _near_optimal,
        "sensitivity": _sensitivity,
    }
    drawn = {name: plot(result) for name, plot in plots.items()}
    return {name: figure for name, figure in drawn.items() if figure is not None}


def plot(result: Projection, name: str | None) -> Figure:
    drawn = figures(result)
    if not drawn:
        return message_figure(result.title, "No plot suits these results; see the tables.")
    return drawn[choose("plot", name, drawn)]


def _varied(table: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    return [name for name in columns if name in table and table[name].nunique() > 1]


def _count(table: pd.DataFrame, columns: Sequence[str]) -> int:
    return math.prod(table[name].nunique() for name in columns)


def _groups(table: pd.DataFrame, columns: Sequence[str]) -> Groups:
    if not columns:
        return [("", table)]
    grouped = table.groupby(list(columns), sort=False)
    return [(label(zip(columns, key, strict=True)), group) for key, group in grouped]


def _panels(
    groups: Groups, xlabel: str, ylabel: str, *, share: bool = True, height: float = 3.8
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    across = 2 if len(groups) == 4 else min(3, len(groups))
    down = math.ceil(len(groups) / across)
    figure = new_figure(height=height if down == 1 else 0.9 + 2.0 * down)
    panels: list[tuple[Axes, pd.DataFrame]] = []
    for place, (title, group) in enumerate(groups, start=1):
        axes = figure.add_subplot(
            down, across, place, sharey=panels[0][0] if panels and share else None
        )
        parts = title.split(", ") if len(title) > 72 // across else [title]
        axes.set_title("\n".join(textwrap.fill(part, 84 // across) for part in parts), fontsize=9)
        plain_numbers(axes.xaxis)
        plain_numbers(axes.yaxis)
        panels.append((axes, group))
    if len(groups) == 1:
        panels[0][0].set(xlabel=xlabel, ylabel=ylabel)
    else:
        figure.supxlabel(xlabel, fontsize=9.5)
        figure.supylabel(ylabel, fontsize=9.5)
    return figure, panels


def _lines(table: pd.DataFrame, columns: Sequence[str]) -> Iterator[tuple[dict, pd.DataFrame]]:
    """Each line's label and colour, with its rows."""
    groups = _groups(table, columns)
    many = len(groups) > len(COLORS)
    for place, (name, group) in enumerate(groups):
        color = colormaps["viridis"](0.9 * place / len(groups)) if many else COLORS[place]
        # Matplotlib hides a label that starts with an underscore.
        yield {"label": name and f" {textwrap.shorten(name, 60)}", "color": color}, group


def _legend(figure: Figure) -> Figure:
    handles, names = figure.axes[0].get_legend_handles_labels()
    if names:
        across = max(1, min(4, 84 // (max(map(len, names)) + 5)))
        figure.legend(handles, names, loc="outside upper center", ncols=across)
    return figure


def _layout(result: Projection, table: pd.DataFrame) -> tuple[str | None, list[str], Groups]:
    """The numeric alternative to run along, what tells lines apart, and the panels."""
    choices, scenarios = _varied(table, result.alternatives), _varied(table, result.scenarios)
    numeric = [name for name in choices if table[name].dtype.kind == "f"]
    along = max(reversed(numeric), key=lambda name: table[name].nunique(), default=None)
    lines = [name for name in choices if name != along]
    if along and not lines and scenarios and _count(table, scenarios[-1:]) <= len(COLORS):
        lines, scenarios = scenarios[-1:], scenarios[:-1]
    crowded = _count(table, lines) > (_MOST_LINES if along else _MOST_BARS)
    if not choices or crowded or _count(table, scenarios) > _MOST_PANELS:
        return along, lines, []
    return along, lines, _groups(table, scenarios)


def _yield_measure(result: Projection) -> str:
    return next((o for o in objectives(result) if "yield" in o or "utility" in o), "mean_yield")


def _yield_curves(result: Projection) -> Figure | None:
    along, lines, groups = _layout(result, result.rows)
    if not groups:
        return None
    if along is None:
        return _bars(result, groups, lines)
    measure = _yield_measure(result)
    figure, panels = _panels(groups, words(along), words(measure))
    for axes, panel in panels:
        for style, line in _lines(panel, lines):
            axes.plot(line[along], line[measure], marker="o" if len(line) < 12 else "", **style)
    panels[0][0].set_ylim(bottom=min(0, result.rows[measure].min()))
    return _legend(figure)


def _bars(result: Projection, groups: Groups, columns: list[str]) -> Figure:
    measure = [*objectives(result), "mean_yield"][0]
    surface = result.settings["value"].get("name") if measure == "mean_value" else None
    title = words(measure) + (f" ({exact(surface)})" if surface else "")
    height = 1.2 + 0.3 * len(groups[0][1])
    figure, panels = _panels(groups, title, "", share=False, height=height)
    for axes, panel in panels:
        names = [textwrap.shorten(name, 40) for name, _ in _groups(panel, columns)]
        axes.barh(range(len(names)), panel[measure], height=0.65)
        _name_rows(axes, names)
    return figure


def _name_rows(axes: Axes, names: list[str]) -> None:
    axes.set_yticks(range(len(names)))
    axes.yaxis.set_major_formatter(lambda place, _: names[min(round(place), len(names) - 1)])
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.grid(True, axis="x")


def _risk_and_yield(result: Projection) -> Figure | None:
    rows, low = result.rows, level(result)
    if "risk" in rows:
        name = "Risk" if low is None else f"Chance of falling to {exact(low)}"
    elif "median_share_above_goal" in rows:
        rows = rows.assign(risk=1 - rows["median_share_above_goal"])
        name = "Years not above the goal (median run)"
    else:
        return None
    along, lines, groups = _layout(result, rows)
    if not groups:
        return None
    measure = _yield_measure(result)
    figure, panels = _panels(groups, words(measure), name)
    for axes, panel in panels:
        for style, line in _lines(panel, lines):
            axes.plot(line[measure], line["risk"], marker="o", linewidth=1.2, **style)
        if along and len(panel) <= _MOST_LABELS:
            for value, x, y in zip(panel[along], panel[measure], panel["risk"], strict=True):
                axes.annotate(exact(value), (x, y), (-4, 5), textcoords="offset points", ha="right")
        axes.margins(0.08)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return _legend(figure)


def _decision_map(result: Projection) -> Figure | None:
    """The best alternative over the two scenario axes with the most values."""
    axes_names = _varied(result.rows, result.scenarios)
    choices = _varied(result.rows, result.alternatives)
    if result.best.empty or not axes_names or not choices:
        return None
    values = {name: list(result.rows[name].unique()) for name in axes_names}
    values["objective"] = objectives(result)
    ordered = [*sorted(axes_names, key=lambda name: -len(values[name])), "objective"]
    x, y = ordered[:2] if ordered[1] != "objective" else ordered[1::-1]
    apart = _varied(result.best, ordered[2:])
    best = result.best.assign(
        name=[" / ".join(map(exact, row)) for row in result.best[choices].itertuples(index=False)]
    )
    numeric = len(choices) == 1 and best[choices[0]].dtype.kind == "f"
    names = list(best["name"].unique())
    written = len(values[x]) <= 8 and len(values[y]) <= _MOST_LINES
    if _count(best, apart) > _MOST_PANELS or not (written or numeric or len(names) <= 20):
        return None
    best["shade"] = best[choices[0]] if numeric else best["name"].map(names.index)
    limits = {"vmin": best["shade"].min(), "vmax": best["shade"].max()}
    groups = [(title.replace("_", " "), group) for title, group in _groups(best, apart)]
    figure, panels = _panels(groups, words(x), words(y), share=False)
    for axes, panel in panels:
        shades = np.full((len(values[y]), len(values[x])), np.nan)
        columns, rows = (panel[name].map(values[name].index) for name in (x, y))
        shades[rows, columns] = panel["shade"]
        colors = "YlGnBu" if numeric else "Pastel1" if written else "tab20"
        if written and not numeric and len(names) > 9:
            shades, limits = shades * 0, {"vmin": -1, "vmax": 0}  # too many to tell apart
        image = axes.imshow(shades, colors, origin="lower", aspect="auto", **limits)
        for column, row, name in zip(columns, rows, panel["name"], strict=True) if written else ():
            dark = sum(image.to_rgba(shades[row, column])[:3]) < 1.6
            color = "white" if dark else INK
            axes.text(column, row, name, ha="center", va="center", color=color, fontsize=8.5)
        _name_ticks(axes.xaxis, values[x], 8 if written else 12 // min(3, len(panels)), x)
        _name_ticks(axes.yaxis, values[y], _MOST_LINES if written else 8, y)
        axes.grid(False)
    if not written:
        bar = figure.colorbar(image, ax=[axes for axes, _ in panels], shrink=0.8)
        if not numeric:
            bar.set_ticks(range(len(names)), labels=names)
    figure.suptitle(f"Best {' / '.join(words(name).lower() for name in choices)}", fontsize=11)
    return figure


def _name_ticks(axis: Any, values: list, most: int, column: str) -> None:
    def name(place: float, _: Any) -> str:
        value = values[min(round(place), len(values) - 1)]
        return textwrap.fill(words(value) if column == "objective" else exact(value), 16)

    axis.set_ticks(range(0, len(values), math.ceil(len(values) / most)))
    axis.set_major_formatter(name)


def _population(result: Projection) -> Figure | None:
    table = result.by_year
    keys = _varied(table, [*result.scenarios, *result.alternatives])
    if table.empty or _count(table, keys) > _MOST_PANELS:
        return None
    figure, panels = _panels(_groups(table, keys), "Year", "Population", share="region" not in keys)
    for axes, panel in panels:
        band = panel["population_lower"], panel["population_upper"]
        axes.fill_between(panel["year"], *band, alpha=BAND_ALPHA, linewidth=0)
        axes.plot(panel["year"], panel["population_median"], marker="o" if len(panel) < 12 else "")
        if (low := level(result)) is not None:
            axes.axhline(low, color=COLORS[1], linewidth=1, linestyle="--")
        _year_axis(axes, 4 if len(panels) > 1 else 10)
    for axes, _ in panels:
        axes.set_ylim(bottom=0)
    return figure


def _year_axis(axes: Axes, ticks: int) -> None:
    whole_years(axes.xaxis)
    axes.locator_params(axis="x", nbins=ticks)
    axes.xaxis.set_major_formatter("{x:.0f}")


def _risk_by_year(result: Projection) -> Figure | None:
    table = result.by_year
    scenarios, choices = _varied(table, result.scenarios), _varied(table, result.alternatives)
    if "risk" not in table:
        return None
    if _count(table, scenarios) > _MOST_PANELS or _count(table, choices) > _MOST_LINES:
        return None
    low = level(result)
    name = "Risk so far" if low is None else f"Chance of having fallen to {exact(low)}"
    figure, panels = _panels(_groups(table, scenarios), "Year", name)
    for axes, panel in panels:
        for style, line in _lines(panel, choices):
            axes.plot(line["year"], line["risk"], marker="o" if len(line) < 12 else "", **style)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        _year_axis(axes, 4 if len(panels) > 1 else 10)
    panels[0][0].set_ylim(bottom=0)
    return _legend(figure)


def _near_optimal(result: Projection) -> Figure | None:
    table = result.near_optimal
    choices, scenarios = _varied(table, result.alternatives), _varied(table, result.scenarios)
    if len(choices) != 1 or table[choices[0]].dtype.kind != "f":
        return None
    if _count(table, scenarios) > _MOST_PANELS or _count(table, ["fraction"]) > _MOST_LINES:
        return None
    name = "Scenarios in which it is near the best"
    figure, panels = _panels(_groups(table, scenarios), words(choices[0]), name)
    for axes, panel in panels:
        for style, line in _lines(panel, ["fraction"]):
            style["label"] = f"{100 * line['fraction'].iloc[0]:g}% of the best"
            axes.plot(line[choices[0]], line["share"], **style)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    return _legend(figure)


def _sensitivity(result: Projection) -> Figure | None:
    table = result.sensitivity
    keys = _varied(table, [*result.scenarios, *result.alternatives])
    if table.empty or _count(table, keys) > 3:
        return None
    reach = table["difference"].abs().groupby(table["parameter"]).max()
    order = list(reach.sort_values(ascending=False, kind="stable").index)
    name = f"Change in {words(result.settings['sensitivity']['measure']).lower()}"
    figure, panels = _panels(_groups(table, keys), name, "", height=1.5 + 0.3 * len(order))
    for axes, panel in panels:
        for color, (change, bars) in zip(COLORS, panel.groupby("change"), strict=False):
            places = bars["parameter"].map(order.index) + math.copysign(0.18, change)
            axes.barh(places, bars["difference"], 0.36, color=color, label=f"{100 * change:+g}%")
        axes.axvline(0, color=MUTED, linewidth=0.8)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.tick_params(labelleft=axes is panels[0][0])
    _name_rows(panels[0][0], [words(parameter) for parameter in order])
    return _legend(figure)
