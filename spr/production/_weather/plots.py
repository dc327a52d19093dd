"""Matplotlib figures of weather models."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from spr.production._weather.candidates import label
from spr.production._weather.findings import Comparison, fitted_regions, in_words
from spr.production._weather.result import WeatherResult
from spr.report.charts import shorten
from spr.report.drawing import draw
from spr.report.palette import COLORS, MUTED
from spr.report.result import choose
from spr.report.style import Panel, legend_below, message_figure, say_instead, together

_MOST_BARS = 10


def weather_figure(result: WeatherResult, region: str | None) -> Figure:
    """One region's main comparison, or an overview of several regions."""
    parts = {part.row.get("region", ""): part for part in fitted_regions(result)}
    if not parts:
        return message_figure(result.response, "No weather model could be fitted.")
    if region is None and len(parts) > 1:
        return together(regions_panels(list(parts.values())))
    part = parts[choose("region", region and str(region), parts)]
    return together([partial(draw, part.chart(part.title)), *comparison_panels(part)])


def comparison_panels(part: Comparison) -> list[Panel]:
    return [partial(_weights, part=part), partial(_left_out, part=part)]


def regions_panels(parts: list[Comparison]) -> list[Panel]:
    return [partial(_importance, parts=parts), partial(_evidence, parts=parts)]


def _weights(axes: Axes, part: Comparison) -> None:
    models = part.tables["models"]
    baseline = models["k"] == models["k"].min()
    shown = (np.arange(len(models)) < _MOST_BARS) | baseline
    places = np.arange(shown.sum())
    axes.barh(places, models["weight"][shown], color=np.where(baseline[shown], MUTED, COLORS[0]))
    names = [shorten(in_words(label(terms)), 180, 8.5) for terms in models["terms"][shown]]
    axes.set_yticks(places, names, fontsize=8.5)
    axes.invert_yaxis()
    axes.set_title("Support")
    axes.grid(False)


def _left_out(axes: Axes, part: Comparison) -> None:
    fitted, skill = part.tables["fitted"], part.row["skill"]
    if np.isnan(skill):
        say_instead(axes, "Left-out years", "Too few years to test forecasts.")
        return
    observed = fitted["observed"]
    axes.axline((observed.mean(),) * 2, slope=1, ls="-", color=MUTED, linewidth=0.8)
    axes.plot(fitted["trend_left_out"], observed, "x", color=MUTED, label="Without weather")
    axes.plot(fitted["left_out"], observed, "o", color=COLORS[0], label="With weather")
    axes.set(title=f"Left-out years: skill {skill:z.0%}", xlabel="Forecast", ylabel="Observed")
    legend_below(axes)
    axes.xaxis.set_major_locator(MaxNLocator(5))


def _importance(axes: Axes, parts: list[Comparison]) -> None:
    importance = pd.concat(part.tables["importance"] for part in parts)
    by_variable = importance.groupby("variable")["importance"]
    order = by_variable.mean().sort_values().index[-20:]
    for place, name in enumerate(order):
        values = by_variable.get_group(name)
        spread = place + np.linspace(-0.18, 0.18, len(values))
        axes.plot(values, spread, "o", color=COLORS[0], alpha=0.6, markeredgewidth=0)
    axes.set_yticks(range(len(order)), [shorten(in_words(name), 110, 9) for name in order])
    axes.set(title="Importance, a dot a region", xlim=(-0.03, 1.03))


def _evidence(axes: Axes, parts: list[Comparison]) -> None:
    delta, skill = np.array([(p.row["intercept_only_delta"], p.row["skill"]) for p in parts]).T
    axes.axvspan(0, 2, color=MUTED, alpha=0.12, linewidth=0, label="As good without weather")
    axes.axhline(0, color=MUTED, linewidth=0.8)
    axes.plot(delta, skill, "o", color=COLORS[0], alpha=0.7)
    for part, x, y in zip(parts if len(parts) <= 6 else [], delta, skill, strict=False):
        name = shorten(part.row["region"], 80, 8)
        axes.annotate(name, (x, y), xytext=(4, 3), textcoords="offset points", fontsize=8.5)
    axes.set(title="Does weather help?", ylabel="Skill in left-out years")
    axes.set_xlabel("Lead of the best model over no weather (AICc)")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.margins(0.12)
    legend_below(axes)
