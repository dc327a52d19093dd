"""Charts drawn by Matplotlib, for figure files and for `plot()`."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spr.report.charts import Chart, shorten
from spr.report.formats import printable
from spr.report.palette import BAND_ALPHA, MUTED
from spr.report.style import legend_below, look, new_figure, plain_numbers, styled, whole_years


def draw(chart: Chart, axes: Axes, *, legend: bool = True) -> None:
    """Draw a chart on these axes."""
    # Where dots stand for observations, a line has none of its own.
    dotted = all(series.joined for series in chart.series)
    for series in chart.series:
        if not (series.joined and len(series.x)):
            style = look(series.color, markers=not series.joined)
            style |= {} if series.joined else {"linestyle": ""}
            axes.plot(series.x, series.y, label=printable(series.label), **style)
            continue
        for place, run in enumerate(series.runs(series.y)):
            x, label = series.x[run], printable(series.label) if place == 0 else ""
            axes.plot(
                x,
                series.y[run],
                markersize=3,
                label=label,
                **look(series.color, markers=dotted or len(run) == 1),
            )
        if series.lower is None or series.upper is None:
            continue
        for run in series.runs(series.upper - series.lower):
            x, limits = series.x[run], (series.lower[run], series.upper[run])
            if len(run) == 1:
                axes.vlines(x, *limits, color=series.color, alpha=BAND_ALPHA, linewidth=5)
            else:
                axes.fill_between(x, *limits, color=series.color, alpha=BAND_ALPHA, linewidth=0)
    for level in chart.guides:
        axes.axhline(level, color=MUTED, linewidth=1, linestyle="--")
    axes.set(title=printable(chart.title), xlim=chart.year_span())
    axes.set_ylim(bottom=min(chart.value_ticks(6)))
    whole_years(axes.xaxis)
    plain_numbers(axes.yaxis)
    if chart.percent:
        axes.yaxis.set_major_formatter(lambda value, _: f"{100 * value:.4g}%")
    if legend:
        legend_below(axes)


@styled
def chart_grid(title: str, main: Chart, others: Sequence[Chart] = ()) -> Figure:
    """One wide chart above narrower ones, three abreast."""
    rows = math.ceil(len(others) / 3)
    figure = new_figure(9, 3.8 + 2.7 * rows)
    if title:
        figure.suptitle(shorten(title, 640, 12), fontweight="bold")
    grid = figure.add_gridspec(1 + rows, 3, height_ratios=[1.6] + [1] * rows)
    draw(main, figure.add_subplot(grid[0, :]))
    for place, chart in enumerate(others):
        draw(chart, figure.add_subplot(grid[1 + place // 3, place % 3]))
    return figure
