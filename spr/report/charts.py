"""A chart described once, laid out as plain shapes, and written as SVG.

A Matplotlib figure takes a tenth of a second and a report on 200 regions has over a thousand
charts, so a page's are plain SVG. `drawing` turns the same description into Matplotlib axes.
"""

import math
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from markupsafe import Markup, escape

from spr.report.formats import printable
from spr.report.palette import BAND_ALPHA, GRID, INK, MUTED, dashes, marker

# A panel fills the width of a phone, or half that of a page.
PANEL, SMALL = (400, 250), (200, 120)
_FONT, _TITLE_FONT = 12.0, 13.0
_GUIDE = (4, 3)
Points = Float[np.ndarray, " point"]


@dataclass(frozen=True)
class Series:
    """Values with gaps where they are NaN. Only a series with a `label` is in the legend."""

    x: Points
    y: Points
    color: str
    label: str = ""
    lower: Points | None = None
    upper: Points | None = None
    joined: bool = True

    def runs(self, values: Points) -> list[Int[np.ndarray, " position"]]:
        """Positions of each stretch of consecutive years with values: nothing bridges a gap."""
        known = np.flatnonzero(np.isfinite(values))
        breaks = np.flatnonzero(np.diff(self.x[known]) > 1) + 1
        return np.split(known, breaks) if len(known) else []


@dataclass(frozen=True)
class Chart:
    """Series by year. The value axis always includes zero, and `guides` are values to mark."""

    title: str
    series: Sequence[Series]
    percent: bool = False
    guides: Sequence[float] = ()

    def year_span(self) -> tuple[float, float]:
        years = np.concatenate([series.x for series in self.series])
        margin = max(0.02 * np.ptp(years), 0.3)
        return years.min() - margin, years.max() + margin

    def year_ticks(self, most: int) -> list[int]:
        first, last = self.year_span()
        step = int(max(round_step((last - first) / most), 1))
        return list(range(math.ceil(first / step) * step, math.floor(last) + 1, step))

    def value_ticks(self, most: int) -> dict[float, str]:
        """Round values that enclose everything drawn, with their labels."""
        parts = [v for s in self.series for v in (s.y, s.lower, s.upper) if v is not None]
        values = np.concatenate([*parts, [0.0, *self.guides]])
        values = values[np.isfinite(values)]
        low, high = values.min(), values.max()
        high = high if high > low else 1.0
        step = round_step((high - low) / most)
        ticks = step * np.arange(math.floor(low / step), math.ceil(high / step - 1e-9) + 1)
        scale, unit = (100, "%") if self.percent else (1, "")
        return {float(tick): f"{tick * scale:,.10g}{unit}" for tick in ticks}


class Message(NamedTuple):
    """Stands in for a chart that has nothing to draw, with the reason."""

    title: str
    text: str


class Line(NamedTuple):
    x: Sequence[float]
    y: Sequence[float]
    color: str
    width: float
    dashes: Sequence[float] = ()


class Area(NamedTuple):
    x: Sequence[float]
    y: Sequence[float]
    color: str
    opacity: float


class Patch(NamedTuple):
    """A filled shape with an outline. A ring of points (x, y) inside another is a hole."""

    rings: Sequence[Float[np.ndarray, "point 2"]]
    color: str
    edge: str


class Dots(NamedTuple):
    x: Sequence[float]
    y: Sequence[float]
    color: str
    radius: float
    opacity: float


class Label(NamedTuple):
    x: float
    y: float
    text: str
    size: float
    color: str
    anchor: str = "start"
    bold: bool = False


Shape = Line | Area | Patch | Dots | Label
# The corners of each marker but the circle, in radii.
_CORNERS = {
    "s": ((-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)),
    "D": ((0, -1.3), (1.3, 0), (0, 1.3), (-1.3, 0)),
    "^": ((0, -1.3), (1.3, 1), (-1.3, 1)),
    "v": ((0, 1.3), (1.3, -1), (-1.3, -1)),
    "<": ((-1.3, 0), (1, 1.3), (1, -1.3)),
    ">": ((1.3, 0), (-1, 1.3), (-1, -1.3)),
}


@dataclass(frozen=True)
class Drawing:
    """Shapes in painting order, measured from the top left. `description` is for screen readers."""

    width: int
    height: int
    shapes: Sequence[Shape]
    description: str

    def svg(self) -> Markup:
        """An SVG element for a page."""
        return Markup(
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {self.width} {self.height}" '
            f'width="{self.width}" height="{self.height}" role="img" stroke-linejoin="round" '
            f'aria-label="{escape(printable(self.description))}" '
            'font-family="DejaVu Sans,Verdana,Arial,sans-serif">'
            f'<rect width="100%" height="100%" fill="#fff"/>{"".join(map(_element, self.shapes))}'
            "</svg>"
        )


def round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20 and so on, or their tenths, that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= least * (1 - 1e-9))


def text_width(text: str, size: float) -> float:
    """An estimate, since the browser chooses the font."""
    return 0.6 * size * sum(1 + (unicodedata.east_asian_width(c) in "WF") * 0.7 for c in text)


def shorten(text: str, room: float, size: float) -> str:
    """As much of a text as fits in `room` at this font size."""
    text = printable(text)
    if text_width(text, size) <= room:
        return text
    text = text[: int(room / (0.6 * size))]
    while text and text_width(text + "\u2026", size) > room:
        text = text[:-1]
    return text + "\u2026"


def lay_out(chart: Chart, size: tuple[int, int]) -> Drawing:
    """One chart at `PANEL` or `SMALL` size. A small one has no title or legend."""
    width, height = size
    small = size == SMALL
    font = _FONT - small
    shapes: list[Shape] = []
    top = 8.0
    if not small:
        shapes.append(
            Label(2, 15, shorten(chart.title, width, _TITLE_FONT), _TITLE_FONT, INK, bold=True)
        )
        top = _legend(chart, width, shapes) + 14
        height += round(max(top - 47, 0))  # A long legend takes no room from the data.

    ticks = chart.value_ticks(3 if small else 6)
    left = max(text_width(text, font) for text in ticks.values()) + 10
    right, bottom = width - 12.0, height - font - 11
    (first, last), low, high = chart.year_span(), min(ticks), max(ticks)

    def across(years: Points | float) -> Points:
        return left + (np.asarray(years) - first) / (last - first) * (right - left)

    def up(values: Points | float) -> Points:
        return bottom - (np.asarray(values) - low) / (high - low) * (bottom - top)

    for value, text in ticks.items():
        y = float(up(value))
        shapes.append(Line([left, right], [y, y], MUTED if value == 0 else GRID, 1))
        shapes.append(Label(left - 5, y + font / 3, text, font, MUTED, "end"))
    for value in chart.guides:
        shapes.append(Line([left, right], [float(up(value))] * 2, MUTED, 1, _GUIDE))
    for year in chart.year_ticks(4 if small else 7):
        x = float(across(year))
        shapes.append(Line([x, x], [bottom, bottom + 4], MUTED, 1))
        shapes.append(Label(x, height - 5, str(year), font, MUTED, "middle"))

    marks: list[Shape] = []
    dotted = not small and len(chart.series) == 1
    for series in chart.series:
        limits = None
        if series.lower is not None and series.upper is not None:
            limits = up(series.lower), up(series.upper)
        marks += _marks(series, across(series.x), up(series.y), limits, dotted=dotted)
    # Bands first, so that none tints another series' line.
    shapes += sorted(marks, key=lambda shape: not isinstance(shape, Area))
    return Drawing(width, height, shapes, chart.title)


def _marks(
    series: Series, x: Points, y: Points, limits: tuple[Points, Points] | None, *, dotted: bool
) -> Iterator[Shape]:
    if not series.joined:
        known = np.isfinite(y)
        yield Dots(x[known].tolist(), y[known].tolist(), series.color, 2.6, 0.8)
        return
    if limits is not None:
        for run in series.runs(limits[0] - limits[1]):
            # A year on its own gets a bar, since its band would have no width.
            at, edge = (run[[0, 0]], x[run] + [-3, 3]) if len(run) == 1 else (run, x[run])
            outline = [*limits[0][at].tolist(), *limits[1][at][::-1].tolist()]
            yield Area([*edge.tolist(), *edge[::-1].tolist()], outline, series.color, BAND_ALPHA)
    for run in series.runs(y):
        alone = len(run) == 1
        if not alone:
            yield Line(x[run].tolist(), y[run].tolist(), series.color, 2, dashes(series.color))
        if alone or dotted:
            yield Dots(x[run].tolist(), y[run].tolist(), series.color, 2.6, 1)


def _legend(chart: Chart, width: float, shapes: list[Shape]) -> float:
    """Add the legend under the title, and return where it ends."""
    x, y = math.inf, 17.0
    for series in chart.series:
        if not series.label:
            continue
        text = shorten(series.label, width - 40, _FONT)
        room = text_width(text, _FONT) + 36
        if x + room > width:
            x, y = 3.0, y + 16
        if series.joined:
            shapes.append(Line([x, x + 24], [y - 4] * 2, series.color, 2, dashes(series.color)))
        else:
            shapes.append(Dots([x + 17], [y - 4], series.color, 3, 1))
        shapes.append(Label(x + 28, y, text, _FONT, INK))
        x += room
    return y


def _element(shape: Shape) -> str:
    if isinstance(shape, Label):
        style = "" if shape.anchor == "start" else f' text-anchor="{shape.anchor}"'
        style += ' font-weight="bold"' * shape.bold
        return (
            f'<text x="{shape.x:.1f}" y="{shape.y:.1f}" font-size="{shape.size}" '
            f'fill="{shape.color}"{style}>{escape(printable(shape.text))}</text>'
        )
    if isinstance(shape, Patch):
        rings = (" ".join(f"{x:.1f},{y:.1f}" for x, y in ring.tolist()) for ring in shape.rings)
        path = "".join(f"M{ring}Z" for ring in rings)
        style = f'fill-rule="evenodd" stroke="{shape.edge}" stroke-width="0.6"'
        return f'<path d="{path}" fill="{shape.color}" {style}/>'
    points = [f"{x:.1f},{y:.1f}" for x, y in zip(shape.x, shape.y, strict=True)]
    if isinstance(shape, Area):
        return f'<path d="M{" ".join(points)}Z" fill="{shape.color}" opacity="{shape.opacity}"/>'
    if isinstance(shape, Dots) and (corners := _CORNERS.get(marker(shape.color))):
        size = shape.radius
        outlines = (
            " ".join(f"{x + size * right:.1f},{y + size * down:.1f}" for right, down in corners)
            for x, y in zip(shape.x, shape.y, strict=True)
        )
        path = "".join(f"M{outline}Z" for outline in outlines)
        return f'<path d="{path}" fill="{shape.color}" opacity="{shape.opacity}"/>'
    if isinstance(shape, Dots):
        # Each dot is a round-ended stroke of almost no length: a tenth of a <circle>'s size.
        path = "".join(f"M{point}h.01" for point in points)
        style = (
            f'stroke-width="{2 * shape.radius}" stroke-linecap="round" opacity="{shape.opacity}"'
        )
    else:
        path = "M" + " ".join(points)
        style = f'stroke-width="{shape.width}"'
        if shape.dashes:
            lengths = " ".join(f"{shape.width * length:.1f}" for length in shape.dashes)
            style += f' stroke-dasharray="{lengths}"'
    return f'<path d="{path}" fill="none" stroke="{shape.color}" {style}/>'
