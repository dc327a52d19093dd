"""Where a projection's panels go: together in one figure, or apart for a page to arrange."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spr.policy import Projection
from spr.policy.views.words import Groups, groups_of
from spr.report.palette import COLORS
from spr.report.style import (
    PANEL_HEIGHT,
    PANEL_WIDTH,
    legend_below,
    look,
    new_figure,
    plain_numbers,
)

Panels = list[tuple[Axes, pd.DataFrame]]


@dataclass
class Canvas:
    apart: bool
    figures: list[Figure] = field(default_factory=list)

    def panels(
        self, groups: Groups, xlabel: str, ylabel: str, *, share: bool = True, height: float = 0
    ) -> Panels:
        """Titled axes for each group, with its rows."""
        across = 2 if self.apart or len(groups) == 4 else min(3, len(groups))
        if self.apart:
            self.figures = [new_figure(PANEL_WIDTH, height or PANEL_HEIGHT + 0.4) for _ in groups]
            every = [figure.subplots() for figure in self.figures]
        else:
            down = math.ceil(len(groups) / across)
            figure = new_figure(height=(height or 3.8) if down == 1 else 0.9 + 2.0 * down)
            every = [figure.add_subplot(down, across, place + 1) for place in range(len(groups))]
            self.figures = [figure]
        for axes, (title, _) in zip(every, groups, strict=True):
            if share and axes is not every[0]:
                axes.sharey(every[0])
            parts = title.split(", ") if len(title) > 72 // across else [title]
            lines = (textwrap.fill(part, 72 // across) for part in parts)
            axes.set_title("\n".join(lines), fontsize=9)
            plain_numbers(axes.xaxis)
            plain_numbers(axes.yaxis)
            if len(self.figures) == len(every):
                axes.set(xlabel=textwrap.fill(xlabel, 45), ylabel=textwrap.fill(ylabel, 32))
        if len(self.figures) < len(every):
            self.figures[0].supxlabel(xlabel, fontsize=9.5)
            self.figures[0].supylabel(ylabel, fontsize=9.5)
        return [(axes, rows) for axes, (_, rows) in zip(every, groups, strict=True)]

    def legend(self) -> None:
        for figure in self.figures:
            handles, names = figure.axes[0].get_legend_handles_labels()
            if self.apart:
                legend_below(figure.axes[0], most=len(names))
                figure.set_figheight(figure.get_figheight() + 0.1 * max(len(names) - 4, 0))
            elif names:
                across = max(1, min(4, 84 // (max(map(len, names)) + 6)))
                figure.legend(handles, names, loc="outside upper center", ncols=across)


def lines(
    result: Projection, table: pd.DataFrame, columns: Sequence[str]
) -> Iterator[tuple[dict, pd.DataFrame]]:
    """Each line's label and look, with its rows. Many lines run from dark to light."""
    groups = groups_of(result, table, columns)
    for place, (name, rows) in enumerate(groups):
        style = look(COLORS[place % len(COLORS)], markers=len(rows) < 12)
        if len(groups) > len(COLORS):
            style["color"] = colormaps["viridis"](0.9 * place / len(groups))
        # Matplotlib hides a label that starts with an underscore.
        yield {"label": name and f" {textwrap.shorten(name, 44)}", **style}, rows
