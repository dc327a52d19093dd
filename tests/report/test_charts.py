from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spr.report.charts import PANEL, Area, Chart, Dots, Label, Line, Series, lay_out
from spr.report.drawing import chart_grid
from spr.report.style import png
from tests.report.parsed import HOSTILE

RED = "#ff0000"


def chart_of(values, years=None, title="Title"):
    y = np.array(values, dtype=float)
    x = np.arange(2000.0, 2000 + len(y)) if years is None else np.array(years, dtype=float)
    return Chart(title, [Series(x, y, RED, title, lower=y / 2, upper=y * 1.5)])


def red(drawing, kind):
    return [shape for shape in drawing.shapes if isinstance(shape, kind) and shape.color == RED]


def test_a_point_lies_where_the_axis_labels_say():
    drawing = lay_out(chart_of([1000, 4000, 2000]), PANEL)
    labels = {shape.text: shape for shape in drawing.shapes if isinstance(shape, Label)}
    (dots,) = red(drawing, Dots)
    assert dots.x == pytest.approx([labels[year].x for year in ("2000", "2001", "2002")])
    # A label's baseline is a third of its size below its level.
    levels = [labels[text].y - labels[text].size / 3 for text in ("1,000", "4,000", "2,000")]
    assert dots.y == pytest.approx(levels)


def test_the_figure_shows_the_same_points():
    (axes,) = chart_grid("", chart_of([1000, 4000, 2000])).axes
    assert axes.lines[0].get_xydata().tolist() == [[2000, 1000], [2001, 4000], [2002, 2000]]


@pytest.mark.parametrize(
    "chart", [chart_of([1, 2, np.nan, 4]), chart_of([1, 2, 4], years=[2000, 2001, 2003])]
)
def test_no_line_or_band_bridges_a_missing_year(chart):
    drawing = lay_out(chart, PANEL)
    _legend, line = red(drawing, Line)
    band, bar = red(drawing, Area)
    assert len(line.x) == 2 and max(band.x) == max(line.x) < min(bar.x)


def test_a_year_without_limits_costs_only_its_own_band():
    chart = chart_of([1, 2, 3, 4, 5])
    chart.series[0].upper[2] = np.inf
    assert [len(band.x) for band in red(lay_out(chart, PANEL), Area)] == [4, 4]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.floats(1e-6, 1e10) | st.just(0.0) | st.just(np.nan), min_size=1, max_size=60))
def test_everything_stays_inside_the_frame(values):
    drawing = lay_out(chart_of(values), PANEL)
    for shape in drawing.shapes:
        assert np.all((np.array(shape.x) >= 0) & (np.array(shape.x) <= drawing.width))
        assert np.all((np.array(shape.y) >= 0) & (np.array(shape.y) <= drawing.height))


@pytest.mark.parametrize("title", [*HOSTILE, " "])
def test_any_title_gives_valid_files(title):
    drawing = lay_out(chart_of([1, 2], title=title), PANEL)
    tags = {element.tag.split("}")[1] for element in ElementTree.fromstring(drawing.svg()).iter()}
    assert tags == {"svg", "rect", "path", "text"}
    assert png(chart_grid(title, chart_of([1, 2], title=title)), dpi=20).startswith(b"\x89PNG")
