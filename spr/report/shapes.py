"""Lines, areas, dots and labels, written as SVG or PNG. The origin is at the top left."""

import functools
import struct
import warnings
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup, escape

from spr.report.formats import printable


class Line(NamedTuple):
    x: Sequence[float]
    y: Sequence[float]
    color: str
    width: float
    dashed: bool = False


class Area(NamedTuple):
    x: Sequence[float]
    y: Sequence[float]
    color: str
    opacity: float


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


Shape = Line | Area | Dots | Label


@dataclass(frozen=True)
class Drawing:
    """Shapes in painting order. `description` is for screen readers."""

    width: int
    height: int
    shapes: Sequence[Shape]
    description: str

    def moved(self, right: float, down: float) -> list[Shape]:
        return [
            shape._replace(x=shape.x + right, y=shape.y + down)
            if isinstance(shape, Label)
            else shape._replace(x=[x + right for x in shape.x], y=[y + down for y in shape.y])
            for shape in self.shapes
        ]

    def svg(self) -> Markup:
        """An SVG element, good both inside a page and as a file."""
        return Markup(
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {self.width} {self.height}" '
            f'width="{self.width}" height="{self.height}" role="img" stroke-linejoin="round" '
            f'aria-label="{escape(printable(self.description))}" '
            'font-family="DejaVu Sans,Verdana,Arial,sans-serif">'
            f'<rect width="100%" height="100%" fill="#fff"/>{"".join(map(_element, self.shapes))}'
            "</svg>"
        )

    def png(self, scale: float) -> bytes:
        """A picture with `scale` pixels to the unit, painted by Matplotlib's Agg."""
        from matplotlib.backends.backend_agg import RendererAgg
        from matplotlib.transforms import Affine2D

        width, height = round(self.width * scale), round(self.height * scale)
        renderer = RendererAgg(width, height, 72 * scale)
        np.asarray(renderer.buffer_rgba())[:] = 255
        to_pixels = Affine2D().scale(scale, -scale).translate(0, height)
        for shape in self.shapes:
            _paint(renderer, shape, to_pixels)
        return _encode(np.asarray(renderer.buffer_rgba()), dpi=110 * scale)


def _encode(pixels: np.ndarray, *, dpi: float) -> bytes:
    """Opaque RGBA pixels as a PNG file.

    Pillow always searches for each row's best filter, which on charts takes three times as long
    and gives a larger file than using none.
    """
    height, width, _ = pixels.shape
    rows = np.zeros((height, 1 + 3 * width), np.uint8)  # each starts with 0, for no filter
    for channel in range(3):
        rows[:, 1 + channel :: 3] = pixels[..., channel]
    per_metre = round(dpi / 0.0254)
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0),
        b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1),
        b"IDAT" + zlib.compress(rows.data, 1),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )


def _element(shape: Shape) -> str:
    if isinstance(shape, Label):
        style = "" if shape.anchor == "start" else f' text-anchor="{shape.anchor}"'
        style += ' font-weight="bold"' * shape.bold
        return (
            f'<text x="{shape.x:.1f}" y="{shape.y:.1f}" font-size="{shape.size}" '
            f'fill="{shape.color}"{style}>{escape(printable(shape.text))}</text>'
        )
    points = [f"{x:.1f},{y:.1f}" for x, y in zip(shape.x, shape.y, strict=True)]
    if isinstance(shape, Area):
        return f'<path d="M{" ".join(points)}Z" fill="{shape.color}" opacity="{shape.opacity}"/>'
    if isinstance(shape, Dots):
        # Each dot is a round-ended stroke of almost no length: a tenth of a <circle>'s size.
        path = "".join(f"M{point}h.01" for point in points)
        style = (
            f'stroke-width="{2 * shape.radius}" stroke-linecap="round" opacity="{shape.opacity}"'
        )
    else:
        path = "M" + " ".join(points)
        style = f'stroke-width="{shape.width}"' + ' stroke-dasharray="4 3"' * shape.dashed
    return f'<path d="{path}" fill="none" stroke="{shape.color}" {style}/>'


def _paint(renderer: Any, shape: Shape, to_pixels: Any) -> None:
    from matplotlib.colors import to_rgba
    from matplotlib.path import Path
    from matplotlib.transforms import Affine2D

    pen = renderer.new_gc()
    pen.set_linewidth(0)
    if isinstance(shape, Label):
        outline, length = _lettering(shape.text, shape.bold)
        size = shape.size / 100
        left = shape.x - {"start": 0, "middle": 0.5, "end": 1}[shape.anchor] * length * size
        place = Affine2D.from_values(size, 0, 0, -size, left, shape.y) + to_pixels
        pen.set_snap(False)
        renderer.draw_path(pen, outline, place, to_rgba(shape.color))
        return
    path = Path(np.column_stack([shape.x, shape.y]))
    if isinstance(shape, Line):
        pen.set_linewidth(shape.width)
        pen.set_foreground(shape.color)
        pen.set_dashes(0, (4, 3) if shape.dashed else None)
        renderer.draw_path(pen, path, to_pixels)
    elif isinstance(shape, Area):
        renderer.draw_path(pen, path, to_pixels, to_rgba(shape.color, shape.opacity))
    elif len(path):
        dot = Affine2D().scale(renderer.points_to_pixels(shape.radius))
        fill = to_rgba(shape.color, shape.opacity)
        pen.set_snap(False)
        renderer.draw_markers(pen, Path.unit_circle(), dot, path, to_pixels, fill)


@functools.lru_cache(maxsize=1024)
def _lettering(text: str, bold: bool) -> tuple[Any, float]:
    """The outline and length of a text at size 100. Labels repeat, so each is shaped once."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.path import Path
    from matplotlib.textpath import text_to_path

    font = FontProperties(family="DejaVu Sans", weight="bold" if bold else "normal", size=100)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a script that the font lacks; the SVG still has it
        vertices, codes = text_to_path.get_text_path(font, text, ismath=False)
        length, _, _ = text_to_path.get_text_width_height_descent(text, font, ismath=False)
    return Path(vertices, codes), length
