"""One look for every plot, through Matplotlib's objects and without pyplot or global settings.

    @styled
    def plot(result) -> Figure:
        figure = new_figure()
        axes = figure.subplots()

Text is never read as mathtext, so a logarithmic axis needs `plain_numbers`.
"""

import functools
import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ParamSpec, TypeVar

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from spr.report.formats import printable
from spr.report.palette import COLORS, GRID, INK, MUTED, dashes, marker

P = ParamSpec("P")
T = TypeVar("T")
# Draws one plot on the axes that it is given.
Panel = Callable[[Axes], object]
# In inches: the width of a phone, or half that of a page.
PANEL_WIDTH, PANEL_HEIGHT = 4.3, 2.9

_SETTINGS: Any = {
    "axes.axisbelow": True,
    "axes.edgecolor": MUTED,
    "axes.facecolor": "white",
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler(color=COLORS, linestyle=[(0, dashes(color)) for color in COLORS]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "figure.facecolor": "white",
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9.5,
    "grid.color": GRID,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "lines.linewidth": 1.8,
    "lines.markersize": 4,
    "svg.fonttype": "none",
    "svg.hashsalt": "spr",
    "text.color": INK,
    "text.parse_math": False,
    "text.usetex": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}


def styled(function: Callable[P, T]) -> Callable[P, T]:
    """Run a function that builds or draws a figure under our settings."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
            # A name in a script that the font lacks is still right in the SVG and the tables.
            warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does")
            return function(*args, **kwargs)

    return wrapper


class _Figure(Figure):
    """Keeps its look when the caller draws it, and shows in a notebook without pyplot."""

    @styled
    def draw(self, renderer: RendererBase) -> None:
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return png(self, dpi=100)


def new_figure(width: float = 7.5, height: float = 3.8) -> Figure:
    """An empty figure, in inches. The default fills the width of a page."""
    return _Figure(figsize=(width, height), layout="constrained")


def look(color: str, *, markers: bool = False) -> dict[str, Any]:
    """A line's colour, with the dashes and marker that tell it apart without colour."""
    return {"color": color, "linestyle": (0, dashes(color)), "marker": marker(color) * markers}


@styled
def together(panels: Sequence[Panel], title: str = "") -> Figure:
    """Panels two abreast in one figure, for a file or for `plot()`."""
    across = min(len(panels), 2)
    down = math.ceil(len(panels) / across)
    figure = new_figure(across * PANEL_WIDTH, down * PANEL_HEIGHT + 0.3 * bool(title))
    if title:
        figure.suptitle(textwrap.shorten(printable(title), 40 * across), fontweight="bold")
    for place, panel in enumerate(panels, start=1):
        panel(figure.add_subplot(down, across, place))
    return figure


def apart(panels: Iterable[Panel]) -> list[Figure]:
    """A figure for each panel, for a page to arrange as its width allows."""
    return [together([panel]) for panel in panels]


def legend_below(axes: Axes, *, most: int = 9) -> None:
    """Put the legend under the axes, where it hides nothing."""
    names = axes.get_legend_handles_labels()[1]
    if 0 < len(names) <= most:
        across = max(1, min(3, 50 // (max(map(len, names)) + 6)))
        gap = 3.4 if axes.get_xlabel() else 1.9
        axes.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=across,
            borderaxespad=gap,
            columnspacing=1,
        )


def plain_numbers(axis: Axis) -> None:
    """Label an axis as 12,000 or 0.25."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 10) + 0.0:,.12g}"))
    axis.set_minor_formatter(NullFormatter())


def whole_years(axis: Axis) -> None:
    """Put ticks on whole years only."""
    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


@styled
def png(figure: Figure, *, dpi: int = 150) -> bytes:
    out = io.BytesIO()
    figure.savefig(out, format="png", dpi=dpi, metadata={"Software": None})
    return out.getvalue()


@styled
def svg(figure: Figure) -> str:
    """The figure as an SVG document; the same figure gives the same text."""
    out = io.StringIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(out, format="svg", metadata=blank)
    return out.getvalue()


def say_instead(axes: Axes, title: str, text: str, width: int = 40) -> None:
    """Fill a panel that has nothing to draw with the reason."""
    axes.set_title(title)
    axes.set_axis_off()
    wrapped = textwrap.fill(printable(text), width)
    axes.text(0.5, 0.5, wrapped, ha="center", va="center", transform=axes.transAxes)


@styled
def message_figure(title: str, text: str) -> Figure:
    """A figure that only says why there is nothing to draw."""
    figure = new_figure(7.5, 2.5)
    say_instead(figure.subplots(), title, text, 80)
    return figure
