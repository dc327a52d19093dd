"""Charts and maps drawn by Matplotlib, for figure files and for `plot()`."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from spr.report.charts import Chart, Label, Message, Patch, shorten
from spr.report.formats import printable
from spr.report.maps import Map, Ring, lay_out_map
from spr.report.palette import BAND_ALPHA, MUTED
from spr.report.style import (
    legend_below,
    look,
    new_figure,
    plain_numbers,
    say_instead,
    styled,
    whole_years,
)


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
    for value in chart.guides:
        axes.axhline(value, color=MUTED, linewidth=1, linestyle="--")
    axes.set(title=printable(chart.title), xlim=chart.year_span())
    axes.set_ylim(bottom=min(chart.value_ticks(6)))
    whole_years(axes.xaxis)
    plain_numbers(axes.yaxis)
    if chart.percent:
        axes.yaxis.set_major_formatter(lambda value, _: f"{100 * value:.4g}%")
    if legend:
        legend_below(axes)


@styled
def chart_grid(
    title: str,
    main: Chart | Message,
    others: Sequence[Chart | Message] = (),
    *,
    compact: bool = False,
    footnote: str = "",
) -> Figure:
    """One wide chart above narrower ones, three abreast. `compact` suits those without legends."""
    rows = math.ceil(len(others) / 3)
    figure = new_figure(9, 3.4 + 1.9 * rows if compact else 3.8 + 2.7 * rows)
    if title:
        figure.suptitle(shorten(title, 640, 12), fontweight="bold")
    grid = figure.add_gridspec(1 + rows, 3, height_ratios=[1.8 if compact else 1.6] + [1] * rows)
    cells = [grid[0, :], *(grid[1 + place // 3, place % 3] for place in range(len(others)))]
    for chart, cell in zip([main, *others], cells, strict=True):
        if isinstance(chart, Message):
            say_instead(figure.add_subplot(cell), *chart, width=90 if chart is main else 30)
        else:
            draw(chart, figure.add_subplot(cell))
    if footnote:
        figure.supxlabel(footnote)
    return figure


@styled
def map_figure(shaded: Map) -> Figure:
    """The map of a page, for a file."""
    drawing, points = lay_out_map(shaded), 1.3
    figure = new_figure(drawing.width * points / 72, drawing.height * points / 72)
    axes = figure.subplots()
    axes.set(xlim=(0, drawing.width), ylim=(drawing.height, 0), aspect="equal")
    axes.set_axis_off()
    for shape in drawing.shapes:
        if isinstance(shape, Patch):
            path = _with_holes(shape.rings)
            axes.add_patch(PathPatch(path, fc=shape.color, ec=shape.edge, linewidth=0.6))
        elif isinstance(shape, Label):
            axes.text(
                shape.x,
                shape.y,
                printable(shape.text),
                size=shape.size * points * 0.9,
                color=shape.color,
                ha="center" if shape.anchor == "middle" else "left",
                weight="bold" if shape.bold else "normal",
            )
    return figure


def _with_holes(rings: Sequence[Ring]) -> Path:
    """Matplotlib leaves a hole only where a ring runs against the one around it."""
    paths = [Path(ring) for ring in rings]
    turned = []
    for path, ring in zip(paths, rings, strict=True):
        depth = sum(other.contains_path(path) for other in paths if other is not path)
        x, y = ring.T
        clockwise = x @ np.roll(y, 1) > y @ np.roll(x, 1)
        ordered = ring if clockwise == depth % 2 else ring[::-1]
        turned.append(Path(np.vstack([ordered, ordered[:1]]), closed=True))
    return Path.make_compound_path(*turned)
