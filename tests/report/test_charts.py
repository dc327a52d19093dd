import io
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from spr.reconstruction.views.panels import distinct_classes, estimate_charts, flatten
from spr.report.charts import WIDE, Chart, Series, lay_out
from spr.report.shapes import Area, Dots, Label, Line
from tests.report.made_up import HOSTILE, make_fit

RED = "#ff0000"


def chart_of(values, years=None, title="Title"):
    y = np.array(values, dtype=float)
    x = np.arange(2000.0, 2000 + len(y)) if years is None else np.array(years, dtype=float)
    return Chart(title, [Series(x, y, RED, title, lower=y / 2, upper=y * 1.5)])


def red(drawing, kind):
    return [shape for shape in drawing.shapes if isinstance(shape, kind) and shape.color == RED]


def test_a_point_lies_where_the_axis_labels_say():
    drawing = lay_out(chart_of([1000, 4000, 2000]), WIDE)
    labels = {shape.text: shape for shape in drawing.shapes if isinstance(shape, Label)}
    (dots,) = red(drawing, Dots)
    assert dots.x == pytest.approx([labels[year].x for year in ("2000", "2001", "2002")])
    # A label's baseline is a third of its size below its level.
    levels = [labels[text].y - labels[text].size / 3 for text in ("1,000", "4,000", "2,000")]
    assert dots.y == pytest.approx(levels)


def test_the_png_shows_the_same_points():
    drawing = lay_out(chart_of([1000, 4000, 2000]), WIDE)
    Image.open(io.BytesIO(drawing.png(2))).verify()
    picture = Image.open(io.BytesIO(drawing.png(2)))
    (dots,) = red(drawing, Dots)
    colors = {picture.getpixel((2 * x, 2 * y)) for x, y in zip(dots.x, dots.y, strict=True)}
    assert colors == {(255, 0, 0)} and picture.getpixel((0, 0)) == (255, 255, 255)


@pytest.mark.parametrize(
    "chart", [chart_of([1, 2, np.nan, 4]), chart_of([1, 2, 4], years=[2000, 2001, 2003])]
)
def test_no_line_or_band_bridges_a_missing_year(chart):
    drawing = lay_out(chart, WIDE)
    _legend, line = red(drawing, Line)
    band, bar = red(drawing, Area)
    assert len(line.x) == 2 and max(band.x) == max(line.x) < min(bar.x)


def test_a_year_without_limits_costs_only_its_own_band():
    chart = chart_of([1, 2, 3, 4, 5])
    chart.series[0].upper[2] = np.inf
    assert [len(band.x) for band in red(lay_out(chart, WIDE), Area)] == [4, 4]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.floats(1e-6, 1e10) | st.just(0.0) | st.just(np.nan), min_size=1, max_size=60))
def test_everything_stays_inside_the_frame(values):
    drawing = lay_out(chart_of(values), WIDE)
    for shape in drawing.shapes:
        assert np.all((np.array(shape.x) >= 0) & (np.array(shape.x) <= drawing.width))
        assert np.all((np.array(shape.y) >= 0) & (np.array(shape.y) <= drawing.height))


@pytest.mark.parametrize("title", [*HOSTILE, " "])
def test_any_title_gives_valid_files(title):
    drawing = lay_out(chart_of([1, 2], title=title), WIDE)
    tags = {element.tag.split("}")[1] for element in ElementTree.fromstring(drawing.svg()).iter()}
    assert tags == {"svg", "rect", "path", "text"}
    assert Image.open(io.BytesIO(drawing.png(0.5))).size == (410, 150)


def test_classes_with_the_same_estimates_share_a_line():
    fit = make_fit(ages=[str(age) for age in range(1, 18)], sexes=("female", "male"))
    assert [label for label, _ in flatten(distinct_classes(fit.survival))] == ["each sex, all ages"]
    table = fit.survival.copy()
    table.loc[(table["age"] == "1") & (table["sex"] == "male"), "estimate"] = 0.3
    labels = [label for label, _ in flatten(distinct_classes(table))]
    assert labels == ["female, all ages", "male, age 1", "male, ages 2 to 17"]
    assert len(estimate_charts(fit)["harvest_rate"].series) == 17
