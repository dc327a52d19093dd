"""Matplotlib figures of weather models."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from spr._core.errors import InputError, suggest
from spr.production._weather.candidates import label
from spr.production._weather.result import WeatherResult
from spr.production._weather.views.page import Comparison, comparisons
from spr.report.charts import shorten
from spr.report.palette import COLORS, INK, MUTED
from spr.report.style import new_figure, plain_numbers, say_instead, styled, whole_years

_MOST_BARS = 10


@styled
def weather_figure(result: WeatherResult, region: str | None) -> Figure:
    """One region's main comparison, or an overview of several regions."""
    ranked = [part for part in comparisons(result) if part.row["status"] == "fitted"]
    first: dict[str | None, Comparison] = {}
    for part in ranked:
        first.setdefault(part.row.get("region"), part)
    if region is not None and str(region) not in first:
        raise InputError(f"no region '{region}' has models. {suggest(region, map(str, first))}")
    if region is None and len(first) > 1:
        return _regions_figure(list(first.values()))
    part = ranked[0] if region is None else first[str(region)]
    figure = new_figure(9, 6.2)
    top, bottom = figure.subfigures(2, squeeze=False)[:, 0]
    left, right = bottom.subplots(1, 2)
    _index_by_year(top.subplots(), part)
    _weights(left, part)
    _left_out(right, part)
    return figure


def _index_by_year(axes: Axes, part: Comparison) -> None:
    fitted, ahead = part.tables["fitted"].set_index("year"), part.tables["forecasts"]
    fitted = fitted.reindex(range(fitted.index.min(), fitted.index.max() + 1))
    axes.plot(fitted["trend"], color=MUTED, linestyle="--", linewidth=1.2, label="Without weather")
    axes.plot(fitted["fitted"], color=COLORS[0], label="Best model")
    axes.plot(fitted["observed"], "o", color=INK, label="Observed")
    if len(ahead):
        axes.vlines(ahead["year"], ahead["lower"], ahead["upper"], color=COLORS[1])
        axes.plot(ahead["year"], ahead["estimate"], "D", color=COLORS[1], label="Forecast, 95%")
    axes.set_title(shorten(part.title, 300, 11))
    axes.legend(ncols=4, loc="lower right", bbox_to_anchor=(1, 1), fontsize=8, borderaxespad=0)
    whole_years(axes.xaxis)
    plain_numbers(axes.yaxis)


def _weights(axes: Axes, part: Comparison) -> None:
    models = part.tables["models"]
    baseline = models["k"] == models["k"].min()
    shown = (np.arange(len(models)) < _MOST_BARS) | baseline
    places = np.arange(shown.sum())
    axes.barh(places, models["weight"][shown], color=np.where(baseline[shown], MUTED, COLORS[0]))
    names = [shorten(label(terms), 150, 8) for terms in models["terms"][shown]]
    axes.set_yticks(places, names, fontsize=8)
    axes.invert_yaxis()
    axes.set_title("Akaike weights")
    axes.grid(False)


def _left_out(axes: Axes, part: Comparison) -> None:
    fitted, skill = part.tables["fitted"], part.row["skill"]
    if np.isnan(skill):
        say_instead(axes, "Left-out years", "Too few years to test forecasts.")
        return
    observed = fitted["observed"]
    axes.axline((observed.mean(),) * 2, slope=1, color=MUTED, linewidth=0.8)
    axes.plot(fitted["trend_left_out"], observed, "x", color=MUTED, label="Without weather")
    axes.plot(fitted["left_out"], observed, "o", color=COLORS[0], label="With weather")
    axes.set(title=f"Left-out years: skill {skill:z.0%}", xlabel="Forecast", ylabel="Observed")
    axes.legend(fontsize=8, frameon=True, framealpha=0.5)
    axes.xaxis.set_major_locator(MaxNLocator(5))


def _regions_figure(parts: list[Comparison]) -> Figure:
    figure = new_figure(9, 3.8)
    left, right = figure.subplots(1, 2)
    importance = pd.concat(part.tables["importance"] for part in parts)
    by_variable = importance.groupby("variable")["importance"]
    order = by_variable.mean().sort_values().index[-20:]
    for place, name in enumerate(order):
        values = by_variable.get_group(name)
        spread = place + np.linspace(-0.18, 0.18, len(values))
        left.plot(values, spread, "o", color=COLORS[0], alpha=0.6, markeredgewidth=0)
    left.set_yticks(range(len(order)), [shorten(name, 110, 9) for name in order])
    left.set(title="Variable importance, a dot for each region", xlim=(-0.03, 1.03))

    delta, skill = np.array([(p.row["intercept_only_delta"], p.row["skill"]) for p in parts]).T
    right.axvspan(0, 2, color=MUTED, alpha=0.12, linewidth=0, label="Intercept-only competitive")
    right.axhline(0, color=MUTED, linewidth=0.8)
    right.plot(delta, skill, "o", color=COLORS[0], alpha=0.7)
    for part, x, y in zip(parts if len(parts) <= 6 else [], delta, skill, strict=False):
        name = shorten(part.row["region"], 80, 8)
        right.annotate(name, (x, y), xytext=(4, 3), textcoords="offset points", fontsize=8)
    right.set(title="Does weather help?", ylabel="Skill in left-out years")
    right.set_xlabel("AICc by which the best model beats intercept-only")
    right.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    right.margins(0.12)
    right.legend(fontsize=8)
    return figure
