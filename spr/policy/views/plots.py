"""Plots of a projection: yield curves, risk against yield, decision maps and the years ahead."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from spr.policy.result import Projection
from spr.policy.views import outlook
from spr.policy.views.words import (
    Groups,
    exact,
    floor,
    groups_of,
    heading,
    label,
    level_words,
    objectives,
    varied,
    words,
)
from spr.report.drawing import draw
from spr.report.palette import BAND_ALPHA, COLORS, INK, MUTED
from spr.report.style import (
    PANEL_HEIGHT,
    PANEL_WIDTH,
    legend_below,
    look,
    new_figure,
    plain_numbers,
    styled,
    whole_years,
)

# Beyond these a plot cannot be read, and is left to the tables.
_MOST_PANELS, _MOST_LINES, _MOST_BARS, _MOST_LABELS = 24, 16, 40, 12
Panels = list[tuple[Axes, pd.DataFrame]]


@dataclass
class _Canvas:
    """Where a plot's panels go: together in one figure, or `apart` for a page to arrange."""

    apart: bool
    figures: list[Figure] = field(default_factory=list)

    def panels(
        self, groups: Groups, xlabel: str, ylabel: str, *, share: bool = True, height: float = 0
    ) -> Panels:
        """Titled axes for each group, with its rows."""
        across = 2 if self.apart or len(groups) == 4 else min(3, len(groups))
        if self.apart:
            self.figures = [new_figure(PANEL_WIDTH, height or PANEL_HEIGHT + 0.4) for _ in groups]
            every = [figure.subplots() for figure in self.figures]
        else:
            down = math.ceil(len(groups) / across)
            figure = new_figure(height=(height or 3.8) if down == 1 else 0.9 + 2.0 * down)
            every = [figure.add_subplot(down, across, place + 1) for place in range(len(groups))]
            self.figures = [figure]
        for axes, (title, _) in zip(every, groups, strict=True):
            if share and axes is not every[0]:
                axes.sharey(every[0])
            parts = title.split(", ") if len(title) > 72 // across else [title]
            lines = (textwrap.fill(part, 72 // across) for part in parts)
            axes.set_title("\n".join(lines), fontsize=9)
            plain_numbers(axes.xaxis)
            plain_numbers(axes.yaxis)
            if len(self.figures) == len(every):
                axes.set(xlabel=textwrap.fill(xlabel, 45), ylabel=textwrap.fill(ylabel, 32))
        if len(self.figures) < len(every):
            self.figures[0].supxlabel(xlabel, fontsize=9.5)
            self.figures[0].supylabel(ylabel, fontsize=9.5)
        return [(axes, rows) for axes, (_, rows) in zip(every, groups, strict=True)]

    def legend(self) -> None:
        for figure in self.figures:
            handles, names = figure.axes[0].get_legend_handles_labels()
            if self.apart:
                legend_below(figure.axes[0], most=len(names))
                figure.set_figheight(figure.get_figheight() + 0.1 * max(len(names) - 4, 0))
            elif names:
                across = max(1, min(4, 84 // (max(map(len, names)) + 6)))
                figure.legend(handles, names, loc="outside upper center", ncols=across)


def _styled_lines(
    result: Projection, table: pd.DataFrame, columns: Sequence[str]
) -> Iterator[tuple[dict, pd.DataFrame]]:
    """Each line's label and look, with its rows. Many lines run from dark to light."""
    groups = groups_of(result, table, columns)
    for place, (name, rows) in enumerate(groups):
        style = look(COLORS[place % len(COLORS)], markers=len(rows) < 12)
        if len(groups) > len(COLORS):
            style["color"] = colormaps["viridis"](0.9 * place / len(groups))
        # Matplotlib hides a label that starts with an underscore.
        yield {"label": name and f" {textwrap.shorten(name, 44)}", **style}, rows


@styled
def draw_all(result: Projection, *, apart: bool) -> dict[str, list[Figure]]:
    """Every plot that suits the result, by name: one figure, or one for each panel."""
    plots = {
        "course": _population,
        "risk_by_year": _risk_by_year,
        "yield": _yield_curves,
        "risk_and_yield": _risk_and_yield,
        "decision_map": _decision_map,
        "near_optimal": _near_optimal,
        "sensitivity": _sensitivity,
    }
    canvases = {name: _Canvas(apart) for name in plots}
    for name, fill in plots.items():
        fill(result, canvases[name])
    return {name: canvas.figures for name, canvas in canvases.items() if canvas.figures}


def _count(table: pd.DataFrame, columns: Sequence[str]) -> int:
    return math.prod(table[name].nunique() for name in columns)


def _layout(result: Projection, table: pd.DataFrame) -> tuple[str | None, list[str], Groups]:
    """The numeric alternative to run along, what tells lines apart, and the panels."""
    choices, scenarios = varied(table, result.alternatives), varied(table, result.scenarios)
    numeric = [name for name in choices if table[name].dtype.kind == "f"]
    along = max(reversed(numeric), key=lambda name: table[name].nunique(), default=None)
    lines = [name for name in choices if name != along]
    if along and not lines and scenarios and _count(table, scenarios[-1:]) <= len(COLORS):
        lines, scenarios = scenarios[-1:], scenarios[:-1]
    crowded = _count(table, lines) > (_MOST_LINES if along else _MOST_BARS)
    if not choices or crowded or _count(table, scenarios) > _MOST_PANELS:
        return along, lines, []
    return along, lines, groups_of(result, table, scenarios)


def _yield_measure(result: Projection) -> str:
    return next((o for o in objectives(result) if "yield" in o or "utility" in o), "mean_yield")


def _yield_curves(result: Projection, canvas: _Canvas) -> None:
    along, lines, groups = _layout(result, result.rows)
    if not groups:
        return
    if along is None:
        _bars(result, canvas, groups, lines)
        return
    measure = _yield_measure(result)
    panels = canvas.panels(groups, heading(result, along), words(measure))
    for axes, panel in panels:
        for style, line in _styled_lines(result, panel, lines):
            axes.plot(line[along], line[measure], **style)
    panels[0][0].set_ylim(bottom=min(0, result.rows[measure].min()))
    canvas.legend()


def _bars(result: Projection, canvas: _Canvas, groups: Groups, columns: list[str]) -> None:
    measure = [*objectives(result), "mean_yield"][0]
    surface = result.settings["value"].get("name") if measure == "mean_value" else None
    title = words(measure) + (f" ({exact(surface)})" if surface else "")
    height = 1.2 + 0.3 * len(groups[0][1])
    panels = canvas.panels(groups, title, "", share=False, height=height)
    for axes, panel in panels:
        names = [textwrap.shorten(name, 30) for name, _ in groups_of(result, panel, columns)]
        axes.barh(range(len(names)), panel[measure], height=0.65)
        _name_rows(axes, names)


def _name_rows(axes: Axes, names: list[str]) -> None:
    axes.set_yticks(range(len(names)))
    axes.yaxis.set_major_formatter(lambda place, _: names[min(round(place), len(names) - 1)])
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.grid(True, axis="x")


def _risk_and_yield(result: Projection, canvas: _Canvas) -> None:
    rows = result.rows
    if "risk" in rows:
        name = f"Chance of falling to {level_words(result)}"
    elif "median_share_above_goal" in rows:
        rows = rows.assign(risk=1 - rows["median_share_above_goal"])
        name = "Years not above the goal (median run)"
    else:
        return
    along, lines, groups = _layout(result, rows)
    if not groups:
        return
    measure = _yield_measure(result)
    panels = canvas.panels(groups, words(measure), name)
    for axes, panel in panels:
        for style, line in _styled_lines(result, panel, lines):
            style["marker"] = style["marker"] or "."
            axes.plot(line[measure], line["risk"], linewidth=1.2, **style)
        if along and len(panel) <= _MOST_LABELS:
            for value, x, y in zip(panel[along], panel[measure], panel["risk"], strict=True):
                text = label(result, [(along, value)])
                axes.annotate(
                    text, (x, y), (0, 5), textcoords="offset points", ha="center", size=8.5
                )
        axes.margins(0.12)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    canvas.legend()


def _decision_map(result: Projection, canvas: _Canvas) -> None:
    """The best alternative over the two scenario axes with the most values."""
    axes_names = varied(result.rows, result.scenarios)
    choices = varied(result.rows, result.alternatives)
    if result.best.empty or not axes_names or not choices:
        return
    values = {name: list(result.rows[name].unique()) for name in axes_names}
    values["objective"] = objectives(result)
    ordered = [*sorted(axes_names, key=lambda name: -len(values[name])), "objective"]
    x, y = ordered[:2] if ordered[1] != "objective" else ordered[1::-1]
    apart = varied(result.best, ordered[2:])
    best = result.best.assign(
        name=[" / ".join(map(exact, row)) for row in result.best[choices].itertuples(index=False)]
    )
    numeric = len(choices) == 1 and best[choices[0]].dtype.kind == "f"
    names = list(best["name"].unique())
    written = len(values[x]) <= 8 and len(values[y]) <= _MOST_LINES
    if _count(best, apart) > _MOST_PANELS or not (written or numeric or len(names) <= 20):
        return
    best["shade"] = best[choices[0]] if numeric else best["name"].map(names.index)
    limits = {"vmin": best["shade"].min(), "vmax": best["shade"].max()}
    groups = [(title.replace("_", " "), group) for title, group in groups_of(result, best, apart)]
    panels = canvas.panels(groups, heading(result, x), heading(result, y), share=False)
    for axes, panel in panels:
        shades = np.full((len(values[y]), len(values[x])), np.nan)
        columns, rows = (panel[name].map(values[name].index) for name in (x, y))
        shades[rows, columns] = panel["shade"]
        colors = "Pastel1" if written and not numeric else "YlGnBu"
        if written and not numeric and len(names) > 9:
            shades, limits = shades * 0, {"vmin": -1, "vmax": 0}  # too many to tell apart
        image = axes.imshow(shades, colors, origin="lower", aspect="auto", **limits)
        for column, row, name in zip(columns, rows, panel["name"], strict=True) if written else ():
            dark = sum(image.to_rgba(shades[row, column])[:3]) < 1.6
            color = "white" if dark else INK
            axes.text(column, row, name, ha="center", va="center", color=color, fontsize=8.5)
        _name_ticks(
            axes.xaxis,
            values[x],
            8 if written else 6 if canvas.apart else 12 // min(3, len(panels)),
            x,
        )
        _name_ticks(axes.yaxis, values[y], _MOST_LINES if written else 8, y)
        axes.grid(False)
    for figure in canvas.figures:
        if not written:
            bar = figure.colorbar(image, ax=list(figure.axes), shrink=0.8)
            if not numeric:
                bar.set_ticks(range(len(names)), labels=names)
        figure.suptitle(f"Best {' / '.join(words(name).lower() for name in choices)}", fontsize=11)


def _name_ticks(axis: Axis, values: list, most: int, column: str) -> None:
    def name(place: float, _: float) -> str:
        value = values[min(round(place), len(values) - 1)]
        return textwrap.fill(words(value) if column == "objective" else exact(value), 16)

    axis.set_ticks(range(0, len(values), math.ceil(len(values) / most)))
    axis.set_major_formatter(name)


def _population(result: Projection, canvas: _Canvas) -> None:
    """Each alternative's population by year, after the reconstructed years if there are any."""
    table = result.by_year
    keys = varied(table, [*result.scenarios, *result.alternatives])
    if table.empty:
        return
    if _count(table, keys) > _MOST_PANELS:
        # A page draws these charts itself.
        if outlook.is_outlook(result) and not canvas.apart:
            cases = [*outlook.totals(result), *outlook.cases(result)][:_MOST_PANELS]
            panels = canvas.panels([case[:2] for case in cases], "", "", share=False)
            for (axes, _), case in zip(panels, cases, strict=True):
                draw(outlook.chart(result, case), axes, legend=False)
            canvas.legend()
        return
    panels = canvas.panels(
        groups_of(result, table, keys), "Year", "Population", share="region" not in keys
    )
    for axes, panel in panels:
        columns = ["year", "population_median", "population_lower", "population_upper"]
        year, median, *band = panel[columns].to_numpy(float).T
        if outlook.is_outlook(result):
            past = outlook.history_of(result, panel)
            year, median, *band = outlook.continued(past, panel)
            axes.fill_between(
                past["year"], past["lower"], past["upper"], color=INK, alpha=BAND_ALPHA, linewidth=0
            )
            axes.plot(past["year"], past["estimate"], "-", color=INK, label="Reconstructed")
        axes.fill_between(year, band[0], band[1], color=COLORS[0], alpha=BAND_ALPHA, linewidth=0)
        axes.plot(year, median, "-o" if len(year) < 12 else "-", color=COLORS[0], label="Projected")
        if (low := floor(result, panel)) is not None:
            axes.axhline(low, color=COLORS[1], linewidth=1, linestyle="--", label="Level")
        _year_axis(axes, 4 if len(panels) > 1 else 6)
    for axes, _ in panels:
        axes.set_ylim(bottom=0)
    if not canvas.apart:
        canvas.legend()


def _year_axis(axes: Axes, ticks: int) -> None:
    whole_years(axes.xaxis)
    axes.locator_params(axis="x", nbins=ticks)
    axes.xaxis.set_major_formatter("{x:.0f}")


def _risk_by_year(result: Projection, canvas: _Canvas) -> None:
    table = result.by_year
    scenarios, choices = varied(table, result.scenarios), varied(table, result.alternatives)
    if "risk" not in table:
        return
    if _count(table, scenarios) > _MOST_PANELS or _count(table, choices) > _MOST_LINES:
        return
    name = f"Chance of having fallen to {level_words(result)}"
    panels = canvas.panels(groups_of(result, table, scenarios), "Year", name)
    for axes, panel in panels:
        for style, line in _styled_lines(result, panel, choices):
            axes.plot(line["year"], line["risk"], **style)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        _year_axis(axes, 4 if len(panels) > 1 else 6)
    panels[0][0].set_ylim(bottom=0)
    canvas.legend()


def _near_optimal(result: Projection, canvas: _Canvas) -> None:
    table = result.near_optimal
    choices, scenarios = varied(table, result.alternatives), varied(table, result.scenarios)
    if len(choices) != 1 or table[choices[0]].dtype.kind != "f":
        return
    if _count(table, scenarios) > _MOST_PANELS or _count(table, ["fraction"]) > _MOST_LINES:
        return
    name = "Scenarios in which it is near the best"
    panels = canvas.panels(groups_of(result, table, scenarios), heading(result, choices[0]), name)
    for axes, panel in panels:
        for style, line in _styled_lines(result, panel, ["fraction"]):
            style["label"] = f"{100 * line['fraction'].iloc[0]:g}% of the best"
            axes.plot(line[choices[0]], line["share"], **style)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    canvas.legend()


def _sensitivity(result: Projection, canvas: _Canvas) -> None:
    table = result.sensitivity
    keys = varied(table, [*result.scenarios, *result.alternatives])
    if table.empty or _count(table, keys) > 3:
        return
    reach = table["difference"].abs().groupby(table["parameter"]).max()
    order = list(reach.sort_values(ascending=False, kind="stable").index)
    name = f"Change in {words(result.settings['sensitivity']['measure']).lower()}"
    panels = canvas.panels(groups_of(result, table, keys), name, "", height=1.5 + 0.3 * len(order))
    for axes, panel in panels:
        for color, (change, bars) in zip(COLORS, panel.groupby("change"), strict=False):
            places = bars["parameter"].map(order.index) + math.copysign(0.18, change)
            axes.barh(
                places,
                bars["difference"],
                0.36,
                edgecolor="white",
                color=color,
                label=f"{100 * change:+g}%",
                hatch="///" * (change > 0),
            )
        axes.axvline(0, color=MUTED, linewidth=0.8)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.tick_params(labelleft=canvas.apart or axes is panels[0][0])
    _name_rows(panels[0][0], [words(parameter) for parameter in order])
    canvas.legend()
