"""A map of regions, described once and laid out as plain shapes, as a chart is."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float

from spr.report.charts import PANEL, Drawing, Label, Patch, Shape, round_step, shorten, text_width
from spr.report.palette import INK, MUTED

Ring = Float[np.ndarray, "point 2"]
# The longer side of an `Outlines`. A page shows it at 400, so whole numbers are fine enough.
EXTENT = 2000
# All are light enough for dark text. Blue and orange stay apart for readers with colour blindness.
_AMOUNTS = ("#eef5fb", "#d0e4f3", "#a9cfe9", "#7fb6de", "#559dd1")
_CHANGES = ("#ec9552", "#f9d3b0", "#fbfaf5", "#bcd9ee", "#62a6d6")
# Fixed, so that one region's great change does not make the others' look like none.
_CHANGE_LIMITS = (-math.inf, -0.06, -0.02, 0.02, 0.06, math.inf)
_BLANK = "#d5d8db"
_FONT, _TITLE_FONT, _MOST_HEIGHT = 10.5, 13.0, 400


@dataclass(frozen=True, eq=False)
class Outlines:
    """Boundaries on a plane whose origin is at the top left. A ring inside another is a hole.

    Attributes:
        regions: The rings of each region.
        others: The rings of each shape that is no region of the study.
        source: Which file and property they came from, as a sentence.
    """

    regions: Mapping[str, Sequence[Ring]]
    others: Sequence[Sequence[Ring]] = ()
    source: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Plain values. A ring is one line of text, "x y x y ...", to keep a saved fit short."""

        def written(rings: Sequence[Ring]) -> list[str]:
            return [" ".join(f"{value:g}" for value in ring.ravel().tolist()) for ring in rings]

        regions = {name: written(rings) for name, rings in self.regions.items()}
        return {"regions": regions, "others": [*map(written, self.others)], "source": self.source}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Outlines":
        def read(rings: Sequence[str]) -> list[Ring]:
            return [np.array(ring.split(), float).reshape(-1, 2) for ring in rings]

        regions = {name: read(rings) for name, rings in stored["regions"].items()}
        return cls(regions, [*map(read, stored["others"])], stored["source"])

    @cached_property
    def size(self) -> Float[np.ndarray, "2"]:
        shapes = [*self.regions.values(), *self.others]
        return np.concatenate([ring for rings in shapes for ring in rings]).max(axis=0)

    @cached_property
    def middles(self) -> dict[str, tuple[Float[np.ndarray, "2"], float]]:
        """For each region, its point that is farthest from a boundary, and that distance."""
        return {region: _middle(rings) for region, rings in self.regions.items()}


def _middle(rings: Sequence[Ring]) -> tuple[Float[np.ndarray, "2"], float]:
    # A centroid will not do: that of a crescent or of several islands lies outside them.
    from matplotlib.path import Path

    largest = max(rings, key=lambda ring: np.ptp(ring, axis=0).prod())
    across, down = np.linspace(largest.min(axis=0), largest.max(axis=0), 17).T
    points = np.stack(np.meshgrid(across, down), axis=-1).reshape(-1, 2)
    inside = sum(Path(ring).contains_points(points) for ring in rings) % 2
    start = np.concatenate(rings)
    side = np.concatenate([np.roll(ring, -1, axis=0) for ring in rings]) - start
    offset = points[:, None] - start
    along = np.clip((offset * side).sum(axis=2) / np.maximum((side**2).sum(axis=1), 1e-9), 0, 1)
    room = np.linalg.norm(offset - along[..., None] * side, axis=2).min(axis=1) * inside
    return points[room.argmax()], float(room.max())


@dataclass(frozen=True)
class Map:
    """Regions shaded by a number. One that has none, or NaN, is grey.

    Attributes:
        show: Writes a value, in its region and in the legend.
        changes: The values are yearly changes, as shares, so the shades run both ways from zero.
        blank: What the legend calls a region without a value.
    """

    title: str
    outlines: Outlines
    values: Mapping[str, float]
    show: Callable[[float], str]
    changes: bool = False
    blank: str = "none"

    @cached_property
    def known(self) -> dict[str, float]:
        values = {name: self.values.get(name, math.nan) for name in self.outlines.regions}
        return {name: value for name, value in values.items() if math.isfinite(value)}

    def classes(self) -> tuple[Float[np.ndarray, " edge"], Sequence[str]]:
        """Round limits that enclose every value, and the colour between each two."""
        low, high = min(self.known.values()), max(self.known.values())
        if self.changes:
            return np.array(_CHANGE_LIMITS), _CHANGES
        # Values that all but agree would otherwise get shades that make them look far apart.
        step = round_step(max(high - low, abs(high) / 2) / 5 or 1)
        while math.ceil(high / step) - math.floor(low / step) > len(_AMOUNTS):
            step = round_step(1.5 * step)
        first = math.floor(low / step)
        count = max(math.ceil(high / step) - first, 1)
        shades = np.linspace(0, len(_AMOUNTS) - 1, count).round().astype(int)
        return step * np.arange(first, first + count + 1), [_AMOUNTS[shade] for shade in shades]

    def colors(self) -> dict[str, str]:
        found = dict.fromkeys(self.outlines.regions, _BLANK)
        if self.known:
            edges, shades = self.classes()
            places = np.searchsorted(edges[1:-1], list(self.known.values()), side="right")
            found |= {name: shades[place] for name, place in zip(self.known, places, strict=True)}
        return found


def lay_out_map(shaded: Map) -> Drawing:
    """A map as wide as a chart, with each region's name and value wherever they fit."""
    width, outlines = PANEL[0], shaded.outlines
    shapes: list[Shape] = [
        Label(2, 15, shorten(shaded.title, width, _TITLE_FONT), _TITLE_FONT, INK, bold=True)
    ]
    top = _legend(shaded, shapes) + 8
    scale = float(np.min([width - 4, _MOST_HEIGHT] / np.maximum(outlines.size, 1)))
    corner = np.array([(width - scale * outlines.size[0]) / 2, top])

    def placed(rings: Sequence[Ring]) -> list[Ring]:
        return [corner + scale * ring for ring in rings]

    shapes += [Patch(placed(rings), "#ffffff", _BLANK) for rings in outlines.others]
    colors = shaded.colors()
    shapes += [Patch(placed(rings), colors[n], MUTED) for n, rings in outlines.regions.items()]
    for name, (middle, distance) in outlines.middles.items():
        (x, y), room = corner + scale * middle, 2.4 * scale * distance
        lines = [(shorten(name, room, _FONT), True)]
        if name in shaded.known and room > 2.2 * _FONT:
            lines.append((shaded.show(shaded.known[name]), False))
        lines = [
            line for line in lines if line[0] != "\u2026" and text_width(line[0], _FONT) <= room
        ]
        for place, (text, bold) in enumerate(lines if room > _FONT else ()):
            down = (place - len(lines) / 2 + 0.8) * (_FONT + 1)
            shapes.append(Label(x, y + down, text, _FONT, INK, "middle", bold))
    return Drawing(width, math.ceil(top + scale * outlines.size[1] + 2), shapes, shaded.title)


def _legend(shaded: Map, shapes: list[Shape]) -> float:
    """Add a bar of the shades under the title, and return where it ends."""

    def box(left: float, width: float, color: str) -> Patch:
        corners = [(left, 24), (left + width, 24), (left + width, 34), (left, 34)]
        return Patch([np.array(corners, float)], color, MUTED)

    if shaded.known:
        edges, shades = shaded.classes()
        shapes += [box(24 + 50 * place, 50, color) for place, color in enumerate(shades)]
        for place, edge in enumerate(edges.round(12).tolist()):
            if math.isfinite(edge):
                shapes.append(Label(24 + 50 * place, 47, shaded.show(edge), _FONT, MUTED, "middle"))
    if len(shaded.known) < len(shaded.outlines.regions):
        shapes.append(box(335, 30, _BLANK))
        shapes.append(Label(350, 47, shorten(shaded.blank, 100, _FONT), _FONT, MUTED, "middle"))
    return 47
