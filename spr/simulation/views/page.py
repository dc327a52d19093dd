"""The report of a simulation study."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from spr.report.page import Page
from spr.report.result import choose
from spr.simulation.result import TABLES, Simulation
from spr.simulation.views import tables as text
from spr.simulation.views.plots import plot_methods, plot_telemetry

_MOST_FIGURES, _MOST_PANEL_ROWS, _MOST_DESIGNS_A_PANEL = 12, 6, 3
_MARKS = (
    "Bars are 95% Monte Carlo intervals. Hollow marks: over 5% of the fits failed. "
    "Arrowheads: off the scale."
)


class Plot(NamedTuple):
    figure: Figure
    caption: str


def simulation_plots(result: Simulation) -> dict[str, Plot]:
    """The figures that suit a study, by file name. The tables hold whatever these leave out."""
    cells = result.cells
    plots = {}
    designs = len(cells[["telemetry_years", "radios"]].drop_duplicates())
    if designs > _MOST_DESIGNS_A_PANEL or (designs > 1 and result.target_cv):
        grids = cells.groupby(
            ["scenario", "variation", "method", "scope"], sort=False, dropna=False
        )
        for number, (setting, grid) in enumerate(list(grids)[:_MOST_FIGURES], start=1):
            scenario, variation, method, scope = setting
            title = text.setting_title(scenario, variation, scope)
            caption = f"{title}: {method}. Bars are 95% Monte Carlo intervals."
            plots[f"telemetry-{number}"] = Plot(plot_telemetry(grid, result.target_cv), caption)
        return plots

    # As in the paper: one figure across levels of variation, and one across scenarios.
    graded = cells.groupby("scenario")["variation"].transform("nunique") > 1
    for name, part in (("bias-coverage", cells[graded]), ("scenarios", cells[~graded])):
        name = name if graded.any() else "bias-coverage"
        row = part.groupby(["scenario", "variation", "scope"], sort=False, dropna=False).ngroup()
        for page, shown in list(part.groupby(row // _MOST_PANEL_ROWS))[:_MOST_FIGURES]:
            caption = f"Bias and coverage of total abundance. {_MARKS}"
            plots[f"{name}-{page + 1}" if page else name] = Plot(plot_methods(shown), caption)
    return plots


def plot(result: Simulation, name: str | None) -> Figure:
    plots = simulation_plots(result)
    return plots[choose("plot", name, plots)].figure


def figures(result: Simulation) -> Iterator[tuple[str, Figure]]:
    return ((name, plot.figure) for name, plot in simulation_plots(result).items())


def tables(result: Simulation) -> dict[str, pd.DataFrame]:
    return {name: table for name in TABLES if (table := getattr(result, name)) is not None}


def opening(result: Simulation) -> Page:
    page = Page(result.title or "Simulation study", subtitle=text.heading(result))
    for note in result.notes:
        page.warning(note)
    if advice := text.recommendation(result):
        page.section(advice[0])
        page.table(advice[1])
    page.table(text.overview(result.cells))
    return page


def page(result: Simulation) -> Page:
    page = opening(result)
    page.section("Bias, coverage and precision")
    for plot in simulation_plots(result).values():
        page.figure(plot.figure, caption=plot.caption)
    page.paragraph(text.LEGEND)
    page.section("Failed fits")
    if len(result.failures):
        page.paragraph("These fits are counted here, and are in none of the figures above.")
        page.table(text.failures(result), caption="By status", folded=len(result.failures) > 15)
    else:
        page.paragraph("Every fit converged.")
    page.provenance(
        settings={"Seed": result.settings["seed"]}, sources=result.sources, version=result.version
    )
    for part in ("population", "monitoring", "model"):
        values = [cell[part] for cell in result.settings["cells"]]
        page.table(_settings(values), caption=part.capitalize(), folded=True)
    return page


def _settings(cells: list[Mapping[str, Any]]) -> pd.DataFrame:
    """Each setting, with every value that it takes in the study."""
    rows = []
    for key in cells[0]:
        values = [cell[key] for cell in cells]
        texts = ("not set" if value in (None, (), {}) else str(value) for value in values)
        rows.append((key, "; ".join(dict.fromkeys(texts))))
    return pd.DataFrame(rows, columns=["Setting", "Values"])
