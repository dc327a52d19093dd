"""The report of a simulation study."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from spr.report.charts import Chart, Series
from spr.report.page import Page
from spr.report.palette import COLORS
from spr.report.result import choose
from spr.report.style import apart, together
from spr.simulation import findings
from spr.simulation.plots import (
    SETTING,
    methods_apart,
    overview_panel,
    plot_methods,
    telemetry_panels,
)
from spr.simulation.result import TABLES, Simulation

_MOST_FIGURES, _MOST_PANEL_ROWS, _MOST_DESIGNS_A_PANEL = 12, 6, 3
_BARS = "Bars are 95% Monte Carlo intervals."
_MARKS = f"{_BARS} Hollow marks: over 5% of the fits failed. Arrowheads: off the scale."
_METHODS = (
    "In the names of methods, HT is Horvitz-Thompson and AA absolute-abundance; RE is with yearly "
    "random effects and FE without; ML is maximum likelihood."
)


class _Plot(NamedTuple):
    """How to draw one plot as a figure, and as panels for a page."""

    whole: Callable[[], Figure]
    panels: Callable[[], list[Figure]]
    caption: str


def _plots(result: Simulation) -> dict[str, _Plot]:
    """The plots that suit a study, by file name. The tables hold whatever these leave out."""
    cells = result.cells
    plots = {}
    designs = len(cells[["telemetry_years", "radios"]].drop_duplicates())
    if designs > _MOST_DESIGNS_A_PANEL or (designs > 1 and result.target_cv):
        grids = cells.groupby([*SETTING, "method"], sort=False, dropna=False)
        for number, ((*setting, method), grid) in enumerate(list(grids)[:_MOST_FIGURES], start=1):
            caption = f"{findings.setting_title(*setting)}: {method}. {_BARS}"
            panels = telemetry_panels(grid, result.target_cv)
            plots[f"telemetry-{number}"] = _Plot(
                partial(together, panels), partial(apart, panels), caption
            )
        return plots

    # As in the paper: one figure across amounts of variation, and one across scenarios.
    graded = cells.groupby("scenario")["variation"].transform("nunique") > 1
    for name, part in (("bias-coverage", cells[graded]), ("scenarios", cells[~graded])):
        name = name if graded.any() else "bias-coverage"
        row = part.groupby(SETTING, sort=False, dropna=False).ngroup()
        for page, shown in list(part.groupby(row // _MOST_PANEL_ROWS))[:_MOST_FIGURES]:
            plot = _Plot(partial(plot_methods, shown), partial(methods_apart, shown), _MARKS)
            plots[f"{name}-{page + 1}" if page else name] = plot
    return plots


def summary(result: Simulation) -> str:
    return "\n\n".join([findings.describe(result), *result.notes])


def plot(result: Simulation, name: str | None) -> Figure:
    plots = _plots(result)
    return plots[choose("plot", name, plots)].whole()


def figures(result: Simulation) -> Iterator[tuple[str, Figure]]:
    return ((name, plot.whole()) for name, plot in _plots(result).items())


def tables(result: Simulation) -> dict[str, pd.DataFrame]:
    return {name: table for name in TABLES if (table := getattr(result, name)) is not None}


def _picture(result: Simulation) -> Chart | Figure:
    first = next(iter(_plots(result).items()))
    if result.target_cv and first[0].startswith("telemetry"):
        return first[1].panels()[0]
    if result.cells["coverage"].isna().all():  # Downing's count has no interval.
        years = result.by_year.groupby("year", as_index=False)["median_relative_bias"].mean()
        year, bias = years.to_numpy(float).T
        return Chart("Bias, by year of the study", [Series(year, bias, COLORS[0])], percent=True)
    if len(result.cells) > 1:
        return together([partial(overview_panel, result.cells)])
    year, held = result.by_year[["year", "coverage"]].to_numpy(float).T
    title = "Interval held the truth, by year of the study"
    return Chart(title, [Series(year, held, COLORS[0])], percent=True, guides=[0.95])


def opening(result: Simulation) -> Page:
    page = Page(result.title or "Simulation study")
    page.answer(findings.sentences(result), findings.verdict(result), _picture(result))
    if advice := findings.recommendation(result):
        page.table(advice[1], caption=advice[0])
    page.section("Bias, coverage and precision")
    page.table(findings.overview(result.cells), caption=findings.heading(result))
    page.table(findings.recent(result.cells), caption=findings.RECENT_TITLE)
    return page


def page(result: Simulation) -> Page:
    page = opening(result)
    page.paragraph(f"{findings.LEGEND} {_METHODS}")
    for plot in _plots(result).values():
        page.pictures(plot.panels(), caption=plot.caption)
    if result.notes:
        page.section("What the numbers rest on")
        page.bullets(result.notes)
    page.section("Failed fits")
    if len(result.failures):
        page.paragraph("These fits are counted here, and are in none of the figures above.")
        page.table(findings.failures(result), caption="By status", folded=len(result.failures) > 15)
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
    for key in dict.fromkeys(key for cell in cells for key in cell):
        values = [cell[key] for cell in cells if key in cell]
        texts = ("not set" if value in (None, (), {}) else str(value) for value in values)
        rows.append((key, "; ".join(dict.fromkeys(texts))))
    return pd.DataFrame(rows, columns=["Setting", "Values"])
