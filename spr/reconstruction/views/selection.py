"""The report of a model selection."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from spr._core.writing import safe_names
from spr.reconstruction.views import wording
from spr.report.page import Page
from spr.report.result import choose

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from spr.reconstruction.selection.result import Selection

TABLE_NAMES = ("candidates", "tests", "averaged")
FORMATS = {
    **wording.COUNTS,
    **dict.fromkeys(("Log-likelihood", "AIC", "Delta AIC", "Statistic"), ".2f"),
    **dict.fromkeys(("Weight", "p", "SD"), ".3f"),
}
_HEADINGS = {"llf": "Log-likelihood", "aic": "AIC", "delta": "Delta AIC", "p_value": "p"}
_METHOD = (
    "The structures were fitted by plain maximum likelihood, each with its yearly effects, and "
    "ranked by AIC. The standard deviations of the best were then tested one at a time against an "
    "even mixture of chi-squares with 0 and 1 degrees of freedom, and the least needed dropped, "
    "until all that were left had p of {alpha:g} or less."
)
_CAUTION = (
    "A variance that the data cannot tell from zero may still be real, and dropping it narrows the "
    "intervals. The averaged abundance keeps every variance and adds the doubt about the "
    "structure, so it is the safer figure for a decision."
)


def headed(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=lambda name: _HEADINGS.get(name, name.capitalize()))


def shown_tables(selection: "Selection") -> dict[str, pd.DataFrame]:
    """The tables that have rows, by title."""
    averaged = selection.averaged
    shown = {
        "Structures": headed(selection.candidates.drop(columns="reason", errors="ignore")),
        "Tests of the variances": headed(selection.tests.rename(columns={"estimate": "SD"})).rename(
            columns={"Sd": "SD"}
        ),
    }
    if len(averaged) and averaged["estimate"].notna().any():
        table = wording.abundance_table(averaged.drop(columns="region", errors="ignore"))
        if "region" in averaged:
            table.insert(0, "Region", averaged["region"])
        shown["Model-averaged abundance"] = table
    return {title: table for title, table in shown.items() if len(table)}


def choices(selection: "Selection") -> list[str]:
    from spr.reconstruction.selection.result import describe_structure

    lines = []
    for region, result in selection.chosen.items():
        where = f" for {region}" if region else ""
        advice = next((fit.advice for fit in result.fits if not fit.converged), "")
        chosen = f"Chosen{where}: {describe_structure(result.model)}."
        lines.append(f"No valid model{where}. {advice}" if advice else chosen)
    return lines


def tables(selection: "Selection") -> dict[str, pd.DataFrame]:
    return {name: getattr(selection, name) for name in TABLE_NAMES}


def plot(selection: "Selection", region: str | None) -> "Figure":
    """Averaged against chosen abundance."""
    from spr.reconstruction.views.check_plots import plot_averaged
    from spr.report.style import message_figure

    fits = {fit.region or "": fit for result in selection.chosen.values() for fit in result.fits}
    fit = fits[choose("region", region, sorted(fits, key=lambda name: not fits[name].converged))]
    if not fit.converged:
        return message_figure("No estimates", fit.advice)
    averaged = selection.averaged
    return plot_averaged(
        averaged[averaged["region"] == fit.region] if fit.region else averaged, fit
    )


def figures(selection: "Selection") -> Iterator[tuple[str, "Figure"]]:
    fits = [fit for result in selection.chosen.values() for fit in result.fits if fit.converged]
    names = safe_names([f"averaged {fit.region or ''}".strip() for fit in fits])
    for name, fit in zip(names.values(), fits, strict=True):
        yield name, plot(selection, fit.region)


def opening(selection: "Selection") -> Page:
    first = next(iter(selection.chosen.values()))
    page = Page(first.title or "Population reconstruction", subtitle="Model selection")
    page.section("Choice")
    for line, result in zip(choices(selection), selection.chosen.values(), strict=True):
        page.paragraph(line) if result.converged else page.warning(line, severe=True)
    return page


def page(selection: "Selection") -> Page:
    first = next(iter(selection.chosen.values()))
    page = opening(selection)
    page.paragraph(_METHOD.format(alpha=selection.alpha))
    page.warning(_CAUTION)
    page.notes(first.notes)
    for _, figure in figures(selection):
        page.figure(figure, caption="Abundance before the hunt, with 95% intervals.")
    for title, table in shown_tables(selection).items():
        page.section(title)
        page.table(table, formats=FORMATS)
        if title == "Structures":
            excluded = selection.candidates[selection.candidates["reason"] != ""]
            reasons = dict.fromkeys(excluded["model"] + ". " + excluded["reason"])
            page.notes(reasons, title="Structures that got no weight")
    kept = ("name", "catch_effort", "variance", "seasons", "pooled_oldest", "joint")
    settings = {
        name: value for name, value in wording.settings(first.model).items() if name in kept
    }
    page.provenance(settings=settings | {"alpha": selection.alpha}, sources=first.sources)
    return page


def comparison_html(table: pd.DataFrame) -> str:
    page = Page("Saved fits, ranked by AIC")
    page.section("Models")
    page.table(headed(table), formats=FORMATS)
    return page.html()
