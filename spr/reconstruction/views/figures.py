"""A reconstruction as a Matplotlib figure, for people who want to change or save it."""

import math
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spr.reconstruction.results.result import Fit, Reconstruction
from spr.reconstruction.views.panels import abundance_chart, estimate_charts, has_estimates
from spr.reconstruction.views.wording import status_words
from spr.report.charts import Chart, shorten
from spr.report.formats import printable
from spr.report.style import BAND_ALPHA, new_figure, plain_numbers, styled, whole_years

MOST_REGIONS = 24


def draw(chart: Chart, axes: Axes) -> None:
    """Draw a chart of estimates."""
    for series in chart.series:
        for place, run in enumerate(series.runs(series.y)):
            x, label = series.x[run], printable(series.label) if place == 0 else ""
            axes.plot(x, series.y[run], marker="o", markersize=3, color=series.color, label=label)
        if series.lower is None or series.upper is None:
            continue
        for run in series.runs(series.upper - series.lower):
            x, limits = series.x[run], (series.lower[run], series.upper[run])
            if len(run) == 1:
                axes.vlines(x, *limits, color=series.color, alpha=BAND_ALPHA, linewidth=5)
            else:
                axes.fill_between(x, *limits, color=series.color, alpha=BAND_ALPHA, linewidth=0)
    axes.set(title=printable(chart.title), xlim=chart.year_span())
    axes.set_ylim(bottom=min(chart.value_ticks(6)))
    whole_years(axes.xaxis)
    plain_numbers(axes.yaxis)
    if chart.percent:
        axes.yaxis.set_major_formatter(lambda value, _: f"{100 * value:.4g}%")
    if axes.get_legend_handles_labels()[1]:
        # Below the axes, where it hides no band.
        below: dict[str, Any] = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, 0),
            "borderaxespad": 2.2,
        }
        axes.legend(fontsize=8, ncols=3, handlelength=1.2, columnspacing=1, **below)


def _say(axes: Axes, title: str, text: str, width: int) -> None:
    axes.set_title(title)
    axes.set_axis_off()
    wrapped = textwrap.fill(printable(text), width)
    axes.text(0.5, 0.5, wrapped, ha="center", va="center", transform=axes.transAxes)


@styled
def fit_figure(fit: Fit, title: str) -> Figure:
    """Abundance above recruitment, harvest rate and survival; or why there is none."""
    heading = shorten(title or "Population reconstruction", 640, 12)
    if not (fit.converged and has_estimates(fit.abundance)):
        figure = new_figure(9, 3)
        _say(figure.subplots(), heading, f"No estimates. {status_words(fit)} {fit.advice}", 90)
        return figure
    others = list(estimate_charts(fit).values())
    rows = math.ceil(len(others) / 3)
    figure = new_figure(9, 3.8 + 2.7 * rows)
    figure.suptitle(heading, fontweight="bold")
    grid = figure.add_gridspec(1 + rows, 3, height_ratios=[1.6] + [1] * rows)
    abundance = abundance_chart(fit.abundance, by_sex=fit.abundance_by_sex)
    draw(abundance, figure.add_subplot(grid[0, :]))
    for place, chart in enumerate(others):
        draw(chart, figure.add_subplot(grid[1 + place // 3, place % 3]))
    return figure


@styled
def regions_figure(result: Reconstruction) -> Figure:
    """The total above each region's abundance."""
    fits = result.fits[:MOST_REGIONS]
    rows = math.ceil(len(fits) / 3)
    figure = new_figure(9, 3.4 + 1.9 * rows)
    figure.suptitle(shorten(result.title or "Abundance by region", 640, 12), fontweight="bold")
    grid = figure.add_gridspec(1 + rows, 3, height_ratios=[1.8] + [1] * rows)
    top, title = figure.add_subplot(grid[0, :]), f"All {len(result.fits)} regions"
    if result.total is not None and has_estimates(result.total):
        draw(abundance_chart(result.total, title=f"{title}, with 95% interval"), top)
    else:
        _say(top, title, "No total: it needs an estimate from every region.", 90)
    for place, fit in enumerate(fits):
        axes = figure.add_subplot(grid[1 + place // 3, place % 3])
        name = shorten(str(fit.region), 170, 11)
        if fit.converged and has_estimates(fit.abundance):
            draw(abundance_chart(fit.abundance, title=name), axes)
        else:
            _say(axes, name, f"No estimates. {status_words(fit)}", 30)
    if len(fits) < len(result.fits):
        figure.supxlabel(f"The first {len(fits)} regions; use plot(region=...) for any other.")
    return figure
